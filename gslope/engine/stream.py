"""The random stream. A draw depends on the seed and its own number alone, not on threads, batches or precision."""

import hashlib
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np

from gslope.core.precision import is_traced, key_words
from gslope.core.quantities import Real, Whole
from gslope.numerics.bits import words
from gslope.numerics.normal import Variate

#: Draws per key. A draw's number is its block and its place in that block.
BLOCK = 2**30
MOST_SAMPLES = 2**16 * BLOCK
MOST_VARIABLES = 2**16

Samples = Annotated[int, Whole(1, MOST_SAMPLES)]


def keys(seed: Real, block: Real, dimension: int, purpose: str = "") -> Real:
    """The two words of each variable's key in a block, with the variables first and the words last.

    The seed may be a JAX key, traced or not. Its 64 bits and the `purpose` are stirred without loss, so no two seeds
    have the same keys. First words step by an odd stride, so within one stream they never repeat.
    """
    halves = divmod(int(seed), 2**32) if isinstance(seed, int | np.integer) else key_words(seed)
    arrays: Any = jnp if is_traced(halves) else np
    salt = np.frombuffer(hashlib.sha256(f"gslope {purpose}".encode()).digest()[:16], "<u4")
    left, right = (arrays.asarray(half, np.uint32).reshape(1) for half in halves)
    for word in salt:  # the rounds of a Feistel network, which maps pairs of words one to one
        left, right = right, left ^ _stirred(right + word)
    steps = np.add.outer(np.arange(dimension), np.asarray(block) * MOST_VARIABLES).astype(np.uint32)
    return arrays.stack([left + (_stirred(right) | np.uint32(1)) * steps, _stirred(right ^ _stirred(steps))], axis=-1)


def _stirred(word: Real) -> Real:
    """MurmurHash3's finaliser: one to one, and every bit moves every other."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        word = (word ^ word >> np.uint32(shift)) * np.uint32(factor)
    return word ^ word >> np.uint32(16)


def variates(keys: Real, places: Real, dtype: Any, portable: bool = False) -> list[Variate]:
    """For each variable, its variates at these places. `portable` gives the same in a sharded program."""
    return [Variate.from_bits(words(key, places, portable), dtype) for key in keys]
