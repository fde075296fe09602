"""Long runs: totals that are saved as they grow, and that Ctrl-C returns rather than loses."""

import contextlib
import contextvars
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
from gslope.core.progress import Report, activity
from gslope.core.result import Interruption, Remark
from gslope.engine import checkpoint, cluster
from gslope.engine.jobs import Job
from gslope.engine.problem import Problem
from gslope.engine.totals import Totals

CheckpointPath: TypeAlias = Path | str | None
#: Numbers and arrays by name.
Sums = Mapping[str, Any]

_INTERVAL = 2.0  # seconds between saves
_current = contextvars.ContextVar["Run | None"]("run", default=None)


def _added(sums: Sums, start: int, length: int, parts: list[Totals]) -> Sums:
    """Each total in its own way. Those of several parts are joined along their first axis."""
    joined = {
        name: total.holding(np.concatenate([part[name].values for part in parts])) if parts[1:] else total
        for name, total in parts[0].items()
    }
    return {name: total.onto(sums.get(name), length) for name, total in joined.items()}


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
        self.thread = threading.get_ident()
        self.deferring, self._last_save = True, time.monotonic()

    def total(
        self,
        job: Job,
        samples: int,
        name: str = "run",
        empty: Sums | None = None,
        add: Callable[[Sums, int, int, list[Totals]], Sums] = _added,
    ) -> Sums:
        """Over the first draws, going on from whatever is saved under this name. After Ctrl-C, over the first `done`.

        Args:
            empty, add: For sums that are not simply the job's totals: those before any draw, and the function of those
                so far and one of the job's `results`.
        """
        start = f"{name}/"
        saved = {key.removeprefix(start): self.saved[key] for key in self.saved if key.startswith(start)}
        totals: Sums = {key: value for key, value in {**(empty or {}), **saved}.items() if key != "done"}
        self.done = self.saved.get(f"{name}/done", 0)
        if self.done > samples:
            raise InputError(f"the checkpoint {self.path} holds {self.done:,} draws; ask for at least as many samples")
        stride = 1 if jax.process_count() == 1 else 4 * len(backend.devices())
        for i, (first, length, parts) in enumerate(job.results(self.done, samples)):
            totals, self.done = add(totals, first, length, parts), first + length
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

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """Within it there is no result in part, so Ctrl-C is not put off. It leaves `done` as it was."""
        done, deferring, self.deferring = self.done, self.deferring, False
        try:
            if self.asked_to_stop:
                raise KeyboardInterrupt
            yield
        finally:
            self.done, self.deferring = done, deferring

    def save(self) -> None:
        if self.path and cluster.leads():
            write_atomically(self.path, checkpoint.encode(self.identity, self.saved))
        self._last_save = time.monotonic()

    @property
    def doubts(self) -> tuple[str, ...]:
        resume = f"; run it again to go on from {self.path}" if self.path else ""
        cut = Interruption(f"interrupted: this is the result of the draws so far{resume}")
        again = Remark(
            f"{self.path} was counted by a release whose model has since been corrected for such inputs, so its "
            "draws were made again"
        )
        mixed = Remark(
            f"{self.path} keeps the totals of an earlier release, whose random stream was another. Any further draws "
            "are independent of those, so the result is sound, but a fresh run with this seed gives other counts"
        )
        return (cut,) * self.cut_short + (again,) * self.redrawn + (mixed,) * bool(self.saved.get("earlier stream"))


def whole(job: Job, samples: int) -> Sums:
    """The totals of a job that is no use in part, as one stage of any long run that is under way.

    A checkpoint knows it by all that it is given, so a method that chooses its jobs as it goes replays them from there.
    """
    run = _current.get()
    # Work that goes on beside a run, in another thread, must not touch its count of draws.
    run = run if run and not run.cut_short and run.thread == threading.get_ident() else Run()
    name = checkpoint.name_of(job, samples) if run.path else ""
    room = name and sum(np.asarray(value).nbytes for value in run.saved.values()) < checkpoint.MOST_BYTES // 8
    stage = run if room or f"{name}/done" in run.saved else Run(run.report)
    with run.at_once():
        return stage.total(job, samples, name)


@contextlib.contextmanager
def long_run(
    method: str,
    problem: Problem,
    settings: Mapping[str, Any],
    path: CheckpointPath,
    progress: bool,
    in_part: bool = True,
) -> Iterator[Run]:
    """`settings` are those that the totals depend on, which the number of samples is not.

    Args:
        in_part: The draws so far give a result. If not, Ctrl-C acts at once, and only the checkpoint keeps them.
    """
    with activity(method, progress and cluster.leads()) as report, _deferred_interrupt(run := Run(report), in_part):
        if path is not None or jax.process_count() > 1:
            run.identity = checkpoint.identity(method, problem, {**settings, "kind of device": backend.on_cpu()})
            cluster.check_same(f"{run.identity} {path is None}")
        if path is not None:
            run.path, exists = Path(path), cluster.leads() and Path(path).exists()
            data = cluster.from_leader(read_bytes(run.path, checkpoint.MOST_BYTES) or b"empty" if exists else b"")
            if data:
                run.saved = checkpoint.decode(
                    data, run.identity, run.path, problem.precision_for("float32") != "float32"
                )
                run.redrawn = checkpoint.outdated(run.saved, problem)
                run.saved = {} if run.redrawn else run.saved
                run.restreamed = bool(run.saved) and run.saved.get("stream") != checkpoint.STREAM
                run.saved["earlier stream"] = run.restreamed or run.saved.get("earlier stream", False)
            if cluster.leads():
                prepare_folder(run.path.parent)
        token = _current.set(run)
        try:
            yield run
        finally:
            _current.reset(token)
            if run.advanced:
                run.save()


@contextlib.contextmanager
def _deferred_interrupt(run: Run, wanted: bool) -> Iterator[None]:
    """The first Ctrl-C ends the run after its batch. A second acts at once."""

    def note(*_: Any) -> None:
        if not run.deferring:
            raise KeyboardInterrupt
        run.asked_to_stop = True
        signal.signal(signal.SIGINT, usual)

    usual = signal.getsignal(signal.SIGINT)
    if (
        not wanted
        or threading.current_thread() is not threading.main_thread()
        or usual is not signal.default_int_handler
    ):
        yield
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
