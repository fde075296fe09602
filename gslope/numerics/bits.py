"""Random bits that can be read in any order."""

import jax
import jax.numpy as jnp

from gslope.core.quantities import Real


def word(key: Real, place: Real) -> Real:
    """32 random bits. Folding in is Philox's own function of key and counter; unlike `bits`, it can start anywhere."""
    folded = jax.random.fold_in(jax.random.wrap_key_data(key[None], impl="philox2x32"), place)
    return jax.random.key_data(folded)[0]


def words(key: Real, places: Real) -> Real:
    """A `word` for each place. The key may be one for all places or one for each."""
    return jax.vmap(word, in_axes=(0 if jnp.ndim(key) else None, 0))(key, places)
