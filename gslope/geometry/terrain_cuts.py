"""Where a vertical plane cuts a surface of triangles."""

from collections import defaultdict

import numpy as np

_ON_PLANE = 1e-7  # in the unit of length
SEAM = 2e-3  # and the widest crack that is closed: files round their coordinates to a thousandth


def cut(points: np.ndarray, triangles: np.ndarray, start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """The unbroken stretches between two places in plan, as rows of distance and elevation, in order."""
    length = float(np.hypot(*(end - start)))
    (cos, sin), east, north = (end - start) / length, points[:, 0] - start[0], points[:, 1] - start[1]
    off = north * cos - east * sin
    off[np.abs(off) < _ON_PLANE] = 0
    flat = np.stack([east * cos + north * sin, points[:, 2]], axis=1)
    # An edge in the plane belongs to the triangle on one side, and on a rim there is only one.
    segments = np.concatenate([crossings(flat, side, triangles) for side in (off, -off)[: 1 + (off == 0).any()]])
    return _joined(chains_of(_clipped(segments, length)))


def crossings(flat: np.ndarray, off: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The segment in which each triangle passes through 0 of `off`, in the coordinates `flat` of its vertices."""
    beyond = (off > 0)[triangles]
    crossed = triangles[(beyond[:, 0] != beyond[:, 1]) | (beyond[:, 0] != beyond[:, 2])]
    edges = np.stack([crossed, np.roll(crossed, 1, axis=1)], axis=2).reshape(-1, 2)
    edges = edges[(off[edges] > 0).sum(axis=1) == 1]
    # Each edge is cut from the same end in both of its triangles, and from either side, so that the ends match exactly.
    first, second = flat[edges[:, 0]], flat[edges[:, 1]]
    a, b = np.abs(off[edges[:, :1]]), np.abs(off[edges[:, 1:]])
    return (first * (b / (a + b)) + second * (a / (a + b))).reshape(-1, 2, 2)


def _clipped(segments: np.ndarray, length: float) -> np.ndarray:
    x = segments[..., 0]
    segments = segments[(x.max(axis=1) >= 0) & (x.min(axis=1) <= length)]
    x, y = segments[..., 0], segments[..., 1]
    run, within = np.diff(x, axis=1), np.clip(x, 0, length)
    return np.stack([within, y + (within - x) * np.diff(y, axis=1) / np.where(run == 0, 1, run)], axis=2)


def chains_of(segments: np.ndarray) -> list[np.ndarray]:
    """Segments that share ends, walked from left to right. An overhang keeps its order along the ground."""
    links: dict[tuple[float, ...], set[tuple[float, ...]]] = defaultdict(set)
    for a, b in ((tuple(a), tuple(b)) for a, b in segments.tolist() if a != b):
        links[a].add(b)
        links[b].add(a)
    chains = []
    for first in sorted(links, key=lambda point: (len(links[point]) % 2 == 0, point)):
        while links[first]:
            chain = [first]
            while links[here := chain[-1]]:
                chain.append(min(links[here]))
                links[here].remove(chain[-1])
                links[chain[-1]].remove(here)
            chains.append(np.array(chain if chain[0] <= chain[-1] else chain[::-1]))
    return sorted(chains, key=lambda chain: (chain[0, 0], chain[-1, 0]))


def _joined(chains: list[np.ndarray]) -> list[np.ndarray]:
    """Across the cracks that are left where a vertex of one triangle lies on an edge of another."""
    runs: list[list[np.ndarray]] = []
    for chain in chains:
        if runs and np.hypot(*(runs[-1][-1][-1] - chain[0])) <= SEAM:
            runs[-1].append(chain[1:])
        else:
            runs.append([chain])
    return [np.concatenate(run) for run in runs]
