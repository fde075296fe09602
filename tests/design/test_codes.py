import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gslope as gs

MC = gs.MohrCoulomb
SLOPE = dict(height=20, face_dip=60, plane_dip=25, unit_weight=26)


def tan(degrees):
    return np.tan(np.radians(degrees))


def plane(strength, **more):
    return gs.Problem(gs.planar, SLOPE | dict(strength=strength) | more)


@pytest.mark.parametrize(
    ("code", "factor"),
    [
        ("EC7-DA1", 1.35),
        ("EC7-DA2", 1.485),
        ("EC7-DA3", 1.25),
        ("EC7-2G-CC3", 1.375),
        (gs.PartialFactors(cohesion=2, friction=2), 2),
    ],
)
def test_a_plane_under_each_approach(code, factor):
    problem = plane(MC(5, 29))
    found = gs.code_check(problem, code)
    assert found.utilisation == pytest.approx(factor / problem.fos)
    assert found.verdict == ("pass" if problem.fos >= factor else "fail")


@pytest.mark.slow
def test_a_layered_circle_against_a_peer():
    """The figures of the program stabilite-talus, by Bishop's method."""
    ground, water = ([(-25, top), (0, top), (10, 0), (35, 0)] for top in (10, 7))
    sand, clay = MC(5, 30), MC(60, 0)
    tops = ground, water, [(-25, 4), (6, 4), (10, 0), (35, 0)], [(-25, 4), (30 / 7, 4), (10, 0), (35, 0)]
    tops = ground, [(-25, 7), (0, 7), (30 / 7, 4), (6, 4), (10, 0), (35, 0)], *tops[2:]
    layers = [gs.Layer(*each) for each in zip(tops, (19, 20, 20, 21), (sand, sand, clay, clay), strict=True)]
    section = gs.Section(layers, base=-10, piezometric_line=water)
    problem = gs.Problem(gs.slices, dict(section=section, surface=gs.Circle(2, 16, 15), method="bishop", count=200))
    both = gs.code_check(problem, "EC7-DA1")
    found = [both.fos, *(1 / each.utilisation for each in both.combinations.values())]
    assert found == pytest.approx([1.99074, 1.45237, 1.44585], rel=0.005)
    found = [1 / gs.code_check(problem, code).utilisation for code in ("EC7-DA2", "EC7-2G-CC3")]
    assert found == pytest.approx([1.320453, 1.31452], rel=0.005)


@pytest.mark.slow
def test_characteristic_values_and_the_real_index():
    found = gs.code_check(
        plane(MC(0, gs.Normal(40, 2)), plane_dip=gs.Normal(25, 2), unit_weight=gs.Normal(26, 1)), "EC7-DA3"
    )
    z = stats.norm.ppf(0.95)
    assert found.utilisation == pytest.approx(1.25 * tan(25 + 2 * z) / tan(40 - 2 * z))
    assert found.beta == pytest.approx(15 / np.sqrt(8), abs=0.1)
    assert found.characteristic["unit_weight"] == "26, its median"
    assert "friction angle" in str(found)


@pytest.mark.slow
def test_loads_support_and_curved_strengths():
    def used(code="EC7-DA3", strength=None, **more):
        return gs.code_check(plane(strength or MC(20, 30), **more), code).utilisation

    design = MC(16, np.degrees(np.arctan(tan(30) / 1.25)))
    assert used(loads=[gs.Load(500)]) == pytest.approx(1 / plane(design, loads=[gs.Load(650)]).fos)
    assert used(loads=[gs.Load(500, 0)]) == pytest.approx(1 / plane(design).fos)
    bare = plane(MC(20, 30)).central
    along = used("EC7-DA1-1", bolts=[gs.Bolt(400, -25)])
    assert along == pytest.approx((1.35 * bare.driving_force - 400) / bare.resisting_force)
    rough = gs.BartonBandis(8, 50_000, 28)
    assert used(strength=rough) == pytest.approx(1.25 / plane(rough).fos)
    assert used(strength=MC(80, 0)) == pytest.approx(1.4 / plane(MC(80, 0)).fos)


@pytest.mark.slow
def test_a_wedge_that_forms_in_only_some_draws_is_no_pass():
    inputs = dict(joint_a=gs.Fisher(70, 130, 40), joint_b=gs.Fisher(70, 230, 40), face=gs.Plane(55, 180), height=15)
    problem = gs.Problem(gs.wedge, inputs | dict(unit_weight=26, strength_a=MC(0, 25)))
    assert problem.fos == np.inf
    assert gs.code_check(problem, "EC7-DA3").verdict == "fail"
    assert gs.code_check(problem, "EC7-DA3", fractile=0.5).verdict == "undecided"


@pytest.mark.slow
def test_evidence_and_ranges_whose_ends_are_safe():
    def checked(dip, cohesion=0):
        return gs.code_check(plane(MC(cohesion, 35), plane_dip=dip), "EC7-DA3", samples=5000)

    assert checked(gs.Evidence.interval(25, 88)).verdict == "fail"
    assert checked(gs.Uniform(22, 90), gs.Evidence.interval(0, 2)).verdict == "fail"
    seldom = checked(gs.Normal(67, 4))
    assert (seldom.verdict, seldom.characteristic["plane_dip"]) == ("undecided", "60.42, its 5 % fractile")


def test_bad_settings():
    with pytest.raises(gs.InputError, match="Did you mean 'EC7-DA3'"):
        gs.code_check(plane(MC(5, 29)), "EC7 DA3")
    with pytest.raises(gs.InputError, match="variable"):
        gs.code_check(plane(MC(5, 29)), "EC7-DA3", variable=["loads.0"])
    with pytest.raises(gs.NotApplicableError, match="no strength"):
        gs.code_check(gs.Problem(lambda x: x, {"x": 2.0}), "EC7-DA3")


def test_read_and_staceys_table():
    strict, lenient = (gs.CRITERIA[f"read-stacey-overall-high{end}"] for end in ("", "-lenient"))
    assert (strict.pof, strict.fos, lenient.pof, lenient.fos) == (0.05, 1.5, 0.05, 1.3)


@pytest.mark.exhaustive
def test_a_search_by_bishops_method_can_pass_with_a_factor_on_its_weight():
    section = gs.Section([gs.Layer([(0, 0), (40, 0), (60, 20), (110, 20)], 22, gs.MohrCoulomb(60, 32))], base=-20)
    problem = gs.Problem(gs.critical_circle, dict(section=section, method="bishop"))
    found = gs.code_check(problem, gs.PartialFactors(permanent=1.35))
    assert (found.verdict, found.utilisation) == ("pass", pytest.approx(1.35 / problem.fos, rel=0.1))


@pytest.mark.parametrize(("threshold", "other"), [(1.5, 1.0), (1.0, 1.5)])
@pytest.mark.slow
def test_each_mechanism_has_the_factors_on_its_own_threshold_in_either_order(threshold, other):
    weak = gs.Problem(gs.planar, SLOPE | dict(strength=MC(0, 43)), threshold=threshold)
    strong = gs.Problem(gs.planar, SLOPE | dict(strength=MC(0, 70)), threshold=other)
    for mechanisms in (dict(weak=weak, strong=strong), dict(strong=strong, weak=weak)):
        series, parallel = (gs.code_check(gs.System(mechanisms, kind), "EC7-DA2") for kind in ("series", "parallel"))
        assert series.utilisation == pytest.approx(1.485 * threshold * tan(25) / tan(43))
        assert parallel.utilisation == pytest.approx(1.485 * other * tan(25) / tan(70))


def test_an_input_that_matters_only_once_others_have_moved_takes_its_worse_side():
    def model(a, b, c):
        return 1.6 - 0.01 * (a + b) - 0.3 * jnp.maximum(a + b - 2.5, 0) * -c

    result = gs.code_check(gs.Problem(model, dict.fromkeys("abc", gs.Normal(0, 1))), gs.PartialFactors(permanent=1.35))
    far = stats.norm.ppf(0.95)
    assert result.fos == pytest.approx(min(model(a, b, c) for a, b, c in itertools.product([-far, far], repeat=3)))
    assert result.verdict == "fail"


@pytest.mark.slow
def test_a_mechanism_that_governs_only_once_it_is_factored_takes_its_worse_side():
    def held(cohesion, x):
        return cohesion * (1 + 0.1 * x)

    mechanisms = dict(
        first=gs.Problem(lambda friction: friction / 20, dict(friction=30.0)),
        second=gs.Problem(held, dict(cohesion=2.7, x=gs.Normal(0, 1))),
    )
    result = gs.code_check(gs.System(mechanisms), gs.PartialFactors(cohesion=2.5))
    assert result.utilisation == pytest.approx(2.5 / held(2.7, stats.norm.ppf(0.05)))
