"""A model that searches at every draw, mimicked by a quick function of the same width."""

import warnings

import pytest

import gslope as gs
from gslope.engine.method import delays
from gslope.evidence import propagation
from gslope.numerics.search import SEARCHES


def margin(resistance, load):
    return resistance - load


margin.width = SEARCHES
PROBLEM = gs.Problem(margin, dict(resistance=gs.Normal(30, 3), load=gs.Normal(10, 4)), threshold=0)


@pytest.mark.parametrize(
    ("method", "settings", "draws"),
    [
        (gs.monte_carlo, {}, "1,000,000"),
        (gs.importance_sampling, dict(samples=100), "50,100"),
        (gs.sweep, dict(values={"load.sd": [1, 2, 3]}, samples=10_000), "30,000"),
        (gs.subset_simulation, dict(samples=15_000), "60,000"),
        (gs.compare, dict(samples=1000, methods=["fosm", "latin_hypercube"]), "1,049,576"),
        (gs.bounds_by_case, dict(samples=5000, cases=dict(a=dict(load=gs.Evidence.from_tests([1, 2, 3])))), "31,280"),
    ],
)
def test_a_long_run_says_so_before_it_starts(method, settings, draws, monkeypatch):
    monkeypatch.delattr(gs.Problem, "evaluator")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(gs.GslopeWarning, match=f"can take hours: .* {draws} times"):
            method(PROBLEM, **settings)


def test_a_study_knows_which_analyses_are_long(tmp_path):
    (tmp_path / "study.toml").write_text(
        "model = 'own'\ninputs = { resistance = 3, load = { distribution = 'normal', mean = 1, sd = 1 } }\n"
        "analysis = { monte_carlo.samples = 2000, sobol = {}, fosm = {}, screen = {}, "
        "wall_failures = { trials = 5, pof = 0.1 } }"
    )
    (delay,) = gs.read_study(tmp_path / "study.toml", {"own": margin}).delays()
    assert delay.startswith("sobol can take hours")


@pytest.mark.slow
def test_no_method_makes_many_more_searches_than_it_was_asked_for():
    sobol = gs.sobol(PROBLEM, 1000)
    assert sobol.samples == gs.derivative_indices(PROBLEM, 1000).samples == 1024
    assert sobol.total_interval["load"][0] < 16 / 25 < sobol.total_interval["load"][1]
    assert list(gs.compare(PROBLEM, ["fosm"], samples=1000).entries) == ["fosm", "monte_carlo"]
    with pytest.raises(gs.NotApplicableError, match="pof"):
        gs.sample_size(PROBLEM, relative_error=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("boxes", [1, 18])
def test_no_box_of_evidence_is_searched_twice_to_fill_a_pass(boxes, monkeypatch):
    lanes, box_ends = [], propagation.box_ends
    monkeypatch.setattr(propagation, "box_ends", lambda *given: lanes.append(given[0].width) or box_ends(*given))
    load = gs.Evidence([(k, k + 1, 1 / boxes) for k in range(boxes)])
    bounds = gs.probability_bounds(PROBLEM.replace(dict(resistance=30.0, load=load)), extremes="interior")
    assert bounds.structure.hull == pytest.approx((30 - boxes, 30))
    assert sum(lanes) == boxes


def test_a_run_with_nothing_uncertain_is_not_long():
    assert not delays(gs.monte_carlo, dict(problem=PROBLEM.replace(dict(resistance=30.0, load=10.0))))
