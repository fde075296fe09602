"""A model with uncertain inputs: the one thing that every method takes."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from enum import IntEnum
from types import MappingProxyType
from typing import Annotated, Any, Self, TypeVar

import jax
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError, NotApplicableError, for_each, unknown
from gslope.core.precision import Precision, cast, is_float, is_traced
from gslope.core.quantities import Number, Quantity, Real
from gslope.core.record import check_names, conform, conform_all, hints, quantities, show, single
from gslope.core.result import chance
from gslope.distributions import correlation as nataf
from gslope.distributions.base import Distribution, Scalar
from gslope.distributions.evidence import Evidence
from gslope.engine import stream
from gslope.engine.evaluator import Evaluator, MomentEvaluator, NormalEvaluator
from gslope.engine.inputs import lookup, named_leaves, replaced, tied
from gslope.engine.own import own_inputs, try_own
from gslope.mechanics.model import is_model
from gslope.mechanics.sizes import SELDOM
from gslope.mechanics.stability import Mode, Stability
from gslope.models.wall import labelled
from gslope.numerics.quadrature import normal_grid

Correlation = Annotated[Real, Quantity(-1, 1)]
E = TypeVar("E", bound=Evaluator)

_PILOT = 4096  # draws in which to look for a model's cautions
_QUICK = 256  # the least width of a model that does not search
_NOTABLE = 1e-6  # the share of unphysical draws that earns a warning


class Problem:
    """A model whose inputs may be distributions, and so a function from standard normal variables to a result.

    Args:
        model: `gslope.wedge`, `gslope.planar` or any JAX function of keyword arguments that returns a
            `Stability` or one number. A user's function gets floats traced, and ints, strings and switches static.
        inputs: Its arguments. Any number or plane in them, however deep, may be a distribution. Each is drawn
            apart from the others, even where one object is used twice, unless `correlation` ties them.
        correlation: Pearson's correlation of the variables themselves, by pairs of dotted names such as
            ("strength.cohesion", "strength.friction"). Items of a list are named by position: "bolts.0.force".
        threshold: Failure is a factor of safety below this.

    Attributes:
        distributions: The uncertain inputs by name, in the order of the normal variables.
        evidence: The inputs that are known only as `Evidence`, by name. They rule out the probabilistic methods.
        central: What the model returns with every input at its median.
        warnings: Doubts about the inputs. Every result carries them.
    """

    model: Callable[..., Any]
    inputs: Mapping[str, Any]
    correlation: nataf.Pairs
    threshold: Real
    distributions: Mapping[str, Distribution]
    evidence: Mapping[str, Evidence]
    _general = False  # forgo the shorter samplers that some values of a parameter allow

    def __init__(
        self,
        model: Callable[..., Any],
        inputs: Mapping[str, Any],
        correlation: nataf.Pairs | None = None,
        threshold: Real = 1.0,
    ) -> None:
        if not callable(model) or not isinstance(inputs, Mapping):
            raise InputError("Problem takes a model, such as gslope.wedge, then a dict of its inputs")
        self._hold(
            model, conform_all(model, inputs) if is_model(model) else own_inputs(model, inputs), correlation, threshold
        )

    def _hold(self, model: Any, inputs: dict[str, Any], correlation: nataf.Pairs | None, threshold: Real) -> Self:
        """Take inputs that are already conformed."""
        for copy, name in getattr(model, "redrawn", {}).items():
            drawn = {key: item for key, item in labelled(inputs[name]).items() if _is_drawn(item)}
            inputs = inputs | {copy: drawn} if drawn or _is_drawn(inputs.get(copy)) else inputs
        leaves = named_leaves(inputs)[0]
        distributions = {name: leaf for name, leaf in leaves.items() if isinstance(leaf, Distribution)}
        vars(self).update(
            model=model,
            inputs=MappingProxyType(inputs),
            distributions=MappingProxyType(distributions),
            evidence=MappingProxyType({name: leaf for name, leaf in leaves.items() if isinstance(leaf, Evidence)}),
            correlation=MappingProxyType(_checked_pairs(correlation or {}, distributions)),
            threshold=_one_number(threshold, Number, "threshold"),
        )
        if not is_traced((inputs, dict(self.correlation))):
            self._normal_correlations, self._examined  # noqa: B018 - refuse bad input now, not at first use
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Problem is immutable; use replace()")

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.model, dict(self.inputs), dict(self.correlation), self.threshold)

    def __repr__(self) -> str:
        inputs = ", ".join(f"{name}={show(value)}" for name, value in self.inputs.items())
        return f"Problem({getattr(self.model, '__name__', 'model')}, {inputs})"

    def __getitem__(self, name: str) -> Any:
        """An input or a parameter of a distribution, by dotted name."""
        return lookup(self._with_defaults([name]), name)

    def replace(self, changes: Mapping[str, Any]) -> "Problem":
        """The same problem with inputs or parameters of distributions changed by dotted name, traced or not.

        An input that becomes fixed, or evidence, loses its correlations.
        """
        inputs = self._changed(changes)
        fixed = self.distributions.keys() - {
            n for n, leaf in named_leaves(inputs)[0].items() if isinstance(leaf, Scalar)
        }
        pairs = {pair: value for pair, value in self.correlation.items() if fixed.isdisjoint(pair)}
        return object.__new__(Problem)._hold(self.model, inputs, pairs, self.threshold)

    def _changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        inputs = replaced(self._with_defaults(changes), changes)
        if not is_model(self.model):
            return own_inputs(self.model, inputs)
        check_names(self.model, inputs, "input")
        heads = dict.fromkeys(name.partition(".")[0] for name in changes)
        return inputs | for_each(lambda name: conform(inputs[name], hints(self.model)[name], name), heads)

    def check_range(self, changes: Mapping[str, float]) -> None:
        """Refuse numbers that are out of their own range, whether or not they would fit the other inputs."""
        self._changed(_untied(changes))

    def vary(self, changes: Mapping[str, float]) -> "Problem":
        """`replace` for numbers, such that all problems varied in the same names share one compilation."""
        varied = self.replace(_untied(changes))
        vars(varied)["_general"] = any(name.endswith(".kappa") for name in _untied(changes))
        return varied

    @functools.cached_property
    def nominal(self) -> "Problem":
        """The same problem with every input at its median, which like any draw may lie a little out of range."""
        return self.with_leaves(self._medians())

    def with_leaves(self, changes: Mapping[str, Any]) -> "Problem":
        """With other values or distributions in place of some uncertain inputs, unchecked."""
        leaves, structure = named_leaves(self.inputs)
        inputs = structure.unflatten((leaves | dict(changes)).values())
        fixed = {name for name, value in changes.items() if not isinstance(value, Scalar)}
        pairs = {pair: value for pair, value in self.correlation.items() if fixed.isdisjoint(pair)}
        return object.__new__(Problem)._hold(self.model, inputs, pairs, self.threshold)

    def repeats(self, name: str) -> bool:
        """Whether this input is only a second draw of another, which the problem fills in itself."""
        head = name.partition(".")[0]
        return head in getattr(self.model, "redrawn", ()) and _is_drawn(self.inputs.get(head))

    def reach(self, name: str) -> str:
        """Every input that a change to this one reaches, joined by commas."""
        return name

    @property
    def uncertain(self) -> dict[str, Any]:
        """The distributions and the evidence."""
        return {**self.distributions, **self.evidence}

    def _medians(self) -> dict[str, Any]:
        return {name: each.central() for name, each in self.uncertain.items()}

    def refuse_evidence(self, what: str) -> None:
        if self.evidence:
            raise NotApplicableError(
                f"{what} needs a distribution or a number for every input, but {', '.join(self.evidence)} is evidence, "
                "which only bounds a probability. Use probability_bounds"
            )

    @property
    def fos(self) -> float:
        """The factor of safety with every input at its median."""
        return float(getattr(self.central, "fos", self.central))

    @property
    def width(self) -> int | None:
        """How many draws to evaluate at once, if the model is too slow for the usual thousands."""
        return getattr(self.model, "width", None)

    @property
    def slow(self) -> bool:
        """Whether each evaluation is a search, and takes milliseconds."""
        return (self.width or _QUICK) < _QUICK

    @property
    def dimension(self) -> int:
        """The number of standard normal variables."""
        return sum(distribution.dimension for distribution in self.distributions.values())

    def __call__(self, normals: Real) -> Real:
        """The factor of safety at a vector of independent standard normal variables, or an array of them."""
        normals = conform(normals, Number, "normals")
        if np.shape(normals)[-1:] != (self.dimension,):
            raise InputError(f"normals must have a last axis of {self.dimension}, not shape {np.shape(normals)}")
        return _fos(self.evaluator(), normals)

    def evaluator(self, precision: Precision = "float64") -> NormalEvaluator:
        """The problem as a pytree for compiled code."""
        self.refuse_evidence("this")
        return self.open_evaluator(precision)[0]

    def open_evaluator(self, precision: Precision = "float64") -> tuple[NormalEvaluator, tuple[tuple[int], ...]]:
        """An `evaluator` with the evidence at its centre, and the slots in which to put other values of it."""
        short = precision == "float32"
        maps = [
            Distribution.transform(d, short) if self._general else d.transform(short)
            for d in self.distributions.values()
        ]
        sizes = [distribution.dimension for distribution in self.distributions.values()]
        evaluator = self._assemble(NormalEvaluator, maps, sizes, self._normal_correlations)
        names = list(named_leaves(self.inputs)[0]) if self.evidence else []
        slots = tuple((names.index(name),) for name in self.evidence)
        return cast(evaluator, np.float32) if precision == "float32" else evaluator, slots

    def moment_evaluator(self) -> tuple[MomentEvaluator, Real, Real]:
        """The problem about its mean, with each coordinate's standard deviation, and their correlations."""
        self.refuse_evidence("this")
        spreads = [distribution.spread() for distribution in self.distributions.values()]
        sizes = [len(spread.sd) for spread in spreads]
        names = [
            name if i == 0 else f"{name}/{i}"
            for name, n in zip(self.distributions, sizes, strict=True)
            for i in range(n)
        ]
        evaluator = self._assemble(MomentEvaluator, [spread.displace for spread in spreads], sizes, {})
        return (
            evaluator,
            np.concatenate([[], *(spread.sd for spread in spreads)]),
            nataf.matrix(names, self.correlation),
        )

    @property
    def central(self) -> Any:
        return self._examined[0]

    @property
    def modes(self) -> tuple[IntEnum, ...]:
        """The modes that the model can report."""
        if isinstance(self.central, Stability):
            return self.central.modes
        return Mode.NO_BLOCK, Mode.SLIDING, Mode.UNSOLVED

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        doubts = list(self._examined[1])
        for name, distribution in self.uncertain.items():
            if self.repeats(name):
                continue
            doubts += [f"{name}: {text}" for text in getattr(distribution, "warnings", ())]
            span, length = getattr(self.central, "base_length", 0), getattr(distribution, "length", 0)
            if span and length and abs(length / span - 1) > 0.1:
                doubts.append(f"{name} is a field of length {length:g}, but is stretched over a base of {span:.4g}")
        for name, distribution, limits in self.ranged():
            doubts += [] if limits.wraps or self.repeats(name) else _unphysical(name, distribution, limits)
        if not self.distributions and self.fos < self.threshold:
            doubts += self.oversize(float(getattr(self.central, "volume", 0)))
        return (*doubts, *self._cautions())

    def oversize(self, volume: float) -> list[str]:
        """Any warning that a typical failure of this volume is past belief."""
        return self.model.oversize(volume, self.inputs) if is_model(self.model) else []  # type: ignore[attr-defined]

    def _cautions(self) -> Iterator[str]:
        declared = [c for c in getattr(self.model, "cautions", ()) if c.found]
        yield from (f"at the median inputs, {c.text}" for c in declared if c.possible is None and c.found(self.central))
        cautions = [c for c in declared if c.possible and c.possible(self.inputs)]
        if cautions:
            results = first_results(self.open_evaluator()[0], stream.keys(0, 0, self.dimension, "cautions"), _PILOT)
            for caution in cautions:
                share = np.mean(caution.found(results) & ((results.fos < self.threshold) | (not caution.if_failing)))
                if share > SELDOM * caution.if_failing:
                    yield f"in about {chance(float(f'{share:.2g}'))} of draws {caution.text}"

    def ranged(self, kind: type = Scalar) -> Iterator[tuple[str, Any, Quantity]]:
        """The uncertain numbers of one kind whose physical range is known."""
        for key, value in self.inputs.items():
            found = quantities(value, hints(self.model)[key] if is_model(self.model) else Any, key)
            for name, number, limits in found:
                if isinstance(marginal := getattr(number, "marginal", number), kind):
                    yield name, marginal, limits

    def _with_defaults(self, names: Any) -> dict[str, Any]:
        wanted = {name.partition(".")[0] for name in names}
        parameters = inspect.signature(self.model).parameters.values()
        return {p.name: p.default for p in parameters if p.name in wanted and p.default is not p.empty} | dict(
            self.inputs
        )

    @functools.cached_property
    def _normal_correlations(self) -> nataf.Pairs:
        names = self._correlated(self.correlation)
        nataf.check_consistent(names, dict(self.correlation), "contradict each other")
        pairs = nataf.normal_correlations(self.distributions, self.correlation)  # type: ignore[arg-type]
        nataf.check_consistent(names, pairs, "cannot all be reached with these distributions")
        return pairs

    def _correlated(self, pairs: nataf.Pairs) -> list[str]:
        return [name for name in self.distributions if any(name in pair for pair in pairs)]

    def _assemble(self, kind: type[E], maps: list[Any], sizes: list[int], pairs: nataf.Pairs) -> E:
        leaves, structure = named_leaves(self.inputs)
        leaves |= {name: each.central() for name, each in self.evidence.items()}
        numeric = [is_float(leaf) or hasattr(leaf, "shape") for leaf in leaves.values()]
        starts = dict(zip(self.distributions, np.cumsum([0, *sizes]).tolist(), strict=False))
        names = self._correlated(pairs)
        return kind(
            fixed=tuple(leaf if moves else None for leaf, moves in zip(leaves.values(), numeric, strict=True)),
            maps=tuple(maps),
            factor=nataf.lower_factor(nataf.matrix(names, pairs)) if names else None,
            threshold=self.threshold,
            model=self.model,
            structure=structure,
            settings=tuple(
                (i, leaf) for i, (name, leaf) in enumerate(leaves.items()) if not numeric[i] and name not in starts
            ),
            sizes=tuple(sizes),
            correlated=tuple(starts[name] for name in names),
        )

    @functools.cached_property
    def _examined(self) -> tuple[Any, list[str]]:
        leaves, structure = named_leaves(self.inputs)
        for name, evidence in self.evidence.items():
            if not np.isfinite(evidence.hull).all():
                raise InputError(
                    f"{name} is evidence from {evidence.hull[0]:g} to {evidence.hull[1]:g}; it must be finite"
                )
        for name, evidence, limits in self.ranged(Evidence):
            if not all(
                limits.holds(end) or (limits.wraps and limits.holds(evidence.central())) for end in evidence.hull
            ):
                raise InputError(
                    f"{name} is evidence from {evidence.hull[0]:g} to {evidence.hull[1]:g}, but must be {limits}"
                )
        medians = self._medians()
        for name, distribution, limits in self.ranged():
            median = distribution.central()
            # An angle's tails may wrap round, but a centre out of range is a slip, such as a swapped pair.
            if not (limits.holds(round(median, 6)) if limits.unit == "degrees" else limits.works(median)):
                raise InputError(f"{name} = {distribution} must be {limits}, but its median is {median:g}")
        inputs = structure.unflatten((leaves | medians).values())
        if not is_model(self.model):
            return try_own(self.model, inputs), []
        result, doubts = self.model.examine(inputs)  # type: ignore[attr-defined]
        if np.ndim(result.fos):
            arrays = ", ".join(name for name, leaf in (leaves | medians).items() if getattr(leaf, "ndim", 0))
            raise InputError(
                f"{arrays} must be a single value in a Problem, not an array; use a distribution, or for a "
                "random field set average to true"
            )
        return result, doubts


def _is_drawn(item: Any) -> bool:
    return any(isinstance(leaf, Distribution) for leaf in named_leaves({"": item})[0].values())


def _untied(changes: Mapping[str, float]) -> dict[str, float]:
    return {part: float(value) for name, value in changes.items() for part in tied(name)}


def _one_number(value: Any, hint: Any, name: str) -> Real:
    return single(conform(value, hint, name), name)


def _checked_pairs(pairs: nataf.Pairs, distributions: Mapping[str, Distribution]) -> dict[tuple[str, str], Real]:
    scalars = [name for name, distribution in distributions.items() if isinstance(distribution, Scalar)]
    checked: dict[tuple[str, str], Real] = {}
    for pair, value in conform(pairs, Mapping, "correlation").items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"correlation: {pair!r} must be the names of two different inputs")
        for name in pair:
            if name not in scalars:
                raise InputError(f"correlation: {unknown('uncertain number', name, scalars)}")
        if pair[::-1] in checked:
            raise InputError(f"correlation: {pair[0]} and {pair[1]} are given twice; keep one")
        checked[pair] = _one_number(value, Correlation, f"correlation between {pair[0]} and {pair[1]}")
    return checked


def _unphysical(name: str, distribution: Scalar, limits: Quantity) -> list[str]:
    nodes, weights = normal_grid()
    values = distribution.from_normal(nodes)
    outside = (values < limits.low) | (values > limits.high)
    if weights[outside].sum() < _NOTABLE:
        return []
    fate = "are used as drawn" if limits.works(values[outside][np.argmax(weights[outside])]) else "count as invalid"
    return [
        f"{name} should be {limits}, but {chance(float(f'{weights[outside].sum():.2g}'))} of its draws are not; "
        f"they {fate}. A truncated or bounded distribution avoids this"
    ]


@compiled
def first_results(evaluator: NormalEvaluator, keys: Real, count: int, start: Real = 0) -> Any:
    """The model's whole result for each of the first draws of a stream, or those from `start`."""
    drawn = stream.variates(keys, start + jax.numpy.arange(count), evaluator.threshold.dtype)
    return jax.vmap(lambda case: evaluator.run(evaluator.values(case)), axis_size=count)(drawn)


@compiled
def _fos(evaluator: NormalEvaluator, normals: Real) -> Real:
    return jax.numpy.vectorize(lambda point: evaluator(point).fos, signature="(n)->()")(normals)
