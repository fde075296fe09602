"""Everything that a run remembers, in memory that does not grow with the number of draws.

`Counters` are filled on the device over one batch, in 32 bits. A `Tally` adds them up on the host in 64.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.engine.evaluator import Outcome

#: Failing draws remembered, by their number in the stream, to find what drives failure.
REMEMBERED = 4096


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


FOS_BINS = Octaves(bits=7, first=0, octaves=24)  # of 1 + |offset|, on each side of the centre
VOLUME_BINS = Octaves(bits=4, first=-20, octaves=60)

# A count that most draws share is spread over several bins, so that each addition need not wait for the last.
_LANES = 16
_ROW = _LANES + VOLUME_BINS.size


class Frame(NamedTuple):
    """Where the factor of safety lies. Its bins and sums are of the offset (fos - centre) / scale."""

    centre: Real
    scale: Real

    def edges(self) -> Real:
        offsets = FOS_BINS.edges() - 1
        return self.centre + self.scale * np.concatenate([-offsets[:0:-1], offsets])


class Counters(NamedTuple):
    """Sums are kept for each place in a pass and added only at the end, so that the loop has no reductions."""

    fos_bins: Real  # the first counts NaN, and the other lanes take the infinite
    mode_bins: Real  # a spare row, then one per mode: lanes of safe draws, then failing ones by volume
    powers: tuple[Real, ...]  # of the offset, first to fourth
    least: Real
    most: Real
    volume: Real
    most_volume: Real
    first_failure: Real  # the start of the pass in which each place first failed, or -1

    @classmethod
    def empty(cls, modes: int, like: Real) -> "Counters":
        zero = jnp.zeros_like(like)
        fos_bins = jnp.zeros(_LANES + 2 * FOS_BINS.size, jnp.int32)
        mode_bins = jnp.zeros((modes + 1) * _ROW, jnp.int32)
        never = jnp.full(like.shape, -1, jnp.int32)
        return cls(fos_bins, mode_bins, (zero,) * 4, zero + jnp.inf, zero - jnp.inf, zero, zero, never)

    def add(self, outcome: Outcome, wanted: Real, start: Real, frame: Frame, threshold: Real) -> "Counters":
        """Count the draws of a pass that starts at draw `start` of its batch, at the places where `wanted` holds."""
        fos, mode, volume = outcome
        finite, failed = wanted & (jnp.abs(fos) < jnp.inf), wanted & (fos < threshold)
        offset = jnp.where(finite, jnp.clip((fos - frame.centre) * (1 / frame.scale), -1e8, 1e8), 0)
        step = FOS_BINS.bin(1 + jnp.abs(offset))
        lane = jnp.arange(len(fos), dtype=jnp.int32) % _LANES
        fos_bin = jnp.where(finite, _LANES + FOS_BINS.size + jnp.where(offset < 0, -1 - step, step), lane | 1)
        fos_bin = jnp.where(wanted & jnp.isnan(fos), 0, fos_bin)
        lost = jnp.zeros_like(fos) if volume is None else jnp.where(failed, volume, 0)
        by_volume = lane if volume is None else VOLUME_BINS.bin(lost)
        mode_bin = jnp.where(wanted, mode + 1, 0) * _ROW + jnp.where(failed, _LANES + by_volume, lane)
        return Counters(
            _count(self.fos_bins, fos_bin),
            _count(self.mode_bins, mode_bin),
            tuple(total + offset ** (k + 1) for k, total in enumerate(self.powers)),
            jnp.where(finite & (fos < self.least), fos, self.least),
            jnp.where(finite & (fos > self.most), fos, self.most),
            self.volume if volume is None else self.volume + lost,
            self.most_volume if volume is None else jnp.where(lost > self.most_volume, lost, self.most_volume),
            jnp.where(failed & (self.first_failure < 0), start, self.first_failure),
        )

    def summed(self) -> "Counters":
        """With the places of a pass added up, and some failing draws in `first_failure`: little enough to send."""
        (places,) = jnp.nonzero(self.first_failure >= 0, size=min(REMEMBERED, len(self.least)), fill_value=-1)
        failing = jnp.where(places >= 0, places + self.first_failure[places], -1)
        sums = tuple(power.sum() for power in self.powers), self.least.min(), self.most.max(), self.volume.sum()
        return Counters(self.fos_bins, self.mode_bins, *sums, self.most_volume.max(), failing)


def _count(bins: Real, index: Real) -> Real:
    numbers = jax.lax.ScatterDimensionNumbers((), (0,), (0,))
    return jax.lax.scatter_add(bins, index[:, None], jnp.ones_like(index), numbers, mode="promise_in_bounds")


@dataclasses.dataclass(frozen=True)
class Tally:
    """The totals over the first `samples` draws of a stream."""

    samples: int
    unsolved: int
    fos_bins: Real
    mode_bins: Real
    powers: Real
    least: float
    most: float
    volume: float
    most_volume: float
    failing: Real  # numbers of some failing draws: a fair sample of them

    @classmethod
    def empty(cls, modes: int) -> "Tally":
        fos_bins, mode_bins = np.zeros(2 * FOS_BINS.size, np.int64), np.zeros((modes, _ROW), np.int64)
        return cls(0, 0, fos_bins, mode_bins, np.zeros(4), np.inf, -np.inf, 0.0, 0.0, np.zeros(0, np.int64))

    @classmethod
    def of(cls, counters: Counters, start: int, samples: int) -> "Tally":
        """From counters that have been `summed`."""
        return cls(
            samples,
            int(counters.fos_bins[0]),
            counters.fos_bins[_LANES:].astype(np.int64),
            counters.mode_bins.reshape(-1, _ROW)[1:].astype(np.int64),
            np.array(counters.powers, float),
            float(counters.least),
            float(counters.most),
            float(counters.volume),
            float(counters.most_volume),
            start + counters.first_failure[counters.first_failure >= 0].astype(np.int64),
        )

    def __add__(self, later: "Tally") -> "Tally":
        return Tally(
            self.samples + later.samples,
            self.unsolved + later.unsolved,
            self.fos_bins + later.fos_bins,
            self.mode_bins + later.mode_bins,
            self.powers + later.powers,
            min(self.least, later.least),
            max(self.most, later.most),
            self.volume + later.volume,
            max(self.most_volume, later.most_volume),
            np.concatenate([self.failing, later.failing[: REMEMBERED - len(self.failing)]]),
        )

    @property
    def failures(self) -> int:
        return int(self.failed_bins.sum())

    @property
    def failed_bins(self) -> Real:
        """Failing draws by mode and volume."""
        return self.mode_bins[:, _LANES:]
