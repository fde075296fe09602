import pytest

import gslope as gs
from tests.helpers import linear
from tests.reference import CASES


def test_gibsons_sample_size_and_corrected_error():
    assert gs.sample_size(pof=0.05, relative_error=0.1).samples == CASES["gibson_sample_size"]["printed"]["n"]
    error = gs.sample_size(pof=0.215, samples=1000, confidence=0.899).relative_error  # he takes 1.64 for 90 %
    assert error == pytest.approx(CASES["gibson_alpha"]["recomputed"]["alpha"], rel=1e-4)


def test_gibsons_wall():
    result = gs.wall_failures(pof=0.4, trials=90)
    for count, expected in CASES["gibson_binomial"]["recomputed"]["p_at_least"].items():
        assert result.at_least[int(count)] == pytest.approx(expected, rel=1e-6)
    assert (result.at_least[0], result.expected) == (1, 36)


def test_the_probability_may_come_from_a_problem():
    wall = gs.wall_failures(linear(2), trials=10)
    assert wall.at_least_low[1] < 1 - (1 - 0.02275) ** 10 < wall.at_least_high[1]
    assert gs.sample_size(linear(2), relative_error=0.1).samples == pytest.approx(16_500, rel=0.03)


def test_bad_requests():
    with pytest.raises(gs.InputError, match="one of relative_error and samples"):
        gs.sample_size(pof=0.1)
    with pytest.raises(gs.InputError, match="give a problem"):
        gs.wall_failures(trials=3)
    with pytest.raises(gs.NotApplicableError, match="importance_sampling"):
        gs.sample_size(linear(9), relative_error=0.1)
