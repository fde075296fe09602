"""Paths that step up from the toe along major joints and across to the next (CANMET Appendix A, paras 23-27)."""

import functools
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core.quantities import ANYWHERE, Depth, Dip, Fraction, Quantity, Real
from gslope.core.record import Record, Tree, static
from gslope.core.typed import Amount
from gslope.numerics.bits import words_of_one
from gslope.numerics.elementary import angle, either, once, positive, ratio, sincos
from gslope.numerics.lattice import paired
from gslope.numerics.layout import item
from gslope.numerics.normal import Variate
from gslope.numerics.stragglers import while_loop

_FEW = 10  # cross joints laid at once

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


class _Step(NamedTuple):
    """A major joint, and the next few cross joints along it."""

    dip: Real
    cross_dip: Real
    joint: Real  # how far it reaches ahead
    climb: Real  # to the next major joint
    sound: Real
    positions: list[Real]


class _Search(NamedTuple):
    """For the way off one major joint. Its cross joints are counted from 1."""

    laid: Real  # how many lie before the present few
    origin: Real  # where the last of those lies
    passed: Real  # how many have been dealt with
    refused: Real  # how many of the furthest within reach have proved impossible
    exit: Real  # of the furthest usable cross joint so far, or -1
    upward: Real  # how far that joint reaches


def _few(rock: JointedRock) -> int:
    return min(_FEW, rock.most_cross_joints)


def _step_bits(rock: JointedRock, steps: Real, laid: Real) -> list[Real]:
    """A step's own three words, and five for the spacings of the next few cross joints.

    The step's spare word makes the fifth, so that two hashes suffice. In a long search, any nine of those that are
    laid are still independent.
    """
    *own, spare = words_of_one((rock.key, rock.start, steps, 0), 0)
    spacings = words_of_one((rock.key, rock.start, steps, 0), laid + 1)
    return [*own, *spacings, functools.reduce(jnp.bitwise_xor, spacings, spare)]


def _joint_bits(rock: JointedRock, steps: Real, number: Real) -> Real:
    """For the length and overlap of one cross joint."""
    return words_of_one((rock.key, rock.start, steps, 1), number)[0]


def _draw(bits: Real, dtype: Any, *transforms: Partial) -> list[Real]:
    """One or two properties from a word."""
    return [each(Variate.from_bits(own, dtype)) for each, own in zip(transforms, paired(bits), strict=False)]


def _lay(rock: JointedRock, steps: Real, search: _Search) -> _Step:
    major, cross, dtype = rock.major, rock.cross, search.origin.dtype
    words = _step_bits(rock, steps, search.laid.astype(np.int32))
    dip, cross_dip = map(once, _draw(words[0], dtype, major.dip, cross.dip))
    length, overlap = _draw(words[1], dtype, major.length, major.overlap)
    (spacing,) = _draw(words[2], dtype, major.spacing)
    square = sincos(cross_dip - dip)[0]
    stretch = 1.0 if rock.spacing_along else ratio(1, square, square > 0, 1.0)
    gap = jax.jit(lambda bits: positive(cross.spacing(Variate.from_bits(bits, dtype))), inline=True)  # traced once
    positions = [search.origin]
    for bits in [own for each in words[3:] for own in paired(each)][: _few(rock)]:
        positions.append(once(positions[-1] + stretch * gap(bits)))
    return _Step(
        dip=dip,
        cross_dip=cross_dip,
        joint=once(positive(length * overlap)),  # rule d
        climb=once(stretch * positive(spacing)),  # rule b
        sound=square > 0,
        positions=positions[1:],
    )


def _try(rock: JointedRock, now: _Walk, step: _Step, last: _Search) -> tuple[_Search, Real, Real]:
    """Try one cross joint. Also gives whether that ends the search, and if so how far it went.

    Rules a and c take the furthest within the major joint and a bridge that fails, or else the first. So those within
    reach are tried from the furthest back, and then those beyond in turn.
    """
    most, limit, one = rock.most_cross_joints, step.joint + rock.major_bridge, jnp.ones((), last.laid.dtype)
    within = once(jnp.minimum(last.laid + sum(jnp.where(each <= limit, one, 0) for each in step.positions), most))
    tried = jnp.maximum(within - last.refused, last.passed + 1)
    position = once(item(step.positions, tried - last.laid - 1))
    bits = _joint_bits(rock, now.steps, tried.astype(np.int32))
    length, overlap = map(once, _draw(bits, one.dtype, rock.cross.length, rock.cross.overlap))
    # Rule e: a joint that runs down to the last major joint, where that was searched, would have been found.
    possible = (position >= now.seen) | (positive(length) * (1 - overlap) <= now.climb)
    beyond, back = position > limit, ~possible & (tried > last.passed + 1)
    taken = jnp.where(last.exit < 0, possible | (last.passed + 1 >= most), possible & ~beyond)
    exit_ = once(jnp.where(taken, position, last.exit))
    # If none is possible the last must serve, so it is not passed.
    passed = once(jnp.where(back, last.passed, jnp.minimum(jnp.maximum(tried, within), most - (exit_ < 0))))

    # The search ends at a possible joint beyond reach. The next is known to be one if rule e cannot touch it.
    ends_here, used_up = (passed >= most) | (possible & beyond), passed == last.laid + len(step.positions)
    stop = once(item(step.positions, once(jnp.where(ends_here, passed - 1, passed) - last.laid)))
    ends = ends_here | (~back & ~used_up & (exit_ >= 0) & (stop >= now.seen))
    search = _Search(
        laid=jnp.where(used_up, passed, last.laid),
        origin=jnp.where(used_up, step.positions[-1], last.origin),
        passed=passed,
        refused=jnp.where(passed == last.passed, last.refused + 1, 0),
        exit=exit_,
        upward=jnp.where(taken, positive(length) * overlap, last.upward),
    )
    return search, once(jnp.where(ends, one, 0)) > 0, stop


def _afresh(like: Real) -> _Search:
    zero = jnp.zeros_like(like)
    return _Search(zero, zero, zero, zero, zero - 1, zero)


def trace(rock: JointedRock, height: Real, reach: Real) -> Traced:
    """Follow the flattest path until it is `height` above the toe or `reach` behind it.

    Each turn tries one cross joint, and takes the step if that ends the search, as it usually does. Every joint is
    drawn from its place in the path, so a later turn finds it unchanged.
    """

    def turn(state: tuple[_Walk, _Search], rock: JointedRock, height: Real, reach: Real) -> tuple[_Walk, _Search]:
        now, last = state
        step = _lay(rock, now.steps, last)
        found, ends, stop = _try(rock, now, step, last)
        x, y, area, along, ended = _advance(now.x, now.y, now.area, step.dip, found.exit, height, reach)
        x, y, area, up, topped = _advance(x, y, area, step.cross_dip, jnp.where(ended, 0, step.climb), height, reach)
        walk = _Walk(
            x=x,
            y=y,
            area=area,
            major=now.major + along,
            cross=now.cross + up,
            dips=now.dips + step.dip * along,
            major_bridges=now.major_bridges + jnp.where(along > step.joint + rock.major_bridge, along - step.joint, 0),
            cross_bridges=now.cross_bridges + jnp.where(up > found.upward + rock.cross_bridge, up - found.upward, 0),
            climb=step.climb,
            seen=stop - found.exit,
            steps=now.steps + 1,
            sound=now.sound & step.sound,
            finished=ended | topped,
        )
        return either(ends, (walk, _afresh(x)), (now, found))

    zero = jnp.zeros_like(height * rock.major_bridge)
    start = _Walk(*[zero] * 10, jnp.int32(0), jnp.bool_(True), jnp.bool_(False))  # type: ignore[call-arg]
    most, given = rock.most_steps, jax.tree.map(jnp.asarray, (rock, height, reach))
    end, _ = while_loop(lambda s: ~s[0].finished & (s[0].steps < most), turn, (start, _afresh(zero)), *given)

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
