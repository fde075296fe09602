"""The factor of safety of one slip surface in three dimensions."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.digits import amount, factor
from gslope.core.errors import InputError, unknown
from gslope.core.quantities import Acceleration, Angle, Area, Azimuth, Depth, Distance, Force, Real, Whole
from gslope.core.record import Uncertain, Varying, show
from gslope.geometry.ellipsoid import Bowl, Ellipsoid, mesh_of
from gslope.geometry.relief import Incline
from gslope.geometry.terrain import Terrain
from gslope.mechanics.columns.balance import Balanced, balanced, normal_forces
from gslope.mechanics.columns.cutting import Body, ColumnMode, cut
from gslope.mechanics.columns.footprint import Layout
from gslope.mechanics.columns.remainder import left_out, trailing
from gslope.mechanics.columns.site import Site
from gslope.mechanics.loads import VerticalAcceleration
from gslope.mechanics.model import Caution, model
from gslope.mechanics.sections.cutting import Loading, SurfaceMode
from gslope.mechanics.stability import Mode, Stability
from gslope.models.slices import DRIER_THAN_THE_TABLE, ROOTLESS
from gslope.numerics.elementary import angle, ratio

ColumnMethod = Literal["bishop", "janbu", "spencer"]
ColumnCount = Annotated[int, Whole(50, 10**6)]

COUNT = 4608  # for the ragged rim of a mass on benches, and the narrow ends of a slab
_FOR_DIRECTION = Layout.of(400)._replace(rough=True)
_ASIDE = 15.0  # degrees, to either side of a direction
_SHALLOWER = 0, 0.01, 0.03  # shares of the depth of a mass
_ASKEW = 0.12  # the force to one side, as a share of the weight, that earns a warning
_BLURRED = 0.05  # the misfit of the ground's grid, as a share of the depth of the mass, that earns a warning
_DETACHED = 0.02  # of the mass, that earns a warning
_REMOTE = 1e5  # from the map's origin, beyond which float32 would blur a drawn coordinate


class ColumnsStability(Stability):
    """A `Stability` of a whole mass; or for a cylinder, of a unit width of it.

    Attributes:
        direction: The azimuth of sliding.
        section_fos: That of the section through the centre in that direction, on the same surface by the same method.
        depth: The greatest, measured vertically.
        side_force_angle: Degrees, of the forces between columns.
        sideways: The force across the direction of sliding that is left out of balance, as a share of the weight.
        bases: East, north and up of points on the slip surface, by ring and ray. The last ring is its rim.
        cuts: For each of the site's `cutters`, 1 if the surface does not pass below it.
        blur: The misfit of the site's grid to its terrain, as a share of the depth.
        detached: The share of the mass that hangs on by a narrow neck, or what else the surface cuts out of the slope
            as such a share, whichever is more. It is 0 after a search, which tries those parts in their own right.
        unused_head: As for `slices`.
    """

    surface: Ellipsoid
    direction: Angle
    section_fos: Real
    weight: Force
    uplift: Force
    base_area: Area
    depth: Distance
    crack_force: Force
    side_force_angle: Angle
    sideways: Real
    bases: Distance
    cuts: Real
    blur: Real
    detached: Real
    unused_head: Real

    modes = (
        *(Mode.HELD, Mode.SLIDING, SurfaceMode.INADMISSIBLE, SurfaceMode.NO_ROOT, SurfaceMode.SIMPLIFIED),
        *(SurfaceMode.MISSES, *ColumnMode, Mode.INVALID, Mode.UNSOLVED),
    )

    @property
    def outline(self) -> Real:
        """East, north and up of points round its rim."""
        return self.bases[..., -1, :, :]

    def mesh(self) -> Terrain:
        """The slip surface, as triangles."""
        return mesh_of(self.bases)

    def details(self) -> list[tuple[str, str]]:
        surface = self.surface
        width = "" if surface.half_width is None else f", half-width {show(surface.half_width, 5)}"
        return [
            ("Factor of safety in section", f"{factor(self.section_fos)}, through the middle of the same mass"),
            ("Centre", ", ".join(f"{each:.2f}" for each in surface.centre)),
            ("Size of the mass", f"radius {show(surface.radius, 5)}{width}, depth {amount(self.depth)}"),
            ("Slides towards", f"{self.direction:03.0f} degrees"),
        ]


def analyse(
    site: Site,
    bowl: Bowl,
    loading: Loading,
    method: ColumnMethod,
    count: int,
    strip: bool,
    searched: bool = False,
    ends: bool = True,
) -> dict[str, Any]:
    """The fields of a `ColumnsStability`, but for its surface. If that was `searched`, Bishop's may stand in.

    The weakest mass often just clears a toe, which its middle section may pass just under, to take in the floor beyond.
    So beside a searched mass with its `ends`, slightly smaller circles are tried too.
    """

    def solved(layout: Layout, scale: Real = 1) -> tuple[Body, Balanced]:
        body = cut(site, bowl._replace(radius=scale * bowl.radius), loading, layout)
        return body, balanced(body, method, loading.tension_cutoff, stand_in=searched)

    body, (fos, mode, mobilised, lean) = solved(Layout.of(count, strip))
    weight = body.mass.weights.sum()
    scales = 1 - body.mass.depth / bowl.radius * np.array(_SHALLOWER if searched and ends else [0], weight.dtype)
    sections = jax.vmap(lambda scale: solved(Layout.of(count, True), scale)[1].fos)
    return {
        "fos": fos,
        "mode": mode,
        "volume": body.volume,
        "direction": bowl.direction % 360,
        "section_fos": fos if strip else jnp.nanmin(sections(scales)),
        "weight": weight,
        "uplift": jnp.sum(body.uplifts * jnp.sqrt(1 + body.sideways**2)),
        "base_area": body.base_area,
        "depth": body.mass.depth,
        "crack_force": body.mass.crack_force,
        "side_force_angle": angle(lean, 1.0),
        "sideways": ratio(
            jnp.sum((normal_forces(body, mobilised, lean, loading.tension_cutoff) + body.uplifts) * body.sideways),
            weight,
            weight > 0,
        ),
        "bases": jnp.concatenate([body.bases, body.rim[None]]) + site.ground.origin,
        "cuts": jnp.append(bowl.cuts, False)[: max(len(bowl.cuts), 1)].astype(weight.dtype),
        "blur": ratio(site.ground.misfit[0], body.mass.depth, body.mass.depth > 0),
        "detached": 0 * weight
        if searched
        else jnp.maximum(left_out(site, bowl, body, loading.crack_depth, strip), trailing(site, body)),
        "unused_head": ratio(body.mass.unused_head, weight, weight > 0),
        "at_edge": body.edge.beside,
        "past_edge": body.edge.past,
    }


def _direction(site: Site, bowl: Bowl, loading: Loading) -> Real:
    """That in which the weight of the sphere's mass pulls it. Weak planes may turn it to a weaker one nearby."""
    axis = site.ground.axis
    sphere = bowl._replace(half_width=bowl.radius, direction=angle(axis[0], axis[1]))
    forwards, right = cut(site, sphere, loading._replace(crack_depth=None), _FOR_DIRECTION).drive
    pulled = sphere.direction + angle(right, forwards)
    if not site.weak_planes:
        return pulled

    def mobilised(direction: Real) -> Real:
        body = cut(site, bowl._replace(direction=direction), loading, _FOR_DIRECTION)
        found = balanced(body, "janbu", loading.tension_cutoff)
        return jnp.where(found.mode == Mode.SLIDING, found.mobilised, 0)

    left, middle, other = jax.vmap(mobilised)(pulled + jnp.array([-_ASIDE, 0, _ASIDE], pulled.dtype))
    bend = 2 * middle - left - other
    return pulled + _ASIDE * jnp.clip(ratio(other - left, 2 * bend, (bend > 0) & (left * other > 0)), -2, 2)


def loading(inputs: Mapping[str, Any]) -> Loading:
    """From the inputs of any model of a site."""
    site = inputs["site"]
    surfaces = site.water_table, site.water_shift, site.base, [(each.top, each.shift) for each in site.layers]
    rest = {name: value for name, value in inputs.items() if name != "site"}, [p.surface for p in site.weak_planes]
    if any(isinstance(leaf, Varying) for leaf in jax.tree.leaves((rest, surfaces), lambda x: isinstance(x, Varying))):
        raise InputError("a field can only be a unit weight, a strength or an ru of the site")
    names = "seismic", "vertical_seismic", "crack_depth", "crack_water_depth"
    return Loading._make([*(inputs[name] for name in names), (), inputs["tension_cutoff"], None])


def check_loading(inputs: Mapping[str, Any]) -> None:
    if (water := inputs["crack_water_depth"]) > (inputs["crack_depth"] or 0):
        raise InputError(f"crack_water_depth = {water:g} must be at most crack_depth")


def _check(inputs: Mapping[str, Any], result: ColumnsStability) -> None:
    check_loading(inputs)
    complaints = {
        SurfaceMode.MISSES: "does not go into the ground, deeper than any crack and above all that cuts it off"
        + ". Name only some weak planes, or none, with cut_by" * bool(inputs["site"].weak_planes),
        ColumnMode.LEAVES_TERRAIN: "cuts out a mass that runs past the edge of the terrain, or under a hole in it"
        + ". If the ground carries on level, state beyond = 'level' for the site" * (not inputs["site"].beyond),
        ColumnMode.OVERHANGS: "must have its centre above the ground all round its rim",
    }
    if int(result.mode) in complaints:
        raise InputError(f"surface = {inputs['surface']} {complaints[result.mode]}")


def askew(result: ColumnsStability) -> Real:
    return np.abs(result.sideways) > _ASKEW


CAUTIONS = (
    ROOTLESS,
    DRIER_THAN_THE_TABLE,
    Caution(
        "the site's grid is too coarse, since in places it misses the terrain by over a twentieth of the depth of the"
        " mass; raise its nodes, or crop the terrain",
        possible=None,
        found=lambda result: result.blur > _BLURRED,
    ),
)
_OF_A_GIVEN_SURFACE = (
    Caution(
        "the mass is not driven in that direction, or is pulled well to one side of it, so it may be weaker in "
        "another. The direction is the azimuth towards which it slides; leave it out to have it found",
        possible=None,
        found=lambda result: (result.mode == Mode.HELD) | askew(result),
    ),
    Caution(
        "the surface cuts out masses that lie apart, or nearly so, and one of them alone may be weaker. Use "
        "critical_ellipsoid, or give a surface that cuts one mass",
        possible=None,
        found=lambda result: result.detached > _DETACHED,
    ),
)


def needs_float64(inputs: Mapping[str, Any]) -> bool:
    """Only if a map coordinate is itself drawn."""
    leaves = jax.tree.leaves(dict(inputs), lambda leaf: isinstance(leaf, Ellipsoid | Incline))
    points = [leaf.centre for leaf in leaves if isinstance(leaf, Ellipsoid)]
    points += [leaf.point for leaf in leaves if isinstance(leaf, Incline)]
    drawn = any(isinstance(each, Uncertain) for point in points for each in point[:2])
    return drawn and bool(np.abs(inputs["site"].ground.origin).max() > _REMOTE)


@model(_check, CAUTIONS + _OF_A_GIVEN_SURFACE, along=("site", "surface"), width=256, needs_float64=needs_float64)
def columns(
    site: Site,
    surface: Ellipsoid,
    direction: Azimuth | None = None,
    method: ColumnMethod = "bishop",
    seismic: Acceleration = 0,
    *,
    cut_by: Sequence[str] | None = None,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    count: ColumnCount = COUNT,
    vertical_seismic: VerticalAcceleration = 0,
    tension_cutoff: bool = False,
) -> ColumnsStability:
    """Limit equilibrium of vertical columns above an ellipsoid (Hungr, Salgado and Byrne 1989).

    Args:
        site: The terrain, with its rock, any layers and weak planes, and its water.
        surface: The ellipsoid on which the mass slides.
        direction: The azimuth of sliding. Left out, it is that in which the weight pulls the mass.
        method: Bishop's balances moments about the ellipsoid's axis, and Janbu's the forces in the direction of
            sliding, with no correction. Spencer's balances both, with forces between columns that all lean alike.
        seismic: The horizontal acceleration in the direction of sliding, in g, at each column's centre of gravity.
        cut_by: The weak planes, and the tops of layers, that the surface runs along and does not pass below. Each goes
            by its name, or as "weak_planes.0" or "layers.0". Left out, they are all the weak planes.
        crack_depth: Ends the mass at a vertical crack across its back, which is this deep in the middle.
        crack_water_depth: The depth of water in the middle of the crack. It is filled at least to the water table.
        count: About how many columns the mass is cut into.
        vertical_seismic: The vertical acceleration, in g. Positive adds to the weight of the rock, and negative
            lightens it. It leaves water as it is.
        tension_cutoff: If true, a base that would be in tension opens, and gives up as much of its cohesion as that
            takes.
    """
    loads, names = loading(locals()), site.cutters
    chosen = names[: len(site.weak_planes)] if cut_by is None else cut_by
    for name in set(chosen) - set(names):
        raise InputError(f"cut_by: {unknown('weak plane or layer', name, names)}")
    bowl = surface.placed(site.ground.origin, direction, np.isin(names, chosen))
    bowl = bowl._replace(direction=_direction(site, bowl, loads)) if direction is None else bowl
    fields = analyse(site, bowl, loads, method, count, surface.endless)
    del fields["at_edge"], fields["past_edge"]
    return ColumnsStability(**fields, surface=surface)
