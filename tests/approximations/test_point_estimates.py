import pytest

import gslope as gs
from tests.helpers import gibson
from tests.reference import CASES


def total(x):
    return sum(x)


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize(
    ("name", "method", "evaluations"),
    [
        ("gibson_pem", gs.rosenblueth, 64),
        ("gibson_mpem", gs.harr, 12),
        ("gibson_fosm", lambda problem: gs.fosm(problem, derivatives="differences"), 13),
    ],
)
def test_gibsons_table_5(name, method, evaluations, column):
    case = CASES[name]
    result = method(gibson(case["inputs"]["rho_phi_c"][column]))
    for key, value in dict(
        mean=result.mean, sd=result.sd, pf_normal=result.pof, pf_lognormal=result.pof_lognormal
    ).items():
        assert value == pytest.approx(case["recomputed"][key][column], rel=1e-6)
        if key in case["tolerance"]:
            assert value == pytest.approx(case["printed"][key][column], abs=case["tolerance"][key])
    assert result.evaluations == evaluations


@pytest.mark.parametrize("method", [gs.rosenblueth, gs.harr])
def test_exact_for_a_linear_function_of_correlated_inputs(method):
    inputs = dict(x=[gs.LogNormal(4, 1), gs.Uniform(0, 12**0.5), gs.Normal(1, 2)])
    result = method(gs.Problem(total, inputs, {("x.0", "x.2"): 0.5, ("x.1", "x.2"): -0.25}))
    assert (result.mean, result.sd**2) == pytest.approx((5 + 3**0.5, 6 + 2 - 1))


def test_ambiguous_axes_and_negative_weights_are_reported():
    pairs = dict.fromkeys([("x.0", "x.1"), ("x.0", "x.2"), ("x.1", "x.2")], -0.45)
    problem = gs.Problem(total, dict(x=[gs.Normal(1, 1)] * 3), pairs)
    assert "not unique" in gs.harr(problem).warnings[0]
    assert "negative weight" in gs.rosenblueth(problem).warnings[0]


def test_refusals_name_another_method():
    with pytest.raises(gs.NotApplicableError, match=r"2\^17 cases.*Use harr"):
        gs.rosenblueth(gs.Problem(total, dict(x=[gs.Normal(1, 1)] * 17)))
    with pytest.raises(gs.NotApplicableError, match=r"1 of the 12 cases form no block.*monte_carlo"):
        gs.harr(gibson().replace({"plane_dip.mean": 40}))
