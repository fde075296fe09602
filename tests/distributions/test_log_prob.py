import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy import special, stats

import gslope as gs
from gslope.core.compilation import compiled
from tests.distributions.test_scalar import PAIRS


class Logistic(gs.Scalar):
    scale: float

    def build(self, short):
        return Partial(lambda scale, v: scale * (jnp.log(v.lower) - jnp.log(v.upper)), self.scale)


class Floored(gs.Scalar):
    """Zero in half of all draws, and otherwise above one."""

    def build(self, short):
        return Partial(lambda v: jnp.where(v.normal > 0, 1 + v.normal, 0))


@pytest.mark.parametrize(("ours", "peer"), PAIRS, ids=[repr(ours) for ours, _ in PAIRS])
def test_against_scipy_far_into_the_tails_and_outside(ours, peer):
    tails = special.ndtr(-np.linspace(0.1, 20, 20))
    low, high = peer.support()
    x = np.concatenate([peer.ppf(tails), peer.isf(tails)])
    x = np.where(np.isfinite(x) & ~np.isclose(x, low, 1e-6, 0) & ~np.isclose(x, high, 1e-6, 0), x, peer.median())
    found = ours.log_prob(np.append(x, [low - 1, high + 1, np.inf, -np.inf]))
    np.testing.assert_allclose(found[:-4], peer.logpdf(x), rtol=1e-8, atol=1e-8)
    assert np.all(found[-4:] == -np.inf)


def test_a_narrow_gamma_keeps_its_digits_in_float32():
    x = np.float32([98, 100, 101])
    found = gs.Gamma(100, 0.5).log_prob(x)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, stats.gamma(4e4, scale=1 / 400).logpdf(x.astype(float)), atol=1e-4)


def test_under_jit_vmap_and_grad_with_finite_slopes_outside():
    def log_prob(sd, x):
        return gs.LogNormal(2.0, sd).log_prob(x) + gs.Gamma(2.0, sd).log_prob(x)

    both = compiled(jax.vmap(jax.value_and_grad(log_prob, (0, 1)), (None, 0)))
    values, slopes = both(0.5, np.array([-1, 0, 3.0, np.nan]))
    assert np.all(values[:2] == -np.inf) and np.isnan(values[3]) and np.isfinite(np.array(slopes)[:, :3]).all()
    assert slopes[0][2] == pytest.approx((log_prob(0.5 + 1e-6, 3.0) - log_prob(0.5 - 1e-6, 3.0)) / 2e-6)


def test_masses():
    listed = gs.Empirical([3, 1, 3, 7, 9], [1, 2, 1, 4, 0])
    x = [1, 2, 3, 7, 9, 10]
    np.testing.assert_allclose(np.exp(listed.log_prob(x)), [0.25, 0, 0.25, 0.5, 0, 0])
    np.testing.assert_allclose(np.exp(gs.Largest(listed, 2).log_prob(x)), np.array([1, 0, 3, 12, 0, 0]) / 16)
    assert list(gs.Normal(2, 0).log_prob([2, 3])) == [0, -np.inf]
    planes = gs.MeasuredPlanes(gs.Plane([30, 90, 30], [10, 20, 10]), [1, 2, 5])
    np.testing.assert_allclose(np.exp(planes.log_prob(gs.Plane([30, 90, 30.01], [10, 200, 10]))), [0.75, 0.25, 0])


def test_the_largest():
    x, peer = np.array([-1, 1e-20, 0.1, 3, 100, 5000]), stats.expon(0, 4)
    expected = np.log(7) + 6 * peer.logcdf(x) + peer.logpdf(x)
    np.testing.assert_allclose(gs.Largest(gs.Exponential(4), 7).log_prob(x), expected, rtol=1e-9)


def test_a_users_own_class_gets_one_from_its_map():
    x = np.array([-600, -3, 0, 1, 600.0])
    np.testing.assert_allclose(Logistic(2.0).log_prob(x), stats.logistic(0, 2).logpdf(x), rtol=1e-9)
    expected = [-np.inf, np.log(0.5), -np.inf, stats.norm.logpdf(2)]
    np.testing.assert_allclose(Floored().log_prob([-1, 0, 0.5, 3]), expected, rtol=1e-9)


@pytest.mark.slow
def test_orientations_are_per_steradian_of_a_hemisphere():
    planes, fisher, kent = gs.Plane([40, 55, 89], [100, 120, 280]), gs.Fisher(40, 100, 8), gs.Kent(60, 30, 20, 6)
    peer = stats.vonmises_fisher(fisher.mean.normal, 8)
    np.testing.assert_allclose(fisher.log_prob(planes), np.log(peer.pdf(planes.normal) + peer.pdf(-planes.normal)))
    np.testing.assert_allclose(gs.FittedSet(kent, fisher).log_prob(planes), kent.log_density(planes))
    mixture = gs.JointMixture([fisher, kent], [1, 3], 0.1)
    np.testing.assert_allclose(mixture.log_prob(planes), np.log(mixture.density(planes)))
    tight = gs.Fisher(40, 100, 1e4)
    np.testing.assert_allclose(gs.JointMixture([tight], [1]).log_prob(planes), tight.log_prob(planes))


def test_a_field_has_the_joint_density():
    logs = np.array([[0.1, -0.3, 0.5, 0.2], [3, 2, -4, 0]])
    places, peer = np.arange(4) * 2.5, stats.lognorm(0.4)
    covariance = 0.16 * np.exp(-np.abs(places[:, None] - places) / 3)
    field = gs.RandomField(gs.LogNormal(peer.mean(), peer.std()), 3, 10, points=4)
    expected = stats.multivariate_normal(cov=covariance).logpdf(logs) - logs.sum(axis=1)
    np.testing.assert_allclose(field.log_prob(np.exp(logs)), expected, rtol=1e-9)
    mean = gs.RandomField(gs.Normal(1, 0.4), 3, 10, points=4, average=True)
    assert mean.log_prob(2.0) == pytest.approx(stats.norm(1, covariance.mean() ** 0.5).logpdf(2))
    with pytest.raises(gs.InputError, match="points = 4"):
        field.log_prob([1, 2])


def test_where_there_is_no_density():
    paths = gs.SimulatedPaths(gs.Traces(30, 5, 1), gs.Traces(80, 2, 1))
    for distribution, value in (
        (paths, paths),
        (gs.RandomField(gs.Normal(0, 1), np.inf, 10, points=2), [0, 0]),
        (gs.RandomField(gs.Empirical([0, 1]), 1, 10, points=2), [0, 0]),
        (gs.RandomField(gs.Uniform(0, 1), 1, 10, average=True), 0.5),
    ):
        with pytest.raises(gs.NotApplicableError, match="density"):
            distribution.log_prob(value)
