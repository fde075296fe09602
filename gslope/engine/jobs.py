"""Running a compiled function over the draws of a stream, batch by batch, on every core."""

import collections
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gslope.core.compilation import optimised
from gslope.core.quantities import Real
from gslope.engine import stream

#: Draws per pass of a compiled loop: enough to hide XLA's cost per kernel, few enough to stay in cache.
PASS = 2**13
#: Evaluations per call of the loop: enough to hide the call, few enough for float32 sums.
BATCH = 2**20

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(function: Callable[[T], R], tasks: Iterable[T], processes: bool = False) -> Iterator[R]:
    """Results in order, with only a few tasks in hand. One call at a time would leave cores idle.

    Args:
        processes: In place of threads, for work that holds Python's lock.
    """
    workers = cores()
    pending: collections.deque[Future[R]] = collections.deque()
    if processes:
        import loky  # unlike multiprocessing, it does not run the user's script again

    pool = loky.ProcessPoolExecutor(workers) if processes else ThreadPoolExecutor(workers)
    try:
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
        pool.shutdown()


def batches(start: int, stop: int, size: int = BATCH) -> Iterator[tuple[int, int]]:
    """The first draw and the length of each batch. None crosses a multiple of `size`, and so none a block."""
    for edge in range(start - start % size, stop, size):
        yield max(edge, start), min(edge + size, stop) - max(edge, start)


def batch_size(width: int, repeats: int = 1) -> int:
    """A power of two of draws for one call, if a pass takes `width` of them and evaluates each `repeats` times."""
    evaluations = BATCH if width >= PASS else 4 * width
    return max(1 << (width - 1).bit_length(), evaluations >> (repeats - 1).bit_length())


class Span(NamedTuple):
    """Some draws that follow one another in a stream, as compiled code sees them."""

    keys: Real
    first: Real  # its place in its block
    samples: Real

    @classmethod
    def of(cls, seed: int, start: int, samples: int, dimension: int, purpose: str = "") -> "Span":
        block, place = divmod(start, stream.BLOCK)
        keys = stream.keys(seed, block, dimension, purpose)
        return cls(keys, np.asarray(place, np.int32), np.asarray(samples, np.int32))


class Job(NamedTuple):
    """`kernel(*shared, part, span)`, for every part and every batch of draws. All parts have the same shapes."""

    kernel: Callable[..., Any]
    shared: tuple[Any, ...]
    dimension: int
    seed: int
    batch: int
    parts: Sequence[Any] = (None,)
    purpose: str = ""

    def call(self, part: Any, start: int, samples: int) -> Any:
        span = Span.of(self.seed, start, samples, self.dimension, self.purpose)
        return optimised(self.kernel)(*self.shared, part, span)

    def results(self, start: int, stop: int) -> Iterator[tuple[int, int, list[Any]]]:
        """For each batch in order: its first draw, its length, and the result of each part."""
        tasks = ((part, *batch) for batch in batches(start, stop, self.batch) for part in self.parts)
        done = in_parallel(lambda task: self.call(*task), tasks)
        for batch in batches(start, stop, self.batch):
            yield *batch, list(itertools.islice(done, len(self.parts)))
