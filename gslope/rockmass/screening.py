"""How often each mechanism is kinematically possible, against the face's dip and direction."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated

import jax.numpy as jnp
import numpy as np

from gslope.core.chart import Chart, Series
from gslope.core.compilation import compiled
from gslope.core.errors import NotApplicableError
from gslope.core.quantities import Azimuth, FaceDip, Real, Seed, Whole
from gslope.core.result import Result
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, first_results
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.models.kinematic import TESTS, kinematic

_MOST_SHOWN = 12


class ScreenResult(Result):
    """The probability of each mechanism, with a row for each face dip and a column for each direction."""

    face_dips: Real
    face_directions: Real
    occurrence: Mapping[str, Real]
    samples: int
    seed: int

    def heading(self) -> str:
        return f"Kinematic screening: % possible, to within {100 / self.samples**0.5:.2g}"

    def rows(self) -> list[tuple[str, ...]]:
        every = -(-len(self.face_directions) // _MOST_SHOWN)
        rows = [("Face direction", *(f"{direction:03.0f}" for direction in self.face_directions[::every]))]
        for name, table in self.occurrence.items():
            rows.append((name.replace("_b", ", joint b").replace("_", " ").capitalize(),))
            for dip, shares in zip(self.face_dips, table, strict=True):
                rows.append((f"  dip {dip:g}", *(f"{100 * share:.1f}" for share in shares[::every])))
        return rows

    def charts(self) -> list[Chart]:
        turning = len(self.face_directions) > 1 or len(self.face_dips) == 1
        across, label = (
            (self.face_directions, "Face direction (degrees)") if turning else (self.face_dips, "Face dip (degrees)")
        )
        names = [f"Dip {dip:g}" for dip in self.face_dips] if turning else ["Possible"]
        return [
            Chart(
                f"Screening: {name.replace('_', ' ')}",
                label,
                "Probability",
                [Series(each, across, row) for each, row in zip(names, table if turning else table.T, strict=True)],
            )
            for name, table in self.occurrence.items()
        ]


def _need_kinematic(problem: Problem) -> None:
    if problem.model is not kinematic or any(name.startswith("face") for name in problem.distributions):
        raise NotApplicableError("screen needs the kinematic model, with a fixed face. Use sweep")


@method_with(needs=_need_kinematic)
def screen(
    problem: Problem,
    face_dips: Sequence[FaceDip] | None = None,
    face_directions: Sequence[Azimuth] | None = None,
    *,
    samples: Annotated[int, Whole(1, 10**6)] = 40_000,
    seed: Seed = 0,
) -> ScreenResult:
    """Test the same draws of a `kinematic` problem against every face. Left out, a dip or direction is its own."""
    face = problem["face"]
    dips, directions = (
        np.array(face_dips or [face.dip], float),
        np.array(face_directions or [face.dip_direction], float),
    )
    keys = stream.keys(seed, 0, problem.dimension)
    shares = [
        _shares(problem.vary({"face.dip": dip, "face.dip_direction": direction}).evaluator(), keys, samples)
        for dip, direction in itertools.product(dips, directions)
    ]
    tables = dict(zip(TESTS, np.transpose(shares).reshape(len(TESTS), len(dips), len(directions)), strict=True))
    tested = [name for name in TESTS if problem["mechanism"] in (name.removesuffix("_b"), "any")]
    if problem["joint_b"] is None:
        tested = [name for name in tested if name in ("planar", "flexural_toppling")]
    elif problem["joint_b"] is problem["joint_a"]:
        tested = [name for name in tested if not name.endswith("_b")]
    occurrence = {name: tables[name] for name in tested}
    return ScreenResult(face_dips=dips, face_directions=directions, occurrence=occurrence, samples=samples, seed=seed)


@compiled
def _shares(evaluator: NormalEvaluator, keys: Real, samples: int) -> Real:
    results = first_results(evaluator, keys, samples)
    return jnp.stack([jnp.sum(getattr(results, name) < evaluator.threshold) / samples for name in TESTS])
