"""Views of a wedge and of a key block, to scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gslope.core.compilation import compiled
from gslope.core.quantities import Real
from gslope.engine.problem import Problem
from gslope.geometry.plane import Plane
from gslope.geometry.polygons import Polygons
from gslope.geometry.vector import Vector
from gslope.models.key_block import codes
from gslope.models.wedge import wedge_shape
from gslope.report.charts import COLOURS, CRITICAL

#: The unit normal into the block, and the least value of its product with a point of the block.
Side = tuple[Real, float]

_FREE = ("Face", "Upper surface", "Free face")


def _array(vector: Vector) -> Real:
    return np.array([vector.east, vector.north, vector.up], float)


def _view(sides: Mapping[str, Side], facing: Plane, new_axes: Any, unit: str) -> Any:
    """The convex block within these sides. Free faces are left clear, to show the joints behind them."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    normals, offsets = map(np.array, zip(*sides.values(), strict=True))
    reach = 1e5 * np.abs(offsets).max()
    faces = Polygons.squares(normals * offsets[:, None], normals, reach).within(normals, offsets, 1e-13 * reach)
    axes, corners = new_axes(projection="3d", proj_type="ortho"), []
    for i, name in enumerate(sides):
        if faces.counts[i] > 2:
            corners.append(faces.points[i, : faces.counts[i]])
            colour = "white" if name.startswith(_FREE) else CRITICAL if name == "Crack" else COLOURS[i % len(COLOURS)]
            label, alpha = ("", 0.15) if colour == "white" else (name, 0.55)
            axes.add_collection3d(Poly3DCollection(corners[-1:], facecolor=colour, alpha=alpha, label=label))
            axes.plot(*np.vstack([corners[-1], corners[-1][:1]]).T, color="black", linewidth=0.8)
    low, high = np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)
    low, high = low - 0.06 * (high - low).max(), high + 0.06 * (high - low).max()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set(xlabel=f"East{unit}", ylabel=f"North{unit}", zlabel=f"Up{unit}")
    axes.set_box_aspect(high - low, zoom=0.9)
    axes.locator_params(nbins=4)
    axes.view_init(25, 90 - float(facing.dip_direction) + 25)
    return axes


def wedge_view(slope: Problem, result: Any, new_axes: Any, unit: str) -> Any:
    names = "joint_a", "joint_b", "face", "upper", "height", "height_at", "crack"
    places = [slope[name] for name in ("crack_distance", "crack_trace_distance", "crack_fraction")]
    arguments: list[Any] = [*(slope[name] for name in names), places]
    arguments += [slope["bench_width"], slope["cautious"], slope["crack_fill"] is not None]
    whole, block, _ = compiled(wedge_shape)(*arguments)
    sides = {
        "Joint A": (_array(whole.normal_a), 0.0),
        "Joint B": (_array(whole.normal_b), 0.0),
        "Face": (-_array(slope["face"].pole), 0.0),
        "Upper surface": (-_array(slope["upper"].pole), -whole.reach * result.scale),
    }
    if result.crack_area > 0:
        sides["Crack"] = _array(block.crack_normal), block.crack_offset * result.scale
    return _view(sides, slope["face"], new_axes, unit)


def key_block_view(slope: Problem, result: Any, new_axes: Any, unit: str) -> Any:
    code = slope["pyramid"] or codes(len(slope["joints"]))[int(result.pyramid)]
    sides = {
        f"Joint {i + 1}": ((1 - 2 * int(code[i])) * _array(each.pole), 0.0) for i, each in enumerate(slope["joints"])
    }
    free = [-_array(each.pole) for each in slope["faces"]] + [_array(each.pole) for each in slope["overhangs"]]
    depths = np.broadcast_to(slope["depth"], len(free))
    sides |= {f"Free face {i}": (normal, -depths[i]) for i, normal in enumerate(free)}
    return _view(sides, (*slope["faces"], *slope["overhangs"])[0], new_axes, unit)
