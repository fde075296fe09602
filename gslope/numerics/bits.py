"""Random bits that can be read in any order."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.quantities import Real
from gslope.numerics.normal import Variate

#: Words that one key gives at each place.
WORDS = 4


def words(key: Real, places: Real, count: int = WORDS) -> list[Real]:
    """Up to four arrays of words, by Threefry. Its key of four words may be one for all the places, or one for each."""
    return _together(jax.vmap(_four, (0 if jnp.ndim(key) > 1 else None, 0))(key, places.astype(jnp.uint32))[:count])


def _four(key: Real, place: Real) -> list[Real]:
    return list(jax.random.key_data(jax.random.fold_in(jax.random.wrap_key_data(key, impl="threefry4x32"), place)))


def words_of_one(key: Sequence[Real], place: Real) -> list[Real]:
    """The four `words` at one place, for a key in four parts. It is for a function of one case, under vmap."""

    def plain(*parts: Real) -> list[Real]:
        return _four(jnp.stack(parts[:-1]), parts[-1])

    def many(cases: int, varies: list[bool], *parts: Real) -> tuple[list[Real], list[bool]]:
        return _together(jax.vmap(plain, [0 if own else None for own in varies])(*parts)), [True] * WORDS

    mapped = jax.custom_batching.custom_vmap(plain)
    mapped.def_vmap(many)
    return mapped(*(jnp.asarray(each).astype(jnp.uint32) for each in (*key, place)))


def seed_word(high: Variate, low: Variate) -> Real:
    """32 bits from two variates, of those that float32 and float64 agree on."""

    def bits(v: Variate) -> Real:
        near = jnp.minimum(v.lower, v.upper).astype(jnp.float32)
        return (jax.lax.bitcast_convert_type(near, jnp.uint32) >> 8 << 1 | (v.lower < 0.5)) & 0xFFFF

    return bits(high) << 16 | bits(low)


def _together(arrays: Sequence[Real]) -> list[Real]:
    """The same arrays, made by one kernel. On a CPU, XLA gives a kernel several results only if it is a reduction."""
    if not backend.on_cpu():
        return list(arrays)
    first, zero = jnp.arange(2)[:, None] == 0, np.uint32(0)
    padded = [jnp.where(first, each, zero) for each in arrays]
    return jax.lax.reduce(padded, [zero] * len(arrays), lambda a, b: list(map(jax.lax.bitwise_or, a, b)), (0,))
