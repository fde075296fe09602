"""Where in a section the failures lie."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.digits import amount, chance_among, factor
from gslope.core.errors import NotApplicableError
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real, Seed
from gslope.core.result import Frozen, Result
from gslope.core.rows import Row, section, table
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, results_at
from gslope.engine.jobs import Job
from gslope.engine.loop import Pass
from gslope.engine.method import method_with
from gslope.engine.pool import Pool
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.engine.totals import First, Sum, Totals, binned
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
    evaluator, pool = cast(problem.evaluator(precision), np.dtype(precision)), problem.pool[0]
    with long_run("failing_surfaces", problem, {"seed": seed, "precision": precision}, checkpoint, progress) as run:
        totals = run.total(Job.of(problem, _by_surface, (evaluator,), seed), samples)
    counts = totals["counts"][:-1]
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    shapes = _shapes(pool, dict(problem.nominal.inputs))

    number = int(np.argmin(np.nan_to_num(totals["first"][: run.done], nan=np.inf)))
    drawn = _values(evaluator, stream.keys(seed, 0, problem.dimension), np.array([number], np.int32))
    values = jax.tree.map(lambda leaf: np.asarray(leaf[0], float), drawn)
    found = declared(problem.model).evaluate(cast(evaluator, np.float64).inputs(values))  # type: ignore[misc]
    fields = {name: each for name, each in zip(problem.distributions, values, strict=True) if isinstance(each, Grid)}

    outline = problem["section"].outline()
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


def _by_surface(evaluator: NormalEvaluator, _: None, drawn: Pass) -> Totals:
    found, room = results_at(evaluator, drawn.span.keys, drawn.places), len(evaluator.model.points)  # type: ignore[attr-defined]
    rows = jnp.where(drawn.wanted & (found.fos < evaluator.threshold), found.surface, room)
    return {
        "counts": Sum(binned(rows, jnp.ones_like(rows), room + 1), by_lane=False),
        "first": First(found.fos, _SHOWN, _SHOWN),
    }


@compiled
def _shapes(pool: Pool, inputs: dict[str, Any]) -> Any:
    found = jax.vmap(lambda row: pool.on(inputs, row))(jnp.arange(len(pool.points)))
    return found.unchecked(**vars(found) | {"fos": None, "mode": None})  # so that nothing is solved


@compiled
def _values(evaluator: NormalEvaluator, keys: Real, places: Real) -> list[Any]:
    return jax.vmap(evaluator.values)(stream.variates(keys, places, evaluator.threshold.dtype))
