import itertools

import jax
import numpy as np
import pytest
from scipy import special

import gslope as gs
from gslope.engine import stream
from gslope.sampling.surfaces import _values

MC = gs.MohrCoulomb
COHESION, FRICTION = (f"section.layers.0.strength.{name}" for name in ("cohesion", "friction"))
LOW, HIGH = ([(0, top), (10, top), (20, 5), (30, 5)] for top in (10, 15))


def section(cohesion, friction=0, ground=LOW, weight=20):
    return gs.Section([gs.Layer(ground, weight, MC(cohesion, friction))], base=0)


def placed(marginal, lengths, **more):
    return section(gs.SpatialField(marginal, lengths, **more)).layers[0].strength.cohesion


def draws(field, count=4000):
    return np.asarray(field.sample(jax.random.key(0), count).values)


@pytest.mark.parametrize(("kernel", "power"), [("exponential", 1), ("gaussian", 2)])
def test_cells_have_the_marginal_and_the_correlation_of_the_kernel(kernel, power):
    field = placed(gs.LogNormal(23, 6.9), (20, 2), kernel=kernel)
    values, (along, across) = draws(field), field.site.spacing
    assert (values.mean(), values.std()) == pytest.approx((23, 6.9), rel=0.015)
    logs = (np.log(values) - np.log(values).mean()) / np.log(values).std()
    for i, j in ((16, 0), (0, 4), (8, 3)):
        expected = np.exp(-((i * along / 20) ** power) - (j * across / 2) ** power)
        assert np.mean(logs[:, i:, j:] * logs[:, : 24 - i, : 24 - j]) == pytest.approx(expected, abs=0.02)
    assert field.warnings == ("it is drawn on 24 by 24 cells, each 1.25 by 0.417",)


def test_measurements_hold_in_every_draw_and_narrow_the_field_round_them():
    field = placed(gs.Normal(20, 5), (20, 2), gain=1.5, datum=10, measured=[(5.6, 4.4, 38)])
    values, (along, across) = draws(field), field.site.spacing
    np.testing.assert_allclose(values[:, 4, 10], 38, atol=0.02)
    trend = 20 + 1.5 * (10 - across * (np.arange(24) + 0.5))
    likeness = np.exp(-5 * along / 20 - 2 * across / 2)  # simple kriging from one point
    assert values[:, 9, 12].mean() == pytest.approx(trend[12] + likeness * (38 - trend[10]), abs=0.25)
    assert values[:, 9, 12].std() == pytest.approx(5 * np.sqrt(1 - likeness**2), rel=0.04)


@pytest.mark.slow
def test_bedding_turns_the_field():
    field = placed(gs.Normal(20, 5), (np.inf, 1), inclination=20)
    grid, along = field.from_normal(0.3, 0.1, 0.2, 0.5), np.linspace(0, 12, 9)
    with jax.enable_x64(True):
        on_a_bed = grid.at(1 + along * np.cos(np.radians(20)), 1.03 + along * np.sin(np.radians(20)))
        on_a_level = grid.at(1 + along, 1.03 + 0 * along)
    assert np.ptp(on_a_bed) < 0.01 < 3 < np.ptp(on_a_level)


def test_a_field_that_cannot_be_drawn_is_refused():
    normal = gs.Normal(20, 5)
    with pytest.raises(gs.InputError, match="layer in a section"):
        gs.Problem(
            gs.planar,
            dict(height=9, face_dip=60, plane_dip=30, unit_weight=20, strength=MC(gs.SpatialField(normal, (2, 2)), 3)),
        )
    with pytest.raises(gs.InputError, match=r"\(50, 4\) lies outside the layer"):
        placed(normal, (20, 2), gain=1.5, datum=10, measured=[(50, 4, 20)])
    with pytest.raises(gs.InputError, match=r"90 at \(5, 4\) is too far out"):
        placed(normal, (20, 2), gain=1.5, datum=10, measured=[(5, 4, 90)])
    assert "coarser than its correlation_lengths" in placed(normal, (20, 0.01)).warnings[0]
    unlike = section(gs.SpatialField(normal, (20, 2)), gs.SpatialField(normal, (20, 3)))
    with pytest.raises(gs.InputError, match="cannot be tied"):
        gs.Problem(gs.critical_circle, dict(section=unlike), {(COHESION, FRICTION): 0.5})


def cho(ground, cohesion, friction=0, lengths=(20, 2), correlation=None):
    fields = (gs.SpatialField(each, lengths) if each else 0 for each in (cohesion, friction))
    inputs = dict(section=section(*fields, ground), method="bishop", count=30)
    return gs.Problem(gs.critical_circle, inputs, correlation)


def clay_by_moments(draws, cells=24):
    """With no friction the factor of safety is linear in the cohesion of the cells. The least of 2,603 circles."""
    x, rows = np.linspace(0, 30, 3001), []
    ground = np.interp(x, *np.transpose(LOW))
    for across, up, lowest in itertools.product(range(12, 20), range(10, 22), np.arange(0, 8, 0.25)):
        radius = up - lowest
        depth = ground - up + np.sqrt(np.maximum(radius**2 - (x - across) ** 2, 0))
        inside = (depth > 0) & (abs(x - across) < radius)
        moment = 20 * 0.01 * np.sum(depth * (across - x) * inside)
        if moment > 0 and not inside[[0, -1]].any() and np.count_nonzero(np.diff(inside)) == 2:
            ends = np.arcsin(np.clip((x[inside][[0, -1]] + [-0.005, 0.005] - across) / radius, -1, 1))
            turns = ends[0] + np.ptp(ends) * (np.arange(600) + 0.5) / 600
            i, j = (across + radius * np.sin(turns)) / 30 * cells, (up - radius * np.cos(turns)) / 10 * cells
            met = np.bincount(i.astype(int) * cells + j.astype(int), minlength=cells**2)
            rows.append(met * np.ptp(ends) / 600 * radius**2 / moment)
    lags = abs(np.subtract.outer(np.arange(cells), np.arange(cells))) / cells
    along, down = np.linalg.cholesky(np.exp(-lags * 30 / 20)), np.linalg.cholesky(np.exp(-lags * 10 / 2))
    fields = along @ np.random.default_rng(0).standard_normal((draws, cells, cells)) @ down.T
    cohesion, rows = 23 / np.sqrt(1.09) * np.exp(np.sqrt(np.log(1.09)) * fields).reshape(draws, -1), np.array(rows)
    return np.concatenate([(part @ rows.T).min(axis=1) for part in np.split(cohesion, draws // 2000)])


@pytest.mark.slow
def test_chos_clay_slope_and_its_limit_of_one_variable():
    """Cho (2010), example 1, for which 0.079 is quoted. One point of the field to a slice would give about 0.088."""
    result, others = gs.monte_carlo(cho(LOW, gs.LogNormal(23, 6.9)), 10**5), clay_by_moments(60_000)
    assert 0.075 < result.pof < 0.095
    error = 1.96 * np.std(others < 1) / np.sqrt(len(others))  # of the second derivation's own sample
    assert result.interval[0] - error < np.mean(others < 1) < result.interval[1] + error
    assert (result.mean, result.sd) == pytest.approx((others.mean(), others.std()), abs=0.004)
    uniform = cho(LOW, gs.LogNormal(23, 6.9), lengths=(np.inf, np.inf))
    assert uniform.fos * np.sqrt(1.09) == pytest.approx(1.356, abs=0.01)
    exact = special.ndtr(-np.log(uniform.fos) / np.sqrt(np.log(1.09)))
    assert gs.monte_carlo(uniform, 10**5).pof == pytest.approx(exact, abs=0.004)


@pytest.mark.exhaustive
def test_chos_slope_with_correlated_cohesion_and_friction():
    """Cho (2010), example 2, whose correlation of -0.5 is that of the logarithms."""
    pearson = np.expm1(-0.5 * np.sqrt(np.log(1.09) * np.log(1.04))) / (0.3 * 0.2)
    problem = cho(HIGH, gs.LogNormal(10, 3), gs.LogNormal(30, 6), correlation={(COHESION, FRICTION): pearson})
    grids = _values(problem.open_evaluator()[0], stream.keys(0, 0, 8), np.arange(500, dtype=np.int32))
    assert np.corrcoef(*(np.log(each.values).ravel() for each in grids))[0, 1] == pytest.approx(-0.5, abs=0.02)
    assert gs.monte_carlo(problem, 30_000).pof == pytest.approx(0.0171, rel=0.2)


@pytest.mark.slow
def test_a_field_is_averaged_over_the_bases_whatever_their_number():
    """On a plane in clay the factor of safety is the mean cohesion along it, whose variance has a closed form."""
    field, plane = gs.SpatialField(gs.Normal(30, 6), (np.inf, 0.5)), gs.Polyline([(6, 10), (20, 5)])
    reduction = 2 * (10 - 1 + np.exp(-10)) / 10**2  # over ten correlation lengths
    problem = gs.Problem(gs.slices, dict(section=section(field), surface=plane, method="janbu", count=8))
    result = gs.monte_carlo(problem, 20_000, keep=3)
    assert result.sd / result.mean == pytest.approx(0.2 * np.sqrt(reduction), rel=0.025)
    assert result.draws.inputs[COHESION].values.shape == (3, 24, 80)
