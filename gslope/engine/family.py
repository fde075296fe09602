"""A problem as a function of a few of its numbers, evaluated for many values of them on the same draws."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError, for_each
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real
from gslope.distributions.scalar import Uniform
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, outcome
from gslope.engine.inputs import named_leaves, tied
from gslope.engine.jobs import Job
from gslope.engine.loop import Pass, Span, over_cases, room_for
from gslope.engine.problem import Problem
from gslope.engine.runs import Run, Sums, whole
from gslope.engine.totals import Sum, Totals
from gslope.mechanics.model import declared
from gslope.numerics.elementary import once
from gslope.numerics.layout import how_many
from gslope.numerics.normal import Variate

#: What to count, given a model's result and the threshold.
Flags = Callable[[Any, Real], Sequence[Real]]

#: For each number that varies, its places among the leaves of the inputs.
Slots = tuple[tuple[int, ...], ...]

#: For each number that varies, its least and greatest values at least.
Spans = Collection[Sequence[float]]

_CASES = 32  # in one call
_FIGURE = re.compile(r"(?<![\w.])-?\d[\d.,]*(e[-+]?\d+)?( %)?")  # but not the index in a dotted name


def failed_and_unsolved(result: Any, threshold: Real) -> Sequence[Real]:
    fos = once(outcome(result).fos)
    return fos < threshold, jnp.isnan(fos)


def check_values(problem: Problem, values: Mapping[str, Sequence[float]]) -> None:
    """Each name must be a number of the problem, and each corner of the grid of their values lie within range."""
    ends = {name: {min(tried), max(tried)} for name, tried in values.items() if len(tried)}
    corners = itertools.product(*list(ends.values())[:2])  # a sweep of more is refused
    for_each(lambda corner: problem.check_range(dict(zip(ends, corner, strict=False))), corners)


def remarks_at(problem: Problem, points: Sequence[Mapping[str, float]]) -> list[str]:
    """The warnings that varying brings: one of each kind, from the point where it affects the most draws."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for point in points:
        place = ", ".join(f"{name} = {value:.5g}" for name, value in point.items())
        try:
            texts = [text for text in problem.vary(point).warnings if text not in problem.warnings]
        except InputError as error:
            texts = [f"the inputs are at odds: {error}"]
        for text in texts:
            kinds.setdefault(_FIGURE.sub("", text), []).append((place, text))
    remarks = []
    for found in kinds.values():
        place, text = max(found, key=lambda each: _share_in(each[1]))
        remarks.append(f"at {place}{f' (and {len(found) - 1:,} more)' * bool(found[1:])}: {text}")
    return remarks


def _share_in(warning: str) -> float:
    """The share of the draws that a warning speaks of, or 0."""
    found = re.search(r"(\d[\d.]*(?:e-\d+)?)( %)? of (?:its )?draws", warning)
    return float(found[1]) / (100 if found[2] else 1) if found else 0.0


class Family:
    """A table of cases has a row for each, and a column for each name in `start`.

    Attributes:
        direct: Every name is a fixed input. Cases then share the drawn values, and have exact slopes. They are not
            checked as a `Problem` would be: a case that the model cannot take is unsolved.
    """

    def __init__(
        self, problem: Problem, start: Mapping[str, float], precision: Precision, spans: Spans | None = None
    ) -> None:
        """`spans` holds the values that each name will take, in the order of `start`."""
        self.problem, self.names, self.precision = problem.vary(start) if start else problem, tuple(start), precision
        leaves = list(named_leaves(self.problem.inputs)[0])
        twice = declared(self.problem.model).redrawn.values()
        self.direct = all(part in leaves and part.partition(".")[0] not in twice for n in start for part in tied(n))
        self.slots = tuple(tuple(map(leaves.index, tied(name))) for name in start) if self.direct else ()
        # One pool serves every case only if it has been grown over them all.
        self.direct &= not self.problem.pooled or spans is not None
        self.slots = self.slots if self.direct else ()
        ranged = _over(problem, self.problem, dict(zip(start, spans, strict=True))) if self.direct and spans else None
        self.evaluator = cast(self._evaluator(self.problem, ranged), np.dtype(precision))

    def _evaluator(self, case: Problem, grown_on: Problem | None = None) -> NormalEvaluator:
        """A pool's factors of safety are lowered by its shortfall, since the cases have no one interval to widen."""
        if not case.pooled:
            return case.evaluator(self.precision)
        pool, audit = (grown_on or case).pool
        return case.evaluator(self.precision, dataclasses.replace(pool, excess=audit.excess))

    def at(self, row: Sequence[float]) -> Problem:
        return self.problem.vary(dict(zip(self.names, row, strict=True)))

    def job(self, table: Real, seed: int, purpose: str = "", flags: Flags = failed_and_unsolved) -> Job:
        """Its parts give counts of the `flags`, with a row for each case."""
        cases = table if self.direct else [self._evaluator(self.at(row)) for row in table]
        return _job(self.problem, (self.evaluator, self.slots, flags), cases, seed, purpose)

    def count(
        self,
        table: Real,
        samples: int,
        seed: int,
        purpose: str = "",
        flags: Flags = failed_and_unsolved,
        run: Run | None = None,
        name: str = "run",
    ) -> Real:
        """For each case, how many of the first draws raise each of the `flags`. A run may stop at its `done`."""
        table = np.asarray(table, float).reshape(len(table), -1)

        def add(sums: Sums, start: int, length: int, parts: list[Totals]) -> Sums:
            counts = np.concatenate([part["counts"].values for part in parts])
            return {"counts": sums["counts"] + counts[: len(table)].astype(np.int64)}

        job = self.job(table, seed, purpose, flags)
        return (run.total(job, samples, name, {"counts": 0}, add) if run else whole(job, samples))["counts"][
            : len(table)
        ]

    def slopes(self, row: Real) -> tuple[Real, Real]:
        """For a `direct` case with nothing uncertain, the factor of safety and its derivative in each name."""
        return slopes_at(self.evaluator, self.slots, np.asarray([row], self.precision), Span.of(0, 0, 1, 0))


def _job(problem: Problem, shared: tuple[Any, ...], cases: Any, seed: int, purpose: str) -> Job:
    """`cases` are the rows of a table, or a list of evaluators."""
    parts, room = [], room_for(len(cases), _CASES)
    for first in range(0, len(cases), room):
        rows, count = cases[first : first + room], min(room, len(cases) - first)
        rows = jax.tree.map(lambda *leaves: np.stack(leaves), *rows) if isinstance(rows, list) else rows
        padded = jax.tree.map(lambda leaf, count=count: leaf[np.arange(room) % count], rows)
        parts.append((cast(padded, shared[0].threshold.dtype), np.asarray(count, np.int32)))
    repeats = min(len(cases), room) // 2 + 1
    return Job.of(problem, _count, shared, seed, repeats=repeats, parts=parts, purpose=purpose)


def count_each(problem: Problem, suppositions: Sequence[Mapping[str, Any]], samples: int, seed: int) -> Real:
    """A row of failures and unsolved draws for each set of other distributions, all on the same draws."""
    precision = problem.precision_for("float32")
    evaluators = [problem.supposing(each).open_evaluator(precision)[0] for each in suppositions]
    if problem.pooled:
        pool, audit = problem.pool
        pool = cast(dataclasses.replace(pool, excess=audit.excess).suiting(problem.inputs), np.dtype(precision))
        evaluators = [each.with_model(pool) for each in evaluators]
    alike: dict[Any, list[int]] = {}
    for i, (leaves, structure) in enumerate(map(jax.tree.flatten, evaluators)):
        alike.setdefault((structure, *map(np.shape, leaves)), []).append(i)
    counts = np.zeros((len(evaluators), 2), np.int64)
    for rows in alike.values():
        first, cases = cast(evaluators[rows[0]], np.dtype(precision)), [evaluators[i] for i in rows]
        job = _job(problem, (first, (), failed_and_unsolved), cases, seed, "")
        job.dimension = first.dimension
        counts[rows] = whole(job, samples)["counts"][: len(rows)]
    return counts


def _over(problem: Problem, varied: Problem, spans: Mapping[str, Sequence[float]]) -> Problem | None:
    """For a pooled problem, one in which the numbers that vary are drawn from their spans."""
    if not varied.pooled:
        return None
    ends = {part: (float(min(span)), float(max(span))) for name, span in spans.items() for part in tied(name)}
    known, key = vars(problem).setdefault("_ranged", {}), tuple(ends.items())
    if key not in known:
        known[key] = varied.with_leaves({name: Uniform(*each) for name, each in ends.items() if each[0] < each[1]})
    return known[key]


def _count(evaluator: NormalEvaluator, slots: Slots, flags: Flags, part: Any, drawn: Pass) -> Totals:
    cases, count = part
    direct, room = isinstance(cases, jax.Array), len(jax.tree.leaves(cases)[0])
    variates = drawn.variates(evaluator.threshold.dtype)
    common = jax.vmap(evaluator.values, axis_size=drawn.width)(variates) if direct else None

    @jax.jit
    def counted(k: Real) -> Real:
        case = jax.tree.map(lambda leaf: leaf[k], cases)
        each = evaluator.with_numbers(slots, case) if direct else case
        values = common if direct else jax.vmap(each.values, axis_size=drawn.width)(variates)
        raised = jax.vmap(lambda one: flags(each.run(one), each.threshold), axis_size=drawn.width)(values)
        return how_many([each & drawn.wanted for each in raised])

    blank = jnp.zeros((room, *counted.eval_shape(np.int32(0)).shape), jnp.int32)
    return {"counts": Sum(over_cases(count, room, lambda k, table: table.at[k].set(counted(k)), blank), by_lane=False)}


def slopes_at(evaluator: NormalEvaluator, slots: Slots, rows: Real, span: Span) -> tuple[Real, Real]:
    """For each row of numbers, with a draw of its own: the factor of safety and its gradient.

    Tables of rows that are stacked along a first axis share those draws.
    """
    return compiled(_slopes, "loop" if evaluator.dimension else "quick")(evaluator, slots, rows, span)


def _slopes(evaluator: NormalEvaluator, slots: Slots, rows: Real, span: Span) -> tuple[Real, Real]:
    variates = stream.variates(span.keys, span.first + jnp.arange(rows.shape[-2], dtype=jnp.int32), rows.dtype)
    of_a_table = functools.partial(slopes_of, evaluator, slots, variates=variates)
    return jax.vmap(of_a_table)(rows) if rows.ndim > 2 else of_a_table(rows)


def slopes_of(evaluator: NormalEvaluator, slots: Slots, rows: Real, variates: list[Variate]) -> tuple[Real, Real]:
    def one_draw(row: Real, case: Any) -> tuple[Real, Real]:
        drawn = evaluator.values(case)
        return jax.value_and_grad(lambda x: outcome(evaluator.with_numbers(slots, x).run(drawn)).fos)(row)

    return jax.vmap(one_draw)(rows, variates)
