"""Polygons in plan, such as the outlines of domains."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gslope.core.errors import InputError
from gslope.core.record import conform_all
from gslope.formats.terrain import clouds, drawings, surpac
from gslope.formats.terrain.content import Content, Request, within
from gslope.formats.terrain.reading import MOST_ON_LINES, layers_of
from gslope.geometry.terrain import coordinates
from gslope.geometry.terrain_cuts import SEAM, chains_of

_DIGITS = 3  # to which the ends of separate lines must agree


def read_polygons(
    path: Path | str, layer: str | int | Sequence[str | int] | None = None
) -> dict[str, list[np.ndarray]]:
    """The closed outlines on each layer, as rows of east and north in the file's own unit, without a repeated end.

    A DXF file has them on its layers and a Surpac file under its string numbers, whole or as lines end to end. A CSV
    file or workbook has the columns east and north, and for several polygons a name.

    Args:
        layer: Those that are wanted. Left out, layers that have no closed outline are passed over.
    """
    given = conform_all(read_polygons, dict(locals()), "setting")
    path, request = Path(given["path"]), Request(layers_of(given["layer"]))
    reader = {".dxf": drawings.read_dxf, ".str": surpac.read_strings}.get(path.suffix.lower(), _tabled)
    content, found = reader(path, request).only(path, request.layers), {}
    within(path, sum(len(line) for lines in content.lines.values() for line in lines), MOST_ON_LINES, "points on lines")
    for name, lines in content.lines.items():
        plans = [coordinates(line[:, :2], f"{path}: {name!r}", (2,)) for line in lines]
        loose = [np.stack([line[:-1], line[1:]], axis=1).round(_DIGITS) for line in plans if not _is_closed(line)]
        outlines = [*filter(_is_closed, plans), *(chains_of(np.concatenate(loose)) if loose else ())]
        rings = [line[:-1] for line in outlines if _is_closed(line) and _has_area(line)]
        for line in (line for line in outlines if not _is_closed(line) and (rings or request.layers)):
            raise InputError(
                f"{path}: an outline on {name!r} is open at {line[-1, 0]:.1f}, {line[-1, 1]:.1f}; close it"
            )
        if rings and (reader is not _tabled or len(rings) == len(lines)):
            found[name] = rings
        elif request.layers or reader is _tabled:
            raise InputError(f"{path}: {name!r} has an outline that encloses no area in plan")
    if not found:
        raise InputError(f"{path} has no closed outline")
    return found


def _is_closed(line: np.ndarray) -> bool:
    return bool(np.hypot(*(line[0] - line[-1])) <= SEAM)


def _has_area(ring: np.ndarray) -> bool:
    return np.linalg.matrix_rank(ring - ring[0], tol=SEAM) == 2


def _tabled(path: Path, request: Request) -> Content:
    """A ring ends where it comes back to its first point, or with its name. A name may stand on its first row alone."""
    points, names, table = clouds.coordinates_in(path, "en", None)
    rings, last = defaultdict[str, list[list[list[float]]]](list), None
    for point, name in zip(points.tolist(), names or [""] * len(points), strict=True):
        name = name or last or path.stem
        if name != last or (len(ring := rings[name][-1]) > 3 and ring[0] == ring[-1]):
            rings[name].append([])
        rings[last := name][-1].append(point)
    lines = {name: [np.array(ring + ring[:1] * (ring[0] != ring[-1])) for ring in each] for name, each in rings.items()}
    return Content(table.form, lines=lines)
