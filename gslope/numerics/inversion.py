"""What a map from the standard normal variable says of one of its values: where it lies, and how likely it is."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.numerics.elementary import is_single, log_or_never
from gslope.numerics.normal import Variate, normal_cdf, normal_log_density
from gslope.numerics.solvers import find_root, with_slope

Map = Callable[[Variate], Real]


def _reach(value: Real) -> Real:
    """In sd: as far as a tail's probability can be held."""
    return jnp.full_like(value, 12 if is_single(value) else 37)


def normal_behind(transform: Map, value: Real) -> Real:
    """The normal variable at which a rising map gives `value`; infinite if the value lies beyond all that it gives."""
    reach = _reach(value)
    z = find_root(lambda z: transform(Variate.from_normal(z)) - value, -reach, reach)
    return jnp.where(jnp.abs(z) < 0.999 * reach, z, jnp.copysign(jnp.inf, jax.lax.stop_gradient(z)))


def log_density_of_map(transform: Map, value: Real) -> Real:
    """For a monotone map. Where it is flat at `value`, this is the log of that probability, and has no derivative."""
    reach, eps = _reach(value), jnp.finfo(value.dtype).eps
    low, high = transform(Variate.from_normal(jnp.array([-6, 6], value.dtype)))

    def excess(z: Real) -> Real:
        return jnp.where(high < low, -1, 1) * (transform(Variate.from_normal(z)) - value)

    z = find_root(excess, -reach, reach)
    # Bisection also ends at a jump over the value, or at the end of its range.
    last = jax.lax.stop_gradient(z)
    missed, slope = jax.lax.stop_gradient(with_slope(excess, last))
    sloping = (slope > 0) & (jnp.abs(missed) <= eps**0.25 * slope + 8 * eps * jnp.abs(value))
    z = jnp.where(sloping, z, 0)
    density = normal_log_density(z) - jnp.log(jnp.where(sloping, with_slope(excess, z)[1], 1))

    first = -jax.lax.stop_gradient(find_root(lambda z: -excess(-z), -reach, reach))
    side = jnp.where(first > 0, -1, 1)
    mass = side * (normal_cdf(side * last) - normal_cdf(side * first))
    flat = (last - first > 1e3 * eps) & (with_slope(excess, (first + last) / 2)[1] == 0)
    return jnp.where(flat, log_or_never(mass), jnp.where(sloping, density, -jnp.inf))
