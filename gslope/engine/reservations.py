"""What a problem sets aside or assumes, and the probability of failure with all of it counted.

Models, distributions and systems each say what they assume and how to do without it. This gathers them into one
cautious twin of the problem, on which a pass must hold as well.
"""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import special

from gslope.core.errors import InputError
from gslope.core.precision import Precision
from gslope.core.quantities import Real
from gslope.core.record import Uncertain
from gslope.core.result import Reservation
from gslope.distributions.updated import Column
from gslope.engine import stresses
from gslope.engine.family import Family, Spans
from gslope.engine.inputs import named_leaves
from gslope.engine.jobs import PASS
from gslope.engine.problem import Problem
from gslope.engine.runs import whole
from gslope.engine.sampling import Sampler
from gslope.engine.system import System
from gslope.engine.tally import FAILING, State
from gslope.engine.validation import ranged, surviving
from gslope.mechanics.model import Caution, Rival, declared
from gslope.numerics import binomial

#: The most draws that are spent on a reservation where no verdict rests on it.
GLANCE = 2**17
_SLOW_GLANCE = 64
_NOTABLE = 1e-3, 0.02  # a rise in the probability that earns a warning: in itself, and as a share
_WEAK = 0.001  # the fractile of an input at which a rival is tried too
_NEAR_FAILURE = 1.2  # the factor of safety below which it matters there
_MUCH_WEAKER = 0.95  # a rival's factor of safety, as a share of the problem's
_BELOW_THE_TESTS = "the cohesion may vanish below the lowest normal stress that was tested"


class Twin(NamedTuple):
    """A problem that counts what another sets aside, with what that is and what would settle it.

    Attributes:
        dear: It is of another model, so it is drawn only for a verdict.
    """

    problem: Problem
    texts: tuple[str, ...]
    remedies: tuple[str, ...]
    dear: bool = False

    def also(self, text: str, remedy: str) -> "Twin":
        return self._replace(texts=(*self.texts, text), remedies=(*self.remedies, remedy))

    def reservation(self, **figures: Any) -> Reservation:
        return Reservation(text="; and ".join(self.texts), remedy=". ".join(dict.fromkeys(self.remedies)), **figures)

    def counting(
        self, failures: int, unsolved: int, samples: int, confidence: float, before: float, fos: float
    ) -> Reservation:
        """From its counts, and the failures of the plain problem among as many draws."""
        interval = binomial.interval(failures, samples, confidence, unsolved)
        return self.reservation(
            pof=failures / samples,
            high=(self.problem.pool[1].widened(interval, confidence) if self.problem.pooled else interval)[1],
            fos=fos,
            more_failures=max(0, round(failures - before)),
            samples=samples,
        )


def twin_of(problem: Problem, without: tuple[Caution, ...] = (), lightly: bool = False) -> Twin | None:
    """None if the problem sets nothing aside, but for any cautions that the caller counts for itself.

    Args:
        lightly: No verdict rests on it, so a rival model is tried only where it is likely to matter.
    """
    twins = vars(problem).setdefault("_twins", {})
    rivals = [each for each in declared(problem.model).rivals(problem.inputs) if each.likely or not lightly]
    if (key := (without, len(rivals), lightly and bool(rivals or isinstance(problem, System)))) not in twins:
        twins[key] = (
            _system_twin(problem, lightly)
            if isinstance(problem, System)
            else _rival_twin(problem, rivals, without, lightly) or _plain_twin(problem, without)
        )
    return twins[key]


def _rival_twin(problem: Problem, rivals: Sequence[Rival], without: tuple[Caution, ...], lightly: bool) -> Twin | None:
    """That of the weakest rival that matters. An earlier, simpler one stands unless a later one is much weaker."""

    def matters(other: Problem, weak: Mapping[str, Any]) -> bool:
        with contextlib.suppress(InputError):
            its = other.with_leaves(weak).fos
            return its < _NEAR_FAILURE * problem.threshold and its < _MUCH_WEAKER * problem.with_leaves(weak).fos
        return False

    found: tuple[Problem, Rival] | None = None
    spots = [*_weak_spots(problem), *_far_spots(problem)] if rivals and not lightly else []
    for rival in rivals:
        pairs = surviving(problem.correlation, named_leaves(dict(rival.inputs))[0])
        try:
            other = Problem(rival.model, rival.inputs, pairs, problem.threshold)
        except InputError as error:
            raise error.at(
                f"a second search, on which a pass must hold too, cannot be made. {rival.remedy}. Its fault"
            ) from None
        weaker = other.fos < _MUCH_WEAKER * found[0].fos if found else not other.fos >= _MUCH_WEAKER * problem.fos
        if weaker or (not found and any(matters(other, weak) for weak in spots)):
            found = other, rival
    if not found:
        return None
    other, rival = found
    return (_plain_twin(other, without) or Twin(other, (), ())).also(rival.text, rival.remedy)._replace(dear=True)


def _weak_spots(problem: Problem) -> list[dict[str, Any]]:
    """For each uncertain strength, all its numbers at a low fractile, or at the low end of their evidence."""
    found: dict[str, dict[str, Any]] = {}
    for name, each in problem.uncertain.items():
        own = getattr(each, "marginal", each)
        if ".strength." in name and not name.endswith("disturbance"):
            low = own.hull[0] if name in problem.evidence else max(float(own.quantile(_WEAK)), 0.0)
            if own is not each:  # a field
                grid = each.central()
                low = grid.unchecked(**vars(grid) | {"values": np.maximum(grid.values + low - own.central(), 0)})
            found.setdefault(name.partition(".strength.")[0], {})[name] = low
    return list(found.values())


def _far_spots(problem: Problem) -> list[dict[str, Any]]:
    """For each uncertain boundary, plane or water in the ground, its value far to each side. A line moves as one."""
    found: dict[tuple[str, int], dict[str, Any]] = {}
    for name, each in problem.uncertain.items():
        if not re.search(r"^(site|section)\.", name) or re.search(r"\.strength\.|unit_weight$|surface_pressure", name):
            continue
        if name in problem.evidence:
            ends = list(each.hull)
        elif each.dimension <= 2 and not hasattr(each, "marginal"):
            axes = special.ndtri(_WEAK) * np.eye(each.dimension)
            ends = [each.from_normal(*normals) for normals in (*axes, *-axes)]
        else:
            ends = []
        for side, value in enumerate(ends):
            found.setdefault((re.sub(r"\.\d+\.\d$", "", name), side), {})[name] = value
    return list(found.values())


def _plain_twin(problem: Problem, without: tuple[Caution, ...]) -> Twin | None:
    known = (c for c in declared(problem.model).cautions if c not in without)
    cautions = [c for c in known if c.remedy and c.possible and c.possible(problem.inputs)]
    cautions *= not problem.inputs.get("cautious")
    limits = {name: each for name, _, each in ranged(problem, Uncertain)}
    wider = {name: found for name, d in problem.uncertain.items() if (found := d.widened(limits.get(name)))}
    biases = [each.bias for each in problem.distributions.values() if isinstance(each, Column) and each.bias]
    twin = problem.with_leaves({name: each.distribution for name, each in wider.items()}) if wider else problem
    faded = stresses.faded(twin)
    if not (cautions or wider or biases or faded):
        return None
    named: dict[tuple[str, str], list[str]] = {}
    for name, each in wider.items():
        named.setdefault((each.text, each.remedy), []).extend([name] * (not problem.repeats(name)))
    if faded:
        named[_BELOW_THE_TESTS, "Test it at the slope's own stresses"] = list(faded)
        twin = twin.replace(faded)
    if biases:
        text = f"the model was about {-min(biases):.2g} too high in the factor of safety of slopes that failed"
        named[text, "Find what the model lacks, or update with a smaller model_sd"] = ["the update"]
        twin = Problem(twin.model, dict(twin.inputs), twin.correlation, twin.threshold - min(biases))
    return Twin(
        (twin.trusting if without else twin.replace)({"cautious": True}) if cautions else twin,
        (*(c.text for c in cautions), *(f"for {_listed(names)}, {text}" for (text, _), names in named.items())),
        (*(c.remedy for c in cautions), *(remedy for _, remedy in named)),
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)


def _system_twin(system: System, lightly: bool) -> Twin | None:
    twins = {name: twin for name, each in system.mechanisms.items() if (twin := twin_of(each, lightly=lightly))}
    if not twins and not system.assumed:
        return None
    texts = [f"in {name}, {text}" for name, twin in twins.items() for text in twin.texts]
    remedies = [remedy for twin in twins.values() for remedy in twin.remedies]
    if system.assumed:
        pairs = "; ".join(f"{source} and {name}" for name, source in system.assumed.items())
        texts.append(f"inputs are taken as one variable only because they have the same name and distribution: {pairs}")
        remedies.append("List those that are one under shared, or set by_name to false")
    members = {name: twins[name].problem if name in twins else each for name, each in system.mechanisms.items()}
    stated = list(system.stated.items())
    joined = System(members, system.kind, stated, system.between, by_name=False)
    return Twin(joined, tuple(texts), tuple(remedies), any(twin.dear for twin in twins.values()))


def uncounted(problem: Problem) -> tuple[Reservation, ...]:
    """What its median case assumes, and no twin can count."""
    if isinstance(problem, System):
        return tuple(found for each in problem.mechanisms.values() for found in uncounted(each))
    known = (c for c in declared(problem.model).cautions if c.remedy and not c.possible)
    met = (c for c in known if c.found and c.found(problem.central))
    return tuple(Reservation(text=c.text, remedy=c.remedy, fos=math.nan) for c in met)


def twin_family(
    problem: Problem, start: Mapping[str, float], precision: Precision, spans: Spans
) -> tuple[Twin, Family] | None:
    """The twin of a problem that is varied in these names, as a family with the same columns."""
    varied = problem.vary(start)
    twin = twin_of(varied)
    # A rival may be weaker at only one end of the range.
    for end in (min, max) if declared(problem.model).rivals(problem.inputs) and not (twin and twin.dear) else ():
        with contextlib.suppress(InputError):
            found = twin_of(problem.vary(dict(zip(start, map(end, spans), strict=True))))
            twin = found if found and found.dear else twin
    if twin is None:
        return None
    return twin, Family(twin.problem, {varied.reach(name): value for name, value in start.items()}, precision, spans)


def weigh(
    problem: Problem,
    samples: int,
    seed: int = 0,
    confidence: float = 0.95,
    precision: Precision = "float32",
    pof: float | None = None,
    purpose: str = "",
    lightly: bool = False,
) -> tuple[Reservation, ...]:
    """The problem's reservation, if it has one, counted on the draws that Monte Carlo makes.

    Args:
        pof: That of the problem itself on those draws, if it is known.
        purpose: Names another stream of draws.
        lightly: No verdict rests on it.
    """
    if (twin := twin_of(problem, lightly=lightly)) is None:
        return ()
    if lightly and twin.dear:
        return (twin.reservation(fos=twin.problem.fos),)
    if problem.evidence:
        return (twin.reservation(),)

    def count(each: Problem) -> Real:
        return _counts(each, samples, seed, precision, purpose)

    failures, unsolved = count(twin.problem)
    before = pof * samples if pof is not None and not math.isnan(pof) else failures and count(problem)[0]
    return (twin.counting(failures, unsolved, samples, confidence, before, twin.problem.fos),)


def _counts(problem: Problem, samples: int, seed: int, precision: Precision, purpose: str, once: bool = False) -> Real:
    """Failed and unsolved draws. A loop that is run `once` on few draws is not worth optimising, unless it is slow."""
    if not problem.distributions:
        return samples * (problem.fos < problem.threshold), samples * math.isnan(problem.fos)
    job = Sampler(problem, seed, problem.precision_for(precision), 0, purpose).job
    if once and job.width == PASS and not any(each.dimension > 2 for each in problem.distributions.values()):
        job.effort = "quick"
    with jax.debug_nans(False):
        states = whole(job, samples)["states"]
    return states[FAILING].sum(), states[State.UNSOLVED]


def _few(problem: Problem) -> int:
    return _SLOW_GLANCE if problem.slow or problem.external else GLANCE // (32 if problem.pooled else 2)


def glimpsed(problem: Problem) -> bool:
    return "_glimpse" in vars(problem)


def glimpse(problem: Problem) -> Real:
    """The part of a `glance` that is spent on the twin: its failed and unsolved draws, if it can be drawn."""
    if not glimpsed(problem):
        twin = None if problem.evidence else twin_of(problem, lightly=True)
        twin = None if twin and twin.dear else twin
        vars(problem)["_glimpse"] = twin and _counts(twin.problem, _few(problem), 0, "float32", "", once=True)
    return vars(problem)["_glimpse"]


def glance(problem: Problem, pof_of: Callable[[int], float] | None = None) -> tuple[Reservation, ...]:
    """`weigh`, once and with few draws, for a result on which no verdict rests.

    Args:
        pof_of: Gives the problem's own probability on so many draws of seed 0, if it can without compiling.
    """
    if (twin := twin_of(problem, lightly=True)) is None or problem.evidence or twin.dear:
        return weigh(problem, 0, lightly=True)
    if "_glance" not in vars(problem):
        (failures, unsolved), samples = glimpse(problem), _few(problem)
        before = failures and (
            pof_of(samples) * samples if pof_of else _counts(problem, samples, 0, "float32", "", once=True)[0]
        )
        vars(problem)["_glance"] = (twin.counting(failures, unsolved, samples, 0.95, before, twin.problem.fos),)
    return vars(problem)["_glance"]


def notable(reservations: Iterable[Reservation]) -> list[str]:
    """The warnings about those that raise the probability enough to matter, where there is no criterion to go by."""

    def matters(each: Reservation) -> bool:
        if not each.samples:
            return True
        rise, noise = each.more_failures / each.samples, math.sqrt(each.pof * (1 - each.pof) / each.samples)
        return rise > max(_NOTABLE[0], _NOTABLE[1] * each.pof, 4 * noise)

    return [each.warning() for each in reservations if matters(each)]
