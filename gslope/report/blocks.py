"""A jointed bench as a picture, a trace map and a mesh."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gslope.core.errors import InputError
from gslope.core.files import write_atomically
from gslope.core.quantities import Real
from gslope.core.record import conform
from gslope.geometry.discs import SIDES, Bench, Discs
from gslope.geometry.plane import Plane
from gslope.geometry.polygons import Polygons
from gslope.report.charts import COLOURS, CRITICAL, figure_of
from gslope.rockmass.block_stability import BlockStates
from gslope.rockmass.block_theory import BlockType, type_name
from gslope.rockmass.blocks import Blocks, find_blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILLS = {1: CRITICAL, 2: "#f0c850", 3: "#009e73", 4: "#9db8cc", 5: "#dddddd", 6: "#dddddd", 0: "#8e2a66"}
_VIEW = np.array([[0.92, 0.39, 0], [-0.17, 0.4, 0.9]])  # right and up on the page, in the bench's axes
_SHADES = {"face": 0.9, "top": 1.0, "end": 0.72}


def bench_view(states: BlockStates, new_axes: Any) -> None:
    """The three sides that face the viewer. A convex solid hides none of them, so they need no sorting."""
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import to_rgb

    bench, axes = states.bench, new_axes(aspect="equal")
    pieces, kinds = find_blocks(states.discs, bench).pieces, np.where(states.wave > 1, 0, states.type)
    assert pieces.outlines is not None
    for side, shade in _SHADES.items():
        k = SIDES.index(side)
        faces = np.flatnonzero(pieces.between[0] == -1 - k)
        fills = [shade * np.array(to_rgb(_FILLS[kind])) for kind in kinds[pieces.between[1, faces]]]
        axes.add_collection(PolyCollection(pieces.outlines.points[faces] @ _VIEW.T, color=fills, linewidth=0.3))
        normal, point = bench.solid.normals[k], bench.solid.normals[k] * bench.solid.offsets[k]
        traces = states.discs.traces(Plane.from_normal(normal @ bench.axes), tuple(bench.world(point)), bench)[0]
        axes.add_collection(LineCollection(bench.local(traces) @ _VIEW.T, color="#333333", linewidth=0.3))
        axes.fill(*(bench.solid.sections(point[None], normal[None]).points[0] @ _VIEW.T).T, fill=False, linewidth=0.8)
    for kind in sorted(set(kinds) - {BlockType.BURIED}, key=lambda kind: kind or 1.5):
        axes.fill([], [], color=_FILLS[kind], label=type_name(kind) if kind else "freed by key blocks")
    axes.set_axis_off()
    axes.set_title(f"Blocks by type: {bench.length:g} long, {bench.height:g} high", loc="left", fontsize=11)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8)


def traces_on(discs: Discs, bench: Bench, section: Plane, through: Real, new_axes: Any) -> None:
    from matplotlib.collections import LineCollection

    axes, turn = new_axes(aspect="equal"), np.radians(section.dip_direction)
    strike = np.array([-np.cos(turn), np.sin(turn), 0])
    view = np.array([strike, np.cross(section.normal, strike)])
    ends, which = discs.traces(section, through, bench)
    for number in np.unique(discs.set[which]).astype(int):
        lines = (ends[discs.set[which] == number] - bench.origin) @ view.T
        axes.add_collection(
            LineCollection(lines, color=COLOURS[(number - 1) % len(COLOURS)], linewidth=0.8, label=f"Set {number}")
        )
    outline = bench.solid.sections(bench.local(through)[None], (bench.axes @ section.normal)[None])
    axes.fill(*(outline.points[0] @ bench.axes @ view.T).T, fill=False)
    axes.set(xlabel="Along strike", ylabel="Up dip")
    axes.set_title(f"Traces on {section.dip:02.0f}/{section.dip_direction:03.0f}", loc="left", fontsize=11)
    if len(which):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=8)


def face_traces(states: BlockStates, new_axes: Any) -> None:
    traces_on(states.discs, states.bench, states.bench.face, states.bench.origin, new_axes)


def trace_map(discs: Discs, bench: Bench, section: Plane | None = None, through: Real = None) -> "Figure":
    """A Matplotlib figure of the joints' traces on a plane through a point: by default the face and the origin."""
    discs, bench = conform(discs, Discs, "discs"), conform(bench, Bench, "bench")
    return figure_of(
        lambda new_axes: traces_on(
            discs, bench, section or bench.face, bench.origin if through is None else through, new_axes
        )
    )


def mesh(result: Blocks | BlockStates) -> str:
    """Legacy VTK text: the outward faces of every block, each with its block's number, volume and any results."""
    blocks = result if isinstance(result, Blocks) else find_blocks(result.discs, result.bench)
    pieces = blocks.pieces
    assert pieces.outlines is not None
    side, face = np.nonzero(pieces.between >= 0)
    owners, polygons = pieces.between[side, face], Polygons.take(pieces.outlines, face)
    # Corners run anticlockwise about the plane's normal, which points out of the block behind it.
    places = np.arange(polygons.points.shape[1])
    order = np.where(side[:, None] == 0, places, (polygons.counts[:, None] - 1 - places) % len(places))
    points = np.take_along_axis(polygons.points, order[..., None], 1)[places < polygons.counts[:, None]]
    fields = {"block": np.arange(len(blocks)), "volume": blocks.volume, "exposure": blocks.exposure}
    if isinstance(result, BlockStates):
        fields |= {"type": result.type, "fos": np.fmin(result.fos, 1000), "wave": result.wave}

    ends = np.cumsum(polygons.counts)
    lines = [
        "# vtk DataFile Version 3.0",
        "gslope blocks",
        "ASCII",
        "DATASET UNSTRUCTURED_GRID",
        f"POINTS {len(points)} double",
    ]
    lines += [f"{x:.14g} {y:.14g} {z:.14g}" for x, y, z in blocks.bench.world(points).tolist()]
    lines += [f"CELLS {len(face)} {len(face) + len(points)}"]
    lines += [
        " ".join(map(str, (count, *range(end - count, end)))) for count, end in zip(polygons.counts, ends, strict=True)
    ]
    lines += [f"CELL_TYPES {len(face)}", *["7"] * len(face), f"CELL_DATA {len(face)}", f"FIELD results {len(fields)}"]
    for name, values in fields.items():
        lines += [f"{name} 1 {len(face)} double", *(f"{value:.8g}" for value in values[owners].tolist())]
    return "\n".join(lines) + "\n"


def write_mesh(result: Blocks | BlockStates, path: str | os.PathLike[str]) -> None:
    """Write the blocks for ParaView, as a legacy VTK file. A factor of safety above 1000 is written as 1000."""
    if Path(path).suffix.lower() != ".vtk":
        raise InputError(f"{path} must end in .vtk")
    write_atomically(Path(path), mesh(conform(result, Blocks | BlockStates, "result")))
