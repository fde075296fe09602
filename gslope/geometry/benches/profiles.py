"""Measuring the face at each station, and the gentle ground above and below it, from a profile cut through it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gslope.geometry.benches.faces import STEP, Faces
from gslope.geometry.benches.mesh import Mesh
from gslope.geometry.benches.walks import Trail, Walks, walk

#: What a walk may take gentle ground for.
TREADS = "ground", "floor", "berm", "ramp"
#: The columns of whatever a station has at both its crest and its toe, and the sense of the walk to each.
SENSES = 1, -1

_BATCH = 4096
_MIDDLE, _LOWER, _UPPER = (0.25, 0.75), (0.1, 0.45), (0.55, 0.9)  # shares of the height, to which lines are fitted
_STEEPER = 5.0  # degrees by which a part of a face must exceed its middle, to stand for it
_LEVEL = 1.0, 3.0  # m beyond the edge of a scanned face, between which the level of a berm is taken
_SAG = 0.3  # m by which that level may fall short of the edge
_ROUNDED = 2.5  # m: the most by which a scanned crest or toe is moved to the line of its face
_RAMP_GRADES = 0.03, 0.25
_NARROWEST_RAMP = 10.0  # m
_ASKEW = np.radians(45)
_NEIGHBOURS, _RADIUS = 48, 15.0  # the stations of a scan, within so many metres, that each is averaged with
_TRUST = 1, 10, 100, 100  # in each of TREADS: a walk that finds a face at both ends knows best


class Profiles(NamedTuple):
    """One row for each station. Two columns are for its crest and its toe.

    Attributes:
        dip: In degrees.
        lean: The width in plan of the face.
        levels: Elevations.
        square: The width of gentle ground to the next face, square to this one, or NaN.
        widths: The same or, round a corner, the width askew.
        links: The station of the next face, or -1.
        ramps: Whether that ground climbs along the wall.
        seen: How far beyond the face the data ends, or infinity.
    """

    dip: np.ndarray
    lean: np.ndarray
    levels: np.ndarray
    square: np.ndarray
    widths: np.ndarray
    links: np.ndarray
    ramps: np.ndarray
    seen: np.ndarray


class _Raw(NamedTuple):
    dips: np.ndarray
    levels: np.ndarray
    overshoots: np.ndarray
    square: np.ndarray
    widths: np.ndarray
    next: np.ndarray
    ramps: np.ndarray
    seen: np.ndarray
    blocked: np.ndarray
    scanned: np.ndarray


def measure(mesh: Mesh, faces: Faces, ledge: float) -> tuple[Profiles, np.ndarray]:
    """Also gives, for each triangle and each of `TREADS`, the weight of the walks that took it for that."""
    votes = np.zeros((mesh.size, len(TREADS)), np.float32)
    batches = np.array_split(faces.stations, -(-len(faces.stations) // _BATCH))
    raw = _Raw(*map(np.concatenate, zip(*(_cut(mesh, faces, each, ledge, votes) for each in batches), strict=True)))
    links = np.where(raw.next < 0, -1, faces.cells[raw.next])
    # A scan rounds a crest off, so a berm runs between the lines of its two faces.
    slack = raw.overshoots + raw.overshoots[links, [1, 0]]
    found = np.column_stack(
        [raw.dips, raw.levels, np.maximum(raw.square + slack, 0), np.maximum(raw.widths + slack, 0)]
    )
    found[raw.scanned] = _averaged(mesh, faces, raw, found)
    (middle, lower, upper), (levels, square, widths) = found.T[:3], np.split(found[:, 3:], 3, axis=1)
    steepest = np.maximum(lower, upper)
    profiles = Profiles(
        np.where(steepest > middle + _STEEPER, steepest, middle),
        (levels[:, 0] - levels[:, 1]) / np.tan(np.radians(middle)),
        *(levels, square, widths, links, raw.ramps, raw.seen),
    )
    _trim_fringes(mesh, faces, profiles, raw.blocked)
    return _round_corners(mesh, faces, profiles, raw.blocked), votes


def _cut(mesh: Mesh, faces: Faces, stations: np.ndarray, ledge: float, votes: np.ndarray) -> _Raw:
    starts, directions = mesh.centres[stations], faces.directions[stations]
    both = [walk(mesh, faces, stations, starts, directions, sense, ledge) for sense in SENSES]
    edges = np.column_stack([each.edge[:, 1] for each in both])
    scanned = np.column_stack([mesh.fine[each.last] for each in both])
    reaches = np.where(scanned, np.column_stack([_level(mesh, faces, each) for each in both]), edges)
    own = np.hypot(*faces.normals[stations, :2].T), faces.normals[stations, 2]
    fits = [_fit(both, edges, reaches, shares, own[1] / own[0]) for shares in (_MIDDLE, _LOWER, _UPPER)]
    slope, offset = fits[0]
    runs = np.column_stack([_sum(each, np.diff(each.trail.run)[:, 0] * _on_face(each)) for each in both])
    overshoots = np.clip(runs - slope[:, None] * reaches - offset[:, None] * SENSES, -_ROUNDED, _ROUNDED)
    square = np.column_stack([np.where(each.next < 0, np.nan, each.foot - each.edge[:, 0]) for each in both])
    askew = [_askew(mesh, faces, each, stations, sense, ledge) for each, sense in zip(both, SENSES, strict=True)]
    ramps = [_vote(faces, each, directions, sense, votes) for each, sense in zip(both, SENSES, strict=True)]
    return _Raw(
        dips=np.column_stack([np.degrees(np.arctan2(1, slope)) for slope, _ in fits]),
        levels=starts[:, 2:] + reaches * SENSES,
        overshoots=overshoots * scanned,
        square=square,
        widths=np.column_stack([width for width, _ in askew]),
        next=np.column_stack([triangle for _, triangle in askew]),
        ramps=np.column_stack(ramps),
        seen=np.column_stack([np.where(each.off, each.foot - each.edge[:, 0], np.inf) for each in both]),
        blocked=np.column_stack([each.blocked for each in both]),
        scanned=scanned.all(axis=1) & (mesh.spans[stations] < reaches.sum(axis=1) / 2),
    )


def _sum(walks: Walks, values: np.ndarray) -> np.ndarray:
    return np.bincount(walks.trail.walk, values, len(walks.edge))


def _on_face(walks: Walks) -> np.ndarray:
    """Whether each piece of the trail comes before the edge of its face."""
    trail = walks.trail
    order, final = np.arange(len(trail.walk)), np.zeros(len(walks.edge), int)
    lasts = trail.triangle == walks.last[trail.walk]
    final[trail.walk[lasts]] = order[lasts]
    return order <= final[trail.walk]


def _within(along: np.ndarray, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of straight pieces, cut off where `along` passes `low` and `high`, and their `values` there."""
    cut, span = np.clip(along, low[:, None], high[:, None]), np.diff(along)
    return cut, values + (cut - along) * np.diff(values) / np.where(span == 0, np.inf, span)


def _level(mesh: Mesh, faces: Faces, walks: Walks) -> np.ndarray:
    """The y of the gentle ground just past the edge, which a scan's last steep triangle may stop short of."""
    trail, (edge_x, edge_y) = walks.trail, walks.edge.T
    near, far = (edge_x + np.minimum(each, (walks.foot - edge_x) * each / sum(_LEVEL)) for each in _LEVEL)
    x, y = _within(trail.x, trail.y, near[trail.walk], np.maximum(near, far)[trail.walk])
    widths = np.abs(np.diff(x)[:, 0]) * (~faces.steep & mesh.fine)[trail.triangle]
    total = _sum(walks, widths)
    level = _sum(walks, widths * y.mean(axis=1)) / np.where(total > 0, total, 1)
    return np.where(total > 0, np.maximum(level, edge_y - np.clip(edge_y / 2, 0, _SAG)), edge_y)


def _fit(
    both: list[Walks], edges: np.ndarray, reaches: np.ndarray, shares: tuple[float, float], otherwise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Slope and offset of the line run = slope * rise + offset, by least squares over these shares of the height."""
    low, high = (np.clip(share * reaches.sum(axis=1) - reaches[:, 1], -edges[:, 1], edges[:, 0]) for share in shares)
    middle, depth, area, moment = (low + high) / 2, high - low, 0, 0
    for walks, sense in zip(both, SENSES, strict=True):
        who = walks.trail.walk
        rise, run = _within(sense * walks.trail.y, sense * walks.trail.run, low[who], high[who])
        weights, rise = sense * np.diff(rise)[:, 0] * _on_face(walks), rise - middle[who, None]
        area += _sum(walks, weights * run.mean(axis=1))
        moment += _sum(walks, weights * ((rise * run).sum(axis=1) + rise.sum(axis=1) * run.sum(axis=1)) / 6)
    deep = depth > 1e-3
    depth = np.where(deep, depth, 1)
    slope = np.where(deep, 12 * moment / depth**3, otherwise)
    return slope, np.where(deep, area / depth - slope * middle, 0)


def _askew(
    mesh: Mesh, faces: Faces, walks: Walks, stations: np.ndarray, sense: int, ledge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The width to the next face, and a triangle of it. In a corner a square walk follows the other wall's berm."""
    widths, triangles = np.where(walks.next < 0, np.nan, walks.foot - walks.edge[:, 0]), walks.next.copy()
    trail = walks.trail
    lost = ~(widths < 2 * _NARROWEST_RAMP) & ~walks.blocked & (walks.foot - walks.edge[:, 0] >= ledge)
    final = np.flatnonzero((trail.triangle == walks.last[trail.walk]) & lost[trail.walk])
    if final.size:
        who, inside = trail.walk[final], (0.01, 0.99)
        direction = faces.directions[stations[who]]
        starts = mesh.centres[stations[who]] + sense * np.column_stack(
            [-direction * (trail.x[final] @ inside)[:, None], trail.y[final] @ inside]
        )
        for sin in np.sin([_ASKEW, -_ASKEW]):
            turned = direction @ [[np.cos(_ASKEW), sin], [-sin, np.cos(_ASKEW)]]
            other = walk(mesh, faces, walks.last[who], starts, turned, sense, ledge)
            width = other.foot - other.edge[:, 0]
            better = (other.next >= 0) & ~(width >= widths[who] * np.cos(_ASKEW)) & (width < 4 * _NARROWEST_RAMP)
            widths[who[better]], triangles[who[better]] = width[better], other.next[better]
    return widths, triangles


def _vote(faces: Faces, walks: Walks, directions: np.ndarray, sense: int, votes: np.ndarray) -> np.ndarray:
    """Say what the gentle ground of each walk is, and return whether it is a ramp."""
    trail: Trail = walks.trail
    lengths = np.abs(np.diff(trail.x)[:, 0]) * (~faces.steep[trail.triangle] & ~_on_face(walks))
    east, north, up = (_sum(walks, lengths * each) for each in faces.normals[trail.triangle].T)
    along, across = np.abs(north * directions[:, 0] - east * directions[:, 1]), np.hypot(east, north)
    ramps = (along > _RAMP_GRADES[0] * up) & (across < _RAMP_GRADES[1] * up) & (_sum(walks, lengths) >= _NARROWEST_RAMP)
    ramps &= (walks.next >= 0) | (sense < 0)
    tread = np.select([ramps, walks.next >= 0], [TREADS.index("ramp"), TREADS.index("berm")], int(sense < 0))
    np.add.at(votes, (trail.triangle, tread[trail.walk]), lengths * np.take(_TRUST, tread)[trail.walk])
    return ramps


def _averaged(mesh: Mesh, faces: Faces, raw: _Raw, found: np.ndarray) -> np.ndarray:
    """The mean of the middle half of what was `found` at the stations of a scan that are close on one face."""
    own, levels = found[raw.scanned], raw.levels[raw.scanned]
    if not len(own):
        return own
    stations, middle = faces.stations[raw.scanned], levels.mean(axis=1)
    directions, centres = faces.directions[stations], mesh.centres[stations]
    shift = (centres[:, 2] - middle) / np.tan(np.radians(np.maximum(own[:, 0], 1)))
    places = np.column_stack([centres[:, :2] + shift[:, None] * directions, middle])
    # A little of the station's own elevation parts those that share a profile, so that no tie hangs on their order.
    places = np.column_stack([places, centres[:, 2] / _RADIUS])
    near = KDTree(places).query(places, _NEIGHBOURS, distance_upper_bound=_RADIUS)[1]
    alike, near = near < len(own), near % len(own)
    alike &= (np.abs(levels[near] - levels[:, None]) < STEP).all(axis=2)
    alike &= np.einsum("ikj,ij->ik", directions[near], directions) > np.cos(_ASKEW)
    for column in own.T:
        values = np.sort(np.where(alike, column[near], np.nan), axis=1)
        count = np.isfinite(values).sum(axis=1, keepdims=True)
        kept = np.abs(np.arange(_NEIGHBOURS) - (count - 1) / 2) <= count / 4
        column[:] = np.where(np.isnan(column), np.nan, values.sum(axis=1, where=kept) / np.maximum(kept.sum(axis=1), 1))
    return own


def _nearest_stations(mesh: Mesh, faces: Faces, sound: np.ndarray) -> np.ndarray:
    """For each station, the nearest `sound` one on its face, or -1."""
    if sound.all():
        return np.arange(len(sound))
    sources = np.zeros(mesh.size, bool)
    sources[faces.stations[sound]] = True
    nearest = mesh.nearest(sources, faces.steep)[faces.stations]
    return np.where(nearest < 0, -1, faces.cells[nearest])


def _trim_fringes(mesh: Mesh, faces: Faces, profiles: Profiles, blocked: np.ndarray) -> None:
    """On the ragged edge of a scanned face a profile may miss the face. It is replaced by the nearest that does not."""
    ragged = ~faces.designed[faces.stations] & (np.ptp(profiles.levels, axis=1) < STEP)
    givers = _nearest_stations(mesh, faces, ~ragged)
    for each in (*profiles, blocked):
        each[givers >= 0] = each[givers[givers >= 0]]


def _round_corners(mesh: Mesh, faces: Faces, profiles: Profiles, blocked: np.ndarray) -> Profiles:
    """A profile that ran into another wall takes that end from the nearest that did not. With none, it is cut short."""
    heights = np.ptp(profiles.levels, axis=1)
    for end, sense in enumerate(SENSES):
        nearest = _nearest_stations(mesh, faces, ~blocked[:, end])
        takers, givers = nearest >= 0, nearest[nearest >= 0]
        for each in (profiles.square, profiles.widths, profiles.links, profiles.ramps, profiles.seen):
            each[takers, end] = each[givers, end]
        levels = sense * profiles.levels[:, end]
        profiles.levels[takers, end] = sense * np.maximum(levels[takers], levels[givers])
        profiles.seen[~takers, end] = 0
    grown = np.ptp(profiles.levels, axis=1) - heights
    return profiles._replace(lean=profiles.lean + grown / np.tan(np.radians(profiles.dip)))
