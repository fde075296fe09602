import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import gslope as gs
from tests.helpers import linear, margin, of_normals, two_ways_to_fail
from tests.reference.reliability import RELIABILITY

RARE = [gs.importance_sampling, gs.subset_simulation]
STRATIFIED = [gs.latin_hypercube, gs.quasi_monte_carlo]


@pytest.mark.slow
@pytest.mark.parametrize("name", RELIABILITY)
def test_benchmark_problems(name):
    case = RELIABILITY[name]
    for method in RARE:  # the same number of columns, so that they share a compilation
        result = method(case.problem(), samples=10_000 if method is gs.subset_simulation else 100_000, confidence=0.999)
        assert result.interval[0] <= case.truth <= result.interval[1]
        assert result.cov < (0.25 if method is gs.subset_simulation else 0.05)
        assert result.warnings == ()


@pytest.mark.parametrize("method", RARE + STRATIFIED)
@pytest.mark.slow
def test_intervals_cover_with_correlated_inputs(method):
    inputs = dict(resistance=gs.Normal(20, 3), load=gs.Normal(10, 4))
    problem, truth = gs.Problem(margin, inputs, {("load", "resistance"): 0.375}, threshold=0), special.ndtr(-2.5)
    intervals = [method(problem, samples=20_000, seed=seed).interval for seed in range(60)]
    assert sum(low <= truth <= high for low, high in intervals) >= 52
    assert np.median([high / low for low, high in intervals]) < 1.5


@pytest.mark.slow
def test_a_wedge_that_fails_once_in_ten_million():
    problem = gs.read_study(gs.example("rare-wedge")).problem
    weighted, chained = gs.importance_sampling(problem), gs.subset_simulation(problem, 10_000, confidence=0.99)
    assert 3e-8 < weighted.pof < 3e-7
    assert weighted.cov < 0.1
    assert weighted.evaluations < 10**6
    assert chained.interval[0] < weighted.pof < chained.interval[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "truth", "complaint"),
    [
        (lambda a, b: 6 - a - 99 * (b > 4.5), special.ndtr(-4.5), "missed a likelier way"),
        (lambda a, b: jnp.where(b > 4.5, -1, jnp.inf), special.ndtr(-4.5), "stalled"),
    ],
)
def test_a_failure_that_nothing_leads_to(model, truth, complaint):
    problem = gs.Problem(model, dict(a=gs.Normal(0, 1), b=gs.Normal(0, 1)), threshold=0)
    assert gs.importance_sampling(problem).pof == pytest.approx(truth, rel=0.05)
    with pytest.warns(gs.GslopeWarning, match=f"{complaint}.*importance_sampling"):
        assert not gs.subset_simulation(problem, 10_000).converged


@pytest.mark.slow
@pytest.mark.parametrize("method", RARE + STRATIFIED)
def test_common_failures_no_failures_and_unsolved_draws(method):
    assert method(linear(-1)).pof == pytest.approx(special.ndtr(1), abs=0.01)
    problem = gs.Problem(lambda x: jnp.sqrt(x), dict(x=gs.Uniform(-1, 9)))
    result = method(problem)
    assert (result.pof, *result.interval) == pytest.approx((0.1, 0.1, 0.2), abs=0.01)
    assert "invalid or unsolved" in result.warnings[-1]
    safe = method(problem.replace({"x.low": 2}))
    assert safe.pof == safe.interval[0] == 0 < safe.interval[1] < 1e-3


@pytest.mark.parametrize("method", STRATIFIED)
def test_every_stratum_gets_one_draw(method):
    problem = gs.Problem(lambda a, b: a + 0 * b, dict(a=gs.Uniform(0, 1), b=gs.Normal(0, 1)), threshold=3 / 16)
    assert set(method(problem, samples=2**14).replicates) == {3 / 16}


@pytest.mark.slow
def test_subset_simulation_is_never_far_too_low_in_silence():
    """This wedge mostly fails by a sliver of orientations to which a falling factor of safety does not lead."""
    strength = gs.MohrCoulomb(gs.LogNormal(57, 8), gs.TruncatedNormal(30, 3, 20, 40))
    joints = dict(joint_a=gs.Kent(44, 194, 100, 25), joint_b=gs.Fisher(71, 103, 100), face=gs.Plane(69, 162))
    pairs = {("strength_a.cohesion", "strength_a.friction"): -0.5}
    problem = gs.Problem(gs.wedge, joints | dict(height=20, unit_weight=26, strength_a=strength), pairs)
    truth = gs.importance_sampling(problem).pof
    for seed in range(8):
        result = gs.subset_simulation(problem, 10_000, seed)
        assert not result.converged or result.interval[1] > truth / 3


@pytest.mark.slow
def test_subset_simulation_counts_wedges_that_lift_off():
    """Half of these failures lie beyond a jump, where the chains seldom go."""
    joints = dict(joint_a=gs.Fisher(70, 60, 25), joint_b=gs.Fisher(75, 300, 25), face=gs.Plane(70, 180))
    strength = gs.MohrCoulomb(gs.LogNormal(20, 5), gs.Normal(34, 2))
    problem = gs.Problem(gs.wedge, joints | dict(height=15, unit_weight=26, strength_a=strength, saturation=0.3))
    truth = gs.monte_carlo(problem, samples=4 * 10**7).pof
    for seed in range(8):
        result = gs.subset_simulation(problem, seed=seed)
        assert result.interval[0] < truth < result.interval[1]
        assert result.pof == pytest.approx(truth, rel=0.2)
        assert result.corrected == ("the chains gave" in result.rows()[-1][1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("jump", "chance"),
    [
        (lambda x: x[1] > 4.2, special.ndtr(-4.2)),
        (lambda x: (x[1] > 3) & (abs(x[2]) < 0.02), special.ndtr(-3) * (2 * special.ndtr(0.02) - 1)),
    ],
)
def test_subset_simulation_counts_failures_beyond_a_jump(jump, chance):
    problem = gs.Problem(lambda x: 4.2 - x[0] - 99 * jump(x), dict(x=[gs.Normal(0, 1)] * 5), threshold=0)
    truth = special.ndtr(-4.2) + chance
    for seed in range(6):
        result = gs.subset_simulation(problem, seed=seed)
        assert result.interval[0] < truth < result.interval[1]
        assert result.pof == pytest.approx(truth, rel=0.2)


@pytest.mark.slow
def test_the_check_on_subset_simulation_is_quiet_and_short_when_all_is_well():
    results = [gs.subset_simulation(linear(3.5), seed=seed) for seed in range(30)]
    assert {(result.warnings, result.evaluations) for result in results} == {((), 6 * 40_000)}
    assert sum(result.corrected for result in results) <= 2


@pytest.mark.slow
def test_unsolved_cases_deep_in_the_tail_are_reported():
    problem = gs.Problem(lambda x, y: 2 * jnp.sqrt(4.2 - x) + 0.5 + 0 * y, dict(x=gs.Normal(0, 1), y=gs.Normal(0, 1)))
    assert gs.subset_simulation(problem).interval[1] > special.ndtr(-4.2)
    assert any("unsolved" in text for text in gs.form(problem).warnings)


def test_stratified_draws_beat_plain_ones():
    latin, sobol = (method(linear(0.5)).gain for method in STRATIFIED)
    assert 1.2 < latin < 20 < sobol


@pytest.mark.slow
@pytest.mark.parametrize("method", RARE)
def test_a_second_way_to_fail_is_found_among_many_inputs(method):
    problem, truth = of_normals(two_ways_to_fail, 50), special.ndtr([-5.5, -4.5]).sum()
    assert [method(problem, seed=seed).pof for seed in range(8)] == pytest.approx([truth] * 8, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", RARE)
def test_the_interval_allows_for_unsolved_draws_that_lie_far_from_the_failures(method):
    problem = of_normals(lambda x: jnp.where(sum(x[1:]) / 4 > 3.7, jnp.nan, 1.5 - x[0] / 10), 17)
    for result in (method(problem, seed=seed, confidence=0.999) for seed in range(8)):
        assert 1 < result.interval[1] / special.ndtr([-5, -3.7]).sum() < 3
        assert result.pof == pytest.approx(special.ndtr(-5), rel=0.25)
