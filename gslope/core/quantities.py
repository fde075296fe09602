"""Physical quantities as type annotations.

An annotation such as `Dip` is the only statement of an input's range and unit. The checks at the door,
the checks on each draw, the warnings about distributions and the study file all read it.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from gslope.core.typed import Amount, IntOrKey

#: A number, an array or a tracer inside a computation. An input is an `Amount`, which a type checker can check.
Real: TypeAlias = Any

ANYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True)
class Quantity:
    """The physical range of a number.

    Attributes:
        low, high: The range, ends included unless `above` or `below` is set.
        unit: What it measures, for messages.
        workable: The open interval in which a *draw* is still evaluated, where that is wider than the range.
            A draw outside it is counted as invalid.
        wraps: Values beyond the range name a real orientation, so a distribution may reach them.
        unlimited: Infinity is a valid value.
    """

    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    below: bool = False
    unit: str = ""
    workable: tuple[float, float] | None = None
    wraps: bool = False
    unlimited: bool = False

    def holds(self, value: Real) -> Real:
        """Whether `value` is in the physical range. NaN never is."""
        open_low = self.above or (self.low == -math.inf and not self.unlimited)
        open_high = self.below or (self.high == math.inf and not self.unlimited)
        return (value > self.low if open_low else value >= self.low) & (
            value < self.high if open_high else value <= self.high
        )

    def works(self, value: Real) -> Real:
        """Whether a model can be evaluated at `value`."""
        if self.workable is None:
            return self.holds(value)
        return (value > self.workable[0]) & (value < self.workable[1])

    def __str__(self) -> str:
        limits = []
        if self.low > -math.inf:
            limits.append(f"{'above' if self.above else 'at least'} {self.low:g}")
        if self.high < math.inf:
            limits.append(f"{'below' if self.below else 'at most'} {self.high:g}")
        text = " and ".join(limits) or ("a number" if self.unlimited else "a finite number")
        return f"{text} degrees" if limits and self.unit == "degrees" else text


@dataclass(frozen=True)
class Whole:
    """The range of a count. Counts fix the shape of a computation, so they are never uncertain.

    Attributes:
        keys: A JAX key may be given, and stands for the number that its two words make.
    """

    low: int = 0
    high: int = 2**63 - 1
    keys: bool = False

    def __str__(self) -> str:
        return f"a whole number from {self.low} to {self.high:,}"


Number = Annotated[Amount, Quantity()]
Limit = Annotated[Amount, Quantity(unlimited=True)]
Positive = Annotated[Amount, Quantity(0, above=True)]
NonNegative = Annotated[Amount, Quantity(0)]
Probability = Annotated[Amount, Quantity(0, 1, above=True, below=True)]

Dip = Annotated[Amount, Quantity(0, 90, unit="degrees", workable=ANYWHERE, wraps=True)]
Azimuth = Annotated[Amount, Quantity(0, 360, unit="degrees", workable=ANYWHERE, wraps=True)]
FaceDip = Annotated[Amount, Quantity(0, 90, above=True, unit="degrees")]
Friction = Annotated[Amount, Quantity(0, 90, below=True, unit="degrees", workable=(-90, 90))]

Length = Annotated[Amount, Quantity(0, above=True, unit="length")]
Distance = Annotated[Amount, Quantity(unit="length")]
Depth = Annotated[Amount, Quantity(0, unit="length", workable=ANYWHERE)]
Fraction = Annotated[Amount, Quantity(0, 1, workable=ANYWHERE)]
UnitWeight = Annotated[Amount, Quantity(0, above=True, unit="unit weight")]
Stress = Annotated[Amount, Quantity(0, unit="stress", workable=ANYWHERE)]
Force = Annotated[Amount, Quantity(0, unit="force", workable=ANYWHERE)]
Acceleration = Annotated[Amount, Quantity(0, unit="g", workable=ANYWHERE)]

# For results, whose annotations give a unit and are never checked. In a section, sizes are per unit length of wall.
Angle = Annotated[Amount, Quantity(unit="degrees")]
Area = Annotated[Amount, Quantity(0, unit="area")]
Volume = Annotated[Amount, Quantity(0, unit="volume")]

Seed = Annotated[IntOrKey, Whole(0, 2**64 - 1, keys=True)]
