"""Inputs that were learnt, as a file that a later study reads; and what `gslope fit` writes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gslope.core.errors import InputError
from gslope.core.files import write_atomically
from gslope.core.quantities import Number
from gslope.core.record import conform
from gslope.core.result import Result
from gslope.geometry.plane import Plane
from gslope.learning.account import Updating
from gslope.learning.fits import Fit
from gslope.mechanics.strength import Strength
from gslope.report.charts import png
from gslope.report.document import dumps, environment, plain
from gslope.report.outputs import Outputs
from gslope.report.saved import results_text
from gslope.study.checks import FORMAT, SAVED_INPUTS
from gslope.study.units import Units

_MANIFEST = ".fit-written-by-gslope"


def save_inputs(inputs: Mapping[str, Any], path: str | os.PathLike[str], units: Units | None = None) -> None:
    """Write strengths, planes, numbers and distributions by name, for `load_inputs` or for a study's `saved`.

    Those that were fitted or updated together stay tied, and keep their warnings.

    Args:
        units: "SI" or "US". If they are stated, a study in the others refuses the file.
    """
    if not (inputs := conform(inputs, Mapping[str, Strength | Plane | Number], "inputs")):
        raise InputError("inputs must hold one or more, by name")
    write_atomically(Path(path), inputs_text(inputs, conform(units, Units | None, "units")))


def inputs_text(inputs: Mapping[str, Any], units: str | None) -> str:
    stated = {"units": units} if units else {}
    return dumps(plain({"format": FORMAT, "kind": SAVED_INPUTS, **stated, "inputs": inputs, **environment()}))


def learnt_inputs(results: Mapping[str, Result]) -> dict[str, Any]:
    """Those of every update among these results. If there are several, each name starts with that of its analysis."""
    found = {
        name: each.inputs for name, each in results.items() if isinstance(each, Updating) and vars(each)["_inputs"]
    }
    return {f"{name}/" * (len(found) > 1) + key: value for name, each in found.items() for key, value in each.items()}


def prepare_fit(folder: Path, source: Path) -> Outputs:
    return Outputs(folder, _MANIFEST, ("fit.json", "fit.png", "learnt.json"), [source])


def fit_text(fit: Fit) -> str:
    return results_text({"fit": fit})


def write_fit(fit: Fit, outputs: Outputs) -> None:
    picture, inputs = png(fit.plot()), {"strength": fit.input} if isinstance(fit.input, Strength) else fit.parts
    outputs.clear()
    outputs.write("fit", ".json", fit_text(fit))
    outputs.write("fit", ".png", picture)
    outputs.write("learnt", ".json", inputs_text(inputs, fit.unit and ("US" if fit.unit in ("psf", "pcf") else "SI")))
