"""Whether a slope loads a tested strength outside the stresses of its tests."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.digits import amount
from gslope.core.errors import InputError
from gslope.core.precision import is_traced
from gslope.core.quantities import Real
from gslope.distributions.linked import Linked
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, evaluate
from gslope.mechanics.strength import BartonBandis, FadingCohesion, HoekBrown, MohrCoulomb

if TYPE_CHECKING:
    from gslope.engine.problem import Problem

_SLACK = 1.25  # the factor by which a stress may lie outside the range
_STEP = 0.01
_PILOT = 4096  # draws in which to look for a block, if the median inputs form none


class Outside(NamedTuple):
    """A strength by name, the stress at which the slope uses it, and the range in which it is known."""

    name: str
    stress: float
    low: float
    high: float
    confining: bool

    def __str__(self) -> str:
        kind = "confining" if self.confining else "normal"
        return (
            f"the slope uses {self.name} at a {kind} stress of about {amount(float(f'{self.stress:.2g}'))}, but it "
            f"is known only from {amount(self.low)} to {amount(self.high)}, all in the unit of its tests"
        )


def ranges(problem: "Problem") -> dict[str, Real]:
    """For each strength that comes of tests, by name, the stresses at which it is known."""
    known = {name: each.stresses for name, each in problem.distributions.items() if isinstance(each, Linked)}
    return {name.rpartition(".")[0]: each for name, each in known.items() if each is not None and "." in name}


def outside(problem: "Problem") -> list[Outside]:
    if "_outside" not in vars(problem):
        vars(problem)["_outside"] = [] if is_traced(problem) else list(_outside(problem))
    return vars(problem)["_outside"]


def _outside(problem: "Problem") -> Iterator[Outside]:
    for name, (low, high) in ranges(problem).items():
        stress = stress_on(problem, name)
        if stress * _SLACK < low or stress > high * _SLACK:
            yield Outside(name, stress, float(low), float(high), isinstance(problem[name], HoekBrown))


def faded(problem: "Problem") -> dict[str, Any]:
    """For each fitted cohesion whose tests start above no stress, a strength that takes nothing on trust below them.

    A model that needs a straight envelope loses that cohesion altogether, if it works below the tests.
    """
    found: dict[str, Any] = {}
    for name, (low, _) in ranges(problem).items():
        strength = problem[name]
        if low > 0 and isinstance(strength, MohrCoulomb) and isinstance(strength.cohesion, Linked):
            found[name] = FadingCohesion(strength.cohesion, strength.friction, float(low))
    with contextlib.suppress(InputError):
        return found if not found or problem.replace(found) else {}
    below = (each.name for each in outside(problem) if each.stress < each.low)
    return {name: MohrCoulomb(0.0, found[name].friction) for name in below if name in found}


def stress_on(problem: "Problem", name: str) -> float:
    """The mean stress on a strength, weighted by its effect on the factor of safety; or NaN if it has none.

    It is read from the model's response. Friction acts through the normal stress and cohesion does not, so the ratio
    of their effects is that stress; and likewise for the other criteria.
    """
    if problem.external:
        return math.nan
    with contextlib.suppress(InputError, ArithmeticError, ValueError):
        case = _typical(problem, name)
        strength, fos = (start := problem.with_leaves(case))[name], start.fos

        def gain(key: str, change: Callable[[float], float]) -> float:
            value = change(float(getattr(strength, key)))
            return float(problem.with_leaves({**case, f"{name}.{key}": value}).fos - fos)

        if isinstance(strength, MohrCoulomb):
            high = float(ranges(problem).get(name, (0, 1))[1])
            by_friction = gain("friction", lambda x: math.degrees(math.atan(math.tan(math.radians(x)) + _STEP)))
            return high * by_friction / gain("cohesion", lambda x: x + _STEP * high)
        if isinstance(strength, BartonBandis):
            ratio = gain("jrc", lambda x: x + _STEP) / gain("residual_friction", lambda x: x + _STEP)
            return float(strength.jcs) / 10**ratio
        if isinstance(strength, HoekBrown):
            by_mi, by_ucs = (gain(key, lambda x: x * (1 + _STEP)) for key in ("mi", "ucs"))
            with jax.enable_x64(True):
                ucs, m, s, a = map(float, strength.curve())
            confined = min(by_mi / (by_mi + by_ucs) / a, 0.995)  # the share of m sigma3 / ucs + s that is not s
            return max(s * ucs / m * confined / (1 - confined), 0)
    return math.nan


def _typical(problem: "Problem", strength: str) -> Mapping[str, Any]:
    """The median inputs; or if they form no block, one of the weaker draws that do, with the median strength."""
    case = {name: each.central() for name, each in problem.uncertain.items()}
    if math.isfinite(problem.fos) or problem.dear:
        return case
    values, fos = _pilot(problem.open_evaluator()[0], stream.keys(0, 0, problem.dimension, "stresses"))
    place = np.argsort(np.where(np.isfinite(fos), fos, np.inf))[np.isfinite(fos).sum() // 4]
    drawn = zip(problem.distributions, jax.tree.map(lambda leaf: leaf[place], values), strict=True)
    return case | {name: value for name, value in drawn if not name.startswith(f"{strength}.")}


@compiled
def _pilot(evaluator: NormalEvaluator, keys: Real) -> tuple[list[Any], Real]:
    places = np.arange(_PILOT, dtype=np.int32)
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    return jax.vmap(evaluator.values)(drawn), evaluate(evaluator, keys, places).fos
