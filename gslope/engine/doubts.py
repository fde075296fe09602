"""The warnings about a problem's inputs, which every result carries."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gslope.core.digits import chance
from gslope.core.quantities import Quantity
from gslope.distributions.base import Scalar
from gslope.distributions.linked import Linked, groups
from gslope.engine import stream, stresses
from gslope.engine.black_box import BlackBox
from gslope.engine.evaluator import first_results
from gslope.engine.validation import ranged
from gslope.mechanics.model import declared, is_model
from gslope.mechanics.sizes import SELDOM
from gslope.numerics.quadrature import normal_grid

if TYPE_CHECKING:
    from gslope.engine.problem import Problem

_PILOT = 4096  # draws in which to look for a model's cautions
_NOTABLE = 1e-6  # the share of unphysical draws that earns a warning
_NOTABLE_IF_LEARNT = 0.2  # since the long tails of a fit always reach a little way out of range


def doubts_about(problem: "Problem") -> Iterator[str]:
    joined = {names[0]: ", ".join(names) for names in groups(problem.distributions)}
    for name, distribution in problem.uncertain.items():
        if problem.repeats(name) or (isinstance(distribution, Linked) and name not in joined):
            continue
        yield from (type(text)(f"{joined.get(name, name)}: {text}") for text in getattr(distribution, "warnings", ()))
        span, length = getattr(problem.central, "base_length", 0), getattr(distribution, "length", 0)
        if span and length and abs(length / span - 1) > 0.1:
            yield f"{name} is a field of length {length:g}, but is stretched over a base of {span:.4g}"
    for name, distribution, limits in ranged(problem):
        yield from () if limits.wraps or problem.repeats(name) else _unphysical(name, distribution, limits)
    yield from (f"{each}. Test it at the slope's own stresses" for each in stresses.outside(problem))
    if not problem.distributions and problem.fos < problem.threshold:
        yield from problem.oversize(float(getattr(problem.central, "volume", 0)))
    if isinstance(problem.model, BlackBox) and problem.model.last_error and np.isnan(problem.fos):
        yield f"at the median inputs, the black box raised {problem.model.last_error}"
    if is_model(problem.model) and problem.threshold < 1:
        yield (
            f"threshold = {problem.threshold:g}, so a factor of safety from that up to 1 counts as safe, although the "
            "slope then fails. Published limits on the probability are for a threshold of 1"
        )
    elif problem.rebuilt and 0 < problem.threshold < 1:
        yield f"threshold = {problem.threshold:g}. It is a leaf of the problem, so an optimiser may have moved it"
    yield from _cautions(problem)


def _cautions(problem: "Problem") -> Iterator[str]:
    known = [c for c in declared(problem.model).cautions if c.found]
    yield from (
        f"at the median inputs, {c.text}" for c in known if not c.possible and c.found and c.found(problem.central)
    )
    if cautions := [c for c in known if c.possible and c.possible(problem.inputs)]:
        results = first_results(
            problem.open_evaluator("float32")[0], stream.keys(0, 0, problem.dimension, "cautions"), _PILOT
        )
        for caution in cautions:
            assert caution.found
            share = np.mean(caution.found(results) & ((results.fos < problem.threshold) | (not caution.if_failing)))
            if share > SELDOM * caution.if_failing:
                yield f"in about {chance(float(f'{share:.2g}'))} of draws {caution.text}"


def _unphysical(name: str, distribution: Scalar, limits: Quantity) -> list[str]:
    nodes, weights = normal_grid()
    values = distribution.from_normal(nodes)
    outside = (values < limits.low) | (values > limits.high)
    if weights[outside].sum() < _NOTABLE:
        return []
    works, learnt = limits.works(values[outside][np.argmax(weights[outside])]), isinstance(distribution, Linked)
    return [
        f"{name} should be {limits}, but {chance(float(f'{weights[outside].sum():.2g}'))} of its draws are not; "
        f"they {'are used as drawn' if works else 'count as invalid'}"
        + ". A truncated or bounded distribution avoids this"
        * (not learnt)
    ] * bool(not learnt or weights[outside].sum() > (_NOTABLE_IF_LEARNT if works else SELDOM))
