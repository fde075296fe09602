"""Searching a section for its critical surface. Each search is a model, whose draws may share a pool of surfaces."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import ahead, compiled
from gslope.core.errors import InputError
from gslope.core.quantities import Acceleration, Depth, Distance, Length, Positive, Real, Whole
from gslope.geometry.relief import BEHIND, DROP
from gslope.geometry.surfaces import Circle, Surface
from gslope.mechanics.loads import VerticalAcceleration
from gslope.mechanics.model import Caution, Rival, at_most_one, given, model
from gslope.mechanics.sections import searching
from gslope.mechanics.sections.cutting import SurfaceMode
from gslope.mechanics.sections.equations import RIGOROUS, Method
from gslope.mechanics.sections.equilibrium import solve
from gslope.mechanics.sections.materials import Anisotropic
from gslope.mechanics.sections.section import Section, Tieback
from gslope.mechanics.sections.trials import CIRCLE, POLYLINE, Limits, Range, Setting, Trials
from gslope.mechanics.stability import Mode, Stability
from gslope.models.slices import (
    CAUTIONS,
    SliceCount,
    SlicesStability,
    analyse,
    check_loading,
    loading,
    needs_float64,
)
from gslope.numerics.search import SEARCHES, Best, apart, least_value

Effort = Annotated[int, Whole(1, 100)]

_ROOM = 1.5  # that a deep mass needs on each side of a slope, in depths of the base below its top
_DEEPEST = 6  # reliefs


class SearchStability(SlicesStability):
    """The `SlicesStability` of the weakest surface found.

    Attributes:
        bishop: The least that Bishop's method gave for any circle.
        at_edge: 1 if the surface reaches an end of the section, else 0.
        candidates: In the search's own coordinates, that surface and then the weakest from each of its starts.
        cramped: 1 if the section ends on a steep slope or very near one, where the search may go; else 0.
    """

    bishop: Real = np.nan
    at_edge: Real = 0.0
    candidates: Real = None
    cramped: Real = 0.0


class TrialStability(Stability):
    """That of one surface of a pool, with its outline as in a `SlicesStability`."""

    edges: Distance
    base_levels: Distance


def _setting(inputs: Mapping[str, Any]) -> Setting:
    names = "entry_range", "exit_range", "min_depth", "through", "tangent"
    section, distance = inputs["section"], inputs.get("carry_on")
    return (
        section if distance is None else section.carried_on(distance),
        loading(inputs),
        Limits(*map(inputs.get, names)),
    )


def _unfactored(inputs: Mapping[str, Any], size: int) -> tuple[Mapping[str, Any], Real]:
    """The inputs without any `driving_factor` of a polyline, and what then divides its factor of safety."""
    if size == CIRCLE or inputs.get("driving_factor") is None:
        return inputs, 1
    return {**inputs, "driving_factor": None}, inputs["driving_factor"]


def surface_at(inputs: Mapping[str, Any], point: Real) -> tuple[Trials, Surface]:
    """From a row of `candidates`, and all the inputs of a search."""
    return (trials := Trials(*_setting(_unfactored(inputs, len(point))[0]))), trials.surface(point)


def _searched(inputs: Mapping[str, Any], size: int) -> SearchStability:
    """Each stage is a program of its own, so that they compile side by side, and other searches can share them."""
    inputs, divisor = _unfactored(inputs, size)
    setting, method, effort, count = _setting(inputs), inputs["method"], inputs["effort"], inputs["count"]
    if size == POLYLINE:
        ahead(_search, searching.polylines, setting, method, effort, np.zeros(CIRCLE))
    ahead(_examined, setting, method, count, np.zeros(size), 0.0)
    point, value, candidates, bishop = _search(
        searching.circles, setting, method if size == CIRCLE else "bishop", effort
    )
    if size == POLYLINE:
        point, value, candidates, _ = _search(searching.polylines, setting, method, effort, point)
    fields = _examined(setting, method, count, point, value)
    return SearchStability(**fields | {"fos": fields["fos"] / divisor}, bishop=bishop / divisor, candidates=candidates)


@functools.partial(compiled, effort="long")
def _search(search: Callable[..., Best], *arguments: Any) -> tuple[Real, Real, Real, Real]:
    best = apart(search, *arguments)
    return best.point, best.value, jnp.vstack([best.point, best.rivals]), best.rough.value


def _stand_in(method: Method, surface: Surface) -> Method | None:
    """The method that serves where this one has no root."""
    return None if method not in RIGOROUS else "bishop" if isinstance(surface, Circle) else "janbu_corrected"


@functools.partial(compiled, effort="quick")
def _examined(setting: Setting, method: Method, count: int, point: Real, value: Real) -> dict[str, Any]:
    """The surface at the `point` to which a search gave this `value`."""
    surface = (trials := Trials(*setting)).surface(point)
    fields = analyse(trials.section, surface, trials.loading, method, count, None, _stand_in(method, surface))
    ground = trials.lines.ground
    # The search's own slices may have let a mass slide that more of them hold, which says nothing of the others.
    found, margin = (value < jnp.inf) & (fields["fos"] != jnp.inf), 1e-3 * (ground.x[-1] - ground.x[0])
    fos = least_value(fields["fos"])
    if method in RIGOROUS and not isinstance(surface, Circle):  # a root may come or go with the number of slices
        lower = value < jnp.where(fields["mode"] == SurfaceMode.SIMPLIFIED, fos, searching.ROOTLESS_SHARE * fos)
        fos *= jax.lax.stop_gradient(jnp.where(lower, value / fos, 1))
        fields["mode"] = jnp.where(lower, SurfaceMode.SIMPLIFIED, fields["mode"])
    fields |= {"fos": jnp.where(found, fos, jnp.nan), "mode": jnp.where(found, fields["mode"], Mode.UNSOLVED)}
    at_edge = (fields["edges"][0] < ground.x[0] + margin) | (fields["edges"][-1] > ground.x[-1] - margin)
    ends, relief = np.array([0, -1]), jnp.ptp(ground.y)
    drops = ground.y[ends] - ground.at(ground.x[ends] + relief * np.array([BEHIND, -BEHIND], relief.dtype))
    for limit, applies in ((trials.limits.entry, drops > 0), (trials.limits.exit, drops < 0)):
        if limit is not None:
            drops *= ~applies | ((ground.x[ends] > limit[0] - margin) & (ground.x[ends] < limit[1] + margin))
    return fields | {"at_edge": at_edge & found, "cramped": jnp.abs(drops).max() > DROP * relief}


def _on_candidate(inputs: Mapping[str, Any], point: Real) -> Stability:
    """For a pool, in a fixed number of steps."""
    (trials, surface), method = surface_at(inputs, point), inputs["method"]
    mass, allowed = trials.cut(surface, inputs["count"])
    solved = functools.partial(solve, mass, opens=inputs["tension_cutoff"], trial=True)
    fos, mode = solved(method)[:2]
    if stand_in := _stand_in(method, surface):
        fos, mode = (
            jnp.where(jnp.isnan(fos), solved(stand_in).fos, fos),
            jnp.where(jnp.isnan(fos), SurfaceMode.SIMPLIFIED, mode),
        )
    fos = jnp.where(allowed, fos / _unfactored(inputs, len(point))[1], jnp.nan)
    return TrialStability(fos, mode, mass.areas.sum(), mass.edges, mass.floor)


def _check(inputs: Mapping[str, Any], result: SearchStability) -> None:
    inputs["section"].check_water_spans()
    check_loading(inputs, result)
    if result.mode == Mode.UNSOLVED and result.bishop == np.inf:
        limits = [name for name in ("through", "tangent", "entry_range", "exit_range", "min_depth") if inputs.get(name)]
        raise InputError(f"no surface slides in this section{' within ' + ', '.join(limits) if limits else ''}")


_CAUTIONS = (
    *CAUTIONS,
    Caution(
        "the method has no admissible root on the weakest circle, so Bishop's stands in",
        possible=None,
        found=lambda result: (result.mode == SurfaceMode.SIMPLIFIED) & isinstance(result.surface, Circle),
    ),
    Caution(
        "the method has no admissible root on the weakest polyline, so Janbu's stands in, or the root with fewer "
        "slices if that is less",
        possible=None,
        found=lambda result: (result.mode == SurfaceMode.SIMPLIFIED) & (not isinstance(result.surface, Circle)),
    ),
    Caution(
        "the critical surface reaches the end of the section, so a wider section may hold a weaker one",
        possible=None,
        found=lambda result: result.at_edge > 0,
        remedy="Make the section longer",
    ),
    Caution(
        "the section ends on a steep slope or very near one, so a larger mass may have had no room",
        possible=None,
        found=lambda result: (result.cramped > 0) & (result.at_edge == 0),
        remedy="Make the section longer, or give an entry_range or exit_range that stops short of that end",
    ),
    Caution(
        "the search met a circle that is over 5 % weaker by Bishop's method, so this value may be too high. The "
        "result's `bishop` gives that one; critical_circle with that method, or more effort, finds it",
        possible=None,
        found=lambda result: result.bishop < 0.95 * result.fos,
    ),
)


def and_uncracked(search: Callable[..., Any], inputs: Mapping[str, Any], rivals: list[Rival]) -> list[Rival]:
    """These rivals of a search; and if it has a crack, which no shallower mass can hold, it and they with none."""
    if not given(inputs, "crack_depth"):
        return rivals
    text = "with no crack the slope is much weaker, perhaps because masses shallower than the crack were passed over"
    remedy = "Leave out crack_depth, or rule out shallow masses with " + (
        "depth_range" if "site" in inputs else "min_depth"
    )
    dry = {name: 0.0 for name in ("crack_depth", "crack_water_depth") if name in inputs}
    both = [
        Rival(each.model, {**each.inputs, **dry}, f"{each.text}; and {text}", f"{each.remedy}. {remedy}", False)
        for each in rivals
    ]
    return [Rival(search, {**inputs, **dry}, text, remedy, likely=True), *rivals, *both]


def _any_shape(inputs: Mapping[str, Any]) -> list[Rival]:
    """The same search without the limit to circles, unless it is of particular ones."""
    if inputs.get("through") is not None or inputs.get("tangent") is not None:
        return []
    method, (first, *more) = inputs.get("method", "spencer"), inputs["section"].layers
    own = {name: value for name, value in inputs.items() if name not in ("through", "tangent")}
    rival = Rival(
        critical_surface,
        own | {"method": "spencer" if method == "bishop" else method},
        "only circles were searched, and a surface of another shape is much weaker at the median inputs or where one "
        "of them is adverse",
        "Use critical_surface",
        likely=bool(more) or isinstance(first.strength, Anisotropic),
    )
    return [rival]


def _longer(search: Callable[..., Any], inputs: Mapping[str, Any]) -> list[Rival]:
    """The ends of a section may hold a deep mass in so well that a shallow one, which touches neither, is weaker."""
    outline, carried = inputs["section"].outline(), inputs.get("carry_on")
    needed = _ROOM * min(outline.depth, _DEEPEST * np.ptp(outline.ground[:, 1]))
    if outline.room + (carried if isinstance(carried, float) else 0) >= needed:
        return []
    text = "the section is short for its depth, and is much weaker if it is carried on level past its ends"
    remedy = "Make the section longer, or give carry_on, or raise its base"
    return [Rival(search, {**inputs, "carry_on": float(needed - outline.room)}, text, remedy, likely=False)]


def _has_deep_layer(section: Section) -> bool:
    outline = section.outline()
    return any(top[:, 1].min() < outline.ground[:, 1].min() for top in outline.tops.values())


def _of_circles(inputs: Mapping[str, Any]) -> list[Rival]:
    simpler = [_by_bishop(inputs, "circle")] * (inputs.get("method", "spencer") in RIGOROUS)
    shaped = _any_shape(inputs)
    longer = _longer(critical_circle, inputs)
    if shaped and _has_deep_layer(inputs["section"]):
        both = f"{shaped[0].remedy}, on a longer section"
        longer += [each._replace(remedy=both) for each in _longer(critical_surface, shaped[0].inputs)]
    return and_uncracked(critical_circle, inputs, shaped + simpler + longer)


def _of_polylines(inputs: Mapping[str, Any]) -> list[Rival]:
    return and_uncracked(critical_surface, inputs, [_by_bishop(inputs, "polyline"), *_longer(critical_surface, inputs)])


def _by_bishop(inputs: Mapping[str, Any], shape: str) -> Rival:
    """A polyline cannot follow a tight circle, as under a narrow load, and a method may have no root for one."""
    text = f"a circle is much weaker by Bishop's method than any {shape} that the search found by its own"
    remedy = "Use critical_circle with Bishop's method too"
    return Rival(critical_circle, {**inputs, "method": "bishop"}, text, remedy, likely=False)


_searching = functools.partial(
    model, _check, _CAUTIONS, along=["section"], width=SEARCHES, needs_float64=needs_float64, on_candidate=_on_candidate
)


@_searching(rivals=_of_circles)
def critical_circle(
    section: Section,
    method: Method = "spencer",
    seismic: Acceleration = 0,
    *,
    through: tuple[Distance, Distance] | None = None,
    tangent: Distance | None = None,
    entry_range: Range | None = None,
    exit_range: Range | None = None,
    min_depth: Depth = 0,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    anchors: Sequence[Tieback] = (),
    count: SliceCount = 50,
    effort: Effort = 1,
    vertical_seismic: VerticalAcceleration = 0,
    tension_cutoff: bool = False,
    pool: bool = True,
    driving_factor: Positive | None = None,
    carry_on: Length | None = None,
) -> SearchStability:
    """The circle with the least factor of safety, with no starting guess. Other arguments are as for `slices`.

    Args:
        through: Tries only circles through this point, [x, y].
        tangent: Tries only circles whose lowest point is at this level.
        entry_range: The least and greatest x at which the surface may start, at the back of the mass.
        exit_range: The least and greatest x at which the surface may come out.
        min_depth: Passes over shallower masses. Those under a hundredth of the ground's relief always are.
        effort: Multiplies the number of trials. No search proves that it has found the least; raise this to check.
        pool: If true, the draws share an audited pool of surfaces. If false, each searches afresh, far more slowly.
        carry_on: The ground, the layers and the water go on level for this distance past both ends of the section.
    """
    at_most_one(through=through, tangent=tangent)
    return _searched(locals(), CIRCLE)


@_searching(rivals=_of_polylines)
def critical_surface(
    section: Section,
    method: Method = "spencer",
    seismic: Acceleration = 0,
    *,
    entry_range: Range | None = None,
    exit_range: Range | None = None,
    min_depth: Depth = 0,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    anchors: Sequence[Tieback] = (),
    count: SliceCount = 50,
    effort: Effort = 1,
    vertical_seismic: VerticalAcceleration = 0,
    tension_cutoff: bool = False,
    pool: bool = True,
    driving_factor: Positive | None = None,
    carry_on: Length | None = None,
) -> SearchStability:
    """The weakest polyline of twelve points. Arguments are as for `critical_circle`.

    It starts from the critical circle and from surfaces laid along each layer, so it finds a seam however thin.

    Args:
        driving_factor: A partial factor on what drives the mass. It divides the factor of safety.
    """
    if method == "bishop":
        raise InputError("method = 'bishop' balances moments about a circle's centre; use 'spencer' for any shape")
    return _searched(locals(), POLYLINE)
