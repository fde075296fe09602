"""Catch benches: how much crest is lost, how much rock spills, and the inter-ramp angle that leaves.

Joints meet the face at any height, as a Poisson process with the density that their spacing gives. So the failures
in one stretch of bench that exceed any size are a Poisson count, whose mean is a weighted sum over random blocks. The
chance that there is none follows at once, without simulating stretches one by one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from gslope.core.chart import Chart, Series
from gslope.core.errors import InputError, NotApplicableError
from gslope.core.quantities import FaceDip, Length, Probability, Quantity, Real, Seed, Whole
from gslope.core.result import Frozen, Result, amount, chance
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.inputs import named_leaves
from gslope.engine.jobs import PASS, Job, Span
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.mechanics.model import given
from gslope.mechanics.planar import planar
from gslope.mechanics.wedge import wedge
from gslope.numerics.elementary import positive, sincos

_METRE = {"m": 1.0, "ft": 1 / 0.3048}
_FULL_SIZE = "bolts", "loads", "piezometric_line", "crack_water_depth", "crack_trace_distance"
_LEVELS = np.linspace(0, 1, 501)[1:-1]
_PARTS = 8  # of the draws, whose scatter gives the error


class BenchFace(Frozen):
    """One face angle. Sizes are of the worst failure in a stretch of bench, at the reliability asked for.

    Attributes:
        pof: That a stretch has a failure.
        crest_losses, volumes: Their distributions: the value at each of the result's `levels`.
        spill: The width that the debris covers at the toe.
        catch_width: That holds the spill from above after losing crest to the face below.
        width, width_error: That also keeps Ritchie's width after losing crest, and its standard error.
        inter_ramp: The angle from toe to toe, in degrees, with benches of that `width`.
        expected_failures, most_failures: Stretches with a failure along the wall: the mean, and at the reliability.
    """

    face_dip: float
    pof: float
    crest_loss: float
    volume: float
    spill: float
    catch_width: float
    width: float
    width_error: float
    inter_ramp: float
    expected_failures: float
    most_failures: int
    crest_losses: Real
    volumes: Real


class BenchResult(Result):
    """`ritchie` is the modified Ritchie width, 4.5 m + 0.2 height. Volumes of a plane are per unit length of wall."""

    faces: tuple[BenchFace, ...]
    ritchie: float
    height: float
    reliability: float
    stretch: float
    wall_length: float
    length_unit: str
    levels: Real
    samples: int
    seed: int

    def heading(self) -> str:
        return (
            f"Bench design at {100 * self.reliability:g} % reliability, in {self.length_unit}: stretches of "
            f"{self.stretch:g}, a wall of {self.wall_length:g}"
        )

    def rows(self) -> list[tuple[str, ...]]:
        head = "Face angle", "Stretch fails", "Along wall", "Crest loss", "Volume", "Catch width", "Ritchie"
        return [(*head, "Design width", "Inter-ramp")] + [
            (
                f"{face.face_dip:g}",
                chance(face.pof),
                *map(amount, (face.expected_failures, face.crest_loss, face.volume, face.catch_width, self.ritchie)),
                f"{amount(face.width)} ± {face.width_error:.1g}",
                f"{face.inter_ramp:.1f}",
            )
            for face in self.faces
        ]

    def charts(self) -> list[Chart]:
        dips, angle = [face.face_dip for face in self.faces], "Face angle (degrees)"

        def column(label: str, name: str) -> Series:
            return Series(label, dips, [getattr(face, name) for face in self.faces])

        def spread(title: str, label: str, name: str) -> Chart:
            shown = self.levels <= max(0.98, self.reliability)
            curves = [Series(f"Face {f.face_dip:g}°", getattr(f, name)[shown], self.levels[shown]) for f in self.faces]
            every = -(-len(curves) // 6)
            return Chart(
                title, label, "Share of stretches below", curves[::-every][::-1], {"Reliability": self.reliability}
            )

        intact = [_inter_ramp(self.height, dip, self.ritchie) for dip in dips]
        angles = [column("With failures", "inter_ramp"), Series("Ritchie's width alone", dips, intact, "dashed")]
        widths = [
            column("Design", "width"),
            column("Crest loss and spill", "catch_width"),
            column("Crest loss", "crest_loss"),
        ]
        return [
            Chart("Inter-ramp angle", angle, "Inter-ramp angle (degrees)", angles),
            Chart("Bench width", angle, f"Width ({self.length_unit})", widths, {"Modified Ritchie": self.ritchie}),
            spread("Crest loss", f"Crest loss ({self.length_unit})", "crest_losses"),
            spread("Failed volume", "Volume of the largest failure", "volumes"),
        ]


def _need_any_height(problem: Problem) -> None:
    inputs = problem.inputs
    if problem.model not in (planar, wedge):
        raise NotApplicableError(
            "bench_design needs the planar or the wedge model, whose blocks may start at any height"
        )
    obstacles = [name for name in _FULL_SIZE if given(inputs, name) and inputs[name] != ()]
    obstacles += ["crack_distance"] * (not isinstance(inputs.get("crack_distance"), str | None))
    obstacles += [f"an uncertain {name}" for name in ("height", "face") if name in problem.distributions]
    if obstacles:
        raise NotApplicableError(
            f"bench_design tries blocks of every height, which {', '.join(obstacles)} would not fit"
        )


def _check_spacing(problem: Problem, spacing: tuple[float, float] | float) -> None:
    if np.ndim(spacing) and problem.model is planar:
        raise InputError(f"spacing = {spacing} must be one number for the planar model")


def _unit(problem: Problem, length_unit: str | None) -> str:
    """Of length. It is empty for a model that `_need_any_height` refuses."""
    if length_unit or problem.model not in (planar, wedge):
        return length_unit or ""
    weight = problem.nominal["unit_weight"]
    if not (8 <= weight <= 60 or 90 <= weight <= 250):
        raise InputError(f"unit_weight = {weight:g} is neither kN/m3 nor pcf; give length_unit for Ritchie's rule")
    return "m" if weight <= 60 else "ft"


@method_with(checks=[_check_spacing, _unit], needs=_need_any_height)
def bench_design(
    problem: Problem,
    spacing: tuple[Length, Length] | Length,
    face_dips: Sequence[FaceDip] | None = None,
    *,
    reliability: Probability = 0.8,
    stretch: Length | None = None,
    wall_length: Length | None = None,
    swell: Annotated[Real, Quantity(1, 3)] = 1.5,
    repose: Annotated[Real, Quantity(0, 90, above=True, below=True, unit="degrees")] = 38.0,
    length_unit: Literal["m", "ft"] | None = None,
    samples: Annotated[int, Whole(1000, 10**7)] = 2**18,
    seed: Seed = 0,
) -> BenchResult:
    """Size the catch bench of a `planar` or `wedge` problem, whose height is the bench's.

    Every block draws all its inputs afresh. The joints' lengths are the problem's own inputs.

    Args:
        spacing: The mean distance between joints, square to them. A wedge takes one for both sets or one for each.
        face_dips: To compare; the problem's own if left out.
        reliability: The share of stretches for which the bench is wide enough.
        stretch: The length of bench in which the worst failure counts; the height if left out.
        wall_length: The whole length of bench; 100 stretches if left out.
        swell, repose: Of the debris: its volume over that of the rock, and its angle.
        length_unit: For Ritchie's rule. Left out, it follows from a unit weight in kN/m3 or pcf.
    """
    solid, unit = problem.model is wedge, _unit(problem, length_unit)
    name, height = "face.dip" if solid else "face_dip", problem["height"]
    dips = face_dips or [named_leaves(problem.nominal.inputs)[0][name]]
    stretch = stretch or height
    stretches = (wall_length or 100 * stretch) / stretch
    ritchie = 4.5 * _METRE[unit] + 0.2 * height
    density = stretch / np.prod(np.broadcast_to(spacing, 2)) if solid else 1 / np.asarray(spacing)

    faces, doubts = [], []
    for dip in dips:
        varied = problem if face_dips is None else problem.vary({name: dip})
        job = Job(_blocks, (varied.evaluator("float32"),), varied.dimension + 1, seed, PASS)
        blocks = np.hstack([np.array(parts[0], float)[:, :length] for _, length, parts in job.results(0, samples)])
        blocks[0] *= density

        def sizes(part: Real, dip: float = dip) -> dict[str, Any]:
            return _sizes(part, dip, solid, swell, repose, ritchie, reliability)

        found, widths = sizes(blocks), [sizes(part)["width"] for part in np.array_split(blocks, _PARTS, axis=1)]
        whole = max(1, round(stretches))
        faces.append(
            BenchFace(
                **found,
                face_dip=dip,
                width_error=np.std(widths, ddof=1) / math.sqrt(_PARTS),
                inter_ramp=_inter_ramp(height, dip, found["width"]),
                expected_failures=stretches * found["pof"],
                most_failures=int(np.sum(special.bdtr(np.arange(whole), whole, found["pof"]) < reliability)),
            )
        )
        if unsolved := np.isnan(blocks[1]).sum():
            doubts.append(f"at a face of {dip:g}, {unsolved:,} of {samples:,} blocks are unsolved, and are left out")
        if faces[-1].width_error > 0.05 * found["width"]:
            doubts.append(f"at a face of {dip:g}, few blocks decide the width; use more samples")
        doubts += [f"at a face of {dip:g}: {text}" for text in varied.warnings if text not in problem.warnings]
    if not any(problem.inputs.get(key) is not None for key in ("joint_length", "length_a", "length_b")):
        doubts.append("no joint length is given, so every joint is taken to be long enough to cut its block out")
    return BenchResult(
        faces=tuple(faces),
        ritchie=ritchie,
        height=height,
        reliability=reliability,
        stretch=stretch,
        wall_length=stretches * stretch,
        length_unit=unit,
        levels=_LEVELS,
        samples=samples,
        seed=seed,
        warnings=tuple(doubts),
    )


def _inter_ramp(height: float, face_dip: float, width: float) -> float:
    return math.degrees(math.atan2(height, width + height / math.tan(math.radians(face_dip))))


def _blocks(evaluator: NormalEvaluator, _: None, span: Span) -> tuple[Real, Real, Real]:
    """For blocks that start at random heights: how many like it meet the face at unit spacing if it fails, else 0; its
    crest loss, which is NaN if it is unsolved; and its volume."""
    *variates, level = stream.variates(span.keys, span.first + jnp.arange(PASS, dtype=jnp.int32), np.float32)

    def block(case: Any, share: Real) -> tuple[Real, Real, Real]:
        inputs: Mapping[str, Any] = evaluator.inputs(evaluator.values(case))
        result = evaluator.model(**{**inputs, "height": share * inputs["height"]})
        whole = result
        if isinstance(inputs.get("crack_distance"), str):
            # The crack that gives the weakest block does not give the largest that fails, so all of it counts as lost.
            plain = {name: value for name, value in inputs.items() if not name.startswith("crack")}
            whole = evaluator.model(**plain | {"height": share * inputs["height"]})
        if evaluator.model is wedge:
            face = inputs["face"].pole
            meeting = jnp.abs(inputs["joint_a"].pole.cross(inputs["joint_b"].pole).dot(face))
            count, back = meeting / face.horizontal().length(), result.crest_loss
        else:
            meeting = sincos(inputs["face_dip"] - inputs["plane_dip"])[0]
            count, back = meeting / sincos(inputs["face_dip"])[0], whole.crack_distance
        count = jnp.where(result.fos < evaluator.threshold, count * inputs["height"], 0)
        return count, jnp.where(jnp.isnan(result.fos), jnp.nan, positive(back)), whole.volume

    return jax.vmap(block)(variates, level.lower)


def _worst(sizes: Real, rates: Real, levels: Real) -> Real:
    """The size that no failure exceeds in these shares of the stretches."""
    order = np.argsort(-sizes)
    return np.append(sizes[order], 0)[np.searchsorted(np.cumsum(rates[order]), -np.log(levels), side="right")]


def _sizes(
    blocks: Real, face_dip: float, solid: bool, swell: float, repose: float, ritchie: float, reliability: float
) -> dict[str, Any]:
    counts, backs, volumes = blocks[:, blocks[0] > 0]
    rates, levels = counts / blocks.shape[1], np.append(_LEVELS, reliability)
    # Debris rests against the face: as a prism below a plane, and as half a cone below a wedge.
    lean = max(0, 1 / math.tan(math.radians(repose)) - 1 / math.tan(math.radians(face_dip)))

    def spill(volume: Real) -> Real:
        return np.cbrt(6 / math.pi * swell * volume * lean) if solid else np.sqrt(2 * swell * volume * lean)

    # The faces above and below a bench fail independently. Levels crowd towards 1, so that any reliability is resolved.
    edges = 1 - (1 - reliability) * np.concatenate([np.geomspace(1 / (1 - reliability), 1e-3, 500), [0]])
    middles = (edges[1:] + edges[:-1]) / 2
    lost, spilt = _worst(backs, rates, middles), spill(_worst(volumes, rates, middles))
    shares = np.outer(np.diff(edges), np.diff(edges)).clip(0)

    def together(below: Real) -> float:
        return np.quantile(lost[:, None] + below, reliability, weights=shares, method="inverted_cdf")

    losses, sizes = _worst(backs, rates, levels), _worst(volumes, rates, levels)
    return {
        "pof": -math.expm1(-rates.sum()),
        "crest_loss": losses[-1],
        "volume": sizes[-1],
        "spill": spill(sizes[-1]),
        "catch_width": together(spilt),
        "width": together(np.maximum(spilt, ritchie)),
        "crest_losses": losses[:-1],
        "volumes": sizes[:-1],
    }
