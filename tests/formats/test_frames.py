import io

import numpy as np
import pandas as pd
import pytest

import gslope as gs

SURVEY = gs.example("pedregal").with_name("pedregal-simulated.csv")


def test_a_frame_reads_as_its_file_does_and_comes_back():
    from_file = gs.read_survey(SURVEY).to_frame()
    frame = pd.read_csv(SURVEY, comment="#")
    pd.testing.assert_frame_equal(gs.read_survey(frame).to_frame(), from_file)
    pd.testing.assert_frame_equal(gs.read_survey(from_file).to_frame(), from_file)
    assert list(from_file)[:3] == ["dip", "dip_direction", "set"]


def test_missing_values_a_named_index_and_chosen_columns():
    frame = pd.DataFrame(
        {"Pente": [45, None, 80], "dd": [120, None, 310], "weight": [2, None, 1], "set": [1, None, None]}
    )
    survey = gs.read_survey(frame.set_index("set"), columns={"dip": "Pente"})
    assert (survey.planes.dip.tolist(), survey.sets.tolist(), survey.weights.tolist()) == ([45, 80], ["1", ""], [2, 1])


def test_numbered_columns_are_neither_a_header_nor_a_plane():
    survey = gs.read_survey(pd.DataFrame([[45, 120], [80, 310]]), "dip/dip_direction")
    np.testing.assert_array_equal(survey.planes.dip, [45, 80])


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (pd.DataFrame({"dip": [45, 95], "dd": [1, 2]}, ["a", "b"]), {}, "the DataFrame, row b: .*95"),
        (pd.DataFrame({"dip": [45, np.nan], "dd": [1, 2]}), {}, "row 1: "),
        (pd.DataFrame({"dip": [45], "strike": [10]}), {}, "convention"),
        (pd.DataFrame([[45, 120]]), {}, "convention"),
        (pd.DataFrame([[45, 10, 20]], columns=["dip", "dd", "dd"]), {}, "could each be"),
        (pd.DataFrame({"dip": [], "dd": []}), {}, "no planes"),
        (pd.DataFrame(), {}, "it is empty"),
        (pd.DataFrame({"dip": [45], "dd": [1]}), {"sheet": "a"}, "not a workbook"),
        (pd.DataFrame([[1, 45, 120]]), {"columns": {"dip": 1, "dip_direction": 2}}, "name its columns"),
        (pd.read_csv(io.StringIO("45,45\n80,310")), {"convention": "dip/dip_direction"}, "header=None"),
        ([[45, 120]], {}, "path of a file, or a pandas DataFrame"),
    ],
)
def test_a_doubtful_frame_is_refused(frame, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.read_survey(frame, **options)
