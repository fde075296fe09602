import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gslope as gs
from gslope.core.compilation import compiled
from gslope.numerics.lattice import MULTIPLIER, paired
from gslope.numerics.layout import (
    cases_last,
    fold,
    greatest,
    how_many,
    in_groups,
    merged,
    one_by_one,
    pick,
    places,
    seldom,
)


@pytest.mark.parametrize("cases", [5, 600])
def test_folds_match_numpy_with_ties_and_nan(cases):
    values = np.random.default_rng(0).integers(-2, 3, (cases, 4)).astype(float)
    values[0], values[1, 2], values[2, 1] = -np.inf, np.nan, np.inf

    @cases_last
    def summary(row, shared):
        best, place = greatest(row, places(len(row), row[0]))
        folds = fold(jnp.add, row, shared, of=jnp.add), fold(jnp.minimum, row), fold(jnp.logical_or, row > 1)
        return best, place, pick(row, place), *folds, fold(jnp.maximum, shared)

    found = compiled(jax.vmap(summary, (0, None)))(values, np.arange(4.0))
    most, rest = values.max(1), (values.sum(1) + 6, values.min(1), (values > 1).any(1), np.full(cases, 3))
    np.testing.assert_array_equal(found, (most, values.argmax(1), most, *rest))


def test_derivatives_pass_through_cases_and_loops():
    cubes = jax.vmap(cases_last(lambda row: fold(jnp.add, row**3)))
    x = np.arange(6.0).reshape(3, 2)

    def looped(x, scale):
        return jax.lax.map(lambda x: scale * cubes(x).sum(), x[None])[0]

    def derivatives(x):
        return jax.hessian(looped)(x, 1.0), jax.grad(jax.grad(looped, 1))(x, 1.0)

    hessian, mixed = compiled(derivatives)(x)
    np.testing.assert_array_equal(hessian.reshape(6, 6), np.diag(6 * x.ravel()))
    np.testing.assert_array_equal(mixed, 3 * x**2)


def test_a_pair_of_words_is_spread_evenly():
    """A lattice's discrepancy over rectangles is at most (1 + the sum of its continued fraction) / its points."""
    terms, (whole, rest) = [], (2**32, MULTIPLIER)
    while rest:
        terms, whole, rest = [*terms, whole // rest], rest, whole % rest
    assert whole == 1 and max(terms) == 2 and (1 + sum(terms)) / 2**32 < 3e-8
    # Even given that one of them is among its rarest millionth, the other is uniform.
    second = np.sort(paired(np.arange(4096, dtype=np.uint32))[1]) / 2**32
    assert np.abs(second - np.arange(4096) / 4096).max() < 5 / 4096


@pytest.mark.slow
def test_many_key_blocks_at_once_are_each_one_alone():
    random = np.random.default_rng(0)
    angles = random.uniform(0, [90, 360], (512, 3, 2))

    def block(angles):
        return gs.key_block(
            joints=[gs.Plane(*each) for each in angles],
            faces=[gs.Plane(70, 100), gs.Plane(10, 80)],
            depth=2,
            unit_weight=25,
            strength=[gs.MohrCoulomb(5 * k, 25 + k) for k in range(3)],
            saturation=0.5,
        )

    many, one = compiled(jax.vmap(block))(angles), compiled(block)
    assert len(np.unique(many.mode[:60])) > 2
    for case in range(60):
        for name, value in vars(one(angles[case])).items():
            np.testing.assert_allclose(getattr(many, name)[case], value, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("count", [1, 6])
def test_items_taken_one_by_one_keep_their_numbers_sizes_and_flags(count):
    rows = [[np.nan, 0.0, 1], [np.inf, -0.0, 0], [-1.5, np.inf, 1], [0.0, np.inf, 0], [2.0, 3.0, 1], [2.0, 0.0, 0]]
    rows = np.array(rows)[:count]

    def each(rows, shared):
        return one_by_one(lambda row, last: (*row, row[2] + last), [(list(row), shared) for row in rows])

    np.testing.assert_array_equal(compiled(each)(rows, 2.0), [*rows.T, rows[:, 2] + 2])


def test_derivatives_pass_through_items_taken_one_by_one():
    def total(x):
        numbers, sizes, *_ = one_by_one(lambda a, flag: (a**2, a**3, flag), [(x, 0 * x), (2 * x, 1 + 0 * x)])
        return numbers.sum() + sizes.sum()

    assert compiled(lambda x: (jax.grad(total)(x), jax.hessian(total)(x)))(1.0) == pytest.approx((37, 64))


def test_items_of_different_kinds_are_not_mixed():
    with pytest.raises(ValueError, match="mismatch"):
        one_by_one(lambda each: (1.0, 1.0, 0.0), [({"a": 1.0},), ({"b": 1.0},)])


def test_flags_are_counted_by_row():
    flags = np.random.default_rng(0).uniform(size=(5, 600)) < 0.3
    np.testing.assert_array_equal(compiled(lambda rows: how_many(list(rows)))(flags), flags.sum(axis=1))


@pytest.mark.parametrize("count", [0, 9, 200])
def test_merging_is_a_stable_sort_in_its_values_and_slopes(count):
    ordered, more = np.arange(5.0), np.resize([2.0, np.inf, -1.0, 2.0, 4.0, -np.inf, 0.5, 7.0, 0.0], count)
    both, marks = np.append(ordered, more), np.arange(5.0 + count)
    found = compiled(lambda *rows: jax.jvp(merged, rows[:2], rows[2:]))(ordered, more, marks[:5], marks[5:])
    order = np.argsort(both, kind="stable")
    np.testing.assert_array_equal(found[0], both[order])
    np.testing.assert_array_equal(found[1][both[order] < np.inf], order[both[order] < np.inf])


def test_a_test_that_is_seldom_needed_gives_the_plain_answer_and_lets_gradients_by():
    def flagged(x):
        return seldom(x > 1, lambda x: x % 2 < 1, x)

    for x in (np.linspace(0, 5, 21), np.linspace(-3, 1, 21)):
        assert (jax.vmap(flagged)(x) == ((x > 1) & (x % 2 < 1))).all()
    assert jax.grad(lambda x: jnp.where(flagged(x), x**2, x))(2.5) == 5


@pytest.mark.parametrize("cases", [1, 6, 8])
def test_cases_taken_in_groups_are_the_same(cases):
    def parts(own, shared):
        return (own["a"] * shared).sum() + own["b"], shared

    arguments = {"a": np.arange(3.0 * cases).reshape(cases, 3), "b": 2.0}, np.array([1.0, 10, 100])
    found, plain = (jax.vmap(each, ({"a": 0, "b": None}, None))(*arguments) for each in (in_groups(parts, 4), parts))
    jax.tree.map(np.testing.assert_array_equal, found, plain)
