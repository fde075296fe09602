import jax
import numpy as np
import pytest
from scipy import special, stats

import gslope as gs
from gslope.core.compilation import compiled
from gslope.numerics.normal import Variate
from tests.helpers import assert_gradient
from tests.reference import CASES, distribution


def by_moments(kind, peer, *rest):
    return kind(peer.mean(), peer.std(), *rest), peer


PAIRS = [
    by_moments(gs.Normal, stats.norm(3, 2)),
    by_moments(gs.LogNormal, stats.lognorm(0.4, scale=7)),
    by_moments(gs.Gumbel, stats.gumbel_r(20, 3)),
    *(by_moments(gs.Weibull, stats.weibull_min(shape, scale=3)) for shape in (0.8, 30)),
    *(by_moments(gs.Gamma, stats.gamma(shape, scale=3)) for shape in (0.21, 5, 1e4)),
    *(by_moments(gs.Beta, stats.beta(a, b, 10, 5), 10, 15) for a, b in [(0.21, 0.21), (0.5, 50), (2, 3), (900, 700)]),
    (gs.TruncatedNormal(8, 3, 0, 13), stats.truncnorm(-8 / 3, 5 / 3, 8, 3)),
    (gs.TruncatedNormal(0, 1, 7, 8), stats.truncnorm(7, 8)),
    (gs.TruncatedNormal(0, 1, high=-30), stats.truncnorm(-np.inf, -30)),
    (gs.TruncatedNormal(0, 100, 0, 1), stats.truncnorm(0, 0.01, 0, 100)),
    (gs.Uniform(2, 5), stats.uniform(2, 3)),
    (gs.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (gs.Triangular(1, 1, 5), stats.triang(0, 1, 4)),
    (gs.Exponential(4, 0.5, 20), stats.truncexpon(19.5 / 4, 0.5, 4)),
    (gs.Exponential(4), stats.expon(0, 4)),
    (gs.Histogram([0, 1, 3, 4, 9], [2, 0, 5, 1]), stats.rv_histogram(([2, 0, 5, 1], [0, 1, 3, 4, 9]), density=False)),
    (gs.Histogram(np.arange(21), 1 + np.arange(20) % 3), stats.rv_histogram((1 + np.arange(20) % 3, np.arange(21)))),
]


@compiled
def through(transform, z):
    return transform(Variate.from_normal(z))


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "peer"), PAIRS, ids=[repr(ours) for ours, _ in PAIRS])
def test_against_scipy_in_both_precisions(ours, peer):
    z = np.linspace(-5.5, 5.5, 1000)
    expected = np.where(z < 0, peer.ppf(special.ndtr(z)), peer.isf(special.ndtr(-z)))
    assert np.abs(ours.from_normal(z) - expected).max() < 1e-6 * peer.std()
    single = through(ours.transform(True), z.astype(np.float32))
    assert single.dtype == np.float32
    assert np.abs(single - expected).max() < 1e-3 * peer.std()
    assert ours.moments() == pytest.approx((peer.mean(), peer.std()), rel=1e-6)
    np.testing.assert_allclose(ours.cdf(expected[300:700]), special.ndtr(z[300:700]), atol=1e-6)


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("montec_type")])
def test_canmet_distributions(name):
    ours, expected = distribution(CASES[name]["inputs"]["example"]), CASES[name]["recomputed"]
    assert ours.moments() == pytest.approx((expected["mean"], expected["sd"]), abs=1e-4)
    np.testing.assert_allclose(ours.quantile([0.1, 0.5, 0.9]), expected["quantiles_10_50_90"], atol=1e-3)


@pytest.mark.slow
def test_samples_follow_the_distribution_with_or_without_jit():
    ours, key = gs.TruncatedNormal(0, 1, 7, 8), jax.random.key(0)
    draws = ours.sample(key, (100, 200))
    assert draws.shape == (100, 200)
    assert stats.kstest(draws.ravel(), stats.truncnorm(7, 8).cdf).pvalue > 0.01
    np.testing.assert_allclose(jax.jit(lambda key: ours.sample(key, (100, 200)))(key), draws, rtol=1e-5)


def test_empirical_draws_only_its_values_in_proportion():
    ours = gs.Empirical([5, 1, 9, 7], weights=[1, 3, 0, 4])
    values, counts = np.unique(ours.sample(jax.random.key(1), 16_000), return_counts=True)
    assert values.tolist() == [1, 5, 7]
    assert stats.chisquare(counts, [6000, 2000, 8000]).pvalue > 0.01
    assert ours.moments() == pytest.approx((4.5, np.std([5, 1, 1, 1, 7, 7, 7, 7])))


@pytest.mark.slow
def test_values_are_differentiable_in_the_parameters():
    def total(x):
        kinds = gs.Normal, gs.LogNormal, gs.Gumbel, gs.Weibull, gs.Gamma
        family = [kind(x[0], x[1]) for kind in kinds] + [gs.TruncatedNormal(x[0], x[1], low=x[2]), gs.Beta(*x[:4])]
        family += [gs.Triangular(x[2], x[0], x[3]), gs.Uniform(x[2], x[3]), gs.Exponential(x[1], x[2])]
        return sum(member.from_normal(x[4]) for member in family)

    assert_gradient(total, [5, 1.2, 2, 9, -0.7])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gs.Normal(1, -2), "Normal: sd = -2 must be at least 0"),
        (lambda: gs.Normal(np.nan, 2), "mean = nan"),
        (lambda: gs.Normal([1, 2], 2), "must be a single number"),
        (lambda: gs.Normal(gs.Normal(0, 1), 2), "must be a single number"),
        (lambda: gs.LogNormal(0, 2), "mean = 0 must be above 0"),
        (lambda: gs.TruncatedNormal(0, 1, 3, 2), "low = 3 must be below high = 2"),
        (lambda: gs.TruncatedNormal(0, 1, 50, 60), "within 35 sd"),
        (lambda: gs.Triangular(0, 3, 2), "mode = 3"),
        (lambda: gs.Beta(0.5, 0.6), "sd = 0.6 must be at most 0.42"),
        (lambda: gs.Gamma(1, 3), "sd = 3 must be at most 2.23"),
        (lambda: gs.Histogram([0, 2, 1], [1, 1]), "rising"),
        (lambda: gs.Histogram([0, 1, 2], [1]), "each of the 2 classes"),
        (lambda: gs.Empirical([]), "one or more values"),
        (lambda: gs.Empirical([1, 2], [0, 0]), "not all zero"),
        (lambda: gs.Normal(0, 1).quantile(1.5), "probability = 1.5"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(gs.InputError, match=message):
        build()
