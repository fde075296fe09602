"""The stability of every measured pair of planes: the "combinations" of Hernández-Carrillo (2020)."""

import math
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.chart import Chart, bars
from gslope.core.compilation import optimised
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real, Seed, Whole
from gslope.core.result import Result, chance
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, outcome
from gslope.engine.jobs import BATCH, PASS, batches
from gslope.engine.method import method
from gslope.engine.pairs import Pairs
from gslope.engine.parallel import in_parallel
from gslope.engine.problem import Problem
from gslope.estimation.estimates import unsolved_doubt
from gslope.mechanics.stability import NO_BLOCK
from gslope.numerics.elementary import once


class CombinationsResult(Result):
    """Shares of the pairs, each weighted by both its planes.

    Attributes:
        pairs: Evaluations. Within one list of planes each pair comes in both orders, and no plane meets itself.
        failures, unsolved: Counts of those, unweighted.
        error: The standard error that random inputs leave in `pof`, at most. It is 0 if there are none.
    """

    pof: float
    blocks: float
    pof_given_block: float
    error: float
    pairs: int
    failures: int
    unsolved: int
    seed: int

    def heading(self) -> str:
        return f"Combinations: {self.pairs:,} pairs of measured planes"

    def rows(self) -> list[tuple[str, ...]]:
        error = f" (standard error at most {chance(float(f'{self.error:.2g}'))})" * (self.error > 0)
        block = f"{chance(self.pof_given_block)}; a block forms in {chance(self.blocks)} of pairs"
        return [("Probability of failure", chance(self.pof) + error), ("Given a block", block)]

    def charts(self) -> list[Chart]:
        return [
            Chart(
                "Pairs of planes",
                "",
                "Share of pairs",
                [bars("Share", {"Form a block": self.blocks, "Fail": self.pof})],
            )
        ]


@method
def combinations(
    problem: Problem,
    *,
    repeats: Annotated[int, Whole(1, 10**6)] = 1,
    seed: Seed = 0,
    precision: Precision = "float32",
) -> CombinationsResult:
    """Try every pair from the problem's two `MeasuredPlanes`, in constant memory.

    Args:
        repeats: Draws of the other uncertain inputs for each pair.
    """
    dtype = np.dtype(precision).type
    table, evaluator = cast(Pairs.of(problem), dtype), cast(problem.evaluator(precision), dtype)
    rows, columns = table.shape

    def run(batch: tuple[int, int]) -> Real:
        (block, place), (row, column) = divmod(batch[0], stream.BLOCK), divmod(batch[0], columns)
        span = np.array([place, batch[1], row % rows, column], np.int32)
        sums = _sums(evaluator, table, stream.keys(seed, block, problem.dimension), span)
        return sums.sum(axis=0, dtype=float)

    totals = sum(in_parallel(run, batches(0, rows * columns * repeats)))
    weight, failed, formed, squares, pairs, failures, unsolved = totals  # type: ignore[misc]
    pof = failed / weight
    return CombinationsResult(
        pof=pof,
        blocks=formed / weight,
        pof_given_block=failed / formed if formed else math.nan,
        error=math.sqrt(pof * (1 - pof) * squares) / weight if len(problem.distributions) > 2 else 0.0,
        pairs=int(pairs),
        failures=int(failures),
        unsolved=int(unsolved),
        seed=seed,
        warnings=tuple(text.partition(", but")[0] for text in unsolved_doubt(int(unsolved), int(pairs))),
    )


@optimised
def _sums(evaluator: NormalEvaluator, pairs: Pairs, keys: Real, span: Real) -> Real:
    place, count, row, column = span

    def one_pass(i: Real, sums: Real) -> Real:
        offsets = i * PASS + jnp.arange(PASS, dtype=jnp.int32)
        drawn = stream.variates(keys, place + offsets, evaluator.threshold.dtype)
        values, weight, counted = pairs.place(jax.vmap(evaluator.values)(drawn), row, column + offsets)
        fos, mode, _ = jax.vmap(lambda case: outcome(evaluator.run(case)))(values)
        counted &= offsets < count
        weight, fails, solved = jnp.where(counted, weight, 0), once(fos) < evaluator.threshold, ~jnp.isnan(fos)
        forms = solved & ~jnp.isin(mode, np.array(NO_BLOCK, np.int32))
        terms = weight, weight * fails, weight * forms, weight**2, counted, counted & fails, counted & ~solved
        return sums.at[i].set(jnp.stack([jnp.sum(term, dtype=weight.dtype) for term in terms]))

    empty = jnp.zeros((BATCH // PASS, 7), evaluator.threshold.dtype)
    return jax.lax.fori_loop(np.int32(0), (count - 1) // PASS + 1, one_pass, empty)
