import subprocess
import sys

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import special, stats

import gslope as gs
from gslope.core.compilation import compiled
from gslope.distributions.correlation import normal_correlations
from gslope.distributions.foreign import as_distribution
from gslope.distributions.quantiles import Quantiles
from gslope.distributions.tabulated import Discrete
from tests.helpers import margin

Z = np.linspace(-6.3, 6.3, 1000)


def error_in_sd(ours, peer, z=Z):
    x = ours.from_normal(z)
    return np.abs(np.where(z < 0, special.ndtri(peer.cdf(x)), -special.ndtri(peer.sf(x))) - z).max()


TWINS = [
    (gs.Normal, stats.norm(3, scale=2), lambda: dist.Normal(3, 2), lambda: stats.Normal(mu=3, sigma=2)),
    (gs.Uniform, stats.uniform(2, 3), lambda: dist.Uniform(2, 5), lambda: stats.Uniform(a=2, b=5)),
    (gs.LogNormal, stats.lognorm(0.4, scale=np.e), lambda: dist.LogNormal(1, 0.4)),
    (gs.TruncatedNormal, stats.truncnorm(-1, 2, 8, 3), lambda: dist.TruncatedNormal(8, 3, low=5, high=14)),
    (gs.TruncatedNormal, stats.halfnorm(0, 3), lambda: dist.HalfNormal(3)),
    (gs.Exponential, stats.expon(0, 4), lambda: dist.Exponential(0.25)),
    (gs.Exponential, stats.truncexpon(2, 1, 4)),
    (gs.Gumbel, stats.gumbel_r(20, 3), lambda: dist.Gumbel(20, 3)),
    (gs.Gamma, stats.gamma(a=5, scale=2), lambda: dist.Gamma(5, 0.5)),
    (gs.Beta, stats.beta(2, 3), lambda: dist.Beta(2, 3)),
    (gs.Weibull, stats.weibull_min(2, scale=3), lambda: dist.Weibull(3, 2)),
    (gs.Triangular, stats.triang(0.25, 1, 4)),
    (gs.Histogram, stats.rv_histogram(([2, 5, 1], [0, 1, 3, 9]), density=False)),
]


@pytest.mark.parametrize("twins", TWINS, ids=[row[0].__name__ for row in TWINS])
def test_the_same_distribution_becomes_our_own_class(twins):
    kind, peer, *others = twins
    x = peer.ppf(np.linspace(0.01, 0.99, 44))
    for value in (peer, *(make() for make in others)):
        ours = as_distribution(value)
        assert type(ours) is kind and not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(ours))
        np.testing.assert_allclose(ours.log_prob(x), peer.logpdf(x), atol=1e-9)


TABLES = [
    stats.t(3, 30, 2),
    stats.cauchy(),
    stats.lognorm(0.5, 2, 3),
    stats.laplace(),
    stats.genextreme(0.2, 10, 2),
    stats.gamma(0.1),
    stats.pareto(3),
    stats.rayleigh(1, 2),
    stats.trapezoid(0.2, 0.7),
]


@pytest.mark.parametrize("peer", TABLES, ids=[peer.dist.name for peer in TABLES])
def test_a_table_is_within_its_bound(peer):
    ours = as_distribution(peer)
    assert type(ours) is Quantiles
    assert error_in_sd(ours, peer) < 1e-5
    assert np.all(np.diff(ours.from_normal(2 * Z)) >= 0)


def test_a_table_in_float32_and_its_density_and_moments():
    peer = stats.t(5, 30, 2)
    ours = as_distribution(peer)
    assert error_in_sd(ours, peer, Z.astype(np.float32)) < 1e-4
    x = ours.from_normal(Z)
    np.testing.assert_allclose(ours.log_prob(x), peer.logpdf(x), atol=1e-5)
    assert ours.moments() == pytest.approx((30, peer.std()), rel=1e-6)
    with pytest.raises(gs.NotApplicableError, match="no finite variance"):
        as_distribution(stats.cauchy()).moments()


def test_the_newer_style_of_scipy():
    cut = stats.truncate(stats.Normal(mu=8, sigma=3), lb=0)
    assert error_in_sd(as_distribution(cut), stats.truncnorm(-8 / 3, np.inf, 8, 3), Z / 2) < 1e-5
    both = stats.Mixture([stats.Normal(mu=0, sigma=1), stats.Normal(mu=5, sigma=2)], weights=[0.3, 0.7])
    np.testing.assert_allclose(both.cdf(as_distribution(both).from_normal(Z)), special.ndtr(Z), rtol=1e-5)


def test_discrete_ones_are_exact_and_are_not_given_tails():
    listed = stats.rv_discrete(values=([1, 2.5, 7], [0.2, 0.5, 0.3]))
    for peer in (
        stats.poisson(3, loc=2),
        stats.bernoulli(0.3),
        stats.Binomial(n=9, p=0.3),
        stats.dlaplace(0.8),
        listed,
        listed(loc=1),
    ):
        ours = as_distribution(peer)
        assert type(ours) is Discrete and ours.widened(None) is None
        np.testing.assert_allclose(ours.weights, peer.pmf(ours.values))
        assert ours.weights.sum() == pytest.approx(1, abs=1e-13)


@pytest.mark.slow
def test_numpyro_without_a_twin():
    assert error_in_sd(as_distribution(dist.StudentT(3.0, 1, 2)), stats.t(3, 1, 2)) < 1e-5
    counts = as_distribution(dist.Poisson(3.0))
    np.testing.assert_allclose(counts.weights, stats.poisson(3).pmf(counts.values), rtol=1e-6)


@pytest.mark.slow
def test_gradients_reach_numpyros_parameters():
    def values(x):
        return [as_distribution(d).from_normal(1.5) for d in (dist.LogNormal(*x), dist.Logistic(*x))]

    own, table = compiled(jax.jacfwd(values), "quick")(np.float32([1, 0.4]))
    np.testing.assert_allclose(own, np.exp(1.6) * np.array([1, 1.5]), rtol=1e-5)
    np.testing.assert_allclose(table, [1, special.logit(special.ndtr(1.5))], rtol=1e-4)


@pytest.mark.slow
def test_form_and_correlation():
    peer = stats.logistic(30, 2)
    alone = gs.Problem(margin, dict(resistance=as_distribution(peer), load=10.0), threshold=0)
    assert gs.form(alone).pof == pytest.approx(peer.cdf(10), rel=1e-4)
    inputs = dict(a=as_distribution(stats.lognorm(0.5, 2)), b=as_distribution(dist.Normal(0, 1)))
    behind = normal_correlations(inputs, {("a", "b"): 0.6})["a", "b"]
    assert behind == pytest.approx(0.6 * np.sqrt(np.expm1(0.25)) / 0.5, rel=1e-6)
    with pytest.raises(gs.NotApplicableError, match="no finite variance"):
        normal_correlations(inputs | dict(a=as_distribution(stats.cauchy())), {("a", "b"): 0.1})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: 3.0, "must be a distribution"),
        (lambda: stats.norm, "no parameters"),
        (lambda: stats.norm([1, 2]), "shape"),
        (lambda: stats.Normal(mu=[1, 2]), "shape"),
        (lambda: stats.norm(0, -1), "outside their range"),
        (lambda: stats.multivariate_normal([0, 0]), "one number"),
        (lambda: stats.randint(0, 10**7), "continuous"),
        (lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=5, b=7)], weights=[0.3, 0.7]), "gaps"),
        (lambda: dist.Normal(np.zeros(2), 1), "shape"),
        (lambda: dist.Dirichlet(np.ones(3)), "shape"),
        (lambda: dist.Normal(0, -1, validate_args=False), "scale = -1"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(gs.InputError, match=message):
        as_distribution(make())


@pytest.mark.slow
def test_numpyro_is_not_imported_for_scipy():
    script = """
import sys, scipy.stats
from gslope.distributions.foreign import as_distribution
as_distribution(scipy.stats.t(3))
assert "numpyro" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
