"""The standard normal variable, held so that both of its tails keep full precision."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.numerics.elementary import is_single, log, polynomial, shared, subroutine

# Numerators and denominators of z / (lower - upper) in sqrt(depth + 2) - sqrt(2), fitted by least squares
# in 60-digit arithmetic for depths up to 800 (40 sd). Relative errors: 1e-7 and 2e-12.
# fmt: off
_SINGLE = (
    (1.2533140456905085, 0.5723126931429878, 0.9631865166895103, 0.4388886188631179, 0.3706948427281889,
     0.15503323574370217, 0.04909896227641302, 0.05156212168918283, 0.003680623932396728),
    (1.0, -0.28385116837715185, 0.6128698182787993, -0.015771257846211823, 0.15477414483097188,
     -0.004099217008983625, 0.032801536686771986, 0.0026025067249551646),
)
_DOUBLE = (
    (1.253314137315938, 0.13149668559789596, 0.7907183510301382, 0.17144361609829964, 0.24431900084969485,
     0.06479120626249467, 0.04709002664201919, 0.013510742966895051, 0.006619430523890674,
     0.0018010255717287626, 0.0008985221478343044, 2.5617633759715316e-05, 7.325190564039011e-05,
     1.7193323502099616e-05, 4.1058216420420993e-07),
    (1.0, -0.6355613143510878, 0.7354670287297422, -0.18925563703753573, 0.13426865036978877,
     -0.0006837419959109237, 0.01039653649962871, 0.0035936616330445367, 0.0006132016394989468,
     0.0006298298671341594, -7.852610836519438e-06, 3.6160695649849905e-05, 1.174810336193917e-05,
     2.9032259922414003e-07),
)
# fmt: on


@subroutine
def tail_depth(lower: Real, upper: Real) -> Real:
    """-log(4 lower upper): zero at the median and about z**2 / 2 in either tail."""
    product = 4 * lower * upper
    return -log(jnp.maximum(product, jnp.finfo(jnp.result_type(product)).tiny))


@subroutine
def normal_quantile(balance: Real, depth: Real) -> Real:
    """The z whose lower tail exceeds its upper by `balance`, at this `tail_depth`. Free of branches."""
    numerator, denominator = _SINGLE if is_single(depth) else _DOUBLE
    x = jnp.sqrt(depth + 2) - math.sqrt(2)
    return shared(balance * polynomial(x, numerator) / polynomial(x, denominator))


def normal_cdf(z: Real) -> Real:
    return 0.5 * jax.lax.erfc(z * -math.sqrt(0.5))


def normal_log_density(z: Real) -> Real:
    return -(z * z + math.log(2 * math.pi)) / 2


class Variate(NamedTuple):
    """One standard normal value with the probabilities below and above it.

    A distribution reads whichever form suits it and the compiler drops the rest, so a uniform input never
    pays for a normal quantile.
    """

    normal: Real
    lower: Real
    upper: Real

    @classmethod
    def from_normal(cls, z: Real) -> "Variate":
        return cls(z, normal_cdf(z), normal_cdf(-z))

    @classmethod
    def from_tails(cls, lower: Real, upper: Real) -> "Variate":
        return cls(normal_quantile(lower - upper, tail_depth(lower, upper)), lower, upper)

    @classmethod
    def from_bits(cls, word: jax.Array, dtype: Real) -> "Variate":
        """One bit picks the tail and 31 the place in it, which reaches 6.3 sd in either precision."""
        tail = shared(jax.lax.bitcast_convert_type(word, jnp.int32).astype(dtype) * 2.0**-32 + 2.0**-33)
        return cls.from_tails(jnp.where(tail > 0, tail, 1 + tail), jnp.where(tail > 0, 1 - tail, -tail))

    def exponential(self) -> Real:
        """-log(upper), the standard exponential value, accurate in both tails."""
        tiny = jnp.finfo(jnp.result_type(self.upper)).tiny
        return shared(jnp.maximum(-log(jnp.maximum(self.upper, tiny), -self.lower), tiny))
