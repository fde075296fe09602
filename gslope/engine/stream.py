"""The random stream. A draw depends on the seed and its own number alone, not on threads, batches or precision."""

import hashlib
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np

from gslope.core.precision import is_traced, key_words
from gslope.core.quantities import Real, Whole
from gslope.numerics.bits import WORDS, words
from gslope.numerics.normal import Variate

#: Draws per key. A draw's number is its block and its place in that block.
BLOCK = 2**30
MOST_SAMPLES = 2**16 * BLOCK
MOST_VARIABLES = 2**16

Samples = Annotated[int, Whole(1, MOST_SAMPLES)]


def keys(seed: Real, block: Real, dimension: int, purpose: str = "") -> Real:
    """The four words of each variable's key in a block, with the variables first and the words last.

    The seed may be a JAX key, traced or not. Its 64 bits are two of the words, so no two seeds have the same keys. Four
    variables in a row share a key, which gives four words at each place.
    """
    halves = divmod(int(seed), 2**32) if isinstance(seed, int | np.integer) else key_words(seed)
    salt = np.frombuffer(hashlib.sha256(f"gslope {purpose}".encode()).digest()[:4], "<u4")[0]
    groups = np.add.outer(np.arange(dimension) // WORDS, np.asarray(block) * (MOST_VARIABLES // WORDS))
    if is_traced(halves):
        return jnp.stack(jnp.broadcast_arrays(*(jnp.asarray(x, np.uint32) for x in (*halves, salt, groups))), -1)
    found = np.empty((*groups.shape, WORDS), np.uint32)
    found[..., :3], found[..., 3] = (*halves, salt), groups
    return found


def bits(keys: Real, places: Real) -> list[Real]:
    """For each variable, its random words at these places."""
    return [w for i in range(0, len(keys), WORDS) for w in words(keys[i], places, min(WORDS, len(keys) - i))]


def variates(keys: Real, places: Real, dtype: Any) -> list[Variate]:
    """For each variable, its variates at these places."""
    return [Variate.from_bits(word, dtype) for word in bits(keys, places)]
