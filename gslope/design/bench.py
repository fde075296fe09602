"""Catch benches: how much crest is lost, how much rock spills, and the inter-ramp angle that leaves.

Joints meet the face at any height, as a Poisson process with the density that their spacing gives. So the failures
in one stretch of bench that exceed any size are a Poisson count, whose mean is a weighted sum over random blocks. The
chance that there is none follows at once, without simulating stretches one by one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from scipy import special

from gslope.core.chart import Chart, Series
from gslope.core.digits import amount, amount_within, chance_among, plus_or_minus
from gslope.core.errors import InputError, NotApplicableError
from gslope.core.quantities import FaceDip, Length, Probability, Quantity, Real, Seed, Whole
from gslope.core.record import show
from gslope.core.result import Frozen, Reservation, Result
from gslope.core.rows import Row, table
from gslope.core.typed import Amount
from gslope.design.bench_blocks import PARTS, Failures, Layout, blocks_of, failures_of
from gslope.design.criteria import Verdict
from gslope.engine.inputs import named_leaves
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.reservations import Twin, twin_of
from gslope.engine.runs import CheckpointPath, long_run
from gslope.mechanics.model import declared, given
from gslope.mechanics.sizes import PAST_THE_BENCH, SELDOM
from gslope.models.planar import planar
from gslope.models.wall import labelled, pairs, per_set, wall
from gslope.models.wedge import wedge

_METRE = {"m": 1.0, "ft": 1 / 0.3048}
_FULL_SIZE = "bolts", "loads", "piezometric_line", "crack_water_depth", "crack_trace_distance"
_SWELL, _REPOSE, _SAMPLES = 1.5, 38.0, 2**18
_LEVELS = np.linspace(0, 1, 501)[1:-1]
_LENGTHS = "joint_length", "length_a", "length_b", "persistence", "persistence_a", "persistence_b"
_MANY_SHORT = (
    "a stretch of bench as long as it is high is one trial for planes, though several short joints lie along it",
    "Design for the wider bench, or map the lengths of the joints along the strike",
)

#: Some sizes, and the rate of failures of each.
Sized = tuple[Real, Real]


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
            A plane's failure is taken to be as long as the bench is high, and counts once in shorter stretches.
        cautious_catch_width: The catch width with whatever was set aside counted.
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
    cautious_catch_width: float = math.nan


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
        return f"Bench design at {100 * self.reliability:g} % reliability"

    def verdict(self, bench_width: float) -> Verdict:
        """Whether a bench this wide holds the lost crest and the spill of every face."""
        if any(face.catch_width > bench_width for face in self.faces):
            return "fail"
        return "pass" if all(face.cautious_catch_width <= bench_width for face in self.faces) else "undecided"

    def answer(self) -> list[str]:
        return self.answer_under(math.inf)

    def answer_under(self, steepest: float) -> list[str]:
        """Among the faces that are no steeper than the steepest that passes, which is NaN if none does."""
        if not (allowed := [face for face in self.faces if face.face_dip <= steepest]):
            return ["No face for which a berm was sized is as flat as the steepest that passes."]
        best, unit = max(allowed, key=lambda face: face.inter_ramp), self.length_unit
        if math.isinf(best.width):
            return ["No berm is wide enough, because blocks fail that nothing ends. Give the width of the bench."]
        among = "those tried" if math.isinf(steepest) else "the faces that pass"
        which = f"The steepest inter-ramp angle of {among}" if self.faces[1:] else "The inter-ramp angle"
        return [
            f"{which} is {best.inter_ramp:.1f} degrees, with a face of {best.face_dip:g} degrees and a berm of "
            f"{amount_within(best.width, max(best.width_error, 0.1), 1)} {unit}. That berm is wide enough in "
            f"{100 * self.reliability:g} % of the stretches of bench. A stretch has a failure with a probability of "
            f"{chance_among(best.pof, self.samples)}, which this analysis holds to no criterion."
        ]

    def rows(self) -> list[Row]:
        unit = self.length_unit
        rows: list[Row] = [
            ("Stretch of bench", f"{self.stretch:g} {unit}, in a wall of {amount(self.wall_length)} {unit}"),
            ("Ritchie's width for falling rock", f"{amount(self.ritchie, 3)} {unit}"),
        ]
        faces = [
            (
                f"{face.face_dip:g}",
                chance_among(face.pof, self.samples),
                *(amount(each, 2) for each in (face.expected_failures, face.crest_loss, face.volume, face.catch_width)),
                plus_or_minus(face.width, face.width_error) if face.width_error else amount(face.width, 3),
                f"{face.inter_ramp:.1f}",
            )
            for face in self.faces
        ]
        sizes = f"Crest loss ({unit})", "Volume", f"Catch width ({unit})", f"Design berm ({unit})"
        return rows + table(
            ("Face (degrees)", "A stretch fails", "Failures in the wall", *sizes, "Inter-ramp (degrees)"), faces
        )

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


_MODELS = planar, wedge, wall


def _need_any_height(problem: Problem) -> None:
    inputs = problem.inputs
    if problem.model not in _MODELS:
        raise NotApplicableError(
            "bench_design needs the planar, wedge or wall model, whose blocks may start at any height"
        )
    obstacles = [name for name in _FULL_SIZE if given(inputs, name) and inputs[name] != ()]
    obstacles += ["crack_distance"] * (not isinstance(inputs.get("crack_distance"), str | None))
    obstacles += [f"an uncertain {name}" for name in ("height", "face") if name in problem.distributions]
    if obstacles:
        raise NotApplicableError(
            f"bench_design tries blocks of every height, which {', '.join(obstacles)} would not fit"
            + "; give a bolt_pattern" * ("bolts" in obstacles)
        )


def _densities(problem: Problem, spacing: Any) -> tuple[Real, Real]:
    """For each of the model's mechanisms: one over the product of its spacings, and whether it is a wedge."""
    if problem.model is wall:
        each = per_set(spacing, list(labelled(problem["sets"])), "spacing")
        products = [*each, *(each[i] * each[j] for i, j in pairs(len(each)))]
        return 1 / np.array(products), np.arange(len(products)) >= len(each)
    solid = problem.model is not planar
    if isinstance(spacing, Mapping) or np.shape(spacing) not in [(), *[(2,)] * solid]:
        raise InputError(
            f"spacing = {show(spacing)} must be one number{', or two' if solid else ' for the planar model'}"
        )
    return np.array([1 / np.prod(np.broadcast_to(spacing, 1 + solid))]), np.array([solid])


def length_unit_of(problem: Problem, length_unit: str | None) -> str:
    """It is empty for a model that `_need_any_height` refuses."""
    if length_unit or problem.model not in _MODELS:
        return length_unit or ""
    weight = problem.nominal["unit_weight"]
    if not (8 <= weight <= 60 or 90 <= weight <= 250):
        raise InputError(f"unit_weight = {weight:g} is neither kN/m3 nor pcf; give length_unit for Ritchie's rule")
    return "m" if weight <= 60 else "ft"


@method_with(checks=[_densities, length_unit_of], needs=_need_any_height, weighs=True)
def bench_design(
    problem: Problem,
    spacing: Mapping[str, Length] | Sequence[Length] | Length,
    face_dips: Sequence[FaceDip] | None = None,
    *,
    reliability: Probability = 0.8,
    stretch: Length | None = None,
    wall_length: Length | None = None,
    swell: Annotated[Amount, Quantity(1, 3)] = _SWELL,
    repose: Annotated[Amount, Quantity(0, 90, above=True, below=True, unit="degrees")] = _REPOSE,
    length_unit: Literal["m", "ft"] | None = None,
    samples: Annotated[int, Whole(1000, 10**7)] = _SAMPLES,
    seed: Seed = 0,
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> BenchResult:
    """Size the catch bench of a `planar`, `wedge` or `wall` problem, whose height is the bench's.

    Every block draws all its inputs afresh. The joints' lengths are the problem's own inputs.

    Args:
        spacing: The mean distance between joints, square to them. A wedge takes one for both sets or one for each,
            and a wall one for all or one for each label.
        face_dips: To compare; the problem's own if left out.
        reliability: The share of stretches for which the bench is wide enough.
        stretch: The length of bench in which the worst failure counts; the height if left out.
        wall_length: The whole length of bench; 100 stretches if left out.
        swell, repose: Of the debris: its volume over that of the rock, and its angle.
        length_unit: For Ritchie's rule. Left out, it follows from a unit weight in kN/m3 or pcf.
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    unit, (densities, solid) = length_unit_of(problem, length_unit), _densities(problem, spacing)
    name, height = "face_dip" if problem.model is planar else "face.dip", problem["height"]
    dips = face_dips or [named_leaves(problem.nominal.inputs)[0][name]]
    stretch = stretch or height
    stretches = (wall_length or 100 * stretch) / stretch
    ritchie = 4.5 * _METRE[unit] + 0.2 * height
    trials = stretches * (1 if solid.any() else min(1, stretch / height))
    lengths = any(problem.inputs.get(key) is not None for key in _LENGTHS)

    layout = Layout(densities, solid, stretch, max(1, stretch / height))

    def sizes(failures: Failures, dip: float, cautious: bool = False, part: int | None = None) -> dict[str, Any]:
        by_loss, by_volume = (
            each.cautious if cautious else each.by_part.mean(axis=0) if part is None else each.by_part[part]
            for each in (failures.losses, failures.volumes)
        )
        volumes = failures.volumes.sizes
        spills = _spill(volumes, failures.solid, dip, swell, repose)
        return _sizes((failures.losses.sizes, by_loss), (volumes, by_volume), (spills, by_volume), ritchie, reliability)

    def drawn(varied: Problem) -> tuple[Problem, Failures, Twin | None, Failures]:
        twin = _twin(varied)
        cautious = blocks_of(twin.problem, layout, seed) if twin else None
        if cautious:
            cautious.prepare()
        failures = failures_of(blocks_of(varied, layout, seed), samples)
        others = failures_of(cautious, samples) if cautious else failures
        return (
            varied,
            failures,
            (twin or Twin(varied, (), ())).also(*_MANY_SHORT) if failures.short_joints else twin,
            others,
        )

    with long_run("bench_design", problem, {"seed": seed}, checkpoint, progress, in_part=False):
        tried = [drawn(problem if face_dips is None else problem.vary({name: dip})) for dip in dips]

    faces, doubts, reservations = [], [], []
    for dip, (varied, failures, twin, others) in zip(dips, tried, strict=True):
        found, unsolved = sizes(failures, dip), failures.unsolved
        cautious = sizes(others, dip, True) if twin else found
        if twin:
            wider = 0.0 if math.isinf(found["width"]) else cautious["width"] - found["width"]
            reservations.append((wider, dip, cautious, twin))
        with np.errstate(invalid="ignore"):  # the widths are infinite where endless blocks fail
            error = np.std([sizes(failures, dip, part=k)["width"] for k in range(PARTS)], ddof=1) / math.sqrt(PARTS)
        count = max(1, round(trials))
        faces.append(
            BenchFace(
                **found,
                face_dip=dip,
                width_error=error,
                inter_ramp=_inter_ramp(height, dip, found["width"]),
                expected_failures=trials * found["pof"],
                most_failures=int(np.sum(special.bdtr(np.arange(count), count, found["pof"]) < reliability)),
                cautious_catch_width=math.inf if unsolved > SELDOM * samples else cautious["catch_width"],
            )
        )
        if unsolved:
            doubts.append(f"at a face of {dip:g}, {unsolved:,} of {samples:,} blocks are unsolved, and are left out")
        if math.isinf(found["width"]):
            doubts.append(f"at a face of {dip:g}, endless blocks fail, which no bench holds; give bench_width")
        elif error > 0.05 * found["width"]:
            doubts.append(f"at a face of {dip:g}, few blocks decide the width; use more samples")
        doubts += [f"at a face of {dip:g}: {text}" for text in varied.warnings if text not in problem.warnings]
    if not lengths and any(face.pof > SELDOM for face in faces):
        doubts.append("no joint length is given, so every joint is taken to be long enough to cut its block out")
    gravest: tuple[Reservation, ...] = ()
    if reservations:
        wider, dip, cautious, twin = max(reservations, key=lambda each: (each[0], each[2]["pof"]))
        berm = amount(cautious["width"], 3) + f" {unit}" * math.isfinite(cautious["width"])
        texts = (
            *twin.texts[:-1],
            f"{twin.texts[-1]}. Take one stretch of a face of {dip:g} degrees, whose berm would then be {berm}",
        )
        gravest = (twin._replace(texts=texts).reservation(pof=cautious["pof"], high=cautious["pof"]),)
        doubts += [gravest[0].warning()] * bool(wider >= 0.05 * cautious["width"])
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
        reservations=gravest,
        warnings=tuple(doubts),
    )


def _twin(problem: Problem) -> Twin | None:
    """Blocks of every height are tried, so the smaller ones that short joints cut out are counted already."""
    return twin_of(problem, tuple(c for c in declared(problem.model).cautions if c is not PAST_THE_BENCH))


def catch_width(problem: Problem, spacing: Any, reliability: float, seed: int, cautious: bool = False) -> float:
    """For a `wall`, that one figure of `bench_design`, or its `cautious_catch_width`, at a fraction of the cost."""
    layout, twin = Layout(*_densities(problem, spacing), problem["height"], 1), cautious and _twin(problem)
    found = failures_of(blocks_of(twin.problem if twin else problem, layout, seed), _SAMPLES)
    if cautious and found.unsolved > SELDOM * _SAMPLES:
        return math.inf
    by_loss, by_volume = (each.cautious if cautious else each.by_part.mean(axis=0) for each in found[:2])
    spills = _spill(found.volumes.sizes, found.solid, problem["face.dip"], _SWELL, _REPOSE)
    return _together((found.losses.sizes, by_loss), (spills, by_volume), reliability)


def _inter_ramp(height: float, face_dip: float, width: float) -> float:
    return math.degrees(math.atan2(height, width + height / math.tan(math.radians(face_dip))))


def _spill(volume: Real, solid: Real, face_dip: float, swell: float, repose: float) -> Real:
    """Debris rests against the face: as a prism below a plane, and as half a cone below a wedge."""
    lean = max(1e-30, 1 / math.tan(math.radians(repose)) - 1 / math.tan(math.radians(face_dip)))
    return np.where(solid, np.cbrt(6 / math.pi * swell * volume * lean), np.sqrt(2 * swell * volume * lean))


def _worst(sizes: Real, rates: Real, levels: Real) -> Real:
    """The size that no failure exceeds in these shares of the stretches."""
    order = np.argsort(-sizes)
    return np.append(sizes[order], 0)[np.searchsorted(np.cumsum(rates[order]), -np.log(levels), side="right")]


def _together(backs: Sized, spills: Sized, reliability: float, least: float = 0.0) -> float:
    """The width that holds the spill from above, or the `least`, after losing crest to the face below."""
    # The faces above and below a bench fail independently. Levels crowd towards 1, so that any reliability is resolved.
    edges = 1 - (1 - reliability) * np.concatenate([np.geomspace(1 / (1 - reliability), 1e-3, 500), [0]])
    middles = (edges[1:] + edges[:-1]) / 2
    lost, spilt = _worst(*backs, middles), np.maximum(_worst(*spills, middles), least)
    shares = np.outer(np.diff(edges), np.diff(edges)).clip(0)
    return np.quantile(lost[:, None] + spilt, reliability, weights=shares, method="inverted_cdf")


def _sizes(backs: Sized, volumes: Sized, spills: Sized, ritchie: float, reliability: float) -> dict[str, Any]:
    levels = np.append(_LEVELS, reliability)
    losses, sizes = _worst(*backs, levels), _worst(*volumes, levels)
    return {
        "pof": -math.expm1(-backs[1].sum()),
        "crest_loss": losses[-1],
        "volume": sizes[-1],
        "spill": _worst(*spills, reliability),
        "catch_width": _together(backs, spills, reliability),
        "width": _together(backs, spills, reliability, ritchie),
        "crest_losses": losses[:-1],
        "volumes": sizes[:-1],
    }
