import jax
import numpy as np
import pytest

import gslope as gs
from gslope.core.compilation import compiled
from gslope.engine.reservations import _weak_spots, twin_of
from tests.reference import CASES
from tests.reference.searches import excess, random_wall
from tests.reference.sections import gensam, literature

MC = gs.MohrCoulomb
ACADS = literature("acads_1a")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "source", "method"),
    [
        ("acads_1a", "xslope_50_slices", "spencer"),
        ("arai_tagyo_1985_ex1", "xslope_50_slices", "spencer"),
        ("acads_1a", "xslope_50_slices", "bishop"),
        ("li_lumb_1987_reliability", "hassan_wolff", "bishop"),
    ],
)
def test_published_critical_circles(name, source, method):
    published = CASES[name]["published"]["fs"][source][method]
    assert 0.99 * published < gs.critical_circle(literature(name), method).fos < 1.005 * published


@pytest.mark.slow
def test_taylors_vertical_cut_either_way():
    for top in ([(-20, 0), (0, 0), (0, 10), (30, 10)], [(-30, 10), (0, 10), (0, 0), (20, 0)]):
        result = gs.critical_circle(gs.Section([gs.Layer(top, 20, MC(50, 0))], base=-10), "bishop")
        assert result.fos == pytest.approx(3.83 * 50 / (20 * 10), rel=0.005)


@pytest.mark.slow
def test_gensams_search_through_the_toe():
    result = gs.critical_circle(gensam("gensam_a4_search"), through=(825, 250))
    assert np.hypot(result.surface.x - 825, result.surface.y - 250) == pytest.approx(result.surface.radius)
    assert 1.16 < result.fos < 1.005 * CASES["gensam_a4_search"]["printed"]["fs"]


@pytest.mark.slow
def test_limits_are_kept():
    result = gs.critical_circle(ACADS, "bishop", tangent=22, entry_range=(56, 60), exit_range=(22, 29))
    assert result.surface.y - result.surface.radius == pytest.approx(22)
    assert 55.98 < result.entry_x < 60.02
    assert 21.98 < result.exit_x < 29.02
    with pytest.raises(gs.InputError, match="no surface slides in this section within tangent"):
        gs.critical_circle(ACADS, "bishop", tangent=50, entry_range=(56, 60), exit_range=(22, 29))


@pytest.mark.slow
def test_the_search_finds_a_weak_seam_however_thin():
    section = literature("acads_3b")
    assert 1.15 < gs.critical_surface(section).fos < 1.005 * CASES["acads_3b"]["published"]["fs"]["slide2"]["gle"]
    layers = [section.layers[0], gs.Layer([(20, 26.52), (84, 26.52)], 18.84, MC(0, 10)), section.layers[2]]
    section = gs.Section(layers, 20, piezometric_line=section.piezometric_line)
    thin, drawn = gs.critical_surface(section), gs.Polyline([(41.85, 27.75), (44, 26.51), (63.5, 26.51), (73.31, 40)])
    in_seam = np.abs(thin.base_levels - 26.51) < 0.0101
    assert np.ptp(thin.edges[in_seam]) > 12
    assert thin.fos < gs.slices(section=section, surface=drawn).fos


@pytest.mark.slow
def test_the_gradient_follows_the_critical_circle():
    def fos(v):
        section = gs.Section([gs.Layer(ACADS.layers[0].top, v[0], MC(v[1], v[2]))], base=20)
        return gs.critical_circle(section, "bishop").fos

    # The steps are long enough for the critical circle to move by more than the search's own scatter.
    point = np.array([20, 3, 19.6])
    differences = [(fos(point * (1 + step)) - fos(point * (1 - step))) / 0.1 for step in 0.05 * np.eye(3)]
    np.testing.assert_allclose(compiled(jax.grad(fos))(point) * point, differences, rtol=0.02)


@pytest.mark.exhaustive
def test_a_fresh_search_fails_more_draws_than_a_fixed_surface():
    def section(upper, lower):
        layers = [gs.Layer(ACADS.layers[0].top, 20, MC(upper, 0)), gs.Layer([(20, 24), (70, 24)], 20, MC(lower, 0))]
        return gs.Section(layers, base=20)

    inputs = dict(section=section(gs.LogNormal(35, 10), gs.LogNormal(45, 12)), method="bishop", count=12)
    fresh = gs.Problem(gs.critical_circle, inputs)
    fixed = gs.Problem(gs.slices, inputs | dict(surface=fresh.central.surface))
    first, second = (gs.monte_carlo(problem, 256) for problem in (fresh, fixed))
    assert first.unsolved == 0
    assert first.pof > second.pof + 0.03


def cut_face(run, cohesion, friction):
    return gs.Section([gs.Layer([(-30, 0), (0, 0), (run, 10), (40, 10)], 20, MC(cohesion, friction))], base=-10)


@pytest.mark.slow
@pytest.mark.parametrize("face", [(10, 40, 10), (2, 20, 35), (4, 60, 5), (15, 30, 30)])
def test_a_circle_with_no_spencer_root_is_not_passed_over(face):
    section = cut_face(*face)
    assert gs.critical_circle(section).fos == pytest.approx(gs.critical_circle(section, "bishop").fos, rel=0.02)


@pytest.mark.slow
def test_a_much_weaker_bishop_circle_is_named():
    with pytest.warns(gs.GslopeWarning, match="over 5 % weaker by Bishop's method"):
        gs.critical_circle(cut_face(0, 20, 35))


@pytest.mark.slow
def test_a_polyline_is_no_stronger_than_culmanns_plane():
    rock = [gs.Layer([(20, y), (84, y)], 20, MC(20, 35)) for y in (26, 25)]
    face = gs.Layer([(20, 28), (43, 28), (43, 38), (84, 38)], 20, MC(20, 35))
    found = gs.critical_surface(gs.Section([face, *rock], 20, piezometric_line=[(20, 21), (84, 21)]))
    dips = np.radians(np.linspace(40, 89, 500))
    planes = (20 * 10 / np.sin(dips) + 1000 / np.tan(dips) * np.cos(dips) * np.tan(np.radians(35))) / (
        1000 * np.cos(dips)
    )
    assert 0.8 * planes.min() < found.fos < 1.005 * planes.min()


@pytest.mark.slow
def test_one_vertical_bench_of_many_is_found():
    benches = [(18 * i + dx, 15 * (i + 1)) for i in range(6) for dx in (0, 10)][:-1]
    section = gs.Section([gs.Layer([(-150, 0), (0, 0), *benches, (290, 90)], 20, MC(45, 35))], base=-40)
    known = gs.slices(section=section, surface=gs.Circle(-20.9379, 15.008, 25.76), method="bishop")
    assert gs.critical_circle(section, "bishop").fos < 1.005 * known.fos


@pytest.mark.slow
def test_a_search_refuses_a_water_line_that_stops_short():
    section = gs.Section(ACADS.layers, 20, piezometric_line=[(20, 25), (45, 28)])
    with pytest.raises(gs.InputError, match="piezometric_line runs from x = 20 to 45"):
        gs.critical_circle(section, "bishop")


@pytest.mark.slow
def test_methods_that_would_take_too_long_over_a_search_say_so():
    problem = gs.read_study(gs.example("rock-mass")).problem
    for method, given in ((gs.form, problem.replace({"pool": False})), (gs.sorm, problem)):
        with pytest.raises(gs.NotApplicableError, match="Fix the surface"):
            method(given)


def seamed_wall(friction=20, **more):
    rock = gs.HoekBrown(58209, 48, 15, 0.7), gs.HoekBrown(60000, 48, 15, 0.7)
    layers = [
        gs.Layer([(-200, 200), (600, 200)], 26, rock[0]),
        gs.Layer([(-200, -45), (600, 168)], 22, MC(30, friction)),
        gs.Layer([(-200, -48), (600, 165)], 26, rock[1]),
    ]
    ground, water = [(-200, 0), (0, 0), (200, 200), (600, 200)], [(-200, 0), (0, 0), (100, 70), (250, 130), (600, 150)]
    return dict(section=gs.Section(layers, -120, ground, water), method="bishop", **more)


@pytest.mark.slow
def test_a_circle_along_a_thin_dipping_seam_is_found_with_any_number_of_slices():
    """A fine grid of circles gives 1.485. Those that miss the seam give 1.77."""
    found = [gs.critical_circle(**seamed_wall(**count)).fos for count in ({}, dict(count=25))]
    assert 1.46 < found[0] < 1.486
    assert found[1] == pytest.approx(found[0], rel=0.005)


@pytest.mark.slow
def test_a_wall_that_passes_on_circles_alone_earns_no_pass():
    problem = gs.Problem(gs.critical_circle, seamed_wall(count=25))
    judged = gs.acceptance(problem, gs.Criterion(fos=1.3))
    assert (problem.fos > 1.3, judged.verdict) == (True, "undecided")
    assert judged.reservations[0].fos == pytest.approx(0.85, abs=0.015)
    assert "Use critical_surface" in judged.warnings[-1]
    assert gs.acceptance(problem, gs.Criterion(fos=0.8)).verdict == "pass"


def loaded(strength, start, pressure):
    patches = [[(start, pressure), (start + 4, pressure)], [(660, 10), (690, 10)]]
    return gs.Section(
        [gs.Layer([(-200, 0), (0, 0), (300, 100), (700, 100)], 19, strength)], -30, surface_pressure=patches
    )


@pytest.mark.slow
def test_a_narrow_load_far_behind_the_crest_has_its_bearing_capacity():
    for start in 340, 420, 600:
        found = gs.critical_circle(loaded(MC(600, 0), start, 5000), "bishop")
        assert found.fos == pytest.approx(5.52 * 600 / 5000, rel=0.01)  # Fellenius's circle
    # With friction the weakest circle is only just admissible.
    section = loaded(MC(15, 24), 420, 1200)
    known = gs.slices(section=section, surface=gs.Circle(417, 105, 8.6), method="bishop").fos
    assert 0.7 * known < gs.critical_circle(section, "bishop").fos < known < 1


@pytest.mark.exhaustive
def test_a_polyline_earns_no_pass_where_a_circle_fails():
    problem = gs.Problem(gs.critical_surface, dict(section=loaded(MC(15, 24), 420, 1200)))
    assert gs.acceptance(problem, gs.Criterion(fos=1.3)).verdict != "pass"


def anchored(cohesion):
    ground = [(-80, 0), (0, 0), (10, 20), (22, 20), (32, 40), (44, 40), (54, 60), (180, 60)]
    section = gs.Section([gs.Layer(ground, 25, MC(cohesion, 36))], -40, surface_pressure=[[(56, 1000), (66, 1000)]])
    heads = (5, 10), (29, 34), (50, 52)
    return dict(section=section, seismic=0.1, anchors=[gs.Tieback(head, 3000, 15, 50) for head in heads])


@pytest.mark.slow
def test_the_mass_above_the_highest_anchor_gets_no_help_from_it():
    for cohesion in range(60, 120, 4):
        known = gs.slices(**anchored(cohesion), surface=gs.Circle(45.723, 66.274, 14.89), method="bishop").fos
        found = gs.critical_circle(**anchored(cohesion), method="bishop")
        assert 0.9 * known < found.fos < 1.005 * known and found.exit_x == pytest.approx(50, abs=0.1)


@pytest.mark.exhaustive
def test_a_polyline_finds_the_mass_above_the_highest_anchor():
    for cohesion in range(60, 120, 8):
        plane = gs.slices(**anchored(cohesion), surface=gs.Polyline([(50.05, 52.1), (58.5, 60)])).fos
        assert gs.critical_surface(**anchored(cohesion)).fos < 1.01 * plane


def covered(cohesion):
    """Strong rock under a bench of weak cover, 12 m high."""
    layers = [
        gs.Layer([(-100, z), (250, z)], *rest) for z, *rest in ((92, 20, MC(cohesion, 28)), (80, 25, MC(500, 40)))
    ]
    return gs.Section(layers, -40, ground=[(-100, 0), (0, 0), (80, 80), (88, 92), (250, 92)])


@pytest.mark.slow
def test_a_deep_crack_does_not_hide_a_shallow_failure():
    inputs = dict(section=covered(gs.LogNormal(8, 2)), method="bishop", crack_depth=gs.Normal(13, 0.1))
    problem = gs.Problem(gs.critical_circle, inputs, {("crack_depth", "section.layers.0.strength.cohesion"): 0.3})
    twin = twin_of(problem, lightly=True)
    assert twin.problem.fos < 0.8 < 2.5 < problem.fos and "shallower than the crack" in twin.texts[-1]
    assert twin_of(problem.replace({"min_depth": 20}), lightly=True) is None


@pytest.mark.slow
def test_draws_that_hardly_vary_and_are_far_from_failing_keep_a_narrow_interval():
    inputs = dict(section=covered(gs.LogNormal(8, 0.01)), method="bishop", crack_depth=gs.Normal(13, 1e-6))
    audit = gs.Problem(gs.critical_circle, inputs).pool[1]
    assert audit._replace(shortfalls=audit.shortfalls + 1e-3).widened((0, 0.002), 0.95)[1] < 0.0025
    assert audit._replace(shortfalls=audit.shortfalls + 2).widened((0, 0.002), 0.95)[1] > 0.99


def benched_wall(cap, seam):
    benches = [point for i in range(8) for point in ((80 + 15 * i, 15 * i), (86 + 15 * i, 15 + 15 * i))]
    ground = [(0, 0), *benches[:3], (96.8, 19.5), (97, 20), *benches[3:], (400, 120)]
    lines = ground, [(97, 20), (400, 84.4)], [(96.8, 19.5), (400, 83.9)]
    layers = [gs.Layer(*each) for each in zip(lines, (26, 21, 26), (cap, seam, MC(600, 40)), strict=True)]
    return gs.Section(layers, -60, piezometric_line=[(0, -1), (80, -1), (200, 60), (400, 90)])


@pytest.mark.slow
def test_a_seam_that_governs_only_when_it_is_weak_is_tried_and_a_stand_in_is_not_high():
    problem = gs.Problem(gs.critical_circle, dict(section=benched_wall(MC(150, 38), MC(gs.LogNormal(1400, 2400), 10))))
    assert twin_of(problem, lightly=True) is None
    assert "another shape" in twin_of(problem).texts[-1]
    other = gs.critical_surface(benched_wall(MC(150, 38), MC(10, 12))).surface
    section = benched_wall(MC(200, 38), MC(10, 16))
    assert gs.critical_surface(section).fos < 1.01 * gs.slices(section=section, surface=other).fos


@pytest.mark.slow
def test_a_weak_layer_is_tried_where_its_strength_is_a_field():
    problem = gs.read_study(gs.example("layered-wall")).problem
    spots = _weak_spots(problem)
    assert len(spots) == 2
    assert all(problem.with_leaves(weak).fos < problem.fos for weak in spots)
    assert twin_of(problem) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "circle"),
    [
        (577, (-0.20696450, 55.66194223, 32.86409003)),
        (771, (-10.65110776, 51.11355135, 3.16632252)),
    ],
)
def test_a_corner_is_found_where_a_seam_crops_out_between_the_floor_and_the_top(seed, circle):
    """The circles are those of the dense search."""
    section = random_wall(seed)
    known = gs.slices(section=section, surface=gs.Circle(*circle), method="bishop")
    assert gs.critical_circle(section, "bishop").fos < 1.03 * known.fos


@pytest.mark.slow
@pytest.mark.parametrize("seed", [807, 919])
def test_a_slice_of_no_width_at_the_toe_does_not_hide_the_root(seed):
    """It bears no stress, so Hoek-Brown rock gives it a friction that would make a real slice inadmissible."""
    found = gs.critical_circle(random_wall(seed), "bishop")
    assert found.mode == gs.Mode.SLIDING and found.fos == pytest.approx(found.bishop, rel=0.005)


@pytest.mark.slow
def test_a_search_is_not_stopped_by_debug_nans():
    with jax.debug_nans(True):
        found = gs.critical_circle(random_wall(807), "bishop")
    assert found.fos == gs.critical_circle(random_wall(807), "bishop").fos


@pytest.mark.exhaustive
def test_the_search_keeps_up_with_a_far_denser_one():
    """On a few of the walls of benchmarks/search_accuracy.py."""
    assert max(map(excess, range(1, 24, 2))) < 0.01


def on_its_candidate(problem):
    """The factor of safety that a pool gives the surface of the median case."""
    on_candidate = compiled(problem.model.declared.on_candidate, "quick")
    return on_candidate(dict(problem.nominal.inputs), problem.central.candidates[0]).fos


@pytest.mark.slow
def test_a_driving_factor_reaches_the_other_shapes_and_their_pool():
    section = benched_wall(MC(150, 38), MC(gs.LogNormal(50, 1), 12))
    circles = gs.Problem(gs.critical_circle, dict(section=section, method="bishop"))
    plain, factored = (twin_of(each).problem for each in (circles, circles.replace({"driving_factor": 1.1})))
    assert factored.model is gs.critical_surface and factored.fos == pytest.approx(plain.fos / 1.1)
    assert on_its_candidate(factored) == pytest.approx(factored.fos, rel=1e-3)


@pytest.mark.slow
def test_a_weaker_seam_is_no_safer_although_its_weakest_polyline_has_no_root():
    stronger = gs.critical_surface(benched_wall(MC(150, 38), MC(40, 12)))
    assert stronger.mode == gs.Mode.SLIDING
    for cohesion in (2, 4, 6, 8):
        assert 0.85 < gs.critical_surface(benched_wall(MC(150, 38), MC(cohesion, 12))).fos / stronger.fos < 0.97


@pytest.mark.slow
def test_a_far_weaker_polyline_with_no_root_governs_the_search_and_its_pool():
    section = random_wall(13)
    simple = gs.critical_surface(section, "janbu_corrected")
    with pytest.warns(gs.GslopeWarning, match="no admissible root"):
        assert np.isnan(gs.slices(section=section, surface=simple.surface).fos)
    with pytest.warns(gs.GslopeWarning, match="Janbu's stands in"):
        found = gs.critical_surface(section)
    assert found.fos == pytest.approx(simple.fos, rel=0.03)
    assert on_its_candidate(gs.Problem(gs.critical_surface, dict(section=section))) == pytest.approx(
        found.fos, rel=0.03
    )


@pytest.mark.slow
def test_a_seam_that_governs_only_where_the_water_is_high_is_tried():
    def wall(shift):
        section = benched_wall(MC(300, 30), MC(0, 40))
        return gs.Section(section.layers, -60, None, section.piezometric_line, shift, ponded=False)

    inputs = dict(method="bishop", min_depth=30)
    near, far = (gs.Problem(gs.critical_circle, inputs | dict(section=wall(gs.Normal(-60, sd)))) for sd in (1, 33))
    assert twin_of(near) is None
    assert "another shape" in twin_of(far).texts[-1]
