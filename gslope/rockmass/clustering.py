"""Expectation-maximisation for a mixture of Kent distributions on axes, with uniform noise.

It follows section 6.2 of Hernández-Carrillo (2020), but responsibilities weight the sums and not the poles, and the
sense of each pole is one more unknown.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.quantities import Real
from gslope.distributions.fitting import MOST_OVAL, Cluster, Summary, improve
from gslope.geometry.vector import Vector
from gslope.numerics import kent

_CHUNK = 512  # poles at a time, so that memory does not grow with the survey
_SLOTS = 4  # sets are held in multiples of this, so that nearby counts share a compilation
_MOST_STEPS = 1000
_FIRST_KAPPA, _FIRST_NOISE = 20.0, 0.1

_improve_each = jax.vmap(improve, (0, 0, None, None))


class Poles(NamedTuple):
    """In chunks, padded with poles of no weight."""

    normals: Real  # (chunks, _CHUNK, 3)
    weights: Real  # they sum to 1
    chunks: Real  # how many are in use

    @classmethod
    def of(cls, normals: Real, weights: Real) -> "Poles":
        chunks = -(-len(normals) // _CHUNK)
        spare = 16 ** max(1, math.ceil(math.log(chunks, 16))) if chunks <= 256 else chunks
        padding = spare * _CHUNK - len(normals)
        return cls(
            np.pad(normals, ((0, padding), (0, 0))).reshape(spare, _CHUNK, 3),
            np.pad(weights / weights.sum(), (0, padding)).reshape(spare, _CHUNK),
            np.array(chunks, np.int32),
        )


class Mixture(NamedTuple):
    clusters: Cluster  # along a first axis
    shares: Real  # zero for a spare slot
    noise: Real
    likelihood: Real  # the mean log density
    settled: Real

    @classmethod
    def at(cls, means: Real, majors: Real, shapes: Real, shares: Real, noise: float) -> "Mixture":
        spare = -len(means) % _SLOTS
        means, majors, shapes = (np.pad(part, ((0, spare), (0, 0)), "edge") for part in (means, majors, shapes))
        clusters = Cluster(Vector.of(means), Vector.of(majors), shapes)
        return cls(clusters, np.pad(shares, (0, spare)), np.float64(noise), np.float64(-np.inf), np.False_)

    @classmethod
    def seeded(cls, normals: Real, weights: Real, count: int, random: np.random.Generator) -> "Mixture":
        """Round sets about poles that are drawn to lie far apart."""
        means, gaps = [], np.ones(len(normals))
        for _ in range(count):
            chances = weights * (gaps + 1e-12)
            means.append(normals[random.choice(len(normals), p=chances / chances.sum())])
            gaps = np.minimum(gaps, np.maximum(1 - (normals @ means[-1]) ** 2, 0))
        majors = np.cross(means, random.standard_normal(3))
        majors /= np.linalg.norm(majors, axis=1, keepdims=True)
        shapes, shares = np.tile([_FIRST_KAPPA, 0], (count, 1)), np.full(count, (1 - _FIRST_NOISE) / count)
        return cls.at(np.array(means), majors, shapes, shares, _FIRST_NOISE)


def _heights(mixture: Mixture) -> Real:
    """Each set's share times its density at the mean."""
    return mixture.shares * jnp.exp(-jax.vmap(kent.log_scaled_normaliser)(*mixture.clusters.shape.T))


def _densities(mixture: Mixture, heights: Real, normals: Real) -> tuple[Real, Real]:
    """Of each set at each pole, taken in its own sense and reversed."""
    mean, major, shape = jax.tree.map(lambda leaf: leaf[..., None], mixture.clusters)
    poles = Vector.of(normals)
    along, oval = (
        shape[:, 0] * mean.dot(poles),
        shape[:, 1] * (major.dot(poles) ** 2 - mean.cross(major).dot(poles) ** 2),
    )
    return tuple(heights[:, None] * jnp.exp(sense * along - shape[:, 0] + oval) for sense in (1, -1))


def _expected(mixture: Mixture, poles: Poles) -> tuple[Summary, Real, Real, Real]:
    """Each set's summary and share, the share of noise, and the mean log density."""
    heights, flat = _heights(mixture), mixture.noise / (2 * np.pi)

    def add(chunk: Real, sums: Real) -> Real:
        normals, weights = poles.normals[chunk], poles.weights[chunk]
        forward, backward = _densities(mixture, heights, normals)
        total = jnp.sum(forward + backward, axis=0) + flat + 1e-300
        scale = weights / total
        products = (normals[:, :, None] * normals[:, None]).reshape(-1, 9)
        parts = ((forward - backward) * scale) @ normals, ((forward + backward) * scale) @ products
        return jax.tree.map(jnp.add, sums, (*parts, flat * scale.sum(), weights @ jnp.log(total)))

    empty = jnp.zeros((len(heights), 3)), jnp.zeros((len(heights), 9)), 0 * flat, 0 * flat
    resultants, scatters, noise, likelihood = jax.lax.fori_loop(0 * poles.chunks, poles.chunks, add, empty)
    shares = scatters[:, 0] + scatters[:, 4] + scatters[:, 8]
    alive = shares > 1e-12
    resultants, scatters = (part / jnp.where(alive, shares, 1)[:, None] for part in (resultants, scatters))
    rows = Vector.of(scatters[:, :3]), Vector.of(scatters[:, 3:6]), Vector.of(scatters[:, 6:])
    return Summary(Vector.of(resultants), rows), jnp.where(alive, shares, 0), noise, likelihood


def _step(mixture: Mixture, poles: Poles, tolerance: Real) -> Mixture:
    summary, shares, noise, likelihood = _expected(mixture, poles)
    moved, alive = _improve_each(mixture.clusters, summary, MOST_OVAL, 1.0), shares > 0
    clusters = jax.tree.map(lambda new, old: jnp.where(alive, new.T, old.T).T, moved, mixture.clusters)
    settled = ~(jnp.abs(likelihood - mixture.likelihood) > tolerance)
    return Mixture(clusters, shares, noise, likelihood, settled)


@compiled
def _climb(mixture: Mixture, poles: Poles, tolerance: Real) -> Mixture:
    def onward(state: tuple[Mixture, Real]) -> tuple[Mixture, Real]:
        return _step(state[0], poles, tolerance), state[1] + 1

    return jax.lax.while_loop(lambda state: ~state[0].settled & (state[1] < _MOST_STEPS), onward, (mixture, 0))[0]


def climb(mixture: Mixture, poles: Poles, tolerance: float) -> Mixture:
    """Iterate until the mean log density gains less than `tolerance` in a step."""
    start = mixture._replace(likelihood=np.float64(-np.inf), settled=np.False_)
    return _climb(start, poles, np.float64(tolerance))


@compiled
def rounded(mixture: Mixture, poles: Poles) -> tuple[Cluster, Real]:
    """The Fisher fit to each set's own planes, and the log density that it loses on each."""
    summary = _expected(mixture, poles)[0]

    def log_density(clusters: Cluster) -> Real:
        mean, major, (kappa, beta) = clusters.mean, clusters.major, clusters.shape.T
        excess = summary.product(major, major) - summary.product(mean.cross(major), mean.cross(major))
        normaliser = jax.vmap(kent.log_scaled_normaliser)(kappa, beta)
        return kappa * (mean.dot(summary.resultant) - 1) + beta * excess - normaliser

    fishers = jax.lax.fori_loop(0, 40, lambda _, clusters: _improve_each(clusters, summary, 0.0, 1.0), mixture.clusters)
    return fishers, log_density(mixture.clusters) - log_density(fishers)


@compiled
def likeliest(mixture: Mixture, poles: Poles) -> Real:
    """Each pole's likeliest slot, counted from 1; or 0 for noise."""
    heights, flat = _heights(mixture), jnp.full((1, _CHUNK), mixture.noise / (2 * np.pi))

    def of_chunk(normals: Real) -> Real:
        return jnp.argmax(jnp.concatenate([flat, sum(_densities(mixture, heights, normals))]), axis=0)

    return jax.lax.map(of_chunk, poles.normals).ravel()
