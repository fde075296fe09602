"""Which way is up in a file, and what its unit is."""

from pathlib import Path
from typing import Literal

import numpy as np

from gslope.core.errors import InputError
from gslope.formats.terrain.content import Units, in_degrees
from gslope.geometry.terrain import LengthUnit, Terrain, Up
from gslope.geometry.terrain_meshing import Mesh
from gslope.rockmass.survey import METRES

FileUnit = Literal["m", "ft", "mm", "cm", "inch"]

HIGHEST = 30_000  # no ground is higher in metres or in feet

_SAMPLED = 2_000
_UNDER = 0.01  # how far below other ground a place must be, to count as covered
_FOLDED, _OPEN = 0.25, 0.05  # shares of the plan that are covered
_SQUARE = 1 - 1e-6  # the cosine within which a face is square to an axis
_SAME_UNIT = 1e-4  # so that a survey foot is a foot
_DEGREES = 200  # times higher than it is wide, no ground is
_Y_UP = "State up = 'y' if z is south, 'y, z north' if it is north, or 'z'"


def covered(terrain: Terrain, among: slice = slice(None)) -> float:
    """The share in plan of these triangles that lies under other ground, from an even sample."""
    plan = np.cumsum(terrain.areas[among] * terrain.normals[among, 2])
    if not plan[-1] > 0:
        return 0.0
    chosen = np.searchsorted(plan, (np.arange(_SAMPLED) + 0.5) / _SAMPLED * plan[-1])
    east, north, level = terrain.centres[among][chosen].T
    return float(np.mean(terrain.elevation(east, north) > level + _UNDER))


def find_up(path: Path, vertices: np.ndarray, mesh: Mesh | None) -> tuple[Up, list[str]]:
    """For a format that does not say. It is z, unless the coordinates or the shape rule that out."""
    y, z = (np.median(vertices[:, axis]) for axis in (1, 2))
    if abs(z) > HIGHEST > abs(y) and np.ptp(vertices[:, 2]) < abs(z) / 2:
        up: Up = "y" if z < 0 else "y, z north"
        return up, [f"{path} was read with up = {up!r}, since its z is too large for an elevation. {_Y_UP}"]
    if mesh is None or abs(y) > HIGHEST or (as_z := Terrain(*mesh)).open_edges == 0:
        return "z", []
    if covered(as_z) > _FOLDED and covered(Terrain(*mesh, up="y")) < _OPEN:
        return "y", [f"{path} was read with up = 'y', since with z up it folds over itself. {_Y_UP}"]
    along_y, along_z = (as_z.areas[np.abs(as_z.normals[:, axis]) > _SQUARE].sum() for axis in (1, 2))
    if along_y > _OPEN * as_z.area and not along_z:
        return "z", [f"{path} was read with z up, but it has berms only if y is up. {_Y_UP}"]
    return "z", []


def scale_of(
    path: Path, found: Units, stated: FileUnit | None, elevations: FileUnit | None, wanted: LengthUnit | None
) -> tuple[LengthUnit | None, np.ndarray, list[str]]:
    """The unit of the terrain; the factors that take the file's east, north and up to it; and what is doubtful."""
    plan = METRES[stated] if stated else found.plan
    mixed = found.elevation and not (found.plan and _same(found.plan, found.elevation))
    height = METRES[elevations] if elevations else found.elevation if mixed else plan
    if not plan and (wanted or elevations):
        raise InputError(f"{path} does not say what unit it is in; state length_unit")
    if not (plan := plan or height) or not height:
        return None, np.ones(3), []
    unit: LengthUnit = wanted or ("ft" if _same(plan, METRES["ft"]) else "m")
    scale = np.array([1.0 if _same(size, METRES[unit]) else size / METRES[unit] for size in (plan, plan, height)])
    doubts = []
    if unit == "ft" and not (stated or wanted):
        doubts.append(
            f"{path} says that it is in feet, so heights, unit weights and strengths must be in US units. State "
            "length_unit = 'ft' if they are, to_unit = 'm' to work in metres, or length_unit = 'm' if the file is wrong"
        )
    return unit, scale, doubts


def _same(a: float, b: float) -> bool:
    return abs(a / b - 1) < _SAME_UNIT


def refuse_degrees(path: Path, points: np.ndarray) -> None:
    spans = np.ptp(points, axis=0)
    if np.abs(points[:, :2]).max() <= 360 and 0 < spans[:2].max() < min(spans[2] / _DEGREES, 2):
        raise in_degrees(path)
