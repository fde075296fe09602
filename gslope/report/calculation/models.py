"""The calculation sheet of a case, whatever its model."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from gslope.core.digits import amount, chance, factor
from gslope.core.names import capital, words
from gslope.core.quantities import Quantity, Real
from gslope.core.record import hints, keys_of, rule
from gslope.core.result import Result
from gslope.core.rows import Row, section, table
from gslope.engine.problem import Problem
from gslope.estimation.drivers import brief
from gslope.mechanics.sections.section import Section
from gslope.mechanics.stability import Mode, state_words
from gslope.mechanics.strength import HoekBrown, MohrCoulomb
from gslope.models.block_sliding import block_sliding
from gslope.models.columns import columns
from gslope.models.critical import critical_circle, critical_surface
from gslope.models.critical_ellipsoid import critical_ellipsoid
from gslope.models.key_block import key_block
from gslope.models.kinematic import kinematic
from gslope.models.planar import planar
from gslope.models.slices import slices
from gslope.models.step_path import step_path
from gslope.models.toppling import BlockMode, toppling
from gslope.models.two_block import two_block
from gslope.models.wall import wall
from gslope.models.wedge import wedge
from gslope.report.calculation.blocks import slab_sheet, wedge_sheet
from gslope.report.calculation.sheet import Sheet
from gslope.report.calculation.terms import Term, total
from gslope.report.cases import Case, Moment
from gslope.study.units import Units, labels, symbols

_SOLIDS = wedge, key_block, columns, critical_ellipsoid
_AGREES = 2e-3
_ITERATED = (
    "The factor of safety is the number by which every strength must be divided for equilibrium, found by iteration."
)
_TWO_BLOCKS = {
    "weight_upper": "Weight of the upper block",
    "weight_lower": "Weight of the lower block",
    "length_back": "Length of the back plane",
    "length_interface": "Length of the interface",
    "uplift_back": "Water force on the back plane",
    "uplift_interface": "Water force on the interface",
    "uplift_base": "Water force on the base",
    "reaction_back": "Reaction of the back plane",
    "reaction_interface": "Reaction of the interface",
}
_MASS = {
    "volume": "Volume",
    "weight": "Weight",
    "base_area": "Area of the slip surface",
    "depth": "Greatest depth",
    "direction": "Direction of sliding",
    "uplift": "Water force on the base",
    "crack_depth": "Depth of the tension crack",
    "crack_force": "Water force in the crack",
    "side_force_angle": "Inclination of the side forces",
    "toe_force": "Force needed at the toe",
}


def _listed(sheet: Sheet, result: Any, names: Mapping[str, str]) -> None:
    """Those of its fields that it has, with the units of their annotations."""
    for key, label in names.items():
        if isinstance(limits := rule(hints(type(result)).get(key)), Quantity) and np.isfinite(getattr(result, key)):
            sheet.given(label, "", getattr(result, key), limits.unit)


def _two_blocks(sheet: Sheet, case: Case) -> None:
    result = case.result
    _listed(sheet, result, {"volume": "Volume of both blocks"} | _TWO_BLOCKS)
    sheet.given("Dip of the base", "", case["base_dip"], "degrees")
    length = sheet.given("Length of the base", "A", result.length_base, "length")
    normal = sheet.given("Effective normal force on it, with the upper block's push", "N", result.normal_force, "force")
    driving = sheet.given("Driving force along it, with that push", "D", result.driving_force, "force")
    if normal.value >= 0 and driving.value > 0:
        shear = sheet.shear(case["strength_base"], normal, length, " of the base")
        sheet.conclude(sheet.worked("Resisting force", "R", shear), driving)
    if case["factor"] == "strength_reduction":
        sheet.fos = None
        sheet.notes.append(f"That factor is of the lower block, with the upper one at full strength. {_ITERATED}")


def _coal(sheet: Sheet, case: Case) -> None:
    result = case.result
    sheet.given("Volume, with any overburden", "", result.volume, "volume")
    length = sheet.given("Length of the base", "A", result.base_length, "length")
    weight = sheet.given("Weight", "W", result.weight, "force")
    uplift = sheet.given("Water force on the base", "U", result.uplift, "force")
    thrust = sheet.given("Water force in the crack", "V", result.crack_force, "force")
    level = sheet.given("Seismic force over W", "k", case["seismic"] / (1 + case["vertical_seismic"]), always=False)
    normal = sheet.worked("Effective normal force", "N", weight.less(uplift))
    driving = sheet.worked("Driving force", "D", thrust.plus(level.times(weight)))
    strength, trial = case["strength"], Sheet({})
    plain = isinstance(strength, MohrCoulomb) and not np.ndim(strength.friction) + np.ndim(strength.cohesion)
    if plain and math.isclose(trial.shear(strength, normal, length).value, result.resisting_force, rel_tol=1e-6):
        resisting = sheet.worked("Resisting force", "R", sheet.shear(strength, normal, length))
    else:
        resisting = sheet.given("Resisting force, summed over the slices", "R", result.resisting_force, "force")
    sheet.conclude(resisting, driving)


def _key_block(sheet: Sheet, case: Case) -> None:
    result, strength, shears = case.result, case["strength"], list[Term]()
    for label, text in result.details():
        sheet.state(label, text)
    volume = sheet.given("Volume", "Vol", result.volume, "volume")
    sheet.worked("Weight", "W", sheet.given("Unit weight", "w", case["unit_weight"], "unit weight").times(volume))
    for i, (area, reaction) in enumerate(zip(result.areas, result.reactions, strict=True), 1):
        area = sheet.given(f"Area on joint {i}", f"A{i}", area, "area")
        normal = sheet.given(f"Effective normal force on joint {i}", f"N{i}", reaction, "force")
        if reaction > 0:
            own = strength[i - 1] if isinstance(strength, tuple) else strength
            shears.append(sheet.shear(own, normal, area, f" of joint {i}", str(i)))
    driving = sheet.given("Driving force: what the joints leave unbalanced", "D", result.driving_force, "force")
    sheet.conclude(sheet.worked("Resisting force", "R", total(shears)), driving)


def _columns_of_rock(sheet: Sheet, case: Case) -> None:
    result = case.result
    _listed(sheet, result, _MASS)
    states = {BlockMode.STABLE: "stands", BlockMode.TOPPLES: "topples", BlockMode.SLIDES: "slides"}
    blocks = zip(result.block_heights, result.thrusts, result.block_modes.tolist(), strict=True)
    rows = [
        (str(i), amount(height), amount(thrust), states[mode])
        for i, (height, thrust, mode) in enumerate(blocks, 1)
        if height > 0
    ]
    sizes = sheet.heading("Height", "length"), sheet.heading("Needs from the block below", "force")
    sheet.tables += table(("Block, from the toe", *sizes, "Without that it"), rows)
    sheet.notes.append(f"The forces are at full strength. {_ITERATED}")


def _pond(sheet: Sheet, section: Section, edges: Real) -> None:
    x, line = np.linspace(edges[0], edges[-1], 20_001), np.array(section.piezometric_line, float)
    ground = np.interp(x, *section.outline().ground.T)
    heads = np.interp(x, line[:, 0], line[:, 1] + section.piezometric_shift, -np.inf, -np.inf) - ground
    pressures = section.water_unit_weight * np.maximum(heads, 0)
    sheet.given("Weight of standing water on the mass", "", np.trapezoid(pressures, x), "force")
    sheet.given("Its horizontal push on the ground", "", abs(np.trapezoid(pressures, ground)), "force")
    sheet.notes.append("The slices' weights leave out the standing water, which acts as a pressure on their tops.")


def _constants(sheet: Sheet, strength: Any, of: str) -> None:
    if isinstance(strength, HoekBrown) and all(np.isscalar(each) for each in vars(strength).values()):
        with jax.enable_x64(True):
            _, m, s, a = map(float, strength.curve())
        sheet.state(f"Hoek and Brown's constants{of}", ", ".join(amount(each) for each in (m, s, a)), "mb, s, a")


def _slices(sheet: Sheet, case: Case) -> None:
    result, section = case.result, case["section"]
    for label, text in result.details():
        sheet.state(sheet.heading(label, "length"), text)
    sheet.state("Method", capital(case["method"].replace("_", " ")))
    _listed(sheet, result, _MASS)
    widths, rises = np.diff(result.edges), np.diff(result.base_levels)
    x, y = (ends[:-1] + np.diff(ends) / 2 for ends in (result.edges, result.base_levels))
    lengths, towards = np.hypot(widths, rises), np.sign(result.entry_x - result.exit_x)
    layers = np.maximum((section.outline().levels(x)[:-1] >= y).sum(axis=0) - 1, 0)
    names = [words(f"layers.{key}").removeprefix("layer ") for key in keys_of(section.layers)]
    if section.pond().depth:
        _pond(sheet, section, result.edges)
    for name, layer in zip(names, section.layers, strict=True):
        _constants(sheet, layer.strength, f" of layer {name}")
    real = np.flatnonzero(widths > 1e-9 * widths.sum())
    figures = (
        *(x, widths, np.degrees(np.arctan2(towards * rises, widths)), result.weights, result.pore_pressures),
        *(result.normal_stresses, result.shear_stresses, result.fos * result.shear_stresses),
    )
    rows = [(str(n), names[layers[i]], *(amount(each[i]) for each in figures)) for n, i in enumerate(real, 1)]
    kinds = {"Middle x": "length", "Width": "length", "Base dip": "degrees", "Weight": "force"}
    kinds |= dict.fromkeys(("Pore pressure", "Effective stress", "Shear stress", "Shear strength"), "stress")
    sheet.tables += table(("Slice", "Layer", *map(sheet.heading, kinds, kinds.values())), rows)
    mobilised = float(result.shear_stresses[real] @ lengths[real])
    driving = sheet.given("Sum of shear stress times length of base", "D", mobilised, "force")
    sheet.conclude(
        sheet.given("Sum of shear strength times length of base", "R", result.fos * mobilised, "force"), driving
    )
    sheet.notes.append(f"{_ITERATED} To check a slice, work out its layer's strength at its effective stress.")


def _mass(sheet: Sheet, case: Case) -> None:
    result, surface = case.result, case.result.surface
    sheet.state(*result.details()[0])
    sheet.state(sheet.heading("Centre: east, north and up", "length"), ", ".join(f"{x:.2f}" for x in surface.centre))
    sheet.given("Radius", "", surface.radius, "length")
    if surface.half_width is not None and not surface.endless:
        sheet.given("Half-width", "", surface.half_width, "length")
    _listed(sheet, result, _MASS)
    sheet.notes.append(_ITERATED)


_SHEETS: Mapping[Any, Callable[[Sheet, Case], None]] = {
    planar: slab_sheet,
    step_path: slab_sheet,
    wedge: wedge_sheet,
    two_block: _two_blocks,
    block_sliding: _coal,
    key_block: _key_block,
    toppling: _columns_of_rock,
    slices: _slices,
    critical_circle: _slices,
    critical_surface: _slices,
    columns: _mass,
    critical_ellipsoid: _mass,
}


def state_of(case: Case) -> str:
    """Its factor of safety, in words."""
    mode = {int(each): each for each in case.result.modes}[int(case.result.mode)]
    return state_words(case.fos, mode)


def sheet_of(case: Case, units: Units | None) -> Sheet:
    sheet = Sheet(symbols(units, case.model in _SOLIDS))
    if case.model in (wall, kinematic) or not (math.isfinite(case.fos) and 0 < case.result.volume < math.inf):
        endless = case.result.mode == Mode.ENDLESS
        sheet.notes += ["The block has no end, so its sizes and forces have no limit."] * bool(endless)
        return sheet
    if case.model in _SHEETS:
        _SHEETS[case.model](sheet, case)
    else:
        _listed(
            sheet,
            case.result,
            {key: capital(words(key)) for key in vars(case.result) if not np.ndim(getattr(case.result, key))},
        )
    if sheet.fos is not None and not math.isclose(sheet.fos, case.fos, rel_tol=_AGREES, abs_tol=1e-6):
        sheet.notes.append(
            f"This working is not the one that governs: the model gives {factor(case.fos)}, from another block or "
            "movement that it also tries."
        )
    return sheet


def moment_rows(moment: Moment, problem: Problem, units: Units | None) -> list[Row]:
    """The sheet of each mechanism, after the inputs that make a failure."""
    rows: list[Row] = []
    if failure := moment.failure:
        labelled = Result(units=labels(problem, units) if units else {}, listed=problem.listed)
        values = [
            (labelled.named(name), brief(problem.distributions[name].central(), 4), brief(value, 4))
            for name, value in failure.values.items()
        ]
        size = f"{chance(failure.smallest)} of " * (failure.smallest < 1) + "the median failure's volume"
        note = (
            "Of the failures that a search found, this one's inputs lie nearest to their medians: "
            f"{failure.distance:.2f} standard deviations away."
        ) + f" Blocks with less than {size} were passed over." * bool(moment.cases)
        rows += [(note,), *table(("Uncertain input", "Median", "In this failure"), values)]
    for case in moment.cases:
        own = [("Factor of safety", state_of(case)), *sheet_of(case, units).rows()]
        rows += section(capital(case.name), own) if case.name else own
    return rows if moment.cases else [*rows, ("Factor of safety", factor(failure.fos if failure else problem.fos))]
