import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from gslope.core.compilation import ahead, compiled, optimised

FUNCTIONS = [
    *(
        (getattr(jnp, name), getattr(np, name))
        for name in ["exp", "expm1", "log", "log1p", "sqrt", "arctan", "tan", "tanh"]
    ),
    (jax.lax.erfc, special.erfc),
    (jax.lax.rsqrt, lambda x: x**-0.5),
    (
        lambda x: jnp.round(40 * x) + jnp.floor(9 * x) + x % 0.25,
        lambda x: np.round(40 * x) + np.floor(9 * x) + x % 0.25,
    ),
]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("ours", "reference"), FUNCTIONS)
def test_every_lane_is_right_at_full_effort(ours, reference, dtype):
    x = np.random.default_rng(0).uniform(0.1, 1.4, 2**14).astype(dtype)
    np.testing.assert_allclose(optimised(ours)(x), reference(x), rtol=100 * np.finfo(dtype).eps)


def test_numbers_share_a_compilation_and_settings_do_not():
    traces = []

    @compiled
    def power(x, times):
        traces.append(times)
        return x**times

    assert [power(2.0, 2), power(3.0, 2), power(2.0, 3)] == [4, 9, 8]
    assert traces == [2, 3]


def test_concrete_arguments_stay_float64_inside_a_float32_trace():
    third = compiled(lambda x: x / 3)
    seen = []
    jax.jit(lambda y: seen.append(third(1.0)) or y)(1.0)
    assert seen == [1 / 3]


def test_a_program_that_is_begun_ahead_is_traced_once_and_keeps_its_faults_for_the_real_call():
    traced = []

    @compiled
    def doubled(x):
        traced.append(x.shape)
        if x.shape == (3,):
            raise ValueError("three")
        return 2 * x

    for _ in range(3):
        ahead(doubled, np.zeros(2))
    assert doubled(np.array([1.0, 1 + 1e-12])).tolist() == [2, 2 + 2e-12]
    assert traced == [(2,)]
    ahead(doubled, np.zeros(3))
    with pytest.raises(ValueError, match="three"):
        doubled(np.ones(3))
