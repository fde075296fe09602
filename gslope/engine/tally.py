"""Everything that Monte Carlo remembers, in memory that does not grow with the number of draws."""

import dataclasses
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.quantities import Real
from gslope.engine.evaluator import NormalEvaluator, Outcome, results_at
from gslope.engine.jobs import PASS, round_up
from gslope.engine.loop import Pass
from gslope.engine.pool import Pool
from gslope.engine.totals import Count, First, Least, Most, Octaves, Sum, Totals, binned
from gslope.mechanics.stability import NO_BLOCK, Mode

#: Failing draws remembered, by their number in the stream, to find what drives failure.
REMEMBERED = 4096
#: Factors of safety that each batch shows, from which the first is given its `Frame`.
PILOT = 512

FOS_BINS = Octaves(bits=7, first=0, octaves=24)  # of 1 + |offset|, on each side of the centre
VOLUME_BINS = Octaves(bits=4, first=-20, octaves=60)

_VOLUME_BITS = (VOLUME_BINS.size - 1).bit_length()
_NONE = np.uint32(2**32 - 1)
_SPARE = 16  # bins among which the draws that belong in none are spread, so that no addition waits for the last


class State(IntEnum):
    """How a draw ends."""

    STANDS = 0
    FAILS = 1
    UNSOLVED = 2
    NO_BLOCK = 3
    HELD = 4
    ENDLESS = 5
    """It fails, though its factor of safety is only a bound."""
    FAILS_WITHOUT_LIMIT = 6


FAILING = [State.FAILS, State.ENDLESS, State.FAILS_WITHOUT_LIMIT]


class Frame(NamedTuple):
    """Where the factor of safety lies. Its bins and sums are of the offset (fos - centre) / scale."""

    centre: Real
    scale: Real

    def edges(self) -> Real:
        offsets = FOS_BINS.edges() - 1
        return self.centre + self.scale * np.concatenate([-offsets[:0:-1], offsets])


def _states(fos: Real, mode: Real, threshold: Real) -> Count:
    absent = (mode == NO_BLOCK[0]) | (mode == NO_BLOCK[1]) | (mode == NO_BLOCK[2])
    safe = jnp.where(fos < jnp.inf, State.STANDS, jnp.where(absent, State.NO_BLOCK, State.HELD))
    failed = jnp.where(mode == Mode.ENDLESS, State.ENDLESS, State.FAILS)
    failed = jnp.where(fos > -jnp.inf, failed, State.FAILS_WITHOUT_LIMIT)
    return Count(jnp.where(fos < threshold, failed, jnp.where(jnp.isnan(fos), State.UNSOLVED, safe)), len(State))


def count(evaluator: NormalEvaluator, modes: int, _: None, drawn: Pass) -> Totals:
    """The step that only counts."""
    fos, mode, _ = _outcomes(evaluator, modes, drawn)
    return {"states": _states(fos, mode, evaluator.threshold)}


def summarise(evaluator: NormalEvaluator, frame: Frame, modes: int, _: None, drawn: Pass) -> Totals:
    """The step that also describes the draws. A batch is `given` whether to put its own in bins."""
    outcome, of_pool = _pooled(evaluator, drawn) if isinstance(evaluator.model, Pool) else (None, {})
    fos, mode, volume = outcome = outcome or _outcomes(evaluator, modes, drawn)
    threshold = evaluator.threshold
    in_bins = jax.jit(lambda: _in_bins(outcome, drawn.wanted, frame, threshold))
    blank = jax.tree.map(jnp.zeros_like, in_bins.eval_shape())
    bins = jax.lax.cond(drawn.span.given, in_bins, lambda: blank) if backend.on_cpu() else in_bins()
    finite, failed = jnp.abs(fos) < jnp.inf, fos < threshold
    lost = jnp.zeros_like(fos) if volume is None else jnp.where(failed & (volume > 0), volume, 0)
    # The first failure in each lane is a fair sample of them. Its offset and the bin of its volume share a word.
    marks = (drawn.offsets.astype(jnp.uint32) << _VOLUME_BITS) | VOLUME_BINS.bin(lost).astype(jnp.uint32)
    return {
        "states": _states(fos, mode, threshold),
        "modes": Count(2 * mode + failed, 2 * modes),
        "least": Least(jnp.where(finite, fos, jnp.inf)),
        "most": Most(jnp.where(finite, fos, -jnp.inf)),
        "marks": Least(jnp.where(failed, marks, _NONE), groups=PASS),
        "pilot": First(fos, min(PILOT, drawn.width)),
        **({} if volume is None else {"volume": Sum(lost), "most_volume": Most(lost)}),
        **bins,
        **of_pool,
    }


def _pooled(evaluator: NormalEvaluator, drawn: Pass) -> tuple[Outcome, Totals]:
    """With the failures on each surface of the pool, and last the other lanes."""
    found, room = results_at(evaluator, drawn.span.keys, drawn.places), len(evaluator.model.points)  # type: ignore[attr-defined]
    rows = jnp.where(drawn.wanted & (found.fos < evaluator.threshold), found.surface, room)
    counts = Sum(binned(rows, jnp.ones_like(rows), room + 1), by_lane=False)
    return Outcome(found.fos, found.mode, found.volume), {"surfaces": counts}


def _outcomes(evaluator: NormalEvaluator, modes: int, drawn: Pass) -> Outcome:
    """On a CPU they pass through one array, since XLA then makes one kernel of the whole draw.

    It is twice as fast, and both steps get the same kernel, and so the same rounding and the same counts.
    """
    dtype = evaluator.threshold.dtype
    fos, mode, volume = jax.vmap(evaluator.at_variates, axis_size=drawn.width)(drawn.variates(dtype))
    fos = fos.astype(dtype)
    if volume is None or not backend.on_cpu():
        return Outcome(fos, mode, volume)
    whole = np.dtype(f"uint{8 * fos.dtype.itemsize}")
    low = np.array(round_up(modes) - 1, whole)  # the mode takes the place of the volume's last bits
    pattern = jax.lax.bitcast_convert_type(volume.astype(fos.dtype), whole) & ~low | mode.astype(whole) & low
    packed = jax.lax.complex(fos, jax.lax.bitcast_convert_type(pattern, fos.dtype))
    # A loop that never runs keeps the compiler from taking the array apart again.
    packed = jax.lax.while_loop(lambda _: drawn.span.samples < 0, jnp.conj, packed)
    pattern = jax.lax.bitcast_convert_type(packed.imag, whole)
    return Outcome(
        packed.real, (pattern & low).astype(jnp.int32), jax.lax.bitcast_convert_type(pattern & ~low, fos.dtype)
    )


def _in_bins(outcome: Outcome, wanted: Real, frame: Frame, threshold: Real) -> Totals:
    fos, _, volume = outcome
    finite, lane = wanted & (jnp.abs(fos) < jnp.inf), jnp.arange(len(fos), dtype=jnp.int32) % _SPARE
    offset = jnp.where(finite, jnp.clip((fos - frame.centre) * (1 / frame.scale), -1e8, 1e8), 0)
    step = FOS_BINS.bin(1 + jnp.abs(offset))

    def counts(counted: Real, index: Real, size: int) -> Sum:
        return Sum(binned(jnp.where(counted, index, size + lane), jnp.ones_like(lane), size + _SPARE), by_lane=False)

    totals = {
        "fos_bins": counts(finite, FOS_BINS.size + jnp.where(offset < 0, -1 - step, step), 2 * FOS_BINS.size),
        "powers": Sum(jnp.stack([offset**k for k in range(1, 5)]).sum(axis=1), by_lane=False),
    }
    if volume is not None:
        totals["volume_bins"] = counts(wanted & (fos < threshold), VOLUME_BINS.bin(volume), VOLUME_BINS.size)
    return totals


@dataclasses.dataclass(frozen=True)
class Tally:
    """The totals over the first `samples` draws of a stream.

    Attributes:
        states, modes: Draws by `State`; and by mode, those that stand and those that fail.
        summarised: The draws that `fos_bins` and `powers` rest on.
        volume_bins: Of every failure among those, and of a fair sample of the rest.
        failing: Numbers of some failing draws: a fair sample of them.
    """

    samples: int
    states: Real
    modes: Real
    summarised: int
    fos_bins: Real
    volume_bins: Real
    powers: Real
    least: float
    most: float
    volume: float
    most_volume: float
    failing: Real

    @classmethod
    def empty(cls, modes: int) -> "Tally":
        states, by_mode, fos_bins, volume_bins, failing = (
            np.zeros(shape, np.int64) for shape in (len(State), (modes, 2), 2 * FOS_BINS.size, VOLUME_BINS.size, 0)
        )
        return cls(0, states, by_mode, 0, fos_bins, volume_bins, np.zeros(4), np.inf, -np.inf, 0.0, 0.0, failing)

    def after(self, totals: Totals, start: int, samples: int, in_bins: bool) -> "Tally":
        """With the totals of one more batch, from either step."""
        changes: dict[str, Any] = {"samples": self.samples + samples}
        for name in {"states", "least", "most", "volume", "most_volume"} & totals.keys():
            changes[name] = totals[name].onto(getattr(self, name), samples)
        if "modes" in totals:
            changes["modes"] = self.modes + totals["modes"].values.reshape(-1, 2)
            marks = np.ravel(totals["marks"].values)
            offsets, volumes = np.divmod(marks[marks != _NONE].astype(np.int64), 2**_VOLUME_BITS)
            changes["failing"] = np.concatenate([self.failing, start + offsets[: REMEMBERED - len(self.failing)]])
            if "volume_bins" in totals:
                found = totals["volume_bins"].values if in_bins else np.bincount(volumes, minlength=VOLUME_BINS.size)
                changes["volume_bins"] = self.volume_bins + found[: VOLUME_BINS.size]
            if in_bins:
                changes["summarised"] = self.summarised + samples
                changes["fos_bins"] = self.fos_bins + totals["fos_bins"].values[:-_SPARE]
                changes["powers"] = self.powers + totals["powers"].values
        return dataclasses.replace(self, **changes)

    @property
    def failures(self) -> int:
        return int(self.states[FAILING].sum())

    @property
    def unsolved(self) -> int:
        return int(self.states[State.UNSOLVED])

    @property
    def finite(self) -> int:
        return int(self.states[[State.STANDS, State.FAILS, State.ENDLESS]].sum())


def from_format_1(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `Tally` that the first format of checkpoint held in other forms.

    It had a row of bins for each mode: 16 for draws that stand, and then those that fail by their volume.
    """
    bins, finite = saved["run/mode_bins"], saved["run/fos_bins"].sum()
    modes = np.column_stack([bins[:, :16].sum(axis=1), bins[:, 16:].sum(axis=1)])
    padded = np.pad(modes, [(0, len(Mode)), (0, 0)])
    failures, endless, absent = modes[:, 1].sum(), padded[Mode.ENDLESS, 1], padded[list(NO_BLOCK), 0].sum()
    held = saved["run/samples"] - saved["run/unsolved"] - finite - absent
    states = [finite - failures, failures - endless, saved["run/unsolved"], absent, held, endless, 0]
    return {
        "run/states": np.array(states, np.int64),
        "run/modes": modes,
        "run/summarised": saved["run/samples"],
        "run/volume_bins": bins[:, 16:].sum(axis=0),
    }
