"""A quasi-Newton search for the point of the boundary of failure that is locally nearest the origin."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.engine.evaluator import NormalEvaluator
from gslope.numerics.elementary import either, ratio

REACH = 9.0  # sd, within which the boundary is looked for

_MOST_STEPS = 150
_LONGEST_STEP = 3.0
# In sd: off the surface, to the side of its normal, and the loss that rounding may give a step.
_TOLERANCES = {"float64": (1e-8, 1e-5, 1e-10), "float32": (1e-4, 1e-2, 1e-5)}


class Found(NamedTuple):
    """Where searches ended. In a batch, the leading axes are (problems, starts)."""

    points: Real
    converged: Real
    steps: Real


def reach(dimension: int) -> float:
    """The length of a ray that looks for the boundary. Among many variables, each meets it at a glancing angle."""
    return REACH * max(1, dimension**0.5 / 3)


def margin(evaluator: NormalEvaluator, point: Real) -> Real:
    return evaluator(point).fos - evaluator.threshold


class _Search(NamedTuple):
    point: Real
    margin: Real
    gradient: Real
    inverse: Real  # of the Lagrangian's Hessian; the identity gives Hasofer and Lind's step
    step: Real
    multiplier: Real
    length: Real  # the fraction of the step to try next
    steps: Real
    converged: Real


def descend(evaluator: NormalEvaluator, start: Real, side: Real) -> Found:
    """Sequential quadratic programming. A step is halved until it lowers distance plus a penalty on the margin."""

    off_surface, most_sideways, slack = _TOLERANCES[np.dtype(start.dtype).name]

    def advance(now: _Search) -> _Search:
        point = now.point + now.length * now.step
        value, gradient = jax.value_and_grad(margin, argnums=1)(evaluator, point)
        steepness = jnp.sqrt(gradient @ gradient)
        penalty = 2 * jnp.abs(now.multiplier)
        gain = (now.point @ now.point - point @ point) / 2 + penalty * (jnp.abs(now.margin) - jnp.abs(value))
        accepted = jnp.isfinite(value + steepness) & (steepness > 0) & ((gain > -slack) | (now.steps == 0))

        moved = point - now.point
        change = moved + now.multiplier * (gradient - now.gradient)
        curved = moved @ change > 0.05 * moved @ moved
        mixer = jnp.eye(len(point), dtype=point.dtype) - ratio(moved[:, None] * change, moved @ change, curved)
        inverse = mixer @ now.inverse @ mixer.T + ratio(moved[:, None] * moved, moved @ change, curved)

        multiplier = (value - gradient @ inverse @ point) / (gradient @ inverse @ gradient)
        step = -inverse @ (point + multiplier * gradient)
        length = jnp.minimum(1, _LONGEST_STEP / jnp.sqrt(step @ step))
        along = -side * point @ gradient / steepness
        sideways = point @ point - along**2
        converged = (jnp.abs(value) < off_surface * steepness) & (sideways < most_sideways**2)
        taken = _Search(
            point, value, gradient, inverse, step, multiplier, length, now.steps + 1, converged & (along > -10 * slack)
        )
        refused = now._replace(length=jnp.where(now.steps == 0, 0, now.length / 2), steps=now.steps + 1)
        return either(accepted, taken, refused)

    def unfinished(now: _Search) -> Any:
        return ~now.converged & (now.steps < _MOST_STEPS) & (now.length > 1e-7)

    zero = 0 * start
    first = _Search(
        start,
        zero[0],
        zero,
        jnp.eye(len(start), dtype=start.dtype),
        zero,
        zero[0],
        zero[0] + 1,
        jnp.int32(0),
        jnp.bool_(False),
    )
    last = jax.lax.while_loop(unfinished, advance, first)
    return Found(last.point, last.converged, last.steps)
