"""A loop in which the slowest cases are finished apart."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gslope.numerics.stragglers import GROUP, while_loop


def halvings(x, by):
    """How often a pair of numbers must be divided to bring the first to 1 or less, and the pair then."""
    return while_loop(lambda s: s[1][0] > 1, lambda s, by: (s[0] + 1, s[1] / by), (0, jnp.stack([x, -x])), by)


@pytest.mark.parametrize("cases", [7, 3 * GROUP, 8 * GROUP])
def test_every_case_takes_its_own_number_of_turns(cases):
    random = np.random.default_rng(0)
    turns, by = random.geometric(0.3, cases) - 1, random.choice([2.0, 4.0], cases)
    turns[GROUP : 2 * GROUP] = 3  # a group that leaves no stragglers
    for axis, divisor in ((0, by), (None, 2.0)):
        count, pair = jax.jit(jax.vmap(halvings, (0, axis)))(0.75 * divisor**turns, divisor)
        np.testing.assert_array_equal(count, turns)
        np.testing.assert_array_equal(pair, np.tile([0.75, -0.75], (cases, 1)))


def test_it_has_forward_derivatives():
    assert jax.jacfwd(lambda x, by: halvings(x, by)[1][0], (0, 1))(6.0, 2.0) == (1 / 8, -3 * 6 / 16)
