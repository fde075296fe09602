import contextvars
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import jax
import numpy as np
import pytest

import gslope as gs
from gslope.engine import checkpoint, runs
from gslope.engine.jobs import BATCH
from tests.helpers import linear

ROOT = Path(__file__).parents[2]
BOUNDED = linear(1).replace({"resistance": gs.Evidence([(12, 15, 0.3), (14, 20, 0.7)])})
RUNS = {
    "monte_carlo": lambda **more: gs.monte_carlo(linear(1), **more),
    "sweep": lambda **more: gs.sweep(linear(1), {"load.mean": [9, 11]}, **more),
    "probability_bounds": lambda **more: gs.probability_bounds(BOUNDED, **more),
    "bounds_by_case": lambda **more: gs.bounds_by_case(BOUNDED, dict(a={}, b={"load.sd": 2}), **more),
}
STUDY = """
model = "planar"
inputs = { height = 10, face_dip = 60, plane_dip = 35, unit_weight = 26, strength = { cohesion = 8, friction = %s } }
analysis.monte_carlo.samples = %d
"""
NORMAL = '{ distribution = "normal", mean = 28, sd = 3 }'


def answer(result):
    return np.ravel(result.pof if hasattr(result, "pof") else result.interval).tolist()


@pytest.fixture
def ctrl_c(monkeypatch):
    """Pressed once, just after the second batch of a run."""
    batches, init = [], runs.Run.__init__

    def report(done, total):
        batches.append(done)
        if len(batches) == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(runs.Run, "__init__", lambda self, _=None: init(self, report))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield batches
    signal.signal(signal.SIGINT, usual)


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_ctrl_c_gives_the_result_so_far_which_resumes_and_extends(name, ctrl_c, tmp_path):
    run, file = RUNS[name], tmp_path / "new" / "run.checkpoint"
    cut = run(samples=5_000_001, checkpoint=file)
    assert cut.interrupted
    assert name == "bounds_by_case" or answer(cut) == answer(run(samples=cut.samples))
    for samples in (5_000_001, 6_000_000):
        start = len(ctrl_c)
        resumed = run(samples=samples, checkpoint=file)
        assert ctrl_c[start] > ctrl_c[1]  # it did not start again
        assert (answer(resumed), resumed.interrupted) == (answer(run(samples=samples)), False)


def test_a_target_error_resumes_in_the_same_rounds(ctrl_c, tmp_path):
    settings = dict(relative_error=0.003)
    assert not gs.monte_carlo(linear(1), **settings, checkpoint=tmp_path / "c").converged
    resumed, whole = (
        gs.monte_carlo(linear(1), **settings, checkpoint=tmp_path / "c"),
        gs.monte_carlo(linear(1), **settings),
    )
    assert (resumed.samples, resumed.failures, resumed.quantiles) == (whole.samples, whole.failures, whole.quantiles)


def test_another_studys_checkpoint_or_a_damaged_one_is_refused_and_left(tmp_path):
    file = tmp_path / "mine.checkpoint"
    gs.monte_carlo(linear(1), 5000, checkpoint=file)
    whole = file.read_bytes()
    flipped = bytes(byte ^ (i == len(whole) // 2) for i, byte in enumerate(whole))
    for data, change, message in [
        (whole, dict(seed=1), "another study, with a different seed"),
        (whole, dict(problem=linear(1).vary({"load.sd": 4.001})), "different inputs"),
        (whole, dict(samples=10), "holds 5,000 draws"),
        (whole[:-1], {}, "is damaged"),
        (flipped, {}, "is damaged"),
        (whole.replace(b"format 2", b"format 3"), {}, "needs a newer gslope"),
        (b"", {}, "not a gslope checkpoint"),
    ]:
        file.write_bytes(data)
        with pytest.raises(gs.InputError, match=rf"mine\.checkpoint.*{message}"):
            gs.monte_carlo(**dict(problem=linear(1), samples=5000, checkpoint=file) | change)
        assert file.read_bytes() == data


@pytest.mark.slow
def test_a_checkpoint_is_refused_where_only_an_order_or_a_captured_number_differs(tmp_path):
    def scaled(k, **inputs):
        return gs.Problem(lambda a, b=0.0: 1.3 + k[0] * a + k[1] * b, dict(a=gs.Normal(0, 1), **inputs))

    def turned(table, step):
        return dict(list(table.items())[::step])

    cases, members = dict(a={}, b={"load.sd": 2}), dict(weak=linear(1), strong=linear(3))
    for i, run in enumerate(
        [
            lambda step, **more: gs.bounds_by_case(BOUNDED, turned(cases, step), **more),
            lambda step, **more: gs.monte_carlo(gs.System(turned(members, step), "series"), **more),
            lambda step, **more: gs.acceptance(scaled((2 + step, 0)), "gibson-bench", **more),
            lambda step, **more: gs.probability_bounds(scaled((1, 2 + step), b=gs.Evidence.interval(-1, 1)), **more),
        ]
    ):
        settings = dict(samples=1000, checkpoint=tmp_path / str(i))
        assert answer(run(1, **settings)) == answer(run(1, **settings))
        with pytest.raises(gs.InputError, match="another study"):
            run(-1, **settings)


def command(folder, *more):
    arguments = [sys.executable, "-m", "gslope", "run", "study.toml", "--json", "--checkpoint", "saved", *more]
    return subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def pair(folder):
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    return [command(folder, "--coordinator", address, "--processes", "2", "--rank", rank) for rank in "01"]


@pytest.mark.skipif(sys.platform == "win32", reason="JAX has no CPU collectives there")
@pytest.mark.slow
def test_two_processes_lose_one_to_kill_9_and_still_end_with_the_counts_of_one(tmp_path):
    study, file = tmp_path / "study.toml", tmp_path / "saved" / "monte_carlo.checkpoint"
    study.write_text(STUDY % (NORMAL, 10**12))
    problem = gs.read_study(study).problem
    identity = checkpoint.identity("monte_carlo", problem, {})

    def done():
        return checkpoint.decode(file.read_bytes(), identity, file).get("run/done", 0) if file.exists() else 0

    processes, deadline = pair(tmp_path), time.monotonic() + 120
    try:
        while not done():
            assert time.monotonic() < deadline
            assert all(each.poll() is None for each in processes), processes[0].communicate()
            time.sleep(0.1)
        processes[1].kill()
        assert processes[0].communicate(timeout=120)[0] == ""  # and no result from the survivor

        samples = done() + 9 * BATCH + 5
        study.write_text(STUDY % (NORMAL, samples))
        processes += pair(tmp_path)
        printed = [each.communicate(timeout=120)[0] for each in processes[2:]]
    finally:
        for each in processes:
            each.kill()
            each.communicate()
    shared, alone = json.loads(printed[0])["results"]["monte_carlo"], gs.monte_carlo(problem, samples)
    assert (shared["failures"], shared["modes"], printed[1]) == (alone.failures, alone.modes, "")


@pytest.mark.slow
def test_four_devices_count_as_one_does():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    done = subprocess.run(
        [sys.executable, "-m", "tests.engine.four_devices"],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    counts = json.loads(done.stdout)
    assert counts["4"] == counts["1"]
    assert counts["spread"] == 4


def test_an_absent_gpu_is_an_error():
    if any(device.platform != "cpu" for device in jax.devices()):
        pytest.skip("there is one")
    with pytest.raises(gs.InputError, match="GPU was asked for"), gs.use_device("gpu"):
        pass


def test_work_beside_a_run_leaves_its_count_of_draws_alone():
    begun, counted = threading.Event(), threading.Event()

    class Slow:
        def results(self, start, stop):
            begun.set()
            counted.wait(10)
            return ()

    with runs.long_run("any", linear(1), {}, None, False) as run:
        beside = threading.Thread(target=contextvars.copy_context().run, args=(runs.whole, Slow(), 0))
        beside.start()
        begun.wait(10)
        run.done = 1000
        counted.set()
        beside.join()
        assert run.done == 1000
