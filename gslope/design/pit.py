"""The probability of failure for every wall of a pit, and the steepest face that each direction allows."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.chart import Chart, Series
from gslope.core.compilation import compiled
from gslope.core.errors import InputError, NotApplicableError
from gslope.core.precision import Precision
from gslope.core.quantities import Azimuth, Depth, FaceDip, Probability, Real, Seed
from gslope.core.result import Result, chance
from gslope.design.criteria import Criterion, criterion_of
from gslope.distributions.mixture import JointMixture
from gslope.engine.family import Family
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.geometry.plane import Plane
from gslope.mechanics.kinematic import LateralLimit
from gslope.mechanics.model import given
from gslope.mechanics.strength import Strength
from gslope.mechanics.wall import WallStability, mechanisms, wall
from gslope.mechanics.wedge import LEVEL, wedge
from gslope.numerics import binomial
from gslope.reliability.estimates import unsolved_doubt

_SLOPE = "height", "unit_weight", "saturation", "face_sealed", "seismic", "water_unit_weight"
_REPLACED = "joint_a", "joint_b", "strength_a", "strength_b", "length_a", "length_b", "face"
_MOST_SETS, _MOST_WALLS, _MOST_SHOWN = 12, 100_000, 24


@runtime_checkable
class FoundSets(Protocol):
    """What `find_sets` returns."""

    @property
    def mixture(self) -> JointMixture: ...


class PitMap(Result):
    """Tables have a row for each of `directions`, the way that the wall dips, and a column for each of `face_dips`.

    Attributes:
        pof, low, high: That any plane or wedge fails, given one joint of each set at the toe, and its interval.
        by_mechanism: The probability of each alone. Sets are numbered from 1.
        fos: The least factor of safety at the median inputs, if the criterion has one.
        steepest: In each direction, the steepest face that passes along with all flatter ones. NaN if none does.
        governing: The mechanism that most often fails in the first face that does not pass, or that has the least
            factor of safety if only that is lacking. It is "" if all faces pass.
    """

    directions: Real
    face_dips: Real
    pof: Real
    low: Real
    high: Real
    by_mechanism: Mapping[str, Real]
    fos: Real | None
    criterion: Criterion
    steepest: Real
    governing: tuple[str, ...]
    samples: int
    seed: int

    def heading(self) -> str:
        return f"Pit map for a {self.criterion}: {self.samples:,} draws a wall"

    def rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("Wall dips towards", "Steepest face", "Its probability", "Limited by")]
        # Where directions are too many to list, each row is the worst of those that it stands for.
        for group in np.array_split(np.arange(len(self.directions)), min(len(self.directions), _MOST_SHOWN)):
            i = group[np.argmin(np.nan_to_num(self.steepest[group]))]
            span = " to ".join(dict.fromkeys(f"{self.directions[k]:03.0f}" for k in group[[0, -1]]))
            passed = self.pof[i, self.face_dips == self.steepest[i]]
            face = (f"{self.steepest[i]:g}", chance(passed[0])) if len(passed) else (f"below {self.face_dips[0]:g}", "")
            rows.append((span, *face, self.governing[i]))
        return rows

    def charts(self) -> list[Chart]:
        curve = Series("Steepest face", self.directions, self.steepest, "points")
        return [
            Chart("Steepest acceptable face", "Dip direction of the wall (degrees)", "Face angle (degrees)", [curve])
        ]


def _check_walls(directions: Sequence[float], face_dips: Sequence[float]) -> None:
    if not 0 < len(set(face_dips)) * len(directions) <= _MOST_WALLS:
        raise InputError(f"directions and face_dips must give 1 to {_MOST_WALLS:,} walls")


def _sets(problem: Problem, sets: Any, strengths: Any, lengths: Any) -> tuple[Any, Any, Any]:
    """The sets of a wedge problem's map, with their strengths and any lengths."""
    inputs, own = problem.inputs, sets is None
    sets = sets.mixture if isinstance(sets, FoundSets) else sets
    sets = (inputs["joint_a"], inputs["joint_b"]) if own else getattr(sets, "sets", sets)
    if not 0 < len(sets) <= _MOST_SETS:
        raise InputError(f"sets must list 1 to {_MOST_SETS} joint sets, not {len(sets)}")
    if not own and (
        (not strengths and given(inputs, "strength_b")) or (not lengths and given(inputs, "length_a", "length_b"))
    ):
        raise InputError(
            "the problem's joints have their own strength or length; give strengths and lengths for each set"
        )
    strengths = strengths or [inputs[name] for name in ("strength_a", "strength_b") if given(inputs, name)]
    if not lengths and any(inputs.get(name) is not None for name in ("length_a", "length_b")):
        lengths = [1e30 if inputs.get(name) is None else inputs[name] for name in ("length_a", "length_b")]
    if len(strengths) not in (1, len(sets)) or len({type(each) for each in strengths}) > 1:
        raise InputError(f"strengths must list one strength or {len(sets)}, all of one kind")
    if lengths and len(lengths) != len(sets):
        raise InputError(f"lengths must list one length for each of the {len(sets)} sets")
    return sets, strengths, lengths


def _need_turnable(problem: Problem) -> None:
    if problem.model is not wedge:
        raise NotApplicableError("pit_map needs a wedge problem, whose joints have directions. Use sweep")
    inputs = problem.inputs
    plain = {*_SLOPE, *_REPLACED} | {
        name for name, value in (("upper", LEVEL), ("height_at", "crest")) if problem[name] == value
    }
    if obstacles := [name for name in inputs if name not in plain and given(inputs, name) and inputs[name] != ()]:
        raise NotApplicableError(f"pit_map turns the wall every way, which {', '.join(obstacles)} would not follow")


@method_with(
    inputs=("sets", "strengths", "lengths"),
    checks=[
        lambda criterion, pof: criterion_of(criterion, pof),
        _check_walls,
        lambda problem, sets, strengths, lengths: problem.model is wedge and _sets(problem, sets, strengths, lengths),
    ],
    needs=_need_turnable,
)
def pit_map(
    problem: Problem,
    sets: Sequence[Plane] | FoundSets | JointMixture | None = None,
    *,
    pof: Probability | None = None,
    criterion: str | Criterion | None = None,
    directions: Sequence[Azimuth] = tuple(range(0, 360, 5)),
    face_dips: Sequence[FaceDip] = tuple(range(30, 91, 5)),
    strengths: Sequence[Strength] | None = None,
    lengths: Sequence[Depth] | None = None,
    lateral_limit: LateralLimit = 20,
    samples: Samples = 10**5,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> PitMap:
    """Try each set as a plane and each pair of sets as a wedge, behind every wall, on the same draws.

    Args:
        problem: A `wedge` under a level crest, which gives the height, weight, water, seismic load and strength.
        sets: Left out, they are its two joints. List a set twice to let it form wedges with itself.
        pof, criterion: The limit. A face passes if its whole interval is within it.
        strengths, lengths: Of each set. Left out, they are the problem's.
        lateral_limit: How far from the wall's direction a plane may dip and still slide alone.
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    goal, dips, towards = criterion_of(criterion, pof), np.unique(face_dips), np.array(directions, float)
    pit, doubts = _pit(problem, sets, strengths, lengths, lateral_limit)
    names, shape = mechanisms(len(pit["sets"])), (len(towards), len(dips))
    walls, start = np.array(list(itertools.product(towards, dips))), {"face.dip_direction": 0.0, "face.dip": 45.0}
    settings = {"list of sets": dict(pit.inputs), "list of walls": walls, "seed": seed, "precision": precision}
    with long_run("pit_map", problem, settings, checkpoint, progress) as run:
        counts = Family(pit, start, precision).count(walls, samples, seed, flags=_flags, run=run)
    samples = run.done
    failures, unsolved, *each = counts.T.reshape(-1, *shape)
    pofs, low, high = binomial.estimates(failures, samples, confidence, unsolved)

    passes, fos, blame = high <= (goal.pof or 1), None, np.stack(each, axis=-1)
    if goal.fos is not None:
        medians = np.reshape(_at_medians(dict(pit.nominal.inputs), walls), (*shape, -1))
        fos = medians.min(axis=-1)
        blame = np.where(passes[..., None], -medians, blame)
        passes &= fos >= goal.fos
    first = np.cumprod(passes, axis=1).sum(axis=1)  # the first face that does not pass
    governing = [
        "" if k == len(dips) else names[blame[i, k].argmax()] if blame[i, k].any() else "no verdict"
        for i, k in enumerate(first)
    ]
    if none := np.count_nonzero(first == 0):
        doubts.append(f"in {none} of {len(towards)} directions even a face of {dips[0]:g} degrees does not pass")
    if goal.pof and binomial.interval(0, samples, confidence)[1] > goal.pof:
        doubts.append(f"{samples:,} samples are too few to show a probability below {chance(goal.pof)}")
    return PitMap(
        directions=towards,
        face_dips=dips,
        pof=pofs,
        low=low,
        high=high,
        by_mechanism={name: table / samples for name, table in zip(names, each, strict=True)},
        fos=fos,
        criterion=goal,
        steepest=np.append(np.nan, dips)[first],
        governing=tuple(governing),
        samples=samples,
        seed=seed,
        warnings=(*run.doubts, *doubts, *unsolved_doubt(unsolved.sum(), samples * len(walls))),
    )


@compiled
def _at_medians(inputs: dict[str, Any], walls: Real) -> Real:
    rest = {name: value for name, value in inputs.items() if name != "face"}
    return jax.vmap(lambda row: wall(face=Plane(row[1], row[0]), **rest).each)(walls)


def _flags(result: WallStability, threshold: Real) -> Sequence[Real]:
    failed = [fos < threshold for fos in result.each]
    any_failed, any_unsolved = (sum(flags) > 0 for flags in (failed, map(jnp.isnan, result.each)))
    return any_failed, any_unsolved & ~any_failed, *failed


def _pit(problem: Problem, sets: Any, strengths: Any, lengths: Any, lateral_limit: float) -> tuple[Problem, list[str]]:
    """The problem of one wall with all the sets, and any doubts about them."""
    inputs, own, doubts = problem.inputs, sets is None, list(getattr(sets, "warnings", ()))
    sets = sets.mixture if isinstance(sets, FoundSets) else sets
    if isinstance(sets, JointMixture) and sets.noise > 0.05:
        doubts.append(f"{100 * sets.noise:.0f} % of the joints belong to no set, and are left out of the map")
    sets, strengths, lengths = _sets(problem, sets, strengths, lengths)
    for i, joint in enumerate(() if own and strengths[0] is inputs["strength_a"] else sets):
        slope = {name: inputs[name] for name in (*_SLOPE, "face") if name in inputs}
        alone = Problem(wedge, slope | dict(joint_a=joint, joint_b=LEVEL, strength_a=strengths[i % len(strengths)]))
        doubts += [f"set {i + 1}: {text}" for text in alone.warnings if text not in problem.warnings]
    parts = dict(sets=tuple(sets), strengths=tuple(strengths), lengths=lengths and tuple(lengths), face=Plane(45, 0))
    parts |= dict(lateral_limit=float(lateral_limit), slope={name: inputs[name] for name in _SLOPE if name in inputs})
    return Problem(wall, parts, _correlation(problem, own, len(strengths)), problem.threshold), doubts


def _correlation(problem: Problem, own: bool, strengths: int) -> dict[tuple[str, str], float]:
    """The problem's correlations under their new names. One within `strength_a` holds within every strength."""

    def renamed(name: str, i: int) -> str:
        head, dot, rest = name.partition(".")
        if head in _SLOPE:
            return f"slope.{name}"
        if head == "strength_a":
            return f"strengths.{i}.{rest}"
        if not own or head == "face":
            raise InputError(f"the correlation of {name} cannot be carried over to the pit's sets and walls")
        lists = {"joint": "sets", "strength": "strengths", "length": "lengths"}
        return f"{lists[head[:-2]]}.{'ab'.index(head[-1])}{dot}{rest}"

    copies = 1 if own and given(problem.inputs, "strength_b") else strengths
    return {
        (renamed(first, i), renamed(second, i)): value
        for (first, second), value in problem.correlation.items()
        for i in range(copies)
    }
