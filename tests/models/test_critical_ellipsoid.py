"""The search in three dimensions, its maps, and its probabilities."""

import functools
import math

import numpy as np
import pytest
from scipy import optimize, spatial, special

import gslope as gs
from gslope.engine.reservations import uncounted
from gslope.mechanics.model import declared
from gslope.sampling.cover import Painter
from tests.helpers import assert_loads_again
from tests.models.test_columns import HELENS, MAP, faulted_benches
from tests.reference.columns import DONALD, Slab, extruded, plain_bishop, turned, without_floor

pytestmark = pytest.mark.filterwarnings("ignore::gslope.GslopeWarning")


@functools.cache
def nose():
    return gs.read_study(gs.example("pit-nose")).problem


def like_the_nose(terrain, unit_weight=25, cohesion=86.7, friction=32):
    """It shares the example's compiled search."""
    return gs.Site(terrain, unit_weight, gs.MohrCoulomb(cohesion, friction))


@pytest.mark.slow
def test_the_surface_that_is_found_is_real_and_does_not_turn_with_the_site():
    found, terrain = nose().central, gs.simulated_nose()
    strength, surface = nose().nominal["site.strength"], found.surface
    shape = surface.centre, surface.radius, surface.half_width, found.direction
    expected = plain_bishop(without_floor(terrain), *shape, strength.cohesion, strength.friction, 25, across=500)
    assert found.fos == pytest.approx(expected[0], rel=0.01) and found.volume == pytest.approx(expected[1], rel=0.03)
    assert found.section_fos < found.fos < 1.235
    moved = gs.Terrain(turned(terrain.vertices, 117, MAP), terrain.triangles)
    again = gs.critical_ellipsoid(like_the_nose(moved, 25, strength.cohesion))
    assert again.fos == pytest.approx(found.fos, rel=5e-3)


@pytest.mark.slow
def test_a_long_wall_is_near_its_section_and_sand_slides_at_its_skin():
    wall = gs.critical_ellipsoid(like_the_nose(gs.simulated_nose(reach=0, length=1500)))
    profile = gs.simulated_nose(reach=0).section((0, -89), (0, 260))
    section = gs.Section([gs.Layer(profile[np.isfinite(profile[:, 1])], 25, gs.MohrCoulomb(86.7, 32))], base=-60)
    plane = gs.critical_circle(section, "bishop").fos
    assert plane < wall.fos < 1.12 * plane
    sand = gs.critical_ellipsoid(like_the_nose(extruded(DONALD, -40, 40), 20, 0, 30))
    assert sand.fos == pytest.approx(2 * math.tan(math.radians(30)), rel=1e-2)


def two_benches(behind, floor=150, **more):
    ground = extruded(
        [*[(-floor, 0)] * bool(floor), (0, 0), (8, 30), (16, 30), (24, 60), (24.01 + behind, 60)], -300, 300
    )
    return gs.Site(ground, 26, gs.MohrCoulomb(200, 8), **more)


@pytest.mark.slow
def test_a_design_that_ends_at_its_crest_is_as_weak_as_one_with_ground_behind_it():
    """Only the lower bench fits within it, and that is nearly twice as strong."""
    whole, cut_short = (
        gs.critical_ellipsoid(two_benches(150)),
        gs.Problem(gs.critical_ellipsoid, {"site": two_benches(0)}),
    )
    assert whole.fos < 1 and cut_short.fos == pytest.approx(whole.fos, rel=0.015)
    assert any("taken as level" in text for text in cut_short.warnings)


def test_a_terrain_knows_whether_it_ends_at_its_crest():
    assert [two_benches(behind).ground.cramped[0] for behind in (0, 10, 40, 150)] == [1, 1, 0, 0]
    assert two_benches(150, floor=0).ground.cramped[0] == 1
    ridge = extruded([(-90, 0), (0, 0), (24, 60), (48, 0), (140, 0)], -300, 300, turn=25.0)
    assert gs.Site(ridge, 26, gs.MohrCoulomb(200, 8)).ground.cramped[0] == 0


@pytest.mark.parametrize(("half", "cramped"), [(84, 1), (120, 0)])
def test_the_corners_of_a_square_do_not_excuse_sides_that_touch_a_round_pit(half, cramped):
    east, north = np.mgrid[-half:half:43j, -half:half:43j].reshape(2, -1)
    points = np.c_[east, north, np.interp(np.hypot(east, north), [60, 83], [0, 40])]
    pit = gs.Terrain(points, spatial.Delaunay(points[:, :2]).simplices)
    assert gs.Site(pit, 26, gs.MohrCoulomb(200, 8), nodes=128).ground.cramped[0] == cramped


@pytest.mark.slow
def test_no_pass_rests_on_a_low_bench_of_a_wall_that_may_go_on_upward():
    def problem(**more):
        ground = extruded([(-90, 0), (0, 0), (4, 30), (90, 30), (130, 60)], -300, 300)
        return gs.Problem(gs.critical_ellipsoid, {"site": gs.Site(ground, 26, gs.MohrCoulomb(100, 30), **more)})

    assert not problem().central.past_edge
    assert ["goes on past the edge" in each.text for each in uncounted(problem())] == [True]
    assert not uncounted(problem(beyond="level"))


@pytest.mark.exhaustive
def test_no_pass_rests_on_ground_that_was_not_given():
    def problem(**more):
        return gs.Problem(gs.critical_ellipsoid, {"site": two_benches(0, **more), "confined": True})

    criterion, stated = gs.Criterion(fos=0.8), problem(beyond="level")
    judged = gs.acceptance(problem(), criterion)
    assert judged.verdict == "undecided" and "beyond = 'level'" in judged.reservations[0].remedy
    assert gs.acceptance(stated, criterion).verdict == "pass" and not stated.central.past_edge
    assert gs.code_check(problem().replace({"site.strength.cohesion": 400}), "EC7-DA3").verdict == "undecided"
    sized = [
        gs.design_value(each, "site.strength.cohesion", bounds=(200, 400), fos=1.3) for each in (problem(), stated)
    ]
    assert not sized[0].acceptable and sized[1].acceptable
    found = stated.central
    assert gs.columns(stated["site"], found.surface, found.direction).fos == pytest.approx(found.fos, rel=1e-6)
    with pytest.raises(gs.InputError, match="state beyond = 'level'"):
        gs.columns(two_benches(0), found.surface, found.direction)


@pytest.mark.exhaustive
def test_a_search_goes_under_a_hole_and_under_a_floor_that_was_not_given():
    whole = gs.simulated_nose()
    spots = np.hypot(*((whole.centres[:, :2] + 25) % 50 - 25).T) < 4
    assert spots.any()
    holed = gs.critical_ellipsoid(like_the_nose(gs.Terrain(whole.vertices, whole.triangles[~spots])))
    assert holed.past_edge and holed.fos == pytest.approx(gs.critical_ellipsoid(like_the_nose(whole)).fos, rel=0.02)

    def on_clay(floor):
        ground = extruded([*[(-floor, 0)] * bool(floor), (0, 0), (30, 20), (120, 20)], -200, 200)
        clay = gs.SiteLayer(-5.0, 18, gs.MohrCoulomb(40, 0))
        return gs.critical_ellipsoid(gs.Site(ground, 20, gs.MohrCoulomb(60, 30), layers=[clay], base=-15.0))

    assert on_clay(0).fos == pytest.approx(on_clay(100).fos, rel=0.02)


def test_the_ground_carries_on_from_the_very_crest():
    """The grid's last node on a face is some way below it."""
    pit = gs.simulated_pit(benches=2, height=30, face_dip=75, floor=(200, 200), surround=0)
    ground = gs.Site(pit, 26, gs.MohrCoulomb(200, 8), nodes=128).ground
    np.testing.assert_allclose(ground.heights[ground.beyond > 0] + ground.origin[2], pit.vertices[:, 2].max(), atol=0.3)


@pytest.mark.exhaustive
def test_limits_hold():
    site = like_the_nose(gs.simulated_nose())
    limits = dict(volume_range=(2e4, 6e4), depth_range=(20, 26), region=((-200, -100), (-100, 20)))
    with pytest.warns(gs.GslopeWarning, match="a larger one may be weaker"):
        found = gs.critical_ellipsoid(site, **limits)
    assert 2e4 <= found.volume <= 6e4 and 20 <= found.depth <= 26 and found.fos > nose().fos
    assert -200 < found.outline[np.argmin(found.outline[:, 2]), 0] < -80
    for change, words in (dict(volume_range=(1e9, 2e9)), "no ellipsoid"), (dict(depth_range=(9, 3)), "from the least"):
        with pytest.raises(gs.InputError, match=words):
            gs.critical_ellipsoid(site, **limits | change)


@pytest.mark.exhaustive
def test_a_thin_seam_is_found_and_a_fault_hides_nothing_below_it():
    rock, weak = gs.MohrCoulomb(28.5, 20), gs.MohrCoulomb(0, 10)
    ground = extruded([(20, 27.75), (43, 27.75), (67.5, 40), (84, 40)], -100, 100)  # ACADS problem 3
    layers = [gs.SiteLayer(27, 18.84, weak, name="seam"), gs.SiteLayer(26.5, 18.84, rock, name="floor")]
    fault = gs.WeakPlane(38, gs.MohrCoulomb(5, 25))
    site = gs.Site(ground, 18.84, rock, layers=layers, weak_planes=[fault], beyond="level")
    found = gs.critical_ellipsoid(site, method="spencer")
    assert found.cuts.tolist() == [0, 0, 1]
    assert 1.24 < found.section_fos < 1.36 and found.section_fos < found.fos < 1.5  # 1.26 in section
    again = gs.columns(site, found.surface, found.direction, "spencer", cut_by=["floor"])
    assert again.fos == pytest.approx(found.fos, rel=1e-6)


@pytest.mark.exhaustive
@pytest.mark.skipif(not HELENS.exists(), reason="the elevation model is not part of the project")
def test_mount_st_helens_beside_scoops3d():
    terrain = gs.read_terrain(HELENS)
    site = gs.Site(terrain, 24, gs.MohrCoulomb(1000, 40))
    theirs = np.loadtxt(HELENS.with_name("sthelens_100m_scoops3d_fos.asc"), skiprows=6)[::-1]
    places, weak = (
        np.meshgrid(558024.63 + 100 * np.arange(96), 5111496.13 + 100 * np.arange(91)),
        (theirs > 0) & (theirs < 3),
    )
    for aspects, lowest in ((1, 1), 0.99), ((0.4, 4), 0.94):
        problem = gs.Problem(gs.critical_ellipsoid, dict(site=site, volume_range=(1e8, 3.5e9), aspect_range=aspects))
        found = gs.weakest_masses(problem)
        assert found.fos <= problem.fos * (1 + 1e-4) and problem.fos <= 2.215 and 1e8 <= problem.central.volume <= 3.5e9
        ratios = np.nan_to_num(found.at(*places)["Least factor of safety"][weak] / theirs[weak], nan=np.inf)
        low, middle, high = np.quantile(ratios, [0.01, 0.5, 0.99])
        assert low > lowest and abs(middle - 1) < 0.01 and high < 1.04
        assert len(found.masses) == 5 and np.ptp([each.direction for each in found.masses]) > 180
        for each in found.masses:
            shape = each.surface.centre, each.surface.radius, each.surface.half_width, each.direction
            checked = plain_bishop(terrain.elevation, *shape, 1000, 40, 24)
            assert (each.fos, each.volume) == pytest.approx(checked, rel=5e-3)


@pytest.mark.exhaustive
def test_searched_draws_agree_with_a_limit_state_of_full_searches():
    """Friction is all that varies, so the probability is that of the angle at which a full search gives one."""
    problem = nose().replace({"site.strength.cohesion": gs.LogNormal(86.7, 1e-3)})
    ground = problem["site"].terrain
    limit = optimize.brentq(
        lambda x: gs.critical_ellipsoid(like_the_nose(ground, friction=x)).fos - 1, 20, 32, xtol=0.02
    )
    found = gs.monte_carlo(problem, 100_000)
    assert gs.Normal(32, 3).quantile(found.pof) == pytest.approx(limit, abs=0.25)
    assert problem.pool[1].excess < 0.005 and any("fresh draws" in text for text in found.warnings)


@pytest.mark.exhaustive
def test_the_maps_of_the_nose_and_their_files(tmp_path):
    study = gs.read_study(gs.example("pit-nose"))
    results = study.run()
    weakest, failing = results["weakest_masses"], results["failing_masses"]
    plain = gs.monte_carlo(study.problem, failing.samples)
    assert plain.failures <= failing.failures <= 1.05 * plain.failures
    assert np.nanmax(failing.probability) <= failing.failures / failing.samples
    # Both flanks are as weak, though only one surface can be the weakest of a draw.
    west, east, floor = failing.at([-70, 70, 0], [-10, -10, -170])["Probability of lying in a failure"]
    assert west == pytest.approx(east, rel=0.15) and east > 0.8 * plain.pof
    assert not floor > east / 100  # plain columns give 1.5 for the weakest mass that holds it, so it fails seldom
    # The critical ellipsoid dips into the floor, apart from its mass.
    painter, surface = Painter(study.problem, 128), study.problem.central.surface
    held = painter.nodes.reshape(-1, 3)[painter(study.problem.central.candidates[:1])[2][0]]
    assert surface.centre[2] - surface.radius < -2 and len(held) > 500 and np.mean(held[:, 2] < 0.01) < 0.02
    assert 1e5 < failing.volume_quantile(0.5) < 5e5 and failing.shares.sum() == pytest.approx(1)
    assert np.nanmin(weakest.least) == pytest.approx(weakest.fos, rel=1e-4) and weakest.fos < study.problem.fos + 1e-4
    gs.write_report(study, results, tmp_path)
    assert_loads_again(results, tmp_path)
    (drawing,) = tmp_path.glob("weakest*surfaces.dxf")
    assert gs.read_terrain(drawing).area == pytest.approx(sum(each.mesh().area for each in weakest.masses))
    assert len(list(tmp_path.glob("*3d.html"))) == 2
    assert gs.read_study(tmp_path / "result.json").problem["site"].terrain == study.problem["site"].terrain


@pytest.mark.exhaustive
def test_a_pass_that_rests_on_the_ends_is_undecided():
    problem = nose().replace({"site.strength.cohesion": gs.LogNormal(86.7, 3), "site.strength.friction.sd": 1})
    close = dict(criteria=gs.Criterion(fos=0.98 * problem.fos, pof=0.1), samples=2000)
    found = gs.acceptance(problem, **close)
    assert found.verdict == "undecided" and "confined" in " ".join(found.warnings)
    assert gs.acceptance(problem.replace({"confined": True}), **close).verdict == "pass"
    assert gs.acceptance(problem, gs.Criterion(pof=0.1), samples=2000).verdict == "pass"


def field_site(field, shift=(0, 0, 0)):
    return gs.Site(extruded(DONALD, -5, 55, shift=shift), 20, gs.MohrCoulomb(field, 15), base=20 + shift[2], nodes=64)


@pytest.mark.slow
def test_a_field_has_its_correlation_in_three_dimensions_and_keeps_to_a_borehole():
    hole = np.array([[20, 25, 27, 9.0]]) + np.append(MAP, 0)
    lengths, normals = (20, 10, 3), np.random.default_rng(0).standard_normal((4, 400))
    field = field_site(gs.SpatialField(gs.Normal(6, 1), lengths, cells=(8, 12, 10)), MAP).strength.cohesion
    values = np.asarray(field.from_normal(*normals).values).reshape(400, 8, 12, 10)
    assert (values.mean(), values.std()) == pytest.approx((6, 1), abs=0.05)
    for axis, (step, length) in enumerate(zip((51 / 8, 60 / 12, 15 / 10), lengths, strict=True), 1):
        along = np.moveaxis(values, axis, 0)
        assert np.corrcoef(along[1:].ravel(), along[:-1].ravel())[0, 1] == pytest.approx(
            np.exp(-step / length), abs=0.03
        )
    known = field_site(gs.SpatialField(gs.Normal(6, 1), lengths, measured=hole, cells=(8, 12, 10)), MAP)
    drawn = np.asarray(known.strength.cohesion.from_normal(*normals).values).reshape(400, 8, 12, 10)
    assert drawn[:, 3, 5:7, 4].mean(axis=0).max() == pytest.approx(9, abs=1e-3)


@pytest.mark.exhaustive
def test_a_field_averages_over_a_surface():
    marginal, surface = gs.LogNormal(8, 4), gs.Ellipsoid((10.25, 25.25, 54), 28.9617)

    def fixed(cohesion):
        return gs.monte_carlo(
            gs.Problem(gs.columns, dict(site=field_site(cohesion), surface=surface, direction=270)), 4000
        )

    cells = dict(cells=(16, 16, 12))
    whole, endless, patchy = map(
        fixed, (marginal, *(gs.SpatialField(marginal, x, **cells) for x in ((1e9, 1e9), (10, 2))))
    )
    assert endless.pof == pytest.approx(whole.pof, abs=0.03) and patchy.pof < 0.6 * whole.pof


@pytest.mark.exhaustive
def test_a_search_seeks_the_weak_parts_of_a_field():
    field = gs.SpatialField(gs.LogNormal(8, 4), (10, 2), cells=(16, 16, 12))
    problem = gs.Problem(gs.critical_ellipsoid, dict(site=field_site(field), count=300))
    found, first = gs.monte_carlo(problem, 2000), problem.central
    fixed = dict(site=problem["site"], surface=first.surface, direction=first.direction, count=300)
    audit = problem.pool[1]
    assert gs.monte_carlo(gs.Problem(gs.columns, fixed), 2000).pof < found.pof < found.interval[1]
    assert audit.surfaces > 20 and audit.shortfalls.mean() < 0.05


@pytest.mark.exhaustive
def test_other_methods_agree_with_monte_carlo():
    expected = gs.monte_carlo(nose(), 200_000).pof
    for method in gs.form, gs.importance_sampling, gs.subset_simulation:
        assert method(nose()).pof == pytest.approx(expected, rel=0.2)
    assert gs.fosm(nose()).mean == pytest.approx(nose().fos, rel=0.03)


def test_a_field_must_suit_where_it_is_put():
    with pytest.raises(gs.InputError, match="no inclination"):
        field_site(gs.SpatialField(gs.Normal(6, 1), (20, 2), inclination=10))
    with pytest.raises(gs.InputError, match="two correlation_lengths"):
        gs.Section([gs.Layer(DONALD, 20, gs.MohrCoulomb(gs.SpatialField(gs.Normal(6, 1), (20, 20, 2)), 0))], 0)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("east", "north", "length"), [(200, 150, 30), (240, -100, 60)])
def test_a_low_cut_is_found_beside_a_high_hill(east, north, length):
    x, y = np.meshgrid(*[np.arange(-400, 401, 4.0)] * 2, indexing="ij")
    sides = (x - east) * 5, (east + 100 - x) * 0.4, (length / 2 - abs(y - north)) * 0.4 + 15
    z = np.interp(np.hypot(x + 150, y), [50, 220], [100, 0]) - np.min(sides, axis=0).clip(0, 15)
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1, 1)
    triangles = (first + np.array([[0, len(x), len(x) + 1], [0, len(x) + 1, 1]])).reshape(-1, 3)
    site = gs.Site(gs.Terrain(np.stack([x, y, z], axis=-1).reshape(-1, 3), triangles), 25, gs.MohrCoulomb(22, 32))
    near = gs.critical_ellipsoid(site, region=((east - 20, north - 50), (east + 40, north + 50)))
    assert gs.critical_ellipsoid(site).fos < 1.04 * near.fos < 1


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(6))
def test_a_slab_on_a_plane_that_daylights_is_found_and_only_its_ends_raise_it(seed):
    wall = Slab.random(seed)
    found, planar = gs.critical_ellipsoid(wall.site()), wall.planar()
    assert found.cuts[0] and found.fos < 1.2 * planar
    # The section runs in the direction of sliding, so it sees apparent dips.
    face, dip = np.degrees(np.arctan(np.tan(np.radians([wall.face, wall.dip])) * -np.sin(np.radians(found.direction))))
    assert found.section_fos == pytest.approx(wall._replace(face=face, dip=dip).planar(), rel=0.025)
    assert 0.98 * planar < gs.critical_ellipsoid(wall.site(), ends=False).fos < 1.005 * planar


def test_only_inputs_that_shape_a_mass_call_for_a_sketch():
    def sketched(foot=0.0, shift=0.0, friction=30.0, water=0.0, **more):
        fault = gs.WeakPlane(gs.Incline((0, 0, foot), gs.Plane(45, 270)), gs.MohrCoulomb(20, friction))
        layer = gs.SiteLayer(5.0, 26, gs.MohrCoulomb(200, 40), shift=shift)
        site = low_cut(40, nodes=16, layers=[layer], weak_planes=[fault], water_table=3.0, water_shift=water)
        return bool(declared(gs.critical_ellipsoid).sketch({"site": site, **more}))

    drawn = gs.Normal(5, 1)
    assert sketched(foot=drawn) and sketched(shift=drawn) and sketched(crack_depth=drawn)
    assert not sketched(friction=drawn, water=drawn, seismic=drawn) and not sketched(foot=drawn, count=500)


@pytest.mark.exhaustive
def test_a_slab_on_a_plane_whose_level_is_uncertain_fails_as_often_as_its_closed_form():
    wall = Slab(60, 70, 42, 20, 200, gs.MohrCoulomb(45, 30), gs.MohrCoulomb(600, 42))
    limit = optimize.brentq(lambda up: wall._replace(up=up).planar() - 1, 1, 50)
    level, site = gs.Normal(limit + 5, 4), wall._replace(up=0).site()
    # The plane's level at the toe, where it comes out of the face at the height `level`.
    lower = 1 - math.tan(math.radians(wall.dip)) / math.tan(math.radians(wall.face))
    moved = gs.WeakPlane(
        gs.Incline((0, 0, gs.Normal(lower * level.mean, lower * level.sd)), gs.Plane(42, 270)), wall.joint
    )
    site = gs.Site(site.terrain, 25, wall.rock, weak_planes=[moved])
    # The closed form balances forces, which Bishop's method does not.
    problem = gs.Problem(gs.critical_ellipsoid, {"site": site, "method": "janbu", "ends": False})
    found = gs.monte_carlo(problem, 4000, keep=200)
    (drawn,) = found.draws.inputs.values()
    np.testing.assert_allclose(found.draws.fos, [wall._replace(up=each / lower).planar() for each in drawn], rtol=0.01)
    assert problem.pool[0].sketch and found.interval[1] > special.ndtr(-5 / 4)


@pytest.mark.exhaustive
def test_a_mass_on_an_oblique_fault_says_that_it_may_rest_on_its_ends():
    site = faulted_benches(500, (0, 26.92, 30), gs.Plane(50, 190), gs.MohrCoulomb(8, 32))[0]
    with pytest.warns(gs.GslopeWarning, match="compare the result with ends set to false"):
        assert 1.3 < gs.critical_ellipsoid(site).fos < 1.6


def low_cut(reach, **more):
    return gs.Site(extruded([(-reach, 0), (0, 0), (4, 15), (reach, 15)], -60, 60), 25, gs.MohrCoulomb(30, 35), **more)


def test_a_grid_knows_when_it_has_flattened_a_face():
    assert low_cut(40, nodes=64).ground.smoothed == 0
    assert all(7 < low_cut(reach, nodes=64).ground.smoothed <= 15 for reach in (150, 200, 300))


@pytest.mark.slow
def test_a_search_refuses_a_grid_that_has_flattened_a_face():
    with pytest.raises(gs.InputError, match=r"flattens a face .* nodes.* depth_range from 14"):
        gs.critical_ellipsoid(low_cut(1200))
    assert gs.critical_ellipsoid(low_cut(300)).fos < 1.2


@pytest.mark.slow
def test_a_slab_that_only_its_ends_hold_is_seen_although_another_mass_is_weaker():
    """Strong rock on a fault, and far behind it a slope of sand. The block's factor of safety is a closed form."""
    ground = extruded([(-60, 0), (0, 0), (16, 44), (70, 44), (100, 59), (160, 59)], -110, 110)

    def site(foot):
        fault = gs.WeakPlane(gs.Incline((0, 0, foot), gs.Plane(45, 270)), gs.MohrCoulomb(20, 30))
        rock = gs.SiteLayer(44.0, 26, gs.MohrCoulomb(2000, 50))
        return gs.Site(ground, 20, gs.MohrCoulomb(0, 35), layers=[rock], weak_planes=[fault])

    with pytest.warns(gs.GslopeWarning, match="another mass"):
        found = gs.critical_ellipsoid(site(0.0))
    assert found.section_fos == pytest.approx(2 * math.tan(math.radians(35)), rel=0.03)
    assert found.slab_fos == pytest.approx(math.tan(math.radians(30)) + 20 * 88 / (26 * 44 * 14), rel=0.1)
    assert gs.critical_ellipsoid(site(-25.0)).slab_fos > found.fos
