"""Searching a site for its critical surface. The search is a model, whose draws may share a pool of surfaces."""

import functools
import inspect
import math
from collections.abc import Mapping
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import ahead, compiled
from gslope.core.digits import amount, amount_within
from gslope.core.errors import InputError
from gslope.core.quantities import Acceleration, Depth, Distance, Positive, Quantity, Real
from gslope.core.record import Uncertain
from gslope.core.typed import Amount
from gslope.geometry.ellipsoid import Bowl, Ellipsoid
from gslope.mechanics.columns.balance import balanced
from gslope.mechanics.columns.cutting import cut
from gslope.mechanics.columns.footprint import Layout
from gslope.mechanics.columns.searching import ellipsoids, walkers
from gslope.mechanics.columns.site import Site
from gslope.mechanics.columns.trials import ASPECT, DIMENSION, SHALLOWEST, Limits, Prepared, Trials
from gslope.mechanics.loads import VerticalAcceleration
from gslope.mechanics.model import Caution, Rival, model
from gslope.mechanics.sections.cutting import SurfaceMode
from gslope.mechanics.stability import Mode, Stability
from gslope.models.columns import (
    CAUTIONS,
    COUNT,
    ColumnCount,
    ColumnMethod,
    ColumnsStability,
    analyse,
    askew,
    check_loading,
    loading,
    needs_float64,
)
from gslope.models.critical import Effort, and_uncracked
from gslope.numerics.search import apart, least_value

VolumeLimit = Annotated[Amount, Quantity(0, unit="volume", unlimited=True)]
DepthLimit = Annotated[Amount, Quantity(0, unit="length", unlimited=True)]
Corner = tuple[Distance, Distance]

_DEEPER = 1.5  # times what a grid has `smoothed`: a mass that is so deep takes in more than that face
_AT_ONCE = 2  # searches, each of which is wide itself and takes seconds
_SKETCHED = 384  # columns
_NEAR_LIMIT = 1.02
_WEAKER_IN_SECTION, _MUCH_WEAKER = 0.95, 0.8


class EllipsoidStability(ColumnsStability):
    """The `ColumnsStability` of the weakest ellipsoid found.

    Attributes:
        at_edge: 1 if a flank of the mass comes near the edge of the terrain, else 0.
        past_edge: Likewise for its back, its toe or a hole above it, unless the site says what is `beyond`.
        cramped: Likewise, if the terrain ends on a steep slope or very near one, wherever the mass lies.
        at_widest, at_largest: Likewise, for the top of `aspect_range`, and for that of the volumes or depths.
        slab_fos: The least factor of safety in section of the masses along one plane that the search came to.
        candidates: In the search's own coordinates, that surface and then the weakest from each of its starts.
    """

    at_edge: Real
    past_edge: Real
    cramped: Real
    at_widest: Real
    at_largest: Real
    slab_fos: Real
    candidates: Real


def settings_of(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs of `critical_ellipsoid`, with its defaults."""
    parameters = inspect.signature(critical_ellipsoid).parameters
    return {name: each.default for name, each in parameters.items()} | dict(inputs)


def trials_of(inputs: Mapping[str, Any]) -> Trials:
    """From all of them. A design may end at its crest, so masses that run past the edge must be tried too."""
    limits = Limits(*map(inputs.get, Limits._fields))
    return Trials(inputs["site"].carried_on(), loading(inputs), limits, inputs["ends"])


def _on_candidate(inputs: Mapping[str, Any], point: Real) -> Stability:
    tried = trials_of(inputs).prepared().tried(point, inputs["method"], Layout.of(inputs["count"]))
    return Stability(jnp.where(tried.allowed, tried.fos, jnp.nan), tried.mode, tried.body.volume)


def _sketch(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Few columns, if what shapes a mass is drawn."""
    inputs = settings_of(inputs)
    site, limits = inputs["site"], [inputs[name] for name in ("crack_depth", *Limits._fields)]
    shapes = limits, site.base, [(each.top, each.shift) for each in site.layers], [p.surface for p in site.weak_planes]
    drawn = any(isinstance(leaf, Uncertain) for leaf in jax.tree.leaves(shapes, lambda x: isinstance(x, Uncertain)))
    method = "bishop" if inputs["method"] == "spencer" else inputs["method"]
    return {"count": _SKETCHED, "method": method} if drawn and inputs["count"] > 2 * _SKETCHED else {}


@functools.partial(compiled, effort="long")
def _search(trials: Trials, method: ColumnMethod, count: int, effort: int) -> tuple[Real, Real]:
    return apart(ellipsoids, trials, method, count, effort)


@functools.partial(compiled, effort="quick")
def _examined(trials: Trials, method: ColumnMethod, count: int, candidates: Real, score: Real) -> dict[str, Any]:
    """The first of the `candidates`, to which a search gave this `score`."""
    prepared, limits, ends, point = trials.prepared(), trials.limits, trials.ends, candidates[0]
    bowl = prepared.bowl(point)
    fields = analyse(trials.site, bowl, trials.loading, method, count, strip=False, searched=True, ends=ends)
    fos, volume, depth = fields["fos" if ends else "section_fos"], fields["volume"], fields["depth"]
    found = (score < jnp.inf) & (prepared.excess(volume, depth) < _NEAR_LIMIT - 1)
    ranges = (volume, limits.volume_range), (depth, limits.depth_range)
    tops = [size * _NEAR_LIMIT > each[1] for size, each in ranges if each]
    sectioned = jnp.isfinite(fos) & ~jnp.isfinite(fields["fos"])  # without its ends, the whole mass needs no root
    return fields | {
        "fos": jnp.where(found, least_value(fos), jnp.nan),
        "mode": jnp.where(found, jnp.where(sectioned, Mode.SLIDING, fields["mode"]), Mode.UNSOLVED),
        "at_widest": (point[ASPECT] * _NEAR_LIMIT > 1) & (limits.aspect_range[1] > limits.aspect_range[0]) & ends,
        "at_largest": jnp.any(jnp.array([False, *tops])),
        "sideways": fields["sideways"] * ends,
        "slab_fos": _weakest_slab(prepared, method, candidates) if ends and trials.site.cutters else jnp.inf,
        "surface": Ellipsoid.of(bowl, trials.site.ground.origin),
    }


def _weakest_slab(prepared: Prepared, method: ColumnMethod, candidates: Real) -> Real:
    """A slab that its ends hold may lose to some other mass, and its weakness in section would then go unseen."""
    trials = prepared.trials

    def in_section(bowl: Bowl) -> Real:
        body = cut(trials.site, bowl, trials.loading, Layout.of(COUNT // 4, strip=True))
        fos = balanced(body, "bishop" if method == "spencer" else method, trials.loading.tension_cutoff, trial=True).fos
        return jnp.where((bowl.cuts.sum() == 1) & (body.mass.depth > prepared.shallowest) & (fos > 0), fos, jnp.inf)

    return jax.lax.stop_gradient(jax.vmap(in_section)(jax.vmap(prepared.bowl)(candidates)).min())


def _check_grid(inputs: Mapping[str, Any]) -> None:
    """A search would pass over a face that its grid has smoothed away, and say nothing of it."""
    site, depths, volumes = inputs["site"], inputs["depth_range"] or [0], inputs["volume_range"] or [0]
    face = 0.0 if site.ground.smoothed is None else float(site.ground.smoothed[0])
    deeper, searched = _DEEPER * face, face / 2 > SHALLOWEST * np.ptp(site.ground.heights)
    if searched and depths[0] < deeper and volumes[0] < (3 * deeper) ** 3:
        raise InputError(
            f"the site's grid ({site.ground.grid}) flattens a face that is about {amount(face, 1)} high or more, so the"
            " search would miss its failures. Raise the site's nodes, or crop the terrain. Or check such faces apart, "
            f"and search only deeper masses, with a depth_range from {amount_within(deeper, deeper / 10, 1)}"
        )


def _check(inputs: Mapping[str, Any], result: EllipsoidStability) -> None:
    check_loading(inputs)
    for name in ("volume_range", "depth_range", "aspect_range"):
        low, high = inputs[name] or (0, math.inf)
        if low > high or (low == high and name != "aspect_range") or low == math.inf:
            raise InputError(f"{name} = ({low:g}, {high:g}) must run from the least to the greatest")
    if inputs["region"] is not None and not np.less(*inputs["region"]).all():
        raise InputError("region must give its south-west corner and then its north-east one, each as east and north")
    _check_grid(inputs)
    if result.mode == Mode.UNSOLVED:
        limits = [name for name in ("volume_range", "depth_range", "region", "crack_depth") if inputs[name]]
        raise InputError(
            f"no ellipsoid slides in this site{' within ' + ', '.join(limits) if limits else ''}. That does not show "
            "that it stands: the equations of a weak mass may have no root"
        )


_CAUTIONS = (
    *CAUTIONS,
    Caution(
        "the critical mass is pulled well to one side of its direction, which no method balances, so it may be weaker",
        possible=None,
        found=askew,
    ),
    Caution(
        "Spencer's method has no admissible root on the weakest surface, so Bishop's stands in",
        possible=None,
        found=lambda result: result.mode == SurfaceMode.SIMPLIFIED,
    ),
    Caution(
        "a flank of the critical mass reaches the edge of the terrain, so a wider terrain may hold a weaker one",
        possible=None,
        found=lambda result: result.at_edge > 0,
    ),
    Caution(
        "the critical mass reaches the edge of the terrain or a hole in it, past which the ground was taken as level",
        possible=None,
        found=lambda result: result.past_edge > 0,
        remedy="Give a terrain that takes in that ground, or state beyond = 'level' for the site",
    ),
    Caution(
        "the terrain ends on a steep slope or very near one, and a wall that goes on past the edge would be weaker",
        possible=None,
        found=lambda result: (result.cramped > 0) & (result.past_edge == 0),
        remedy="Give a terrain that takes in that ground, or state beyond = 'level' for the site",
    ),
    Caution(
        "the critical mass is as wide as aspect_range allows, and is over 5 % weaker in section, so a wider one may be"
        " weaker too",
        possible=None,
        found=lambda result: (result.at_widest > 0) & (result.section_fos < _WEAKER_IN_SECTION * result.fos),
    ),
    Caution(
        "the critical mass is over a fifth weaker in section, so the search may have missed a wider one; compare the"
        " result with ends set to false",
        possible=None,
        found=lambda result: (result.at_widest == 0) & (result.section_fos < _MUCH_WEAKER * result.fos),
    ),
    Caution(
        "the critical mass runs along a plane, and its middle section does not show how much it owes to the rock at its"
        " ends; compare the result with ends set to false",
        possible=None,
        found=lambda result: (result.cuts.sum() == 1) & ~np.less(result.section_fos, result.fos / _WEAKER_IN_SECTION),
    ),
    Caution(
        "another mass, which runs along a plane, is over a fifth weaker in section and is held only by the rock at its"
        " ends; compare the result with ends set to false",
        possible=None,
        found=lambda result: result.slab_fos < _MUCH_WEAKER * np.fmin(result.fos, result.section_fos),
    ),
    Caution(
        "the critical mass may be a wedge between planes. If it is narrow and steep, the search may be far too high,"
        " so compare the result with the wedge model",
        possible=None,
        found=lambda result: result.cuts.sum() > 1,
    ),
    Caution(
        "the critical mass is as large as volume_range or depth_range allows, so a larger one may be weaker",
        possible=None,
        found=lambda result: result.at_largest > 0,
    ),
)


def _without_ends(inputs: Mapping[str, Any]) -> list[Rival]:
    if inputs.get("confined") or not inputs.get("ends", True):
        return []
    rival = Rival(
        critical_ellipsoid,
        dict(inputs) | {"ends": False},
        "only ellipsoids were searched, whose ends hold them, and a mass with no such help is much weaker",
        "If the wall is too short or too curved for a wider mass to form, set confined",
        likely=False,
    )
    return [rival]


def _rivals(inputs: Mapping[str, Any]) -> list[Rival]:
    return and_uncracked(critical_ellipsoid, inputs, _without_ends(inputs))


@model(
    _check,
    _CAUTIONS,
    along=["site"],
    width=_AT_ONCE,
    needs_float64=needs_float64,
    rivals=_rivals,
    on_candidate=_on_candidate,
    sketch=_sketch,
)
def critical_ellipsoid(
    site: Site,
    volume_range: tuple[VolumeLimit, VolumeLimit] | None = None,
    method: ColumnMethod = "bishop",
    seismic: Acceleration = 0,
    *,
    depth_range: tuple[DepthLimit, DepthLimit] | None = None,
    region: tuple[Corner, Corner] | None = None,
    aspect_range: tuple[Positive, Positive] = (0.4, 4.0),
    ends: bool = True,
    confined: bool = False,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    count: ColumnCount = COUNT,
    effort: Effort = 1,
    vertical_seismic: VerticalAcceleration = 0,
    tension_cutoff: bool = False,
    pool: bool = True,
) -> EllipsoidStability:
    """The ellipsoid with the least factor of safety, with no starting guess. Other arguments are as for `columns`.

    It tries whole ellipsoids, and ones that are cut off by weak planes or run along the foot of a layer.

    Args:
        volume_range: The least and the greatest volume of a mass.
        depth_range: The least and the greatest depth of a mass. Those that are shallower than a hundredth of the
            ground's relief are always passed over.
        region: The south-west and north-east corners, as east and north, between which the toe of the mass must lie.
        aspect_range: The least and the greatest half-width over radius. [1, 1] searches spheres.
        ends: If false, each mass has the factor of safety of the section through its middle.
        confined: True if you know that no much wider mass can form. Otherwise a pass must also hold without `ends`.
        effort: Multiplies the number of trials. No search proves that it has found the least; raise this to check.
        pool: If true, the draws share an audited pool of surfaces. If false, each searches afresh, far more slowly.
    """
    trials = trials_of(locals())
    ahead(_examined, trials, method, count, np.zeros((1 + walkers(trials), DIMENSION)), 0.0)
    score, candidates = _search(trials, method, count, effort)
    found = _examined(trials, method, count, candidates, score)
    found["past_edge"] &= site.beyond is None
    found["cramped"] = site.beyond is None and site.ground.cramped is not None and site.ground.cramped[0] > 0
    return EllipsoidStability(**found, candidates=candidates)
