import copy
import dataclasses
import operator
import pickle

import jax
import pytest

import gslope as gs
from gslope.core.frozen import FrozenDict


@pytest.mark.parametrize("change", ["__setitem__", "__delitem__", "clear", "pop", "popitem", "setdefault", "update"])
def test_it_cannot_be_changed(change):
    table = FrozenDict(a=1)
    with pytest.raises(TypeError, match="cannot be changed"):
        getattr(table, change)("a", 2)
    with pytest.raises(TypeError, match="cannot be changed"):
        operator.ior(table, {"a": 2})
    assert (table, table | {"a": 2}) == ({"a": 1}, {"a": 2})


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t)), lambda t: jax.tree.map(abs, t)]
)
def test_a_copy_is_frozen_and_in_order(again):
    table = again(FrozenDict(b=1, a=2))
    assert (type(table), list(table.items())) == (FrozenDict, [("b", 1), ("a", 2)])


def test_a_result_becomes_a_dictionary_and_its_mappings_pickle():
    result = gs.GradientResult(pof=0.1, gradient={"a": 1.0}, standard_error={}, step={}, samples=1, seed=0)
    assert dataclasses.asdict(result)["gradient"] == pickle.loads(pickle.dumps(result.gradient)) == {"a": 1.0}
    assert type(pickle.loads(pickle.dumps(result)).gradient) is FrozenDict
