import dataclasses
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gslope as gs
from tests.helpers import linear

RELEASED = Path(__file__).parents[1] / "released" / "f2cb32d" / "results"


def test_a_sweep_has_a_row_for_each_point_and_no_input_hides_an_output():
    values = {"height": np.array([10.0, 20.0]), "fos": np.array([1.0, 2.0, 3.0])}
    table = np.add.outer(*values.values())
    frame = gs.SweepResult(values=values, fos=table, samples=0, seed=0, warnings=("doubt",)).to_frame()
    assert (list(frame), len(frame), frame.attrs["warnings"]) == (["height", "inputs.fos", "fos"], 6, ["doubt"])
    assert (frame["fos"] == frame["height"] + frame["inputs.fos"]).all()


def test_a_pit_map_has_a_row_for_each_wall():
    result = gs.load_results(RELEASED / "ormea-pit.json")["pit_map"]
    walls = result.to_frame().set_index(["dip_direction", "face_dip"])
    np.testing.assert_array_equal(walls["pof"].unstack(), result.pof)
    np.testing.assert_array_equal(walls["wedge 2+3"].unstack(), result.by_mechanism["wedge 2+3"])


def test_fosm_has_a_row_for_each_input():
    frame = gs.fosm(linear(1)).to_frame().set_index("input")
    assert frame["importance"].to_dict() == pytest.approx({"resistance": 9 / 25, "load": 16 / 25})
    assert frame["gradient"].to_dict() == pytest.approx({"resistance": 1, "load": -1})


def test_any_other_result_is_one_row_of_its_numbers():
    result = gs.load_results(RELEASED / "canmet-wedge.json")["monte_carlo"]
    (row,) = result.to_frame().to_dict("records")
    assert (row["pof"], row["low"], row["high"], row["failures"]) == (result.pof, *result.interval, result.failures)
    assert row["quantiles.0.5"] == result.quantiles[0.5]
    assert result.histogram.to_frame()["count"].sum() == result.histogram.counts.sum()


def test_draws_have_a_column_for_each_angle_and_each_point_of_a_field():
    inputs = {"joint": gs.Plane([10, 20], [30, 40]), "field": np.array([[1.0, 2.0], [3.0, 4.0]])}
    draws = gs.results.Draws(numbers=np.arange(2), inputs=inputs, fos=np.array([0.5, 2.0]), mode=np.ones(2, int))
    expected = {
        "joint.dip": 20,
        "joint.dip_direction": 40,
        "field.0": 3,
        "field.1": 4,
        "fos": 2,
        "mode": 1,
        "number": 1,
    }
    assert draws.to_frame().iloc[1].to_dict() == expected
    assert pd.DataFrame({"joint": draws.inputs["joint"]})["joint"].tolist() == [gs.Plane(10, 30), gs.Plane(20, 40)]


@pytest.mark.slow
def test_pandas_and_asdict_take_a_result_as_it_is():
    result = gs.monte_carlo(linear(1), 1000, keep=50)
    frame = pd.DataFrame(result.draws.inputs)
    assert frame.shape == (50, 2)
    np.testing.assert_allclose(frame["resistance"] - frame["load"], result.draws.to_frame()["fos"], atol=1e-4)
    assert dataclasses.asdict(result)["modes"] == result.modes


def test_a_missing_pandas_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        gs.Survey(planes=gs.Plane([10], [20])).to_frame()
