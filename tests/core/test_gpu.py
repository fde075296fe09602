"""Each model as a GPU would get it. The programs of the methods are audited as they run: see conftest.py."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gslope as gs
from gslope.core import backend
from gslope.core.compilation import Mixed, compiled
from gslope.engine import jobs, tally
from gslope.engine.loop import loop
from gslope.engine.pool import Pool
from gslope.estimation.descent import margin
from gslope.mechanics.columns.trials import DIMENSION
from gslope.mechanics.sections.trials import COARSE, CORNERS
from gslope.numerics import elementary
from gslope.study import catalogue
from tests.cuda import audit
from tests.helpers import MODEL_EXAMPLES, linear

#: The coordinates of a candidate. Any will serve for a pool that is only lowered.
SEARCHED = {"critical_circle": 4, "critical_surface": 1 + COARSE + 2 * (CORNERS - 2), "critical_ellipsoid": DIMENSION}


@pytest.fixture
def as_gpu(monkeypatch):
    return lambda: monkeypatch.setattr(backend, "on_cpu", lambda: False)


@pytest.mark.parametrize("model", catalogue.models())
@pytest.mark.slow
def test_sampling_and_gradients_lower_for_cuda(model, as_gpu, monkeypatch):
    monkeypatch.setattr(gs.Problem, "_examined", (1.0, []))  # or each would be compiled for the CPU as well
    problem = gs.read_study(gs.example(MODEL_EXAMPLES[model])).problem
    pool = Pool.of(problem.model, np.full((1, SEARCHED[model]), 0.5), 4) if model in SEARCHED else None
    single, double = problem.evaluator("float32", pool), problem.evaluator(pool=pool)
    as_gpu()
    job = jobs.Job.of(problem, tally.summarise, (single, tally.Frame(np.float32(1), np.float32(1)), 32), 0)
    text = audit(loop, Mixed.of((job.arguments(None, 0, job.batch), {})))
    assert f"tensor<{jobs.widest_pass(problem.width or jobs.PASS)}xf32>" in text
    with jax.enable_x64(True):
        audit(jax.grad(margin, argnums=1), Mixed.of(((double, np.zeros(problem.dimension)), {})))


def test_the_methods_programs_are_audited_as_they_run(audited):
    gs.monte_carlo(linear(0.5), 10)
    assert (tally.summarise, False) in audited


def test_the_audit_can_fail_and_a_users_product_is_protected():
    def calls_back(x):
        return jax.pure_callback(np.sin, x, x)

    vector = Mixed.of(((np.ones(3, np.float32),), {}))
    with pytest.raises((AssertionError, NotImplementedError, ValueError), match=r"callback|lowering platform cuda"):
        audit(calls_back, vector)
    with pytest.raises(AssertionError, match="TF32"):
        audit(lambda x: jnp.dot(x, x, precision="default"), vector)
    assert "HIGHEST" in audit(lambda x: x @ x, vector)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_native_functions_agree_with_the_series(dtype, as_gpu):
    def functions(x):
        return *elementary.sincos(x), elementary.angle(x, 100 - x) / 100, elementary.log(jnp.abs(x) + 1e-3)

    x = np.linspace(-400, 400, 1601, dtype=dtype)
    series, width = compiled(lambda x: functions(x))(x), jobs.widest_pass(jobs.PASS)
    as_gpu()
    np.testing.assert_allclose(
        compiled(functions)(x), series, rtol=8 * np.finfo(dtype).eps, atol=4 * np.finfo(dtype).eps
    )
    assert "sine" in audit(functions, Mixed.of(((x.astype(np.float32),), {})))
    assert jobs.widest_pass(jobs.PASS) > width


@pytest.mark.slow
def test_a_gpus_wide_passes_count_the_same_draws(as_gpu):
    narrow = gs.monte_carlo(linear(1), 300_000)
    as_gpu()
    assert gs.monte_carlo(linear(1), 300_000).failures == pytest.approx(narrow.failures, abs=1)
