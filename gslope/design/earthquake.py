"""How hard a slope can be shaken, and how far it then slides."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gslope.core.chart import PROBABILITY, Chart, Series
from gslope.core.digits import amount, chance, chance_among
from gslope.core.errors import InputError
from gslope.core.precision import Precision
from gslope.core.quantities import Positive, Probability, Real, Seed
from gslope.core.record import conform, show
from gslope.core.result import Result
from gslope.core.rows import Row, section, table
from gslope.engine.family import Family
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.reservations import twin_of, uncounted
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.engine.system import System
from gslope.estimation.estimates import unsolved_doubt
from gslope.numerics import binomial
from gslope.pure import yielding
from gslope.seismic.demand import SeismicDemand
from gslope.seismic.motion import Motion, newmark
from gslope.seismic.regressions import Shaking

_SHARES = 0.05, 0.5, 0.95
_FIRST_SCAN = 0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 1.5
_WEAKER = 0.99  # of the threshold: a twin below it earns a warning
_POINTS = 20  # in the second scan


class YieldResult(Result):
    """The horizontal acceleration, in g, at which the slope begins to slide.

    Attributes:
        value: At the median inputs. It is 0 for a slope that fails with no earthquake.
        quantiles: Among the draws, at 5, 50 and 95 %; infinite if that is above 1.5 g.
        accelerations, pofs, low, high: The share of the draws that yield below each acceleration, and its interval.
        displacements: In metres, at `value`: a regression's median, or the worse sense of each record.
    """

    value: float
    quantiles: Mapping[str, float]
    accelerations: Real
    pofs: Real
    low: Real
    high: Real
    displacements: Mapping[str, float]
    samples: int
    seed: int

    def heading(self) -> str:
        return "Yield acceleration"

    def answer(self) -> list[str]:
        if not self.value > 0:
            return ["At the median inputs the slope fails with no earthquake."] * (self.value == 0)
        if math.isinf(self.value):
            return ["At the median inputs no acceleration that was tried makes the slope slide."]
        most = max(self.displacements.values(), default=math.nan)
        slid = f", and the shaking moves it by {'up to ' * (len(self.displacements) > 1)}{most:.2g} m"
        return [f"At the median inputs the slope begins to slide at {self.value:.3g} g{slid * math.isfinite(most)}."]

    def rows(self) -> list[Row]:
        def in_g(value: float) -> str:
            return "more than any tried" if math.isinf(value) else f"{amount(value, 3)} g"

        drawn = [(f"{name} yield below", in_g(value)) for name, value in self.quantiles.items()]
        still = [("Fail with no earthquake", chance_among(self.pofs[0], self.samples))] if self.samples else []
        slid = [(name, amount(value, 3)) for name, value in self.displacements.items()]
        return [
            ("At the median inputs", in_g(self.value)),
            *section(f"Of {self.samples:,} draws", still + drawn),
            *table(("Shaking", "Displacement at the median inputs (m)"), slid),
        ]

    def charts(self) -> list[Chart]:
        curve = Series("Yields", self.accelerations, self.pofs, "line", self.low, self.high)
        places = {"At the medians": self.value} if math.isfinite(self.value) else {}
        return [Chart("Yield acceleration", "Acceleration (g)", PROBABILITY, [curve], places=places)] * bool(
            self.samples
        )


def _set_aside(shaken: Problem) -> list[str]:
    """For the median slope at its yield acceleration. A small change in its factor of safety is a large one in that."""
    twin, found = twin_of(shaken), list(uncounted(shaken))
    if twin and twin.problem.fos < _WEAKER * shaken.threshold:
        found.append(twin.reservation(fos=twin.problem.fos))
    return [f"the slope may yield sooner: at that acceleration, {each.warning()}" for each in found]


@method_with(
    inputs=["shaking"], needs=yielding.seismic_names, draws=lambda samples: samples * (len(_FIRST_SCAN) + _POINTS)
)
def yield_acceleration(
    problem: Problem,
    shaking: Shaking | Sequence[Motion] | None = None,
    *,
    samples: Samples = 10**5,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> YieldResult:
    """The `seismic` input at which the slope fails, at the median inputs and among its draws.

    Args:
        shaking: A regression or records, for which to give the displacement at the median inputs.
    """
    names = yielding.seismic_names(problem)
    value, doubts = float(yielding.yield_acceleration(problem)), []
    still = problem.replace(dict.fromkeys(names, 0.0))
    if value == 0:
        doubts.append("at the median inputs the slope fails, or has no answer, with no earthquake at all")
    elif value < math.inf and math.isnan(still.nominal.replace(dict.fromkeys(names, value * 1.0001)).fos):
        doubts.append(f"above {value:.4g} g the model has no answer, so the yield acceleration may be higher")
    if 0 < value < math.inf:
        doubts += _set_aside(still.nominal.replace(dict.fromkeys(names, value)))

    tried, counts, samples = np.zeros(0), np.zeros((0, 2), int), samples * bool(still.distributions)
    if samples:
        name, tried = ", ".join(names), np.array(_FIRST_SCAN, float)
        family = Family(still, {name: 0.0}, precision, [(0.0, tried[-1])])
        with long_run(
            "yield_acceleration", problem, {"seed": seed, "precision": precision}, checkpoint, progress, in_part=False
        ):
            counts = family.count(tried, samples, seed)
            shares = np.maximum.accumulate(counts.sum(axis=1)) / samples
            first, last = np.clip(np.searchsorted(shares, [0.02, 0.98]) - [1, 0], 0, len(tried) - 1)
            more = np.setdiff1d(np.linspace(tried[first], tried[last], _POINTS + 2), tried)
            counts = np.vstack([counts, family.count(more, samples, seed)]) if len(more) else counts
        order = np.argsort(tried := np.append(tried, more))
        tried, counts = tried[order], counts[order]
        doubts += unsolved_doubt(counts[counts[:, 0] < 0.95 * samples, 1].max(initial=0), samples)
    pofs, low, high = binomial.estimates(counts[:, 0], samples, confidence, counts[:, 1]) if samples else (tried,) * 3
    shares = np.maximum.accumulate(counts.sum(axis=1)) / max(samples, 1)

    displacements: dict[str, float] = {}
    if isinstance(shaking, Shaking):
        displacements[shaking.regression] = float(shaking.median(min(value, 1e3))) if value else math.inf
        doubts += shaking.doubts(value)
    for i, motion in enumerate(shaking if isinstance(shaking, Sequence) else (), 1):
        displacements[f"record {i}"] = (
            float(newmark([motion, motion.scaled(-1)], min(value, 1e3)).max()) if value else math.inf
        )
    return YieldResult(
        value=value,
        quantiles={chance(p): np.interp(p, shares, tried, right=math.inf) for p in _SHARES if samples},
        accelerations=tried,
        pofs=pofs,
        low=low,
        high=high,
        displacements=displacements,
        samples=samples,
        seed=seed,
        warnings=tuple(doubts),
    )


def displacement_problem(problem: Problem, shaking: Shaking | Motion | Sequence[Motion], limit: Positive) -> Problem:
    """A problem whose probability is that of the slope sliding more than `limit` metres in this earthquake.

    Its `seismic` input is a `SeismicDemand`, so every method takes it. A draw that fails with no earthquake counts.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {show(problem)} must be a Problem")
    names = yielding.seismic_names(problem)
    shaking = conform(shaking, Shaking | Motion | Sequence[Motion], "shaking")
    demand = SeismicDemand([shaking] if isinstance(shaking, Motion) else shaking, limit)
    shaken = problem.replace(dict.fromkeys(names, demand))
    return shaken.sharing(names) if isinstance(shaken, System) else shaken
