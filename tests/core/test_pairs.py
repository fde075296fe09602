import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import gslope as gs
from gslope.core.pairs import as_pairs
from tests.helpers import margin

NAMES = ["a", "b", "c"]
MATRIX = np.array([[1, 0.5, 0], [0.5, 1, -0.2], [0, -0.2, 1]])
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)


@pytest.mark.parametrize(
    "matrix",
    [
        FRAME,
        FRAME.loc[["c", "a", "b"]],
        FRAME.to_dict(),
        {"a": {"b": 0.5}, "c": {"b": -0.2}},
        (NAMES, MATRIX.tolist()),
        (FRAME.columns, jnp.asarray(MATRIX)),
    ],
)
def test_a_labelled_matrix_gives_its_pairs_without_zeros(matrix):
    found = {tuple(sorted(pair)): value for pair, value in as_pairs(matrix).items()}
    assert found == pytest.approx({("a", "b"): 0.5, ("b", "c"): -0.2})


def test_pairs_pass_untouched():
    pairs = {("a", "b"): 0.0}
    assert as_pairs(pairs) is pairs
    assert as_pairs(None) == {}


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (MATRIX, "does not say which inputs"),
        ([[1, 0.5], [0.5, 1]], "does not say which inputs"),
        (pd.DataFrame(MATRIX), "must be the names of inputs"),
        (pd.DataFrame(MATRIX, columns=NAMES), "must have the same names"),
        ((NAMES, np.triu(MATRIX)), "symmetric, but has 0.5 and 0 for a and b"),
        ({"a": {"b": 0.5}, "b": {"a": 0.4}}, "symmetric"),
        (4 * FRAME, "diagonal has 4 for a"),
        (FRAME.replace(0, np.nan), "a and c is nan"),
        ((NAMES[:2], MATRIX), "2 rows of 2 numbers"),
        ((["a", "a"], np.eye(2)), "each given once"),
    ],
)
def test_a_doubtful_matrix_is_refused(matrix, message):
    with pytest.raises(gs.InputError, match=message):
        as_pairs(matrix)


def test_a_traced_matrix_gives_nan_where_it_would_be_refused():
    pair = jax.jit(lambda upper, lower: as_pairs((["a", "b"], [[1, upper], [lower, 1]]))["a", "b"])
    assert pair(0.5, 0.5) == 0.5
    assert np.isnan(pair(0.5, 0.0))


def test_a_study_may_state_a_matrix(tmp_path):
    text = """model = "mine"
inputs.resistance = { distribution = "normal", mean = 20, sd = 3 }
inputs.load = { distribution = "normal", mean = 10, sd = 4 }
correlation = { names = ["resistance", "load"], matrix = [[1, 0.5], [0.5, 1]] }
"""
    (path := tmp_path / "study.toml").write_text(text)
    assert gs.read_study(path, {"mine": margin}).problem.correlation == {("resistance", "load"): 0.5}
    path.write_text(text.replace("[0.5, 1]", "[0.4, 1]"))
    with pytest.raises(gs.InputError, match="correlation: the matrix must be symmetric"):
        gs.read_study(path, {"mine": margin})
