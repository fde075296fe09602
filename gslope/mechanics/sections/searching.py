"""Where a search starts and how it goes on. Its walkers serve the section, its benches, layers, loads and anchors.

Trials have a fixed number of slices, so the surface that is found does not depend on the number in the result.
"""

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.geometry.grid import Grid
from gslope.geometry.surfaces import Circle, Surface
from gslope.mechanics.sections.equations import RIGOROUS, Method
from gslope.mechanics.sections.equilibrium import solve
from gslope.mechanics.sections.section import Section
from gslope.mechanics.sections.trials import CIRCLE, COARSE, CORNERS, POLYLINE, Setting, Trials
from gslope.numerics.elementary import either
from gslope.numerics.search import TRIALS, Best, Stage, minimise, spread_points

#: A polyline with no root governs if Janbu's method gives it less than this share of the least that has one.
ROOTLESS_SHARE = 0.95

_CIRCLE_SLICES, _POLYLINE_SLICES = 22, 3 * (CORNERS - 1)
_MOST_STRETCHES = 6
_MOST_FOR_LOADS, _MOST_FOR_ANCHORS = 8, 12  # walkers
_FOR_FIELDS = 4  # more walkers, since each weak patch has a critical circle of its own
_AT_CORNERS = 0.4  # the share of such seeds
_OUTCROPS = np.array([0, 1, 2, 3, 2, 3])  # those on faces get more seeds
_STEP, _ABOVE_A_HEAD = 0.04, 5e-4


def _seeds(rounds: int, walkers: int, dimension: int) -> Real:
    """By walker, then seed, then coordinate."""
    return spread_points(rounds * walkers * TRIALS, dimension).reshape(walkers, -1, dimension)


def _by_round(seeds: Real) -> Real:
    return seeds.reshape(len(seeds), -1, TRIALS, *seeds.shape[2:]).swapaxes(0, 1)


def _has_fields(section: Section) -> bool:
    strengths = [layer.strength for layer in section.layers]
    return any(isinstance(leaf, Grid) for leaf in jax.tree.leaves(strengths, lambda leaf: isinstance(leaf, Grid)))


def _circle_seeds(trials: Trials, rounds: int) -> tuple[Real, Real]:
    """And their first steps. A seed is a kind, two ends and a bulge; its first number serves as a coin until then."""
    lines, limits = trials.lines, trials.limits
    tops, tips, stretches = (
        len(lines.outcrops),
        len(trials.tips),
        min(max(len(lines.ground.x) // 3, 1), _MOST_STRETCHES),
    )
    anywhere = [*[0] * (1 + stretches + _FOR_FIELDS * _has_fields(trials.section)), *range(1, 2 + tops + tips)]
    kinds = np.array([*[0] * stretches, *[0] * tops, *[*range(1, 1 + tops)] * 2, *anywhere])
    seeds = _seeds(rounds, len(kinds), CIRCLE)
    coins, near = seeds[..., 0].copy(), stretches + 3 * tops
    seeds[..., 0] = kinds[:, None]
    seeds[near, :, 3] **= 3  # flat ones
    # Large circles come out of each stretch too, since one that passes under a bench's toe is another hollow.
    seeds[near + 1 : near + 1 + stretches, :, 1] += np.arange(stretches)[:, None]
    seeds[near + 1 : near + 1 + stretches, :, 1] /= stretches
    seeds[..., 3] = np.where(seeds[..., 0] > 1 + tops, 0, np.where(seeds[..., 0] > 0, 1, seeds[..., 3]))
    # Smaller circles start from the benches in one stretch of the ground, or from where one layer crops out.
    seeds[:stretches, :, 1] = (np.arange(stretches)[:, None] + seeds[:stretches, :, 1]) / stretches
    reach = np.where(coins[:near] < 0.5, -0.4, 0.4) / 30 ** seeds[:near, :, 2]
    starts = jnp.asarray(seeds[:near, :, 1], lines.slack.dtype)
    spans = jnp.asarray(reach, starts.dtype)
    if tops:
        own = slice(stretches, near)
        longest, shorter = (np.repeat(each, tops)[:, None] for each in ([0.2, 0.1, 0.3], [12, 8, 5]))
        reach[own] = np.where(coins[own] < 0.85, 1, -1) * longest / shorter ** seeds[own, :, 2]
        which = np.arange(3 * tops)[:, None] % tops, _OUTCROPS[(coins[own] * 120).astype(int) % len(_OUTCROPS)]
        outcrop, uphill, crest, behind = (each[which] for each in trials.outcrops())
        # Some take only the corner between an outcrop and its crest, however small that is.
        corner = (coins[own] < _AT_CORNERS) & (np.arange(3 * tops) < 2 * tops)[:, None] & ~jnp.isnan(outcrop)
        span = jnp.where(corner, crest + (behind - crest) * seeds[own, :, 2] ** 2 - outcrop, uphill * reach[own])
        moved = span * np.maximum(seeds[own, :, 1] - 0.5, 0) * jnp.where(corner, 0.5, 1)
        starts = starts.at[own].set(jnp.where(jnp.isnan(outcrop), starts[own], outcrop + moved).astype(starts.dtype))
        spans = spans.at[own].set(jnp.where(corner, span - moved, span).astype(starts.dtype))
    ends = jnp.clip(jnp.stack([starts, starts + spans], axis=-1), 0, 1)
    steps = jnp.full(coins.shape, _STEP, ends.dtype)
    if limits.entry is None and limits.exit is None:
        steps = steps.at[:near].set(jnp.clip(jnp.abs(spans) / 4, 0.004, _STEP))
    points = jnp.asarray(seeds, ends.dtype).at[:near, :, 1:3].set(ends)
    groups = [(points, steps)]
    groups += [_under_loads(trials, rounds)] if lines.pressures else []
    groups += [_above_anchors(trials, rounds)] if trials.loading.anchors else []
    points, steps = (_by_round(jnp.concatenate(each)) for each in zip(*groups, strict=True))
    return points, steps


def _shared_out(coins: Real, count: int) -> Real:
    """For each walker's seeds, one of so many things. Each walker has its own few."""
    walkers = np.arange(len(coins))[:, None]
    return walkers + len(coins) * (coins * np.ceil((count - walkers) / len(coins))).astype(int)


def _between(trials: Trials, ends: Real, bulges: Real) -> tuple[Real, Real]:
    """Seeds and steps of circles, from the x of their two ends."""
    ends = trials.coordinate(ends)
    points = jnp.concatenate([0 * ends[..., :1], ends, bulges[..., None]], axis=-1)
    return points, jnp.clip(jnp.abs(ends[..., 1] - ends[..., 0]) / 4, 1e-4, _STEP)


def _above_anchors(trials: Trials, rounds: int) -> tuple[Real, Real]:
    """Circles that come out just above the head of an anchor, and so get no help from it."""
    ground, heads = trials.lines.ground, jnp.array([anchor.head for anchor in trials.loading.anchors])
    seeds = _seeds(rounds, min(len(heads), _MOST_FOR_ANCHORS), 3).astype(ground.x.dtype)
    which, reach, bulge = np.moveaxis(seeds, -1, 0)
    x = ground.nearest(*heads.T)[0]
    x, uphill = (each[_shared_out(which, len(heads))] for each in (x, trials.uphill(x)))
    ends = jnp.stack([x, x + uphill * 2 * jnp.ptp(ground.y) / 40**reach], axis=-1)
    points, steps = _between(trials, ends, 0.05 + 0.9 * bulge)
    return points.at[..., 1].add(_ABOVE_A_HEAD * uphill), steps


def _under_loads(trials: Trials, rounds: int) -> tuple[Real, Real]:
    """Circles that take in a load, or a stretch of one, and come out beside it on either side."""
    patches = [line.x for line in trials.lines.pressures]
    count = min(sum(len(x) - 1 for x in patches), _MOST_FOR_LOADS)
    pieces = [jnp.stack([x[:-1], x[1:]], axis=1) for x in patches]
    stretches = jnp.concatenate(pieces + [x[None, np.array([0, -1])] for x in patches if len(x) > 2])
    seeds = _seeds(rounds, count, 5).astype(stretches.dtype)
    which, coin, part, beyond, bulge = np.moveaxis(seeds, -1, 0)
    which = _shared_out(which, len(stretches))
    edge, other = (stretches[which, ((coin < 0.5) == k).astype(int)] for k in (0, 1))
    loaded = (other - edge) * np.minimum(3 / 60**part, 1)  # a wide load may fail along its edge alone
    ends = jnp.stack([edge - loaded * (0.5 + 3 * beyond**2), edge + loaded], axis=-1)
    return _between(trials, ends, 0.3 + 0.7 * bulge)


def _score(trials: Trials, surface: Surface, method: Method, simple: Method, exact: Real) -> Real:
    """By the `method` if it is to be `exact`, or else by the `simple` one."""
    arcs = isinstance(surface, Circle)
    mass, allowed = trials.cut(surface, _CIRCLE_SLICES if arcs else _POLYLINE_SLICES)

    def by(method: Method) -> Real:
        return solve(mass, method, trials.loading.tension_cutoff, trial=True, arcs=arcs).fos

    fos = by(method) if method == simple else jax.lax.cond(exact, lambda: by(method), lambda: by(simple))
    return jnp.where(allowed, trials.off_heads(mass, fos), jnp.inf)


def circles(setting: Setting, method: Method, effort: int) -> Best:
    """By Bishop's method, and at the end by the one that is asked for."""
    trials = Trials(*setting)

    def score(point: Real, exact: Real) -> Real:
        return _score(trials, trials.circle(point), method, "bishop", exact)

    stages = [Stage(10 + 6 * effort, 3), Stage(6, 3, keep=4, step=_STEP / 4)]
    if method != "bishop":
        stages.append(Stage(3 + effort, 3, step=_STEP / 4, exact=True))
    stages.append(Stage(4 + 2 * effort, 3, keep=1, together=True))
    # Layers make many narrow hollows. With fields, a pool gathers them from scores of searches, which must be quick.
    seeding = 12 if len(trials.section.layers) == 1 else 20 if _has_fields(trials.section) else 60
    best = minimise(score, *_circle_seeds(trials, seeding * effort), stages)
    # Passing over a weaker circle only because the method has no root for it would be unsafe.
    rootless = (best.rough.exact == jnp.inf) & (best.rough.value < best.value)
    point, value = (jnp.where(rootless, a, b) for a, b in zip(best.rough[:2], best[:2], strict=True))
    return best._replace(point=point, value=value)


def polylines(setting: Setting, method: Method, effort: int, circle: Real) -> Best:
    """From the point of the critical `circle`, from other arcs and planes, and from surfaces along each layer.

    A method with leaning side forces may have no root on the weakest. So Janbu's searches first, and gives it a start.
    """
    trials = Trials(*setting)
    layers, fine, leans = len(trials.section.layers), POLYLINE - 1 - COARSE, method in RIGOROUS
    kinds = np.array([0, 0, *range(1, 1 + layers), *[1] * (layers == 1)])
    seeds = _seeds(32 * effort, len(kinds), 1 + COARSE)
    seeds[..., 5] = np.where((kinds[:, None] > 0) & (seeds[..., 0] < 0.8), 0, seeds[..., 5] ** 2)
    seeds[..., 0] = kinds[:, None]
    seeds[..., 3:5] = np.clip(1.3 * seeds[..., 3:5] - 0.15, 0, 1)  # a seam often runs right to the face
    seeds = _by_round(np.pad(seeds, [(0, 0), (0, 0), (0, fine)], constant_values=0.5)).astype(circle.dtype)
    arc = jnp.asarray(seeds[0, 0, 0]).at[1:3].set(circle[1:3]).at[5].set(trials.bulge(circle))

    def score(point: Real, exact: Real) -> Real:
        return _score(trials, trials.polyline(point), method, "janbu_corrected" if leans else method, exact)

    stages = [
        Stage(30, COARSE),
        Stage(60 * effort, COARSE + fine, step=0.01),
        Stage(50 * effort, COARSE + fine, keep=2, step=0.005),
        Stage(80 * effort, COARSE + fine, keep=1, together=True, step=0.005),
    ]
    points, steps = jnp.asarray(seeds).at[0, 0, 0].set(arc), jnp.full(seeds.shape[:3], _STEP, circle.dtype)
    if trials.lines.pressures or trials.loading.anchors:
        more = _like(circle, points[:, :2])
        points, steps = (jnp.concatenate(each, axis=1) for each in zip((points, steps), more, strict=True))
    if not leans:
        return minimise(score, points, steps, stages)

    def search(start: Real, exact: Real) -> tuple[Real, Best]:
        """With one more walker, all of whose seeds are the `start`."""
        seeds = jnp.concatenate([points, jnp.broadcast_to(start, points[:, :1].shape)], axis=1)
        best = minimise(lambda point, _: score(point, exact), seeds, jnp.hstack([steps, steps[:, :1] / 4]), stages)
        return best.point, best

    both = jax.lax.scan(search, arc, np.array([False, True]))[1]
    simple, best = (jax.tree.map(lambda leaf, i=i: leaf[i], both) for i in range(2))
    rootless = (best.opening == jnp.inf) & (simple.value < ROOTLESS_SHARE * best.value)
    point, value = either(rootless, simple[:2], best[:2])
    return best._replace(point=point, value=value)


def _like(circle: Real, arcs: Real) -> tuple[Real, Real]:
    """Two walkers' seeds and steps, each of which keeps one end of this circle and has the other nearby.

    Among loads and anchors the weakest mass may be small, and the method may have no root on the circle itself.
    """
    kept, span = circle[1:3, None], (circle[1:3][::-1] - circle[1:3])[:, None]
    moved = jnp.clip(kept + span * (0.5 + 1.5 * arcs[..., 2]), 0, 1)
    first = (np.arange(2) == 0)[:, None]
    arcs = arcs.at[..., 1].set(jnp.where(first, kept, moved)).at[..., 2].set(jnp.where(first, moved, kept))
    return arcs, jnp.broadcast_to(jnp.minimum(jnp.abs(span) / 8, _STEP), moved.shape)
