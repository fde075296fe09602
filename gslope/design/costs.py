"""The costs that a study can state."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from gslope.core.errors import InputError
from gslope.core.quantities import NonNegative, Number, Positive
from gslope.core.record import Record, quantities, single
from gslope.engine.inputs import named_leaves, tied
from gslope.engine.problem import Problem

Cost = Callable[[Mapping[str, float]], Any]


class Costs(Record):
    """Unit costs, in any one currency.

    Args:
        excavation: Per unit volume of the rock that a vertical face would have left: height**2 / (2 tan(face)) for
            each unit of `length`.
        support: Per unit of force in the bolts and anchors.
        failure: Of a failure. Times the probability, it is the expected loss.
        rates: Per unit of any design variable, by name, counted from its cheaper bound. A negative rate is the cost of
            lowering it, as drainage lowers `saturation`.
        length: Of the wall that the analysis stands for. Forces in a two-dimensional model are per unit of it.
    """

    excavation: NonNegative = 0.0
    support: NonNegative = 0.0
    failure: NonNegative = 0.0
    rates: Mapping[str, Number] | None = None
    length: Positive = 1.0

    def check(self) -> None:
        for name, value, _ in quantities(self, Any, "cost"):
            single(value, name)

    def function(self, problem: Problem, bounds: Mapping[str, tuple[float, float]]) -> Cost:
        """The cost of building a design of this problem."""
        nominal = named_leaves(problem.nominal.inputs)[0]
        for name in self.rates or {}:
            if name not in bounds:
                raise InputError(f"rates: {name} is not among the design variables, {', '.join(bounds)}")

        def named(pattern: str) -> list[str]:
            return [name for name in nominal if re.fullmatch(rf"(\w+\.)?({pattern})", name)]

        heights, faces, forces = named("height"), named(r"face_dip|face\.dip"), named(r"(bolts|anchors)\.\d+\.force")
        if self.excavation and not (heights and faces):
            raise InputError("excavation needs a model with a height and a face angle; give the cost in rates")
        if self.support and not forces:
            raise InputError("support needs bolts or anchors among the inputs")
        # A force in a section is per unit length. One on a block, whose face has a direction, is whole.
        spans = {
            name: 1 if re.sub(r"(bolts|anchors).*", "face.dip", name) in nominal else self.length for name in forces
        }

        def cost(design: Mapping[str, float]) -> float:
            values = nominal | {part: value for name, value in design.items() for part in tied(name)}
            total = self.support * sum(values[name] * span for name, span in spans.items())
            if self.excavation:
                area = values[heights[0]] ** 2 / (2 * math.tan(math.radians(values[faces[0]])))
                total += self.excavation * self.length * area
            return total + sum(
                rate * (design[name] - bounds[name][rate < 0]) for name, rate in (self.rates or {}).items()
            )

        return cost
