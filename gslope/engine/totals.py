"""The kinds of total that a pass can add to.

A total is kept for each lane of a pass, and reduced over the lanes only at the end of a batch, so that the loop itself
has no reductions. That is on the device, in 32 bits. The host then adds up the batches in 64.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.core.record import Tree, static
from gslope.numerics.elementary import once


class Total(Tree):
    """What one pass gives, with the lanes on the last axis of its `values`; or, once `reduced`, what a batch does.

    Lanes past the end of the run are left out by the total itself.
    """

    values: Real

    def blank(self, passes: int) -> Real:
        """The state before the first of at most so many passes."""
        raise NotImplementedError

    def added(self, state: Real, offsets: Real, wanted: Real, passes: int) -> Real:
        """The state after a pass, whose draws lie at these offsets in their batch."""
        raise NotImplementedError

    def reduced(self, state: Real, passes: int) -> Real:
        raise NotImplementedError

    def onto(self, earlier: Real | None, samples: int) -> Real:
        """On the host: the total of any earlier batches together with this one, of so many draws."""
        raise NotImplementedError

    def holding(self, values: Real) -> Self:
        return self.unchecked(**vars(self) | {"values": values})


#: Totals by name.
Totals = Mapping[str, Total]


class Sum(Total):
    """Of numbers, or of flags.

    Attributes:
        groups: Keep so many sums apart, on a last axis, each of every so many lanes. It must divide the width.
        by_lane: False for a table that the pass has already reduced over the draws that are wanted.
    """

    groups: int = static(1)
    by_lane: bool = static(True)

    _name: ClassVar[str] = "add"

    def _neutral(self, dtype: Any) -> Any:
        return np.zeros((), dtype)

    def blank(self, passes: int) -> Real:
        dtype = np.int32 if self.values.dtype == bool else self.values.dtype
        return jnp.full(self.values.shape, self._neutral(dtype), dtype)

    def added(self, state: Real, offsets: Real, wanted: Real, passes: int) -> Real:
        values = self.values.astype(state.dtype)
        return getattr(jnp, self._name)(
            state, jnp.where(wanted, values, self._neutral(state.dtype)) if self.by_lane else values
        )

    def reduced(self, state: Real, passes: int) -> Real:
        if not self.by_lane or 1 < state.shape[-1] <= self.groups:
            return state
        lanes = state.reshape(*state.shape[:-1], -1, self.groups) if self.groups > 1 else state
        axis = state.ndim - 1
        return jax.lax.reduce(lanes, self._neutral(state.dtype), getattr(jax.lax, self._name[:3]), (axis,))

    def onto(self, earlier: Real | None, samples: int) -> Real:
        values = np.asarray(self.values, float if np.asarray(self.values).dtype.kind == "f" else np.int64)
        return values if earlier is None else getattr(np, self._name)(earlier, values)


class Least(Sum):
    """The least, where `Sum` gives the sum. The values must hold no NaN."""

    _name = "minimum"

    def _neutral(self, dtype: Any) -> Any:
        return np.array(np.inf if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max, dtype)


class Most(Sum):
    """The greatest of some floats, which must hold no NaN."""

    _name = "maximum"

    def _neutral(self, dtype: Any) -> Any:
        return np.array(-np.inf, dtype)


class Count(Total):
    """How many draws have each whole number below `size`. Several counts share a word, so it needs no scatter."""

    size: int = static(1)

    def _layout(self, passes: int) -> tuple[int, int]:
        """The bits of a count, and the logarithm of the counts in a word."""
        return (8, 2) if passes < 2**8 else (16, 1) if passes < 2**16 else (32, 0)

    def blank(self, passes: int) -> Real:
        return jnp.zeros((((self.size - 1) >> self._layout(passes)[1]) + 1, *self.values.shape), jnp.uint32)

    def added(self, state: Real, offsets: Real, wanted: Real, passes: int) -> Real:
        bits, sharing = self._layout(passes)
        slot = once(jnp.where(wanted, self.values, -1).astype(jnp.float32)).astype(jnp.int32)
        one = np.uint32(1) << ((slot & ((1 << sharing) - 1)) * bits).astype(jnp.uint32)
        return state + jnp.where(slot >> sharing == jnp.arange(len(state), dtype=jnp.int32)[:, None], one, np.uint32(0))

    def reduced(self, state: Real, passes: int) -> Real:
        bits, _ = self._layout(passes)
        counts = state[:, None] >> jnp.arange(0, 32, bits, dtype=jnp.uint32)[:, None] & np.uint32(2**bits - 1)
        return counts.astype(jnp.int32).sum(axis=-1, dtype=jnp.int32).ravel()[: self.size]

    onto = Sum.onto
    _name = "add"


class First(Total):
    """The values themselves, of the first `count` draws of each batch. The host keeps at `most` so many in all."""

    count: int = static(1)
    most: int = static(2**62)

    def blank(self, passes: int) -> Real:
        *rows, width = self.values.shape
        return jnp.zeros((*rows, self.count + width * (self.count > width)), self.values.dtype)

    def added(self, state: Real, offsets: Real, wanted: Real, passes: int) -> Real:
        if self.count <= len(offsets):
            first = self.values[..., : self.count]
            return first if passes == 1 else jnp.where(offsets[0] == 0, first, state)
        # Passes beyond the count are written to the spare room at the end.
        return jax.lax.dynamic_update_slice_in_dim(state, self.values, jnp.minimum(offsets[0], self.count), -1)

    def reduced(self, state: Real, passes: int) -> Real:
        return state[..., : self.count]

    def onto(self, earlier: Real | None, samples: int) -> Real:
        values = self.values[..., :samples]
        if earlier is None or earlier.shape[-1] >= self.most:
            return values if earlier is None else earlier
        return np.concatenate([earlier, values], axis=-1)[..., : self.most]


class Lowest(First):
    """Of the draws that `First` would keep, only the `few` of lowest rank in each of some `groups`.

    The values have the shape (draws of a lane, rows, lanes), and their last two rows are the rank and the group. The
    total has a lane for each group in place of that row. It is infinite where a group has too few draws.
    """

    few: int = static(1)
    groups: int = static(1)

    def reduced(self, state: Real, passes: int) -> Real:
        table = jnp.moveaxis(state[..., : self.count], 1, 0).reshape(state.shape[1], -1)
        numbers = jnp.arange(table.shape[1], dtype=jnp.int32)
        group, _, order = jax.lax.sort((table[-1], table[-2], numbers), num_keys=2)
        wanted = np.arange(self.groups, dtype=group.dtype)
        places = jnp.searchsorted(group, wanted, method="scan_unrolled") + np.arange(self.few, dtype=np.int32)[:, None]
        there = group.at[places].get(mode="fill", fill_value=-1) == wanted
        return jnp.moveaxis(jnp.where(there, table[:-1, order.at[places].get(mode="clip")], np.inf), 0, 1)

    def blank(self, passes: int) -> Real:
        return super().blank(passes) - 1  # in no group

    def onto(self, earlier: Real | None, samples: int) -> Real:
        if earlier is None:
            return self.values
        both = np.concatenate([earlier, self.values])
        return np.take_along_axis(both, np.argsort(both[:, -1:], axis=0, kind="stable")[: self.few], axis=0)


class Octaves(NamedTuple):
    """Bins of a positive number, read off the bits of its float32 form: 2**bits to each doubling."""

    bits: int
    first: int  # the lowest edge is 2**first
    octaves: int

    @property
    def size(self) -> int:
        return self.octaves << self.bits

    def bin(self, value: Real) -> Real:
        pattern = jax.lax.bitcast_convert_type(value.astype(jnp.float32), jnp.int32)
        return jnp.clip((pattern >> (23 - self.bits)) - ((127 + self.first) << self.bits), 0, self.size - 1)

    def edges(self) -> Real:
        octave, step = np.divmod(np.arange(self.size + 1), 1 << self.bits)
        return 2.0 ** (self.first + octave) * (1 + step / (1 << self.bits))


def binned(index: Real, weights: Real, size: int) -> Real:
    """The sum of the weights in each of `size` bins, which must hold every index."""
    return jnp.zeros(size, weights.dtype).at[index].add(weights, mode="promise_in_bounds", wrap_negative_indices=False)
