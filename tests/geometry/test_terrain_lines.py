import itertools

import numpy as np
import pytest

from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_lines import from_lines
from gslope.geometry.terrain_meshing import from_cloud

MAP = np.array([478_000.0, 6_771_000.0, 300.0])


def surface(lines):
    mesh, clash = from_lines([np.asarray(line, float) + MAP for line in lines], np.zeros((0, 3)), None)
    return Terrain(*mesh), clash


def ring(half, level):
    return [(x * half, y * half, level) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1))]


def dips(terrain):
    return set(np.degrees(np.arccos(terrain.normals[:, 2])).round(3).tolist())


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_tangled_lines_all_become_edges_of_triangles_that_tile_their_frame(seed, whole):
    plans = np.random.default_rng(seed).uniform(-10, 10, (8, 4, 2))
    plans = (plans / 3).round() * 3 if whole else plans  # which makes them overlap, and end on one another
    terrain = surface([ring(10, 0), *np.pad(plans, ((0, 0), (0, 0), (0, 1)))])[0]
    wound = terrain.vector_areas()[:, 2]
    assert (wound.min() >= 0, wound.sum()) == (True, pytest.approx(400))
    a, b = (terrain.points[np.roll(terrain.triangles, k, axis=1).ravel(), :2] - MAP[:2] for k in (0, 1))
    on = np.linspace(plans[:, :-1], plans[:, 1:], 17).reshape(-1, 1, 2)
    shares = (((on - a) * (b - a)).sum(axis=2) / ((b - a) ** 2).sum(axis=1)).clip(0, 1)
    assert np.linalg.norm(a + shares[..., None] * (b - a) - on, axis=2).min(axis=1).max() < 0.004


def test_long_lines_beside_crowded_ones_keep_their_faces():
    toe = np.array(ring(100, 0), float)
    crowded = np.concatenate([np.linspace(p, q, 40) for p, q in itertools.pairwise(toe)])
    terrain = surface([crowded, ring(104, 4), ring(110, 4), ring(114, 8)])[0]
    assert dips(terrain) == {0, 45}
    assert terrain.area == pytest.approx(200**2 + 220**2 - 208**2 + 2**0.5 * (208**2 - 200**2 + 228**2 - 220**2))


def test_the_corner_of_a_crest_is_not_cut_off_level():
    crest = [(104, -50, 4), (104, 103, 4), (104, 104, 4), (103, 104, 4), (-50, 104, 4)]
    assert dips(surface([[(100, -50, 0), (100, 100, 0), (-50, 100, 0)], crest])[0]) == {45}


def test_no_ground_is_made_up_in_the_bay_of_a_curved_wall():
    turn = np.radians(np.arange(0, 181, 5))
    terrain = surface([np.c_[r * np.cos(turn), r * np.sin(turn), 0 * turn + z] for r, z in ((50, 0), (55, 10))])[0]
    assert len(terrain.triangles) == 72
    assert np.isnan(terrain.elevation(MAP[0], MAP[1] + 20))


def test_the_rim_of_a_cloud_makes_no_false_faces():
    plan = np.random.default_rng(0).uniform(-50, 50, (2000, 2))
    points = np.c_[plan, 5 * np.cos(plan / 10).sum(axis=1)]  # no steeper than 36 degrees
    assert max(dips(Terrain(points, from_cloud(points, None)[0]))) < 60
