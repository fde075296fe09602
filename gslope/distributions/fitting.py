"""Fitting Fisher and Kent distributions to poles, which are axes."""

from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError
from gslope.core.quantities import NonNegative, Real
from gslope.core.record import conform, show
from gslope.distributions.base import check_weights
from gslope.geometry.plane import Plane, frame_angles
from gslope.geometry.vector import Vector
from gslope.numerics import kent
from gslope.numerics.elementary import ratio

KAPPA_RANGE = (1, 1e5)
MOST_OVAL = 0.98  # 2 beta / kappa; at 1 the cluster splits in two
FitMethod = Literal["maximum_likelihood", "moments", "large_kappa"]

_MOST_STEPS = 3000
_FEW_PLANES = 10


class Cluster(NamedTuple):
    """A Kent distribution while it is being fitted."""

    mean: Vector
    major: Vector
    shape: Real  # kappa and beta


class Summary(NamedTuple):
    """All that the likelihood needs of the data: the mean of the poles, each in its likelier sense, and of
    their outer products."""

    resultant: Vector
    scatter: tuple[Vector, Vector, Vector]

    def product(self, left: Vector, right: Vector) -> Real:
        return left.dot(Vector(*(row.dot(right) for row in self.scatter)))


class Fitted(NamedTuple):
    dip: float
    dip_direction: float
    kappa: float
    beta: float
    rotation: float
    warnings: tuple[str, ...]


def fit_poles(planes: Plane, weights: Any, method: FitMethod, most_oval: float) -> Fitted:
    """Fit a Kent distribution with 2 beta / kappa at most `most_oval`, which at zero is a Fisher one."""
    if not isinstance(planes, Plane):
        raise InputError(f"planes = {show(planes)} must be a Plane holding arrays of dips and dip directions")
    weights = conform(weights, NonNegative | None, "weights")
    check_weights(weights, planes.shape, "planes")
    normals = np.asarray(planes.normal, float)
    shares = np.ones(len(normals)) if weights is None else np.asarray(weights, float)
    count, least = int(np.count_nonzero(shares)), 4 if most_oval else 2
    if count < least:
        raise InputError(f"a {'Kent' if most_oval else 'Fisher'} fit needs at least {least} planes, not {count}")
    shares = shares / shares.sum()

    scatter = np.einsum("i,ij,ik->jk", shares, normals, normals)
    rows = Vector.of(scatter[0]), Vector.of(scatter[1]), Vector.of(scatter[2])
    axes = np.linalg.eigh(scatter)[1]
    summary = Summary(Vector.of((shares * np.sign(normals @ axes[:, 2])) @ normals), rows)
    cluster = first_estimate(summary, Vector.of(axes[:, 1]), most_oval)

    likelihood, settled = method == "maximum_likelihood", method == "large_kappa"
    for _ in range(0 if settled else _MOST_STEPS):
        if likelihood:  # expectation-maximisation over the unknown sense of each pole
            sense = np.tanh(cluster.shape[0] * cluster.mean.dot(Vector.of(normals)))
            summary = Summary(Vector.of((shares * sense) @ normals), rows)
        last, cluster = cluster, improve(cluster, summary, most_oval, float(likelihood))
        moved = cluster.mean - last.mean
        if settled := np.abs(cluster.shape - last.shape).max() < 1e-9 * last.shape[0] and moved.dot(moved) < 1e-18:
            break
    return describe(cluster, most_oval, count, settled)


def describe(cluster: Cluster, most_oval: float, count: float, settled: bool) -> Fitted:
    """A fitted cluster as parameters, with whatever its user should know."""
    dip, dip_direction, rotation = map(float, frame_angles(cluster.mean, cluster.major))
    kappa, beta = map(float, cluster.shape)
    doubts = {
        f"the Kent fit reached the limit of ovalness, 2 beta / kappa = {most_oval}, so it understates the scatter "
        "along its major axis; the planes may be a girdle or two sets": 0 < most_oval <= 2 * beta / kappa + 1e-9,
        f"the fit reached the limit kappa = {kappa:g}; the planes are "
        f"{'too scattered to be one set' if kappa < 2 else 'all but identical'}": kappa in KAPPA_RANGE,
        f"the fit rests on {count:.0f} planes, too few to fix the scatter of a set": count < _FEW_PLANES,
        "the fit did not converge; the planes may not form one set": not settled,
    }
    return Fitted(dip, dip_direction, kappa, beta, rotation, tuple(text for text, due in doubts.items() if due))


def _aligned(mean: Vector, near_major: Vector, summary: Summary) -> tuple[Vector, Real, Real]:
    """The major axis about `mean`, and the sample's values of x1 - 1 and x2**2 - x3**2 in that frame."""
    second = mean.cross(near_major).unit()
    first = second.cross(mean)
    difference = summary.product(first, first) - summary.product(second, second)
    mixed = 2 * summary.product(first, second)
    turn = jnp.arctan2(mixed, difference) / 2
    return first * jnp.cos(turn) + second * jnp.sin(turn), mean.dot(summary.resultant) - 1, jnp.hypot(mixed, difference)


def _within_limits(kappa: Real, beta: Real, most_oval: Real) -> Real:
    held = jnp.clip(kappa, *KAPPA_RANGE)
    return jnp.stack([held, held * jnp.clip(beta / kappa, 0, most_oval / 2)])


@compiled
def first_estimate(summary: Summary, near_major: Vector, most_oval: Real) -> Cluster:
    """Kent's moment estimate for a concentrated set."""
    mean = summary.resultant.unit()
    major, fall, excess = _aligned(mean, near_major, summary)
    excess = jnp.where(most_oval > 0, excess, 0)
    tight, loose = (1 / jnp.maximum(-2 * fall + sign * excess, 1e-7) for sign in (-1, 1))
    # A set too oval for the limit keeps its scatter along the major axis rather than its concentration.
    kappa = jnp.minimum(tight + loose, 2 * loose / (1 - most_oval))
    return Cluster(mean, major, _within_limits(kappa, (tight - loose) / 2, most_oval))


@compiled
def improve(cluster: Cluster, summary: Summary, most_oval: Real, tilt: Real) -> Cluster:
    """One Newton step up the likelihood in the axes, then one in kappa and beta. `tilt` = 0 holds the mean."""
    mean, major, (kappa, beta) = cluster
    along = summary.product(mean, mean)
    step = mean
    for axis, sign in ((major, 2 * beta), (mean.cross(major), -2 * beta)):
        slope = kappa * axis.dot(summary.resultant) - sign * summary.product(mean, axis)
        curvature = kappa * mean.dot(summary.resultant) - sign * (along - summary.product(axis, axis))
        step += axis * (tilt * jnp.clip(ratio(slope, curvature, curvature > 0), -0.2, 0.2))
    mean = step.unit()
    major, fall, excess = _aligned(mean, major, summary)

    expected, ((v11, v12), (_, v22)) = kent.statistics(kappa, beta)
    g1, g2 = fall - expected[0], excess - expected[1]
    determinant = v11 * v22 - v12**2
    new_kappa, new_beta = kappa + (v22 * g1 - v12 * g2) / determinant, beta + (v11 * g2 - v12 * g1) / determinant
    # The same step confined to the limit of ovalness.
    limit = most_oval / 2
    pull = g1 + v11 * kappa + v12 * beta + limit * (g2 + v12 * kappa + v22 * beta)
    on_limit = pull / (v11 + 2 * limit * v12 + limit**2 * v22)
    confined = (new_beta >= limit * new_kappa) | (most_oval == 0)
    new_kappa, new_beta = jnp.where(confined, on_limit, new_kappa), jnp.where(confined, limit * on_limit, new_beta)
    # Newton's method overshoots from above, so let kappa fall by half at most.
    share = ratio(kappa / 2, kappa - new_kappa, new_kappa < kappa / 2, 1.0)
    return Cluster(
        mean, major, _within_limits(kappa + share * (new_kappa - kappa), beta + share * (new_beta - beta), most_oval)
    )
