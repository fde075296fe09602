"""The cheapest design that meets a criterion, over several bounded inputs at once."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np

from gslope.core.chart import FOS, PROBABILITY, Chart, Series
from gslope.core.digits import amount, chance, estimate, factor
from gslope.core.errors import InputError, for_each
from gslope.core.names import in_words, joined, words
from gslope.core.precision import Precision
from gslope.core.quantities import NonNegative, Number, Probability, Real, Seed, Whole
from gslope.core.result import Frozen, Reservation, Result
from gslope.core.rows import Row, table
from gslope.design.costs import Costs
from gslope.design.criteria import Criterion, Verdict, criterion_of
from gslope.design.descent import Local
from gslope.design.probe import Probe, differences
from gslope.design.search import SCOUTS, Search, best_of
from gslope.design.value import Bounds, check_bounds
from gslope.engine.family import Family, check_values, remarks_at
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.reservations import notable, twin_family, uncounted, weigh
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.estimation.estimates import need_uncertainty, unsolved_doubt
from gslope.numerics import binomial


class History(Frozen):
    """Each step of the winning descent. `pof` is from that step's few draws."""

    design: Mapping[str, Real]
    cost: Real
    fos: Real
    pof: Real


class Optimum(Result):
    """The best design found, which need not be the best there is.

    Attributes:
        cost, expected_loss, total: Of building it; of failure, times its probability; and their sum.
        pof, interval: From draws that the search never saw.
        verdict, feasible: Of that check. It is feasible only if the check passes, even with whatever the problem
            sets aside counted.
        active: The constraints and bounds that hold it back.
        converged: False if it was still moving when the steps ran out, or no descent did better than its start.
        counted: The variables whose slope was taken from counts, not from autodiff.
        evaluations: Of the model, checks included. One with its gradient counts as two.
    """

    design: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]
    cost: float
    expected_loss: float
    total: float
    fos: float
    pof: float
    interval: tuple[float, float]
    confidence: float
    criterion: Criterion | None
    verdict: Verdict
    feasible: bool
    active: tuple[str, ...]
    converged: bool
    counted: tuple[str, ...]
    history: History
    evaluations: int
    samples: int
    seed: int

    def heading(self) -> str:
        return "Cheapest design found" + ", which is not shown to meet the criterion" * (not self.feasible)

    def answer(self) -> list[str]:
        design = joined(
            [f"{words(name, self.listed)} {amount(x)}{self.unit_of(name)}" for name, x in self.design.items()]
        )
        outcome = "It is not shown to meet the criterion." if not self.feasible else f"It gives a {self.criterion}."
        return [
            f"The cheapest design found costs {amount(self.cost)}, with {design}.",
            *[outcome] * bool(self.criterion),
        ]

    def rows(self) -> list[Row]:
        loss = f", plus an expected loss of {amount(self.expected_loss)}" * bool(self.expected_loss)
        rows: list[Row] = [("Cost", amount(self.cost) + loss), (f"{FOS} at the median inputs", factor(self.fos))]
        rows += [("Probability on fresh draws", estimate(self.pof, self.interval, self.confidence))] * bool(
            self.samples
        )
        if self.criterion and self.verdict:
            rows.append(("Criterion", self.criterion.judged(self.verdict, self.interval, self.fos)))
        held = (in_words(each, self.design, self.listed) for each in self.active)
        rows += [
            ("Held back by", joined([words(each) if each in ("pof", "fos") else each for each in held]) or "nothing")
        ]
        return rows + table(("Design", "Value"), [(self.named(name), amount(x)) for name, x in self.design.items()])

    def charts(self) -> list[Chart]:
        steps, limit = np.arange(len(self.history.cost)), self.criterion
        paths = [
            Series(words(name, self.listed), steps, (self.history.design[name] - low) / (high - low))
            for name, (low, high) in self.bounds.items()
        ]
        label, name = (PROBABILITY, "pof") if self.samples else (FOS, "fos")
        levels = {"Limit": getattr(limit, name)} if limit and getattr(limit, name) is not None else {}
        return [
            Chart("Cost during the search", "Step", "Cost", [Series("Cost", steps, self.history.cost)]),
            Chart("Design during the search", "Step", "Place between the bounds", paths),
            Chart(
                "Safety during the search", "Step", label, [Series(label, steps, getattr(self.history, name))], levels
            ),
        ]


def _aims(
    variables: Mapping[str, Bounds], cost: Any, failure_cost: Any, criterion: Any, pof: float | None, fos: float | None
) -> tuple[Criterion | None, Callable[..., Any] | None]:
    """The limits, and the cost of failure as a function of the design."""
    goal = criterion_of(criterion, pof, fos) if any(each is not None for each in (criterion, pof, fos)) else None
    if failure_cost is None and isinstance(cost, Costs):
        failure_cost = cost.failure
    loss = failure_cost if callable(failure_cost) else (lambda design: failure_cost) if failure_cost else None
    if not variables or not (goal or loss):
        raise InputError("optimise needs variables with their bounds, and pof, fos, a criterion or a cost of failure")
    return goal, loss


def _check_design(problem: Problem, variables: Mapping[str, Bounds], cost: Any) -> None:
    for_each(lambda name: check_values(problem, {name: variables[name]}), variables)
    if isinstance(cost, Costs):
        cost.check_rates(variables)


@method_with(
    checks=[_aims, check_bounds, _check_design],
    draws=lambda fos, samples: samples + 512 * SCOUTS * (fos is None),
    weighs=True,
)
def optimise(
    problem: Problem,
    variables: Mapping[str, Bounds],
    cost: Costs | Callable[..., Any],
    *,
    pof: Probability | None = None,
    fos: Number | None = None,
    criterion: str | Criterion | None = None,
    failure_cost: NonNegative | Callable[..., Any] | None = None,
    starts: Annotated[int, Whole(1, SCOUTS)] = 2,
    steps: Annotated[int, Whole(10, 100_000)] = 200,
    samples: Samples = 10**6,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> Optimum:
    """Minimise cost, or cost plus expected loss, under limits on the probability and the factor of safety.

    Args:
        variables: The bounds of each design variable, by dotted name. Names joined by commas move together.
        cost: `Costs`, or any function of a dict of the design variables.
        pof, fos, criterion: The limits. The factor of safety is that at the median inputs.
        failure_cost: A number or such a function, in place of `Costs.failure`.
        starts, steps: How many descents to make, from the best of 128 scattered designs, and their length.
        samples: For settling on the limit, and again for the check. The design keeps a margin of about five standard
            errors so that the check can pass; more samples narrow it.
        checkpoint: A file in which to save the counts of each step. If it exists, the search goes on from it.
    """
    goal, loss = _aims(variables, cost, failure_cost, criterion, pof, fos)

    def searched(subject: Problem, bounds: Mapping[str, Bounds]) -> tuple[Search, Real, Local, list[Any]]:
        probe = Probe(subject, bounds, seed, precision, variables)
        search = Search(probe, priced, loss, goal)
        if search.sampled:
            need_uncertainty(probe.family.problem, "A probability of failure")
        return search, *best_of(search, starts, steps, samples, _with_margin(search.pof, samples, confidence))

    def judged(search: Search, point: Real) -> tuple[Verdict, Verdict, Real, tuple[Reservation, ...]]:
        """The verdict without and with the reservations, on draws that the search never saw."""
        chosen = problem.vary(search.design(point))
        counts = family.count([search.probe.values(point)], drawn, seed, "check")[0] if drawn else np.zeros(2, int)
        found = binomial.estimates(counts[0], drawn, confidence, counts[1]) if drawn else (math.nan, 0.0, 1.0)
        figures = np.array([*found, chosen.fos, counts[1]])
        reservations = weigh(chosen, samples, seed, confidence, precision, figures[0], "check") + uncounted(chosen)
        verdicts = (goal.verdict(found[1:], chosen.fos, each) if goal else "pass" for each in ((), reservations))
        return next(verdicts), next(verdicts), figures, reservations

    middle = {name: (low + high) / 2 for name, (low, high) in variables.items()}
    family = Family(problem, middle, precision, variables.values())
    priced = cost.function(family.problem, variables) if isinstance(cost, Costs) else cost
    drawn = samples * bool(family.problem.distributions)
    with long_run("optimise", problem, {"seed": seed, "precision": precision}, checkpoint, progress, in_part=False):
        search, point, local, trail = searched(problem, variables)
        plainly, verdict, figures, reservations = judged(search, point)
        evaluations = search.probe.evaluations + drawn
        if plainly != verdict and (twin := twin_family(problem, middle, precision, variables.values())):
            # It passes only by what it sets aside, so design for that as well.
            search, point, local, trail = searched(
                twin[0].problem, dict(zip(twin[1].names, variables.values(), strict=True))
            )
            plainly, verdict, figures, reservations = judged(search, point)
            evaluations += search.probe.evaluations + drawn
    probe, design, samples = search.probe, search.design(point), drawn
    checked, *interval, found = figures[:4].tolist()
    unsolved = int(figures[4])

    points, costs, foses, pofs = map(np.array, zip(*trail, strict=True))
    late = costs + pofs.mean() * np.array([search.loss(each) for each in points])
    before, after = late[-max(4, steps // 4) :], late[-max(2, steps // 8) :]
    converged = len(trail) > 1 and bool(before.mean() - after.mean() <= 0.005 * abs(after.mean()))
    doubts = [*unsolved_doubt(unsolved, samples), *remarks_at(problem, [design])]
    doubts += goal.unsettled(interval[1], found, reservations) if goal else notable(reservations)
    if plainly != "pass":
        advice = "use more samples" if verdict == "undecided" and not unsolved else "widen the bounds, or add variables"
        doubts.append(f"the design is not shown to meet the criterion of a {goal}: the verdict is {verdict}; {advice}")
    slopes = zip(design, differences(search.cost, np.full(len(design), 0.4)), strict=True)
    if free := [name for name, slope in slopes if not slope and not name.endswith(("plunge", "trend"))]:
        doubts.append(f"the cost does not depend on {', '.join(free)}, which the design therefore gets for nothing")
    if not converged:
        doubts.append(f"the search had not settled after {steps} steps; allow more, or narrow the bounds")
    if search.sampled and (search.pof or checked) * search.draws < 10:
        doubts.append(
            f"a probability near {chance(search.pof or checked)} is too rare to steer by; the cost may be high"
        )
    near = search.active(point, local)
    ends = [
        f"{name} at its {'upper' if at else 'lower'} bound"
        for name, at in zip(design, point, strict=True)
        if at in (0, 1)
    ]
    expected = search.loss(point) * checked if loss else 0.0
    return Optimum(
        design=design,
        bounds=dict(variables),
        cost=search.cost(point),
        expected_loss=expected,
        total=search.cost(point) + expected,
        fos=found,
        pof=checked,
        interval=(interval[0], interval[1]),
        confidence=confidence,
        criterion=goal,
        verdict=verdict,
        feasible=verdict == "pass",
        active=(*(name for name, held in zip(("pof", "fos"), near, strict=True) if held), *ends),
        converged=converged,
        counted=tuple(name for name, counted in zip(design, probe.counted, strict=True) if counted and search.sampled),
        history=History(design=dict(zip(design, probe.values(points).T, strict=True)), cost=costs, fos=foses, pof=pofs),
        evaluations=evaluations,
        samples=samples,
        seed=seed,
        reservations=reservations,
        warnings=tuple(doubts),
    )


def _with_margin(pof: float | None, samples: int, confidence: float) -> float | None:
    """A limit low enough that a second sample's interval will nearly always lie within the true one."""
    if pof is None:
        return None
    errors = binomial.deviate(confidence) + 2.3 * math.sqrt(2)
    return max(pof - errors * math.sqrt(pof * (1 - pof) / samples), pof / 4)
