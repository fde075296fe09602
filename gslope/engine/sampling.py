"""Streaming draws through a problem, on every core."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import optimised
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, Outcome
from gslope.engine.problem import Problem
from gslope.engine.tally import REMEMBERED, Counters, Frame, Tally
from gslope.numerics.elementary import once

#: Draws per pass of the compiled loop: enough to hide XLA's cost per kernel, few enough to stay in cache.
PASS = 2**13
#: Draws per call of the loop: enough to hide the call, few enough for float32 sums.
BATCH = 2**20

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
    """Results in order, with only a few tasks in hand. One call at a time would leave cores idle."""
    workers = cores()
    pending: collections.deque[Future[R]] = collections.deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def evaluate(evaluator: NormalEvaluator, keys: Real, places: Real) -> Outcome:
    """The outcomes of the draws at these places in a stream."""
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    fos, mode, volume = jax.vmap(evaluator.at_variates, axis_size=len(places))(drawn)
    return Outcome(once(fos), mode, volume)


@optimised
def count_batch(
    evaluator: NormalEvaluator, keys: Real, span: Real, frame: Frame, modes: int, width: int
) -> tuple[Counters, Outcome]:
    """Count `span[1]` draws from place `span[0]`. Also returns the outcomes of the last pass."""
    first, samples = span

    def step(i: Real, state: tuple[Counters, Outcome]) -> tuple[Counters, Outcome]:
        places = i * width + jnp.arange(width, dtype=jnp.int32)
        outcome = evaluate(evaluator, keys, first + places)
        return state[0].add(outcome, places < samples, i * width, frame, evaluator.threshold), outcome

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, evaluator, keys, jnp.zeros(width, jnp.int32)))
    return jax.lax.fori_loop(np.int32(0), (samples - 1) // width + 1, step, (Counters.empty(modes, blank.fos), blank))


def batches(start: int, stop: int, size: int = BATCH) -> Iterator[tuple[int, int]]:
    """The first draw and the length of each batch. None crosses a multiple of `size`, and so none a block."""
    for edge in range(start - start % size, stop, size):
        yield max(edge, start), min(edge + size, stop) - max(edge, start)


class Sampler:
    """The draws of one problem under one seed."""

    def __init__(self, problem: Problem, seed: int, precision: Precision) -> None:
        self.dtype = np.dtype(precision).type
        self.evaluator = cast(problem.evaluator(precision), self.dtype)
        self.seed, self.width, self.batch = seed, problem.width or PASS, 4 * problem.width if problem.width else BATCH
        self.modes = int(max(problem.modes)) + 1
        self.frame = Frame(self.dtype(0), self.dtype(1))
        self.frame = self._frame_of(self.fos(self.width))

    def _frame_of(self, fos: Real) -> Frame:
        finite = fos[np.isfinite(fos)]
        if len(finite) < 16:
            return Frame(self.dtype(self.evaluator.threshold), self.dtype(0.01))
        low, centre, high = np.quantile(finite, [0.25, 0.5, 0.75])
        scale = (high - low) / 4 or np.abs(finite - centre).mean() / 4 or 0.01 * abs(centre) or 0.01
        return Frame(self.dtype(centre), self.dtype(scale))

    def _call(self, start: int, samples: int) -> tuple[Counters, Outcome]:
        block, place = divmod(start, stream.BLOCK)
        keys = stream.keys(self.seed, block, self.evaluator.dimension)
        return count_batch(
            self.evaluator, keys, np.array([place, samples], np.int32), self.frame, self.modes, self.width
        )

    def fos(self, samples: int) -> Real:
        """The factor of safety of each of the first draws."""
        starts = range(0, samples, self.width)
        return np.concatenate([self._call(start, 1)[1].fos for start in starts])[:samples]

    def tally(self, start: int, samples: int) -> Tally:
        """One of the `batches`."""
        return Tally.of(self._call(start, samples)[0], start, samples)

    def tallies(self, start: int, stop: int) -> Iterator[Tally]:
        """The draws from `start` to `stop`, batch by batch."""
        return in_parallel(lambda batch: self.tally(*batch), batches(start, stop, self.batch))

    def normals(self, numbers: Real) -> Real:
        """The correlated normal variables of the draws with these numbers, with shape (dimension, draws)."""
        return self._at(_normals, numbers)

    def draws(self, numbers: Real) -> tuple[list[Any], Outcome]:
        """The value of each distribution in the draws with these numbers, and their outcomes."""
        return self._at(_draws, numbers)

    def _at(self, function: Callable[..., Any], numbers: Real) -> Any:
        # Padding to a round length saves a compilation for each count.
        padded = np.pad(numbers, (0, -len(numbers) % REMEMBERED if len(numbers) else REMEMBERED))
        blocks, places = np.divmod(padded, stream.BLOCK)
        keys = stream.keys(self.seed, blocks, self.evaluator.dimension)
        result = function(self.evaluator, keys, places.astype(np.int32))
        return jax.tree.map(lambda leaf: leaf[..., : len(numbers)], result)


@optimised
def _normals(evaluator: NormalEvaluator, keys: Real, places: Real) -> Any:
    drawn = evaluator.correlate(stream.variates(keys, places, evaluator.threshold.dtype))
    return jnp.array([variate.normal for variate in drawn]).reshape(len(keys), len(places))


@optimised
def _draws(evaluator: NormalEvaluator, keys: Real, places: Real) -> tuple[list[Any], Outcome]:
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    return jax.vmap(evaluator.values, axis_size=len(places))(drawn), evaluate(evaluator, keys, places)
