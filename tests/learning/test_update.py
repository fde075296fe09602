import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import gslope as gs
from tests.helpers import assert_sampled, margin

pytestmark = pytest.mark.slow

BEAM = gs.Problem(margin, dict(resistance=gs.Normal(10, 2), load=gs.Normal(5, 1)), threshold=0)
SAU_MAU_PING = dict(height=60, face_dip=50, plane_dip=35, unit_weight=27, water_unit_weight=10, crack_distance=15.33576)
GUESSED = gs.MohrCoulomb(gs.Normal(100, 20), gs.Normal(35, 5))


def exact_pof(posterior):
    """Of the beam, with the load integrated out."""
    column = posterior["resistance"]
    return column.weights @ special.ndtr(5 - column.values)


def by_quadrature(likelihood):
    """The evidence, and the mean and sd of the beam's resistance."""
    r = np.linspace(-10, 30, 40_001)
    density = stats.norm(10, 2).pdf(r) * likelihood(r)
    evidence, first, second = (integrate.trapezoid(density * r**k, r) for k in range(3))
    return evidence, first / evidence, np.sqrt(second / evidence - (first / evidence) ** 2)


def summary(posterior, name="resistance"):
    return np.exp(posterior.updating.log_evidence), *posterior[name].moments()


@pytest.fixture(scope="module")
def survived():
    return gs.update(BEAM, [gs.Survived({"load": 8.0})])


@pytest.fixture(scope="module")
def failed():
    problem = gs.Problem(gs.planar, SAU_MAU_PING | dict(crack_fill=0.0, strength=GUESSED))
    return gs.update(problem, [gs.Failed({"crack_fill": 1.0}, model_sd=0.05)])


def test_a_measurement_five_sd_out():
    """The first example of Betz and others (2018), whose posterior is normal."""
    posterior = gs.update(gs.Problem(lambda x: x, dict(x=gs.Normal(0, 1))), [gs.Measured("x", 5, 0.2)])
    assert summary(posterior, "x") == pytest.approx((2.357805e-6, 4.807692, 0.1961161), rel=0.003)
    assert (posterior.updating.converged, posterior.updating.contradicted) == (True, True)


def test_the_two_storey_frame_keeps_both_peaks():
    """Straub and Papaioannou (2015) give a mean of 1.12, an sd of 0.66 and an evidence of 1.52e-3."""

    def squared_frequency(first, second, mode):
        k1, k2, m1, m2 = 29.7e6 * first, 29.7e6 * second, 16_500, 16_100
        trace = (k1 + k2) / m1 + k2 / m2
        return (trace + mode * jnp.sqrt(trace**2 - 4 * k1 * k2 / m1 / m2)) / 2 / (2 * np.pi * (6.48 + 3.35 * mode)) ** 2

    first, second = stats.lognorm(0.4978679, scale=np.exp(0.5102367)), stats.lognorm(0.6266747, scale=np.exp(0.1695777))
    priors = [gs.LogNormal(each.mean(), each.std()) for each in (first, second)]
    problem = gs.Problem(squared_frequency, dict(first=priors[0], second=priors[1], mode=1.0))
    for seed in range(3):
        posterior = gs.update(problem, [gs.Failed({"mode": mode}, 1 / 16) for mode in (-1.0, 1.0)], seed)
        evidence, mean, sd = summary(posterior, "first")
        assert (evidence * 2 * np.pi / 16**2, mean, sd) == pytest.approx((1.509505e-3, 1.116995, 0.6623731), rel=0.01)
        assert posterior["first"].cdf(1.0) == pytest.approx(0.5307932, rel=0.01)
        assert posterior.updating.correlations["first and second"] == pytest.approx(-0.9799103, rel=0.01)


def test_the_back_analysis_of_a_plane(failed):
    """The exact posterior, by quadrature of the closed form."""
    moments = [failed[f"strength.{name}"].moments() for name in ("cohesion", "friction")]
    np.testing.assert_allclose(moments, [[85.04486, 14.85029], [30.82073, 3.534772]], rtol=1e-3)
    assert list(failed.updating.correlations.values()) == pytest.approx([-0.8189885], rel=1e-3)
    assert (failed.warnings, failed["crack_fill"], failed.updating.contradicted) == ((), 0, False)
    friction, cohesion = failed.updating.envelopes["strength"].curves["Observation 1"].T
    on_it = gs.planar(**SAU_MAU_PING, crack_fill=1.0, strength=gs.MohrCoulomb(cohesion, friction))
    np.testing.assert_allclose(on_it.fos, 1, rtol=1e-5)


def test_the_updated_strength_goes_to_another_slope_with_its_correlation(failed, tmp_path):
    gs.save_inputs(failed.updating.inputs, tmp_path / "bench.json")
    strength = gs.load_inputs(tmp_path / "bench.json")["strength"]
    assert strength == failed["strength"] == pickle.loads(pickle.dumps(failed))["strength"]
    other = SAU_MAU_PING | dict(height=65, crack_fill=0.9)
    fos = gs.planar(**other, strength=gs.MohrCoulomb(strength.cohesion.values.clip(0), strength.friction.values)).fos
    problem = gs.Problem(gs.planar, other | dict(strength=strength))
    assert_sampled(result := gs.monte_carlo(problem, 200_000), strength.cohesion.weights @ (fos < 1))
    assert result.drivers["strength.friction"].in_failures < result.drivers["strength.friction"].typical
    (tmp_path / "later.toml").write_text(
        'model = "planar"\n[inputs]\nstrength.saved = "bench.json"\n'
        + "".join(f"{k} = {v}\n" for k, v in other.items())
    )
    assert gs.read_study(tmp_path / "later.toml").problem["strength"] == strength


def test_a_damaged_or_foreign_file_of_inputs_is_refused(survived, tmp_path):
    gs.save_inputs(survived.updating.inputs, path := tmp_path / "inputs.json")
    good = json.loads(path.read_text())
    column = good["inputs"]["resistance"]
    for changes, message in [
        (dict(format=2), "needs a newer gslope"),
        (dict(units="US"), "is in US units"),
        (dict(kind="other"), "holds no saved inputs"),
        (dict(inputs=dict(r=column | dict(values=dict(packed="f4:@")))), "damaged"),
        (dict(inputs=dict(r=column | dict(values=[1, 2]))), "must give each"),
        (dict(inputs=dict(r=dict(saved="inputs.json"))), "name no other file"),
    ]:
        path.write_text(json.dumps(good | changes))
        with pytest.raises(gs.InputError, match=message):
            gs.load_inputs(path)


def test_survival_of_a_known_and_of_an_uncertain_load(survived):
    """The closed forms are 6.203e-5 and 1.468e-4, against 1.27 % before."""
    assert exact_pof(survived) == pytest.approx(6.202999e-5, rel=1e-3)
    uncertain = gs.update(BEAM, [gs.Survived({"load": gs.Normal(8, 0.5)})], samples=2**20)
    assert exact_pof(uncertain) == pytest.approx(1.46767e-4, rel=1e-3)
    assert uncertain["load"] == BEAM["load"]


@pytest.mark.parametrize(
    "method", [gs.monte_carlo, gs.latin_hypercube, gs.quasi_monte_carlo, gs.importance_sampling, gs.subset_simulation]
)
def test_every_sampling_method_takes_it_and_allows_for_its_error(survived, method):
    result = method(survived, 2**19)
    assert result.interval[0] < 6.203e-5 < result.interval[1]
    assert result.interval[1] > result.pof + 2 * np.sqrt(result.pof / survived.updating.effective)


def test_intervals_from_a_coarse_table_still_cover():
    truth = integrate.quad(lambda r: stats.norm(10, 2).pdf(r) * special.ndtr(9 - r), 8, 30)[0] / special.ndtr(1)
    for seed in range(10):
        coarse = gs.update(BEAM, [gs.Survived({"load": 8.0})], seed, samples=256).replace({"load.mean": 9})
        low, high = gs.monte_carlo(coarse, 10**5, summaries=False).interval
        assert low < truth < high
        assert high - low > 0.1


def test_cases_sweeps_and_design_take_it_and_allow_for_its_error():
    coarse = gs.update(BEAM, [gs.Survived({"load": 8.0})], samples=256)
    cases = gs.compare_cases(coarse, dict(light={"load.mean": 1}), gs.Criterion(1e-3), samples=10**5)
    assert (cases.cases["light"].pof, cases.verdict) == (0, "undecided")
    assert gs.sweep(coarse, {"load.mean": [1, 2]}, samples=10**5).high.min() > 0.01
    design = gs.design_value(coarse, "load.mean", pof=0.2, bounds=(5, 12), samples=10**5)
    assert design.interval[1] - design.interval[0] > 0.3
    assert gs.monte_carlo(BEAM.replace({"load.mean": -9}), 10**5, summaries=False).interval[1] < 1e-4


def test_the_pure_kernel_takes_it(survived):
    pof = jax.jit(gs.pure.pof, static_argnums=2)(loaded := survived.replace({"load.mean": 9}), jax.random.key(0), 10**5)
    assert pof == pytest.approx(gs.monte_carlo(loaded, 10**5, summaries=False).pof, abs=1e-4)


@pytest.mark.parametrize("method", [gs.form, gs.sorm, gs.fosm, gs.rosenblueth, gs.sobol, gs.derivative_indices])
def test_a_method_that_cannot_serve_says_so(survived, method):
    with pytest.raises(gs.NotApplicableError, match="update"):
        method(survived)


@pytest.mark.parametrize(("count", "model_sd"), [(3, 0), (0, 0), (3, 0.5)])
def test_a_count_of_benches_is_binomial(count, model_sd):
    errors, weights = np.polynomial.hermite_e.hermegauss(41)

    def likelihood(r):
        return stats.binom.pmf(count, 40, special.ndtr(5 - r[:, None] - model_sd * errors)) @ weights / weights.sum()

    posterior = gs.update(BEAM, [gs.Counted(count, 40, model_sd=model_sd)], afresh=["load"], samples=2**14)
    assert summary(posterior) == pytest.approx(by_quadrature(likelihood), rel=0.02)


def test_many_events_that_each_draw_afresh():
    """So many that the later ones average over their own draws."""
    events = [gs.Failed({"load.mean": 8}, 0.3)] * 7 + [gs.Survived({"load.mean": 6}, 0.3)] * 7
    spread = np.hypot(1, 0.3)
    expected = by_quadrature(lambda r: (stats.norm(8, spread).pdf(r) * special.ndtr((r - 6) / spread)) ** 7)
    posterior = gs.update(BEAM, events, shared=["resistance"], samples=2**14)
    assert summary(posterior) == pytest.approx(expected, rel=0.05)
    assert posterior.updating.converged


def test_a_rare_survival_is_reached_and_cannot_earn_a_pass():
    posterior = gs.update(BEAM, [gs.Survived({"load": 20.0})])
    assert summary(posterior)[:2] == pytest.approx(
        (special.ndtr(-5), 10 + 2 * stats.truncnorm(5, 50).mean()), rel=0.005
    )
    assert "contradicts the prior" in posterior.warnings[0]
    result = gs.acceptance(posterior, gs.Criterion(0.001), samples=10**5)
    assert (result.pof, result.verdict) == (0, "undecided")
    assert result.reservations[0].pof == pytest.approx(0.01267, rel=0.2)
    again = gs.update(posterior, [gs.Survived({"load": 8.0})])
    assert gs.acceptance(again, gs.Criterion(0.001), samples=10**5).verdict == "undecided"


@pytest.mark.parametrize("seen", [gs.Counted(30, 40, model_sd=3), gs.Failed(model_sd=3)])
def test_failures_that_were_put_down_to_the_models_error_still_withhold_a_pass(seen):
    posterior = gs.update(BEAM.replace({"resistance.sd": 0.5}), [seen], afresh=["load"], samples=2**12)
    result = gs.acceptance(posterior, "gibson-bench", samples=10**5)
    assert (result.pof < 0.01, result.verdict, result.reservations[0].pof > 0.25) == (True, "undecided", True)
    if isinstance(seen, gs.Failed):  # the error takes its share of the variance, 9 of 10.25, of the margin of 5
        assert posterior.updating.observations[0].error == pytest.approx(-5 * 9 / 10.25, rel=0.02)


def test_another_joint_keeps_the_scatter_between_specimens():
    tests = np.array([8.2, 12.9, 9.1, 11.0, 7.5, 10.4, 12.0, 8.9] * 2)
    problem = BEAM.replace({"resistance": gs.fit_distribution(tests).distribution})
    posterior = gs.update(problem, [gs.Measured("resistance", 10, 0.01)], samples=2**14)
    refitted = gs.fit_distribution(np.append(tests, 10)).distribution
    np.testing.assert_allclose(
        np.quantile(posterior["resistance"].otherwise, 0.05), refitted.quantile(0.05), rtol=0.015
    )
    assert gs.acceptance(posterior, gs.Criterion(0.001), samples=10**5).verdict == "undecided"
    same = gs.update(problem, [gs.Measured("resistance", 10, 0.01)], shared=["resistance"], samples=2**14)
    result = gs.acceptance(same, gs.Criterion(0.001), samples=10**5)
    assert (result.verdict, "only on the same joint" in result.warnings[0]) == ("pass", True)


def test_updating_twice_is_updating_once_with_both(survived):
    twice = gs.update(survived, [gs.Measured("resistance", 9, 0.5)])
    assert summary(twice)[1:] == pytest.approx(
        by_quadrature(lambda r: (r > 8) * stats.norm(9, 0.5).pdf(r))[1:], rel=0.01
    )
    assert twice.updating.effective < 0.5 * survived.updating.effective


def test_a_measurement_reaches_what_is_correlated_with_it():
    tied = gs.Problem(margin, BEAM.inputs, {("resistance", "load"): 0.8}, threshold=0)
    posterior = gs.update(tied, [gs.Measured("resistance", 12, 2)])
    assert posterior["load"].moments() == pytest.approx((5.4, np.sqrt(1 - 0.64 / 2)), rel=0.005)
    with pytest.raises(gs.InputError, match="treat them alike"):
        gs.update(tied, [gs.Survived()], afresh=["load"])


def test_water_is_drawn_afresh_and_the_planes_of_the_block_are_shared():
    joints = dict(joint_a=gs.Fisher(62, 140, 60), joint_b=gs.Plane(65, 225), face=gs.Plane(75, 180), height=20)
    strength = gs.MohrCoulomb(gs.Normal(20, 3), 33)
    problem = gs.Problem(gs.wedge, joints | dict(unit_weight=26, saturation=gs.Uniform(0, 1), strength_a=strength))
    posterior = gs.update(problem, [gs.Survived()], samples=2**14)
    (seen,) = posterior.updating.observations
    assert (seen.shared, seen.afresh) == (("joint_a", "strength_a.cohesion"), ("saturation",))
    first = np.random.default_rng(0).normal(size=(10**5, problem.dimension))
    second, water = first.copy(), problem.evaluator().slices()[list(problem.distributions).index("saturation")]
    second[:, water] = first[::-1, water]
    expected = np.mean(problem(second)[problem(first) >= 1] < 1)
    assert_sampled(gs.monte_carlo(posterior, 10**5, summaries=False), expected, 0.004)
    with pytest.raises(gs.NotApplicableError, match="plane of one block"):
        gs.assess_wall(posterior)


@pytest.mark.parametrize(
    ("observations", "options", "message"),
    [
        ([gs.Survived({"load": 100.0})], {}, r"observation 1 \(Stood.* is impossible"),
        ([gs.Survived({"load": 12.0}), gs.Counted(1, 1, {"load": 9.0})], {}, "together are impossible"),
        ([gs.Counted(3, 40)], {}, "would all fail or all stand"),
        ([gs.Survived({"lode": 8.0})], {}, "Did you mean 'load'"),
        ([gs.Measured("strength", 8, 1)], {}, "unknown uncertain number"),
        ([gs.Survived()], dict(shared=["resistence"]), "Did you mean 'resistance'"),
        ([gs.Survived({"resistance": 9.0})], dict(afresh=["load"]), "nothing can be learnt"),
        ([], {}, "give 1 to 50"),
    ],
)
def test_an_update_that_cannot_be_made_says_why(observations, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.update(BEAM, observations, **options)


def test_observations_at_odds_with_each_other_are_reported():
    posterior = gs.update(BEAM, [gs.Measured("resistance", 8.5, 0.3), gs.Measured("resistance", 11.5, 0.3)])
    assert "contradicts the others" in posterior.warnings[0]


def test_a_study_updates_repeats_itself_and_hands_on_what_it_learnt(tmp_path):
    (tmp_path / "study.toml").write_text(
        'model = "mine"\nthreshold = 0\n'
        'inputs.resistance = { distribution = "normal", mean = 10, sd = 2 }\n'
        'inputs.load = { distribution = "normal", mean = 5, sd = 1 }\n'
        "[[update.survived]]\nchanges.load = 8.0\n[analysis.monte_carlo]\nsummaries = false"
    )
    study = gs.read_study(tmp_path / "study.toml", dict(mine=margin))
    assert exact_pof(study.problem) == pytest.approx(6.203e-5, rel=1e-3)
    gs.write_report(study, results := study.run(), tmp_path / "out")
    assert str(gs.load_results(tmp_path / "out")["update"]) == str(results["update"])
    assert gs.load_inputs(tmp_path / "out") == dict(resistance=study.problem["resistance"])
    again = gs.read_study(tmp_path / "out" / "result.json", dict(mine=margin))
    assert again.problem["resistance"] == study.problem["resistance"]
    assert max((tmp_path / "out" / name).stat().st_size for name in ("result.json", "report.html")) < 400_000


def test_a_back_analysis_with_nothing_uncertain_gives_the_curve():
    result = gs.back_analysis(gs.Problem(gs.planar, SAU_MAU_PING | dict(crack_fill=0.0, strength=gs.MohrCoulomb(9, 9))))
    assert result.envelopes["strength"].curves["Observation 1"][-1] == pytest.approx([35, 0], abs=1e-4)
