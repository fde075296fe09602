"""A model with uncertain inputs: the one thing that every method takes."""

import functools
import inspect
import threading
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np
from jax.tree_util import Partial

from gslope.core.compilation import Mixed
from gslope.core.errors import InputError, NotApplicableError, for_each
from gslope.core.frozen import FrozenDict
from gslope.core.names import BY_SET
from gslope.core.pairs import Correlations
from gslope.core.precision import Precision, cast, in_host_float64, is_traced
from gslope.core.quantities import Number, Real
from gslope.core.record import check_names, conform, conform_all, hints, show
from gslope.distributions import correlation as nataf
from gslope.distributions.base import Distribution
from gslope.distributions.evidence import Evidence
from gslope.distributions.spatial import SpatialField
from gslope.engine import assembly, pooling, validation
from gslope.engine.doubts import doubts_about
from gslope.engine.evaluator import MomentEvaluator, NormalEvaluator, fos_at
from gslope.engine.inputs import lookup, named_leaves, rechecked, replaced, tied
from gslope.engine.jobs import NARROW, PASS
from gslope.engine.pool import Pool
from gslope.engine.snapshot import Snapshot
from gslope.mechanics.model import declared, is_model
from gslope.mechanics.stability import Mode, Stability
from gslope.models.wall import labelled

_QUICK = 256  # the least width of a model that does not search
_GROWING = threading.RLock()


class Problem:
    """A model whose inputs may be distributions, and so a function from standard normal variables to a result.

    It is a pytree whose leaves are its numbers, so it can be an argument of jit, vmap and grad. A model of your own is
    taken as it is when the problem is built: build another to see a change in a global or an attribute.

    Args:
        model: `gslope.wedge`, `gslope.planar` or any JAX function of keyword arguments that returns a
            `Stability` or one number. A user's function gets floats traced, and ints, strings and switches static.
        inputs: Its arguments. Any number or plane in them, however deep, may be a distribution. Each is drawn
            apart from the others, even where one object is used twice, unless `correlation` ties them or they
            come of one fit or update.
        correlation: Pearson's correlation of the variables themselves, by pairs of dotted names such as
            ("strength.cohesion", "strength.friction"), or as a matrix that is labelled with them. Items of a list are
            named by position: "bolts.0.force".
        threshold: Failure is a factor of safety below this.

    Attributes:
        distributions: The uncertain inputs by name, in the order of the normal variables.
        evidence: The inputs that are known only as `Evidence`, by name. They rule out the probabilistic methods.
        central: What the model returns with every input at its median.
        warnings: Doubts about the inputs. Every result carries them.
        program: The model as a pytree, which is what compiled code calls.
        updating: On the problem that `update` returns, its account of itself.
        rebuilt: Whether it is the `checked` copy of one that JAX put together from its leaves.
    """

    model: Callable[..., Any]
    program: Callable[..., Any]
    inputs: Mapping[str, Any]
    correlation: nataf.Pairs
    threshold: Real
    distributions: Mapping[str, Distribution]
    evidence: Mapping[str, Evidence]
    updating: Any = None
    rebuilt = False
    _trusted = False  # see `trusting`
    _general = False  # forgo the shorter samplers that some values of a parameter allow

    def __init__(
        self,
        model: Callable[..., Any],
        inputs: Mapping[str, Any],
        correlation: Correlations | None = None,
        threshold: Number = 1.0,
    ) -> None:
        if not callable(model) or not isinstance(inputs, Mapping):
            raise InputError("Problem takes a model, such as gslope.wedge, then a dict of its inputs")
        program = Partial(model) if is_model(model) else None
        self._build(model, program, _conformed(model, inputs), correlation, threshold)

    def _build(self, model: Any, program: Any, inputs: dict[str, Any], correlation: Any, threshold: Real) -> Self:
        """From conformed inputs. A user's model keeps the snapshot that is given, if that fits them."""
        inputs = in_host_float64(inputs)
        if program is None or isinstance(program, Snapshot):
            case = validation.as_drawn(inputs, medians=False)
            program = program.fitted(case) if program else Snapshot.of(model, case)
        self._hold(model, program, inputs, {}, validation.one_number(threshold, Number, "threshold"))
        pairs = validation.checked_pairs(correlation, self.distributions)
        vars(self).update(correlation=FrozenDict(in_host_float64(pairs)))
        if not (is_traced(self) or self._trusted):
            self.normal_correlations, self._examined  # noqa: B018 - refuse bad input now, not at first use
        return self

    def _hold(self, model: Any, program: Any, inputs: dict[str, Any], pairs: nataf.Pairs, threshold: Real) -> None:
        for copy, name in declared(model).redrawn.items():
            drawn = {key: item for key, item in labelled(inputs[name]).items() if _is_drawn(item)}
            inputs = inputs | {copy: drawn} if drawn or _is_drawn(inputs.get(copy)) else inputs
        leaves = named_leaves(inputs)[0]
        vars(self).update(
            model=model,
            program=program,
            inputs=FrozenDict(inputs),
            distributions=FrozenDict({name: d for name, d in leaves.items() if isinstance(d, Distribution)}),
            evidence=FrozenDict({name: leaf for name, leaf in leaves.items() if isinstance(leaf, Evidence)}),
            correlation=FrozenDict(pairs),
            threshold=in_host_float64(threshold),
        )

    # JAX rebuilds a pytree around anything, placeholders included. So a rebuilt problem holds only its `_parts`, and
    # works out the rest when something is first asked of it.

    def __init_subclass__(cls) -> None:
        _register(cls)

    @functools.cached_property
    def _parts(self) -> Mixed:
        stated = {name: value for name, value in self.inputs.items() if not self.repeats(name)}
        return Mixed.of((self.program, stated, dict(self.correlation), self.threshold))

    def _revive(self, parts: Any) -> None:
        program, inputs, pairs, threshold = in_host_float64(parts)
        model = program.recordings.function if isinstance(program, Snapshot) else program.func
        self._hold(model, program, inputs, pairs, threshold)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or vars(self).keys() != {"_parts"}:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            self._revive(self._parts.tree)
            vars(self)["_unchecked"] = True
            return getattr(self, name)

    def checked(self) -> "Problem":
        """Itself; or if JAX rebuilt it around numbers that nothing has checked, a copy built in the usual way."""
        model = self.model
        if not vars(self).get("_unchecked"):
            return self
        inputs = _conformed(model, rechecked(dict(self.inputs)))
        problem = object.__new__(Problem)
        vars(problem)["rebuilt"] = True
        return problem._build(model, self.program, inputs, self.correlation, self.threshold)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Problem is immutable; use replace()")

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.program, Snapshot):
            self.program.refuse_if_changed(validation.as_drawn(self.inputs, medians=False))
        return Problem, (self.model, dict(self.inputs), dict(self.correlation), self.threshold)

    def __repr__(self) -> str:
        inputs = ", ".join(f"{name}={show(value)}" for name, value in self.inputs.items())
        return f"Problem({getattr(self.model, '__name__', 'model')}, {inputs})"

    def __getitem__(self, name: str) -> Any:
        """An input or a parameter of a distribution, by dotted name."""
        return lookup(self._with_defaults([name]), name)

    def replace(self, changes: Mapping[str, Any]) -> "Problem":
        """The same problem with inputs or parameters of distributions changed by dotted name, traced or not.

        An input that becomes fixed, or evidence, loses its correlations; so do two that become parts of one fit.
        """
        return self._with(self._changed(changes))

    def trusting(self, changes: Mapping[str, Any]) -> "Problem":
        """`replace` for changes that cannot be wrong. It and its variants compile no median case until one is used."""
        return self._with(self._changed(changes), trusted=True)

    def with_leaves(self, changes: Mapping[str, Any]) -> "Problem":
        """With other values or distributions in place of some uncertain inputs, unchecked."""
        leaves, structure = named_leaves(self.inputs)
        return self._with(structure.unflatten((leaves | dict(changes)).values()))

    def supposing(self, changes: Mapping[str, Distribution]) -> "Problem":
        """With other distributions for some of its own, and no check at all: for drawing many such problems."""
        leaves, structure = named_leaves(self.inputs)
        inputs, problem = structure.unflatten((leaves | dict(changes)).values()), object.__new__(Problem)
        problem._hold(self.model, self.program, inputs, self.correlation, self.threshold)
        if not any(name in pair for pair in self.correlation for name in changes):
            vars(problem)["_behind"] = self.normal_correlations
        return problem

    def _with(self, inputs: dict[str, Any], trusted: bool = False) -> "Problem":
        pairs = validation.surviving(self.correlation, named_leaves(inputs)[0])
        problem = object.__new__(Problem)
        vars(problem).update(_unchecked=vars(self).get("_unchecked", False), _trusted=trusted or self._trusted)
        return problem._build(self.model, self.program, inputs, pairs, self.threshold)

    def _changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        inputs = replaced(self._with_defaults(changes), changes)
        if not is_model(self.model):
            return validation.own_inputs(self.model, inputs)
        check_names(self.model, inputs, "input")
        heads = dict.fromkeys(name.partition(".")[0] for name in changes)
        return inputs | for_each(lambda name: conform(inputs[name], hints(self.model)[name], name), heads)

    def _with_defaults(self, names: Any) -> dict[str, Any]:
        wanted = {name.partition(".")[0] for name in names}
        parameters = inspect.signature(self.model).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.name in wanted and p.default is not p.empty}
        return defaults | dict(self.inputs)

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
        if isinstance(self.program, Snapshot):
            return self._with(validation.as_drawn(self.inputs))
        return self.with_leaves({name: each.central() for name, each in self.uncertain.items()})

    def repeats(self, name: str) -> bool:
        """Whether this input is only a second draw of another, which the problem fills in itself."""
        head = name.partition(".")[0]
        return head in declared(self.model).redrawn and _is_drawn(self.inputs.get(head))

    @property
    def listed(self) -> tuple[str, ...]:
        """The inputs that are plain lists, among those that could be tables by the label of a set."""
        members = {f"{name}.": each for name, each in getattr(self, "mechanisms", {}).items()} or {"": self}
        return tuple(at + key for at, each in members.items() for key in BY_SET if type(each.inputs.get(key)) is tuple)

    def reach(self, name: str) -> str:
        """Every input that a change to this one reaches, joined by commas."""
        return name

    @property
    def uncertain(self) -> dict[str, Any]:
        """The distributions and the evidence."""
        return {**self.distributions, **self.evidence}

    def refuse_evidence(self, what: str) -> None:
        if self.evidence:
            raise NotApplicableError(
                f"{what} needs a distribution or a number for every input, but {', '.join(self.evidence)} is evidence, "
                "which only bounds a probability. Use probability_bounds"
            )

    @property
    def central(self) -> Any:
        return self._examined[0]

    @property
    def _examined(self) -> tuple[Any, list[str]]:
        if is_traced(self):  # a value that is kept could outlive its trace
            return validation.examined(self)
        if "_found" not in vars(self):
            vars(self)["_found"] = validation.examined(self)
        return vars(self)["_found"]

    @property
    def fos(self) -> float:
        """The factor of safety with every input at its median. It is traced if the problem is."""
        fos = getattr(central := self.central, "fos", central)
        return fos if is_traced(fos) else float(fos)

    @property
    def modes(self) -> tuple[IntEnum, ...]:
        """The modes that the model can report."""
        if isinstance(self.central, Stability):
            return self.central.modes
        return Mode.NO_BLOCK, Mode.SLIDING, Mode.UNSOLVED

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        return (*self._examined[1], *doubts_about(self))

    def oversize(self, volume: float) -> list[str]:
        """Any warning that a typical failure of this volume is past belief."""
        return declared(self.model).oversize(volume, self.inputs)

    @property
    def external(self) -> bool:
        """Whether the model calls out of JAX, as a black box does, so that no point may be run that is not needed."""
        return isinstance(self.program, Snapshot) and self.program.recordings.external

    @property
    def width(self) -> int | None:
        """How many draws to evaluate at once, if the model is too slow for the usual thousands."""
        return pooling.WIDTH if self.pooled else self.own_width

    @property
    def own_width(self) -> int | None:
        """`width`, without any pool."""
        fields = any(isinstance(each, SpatialField) for each in self.distributions.values())
        widths = getattr(self.model, "width", None), _QUICK * (self.external or fields)
        return min(filter(None, widths), default=None)

    @property
    def dear(self) -> bool:
        """Whether its model costs so much that side checks must make do with few evaluations."""
        return (self.own_width or PASS) <= NARROW

    @property
    def pooled(self) -> bool:
        """Whether its draws share a pool of surfaces, where the model itself would search in each."""
        wanted = declared(self.model).on_candidate and self.inputs.get("pool", True)
        return bool(wanted and self.distributions and not self.evidence and not is_traced(self))

    @property
    def pool(self) -> tuple[Pool, pooling.Audit]:
        """Of a problem that is `pooled`. It is grown when it is first needed."""
        with _GROWING:
            if "_pool" not in vars(self):
                vars(self)["_pool"] = pooling.grown(self)
        if (audits := pooling.used.get()) is not None:
            audits.append(vars(self)["_pool"][1])
        return vars(self)["_pool"]

    def precision_for(self, asked: Precision) -> Precision:
        """The one asked for, unless float32 would blur the inputs."""
        return "float64" if not is_traced(self) and declared(self.model).needs_float64(self.inputs) else asked

    @property
    def slow(self) -> bool:
        """Whether each evaluation is a search, and takes milliseconds."""
        return (self.width or _QUICK) < _QUICK

    @property
    def brisk(self) -> bool:
        """Whether short work on it is mostly compiling, and so may be done beside other work."""
        return not (self.slow or self.external)

    @property
    def dimension(self) -> int:
        """The number of standard normal variables."""
        return sum(distribution.dimension for distribution in self.distributions.values())

    def __call__(self, normals: Real) -> Real:
        """The factor of safety at a vector of independent standard normal variables, or an array of them.

        A model that searches does so in full for each.
        """
        normals = conform(normals, Number, "normals")
        if np.shape(normals)[-1:] != (self.dimension,):
            raise InputError(f"normals must have a last axis of {self.dimension}, not shape {np.shape(normals)}")
        self.refuse_evidence("this")
        return fos_at(self.open_evaluator()[0], normals)

    def evaluator(self, precision: Precision = "float64", pool: Pool | None = None) -> NormalEvaluator:
        """The problem as compiled code takes it, with all slow work on its distributions done.

        Args:
            pool: In place of its own, if it is `pooled`.
        """
        self.refuse_evidence("this")
        evaluator = self.open_evaluator(precision)[0]
        if not self.pooled:
            return evaluator
        return evaluator.with_model(cast((pool or self.pool[0]).suiting(self.inputs), np.dtype(precision)))

    def open_evaluator(self, precision: Precision = "float64") -> tuple[NormalEvaluator, tuple[tuple[int], ...]]:
        """An `evaluator` with no pool and any evidence at its centre, and the slots for other values of that."""
        names = list(named_leaves(self.inputs)[0]) if self.evidence else []
        slots = tuple((names.index(name),) for name in self.evidence)
        return assembly.normal_evaluator(self, precision, self._general), slots

    def moment_evaluator(self) -> tuple[MomentEvaluator, Real, Real]:
        """The problem about its mean, with each coordinate's standard deviation, and their correlations."""
        self.refuse_evidence("this")
        evaluator, sds, correlations = assembly.moment_evaluator(self)
        return evaluator, (jax.numpy if is_traced(sds) else np).concatenate([np.zeros(0), *sds]), correlations

    @property
    def normal_correlations(self) -> nataf.Pairs:
        """Those of the normal variables behind the inputs."""
        if is_traced(self):
            return assembly.normal_correlations(self.distributions, self.correlation)
        if "_behind" not in vars(self):
            vars(self)["_behind"] = assembly.normal_correlations(self.distributions, self.correlation)
        return vars(self)["_behind"]


def _conformed(model: Callable[..., Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    return conform_all(model, inputs) if is_model(model) else validation.own_inputs(model, inputs)


def _register(kind: type[Problem]) -> None:
    def rebuild(static: Any, leaves: Any) -> Problem:
        problem = object.__new__(kind)
        vars(problem)["_parts"] = Mixed(list(leaves), *static)
        return problem

    jax.tree_util.register_pytree_node(kind, lambda p: (p._parts.moving, (p._parts.fixed, p._parts.structure)), rebuild)


_register(Problem)


def _is_drawn(item: Any) -> bool:
    return any(isinstance(leaf, Distribution) for leaf in named_leaves({"": item})[0].values())


def _untied(changes: Mapping[str, float]) -> dict[str, float]:
    return {part: float(value) for name, value in changes.items() for part in tied(name)}
