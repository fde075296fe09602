import itertools
import pickle

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, Delaunay

from gslope.core.errors import InputError
from gslope.core.record import conform
from gslope.geometry.terrain import Terrain

MAP = np.array([478_000.0, 6_771_000.0, 300.0])


def ruled(profile, width=10.0):
    """The profile (x, z), carried north."""
    vertices = [(x, y, z) for x, z in profile for y in (0, width)]
    triangles = [t for i in range(0, len(vertices) - 2, 2) for t in ((i, i + 2, i + 1), (i + 1, i + 2, i + 3))]
    return np.array(vertices, float), np.array(triangles)


def rough(seed, count=300):
    points = np.random.default_rng(seed).uniform(0, (100, 100, 20), (count, 3))
    return points, Delaunay(points[:, :2]).simplices


def corners_of(line):
    steps = np.diff(line, axis=0)
    turns = np.abs(steps[:-1, 0] * steps[1:, 1] - steps[:-1, 1] * steps[1:, 0]) > 1e-6
    return line[np.r_[True, turns, True]]


@pytest.mark.parametrize("winding", [1, -1])
def test_a_plane_in_map_coordinates_has_its_area_and_an_upward_normal(winding):
    vertices, triangles = ruled([(0, 0), (3, 4)])
    terrain = Terrain(vertices + MAP, triangles[:, ::winding])
    assert terrain.area == pytest.approx(50)
    assert terrain.normals == pytest.approx(np.tile([-0.8, 0, 0.6], (2, 1)))
    assert terrain.centres[0] - MAP == pytest.approx([1, 10 / 3, 4 / 3])
    assert terrain.origin - MAP == pytest.approx([1.5, 5, 2])


@pytest.mark.parametrize("winding", [1, -1])
def test_a_vertical_face_looks_out_of_the_rock(winding):
    vertices, triangles = ruled([(0, 0), (5, 0), (5, 8), (9, 8)])
    assert Terrain(vertices, triangles[:, ::winding]).normals[2:4] == pytest.approx(np.tile([-1, 0, 0], (2, 1)))


def test_repeated_and_degenerate_triangles_keep_their_places_and_add_nothing():
    vertices, triangles = ruled([(0, 0), (3, 4)])
    terrain = Terrain([*vertices, *vertices], [*triangles, triangles[0, ::-1] + 4, (0, 0, 1), (0, 4, 2)])
    assert terrain.areas == pytest.approx([25, 25, 0, 0, 0])
    assert np.linalg.norm(terrain.normals, axis=1) == pytest.approx(np.ones(5))
    assert corners_of(terrain.section((-1, 2), (4, 2))) == pytest.approx(np.array([(1, 0), (4, 4)]))


def test_y_up_and_a_scale_leave_the_vertices_alone():
    terrain = Terrain([(0, 0, 0), (1, 0, 0), (0, 2, -1)], [(0, 1, 2)], up="y", scale=(2, 2, 2))
    assert terrain.points[2].tolist() == [0, 2, 4]
    assert terrain.to_own(terrain.points).tolist() == terrain.vertices.tolist() == [[0, 0, 0], [1, 0, 0], [0, 2, -1]]


@pytest.mark.parametrize("seed", range(3))
def test_elevations_and_sections_agree_with_scipy(seed):
    points, triangles = rough(seed)
    terrain, peer = Terrain(points + MAP, triangles), LinearNDInterpolator(points[:, :2], points[:, 2])
    places = np.concatenate([np.random.default_rng(seed).uniform(-10, 110, (2000, 2)), points[:, :2]])
    found = terrain.elevation(*(places + MAP[:2]).T) - MAP[2]
    np.testing.assert_allclose(found, peer(places), atol=1e-5)
    start, end = np.array([20.0, 15.0]), np.array([80.0, 95.0])
    distance, level = terrain.section(start + MAP[:2], end + MAP[:2]).T
    assert (distance[0], distance[-1]) == pytest.approx((0, 100))
    along = np.linspace(0, 100, 999)
    expected = peer(start + along[:, None] * (0.6, 0.8))
    np.testing.assert_allclose(np.interp(along, distance, level) - MAP[2], expected, atol=1e-5)


@pytest.mark.parametrize("north", [0, 4, 10])
def test_a_section_follows_an_overhang_even_along_a_rim(north):
    profile = np.array([(0, 0), (6, 0), (5, 8), (7, 8), (7, 12), (9, 12)], float)
    assert corners_of(Terrain(*ruled(profile)).section((0, north), (9, north))) == pytest.approx(profile)


def test_a_hole_is_not_bridged():
    vertices, triangles = ruled([(0, 0), (1, 1), (2, 1), (3, 2)])
    terrain = Terrain(vertices, triangles[[0, 1, 4, 5]])
    assert np.isnan(terrain.section((0, 5), (3, 5))).all(axis=1).sum() == 1
    assert [piece[[0, -1], 0].tolist() for piece in terrain.pieces((0, 5), (3, 5))] == [[0, 1], [2, 3]]
    assert np.isnan(terrain.elevation(1.5, 5))
    with pytest.raises(InputError, match="does not cross"):
        terrain.section((0, 50), (3, 50))


def test_a_solid_contains_what_its_faces_enclose():
    points = np.random.default_rng(0).normal(size=(60, 3))
    hull, tried = ConvexHull(points), np.random.default_rng(1).normal(size=(3000, 3))
    inside = (tried @ hull.equations[:, :3].T + hull.equations[:, 3] < 0).all(axis=1)
    assert (Terrain(points + MAP, hull.simplices).contains(tried + MAP) == inside).all()


def test_a_point_under_an_edge_or_a_vertex_is_counted_once():
    corners = np.concatenate([np.eye(3), -np.eye(3)]) * 2.5
    tried = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    solid = Terrain(corners, ConvexHull(corners).simplices)
    assert (solid.contains(tried) == (np.abs(tried).sum(axis=1) < 2.5)).all()
    with pytest.raises(InputError, match="3 open edges"):
        Terrain(corners, solid.triangles[1:]).contains(tried)


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        ([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)], "3 numbers for each point"),
        (np.diag([1, 1, np.nan]), [(0, 1, 2)], "holds nan"),
        (np.eye(3), [(1, 2, 3)], "names the vertex 3"),
        (np.eye(3), [(0, 1, 1.5)], "names the vertex 1.5"),
        (np.eye(3), [], "one or more rows"),
    ],
)
def test_bad_arrays_are_refused(vertices, triangles, message):
    with pytest.raises(InputError, match=message):
        Terrain(vertices, triangles)


def test_it_is_a_fixed_value_that_annotations_check():
    terrain = Terrain(*rough(0))
    assert conform(terrain, Terrain | None, "terrain") is terrain
    assert pickle.loads(pickle.dumps(terrain)).area == terrain.area
    with pytest.raises(AttributeError):
        terrain.up = "y"
    with pytest.raises(ValueError, match="read-only"):
        terrain.points[0] = 0
