"""One-dimensional solvers with a fixed cost, elementwise over arrays and differentiated implicitly."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from gslope.core.internals import nought
from gslope.core.quantities import Real
from gslope.numerics.elementary import ratio

Function = Callable[[Real], Real]


def with_slope(function: Function, x: Real) -> tuple[Real, Real]:
    """The value and derivative of an elementwise function."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def keeping_rule(function: Callable[..., Real], loops: int = 3) -> Callable[..., Real]:
    """For calling a `custom_jvp` function from a derivative's rule, inside up to this many nested loops.

    In a gradient through `lax.scan` or `lax.map`, JAX replaces such a call by its body, and the next derivative is
    then wrong without a word. So each loop is given a wrapper to strip, and a checkpoint that hides the rest.
    """
    if not loops:
        return function
    hidden = jax.checkpoint(keeping_rule(function, loops - 1), prevent_cse=False)
    wrapper = jax.custom_jvp(lambda *args: hidden(*args))
    wrapper.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return wrapper


def _implicit(function: Function, x: Real, usable: Real = True) -> Real:
    """`x`, a root of `function`, given the derivatives of every order that the implicit function theorem assigns it."""

    def divide(linear: Function, change: Real) -> Real:
        slope = linear(jnp.ones_like(change))
        return ratio(change, slope, usable & (slope != 0))

    def found(function: Function, x: Real) -> Real:
        """`x` with its first derivative, which a Hessian needs if JAX has forgotten the rule: see `keeping_rule`."""
        value, slope = with_slope(function, x)
        return x - nought(ratio(value, jax.lax.stop_gradient(slope), usable & (slope != 0)))

    return jax.lax.custom_root(function, jax.lax.stop_gradient(x), found, divide)


def find_root(function: Function, low: Real, high: Real, is_positive: Function | None = None) -> Real:
    """The root of an increasing function by bisection, or the nearer end if it has none in the range.

    Args:
        is_positive: Whether the function is above zero, if that is quicker to tell than its value.
    """

    def halve(_: int, bracket: tuple[Real, Real]) -> tuple[Real, Real]:
        low, high = bracket
        middle = (low + high) / 2
        above = is_positive(middle) if is_positive else jax.lax.stop_gradient(function(middle)) > 0
        return jnp.where(above, low, middle), jnp.where(above, middle, high)

    zero = jnp.zeros_like(function(low))
    below, above = jax.lax.fori_loop(
        0, jnp.finfo(zero.dtype).nmant + 2, halve, jax.lax.stop_gradient((low + zero, high + zero))
    )
    inside, x = (below > low) & (above < high), (below + above) / 2
    if not is_positive:  # NaN has counted as below zero, and the edge of it is no root
        x = jnp.where(inside & jnp.isnan(function(below)), jnp.nan, x)
    return _implicit(function, x, inside)


def find_minimum(function: Function, points: int = 16, rounds: int = 6) -> Real:
    """Where in [0, 1] a function is least, by grids that each close in on the best point of the last."""
    like = jax.eval_shape(function, 0.5)
    zero = jnp.zeros(like.shape, like.dtype)

    def visit(step: Real, state: tuple[Real, Real, Real]) -> tuple[Real, Real, Real]:
        centre, best, least = state
        place = step % (points + 1)
        centre = jnp.where((place == 0) & (step > 0), best, centre)
        width = (2 / points) ** (step // (points + 1)).astype(zero.dtype)
        x = jnp.clip(centre + width * (place.astype(zero.dtype) / points - 0.5), 0, 1)
        value = jax.lax.stop_gradient(function(x))
        return centre, jnp.where(value < least, x, best), jnp.where(value < least, value, least)

    _, best, _ = jax.lax.fori_loop(0, rounds * (points + 1), visit, (zero + 0.5, zero + 0.5, zero + jnp.inf))
    return _implicit(lambda x: with_slope(function, x)[1], best, (best > 0) & (best < 1))


def find_factor(shortfall: Function, is_positive: Function | None = None) -> Real:
    """The factor, from 0 to infinity, at which a shortfall that grows with it reaches zero.

    The first trial is 1, so the answer lies on the right side of 1 even if the shortfall is not monotone.
    `is_positive` is as for `find_root`.
    """
    like = jax.eval_shape(shortfall, 1.0)
    edge = jnp.full(like.shape, 2.0**-14, like.dtype)
    x = find_root(
        lambda x: shortfall(x / (1 - x)), edge, 1 - edge, is_positive and (lambda x: is_positive(x / (1 - x)))
    )
    return jnp.where(x < 2 * edge, 0, jnp.where(x > 1 - 2 * edge, jnp.inf, x / (1 - x)))
