"""Every pair from a problem's two lists of measured planes, in place of random draws of them."""

from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import NotApplicableError
from gslope.core.quantities import Real
from gslope.core.record import Tree, static
from gslope.distributions.tabulated import MeasuredPlanes
from gslope.engine.problem import Problem
from gslope.geometry.plane import PlaneOfPole


class Pairs(Tree):
    """Pairs are numbered row by row. Within one list each comes in both orders, and no plane meets itself.

    Attributes:
        tables: Each list's planes and weights.
        slots: Their places among the problem's distributions.
    """

    tables: Sequence[tuple[PlaneOfPole, Real]]
    slots: tuple[int, ...] = static(())
    same: bool = static(False)

    @classmethod
    def of(cls, problem: Problem) -> Self:
        measured = {i: d for i, d in enumerate(problem.distributions.values()) if isinstance(d, MeasuredPlanes)}
        if len(measured) != 2:
            raise NotApplicableError(
                "trying all pairs needs exactly two inputs that are measured_planes; draw at random"
            )
        first, second = measured.values()
        same = np.array_equal(first.planes.normal, second.planes.normal)
        if same and len(first.planes) == 1:
            raise NotApplicableError("trying all pairs needs two different planes")
        weights = (
            np.ones(len(d.planes)) if d.weights is None else d.weights / np.mean(d.weights) for d in (first, second)
        )
        poles = (PlaneOfPole.of(d.planes.pole) for d in (first, second))
        return cls(list(zip(poles, weights, strict=True)), tuple(measured), same)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tables[0][1]), len(self.tables[1][1])

    def place(self, values: Sequence[Any], row: Real, offsets: Real) -> tuple[list[Any], Real, Real]:
        """Drawn values with the pairs at these offsets from the start of a row; their weights; and which count."""
        rows, columns = self.shape
        picks = (row + offsets // columns) % rows, offsets % columns
        (first, u), (second, v) = (
            jax.tree.map(lambda a, at=at: a[at], t) for t, at in zip(self.tables, picks, strict=True)
        )
        given, counted = dict(zip(self.slots, (first, second), strict=True)), ~(self.same & (picks[0] == picks[1]))
        return [given.get(k, value) for k, value in enumerate(values)], jnp.where(counted, u * v, 0), counted
