"""Scale drawings of a slope with every input at its median. A model need not have one."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gslope.core.quantities import Real
from gslope.core.record import keys_of
from gslope.engine.problem import Problem
from gslope.engine.system import System
from gslope.geometry.plane import Plane
from gslope.geometry.polyline import central
from gslope.models.block_sliding import block_sliding
from gslope.models.columns import columns
from gslope.models.critical import critical_circle, critical_surface
from gslope.models.critical_ellipsoid import critical_ellipsoid
from gslope.models.key_block import key_block
from gslope.models.planar import planar
from gslope.models.slices import slices
from gslope.models.step_path import step_path
from gslope.models.toppling import BlockMode, toppling
from gslope.models.two_block import two_block
from gslope.models.wall import labelled, pairs, per_set, sliding_names, wall
from gslope.models.wedge import wedge
from gslope.report import masses, sections, solids
from gslope.report.charts import CRITICAL, Panel, literal

_ROCK, _BLOCK, _WATER = "#e8e2d6", "#f0b98d", "#0072b2"


def _tan(degrees: float) -> float:
    return math.tan(math.radians(degrees))


def _fill(axes: Any, points: Real, colour: str, label: str = "") -> None:
    axes.fill(*np.transpose(points), facecolor=colour, edgecolor="black", linewidth=0.7, label=label)


def _ground(axes: Any, height: float, crest: float, reach: float, upper_dip: float = 0) -> None:
    back, margin = max(reach, crest) + 0.3 * height, 0.15 * height
    top = height + (back - crest) * _tan(upper_dip)
    _fill(
        axes, [(-2 * margin, 0), (0, 0), (crest, height), (back, top), (back, -margin), (-2 * margin, -margin)], _ROCK
    )


def _water(axes: Any, points: Real, label: str = "Piezometric line") -> None:
    axes.plot(*np.transpose(points), color=_WATER, linewidth=2, label=label)


def _arrows(axes: Any, loads: Sequence[Any], at: Real, size: float) -> None:
    for load in loads:
        step = size * np.array([math.cos(math.radians(load.plunge)), -math.sin(math.radians(load.plunge))])
        axes.annotate("", at + step, at, arrowprops={"arrowstyle": "->", "linewidth": 1.5})


def _slab(slope: Problem, result: Any, axes: Any) -> None:
    height, crest = slope["height"], slope["height"] / _tan(slope["face_dip"])
    dip, upper = (slope["plane_dip"], slope["upper_dip"]) if slope.model is planar else (result.mean_dip, 0)
    end = crest + result.crack_distance
    _ground(axes, height, crest, end, upper)
    if result.volume > 0:
        toe = (1 - getattr(result, "scale", 1)) * np.array([crest, height])
        base = toe[1] + (end - toe[0]) * _tan(dip)
        corners = [toe, (end, base), (end, base + result.crack_depth), *[(crest, height)] * bool(end > crest)]
        _fill(axes, corners, _BLOCK, "Block" if slope.model is planar else "Block on the mean plane")
        wet = min(slope["crack_water_depth"] or (slope["crack_fill"] or 0) * result.crack_depth, result.crack_depth)
        if wet > 0:
            _water(axes, [(end, base), (end, base + wet)], "Water in the crack")
    if slope["piezometric_line"]:
        _water(axes, [(0, 0), *slope["piezometric_line"]])
    _arrows(axes, slope["bolts"], np.array([crest, height]) / 2, 0.4 * height)


def _two_blocks(slope: Problem, result: Any, axes: Any) -> None:
    height, crest = slope["height"], slope["height"] / _tan(slope["face_dip"])

    def along(length: float, degrees: float) -> Real:
        return length * np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])

    joint, top = np.array([result.joint_x, result.joint_y]), np.array([result.interface_x, result.interface_y])
    back, heel = joint + along(result.length_back, slope["back_dip"]), along(result.length_base, slope["base_dip"])
    _ground(axes, height, crest, back[0])
    _fill(axes, [joint, back, *[(crest, height)] * bool(top[0] < crest < back[0]), top], _BLOCK, "Upper block")
    _fill(axes, [(0, 0), heel, joint, top, *[(crest, height)] * bool(top[0] > crest)], "#f5d9a8", "Lower block")
    if slope["piezometric_line"]:
        _water(axes, [(0, 0), *slope["piezometric_line"]])


def _coal(slope: Problem, result: Any, axes: Any) -> None:
    height, crest, cover = slope["height"], slope["slope_length"], slope["overburden_height"]
    end = crest + slope["crack_distance"]
    _ground(axes, height, crest, end)
    _fill(axes, [(0, 0), (end, 0), (end, height), (crest, height)], _BLOCK, "Block")
    if cover > 0:
        _fill(
            axes,
            [(crest, height), (end, height), (end, height + cover), (crest, height + cover)],
            sections.LAYERS[2],
            "Overburden",
        )
    _water(axes, [(0, 0), (end, slope["crack_water_depth"]), (end, 0)], "Water")


def _columns(slope: Problem, result: Any, axes: Any) -> None:
    width, dip = slope["block_width"], math.radians(slope["base_dip"])
    turn, step = (
        np.array([[math.cos(dip), math.sin(dip)], [-math.sin(dip), math.cos(dip)]]),
        width * _tan(slope["step_dip"] - slope["base_dip"]),
    )
    fills = {
        BlockMode.STABLE: (_ROCK, "Stands"),
        BlockMode.TOPPLES: (CRITICAL, "Topples"),
        BlockMode.SLIDES: ("#f0c850", "Slides"),
    }
    keyed = set()
    for i, (height, mode) in enumerate(zip(result.block_heights, result.block_modes.tolist(), strict=True)):
        if height > 0:
            corners = np.array([(0, 0), (width, 0), (width, height), (0, height)]) + np.array(
                [i * width, (i + 1) * step]
            )
            _fill(axes, corners @ turn, fills[mode][0], "" if mode in keyed else fills[mode][1])
            keyed.add(mode)


def _section(slope: Problem, result: Any, axes: Any) -> None:
    section = slope["section"]
    outline = section.outline()
    ground, x = outline.ground, outline.stations()
    sections.layers(axes, x, outline.levels(x), keys_of(section.layers))
    if section.piezometric_line is not None:
        _water(axes, central(section.piezometric_line, "line") + np.array([0, section.piezometric_shift]))
    if np.isfinite(result.fos):
        above = np.interp(result.edges, *ground.T)
        axes.vlines(result.edges, result.base_levels, above, color=CRITICAL, linewidth=0.3)
        outline = [result.edges[0], *result.edges, result.edges[-1]], [above[0], *result.base_levels, above[-1]]
        axes.plot(*outline, color=CRITICAL, linewidth=2, label="Slip surface")
    for anchor in slope["anchors"]:
        _arrows(axes, [anchor], np.array(anchor.head), anchor.length or 0.5 * np.ptp(ground[:, 1]))


_SECTIONS: Mapping[Any, Callable[[Problem, Any, Any], None]] = {
    planar: _slab,
    step_path: _slab,
    two_block: _two_blocks,
    block_sliding: _coal,
    toppling: _columns,
    slices: _section,
    critical_circle: _section,
    critical_surface: _section,
}
_SOLIDS = {
    wedge: solids.wedge_view,
    key_block: solids.key_block_view,
    columns: masses.mass_in_plan,
    critical_ellipsoid: masses.mass_in_plan,
}


def drawings(problem: Problem, unit: str = "") -> dict[str, Panel]:
    """By title. `unit` is that of length."""
    members = problem.mechanisms if isinstance(problem, System) else {"The slope": problem}
    members = _weakest_block(problem) if (whole := problem.model is wall) else members
    return {
        name: functools.partial(
            _draw, name, each, problem.central.each_fos.min() if whole else each.fos, f" ({unit})" * bool(unit)
        )
        for name, each in members.items()
        if (each.model in _SECTIONS and not math.isnan(each.fos))
        or (each.model in _SOLIDS and 0 < each.central.volume < math.inf)
    }


def _weakest_block(problem: Problem) -> dict[str, Problem]:
    """Of a wall at its median inputs, by name, if it has one. The water on a plane is not drawn."""
    slope, result = problem.nominal, problem.central
    sets, weakest = labelled(slope["sets"]), int(np.argmin(result.each_fos))
    if not np.isfinite(result.each_fos[weakest]) or not np.isfinite(result.each_volume[weakest]):
        return {}
    labels, joints = list(sets), list(sets.values())
    strengths, reaches = (per_set(slope[key], labels, key, math.inf) for key in ("strength", "persistence"))
    shared = {key: slope[key] for key in ("height", "unit_weight", "bench_width")}
    if weakest < len(labels):
        own = {"plane_dip": joints[weakest].dip, "strength": strengths[weakest], "persistence": reaches[weakest]}
        block = Problem(planar, shared | own | {"face_dip": slope["face"].dip, "upper_dip": slope["upper_dip"]})
    else:
        pair = dict(zip("ab", pairs(len(labels))[weakest - len(labels)], strict=True))
        lists = {"joint": joints, "strength": strengths, "persistence": reaches}
        own = {f"{key}_{x}": values[i] for key, values in lists.items() for x, i in pair.items()}
        ground = {"face": slope["face"], "upper": Plane(slope["upper_dip"], slope["face"].dip_direction)}
        block = Problem(wedge, shared | own | ground | {"slope_length": slope["slope_length"]})
    return {f"The {sliding_names(labels)[weakest].replace('planar', 'plane', 1)}": block}


def _draw(name: str, problem: Problem, fos: float, unit: str, new_axes: Any) -> None:
    if problem.model in _SOLIDS:
        axes = _SOLIDS[problem.model](problem.nominal, problem.central, new_axes, unit)
    else:
        axes = new_axes(aspect="equal", adjustable="datalim", xlabel=f"x{unit}", ylabel=f"y{unit}")
        _SECTIONS[problem.model](problem.nominal, problem.central, axes)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(literal(f"{name}: factor of safety {fos:.3g} at the median inputs"), loc="left", fontsize=11)
    if axes.get_legend_handles_labels()[0]:
        axes.figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, fontsize=8
        )
