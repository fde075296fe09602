"""Running the loop over the draws of a stream, batch by batch, on every core, device and process."""

import dataclasses
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from gslope.core import backend
from gslope.core.compilation import Effort, ahead, compiled, footprint
from gslope.engine import cluster
from gslope.engine.loop import Shape, Span, loop
from gslope.engine.parallel import in_parallel
from gslope.engine.totals import Totals

if TYPE_CHECKING:
    from gslope.engine.problem import Problem

#: Draws per pass on a CPU: enough to hide XLA's cost per kernel, few enough to stay in cache.
PASS = 2**13
#: The widest pass of a model that sums rows, as of slices, and takes microseconds or more.
NARROW = 2**10
#: Evaluations per call of the loop on a CPU: enough to hide the call, few enough for float32 sums.
BATCH = 2**20
#: The most in a call on a GPU, so that 10**8 draws can keep eight busy.
GPU_BATCH = 2**22

_FEW_PASSES = 4  # in a call, for a slow model or on a GPU
_NARROWEST = 64
_MEMORY_SHARE = 0.4  # for one call; the next is queued beside it


def batches(start: int, stop: int, size: int = BATCH, stops: Sequence[int] = ()) -> Iterator[tuple[int, int]]:
    """The first draw and the length of each batch. None crosses a multiple of `size`, and so none a block.

    Args:
        stops: More draws, in rising order, at which to end one.
    """
    for end in (*(each for each in stops if each < stop), stop):
        while start < end:
            length = min(size - start % size, end - start)
            yield start, length
            start += length


def widest_pass(width: int) -> int:
    """Draws per pass on this kind of device, memory allowing, for work that a CPU takes `width` at a time."""
    return width if backend.on_cpu() else width * (GPU_BATCH // _FEW_PASSES // PASS)


def round_up(count: int) -> int:
    """To a power of two."""
    return 1 << (count - 1).bit_length()


#: A part, the first draw of a batch, and its length.
Task = tuple[Any, int, int]


@dataclasses.dataclass
class Job:
    """The totals of `step(*shared, part, Pass)`, for every part and every batch. All parts have the same shapes.

    Attributes:
        width: Of a pass on a CPU. A GPU takes many more, but no more than the `widest`.
        repeats: About how often the step evaluates the model for each draw.
        given: Takes the first draw of a batch, and gives what else the step needs to know of that batch.
        external: The model calls out of JAX, so it gains nothing by width and must be spared needless draws.
        effort: "quick" for so few draws that optimising their loop would take longer than running it.
    """

    step: Callable[..., Totals]
    shared: tuple[Any, ...]
    dimension: int
    seed: int
    width: int = PASS
    repeats: int = 1
    parts: Sequence[Any] = (None,)
    purpose: str = ""
    stops: Sequence[int] = ()
    given: Callable[[int], Any] = lambda start: None
    widest: int = GPU_BATCH
    external: bool = False
    effort: Effort = "loop"

    def __post_init__(self) -> None:
        self._wide = not (backend.on_cpu() or self.external)
        self._lanes = min(round_up(self.widest), widest_pass(self.width) if self._wide else self.width)
        passes = (
            _FEW_PASSES if self._wide or self.external else int(np.clip(self.width // 16, _FEW_PASSES, BATCH // PASS))
        )
        #: Draws per call. It does not depend on memory, so every process has the same batches.
        self.batch = round_up(max(self._lanes, self._lanes * passes // round_up(self.repeats)))
        # A CPU's loop ends with its draws. It is compiled for the most passes, and so serves any number of repeats.
        self._room = self._lanes * (passes if self.repeats < BATCH else 1)
        self._fitted, self._fitting = not self._wide, threading.Lock()

    @classmethod
    def of(
        cls, problem: "Problem", step: Callable[..., Totals], shared: tuple[Any, ...], seed: int, **more: Any
    ) -> "Job":
        """With the problem's own variables and width, unless others are given."""
        width = problem.width or PASS
        own: dict[str, Any] = {
            "dimension": problem.dimension,
            "width": width,
            "external": problem.external,
            "effort": "long" if problem.slow or problem.pooled else "rows" if width <= NARROW else "loop",
        }
        return cls(step, shared, seed=seed, **own | more)

    def arguments(self, part: Any, start: int, samples: int) -> tuple[Any, ...]:
        """Those of the `loop`, for one batch."""
        drawn = round_up(max(samples, 1)) if self._wide else max(self.batch, round_up(self._room))
        shape = Shape(self._lanes, -(-drawn // self._lanes), self._wide)
        span = Span.of(self.seed, start, samples, self.dimension, self.purpose, self.given(start))
        return self.step, (*self.shared, part), shape, span

    def prepare(self) -> None:
        """Begin to compile the loop on a spare core. A GPU's width is not known until its first call."""
        if backend.on_cpu() and not self.external:
            ahead(compiled(loop, self.effort), *self.arguments(self.parts[0], 0, 1))

    def call(self, part: Any, start: int, samples: int) -> Totals:
        """One batch on this thread's device. The width is fitted to its memory, and halved if that runs out."""
        while True:
            lanes = self._lanes
            try:
                self._fit(part, start, samples)
                lanes = self._lanes
                return compiled(loop, self.effort)(*self.arguments(part, start, samples))
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error) or lanes <= min(_NARROWEST, self.width):
                    raise
                self._lanes = min(self._lanes, lanes // 2)

    def _fit(self, part: Any, start: int, samples: int) -> None:
        with self._fitting:
            if not self._fitted and (free := backend.free_memory()):
                excess = footprint(loop, *self.arguments(part, start, samples)) / (_MEMORY_SHARE * free)
                self._lanes = max(self._lanes // round_up(max(1, int(np.ceil(excess)))), min(_NARROWEST, self.width))
            self._fitted = True

    def results(self, start: int, stop: int) -> Iterator[tuple[int, int, list[Totals]]]:
        """For each batch in order: its first draw, its length, and the totals of each part.

        Each batch is worked whole by one device, so the results are the same however many there are.
        """
        tasks = ((part, *batch) for batch in batches(start, stop, self.batch, self.stops) for part in self.parts)
        done = self._shared(tasks) if jax.process_count() > 1 else self._local(tasks)
        for batch in batches(start, stop, self.batch, self.stops):
            yield *batch, list(itertools.islice(done, len(self.parts)))

    def _local(self, tasks: Iterable[Task]) -> Iterator[Totals]:
        """A task to each of this process's devices in turn."""

        def on(device: Any, task: Task) -> Totals:
            with jax.default_device(device):
                return self.call(*task)

        return in_parallel(lambda pair: on(*pair), zip(itertools.cycle(backend.local_devices()), tasks))

    def _shared(self, tasks: Iterator[Task]) -> Iterator[Totals]:
        """In rounds, in which each process takes as many tasks as the others. Every process gets every result."""
        able = len(backend.local_devices()) * (backend.cores() if backend.on_cpu() else 1)
        count, each = jax.process_count(), 2 * int(cluster.gathered(np.array(able, np.int32)).max())
        while group := list(itertools.islice(tasks, count * each)):
            idle = [(*group[0][:2], 0)] * (-len(group) % count)
            found = cluster.shared(list(self._local((group + idle)[jax.process_index() :: count])))
            yield from (found[i % count][i // count] for i in range(len(group)))
