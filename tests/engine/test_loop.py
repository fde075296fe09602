"""The one loop: its totals, its shape on a GPU, and what every method gains by it."""

import io
import itertools
import signal
import sys
import time
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gslope as gs
from gslope.core import backend, compilation, progress
from gslope.core.compilation import Mixed
from gslope.engine import cluster, jobs, runs, walk
from gslope.engine.family import Family
from gslope.engine.jobs import Job
from gslope.engine.loop import loop
from gslope.engine.totals import Count, First, Least, Lowest, Most, Sum
from gslope.engine.walk import Walker
from tests.cuda import audit
from tests.helpers import linear, margin


def example(name):
    return gs.read_study(gs.example(name)).problem


def paired():
    planes = gs.MeasuredPlanes(gs.Plane(np.linspace(20, 70, 1500), np.linspace(100, 220, 1500)))
    return gs.Problem(lambda a, b: 2.1 * a.pole.up * b.pole.up + 0.1, dict(a=planes, b=planes))


#: Each runs several batches.
METHODS = {
    "monte_carlo": lambda **more: gs.monte_carlo(linear(1), 3 * 10**6, summaries=False, **more).pof,
    "latin_hypercube": lambda **more: gs.latin_hypercube(linear(1), 2**22, **more).replicates,
    "quasi_monte_carlo": lambda **more: gs.quasi_monte_carlo(linear(1), 2**22, **more).replicates,
    "importance_sampling": lambda **more: gs.importance_sampling(linear(3), 3 * 10**6, **more).pof,
    "subset_simulation": lambda **more: gs.subset_simulation(linear(3), **more).pof,
    "sobol": lambda **more: gs.sobol(linear(1), 2**20, **more).total["load"],
    "derivative_indices": lambda **more: gs.derivative_indices(linear(1), 2**20, **more).indices["load"],
    "pof_gradient": lambda **more: gs.pof_gradient(linear(1), ["load.mean"], samples=2**20, **more).gradient,
    "design_value": lambda **more: gs.design_value(linear(1), "load.mean", bounds=(0, 9), pof=0.05, **more).value,
    "combinations": lambda **more: gs.combinations(paired(), **more).pof,
    "statistics": lambda **more: gs.statistics(example("batter"), ["volume"], 10**6, **more).outputs["volume"].mean,
    "bench_design": lambda **more: gs.bench_design(example("catch-bench"), 1.0, samples=10**6, **more).faces[0].width,
    "block_theory": lambda **more: str(gs.block_theory(example("pedregal-key-block"), 300_000, **more)),
    "optimise": lambda **more: (
        gs.optimise(
            gs.Problem(lambda force, load: force / load, dict(force=1.0, load=gs.Normal(10, 1))),
            {"force": (5, 20)},
            lambda design: design["force"],
            pof=0.05,
            steps=20,
            **more,
        ).design
    ),
}
QUICK = "monte_carlo", "subset_simulation"
EVERY = [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in METHODS]


def _numbered(_, drawn):
    number = drawn.places.astype(jnp.float32)
    return {
        "sum": Sum(jnp.stack([number, 0 * number + 1])),
        "groups": Sum(drawn.places % 2 == 0, groups=4),
        "least": Least(5 - number),
        "most": Most(number),
        "count": Count(drawn.places % 11, 11),
        "first": First(number, 100, 150),
    }


def test_each_kind_of_total_against_numpy():
    found, numbers = runs.Run().total(Job(_numbered, (), 1, 0, width=64, stops=[100]), 1003), np.arange(1003)
    assert found["sum"].tolist() == [numbers.sum(), 1003]
    assert found["groups"].tolist() == [251, 0, 251, 0]
    assert (found["least"], found["most"]) == (5 - 1002, 1002)
    np.testing.assert_array_equal(found["count"], np.bincount(numbers % 11))
    np.testing.assert_array_equal(found["first"], np.arange(150))


def _ranked(_, drawn):
    number = jnp.stack([2 * drawn.places, 2 * drawn.places + 1])
    group = jnp.where(drawn.wanted, jnp.where(number < 3, 3, number % 3), -1)
    rows = jnp.stack([number, number * 37 % 2011, group], axis=1).astype(jnp.float32)
    return {"lowest": Lowest(rows, 256, few=5, groups=4)}


def test_the_lowest_of_each_group_over_passes_and_batches():
    found, numbers = runs.Run().total(Job(_ranked, (), 1, 0, width=64), 1003)["lowest"], np.arange(3, 2006)
    for group in range(3):
        assert found[:, 0, group].tolist() == sorted(numbers[numbers % 3 == group], key=lambda n: n * 37 % 2011)[:5]
    assert found[:, 0, 3].tolist() == [0, 1, 2, np.inf, np.inf]


def _all_alike(_, drawn):
    return {"count": Count(0 * drawn.places + 1, 3)}


@pytest.mark.parametrize("passes", [255, 256, 70_000])
def test_counts_that_share_a_word_do_not_overflow(passes):
    span = jobs.Span.of(0, 0, 2 * passes, 1)
    found = compilation.compiled(loop)(_all_alike, (None,), jobs.Shape(2, passes, True), span)
    assert found["count"].values.tolist() == [0, 2 * passes, 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
def test_ctrl_c_keeps_what_was_drawn_and_the_rest_follows_from_the_checkpoint(name, monkeypatch, tmp_path):
    calls, call, init = [], Job.call, runs.Run.__init__
    monkeypatch.setattr(backend, "cores", lambda: 1)
    monkeypatch.setattr(Job, "call", lambda *task: calls.append(task) or call(*task))
    expected, every = METHODS[name](), len(calls)
    reports = itertools.count(1)

    def report(done, total):
        if next(reports) == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(runs.Run, "__init__", lambda self, _=None: init(self, report))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert METHODS[name](checkpoint=tmp_path / "saved") != expected
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGINT, usual)
    calls.clear()
    assert METHODS[name](checkpoint=tmp_path / "saved") == expected
    assert 0 < len(calls) <= every - 2


def _loops(jaxpr):
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for value in jax.tree.leaves(list(equation.params.values()), is_leaf=lambda each: hasattr(each, "eqns")):
            yield from _loops(value) if hasattr(value, "eqns") else ()


@pytest.mark.parametrize("name", EVERY)
def test_a_gpu_gets_wide_passes_of_fixed_number_and_sends_back_totals(name, monkeypatch):
    found, results = {}, Job.results
    monkeypatch.setattr(Job, "results", lambda job, *span: results(found.setdefault(job.step, job) and job, *span))
    METHODS[name]()
    monkeypatch.setattr(backend, "on_cpu", lambda: False)
    for narrow in found.values():
        job = Job(**{key: value for key, value in vars(narrow).items() if key in Job.__annotations__})
        if job.step.__module__.endswith("walk"):  # as wide as the chains that were asked for, and tested below
            assert job.batch == jobs.round_up(job.widest)
            continue
        *_, shape, _ = arguments = job.arguments(job.parts[0], 0, job.batch)
        assert shape.width >= 2**18 or name == "block_theory"
        assert len(list(jobs.batches(0, 10**8, job.batch))) >= 3 * 8
        with jax.enable_x64(name == "derivative_indices"):
            mixed = Mixed.of((arguments, {}))
            traced = compilation._traced.trace(loop, False, mixed)
            audit(loop, mixed)
        assert not {"while", "cond"} & set(_loops(traced.jaxpr))
        assert sum(each.size for each in jax.tree.leaves(traced.out_info)) < 2**18


def test_a_gpu_walks_many_chains_in_one_pass_and_sends_back_their_survivors(monkeypatch):
    monkeypatch.setattr(backend, "on_cpu", lambda: False)
    job = (walker := Walker(linear(3), 0, "float32", 400_000, 10))._job
    job.given = lambda start: np.zeros((8, job.batch), np.float32)
    *_, shape, _ = arguments = job.arguments(None, 0, job.batch)
    traced = compilation._traced.trace(loop, False, mixed := Mixed.of((arguments, {})))
    audit(loop, mixed)
    assert shape.width >= walker.columns > 2**18
    assert not {"while", "cond"} & set(_loops(traced.jaxpr))
    assert traced.out_info["table"].values.shape == (40_001, 4, 10)


def _partly_unsolved(resistance, load):
    return jnp.where(load < 10 - 4 * 3.2, jnp.nan, resistance - load)


@pytest.mark.slow
@pytest.mark.parametrize("widest", [2**14, 2**11])
@pytest.mark.parametrize("beta", [0.3, 1.29, 4])
def test_subset_simulation_is_as_true_from_the_points_that_a_gpu_sends_back(beta, widest, monkeypatch):
    problem = gs.Problem(_partly_unsolved, linear(beta).inputs, threshold=0)
    whole = gs.subset_simulation(problem, 100_000)
    monkeypatch.setattr(walk, "backend", types.SimpleNamespace(on_cpu=lambda: False))
    monkeypatch.setattr(walk, "PASS", widest)
    assert len(Walker(problem, 0, "float32", 10_000, 10).scatter().fos) == 10_010
    found = gs.subset_simulation(problem, 100_000)
    assert found.pof == pytest.approx(stats.norm.sf(beta), rel=4 * found.cov)
    assert found.cov < 2 * whole.cov
    assert found.levels[:1] == pytest.approx(whole.levels[:1], rel=1e-4)
    assert found.second_opinion == (whole.second_opinion and pytest.approx(stats.norm.sf(beta), rel=0.05))
    assert found.interval[1] - found.pof > stats.norm.sf(3.2)


@pytest.mark.slow
def test_width_follows_a_gpus_memory_and_halves_when_that_runs_out(monkeypatch):
    expected = gs.monte_carlo(linear(1), 300_000, summaries=False).failures
    monkeypatch.setattr(backend, "on_cpu", lambda: False)
    widths, real, free = [], jobs.compiled, [2**22]

    def short_of_memory(function, effort):
        def call(step, shared, shape, span):
            widths.append(shape.width)
            if len(widths) == 1:
                raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
            return real(function, effort)(step, shared, shape, span)

        return call

    monkeypatch.setattr(jobs, "compiled", short_of_memory)
    monkeypatch.setattr(backend, "free_memory", lambda: free[0])
    monkeypatch.setattr(jobs, "in_parallel", map)
    assert gs.monte_carlo(linear(1), 300_000, summaries=False).failures == pytest.approx(expected, abs=1)
    assert 2**13 < widths[0] <= free[0] // 8  # each lane holds two words of counts
    assert set(widths[1:]) == {widths[0] // 2}


@pytest.mark.parametrize(
    ("stated", "devices"),
    [
        (dict(CUDA_VISIBLE_DEVICES="0,1,2,3", STEP_TASKS_PER_NODE="1"), [0, 1, 2, 3]),
        (dict(GPUS_ON_NODE="4", STEP_TASKS_PER_NODE="1(x2),2", NODEID="2", LOCALID="1"), [1, 3]),
        (dict(CUDA_VISIBLE_DEVICES="2,3", GPUS_ON_NODE="4", STEP_TASKS_PER_NODE="2", LOCALID="1"), [0, 1]),
        (dict(CUDA_VISIBLE_DEVICES="0", STEP_TASKS_PER_NODE="2", LOCALID="1"), [0]),
        (dict(STEP_TASKS_PER_NODE="2"), None),
    ],
)
def test_a_slurm_task_takes_its_whole_share_of_the_gpus(stated, devices, monkeypatch):
    given = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *arguments, **_: given.append(arguments[3]))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    for name, value in (stated | {"PROCID": "0"}).items():
        monkeypatch.setenv("SLURM_" * ("CUDA" not in name) + name, value)
    cluster.join()
    assert given == [devices]


def test_workers_keep_to_a_containers_quota(tmp_path):
    (tmp_path / "sys/fs/cgroup/pod/job").mkdir(parents=True)
    (tmp_path / "proc/self").mkdir(parents=True)
    assert backend.quota(tmp_path) is None
    (tmp_path / "proc/self/cgroup").write_text("0::/pod/job\n")
    (tmp_path / "sys/fs/cgroup/pod/job/cpu.max").write_text("max 100000\n")
    (tmp_path / "sys/fs/cgroup/pod/cpu.max").write_text("250000 100000\n")
    assert backend.quota(tmp_path) == 3
    (tmp_path / "sys/fs/cgroup/cpu").mkdir()
    (tmp_path / "sys/fs/cgroup/cpu/cpu.cfs_quota_us").write_text("50000\n")
    (tmp_path / "sys/fs/cgroup/cpu/cpu.cfs_period_us").write_text("100000\n")
    assert backend.quota(tmp_path) == 1


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_says_what_it_is_doing_and_short_work_does_not(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delenv("GSLOPE_QUIET")
    with progress.activity("short", shown=True):
        pass
    assert not stream.getvalue()
    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    with progress.activity("running", shown=True), progress.activity("sweep") as report:
        report(250, 1000)
        deadline = time.monotonic() + 30
        while "sweep" not in stream.getvalue() or "25 %" not in stream.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.01)
    assert "running: sweep, 25 % of 1,000" in stream.getvalue()
    assert ("\r" in stream.getvalue(), "\n" in stream.getvalue()) == (terminal, not terminal)


def test_a_few_cases_and_many_share_one_program():
    problem = gs.Problem(margin, dict(resistance=3.0, load=gs.Normal(0, 1)), threshold=0)
    family, table = Family(problem, dict(resistance=3.0), "float32"), np.linspace(0, 2, 32)
    many, programs = family.count(table, 10**5, 0), compilation._executable.cache_info().misses
    np.testing.assert_array_equal(family.count(table[:2], 10**5, 0), many[:2])
    assert compilation._executable.cache_info().misses == programs
