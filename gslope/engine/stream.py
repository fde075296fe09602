"""The random stream. A draw depends on the seed and its own number alone, not on threads, batches or precision."""

import hashlib
from typing import Annotated, Any

import numpy as np

from gslope.core.quantities import Real, Whole
from gslope.numerics.bits import words
from gslope.numerics.normal import Variate

#: Draws per key. A draw's number is its block and its place in that block.
BLOCK = 2**30
MOST_SAMPLES = 2**16 * BLOCK
MOST_VARIABLES = 2**16

Samples = Annotated[int, Whole(1, MOST_SAMPLES)]


def keys(seed: int, block: Real, dimension: int, purpose: str = "") -> Real:
    """The key of each variable in a block, along a new first axis.

    Philox 2x32 is JAX's fastest generator, but its keys have 32 bits, so hashed keys would sooner or later repeat.
    Stepping by an odd stride never does. Each seed and `purpose` has its own offset and stride.
    """
    digest = hashlib.sha256(f"gslope {seed} {purpose}".encode()).digest()
    offset, stride = np.frombuffer(digest[:8], "<u4").astype(np.uint64)
    steps = np.add.outer(np.arange(dimension), np.asarray(block) * MOST_VARIABLES).astype(np.uint64)
    return (offset + (stride | np.uint64(1)) * steps).astype(np.uint32)


def variates(keys: Real, places: Real, dtype: Any) -> list[Variate]:
    """For each variable, its variates at these places."""
    return [Variate.from_bits(words(key, places), dtype) for key in keys]
