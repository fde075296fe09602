"""FOSM and FORM as kernels. The ordinary methods are built on the same functions of an evaluator."""

import functools
from enum import IntEnum
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import NotApplicableError
from gslope.core.precision import cast, is_traced
from gslope.core.quantities import Real
from gslope.engine.evaluator import MomentEvaluator, NormalEvaluator
from gslope.engine.problem import Problem
from gslope.engine.validation import in_range
from gslope.estimation.descent import descend, margin, reach
from gslope.estimation.estimates import need_quick, need_smooth
from gslope.numerics.elementary import ratio, root
from gslope.numerics.normal import normal_cdf
from gslope.pure.counting import evaluator_of, need_problem

_RAYS, _SPLITS, _STARTS = 96, 18, 3
_APART = 0.8  # cosine between starts


class Status(IntEnum):
    """Why a kernel's index is NaN, if it is."""

    CONVERGED = 0
    NO_VALUE = 1
    """FOSM: no block forms at the mean, or the model has no finite answer there."""
    NO_SLOPE = 2
    """FOSM: the factor of safety has no usable slope at the mean."""
    NO_BOUNDARY = 3
    """FORM: no ray met the boundary of failure within 9 standard deviations."""
    NOT_SMOOTH = 4
    """FORM: the nearest failure found is at a jump or a corner, where no plane fits."""
    OUT_OF_RANGE = 5
    """A traced parameter or correlation is impossible."""
    UNSOLVED = 6
    """FORM: the model has no answer at some point that is nearer than the design point."""


class Moments(NamedTuple):
    """FOSM's result. `beta` and `pof` take the factor of safety as normal. `slopes` are per standard deviation."""

    beta: jax.Array
    pof: jax.Array
    status: jax.Array
    mean: jax.Array
    sd: jax.Array
    slopes: jax.Array


class Index(NamedTuple):
    """FORM's result: the distance to the nearest design point, and the probability beyond a plane through it."""

    beta: jax.Array
    pof: jax.Array
    status: jax.Array


R = TypeVar("R", Moments, Index)


def fosm(problem: Problem) -> Moments:
    """The first-order, second-moment method. Its results have derivatives of every order."""
    need_problem(problem, "fosm")
    evaluator, _, correlations = _checked(problem).moment_evaluator()
    return _if_in_range(
        problem, _jitted_moments(*cast((evaluator, correlations), jax.dtypes.canonicalize_dtype(float)))
    )


def _checked(problem: Problem) -> Problem:
    return problem if is_traced(problem) else problem.checked()


def _if_in_range(problem: Problem, result: R) -> R:
    if not is_traced(problem):
        return result
    status = jnp.where(in_range(problem), result.status, Status.OUT_OF_RANGE).astype(jnp.int32)
    return result._replace(beta=_or_nan(result.beta, status), pof=_or_nan(result.pof, status), status=status)


def moments_about_the_mean(evaluator: MomentEvaluator, correlations: Real) -> Moments:
    with jax.default_matmul_precision("highest"):
        mean, slopes = jax.value_and_grad(lambda offsets: evaluator(offsets).fos)(0 * jnp.diag(correlations))
        sd = root(slopes @ correlations @ slopes)
    usable = jnp.isfinite(slopes).all() & (sd > 1e-12 * jnp.abs(mean))
    status = jnp.where(jnp.isfinite(mean), jnp.where(usable, Status.CONVERGED, Status.NO_SLOPE), Status.NO_VALUE)
    beta = _or_nan(ratio(mean - evaluator.threshold, sd, status == Status.CONVERGED), status)
    return Moments(beta, normal_cdf(-beta), status.astype(jnp.int32), mean, sd, slopes)


_jitted_moments = jax.jit(moments_about_the_mean)


def _or_nan(beta: Real, status: Real) -> Real:
    """The gradient is NaN as well, so that a search cannot mistake a failed step for a flat one."""
    return beta * jnp.where(status == Status.CONVERGED, 1, jnp.nan)


def form(problem: Problem) -> Index:
    """The first-order reliability method. The design point is differentiated implicitly, to any order.

    It searches from the median and from the nearest failures on a fixed fan of rays. `gslope.form` searches harder,
    follows jumps and finds further design points.
    """
    need_problem(problem, "form")
    need_smooth(problem, "FORM", "gslope.pure.pof")
    need_quick(problem, "FORM", "gslope.pure.pof")
    if not problem.dimension:
        raise NotApplicableError("FORM does not apply: no input is uncertain")
    return _if_in_range(problem, _index(evaluator_of(_checked(problem))))


@jax.jit
def _index(evaluator: NormalEvaluator) -> Index:
    with jax.default_matmul_precision("highest"):
        point, status = _nearest(jax.lax.stop_gradient(evaluator))
        beta = _or_nan(_distance(evaluator, point), status)
    return Index(beta, normal_cdf(-beta), status)


def _nearest(evaluator: NormalEvaluator) -> tuple[Real, Real]:
    size, dtype = evaluator.dimension, evaluator.threshold.dtype
    fan = np.vstack([np.eye(size), -np.eye(size), np.random.default_rng(0).standard_normal((_RAYS * (size > 1), size))])
    rays = jnp.asarray(fan / np.linalg.norm(fan, axis=1, keepdims=True), dtype)

    def narrow(bracket: tuple[Real, Real, Real], width: Real) -> tuple[tuple[Real, Real, Real], Real]:
        """Also gives the least radius at which there is no answer."""
        inner, hit, _ = bracket
        radii = inner[:, None] + width * jnp.arange(_SPLITS + 1, dtype=dtype)
        margins = jax.vmap(jax.vmap(functools.partial(margin, evaluator)))(radii[..., None] * rays[:, None])
        fails = jnp.where(width > reach(size) / (2 * _SPLITS), margins[0, 0] < 0, bracket[2])  # at the origin
        crossed = jnp.where(fails, margins >= 0, margins < 0)
        return (
            inner + width * (jnp.maximum(crossed.argmax(axis=1), 1) - 1).astype(dtype),
            hit & crossed.any(axis=1),
            fails,
        ), jnp.min(jnp.where(jnp.isnan(margins), radii, jnp.inf))

    widths = (reach(size) / _SPLITS ** np.arange(1, 4)).astype(dtype)
    (inner, hit, fails), unsolved = jax.lax.scan(
        narrow, (0 * rays[:, 0], jnp.ones(len(rays), bool), jnp.bool_(False)), widths
    )
    radii = left = jnp.where(hit, inner + widths[-1], jnp.inf)
    starts = [0 * rays[0]]
    for _ in range(_STARTS):
        best = jnp.argmin(left)
        starts.append(rays[best] * jnp.where(jnp.isfinite(left[best]), left[best], 0))
        left = jnp.where(rays @ rays[best] > _APART, jnp.inf, left)
    found = jax.vmap(descend, (None, 0, None))(evaluator, jnp.stack(starts), jnp.where(fails, -1, 1).astype(dtype))
    distances = jnp.where(found.converged, jnp.linalg.norm(found.points, axis=1), jnp.inf)
    nearest = jnp.isfinite(distances.min()) & (distances.min() <= radii.min() + 1e-2)
    status = jnp.where(nearest, Status.CONVERGED, jnp.where(hit.any(), Status.NOT_SMOOTH, Status.NO_BOUNDARY))
    status = jnp.where(nearest & (unsolved.min() < distances.min()), Status.UNSOLVED, status)
    return found.points[distances.argmin()], status.astype(jnp.int32)


def _plane_through(evaluator: NormalEvaluator, point: Real) -> tuple[Real, Real]:
    """The distance of the boundary's tangent plane from the origin, and the steepness of the margin."""
    value, gradient = jax.value_and_grad(margin, argnums=1)(evaluator, point)
    steepness = jnp.sqrt(gradient @ gradient)
    return (value - point @ gradient) / steepness, steepness


@jax.custom_jvp
def _distance(evaluator: NormalEvaluator, point: Real) -> Real:
    return _plane_through(evaluator, point)[0]


@_distance.defjvp
def _distance_jvp(primals: Real, tangents: Real) -> tuple[Real, Real]:
    """To first order the point only moves with the boundary. Higher orders need its own movement as well."""
    evaluator, point = primals[0], _design_point(*primals)
    change = jax.jvp(lambda each: margin(each, point), (evaluator,), (tangents[0],))[1]
    return _distance(*primals), change / _plane_through(evaluator, point)[1]


def _design_point(evaluator: NormalEvaluator, point: Real) -> Real:
    """The point that was found, as the root of its conditions: on the boundary, and square to it."""

    def conditions(state: Real) -> Real:
        value, gradient = jax.value_and_grad(margin, argnums=1)(evaluator, state[:-1])
        return jnp.append(state[:-1] + state[-1] * gradient, value)

    gradient = jax.lax.stop_gradient(jax.grad(margin, argnums=1)(jax.lax.stop_gradient(evaluator), point))
    found = jnp.append(point, -point @ gradient / (gradient @ gradient))
    return jax.lax.custom_root(
        conditions, found, lambda _, state: state, lambda linear, y: jnp.linalg.solve(jax.jacfwd(linear)(y), y)
    )[:-1]
