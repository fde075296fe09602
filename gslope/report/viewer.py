"""A terrain and its results as one page of HTML, with a 3D view that needs no other file and no network."""

import base64
import hashlib
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gslope.core.errors import InputError, printable
from gslope.geometry.terrain import Terrain
from gslope.report.colouring import LINE_COLOURS, SHADES, UNASSESSED, Lines, colouring, field, segments

#: Of the page. A browser holds no text that is much longer.
MOST_BYTES = 250 * 10**6

_BYTES_EACH = 16, 16, 7  # for a vertex, for a triangle, and for a triangle's value, in base 64


def fits(terrain: Terrain, fields: int) -> bool:
    """Whether a page of so many fields is within the limit."""
    count = len(terrain.triangles)
    return bool(np.dot(_BYTES_EACH, (len(terrain.vertices), count, count * fields)) <= MOST_BYTES)


def viewer(
    terrain: Terrain, fields: Mapping[str, Any], title: str, lines: Lines | None = None, warnings: Sequence[str] = ()
) -> str:
    """Each field has one number, NaN for none, or one text for each triangle. The page opens on the first."""
    import jinja2
    from markupsafe import Markup

    if not fits(terrain, len(fields)):
        raise InputError(
            f"a 3D page of {len(terrain.triangles):,} triangles and {len(fields)} fields would pass the limit of "
            f"{MOST_BYTES // 10**6} MB; show fewer fields or a coarser surface"
        )
    fields = fields or {"Elevation": terrain.centres[:, 2]}
    drawn = zip(segments(terrain, lines).items(), itertools.cycle(LINE_COLOURS), strict=False)
    data = {
        # The origin is taken off in float64, since float32 would move map coordinates by up to a quarter of a metre.
        "points": _packed(terrain.points - terrain.origin, "<f4"),
        "triangles": _packed(terrain.triangles, "<u4"),
        "origin": terrain.to_own(terrain.origin).tolist(),
        "axes": terrain.to_own(np.eye(3)).tolist(),
        "unit": terrain.length_unit or "",
        "shades": SHADES,
        "striped": UNASSESSED,
        "fields": [_field(terrain, values, str(name)) for name, values in fields.items()],
        "lines": [
            {"title": printable(name), "colour": colour, "points": _packed(pieces - terrain.origin, "<f4")}
            for (name, pieces), colour in drawn
        ],
    }
    script, template = (Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".js", ".html"))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(template).render(
        title=printable(str(title)),
        warnings=[printable(each) for each in warnings],
        data=data,
        script=Markup(script),
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _field(terrain: Terrain, values: Any, title: str) -> dict[str, Any]:
    array = field(terrain, values, title)
    shown, texts = colouring(terrain, array, title), None
    if array.dtype.kind != "f":
        distinct, array = np.unique(array, return_inverse=True)
        texts = [printable(text) for text in distinct.tolist()]
    return {
        "title": printable(title),
        "values": _packed(array, "<f4"),
        "texts": texts,
        "codes": _packed(shown.codes, "u1"),
        "palette": shown.palette,
        "key": [(printable(text), place) for text, place in shown.key.items()],
        "limits": shown.limits,
    }


def _packed(array: np.ndarray, kind: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(array.astype(kind).tobytes()).decode()
