"""The study of a pit that the command writes, and runs, for a terrain and a survey."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gslope.formats.terrain import read_polygons
from gslope.study.starter import toml
from gslope.study.terrain import path_from
from gslope.study.wall import OPTIONAL, SETTINGS, head_lines, optional_lines, rock_lines, sets_table

_OF_A_MAP: Mapping[str, tuple[Any, str]] = {
    "height": (15, "of every bench, in place of the heights that are found"),
    **{name: each for name, each in OPTIONAL.items() if name != "upper_dip"},
    "bench_width": (8, "of every berm, likewise"),
    "inter_ramp_criterion": ("gibson-inter-ramp", "for the slopes between the ramps"),
    **SETTINGS,
    "samples": (100_000, "draws"),
}


def pit_study(
    terrain: Mapping[str, Any],
    surveys: Sequence[Path],
    domains: Path | None,
    folder: Path,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
    description: str,
) -> str:
    """The text of a study that will lie in this folder. The last arguments are as for `wall_study`.

    Args:
        terrain: Its file, and how to read that.
        domains: A file of polygons, in which each layer is a domain.
    """
    source = {key: value for key, value in terrain.items() if value} | {"file": path_from(folder, terrain["file"])}
    text = [
        *head_lines(
            f"{terrain['file'].name} in the joints of {', '.join(p.name for p in surveys)}", description, given
        ),
        f"terrain = {toml(source)}",
        "",
        "[analysis.terrain_map]",
        f"sets = {toml(sets_table(surveys, folder, options))}",
        *rock_lines(given),
        *optional_lines(_OF_A_MAP, given),
        "",
        "# A domain is bounded by a polygon, elevations or a solid, and may have its own sets, strength and water:",
        "# domains.weathered = { elevations = [400, inf], strength = { cohesion = 0, friction = 28 } }",
    ]
    for layer in read_polygons(domains) if domains else ():
        polygon = {"file": path_from(folder, Path(str(domains))), "layer": layer}
        text.append(f"domains.{toml({layer: {'polygon': polygon}})[2:-2]}")
    return "\n".join(text) + "\n"
