"""Elementary functions that keep gradients finite: series that vectorise on a CPU, and the native ones elsewhere."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.quantities import Real

P = ParamSpec("P")
R = TypeVar("R")

RADIAN = math.pi / 180

# (log(1 + x) - x) / x**2, which gives the logarithm to 6e-8 with no division.
_LOG_SERIES = (
    np.polynomial.Chebyshev.interpolate(lambda x: (np.log1p(x) - x) / x**2, 7, [math.sqrt(0.5) - 1, math.sqrt(2) - 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)
# Lambert's continued fraction for tan(x) / x, in x**2. It is within rounding as far as 45 degrees.
_TAN_SINGLE = (945, -105, 1), (945, -420, 15)
_TAN_DOUBLE = (34459425, -4729725, 135135, -990, 1), (34459425, -16216200, 945945, -13860, 45)


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """For a function of arrays that a model calls many times: it is traced once for each shape of its arguments."""
    traced = jax.jit(lambda on_cpu, arguments: function(*arguments[0], **arguments[1]), static_argnums=0)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        return traced(backend.on_cpu(), (args, kwargs))

    return call


def is_single(x: Real) -> bool:
    """Whether `x` is float32, for which shorter series suffice."""
    return bool(jnp.result_type(x) == jnp.float32)


def polynomial(x: Real, coefficients: Sequence[Any]) -> Real:
    """With the constant term first. Even and odd terms are summed apart, which a processor can overlap."""
    if len(coefficients) == 1:
        return coefficients[0]
    square = x * x
    return polynomial(square, coefficients[::2]) + x * polynomial(square, coefficients[1::2])


def _floating(x: Real) -> Real:
    x = jnp.asarray(x)
    return x if jnp.issubdtype(x.dtype, jnp.floating) else x * 1.0


@functools.partial(jax.jit, static_argnums=1, inline=True)
def _divided(x: Real, stored: bool) -> Real:
    """A division is stored if it has several users. Rounding to its own precision gives it one, and changes nothing."""
    kind = jnp.finfo(x.dtype)
    x = x if stored else jax.lax.reduce_precision(x, kind.nexp, kind.nmant)
    x = x / jax.lax.stop_gradient(jax.lax.select(x > np.inf, x, jnp.ones_like(x)))
    if stored:
        return jax.lax.select(x > np.inf, jnp.ones_like(x), x)
    return jax.lax.reduce_precision(x, kind.nexp, kind.nmant)


def once(x: Real) -> Real:
    """`x`, computed once and stored. XLA's CPU compiler repeats any run of sums and products for each of its users,
    however long, but never repeats a division. So this divides by a one that only its last stage can foresee, and drop.

    Use it where a long calculation feeds many others: compile time and run time both suffer without it.
    """
    return _divided(_floating(x), True) if backend.on_cpu() else _floating(x)


def shared(x: Real) -> Real:
    """`once`, but not stored if all its users can be one kernel, as those of a closed-form model can.

    Use it too on a quotient or a root that has several users, which would otherwise split that kernel into dozens.
    """
    return _shared(_floating(x)) if backend.on_cpu() else _floating(x)


_shared = jax.custom_jvp(lambda x: _divided(x, False))
_shared.defjvp(lambda primals, tangents: jax.jvp(once, primals, tangents))  # a gradient is many kernels in any case


@subroutine
def log(x: Real, less_one: Real = None) -> Real:
    """The logarithm of a positive, normal number. XLA's own is slower, and in float64 does not vectorise.

    Args:
        less_one: x - 1, if it is known to more digits than `x` holds.
    """
    return _log(False, x, less_one)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log(smooth: bool, x: Real, less_one: Real) -> Real:
    """JAX forgets this rule once it has taken a gradient through a loop, so from then on the body must be `smooth`."""
    if not backend.on_cpu():
        less_one = x - 1 if less_one is None else less_one
        return jnp.where(jnp.abs(less_one) < 0.25, jnp.log1p(less_one), jnp.log(x))
    whole, places = (np.int32, 23) if is_single(x) else (np.int64, 52)
    # Split off the power of two that leaves the rest between 0.707 and 1.414.
    pattern = jax.lax.bitcast_convert_type(x, whole)
    power = (pattern - np.array(math.sqrt(0.5), x.dtype).view(whole)) >> places
    rest = jax.lax.bitcast_convert_type(pattern - (power << places), x.dtype)
    if smooth:
        rest = x * jax.lax.bitcast_convert_type(np.array(1, x.dtype).view(whole) - (power << places), x.dtype)
    excess = rest - 1 if less_one is None else jnp.where(power == 0, less_one, rest - 1)
    if is_single(x):
        of_rest = excess + excess * excess * polynomial(excess, _LOG_SERIES)
    else:
        s = excess / (rest + 1)
        of_rest = s * polynomial(s * s, [2 / (2 * k + 1) for k in range(10)])
    return power.astype(np.int32).astype(x.dtype) * math.log(2) + of_rest


_log.defjvp(lambda _, primals, tangents: (_log(True, *primals), tangents[0] / primals[0]))


@jax.custom_jvp
def _sincos(degrees: Real) -> tuple[Real, Real]:
    quarter = jnp.round(degrees * (1 / 90))
    x = (degrees - 90 * quarter) * RADIAN
    terms = range(5 if is_single(x) else 9)
    sin = x * polynomial(x * x, [(-1) ** k / math.factorial(2 * k + 1) for k in terms])
    cos = polynomial(x * x, [(-1) ** k / math.factorial(2 * k) for k in terms])
    if not backend.on_cpu():
        sin, cos = jnp.sin(x), jnp.cos(x)
    turn = quarter.astype(jnp.int32)
    odd = (turn & 1) == 1
    sin, cos = jnp.where(odd, cos, sin), jnp.where(odd, sin, cos)
    return jnp.where((turn & 2) == 2, -sin, sin), jnp.where(((turn + 1) & 2) == 2, -cos, cos)


@_sincos.defjvp
def _sincos_jvp(primals: Any, tangents: Any) -> Any:
    sin, cos = _sincos(primals[0])
    step = tangents[0] * RADIAN
    return (sin, cos), (cos * step, -sin * step)


@subroutine
def sincos(degrees: Real) -> tuple[Real, Real]:
    """Sine and cosine of an angle in degrees, within two units of rounding and exact at right angles.

    XLA's own are scalar library calls on a CPU, several times slower in a sampling loop than these series.
    """
    sin, cos = _sincos(degrees * 1.0)
    return shared(sin), shared(cos)


@subroutine
def tan(degrees: Real) -> Real:
    return shared(_tan(degrees * 1.0))


@jax.custom_jvp
def _tan(degrees: Real) -> Real:
    quarter = jnp.round(degrees * (1 / 90))
    x = (degrees - 90 * quarter) * RADIAN
    rise, run = (
        polynomial(x * x, [term / terms[0] for term in terms])
        for terms in (_TAN_SINGLE if is_single(x) else _TAN_DOUBLE)
    )
    odd = (quarter.astype(jnp.int32) & 1) == 1
    return jnp.where(odd, run, x * rise) / jnp.where(odd, -x * rise, run)


@_tan.defjvp
def _tan_jvp(primals: Any, tangents: Any) -> Any:
    value = _tan(primals[0])
    return value, (1 + value * value) * RADIAN * tangents[0]


@subroutine
def angle(y: Real, x: Real) -> Real:
    """The angle of (x, y) in degrees, from -180 to 180, and zero at the origin. A series, as for `sincos`."""
    return _angle(y * 1.0, x * 1.0)  # a whole number has no tangent


@jax.custom_jvp
def _angle(y: Real, x: Real) -> Real:
    rise, run = jnp.minimum(jnp.abs(x), jnp.abs(y)), jnp.maximum(jnp.abs(x), jnp.abs(y))
    wide = rise > (math.sqrt(2) - 1) * run  # measure from 45 degrees instead
    t = ratio(jnp.where(wide, rise - run, rise), jnp.where(wide, rise + run, run), run != 0)
    series = polynomial(t * t, [(-1) ** k / (2 * k + 1) / RADIAN for k in range(9 if is_single(t) else 20)])
    turned = t * series if backend.on_cpu() else jnp.arctan(t) / RADIAN
    degrees = jnp.where(wide, 45 + turned, turned)
    degrees = jnp.where(jnp.abs(y) > jnp.abs(x), 90 - degrees, degrees)
    degrees = jnp.where(x < 0, 180 - degrees, degrees)
    return jnp.where(y < 0, -degrees, degrees)


@_angle.defjvp
def _angle_jvp(primals: Any, tangents: Any) -> Any:
    (y, x), (dy, dx) = primals, tangents
    return _angle(y, x), ratio(x * dy - y * dx, (x * x + y * y) * RADIAN, x * x + y * y > 0)


def ratio(numerator: Real, denominator: Real, where: Real, otherwise: Real = 0.0) -> Real:
    """A quotient where `where` holds, with no NaN leaking into the gradient elsewhere."""
    return jnp.where(where, numerator / jnp.where(where, denominator, 1), otherwise)


def root(x: Real) -> Real:
    """A square root that is zero, with zero slope, at and below zero."""
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1)), 0)


def log_or_never(x: Real) -> Real:
    """The logarithm of a probability or a density: -inf, with zero slope, at and below zero."""
    return jnp.where(x <= 0, -jnp.inf, jnp.log(jnp.where(x <= 0, 1, x)))


def positive(x: Real) -> Real:
    """The positive part. At zero its slope is 1, that of an input about to grow from nothing."""
    return jnp.where(x >= 0, x, 0)


def at_most(x: Real, limit: Real) -> Real:
    """The smaller of two. At a tie the slope is that of `x`, where `jnp.minimum` would halve it."""
    return jnp.where(x <= limit, x, limit)


def either(condition: Real, first: Any, second: Any) -> Any:
    """`where`, for two trees of arrays."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
