"""Cutting the mass above a surface into slices, and the loads and strength of each.

A slice whose base crosses a boundary takes each material in proportion, so results vary smoothly with the surface
even when the slices do not break there.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.geometry.clipping import mean_positive
from gslope.geometry.polyline import Line
from gslope.geometry.surfaces import Circle, Span, Surface
from gslope.mechanics.sections.materials import Clay, Place, Scattered
from gslope.mechanics.sections.section import Layer, Lines, Section, Tieback
from gslope.mechanics.strength import MohrCoulomb
from gslope.mechanics.water import crack_thrust
from gslope.numerics.elementary import angle, at_most, is_single, once, positive, ratio, root, sincos, tan

_GAUSS = 0.5 - 12**-0.5, 0.5 + 12**-0.5
_ON_GROUND = 500  # slacks: a thousandth of the section's width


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
    crack_depth: Real
    crack_water_depth: Real
    anchors: Sequence[Tieback]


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
    shares: list[Real]  # of each base in each layer
    places: list[Place]
    crack_depth: Real
    crack_force: Real
    fault: Real  # a `SurfaceMode`, or 0
    fault_x: Real


def cut(
    section: Section, lines: Lines, surface: Surface, loading: Loading, count: int, breaks: bool, given: Real = None
) -> Mass:
    """Slice at the `given` x, or into `count` and at the ground's corners; with `breaks`, at every other corner too."""
    ground, slack = lines.ground, lines.slack
    span, found = _span(lines, surface, loading.crack_depth)
    edges = surface.edges(span, count) if given is None else jnp.concatenate([span.left[None], given, span.right[None]])
    if breaks:
        edges = jnp.sort(jnp.concatenate([edges, _breaks(lines, surface)]))
    elif given is None:  # merging is quicker than sorting
        for corner in ground.x[1:-1]:
            edges = once(jnp.clip(corner, jnp.append(edges[:1], edges), jnp.append(edges, edges[-1:])))
    edges = once(jnp.clip(edges, span.left, span.right))
    left, right = edges[:-1], edges[1:]
    width, middle = right - left, (left + right) / 2

    def floor_at(x: Real) -> Real:
        return once(jnp.maximum(surface.at(x), lines.base.at(x))) if isinstance(surface, Circle) else surface.at(x)

    floor, top = floor_at(edges), ground.at(edges)
    level = (floor[:-1] + floor[1:]) / 2
    # A sliver's own ends are too close to give its slope.
    least = 1e-3 * (span.right - span.left)
    behind, ahead = jnp.maximum(middle - least, span.left), jnp.minimum(middle + least, span.right)
    slope = ratio(jnp.diff(floor), width, width > 0)
    slope = jnp.where(width > 0.1 * least, slope, (floor_at(ahead) - floor_at(behind)) / (ahead - behind))
    cos = once(1 / root(1 + slope**2))
    sin, length = once(slope * cos), width / cos

    overburden, lever, depth, shares, places = _layers(section, lines, edges, top, floor)

    head = 0.0
    if lines.water is not None:
        above = lines.water.at(edges) - floor
        head = section.water_unit_weight * mean_positive(above[:-1], above[1:])
    wet = [_pore_pressure(layer, middle, level, overburden, head) for layer in section.layers]
    pressures = once(sum(part * pressure for part, (pressure, _) in zip(shares, wet, strict=True)))

    push, lift, moments = _on_ground(section, lines, left, width, top, level)
    weights = overburden * width
    lift -= weights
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
        below = side * (edges - x) * down + (jnp.where(edges == crack.x, top, floor) - y) * inward >= 0
        crosses = (
            (side * jnp.diff(below.astype(width.dtype)) > 0)
            & (reach[1:] + reach[:-1] > 0)
            & (x >= span.left - 20 * slack)
            & (x <= span.right + 20 * slack)
            & (y >= floor_at(jnp.clip(x, span.left, span.right)))
        )
        force = jnp.where(
            crosses & (anchor.length is None or (reach[1:] + reach[:-1]) / 2 < anchor.length), anchor.force, 0
        )
        push, lift = push + force * inward, lift - force * down
        moments -= force * (side * (x - middle) * down + (y - level) * inward)

    along, across = once(push * cos + lift * sin), once(lift * cos - push * sin + pressures * length)
    slices = Slices(side * (middle - centre[0]), level - centre[1], sin, cos, length, along, across)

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
        shares=shares,
        places=[place._replace(inclination=-angle(sin, cos)) for place in places],
        crack_depth=crack.depth,
        crack_force=crack.force,
        fault=jnp.where(found, codes.max(), SurfaceMode.MISSES),
        fault_x=left[jnp.argmax(codes)],
    )


def _layers(
    section: Section, lines: Lines, edges: Real, top: Real, floor: Real
) -> tuple[Real, Real, Real, list[Real], list[Place]]:
    """Over each base: the weight, its moment and the depth of the ground; and each layer's share of it and place.

    From the bottom layer up, each has what lies above the base and below its top, less what those beneath took.
    """
    ground, slack, left, right = lines.ground, lines.slack, edges[:-1], edges[1:]
    width, middle, level = right - left, (left + right) / 2, (floor[:-1] + floor[1:]) / 2
    depth = share = weight = lever = 0 * width
    bottom = lines.base.at(middle)
    shares: list[Real] = []
    places: list[Place] = []
    for layer, line in reversed(list(zip(section.layers, lines.tops, strict=True))):
        tops = top if line is ground else line.at(edges)
        clear = tops - floor if line is ground else jnp.minimum(tops, top) - floor
        covers = 1.0 if line is ground else line.covers(left, right, slack)
        under = 1.0 if line is ground else _share_positive(tops - floor - (slack if is_single(floor) else slack / 50))
        new_depth = once(jnp.maximum(depth, covers * mean_positive(clear[:-1], clear[1:])))
        new_share = once(jnp.maximum(share, covers * under))
        weight, lever = (
            weight + layer.unit_weight * (new_depth - depth),
            lever + layer.unit_weight * (new_depth**2 - depth**2) / 2,
        )
        shares.insert(0, new_share - share)
        places.insert(0, Place(level, (tops[:-1] + tops[1:]) / 2, bottom, 0.0))
        depth, share, bottom = new_depth, new_share, jnp.where(covers > 0.5, jnp.maximum(places[0].top, bottom), bottom)
    # Along the ground itself the base is in no layer; it belongs to the first.
    shares[0] += 1 - share
    if lines.tops[0] is not ground:  # so does any gap that a draw opens below the ground
        whole, first = jnp.maximum(depth, mean_positive((top - floor)[:-1], (top - floor)[1:])), section.layers[0]
        weight, lever = (
            weight + first.unit_weight * (whole - depth),
            lever + first.unit_weight * (whole**2 - depth**2) / 2,
        )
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


def strength(section: Section, mass: Mass, stress: Real) -> tuple[Real, Real]:
    """Each base's cohesive force and tan(friction): for a curved envelope, of its tangent at this normal stress."""
    cohesion = friction = 0 * stress
    for layer, share, place in zip(section.layers, mass.shares, mass.places, strict=True):
        if isinstance(layer.strength, Clay):
            intercept, slope = layer.strength.cohesion_at(place), 0.0
        elif isinstance(layer.strength, MohrCoulomb):
            intercept, slope = layer.strength.cohesion, tan(layer.strength.friction)
        else:
            resistance, ones = layer.strength.resistance, jnp.ones_like(stress)
            shear, slope = jax.jvp(lambda s: resistance(s, ones), (stress,), (ones,))  # noqa: B023
            intercept = shear - slope * stress
        cohesion, friction = cohesion + share * intercept, friction + share * slope
    return once(cohesion * mass.slices.length), once(friction)


def is_curved(section: Section) -> bool:
    return not all(isinstance(layer.strength, Clay | MohrCoulomb) for layer in section.layers)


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


def _breaks(lines: Lines, surface: Surface) -> Real:
    others: list[Line] = [
        line for line in (*lines.tops, lines.water, lines.base) if line is not None and line is not lines.ground
    ]
    crossings = [surface.crossings(line) for line in others] + [lines.ground.crossings(line) for line in others[:-1]]
    corners = [line.x for line in (lines.ground, *others, *lines.pressures)]
    return jnp.concatenate([*corners, *(jnp.stack([each.first(), each.last()]) for each in crossings)])


def _share_positive(values: Real) -> Real:
    start, end = values[:-1], values[1:]
    crosses = (start > 0) != (end > 0)
    return ratio(positive(start) + positive(end), jnp.abs(end - start), crosses, start > 0)


def _pore_pressure(layer: Layer, x: Real, y: Real, overburden: Real, head: Real) -> tuple[Real, Real]:
    """The pressure in one layer, and whether that comes from the piezometric line."""
    if layer.pore_pressure is not None:
        given = layer.pore_pressure
        return given.at(x, y) if isinstance(given, Scattered) else positive(given), False
    if isinstance(layer.ru, Scattered):
        return layer.ru.at(x, y) * overburden, False
    return positive(layer.ru) * overburden + jnp.where(layer.ru == 0, head, 0), layer.ru == 0


def _on_ground(
    section: Section, lines: Lines, left: Real, width: Real, top: Real, level: Real
) -> tuple[Real, Real, Real]:
    """The horizontal and vertical force of pressure on the ground, and its moment about the middle of each base."""
    push = lift = moment = 0 * width
    rise = jnp.diff(top)
    for t in _GAUSS if lines.pressures or (lines.water is not None and section.ponded) else ():
        x, y = left + t * width, top[:-1] + t * rise
        pressure: Real = sum(jnp.where((x >= line.x[0]) & (x <= line.x[-1]), line.at(x), 0) for line in lines.pressures)
        if lines.water is not None and section.ponded:
            ponds = (x >= lines.water.x[0]) & (x <= lines.water.x[-1])
            pressure += section.water_unit_weight * jnp.where(ponds, positive(lines.water.at(x) - y), 0)
        push, lift = push + pressure * rise / 2, lift - pressure * width / 2
        moment -= pressure * ((t - 0.5) * width**2 + (y - level) * rise) / 2
    return push, lift, moment
