"""Cutting the mass above a surface into slices, and the loads and strength of each.

A slice whose base crosses a boundary takes each material in proportion, so results vary smoothly with the surface
even when the slices do not break there.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.geometry.clipping import mean_positive
from gslope.geometry.grid import Grid, averaged
from gslope.geometry.polyline import Line
from gslope.geometry.surfaces import Circle, Span, Surface
from gslope.mechanics.sections.materials import Bases, Place, Scattered
from gslope.mechanics.sections.section import Layer, Lines, Section, Tieback
from gslope.mechanics.stability import Mode
from gslope.mechanics.water import crack_thrust
from gslope.numerics.elementary import angle, at_most, is_single, once, positive, ratio, root, sincos
from gslope.numerics.layout import merged

_GAUSS = 0.5 - 12**-0.5, 0.5 + 12**-0.5
_ON_GROUND = 500  # slacks: a thousandth of the section's width
#: Widths of the section from the origin, beyond which float32 blurs its lines.
FAR = 100


class SurfaceMode(IntEnum):
    """Why a method gave no factor of safety. Failure to converge is `Mode.UNSOLVED`."""

    INADMISSIBLE = 16
    """The equations have a root, but it needs a base reaction that friction cannot give."""
    NO_ROOT = 21
    """No inclination of the side forces balances both force and moment."""
    SIMPLIFIED = 22
    """A search's surface has one of those two faults, and its factor of safety is that of a simpler method."""
    MISSES = 17
    """It does not go into the ground and come out again within the section."""
    BREAKS_OUT = 18
    """It rises above the ground between its ends, or its lower end is buried."""
    BELOW_BASE = 19
    BEYOND_WATER_LINE = 20
    """It passes through a layer that follows the piezometric line, beyond that line's ends."""


class Loading(NamedTuple):
    seismic: Real
    vertical_seismic: Real
    crack_depth: Real
    crack_water_depth: Real
    anchors: Sequence[Tieback]
    tension_cutoff: bool
    driving_factor: Real = None


class Slices(NamedTuple):
    """Arrays by slice. Horizontal quantities are mirrored so that the mass slides towards -x."""

    x: Real  # of the middle of the base, from the axis
    y: Real
    sin: Real  # of the base's inclination
    cos: Real
    length: Real
    along: Real  # known forces up the base and off it, pore pressure included
    across: Real


class Mass(NamedTuple):
    slices: Slices
    moments: Real  # of each slice's known forces about the middle of its base
    edges: Real
    floor: Real  # the surface and the ground at the edges
    ground: Real
    side: Real  # 1 if it slides towards -x, else -1
    translates: bool  # whether it can move without turning
    weights: Real
    areas: Real
    pressures: Real
    bases: Bases
    depth: Real  # the greatest
    pond_excess: Real
    unused_head: Real  # the uplift that the water table would add where an ru gives less
    crack_depth: Real
    crack_force: Real
    fault: Real  # a `SurfaceMode`, `Mode.INVALID` or 0
    fault_x: Real


def cut(
    section: Section, lines: Lines, surface: Surface, loading: Loading, count: int, breaks: bool, given: Real = None
) -> Mass:
    """Slice at the `given` x, or into `count` and where the surface crosses layers; with `breaks`, at corners too."""
    ground, slack = lines.ground, lines.slack
    span, found = _span(lines, surface, loading.crack_depth)
    edges = surface.edges(span, count) if given is None else jnp.concatenate([span.left[None], given, span.right[None]])
    if breaks:
        edges = merged(edges, _breaks(lines, surface))
    elif given is None:
        edges = merged(edges, _crossings(surface, lines.boundaries if isinstance(surface, Circle) else lines.tops))
    edges = once(jnp.clip(edges, span.left, span.right))
    left, right = edges[:-1], edges[1:]
    width, middle = right - left, (left + right) / 2

    def floor_at(x: Real) -> Real:
        return once(jnp.maximum(surface.at(x), lines.base.at(x))) if isinstance(surface, Circle) else surface.at(x)

    floor, top = once(floor_at(edges)), once(ground.at(edges))
    level = (floor[:-1] + floor[1:]) / 2
    # A sliver's own ends are too close to give its slope.
    least = 1e-3 * (span.right - span.left)
    behind, ahead = jnp.maximum(middle - least, span.left), jnp.minimum(middle + least, span.right)
    slope = ratio(jnp.diff(floor), width, width > 0)
    slope = jnp.where(width > 0.1 * least, slope, (floor_at(ahead) - floor_at(behind)) / (ahead - behind))
    cos = once(1 / root(1 + slope**2))
    sin, length = once(slope * cos), width / cos

    # Without breaks at the ground's corners, a slice's top is not quite its chord.
    bulge = 0 * width if breaks or given is not None else once(ratio(ground.bulge(left, right), width, width > 0))
    lowest = floor_at(middle) if isinstance(surface, Circle) and given is None else level
    overburden, lever, depth, shares, places = _layers(section, lines, edges, top, floor, lowest, bulge)

    ends_of_bases = (left, floor[:-1]), (right, floor[1:]), count
    water = _water(section, lines, edges, top, floor)
    wet = [_pore_pressure(layer, ends_of_bases, overburden, water) for layer in section.layers]
    pressures = once(sum(part * pressure for part, (pressure, _) in zip(shares, wet, strict=True)))

    unused = sum(
        part * positive(water.line - pressure) * lines.water.covers(left, right, slack)
        for part, (pressure, _), layer in zip(shares, wet, section.layers, strict=True)
        if layer.pore_pressure is None and lines.water is not None
    )

    push, lift, moments = _on_ground(section, lines, left, width, top, level)
    weights = overburden * width
    lift -= weights * (1 + loading.vertical_seismic)
    if lines.water is not None and section.ponded:  # no pond stands where the bulge is
        lift += jnp.where(water.pond > 0, section.water_unit_weight * bulge * width, 0)
    push, lift = once(push), once(lift)
    # The work that these do as the mass moves, turning if it can, gives its direction.
    centre, translates = surface.axis((edges[0], floor[0]), (edges[-1], floor[-1])), not isinstance(surface, Circle)
    work = push + lift * slope if translates else (centre[1] - level) * (push + lift * slope) + moments
    side = jnp.where(jnp.sum(work) <= 0, 1, -1).astype(width.dtype)
    push, sin, moments = (
        side * push - loading.seismic * weights,
        side * sin,
        side * moments + loading.seismic * lever * width,
    )

    crack = _crack(section, lines, span, edges, top, floor, loading.crack_water_depth)
    thrust = side * crack.thrusts
    push, moments = push + thrust, moments - thrust * (crack.acts_at - level)

    for anchor in loading.anchors:
        (x, y), (down, inward) = anchor.head, sincos(anchor.plunge)
        reach = side * (edges - x) * inward - (floor - y) * down
        # It may leave the mass through the wall of the crack.
        boundary = jnp.where((edges == crack.x) & (crack.depth > 0), top, floor)
        below = side * (edges - x) * down + (boundary - y) * inward >= 0
        crosses = (
            (side * jnp.diff(below.astype(width.dtype)) > 0)
            & (reach[1:] + reach[:-1] > 0)
            & (x >= span.left - 20 * slack)
            & (x <= span.right + 20 * slack)
            & (y >= floor_at(jnp.clip(x, span.left, span.right)))
        )
        if anchor.length is not None:
            tip = x + side * anchor.length * inward
            within = (tip > span.left) & (tip < span.right)
            crosses &= ~within | (y - anchor.length * down < floor_at(jnp.clip(tip, span.left, span.right)))
        force = jnp.where(crosses, anchor.force, 0)
        push, lift = push + force * inward, lift - force * down
        moments -= force * (side * (x - middle) * down + (y - level) * inward)

    along, across = once(push * cos + lift * sin), once(lift * cos - push * sin + pressures * length)
    slices = Slices(side * (middle - centre[0]), level - centre[1], sin, cos, length, along, across)
    if loading.driving_factor is not None:
        moments += (loading.driving_factor - 1) * (moments - slices.y * along / cos)

    follows = sum(part * flag for part, (_, flag) in zip(shares, wet, strict=True))
    ends = (edges == span.left) | (edges == span.right)
    faults = {
        SurfaceMode.BREAKS_OUT: ((floor - top > _ON_GROUND * slack) | (ends & (crack.other_end > _ON_GROUND * slack)))[
            :-1
        ],
        SurfaceMode.BELOW_BASE: (lines.base.at(edges) - floor > _ON_GROUND * slack / 10)[:-1],
    }
    if lines.water is not None:
        faults[SurfaceMode.BEYOND_WATER_LINE] = (
            follows * (1 - lines.water.covers(left, right, slack)) * width > 50 * slack
        )
    codes = jnp.select(list(faults.values()), [int(mode) for mode in faults], 0)
    over = (ground.x > span.left) & (ground.x < span.right)
    at_corners = jnp.where(over, ground.y - floor_at(jnp.clip(ground.x, span.left, span.right)), 0)
    fault = jnp.maximum(codes.max(), jnp.where(at_corners.min() < -_ON_GROUND * slack, SurfaceMode.BREAKS_OUT, 0))
    blurred = is_single(top) & (jnp.abs(jnp.stack(ground)).max() > FAR * (ground.x[-1] - ground.x[0]))
    places = [place._replace(inclination=-angle(sin, cos)) for place in places]
    return Mass(
        slices=slices,
        moments=moments,
        edges=edges,
        floor=floor,
        ground=top,
        side=side,
        translates=translates,
        weights=weights,
        areas=depth * width,
        pressures=pressures,
        bases=Bases.of([averaged(layer.strength, *ends_of_bases) for layer in section.layers], shares, places),
        pond_excess=positive(jnp.max(jnp.where(width > 0, water.pond - pressures, 0))),
        unused_head=jnp.sum(unused * length),
        depth=jnp.maximum(at_corners.max(), jnp.max(top - floor)),
        crack_depth=crack.depth,
        crack_force=crack.force,
        fault=jnp.where(blurred, Mode.INVALID, jnp.where(found, fault, SurfaceMode.MISSES)),
        fault_x=left[jnp.argmax(codes)],
    )


def _layers(
    section: Section, lines: Lines, edges: Real, top: Real, floor: Real, lowest: Real, bulge: Real
) -> tuple[Real, Real, Real, list[Real], list[Place]]:
    """Over each base: the weight, its moment and the depth of the ground; and each layer's share of it and place.

    From the bottom layer up, each has what lies above the base and below its top, less what those beneath took. The
    share is that of the surface itself, whose middle is at `lowest`: a chord can lie along a line that its arc cuts.
    """
    slack, left, right = lines.slack, edges[:-1], edges[1:]
    middle, level, whole = (left + right) / 2, (floor[:-1] + floor[1:]) / 2, top - floor
    surface, near = (top[:-1] + top[1:]) / 2, slack / 2 if is_single(floor) else slack / 50
    depths, unders, tops, present = [], [], [], []
    if len(lines.outcrops):
        levels, within = once(lines.levels(edges, top)), once(lines.levels(middle, surface))
        covers = once(lines.covers(left, right))
        clear, gaps, between = jnp.minimum(levels, top) - floor, levels - floor - near, within - lowest - near
        under = (_share_positive(gaps[:, :-1], between) + _share_positive(between, gaps[:, 1:])) / 2
        exposed = _share_positive((levels - top + slack)[:, :-1], (levels - top + slack)[:, 1:])
        depths = [*once(covers * (mean_positive(clear[:, :-1], clear[:, 1:]) + exposed * bulge))]
        unders, tops, present = [*once(covers * under)], [*within], [*(covers > 0.5)]
    # The first layer has all the rest: the ground itself, and any gap that a draw opens below it.
    first = not lines.bare
    depths, unders = [mean_positive(whole[:-1], whole[1:]) + bulge, *depths[first:]], [1.0, *unders[first:]]
    tops, present = [surface] * lines.bare + tops, [True] * lines.bare + present

    depth = share = weight = lever = 0 * middle
    bottom = lines.base.at(middle)
    shares: list[Real] = []
    places: list[Place] = []
    for layer, its_depth, under, its_top, there in reversed(
        [*zip(section.layers, depths, unders, tops, present, strict=True)]
    ):
        new_depth, new_share = jnp.maximum(depth, its_depth), jnp.maximum(share, under)
        unit_weight = averaged(layer.unit_weight, (middle, level + depth), (middle, level + new_depth), 8)
        weight, lever = weight + unit_weight * (new_depth - depth), lever + unit_weight * (new_depth**2 - depth**2) / 2
        shares.insert(0, new_share - share)
        places.insert(0, Place(level, its_top, bottom, 0.0))
        depth, share, bottom = new_depth, new_share, jnp.where(there, jnp.maximum(its_top, bottom), bottom)
    return once(weight), lever, depth, shares, places


class _Crack(NamedTuple):
    x: Real
    depth: Real
    other_end: Real  # how deep the surface is buried there
    force: Real
    acts_at: Real
    thrusts: Real  # on each slice, to the right


def _crack(
    section: Section, lines: Lines, span: Span, edges: Real, top: Real, floor: Real, water_depth: Real
) -> _Crack:
    """A crack stands at whichever end is buried. Its water pushes on the slice next to it."""
    buried = jnp.stack([top[0] - floor[0], top[-1] - floor[-1]])
    on_right = buried[1] > buried[0]
    crack_depth = jnp.where(buried.max() > 2 * lines.slack, buried.max(), 0)
    crack_x, foot = jnp.where(on_right, span.right, span.left), jnp.where(on_right, floor[-1], floor[0])
    water = positive(at_most(water_depth, crack_depth))
    if lines.water is not None:  # it fills to the piezometric line at least, and takes the head of any pond
        natural = (lines.water.at(crack_x) - foot) * lines.water.covers(crack_x, crack_x, lines.slack)
        water = jnp.maximum(water, natural if section.ponded else at_most(natural, crack_depth))
    wetted = at_most(water, crack_depth)
    crack_force = crack_thrust(water, crack_depth, section.water_unit_weight)
    acts_at = foot + ratio(wetted * (3 * water - 2 * wetted), 6 * water - 3 * wetted, wetted > 0)
    beside = jnp.diff(jnp.where(on_right, edges >= span.right, edges > span.left).astype(edges.dtype))
    return _Crack(
        crack_x, crack_depth, buried.min(), crack_force, acts_at, beside * crack_force * jnp.where(on_right, -1, 1)
    )


def _span(lines: Lines, surface: Surface, crack_depth: Real) -> tuple[Span, Real]:
    """Where the mass begins and ends, with any crack at its higher end, and whether it exists."""
    ground = lines.ground
    left, right = surface.span(ground, lines.slack)
    found = jnp.isfinite(left + right) & (right - left > 100 * lines.slack)
    left, right = jnp.where(found, left, ground.x[0]), jnp.where(found, right, ground.x[-1])
    if crack_depth is not None:
        crossings = surface.crossings(ground.lowered(crack_depth))
        on_right = ground.at(right) >= ground.at(left)
        end = jnp.where(on_right, right, left)
        crack = jnp.where(on_right, crossings.last(right), crossings.first(left))
        moves = (ground.at(end) - surface.at(end) < crack_depth - 2 * lines.slack) & found
        found &= ~moves | (
            (crack > left + 100 * lines.slack * on_right) & (crack < right - 100 * lines.slack * ~on_right)
        )
        left, right = (
            jnp.where(found & moves & ~on_right, crack, left),
            jnp.where(found & moves & on_right, crack, right),
        )
    return Span(once(left), once(right)), found


def _crossings(surface: Surface | Line, stack: Line) -> Real:
    """The first and the last with each line. They are infinite if there is none."""
    return jax.vmap(lambda line: surface.crossings(line).ends())(stack).ravel()


def _breaks(lines: Lines, surface: Surface) -> Real:
    found = [lines.ground.x, lines.boundaries.x.ravel()[lines.corners], *(line.x for line in lines.pressures)]
    found += [_crossings(surface, lines.boundaries), _crossings(lines.ground, lines.tops)]
    if lines.water is not None:
        found += [lines.water.x, surface.crossings(lines.water).ends(), lines.ground.crossings(lines.water).ends()]
    return jnp.concatenate(found)


def _share_positive(start: Real, end: Real) -> Real:
    crosses = (start > 0) != (end > 0)
    return ratio(positive(start) + positive(end), jnp.abs(end - start), crosses, start > 0)


class _Water(NamedTuple):
    """Pressures on each base."""

    line: Real = 0.0  # of the piezometric line
    pond: Real = 0.0  # of the pond above it
    flooded: Real = 0.0  # of that line, taken no higher than the highest pond


def _water(section: Section, lines: Lines, edges: Real, top: Real, floor: Real) -> _Water:
    if (water := lines.water) is None:
        return _Water()

    def pressure(heads: Real) -> Real:
        return section.water_unit_weight * mean_positive(heads[:-1], heads[1:])

    levels = once(water.at(edges))
    if not section.ponded:
        return _Water(pressure(levels - floor))
    x = jnp.clip(jnp.append(water.x, lines.ground.x), water.x[0], water.x[-1]).clip(*lines.ground.x[np.array([0, -1])])
    ponds = (surface := water.at(x)) > lines.ground.at(x) + _ON_GROUND * lines.slack
    highest = jnp.max(jnp.where(ponds, surface, lines.base.y.min()))
    covers = water.covers(edges[:-1], edges[1:], lines.slack)
    flooded = pressure(at_most(levels, highest) - floor)
    return _Water(pressure(levels - floor), covers * pressure(levels - top), covers * flooded)


def _pore_pressure(layer: Layer, bases: Real, overburden: Real, water: _Water) -> tuple[Real, Real]:
    """The pressure in one layer, on bases between these ends; and whether that comes from the piezometric line."""
    given = layer.ru if layer.pore_pressure is None else layer.pore_pressure
    middles = ((a + b) / 2 for a, b in zip(*bases[:2], strict=True))
    value = given.at(*middles) if isinstance(given, Scattered) else positive(averaged(given, *bases))
    if layer.pore_pressure is not None:
        return value, False
    follows = not isinstance(given, Scattered | Grid) and given == 0
    return jnp.where(follows, water.line, 0) + jnp.where(
        follows, value * overburden, jnp.maximum(value * overburden + water.pond, water.flooded)
    ), follows


def _on_ground(
    section: Section, lines: Lines, left: Real, width: Real, top: Real, level: Real
) -> tuple[Real, Real, Real]:
    """The horizontal and vertical force of pressure on the ground, and its moment about the middle of each base."""
    push = lift = moment = 0 * width
    rise = jnp.diff(top)
    for t in _GAUSS if lines.pressures or (lines.water is not None and section.ponded) else ():
        x, y = left + t * width, top[:-1] + t * rise
        pressure: Real = sum(line.covers(left, left + width, lines.slack) * line.at(x) for line in lines.pressures)
        if lines.water is not None and section.ponded:
            ponds = (x >= lines.water.x[0]) & (x <= lines.water.x[-1])
            pressure += section.water_unit_weight * jnp.where(ponds, positive(lines.water.at(x) - y), 0)
        pressure = once(pressure)
        push, lift = push + pressure * rise / 2, lift - pressure * width / 2
        moment -= pressure * ((t - 0.5) * width**2 + (y - level) * rise) / 2
    return push, lift, moment
