"""Student's t as a smooth function of a standard normal variable, in one or more dimensions."""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from scipy import special

from gslope.core.quantities import Real
from gslope.numerics.elementary import once
from gslope.numerics.series import chebyshev

#: Degrees of freedom from which it is the normal variable itself.
NORMAL = 1e12

_REACH = 8.5  # sd; it is constant beyond
_TERMS = 14


@functools.lru_cache(256)
def series(freedom: float) -> Real:
    """For each dimension, that of w / z, which is nearly constant, where w**2 = freedom log(1 + t**2 / freedom).

    The relative error in t is below 2e-3 for one degree of freedom, and 3e-5 for more.
    """

    def wallace(x: Real, n: float) -> Real:
        z = _REACH * np.sqrt((x + 1) / 2)
        return z**0 if n > 1e7 else np.sqrt(n * np.log1p(special.stdtrit(n, special.ndtr(-z)) ** 2 / n)) / z

    return np.array([np.polynomial.chebyshev.chebinterpolate(wallace, _TERMS - 1, (freedom + k,)) for k in (0, 1)])


def student(normals: Sequence[Real], freedom: Real, terms: Real) -> list[Real]:
    """A round t vector from independent normal variables, by Rosenblatt's map. Its projections are all Student's t.

    That is exact in two dimensions. Any more are drawn as the second is.
    """
    found: list[Real] = []
    for i, z in enumerate(normals):
        k = min(i, 1)
        z = jnp.clip(z, -_REACH, _REACH)
        w = once(z * chebyshev(2 * (z / _REACH) ** 2 - 1, terms[k]))
        y = w * w / (freedom + k)
        large = jnp.where(y > 1e-4, y, 1)
        t = w * jnp.sqrt(jnp.where(y > 1e-4, jnp.expm1(large) / large, 1 + y / 2 + y * y / 6))
        found.append(t * jnp.sqrt((freedom + found[0] ** 2) / (freedom + 1)) if k else t)
    return found
