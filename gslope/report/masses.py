"""Sliding masses on their site: in plan, in three dimensions, and for other programs."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gslope.core.quantities import Real
from gslope.geometry.relief import Relief
from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_meshing import from_grid
from gslope.report import viewer
from gslope.report.charts import Panel
from gslope.report.exports import exports, vtu
from gslope.report.plans import plan
from gslope.sampling.masses import MassMap

_NODES = 160  # a side, of the ground as it is drawn
_HIGHEST = 2.5  # times the least factor of safety: where the colours of a plan end
_RAISED = 2e-3  # of the ground's relief, so that it does not hide an outline


def _ground(nodes: Real, length_unit: Any) -> Terrain:
    return Terrain(*from_grid(nodes), length_unit=length_unit)


def _shown(result: MassMap) -> tuple[Terrain, dict[str, Real], dict[str, Real]]:
    """A result that was loaded from JSON is drawn on its own nodes."""
    ground = result.ground
    terrain = _ground(result.nodes, None) if ground is None else _ground(ground.nodes(_NODES), ground.length_unit)
    return terrain, result.at(*terrain.centres[:, :2].T), _outlines(terrain, result.masses)


def _outlines(terrain: Terrain, masses: Sequence[Any]) -> dict[str, Real]:
    rise = [0, 0, _RAISED * np.ptp(terrain.bounds[:, 2])]
    return {
        f"Mass {i}: {each.fos:.3g}": np.vstack([each.outline, each.outline[:1]]) + rise
        for i, each in enumerate(masses, 1)
    }


def _for_colours(fields: Mapping[str, Real]) -> dict[str, Real]:
    """Strong ground would take all the colours from the weak."""
    shown = dict(fields)
    for title in [title for title in fields if "factor" in title and np.isfinite(fields[title]).any()]:
        top = float(f"{max(_HIGHEST * np.nanmin(fields[title]), 1.5):.2g}")
        if np.nanmax(fields[title]) > top:
            shown[f"{title}, up to {top:g}"] = np.minimum(shown.pop(title), top)
    return shown


def pictures(result: MassMap) -> dict[str, Panel]:
    """By title."""
    terrain, fields, lines = _shown(result)
    return {
        title.partition(",")[0]: functools.partial(plan, terrain, values, title, lines=lines)
        for title, values in _for_colours(fields).items()
    }


def mass_in_plan(case: Any, new_axes: Any, unit: str) -> Any:
    """The mass of a model's result, on the levels of its site. It gives the axes."""
    ground: Relief = case["site"].ground
    terrain, made = _ground(ground.nodes(_NODES), ground.length_unit), []

    def noted(**options: Any) -> Any:
        made.append(new_axes(**options))
        return made[-1]

    unit = ground.length_unit or unit.strip()
    plan(terrain, terrain.centres[:, 2], f"Elevation ({unit})" if unit else "Elevation", noted)
    made[0].fill(*case.result.outline[:, :2].T, facecolor="#d5300a66", edgecolor="#d5300a", label="Sliding mass")
    return made[0]


def surface_files(masses: Sequence[Any]) -> Iterator[tuple[str, str, bytes]]:
    """The end of the name, the suffix and the content of each file of these masses' slip surfaces."""
    if not (meshes := [each.mesh() for each in masses]):
        return
    starts = np.cumsum([0, *(len(each.vertices) for each in meshes)])
    triangles = np.vstack([each.triangles + start for each, start in zip(meshes, starts, strict=False)])
    whole = Terrain(np.vstack([each.vertices for each in meshes]), triangles)
    numbers = np.repeat(np.arange(len(meshes)), [len(each.triangles) for each in meshes])
    fields = {"Mass": numbers + 1, "Factor of safety": np.array([each.fos for each in masses])[numbers]}
    yield from (("surfaces", suffix, data) for suffix, data in exports(whole, fields).items())


def files(result: MassMap, title: str) -> Iterator[tuple[str, str, str | bytes]]:
    """Likewise: the 3D page, the map and the surfaces."""
    terrain, fields, lines = _shown(result)
    yield "3d", ".html", viewer.viewer(terrain, _for_colours(fields), title, lines, result.doubts)
    yield "map", ".vtu", vtu(terrain, fields)
    yield from surface_files(result.masses)
