"""The weakest ellipsoid that holds each place of a site.

Each place keeps the best surface that has held it so far, and new ones are bred from those that are kept.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.precision import cast
from gslope.core.progress import activity
from gslope.core.quantities import Real
from gslope.engine.parallel import in_parallel
from gslope.engine.problem import Problem
from gslope.mechanics.columns.cutting import ground_at, surface_at
from gslope.mechanics.columns.footprint import Layout
from gslope.mechanics.columns.remainder import within
from gslope.mechanics.columns.searching import sown
from gslope.mechanics.columns.trials import DIMENSION, DIRECTION, KIND, Trials
from gslope.models.critical_ellipsoid import settings_of, trials_of

_BATCH, _GENERATION = 32, 2048  # trials at once, and between looks at the map
_SEEDED = 6  # generations
_SMALLEST, _LARGEST = 0.004, 0.08  # random moves
_NEW_KIND = 0.05


class Cover(NamedTuple):
    """The surfaces that are the weakest at some place, from the weakest up.

    Attributes:
        nodes: East, north and up of the places, as a grid.
        holds: For each surface and place, whether that is in its mass.
    """

    nodes: Real
    points: Real
    fos: Real
    volumes: Real
    holds: Real
    trials: int

    @property
    def least(self) -> Real:
        """At each place, or NaN."""
        first = self.holds.argmax(axis=0)
        return np.where(self.holds.any(axis=0), self.fos[first], np.nan).reshape(self.nodes.shape[:2])


class Painter:
    """Tries points of a problem's search at its median inputs, and finds the places that each holds."""

    def __init__(self, problem: Problem, places: int) -> None:
        inputs: Mapping[str, Any] = settings_of(problem.nominal.inputs)
        self.trials = cast(trials_of(inputs), np.float32)
        self.settings = inputs["method"], inputs["count"]
        ground = inputs["site"].ground
        self.nodes = ground.nodes(places)
        self.places = (self.nodes - ground.origin).reshape(-1, 3).T.astype(np.float32)

    def __call__(self, points: Real, least: Real = None) -> tuple[Real, Real, Real]:
        """The factor of safety of each, its volume and its places. One that is refused is infinite, and has none.

        Args:
            least: So far, at each place. It is lowered by each in turn, which gets only the places where it does so.
        """
        padded = points[np.arange(-(-len(points) // _BATCH) * _BATCH) % len(points)].astype(np.float32)
        parts = in_parallel(
            lambda batch: _painted(self.trials, batch, self.places, *self.settings),
            padded.reshape(-1, _BATCH, DIMENSION),
        )
        fos, volumes, holds, rims = (np.concatenate(each)[: len(points)] for each in zip(*parts, strict=True))
        for i in np.flatnonzero(np.isfinite(fos)):
            own = np.flatnonzero(holds[i] if least is None else holds[i] & (least > fos[i]))
            own = own[within(rims[i], *self.places[:2, own])] if len(own) else own
            holds[i] = False
            holds[i, own] = True
            if least is not None:
                least[own] = fos[i]
        return fos.astype(float), volumes.astype(float), holds


@functools.partial(compiled, effort="rows")
def _painted(trials: Trials, points: Real, places: Real, method: Any, count: int) -> tuple[Real, ...]:
    prepared, (x, y, up) = trials.prepared(), places
    top = jnp.where(jnp.isnan(up), -jnp.inf, ground_at(trials.site, x, y))

    def one(point: Real) -> tuple[Real, ...]:
        tried = prepared.tried(point, method, Layout.of(count))
        fos = jnp.where(tried.allowed & ~jnp.isnan(tried.fos), tried.fos, jnp.inf)
        return (
            fos,
            tried.body.volume,
            (top > surface_at(trials.site, tried.bowl, x, y)) & (fos < jnp.inf),
            tried.body.rim,
        )

    return jax.vmap(one)(points)


@compiled
def _seeds(trials: Trials, count: int) -> Real:
    return sown(trials.prepared(), count)


def cover(problem: Problem, painter: Painter, trials: int) -> Cover:
    """Of a problem of `critical_ellipsoid`. It starts from that search's own surfaces, and is the same every time."""
    random, kinds, side = np.random.default_rng(0), painter.trials.kinds, len(painter.nodes)
    seeds = np.array(_seeds(painter.trials, _SEEDED * _GENERATION), float)
    seeds[:, KIND] = random.choice([0] * len(kinds) + kinds, len(seeds))
    seeds[: len(problem.central.candidates)] = problem.central.candidates
    least, owners = np.full(side**2, np.inf), np.tile(seeds[0], (side**2, 1))
    generations = max(-(-trials // _GENERATION), 2)
    with activity("mapping the weakest masses"):
        for number in range(generations):
            seeding = number < min(_SEEDED, generations // 2) or np.isinf(least).all()
            points = (
                seeds.reshape(_SEEDED, -1, DIMENSION)[number % _SEEDED]
                if seeding
                else _bred(random, owners, least, kinds)
            )
            won = painter(points, least)[2]
            for i in np.flatnonzero(won.any(axis=1)):
                owners[won[i]] = points[i]
        points = np.unique(np.vstack([seeds[:1], owners]), axis=0)
        fos, volumes, holds = painter(points)
    order = np.argsort(fos, kind="stable")[: max(np.isfinite(fos).sum(), 1)]
    return Cover(painter.nodes, points[order], fos[order], volumes[order], holds[order], generations * _GENERATION)


def _bred(random: np.random.Generator, owners: Real, least: Real, kinds: list[int]) -> Real:
    """Each from the surface of one place: moved at random, and along the line to that of a place nearby."""
    held, side = np.flatnonzero(np.isfinite(least)), round(len(least) ** 0.5)
    distinct = held[np.unique(least[held], return_index=True)[1]]
    first = np.append(random.choice(held, _GENERATION // 2), random.choice(distinct, _GENERATION // 2))
    second = np.clip(first + np.rint(random.normal(0, 3, (_GENERATION, 2))).astype(int) @ [side, 1], 0, len(least) - 1)
    line = np.where(np.isfinite(least[second, None]), owners[second] - owners[first], 0)
    line[:, DIRECTION] = (line[:, DIRECTION] + 0.25) % 0.5 - 0.25  # half of its range is a whole turn
    steps = np.exp(random.uniform(np.log(_SMALLEST), np.log(_LARGEST), (_GENERATION, 1))) * [0, 0.5, 0.5, 0.4, 1, 2, 2]
    moves = steps * random.standard_normal(line.shape) + line * random.normal(0, 0.6, (_GENERATION, 1))
    points = np.clip(owners[first] + moves, 0, 1)
    points[:, KIND] = np.where(
        random.random(_GENERATION) < _NEW_KIND, random.choice(kinds, _GENERATION), owners[first, KIND]
    )
    return points


def distinct(holds: Real, count: int, overlap: float) -> list[int]:
    """The first few surfaces, of which no two share more than this part of the smaller one's places."""
    sizes, left, chosen = holds.sum(axis=1), np.ones(len(holds), bool), list[int]()
    while left.any() and len(chosen) < count:
        chosen.append(int(left.argmax()))
        left &= holds[:, holds[chosen[-1]]].sum(axis=1) < overlap * np.minimum(sizes, max(sizes[chosen[-1]], 1))
    return chosen


def representative(found: Cover, count: int) -> list[int]:
    """So many surfaces that come nearest to the whole map, and nearest where it is weak."""
    weakness = ((found.fos[0] + 1e-6) / (found.fos + 1e-6)) ** 6
    cells = found.holds[:, :: 1 + found.holds.size // 2**22] * weakness[:, None].astype(np.float32)
    chosen, reached = [0], cells[0]
    while len(chosen) < count and (gains := np.maximum(cells - reached, 0).sum(axis=1)).any():
        chosen.append(int(gains.argmax()))
        reached = np.maximum(reached, cells[chosen[-1]])
    return chosen
