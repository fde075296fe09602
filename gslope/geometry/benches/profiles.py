"""Measuring the face at each station, and the gentle ground above and below it, from a profile cut through it."""

from typing import NamedTuple

import numpy as np
import scipy

from gslope.geometry.benches.faces import STEP, Faces
from gslope.geometry.benches.mesh import Mesh, unit
from gslope.geometry.benches.walks import REACH, Trail, Walks, place, walk

#: What a walk may take gentle ground for.
TREADS = "ground", "floor", "berm", "ramp"
#: The columns of whatever a station has at both its crest and its toe, and the sense of the walk to each.
SENSES = 1, -1

_BATCH = 4096
_MIDDLE = 0.25, 0.75  # the shares of a face's height between which its line is fitted
_PART, _PART_SHARE, _MARGIN = 8.0, 0.4, 0.1  # a part is so many metres or that share of it, and so far from its ends
_LEVEL = 1.0, 3.0  # m beyond the edge of a scanned face, between which the level of a berm is taken
_BANK = 0.25  # of a face's height: a lower one behind it does not bound its blocks
_SAG = 0.3  # m by which that level may fall short of the edge
_ROUNDED = 2.5  # m: the most by which a scanned crest or toe is moved to the line of its face
_RAMP_GRADES = 0.04, 0.25
_NARROWEST_RAMP = 12.0  # m
_ASKEW, _ASKEW_REACH = np.radians(45), 48.0  # and metres
_NEIGHBOURS, _RADIUS = 48, 15.0  # the stations of a scan, within so many metres, that each is averaged with
_PART_NEIGHBOURS = 16
_TRUST = 1, 10, 100, 100  # in each of TREADS: a walk that finds a face at both ends knows best


class Profiles(NamedTuple):
    """One row for each station. Two columns are for its crest and its toe.

    Attributes:
        dip: In degrees.
        part_dip: Of the steeper of the parts of the face just above and just below the station.
        lean: The width in plan of the face.
        levels: Elevations.
        square: The width of gentle ground to the next face, square to this one, or NaN.
        widths: The same or, round a corner, the width askew.
        links: The station of the next face, or -1.
        ramps: Whether that ground climbs along the wall.
        seen: How far beyond the face the data ends, or infinity.
    """

    dip: np.ndarray
    part_dip: np.ndarray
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
    ends: np.ndarray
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
    found = np.column_stack([raw.dips, raw.levels, *np.maximum(_between_lines(faces, raw, links), ledge)])
    if raw.scanned.any():
        found[raw.scanned] = _denoised(mesh, faces, faces.stations[raw.scanned], found[raw.scanned])
    dip, (levels, square, widths) = found[:, 0], np.split(found[:, 3:], 3, axis=1)
    heights = levels[:, 0] - levels[:, 1]
    square[heights[links[:, 0]] < _BANK * heights, 0] = np.nan
    lean, part_dip = heights / np.tan(np.radians(np.maximum(dip, 1))), found[:, 1:3].max(axis=1)
    profiles = Profiles(dip, part_dip, lean, levels, square, widths, links, raw.ramps, raw.seen)
    _trim_fringes(mesh, faces, profiles, raw.blocked)
    return _round_corners(mesh, faces, profiles, raw.blocked), votes


def _cut(mesh: Mesh, faces: Faces, stations: np.ndarray, ledge: float, votes: np.ndarray) -> _Raw:
    starts, directions = mesh.centres[stations], faces.directions[stations]
    both = [walk(mesh, faces, stations, starts, directions, sense, ledge) for sense in SENSES]
    edges = np.column_stack([each.edge[:, 1] for each in both])
    scanned = np.column_stack([_is_scanned(mesh, faces, each) for each in both])
    reaches = np.where(scanned, np.column_stack([_level(mesh, faces, each) for each in both]), edges)
    own = np.hypot(*faces.normals[stations, :2].T), faces.normals[stations, 2]
    height, toe = reaches.sum(axis=1), -reaches[:, 1]
    part = np.minimum(_PART, _PART_SHARE * height)
    lows = [np.clip(low, toe + _MARGIN * height, toe + (1 - _MARGIN) * height - part) for low in (-part, 0)]
    windows = [tuple(toe + share * height for share in _MIDDLE), *((low, low + part) for low in lows)]
    fits = [_fit(both, np.clip(window, -edges[:, 1], edges[:, 0]), own[1] / own[0]) for window in windows]
    slope, offset = fits[0]
    runs = np.column_stack([_sum(each, np.diff(each.trail.run)[:, 0] * _on_face(each)) for each in both])
    overshoots = np.clip(runs - slope[:, None] * reaches - offset[:, None] * SENSES, -_ROUNDED, _ROUNDED) * scanned
    outs = np.column_stack([each.edge[:, 0] for each in both]) - overshoots
    square = np.column_stack([np.where(each.next < 0, np.nan, each.foot - each.edge[:, 0]) for each in both])
    askew = [_askew(mesh, faces, each, stations, sense, ledge) for each, sense in zip(both, SENSES, strict=True)]
    ramps = [_vote(faces, each, directions, sense, votes) for each, sense in zip(both, SENSES, strict=True)]
    return _Raw(
        dips=np.column_stack([np.degrees(np.arctan2(1, slope)) for slope, _ in fits]),
        levels=starts[:, 2:] + reaches * SENSES,
        overshoots=overshoots,
        ends=starts[:, None, :2] - (outs * SENSES)[..., None] * directions[:, None],
        square=square,
        widths=np.column_stack([width for width, _ in askew]),
        next=np.column_stack([triangle for _, triangle in askew]),
        ramps=np.column_stack(ramps),
        seen=np.column_stack([np.where(each.off, each.foot - each.edge[:, 0], np.inf) for each in both]),
        blocked=np.column_stack([each.blocked for each in both]),
        scanned=scanned[:, 0] | scanned[:, 1],
    )


def _between_lines(faces: Faces, raw: _Raw, links: np.ndarray) -> list[np.ndarray]:
    """`square` and `widths`. A scan rounds crests and toes off, so its berms run between the lines of their faces."""
    directions, slack = faces.directions[faces.stations], raw.overshoots + raw.overshoots[links, [1, 0]]
    across = unit(directions[:, None] + directions[links])
    apart = np.einsum("ikj,ikj->ik", raw.ends - raw.ends[links, [1, 0]], across) * SENSES
    rounded = raw.scanned[:, None] | raw.scanned[links]
    return [
        np.where(rounded & (np.abs(apart - each - slack) < _ROUNDED), apart, each + slack)
        for each in (raw.square, raw.widths)
    ]


def _sum(walks: Walks, values: np.ndarray) -> np.ndarray:
    return np.bincount(walks.trail.walk, values, len(walks.edge))


def _on_face(walks: Walks) -> np.ndarray:
    """Whether each piece of the trail comes before the edge of its face."""
    trail = walks.trail
    order, final = np.arange(len(trail.walk)), np.zeros(len(walks.edge), int)
    lasts = trail.triangle == walks.last[trail.walk]
    final[trail.walk[lasts]] = order[lasts]
    return order <= final[trail.walk]


def _is_scanned(mesh: Mesh, faces: Faces, walks: Walks) -> np.ndarray:
    """Whether the triangles at the edge of each face are samples of the ground, which may cut across that edge."""
    trail, edge = walks.trail, walks.edge[walks.trail.walk, 0]
    touching = (trail.x == edge[:, None]).any(axis=1) & (trail.x[:, 0] != trail.x[:, 1])
    return _sum(walks, touching & mesh.fine[trail.triangle] & ~faces.designed[trail.triangle]) > 0


def _within(along: np.ndarray, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of straight pieces, cut off where `along` passes `low` and `high`, and their `values` there."""
    cut, span = np.clip(along, low[:, None], high[:, None]), np.diff(along)
    return cut, values + (cut - along) * np.diff(values) / np.where(span == 0, np.inf, span)


def _level(mesh: Mesh, faces: Faces, walks: Walks) -> np.ndarray:
    """The y of the gentle ground just past the edge, which a scan's last steep triangle may stop short of."""
    trail, (edge_x, edge_y) = walks.trail, walks.edge.T
    near, far = (edge_x + np.minimum(each, (walks.foot - edge_x) * each / sum(_LEVEL)) for each in _LEVEL)
    x, y = _within(trail.x, trail.y, near[trail.walk], np.maximum(near, far)[trail.walk])
    widths = np.abs(np.diff(x)[:, 0]) * (~faces.steep[trail.triangle] & mesh.fine[trail.triangle])
    total = _sum(walks, widths)
    level = _sum(walks, widths * y.mean(axis=1)) / np.where(total > 0, total, 1)
    return np.where(total > 0, np.maximum(level, edge_y - np.clip(edge_y / 2, 0, _SAG)), edge_y)


def _fit(both: list[Walks], window: np.ndarray, otherwise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slope and offset of the line run = slope * rise + offset, by least squares between two rises."""
    low, high = window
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
    lost = ~(widths < _ASKEW_REACH / 2) & ~walks.blocked & (walks.foot - walks.edge[:, 0] >= ledge)
    lost &= sense * mesh.centres[stations, 2] + walks.edge[:, 1] + STEP <= mesh.relief  # or no face can lie beyond
    final = np.flatnonzero((trail.triangle == walks.last[trail.walk]) & lost[trail.walk])
    if final.size:
        who, inside = trail.walk[final], (0.01, 0.99)
        direction = faces.directions[stations[who]]
        starts = place(mesh.centres[stations[who]], direction, sense, trail.x[final] @ inside, trail.y[final] @ inside)
        for sin in np.sin([_ASKEW, -_ASKEW]):
            turned = direction @ [[np.cos(_ASKEW), sin], [-sin, np.cos(_ASKEW)]]
            other = walk(mesh, faces, walks.last[who], starts, turned, sense, ledge, _ASKEW_REACH)
            width = other.foot - other.edge[:, 0]
            better = (other.next >= 0) & ~(width >= widths[who] * np.cos(_ASKEW)) & (width < _ASKEW_REACH)
            widths[who[better]], triangles[who[better]] = width[better], other.next[better]
    return widths, triangles


def _vote(faces: Faces, walks: Walks, directions: np.ndarray, sense: int, votes: np.ndarray) -> np.ndarray:
    """Say what the gentle ground of each walk is, and return whether it is a ramp."""
    trail: Trail = walks.trail
    lengths = np.abs(np.diff(trail.x)[:, 0]) * (~faces.steep[trail.triangle] & ~_on_face(walks))
    east, north, up = (_sum(walks, lengths * each) for each in faces.normals[trail.triangle].T)
    along, across = np.abs(north * directions[:, 0] - east * directions[:, 1]), np.hypot(east, north)
    ramps = (along > _RAMP_GRADES[0] * up) & (across < _RAMP_GRADES[1] * up) & (_sum(walks, lengths) >= _NARROWEST_RAMP)
    # Sloping ground behind a crest is a hillside, unless another face soon rises or falls from it.
    ramps &= (walks.next >= 0) | (sense < 0) | ~walks.off & (walks.foot - walks.edge[:, 0] < REACH / 2)
    tread = np.select([ramps, walks.next >= 0], [TREADS.index("ramp"), TREADS.index("berm")], int(sense < 0))
    np.add.at(votes, (trail.triangle, tread[trail.walk]), lengths * np.take(_TRUST, tread)[trail.walk])
    return ramps


def _denoised(mesh: Mesh, faces: Faces, stations: np.ndarray, found: np.ndarray) -> np.ndarray:
    """What was `found` at the stations of a scan, each averaged with those that are close to it on its face."""
    directions, centres, levels = faces.directions[stations], mesh.centres[stations], found[:, 3:5]
    shift = (centres[:, 2] - levels.mean(axis=1)) / np.tan(np.radians(np.maximum(found[:, 0], 1)))
    # Profiles are close if their middles are. A little of the elevation parts stations that share one.
    middles = [centres[:, :2] + shift[:, None] * directions, levels.mean(axis=1), centres[:, 2] / _RADIUS]
    denoised = np.empty_like(found)
    for places, count, columns in (
        (np.column_stack(middles), _NEIGHBOURS, [0, *range(3, found.shape[1])]),
        (centres * (1, 1, 2), _PART_NEIGHBOURS, [1, 2]),
    ):
        near = scipy.spatial.KDTree(places).query(places, count, distance_upper_bound=_RADIUS)[1]
        alike, near = near < len(found), near % len(found)
        alike &= (np.abs(levels[near] - levels[:, None]) < STEP).all(axis=2)
        alike &= np.einsum("ikj,ij->ik", directions[near], directions) > np.cos(_ASKEW)
        for column in columns:
            denoised[:, column] = _middle_mean(np.where(alike, found[near, column], np.nan))
    return np.where(np.isnan(found), np.nan, denoised)


def _middle_mean(rows: np.ndarray) -> np.ndarray:
    """Of the middle half of the numbers in each row."""
    count = np.isfinite(rows).sum(axis=1, keepdims=True)
    kept = np.abs(np.arange(rows.shape[1]) - (count - 1) / 2) <= count / 4
    return np.sort(rows, axis=1).sum(axis=1, where=kept) / np.maximum(kept.sum(axis=1), 1)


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
    return profiles._replace(lean=profiles.lean + grown / np.tan(np.radians(np.maximum(profiles.dip, 1))))
