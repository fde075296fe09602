"""Crests and toes, as the edges of the mesh along which faces end."""

from collections import defaultdict

import numpy as np

from gslope.geometry.benches.faces import STEP
from gslope.geometry.benches.mesh import Mesh

_NEAR = 0.25  # of a face's height: how near its crest or toe an edge of that line lies
_SHORTEST, _SHORTEST_LOOP = 5.0, 20.0  # m: less is the roughness of a scan


def crests_and_toes(mesh: Mesh, steep: np.ndarray, levels: np.ndarray) -> list[list[np.ndarray]]:
    """`levels` are the elevations of the crest and the toe of each triangle that is `steep`."""
    triangles, sides = np.nonzero(steep[:, None] & ((mesh.across < 0) | ~steep[mesh.across // 3]))
    edges = np.column_stack([mesh.triangles[triangles, (sides + step) % 3] for step in (0, 1)])
    ends, (crest, toe) = mesh.points[edges], levels[triangles].T
    rise, run = np.abs(ends[:, 1, 2] - ends[:, 0, 2]), np.hypot(*(ends[:, 1, :2] - ends[:, 0, :2]).T)
    # Seen from the air a triangle is wound anticlockwise, so an edge with the face on its lower side is a crest.
    outward = np.cross(ends[:, 1] - ends[:, 0], mesh.normals[triangles])[:, 2]
    share = (ends[..., 2].mean(axis=1) - toe) / np.maximum(crest - toe, 1e-9)
    fine, lying = mesh.fine[triangles], rise < np.maximum(run / 2, STEP * mesh.fine[triangles])
    crests = np.where(fine, (share > 1 - _NEAR) & (crest - toe >= STEP), (outward > 0) & (share > 0.5))
    toes = np.where(fine, (share < _NEAR) & (crest - toe >= STEP), (outward < 0) & (share < 0.5))
    lines = ([mesh.points[chain] for chain in _chains(edges[lying & chosen])] for chosen in (crests, toes))
    return [list(filter(_is_long, each)) for each in lines]


def _is_long(line: np.ndarray) -> bool:
    closed = (line[0] == line[-1]).all()
    return bool(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() >= (_SHORTEST_LOOP if closed else _SHORTEST))


def _chains(edges: np.ndarray) -> list[list[int]]:
    """Directed edges, joined end to start. A closed chain repeats its first vertex."""
    onward = defaultdict(list)
    for start, end in edges.tolist():
        onward[start].append(end)
    chains = []
    for first in [*np.setdiff1d(edges[:, 0], edges[:, 1]).tolist(), *onward]:
        while onward[first]:
            chain = [first]
            while onward.get(chain[-1]):
                chain.append(onward[chain[-1]].pop())
            chains.append(chain)
    return chains
