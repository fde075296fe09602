import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

import gslope as gs
from gslope.engine import stresses
from gslope.engine.reservations import twin_of
from gslope.numerics import student
from tests.helpers import assert_loads_again, assert_sampled

NORMAL = np.array([50, 100, 200, 400] * 2)
SHEAR = np.array([60, 85, 165, 290, 45, 95, 150, 310])
HOEK = np.array([0, 5, 7.5, 15, 20]), np.array([38.3, 72.4, 80.5, 115.6, 134.3])
PLANE = dict(height=30, face_dip=70, plane_dip=40, unit_weight=26)


def spare_shear(strength, stress, shear):
    return strength.resistance(stress, 1.0) - shear


def shear_problem(strength, stress, shear):
    return gs.Problem(spare_shear, dict(strength=strength, stress=float(stress), shear=float(shear)), threshold=0)


@pytest.mark.parametrize(("freedom", "error"), [(1, 2e-3), (2, 3e-5), (7, 1e-8), (1e6, 1e-8)])
def test_students_t_from_a_normal_variable(freedom, error):
    z = np.linspace(-8, 8, 100)
    with jax.enable_x64(True):
        found = student.student([z], freedom, student.series(freedom))[0]
    np.testing.assert_allclose(found, -np.sign(z) * stats.t(freedom).ppf(special.ndtr(-abs(z))), rtol=error)


def test_hoeks_five_points():
    """Practical Rock Engineering, Rock mass properties, Table 1, in MPa."""
    fit = gs.fit_triaxial(*HOEK)
    assert [round(each, 1) for each in fit.estimates.values()] == [37.4, 15.5]
    assert fit.estimates == pytest.approx(dict(ucs=37.39391, mi=15.5004), rel=1e-5)
    assert fit.r2 == pytest.approx(0.9971478, abs=1e-6)
    assert [each.central() for each in fit.parts.values()] == pytest.approx(list(fit.estimates.values()))
    assert "looks like MPa" in fit.warnings[0]
    with pytest.raises(gs.NotApplicableError, match="give gsi"):
        fit.strength  # noqa: B018


def test_least_squares_on_the_axial_stress_is_scipys():
    best, covariance = optimize.curve_fit(lambda x, ucs, mi: x + ucs * np.sqrt(mi * x / ucs + 1), *HOEK, [40, 15])
    fit, errors = gs.fit_triaxial(*HOEK, "least_squares"), np.sqrt(np.diag(covariance))
    assert list(fit.estimates.values()) == pytest.approx(best, rel=1e-6)
    assert list(fit.errors.values()) == pytest.approx(errors, rel=1e-4)
    assert fit.correlation == pytest.approx(covariance[0, 1] / errors.prod(), rel=1e-4)


def test_a_straight_envelope_is_scipys_line():
    normal, shear = [80, 237, 395], [127, 345, 475]
    fit, line = gs.fit_shear(normal, shear), stats.linregress(normal, shear)
    assert fit.estimates == pytest.approx(dict(cohesion=line.intercept, friction=np.degrees(np.arctan(line.slope))))
    assert (fit.errors["cohesion"], fit.freedom) == (pytest.approx(line.intercept_stderr), 1)
    assert fit.correlation == pytest.approx(-0.8792254)
    assert "only 1 degree of freedom" in fit.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("feels", "share"), [("specimen", 1), ("mean", 0), (4, 0.25)])
def test_the_strength_at_any_stress_has_the_textbook_t_interval(feels, share):
    fit, line = gs.fit_shear(NORMAL, SHEAR, feels=feels), stats.linregress(NORMAL, SHEAR)
    scatter = np.std(SHEAR - line.intercept - line.slope * NORMAL, ddof=2)
    for stress, level in (190, 0.05), (60, 0.002):
        error = scatter * np.sqrt(share + 1 / 8 + (stress - NORMAL.mean()) ** 2 / (8 * NORMAL.var()))
        problem = shear_problem(
            fit.strength, stress, stats.t(6, line.intercept + line.slope * stress, error).ppf(level)
        )
        assert_sampled(gs.monte_carlo(problem, 10**6, summaries=False), level)


@pytest.mark.slow
def test_moment_methods_see_the_correlation_and_others_say_that_they_cannot():
    fit = gs.fit_shear(np.tile(NORMAL, 5), np.tile(SHEAR, 5), feels="mean")
    problem = shear_problem(fit.strength, NORMAL.mean(), 100)
    assert gs.fosm(problem).sd == pytest.approx(fit.scatter / np.sqrt(40) * stats.t(38).std(), rel=0.01)
    for method in gs.sobol, gs.derivative_indices:
        with pytest.raises(gs.NotApplicableError, match="cannot vary"):
            method(problem)
    with pytest.raises(gs.NotApplicableError, match="so few tests"):
        gs.fosm(shear_problem(gs.fit_shear(NORMAL[:4], SHEAR[:4]).strength, 200, 100))


def test_a_fit_carries_its_own_correlation():
    strength, pair = gs.fit_shear(NORMAL, SHEAR).strength, {("strength.cohesion", "strength.friction"): -0.5}
    with pytest.raises(gs.InputError, match="carries its own"):
        gs.Problem(gs.planar, PLANE | dict(strength=strength), pair)
    guessed = gs.Problem(gs.planar, PLANE | dict(strength=gs.MohrCoulomb(gs.Normal(20, 2), gs.Normal(35, 2))), pair)
    fitted = guessed.replace({"strength": strength})
    assert not fitted.correlation
    with pytest.raises(gs.InputError, match="changed apart"):
        fitted.replace({"strength.cohesion.averaged": 9})


@pytest.mark.slow
@pytest.mark.parametrize(("feels", "share"), [("mean", 0), ("specimen", 1)])
def test_two_joints_share_the_doubt_in_a_fit_and_each_has_its_own_scatter(feels, share):
    fit = gs.fit_shear(np.tile(NORMAL, 2), np.tile(SHEAR, 2), feels=feels)

    def both(a, b, sign):
        return a.resistance(NORMAL.mean(), 1.0) + sign * b.resistance(NORMAL.mean(), 1.0)

    normals, unit = np.random.default_rng(0).normal(size=(10**5, 4)), fit.scatter * stats.t(14).std()
    for sign, variance in (-1.0, 2 * share), (1.0, 2 * share + 4 / 16):
        problem = gs.Problem(both, dict(a=fit.strength, b=fit.strength, sign=sign))
        assert np.std(problem(normals)) == pytest.approx(unit * np.sqrt(variance), rel=0.015, abs=1e-4)
    assert gs.fosm(problem).sd == pytest.approx(unit * np.sqrt(variance), rel=0.02)


def test_scatter_that_grows_with_the_stress_is_found():
    random, normal = np.random.default_rng(0), np.tile([50, 100, 200, 400, 800], 40)
    fit = gs.fit_shear(normal, shear := (10 + 0.65 * normal) * random.normal(1, 0.12, 200))
    x, line, *_, low, _ = fit.band.T
    np.testing.assert_allclose(low[x > 50], line[x > 50] * (1 - 1.645 * 0.12), rtol=0.03)
    assert gs.fit_shear(normal, shear, scatter="even").scattered == "shear stress" != fit.scattered


@pytest.mark.parametrize("residual", [None, 28])
def test_barton_bandis_recovers_its_own_envelope_and_scales_it(residual):
    shear = NORMAL * np.tan(np.radians(28 + 9 * np.log10(60_000 / NORMAL) + np.repeat([0.5, -0.5], 4)))
    options = dict(jcs=60_000, residual_friction=residual)
    fit = gs.fit_shear(NORMAL, shear, "barton_bandis", **options)
    assert fit.estimates == pytest.approx(dict(jrc=9) | ({} if residual else dict(residual_friction=28)))
    assert "give scale" in fit.warnings[0]
    block = gs.fit_shear(NORMAL, shear, "barton_bandis", scale=20, **options).strength
    assert (block.jrc.central(), block.jcs) == pytest.approx((9 * 20**-0.18, 60_000 * 20**-0.27))


def test_stages_on_one_specimen_do_not_count_as_more_specimens():
    """Each specimen has one offset, so the doubt at the middle stress is that of the mean of five offsets."""
    offsets, normal = np.array([-12, -3, 0, 4, 11]), np.tile([100, 200, 300], 5)
    shear = 20 + 0.7 * normal + offsets.repeat(3)
    fit = gs.fit_shear(normal, shear, specimens=np.arange(5).repeat(3))
    assert (fit.errors["cohesion"], fit.scatter, fit.freedom) == pytest.approx(
        (stats.sem(offsets), offsets.std(ddof=1), 4)
    )


def test_a_distribution_is_chosen_and_has_the_doubt_of_few_tests():
    random = np.random.default_rng(1)
    for truth, name in (stats.lognorm(0.7, scale=50), "Lognormal"), (stats.weibull_min(9, scale=80), "Weibull"):
        fit = gs.fit_distribution(values := truth.rvs(2000, random))
        assert (fit.criterion, fit.warnings) == (name, ())
        np.testing.assert_allclose(
            fit.distribution.quantile([0.05, 0.95]), np.quantile(values, [0.05, 0.95]), rtol=0.05
        )
    few = np.array([25.1, 26.3, 26.0, 27.2, 25.7])
    for feels, share in ("specimen", 1), ("mean", 0):
        expected = stats.t(4, few.mean(), few.std(ddof=1) * np.sqrt(share + 1 / 5)).ppf(0.01)
        assert gs.fit_distribution(few, feels=feels).distribution.quantile(0.01) == pytest.approx(expected)
    assert "reject" in gs.fit_distribution(np.append(random.normal(20, 1, 30), random.normal(40, 1, 30))).warnings[0]


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: gs.fit_shear([100, 200], [80, 150]), "2 tests cannot show"),
        (lambda: gs.fit_shear([100, 100, 101], [80, 90, 85]), "one normal stress"),
        (lambda: gs.fit_shear([100, 200, 300], [80, 90]), "equally long"),
        (lambda: gs.fit_shear([100, 200, 300], [90, 80, 70]), "does not rise"),
        (lambda: gs.fit_shear([100, 200, 300], [90, np.nan, 170]), r"shear\[1\]"),
        (lambda: gs.fit_shear(NORMAL, SHEAR, "barton_bandis"), "needs jcs"),
        (lambda: gs.fit_shear(NORMAL, SHEAR, "barton_bandis", jcs=60), "check its unit"),
        (lambda: gs.fit_shear(NORMAL, SHEAR, jcs=60_000), "are for criterion"),
        (lambda: gs.fit_shear(NORMAL, SHEAR, specimens=list("aaaabbbb")), "only 2 specimens"),
        (lambda: gs.fit_shear(NORMAL, SHEAR, feels=0.5), "feels"),
        (lambda: gs.fit_triaxial([0, 0, 0], [50, 60, 70]), "one confining stress"),
        (lambda: gs.fit_triaxial(*HOEK[::-1]), "must be above sigma3"),
        (lambda: gs.fit_distribution([3, 3, 3]), "no scatter"),
        (lambda: gs.fit_distribution([-1, 2, 3], ["gamma"]), "none of the candidates"),
    ],
)
def test_tests_that_cannot_be_fitted_say_why(fit, message):
    with pytest.raises(gs.InputError, match=message):
        fit()


def test_units_that_look_wrong_earn_a_warning_and_sound_tests_none():
    assert gs.fit_shear(NORMAL, SHEAR).warnings == ()
    assert "looks like MPa" in gs.fit_shear(NORMAL / 1000, SHEAR / 1000).warnings[0]
    assert "looks like Pa" in gs.fit_shear(NORMAL * 1e4, SHEAR * 1e4).warnings[0]
    assert "in one unit" in gs.fit_shear(NORMAL, SHEAR / 1000).warnings[0]
    assert "show a cohesion" in gs.fit_shear(NORMAL, SHEAR + 60, "friction").warnings[0]


@pytest.mark.slow
def test_the_stress_on_a_strength_is_that_of_the_free_body():
    """A dry slab has a mean normal stress of half its greatest thickness, times its weight and the cosine."""
    dip, face = np.radians([40, 70])
    normal = 26 * 30 * (1 / np.tan(dip) - 1 / np.tan(face)) / 2 * np.sin(dip) * np.cos(dip)
    curved = NORMAL * np.tan(np.radians(28 + 9 * np.log10(60_000 / NORMAL) + np.repeat([0.5, -0.5], 4)))
    for fit in gs.fit_shear(NORMAL, SHEAR), gs.fit_shear(NORMAL, curved, "barton_bandis", jcs=60_000, scale=1):
        problem = gs.Problem(gs.planar, PLANE | dict(strength=fit.strength))
        assert stresses.stress_on(problem, "strength") == pytest.approx(normal, rel=0.02)
        assert not stresses.outside(problem)
        assert "known only from 50 to 400" in " ".join(problem.replace({"height": 300}).warnings)
    rock = gs.fit_triaxial(*(1000 * each for each in HOEK), gsi=60).strength
    ucs, m, s, a = map(float, gs.HoekBrown(37_394, 60, 15.5).curve())
    deviator, slope = ucs * (u := m * 150 / ucs + s) ** a, 1 + a * m * u ** (a - 1)  # Balmer, at a sigma3 of 150
    assert stresses.stress_on(shear_problem(rock, 150 + deviator / (1 + slope), 1), "strength") == pytest.approx(
        150, rel=0.1
    )


@pytest.mark.slow
def test_cohesion_from_tests_at_high_stress_does_not_pass_a_low_bench():
    normal = 5 * NORMAL
    fit = gs.fit_shear(normal, normal * np.tan(np.radians(25 + 6 * np.log10(50_000 / normal))) + SHEAR / 50)
    problem = gs.Problem(gs.planar, PLANE | dict(height=6, plane_dip=50, strength=fit.strength))
    truth = gs.planar(**PLANE | dict(height=6, plane_dip=50), strength=gs.BartonBandis(6, 50_000, 25))
    result = gs.acceptance(problem, "gibson-bench", samples=20_000)
    assert (truth.fos < 1, result.pof < 0.05, result.verdict) == (True, True, "undecided")
    faded, line = (each.nominal["strength"] for each in (twin_of(problem).problem, problem))
    expected = [line.resistance(250.0, 1.0) * 0.4, line.resistance(900.0, 1.0)]
    np.testing.assert_allclose(faded.resistance(np.array([100.0, 900.0]), 1.0), expected, 1e-5)
    assert twin_of(problem.replace({"strength.friction": 31}))
    stood = gs.update(problem, [gs.Survived({"height": 3, "plane_dip": 15})], samples=2**12)
    assert stood["strength.cohesion"].stresses[0] == 250
    assert gs.design_value(problem, "face_dip", pof=0.15, bounds=(40, 70), samples=5000).acceptable[0][1] < 55


@pytest.mark.slow
def test_a_model_with_a_straight_envelope_loses_a_cohesion_that_it_uses_below_the_tests():
    problem = gs.read_study(gs.example("canmet-two-block")).problem.nominal
    strength = gs.fit_shear(1000 * NORMAL, 1000 * SHEAR).strength
    assert twin_of(problem.replace({"strength_base": strength})).problem["strength_base.cohesion"] == 0


def test_a_fit_is_saved_and_shown(tmp_path):
    fits = dict(shear=gs.fit_shear(NORMAL, SHEAR), column=gs.fit_distribution(SHEAR), rock=gs.fit_triaxial(*HOEK))
    gs.save_results(fits, tmp_path / "fits.json")
    assert_loads_again(fits, tmp_path / "fits.json")
    gs.save_inputs(inputs := dict(strength=fits["shear"].strength, weight=fits["column"].input), tmp_path / "in.json")
    assert gs.load_inputs(tmp_path / "in.json") == inputs
    x, line, low, high, *specimen = fits["shear"].band.T
    assert np.all((specimen[0] < low) & (low < line) & (line < high) & (high < specimen[1]))
    assert x[np.argmin(high - low)] == pytest.approx(NORMAL.mean(), abs=5)
