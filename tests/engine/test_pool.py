import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import gslope as gs
from gslope.core.compilation import compiled
from gslope.engine import pooling
from gslope.engine.method import delays
from gslope.engine.pool import Pool
from gslope.engine.pooling import Audit
from gslope.engine.reservations import twin_of
from gslope.estimation.likeliest import likeliest_failure
from gslope.mechanics.model import Rival, model
from gslope.mechanics.stability import Mode, Stability

MC = gs.MohrCoulomb


def wall(**more):
    """The seam governs only where its friction is some two sd low."""
    layers = [
        gs.Layer([(-40, 0), (0, 0), (20, 20), (80, 20)], 20, MC(gs.LogNormal(28, 3), 30), name="rock"),
        gs.Layer([(-40, -2), (80, -2)], 20, MC(5, gs.Normal(24, 4)), name="seam"),
        gs.Layer([(-40, -4), (80, -4)], 20, MC(80, 40), name="floor"),
    ]
    water = dict(piezometric_line=[(-40, -6), (80, -6)], piezometric_shift=gs.Uniform(0, 5))
    inputs = dict(section=gs.Section(layers, -20, **water), method="bishop", count=20, seismic=0.02)
    return gs.Problem(gs.critical_circle, inputs | more, threshold=1.2)


@pytest.fixture(scope="module")
def problem():
    return wall()


def searched(problem, draws):
    """Each draw as a study of its own."""
    cases = ({name: float(column[i]) for name, column in draws.inputs.items()} for i in range(len(draws.fos)))
    return np.array([problem.replace(case).fos for case in cases])


@pytest.mark.slow
def test_pooled_draws_agree_with_full_searches_in_the_bulk_and_among_failures(problem):
    result = gs.monte_carlo(problem, 50_000, keep=25)
    assert 0.001 < result.pof < 0.2
    for draws in (result.draws, result.failing_draws):
        np.testing.assert_allclose(draws.fos, searched(problem, draws), rtol=6e-3)
    assert any("intervals and designs allow for that" in text for text in result.warnings)


@pytest.mark.slow
def test_the_likeliest_failure_on_a_pool_just_fails_a_full_search(problem):
    failure = likeliest_failure(problem)
    assert problem.replace(failure.values).fos == pytest.approx(problem.threshold, rel=0.01)
    assert failure.distance == pytest.approx(-special.ndtri(gs.monte_carlo(problem, 50_000).pof), abs=0.5)


@pytest.mark.slow
def test_a_poor_pool_shows_in_the_interval(problem, monkeypatch):
    truth = gs.monte_carlo(problem, 50_000)
    monkeypatch.setattr(pooling, "_needed", lambda draws, effort: [0])  # the median's circle alone
    poor = gs.monte_carlo(wall(), 50_000)
    assert poor.pof < truth.interval[0]
    assert poor.interval[1] > truth.pof
    assert any("Set pool to false" in text for text in poor.doubts)


def test_a_shortfall_moves_the_upper_end_as_it_would_move_a_lognormal_tail():
    audit = Audit(1, 1, np.full(20, 0.02), rate=1 / 0.1)
    high = special.ndtr(np.log(1.02 / 1.3) / 0.1)
    assert audit.widened((1e-3, special.ndtr(np.log(1 / 1.3) / 0.1)), 0.95) == pytest.approx((1e-3, high))
    assert audit._replace(shortfalls=np.zeros(20)).widened((0.1, 0.2), 0.95) == pytest.approx((0.1, 0.2))
    assert (
        audit._replace(shortfalls=np.tile([0, 0.04], 10)).widened((0, 0.01), 0.95)[1]
        > audit.widened((0, 0.01), 0.95)[1]
    )


def on_parabola(inputs, point):
    """A candidate is a place, and the error of its sketch."""
    fos = 1 + (inputs["x"] - point[0]) ** 2 + point[1] * inputs["rough"]
    return Stability(fos, jnp.int32(Mode.SLIDING), point[0])


@model(on_candidate=on_parabola, sketch=lambda inputs: {"rough": True})
def parabola(x: float, rough: bool = False) -> Stability:
    return on_parabola(dict(x=x, rough=rough), jnp.array([x, 0]))


def test_surfaces_are_ranked_on_a_sketch_but_give_their_full_value():
    points = np.array([[np.nan, 0], [0, 0.01], [1, 0.01], [9, -100], [2, -0.01]])  # the sketch flatters the fourth
    pool, x = Pool.of(parabola, points, 8).suiting({}), np.array([-0.3, 0.2, 0.9, 1.7, 2.4, 8.0])
    gaps = x[:, None] - points[:, 0]
    nearest = np.nanargmin(np.abs(gaps), axis=1)

    @compiled
    def weakest(pool, x):
        found = jax.vmap(lambda x: pool(x=x))(x)
        return found.fos, found.surface, jax.vmap(jax.grad(lambda x: pool(x=x).fos))(x)

    gap = gaps[np.arange(len(x)), nearest]
    np.testing.assert_allclose(weakest(pool, x), (1 + gap**2, nearest, 2 * gap))
    np.testing.assert_allclose(weakest(dataclasses.replace(pool, finished=0.0), x)[0], gaps[:, 3] ** 2 - 99)


def test_a_long_run_on_sketches_says_so(problem):
    sketched = gs.Problem(parabola, dict(x=gs.Normal(0, 1)))
    (delay,) = delays(gs.monte_carlo, dict(problem=sketched))
    assert "cuts every surface of its pool afresh" in delay
    assert not delays(gs.monte_carlo, dict(problem=sketched, samples=2000))
    assert not delays(gs.monte_carlo, dict(problem=problem))


@pytest.mark.slow
def test_form_finds_a_point_at_which_a_full_search_just_fails(problem):
    result, counted = gs.form(problem), gs.monte_carlo(problem, 200_000)
    assert problem.replace(dict(result.design_points[0].inputs)).fos == pytest.approx(problem.threshold, rel=4e-3)
    assert result.pof_all_points == pytest.approx(counted.pof, rel=0.35)
    with pytest.raises(gs.NotApplicableError, match="Fix the surface"):
        gs.sorm(problem)


@pytest.mark.slow
def test_a_sweep_shares_one_pool_over_its_range(problem):
    swept = gs.sweep(problem, {"seismic": [0.02, 0.15]}, samples=50_000)
    for seismic, pof in zip((0.02, 0.15), swept.pof, strict=True):
        assert pof == pytest.approx(gs.monte_carlo(problem.replace({"seismic": seismic}), 50_000).pof, rel=0.05)


@pytest.mark.slow
def test_failures_are_placed_on_their_surfaces(problem, tmp_path):
    result = gs.failing_surfaces(problem, 50_000)
    assert result.failures == gs.monte_carlo(problem, 50_000).failures
    in_the_seam = result.surfaces[..., 1].min(axis=1) < -2
    assert result.shares[in_the_seam].sum() > 0.5
    assert result.weakest.fos < problem.fos
    gs.save_results(result, tmp_path / "saved.json")
    loaded = gs.load_results(tmp_path / "saved.json")["result"]
    assert str(loaded) == str(result)
    assert loaded.plot().axes


def test_a_rival_that_cannot_be_analysed_says_that_it_is_the_rival():
    def check(inputs, result):
        if inputs["wide"]:
            raise gs.InputError("nothing slides")

    def rivals(inputs):
        return [Rival(slab, {**inputs, "wide": True}, "a wider one is weaker", "Set confined", likely=False)]

    @model(check, rivals=rivals)
    def slab(x: float, wide: bool = False) -> Stability:
        return Stability(x, jnp.int32(Mode.SLIDING), x)

    with pytest.raises(gs.InputError, match=r"a second search.* Set confined.* nothing slides"):
        twin_of(gs.Problem(slab, {"x": gs.Normal(2, 0.1)}))
