"""Where in a section the failures lie."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import ahead, compiled
from gslope.core.digits import amount, chance_among, factor
from gslope.core.errors import NotApplicableError
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real, Seed
from gslope.core.result import Frozen, Result
from gslope.core.rows import Row, section, table
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.method import method_with
from gslope.engine.pool import Pool
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, Sums, long_run
from gslope.engine.sampling import Sampler
from gslope.engine.stream import Samples
from gslope.engine.totals import First, Totals
from gslope.geometry.grid import Grid
from gslope.mechanics.model import declared

_SHOWN = 256  # the first draws, of which the weakest is kept


class Realisation(Frozen):
    """One draw, searched in full.

    Attributes:
        number: Its place in the stream.
        fields: Each spatial field by name.
        surface: The points (x, y) of its critical surface.
    """

    number: int
    fos: float
    fields: Mapping[str, Grid]
    surface: Real


class FailingSurfaces(Result):
    """The surfaces of a pool on which draws fail, the commonest first.

    Attributes:
        surfaces, volumes: The points (x, y) of each, and its volume, at the median inputs.
        shares: Of the failures.
        weakest: Of the first 256 draws.
        stations, levels, layers: The section at its medians: some x, the top of each layer and then the base at those,
            and the layers' names.
    """

    surfaces: Real
    volumes: Real
    shares: Real
    failures: int
    samples: int
    weakest: Realisation
    stations: Real
    levels: Real
    layers: tuple[str, ...]
    seed: int

    def heading(self) -> str:
        return f"Failing surfaces: {self.failures:,} of {self.samples:,} draws fail, on {len(self.shares)} of them"

    def rows(self) -> list[Row]:
        commonest = [
            (f"{points[0, 0]:z,.1f}", f"{points[-1, 0]:z,.1f}", chance_among(share, self.failures), amount(volume, 3))
            for points, share, volume in zip(self.surfaces[:5], self.shares, self.volumes, strict=False)
        ]
        return [
            (f"Least factor of safety in the first {_SHOWN} draws", factor(self.weakest.fos)),
            *section("The commonest", table(("From x", "To x", "Share of failures", "Volume"), commonest)),
        ]


def _need_pool(problem: Problem) -> None:
    if not problem.pooled or "section" not in problem.inputs:
        raise NotApplicableError(
            "failing_surfaces needs critical_circle or critical_surface, with uncertain inputs"
            + "; for a site, use failing_masses" * ("site" in problem.inputs)
        )


@method_with(needs=_need_pool)
def failing_surfaces(
    problem: Problem,
    samples: Samples = 20_000,
    seed: Seed = 0,
    *,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> FailingSurfaces:
    """Count the failures of a searched section by their surface, on the same draws as Monte Carlo.

    Its plot shows where they lie, and one weak draw with its fields and its own critical surface.

    Args:
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    pool, medians = problem.pool[0], dict(problem.nominal.inputs)
    ahead(_shapes, pool, medians)
    evaluator = (sampler := Sampler(problem, seed, precision)).evaluator
    with long_run("failing_surfaces", problem, {"seed": seed, "precision": precision}, checkpoint, progress) as run:
        totals = run.total(sampler.job, samples, add=_added)
    counts = totals["counts"][:-1]
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]

    number = int(np.argmin(np.nan_to_num(totals["first"], nan=np.inf)))
    drawn = _values(evaluator, stream.keys(seed, 0, problem.dimension), np.array([number], np.int32))
    values = jax.tree.map(lambda leaf: np.asarray(leaf[0], float), drawn)
    found = declared(problem.model).evaluate(cast(evaluator, np.float64).inputs(values))  # type: ignore[misc]
    fields = {name: each for name, each in zip(problem.distributions, values, strict=True) if isinstance(each, Grid)}

    outline, shapes = problem["section"].outline(), _shapes(pool, medians)
    return FailingSurfaces(
        surfaces=np.stack([shapes.edges, shapes.base_levels], axis=-1)[order],
        volumes=shapes.volume[order],
        shares=counts[order] / max(counts.sum(), 1),
        failures=int(counts.sum()),
        samples=run.done,
        weakest=Realisation(
            number=number, fos=found.fos, fields=fields, surface=np.column_stack([found.edges, found.base_levels])
        ),
        stations=(stations := outline.stations()),
        levels=outline.levels(stations),
        layers=tuple(name.split(".")[1] for name in outline.tops),
        seed=seed,
        warnings=run.doubts,
    )


def _added(sums: Sums, start: int, length: int, parts: list[Totals]) -> Sums:
    """Of Monte Carlo's own totals, so that one program serves both."""
    own = {"counts": parts[0]["surfaces"], "first": First(parts[0]["pilot"].values, _SHOWN, _SHOWN)}
    return {name: total.onto(sums.get(name), length) for name, total in own.items()}


@compiled
def _shapes(pool: Pool, inputs: dict[str, Any]) -> Any:
    found = jax.vmap(lambda row: pool.on(inputs, row))(jnp.arange(len(pool.points)))
    return found.unchecked(**vars(found) | {"fos": None, "mode": None})  # so that nothing is solved


@compiled
def _values(evaluator: NormalEvaluator, keys: Real, places: Real) -> list[Any]:
    return jax.vmap(evaluator.values)(stream.variates(keys, places, evaluator.threshold.dtype))
