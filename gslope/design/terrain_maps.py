"""`assess_wall` on every face of a real pit, at the scale of a bench and between the ramps."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from gslope.core.errors import InputError
from gslope.core.precision import Precision
from gslope.core.quantities import (
    Acceleration,
    Azimuth,
    Depth,
    FaceDip,
    Fraction,
    Length,
    Probability,
    Quantity,
    Seed,
    Stress,
    UnitWeight,
    Volume,
    Whole,
)
from gslope.core.result import Remark
from gslope.core.typed import Amount
from gslope.design.assessment import WALL_INPUTS, wall_of
from gslope.design.bench import length_unit_of
from gslope.design.criteria import Criterion, criterion_of
from gslope.design.domains import GEOMETRY, Domain, grounds, locate_triangles
from gslope.design.like_faces import Drawing
from gslope.design.map_results import (
    TerrainMap,
)
from gslope.design.mapping import Mapper, Rock, within
from gslope.engine.method import method_with
from gslope.engine.parallel import meanwhile
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.geometry.benches import find_benches
from gslope.geometry.benches.finding import LeastDip
from gslope.geometry.plane import Plane
from gslope.geometry.terrain import Terrain
from gslope.mechanics.loads import VerticalAcceleration
from gslope.mechanics.sizes import Room
from gslope.mechanics.strength import Strength
from gslope.mechanics.support import BoltPattern, Shotcrete
from gslope.models.kinematic import LateralLimit
from gslope.rockmass.labelling import Sets

_OF_THE_WALL = {*WALL_INPUTS, "water_unit_weight", "cautious"} - {"sets", *GEOMETRY}
_SHARED = {*_OF_THE_WALL, *GEOMETRY, "sets", "spacing", "criterion", "inter_ramp_criterion"}
#: Stands in each problem for the walls that are tried.
_ANY_WALL = {"face": Plane(70, 0), "height": 15.0, "bench_width": 8.0}


def rocks_of(stated: Mapping[str, Any]) -> tuple[dict[str, Rock | None], list[str]]:
    """From all the settings of a map, each of its domains, and warnings. With none, the one domain has no name."""
    domains, terrain = stated["domains"], stated["terrain"]
    if domains is not None and (not domains or "" in domains):
        raise InputError("domains must hold one or more domains, each with a name")
    common = {name: value for name, value in stated.items() if name in _SHARED and value is not None}
    found, notes = grounds(domains or {"": Domain()}, common)
    rocks: dict[str, Rock | None] = dict.fromkeys(found)
    for name, (settings, own) in found.items():
        try:
            if settings is not None:
                inputs = {key: value for key, value in settings.items() if key in _OF_THE_WALL} | _ANY_WALL
                problem, spacing, more = wall_of(
                    settings["sets"], inputs, settings.get("spacing"), stated["length_unit"]
                )
                rocks[name] = Rock(problem, spacing, settings, _unit(problem, terrain, stated["length_unit"]))
                own = [*own, *problem.warnings, *more]
        except InputError as error:
            raise error.at(f"domains.{name}") if name else error from None
        notes += [within(name, text) for text in own]
    return rocks, notes


def _unit(problem: Problem, terrain: Terrain, stated: str | None) -> str:
    try:
        unit = length_unit_of(problem, stated)
    except InputError:
        return terrain.length_unit or ""
    if terrain.length_unit not in (None, unit):
        raise InputError(
            f"the terrain is in {terrain.length_unit}, but the rest is in {unit}; read it with to_unit = {unit!r}"
        )
    return unit


@method_with(
    subject="terrain",
    inputs=(*WALL_INPUTS[:2], *(_OF_THE_WALL - {"water_unit_weight"}), "domains"),
    weighs=True,
    checks=[
        lambda criterion: criterion and criterion_of(criterion),
        lambda inter_ramp_criterion: criterion_of(inter_ramp_criterion),
    ],
)
def terrain_map(
    terrain: Terrain,
    sets: Sets | None = None,
    *,
    height: Length | None = None,
    unit_weight: UnitWeight | None = None,
    strength: Strength | Mapping[str, Strength] | Sequence[Strength] | None = None,
    domains: Mapping[str, Domain] | None = None,
    face_dip: FaceDip | None = None,
    bench_width: Room | None = None,
    inter_ramp_angle: FaceDip | None = None,
    inter_ramp_height: Length | None = None,
    least_dip: LeastDip = 30.0,
    least_berm: Length | None = None,
    ramp_width: Length | None = None,
    inter_ramp: bool = True,
    criterion: str | Criterion | None = None,
    inter_ramp_criterion: str | Criterion = "gibson-inter-ramp",
    spacing: Mapping[str, Length] | Sequence[Length] | Length | None = None,
    slope_length: Room | None = None,
    persistence: Mapping[str, Room] | Sequence[Room] | Room | None = None,
    joint_length: Mapping[str, Depth] | Sequence[Depth] | Depth | None = None,
    least_volume: Volume | None = None,
    saturation: Fraction | None = None,
    face_sealed: Fraction | None = None,
    seismic: Acceleration | None = None,
    vertical_seismic: VerticalAcceleration | None = None,
    seismic_trend: Azimuth | Literal["intersection"] | None = None,
    bolt_pattern: BoltPattern | None = None,
    shotcrete: Shotcrete | None = None,
    face_pressure: Stress | None = None,
    water_unit_weight: UnitWeight | None = None,
    lateral_limit: LateralLimit | None = None,
    cautious: bool | None = None,
    reliability: Probability = 0.8,
    length_unit: Literal["m", "ft"] | None = None,
    sectors: Annotated[int, Whole(1, 72)] = 12,
    tolerance: Annotated[Amount, Quantity(0, 0.1)] = 0.03,
    samples: Samples = 10**5,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> TerrainMap:
    """Assess every bench face of a terrain as `assess_wall` would, and every slope of several benches.

    The inputs that are not listed here are as for `assess_wall`.

    Args:
        terrain: The design, or the ground as it was dug.
        sets: As for `assess_wall`. A survey with coordinates is parted among the domains.
        domains: By name. Where they overlap the first holds, and ground in none is unassessed.
        height, face_dip, bench_width: Of every bench, in place of those that are found.
        inter_ramp_angle, inter_ramp_height: Likewise, of the slopes between the ramps.
        least_dip, least_berm, ramp_width: As for `find_benches`.
        inter_ramp: Whether to assess those slopes.
        criterion, inter_ramp_criterion: For each scale. Left out, that of a face follows its height.
        sectors: How many ranges of dip direction the table has.
        tolerance: The most that sharing work among like faces may change a probability. It is less near the limit.
            With 0, every face takes all the draws.
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    stated = dict(locals())
    with meanwhile(True) as beside:
        found = beside(lambda: find_benches(terrain, least_dip=least_dip, least_berm=least_berm, ramp_width=ramp_width))
        (rocks, notes), benches = rocks_of(stated), found()
    homes = locate_triangles(list((domains or {"": Domain()}).values()), terrain)
    mapper = Mapper(terrain, benches, homes, list(rocks))
    drawing = Drawing(samples, seed, confidence, precision, tolerance)
    if not (known := [rock for rock in rocks.values() if rock]):
        raise InputError(*(text for text in notes if not isinstance(text, Remark)))
    with long_run("terrain_map", known[0].problem, {"seed": seed}, checkpoint, progress, in_part=False):
        for name, rock in rocks.items():
            if rock:
                mapper.assess(name, rock, drawing, stated)
    return mapper.result(drawing, known[0].unit, [*terrain.warnings, *notes])
