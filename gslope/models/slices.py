"""The factor of safety of one slip surface."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Acceleration, Angle, Depth, Distance, Force, Positive, Real, Stress, Whole
from gslope.core.record import Varying, keys_of, single
from gslope.geometry.surfaces import Circle, Polyline, Surface
from gslope.mechanics.loads import VerticalAcceleration
from gslope.mechanics.model import Caution, model
from gslope.mechanics.sections.cutting import FAR, Loading, SurfaceMode, cut
from gslope.mechanics.sections.equations import RIGOROUS, Method
from gslope.mechanics.sections.equilibrium import solve, thrust_line
from gslope.mechanics.sections.section import Section, Tieback
from gslope.mechanics.stability import Mode, Stability
from gslope.numerics.elementary import angle, ratio

SliceCount = Annotated[int, Whole(4, 2000)]


class SlicesStability(Stability):
    """A `Stability` per unit length of wall, with arrays by slice from left to right. Some slices have no width.

    Attributes:
        side_force_angle: Degrees, positive clockwise, as for a slope that faces right; its greatest, if it varies.
        entry_x, exit_x: Where the surface starts at the back of the mass, and where it comes out.
        edges, base_levels: The x of the slices' sides, and the y of the surface there.
        normal_stresses, shear_stresses: Effective and mobilised, on each base.
        side_forces, thrust_line: At each edge: positive in compression, and the y at which it acts. NaN
            where the method leaves them out of balance.
        pond_excess: The most by which a pond's pressure passes the pore pressure on a base below it.
        unused_head: The uplift that the piezometric line would add where an `ru` gives less, over the weight.
        stray_head: The furthest that the head of an anchor lies from the ground, over the relief of the ground.
        fault_x: Where the surface is at fault, if its mode says that it is.
    """

    surface: Surface
    side_force_angle: Angle
    weight: Force
    uplift: Force
    crack_depth: Distance
    crack_force: Force
    entry_x: Distance
    exit_x: Distance
    fault_x: Distance
    edges: Distance
    base_levels: Distance
    weights: Force
    pore_pressures: Stress
    normal_stresses: Stress
    shear_stresses: Stress
    side_forces: Force
    thrust_line: Distance
    pond_excess: Stress = 0.0
    unused_head: Real = 0.0
    stray_head: Real = 0.0

    modes = (Mode.HELD, Mode.SLIDING, *SurfaceMode, Mode.INVALID, Mode.UNSOLVED)

    def details(self) -> list[tuple[str, str]]:
        if isinstance(self.surface, Polyline):
            surface = "through " + " ".join(f"({x:z.2f}, {y:z.2f})" for x, y in np.asarray(self.surface.points))
        else:
            surface = "a circle about ({x:z.2f}, {y:z.2f}), of radius {radius:.2f}".format_map(vars(self.surface))
        return [
            ("Slip surface", surface),
            ("Its ends", f"x = {self.entry_x:z.2f} at the back, and {self.exit_x:z.2f} at the toe"),
        ]


def analyse(
    section: Section,
    surface: Surface,
    loading: Loading,
    method: Method,
    count: int,
    given: Real = None,
    stand_in: Method | None = None,
) -> dict[str, Any]:
    """The fields of a `SlicesStability`. Where `method` has no answer, `stand_in` may give the factor of safety."""
    mass = cut(section, lines := section.lines(), surface, loading, count, given is None, given)
    heads, relief = jnp.array([each.head for each in loading.anchors]).reshape(-1, 2), jnp.ptp(lines.ground.y)
    solution = solve(mass, method, loading.tension_cutoff)
    fos, mode, length = solution.fos, solution.mode, mass.slices.length
    solved = ~jnp.isnan(fos)
    if stand_in:
        simple = solve(mass, stand_in, loading.tension_cutoff, trial=True).fos
        fos, mode = jnp.where(solved, fos, simple), jnp.where(solved | jnp.isnan(simple), mode, SurfaceMode.SIMPLIFIED)
    sides = jnp.sign(solution.thrusts) * jnp.hypot(solution.thrusts, solution.shears)
    fields = {
        "fos": fos,
        "mode": mode,
        "volume": mass.areas.sum(),
        "surface": surface,
        "side_force_angle": -mass.side * angle(solution.root.lean, 1.0),
        "weight": mass.weights.sum(),
        "uplift": jnp.sum(mass.pressures * length),
        "crack_depth": mass.crack_depth,
        "crack_force": mass.crack_force,
        "entry_x": jnp.where(mass.side > 0, mass.edges[-1], mass.edges[0]),
        "exit_x": jnp.where(mass.side > 0, mass.edges[0], mass.edges[-1]),
        "fault_x": mass.fault_x,
        "pond_excess": mass.pond_excess,
        "unused_head": ratio(mass.unused_head, mass.weights.sum(), mass.weights.sum() > 0),
        "stray_head": ratio(lines.ground.nearest(*heads.T)[1].max(), relief, relief > 0) if len(heads) else 0.0,
        "edges": mass.edges,
        "base_levels": mass.floor,
        "weights": mass.weights,
        "pore_pressures": mass.pressures,
        "normal_stresses": ratio(solution.normals, length, length > 0),
        "shear_stresses": ratio(solution.base_shears, length, length > 0),
        "side_forces": sides if method != "bishop" else jnp.full_like(sides, jnp.nan),
        "thrust_line": thrust_line(mass, solution) if method in RIGOROUS else jnp.full_like(sides, jnp.nan),
    }
    of_root = "side_force_angle", "normal_stresses", "shear_stresses", "side_forces", "thrust_line"
    return fields | {name: jnp.where(solved, fields[name], jnp.nan) for name in of_root}


def check_loading(inputs: Mapping[str, Any], result: SlicesStability) -> None:
    if np.result_type(result.fos) == np.float32 and inputs["section"].remoteness() > FAR:
        raise InputError(
            "the section lies so far from the origin that float32 blurs it; subtract a datum, or use float64"
        )
    water = inputs["crack_water_depth"]
    if not np.isnan(result.fos) and water > result.crack_depth * (1 + 1e-3):
        raise InputError(
            f"crack_water_depth = {water:g} must be at most the depth of the crack, {result.crack_depth:.6g}; "
            "give crack_depth"
        )


def _check(inputs: Mapping[str, Any], result: SlicesStability) -> None:
    check_loading(inputs, result)
    surface, x = inputs["surface"], f"x = {result.fault_x:.6g}"
    complaints = {
        SurfaceMode.MISSES: "must go into the ground and come out again within the section, deeper than any crack"
        + ", with its centre above both ends" * isinstance(surface, Circle),
        SurfaceMode.BREAKS_OUT: f"is above the ground, or has its lower end buried, at {x}",
        SurfaceMode.BELOW_BASE: f"is below section.base at {x}",
        SurfaceMode.BEYOND_WATER_LINE: f"runs beyond the end of section.piezometric_line at {x}; extend that line",
    }
    if int(result.mode) in complaints:
        raise InputError(f"surface = {surface} {complaints[SurfaceMode(int(result.mode))]}")


ROOTLESS = Caution(
    "the equations have no admissible root, so there is no factor of safety; try a crack_depth or another method",
    possible=None,
    found=lambda result: np.isin(result.mode, [Mode.UNSOLVED, SurfaceMode.INADMISSIBLE, SurfaceMode.NO_ROOT]),
)
DRIER_THAN_THE_TABLE = Caution(
    "the surface runs below the water table through ground whose ru gives less pressure. An ru replaces the table, "
    "and is not added to it; leave it out for the table to count",
    possible=None,
    found=lambda result: result.unused_head > 0.01,
)
CAUTIONS = (
    ROOTLESS,
    DRIER_THAN_THE_TABLE,
    Caution(
        "the head of an anchor is well off the ground, and its force still counts; check its x and y",
        possible=None,
        found=lambda result: result.stray_head > 0.03,
    ),
    Caution(
        "a pond presses on ground whose pore_pressure is less than the pond's own, which holds the slope up as a "
        "sealed lining would. If it is not sealed, leave pore_pressure out",
        possible=None,
        found=lambda result: result.pond_excess > 0.05 * np.max(np.abs(result.normal_stresses)),
    ),
)

_REMOTE = 8  # widths of a section from the origin, beyond which methods sample it in float64


def needs_float64(inputs: Mapping[str, Any]) -> bool:
    return bool(inputs["section"].remoteness() > _REMOTE)


def loading(inputs: Mapping[str, Any]) -> Loading:
    """From the inputs of any model of a section."""
    layers = inputs["section"].layers
    for key, layer in zip(keys_of(layers), layers, strict=True):
        for name, value in (("unit_weight", layer.unit_weight), ("shift", layer.shift), *vars(layer.strength).items()):
            if name != "by_inclination":
                single(value, f"section.layers.{key}.{name}")
    rest = {name: value for name, value in inputs.items() if name != "section"}
    lines = [(layer.top, layer.shift) for layer in layers]
    if any(isinstance(leaf, Varying) for leaf in jax.tree.leaves((rest, lines), lambda x: isinstance(x, Varying))):
        raise InputError("a grid or a field can only be a layer's unit weight, strength or pore pressure")
    names = "seismic", "vertical_seismic", "crack_depth", "crack_water_depth", "anchors", "tension_cutoff"
    if inputs.get("driving_factor") is not None and inputs["method"] != "bishop":
        raise InputError("driving_factor is for Bishop's method; with another, divide the factor of safety by it")
    return Loading._make([*(inputs[name] for name in names), inputs.get("driving_factor")])


@model(_check, CAUTIONS, along=("section", "surface", "edges"), width=1024, needs_float64=needs_float64)
def slices(
    *,
    section: Section,
    surface: Circle | Polyline,
    method: Method = "spencer",
    seismic: Acceleration = 0,
    crack_depth: Depth | None = None,
    crack_water_depth: Depth = 0,
    anchors: Sequence[Tieback] = (),
    count: SliceCount = 50,
    edges: Distance | None = None,
    vertical_seismic: VerticalAcceleration = 0,
    tension_cutoff: bool = False,
    driving_factor: Positive | None = None,
) -> SlicesStability:
    """Limit equilibrium of vertical slices above a surface (CANMET Pit Slope Manual, Supplement 5-1, Appendix D).

    Weight acts through the middle of each base. The mass slides whichever way gravity and surface loads drive it.

    Args:
        section: The layers, with their tops, weights and strengths, and the water.
        surface: The slip surface: a circle, as x, y and radius, or a polyline, as points.
        method: The method of slices.
        seismic: The horizontal acceleration in the direction of sliding, in g, at each slice's centre of gravity.
        crack_depth: Ends the surface at a vertical crack this deep, at its higher end.
        crack_water_depth: The depth of water in the crack. It gives a horizontal force only, and does not feed the pore
            pressures. The crack is filled at least to the piezometric line.
        anchors: Tiebacks, each with its head on the ground.
        count: The number of slices, before those added at every corner and crossing.
        edges: In place of `count`, the x of the sides between the slices, to match another program.
        vertical_seismic: The vertical acceleration, in g. Positive adds to the weight of the rock, and negative
            lightens it. It leaves water as it is.
        tension_cutoff: If true, a base that would be in tension opens, and gives up as much of its cohesion as that
            takes.
        driving_factor: For Bishop's method, a partial factor on the net driving moment, within the iteration.
    """
    loads = loading(locals())
    given = None if edges is None else jnp.sort(jnp.ravel(edges))
    return SlicesStability(**analyse(section, surface, loads, method, count, given))
