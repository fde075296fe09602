"""Long runs: totals that are saved as they grow, and that Ctrl-C returns rather than loses."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import jax
import numpy as np

from gslope.core import backend
from gslope.core.errors import InputError
from gslope.core.files import prepare_folder, read_bytes, write_atomically
from gslope.core.result import Interruption, Remark
from gslope.engine import checkpoint, cluster
from gslope.engine.jobs import Job
from gslope.engine.problem import Problem
from gslope.engine.progress import Report, progress_bar

CheckpointPath: TypeAlias = Path | str | None
#: Numbers and arrays by name.
Totals = Mapping[str, Any]

_INTERVAL = 2.0  # seconds between saves


class Run:
    """Adds up jobs. As it is built here it saves nothing and leaves Ctrl-C alone; `long_run` gives one that does both.

    Attributes:
        saved: Everything that the checkpoint holds.
        done: The draws in the last total.
        redrawn: The checkpoint held totals that are known to be wrong, which were not used.
        restreamed: The checkpoint's totals are of an earlier release's random stream.
    """

    def __init__(self, report: Report = lambda done, total: None) -> None:
        self.report, self.done = report, 0
        self.saved: dict[str, Any] = {}
        self.path: Path | None = None
        self.identity: Mapping[str, str] = {}
        self.asked_to_stop = self.stopping = self.cut_short = self.advanced = self.restreamed = self.redrawn = False
        self._last_save = time.monotonic()

    def total(
        self,
        job: Job,
        samples: int,
        empty: Totals,
        add: Callable[[Totals, int, int, list[Any]], Totals],
        name: str = "run",
    ) -> Totals:
        """Over the first draws, going on from whatever is saved under this name.

        Args:
            add: Takes the totals so far and one of the job's `results`.
        """
        totals: Totals = {key: self.saved.get(f"{name}/{key}", value) for key, value in empty.items()}
        self.done = self.saved.get(f"{name}/done", 0)
        if self.done > samples:
            raise InputError(f"the checkpoint {self.path} holds {self.done:,} draws; ask for at least as many samples")
        stride = 1 if jax.process_count() == 1 else 4 * len(backend.devices())
        for i, (start, length, parts) in enumerate(job.results(self.done, samples)):
            totals, self.done = add(totals, start, length, parts), start + length
            self.saved |= {f"{name}/{key}": value for key, value in {**totals, "done": self.done}.items()}
            self.advanced = True
            self.report(self.done, samples)
            if time.monotonic() > self._last_save + _INTERVAL:
                self.save()
            if i % stride == 0:  # all processes must stop at the same batch
                self.stopping = bool(cluster.gathered(np.array(self.asked_to_stop)).any())
            if self.stopping:
                break
        self.cut_short |= self.done < samples
        return totals

    def save(self) -> None:
        if self.path and cluster.leads():
            write_atomically(self.path, checkpoint.encode(self.identity, self.saved))
        self._last_save = time.monotonic()

    @property
    def doubts(self) -> tuple[str, ...]:
        resume = f"; run it again to go on from {self.path}" if self.path else ""
        cut = Interruption(f"interrupted: this is the result of the draws so far{resume}")
        again = Remark(
            f"{self.path} was counted when wedges under a sloping top got too little water, and endless ones passed "
            "for safe, so its draws were made again"
        )
        mixed = Remark(
            f"{self.path} keeps the totals of an earlier release, whose random stream was another. Any further draws "
            "are independent of those, so the result is sound, but a fresh run with this seed gives other counts"
        )
        return (cut,) * self.cut_short + (again,) * self.redrawn + (mixed,) * bool(self.saved.get("earlier stream"))


@contextlib.contextmanager
def long_run(
    method: str, problem: Problem, settings: Mapping[str, Any], path: CheckpointPath, progress: bool
) -> Iterator[Run]:
    """`settings` are those that the totals depend on, which the number of samples is not."""
    with progress_bar(progress and cluster.leads(), method) as report, _deferred_interrupt(run := Run(report)):
        if path is not None or jax.process_count() > 1:
            run.identity = checkpoint.identity(method, problem, {**settings, "kind of device": backend.on_cpu()})
            cluster.check_same(f"{run.identity} {path is None}")
        if path is not None:
            run.path, exists = Path(path), cluster.leads() and Path(path).exists()
            data = cluster.from_leader(read_bytes(run.path, checkpoint.MOST_BYTES) or b"empty" if exists else b"")
            if data:
                run.saved = checkpoint.decode(data, run.identity, run.path)
                run.redrawn = checkpoint.outdated(run.saved, problem)
                run.saved = {} if run.redrawn else run.saved
                run.restreamed = bool(run.saved) and "stream" not in run.saved
                run.saved["earlier stream"] = run.restreamed or run.saved.get("earlier stream", False)
            if cluster.leads():
                prepare_folder(run.path.parent)
        try:
            yield run
        finally:
            if run.advanced:
                run.save()


@contextlib.contextmanager
def _deferred_interrupt(run: Run) -> Iterator[None]:
    """The first Ctrl-C ends the run after its batch. A second acts at once."""

    def note(*_: Any) -> None:
        run.asked_to_stop = True
        signal.signal(signal.SIGINT, usual)

    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or usual is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
