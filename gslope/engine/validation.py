"""Refusing a problem whose inputs are unsound."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError, NotApplicableError, unknown
from gslope.core.pairs import as_pairs
from gslope.core.precision import is_float, is_traced
from gslope.core.quantities import Quantity, Real
from gslope.core.record import Uncertain, adopted, conform, hints, is_foreign, quantities, show, single
from gslope.core.typed import Amount
from gslope.distributions import correlation as nataf
from gslope.distributions import linked
from gslope.distributions.base import Distribution, Scalar
from gslope.distributions.evidence import Evidence
from gslope.distributions.spatial import SpatialField
from gslope.engine.inputs import named_leaves
from gslope.geometry.plane import Plane, PlaneOfPole
from gslope.mechanics.model import is_model

if TYPE_CHECKING:
    from gslope.engine.problem import Problem

Correlation = Annotated[Amount, Quantity(-1, 1)]

_ROUNDING = 1e-3  # degrees, of a median in float32


def own_inputs(model: Callable[..., Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs of a user's own model, whose annotations say nothing about them."""
    signature = inspect.signature(model)
    try:
        signature.bind(**inputs)
    except TypeError as error:
        extra = [name for name in inputs if name not in signature.parameters]
        open_ended = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        cause = unknown("input", extra[0], signature.parameters) if extra and not open_ended else error
        raise InputError(f"the inputs do not fit the model: {cause}") from None
    inputs = {
        name: jax.tree.map(adopted, value, is_leaf=is_foreign)
        if any(map(is_foreign, jax.tree.leaves(value, is_foreign)))
        else value
        for name, value in inputs.items()
    }
    for name, leaf in named_leaves(inputs)[0].items():
        if is_float(leaf) and not is_traced(leaf) and np.isnan(leaf).any():
            raise InputError(f"{name} = {show(leaf)} must be a number")
    return inputs


def one_number(value: Any, hint: Any, name: str) -> Real:
    return single(conform(value, hint, name), name)


def bound(distributions: Mapping[str, Any]) -> set[str]:
    """The inputs that a joint distribution ties, so that no correlation can."""
    tied = (group for group in linked.groups(distributions) if group[1:] or not distributions[group[0]].smooth)
    return {name for group in tied for name in group}


def surviving(pairs: Mapping[tuple[str, str], Real], leaves: Mapping[str, Any]) -> dict[tuple[str, str], Real]:
    """The correlations that still mean something once the inputs have become these."""
    drawn = {name for name, leaf in leaves.items() if isinstance(leaf, Scalar)}
    joined = [set(group) for group in linked.groups(leaves)]
    return {p: value for p, value in pairs.items() if drawn >= set(p) and not any(each >= set(p) for each in joined)}


def checked_pairs(correlation: Any, distributions: Mapping[str, Distribution]) -> dict[tuple[str, str], Real]:
    scalars = [name for name, each in distributions.items() if isinstance(each, Scalar | SpatialField)]
    checked: dict[tuple[str, str], Real] = {}
    for pair, value in conform(as_pairs(correlation), Mapping, "correlation").items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"correlation: {pair!r} must be the names of two different inputs")
        for name in pair:
            if name not in scalars:
                raise InputError(f"correlation: {unknown('uncertain number', name, scalars)}")
            if name in bound(distributions):
                raise InputError(
                    f"correlation: {name} was learnt together with other inputs, and carries its own correlations; "
                    "give no more"
                )
        fields = [each for name in pair if isinstance(each := distributions[name], SpatialField)]
        if fields and not (fields[1:] and fields[0].matches(fields[1])):
            raise InputError(
                f"correlation: {pair[0]} and {pair[1]} cannot be tied. A SpatialField can be tied only to another of "
                "the same layer, with the same lengths, kernel, inclination, cells and places of measurement"
            )
        if pair[::-1] in checked:
            raise InputError(f"correlation: {pair[0]} and {pair[1]} are given twice; keep one")
        checked[pair] = one_number(value, Correlation, f"correlation between {pair[0]} and {pair[1]}")
    return checked


def ranged(problem: "Problem", kind: type = Scalar) -> Iterator[tuple[str, Any, Quantity]]:
    """The uncertain numbers of one kind whose physical range is known."""
    for key, value in problem.inputs.items():
        found = quantities(value, hints(problem.model)[key] if is_model(problem.model) else Any, key)
        for name, number, limits in found:
            if isinstance(marginal := getattr(number, "marginal", number), kind):
                yield name, marginal, limits


def as_drawn(inputs: Mapping[str, Any], medians: bool = True) -> dict[str, Any]:
    """One case with the layout that draws have: at the medians, or else with any numbers."""

    def drawn(leaf: Any) -> Any:
        if not isinstance(leaf, Distribution | Evidence):
            return leaf
        if isinstance(leaf, Distribution) and leaf.yields is Plane:
            return PlaneOfPole.of(leaf.central().pole) if medians else PlaneOfPole(0.0, 0.0, 1.0)
        return 0.0 if isinstance(leaf, Scalar | Evidence) and not medians else leaf.central()

    leaves, structure = named_leaves(inputs)
    return structure.unflatten(map(drawn, leaves.values()))


def examined(problem: "Problem") -> tuple[Any, list[str]]:
    """What the model returns at the median inputs, and its doubts about them."""
    if not is_traced(problem):
        linked.check_groups(problem.distributions)
        _check_sets(problem)
        _check_ranges(problem)
    if not is_model(problem.model):
        return _run(problem.program, as_drawn(problem.inputs)), []
    leaves, structure = named_leaves(problem.inputs)
    leaves |= {name: each.central() for name, each in problem.uncertain.items()}
    result, doubts = problem.model.examine(structure.unflatten(leaves.values()))  # type: ignore[attr-defined]
    if np.ndim(result.fos):
        arrays = ", ".join(name for name, leaf in leaves.items() if getattr(leaf, "ndim", 0))
        raise InputError(
            f"{arrays} must be a single value, not a list; use a distribution, or for a "
            "random field set average to true"
        )
    return result, doubts


def _check_sets(problem: "Problem") -> None:
    learnt = (name for name, each in problem.distributions.items() if isinstance(each, linked.Linked))
    if any(map(problem.repeats, learnt)):
        raise NotApplicableError(
            "a joint was updated as the plane of one block, so it cannot stand for a whole set in a wall. Update with "
            "the joints drawn afresh"
        )


def _check_ranges(problem: "Problem") -> None:
    for name, evidence in problem.evidence.items():
        if not np.isfinite(evidence.hull).all():
            raise InputError(f"{name} is evidence from {evidence.hull[0]:g} to {evidence.hull[1]:g}; it must be finite")
    for name, evidence, limits in ranged(problem, Evidence):
        if not all(limits.holds(end) or (limits.wraps and limits.holds(evidence.central())) for end in evidence.hull):
            raise InputError(
                f"{name} is evidence from {evidence.hull[0]:g} to {evidence.hull[1]:g}, but must be {limits}"
            )
    for name, distribution, limits in ranged(problem):
        median = distribution.central()
        # An angle's tails may wrap round, but a centre out of range is a slip, such as a swapped pair.
        if not (limits.holds(round(median, 6)) if limits.unit == "degrees" else limits.works(median)):
            raise InputError(f"{name} = {distribution} must be {limits}, but its median is {median:g}")


@compiled
def _run(program: Callable[..., Any], inputs: dict[str, Any]) -> Any:
    return program(**inputs)


def in_range(problem: "Problem") -> Real:
    """For a traced problem, which cannot raise: whether its numbers, medians and correlations are possible."""
    sound = ~jnp.isnan(problem.threshold)
    for distribution in problem.distributions.values():
        for field, hint in hints(type(distribution)).items():
            for _, value, limits in quantities(getattr(distribution, field), hint, field):
                sound &= True if isinstance(value, Uncertain) or limits.wraps else jnp.all(limits.holds(value))
    for key, given in problem.inputs.items() if is_model(problem.model) else ():
        for _, value, limits in quantities(given, hints(problem.model)[key], key):
            if not limits.wraps and is_traced(value):
                if isinstance(value, Scalar) and limits.unit == "degrees":
                    median = jax.lax.stop_gradient(value).central()
                    sound &= limits.holds(median + _ROUNDING) | limits.holds(median - _ROUNDING)
                elif not isinstance(value, Uncertain):
                    sound &= jnp.all(limits.holds(value))
    if problem.correlation:
        matrix = jnp.asarray(
            nataf.matrix(sorted({n for pair in problem.correlation for n in pair}), problem.correlation)
        )
        factor = nataf.lower_factor(jax.lax.stop_gradient(matrix))
        sound &= jnp.all(jnp.abs(jnp.sum(factor[:, None] * factor, axis=-1) - matrix) < 1e-3)
    return sound
