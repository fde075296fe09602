"""The door that every built-in model shares: checked inputs, one dtype, and no answer from a bad draw."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError
from gslope.core.precision import cast, is_traced, to_host, working_dtype
from gslope.core.quantities import Real
from gslope.core.record import Record, Uncertain, Varying, conform_all, hints, quantities
from gslope.core.result import announce
from gslope.core.signatures import readable
from gslope.core.wording import in_a_study
from gslope.mechanics.stability import Mode, Stability
from gslope.mechanics.units import unit_doubts

P = ParamSpec("P")
S = TypeVar("S", bound=Stability)
Check = Callable[[Mapping[str, Any], Any], None]


class Caution(NamedTuple):
    """A valid case whose factor of safety may not be what the user expects.

    Attributes:
        possible: Whether these inputs could ever give it; if not, no draws are spent looking.
            None if they always could, but draws are too dear: a `Problem` then looks at its median case alone.
        found: Whether this result is such a case, if that earns a warning.
        if_failing: It is a doubt about a failure, so a `Problem` looks only among draws that fail.
        remedy: What would settle it, if it is something that the model's `cautious` input counts. Every verdict then
            tries that too. If `possible` is None it cannot be counted, and no pass may rest on it.
    """

    text: str
    possible: Callable[[Mapping[str, Any]], bool] | None
    found: Callable[[Any], Real] | None = None
    if_failing: bool = False
    remedy: str = ""


class Rival(NamedTuple):
    """Another model of the same slope, on which a pass must hold too if it is much weaker at the median inputs,
    or where one of them is adverse.

    Attributes:
        likely: It may well be. If not, it is tried only for a verdict.
    """

    model: Callable[..., Any]
    inputs: Mapping[str, Any]
    text: str
    remedy: str
    likely: bool


class Declared(NamedTuple):
    """What a model says of itself. See `model`.

    Attributes:
        evaluate: The model for conformed inputs, with no check of them.
    """

    model: Callable[..., Any]
    cautions: Sequence[Caution] = ()
    oversize: Callable[[float, Mapping[str, Any]], list[str]] = lambda volume, inputs: []
    redrawn: Mapping[str, str] = {}
    needs_float64: Callable[[Mapping[str, Any]], bool] = lambda inputs: False
    rivals: Callable[[Mapping[str, Any]], Sequence[Rival]] = lambda inputs: ()
    on_candidate: Callable[[dict[str, Any], Real], Stability] | None = None
    evaluate: Callable[[dict[str, Any]], Any] | None = None
    sketch: Callable[[Mapping[str, Any]], Mapping[str, Any]] = lambda inputs: {}


def model(
    check: Check | None = None,
    cautions: Sequence[Caution] = (),
    along: Collection[str] = (),
    width: int | None = None,
    oversize: Callable[[float, Mapping[str, Any]], list[str]] = lambda volume, inputs: [],
    redrawn: Mapping[str, str] | None = None,
    needs_float64: Callable[[Mapping[str, Any]], bool] = lambda inputs: False,
    rivals: Callable[[Mapping[str, Any]], Sequence[Rival]] = lambda inputs: (),
    on_candidate: Callable[[Mapping[str, Any], Real], Stability] | None = None,
    sketch: Callable[[Mapping[str, Any]], Mapping[str, Any]] = lambda inputs: {},
) -> Callable[[Callable[P, S]], Callable[P, S]]:
    """Make a model of a function with annotated keyword arguments that returns a `Stability`.

    Concrete inputs outside their annotated range raise `InputError`; traced ones give `Mode.INVALID`.

    Args:
        check: Called with the inputs and the result of a single concrete case, to raise `InputError` where
            the inputs are at odds with each other.
        cautions: A concrete call warns of each that it meets, and a `Problem` of the share of draws that do.
        along: Inputs whose arrays run along the slope, slice by slice. A model that has any takes one case at a time.
        width: How many draws to evaluate at once, for a model so large that more would not stay in a
            processor's cache. At 1,024 or fewer, side checks also spare it.
        oversize: Given the volume of a typical failure and the inputs, any warning that it is past belief.
        redrawn: Inputs that a `Problem` fills with second, independent draws of the uncertain items of another.
        needs_float64: Whether float32 would blur these inputs, so that methods must not sample in it.
        rivals: Gives each `Rival` for these inputs.
        on_candidate: For a model that searches, and whose result has rows of `candidates`: the stability on one of
            those, given all the inputs. A `Problem` then keeps a pool of them. Such a model is not compiled whole,
            but must itself call only `compiled` functions.
        sketch: If draws of these inputs make a candidate dear, other values of some that make it cheap and rough.
    """

    def decorate(statics: Callable[..., S]) -> Callable[P, S]:
        parameters = inspect.signature(statics).parameters
        defaults = {name: p.default for name, p in parameters.items() if p.default is not p.empty}
        records = {name: value for name, value in defaults.items() if isinstance(value, Record)}

        def guarded(inputs: dict[str, Any], stability: S | None = None) -> S:
            stability = stability or statics(**{**cast(records, working_dtype(inputs)), **inputs})
            return _guarded(stability, _workable(statics, inputs, bool(along)), working_dtype(inputs))

        # The command's cache knows a program by this name.
        guarded.__module__, guarded.__qualname__ = statics.__module__, f"{statics.__qualname__}.guarded"
        program = compiled(guarded, "quick" if on_candidate else "long" if "site" in parameters else None)

        def evaluate(inputs: dict[str, Any]) -> S:
            if not on_candidate:
                return program(inputs)
            with jax.debug_nans(False):  # a search meets NaN as a matter of course
                found = statics(**inputs)
                # As scalars, its flags and its mode would be static, and each value would need a program of its own.
                return program(inputs, jax.tree.map(lambda x: np.asarray(x) if isinstance(x, np.generic) else x, found))

        def tried(inputs: dict[str, Any], point: Real) -> Stability:
            assert on_candidate
            stability = on_candidate(defaults | inputs, point)
            return _guarded(stability, _workable(statics, inputs, True), working_dtype(inputs))

        def examine(inputs: dict[str, Any]) -> tuple[S, list[str]]:
            """The result for conformed inputs, and any doubts about those of a single concrete case."""
            _refuse_uncertain(inputs)
            _check_shapes(inputs, along)
            stability = evaluate(inputs)
            if is_traced(stability) or np.ndim(stability.fos):
                return stability, []
            given, found = defaults | to_host(inputs), to_host(stability)
            if check:
                check(given, found)
            named = {int(mode): mode for mode in stability.modes}[int(found.mode)]
            doubts = unit_doubts(statics, given, found)
            mass = found if np.isfinite(found.fos) else None
            doubts += [text for each in given.values() if hasattr(each, "pond") for text in each.doubts(mass)]
            return stability.unchecked(**vars(stability) | {"mode": named}), doubts

        @functools.wraps(statics)
        def checked(*args: Any, **named: Any) -> S:
            inputs = inspect.signature(statics).bind_partial(*args).arguments | named
            stability, doubts = examine(conform_all(statics, inputs))
            if not is_traced(stability):
                inputs = to_host(inputs)
                doubts += [
                    c.text
                    for c in cautions
                    if c.found and (c.possible is None or c.possible(inputs)) and np.any(c.found(to_host(stability)))
                ]
            announce(doubts)
            return stability

        traits = Declared(
            checked, cautions, oversize, redrawn or {}, needs_float64, rivals, on_candidate and tried, evaluate, sketch
        )
        vars(checked).update(examine=examine, width=width, declared=traits, __signature__=readable(statics))
        return checked

    return decorate


def is_model(function: object) -> bool:
    """A wrapper that has copied a model's attributes, as `functools.wraps` does, is not that model."""
    return getattr(getattr(function, "declared", None), "model", None) is function


def declared(function: Any) -> Declared:
    """A function that is no model declares nothing."""
    return function.declared if is_model(function) else Declared(function)


def given(inputs: Mapping[str, Any], *names: str) -> bool:
    """Whether any of these inputs is present and other than zero."""
    values = (inputs.get(name) for name in names)
    return any(value is not None and not (isinstance(value, int | float) and value == 0) for value in values)


def absent(value: Real) -> bool:
    """Whether an optional input was left at its default of None or zero, so that its terms can be skipped."""
    return value is None or (type(value) is int and value == 0)


def at_most_one(**inputs: Real) -> None:
    """Refuse inputs that are different ways of stating the same thing."""
    names = [name for name, value in inputs.items() if value is not None]
    if len(names) > 1:
        raise InputError(f"{' and '.join(names)} cannot be used together; keep one")


def _refuse_uncertain(inputs: dict[str, Any]) -> None:
    for name, value in inputs.items():
        leaves = jax.tree.leaves(value, is_leaf=lambda leaf: isinstance(leaf, Uncertain | jax.tree_util.Partial))
        if any(isinstance(leaf, Uncertain) for leaf in leaves):
            raise InputError(f"{name} is uncertain, but a model takes one case; put it in a gslope.Problem")


def _check_shapes(inputs: dict[str, Any], along: Collection[str]) -> None:
    leaves = jax.tree.leaves(inputs, lambda leaf: isinstance(leaf, Varying))
    if not {"section", "site"} & set(inputs) and any(isinstance(leaf, Varying) for leaf in leaves):
        raise InputError("a grid varies across a section, so only the layers of a section take one")
    shapes = {name: {np.shape(leaf) for leaf in jax.tree.leaves(value)} - {()} for name, value in inputs.items()}
    for name, found in shapes.items():
        if along and any(len(shape) > 2 * (name in along) for shape in found):
            allowed = "a list of numbers" if name in along else "a single value"
            if in_a_study():
                raise InputError(f"{name} must be {allowed}")
            many = "; use jax.vmap for many cases" * (name not in along)
            raise InputError(f"{name} has the shape {max(found, key=len)}, but must be {allowed}{many}")
    try:
        np.broadcast_shapes(*set().union(*(() if along else shapes.values())))
    except ValueError:
        if in_a_study():
            lists = ", ".join(name for name, shape in shapes.items() if shape)
            raise InputError(f"{lists} hold lists of different lengths, where single values are needed") from None
        listing = ", ".join(f"{name} {sorted(shape)}" for name, shape in shapes.items() if shape)
        raise InputError(f"array inputs must broadcast together, but their shapes are: {listing}") from None


def _workable(statics: Callable[..., Any], inputs: dict[str, Any], one_case: bool) -> Real:
    workable: Real = True
    for name, value in inputs.items():
        for _, number, limits in quantities(value, hints(statics)[name], name):
            workable &= jnp.all(limits.works(number)) if one_case else limits.works(number)
    return workable


def _guarded(stability: S, workable: Real, dtype: Any) -> S:
    """Mark bad draws, name any NaN that the model did not, and give every field one shape and dtype."""
    unnamed = jnp.isnan(stability.fos) & (stability.mode != Mode.INVALID) & (stability.mode < 16)
    mode = jnp.where(workable, jnp.where(unnamed, Mode.UNSOLVED, stability.mode), Mode.INVALID)
    fields = vars(stability) | {"fos": jnp.where(workable, stability.fos, jnp.nan)}
    for name, value in fields.items():
        if not isinstance(value, Record) and jnp.ndim(value) <= jnp.ndim(mode):
            fields[name] = jnp.broadcast_to(jnp.asarray(value, dtype), jnp.shape(mode))
    return stability.unchecked(**fields | {"mode": mode.astype(jnp.int32)})
