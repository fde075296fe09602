"""The failure whose inputs lie nearest to their medians. The search needs no gradient, so jumps do not mislead it."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.quantities import Real
from gslope.engine import pooling
from gslope.engine.evaluator import NormalEvaluator, outcome
from gslope.engine.problem import Problem

MOST_VARIABLES = 80

# Of the median failure's volume. Where a joint only just daylights, the nearest failure would be a sliver.
_SMALLEST = 0.25
_WIDTH = 4096
_SPREADS = 1, 1, 2, 3, 4  # of the rounds that look for a first failure, in standard deviations
_ENOUGH = 30
_STEPS = np.geomspace(0.6, 0.02, 12)


class Failure(NamedTuple):
    """`values` are those of the uncertain inputs.

    Attributes:
        distance: From the medians, in standard deviations.
        smallest: Failures with less than this share of the median one's volume were passed over.
    """

    values: dict[str, Any]
    fos: float
    distance: float
    smallest: float


def _tried(evaluator: NormalEvaluator, normals: Real) -> tuple[Real, Real, list[Any]]:
    def one(point: Real) -> tuple[Real, Real, list[Any]]:
        found = outcome(evaluator.run(values := evaluator.at_normals(point)))
        return found.fos, jnp.ones_like(found.fos) if found.volume is None else found.volume, values

    return jax.vmap(one)(normals)


def likeliest_failure(problem: Problem) -> Failure | None:
    """None if nothing fails among draws whose scatter is up to four times the real one."""
    own = functools.partial(compiled(_tried, "quick"), problem.evaluator())
    tried = functools.partial(pooling.at_normals, problem) if problem.pooled else own
    shape = len(_SPREADS) + len(_STEPS), min(problem.width or _WIDTH, _WIDTH), problem.dimension
    noises = iter(np.random.default_rng(0).standard_normal(shape))
    points, volumes = np.empty((0, problem.dimension)), np.empty(0)
    for spread in _SPREADS:
        fos, volume, _ = tried(normals := spread * next(noises))
        fails = fos < problem.threshold
        points, volumes = np.vstack([points, normals[fails]]), np.append(volumes, volume[fails])
        if len(points) >= _ENOUGH:
            break
    if not len(points):
        return None

    sized = volumes[np.isfinite(volumes)]
    share = _SMALLEST if np.isfinite(problem.fos) else 1.0  # with no block at the medians, show a typical one
    least = share * np.median(sized) if len(sized) else 0.0
    distances = np.where(volumes < least, np.inf, np.linalg.norm(points, axis=1))
    best, found = points[distances.argmin()], None
    for step in _STEPS:
        noise = next(noises)
        normals = (best + step * noise / np.sqrt(len(best))) * np.linspace(1, 1 - step / 2, len(noise))[:, None]
        normals[0] = best
        fos, volume, values = tried(normals)
        distances = np.where((fos < problem.threshold) & ~(volume < least), np.linalg.norm(normals, axis=1), np.inf)
        best = normals[i := distances.argmin()]
        drawn = jax.tree.map(lambda column, i=i: column[i].item() if column.ndim == 1 else column[i], values)
        found = Failure(dict(zip(problem.distributions, drawn, strict=True)), float(fos[i]), float(distances[i]), share)
    return found
