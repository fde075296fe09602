"""Elementary functions that vectorise on every backend and keep gradients finite."""

import math
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp

from gslope.core.quantities import Real

RADIAN = math.pi / 180


def is_single(x: Real) -> bool:
    """Whether `x` is float32, for which shorter series suffice."""
    return bool(jnp.result_type(x) == jnp.float32)


def polynomial(x: Real, coefficients: Iterable[Any]) -> Real:
    """Horner's rule, with the constant term first."""
    *rest, total = coefficients
    for coefficient in reversed(rest):
        total = total * x + coefficient
    return total


@jax.custom_jvp
def once(x: Real) -> Real:
    """`x`, computed once. XLA's CPU compiler repeats any run of sums and products in each of its users,
    however long, but never repeats a division, so this divides by a one that it cannot foresee."""
    return x / jnp.where(x == x, 1, x)


once.defjvp(lambda primals, tangents: (once(primals[0]), tangents[0]))


@jax.custom_jvp
def log(x: Real) -> Real:
    """The logarithm of a positive, normal number. XLA's own does not vectorise in float64."""
    if is_single(x):
        return jnp.log(x)
    # Split off the power of two that leaves the rest between 0.707 and 1.414.
    pattern = jax.lax.bitcast_convert_type(x, jnp.int64)
    power = (pattern - 0x3FE6A09E667F3BCD) >> 52
    rest = jax.lax.bitcast_convert_type(pattern - (power << 52), jnp.float64)
    s = (rest - 1) / (rest + 1)
    return power.astype(jnp.int32) * math.log(2) + s * polynomial(s * s, [2 / k for k in range(1, 21, 2)])


log.defjvp(lambda primals, tangents: (log(primals[0]), tangents[0] / primals[0]))


@jax.custom_jvp
def _sincos(degrees: Real) -> tuple[Real, Real]:
    quarter = jnp.round(degrees * (1 / 90))
    x = (degrees - 90 * quarter) * RADIAN
    terms = range(5 if is_single(x) else 9)
    sin = x * polynomial(x * x, [(-1) ** k / math.factorial(2 * k + 1) for k in terms])
    cos = polynomial(x * x, [(-1) ** k / math.factorial(2 * k) for k in terms])
    turn = quarter.astype(jnp.int32)
    odd = (turn & 1) == 1
    sin, cos = jnp.where(odd, cos, sin), jnp.where(odd, sin, cos)
    return jnp.where((turn & 2) == 2, -sin, sin), jnp.where(((turn + 1) & 2) == 2, -cos, cos)


@_sincos.defjvp
def _sincos_jvp(primals: Any, tangents: Any) -> Any:
    sin, cos = _sincos(primals[0])
    step = tangents[0] * RADIAN
    return (sin, cos), (cos * step, -sin * step)


def sincos(degrees: Real) -> tuple[Real, Real]:
    """Sine and cosine of an angle in degrees, within two units of rounding and exact at right angles.

    XLA's own are scalar library calls on a CPU, several times slower in a sampling loop than these series.
    """
    return _sincos(degrees * 1.0)


def tan(degrees: Real) -> Real:
    sin, cos = sincos(degrees)
    return sin / cos


def angle(y: Real, x: Real) -> Real:
    """The angle of (x, y) in degrees, zero at the origin."""
    return jnp.arctan2(y, jnp.where((x == 0) & (y == 0), 1, x)) / RADIAN


def ratio(numerator: Real, denominator: Real, where: Real, otherwise: Real = 0.0) -> Real:
    """A quotient where `where` holds, with no NaN leaking into the gradient elsewhere."""
    return jnp.where(where, numerator / jnp.where(where, denominator, 1), otherwise)


def root(x: Real) -> Real:
    """A square root that is zero, with zero slope, at and below zero."""
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1)), 0)


def positive(x: Real) -> Real:
    """The positive part. At zero its slope is 1, that of an input about to grow from nothing."""
    return jnp.where(x >= 0, x, 0)


def at_most(x: Real, limit: Real) -> Real:
    """The smaller of two. At a tie the slope is that of `x`, where `jnp.minimum` would halve it."""
    return jnp.where(x <= limit, x, limit)
