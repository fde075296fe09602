"""Adam, kept within the unit cube and on the right side of linearised constraints."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy

from gslope.core.compilation import compiled
from gslope.core.quantities import Real

_FIRST_RATE, _LAST_RATE = 0.04, 4e-4
_LONGEST_RETURN = 0.15  # towards the constraints, in one step
_GIVE = 1e-3  # of a constraint, so that one which the cube does not allow is met as nearly as it can be


class Local(NamedTuple):
    """A problem near one point. A constraint is met where its `excess` is zero or less."""

    slope: Real  # of the objective
    excess: Real
    normals: Real  # the gradient of each constraint


def nearest_allowed(point: Real, origin: Real, local: Local) -> Real:
    """The nearest point of the cube that meets the constraints as linearised at `origin` (Lawson and Hanson's LDP)."""
    sizes = np.linalg.norm(local.normals, axis=1)
    usable = np.isfinite(local.excess + sizes) & (sizes > 0)
    normals, n, m = local.normals[usable] / sizes[usable, None], len(point), usable.sum()
    excess = np.minimum(local.excess[usable] / sizes[usable], _LONGEST_RETURN) + normals @ (point - origin)
    rows = np.block([[-normals, _GIVE * np.eye(m)], [np.eye(n, n + m)], [-np.eye(n, n + m)]])
    system, goal = np.vstack([rows.T, np.concatenate([excess, -point, point - 1])]), np.eye(n + m + 1)[-1]
    residual = system @ scipy.optimize.nnls(system, goal)[0] - goal
    moved = np.clip(point - residual[:n] / residual[-1], 0, 1)
    return np.where(np.abs(moved - np.round(moved)) < 1e-8, np.round(moved), moved)


def holding(point: Real, local: Local, reach: float) -> Real:
    """The constraints within `reach` of a point that keep the objective from falling further."""
    normals = np.nan_to_num(local.normals)
    sizes, free = np.linalg.norm(normals, axis=1), (point > 0) & (point < 1)
    near = np.nan_to_num(local.excess, nan=-np.inf) > -reach * sizes
    pushes = scipy.optimize.nnls((normals * free * near[:, None]).T, -local.slope * free)[0] * sizes
    return near & ((pushes > 0.05 * np.linalg.norm(local.slope * free)) | (local.excess > 0))


@functools.cache
def _adam() -> Any:
    import optax

    return optax.scale_by_adam(b1=0.7, b2=0.9, eps=1e-9)


@compiled
def _direction(gradient: Real, state: Any) -> tuple[Real, Any]:
    return _adam().update(gradient, _adam().init(gradient) if state is None else state)


def descend(examine: Callable[[Real], Local], point: Real, steps: int, noisy: Real) -> tuple[Real, Local]:
    """The mean of the last points, which evens out sampling noise, and the mean state of the problem there.

    Adam follows only the part of the gradient that the constraints leave free, which vanishes at the optimum.

    Args:
        noisy: Which constraints are sampled. Each is blended with its forecast from the step before; otherwise
            every unlucky sample would push the design further inside than the shrinking steps can bring it back.
    """
    state, forecast, last = None, None, []
    for step, rate in enumerate(np.geomspace(_FIRST_RATE, _LAST_RATE, steps)):
        local = examine(point)
        if step >= 0.8 * (steps - 1):
            last.append((point, *local))
        if forecast is not None:
            trust = (rate / _FIRST_RATE) ** 0.7
            blended = trust * local.excess + (1 - trust) * forecast
            local = local._replace(excess=np.where(noisy & np.isfinite(blended), blended, local.excess))
        base = nearest_allowed(point, point, local)
        downhill = base - rate * local.slope / (np.linalg.norm(local.slope) or 1)
        free = (base - nearest_allowed(downhill, point, local)) / rate
        direction, state = _direction(np.where(np.abs(free) > 1e-5, free, 0), state)
        state = jax.tree.map(np.asarray, state)  # as a Python integer, its count of steps would be compiled in
        point, before = nearest_allowed(base - rate * direction, point, local), point
        forecast = np.where(noisy, local.excess + np.nan_to_num(local.normals) @ (point - before), 0)
    mean, *means = (np.mean(column, axis=0) for column in zip(*last, strict=True))
    median = np.median([row[0] for row in last], axis=0)
    return np.where(np.abs(median - np.round(median)) < 1e-6, np.round(median), mean), Local(*means)
