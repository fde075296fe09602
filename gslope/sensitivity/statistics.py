"""The distribution of everything that a model returns, not only its factor of safety."""

import math
from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np

from gslope.core.chart import Chart, Series
from gslope.core.errors import InputError, NotApplicableError, unknown
from gslope.core.precision import Precision
from gslope.core.quantities import Real, Seed
from gslope.core.result import Frozen, Result, amount, chance
from gslope.engine.evaluator import NormalEvaluator, results_at
from gslope.engine.jobs import PASS, Job, Span
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.stream import Samples
from gslope.mechanics.stability import Stability

_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_SORTED = 2**17  # draws kept for the quantiles


class Summary(Frozen):
    """One output over the `count` draws in which it is finite. Its quantiles are of the first 131,072 draws."""

    count: int
    mean: float
    sd: float
    minimum: float
    maximum: float
    quantiles: Mapping[float, float]


class StatisticsResult(Result):
    """Each output's `Summary`. The mean of one that is 0 or 1, such as `not_continuous`, is a share of the draws."""

    outputs: Mapping[str, Summary]
    samples: int
    unsolved: int
    seed: int

    def heading(self) -> str:
        return f"Outputs over {self.samples:,} draws, seed {self.seed}"

    def rows(self) -> list[tuple[str, ...]]:
        return [("output", "mean", "sd", "least", "5 %", "median", "95 %", "most")] + [
            (name, *map(amount, (s.mean, s.sd, s.minimum, *(s.quantiles[p] for p in (0.05, 0.5, 0.95)), s.maximum)))
            for name, s in self.outputs.items()
        ]

    def charts(self) -> list[Chart]:
        varying = {
            name: each.quantiles
            for name, each in self.outputs.items()
            if len(set(each.quantiles.values())) > 1 and each.count
        }
        return [
            Chart(f"Distribution of {name}", name, "Share of draws below", [Series(name, list(q.values()), list(q))])
            for name, q in list(varying.items())[:8]
        ]


def _outputs_named(problem: Problem, names: Sequence[str]) -> tuple[str, ...]:
    fields = vars(problem.central) if isinstance(problem.central, Stability) else {}
    known = [name for name, value in fields.items() if name != "mode" and isinstance(value, float)]
    if faults := [f"names: {unknown('output', name, known)}" for name in names if known and name not in known]:
        raise InputError(*faults)
    return tuple(names or known)


def _need_outputs(problem: Problem) -> None:
    if not isinstance(problem.central, Stability):
        raise NotApplicableError("the model returns one number, which monte_carlo describes; use that")


@method_with(checks=[_outputs_named], needs=_need_outputs)
def statistics(
    problem: Problem,
    names: Sequence[str] = (),
    samples: Samples = 10**5,
    seed: Seed = 0,
    *,
    precision: Precision = "float32",
) -> StatisticsResult:
    """Summarise fields of the model's `Stability` over the same draws as Monte Carlo, in constant memory.

    Draws that are invalid or unsolved are left out. In those with no block, sizes and forces are zero.

    Args:
        names: Such as "volume" or "mean_dip"; all that are single numbers if left out.
    """
    names, evaluator = _outputs_named(problem, names), problem.evaluator(precision)

    width = min(problem.width or PASS, PASS)
    job = Job(_outputs, (evaluator, ("fos", *names), width), problem.dimension, seed, width)

    def table(result: tuple[int, int, list[Real]]) -> tuple[Real, int]:
        fos, *columns = np.array(result[2][0], float)[:, : result[1]]
        return np.ma.masked_where(~np.isfinite(columns) | np.isnan(fos), columns), int(np.isnan(fos).sum())

    kept: list[Real] = []
    unsolved, centre = 0, None
    sums, least, most = np.zeros((3, len(names))), np.full(len(names), np.nan), np.full(len(names), np.nan)
    for values, missing in map(table, job.results(0, samples)):
        centre = values.mean(axis=1).filled(0)[:, None] if centre is None else centre
        offsets = (values - centre).filled(0)
        sums += values.count(axis=1), offsets.sum(axis=1), np.sum(offsets**2, axis=1)
        least, most = (
            np.fmin(least, values.min(axis=1).filled(np.nan)),
            np.fmax(most, values.max(axis=1).filled(np.nan)),
        )
        kept += [values] * (len(kept) * width < _SORTED)
        unsolved += missing

    outputs = {}
    for i, (name, row) in enumerate(zip(names, np.ma.hstack(kept), strict=True)):
        count, first, second = sums[:, i]
        outputs[name] = Summary(
            count=int(count),
            mean=centre[i, 0] + first / count if count else math.nan,  # type: ignore[index]
            sd=math.sqrt(max(second - first**2 / count, 0) / (count - 1)) if count > 1 else math.nan,
            minimum=least[i],
            maximum=most[i],
            quantiles=dict(
                zip(_LEVELS, np.quantile(row.compressed() if row.count() else np.nan, _LEVELS), strict=True)
            ),
        )
    doubt = (
        f"{chance(unsolved / samples)} of draws are invalid or unsolved, and are left out of the outputs' statistics"
    )
    return StatisticsResult(
        outputs=outputs, samples=samples, unsolved=unsolved, seed=seed, warnings=(doubt,) * bool(unsolved)
    )


def _outputs(evaluator: NormalEvaluator, names: tuple[str, ...], width: int, _: None, span: Span) -> list[Real]:
    results = results_at(evaluator, span.keys, span.places(jnp.arange(width, dtype=jnp.int32)))
    return [getattr(results, name) for name in names]
