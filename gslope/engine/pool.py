"""A model that searches, as its draws see it: each takes the weakest of a pool of surfaces.

Under vmap, whatever no draw changes is worked once for all of them. So a surface is cut into slices once in a pass
where the geometry is fixed, and only the loads and strengths that vary are wide. Where it is not,
every draw must cut every surface, so it ranks them on a `sketch`, and only the weakest few are worked in full.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import Mixed
from gslope.core.precision import working_dtype
from gslope.core.quantities import Real
from gslope.core.record import Tree, static
from gslope.engine.loop import over_cases
from gslope.mechanics.model import declared
from gslope.mechanics.stability import Mode, Stability
from gslope.numerics.elementary import either
from gslope.numerics.layout import in_groups
from gslope.numerics.search import least_value

_FINALISTS = 2  # so that one surface which only its sketch favours does no harm
_RANKED_AT_ONCE, _WORKED_AT_ONCE = 32, 4  # draws, which then stay in a processor's cache


class PoolStability(Stability):
    """Its `surface` is the row of the pool that governs."""

    surface: Real


class Pool(Tree):
    """The first `count` of the `points` are candidates of the `model`; the rest repeat them.

    Attributes:
        excess: Its factors of safety are divided by one more than this.
        sketch: Inputs by name that make a surface cheap and rough. It is empty if all are worked in full.
        finished: Whether a sketch is followed by that full work.
    """

    points: Real
    count: Real
    excess: Real = 0.0
    model: Callable[..., Any] = static(None)
    sketch: tuple[tuple[str, Any], ...] = static(())
    finished: Real = 1.0

    @classmethod
    def of(cls, model: Callable[..., Any], points: Real, room: int) -> "Pool":
        return cls(points[np.arange(room) % len(points)], np.asarray(len(points), np.int32), 0.0, model)

    def suiting(self, inputs: Mapping[str, Any]) -> "Pool":
        """For draws of these inputs, some of which are distributions."""
        return dataclasses.replace(self, sketch=tuple(declared(self.model).sketch(inputs).items()))

    def on(self, inputs: dict[str, Any], row: Real, roughly: bool = False) -> Stability:
        inputs = inputs | dict(self.sketch) if roughly else inputs
        return declared(self.model).on_candidate(inputs, self.points[row])  # type: ignore[misc]

    def __call__(self, **inputs: Any) -> PoolStability:
        fos, mode, volume, row = _weakest(self, Mixed.of(inputs))
        return PoolStability(least_value(fos) / (1 + self.excess), mode.astype(np.int32), volume, row.astype(np.int32))


class _Found(NamedTuple):
    """All are floats."""

    fos: Real
    mode: Real
    volume: Real
    row: Real


def _none(pool: Pool) -> _Found:
    return _Found(*(jnp.asarray(each, working_dtype(pool.points)) for each in (np.nan, Mode.UNSOLVED, 0, 0)))


def _on(pool: Pool, inputs: Mixed, row: Real, roughly: bool = False) -> _Found:
    found, dtype = pool.on(inputs.tree, row, roughly), working_dtype(pool.points)
    return _Found(found.fos, found.mode.astype(dtype), found.volume, row.astype(dtype))


def _weaker(own: _Found, least: _Found) -> _Found:
    """A surface with no answer is passed over."""
    return either((own.fos < least.fos) | jnp.isnan(least.fos), own, least)


def _ranked(pool: Pool, inputs: Mixed) -> tuple[_Found, Real]:
    """The weakest on the sketch, and the rows of the weakest few."""

    def visit(row: Real, state: tuple[_Found, Real]) -> tuple[_Found, Real]:
        own, (least, table) = _on(pool, inputs, row, roughly=True), state
        return _weaker(own, least), table.at[row].set(
            jnp.where((own.fos < jnp.inf) & (row < pool.count), own.fos, jnp.inf)
        )

    none, room, rows = _none(pool), len(pool.points), []
    least, table = over_cases(pool.count, room, visit, (none, jnp.full(room, np.inf, none.fos.dtype)))
    for _ in range(_FINALISTS):
        rows.append(jax.lax.argmin(table, 0, np.int32))
        table = jnp.where(np.arange(room) == rows[-1], jnp.inf, table)
    return least, jnp.stack(rows)


def _worked(pool: Pool, inputs: Mixed, rows: Real) -> _Found:
    count = jnp.where(pool.finished > 0, _FINALISTS, 0).astype(np.int32)
    return over_cases(count, _FINALISTS, lambda i, least: _weaker(_on(pool, inputs, rows[i]), least), _none(pool))


@jax.custom_jvp
def _weakest(pool: Pool, inputs: Mixed) -> tuple[Real, Real, Real, Real]:
    """The fields of a `_Found`."""
    if pool.sketch:
        rough, rows = in_groups(_ranked, _RANKED_AT_ONCE)(pool, inputs)
        fos, mode, volume, row = either(
            pool.finished > 0, in_groups(_worked, _WORKED_AT_ONCE)(pool, inputs, rows), rough
        )
    else:
        fos, mode, volume, row = over_cases(
            pool.count, len(pool.points), lambda row, least: _weaker(_on(pool, inputs, row), least), _none(pool)
        )
    return fos, jnp.where(jnp.isnan(fos) & (mode != Mode.INVALID), Mode.UNSOLVED, mode), volume, row


@_weakest.defjvp
def _weakest_jvp(primals: Any, tangents: Any) -> Any:
    """That of the surface that governs, so that no other is differentiated."""
    pool, inputs = primals
    found = _weakest(*primals)
    row = jax.lax.stop_gradient(found[3]).astype(np.int32)
    fos, volume = jax.jvp(lambda given: ((on := pool.on(given.tree, row)).fos, on.volume), (inputs,), tangents[1:])[1]
    return found, (fos, jnp.zeros_like(fos), volume, jnp.zeros_like(fos))
