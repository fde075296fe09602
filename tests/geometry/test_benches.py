import dataclasses
import functools
from pathlib import Path

import numpy as np
import pytest

from gslope.core.errors import InputError
from gslope.formats.terrain.reading import read_terrain
from gslope.geometry.benches import Benches, find_benches
from gslope.geometry.simulated_pit import simulated_pit, simulated_scan
from gslope.geometry.terrain import Terrain

SHARED = Path(__file__).parents[3] / "shared" / "terrain"
NUMBERS = [each.name for each in dataclasses.fields(Benches)][1:15]
SMALL = {"benches": 3, "floor": (70, 50), "surround": 20}


def tan(degrees):
    return np.tan(np.radians(degrees))


def turn(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


def strips(rings):
    """Triangles between lines of equally many points."""
    rings = np.asarray(rings, float)
    numbers = np.arange(rings.size // 3).reshape(rings.shape[:2])
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return Terrain(rings.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3))


def profile(*steps, rows=1):
    """Each step is a width of level ground, or a face as (height, dip)."""
    moves = [(each[0] / tan(each[1]), each[0]) if isinstance(each, tuple) else (each, 0) for each in steps]
    return np.cumsum([(0, 0), *np.repeat(moves, rows, axis=0) / rows], axis=0)


def wall(*steps, rows=1, columns=4):
    """100 long, and dipping west."""
    return strips([[(x, y, z) for y in np.linspace(0, 100, columns + 1)] for x, z in profile(*steps, rows=rows)])


@functools.cache
def scan():
    return simulated_scan(simulated_pit(**SMALL), spacing=1.5, noise=0.05)


def assert_measures(found, height, dip, berm, count, share, degrees):
    face, lean = found.face, height / tan(dip)
    expected = {
        "dip": dip,
        "inter_ramp_angle": np.degrees(np.arctan2(height, lean + berm)),
        "overall_angle": np.degrees(np.arctan2(count * height, count * lean + (count - 1) * berm)),
    }
    for name, angle in expected.items():
        assert np.abs(getattr(found, name)[face] - angle).max() < degrees, name
    for name, length in {"height": 1, "inter_ramp_height": count, "overall_height": count}.items():
        assert np.abs(getattr(found, name)[face] / (length * height) - 1).max() < share, name
    assert found.warnings == ()
    assert (len(found.crests), len(found.toes)) == (count, count)


@pytest.mark.parametrize("seed", range(6))
def test_a_design_is_measured_as_it_was_drawn(seed):
    random = np.random.default_rng(seed)
    height, dip, berm = random.uniform((6, 35, 4), (30, 90, 14)) if seed else (15, 90, 8)
    count = int(random.integers(2, 6))
    pit = simulated_pit(height=height, face_dip=dip, berm_width=berm, benches=count, rows=1 + seed % 3, bearing=seed)
    found, level = find_benches(pit), pit.centres[:, 2] / height
    assert_measures(found, height, dip, berm, count, 1e-9, 0.05)
    assert (found.face == (pit.normals[:, 2] < 0.9)).all()
    assert (
        found.kind == np.select([found.face, level < 0.1, level > count - 0.1], ["face", "floor", "ground"], "berm")
    ).all()
    for widths, has in ((found.berm_width, level < count - 1), (found.berm_below, level > 1)):
        assert widths == pytest.approx(np.where(found.face & has, berm, np.nan), rel=2e-3, nan_ok=True)
    assert sorted(line[:, 2].mean() for line in found.crests) == pytest.approx(height * np.arange(1, count + 1))
    assert all((line[0] == line[-1]).all() for line in found.toes)
    lines = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in found.crests + found.toes)
    assert np.nansum(found.length) == pytest.approx(lines / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("height", "dip", "berm", "spacing", "noise"),
    [
        (15, 65, 8, 1.5, 0.05),
        pytest.param(15, 75, 8, 1.0, 0.1, marks=pytest.mark.slow),
        pytest.param(10, 55, 5, 0.5, 0.05, marks=pytest.mark.slow),
        pytest.param(24, 70, 10, 1.0, 0.0, marks=pytest.mark.slow),
    ],
)
def test_every_triangle_of_a_scan_is_within_two_per_cent_and_a_degree(height, dip, berm, spacing, noise):
    pit = simulated_pit(height=height, face_dip=dip, berm_width=berm, benches=3, floor=(70, 70), surround=20)
    ground = simulated_scan(pit, spacing=spacing, noise=noise)
    found = find_benches(ground)
    assert_measures(found, height, dip, berm, 3, 0.02, 1)
    assert np.nanmax(np.abs(found.berm_width - berm)) < 0.5
    errors = np.abs(turn(found.dip_direction - np.degrees(np.arctan2(*-ground.centres[:, :2].T))))[found.face]
    assert (np.median(errors) < 1, errors.max() < 5) == (True, True)
    assert np.nansum(found.length) == pytest.approx(np.nansum(find_benches(pit).length), rel=0.02)
    assert ground.normals[np.isin(found.kind, ["berm", "ramp", "floor"]), 2].min() > np.cos(np.radians(30))


@pytest.mark.parametrize("spacing", [4, 10])
def test_a_scan_that_is_too_coarse_says_so(spacing):
    found = find_benches(simulated_scan(simulated_pit(**SMALL), spacing=spacing))
    assert "too far apart" in found.warnings[0]


def test_a_ramp_parts_the_stacks_and_flattens_only_the_overall_angle():
    pit = simulated_pit(ramp_width=25, benches=6, floor=(500, 400))
    found, sloping = find_benches(pit), (pit.normals[:, 2] > 0.9) & (pit.normals[:, 2] < 0.9999)
    assert pit.areas[sloping & (found.kind == "ramp")].sum() > 0.95 * pit.areas[sloping].sum()
    assert not (found.kind == "ramp")[~sloping].any()
    assert np.nanmax(np.abs(found.inter_ramp_angle - np.degrees(np.arctan(15 / (15 / tan(65) + 8))))) < 0.5
    south = found.face & (np.abs(turn(found.dip_direction)) < 3)
    ramp = np.median(pit.centres[sloping & (np.abs(pit.centres[:, 0]) < 15) & (pit.centres[:, 1] < 0), 2])
    assert found.inter_ramp_height[south] == pytest.approx(
        np.where(pit.centres[south, 2] < ramp, ramp, 90 - ramp), abs=4
    )
    assert found.overall_angle[south] == pytest.approx(np.degrees(np.arctan(90 / (90 / tan(65) + 65))), abs=0.5)
    assert np.nanmin(find_benches(pit, ramp_width=50).inter_ramp_height[south]) == pytest.approx(90)


@pytest.mark.parametrize(
    "ground",
    [pytest.param(scan, marks=pytest.mark.slow), lambda: simulated_pit(ramp_width=20, rows=3, segments=120, **SMALL)],
    ids=["scan", "design"],
)
def test_place_bearing_order_winding_and_repeats_change_nothing(ground):
    pit, random = ground(), np.random.default_rng(1)
    cos, sin = np.cos(np.radians(37)), np.sin(np.radians(37))
    points = pit.points @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]] + (478_000.3, 6_771_000.7, 311.1)
    order = random.permutation(np.r_[: len(pit.triangles), :50])
    corners = points[random.permuted(pit.triangles[order], axis=1)].reshape(-1, 3)
    other = Terrain(corners, [*np.arange(len(corners)).reshape(-1, 3), (0, 0, 1)])
    before, after = find_benches(pit), find_benches(other)
    assert (after.kind == [*before.kind[order], "ground"]).all()
    for name in NUMBERS:
        old, new = getattr(before, name)[order] * 1.0, getattr(after, name)[:-1] * 1.0
        old = (
            new - turn(new - old - 37)
            if "direction" in name
            else old * ~other.repeats[:-1]
            if name == "length"
            else old
        )
        np.testing.assert_allclose(new, old, atol=1e-4, err_msg=name)


@pytest.mark.slow
def test_feet_and_y_up_give_the_same_benches():
    own = scan().points[:, [0, 2, 1]] * (1, 1, -1) / 0.3048
    feet, metres = find_benches(Terrain(own, scan().triangles, up="y", length_unit="ft")), find_benches(scan())
    np.testing.assert_allclose(feet.height * 0.3048, metres.height, atol=1e-6)
    np.testing.assert_allclose(feet.dip, metres.dip, atol=1e-6)
    assert max(line[:, 2].mean() for line in feet.crests) == pytest.approx(45 / 0.3048, rel=0.01)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (5, 40)])
@pytest.mark.parametrize("sense", [1, -1], ids=["pit", "mound"])
def test_square_corners_keep_their_directions_and_their_heights(rows, columns, sense):
    square = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)])
    ring = np.column_stack([np.interp(np.arange(4 * columns + 1) / columns, range(5), each) for each in square.T])
    steps = profile(30, (12, 60), 6, (12, 60), 6, (12, 60), 20, rows=rows)
    ground = strips([np.column_stack([ring * x, np.full(len(ring), sense * z)]) for x, z in steps])
    found = find_benches(ground)
    face = found.face
    assert turn(found.dip_direction - np.degrees(np.arctan2(*ground.normals[:, :2].T)))[face] == pytest.approx(
        0, abs=0.5
    )
    assert found.dip[face] == pytest.approx(60, abs=0.01)
    assert found.height[face] == pytest.approx(12)
    assert found.inter_ramp_height[face] == pytest.approx(36)
    assert found.warnings == ()


@pytest.mark.parametrize("rows", [1, 12])
def test_the_steeper_part_of_a_face_keeps_its_angle(rows):
    ground = wall(20, (10, 35), (12, 75), 8, (10, 35), (12, 75), 20, rows=rows, columns=50)
    found = find_benches(ground)
    assert found.dip[found.face & (ground.centres[:, 2] % 22 > 11)] == pytest.approx(75, abs=0.01)
    assert found.height[found.face] == pytest.approx(22)
    assert found.berm_width[found.face & (ground.centres[:, 2] < 22)] == pytest.approx(8)


def test_a_ledge_is_no_berm_and_a_low_bank_bounds_no_block():
    ground = wall(20, (12, 70), 1.5, (12, 70), 3, (1, 40), 3, (3, 40), 30)
    found, lower = find_benches(ground), ground.centres[:, 2] < 24
    assert found.height[found.face & lower] == pytest.approx(24)
    assert found.dip[found.face & lower] == pytest.approx(70)
    assert np.isnan(found.berm_width[lower]).all()
    assert find_benches(ground, least_berm=1).height[found.face & lower] == pytest.approx(12)


def test_a_hole_or_an_edge_flags_what_it_cuts_short():
    whole = wall(20, (15, 65), 8, (15, 65), 20, rows=3, columns=5)
    _, north, up = whole.centres.T
    kept = ~((north < 20) & (up > 20) & (up < 25))
    found = find_benches(Terrain(whole.points, whole.triangles[kept]))
    assert (found.cut_short == (found.face & (north[kept] < 20) & (up[kept] > 15))).all()
    assert (found.height < 14.9).tolist() == found.cut_short.tolist()
    assert found.stack_cut_short[found.inter_ramp_height < 29.9].all()
    assert not found.stack_cut_short[north[kept] > 20].any()
    assert found.warnings[0].startswith("7 % of the area of the faces is in benches that run off")
    assert found.given(height=15, inter_ramp_height=30).warnings == ()


def test_a_crack_between_unmatched_triangles_is_crossed():
    parts = [wall(20, (7, 65), columns=3), wall((8, 65), 8, (15, 65), 20, columns=7)]
    points = np.concatenate([parts[0].points, parts[1].points + np.array([20.001 + 7 / tan(65), 0, 7])])
    found = find_benches(Terrain(points, [*parts[0].triangles, *parts[1].triangles + len(parts[0].points)]))
    assert found.height[found.face] == pytest.approx(15)
    assert found.warnings == ()


def test_what_cannot_be_measured_is_said():
    assert "overhangs" in find_benches(wall(20, (10, 100), 8, (10, 70), 20)).warnings[0]
    assert "on which side the rock is" in " ".join(find_benches(wall((10, 90))).warnings)
    assert "lower least_dip" in " ".join(find_benches(wall(20, (10, 70), (30, 27), 20)).warnings)
    gentle = find_benches(wall((30, 27)), height=10)
    assert (gentle.face.any(), np.isnan(gentle.height).all(), "no face" in gentle.warnings[0]) == (False, True, True)
    assert find_benches(wall((30, 27)), least_dip=27).height == pytest.approx(30)


def test_a_hillside_has_no_berms():
    found = find_benches(wall((10, 12), (30, 40), (10, 20), (30, 40), (10, 12)))
    assert set(found.kind) == {"face", "ground"}
    assert "no berm" in found.warnings[0]


def test_given_values_replace_those_found():
    ground = wall(20, (15, 65), 20)
    dips = np.where(ground.centres[:, 1] < 50, 80, np.nan)
    found = find_benches(ground, face_dip=dips, berm_width=6, inter_ramp_angle=50)
    face = found.face
    assert found.dip[face] == pytest.approx(np.nan_to_num(dips[face], nan=65))
    assert np.isnan(found.berm_width[~face]).all()
    for name, value in {"berm_below": 6, "inter_ramp_angle": 50, "inter_ramp_height": 15, "height": 15}.items():
        assert getattr(found, name)[face] == pytest.approx(value)
    assert found.inter_ramp_direction[face] == pytest.approx(270)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"height": -1}, "height = -1"),
        ({"height": np.nan}, "height = nan"),
        ({"face_dip": [60, 70]}, "one for each of 8 triangles"),
        ({"least_dip": 5}, "at least 10"),
        ({"ramp_width": "wide"}, "ramp_width"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        find_benches(wall((10, 60)), **settings)


@pytest.mark.parametrize("seed", range(10))
def test_any_heap_of_triangles_gets_finite_measures_on_its_faces(seed):
    random = np.random.default_rng(seed)
    points = random.integers(0, 4, (12, 3)) * 10.0 ** random.integers(-1, 3)
    found = find_benches(Terrain(points, random.integers(0, 12, (25, 3))))
    for name in ("dip", "height", "overall_angle", "overall_height"):
        assert ((getattr(found, name) > 0) == found.face).all(), name
    assert np.nanmax(found.dip) <= 90


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared terrain files")
def test_the_surpac_and_dxf_copies_of_a_real_wall_agree():
    walls = [read_terrain(SHARED / f"24m-west-wall-presplits.{suffix}") for suffix in ("dtm", "dxf")]
    (first, second), orders = map(find_benches, walls), [np.lexsort(each.centres.round(2).T) for each in walls]
    for name in NUMBERS:
        np.testing.assert_allclose(getattr(first, name)[orders[0]], getattr(second, name)[orders[1]], atol=1e-3)
    assert np.nanmedian(first.height) == pytest.approx(24)
    assert np.nanmedian(first.dip) == pytest.approx(75, abs=0.1)
    assert first.cut_short[first.face].all()


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared terrain files")
def test_a_real_pit_has_all_its_steep_ground_in_faces():
    pit = read_terrain(SHARED / "mka_pd_stg4_202406_v1.dtm")
    found, steep = find_benches(pit), pit.normals[:, 2] < np.cos(np.radians(30))
    assert pit.areas[steep & ~found.face].sum() < 2e-4 * pit.areas[steep].sum()
    assert set(found.kind[steep]) == {"face", "ground"}
    crests = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in found.crests)
    assert np.nansum(found.length) == pytest.approx(crests, rel=0.06)
    assert "too far apart" not in " ".join(found.warnings)
