"""Ordinary habits of JAX users."""

import dataclasses
import functools
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gslope as gs
from gslope.core import compilation
from gslope.engine import stream
from gslope.numerics.bits import words

DEMAND = 1.0
R = dict(r=gs.Normal(2.0, 0.5))
PLANE = dict(height=20.0, face_dip=60.0, plane_dip=35.0, unit_weight=26.0)


def reads_a_global(r):
    return r / DEMAND


def pof(problem):
    return gs.monte_carlo(problem, 10**5).pof


@pytest.mark.slow
def test_a_problem_sees_its_model_as_it_is_when_built(monkeypatch):
    first, unused = gs.Problem(reads_a_global, R), gs.Problem(reads_a_global, R | dict(r=gs.Uniform(0, 4)))
    assert (first.fos, pof(first)) == pytest.approx((2, 0.0228), abs=0.002)
    monkeypatch.setitem(reads_a_global.__globals__, "DEMAND", 2.0)
    second = gs.Problem(reads_a_global, R)
    assert (second.fos, pof(second)) == pytest.approx((1, 0.5), abs=0.005)
    assert (pof(first), pof(unused), unused.replace({"r.high": 8.0}).fos) == pytest.approx((0.0228, 0.25, 4), abs=0.005)


@pytest.mark.slow
def test_models_that_are_objects_are_seen_afresh_and_unchanged_ones_compile_nothing():
    @dataclasses.dataclass
    class Surrogate:
        weights: np.ndarray

        def __call__(self, r):
            return jnp.polyval(self.weights, r)

    model = Surrogate(np.array([1.0, 0.0]))
    before = gs.Problem(model, R)
    model.weights[0] = 0.5
    assert (pof(before), pof(gs.Problem(model, R))) == pytest.approx((0.0228, 0.5), abs=0.005)
    programs = compilation._executable.cache_info().misses
    pof(gs.Problem(model, dict(r=gs.Normal(3.0, 1.0))))
    assert compilation._executable.cache_info().misses == programs


def test_a_model_may_close_over_tracers():
    def fos(w):
        return gs.Problem(lambda r: w * r, R)(jnp.zeros(1))

    assert (jax.grad(fos)(1.5), jax.jit(fos)(1.5)) == (2, 3)
    assert jax.vmap(lambda w: gs.Problem(lambda r: w * r, R).fos)(jnp.arange(3.0)).tolist() == [0, 2, 4]


@pytest.mark.slow
def test_an_equinox_model_is_sampled_and_trained():
    class Line(equinox.Module):
        layer: equinox.nn.Linear

        def __call__(self, r):
            return self.layer(r)

    model = Line(equinox.nn.Linear("scalar", "scalar", key=jax.random.key(0)))
    model = equinox.tree_at(lambda m: (m.layer.weight, m.layer.bias), model, (jnp.ones((1, 1)), jnp.zeros(1)))
    assert (pof(gs.Problem(model, R)), gs.form(gs.Problem(model, R)).beta) == pytest.approx((0.0228, 2), abs=0.002)
    slopes = equinox.filter_grad(lambda m: gs.pure.pof(gs.Problem(m, R), jax.random.key(0), 400_000))(model)
    assert [slopes.layer.weight[0, 0], slopes.layer.bias[0]] == pytest.approx([-0.108, -0.108], rel=0.06)


@pytest.mark.slow
def test_a_wrapper_is_not_taken_for_the_model_that_it_wraps(tmp_path):
    def factored(k):
        @functools.wraps(gs.planar)
        def model(**inputs):
            return gs.planar(**inputs).fos * k

        return gs.Problem(model, PLANE | dict(strength=gs.MohrCoulomb(20.0, gs.Normal(35, 3))))

    half = factored(0.5)
    assert half.fos == pytest.approx(half([0.0])) == gs.planar(**PLANE, strength=gs.MohrCoulomb(20, 35)).fos / 2
    gs.monte_carlo(half, 1000, checkpoint=tmp_path / "saved")
    with pytest.raises(gs.InputError, match="another study"):
        gs.monte_carlo(factored(1.0), 1000, checkpoint=tmp_path / "saved")


@pytest.mark.slow
def test_no_two_seeds_share_a_stream():
    problem = gs.Problem(lambda r: r, R)
    assert len({gs.monte_carlo(problem, 10**5, seed).mean for seed in (135922, 138566, 2**32 + 135922, 2**64 - 1)}) == 4
    with jax.enable_x64(True):
        keys = jax.vmap(lambda seed: stream.keys(jax.random.key(seed), 0, 2))(jnp.arange(10**6))
    assert len(np.unique(np.asarray(keys)[:, 0, :2].copy().view(np.uint64))) == 10**6
    np.testing.assert_array_equal(keys[135922], stream.keys(135922, 0, 2))
    assert len(np.unique(stream.keys(0, np.arange(4096), 40)[::4, :, 3])) == 40_960  # four variables to a key


@pytest.mark.slow
def test_a_released_checkpoint_goes_on_with_independent_draws_and_says_so(tmp_path):
    released = Path(__file__).parents[1] / "released" / "f2cb32d"
    shutil.copy(released / "checkpoints" / "batter" / "monte_carlo.checkpoint", tmp_path / "saved")
    problem, old = (
        gs.read_study(released / "studies" / "batter.toml").problem,
        gs.load_results(released / "results" / "batter.json")["monte_carlo"],
    )
    fresh = [gs.monte_carlo(problem, k * old.samples) for k in (1, 2)]
    for _ in range(2):
        more = gs.monte_carlo(problem, 2 * old.samples, checkpoint=tmp_path / "saved", keep=50)
        assert more.failures == old.failures + fresh[1].failures - fresh[0].failures
        assert any("earlier release" in text for text in more.warnings)
        assert (more.failing_draws.fos < 1).all()


@pytest.mark.slow
def test_jax_arrays_in_give_jax_arrays_out():
    strength = gs.MohrCoulomb(20.0, 30.0)
    result = gs.planar(**PLANE | dict(height=jnp.linspace(10, 20, 5)), strength=strength)
    drawn = gs.Normal(30, 3).sample(jax.random.key(0), 3)
    for array in (result.fos, drawn, gs.Problem(reads_a_global, R)(jnp.zeros((4, 1)))):
        assert (isinstance(array, jax.Array), array.dtype) == (True, jnp.float32)
    assert drawn == pytest.approx(jax.jit(lambda key: gs.Normal(30, 3).sample(key, 3))(jax.random.key(0)))
    assert isinstance(gs.planar(**PLANE, strength=strength).fos, np.float64)
    from_jax = gs.Problem(reads_a_global, dict(r=gs.Normal(jnp.array(2.0), jnp.array(0.5))))
    assert gs.form(from_jax).beta == pytest.approx(2, rel=1e-9)


def test_a_method_works_on_concrete_inputs_inside_a_trace():
    assert jax.jit(lambda x: x * gs.fosm(gs.Problem(reads_a_global, R)).beta)(3.0) == pytest.approx(6)


@pytest.mark.slow
def test_disable_jit_lets_a_model_be_stepped_through():
    seen = []

    def model(r):
        seen.append(r)
        return r

    with jax.disable_jit():
        problem = gs.Problem(model, R)
        assert (problem.fos, float(seen[0])) == (2, 2)
        assert gs.planar(**PLANE, strength=gs.MohrCoulomb(0, 35)).fos == pytest.approx(1)
        stepped = gs.monte_carlo(problem, 1000).failures
    assert stepped == gs.monte_carlo(problem, 1000).failures


@pytest.mark.slow
def test_debug_nans_reaches_a_model_and_leaves_sound_ones_alone():
    with jax.debug_nans(True):
        with pytest.raises(FloatingPointError, match="sqrt"):
            gs.Problem(lambda r: jnp.sqrt(-r), R)
        with pytest.raises(FloatingPointError, match="sqrt"):
            gs.monte_carlo(gs.Problem(lambda r: jnp.sqrt(r - 0.2), R), 10**5)
        assert pof(gs.Problem(gs.planar, PLANE | dict(strength=gs.MohrCoulomb(0, gs.Normal(35, 3))))) == pytest.approx(
            0.5, abs=0.01
        )


DEVICES = """
import json, jax, jax.numpy as jnp, numpy as np, gslope as gs
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from gslope.core import backend
from gslope.engine import jobs

before, used, call = dict(jax.config.values), set(), jobs.Job.call
jobs.Job.call = lambda *arguments: used.add(backend.local_device().id) or call(*arguments)
problem, mesh = gs.Problem(lambda r: r, dict(r=gs.Normal(2.0, 0.5))), Mesh(np.array(jax.devices()), ("d",))
with jax.default_device(jax.devices()[1]):
    counts, alone = [gs.monte_carlo(problem, 3 * 10**6).failures], sorted(used)
counts.append(gs.monte_carlo(problem, 3 * 10**6).failures)
with jax.set_mesh(mesh):
    counts.append(gs.monte_carlo(gs.Problem(lambda r: 1 * r, dict(r=gs.Normal(2.0, 0.5))), 3 * 10**6).failures)
    counts.append(round(3 * 10**6 * float(gs.pure.pof(problem, jax.random.key(0), 3 * 10**6))))
spread = jax.device_put(jnp.zeros((8, 1)), NamedSharding(mesh, PartitionSpec("d")))
placed = problem(jax.device_put(jnp.zeros(1), jax.devices()[1]))
facts = [len(set(counts)), alone, sorted(used), problem(spread).sharding.is_fully_replicated, placed.device.id]
print(json.dumps([*facts, dict(jax.config.values) == before]))
"""


@pytest.mark.slow
def test_default_devices_meshes_and_shardings_are_kept():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    done = subprocess.run([sys.executable, "-c", DEVICES], capture_output=True, text=True, env=environment)
    assert json.loads(done.stdout or "0") == [1, [1], [0, 1], False, 1, True], done.stderr


def test_jaxs_unstable_interface_and_its_settings_are_left_to_one_file():
    sources = {path.name: path.read_text("utf-8") for path in Path(gs.__file__).parent.rglob("*.py")}
    words = "jax.core", "jax.experimental", "jax._src", "config.update"
    assert [name for name, text in sources.items() if any(word in text for word in words)] == ["internals.py"]


@pytest.mark.slow
def test_the_bits_are_jaxs_own():
    key = stream.keys(7, 0, 1)[0]
    folded = jax.random.fold_in(jax.random.wrap_key_data(key, impl="threefry4x32"), 999)
    np.testing.assert_array_equal(np.array(words(key, jnp.arange(1000)))[:, 999], jax.random.key_data(folded))


@dataclasses.dataclass
class Shifted:
    by: float

    def __call__(self, x):
        return x + self.by


def test_a_problem_is_not_pickled_with_a_model_that_has_changed():
    problem = gs.Problem(model := Shifted(1.0), dict(x=gs.Normal(2, 1)))
    assert pickle.loads(pickle.dumps(problem.replace({"x.mean": 3}))).fos == 4
    model.by = 2.0
    with pytest.raises(pickle.PicklingError, match="has changed"):
        pickle.dumps(problem)
