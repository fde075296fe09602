"""Random bits that can be read in any order."""

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real


def word(key: Real, place: Real) -> Real:
    """32 random bits. Folding in is Philox's own function of key and counter; unlike `bits`, it can start anywhere."""
    folded = jax.random.fold_in(jax.random.wrap_key_data(key[None], impl="philox2x32"), place)
    return jax.random.key_data(folded)[0]


def _portable_word(key: Real, place: Real) -> Real:
    """`word`, with the high half of each product worked from 16-bit parts.

    In JAX 0.10 a program that is spread over devices cannot hold the single operation that Philox uses for that.
    """
    factor, bump, half = np.uint32(0xD256D193), np.uint32(0x9E3779B9), np.uint32(0xFFFF)

    def one_round(_: Real, state: tuple[Real, Real, Real]) -> tuple[Real, Real, Real]:
        left, right, key = state
        low, high = left & half, left >> 16
        middle = high * (factor & half) + (low * (factor & half) >> 16)
        product = high * (factor >> 16) + (middle >> 16) + (low * (factor >> 16) + (middle & half) >> 16)
        return product ^ right ^ key, left * factor, key + bump

    return jax.lax.fori_loop(0, 10, one_round, (jnp.zeros_like(place), place, key))[0]


def words(key: Real, places: Real, portable: bool = False) -> Real:
    """A `word` for each place, under a key of two words, which may be one for all places or one for each.

    Philox's own key is the first. The second shuffles the places, so that keys with the same first word still differ.
    """
    shuffled = places.astype(jnp.uint32) ^ key[..., 1]
    if portable:
        return _portable_word(jnp.asarray(key[..., 0]), shuffled)
    return jax.vmap(word, in_axes=(0 if jnp.ndim(key) > 1 else None, 0))(key[..., 0], shuffled)
