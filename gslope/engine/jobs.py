"""Running a compiled function over the draws of a stream, batch by batch, on every core and device."""

import collections
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from gslope.core import backend
from gslope.core.compilation import Mixed, compiled, optimised
from gslope.core.quantities import Real
from gslope.engine import stream

#: Draws per pass of a compiled loop: enough to hide XLA's cost per kernel, few enough to stay in cache.
PASS = 2**13
#: Evaluations per call of the loop: enough to hide the call, few enough for float32 sums.
BATCH = 2**20
_GPU_FACTOR = 32

T = TypeVar("T")
R = TypeVar("R")


def in_parallel(function: Callable[[T], R], tasks: Iterable[T], processes: bool = False) -> Iterator[R]:
    """Results in order, with only a few tasks in hand. One call at a time would leave cores idle.

    Args:
        processes: In place of threads, for work that holds Python's lock.
    """
    workers = backend.cores() if processes or backend.on_cpu() else 2  # a GPU needs only its next task queued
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


def batches(start: int, stop: int, size: int = BATCH, stops: Sequence[int] = ()) -> Iterator[tuple[int, int]]:
    """The first draw and the length of each batch. None crosses a multiple of `size`, and so none a block.

    Args:
        stops: More draws, in the first batch, at which to end one.
    """
    for end in stops:
        if start < end < min(stop, size):
            yield start, end - start
            start = end
    for edge in range(start - start % size, stop if start < stop else 0, size):
        yield max(edge, start), min(edge + size, stop) - max(edge, start)


def pass_width(slow: int | None = None) -> int:
    """Draws per pass. A GPU needs many more than a CPU to keep it busy. `slow` is a slow model's width on a CPU."""
    return (slow or PASS) * (1 if backend.on_cpu() else 8 if slow else _GPU_FACTOR)


def batch_size(width: int, repeats: int = 1) -> int:
    """A power of two of draws for one call, if a pass takes `width` of them and evaluates each `repeats` times."""
    evaluations = width * (BATCH // PASS if width >= pass_width() else 4)
    return 1 << (max(width, evaluations >> (repeats - 1).bit_length()) - 1).bit_length()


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
    stops: Sequence[int] = ()

    def _span(self, start: int, samples: int) -> Span:
        return Span.of(self.seed, start, samples, self.dimension, self.purpose)

    def call(self, part: Any, start: int, samples: int) -> Any:
        return optimised(self.kernel)(*self.shared, part, self._span(start, samples))

    def results(self, start: int, stop: int) -> Iterator[tuple[int, int, list[Any]]]:
        """For each batch in order: its first draw, its length, and the result of each part.

        Each batch is worked whole by one device, so the results are the same however many there are.
        """
        tasks = ((part, *batch) for batch in batches(start, stop, self.batch, self.stops) for part in self.parts)
        done = self._spread(tasks) if backend.devices()[1:] else in_parallel(lambda task: self.call(*task), tasks)
        for batch in batches(start, stop, self.batch, self.stops):
            yield *batch, list(itertools.islice(done, len(self.parts)))

    def _spread(self, tasks: Iterator[tuple[Any, int, int]]) -> Iterator[Any]:
        """A task to each device in turn. Every process gets every result."""
        mesh = Mesh(np.array(backend.devices()), ("tasks",))
        while group := list(itertools.islice(tasks, mesh.size)):
            idle = [(*group[0][:2], 0)] * (mesh.size - len(group))
            each = ((part, self._span(start, samples)) for part, start, samples in group + idle)
            stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *each)
            results = compiled(_on_each, "spread")(self.kernel, mesh, self.shared, stacked)
            yield from (jax.tree.map(operator.itemgetter(i), results) for i in range(len(group)))


def _on_each(kernel: Callable[..., Any], mesh: Mesh, shared: tuple[Any, ...], tasks: Any) -> Any:
    def own(arguments: Mixed, tasks: Any) -> Any:
        task = jax.tree.map(lambda leaf: leaf[jax.lax.axis_index("tasks")], tasks)
        return jax.lax.all_gather(kernel(*arguments.tree, *task), "tasks")

    whole = PartitionSpec()
    return jax.shard_map(own, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False)(Mixed.of(shared), tasks)
