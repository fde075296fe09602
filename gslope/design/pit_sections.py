"""The search for the weakest overall slope, on sections that are cut from a pit."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from gslope.core.errors import InputError, unknown
from gslope.core.pairs import Correlations, as_pairs
from gslope.core.precision import Precision
from gslope.core.progress import activity
from gslope.core.quantities import Acceleration, Depth, Distance, Length, Probability, Real, Seed, UnitWeight
from gslope.core.record import Named, Uncertain, conform, single
from gslope.core.result import Interruption, Reservation
from gslope.design.criteria import Criterion, acceptance, criterion_of, worst
from gslope.design.section_cuts import Cut, Geology, Stratum, alike, section_of
from gslope.design.section_results import PitSection, PitSections, reservations_of, warnings_of
from gslope.engine.inputs import named_leaves
from gslope.engine.method import method_with, quietly
from gslope.engine.problem import Problem
from gslope.engine.reservations import twin_of, uncounted
from gslope.engine.stream import Samples
from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_walls import wall_lines
from gslope.mechanics.loads import VerticalAcceleration
from gslope.mechanics.sections.equations import Method
from gslope.mechanics.sections.section import MOST_LAYERS
from gslope.models.critical import Effort, critical_circle, critical_surface
from gslope.models.slices import SliceCount

MOST_SECTIONS = 500

Place = tuple[Distance, Distance]

_SEARCH = "seismic", "vertical_seismic", "min_depth", "crack_depth", "crack_water_depth", "count", "effort"
_TOUCHES = 0.01  # of a section's height
_OBLIQUE = 25.0  # degrees, which flatten a gradient by a tenth
_UNSERVED = 0.05  # the share of the walls that may be far from every section, without a warning
_WEIGHTS = {"m": (8, 60, 9.81), "ft": (90, 250, 62.4)}  # the range of rock, and water: in kN/m3, and lb/ft3


def _check_layers(layers: Sequence[Stratum]) -> None:
    if not 0 < len(layers) <= MOST_LAYERS:
        raise InputError(f"layers must list from 1 to {MOST_LAYERS}")
    if layers[0].top is not None or isinstance(layers[0].shift, Uncertain) or layers[0].shift:
        raise InputError("layers.0 starts at the ground, so it takes no top or shift")
    for i in (i for i, layer in enumerate(layers) if i and layer.top is None):
        raise InputError(f"layers.{i}.top is missing; give a surface or a level")
    if len(set(names := [layer.name for layer in layers if layer.name])) < len(names):
        raise InputError("two layers have the same name; give each its own")


def _check_lines(lines: Any, spacing: float | None) -> None:
    if not (lines or spacing):
        raise InputError("give the sections' lines, or a spacing, or both")
    if len(lines) > MOST_SECTIONS:
        raise InputError(f"there are {len(lines):,} lines, past the limit of {MOST_SECTIONS}")
    for name, (start, end) in _named(lines).items():
        if start == end:
            raise InputError(f"lines.{name} must have two different ends")


def _named(lines: Any) -> dict[str, Any]:
    return dict(lines) if isinstance(lines, Mapping) else {str(i): line for i, line in enumerate(lines, 1)}


def _check_search(shape: str, slice_method: Method) -> None:
    if (shape, slice_method) == ("any", "bishop"):
        raise InputError("slice_method = 'bishop' is for circles; use 'spencer' for any shape")


def _unit(terrain: Terrain, layers: Sequence[Stratum], water_table: Any, base: Any, beyond: Any) -> str | None:
    """Of length, as the surfaces and the unit weights agree on it."""
    stated = {each.length_unit for each in _surfaces(terrain, layers, water_table, base, beyond)} - {None}
    weights: list[Any] = [getattr(each.unit_weight, "marginal", each.unit_weight) for each in layers]
    medians = [np.median(each.central() if hasattr(each, "central") else each) for each in weights]
    implied = {unit for unit, (low, high, _) in _WEIGHTS.items() if any(low <= each <= high for each in medians)}
    if len(units := stated | implied) > 1:
        raise InputError("the surfaces and unit weights mix metres with feet; read each surface with the same to_unit")
    return units.pop() if units else None


def _surfaces(terrain: Terrain, layers: Sequence[Stratum], *others: Any) -> list[Terrain]:
    return [each for each in (terrain, *(layer.top for layer in layers), *others) if isinstance(each, Terrain)]


@method_with(
    subject="terrain",
    inputs=("layers", "water_shift", "seismic", "vertical_seismic", "crack_depth", "crack_water_depth", "correlation"),
    weighs=True,
    checks=[_check_layers, _check_lines, _check_search, _unit, lambda criterion: criterion_of(criterion)],
)
def pit_sections(
    terrain: Terrain,
    layers: Sequence[Stratum],
    *,
    spacing: Length | None = None,
    lines: Mapping[str, tuple[Place, Place]] | Sequence[tuple[Place, Place]] = (),
    water_table: Terrain | Distance | None = None,
    water_shift: Distance = 0.0,
    ponded: bool = False,
    water_unit_weight: UnitWeight | None = None,
    base: Terrain | Distance | None = None,
    beyond: Terrain | Literal["level"] | None = None,
    tolerance: Length | None = None,
    criterion: str | Criterion = "read-stacey-overall-medium",
    shape: Literal["circle", "any"] = "circle",
    slice_method: Method = "spencer",
    seismic: Acceleration = 0,
    vertical_seismic: VerticalAcceleration = 0,
    min_depth: Depth = 0,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    count: SliceCount = 50,
    effort: Effort = 1,
    correlation: Correlations | None = None,
    samples: Samples = 10**4,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    progress: bool = False,
) -> PitSections:
    """Cut sections through a pit, find the weakest surface in each, and judge it as `acceptance` would.

    A section that cannot be cut or solved is undecided. Settings of the search are as for `critical_circle`.

    Args:
        layers: From the top down.
        spacing: Cuts sections square to the walls, at most this far apart half way up them.
        lines: Cuts one between each pair of places (east, north).
        water_table: A surface or a level. It is lowered to the ground where it is above that, unless `ponded`.
        water_shift: Raises the whole of it, after that.
        water_unit_weight: Left out, it is 9.81 with lengths in metres and 62.4 in feet.
        base: Firm ground that no surface enters. Left out, sections go as far below their toes as they are high.
        beyond: The ground past the edge of the terrain. Left out, it is taken as level, but no pass may rest on that.
        tolerance: How far a line may stray from its surface. Left out, it is 1/400 of the height of its section.
        shape: "any" searches with `critical_surface`, which can follow a seam.
        slice_method: The `method` of the search.
        correlation: As for a `Problem`, with names such as "section.layers.shale.strength.friction".
    """
    stated = dict(locals())
    geology, goal = Geology(*(stated[name] for name in Geology._fields)), criterion_of(criterion)
    model = critical_circle if shape == "circle" else critical_surface
    search = {"method": slice_method, **{key: stated[key] for key in _SEARCH}}
    water = _water(geology, water_shift, water_unit_weight)
    leaves = named_leaves(search | {"section": {"layers": Named(layers), **water}})[0]
    uncertain = [name for name, leaf in leaves.items() if isinstance(leaf, Uncertain)]
    for pair in conform(as_pairs(correlation), Mapping[tuple[str, str], Any], "correlation"):
        for name in (name for name in pair if name not in uncertain):  # or every section would fail for it
            raise InputError(f"correlation: {unknown('uncertain number', name, uncertain)}")
    if not uncertain and goal.fos is None:
        raise InputError("nothing is uncertain, so the criterion must have a factor of safety; or give distributions")
    goal = goal if uncertain else Criterion(fos=goal.fos, source=goal.source)
    drawing = {"samples": samples, "seed": seed, "confidence": confidence, "precision": precision}

    def judge(cut: Cut, own: Sequence[Real]) -> PitSection:
        problem = Problem(model, search | {"section": section_of(own, geology, **water)}, correlation)
        return _judged(problem, cut, geology, goal, drawing)

    planned, doubts = _planned(terrain, lines, spacing)
    found, stopped = _each(planned, geology, judge)
    doubts += [text for each in _surfaces(terrain, layers, water_table, base, beyond) for text in each.warnings]
    doubts += [Interruption("interrupted before every section was judged")] * stopped
    return PitSections(
        verdict=worst(each.verdict for each in found.values()),
        criterion=goal,
        sections=found,
        samples=samples if uncertain else 0,
        seed=seed,
        reservations=reservations_of(found),
        warnings=(*doubts, *warnings_of(found)),
    )


def _water(geology: Geology, shift: Any, unit_weight: float | None) -> dict[str, Any]:
    """The arguments of a `Section` that go with its water table."""
    if geology.water_table is None:
        if geology.ponded or isinstance(shift, Uncertain) or shift:
            raise InputError("water_shift and ponded need a water_table")
        return {}
    unit = _unit(geology.terrain, geology.layers, geology.water_table, geology.base, geology.beyond)
    if not (unit_weight or unit):
        raise InputError("the unit weights are neither kN/m3 nor lb/ft3; give water_unit_weight")
    return {"piezometric_shift": shift, "water_unit_weight": unit_weight or _WEIGHTS[str(unit)][2]}


def _each(
    planned: Mapping[str, tuple[Any, ...]], geology: Geology, judge: Callable[[Cut, Sequence[Real]], PitSection]
) -> tuple[dict[str, PitSection], bool]:
    """Every section, whatever became of it, and whether the run was interrupted."""
    found = {
        name: PitSection(start=tuple(a), end=tuple(b), fault="was not reached") for name, (a, b, _) in planned.items()
    }
    cuts = {}
    for name, line in planned.items():
        try:
            cuts[name] = geology.cut(*line)
        except InputError as error:
            found[name] = dataclasses.replace(found[name], fault=f"cannot be cut, as {error}")
    with activity("sections") as report:
        for done, (name, own) in enumerate(zip(cuts, alike(list(cuts.values())), strict=True)):
            report(done, len(cuts))
            try:
                found[name] = judge(cuts[name], own)
            except InputError as error:
                found[name] = dataclasses.replace(found[name], fault=f"cannot be solved: {error}")
            except KeyboardInterrupt:
                return found, True
            if any(isinstance(text, Interruption) for text in found[name].warnings):
                return found, True
    return found, False


def _planned(terrain: Terrain, lines: Any, spacing: float | None) -> tuple[dict[str, tuple[Any, ...]], list[str]]:
    """By name: the ends of each line and the distances to its toe and crest, if they are known. And warnings."""
    planned: dict[str, tuple[Any, ...]] = {name: (*np.array(ends), None) for name, ends in _named(lines).items()}
    walls, unserved = wall_lines(terrain, single(spacing, "spacing"), MOST_SECTIONS) if spacing else ([], 0.0)
    names = (name for i in range(1, 2 * MOST_SECTIONS + 1) if (name := f"S{i}") not in planned)
    for wall, name in zip(walls, names, strict=False):
        start, end = wall.ends()
        planned[name] = start, end, tuple(float((each - start) @ wall.way) for each in (wall.toe, wall.crest))
    text = f"{unserved:.0%} of the walls is further than the spacing from any section; see their plan, and add lines"
    return planned, [text] * (unserved > _UNSERVED)


def _judged(problem: Problem, cut: Cut, geology: Geology, goal: Criterion, drawing: Mapping[str, Any]) -> PitSection:
    central, fos = problem.central, problem.fos
    if math.isnan(fos):
        raise InputError("; ".join(problem.warnings) or "the search found no factor of safety")
    surface, height = np.c_[central.edges, central.base_levels], float(np.ptp(cut.ground[:, 1]))
    numbers: dict[str, Any] = {}
    if problem.uncertain:
        judged = quietly(acceptance)(problem, goal, **drawing)
        verdict, reservations, doubts = judged.verdict, judged.reservations, judged.warnings
        numbers = {"pof": judged.pof, "interval": judged.interval}
    else:
        twin = twin_of(problem) if goal.met(0, fos) else None
        reservations = ((twin.reservation(fos=twin.problem.fos),) if twin else ()) + uncounted(problem)
        verdict = goal.verdict(fos=fos, reservations=reservations)
        doubts = (*problem.warnings, *goal.unsettled(0, fos, reservations))
    if verdict != "fail" and (assumed := _assumed(cut, geology, surface, _TOUCHES * height)):
        verdict, reservations = "undecided", (*reservations, *assumed)
        doubts += tuple(f"{each.text}, so it cannot pass. {each.remedy}" for each in assumed)
    return PitSection(
        start=tuple(cut.start),
        end=tuple(cut.end),
        verdict=verdict,
        height=height,
        fos=fos,
        surface=surface,
        section=problem.inputs["section"],
        warnings=(*cut.doubts, *doubts),
        reservations=reservations,
        **numbers,
    )


def _obliquity(cut: Cut, terrain: Terrain, along: Real) -> float:
    """Between the line and the mean dip of the ground over these distances along it, in degrees."""
    way = (cut.end - cut.start) / np.linalg.norm(cut.end - cut.start)
    places = cut.start + np.linspace(along[0], along[-1], 101)[:, None] * way
    step, across = np.ptp(along) / 100, way[::-1] * (1, -1)
    rises = [
        terrain.elevation(*(places + step * w).T) - terrain.elevation(*(places - step * w).T) for w in (across, way)
    ]
    return math.degrees(math.atan2(*np.abs(np.nansum(rises, axis=1))))


def _assumed(cut: Cut, geology: Geology, surface: Real, near: float) -> list[Reservation]:
    """The ways in which the critical surface depends on how the section was cut."""
    (x, y), found = surface.T, []
    if geology.beyond != "level" and (
        x[0] < cut.known[0] - near or x[-1] > cut.known[1] + near or cut.ends_on_a_wall()
    ):
        text = (
            "the wall or its critical surface reaches the edge of the terrain, past which the ground was taken as level"
        )
        found.append(Reservation(text=text, remedy="Give the topography as `beyond`, or state beyond = 'level'"))
    if (turn := _obliquity(cut, geology.terrain, x)) > _OBLIQUE:
        text = f"the line runs {turn:.0f} degrees off the dip of the wall, and so shows it flatter than it is"
        found.append(Reservation(text=text, remedy="Draw it square to the wall, or give a spacing"))
    if geology.base is None and y.min() < cut.base[0, 1] + near:
        text = "the critical surface is held by the bottom of the section"
        found.append(Reservation(text=text, remedy="Give the firm ground as `base`"))
    return found
