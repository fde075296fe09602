"""A commented study to start from: a model's own documentation, with the values of a bundled example."""

import inspect
import json
import re
import textwrap
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gslope.core.record import Record
from gslope.models.wall import wall
from gslope.study import catalogue
from gslope.study.checks import FORMAT
from gslope.study.schema import described
from gslope.study.units import NAMES
from gslope.study.values import choose_model

_WIDTH = 110
# The examples of these form no block at the median, or hardly ever fail.
_ATYPICAL = {"pit_map", "bench_design", "subset_simulation"}


def toml(value: Any) -> str:
    """On one line."""
    if isinstance(value, Record | dict):
        items = vars(value) if isinstance(value, Record) else value
        keys = {key: key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml(key) for key in items}
        return "{ " + ", ".join(f"{keys[key]} = {toml(item)}" for key, item in items.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lines(name: str, value: Any) -> list[str]:
    """A table that is too long for one line becomes dotted keys, and a list gets a line for each item."""
    if len(line := f"{name} = {toml(value)}") <= _WIDTH:
        return [line]
    if isinstance(value, dict):
        return [part for key, item in value.items() for part in _lines(f"{name}.{key}", item)]
    return [f"{name} = [", *(f"  {toml(item)}," for item in value), "]"]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text.replace("`", ""), _WIDTH, initial_indent="# ", subsequent_indent="# ")


def starter(name: str, examples: Iterable[Path]) -> str:
    model = choose_model(known := catalogue.models(), name, "new")
    name = next(key for key, each in known.items() if each is model)
    texts = (path.read_text("utf-8") for path in examples)
    whole = (
        tomllib.loads(text) for text in texts if not re.search(r"\b(survey|lines|grid|motion|lab) =", text)
    )  # with no files
    studies = [study for study in whole if study.get("model") == name]
    typical = [study for study in studies if not _ATYPICAL & set(study.get("analysis", ()))]
    plain = [study for study in typical if "evidence" not in str(study["inputs"])] or studies
    chosen: dict[str, Any] = min(
        plain, key=lambda study: (study["units"] != "SI", len(study["inputs"])), default={"units": "SI", "inputs": {}}
    )

    lines = [
        *_comment((inspect.getdoc(model) or "").partition("\n\n")[0]),
        *_comment("Every value below is only an example: replace it with your own. `gslope check` finds mistakes."),
        f"format = {FORMAT}",
        'title = "My slope"',
        f'units = "{chosen["units"]}" # '
        + "; ".join(f"{key} is {text}" for key, text in NAMES.items())
        + ". Angles are degrees.",
        f'model = "{name}"',
        "",
        "[inputs]",
        *_comment(
            'Any number may be uncertain: { distribution = "normal", mean = 30, sd = 3 }. '
            "With { interval = [25, 35] }, put probability_bounds in place of monte_carlo below."
        ),
    ]
    said, last = described(model), None
    for key, parameter in inspect.signature(model).parameters.items():
        if said.get(key) != last or key not in said:
            lines += ["", *_comment(last := said.get(key, ""))]
        default = "..." if parameter.default in (None, parameter.empty) else toml(parameter.default)
        if key == "water_unit_weight":
            default = "... # follows units"
        lines += _lines(key, chosen["inputs"][key]) if key in chosen["inputs"] else [f"# {key} = {default}"]
    if model is wall:
        return "\n".join([*lines, "", "[analysis.assess_wall]", '# criterion = "gibson-bench"']) + "\n"
    samples = 1000 if getattr(model, "width", None) else 10**6
    lines += [
        "",
        "[analysis.monte_carlo]",
        f"samples = {samples:_}",
        "",
        "# [analysis.acceptance]",
        '# criteria = "gibson-bench"',
    ]
    return "\n".join(lines) + "\n"
