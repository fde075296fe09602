"""The file that holds a long run's totals so far.

It is a line that names the format, a line with the SHA-256 of the rest, and NumPy's archive of named arrays.
"""

import hashlib
import inspect
import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.core.record import Tree
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import Job
from gslope.engine.problem import Problem
from gslope.engine.system import System
from gslope.mechanics.model import declared, is_model
from gslope.mechanics.sections.section import Section
from gslope.models.slices import needs_float64
from gslope.models.wedge import LEVEL, wedge

FORMAT = 2
#: Of the random stream. A file that does not say is of the first.
STREAM = 3
MOST_BYTES = 2**30

_MARK = b"gslope checkpoint, format "
_EDITION = 2  # of the models. A file that does not say is of the first
_DIGITS = 7  # so that a fit repeated on another machine still matches
_TRIALS = 64


def identity(method: str, problem: Problem, settings: Mapping[str, Any]) -> dict[str, str]:
    """What the totals depend on, part by part. No part depends on the release, unless the model's results do."""
    members = problem.mechanisms if isinstance(problem, System) else {"": problem}
    models = [each.model for each in members.values()]
    parts = {
        "method": method,
        "model": [getattr(problem, "kind", ""), *map(_named, models)],
        "order of the inputs": [*members, *problem.distributions, *problem.evidence],
        "inputs": [{name: dict(each.inputs) for name, each in members.items()}, dict(getattr(problem, "sources", {}))],
        "correlation": {" ".join(sorted(pair)): value for pair, value in problem.correlation.items()},
        "threshold": [each.threshold for each in members.values()],
        "median factor of safety": f"{problem.fos:.4g}",
        "response of the model": [] if all(map(is_model, models)) else _responses(problem),
        # Totals are kept by position, so the order of a setting's entries counts.
        **{name: list(each.items()) if isinstance(each, Mapping) else each for name, each in settings.items()},
    }
    return {
        name: hashlib.sha256(json.dumps(_plain(part), sort_keys=True).encode()).hexdigest()
        for name, part in parts.items()
    }


def name_of(job: Job, samples: int) -> str:
    """A name that only a job with the same totals has, among those of one problem."""
    leaves, structure = jax.tree.flatten((job.shared, job.parts, job.given(0)))
    layout = re.sub(r" at 0x\w+", "", f"{job.step.__qualname__} {structure} {[x for x in leaves if callable(x)]}")
    parts = [layout, job.seed, job.purpose, samples, *(np.asarray(x) for x in leaves if not callable(x))]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else f"{part};".encode())
    return digest.hexdigest()[:32]


def _responses(problem: Problem) -> list[str]:
    """The factor of safety at scattered points, which tells apart functions that have the same source."""
    evaluator, slots = problem.open_evaluator()
    points = np.sin(np.arange(_TRIALS * (problem.dimension + len(slots))) ** 2.0).reshape(_TRIALS, -1)
    low, high = np.clip(np.reshape([each.hull for each in problem.evidence.values()], (-1, 2)).T, -1e30, 1e30)
    normals, shares = 4 * points[:, : problem.dimension], (1 + points[:, problem.dimension :]) / 2
    return [f"{fos:.{_DIGITS}g}" for fos in _at(evaluator, slots, normals, low + shares * (high - low)).tolist()]


@compiled
def _at(evaluator: NormalEvaluator, slots: Any, normals: Real, numbers: Real) -> Real:
    return jax.vmap(lambda point, values: evaluator.with_numbers(slots, values)(point).fos)(normals, numbers)


def _named(model: Any) -> str:
    if is_model(model):
        return str(model.__name__)
    try:
        return inspect.getsource(model)
    except (OSError, TypeError):
        return str(getattr(model, "__qualname__", type(model).__qualname__))


def _plain(value: Any) -> Any:
    if isinstance(value, Tree):
        kept = {
            name: item
            for name, item in vars(value).items()
            if item is not None and name not in ("warnings", "_site", "crops_out")
        }
        return [type(value).__name__, _plain(kept)]
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, int | str | None):
        return value
    if isinstance(value, float | np.generic | np.ndarray | jax.Array):
        return hashlib.sha256(" ".join(f"{x + 0:.{_DIGITS}g}" for x in np.ravel(value).tolist()).encode()).hexdigest()
    return _named(value)


def outdated(totals: Mapping[str, Any], problem: Problem) -> bool:
    """Whether these totals come from a model that has since been corrected for such inputs."""
    members = problem.mechanisms.values() if isinstance(problem, System) else [problem]
    sloping = any(each.model is wedge and each.inputs.get("upper", LEVEL) != LEVEL for each in members)
    sections = [each.inputs["section"] for each in members if is_model(each.model) and "section" in each.inputs]
    searched = any(declared(each.model).on_candidate for each in members)
    return (sloping or searched or any(map(_was_misjudged, sections))) and "edition" not in totals


def _was_misjudged(section: Section) -> bool:
    """By the first edition: for its distance from the origin, an outcrop, or an `ru` that may lie under a pond."""
    ponded = section.piezometric_line is not None and section.ponded
    return needs_float64({"section": section}) or any(
        layer.crops_out or (ponded and not (isinstance(layer.ru, float) and layer.ru == 0)) for layer in section.layers
    )


def encode(of: Mapping[str, str], totals: Mapping[str, Any]) -> bytes:
    archive = io.BytesIO()
    np.savez_compressed(archive, identity=json.dumps(of), **{**totals, "edition": _EDITION, "stream": STREAM})
    return b"%s%d\n%s\n%s" % (
        _MARK,
        FORMAT,
        hashlib.sha256(archive.getvalue()).hexdigest().encode(),
        archive.getvalue(),
    )


def decode(data: bytes, of: Mapping[str, str], path: Path, promoted: bool = False) -> dict[str, Any]:
    """The totals, if the file is whole and belongs to this run, which may have been `promoted` to float64."""
    head, _, rest = data.partition(b"\n")
    digest, _, archive = rest.partition(b"\n")
    advice = "It is left as it is; remove it, or choose another name"
    if not head.startswith(_MARK):
        raise InputError(f"{path} is not a gslope checkpoint, or is damaged. {advice}")
    if digest != hashlib.sha256(archive).hexdigest().encode():
        raise InputError(f"the checkpoint {path} is damaged. {advice}")
    if head not in [b"%s%d" % (_MARK, known) for known in range(1, FORMAT + 1)]:
        raise InputError(
            f"the checkpoint {path} is not of format 1 to {FORMAT}; it is damaged, or needs a newer gslope"
        )
    with np.load(io.BytesIO(archive), allow_pickle=False) as arrays:
        totals = {name: value if value.ndim else value.item() for name, value in arrays.items()}
    stored = json.loads(totals.pop("identity"))
    # The inputs are the same, so a median that differs from the first edition's is a correction.
    corrected = () if "edition" in totals else ("median factor of safety", *["precision"] * promoted)
    compared = [name for name in of if name not in corrected]
    if differing := [name for name in compared if stored.get(name) != of[name]]:
        what = "a " * (differing[0] != "inputs") + f"different {' and '.join(differing)}"
        raise InputError(f"the checkpoint {path} is of another study, with {what}. {advice}")
    return totals
