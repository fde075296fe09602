"""Finding the points of failure nearest the origin of normal space, for one problem or a batch of them.

Rays from the origin find where failure begins, with no gradient and whether or not the mean forms a block. A
quasi-Newton search then runs from the best of those places. Where failure begins at a jump, which a gradient
cannot see, the rays themselves are steered instead.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import Effort, compiled
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import PASS
from gslope.estimation.descent import REACH, Found, descend, margin, reach

_CHUNK = 256  # points per problem in one call
_SCAN, _SPLITS = 18, 32  # steps along a whole ray, and within a bracket
_APART = 0.8  # cosine between starts


class Starts(NamedTuple):
    directions: Real
    radii: Real  # infinite for a start that was not found
    at_jump: Real


class Surface:
    """The boundary of failure of each problem in a batch. A point has *crossed* if it is not on the origin's side."""

    def __init__(self, evaluators: NormalEvaluator, effort: Effort) -> None:
        self.evaluators, self.dimension, self.evaluations = evaluators, evaluators.dimension, 0
        # A descent takes few steps, so a long program for it is not worth optimising.
        self._margins, self._descend = (
            compiled(_margins, effort),
            compiled(_descend, "quick" if effort == "long" else effort),
        )
        self.origin = self.margins(np.zeros((len(evaluators.threshold), 1, self.dimension)))[:, 0]
        self.side = np.where(self.origin < 0, -1.0, 1.0)

    def margins(self, points: Real) -> Real:
        """Factor of safety less threshold, at points of shape (problems, ..., dimension)."""
        flat = points.reshape(len(points), -1, self.dimension)
        count = flat.shape[1]
        self.evaluations += count * len(points)
        flat = np.pad(flat, [(0, 0), (0, -count % _CHUNK), (0, 0)])
        parts = [self._margins(self.evaluators, flat[:, i : i + _CHUNK]) for i in range(0, count, _CHUNK)]
        return np.concatenate(parts, axis=1)[:, :count].reshape(points.shape[:-1])

    def crossed(self, margins: Real) -> Real:
        return np.where(self.side.reshape(-1, *[1] * (margins.ndim - 1)) > 0, margins < 0, margins >= 0)

    def crossings(self, directions: Real, refinements: int) -> tuple[Real, Real]:
        """How far each ray runs before it first crosses, and whether the factor of safety jumps there."""
        inner, gap = np.zeros(directions.shape[:-1]), np.full(directions.shape[:-1], np.inf)
        width, hit, jumps = reach(self.dimension), np.True_, np.False_
        for splits in [round(_SCAN * min(width / REACH, 2))] + [_SPLITS - 1] * refinements:
            width /= splits
            radii = inner[..., None] + width * np.arange(splits + 1)
            margins = self.margins(radii[..., None] * directions[..., None, :])
            crossed = self.crossed(margins)
            hit = hit & crossed.any(axis=-1)
            first = np.maximum(crossed.argmax(axis=-1), 1)
            inner = inner + width * (first - 1)
            ends = np.take_along_axis(margins, first[..., None] + [-1, 0], axis=-1)
            # Across a continuous surface the step in the margin shrinks with the bracket.
            last, gap = gap, np.abs(np.diff(np.nan_to_num(ends, nan=1e300, posinf=1e300, neginf=-1e300))[..., 0])
            jumps = gap > 0.5 * last
        return np.where(hit, inner + width, np.inf), hit & jumps

    def starts(self, count: int, rays: int, rounds: int, seed: int) -> Starts:
        """The nearest crossings that lie in different directions, each then moved nearer by random trials."""
        problems, tries = len(self.side), max(_CHUNK // count, 8)
        noise = _normals(seed, "rays", rays + rounds * count * tries, self.dimension)
        directions = unit(np.vstack([np.eye(self.dimension), -np.eye(self.dimension), noise[:rays]]))
        groups = np.array_split(directions, max(1, problems * directions.size // 2**19))
        radii = np.hstack([self.crossings(np.broadcast_to(group, (problems, *group.shape)), 0)[0] for group in groups])
        chosen = []
        for _ in range(count):
            best = directions[radii.argmin(axis=1)]
            chosen.append(best * np.minimum(radii.min(axis=1), reach(self.dimension))[:, None])
            radii = np.where(best @ directions.T > _APART, np.inf, radii)

        points = np.stack(chosen, axis=1)
        steps = noise[rays:].reshape(rounds, count, tries, self.dimension) / np.sqrt(self.dimension)
        for step, size in zip(steps, np.geomspace(0.3, 0.02, rounds), strict=True):
            far = np.linalg.norm(points, axis=-1)[..., None, None]
            shorter = far * (1 - size * np.linspace(0.02, 0.4, tries)[::-1, None])
            trials = shorter * unit(points[:, :, None] + size * far * step)
            crossed = self.crossed(self.margins(trials))
            nearest = np.take_along_axis(trials, crossed.argmax(axis=-1)[..., None, None], axis=2)[:, :, 0]
            points = np.where(crossed.any(axis=-1)[..., None], nearest, points)
        return Starts(unit(points), *self.crossings(unit(points), 3))

    def descend(self, starts: Starts) -> Found:
        """Search from the origin and from each start. The origin's result comes first."""
        points = starts.directions * np.where(np.isfinite(starts.radii), starts.radii + 1e-3, 0)[..., None]
        found = self._descend(self.evaluators, np.concatenate([0 * points[:, :1], points], axis=1), self.side)
        self.evaluations += int(found.steps.sum())
        return found

    def steer(self, direction: Real) -> tuple[Real, bool]:
        """For one problem: turn a ray until it crosses soonest. Also says if the surface is square to it there."""

        def radii(directions: Real) -> Real:
            return self.crossings(unit(directions)[None], 5)[0][0]

        for _ in range(40):
            across = np.linalg.svd(direction[None])[2][1:]
            here, *turned = radii(np.vstack([direction, direction + 1e-3 * across, direction - 1e-3 * across]))
            ahead, behind = np.minimum(np.reshape(turned, (2, -1)), 2 * here)
            slope = (ahead - behind) / (2e-3 * here)
            if np.linalg.norm(slope) < 3e-3:
                return here * direction, bool(np.all(ahead + behind - 2 * here < 1e-4 * here))
            trials = unit(direction - 0.5 ** np.arange(-1, 15)[:, None] * (slope @ across))
            reached = radii(trials)
            if not reached.min() < here * (1 - 1e-6):
                break
            direction, here = trials[reached.argmin()], reached.min()
        return here * direction, False

    def sampled(self, points: Real, seed: int, checks: int) -> tuple[float, float, float]:
        """For one problem, from draws about `points`: a rough chance of crossing, its error, and the chance of NaN."""
        draws = _normals(seed, "check", checks, self.dimension)
        draws = draws + np.resize(points, draws.shape)
        weights = 1 / np.mean(np.exp(draws @ points.T - np.sum(points**2, axis=1) / 2), axis=1)
        margins = self.margins(draws[None])
        terms = weights * self.crossed(margins)[0]
        return (
            float(terms.mean()),
            float(terms.std() / np.sqrt(checks)),
            float(np.mean(weights * np.isnan(margins[0]))),
        )

    def same_basin(self, near: Real, far: Real) -> bool:
        """For one problem: whether failure is unbroken between two points, on the sphere of the farther."""
        if near @ far <= 0:
            return False
        arc = unit(unit(far) + np.linspace(0.02, 0.98, 25)[:, None] * (unit(near) - unit(far)))
        return bool(self.crossed(self.margins((np.linalg.norm(far) + 1e-3) * arc[None])).all())


def unit(vectors: Real) -> Real:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _normals(seed: int, purpose: str, count: int, dimension: int) -> Real:
    keys, size = stream.keys(seed, 0, 1, purpose), count * dimension
    parts = [_drawn(keys, np.asarray(first, np.int32)) for first in range(0, size, PASS)]
    return np.concatenate([np.zeros(0), *parts])[:size].reshape(count, dimension)


@compiled
def _drawn(keys: Real, first: Real) -> Real:
    return stream.variates(keys, first + jnp.arange(PASS), np.float64)[0].normal


def _margins(evaluators: NormalEvaluator, points: Real) -> Real:
    return jax.vmap(jax.vmap(margin, in_axes=(None, 0)))(evaluators, points)


def _descend(evaluators: NormalEvaluator, starts: Real, sides: Real) -> Found:
    return jax.vmap(jax.vmap(descend, in_axes=(None, 0, None)))(evaluators, starts, sides)
