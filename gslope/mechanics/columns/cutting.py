"""Cutting the mass above an ellipsoid into columns, and the loads and strength of each.

Shear on a base lies in the vertical plane of sliding, and columns pass no shear sideways. So in that plane a column is
a slice, whose base is stronger by the secant of its tilt to the side; and the equations of sections serve as they are.
A column whose base crosses a boundary takes each side in proportion, so results vary smoothly with the surface.
"""

import functools
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.core.record import Varying
from gslope.geometry.ellipsoid import Bowl
from gslope.geometry.relief import Height
from gslope.mechanics.columns.edges import Edge, edge_of
from gslope.mechanics.columns.footprint import Footprint, Ground, Layout, footprint
from gslope.mechanics.columns.site import Site
from gslope.mechanics.sections.cutting import Loading, Mass, Slices, SurfaceMode
from gslope.mechanics.sections.materials import Bases, Place
from gslope.numerics.elementary import angle, at_most, either, once, positive, root

_TOUCHING = 1e-5  # radii, within which two levels are one
_OVERHANG = 2e-3  # radii, by which the ground at the rim may stand above the centre
_FAR = 1e3  # radii: the depth of what is not there
_NECK = 1.5  # times the misfit of the ground's grid, which fills in a toe
_UP_A_COLUMN = 1 / 6, 1 / 2, 5 / 6  # where a field of unit weight is read


class ColumnMode(IntEnum):
    """Why an ellipsoid has no factor of safety, besides the reasons that a section's surface may have."""

    LEAVES_TERRAIN = 23
    """The mass runs past the edge of the terrain, or under a hole in it. If the ground carries on, its flank does."""
    OVERHANGS = 24
    """The ground at its rim is above its centre, so it is not a bowl."""


class Body(NamedTuple):
    """A mass of columns. Places are from the site's origin.

    Attributes:
        mass: As the equations of sections take it.
        sideways: For each base, the push to the right of a unit normal force in the plane of sliding.
        drive: Forwards and to the right, the pull of the weight along the bases.
        rim: Rows of x, y and z, round its outline on the slip surface.
        bases: Those of the middles of the columns, by ring and ray.
        strengths, shares: Each material and weak plane, with its share of every base.
        secants: Of the tilt of each base to the side.
    """

    mass: Mass
    volume: Real
    base_area: Real
    uplifts: Real
    sideways: Real
    drive: tuple[Real, Real]
    rim: Real
    edge: Edge
    bases: Real
    strengths: list[Any]
    shares: list[Real]
    secants: Real


def ground_at(site: Site, x: Real, y: Real) -> Real:
    """Unless it carries on, it falls away beyond the terrain, so a mass that comes out at the very edge ends there."""
    level = site.height(site.ground, x, y).level
    return level if site.beyond else level - site.ground.outside(x, y) * jnp.min(site.ground.spacing)


def cut_offs(site: Site, bowl: Bowl, x: Real, y: Real) -> list[Height]:
    """What a surface may run along: each weak plane, and then the highest of the base and any layers' tops."""
    absent = bowl.z - _FAR * bowl.radius

    def chosen(height: Height, cuts: Real) -> Height:
        return height._replace(level=jnp.where(cuts, height.level, absent))

    found = [site.height(each.surface, x, y) for each in site.weak_planes]
    found += [site.height(each.top, x, y, each.shift) for each in site.layers]
    found = [chosen(each, bowl.cuts[i]) for i, each in enumerate(found)]
    planes, floors = found[: len(site.weak_planes)], found[len(site.weak_planes) :]
    floors += [] if site.base is None else [site.height(site.base, x, y)]
    # A weak plane that lies on a floor prevails.
    floors = [each._replace(level=each.level - _TOUCHING * bowl.radius * bool(planes)) for each in floors]
    return planes + ([functools.reduce(lambda a, b: either(a.level > b.level, a, b), floors)] if floors else [])


def floor_at(site: Site, bowl: Bowl, x: Real, y: Real, z: Real) -> Real:
    """The slip surface, where the ellipsoid is at this level."""
    return functools.reduce(jnp.maximum, [each.level for each in cut_offs(site, bowl, x, y)], z)


def _outline(site: Site, bowl: Bowl, crack_depth: Real, layout: Layout) -> Footprint:
    """Any crack is square to the direction of sliding."""

    def buried(back: Real, side: Real, down: Real) -> Real:
        x, y, z = bowl.point(back, side, down)
        return (ground_at(site, x, y) - floor_at(site, bowl, x, y, z)) / bowl.radius

    def cover(*point: Real) -> Real:
        x, y, _ = bowl.point(*point)
        return (ground_at(site, x, y) - floor_at(site, bowl, x, y, bowl.z - _FAR * bowl.radius)) / bowl.radius

    def rise(*point: Real) -> Real:
        return (site.height(site.ground, *bowl.point(*point)[:2]).level - bowl.z) / bowl.radius

    neck = _NECK * site.ground.misfit[0] / bowl.radius
    ground = Ground(rise, neck, cover if site.cutters else None, jnp.any(bowl.cuts))
    find = functools.partial(footprint, ground=ground, dtype=jnp.result_type(bowl.x))
    if crack_depth is None:
        return find(buried, layout)
    deep = find(lambda *point: buried(*point) - crack_depth / bowl.radius, Layout(2, 24, rough=True))
    crack = once(jnp.where(crack_depth > 0, deep.rim[0][0], _FAR))
    found = find(lambda back, *rest: jnp.minimum(buried(back, *rest), 4 * (crack - back)), layout)
    return found._replace(found=found.found & (deep.found | (crack_depth <= 0)))


def _share(gap: Real, least: Real, strip: bool, sharpness: float = 1.0) -> Real:
    """Of each cell, the part in which `gap` is above zero. Its last two axes are the rings and the rays."""
    outward = jnp.diff(gap := once(gap), axis=-2)
    outward = jnp.concatenate([outward[..., :1, :], outward, outward[..., -1:, :]], axis=-2)
    spread = ((outward[..., 1:, :] + outward[..., :-1, :]) / 2) ** 2
    if not strip:
        spread += ((jnp.roll(gap, 1, -1) - jnp.roll(gap, -1, -1)) / 2) ** 2
    return once(jnp.clip(0.5 + sharpness * gap / jnp.sqrt(spread + least**2), 0, 1))


def _read(tree: Any, x: Real, y: Real, z: Real) -> Any:
    """With each field in it replaced by its values at these places."""
    return jax.tree.map(
        lambda leaf: leaf.at(x, y, z) if isinstance(leaf, Varying) else leaf,  # type: ignore[attr-defined]
        tree,
        is_leaf=lambda leaf: isinstance(leaf, Varying),
    )


def cut(site: Site, bowl: Bowl, loading: Loading, layout: Layout) -> Body:
    """Arrays run by facet, ring and ray. The facets are the ellipsoid and each of its `cut_offs`."""
    bowl = Bowl._make([*map(once, bowl[:-1]), bowl.cuts])
    outline = _outline(site, bowl, loading.crack_depth, layout)
    (back, side, down), near, strip = outline.middles, _TOUCHING * bowl.radius, layout.strip
    down = jnp.maximum(down, 1e-6)
    x, y, z = map(once, bowl.point(back, side, down))
    top, others = once(ground_at(site, x, y)), cut_offs(site, bowl, x, y)

    def stacked(*items: Real) -> Real:
        return jnp.stack([jnp.broadcast_to(each, x.shape) for each in items])

    turned = [bowl.turned(each.east, each.north) for each in others]
    slope = stacked(back / down, *(each[0] for each in turned))
    tilt = stacked(side / down * (bowl.radius / bowl.half_width), *(each[1] * (not strip) for each in turned))
    levels = stacked(z, *(each.level for each in others))
    surface = once(levels.max(axis=0))
    present = _share(top - surface, near, True, sharpness=2)[None]
    if others:
        rivals = [jnp.delete(levels, i, axis=0).max(axis=0) for i in range(len(levels))]
        highest = _share(levels - jnp.stack(rivals), near / 10, strip)
        present *= highest / jnp.maximum(highest.sum(axis=0), 1e-6)
    there = present > 0
    plan = once(present * outline.sizes * down * bowl.radius * (1 if strip else bowl.half_width))
    level = once(jnp.where(there, levels, surface))
    slope, tilt = (once(jnp.where(there, each, 0)) for each in (slope, tilt))
    cos = once(1 / jnp.sqrt(1 + slope**2))
    sin, length, secant = slope * cos, once(plan / cos), once(jnp.sqrt(1 + (tilt * cos) ** 2))

    overburden, lever, shares, places = _layers(site, x, y, surface, level, top, levels, near, strip)
    table = None if site.water_table is None else once(site.height(site.water_table, x, y, site.water_shift).level)
    water = _water(site, bowl, x, y, level, top, table, slope)
    ratios = [positive(_read(each.ru, x, y, level)) for each in site.materials]
    pressures = sum(
        share * jnp.where(ru == 0, water.head, jnp.maximum(ru * overburden + water.pond, water.flooded))
        if table is not None
        else share * ru * overburden
        for share, ru in zip(shares, ratios, strict=True)
    )
    weights = overburden * plan
    push = plan * water.push - loading.seismic * weights
    lift = -weights * (1 + loading.vertical_seismic) - water.pond * plan
    moments = (loading.seismic * lever + water.moment) * plan

    rim_x, rim_y, rim_z = map(once, bowl.point(*outline.rim))
    rim_z, crack_force = floor_at(site, bowl, rim_x, rim_y, rim_z), 0.0
    if loading.crack_depth is not None:
        widths = np.array([1, -1], x.dtype) if strip else bowl.half_width * _central(outline.rim[1])
        crack_force, thrust, moment = _crack(site, loading, rim_x, rim_y, rim_z, widths, water.level)
        beside = present * (np.arange(layout.rings) == layout.rings - 1)[:, None]
        push, moments = push - beside * thrust, moments + beside * (moment + thrust * (rim_z - level))

    uplifts = pressures * length
    along, across = push * cos + lift * sin, lift * cos - push * sin + uplifts
    on_plane = np.eye(len(levels), dtype=x.dtype)[1 : 1 + len(site.weak_planes), :, None, None]
    shares = [*(share * (1 - on_plane.sum(axis=0)) for share in shares), *on_plane]
    places += [Place(level, level, level, 0.0)] * len(on_plane)
    up, inclination = site.ground.origin[2], -angle(sin, cos)

    def flat(values: Real) -> Real:
        return jnp.broadcast_to(values, plan.shape).ravel()

    strengths = [_read(each.strength, flat(x), flat(y), flat(level)) for each in (*site.materials, *site.weak_planes)]
    shares = [flat(jnp.where(there, share, 0)) for share in shares]
    bases = Bases.of(
        strengths,
        [share * flat(secant) for share in shares],
        [Place._make([*(flat(each + up) for each in place[:3]), flat(inclination)]) for place in places],
    )
    slices = Slices(
        *(once(flat(each)) for each in (back * bowl.radius, level - bowl.z, sin, cos, length, along, across))
    )

    # A plane may carry the rim above the centre too. The arms about the axis would then cancel.
    overhang = jnp.maximum(outline.overhang, (rim_z.max() - bowl.z) / bowl.radius)
    fault = jnp.where(overhang > _OVERHANG, ColumnMode.OVERHANGS, 0)
    ends, depths = np.array([layout.rays // 2, 0]), positive(top - surface)
    edge = edge_of(site, (rim_x, rim_y, rim_z), (x, y), depths.max())
    fault = jnp.where(outline.found, jnp.where(edge.leaves, ColumnMode.LEAVES_TERRAIN, fault), SurfaceMode.MISSES)
    mass = Mass(
        slices=slices,
        moments=flat(moments),
        edges=bowl.radius * outline.rim[0][ends] + near * np.array([-1, 1], x.dtype),
        floor=rim_z[ends],
        ground=None,
        side=1.0,
        translates=False,
        weights=flat(weights),
        areas=flat(depths * plan),
        pressures=flat(pressures),
        bases=bases,
        depth=depths.max(),
        pond_excess=0.0,
        unused_head=jnp.sum(positive(water.head - pressures) * length),
        crack_depth=loading.crack_depth,
        crack_force=crack_force,
        fault=fault,
        fault_x=None,
    )
    pulls = [jnp.sum(-lift * each / secant) for each in (-sin, -tilt * cos)]
    return Body(
        mass=mass,
        volume=mass.areas.sum(),
        base_area=jnp.sum(length * secant),
        uplifts=flat(uplifts),
        sideways=flat(-tilt * cos),
        drive=(-pulls[0], pulls[1]),
        rim=jnp.stack([rim_x, rim_y, rim_z], axis=1),
        edge=edge,
        bases=jnp.stack([x, y, surface], axis=-1),
        strengths=strengths,
        shares=shares,
        secants=flat(secant),
    )


def _central(values: Real) -> Real:
    return (jnp.roll(values, -1) - jnp.roll(values, 1)) / 2


def _layers(
    site: Site, x: Real, y: Real, surface: Real, level: Real, top: Real, levels: Real, near: Real, strip: bool
) -> tuple[Real, Real, list[Real], list[Place]]:
    """Over each unit of plan, the weight and its moment about the base; and each material's share of the base.

    From the bottom up, each has what lies above the base and below its top, less what those beneath took.
    """
    depth = share = weight = lever = 0 * near
    bottom = level if site.base is None else site.height(site.base, x, y).level
    shares: list[Real] = []
    places: list[Place] = []
    for material in reversed(site.materials):
        first = material is site
        its_top = top if first else once(site.height(material.top, x, y, material.shift).level)
        new_depth = jnp.maximum(depth, jnp.minimum(its_top, top) - surface)
        new_share = 1.0 if first else jnp.maximum(share, _share(its_top - levels - 4 * near, near, strip))
        unit_weight = material.unit_weight
        if isinstance(unit_weight, Varying):
            heights = [surface + depth + each * (new_depth - depth) for each in _UP_A_COLUMN]
            unit_weight = sum(_read(unit_weight, x, y, each) for each in heights) / len(heights)
        weight, lever = weight + unit_weight * (new_depth - depth), lever + unit_weight * (new_depth**2 - depth**2) / 2
        shares.insert(0, new_share - share)
        places.insert(0, Place(level, its_top, bottom, 0.0))
        depth, share, bottom = new_depth, new_share, jnp.maximum(its_top, bottom)
    return weight, lever, shares, places


class _Water(NamedTuple):
    """Pressures; and for each unit of plan, a pond's push towards the back and its moment about the base."""

    head: Real = 0.0  # of the water table, on each base
    pond: Real = 0.0  # on the ground
    flooded: Real = 0.0  # of that table, taken no higher than the pond
    push: Real = 0.0
    moment: Real = 0.0
    level: Real = None  # of the highest pond


def _water(site: Site, bowl: Bowl, x: Real, y: Real, base: Real, top: Real, table: Real, slope: Real) -> _Water:
    """Still water pushes a closed surface neither way. So a level pond's push on the ground, which benches make rough,
    is summed over the smooth base instead. Only what a sloping table adds to that is taken on the ground."""
    if table is None:
        return _Water()

    def pressure(head: Real) -> Real:
        return site.water_unit_weight * positive(head)

    if not site.ponded:
        return _Water(pressure(table - base))
    level = jnp.max(jnp.where(table > top, table, bowl.z - _FAR * bowl.radius))
    pond, ground = pressure(table - top), site.height(site.ground, x, y)
    rest = (pond - pressure(level - top)) * bowl.turned(ground.east, ground.north)[0]
    push = pressure(level - base) * slope + rest
    return _Water(
        pressure(table - base), pond, pressure(at_most(table, level) - base), push, rest * (base - top), level
    )


def _crack(
    site: Site, loading: Loading, x: Real, y: Real, foot: Real, widths: Real, pond: Real
) -> tuple[Real, Real, Real]:
    """The force of the water in it. Then at each point of the rim, the thrust and its moment about the foot, less
    those of a pond, which `_water` has counted. Away from the crack the rim has no depth, and so no thrust."""
    depth = positive(ground_at(site, x, y) - foot)
    head = at_most(positive(foot[0] + at_most(loading.crack_water_depth, depth[0]) - foot), depth)
    head = jnp.where(loading.crack_water_depth > 0, head, 0)
    if site.water_table is not None:
        natural = site.height(site.water_table, x, y, site.water_shift).level - foot
        head = jnp.maximum(head, natural if site.ponded else at_most(natural, depth))

    def load(head: Real) -> Real:
        wet = at_most(positive(head), depth)
        return site.water_unit_weight * widths * jnp.stack([wet * (head - wet / 2), wet**2 * (head / 2 - wet / 3)])

    own = load(head)
    thrust, moment = own if pond is None else own - load(pond - foot)
    return own[0].sum(), thrust, moment


def surface_at(site: Site, bowl: Bowl, x: Real, y: Real) -> Real:
    """The level of the slip surface. Beyond the ellipsoid it is infinite."""
    back, side = bowl.turned(x - bowl.x, y - bowl.y)
    squared = bowl.radius**2 - back**2 - (side * (bowl.radius / bowl.half_width)) ** 2
    return jnp.where(squared > 0, floor_at(site, bowl, x, y, bowl.z - root(squared)), jnp.inf)
