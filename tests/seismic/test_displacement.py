import jax
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import gslope as gs
from tests.seismic.test_motion import RECORD

SLOPE = dict(height=20, face_dip=60, plane_dip=25, unit_weight=26)
RS = gs.Shaking("rathje_saygili", pga=0.4, magnitude=7)


def plane(friction):
    """With no cohesion it yields at tan(friction - 25)."""
    return gs.Problem(gs.planar, SLOPE | dict(strength=gs.MohrCoulomb(0, friction)))


def spectral(regression, period, acceleration, magnitude):
    return gs.Shaking(regression, spectral_acceleration=acceleration, period=period, magnitude=magnitude)


@pytest.mark.parametrize(
    ("shaking", "ky", "centimetres", "within"),
    [
        (dict(regression="rathje_saygili", pga=0.54, magnitude=6.75), 0.1, 43, 2),
        (dict(regression="rathje_saygili", pga=0.88, magnitude=6.75), 0.1, 113, 2),
        (dict(regression="rathje_saygili", pga=0.54, pgv=0.42), 0.1, 29, 2),
        (dict(regression="rathje_saygili", pga=0.88, pgv=0.71), 0.1, 81, 2),
        (dict(pga=0.4), 0.1, 6.141588, 1e-4),
        (dict(pga=0.3, magnitude=6), 0.05, 6.298242, 1e-4),
        (dict(arias=4), 0.2, 4.453081, 1e-4),
        (dict(pga=0.4, arias=2), 0.1, 10.05944, 1e-4),
        (dict(pga=0.4, arias=2), 0.4, 0, 0),
    ],
)
def test_medians_as_rathje_quotes_them_and_as_recomputed_for_jibson(shaking, ky, centimetres, within):
    assert 100 * gs.Shaking(**shaking).median(ky) == pytest.approx(centimetres, abs=within)


def test_brays_regressions():
    sheet = spectral("bray_travasarou", 0.33, 0.483, 7.5)
    assert 100 * sheet.median(0.14) == pytest.approx(9.77, abs=0.03)
    assert sheet.exceedance(0.14, np.array([0.01, 0.049, 0.097, 0.187])) == pytest.approx(
        [0.99, 0.84, 0.5, 0.16], abs=0.005
    )
    rigid = spectral("bray_travasarou", 0, 0.24, 7)
    assert (rigid.median(0.08), rigid.exceedance(0.08, 1e-9)) == pytest.approx((0.07450464, 1 - 0.0886048))
    for case, ky, median, still in [
        ((0, 0.4, 7), 0.1, 8.857991, 0.119965),
        ((0.33, 0.47, 6.9), 0.14, 4.647638, 0.03402551),
        ((0.05, 0.8, 7.5), 0.2, 9.540044, 0.06529283),
        ((0.9, 0.3, 7), 0.1, 11.36426, 0.001087887),
    ]:
        shaking = spectral("bray_macedo", *case)
        assert (100 * shaking.median(ky), 1 - shaking.exceedance(ky, 1e-9)) == pytest.approx((median, still), rel=1e-5)


def test_forms_and_ranges():
    with pytest.raises(gs.InputError, match="rathje_saygili takes magnitude and pga; or pga and pgv"):
        gs.Shaking("rathje_saygili", pga=0.3)
    assert RS.doubts(0.1) == []
    assert "magnitude of 9 is outside" in gs.Shaking(pga=0.3, magnitude=9).doubts(0.1)[0]


@pytest.mark.slow
@pytest.mark.parametrize("shaking", [RS, gs.Shaking(pga=0.4), spectral("bray_macedo", 0.2, 0.5, 7)])
def test_the_problem_gives_the_probability_of_sliding_past_the_limit(shaking):
    def given(friction):
        ky = np.tan(np.radians(friction - 25))
        return (shaking.exceedance(ky, 0.1) if ky > 1e-3 else 1) * stats.norm.pdf(friction, 36, 2.5)

    exact = integrate.quad(given, 20, 52, limit=200)[0]
    problem = gs.displacement_problem(plane(gs.Normal(36, 2.5)), shaking, 0.1)
    found = gs.monte_carlo(problem, 10**6, confidence=0.999)
    assert found.interval[0] < exact < found.interval[1]
    assert "sliding more than 0.1 m" in " ".join(found.warnings)
    assert gs.form(problem).pof == pytest.approx(exact, rel=0.25)


@pytest.mark.slow
def test_records_give_what_newmark_gives_in_every_draw():
    records = [gs.read_motion(RECORD), gs.read_motion(RECORD).scaled(1.5)]
    ky = np.tan(np.radians(stats.norm.ppf((np.arange(4000) + 0.5) / 4000, 33, 1.5) - 25))
    exact = np.mean(gs.newmark([each.scaled(sign) for each in records for sign in (1, -1)], ky) > 0.05)
    problem = gs.displacement_problem(plane(gs.Normal(33, 1.5)), records, 0.05)
    assert 0.1 < exact < 0.9
    assert gs.monte_carlo(problem, 400_000).pof == pytest.approx(exact, abs=0.003)
    assert "2 records cannot show" in " ".join(problem.warnings)


@pytest.mark.slow
def test_the_yield_acceleration_at_the_medians_and_in_every_draw():
    problem = plane(gs.Normal(36, 2.5))
    found = gs.yield_acceleration(problem, RS)
    assert found.value == pytest.approx(np.tan(np.radians(11)))
    assert list(found.quantiles.values()) == pytest.approx(
        np.tan(np.radians(stats.norm.ppf([0.05, 0.5, 0.95], 11, 2.5))), abs=0.003
    )
    assert found.displacements["rathje_saygili"] == pytest.approx(RS.median(found.value))
    normals = np.array([[-5.0], [0], [1]])
    np.testing.assert_allclose(
        gs.pure.yield_acceleration(problem, normals), np.tan(np.radians([0, 11, 13.5])), rtol=1e-6
    )
    slope = jax.jit(jax.grad(lambda phi: gs.pure.yield_acceleration(problem.replace({"strength.friction": phi}))))(36.0)
    assert slope == pytest.approx(np.radians(1) / np.cos(np.radians(11)) ** 2, rel=1e-4)
    assert gs.yield_acceleration(plane(20)).value == 0
    assert gs.yield_acceleration(plane(30).replace({"plane_dip": 70})).value == np.inf


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pedregal", "toppling", "canmet-slices", "wall"])
def test_any_model_just_fails_at_its_yield_acceleration(name):
    problem = gs.read_study(gs.example(name)).problem.nominal
    problem = gs.Problem(problem.model, problem.inputs, threshold=0.8 * problem.fos)
    exact = optimize.brentq(lambda k: problem.replace({"seismic": k}).fos - problem.threshold, 0, 0.5)
    assert gs.yield_acceleration(problem).value == pytest.approx(exact, rel=1e-5)


@pytest.mark.slow
def test_a_system_meets_one_earthquake():
    system = gs.System({"a": plane(36), "b": plane(33)}, by_name=False)
    assert gs.yield_acceleration(system).value == pytest.approx(np.tan(np.radians(8)))
    shaken = gs.displacement_problem(system, RS, 0.1)
    assert shaken.dimension == 1
    assert gs.monte_carlo(shaken, 400_000).pof == pytest.approx(RS.exceedance(np.tan(np.radians(8)), 0.1), abs=0.003)
    with pytest.raises(gs.NotApplicableError, match="seismic"):
        gs.displacement_problem(gs.Problem(lambda x: x, {"x": 2.0}), RS, 0.1)


@pytest.mark.slow
def test_a_yield_acceleration_says_when_it_rests_on_something_set_aside():
    inputs = dict(height=20, face_dip=70, plane_dip=30, unit_weight=26, strength=gs.MohrCoulomb(40, 30))
    missed = gs.Problem(gs.planar, inputs | dict(crack_distance=40, crack_fill=1.0))
    found, counted = (gs.yield_acceleration(each) for each in (missed, missed.replace({"cautious": True})))
    assert counted.value < 0.9 * found.value
    assert [any("yield sooner" in text for text in each.warnings) for each in (found, counted)] == [True, False]
