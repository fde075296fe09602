"""Immutable pytrees whose fields are checked against their annotations."""

import dataclasses
import datetime
import functools
import inspect
import itertools
import numbers
import reprlib
import types
import typing
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, dataclass_transform, get_args, get_origin

import jax
import numpy as np

import gslope
from gslope.core.errors import InputError, for_each, meant, unknown
from gslope.core.precision import is_traced, seed_of
from gslope.core.quantities import Quantity, Real, Whole
from gslope.core.signatures import readable
from gslope.core.wording import in_a_study, spelling

_FOREIGN = "scipy.stats.", "numpyro.distributions."
_MOST_SHOWN = 6
#: How a study gives what it cannot write out as a table of fields, by the name of the class.
_IN_A_FILE = {
    "Survey": 'a survey, such as { survey = "joints.csv" }',
    "JointSets": 'a survey, such as { survey = "joints.csv" }',
    "Terrain": 'a terrain, such as "pit.dxf"',
    "Motion": 'a record, such as { motion = "record.csv" }',
    "Evidence": "evidence, such as { interval = [25, 35] }",
    "PathLike": "the name of a file",
}


def static(default: Any) -> Any:
    """Declare a field that is part of a record's structure rather than one of its numbers."""
    return dataclasses.field(default=default, metadata={"static": True})


def derived() -> Any:
    """Declare a field that is no argument: something else fills it in. Its name starts with an underscore."""
    return dataclasses.field(default=None, init=False)


@dataclass_transform(frozen_default=True)
class Tree:
    """A frozen dataclass that is a pytree. JAX rebuilds it without calling its constructor."""

    def __init_subclass__(cls, parts: tuple[str, ...] = ()) -> None:
        """`parts` names the attributes of a subclass that stores something other than its parent's fields."""
        if not parts:
            dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
            vars(cls.__init__).update(__signature__=readable(cls.__init__))
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        moving = list(parts) or [field.name for field in fields if not field.metadata.get("static")]
        fixed = [field.name for field in fields if field.metadata.get("static")]
        jax.tree_util.register_pytree_with_keys(
            cls,
            lambda tree: (
                [(jax.tree_util.GetAttrKey(name), getattr(tree, name)) for name in moving],
                tuple(getattr(tree, name) for name in fixed),
            ),
            lambda kept, leaves: cls.unchecked(**dict(zip(moving + fixed, (*leaves, *kept), strict=True))),
            lambda tree: ([getattr(tree, name) for name in moving], tuple([getattr(tree, name) for name in fixed])),
        )

    @classmethod
    def unchecked(cls, **fields: Any) -> Self:
        """Build from field values that need no checking."""
        tree = object.__new__(cls)
        vars(tree).update(fields)
        return tree

    def __repr__(self) -> str:
        shown = (f"{name}={show(value)}" for name, value in vars(self).items() if name != "warnings" and name[0] != "_")
        return f"{type(self).__name__}({', '.join(shown)})"


class Record(Tree):
    """A `Tree` that users build. Concrete values are checked at construction."""

    def __post_init__(self) -> None:
        try:
            vars(self).update(conform_all(type(self), vars(self)))
            if not is_traced(self):
                self.check()
        except InputError as error:
            raise error.of(type(self)) from None

    def check(self) -> None:
        """Raise `InputError` if the fields contradict each other."""

    def __str__(self) -> str:
        return show(self)

    def __eq__(self, other: object) -> bool:
        """Equal in every number. A traced number equals only itself."""
        (ours, our_kind), (theirs, their_kind) = jax.tree.flatten(self), jax.tree.flatten(other)
        return {our_kind} == {their_kind} and all(
            a is b or (not is_traced((a, b)) and np.array_equal(a, b)) for a, b in zip(ours, theirs, strict=True)
        )

    def __hash__(self) -> int:
        return hash(jax.tree.structure(self))


class Uncertain(Record):
    """A record that stands in for a value of type `yields` in the inputs of a problem."""

    yields: ClassVar[type] = float

    def placed(self, outline: Real, ground: Real) -> Self:
        """Itself, as a property of the layer within these points, under this ground. Most take no notice."""
        return self


class Varying(Record):
    """A number that differs from place to place in a section."""

    values: Any


class Named(tuple[Any, ...]):
    """A list whose items go by their own names in dotted names, or by their positions if they have none."""

    def keys(self) -> list[str]:
        return [item.name or str(i) for i, item in enumerate(self)]


jax.tree_util.register_pytree_with_keys(
    Named,
    lambda items: (list(zip(map(jax.tree_util.DictKey, items.keys()), items, strict=True)), None),
    lambda _, items: Named(items),
    lambda items: (tuple(items), None),
)


def keys_of(items: Sequence[Any]) -> list[str]:
    """What the items of a list are called in dotted names."""
    return items.keys() if isinstance(items, Named) else [str(i) for i in range(len(items))]


def is_foreign(value: Any) -> bool:
    """Whether this is a distribution of scipy.stats or NumPyro. Neither is imported to find out."""
    return any(kind.__module__.startswith(_FOREIGN) for kind in type(value).__mro__)


def adopted(value: Any) -> Any:
    """A distribution of scipy.stats or NumPyro as one of gslope's, and anything else as it is."""
    return gslope.as_distribution(value) if is_foreign(value) else value  # distributions/ loads on first use


def show(value: Any, digits: int = 6) -> str:
    """A short rendering of a value for messages and summaries."""
    if isinstance(value, float | np.floating):
        return f"{value:.{digits}g}"
    if isinstance(value, np.ndarray):
        return np.array2string(
            value, threshold=8, edgeitems=2, separator=", ", formatter={"float_kind": lambda x: show(x, digits)}
        )
    if in_a_study() and not isinstance(value, str) and not _is_number(value):
        return _as_written(value, digits)
    if isinstance(value, tuple) and 1 < len(value) <= _MOST_SHOWN and all(isinstance(x, np.floating) for x in value):
        return f"({', '.join(show(each, digits + 3) for each in value)})"  # a point, perhaps in map coordinates
    return repr(value) if isinstance(value, Tree | numbers.Number) else reprlib.repr(value)


def _as_written(value: Any, digits: int, depth: int = 2) -> str:
    """As a study has it, cut short."""

    def inner(item: Any) -> str:
        nested = isinstance(item, Tree | Mapping | list | tuple)
        return (_as_written(item, digits, depth - 1) if depth else "...") if nested else show(item, digits)

    def joined(parts: Iterator[str], count: int) -> str:
        return ", ".join([*itertools.islice(parts, _MOST_SHOWN), *["..."] * (count > _MOST_SHOWN)])

    if isinstance(value, Record):
        named = {"distribution": spelling(type(value))} if isinstance(value, Uncertain) else {}
        fields = {key: getattr(value, key, None) for key in hints(type(value)) if key != "warnings"}
        value = named | {key: item for key, item in fields.items() if item is not None}
    if isinstance(value, Mapping):
        return f"{{ {joined((f'{str(key)[:40]} = {inner(item)}' for key, item in value.items()), len(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{joined(map(inner, value), len(value))}]"
    if isinstance(value, jax.Array) and not is_traced(value):
        return show(np.asarray(value), digits)
    if isinstance(value, bool | datetime.date | datetime.time):
        return str(value).lower()
    return "nothing" if value is None else f"a {spelling(type(value)).replace('_', ' ')}"


def hints(target: Callable[..., Any]) -> dict[str, Any]:
    """The annotation of each named parameter of a function or record class."""
    return _hints(target)


@functools.cache
def _hints(target: Callable[..., Any]) -> dict[str, Any]:
    annotations = typing.get_type_hints(target, include_extras=True)
    return {name: annotations.get(name, Any) for name in inspect.signature(target).parameters}


def options(hint: Any) -> tuple[Any, ...]:
    """The members of a union, or the hint alone."""
    return get_args(hint) if get_origin(hint) in (typing.Union, types.UnionType) else (hint,)


def rule(hint: Any) -> Quantity | Whole | None:
    """The range that an annotation states, if any."""
    return get_args(hint)[1] if get_origin(hint) is Annotated else None


def item_hints(hint: Any, count: int) -> Sequence[Any] | None:
    """The annotations of `count` items, if `hint` is a sequence of that length."""
    if get_origin(hint) is Sequence or get_args(hint)[-1:] == (...,):
        return get_args(hint)[:1] * count
    return get_args(hint) if get_origin(hint) is tuple and len(get_args(hint)) == count else None


def check_names(target: Callable[..., Any], names: Collection[str], kind: str, supplied: Collection[str] = ()) -> None:
    """Refuse arguments that a function or record class does not take, and the lack of any that it needs."""
    parameters = {name: p for name, p in inspect.signature(target).parameters.items() if name not in supplied}
    strange = [name for name in names if name not in parameters]
    faults = [unknown(kind, name, parameters, _listing(target)) for name in strange]
    # A name that is only misspelt is not missing as well.
    missing = [name for name, p in parameters.items() if p.default is p.empty and name not in names]
    missing = [name for name in missing if not any(name in meant(each, parameters)[0] for each in strange)]
    if missing:
        faults.append(f"{', '.join(missing)} {'are' if missing[1:] else 'is'} missing; give a value")
    if faults:
        raise InputError(*faults)


def _listing(target: Callable[..., Any]) -> str | None:
    """The command that lists the arguments of one of gslope's own functions or records."""
    exported = getattr(target, "__name__", "") in vars(gslope)["__all__"] and target.__module__.startswith("gslope.")
    return f"gslope list {spelling(target)}" if exported else None


def conform_all(target: Callable[..., Any], values: Mapping[str, Any], kind: str = "input") -> dict[str, Any]:
    """Check the keyword arguments of a function or record class against its annotations."""
    check_names(target, values, kind)
    return for_each(lambda name: conform(values[name], hints(target)[name], name), values)


def conform(value: Any, hint: Any, name: str) -> Any:
    """Check `value` against `hint`. Numbers come back as floats or float arrays, sequences as tuples."""
    if is_foreign(value) and any(map(_may_be_uncertain, options(hint))):
        try:
            value = adopted(value)
        except InputError as error:
            raise error.at(name) from None
    for option in options(hint):
        limits = rule(option)
        if isinstance(limits, Quantity):
            if isinstance(value, Uncertain) and value.yields is float:
                return value
            if isinstance(value, Varying):
                _check_range(value.values, limits, name)
                return value
            if (number := _as_floats(value)) is not None:
                _check_range(number, limits, name)
                return number
        elif isinstance(limits, Whole):
            if limits.keys and _is_key(value):
                if is_traced(value):
                    raise InputError(
                        f"{name} is a traced key; inside jit, vmap or grad, use the kernels in gslope.pure"
                    )
                return seed_of(value)
            if _is_number(value) and limits.low <= value <= limits.high and value == int(value):
                return int(value)
        elif _is_sequence(value) and (items := item_hints(option, len(value))) is not None:
            return tuple(conform(value[i], item, f"{name}.{i}") for i, item in enumerate(items))
        elif get_origin(option) is Mapping and isinstance(value, Mapping):
            key_hint, item_hint = get_args(option)
            return {
                conform(key, key_hint, name): conform(item, item_hint, f"{name}.{key}") for key, item in value.items()
            }
        elif _is_instance(value, option):
            return value
    raise InputError(f"{name} = {show(value)} must be {_describe(hint)}")


def single(value: Any, name: str) -> Any:
    """Refuse an array or a distribution where one number is needed."""
    if isinstance(value, Uncertain | list | tuple) or getattr(value, "ndim", 0) > 0:
        raise InputError(f"{name} = {show(value)} must be a single number")
    return value


def quantities(value: Any, hint: Any, name: str) -> Iterator[tuple[str, Any, Quantity]]:
    """Every number or scalar distribution inside a conformed value, with its dotted name and its range."""
    if isinstance(value, Varying):
        yield from quantities(value.values, hint, name)
        return
    if isinstance(value, Record) and not isinstance(value, Uncertain):
        for field, field_hint in hints(type(value)).items():
            yield from quantities(getattr(value, field), field_hint, f"{name}.{field}")
        return
    for option in options(hint):
        if isinstance(value, dict):
            for key, item in value.items() if get_origin(option) is Mapping else ():
                yield from quantities(item, get_args(option)[1], f"{name}.{key}")
        elif isinstance(value, tuple):
            for key, item, its in zip(keys_of(value), value, item_hints(option, len(value)) or (), strict=False):
                yield from quantities(item, its, f"{name}.{key}")
        elif isinstance(limits := rule(option), Quantity) and not isinstance(value, str | None):
            yield name, value, limits


def _may_be_uncertain(hint: Any) -> bool:
    return isinstance(rule(hint), Quantity) or (inspect.isclass(hint) and issubclass(hint, Uncertain))


def _is_key(value: Any) -> bool:
    if not isinstance(value, jax.Array | np.ndarray):
        return False
    if jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return value.shape == ()
    return value.shape == (2,) and value.dtype == np.uint32


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _is_instance(value: Any, hint: Any) -> bool:
    if get_origin(hint) is Literal:
        return isinstance(value, str) and value in get_args(hint)
    kind = get_origin(hint) or hint
    if hint is int and isinstance(value, bool):
        return False
    if hint is Any or (kind not in (tuple, Sequence) and isinstance(value, kind)):
        return True
    return isinstance(value, Uncertain) and value.yields is kind


def _as_floats(value: Any) -> Any:
    if _is_number(value) and not isinstance(value, np.float32):
        return float(value) if not isinstance(value, int) or abs(value) < 2**1023 else np.inf
    if isinstance(value, list | tuple | range):
        try:
            value = jax.numpy.asarray(value) if is_traced(value) else np.asarray(value)
        except (ValueError, TypeError):
            return None
    elif hasattr(value, "__array__") and not isinstance(value, jax.Array):
        value = np.array(value)  # a copy, so that the caller's later changes cannot undo the checks
    if not hasattr(value, "dtype") or value.dtype.kind not in "fiu":
        return None
    return value if value.dtype.kind == "f" else value.astype(float)


def _check_range(number: Any, limits: Quantity, name: str) -> None:
    if is_traced(number):
        return
    values = np.asarray(number)
    bad = np.flatnonzero(~limits.holds(values))
    if bad.size:
        place = f"{name}[{bad[0]}]" if values.ndim else name
        raise InputError(f"{place} = {values.flat[bad[0]]:.10g} must be {limits}")


def _describe(hint: Any) -> str:
    if len(options(hint)) > 1:
        return " or ".join(dict.fromkeys(filter(None, map(_describe, options(hint)))))
    if (limits := rule(hint)) is not None:
        text = str(limits)
        return text if text.startswith("a ") else f"a number {text}"
    if get_origin(hint) is Literal:
        return " or ".join(map(repr, get_args(hint)))
    if get_origin(hint) is Sequence or get_args(hint)[-1:] == (...,):
        return f"a list, each item {_describe(get_args(hint)[0])}"
    if get_origin(hint) is tuple:
        return f"a list of {len(get_args(hint))} values"
    plain = {type(None): "left out", bool: "true or false", str: "text", Mapping: "a table"}
    plain |= {int: "a whole number", float: "a number", Any: "a value"}
    kind = get_origin(hint) or hint
    return plain.get(kind) or (_form_of(kind) if in_a_study() else f"a {hint.__name__}")


def _form_of(kind: type) -> str:
    """How a study writes a value of this class. It is empty if a study cannot."""
    if kind.__name__ in _IN_A_FILE or not issubclass(kind, Record):
        return _IN_A_FILE.get(kind.__name__, "")
    if issubclass(kind, Uncertain):
        named = spelling(kind) if hints(kind) else "normal"
        return f'a distribution, such as {{ distribution = "{named}", ... }}'
    return f"a table, such as {outline(kind)}"


def outline(kind: type) -> str:
    """The table of a record with the keys that it needs. For a base class it is that of the first kind."""
    while not hints(kind) and kind.__subclasses__():
        kind = kind.__subclasses__()[0]
    parameters = inspect.signature(kind).parameters
    keys = [name for name, p in parameters.items() if p.default is p.empty] or list(parameters)[:2]
    return f"{{ {', '.join(f'{key} = ...' for key in keys)} }}"
