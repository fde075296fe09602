"""Acceptance criteria, and the verdict on a slope.

The named ones are those that Gibson collects in Tables 6 to 10 of "Probabilistic methods for slope analysis and
design", and those of Read and Stacey. Some were set for one mine.
None replaces a judgement of the consequences of failure.
"""

import contextlib
import contextvars
import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal

from gslope.core.chart import FOS, PROBABILITY, Chart, Series
from gslope.core.digits import chance, chances, estimate, factor
from gslope.core.errors import InputError, for_each, unknown
from gslope.core.precision import Precision
from gslope.core.quantities import Number, Probability, Real, Seed
from gslope.core.record import Record, single, static
from gslope.core.result import Reservation, Result
from gslope.core.rows import Row, table
from gslope.engine.method import method_with, quietly
from gslope.engine.problem import Problem
from gslope.engine.reservations import GLANCE, glance, twin_of, uncounted, weigh
from gslope.engine.runs import CheckpointPath
from gslope.engine.stream import Samples
from gslope.evidence.bounds import evaluations_for, probability_bounds
from gslope.evidence.cases import fos_range
from gslope.rockmass.resampling import Planes, Resamples, bootstrap, need_data
from gslope.sampling.monte_carlo import MonteCarloResult, monte_carlo

Verdict = Literal["pass", "fail", "undecided"]
#: As a sentence about a slope ends.
OUTCOMES = {"pass": "passes", "fail": "fails", "undecided": "is undecided"}

_drawn = contextvars.ContextVar[MonteCarloResult | None]("drawn", default=None)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=("fail", "undecided", "pass").index)


class Criterion(Record):
    """The highest acceptable probability of failure, the lowest factor of safety at the median inputs, or both."""

    pof: Probability | None = None
    fos: Number | None = None
    source: str = static("")

    def check(self) -> None:
        if single(self.pof, "pof") is None and single(self.fos, "fos") is None:
            raise InputError("give pof, fos or both")
        single(self.fos, "fos")

    def __str__(self) -> str:
        limits = [f"probability of failure of at most {self.limit}"] if self.pof is not None else []
        return " and ".join(limits + ([f"factor of safety of at least {self.fos:g}"] if self.fos is not None else []))

    @property
    def limit(self) -> str:
        """On the probability, with every digit that was given."""
        return "" if self.pof is None else f"{100 * self.pof:g} %"

    def judged(self, verdict: Verdict, interval: tuple[float, float], fos: float) -> str:
        """Whether it is met and why, as a sentence, given the verdict on these numbers and any reservations."""
        pof, least = f"the limit of {self.limit}", f"the required {self.fos or 0:g}"
        of_pof = [] if self.pof is None else [(interval[0] > self.pof, not interval[1] <= self.pof)]
        of_fos = [] if self.fos is None else [(fos < self.fos, not fos >= self.fos)]
        if verdict == "fail":
            why = [f"the probability of failure is above {pof}" for fails, _ in of_pof if fails]
            why += [f"the factor of safety is below {least}" for fails, _ in of_fos if fails]
            return f"Not met: {' and '.join(why) or f'the factor of safety is below {least}'}"
        doubts = [f"the probability of failure could lie on either side of {pof}" for _, open_ in of_pof if open_]
        doubts += [f"the factor of safety is not shown to reach {least}" for _, open_ in of_fos if open_]
        met = [f"the probability of failure is within {pof}" for _ in of_pof]
        met += [f"the factor of safety reaches {least}" for _ in of_fos]
        if verdict == "pass":
            return f"Met: {' and '.join(met)}"
        return (
            f"Undecided: {' and '.join(doubts) or ' and '.join(met) + ', but not once all that is in doubt is counted'}"
        )

    def verdict(
        self,
        interval: tuple[float, float] = (0.0, 1.0),
        fos: float = math.nan,
        reservations: Sequence[Reservation] = (),
    ) -> Verdict:
        """Undecided where the interval straddles the limit, a number is unknown, or a reservation could undo a pass."""
        if (self.pof is not None and interval[0] > self.pof) or (self.fos is not None and fos < self.fos):
            return "fail"
        met = self.met(interval[1], fos) and all(self.met(each.high, each.fos) for each in reservations)
        return "pass" if met else "undecided"

    def met(self, high: Real, fos: Real) -> Real:
        """Whether the upper ends of some intervals, and the factors of safety beside them, are within the limits."""
        return (self.pof is None or high <= self.pof) & (self.fos is None or fos >= self.fos)

    def unsettled(self, high: float, fos: float, reservations: Sequence[Reservation]) -> list[str]:
        """The warnings about those reservations that keep a slope from passing."""
        return [
            each.warning(self.fos is not None and not each.fos >= self.fos)
            for each in reservations
            if self.met(high, fos) and not self.met(each.high, each.fos)
        ]


# Limits in per cent. A pair is a published range of limits, a third number is a factor of safety, and a fourth the
# lenient end of a range of those.
_TABLES: dict[tuple[str, str], dict[str, tuple[float, ...]]] = {
    ("gibson", "Gibson, Table 10"): {
        "bench": (15, 30),
        "inter-ramp": (2, 5),
        "overall": (1, 2),
        "haul-road": (1,),
    },
    ("sjoberg", "Sjöberg (1999), in Gibson's Tables 6 and 10"): {
        "bench": (10,),
        "inter-ramp": (1, 2),
        "overall": (0.3,),
    },
    ("schellman", "Schellman (2006) for Mantoverde, in Gibson's Tables 7 and 10"): {
        "bench": (12, 12, 1.20),
        "inter-ramp": (8, 10, 1.25),
        "overall": (8, 8, 1.30),
    },
    ("pothitos", "Pothitos (2007) for Ok Tedi, in Gibson's Table 8"): {
        "bench": (10, 50),
        "bench-continuous": (10,),
        "bench-discontinuous": (20, 30),
        "inter-ramp": (1, 3),
        "overall": (1, 3),
        "haul-road": (1,),
    },
    ("kirsten", "Kirsten (1983), in Gibson's Tables 9 and 10"): {
        "bench": (20, 50),
        "quasi-temporary": (10, 20),
        "inter-ramp": (5, 10),
        "overall": (1.5, 5),
        "permanent": (0.5,),
    },
    ("read-stacey", "Read and Stacey (2009), Table 9.9, for static loads"): {
        "bench": (25, 50, 1.1),
        "inter-ramp-low": (25, 25, 1.2, 1.15),
        "inter-ramp-medium": (20, 20, 1.2),
        "inter-ramp-high": (10, 10, 1.3, 1.2),
        "overall-low": (15, 20, 1.3, 1.2),
        "overall-medium": (5, 10, 1.3),
        "overall-high": (5, 5, 1.5, 1.3),
    },
}


def _ends(limits: tuple[float, ...]) -> Iterable[tuple[float, float | None]]:
    pofs, factors = limits[:2], limits[2:] or (None,)
    return dict.fromkeys((pofs[end], factors[end]) for end in (0, -1))


#: Where a source gives a range, the plain name takes its strict end and "-lenient" the other.
CRITERIA: Mapping[str, Criterion] = MappingProxyType(
    {
        f"{author}-{name}{suffix}": Criterion(limit / 100, fos, source)
        for (author, source), rows in _TABLES.items()
        for name, limits in rows.items()
        for suffix, (limit, fos) in zip(("", "-lenient"), _ends(limits), strict=False)
    }
)


def criterion_of(criterion: str | Criterion | None, pof: float | None = None, fos: float | None = None) -> Criterion:
    """The one criterion that a method's settings state."""
    if (criterion is None) == (pof is None and fos is None):
        raise InputError('give either the limit itself, such as pof = 0.1, or a criterion, such as "gibson-bench"')
    if isinstance(criterion, str):
        if criterion not in CRITERIA:
            raise InputError(unknown("criterion", criterion, CRITERIA))
        return CRITERIA[criterion]
    return criterion or Criterion(pof, fos)


class AcceptanceResult(Result):
    """The verdict under each criterion. `verdict` is the worst of them, and `fos` that at the median inputs."""

    verdict: Verdict
    verdicts: Mapping[str, Verdict]
    criteria: Mapping[str, Criterion]
    pof: float
    interval: tuple[float, float]
    confidence: float
    fos: float
    seed: int

    def heading(self) -> str:
        return f"Acceptance: the slope {OUTCOMES[self.verdict]}"

    def source_of(self, name: str) -> str:
        """How one of its criteria is called."""
        if name in CRITERIA:
            author = next(author for author, _ in _TABLES if name.startswith(f"{author}-"))
            scale = name.removeprefix(f"{author}-").replace("-", " ").replace("inter ", "inter-")
            return f"{self.criteria[name].source}: {scale}"
        number = f" {name.rpartition(' ')[2]}" * (len(self.criteria) > 1)
        return f"Your criterion{number}" + f" ({self.criteria[name].source})" * bool(self.criteria[name].source)

    def judgements(self) -> list[Row]:
        return [
            (self.source_of(name), each.judged(self.verdicts[name], self.interval, self.fos))
            for name, each in self.criteria.items()
        ]

    def rows(self) -> list[Row]:
        pof = chances(self.interval) if math.isnan(self.pof) else estimate(self.pof, self.interval, self.confidence)
        by_fos = any(each.fos is not None for each in self.criteria.values())
        return [
            (PROBABILITY, pof),
            *[(f"{FOS} at the median inputs", factor(self.fos))] * by_fos,
            *table(("Criterion", "Finding"), self.judgements()),
        ]

    def charts(self) -> list[Chart]:
        limits = {
            textwrap.fill(self.source_of(name), 28): each.pof
            for name, each in self.criteria.items()
            if each.pof is not None
        }
        bars = Series("Limit", list(limits), list(limits.values()), "bars")
        ends = dict(zip(("This slope, at least", "This slope, at most"), self.interval, strict=True))
        return [Chart("Acceptance criteria", "", PROBABILITY, [bars], levels=ends)] * bool(limits)


def _named(criteria: str | Criterion | Sequence[str | Criterion]) -> dict[str, Criterion]:
    listed = [criteria] if isinstance(criteria, str | Criterion) else criteria
    if not listed:
        raise InputError(f"criteria must list one or more of {', '.join(CRITERIA)}")
    named = {each if isinstance(each, str) else f"own {i}": each for i, each in enumerate(listed, 1)}
    return for_each(lambda name: criterion_of(named[name]), named)


@contextlib.contextmanager
def already_drawn(run: MonteCarloResult | None) -> Iterator[None]:
    """Within this, `acceptance` judges that run and draws no other. It must be of the very problem that is judged."""
    token = _drawn.set(run)
    try:
        yield
    finally:
        _drawn.reset(token)


@method_with(
    evidence=True,
    weighs=True,
    checks=[_named],
    needs=lambda problem, resamples, planes: need_data(problem, planes) if resamples else None,
    draws=lambda problem, samples: evaluations_for(problem, samples) if problem.evidence else samples,
)
def acceptance(
    problem: Problem,
    criteria: str | Criterion | Sequence[str | Criterion],
    *,
    samples: Samples = 10**6,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    resamples: Resamples | None = None,
    planes: Planes | None = None,
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> AcceptanceResult:
    """Judge a slope by Monte Carlo against criteria of your own, or those named in `gslope.CRITERIA`.

    With evidence there is no one probability: `pof` is NaN, and the verdict is on the whole of its bounds.
    A pass must also hold with whatever the problem sets aside counted; see the result's `reservations`.

    Args:
        resamples, planes: As for `bootstrap`. With `resamples`, a pass must hold at the upper end of its 90 % interval.
    """
    chosen = _named(criteria)
    sample: Any = quietly(probability_bounds) if problem.evidence else quietly(monte_carlo)
    options = {"confidence": confidence, "precision": precision, "checkpoint": checkpoint, "progress": progress}
    if drawn := _drawn.get():
        samples = drawn.samples
    sampled, ends = drawn or sample(problem, samples, seed, **options), fos_range(problem)
    reservations: tuple[Reservation, ...] = ()
    hopeless = not any(each.met(sampled.interval[1], ends[0]) for each in chosen.values())
    if (twin := twin_of(problem, lightly=hopeless)) and problem.evidence:
        bounds = quietly(probability_bounds)(twin.problem, samples, seed, confidence=confidence, precision=precision)
        least = fos_range(twin.problem)[0]
        reservations = (twin.reservation(pof=bounds.plausibility, high=bounds.interval[1], fos=least),)
    elif twin and sampled.interrupted:
        reservations = (twin.reservation(),)
    elif twin and hopeless and (samples > GLANCE or twin.dear):
        reservations = glance(problem)  # no verdict rests on it
    elif twin:
        reservations = weigh(problem, samples, seed, confidence, precision, sampled.pof)
    reservations += uncounted(problem)
    verdicts: dict[str, Verdict] = {}
    doubts = list(sampled.doubts)
    if resamples and not sampled.interrupted:
        few = quietly(bootstrap)(problem, planes, resamples=resamples, samples=min(samples, GLANCE), seed=seed)
        text = f"the inputs rest on few data, which allow from {' to '.join(map(chance, few.interval))} (90 % interval)"
        remedy = "Gather more data; what_to_test says which"
        reservations = (*reservations, Reservation(text=text, remedy=remedy, high=few.interval[1]))
        doubts += few.doubts
    for name, each in chosen.items():
        weakest, strongest = (each.verdict(sampled.interval, fos, reservations) for fos in ends)
        verdicts[name] = weakest if weakest == strongest else "undecided"
        doubts += each.unsettled(sampled.interval[1], ends[0], reservations)
    return AcceptanceResult(
        verdict=worst(verdicts.values()),
        verdicts=verdicts,
        criteria=chosen,
        pof=getattr(sampled, "pof", math.nan),
        interval=sampled.interval,
        confidence=confidence,
        fos=problem.fos,
        seed=seed,
        reservations=reservations,
        warnings=tuple(doubts),
    )
