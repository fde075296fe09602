"""Growing a problem's pool from full searches of the draws that matter, and auditing it on fresh ones.

The least of a pool is never below the true least, so it errs on the unsafe side. The audit measures by how much.
"""

import contextvars
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from gslope.core.compilation import compiled
from gslope.core.digits import counted
from gslope.core.precision import cast
from gslope.core.progress import activity
from gslope.core.quantities import Real
from gslope.core.result import Remark
from gslope.engine import assembly, stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.parallel import in_parallel
from gslope.engine.pool import Pool
from gslope.mechanics.model import declared
from gslope.numerics.normal import Variate

if TYPE_CHECKING:
    from gslope.engine.problem import Problem

#: Draws that a pool takes at once on a CPU.
WIDTH = 256

_PLAIN = _WIDE = 3 * WIDTH  # draws on which candidates are tried: as they come, and spread further
_SPREAD, _EXTREME, _MOST_AXES = 2.5, 4.0, 24  # in sd; and the variables that are each tried at their extremes
_LOST = 10.0  # the shortfall of a pool that has no answer where a search has one
_MOST_INDEX = 10  # sd beyond the weakest draw, past which a probability is nothing to any interval
_NOTABLE = 0.01  # a mean shortfall that earns a warning

#: The audits of the pools that the running method has used.
used = contextvars.ContextVar[list["Audit"] | None]("audits", default=None)


class _Effort(NamedTuple):
    room: int  # for surfaces
    searches: int  # in a round
    rounds: int
    audited: int
    tolerance: float  # the shortfall that is not worth another surface


# Where strength varies from place to place, nearly every draw has a surface of its own.
_SMOOTH, _ROUGH = _Effort(64, 12, 6, 24, 5e-4), _Effort(128, 40, 3, 40, 3e-3)
# A sketch cannot tell surfaces apart any more finely.
_SKETCHED = _Effort(32, 12, 4, 24, 3e-3)


class Audit(NamedTuple):
    """A pool beside full searches, on fresh draws near failure.

    Attributes:
        shortfalls: For each draw, the pool's factor of safety over the search's, less one; or zero if it is the lower.
        rate: Of the reliability index with the logarithm of the factor of safety, near failure.
    """

    surfaces: int
    searches: int
    shortfalls: Real
    rate: float

    @property
    def excess(self) -> float:
        """What to allow for, where there is no one interval to widen."""
        return float(self.shortfalls.mean() + self.shortfalls.std())

    def widened(self, interval: tuple[float, float], confidence: float) -> tuple[float, float]:
        """The upper end moves as far as the shortfalls would move it, and by the error of their mean."""
        moved = special.ndtr(special.ndtri(interval[1]) + self.rate * np.log1p(self.shortfalls))
        error = -special.ndtri((1 - confidence) / 2) * moved.std() / math.sqrt(len(moved))
        return interval[0], float(np.clip(moved.mean() + error, interval[1], 1))

    def note(self) -> str:
        mean, most = 100 * self.shortfalls.mean(), 100 * self.shortfalls.max()
        text = (
            f"each draw takes the weakest of {counted(self.surfaces, 'surface')}, chosen from {self.searches} full "
            f"searches. On {len(self.shortfalls)} fresh draws its factor of safety was {mean:.2f} % above a full "
            f"search's on average, and at most {most:.2f} %; intervals and designs allow for that"
        )
        if mean > 100 * _NOTABLE or most > 1000 * _NOTABLE:
            return f"{text}, but estimates do not. Set pool to false to search in every draw"
        return Remark(text)


class _Draws:
    """Some draws of a problem, and the factor of safety of each on every candidate so far."""

    def __init__(self, problem: "Problem", purpose: str, extremes: bool) -> None:
        self.problem, self.evaluator = problem, _evaluator(problem)
        count, dimension = _PLAIN + _WIDE, problem.dimension
        scales, offsets = np.append(np.ones(_PLAIN), np.linspace(1.2, _SPREAD, _WIDE)), np.zeros((count, dimension))
        parts = zip(problem.distributions.values(), self.evaluator.slices(), strict=True)
        axes = [part.start for each, part in parts if each.ordered][: _MOST_AXES * extremes]
        self.extremes = _PLAIN + np.arange(2 * len(axes))
        scales[self.extremes] = 0.3
        offsets[self.extremes, np.repeat(axes, 2).astype(int)] = np.tile([-_EXTREME, _EXTREME], len(axes))
        keys, moves = stream.keys(0, 0, dimension, purpose), cast((scales, offsets), self.evaluator.threshold.dtype)
        self.parts = [
            _values(self.evaluator, keys, np.arange(i, i + WIDTH, dtype=np.int32), *(a[i : i + WIDTH] for a in moves))
            for i in range(0, count, WIDTH)
        ]
        self.points, self.table = np.zeros((0, problem.central.candidates.shape[1])), np.zeros((0, count))
        self.searched = np.zeros(count, bool)

    def add(self, points: Sequence[Real]) -> None:
        """Try more candidates, on a sketch if there is one."""
        self.points = np.vstack([self.points, *points])
        self.tabulate([dataclasses.replace(_pool_of(self.problem, point[None]), finished=0.0) for point in points])

    def tabulate(self, pools: Sequence[Pool]) -> None:
        """Add a row for each. One with no answer counts as infinite."""
        tasks = [(cast(pool, self.evaluator.threshold.dtype), part) for pool in pools for part in self.parts]
        rows = _shown("trying surfaces on draws", lambda task: _on_pool(self.evaluator, *task)[0], tasks)
        table = np.reshape(rows, (len(pools), self.table.shape[1]))
        self.table = np.vstack([self.table, np.where(np.isnan(table), np.inf, table)])

    @property
    def least(self) -> Real:
        return self.table.min(axis=0)

    def nearest(self, count: int, among: slice) -> Real:
        """The unsearched draws that are nearest to failing, or to standing."""
        numbers = np.arange(len(self.searched))[among][~self.searched[among]]
        return numbers[np.argsort(np.abs(self.least[numbers] - self.evaluator.threshold))[:count]]

    def unsearched(self, count: int, among: slice) -> Real:
        return np.arange(len(self.searched))[among][~self.searched[among]][::-1][:count]

    def search(self, numbers: Real) -> list[Any]:
        """The model's own result for each of these draws."""
        self.searched[numbers] = True
        evaluator, evaluate = cast(self.evaluator, np.float64), declared(self.problem.model).evaluate

        def one(number: int) -> Any:
            values = jax.tree.map(lambda leaf: np.asarray(leaf[number % WIDTH], float), self.parts[number // WIDTH])
            return evaluate(evaluator.inputs(values))  # type: ignore[misc]

        return _shown("searching draws", one, numbers.tolist())


def _shown(label: str, function: Callable[[Any], Any], tasks: list[Any]) -> list[Any]:
    """The results of some tasks, with their progress."""
    results: list[Any] = []
    with activity(label) as report:
        for each in in_parallel(function, tasks):
            results.append(each)
            report(len(results), len(tasks))
    return results


@functools.partial(compiled, effort="long")
def _values(evaluator: NormalEvaluator, keys: Real, places: Real, scales: Real, offsets: Real) -> list[Any]:
    drawn = stream.variates(keys, places, scales.dtype)
    normals = [jnp.clip(scales * each.normal + offsets[:, i], -6, 6) for i, each in enumerate(drawn)]
    return jax.vmap(evaluator.values)([Variate.from_normal(each) for each in normals])


@functools.partial(compiled, effort="long")
def _on_pool(evaluator: NormalEvaluator, pool: Pool, values: list[Any]) -> tuple[Real, Real]:
    found = jax.vmap(lambda case: pool(**evaluator.inputs(case)))(values)
    return found.fos, found.volume


def _evaluator(problem: "Problem") -> NormalEvaluator:
    precision = problem.precision_for("float32")
    return cast(assembly.normal_evaluator(problem, precision, False), np.dtype(precision))


def _effort(problem: "Problem") -> _Effort:
    if not all(each.ordered for each in problem.distributions.values()):
        return _ROUGH
    return _SKETCHED if declared(problem.model).sketch(problem.inputs) else _SMOOTH


def _pool_of(problem: "Problem", points: Real) -> Pool:
    return Pool.of(problem.model, points, _effort(problem).room).suiting(problem.inputs)


def seedling(problem: "Problem") -> Pool:
    """With the surface of the median case alone, in the shape that its pool will have."""
    return _pool_of(problem, problem.central.candidates[:1])


def at_normals(problem: "Problem", normals: Real) -> tuple[Real, Real, list[Any]]:
    """The factor of safety, volume and inputs at `WIDTH` points within 6 sd, by the programs that grew its pool."""
    evaluator, keys = _evaluator(problem), stream.keys(0, 0, problem.dimension)
    pool, scales, offsets = cast((problem.pool[0], np.zeros(WIDTH), normals), evaluator.threshold.dtype)
    values = _values(evaluator, keys, np.arange(WIDTH, dtype=np.int32), scales, offsets)
    return cast((*_on_pool(evaluator, pool, values), values), np.float64)


def grown(problem: "Problem") -> tuple[Pool, Audit]:
    """The same for the same problem, whatever the seed of a run."""
    effort = _effort(problem)
    plain, wide, share = slice(_PLAIN), slice(_PLAIN, None), effort.searches // 4
    with activity("growing a pool of surfaces"), jax.debug_nans(False):
        draws = _Draws(problem, "pool", extremes=True)
        # The weakest surface from each start of a search may govern where a draw is kind to the others.
        draws.add(list(problem.central.candidates))
        for round_ in range(effort.rounds):
            groups = draws.nearest(2 * share, plain), draws.nearest(share, wide), draws.unsearched(share, wide)
            numbers, before = (
                np.unique([*np.concatenate(groups), *draws.extremes[: None if not round_ else 0]]),
                draws.least,
            )
            with activity(f"round {round_ + 1} of up to {effort.rounds}"):
                draws.add([each.candidates[0] for each in draws.search(numbers) if np.isfinite(each.fos)])
            if _shortfalls(before[numbers], draws.least[numbers]).mean() < effort.tolerance:
                break
        pool = _pool_of(problem, draws.points[_needed(draws, effort)])
    with activity("auditing a pool of surfaces"), jax.debug_nans(False):
        return pool, _audited(problem, pool, draws, effort)


def _shortfalls(found: Real, least: Real) -> Real:
    """Zero where there is no `least` to fall short of."""
    known = np.isfinite(least) & (least > 0)
    return np.where(known, np.clip(found / np.where(known, least, 1) - 1, 0, _LOST), 0)


def _needed(draws: _Draws, effort: _Effort) -> list[int]:
    """The fewest candidates that come near the best of them all in every draw, and nearest in those about to fail."""
    weights = np.append(np.ones(_PLAIN), np.full(_WIDE, 0.2))
    weights[np.argsort(np.abs(draws.least - draws.evaluator.threshold))[: _PLAIN // 8]] = 2
    misses = np.maximum(weights * _shortfalls(draws.table, draws.least) - 2 * effort.tolerance, 0)
    chosen, left = [0], misses[0]
    while len(chosen) < effort.room and left.any():
        chosen.append(int(np.argmin(np.minimum(misses, left).sum(axis=1))))
        left = np.minimum(left, misses[chosen[-1]])
    return chosen


def _audited(problem: "Problem", pool: Pool, grown_on: _Draws, effort: _Effort) -> Audit:
    draws = _Draws(problem, "audit", extremes=False)
    draws.tabulate([pool])
    near = draws.nearest(3 * effort.audited // 4, slice(None))
    numbers = np.union1d(near, draws.unsearched(effort.audited // 4, slice(_PLAIN)))
    shortfalls = _shortfalls(draws.least[numbers], np.array([each.fos for each in draws.search(numbers)]))
    # The rate is taken over one sd of the reliability index, as near to failure as these draws reach.
    fos = np.append(draws.least[:_PLAIN], grown_on.least[:_PLAIN])
    fos = np.log(fos[np.isfinite(fos) & (fos > 0)])
    middle = np.clip(special.ndtri(np.mean(fos < np.log(max(problem.threshold, 1e-9))) if len(fos) else 0.5), -2, 2)
    spread = np.ptp(np.quantile(fos, special.ndtr([middle - 0.5, middle + 0.5]))) if len(fos) else 0.0
    # However little the draws vary, a shortfall that is small beside their margin cannot bring them to failure.
    margin = fos.min() - np.log(max(problem.threshold, 1e-9)) if len(fos) else 0.0
    spread = max(float(spread), margin / _MOST_INDEX, 1e-6)
    return Audit(int(pool.count), int(grown_on.searched.sum()), shortfalls, 1 / spread)
