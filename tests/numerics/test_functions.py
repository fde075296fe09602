"""The error bound of each approximation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from gslope.numerics.elementary import angle, log, once, shared, sincos, tan
from gslope.numerics.normal import Variate, normal_quantile
from gslope.numerics.solvers import find_minimum, find_root


@pytest.fixture(autouse=True)
def _x64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sine_and_cosine(dtype):
    degrees = np.linspace(-720, 720, 57601).astype(dtype)
    sin, cos = jax.jit(sincos)(degrees)
    assert sin.dtype == dtype
    assert np.abs(sin - special.sindg(degrees.astype(float))).max() < 2 * np.finfo(dtype).eps
    assert np.abs(cos - special.cosdg(degrees.astype(float))).max() < 2 * np.finfo(dtype).eps
    assert set(np.abs(np.asarray(sin)[degrees % 90 == 0])) == {0, 1}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_angle(dtype):
    y, x = np.random.default_rng(0).normal(size=(2, 50_000)).round(2).astype(dtype) + 0
    np.testing.assert_allclose(
        jax.jit(angle)(y, x), np.degrees(np.arctan2(y, x, dtype=float)), rtol=4 * np.finfo(dtype).eps
    )
    assert jax.grad(angle, (0, 1))(3.0, -4.0) == pytest.approx(np.degrees([-4 / 25, -3 / 25]))


def test_logarithm():
    x = np.concatenate([np.geomspace(1e-307, 1e307, 20001), np.linspace(0.5, 2, 20001)])
    np.testing.assert_allclose(jax.jit(log)(x), np.log(x), rtol=1e-15)
    single = x[(x > 1e-37) & (x < 1e37)].astype(np.float32)
    np.testing.assert_allclose(jax.jit(log)(single), np.log(single, dtype=float), rtol=3e-7)


@pytest.mark.parametrize(("dtype", "bound"), [(np.float32, 1e-6), (np.float64, 2e-12)])
def test_normal_quantile_to_forty_sd(dtype, bound):
    z = np.linspace(0.001, 39.8, 400_000)
    depth = -np.log(4) - special.log_ndtr(z) - special.log_ndtr(-z)
    found = jax.jit(normal_quantile)(special.erf(z / np.sqrt(2)).astype(dtype), depth.astype(dtype))
    np.testing.assert_allclose(found, z, rtol=bound)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_bits_reach_equally_far_into_both_tails(dtype):
    variate = Variate.from_bits(jnp.array([0, 2**32 - 1, 2**31 - 1, 2**31], jnp.uint32), dtype)
    reach = -special.ndtri(2.0**-33)
    np.testing.assert_allclose(variate.normal, [-reach, reach, 0, 0], atol=1e-5)
    assert variate.lower[0] == variate.upper[1] == 2.0**-33


@pytest.mark.parametrize("once", [once, shared])
def test_once_changes_nothing(once):
    x = np.array([0.1, -np.inf, np.inf, np.nan, 0.0])
    np.testing.assert_array_equal(jax.jit(once)(x), x)
    assert jax.grad(once)(2.0) == 1


def test_solvers_have_implicit_gradients():
    def cube_root(a):
        return find_root(lambda x: x**3 - a, 0.0, 5.0)

    def lowest(a):
        return find_minimum(lambda x: jnp.exp(x) - a * x)

    assert jax.jit(jax.value_and_grad(cube_root))(8.0) == pytest.approx((2, 1 / 12))
    assert jax.jit(jax.value_and_grad(lowest))(1.5) == pytest.approx((np.log(1.5), 1 / 1.5), rel=1e-4)
    assert jax.jit(jax.value_and_grad(lowest))(9.0) == (1, 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tangent(dtype):
    degrees = np.linspace(-359.9, 359.9, 57600).astype(dtype)
    expected = special.sindg(degrees.astype(float)) / special.cosdg(degrees.astype(float))
    np.testing.assert_allclose(jax.jit(tan)(degrees), expected, rtol=4 * np.finfo(dtype).eps)
    assert jax.grad(jax.grad(tan))(60.0) == pytest.approx(8 * np.sqrt(3) * np.radians(1) ** 2)


def test_the_edge_of_where_a_function_is_undefined_is_no_root():
    edges = jnp.linspace(0.1, 0.9, 41)
    assert np.isnan(find_root(lambda x: 1 + jnp.sqrt(x - edges), 0.0, 1.0)).all()
    np.testing.assert_allclose(find_root(lambda x: jnp.sqrt(x - edges) - 0.3, 0.0, 1.0), edges + 0.09, rtol=1e-6)
