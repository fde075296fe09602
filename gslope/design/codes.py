"""A check by partial factors, beside the reliability that the design really has."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from scipy import special

from gslope.core.chart import PROBABILITY, Chart, bars
from gslope.core.digits import amount, amount_within, chance, chances, estimate, factor
from gslope.core.errors import InputError, NotApplicableError, unknown
from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Quantity, Seed
from gslope.core.result import Finding, Frozen, Remark, Reservation, Result
from gslope.core.rows import Row, section, table
from gslope.core.typed import Amount
from gslope.design.characteristic import characteristic
from gslope.design.criteria import OUTCOMES, Verdict
from gslope.design.factors import CODES, PartialFactors, loads_among, on_strengths, on_support, parts, scaled_load
from gslope.engine.method import method_with, quietly
from gslope.engine.problem import Problem
from gslope.engine.reservations import twin_of, uncounted, weigh
from gslope.engine.stream import Samples
from gslope.engine.system import System
from gslope.evidence.bounds import probability_bounds
from gslope.sampling.monte_carlo import monte_carlo
from gslope.sampling.subset import subset_simulation

Fractile = Annotated[Amount, Quantity(0.001, 0.5)]

_FEW = 20  # failures; with fewer, the probability comes from subset simulation
_BOUNDED = 20_000  # draws, where there is evidence
_BELIEVABLE = 0.05  # the highest probability of failure beside which a pass stands


class Factored(Frozen):
    """One input in a check. `characteristic` and `design` are NaN for what is no single number."""

    factor: float
    characteristic: float
    design: float


class Combination(Frozen):
    """`fos` is the model's, with the design values; the factors on effects and on resistance are still to come."""

    factors: PartialFactors
    values: Mapping[str, Factored]
    fos: float
    utilisation: float


def _shown(utilisation: float) -> str:
    """Rounded up, so that a check that fails never shows 1.000."""
    return amount_within(utilisation, 1e-3, 1)


class CodeCheck(Result):
    """A check passes if its utilisation is at most 1, even with whatever the problem sets aside counted.

    Attributes:
        utilisation: The design effect over the design resistance, in the combination that governs.
        characteristic: The value that each uncertain input was given, in words.
        fos: With those values, and no factors.
        pof, interval, beta: Of the problem itself, and its reliability index; NaN if nothing in it has a distribution.
            With evidence, `interval` alone bounds the probability.
    """

    code: str
    utilisation: float
    verdict: Verdict
    governing: str
    combinations: Mapping[str, Combination]
    characteristic: Mapping[str, str]
    fractile: float
    fos: float
    pof: float
    interval: tuple[float, float]
    beta: float
    confidence: float
    seed: int

    def heading(self) -> str:
        return f"Check to {self.code}: the slope {OUTCOMES[self.verdict]}"

    def judgements(self) -> list[Row]:
        used = f"the utilisation is {_shown(self.utilisation)}"
        findings = {
            "pass": f"Met: {used}, within the limit of 1",
            "fail": f"Not met: {used}, above the limit of 1",
            "undecided": f"Undecided: {used}, but is not shown to be within 1 once all that is in doubt is counted",
        }
        return [(self.code, findings[self.verdict])]

    def answer(self) -> list[str]:
        return [
            f"Under {self.code} the slope {OUTCOMES[self.verdict]}, with a utilisation of {_shown(self.utilisation)}."
        ]

    def rows(self) -> list[Row]:
        rows: list[Row] = [*self.judgements(), ("Characteristic factor of safety", factor(self.fos))]
        if found := self.finding():
            index = amount(self.beta, 3) if self.pof else f"above {-special.ndtri(self.interval[1]):.2f}"
            rows += [("Reliability index", index), (PROBABILITY, found.text)]
        elif self.interval[1] < 1:
            rows.append((PROBABILITY, chances(self.interval)))
        stated = [(self.named(name), text) for name, text in self.characteristic.items()]
        rows += table(("Uncertain input", "Characteristic value"), stated)
        for name, each in self.combinations.items():
            whole = {"permanent actions": each.factors.permanent, "resistance": each.factors.resistance}
            factored: list[Row] = [(key, f"{value:g}", "", "") for key, value in whole.items()]
            for key, value in each.values.items():
                ends = (
                    amount(end) if math.isfinite(value.design) else "" for end in (value.characteristic, value.design)
                )
                factored.append((self.named(key), f"{value.factor:.4g}", *ends))
            headings = "Factored", "Partial factor", "Characteristic value", "Design value"
            rows += section(f"Combination {name}: utilisation {_shown(each.utilisation)}", table(headings, factored))
        return rows

    def finding(self) -> Finding | None:
        return (
            None
            if math.isnan(self.pof)
            else Finding(estimate(self.pof, self.interval, self.confidence), self.pof, self.interval)
        )

    def charts(self) -> list[Chart]:
        used = {name: min(each.utilisation, 10) for name, each in self.combinations.items()}
        return [Chart("Utilisation", "", "Utilisation", [bars("Utilisation", used)], {"Limit": 1.0})]


def _combinations(code: str | PartialFactors) -> Mapping[str, PartialFactors]:
    if isinstance(code, str) and code not in CODES:
        raise InputError(unknown("code", code, CODES))
    return CODES[code] if isinstance(code, str) else {"Own factors": code}


def _inputs(problem: Problem) -> dict[str, Any]:
    if isinstance(problem, System):
        return {name: dict(each.inputs) for name, each in problem.mechanisms.items()}
    return dict(problem.inputs)


def _variable(problem: Problem, variable: Sequence[str] | None) -> list[str]:
    loads = loads_among(_inputs(problem))
    for name in (name for name in variable or () if name not in loads):
        raise InputError(f"variable: {unknown('load', name, loads)}")
    return list(loads if variable is None else variable)


def _need_strengths(problem: Problem, code: str | PartialFactors) -> None:
    factors = _combinations(code).values()
    if any(each.friction * each.cohesion != 1 for each in factors) and not on_strengths(
        _inputs(problem.nominal), PartialFactors()
    ):
        raise NotApplicableError(
            "code_check finds no strength to factor; give a strength, or an input named friction or cohesion"
        )


def _combined(case: Problem, factors: PartialFactors, variable: Sequence[str]) -> tuple[Combination, Problem, float]:
    """Also gives the problem with design values, and the factor on its threshold."""
    inputs, needed = _inputs(case), factors.permanent * factors.resistance
    found = {name: each for name, each in on_strengths(inputs, factors).items() if each[0] != 1} | on_support(
        inputs, factors
    )
    changes = {name: value for name, (_, value) in found.items()}
    if inputs.get("method") == "bishop" and "section" in inputs and factors.permanent != 1:
        changes["driving_factor"] = factors.permanent * (inputs.get("driving_factor") or 1)
        needed /= factors.permanent
    design, known = case.replace(changes), dict(parts(inputs))

    def number(value: Any) -> float:
        return float(value) if isinstance(value, float | np.floating | np.ndarray) and not np.ndim(value) else math.nan

    values = {
        name: Factored(factor=f, characteristic=number(known[name]), design=number(v)) for name, (f, v) in found.items()
    }
    for name in variable:
        tried = {
            factor: design.replace(scaled_load(name, known[name], factor / factors.permanent))
            for factor in (factors.variable, 0.0)
        }
        factor = max(tried, key=lambda factor: _severity(tried[factor], needed))
        size = number(getattr(known[name], "force", None))
        design, values[name] = tried[factor], Factored(factor=factor, characteristic=size, design=size * factor)
    return (
        Combination(factors=factors, values=values, fos=design.fos, utilisation=_used(design, needed)),
        design,
        needed,
    )


def _used(design: Problem, needed: float) -> float:
    """The utilisation. Each mechanism of a system has the factor on its own threshold."""
    if isinstance(design, System):
        each = [_used(part, needed) for part in design.mechanisms.values()]
        return float(np.max(each) if design.kind == "series" else np.min(each))
    return math.inf if design.fos <= 0 else needed * design.threshold / design.fos


def _severity(design: Problem, needed: float) -> tuple[float, float]:
    """For ranking. No answer is the worst."""
    return (math.inf, 0) if math.isnan(design.fos) else (_used(design, needed), -design.fos)


@method_with(evidence=True, weighs=True, checks=[_combinations, _variable], needs=_need_strengths)
def code_check(
    problem: Problem,
    code: str | PartialFactors,
    *,
    fractile: Fractile = 0.05,
    variable: Sequence[str] | None = None,
    samples: Samples = 200_000,
    seed: Seed = 0,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    progress: bool = False,
) -> CodeCheck:
    """Apply partial factors to characteristic values, and find the reliability index beside the utilisation.

    Args:
        code: A name in `gslope.CODES`, or your own factors.
        fractile: Each uncertain number is taken at this fractile, on its worse side; a unit weight at its median.
            Orientations and fields come together from the draw that this share of theirs is weaker than. A fixed
            input is its own characteristic value.
        variable: The loads that come and go, such as "loads.0". Left out, they all do.
    """
    case, words = characteristic(problem, fractile, seed)
    checks = {name: _combined(case, each, _variable(problem, variable)) for name, each in _combinations(code).items()}
    governing = max(checks, key=lambda name: np.nan_to_num(checks[name][0].utilisation, nan=np.inf, posinf=np.inf))
    used, doubts, reservations = checks[governing][0].utilisation, [], list[Reservation]()
    verdict: Verdict = "pass" if used <= 1 else "fail" if used > 1 else "undecided"
    doubts += ["with the design values the model has no answer"] * math.isnan(used)
    for _, design, needed in checks.values() if verdict == "pass" else ():
        if (twin := twin_of(design)) and not _used(twin.problem, needed) <= 1:
            verdict, reservations = "undecided", [twin.reservation(fos=twin.problem.fos)]
        elif verdict == "pass" and (assumed := uncounted(design)):
            verdict, reservations = "undecided", list(assumed)
    doubts += [each.warning(by_fos=True) for each in reservations]

    pof, interval = math.nan, (0.0, 1.0)
    settings: dict[str, Any] = {"confidence": confidence, "precision": precision, "progress": progress}
    if problem.evidence:
        bounds = quietly(probability_bounds)(problem, min(samples, _BOUNDED), seed, **settings)
        interval, doubts = bounds.interval, doubts + list(bounds.doubts)
    elif problem.distributions:
        sampled: Any = quietly(monte_carlo)(problem, samples, seed, **settings)
        if sampled.pof * samples < _FEW and not problem.dear and not sampled.interrupted:
            rare = quietly(subset_simulation)(problem, seed=seed, **settings)
            sampled = rare if rare.converged and rare.pof else sampled
        pof, interval, doubts = sampled.pof, sampled.interval, doubts + list(sampled.doubts)
        reservations = reservations or list(weigh(problem, samples, seed, confidence, precision, pof, lightly=True))
    most = max([interval[1], *(each.high for each in reservations if each.samples)])
    if verdict == "pass" and problem.uncertain and most > _BELIEVABLE:
        verdict = "undecided"
        doubts.append(f"the factors are met, but the slope may fail in {chance(most)} of its draws")
    elif verdict == "pass" and used == 0 and (pof > 0 or interval[0] > 0):
        verdict = "undecided"
        doubts.append(
            f"no block forms with the characteristic values, so no factor acts, yet {chance(most)} of draws may fail"
        )
    if any(name.endswith("seismic") and np.any(value) for name, value in parts(_inputs(case))) and isinstance(
        code, str
    ):
        doubts.append("these factors are for lasting and passing situations; an earthquake has its own in Eurocode 8")
    if isinstance(code, str) and "2G" in code:
        doubts.append(Remark("the second generation's factors are those for soil, from secondary sources; check them"))
    return CodeCheck(
        code=code if isinstance(code, str) else "Own factors",
        utilisation=used,
        verdict=verdict,
        governing=governing,
        combinations={name: each[0] for name, each in checks.items()},
        characteristic=words,
        fractile=fractile,
        fos=case.fos,
        pof=pof,
        interval=interval,
        beta=float(-special.ndtri(pof)),
        confidence=confidence,
        seed=seed,
        reservations=tuple(reservations),
        warnings=tuple(doubts),
    )
