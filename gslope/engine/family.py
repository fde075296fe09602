"""A problem as a function of a few of its numbers, evaluated for many values of them on the same draws."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError, for_each
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, outcome
from gslope.engine.inputs import named_leaves, tied
from gslope.engine.jobs import Job, Span, batch_size, pass_width
from gslope.engine.problem import Problem
from gslope.engine.runs import Run, Totals
from gslope.mechanics.model import declared
from gslope.numerics.elementary import once

#: What to count, given a model's result and the threshold.
Flags = Callable[[Any, Real], Sequence[Real]]

#: For each number that varies, its places among the leaves of the inputs.
Slots = tuple[tuple[int, ...], ...]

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

    def __init__(self, problem: Problem, start: Mapping[str, float], precision: Precision) -> None:
        self.problem, self.names, self.precision = problem.vary(start) if start else problem, tuple(start), precision
        self.evaluator = cast(self.problem.evaluator(precision), np.dtype(precision))
        leaves = list(named_leaves(self.problem.inputs)[0])
        twice = declared(self.problem.model).redrawn.values()
        self.direct = all(part in leaves and part.partition(".")[0] not in twice for n in start for part in tied(n))
        self.slots = tuple(tuple(map(leaves.index, tied(name))) for name in start) if self.direct else ()

    def at(self, row: Sequence[float]) -> Problem:
        return self.problem.vary(dict(zip(self.names, row, strict=True)))

    def job(self, table: Real, seed: int, purpose: str = "", flags: Flags = failed_and_unsolved) -> Job:
        """Its parts give counts of the `flags`, with a row for each case."""
        parts = []
        for first in range(0, len(table), _CASES):
            rows: Any = table[first : first + _CASES]
            if not self.direct:
                rows = jax.tree.map(
                    lambda *leaves: np.stack(leaves), *(self.at(row).evaluator(self.precision) for row in rows)
                )
            count = min(_CASES, len(table) - first)
            padded = jax.tree.map(lambda leaf, count=count: leaf[np.arange(_CASES) % count], rows)
            parts.append((cast(padded, np.dtype(self.precision)), np.asarray(count, np.int32)))
        width = pass_width(self.problem.width)
        shared = self.evaluator, self.slots, flags, width
        batch = batch_size(width, min(len(table), _CASES) // 2 + 1)
        return Job(_count, shared, self.evaluator.dimension, seed, batch, parts, purpose)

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

        def add(totals: Totals, start: int, length: int, parts: list[Real]) -> Totals:
            return {"counts": totals["counts"] + np.concatenate(parts)[: len(table)].astype(np.int64)}

        job = self.job(table, seed, purpose, flags)
        return (run or Run()).total(job, samples, {"counts": 0}, add, name)["counts"]

    def slopes(self, row: Real, seed: int = 0, purpose: str = "", start: int = 0, width: int = 1) -> tuple[Real, Real]:
        """The factor of safety of `width` draws of one `direct` case, and its derivative in each name."""
        span = Span.of(seed, start, width, self.evaluator.dimension, purpose)
        return slopes_at(self.evaluator, self.slots, np.tile(np.asarray(row, self.precision), (width, 1)), span)


def _count(evaluator: NormalEvaluator, slots: Slots, flags: Flags, width: int, part: Any, span: Span) -> Real:
    cases, count = part

    def flagged(each: NormalEvaluator, values: Any) -> Real:
        return jax.vmap(lambda drawn: flags(each.run(drawn), each.threshold), axis_size=width)(values)

    def one_pass(i: Real, totals: Real) -> Real:
        places = i * width + jnp.arange(width, dtype=jnp.int32)
        variates = stream.variates(span.keys, span.places(places), evaluator.threshold.dtype)
        direct = isinstance(cases, jax.Array)
        common = jax.vmap(evaluator.values, axis_size=width)(variates) if direct else None

        def one_case(k: Real, totals: Real) -> Real:
            case = jax.tree.map(lambda leaf: leaf[k], cases)
            if direct:
                raised = flagged(evaluator.with_numbers(slots, case), common)
            else:
                raised = flagged(case, jax.vmap(case.values, axis_size=width)(variates))
            return totals.at[k].add(jnp.sum(jnp.stack(raised) & (places < span.samples), axis=1, dtype=jnp.int32))

        return jax.lax.fori_loop(np.int32(0), count, one_case, totals)

    kinds = jax.eval_shape(lambda zeros: flags(evaluator.run(evaluator.at_normals(zeros)), 0), _origin(evaluator))
    totals = jnp.zeros((_CASES, len(kinds)), jnp.int32)
    return jax.lax.fori_loop(np.int32(0), (span.samples - 1) // width + 1, one_pass, totals)


def _origin(evaluator: NormalEvaluator) -> Real:
    return jnp.zeros(evaluator.dimension, evaluator.threshold.dtype)


def slopes_at(evaluator: NormalEvaluator, slots: Slots, rows: Real, span: Span) -> tuple[Real, Real]:
    """For each row of numbers, with a draw of its own: the factor of safety and its gradient."""
    return compiled(_slopes, "loop" if evaluator.dimension else "quick")(evaluator, slots, rows, span)


def _slopes(evaluator: NormalEvaluator, slots: Slots, rows: Real, span: Span) -> tuple[Real, Real]:
    variates = stream.variates(span.keys, span.first + jnp.arange(len(rows), dtype=jnp.int32), rows.dtype)

    def one_draw(row: Real, case: Any) -> tuple[Real, Real]:
        drawn = evaluator.values(case)
        return jax.value_and_grad(lambda x: outcome(evaluator.with_numbers(slots, x).run(drawn)).fos)(row)

    return jax.vmap(one_draw)(rows, variates)
