"""Arrays laid out so that a processor works on many cases at once."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.compilation import Mixed
from gslope.core.quantities import Real
from gslope.numerics.elementary import either, once
from gslope.numerics.solvers import keeping_rule

P = ParamSpec("P")
R = TypeVar("R")

_WIDE = 512  # cases, from which a loop over the items of a short axis is worth its turns
_MOST_INSERTED = 128  # one at a time, at a cost that goes as their square


def _beats(first: Real, second: Real) -> Real:
    """Whether the first is the greater. It wins a tie, and NaN wins always."""
    return (first >= second) | (first != first)


# Each with the value that it starts from. The slope of jnp.maximum tests its result for equality with an operand, which
# XLA may round in two ways.
_STEPS: dict[Any, tuple[Callable[[Real, Real], Real], Any]] = {
    jnp.add: (jnp.add, 0),
    jnp.maximum: (lambda a, b: jnp.where(_beats(a, b), a, b), -np.inf),
    jnp.minimum: (lambda a, b: jnp.where(_beats(-a, -b), a, b), np.inf),
    jnp.logical_and: (jnp.logical_and, True),
    jnp.logical_or: (jnp.logical_or, False),
}


def with_vmap_rule(plain: Callable[..., R], many: Callable[..., tuple[Any, Any]]) -> Callable[..., R]:
    """`plain`, with `many` in its place under vmap. Its derivatives are its own, as no gradient passes such a rule."""
    mapped = jax.custom_batching.custom_vmap(plain)
    mapped.def_vmap(many)
    smooth = jax.custom_jvp(lambda *arguments: mapped(*arguments))
    smooth.defjvp(lambda primals, tangents: jax.jvp(plain, primals, tangents))
    return smooth


def cases_last(function: Callable[P, R]) -> Callable[P, R]:
    """For a function of one case that works on short arrays, such as one over the faces of a block.

    `jax.vmap` puts the cases first, which leaves only the short axes to vectorise. This gives them to `function` as
    one more axis at the end of every number and array, of length one for what all the cases share. So it must index
    and sum along leading axes only, `spread` its constant arrays, and take every traced value as an argument.
    Derivatives are those of the plain function.
    """

    def plain(arguments: Mixed) -> R:
        args, kwargs = arguments.tree
        return function(*args, **kwargs)

    def many(cases: int, varies: list[Mixed], arguments: Mixed) -> tuple[R, Any]:
        last = jax.tree.map(lambda a, own: jnp.moveaxis(a, 0, -1) if own else a[..., None], arguments, varies[0])
        results = plain(last)
        own = jax.tree.map(lambda a: jnp.shape(a)[-1] == cases, results)
        return jax.tree.map(lambda a, own: jnp.moveaxis(a, -1, 0) if own else a[..., 0], results, own), own

    smooth = with_vmap_rule(plain, many)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        return keeping_rule(smooth)(jax.tree.map(jnp.asarray, Mixed.of((args, kwargs))))

    return call


def in_groups(function: Callable[..., R], size: int) -> Callable[..., R]:
    """For a function of one case whose arrays are long: under vmap, a CPU takes so many cases at a time.

    It must take every traced value as an argument, and has no gradient.
    """
    if not backend.on_cpu():
        return function

    def many(cases: int, varies: list[Any], *arguments: Any) -> tuple[R, Any]:
        (leaves, structure), flags = jax.tree.flatten(arguments), jax.tree.leaves(varies)

        def one(own: list[Real]) -> R:
            return function(
                *jax.tree.unflatten(structure, (a if b is None else b for a, b in zip(leaves, own, strict=True)))
            )

        moving = [leaf if flag else None for leaf, flag in zip(leaves, flags, strict=True)]
        results = jax.lax.map(one, moving, batch_size=math.gcd(cases, size))
        return results, jax.tree.map(lambda _: True, results)

    mapped = jax.custom_batching.custom_vmap(function)
    mapped.def_vmap(many)
    return mapped


def spread(values: Real, like: Real) -> Real:
    """With an axis of length one added at the end for each axis of `like`."""
    return values.reshape(values.shape + (1,) * np.ndim(like))


def places(count: int, like: Real) -> Real:
    """0, 1, 2 and so on along a first axis, before those of `like`."""
    return spread(np.arange(count, dtype=np.int32), like)


def march(step: Callable[..., tuple[Any, Any]], start: Any, *rows: Any) -> tuple[Any, Any]:
    """`lax.scan` from the last item of some rows to the first.

    An array with no more axes than those of `start` serves every item, and is not copied for each.
    """
    leaves: list[Real]
    structure: Any
    leaves, structure = jax.tree.flatten(rows)
    axes = jax.tree.leaves(start)[0].ndim

    def one(state: Any, items: list[Real]) -> tuple[Any, Any]:
        return step(state, *structure.unflatten(a if b is None else b for a, b in zip(leaves, items, strict=True)))

    return jax.lax.scan(one, start, [leaf if np.ndim(leaf) > axes else None for leaf in leaves], reverse=True)


def one_by_one(function: Callable[..., Sequence[Real]], items: Sequence[Any]) -> list[Real]:
    """For each number that `function` gives, a row with its value for each of some like trees of arguments.

    It is traced and compiled once, and what all the items share stays outside the loop. Its first results must be any
    number, a size that is not negative, and a 0 or 1. Those travel as one complex number, with the last as a sign, so
    that a closed-form `function` is one kernel unless more of its results are used.
    """
    structure: Any = jax.tree.structure(items[0])
    columns = list(zip(*map(structure.flatten_up_to, items), strict=True))
    rows = [None if all(leaf is each[0] for leaf in each) else jnp.stack(each) for each in columns]

    def one(_: None, own: list[Real]) -> tuple[None, list[Real]]:
        leaves = (each[0] if leaf is None else leaf for each, leaf in zip(columns, own, strict=True))
        number, size, flag, *rest = function(*structure.unflatten(leaves))
        if len(items) == 1:  # XLA then drops the loop, and would work these out again for each of their users
            number, size, flag = map(once, (number, size, flag))
        return None, [jax.lax.complex(number, jnp.where(flag > 0, -jnp.abs(size), jnp.abs(size))), *map(once, rest)]

    packed, *rest = jax.lax.scan(one, None, rows, length=len(items))[1]
    flags = jnp.signbit(packed.imag)
    return [packed.real, jnp.where(flags, -packed.imag, packed.imag), flags.astype(packed.real.dtype), *rest]


def _in_turn(rows: Any) -> bool:
    """Whether to loop over the items of these arrays, as XLA's own reductions across many cases are slow on a CPU."""
    return backend.on_cpu() and any(np.ndim(row) > 1 and row.shape[-1] >= _WIDE for row in jax.tree.leaves(rows))


def fold(operation: Any, *rows: Any, of: Callable[..., Any] = lambda each: each) -> Any:
    """Combine a function `of` the items along the first axis, by `jnp.add`, `minimum`, `maximum` or a logical one."""
    if not _in_turn(rows):
        return jax.tree.map(lambda values: operation.reduce(values, axis=0), jax.vmap(of)(*rows))
    (combine, start), like = _STEPS[operation], jax.eval_shape(jax.vmap(of), *rows)
    first = jax.tree.map(lambda like: jnp.full(like.shape[1:], start, like.dtype), like)
    return jax.lax.scan(lambda found, items: (jax.tree.map(combine, found, of(*items)), None), first, rows)[0]


def pick(rows: Any, index: Real) -> Any:
    """For each case, the items at its `index` along the first axis."""
    if not _in_turn(index[None]):
        return jax.tree.map(lambda row: jnp.take_along_axis(row, index[None], 0, "promise_in_bounds")[0], rows)

    def if_chosen(items: Any, chosen: Real) -> Any:
        return jax.tree.map(lambda each: jnp.where(chosen, each, 0), items)

    return fold(jnp.add, rows, places(len(jax.tree.leaves(rows)[0]), index) == index, of=if_chosen)


def greatest(values: Real, *rows: Real) -> tuple[Real, ...]:
    """For each case, the first of the greatest values along the first axis, and the items of `rows` at its place.

    NaN counts as the greatest.
    """
    if not _in_turn(values):
        return pick((values, *rows), jax.lax.argmax(values, 0, np.int32))

    def visit(found: tuple[Real, ...], items: tuple[Real, ...]) -> tuple[Any, None]:
        return either(_beats(found[0], items[0]), found, items), None

    first = tuple(jnp.full(values.shape[1:], -np.inf if row is values else 0, row.dtype) for row in (values, *rows))
    return jax.lax.scan(visit, first, (values, *rows))[0]


def item(values: Sequence[Real], index: Real) -> Real:
    """`values[index]` of a short list, or its nearer end, by choices that vectorise where a look-up would not."""
    found = values[0]
    for place, value in enumerate(values[1:], 1):
        found = jnp.where(index >= place, value, found)
    return found


def how_many(flags: Sequence[Real]) -> Real:
    """For each row of flags, how many are raised. A CPU counts them all in one kernel, and so stores none."""
    rows = [each.astype(jnp.int32) for each in flags]
    if not backend.on_cpu():
        return jnp.stack(rows).sum(axis=1, dtype=jnp.int32)
    return jnp.stack(jax.lax.reduce(rows, [np.int32(0)] * len(rows), lambda a, b: list(map(jax.lax.add, a, b)), (0,)))


def merged(ordered: Real, more: Real) -> Real:
    """Both in one rising row, as a stable sort would give them. XLA's own compares one pair at a time."""
    if len(more) > _MOST_INSERTED:
        return jnp.sort(jnp.concatenate([ordered, more]))

    def insert(row: Real, x: Real) -> tuple[Real, None]:
        before = jnp.pad(row[:-1], (1, 0), constant_values=-np.inf)
        return jnp.where(x < before, before, jnp.where(x >= row, row, x)), None

    return jax.lax.scan(insert, jnp.pad(ordered, (0, len(more)), constant_values=np.inf), more)[0]


def seldom(needed: Real, test: Callable[..., Real], *arguments: Any) -> Real:
    """`needed & test(*arguments)`. Under vmap, a CPU makes the test only in a pass where some case needs it."""
    arguments = jax.lax.stop_gradient(arguments)
    if not backend.on_cpu():
        return needed & test(*arguments)

    def make(state: tuple[Real, Real]) -> tuple[Real, Real]:
        # Tied to the state, or XLA would move the test out of the loop.
        return jnp.bool_(False), test(*jax.lax.optimization_barrier((state, arguments))[1])

    return jax.lax.while_loop(lambda state: state[0], make, (needed, jnp.bool_(False)))[1]
