import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special

import gslope as gs
from tests.helpers import gibson, linear, margin, of_normals, two_ways_to_fail
from tests.reference.reliability import RELIABILITY


@pytest.mark.parametrize("beta", [3.5, 0, -1.2])
def test_exact_for_a_plane(beta):
    result = gs.sorm(linear(beta))
    assert (result.beta, result.pof_form) == pytest.approx((beta, special.ndtr(-beta)), abs=1e-8)
    assert dict(result.importance) == pytest.approx(dict(load=0.64, resistance=0.36))
    assert result.design_points[0].inputs["load"] == pytest.approx(10 + 3.2 * beta)
    assert (result.converged, result.warnings) == (True, ())


def test_correlated_lognormals_have_a_closed_form():
    inputs = dict(resistance=gs.LogNormal(30, 6), load=gs.LogNormal(10, 4))
    result = gs.form(gs.Problem(margin, inputs, {("load", "resistance"): 0.4}, threshold=0))
    r, s = math.log(1.04), math.log(1.16)
    assert result.beta == pytest.approx((math.log(3) - r / 2 + s / 2) / math.sqrt(r + s - 2 * math.log1p(0.4 * 0.08)))
    assert result.importance["load"] == pytest.approx(s / (r + s))


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [RELIABILITY["rp8"].problem(), RELIABILITY["rp14"].problem(), gibson(-0.5)],
    ids=["rp8", "rp14", "gibson"],
)
def test_agrees_with_a_general_optimiser(problem):
    scale = problem(np.zeros(problem.dimension))
    limit = {"type": "eq", "fun": lambda u: (problem(u) - problem.threshold) / scale}
    peer = optimize.minimize(lambda u: u @ u, np.zeros(problem.dimension), constraints=limit, tol=1e-10)
    assert gs.form(problem).beta == pytest.approx(math.sqrt(peer.fun), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count"), [("rp8", 1), ("rp22", 1), ("rp28", 2), ("rp33", 2), ("rp111", 4), ("four_branch", 4)]
)
def test_sorm_over_all_design_points_is_near_the_truth(name, count):
    result = gs.sorm(RELIABILITY[name].problem())
    assert len(result.design_points) == count
    assert result.pof_all_points == pytest.approx(RELIABILITY[name].truth, rel=0.03)
    assert bool(result.warnings) == (count > 1)


def test_curvature_of_a_parabola():
    result = gs.sorm(RELIABILITY["rp22"].problem())
    assert result.curvatures == pytest.approx([0.4])
    assert result.pof_breitung == pytest.approx(special.ndtr(-2.5) / math.sqrt(2))


def test_a_corner_does_not_converge_and_says_what_to_use():
    problem = RELIABILITY["rp25"].problem()
    with pytest.warns(gs.GslopeWarning, match="did not converge.*importance_sampling"):
        assert not gs.form(problem).converged
    with pytest.raises(gs.NotApplicableError, match="corner"):
        gs.sorm(problem)


def test_a_strongly_curved_boundary_is_caught_by_sampling():
    problem = gs.Problem(lambda a, b: 3 - a + 2 * b**2, dict(a=gs.Normal(0, 1), b=gs.Normal(0, 1)), threshold=0)
    assert "not the shape that FORM assumes" in gs.form(problem).warnings[0]


def test_finds_a_nearer_jump_that_gradients_lead_away_from():
    problem = gs.Problem(lambda a, b: 4 - a - 9 * (b > 3), dict(a=gs.Normal(0, 1), b=gs.Normal(0, 1)), threshold=0)
    result = gs.form(problem)
    assert [(point.kind, round(point.beta, 3)) for point in result.design_points] == [("jump", 3), ("smooth", 4)]


@pytest.mark.slow
def test_a_mean_that_forms_no_block():
    slope = dict(height=10, face_dip=50, plane_dip=gs.Normal(56, 3), unit_weight=26)
    result = gs.form(gs.Problem(gs.planar, slope | dict(strength=gs.MohrCoulomb(0, gs.Normal(30, 2)))))
    assert result.beta == pytest.approx(2, abs=1e-4)


@pytest.mark.slow
def test_a_wedge_fails_where_a_joint_opens():
    result = gs.form(gs.read_study(gs.example("rare-wedge")).problem)
    assert [point.kind for point in result.design_points] == ["corner", "smooth"]
    assert not result.converged


def test_no_failure_in_reach_and_no_gradient():
    result = gs.form(gs.Problem(lambda x: 2 + jnp.tanh(x), dict(x=gs.Normal(0, 1))))
    assert math.isnan(result.pof)
    assert not result.converged
    with pytest.raises(gs.NotApplicableError, match="only listed values"):
        gs.form(gs.Problem(lambda x: x, dict(x=gs.Empirical([0, 2]))))


@pytest.mark.slow
def test_a_thousand_problems_as_one_batch():
    rng = np.random.default_rng(0)
    mean, sd = rng.uniform(0, 30, 1000), rng.uniform(1, 5, 1000)
    result = gs.form_batch(linear(1), {"resistance.mean": mean, "load.sd": sd})
    np.testing.assert_allclose(result.beta, (mean - 10) / np.hypot(3, sd), atol=1e-7)
    with pytest.raises(gs.InputError, match="sd = -1"):
        gs.form_batch(linear(1), {"load.sd": [2, -1, 3]})
    with pytest.raises(gs.InputError, match="same length"):
        gs.form_batch(linear(1), {"load.sd": [2, 1], "load.mean": [2]})


def test_a_batch_that_fixes_every_input_is_refused():
    with pytest.raises(gs.NotApplicableError, match="still uncertain"):
        gs.form_batch(gs.Problem(lambda x: 3 - x, dict(x=gs.Normal(0, 1))), dict(x=[1, 2]))


@pytest.mark.slow
@pytest.mark.parametrize("form", [gs.form, gs.pure.form])
def test_the_nearer_way_to_fail_is_found_among_many_inputs(form):
    assert form(of_normals(two_ways_to_fail, 50)).beta == pytest.approx(4.5, abs=1e-3)
