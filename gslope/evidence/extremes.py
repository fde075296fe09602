"""The least and greatest factor of safety over a box of inputs, for each draw of the others.

Corners bound a box only where the model is monotone. A survey of slopes sorts the inputs, and a `Route` then lists the
points to visit: two corners at best, and at worst a grid followed by a search from its best points.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.family import Slots, slopes_at
from gslope.engine.jobs import Span, in_parallel

#: "rising" and "falling" inputs move every draw one way. One at "either end" is monotone in each draw, but not the
#: same way in all. "vertex" takes both ends unchecked.
Treatment = Literal["fixed", "rising", "falling", "either end", "searched", "vertex"]

_LINES, _FEWEST_LINES = 2048, 256  # along each input, at random draws and places
_STATIONS = 5  # on a line
_TELLING = 16  # lines on which an input must show its direction
_GRID = {1: 17, 2: 7, 3: 5}  # points a side, by the number of inputs searched
_SCATTERED = 256
_MOST_CORNERS = 12  # as a power of two
_FROM_LEAST, _FROM_MOST = 1, 2


def survey(
    evaluator: NormalEvaluator, slots: Slots, hulls: Real, seed: int, width: int
) -> tuple[list[Treatment], Real]:
    """How to treat each input, and some factors of safety.

    Autodiff gives the slope at points along lines through the hull. The steps between them catch jumps as well.
    """
    dtype, width = evaluator.threshold.dtype, min(width, _LINES)
    noise, random = 100 * np.sqrt(np.finfo(dtype).eps) ** 1.5, np.random.default_rng(seed)
    starts = range(0, max(width, _FEWEST_LINES), width)
    spans = [Span.of(seed, start, width, evaluator.dimension, "slopes") for start in starts]

    def sampled(places: Real) -> list[Real]:
        points = np.split((hulls[0] + places * (hulls[1] - hulls[0])).astype(dtype), len(spans))
        parts = (slopes_at(evaluator, slots, rows, span) for rows, span in zip(points, spans, strict=True))
        return [np.concatenate(part) for part in zip(*parts, strict=True)]

    origins = random.uniform(-0.1, 1.1, (len(spans) * width, len(slots))).clip(0, 1)
    inner = np.sort(random.uniform(size=(_STATIONS - 2, len(origins))), axis=0)

    def treatment(k: int) -> Treatment:
        if not (extent := hulls[1, k] - hulls[0, k]):
            return "fixed"
        stations = [0, *inner, 1]
        lines = [sampled(np.where(np.arange(len(slots)) == k, np.reshape(at, (-1, 1)), origins)) for at in stations]
        fos = np.array([line[0] for line in lines], float).clip(-1e30, 1e30)
        slopes = np.array([line[1][:, k] for line in lines], float) * extent
        floor = noise * (np.abs(fos) + abs(evaluator.threshold))
        changes = np.vstack([np.diff(fos, axis=0), np.nan_to_num(slopes, posinf=0, neginf=0)])
        floors = np.vstack([np.minimum(floor[1:], floor[:-1]), floor])
        rises, falls = np.any(changes > floors, axis=0), np.any(changes < -floors, axis=0)
        if np.any(rises & falls) or np.sum(rises | falls) < _TELLING:
            return "searched"
        return "falling" if not rises.any() else "either end" if falls.any() else "rising"

    typical = sampled(origins)[0]
    return list(in_parallel(treatment, range(len(slots)))), typical


class Route(NamedTuple):
    """Steps through a unit box. Each adds its `offsets` to the origin, or to the best point for one extreme so far.

    Attributes:
        watched: If the step gives less than all before it, the inputs are not monotone after all.
        count: Of the steps; the arrays are padded, so that routes share a compilation.
    """

    offsets: Real
    bases: Real
    watched: Real
    count: Real

    @classmethod
    def of(cls, treatments: Sequence[Treatment], rounds: int) -> "Route":
        kinds, size = np.array(treatments, str), len(treatments)
        searched, ends = np.flatnonzero(kinds == "searched"), np.flatnonzero(np.isin(kinds, ("either end", "vertex")))
        if len(ends) > _MOST_CORNERS:
            raise InputError(f"{len(ends)} inputs have more than the {2**_MOST_CORNERS:,} corners allowed; fix some")
        inner, gap = _interior(len(searched))
        trials = np.zeros((len(inner) * 2 ** len(ends), size))
        trials[:, [*searched, *ends]] = [[*a, *b] for a in inner for b in itertools.product((0, 1), repeat=len(ends))]
        sweeps = np.repeat(gap * 0.5 ** np.arange(1, rounds + 1), min(len(searched), 2))
        moves = [sign * step * np.eye(size)[k] for step in sweeps for k in searched for sign in (1, -1)]

        weak, strong = trials + (kinds == "falling"), trials + (kinds == "rising")
        steps = [(point, 0, False) for point in weak] + [(move, _FROM_LEAST, False) for move in moves]
        steps += [(point, 0, True) for point in strong if not np.array_equal(weak, strong)]
        steps += [(move, _FROM_MOST, False) for move in moves]
        offsets, bases, watched = zip(*steps, *steps[:1] * (padding(len(steps)) - len(steps)), strict=True)
        return cls(
            np.array(offsets, float), np.array(bases, np.int32), np.array(watched), np.asarray(len(steps), np.int32)
        )


def padding(count: int) -> int:
    """The length to which a table is padded."""
    return max(256, 1 << (count - 1).bit_length())


def _interior(size: int) -> tuple[Real, float]:
    """Points that cover a unit box, and about how far apart they are."""
    if size <= max(_GRID):
        side = _GRID.get(size, 2)
        return list(itertools.product(np.linspace(0, 1, side), repeat=size)), 1 / (side - 1)
    from scipy.stats import qmc

    scattered = qmc.Sobol(size, seed=0).random(_SCATTERED)
    return np.vstack([np.unique(scattered.round(), axis=0), scattered]), 0.5


def extremes(
    fos_at: Callable[[list[Real]], Real], low: Real, high: Real, route: Route, searching: bool, like: Real
) -> tuple[Real, Real, Real, Real]:
    """In each lane: the least and the most, whether any point was unsolved, and whether a watched step was lower."""
    size, noise = len(low), 100 * float(jnp.finfo(like.dtype).eps) ** 0.75

    def visit(i: Real, state: Real) -> Real:
        least, most, unsolved, surprised, at_least, at_most = state
        place = [route.offsets[i, k] for k in range(size)]
        if searching:
            base = route.bases[i]
            starts = (
                jnp.where(base == _FROM_LEAST, a, (base == _FROM_MOST) * b)
                for a, b in zip(at_least, at_most, strict=True)
            )
            place = [jnp.clip(start + offset, 0, 1) for start, offset in zip(starts, place, strict=True)]
        fos = fos_at([jnp.where(u < 1, low[k] + u * (high[k] - low[k]), high[k]) for k, u in enumerate(place)])
        surprised |= route.watched[i] & (fos + noise * (1 + jnp.abs(fos)) < least)
        if searching:
            at_least = [jnp.where(fos < least, new, old) for new, old in zip(place, at_least, strict=True)]
            at_most = [jnp.where(fos >= most, new, old) for new, old in zip(place, at_most, strict=True)]
        least, most = jnp.where(fos < least, fos, least), jnp.where(fos > most, fos, most)
        return least, most, unsolved | jnp.isnan(fos), surprised, at_least, at_most

    zero, never = jnp.zeros_like(like), jnp.zeros(like.shape, bool)
    origin = [zero] * size * searching
    return jax.lax.fori_loop(
        np.int32(0), route.count, visit, (zero + jnp.inf, zero - jnp.inf, never, never, origin, origin)
    )[:4]
