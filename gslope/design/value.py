"""The value of one input that gives a target factor of safety or probability."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np

from gslope.approximations import abu_taleb
from gslope.core.chart import FOS, PROBABILITY, Chart, Series
from gslope.core.digits import amount_within
from gslope.core.errors import InputError, NotApplicableError
from gslope.core.names import joined, words
from gslope.core.precision import Precision
from gslope.core.quantities import Number, Probability, Real, Seed, Whole
from gslope.core.result import Reservation, Result
from gslope.core.rows import Row
from gslope.design.criteria import Criterion, criterion_of
from gslope.engine.family import Family, check_values, remarks_at
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.reservations import twin_family, uncounted
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.estimation.estimates import need_uncertainty, unsolved_doubt
from gslope.numerics import binomial

Bounds = tuple[Number, Number]
Solver = Literal["monte_carlo", "abu_taleb", "normal_shortcut"]
#: At each value: the quantity, and the two ends of its interval.
Curve = Callable[[Real], Real]

_FINEST = {"exact": 1e-9, "sampled": 1e-5}  # brackets, as fractions of the bounds
_LITTLE = 0.01  # of the bounds; a reservation that takes less from the acceptable range earns no warning
_JUMP = 1e-4
_MOST_TRIALS = 2000


class Solution(NamedTuple):
    value: float
    interval: tuple[float, float]
    doubt: str


class DesignValueResult(Result):
    """Where `quantity` meets `target` as the input `name` moves within its bounds.

    Attributes:
        value: The lowest such value, or NaN if there is none.
        interval: The values about it that sampling cannot tell from it.
        values, intervals: All of them.
        acceptable: The ranges in which the slope surely does as well as the target, even with whatever the problem
            sets aside counted.
        tried, found, low, high: The curve: each value tried, the quantity there, and its interval.
    """

    name: str
    quantity: str
    target: float
    value: float
    interval: tuple[float, float]
    values: tuple[float, ...]
    intervals: tuple[tuple[float, float], ...]
    acceptable: tuple[tuple[float, float], ...]
    tried: Real
    found: Real
    low: Real
    high: Real
    solver: str
    confidence: float
    samples: int
    seed: int

    def heading(self) -> str:
        return f"Design value of {words(self.name, self.listed)} for a {self._goal()}"

    def _goal(self) -> str:
        by_pof = self.quantity == "pof"
        return (
            f"probability of failure of {100 * self.target:g} %" if by_pof else f"factor of safety of {self.target:g}"
        )

    def _shown(self, value: float, way: int = 0) -> str:
        """With the digits that sampling allows."""
        errors = [(high - low) / 2 for low, high in self.intervals if self.samples]
        return amount_within(value, max(min(errors, default=0), abs(value) / 2000), way)

    def _acceptable(self) -> str:
        ranges = [
            f"{self._shown(low, 1)} to {self._shown(high, -1)}{self.unit_of(self.name)}"
            for low, high in self.acceptable
        ]
        return joined(ranges)

    def answer(self) -> list[str]:
        name, values = (
            words(self.name, self.listed),
            [self._shown(each) + self.unit_of(self.name) for each in self.values],
        )
        met = f"For a {self._goal()}, the {name} is {' or '.join(values)}."
        said = met if values else f"No {name} within the bounds gives just a {self._goal()}."
        if not self.acceptable:
            return [f"{said} No value is shown to be acceptable."]
        allowing = "Allowing for what was set aside, it" if self.reservations else "It"
        return [f"{said} {allowing} is acceptable from {self._acceptable()}."]

    def rows(self) -> list[Row]:
        level, unit = f"{100 * self.confidence:g} %", self.unit_of(self.name)
        values = [
            (
                "Value",
                self._shown(value)
                + unit
                + f" ({level} interval {self._shown(low, -1)} to {self._shown(high, 1)})" * bool(self.samples),
            )
            for value, (low, high) in zip(self.values, self.intervals, strict=True)
        ]
        return [*(values or [("Value", "none within the bounds")]), ("Acceptable", self._acceptable() or "nowhere")]

    def charts(self) -> list[Chart]:
        label = PROBABILITY if self.quantity == "pof" else FOS
        shown = np.where(self.found < 4 * abs(self.target) + 1, self.found, np.nan)
        curve = Series(label, self.tried, shown, "line", *((self.low, self.high) if self.samples else ()))
        places = {self._shown(value): value for value in self.values}
        return [
            Chart(
                f"Design value of {words(self.name, self.listed)}",
                self.named(self.name),
                label,
                [curve],
                {"Target": self.target},
                places,
            )
        ]


def check_bounds(variables: Mapping[str, Bounds]) -> None:
    if reversed_ := [(name, low, high) for name, (low, high) in variables.items() if not low < high]:
        text = "the bounds of {}, {:g} and {:g}, must be the lower and then the higher"
        raise InputError(*(text.format(*each) for each in reversed_))


def _goal(criterion: str | Criterion | None, pof: float | None, fos: float | None) -> Criterion:
    goal = criterion_of(criterion, pof, fos)
    if goal.pof is not None and goal.fos is not None:
        raise InputError(f"the target is a {goal}; solve for pof and for fos in turn, or use optimise")
    return goal


@method_with(
    checks=[
        _goal,
        lambda name, bounds: check_bounds({name: bounds}),
        lambda problem, name, bounds: check_values(problem, {name: bounds}),
    ],
    draws=lambda fos, points, samples: points * samples * (fos is None),
    weighs=True,
)
def design_value(
    problem: Problem,
    name: str,
    *,
    bounds: Bounds,
    pof: Probability | None = None,
    fos: Number | None = None,
    criterion: str | Criterion | None = None,
    solver: Solver = "monte_carlo",
    points: Annotated[int, Whole(2, 1000)] = 33,
    samples: Samples = 10**6,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> DesignValueResult:
    """Solve for one input. With `fos=1` and the name of a strength, this is the back-analysis of a failure.

    Args:
        name: An input or a parameter of a distribution, by dotted name. An uncertain input becomes a fixed one.
            Names joined by commas move together.
        pof, fos, criterion: The one target. A factor of safety is that at the median inputs.
        solver: For a probability. The last two are Abu-Taleb's quadratures, for the dry plane that they cover.
        points: In the first scan of the bounds. Two solutions closer together than its step can be missed.
        checkpoint: A file in which to save the counts of each scan. If it exists, the search goes on from it.
    """
    goal = _goal(criterion, pof, fos)
    quantity = "fos" if goal.pof is None else "pof"
    target: float = getattr(goal, quantity)
    sampled, doubts = quantity == "pof" and solver == "monte_carlo", list[str]()
    ends = [problem.vary({name: bound}) for bound in bounds]
    if quantity == "pof":
        need_uncertainty(ends[0], "A target probability")

    if sampled:
        curve = _sampled(Family(problem, {name: bounds[0]}, precision, [bounds]), samples, seed, confidence, doubts)
    else:
        curve = _exact(problem, name, solver if quantity == "pof" else None, doubts)
    if found := twin_family(problem, {name: bounds[0]}, precision, [bounds]):
        twin, family = found
        if quantity == "pof":
            curve = _with_twin(curve, _sampled(family, samples, seed, confidence, []))
        else:
            curve = _with_twin(curve, _exact(twin.problem, family.names[0], None, []))
    finest = _FINEST["sampled" if sampled else "exact"] * (bounds[1] - bounds[0])
    with long_run("design_value", problem, {"seed": seed, "precision": precision}, checkpoint, progress, in_part=False):
        tried, table = _traced(curve, np.linspace(*bounds, points), target, finest)
    solutions = _solutions(tried, table[:, :3], target, name)

    if not solutions:
        known = table[~np.isnan(table[:, 0]), 0]
        span = f"it runs from {known.min():.4g} to {known.max():.4g}" if len(known) else "the model gave none"
        doubts.append(f"no {name} from {bounds[0]:g} to {bounds[1]:g} gives {quantity} = {target:g}: {span}")
    elif solutions[1:]:
        listing = ", ".join(f"{each.value:.5g}" for each in solutions)
        doubts.append(f"several values of {name} give {quantity} = {target:g}: {listing}. `value` is the lowest")
    for each in solutions:
        doubts += [each.doubt] * bool(each.doubt) + remarks_at(problem, [{name: each.value}])
    # The last column is the cautious twin's, if there is one.
    excess = (table[:, [2, -1]] - target if quantity == "pof" else target - table[:, [1, -1]]).T
    plainly, safe, reservations = excess[0] <= 0, np.all(excess <= 0, axis=0), list[Reservation]()
    if found and plainly.any():
        i = np.flatnonzero(plainly)[np.argmax(excess[1, plainly])]
        figures = {"pof": table[i, -2], "high": table[i, -1]} if quantity == "pof" else {"fos": table[i, -1]}
        texts = (f"at {name} = {tried[i]:.5g}, {twin.texts[0]}", *twin.texts[1:])
        reservations.append(twin._replace(texts=texts).reservation(**figures))
        lost = sum(tried[last] - tried[first] for first, last in _runs(plainly & ~safe))
        if lost > _LITTLE * (bounds[1] - bounds[0]):
            doubts.append(f"{reservations[0].warning(quantity == 'fos')}. Keep to the acceptable range")
    if safe.any() and (assumed := uncounted(problem)):
        safe[:] = False
        reservations += assumed
        doubts += [each.warning() for each in assumed]
    return DesignValueResult(
        name=name,
        quantity=quantity,
        target=target,
        value=solutions[0].value if solutions else math.nan,
        interval=solutions[0].interval if solutions else (math.nan, math.nan),
        values=tuple(each.value for each in solutions),
        intervals=tuple(each.interval for each in solutions),
        acceptable=tuple((tried[first], tried[last]) for first, last in _runs(safe)),
        tried=tried,
        found=table[:, 0],
        low=table[:, 1],
        high=table[:, 2],
        solver=solver if quantity == "pof" else "median",
        confidence=confidence,
        samples=samples * sampled,
        seed=seed,
        reservations=tuple(reservations),
        warnings=tuple(doubts),
    )


def _with_twin(curve: Curve, cautious: Curve) -> Curve:
    """With two more columns: the quantity for the problem's cautious twin, and the upper end of its interval."""
    return lambda values: np.hstack([curve(values), cautious(values)[:, [0, 2]]])


def _sampled(family: Family, samples: int, seed: int, confidence: float, doubts: list[str]) -> Curve:
    def curve(values: Real) -> Real:
        failures, unsolved = family.count(values, samples, seed).T
        if not doubts:
            worst = values[unsolved.argmax()]
            doubts.extend(
                f"at {family.names[0]} = {worst:.5g}, {text}" for text in unsolved_doubt(unsolved.max(), samples)
            )
        return np.column_stack(binomial.estimates(failures, samples, confidence, unsolved))

    return curve


def _exact(problem: Problem, name: str, solver: Solver | None, doubts: list[str]) -> Curve:
    def one(value: float) -> float:
        try:
            varied = problem.vary({name: value})
        except InputError as error:
            doubts.extend([f"{name} = {value:.5g} was passed over: {error}"] * (not doubts))
            return math.nan
        if solver is None:
            doubts.extend([f"{name} = {value:.5g} gives no factor of safety"] * (math.isnan(varied.fos) and not doubts))
            return varied.fos
        try:
            pof, remarks = abu_taleb.integral(varied, solver == "abu_taleb")
        except NotApplicableError as error:
            raise NotApplicableError(f"solver = {solver!r}: {error}") from None
        doubts.extend(remarks * (not doubts))
        return pof

    return lambda values: np.repeat([[one(value)] for value in values], 3, axis=1)


def _traced(curve: Curve, tried: Real, target: float, finest: float) -> tuple[Real, Real]:
    """Halve every step over which the curve or an end of its interval meets the target, or may between the points."""
    table = curve(tried)
    while len(tried) < _MOST_TRIALS:
        sides = np.where(np.isnan(table), 2, table < target)
        split = np.any(sides[1:] != sides[:-1], axis=1)
        # A dip towards the target may reach it unseen, if it is nearer than the curve rises on either side.
        gap = np.nan_to_num(np.abs(table[:, 0] - target), nan=1e300, posinf=1e300)
        dips = (gap[1:-1] < np.minimum(gap[2:], gap[:-2])) & (2 * gap[1:-1] < np.maximum(gap[2:], gap[:-2]))
        dips &= ~split[1:] & ~split[:-1] & (sides[1:-1, 1] == sides[1:-1, 2])
        split |= np.append(dips, False) | np.append(False, dips)
        middles = ((tried[1:] + tried[:-1]) / 2)[split & (np.diff(tried) > finest)]
        if not len(middles):
            break
        order = np.argsort(np.append(tried, middles))
        tried, table = np.append(tried, middles)[order], np.vstack([table, curve(middles)])[order]
    return tried, table


def _runs(flags: Real) -> list[tuple[int, int]]:
    """The first and last index of each unbroken run."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]])))
    return list(zip(edges[::2], edges[1::2] - 1, strict=True))


def _solutions(tried: Real, table: Real, target: float, name: str) -> list[Solution]:
    """One for each stretch over which the curve crosses the target or its interval holds it."""
    found, low, high = table.T
    holds = (low <= target) & (target <= high) & ~np.isnan(found)
    crosses = ((found[1:] < target) != (found[:-1] < target)) & ~np.isnan(found[1:]) & ~np.isnan(found[:-1])
    solutions = []
    for first, last in _runs(crosses | holds[1:] | holds[:-1]):
        steps, doubt = first + np.flatnonzero(crosses[first : last + 1]), ""
        if len(steps):
            i = steps[len(steps) // 2]
            value = (tried[i] + tried[i + 1]) / 2
            if not holds[first : last + 2].any() and abs(found[i + 1] - found[i]) > _JUMP * max(1, abs(target)):
                doubt = (
                    f"the target is not met exactly: at {name} = {value:.5g} the result jumps from {found[i]:.4g} to "
                    f"{found[i + 1]:.4g}. Keep to the acceptable side"
                )
        else:
            value = tried[first + np.nanargmin(np.abs(found[first : last + 2] - target))]
            if np.any(low[first : last + 2] < high[first : last + 2]):
                doubt = f"near {name} = {value:.5g} the target is neither met nor ruled out; use more samples"
        if not doubt and any(
            holds[end] and low[end] < high[end] for end in (0, -1) if end % len(tried) in (first, last + 1)
        ):
            doubt = f"the interval of {name} = {value:.5g} is cut short by the bounds; widen them, or use more samples"
        solutions.append(Solution(value, (tried[first], tried[last + 1]), doubt))
    return solutions
