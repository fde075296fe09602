"""A simulated pit whose benches are known, as a design and as a scan."""

import math
from typing import Annotated

import numpy as np
import scipy

from gslope.core.errors import InputError
from gslope.core.quantities import Azimuth, Depth, Distance, FaceDip, Length, Seed, Whole
from gslope.core.record import conform_all, single
from gslope.geometry.terrain import MOST_TRIANGLES, Terrain

_RAMP_TURN = 0.8  # the share of a turn in which the ramp climbs from the floor to the rim
_RAMP_SEGMENTS = 6  # the fewest in which it climbs a bench
_DECIMALS = 7  # to which two vertices are the same
_JITTER = 0.4  # of a scan's spacing, either way


def simulated_pit(
    *,
    height: Length = 15.0,
    face_dip: FaceDip = 65.0,
    berm_width: Length = 8.0,
    benches: Annotated[int, Whole(1, 1000)] = 4,
    floor: tuple[Length, Length] = (300.0, 200.0),
    ramp_width: Depth = 0.0,
    surround: Depth = 40.0,
    centre: tuple[Distance, Distance, Distance] = (0.0, 0.0, 0.0),
    bearing: Azimuth = 0.0,
    segments: Annotated[int, Whole(8, 10**6)] = 72,
    rows: Annotated[int, Whole(1, 1000)] = 1,
) -> Terrain:
    """A pit with an elliptical floor, and like benches all round it.

    Args:
        floor: Its length and its breadth.
        ramp_width: Of a ramp that climbs clockwise from the floor to the rim in four fifths of a turn. 0 for none.
        surround: The width of the level ground beyond the rim.
        centre: East, north and elevation of the middle of the floor.
        bearing: Of the floor's length. The whole pit turns with it, and its triangles keep their order.
        segments: How many straight pieces make each crest.
        rows: How many rows of triangles make each face and berm.
    """
    given = conform_all(simulated_pit, locals())
    height, face_dip, berm_width, ramp_width, surround, bearing = (
        _one(given[name], name) for name in ("height", "face_dip", "berm_width", "ramp_width", "surround", "bearing")
    )
    benches, segments, rows = given["benches"], given["segments"], given["rows"]
    if 8 * benches * segments * rows > MOST_TRIANGLES:
        raise InputError(f"benches, segments and rows would make over {MOST_TRIANGLES:,} triangles; lower one")
    # Each column of vertices is a profile square to the wall, so the crests are curves parallel to the floor's edge.
    turn = np.arange(segments) / segments
    normals = np.stack([np.sin(2 * np.pi * turn), np.cos(2 * np.pi * turn)], axis=1)
    axes = np.array([_one(each, "floor") for each in given["floor"]][::-1]) / 2
    edge = axes**2 * normals / np.linalg.norm(axes * normals, axis=1, keepdims=True)
    climbed, widths = _ramp(edge, benches, ramp_width)
    lean = height / math.tan(math.radians(face_dip)) * (face_dip < 90)
    offsets, levels = [], []
    for bench in range(benches):
        here, share = widths[:, bench], np.clip(climbed - bench, 0, 1)
        toe = bench * (lean + berm_width) + widths[:, :bench].sum(axis=1)
        offsets += [toe, toe + share * lean, toe + share * lean + here, toe + lean + here]
        levels += [height * (bench + part * np.ones(segments)) for part in (0, share, share, 1)]
    offsets.append(offsets[-1] + surround)
    levels.append(levels[-1])
    rings = np.dstack([edge + np.array(offsets)[..., None] * normals, np.array(levels)])
    rings = np.concatenate([np.zeros_like(rings[:1]), rings])
    steps = np.diff(rings, axis=0)[:, None] * (np.arange(rows) / rows)[:, None, None]
    vertices, triangles = _stitched(np.concatenate([(rings[:-1, None] + steps).reshape(-1, segments, 3), rings[-1:]]))
    cos, sin = math.cos(math.radians(bearing)), math.sin(math.radians(bearing))
    turned = vertices @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return Terrain(turned + [_one(each, "centre") for each in given["centre"]], triangles, reading="A simulated pit")


def simulated_scan(terrain: Terrain, *, spacing: Length = 1.0, noise: Depth = 0.05, seed: Seed = 0) -> Terrain:
    """The ground as a scan would give it: at scattered points, which miss its crests and toes, joined in plan.

    Args:
        spacing: Of the points, in plan.
        noise: The standard deviation of the error in each coordinate of each point.
    """
    given = conform_all(simulated_scan, locals())
    spacing, noise, random = _one(spacing, "spacing"), _one(noise, "noise"), np.random.default_rng(given["seed"])
    low, high = terrain.bounds[:, :2]
    if 2 * np.prod((high - low) / spacing) > MOST_TRIANGLES:
        raise InputError(f"spacing = {spacing:g} would make over {MOST_TRIANGLES:,} triangles; widen it")
    places = np.stack(np.meshgrid(*map(np.arange, low, high, (spacing, spacing))), axis=-1).reshape(-1, 2)
    places += random.uniform(-_JITTER * spacing, _JITTER * spacing, places.shape)
    points = np.column_stack([places, terrain.elevation(*places.T)])
    points = points[np.isfinite(points[:, 2])]
    if len(points) < 3:
        raise InputError(f"spacing = {spacing:g} puts fewer than three points on the ground; narrow it")
    points += random.normal(0, noise, points.shape)
    triangles = scipy.spatial.Delaunay(points[:, :2] - low).simplices
    on_ground = np.isfinite(terrain.elevation(*points[triangles, :2].mean(axis=1).T))
    return Terrain(points, triangles[on_ground], length_unit=terrain.length_unit, reading="A simulated scan")


def _one(value: object, name: str) -> float:
    return float(single(value, name))


def _ramp(edge: np.ndarray, benches: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """For each column: how many benches the ramp has climbed, and how much of its width lies in each bench."""
    last = round(_RAMP_TURN * len(edge))
    if width and len(edge) < _RAMP_SEGMENTS * (benches + 1):
        raise InputError(f"a ramp up {benches} benches needs at least {_RAMP_SEGMENTS * (benches + 1)} segments")
    climbed, widths = np.zeros(len(edge)), np.zeros((len(edge), benches))
    if width:
        # It is level for one segment at each berm, where its width passes from one bench to the next.
        for bench, columns in enumerate(np.array_split(np.arange(last), benches)):
            along = np.cumsum([0, *np.linalg.norm(np.diff(edge[columns], axis=0), axis=1)])
            climbed[columns], widths[columns, bench] = bench + along / along[-1], width
        # In the rest of the turn the floor widens, to meet the foot of the ramp.
        climbed[last] = benches
        widths[last + 1 :, 0] = width * np.linspace(0, 1, len(edge) - last - 1, endpoint=False)
    return climbed, widths


def _stitched(rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Triangles between closed rings of equally many points, less those whose corners coincide."""
    points = rings.reshape(-1, 3)
    _, first, numbers = np.unique(points.round(_DECIMALS) + 0.0, axis=0, return_index=True, return_inverse=True)
    inner = numbers.reshape(rings.shape[:2])
    ahead = np.roll(inner, -1, axis=1)
    triangles = np.stack([inner[:-1], ahead[:-1], ahead[1:], inner[:-1], ahead[1:], inner[1:]], axis=-1).reshape(-1, 3)
    return points[first], triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
