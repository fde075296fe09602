"""A loop of unknown length, in which many cases do not wait for the few that take longest."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.quantities import Real
from gslope.numerics.elementary import either
from gslope.numerics.layout import with_vmap_rule

#: Cases that take their turns together.
GROUP = 1024


def while_loop(going: Callable[[Any], Real], turn: Callable[..., Any], start: Any, *arguments: Any) -> Any:
    """`lax.while_loop` of `turn(state, *arguments)`, which must take every traced value as an argument.

    Under vmap, a CPU takes the cases in groups. It leaves each group once few of its cases are still going, and those
    few from every group make up a last one. All the groups share one compiled `turn`.
    """

    def plain(state: Any, *arguments: Any) -> Any:
        return jax.lax.while_loop(going, lambda state: turn(state, *arguments), state)

    def many(cases: int, varies: list[Any], state: Any, *arguments: Any) -> tuple[Any, Any]:
        state = jax.tree.map(lambda a, own: a if own else jnp.broadcast_to(a, (cases, *a.shape)), state, varies[0])
        every = jax.tree.map(lambda _: True, state)
        axes = jax.tree.map(lambda own: 0 if own else None, (every, *varies[1:]))
        if cases % GROUP or not 1 < cases // GROUP <= GROUP:
            return jax.vmap(plain, axes)(state, *arguments), every
        one_turn = jax.vmap(lambda state, *rest: either(going(state), turn(state, *rest), state), axes)
        return _in_groups(jax.vmap(going), one_turn, (state, *arguments), (every, *varies[1:])), every

    return (with_vmap_rule(plain, many) if backend.on_cpu() else plain)(start, *arguments)


def _in_groups(going: Callable[[Any], Real], turn: Callable[..., Any], given: tuple[Any, ...], varies: Any) -> Any:
    structure: Any
    (leaves, structure), flags = jax.tree.flatten(given), jax.tree.leaves(varies)
    groups = len(leaves[0]) // GROUP
    room = GROUP // groups

    def split(leaf: Real) -> Real:
        """The last group starts as a copy of the first, in case the stragglers do not fill it."""
        return jnp.concatenate([leaf, leaf[:GROUP]]).reshape(groups + 1, GROUP, *leaf.shape[1:])

    def group(rows: list[Real], i: Real) -> tuple[list[Real], tuple[Any, Real]]:
        state, *rest = structure.unflatten(a if row is None else row[i] for a, row in zip(leaves, rows, strict=True))
        most = jnp.where(i < groups, room, 0)
        state = jax.lax.while_loop(lambda s: going(s).sum(dtype=jnp.int32) > most, lambda s: turn(s, *rest), state)
        left = jnp.nonzero(going(state), size=room, fill_value=GROUP)[0]

        def handed_on(row: Real, own: Real) -> Real:
            corner = jnp.array([groups, i * room] + [0] * (own.ndim - 1), jnp.int32)
            return jax.lax.dynamic_update_slice(row, own.at[left].get(mode="clip")[None], tuple(corner))

        pairs = zip(rows, jax.tree.leaves((state, *rest)), strict=True)
        return [None if row is None else handed_on(row, own) for row, own in pairs], (state, left)

    rows = [split(leaf) if flag else None for leaf, flag in zip(leaves, flags, strict=True)]
    found, left = jax.lax.scan(group, rows, jnp.arange(groups + 1, dtype=jnp.int32))[1]

    def joined(states: Real) -> Real:
        last = states[-1, : groups * room].reshape(groups, room, *states.shape[2:])
        whole = states[:-1].at[np.arange(groups, dtype=np.int32)[:, None], left[:-1]].set(last, mode="drop")
        return whole.reshape(-1, *states.shape[2:])

    return jax.tree.map(joined, found)
