"""Running a compiled function over the draws of a stream, batch by batch, on every core and device."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.compilation import optimised
from gslope.core.quantities import Real
from gslope.engine import cluster, stream
from gslope.engine.parallel import in_parallel

#: Draws per pass of a compiled loop: enough to hide XLA's cost per kernel, few enough to stay in cache.
PASS = 2**13
#: Evaluations per call of the loop: enough to hide the call, few enough for float32 sums.
BATCH = 2**20
_GPU_FACTOR = 32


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

    def places(self, offsets: Real) -> Real:
        """Of the draws at these offsets. Those past the end repeat the last, so that a black box need not run them."""
        return self.first + jnp.minimum(offsets, jnp.maximum(self.samples - 1, 0))


#: A part, the first draw of a batch, and its length.
Task = tuple[Any, int, int]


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
        done = self._shared(tasks) if jax.process_count() > 1 else self._local(tasks)
        for batch in batches(start, stop, self.batch, self.stops):
            yield *batch, list(itertools.islice(done, len(self.parts)))

    def _local(self, tasks: Iterable[Task]) -> Iterator[Any]:
        """A task to each of this process's devices in turn."""

        def on(device: Any, task: Task) -> Any:
            with jax.default_device(device):
                return self.call(*task)

        return in_parallel(lambda pair: on(*pair), zip(itertools.cycle(backend.local_devices()), tasks))

    def _shared(self, tasks: Iterator[Task]) -> Iterator[Any]:
        """In rounds, in which each process takes as many tasks as the others. Every process gets every result."""
        able = len(backend.local_devices()) * (backend.cores() if backend.on_cpu() else 1)
        count, each = jax.process_count(), 2 * int(cluster.gathered(np.array(able, np.int32)).max())
        while group := list(itertools.islice(tasks, count * each)):
            idle = [(*group[0][:2], 0)] * (-len(group) % count)
            found = cluster.shared(list(self._local((group + idle)[jax.process_index() :: count])))
            yield from (found[i % count][i // count] for i in range(len(group)))
