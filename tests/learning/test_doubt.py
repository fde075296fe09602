"""Intervals for few data, and what more would be worth."""

import numpy as np
import pytest
from scipy import special, stats

import gslope as gs
from tests.helpers import margin
from tests.learning.test_fits import NORMAL, shear_problem

SITES = 200


def sheet(random, normal=NORMAL):
    return normal, 40 + 0.7 * normal + random.normal(0, 10, len(normal))


@pytest.mark.exhaustive
def test_over_simulated_sites_the_interval_of_a_fit_covers_the_true_probability():
    random, truth, covered = np.random.default_rng(0), special.ndtr(-1.2), []
    for seed in range(SITES):
        problem = shear_problem(gs.fit_shear(*sheet(random)).strength, 150, 40 + 0.7 * 150 - 12)
        low, high = gs.bootstrap(problem, resamples=39, samples=8192, seed=seed).interval
        covered.append(low <= truth <= high)
    assert 0.85 <= np.mean(covered) <= 0.95


@pytest.mark.slow
def test_over_simulated_sites_the_interval_of_an_update_covers_the_true_strength():
    """Each site has its own resistance, a test of it, and a record of ten benches."""
    random, covered = np.random.default_rng(0), []
    problem = gs.Problem(margin, dict(resistance=gs.Normal(7, 1.5), load=gs.Normal(5, 1)), threshold=0)
    for seed, truth in enumerate(random.normal(7, 1.5, SITES)):
        seen = (
            gs.Counted(random.binomial(10, special.ndtr(5 - truth)), 10),
            gs.Measured("resistance", random.normal(truth, 2), 2),
        )
        low, high = gs.update(problem, seen, seed, afresh=["load"], samples=1024)["resistance"].quantile([0.05, 0.95])
        covered.append(low <= truth <= high)
    assert 0.85 <= np.mean(covered) <= 0.95


@pytest.mark.slow
def test_a_verdict_can_rest_on_the_interval_for_few_tests():
    random = np.random.default_rng(3)
    for copies, verdict in (1, "undecided"), (25, "pass"):
        fit = gs.fit_shear(*sheet(random, np.tile(NORMAL, copies)))
        problem = shear_problem(fit.strength, NORMAL.mean(), fit.y.mean() - 1.6 * fit.scatter)
        assert gs.acceptance(problem, gs.Criterion(0.12), samples=10**5).verdict == "pass"
        assert gs.acceptance(problem, gs.Criterion(0.12), samples=10**5, resamples=100).verdict == verdict


@pytest.mark.slow
def test_the_worth_of_testing_a_number_has_its_closed_form():
    """Four tests, each as uncertain as the resistance, resolve four fifths of its variance."""
    problem = gs.Problem(margin, dict(resistance=gs.Normal(8, 2), load=gs.Normal(5, 1)), threshold=0)
    result = gs.what_to_test(problem, tests=4, criterion=gs.Criterion(0.05))
    gain, after = result.gains["resistance"], stats.norm(8, 2 * np.sqrt(0.8))
    assert list(result.gains) == ["resistance", "load"]
    assert gain.today[1] == pytest.approx(special.ndtr(5 - stats.norm(8, 2).ppf(0.05)), rel=0.02)
    assert gain.change == pytest.approx(after.sf(5 + 1.645 * np.sqrt(1.8)), abs=0.01)
    assert gain.values.mean() == pytest.approx(result.pof, rel=0.03)
    half = 1.645 * np.sqrt(0.8)
    expected = after.expect(lambda mean: special.ndtr(5 - mean + half) - special.ndtr(5 - mean - half))
    assert gain.widths.mean() == pytest.approx(expected, rel=0.03)
    assert gs.what_to_test(problem, tests=4, errors=dict(resistance=100)).gains["resistance"].narrowing < 0.02


@pytest.mark.slow
def test_the_worth_of_more_specimens_is_what_refitting_them_gives():
    random = np.random.default_rng(1)
    normal, shear = sheet(random)
    fit = gs.fit_shear(normal, shear, scatter="even")

    def width(fit):
        lines, ratios = fit.strength.cohesion.plausible(400, random)
        return np.ptp(np.quantile(special.ndtr((138 - lines @ [1, 150]) / (ratios * fit.scatter)), [0.05, 0.95]))

    truths = zip(*fit.strength.cohesion.plausible(150, random), strict=True)
    more = ((c + tangent * normal + random.normal(0, ratio * fit.scatter, 8)).clip(0) for (c, tangent), ratio in truths)
    refitted = np.mean(
        [width(gs.fit_shear(np.tile(normal, 2), np.append(shear, each), scatter="even")) for each in more]
    )
    (gain,) = gs.what_to_test(shear_problem(fit.strength, 150, 138), tests=8).gains.values()
    assert gain.widths.mean() == pytest.approx(refitted, rel=0.12)
