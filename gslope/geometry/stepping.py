"""Paths that step up from the toe along major joints and across to the next (CANMET Appendix A, paras 23-27)."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from gslope.core.quantities import ANYWHERE, Depth, Dip, Fraction, Quantity, Real
from gslope.core.record import Record, Tree, static
from gslope.core.typed import Amount
from gslope.numerics.bits import word
from gslope.numerics.elementary import angle, once, positive, ratio, sincos
from gslope.numerics.normal import Variate

#: Degrees anticlockwise from the direction into the slope, so that beyond 90 a joint dips into the slope.
Inclination = Annotated[Amount, Quantity(0, 180, above=True, below=True, unit="degrees", workable=ANYWHERE)]


class StepPath(Record):
    """A stepped surface, by its totals.

    Args:
        mean_dip: Of the plane through the toe that cuts off the same block: CANMET's beta.
        major_dip, cross_dip: Of the joints that slide and of those that open.
        major_length, cross_length: Summed along the path, with any rock bridges. Left out, they are those of
            even steps along the mean plane.
        major_continuity, cross_continuity: The share of each length that is joint rather than rock bridge.
    """

    mean_dip: Dip
    major_dip: Dip
    cross_dip: Inclination = 90.0
    major_length: Depth | None = None
    cross_length: Depth | None = None
    major_continuity: Fraction = 1.0
    cross_continuity: Fraction = 1.0


class Draws(NamedTuple):
    """For one set of joints, the function of a variate that gives each property."""

    dip: Partial
    length: Partial
    spacing: Partial
    overlap: Partial


class JointedRock(Tree):
    """One realisation of two joint sets. `key` and `start` fix every joint, however many a path turns out to need."""

    key: Real
    start: Real
    major: Draws
    cross: Draws
    major_bridge: Real
    cross_bridge: Real
    most_steps: int = static(1)
    most_cross_joints: int = static(1)
    spacing_along: bool = static(False)


class Traced(NamedTuple):
    path: StepPath
    steps: Real
    finished: Real
    sound: Real  # every cross joint was steeper than its major joint


class _Walk(NamedTuple):
    x: Real
    y: Real
    area: Real  # between the path and the vertical through the toe
    major: Real
    cross: Real
    dips: Real  # major dip times length, summed
    major_bridges: Real
    cross_bridges: Real
    climb: Real  # of the last cross joint
    seen: Real  # how far beyond it the last major joint was searched
    steps: Real
    sound: Real
    finished: Real


class _Search(NamedTuple):
    position: Real
    exit: Real  # of the furthest usable cross joint so far, or -1
    upward: Real  # how far that joint reaches
    count: Real
    done: Real


def trace(rock: JointedRock, height: Real, reach: Real) -> Traced:
    """Follow the flattest path until it is `height` above the toe or `reach` behind it."""
    slots = 5 + 3 * rock.most_cross_joints

    def step(now: _Walk) -> _Walk:
        def draw(transform: Partial, slot: Real) -> Real:
            place = rock.start + (now.steps * slots + slot).astype(jnp.uint32)
            return once(transform(Variate.from_bits(word(rock.key, place), now.x.dtype)))

        dip, cross_dip = draw(rock.major.dip, 0), draw(rock.cross.dip, 1)
        square = sincos(cross_dip - dip)[0]
        stretch = 1.0 if rock.spacing_along else ratio(1, square, square > 0, 1.0)
        joint = positive(draw(rock.major.length, 2) * draw(rock.major.overlap, 3))  # rule d

        def search(last: _Search) -> _Search:
            slot = 5 + 3 * last.count
            position = last.position + stretch * positive(draw(rock.cross.spacing, slot))
            length, overlap = positive(draw(rock.cross.length, slot + 1)), draw(rock.cross.overlap, slot + 2)
            # Rule e: a joint that runs down to the last major joint, where that was searched, would have been found.
            possible = (position >= now.seen) | (length * (1 - overlap) <= now.climb)
            # Rules a and c: take the furthest within the joint and a bridge that fails, or else the first.
            beyond = position > joint + rock.major_bridge
            final = last.count + 1 >= rock.most_cross_joints
            taken = jnp.where(last.exit < 0, possible | final, possible & ~beyond)
            exit_ = jnp.where(taken, position, last.exit)
            upward = jnp.where(taken, length * overlap, last.upward)
            return _Search(position, exit_, upward, last.count + 1, final | (possible & beyond))

        zero = 0 * joint
        found = jax.lax.while_loop(
            lambda s: ~s.done, search, _Search(zero, zero - 1, zero, 0 * now.steps, now.finished)
        )
        climb = stretch * positive(draw(rock.major.spacing, 4))  # rule b

        x, y, area, along, ended = _advance(now.x, now.y, now.area, dip, found.exit, height, reach)
        x, y, area, up, topped = _advance(x, y, area, cross_dip, jnp.where(ended, 0, climb), height, reach)
        return _Walk(
            x=x,
            y=y,
            area=area,
            major=now.major + along,
            cross=now.cross + up,
            dips=now.dips + dip * along,
            major_bridges=now.major_bridges + jnp.where(along > joint + rock.major_bridge, along - joint, 0),
            cross_bridges=now.cross_bridges + jnp.where(up > found.upward + rock.cross_bridge, up - found.upward, 0),
            climb=climb,
            seen=found.position - found.exit,
            steps=now.steps + 1,
            sound=now.sound & (square > 0),
            finished=ended | topped,
        )

    zero = jnp.zeros_like(height * rock.major_bridge)
    start = _Walk(*[zero] * 10, jnp.int32(0), jnp.bool_(True), jnp.bool_(False))  # type: ignore[call-arg]
    end = jax.lax.while_loop(lambda now: ~now.finished & (now.steps < rock.most_steps), step, start)

    # The mean plane leaves the same area, whether it ends at the top or at the crack.
    area = end.area + end.x * (height - end.y)
    at_top = 2 * area <= reach * height
    mean_dip = angle(jnp.where(at_top, height**2, 2 * (reach * height - area)), jnp.where(at_top, 2 * area, reach**2))
    path = StepPath.unchecked(
        mean_dip=mean_dip,
        major_dip=ratio(end.dips, end.major, end.major > 0),
        cross_dip=90.0,
        major_length=end.major,
        cross_length=end.cross,
        major_continuity=1 - ratio(end.major_bridges, end.major, end.major > 0),
        cross_continuity=1 - ratio(end.cross_bridges, end.cross, end.cross > 0),
    )
    return Traced(path, end.steps, end.finished, end.sound)


def _advance(x: Real, y: Real, area: Real, dip: Real, length: Real, height: Real, reach: Real) -> tuple[Real, ...]:
    """Move along a joint, stopping at the top or the crack. Also gives the distance moved, and whether it stopped."""
    sin, cos = sincos(dip)
    room = jnp.minimum(ratio(height - y, sin, sin > 0, jnp.inf), ratio(reach - x, cos, cos > 0, jnp.inf))
    moved = once(jnp.minimum(length, positive(room)))
    return x + moved * cos, y + moved * sin, area + (x + moved * cos / 2) * moved * sin, moved, length >= room
