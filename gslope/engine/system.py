"""Several mechanisms that share random inputs, as one problem."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, Literal

import jax.numpy as jnp

from gslope.core.compilation import Mixed
from gslope.core.errors import InputError, unknown
from gslope.core.frozen import FrozenDict
from gslope.core.pairs import Correlations, as_pairs
from gslope.core.precision import Precision, is_traced
from gslope.core.quantities import Real
from gslope.core.record import Tree, conform, static
from gslope.distributions.linked import Linked, groups
from gslope.engine.evaluator import outcome
from gslope.engine.inputs import named_leaves, tied
from gslope.engine.problem import Problem
from gslope.mechanics.stability import Mode, Stability

Kind = Literal["series", "parallel"]

_FIRST_MODE = 16


@dataclasses.dataclass(frozen=True)
class _Same:
    """Stands in the inputs of one mechanism for a value that another holds."""

    source: str


class _Combined(Tree):
    """The model of a system."""

    programs: tuple[Callable[..., Any], ...]
    shifts: tuple[Real, ...]  # bring each mechanism's threshold to the system's
    kind: Kind = static("series")
    names: tuple[str, ...] = static(())

    def __call__(self, **inputs: Any) -> Stability:
        leaves, structure = named_leaves(inputs)
        inputs = structure.unflatten(
            _part(inputs, leaf.source) if isinstance(leaf, _Same) else leaf for leaf in leaves.values()
        )
        outcomes = [outcome(model(**inputs[name])) for name, model in zip(self.names, self.programs, strict=True)]

        series = self.kind == "series"
        fos, mode, volume, unknown_fos = map(jnp.asarray, (jnp.inf if series else -jnp.inf, 0, 0.0, False))
        for k, (each, shift) in enumerate(zip(outcomes, self.shifts, strict=True)):
            governs = each.fos + shift < fos if series else each.fos + shift > fos
            fos = jnp.where(governs, each.fos + shift, fos)
            mode = jnp.where(governs, jnp.where(fos == jnp.inf, Mode.NO_BLOCK, _FIRST_MODE + k), mode)
            volume = jnp.where(governs, 0.0 if each.volume is None else each.volume, volume)
            unknown_fos |= jnp.isnan(each.fos)
        return Stability(jnp.where(unknown_fos, jnp.nan, fos), jnp.where(unknown_fos, Mode.UNSOLVED, mode), volume)


def _part(tree: Any, name: str) -> Any:
    for key in name.split("."):
        tree = tree[key] if isinstance(tree, Mapping) else tree[int(key)] if key.isdigit() else getattr(tree, key)
    return tree


class System(Problem):
    """A `Problem` made of others. Its factor of safety is their lowest in series and their highest in parallel.

    Inputs are named "mechanism.input". Those with the same name and distribution in several mechanisms are one
    random variable, which goes by its name in the first. A draw that any mechanism cannot solve is unsolved.

    Args:
        mechanisms: Problems by name.
        kind: A "series" system fails if any mechanism does; a "parallel" one only if all do.
        shared: More groups of inputs that are one variable, such as
            [("plane.strength.friction", "wedge.strength_a.friction")].
        correlation: Between inputs of different mechanisms. Each mechanism keeps its own as well.
        by_name: False shares only what `shared` lists.

    Attributes:
        sources: For each input that is shared, the name that it goes by.
        stated, assumed: Those that `shared` ties, and the rest. A pass must hold with the rest drawn apart as well.
    """

    mechanisms: Mapping[str, Problem]
    kind: Kind
    shared: Sequence[Sequence[str]]
    between: Mapping[tuple[str, str], float]
    sources: Mapping[str, str]
    assumed: Mapping[str, str]
    stated: Mapping[str, str]

    def __init__(
        self,
        mechanisms: Mapping[str, Problem],
        kind: Kind = "series",
        shared: Sequence[Sequence[str]] = (),
        correlation: Correlations | None = None,
        by_name: bool = True,
    ) -> None:
        mechanisms = conform(mechanisms, Mapping[str, Problem], "mechanisms")
        kind, shared = conform(kind, Kind, "kind"), conform(shared, Sequence[Sequence[str]], "shared")
        for name, problem in mechanisms.items():
            if not name.isidentifier() or name.upper() in Mode.__members__ or isinstance(problem, System):
                raise InputError(
                    f"mechanisms: {name!r} must be one word, not a mode's name, for a problem that is no system"
                )
        if len(mechanisms) < 2:
            raise InputError(f"mechanisms must hold two or more problems, not {len(mechanisms)}")
        sources = _sources(mechanisms, shared, conform(by_name, bool, "by_name"))
        between = dict(as_pairs(correlation))
        self._join(mechanisms, kind, shared, between, sources, _sources(mechanisms, shared, False))

    def _join(
        self, mechanisms: Mapping[str, Problem], kind: Kind, shared: Any, between: Any, sources: Any, stated: Any
    ) -> "System":
        """From ties that are known to be sound."""
        sources, stated = dict(sources), dict(stated)
        vars(self).update(
            mechanisms=FrozenDict(mechanisms),
            kind=kind,
            shared=tuple(shared),
            between=FrozenDict(between),
            sources=FrozenDict(sources),
            stated=FrozenDict(stated),
            assumed=FrozenDict({name: its for name, its in sources.items() if stated.get(name) != its}),
        )
        leaves, structure = named_leaves({name: dict(problem.inputs) for name, problem in mechanisms.items()})
        inputs = structure.unflatten(_Same(sources[name]) if name in sources else leaf for name, leaf in leaves.items())
        threshold, members = next(iter(mechanisms.values())).threshold, mechanisms.values()
        shifts = tuple(threshold - each.threshold for each in members)
        model = _Combined(tuple(each.program for each in members), shifts, kind, tuple(mechanisms))
        return self._build(model, model, inputs, self._pairs(), threshold)

    @functools.cached_property
    def _parts(self) -> Mixed:
        ties = tuple(self.sources.items()), tuple(self.stated.items())
        return Mixed.of((list(self.mechanisms.items()), self.kind, dict(self.between), *ties))

    def _revive(self, parts: Any) -> None:
        mechanisms, kind, between, sources, stated = parts
        self._join(dict(mechanisms), kind, stated, between, sources, stated)

    def checked(self) -> "System":
        members = {name: each.checked() for name, each in self.mechanisms.items()}
        if all(each is self.mechanisms[name] for name, each in members.items()):
            return self
        return _tied_as(members, self.kind, self.between, self.sources.items(), self.stated.items())

    def __reduce__(self) -> tuple[Any, ...]:
        ties = list(self.sources.items()), list(self.stated.items())
        return _tied_as, (dict(self.mechanisms), self.kind, dict(self.between), *ties)

    def __repr__(self) -> str:
        return f"System of {', '.join(self.mechanisms)} in {self.kind}"

    def __getitem__(self, name: str) -> Any:
        mechanism, rest = self._split(name)
        return self.mechanisms[mechanism][rest]

    def replace(self, changes: Mapping[str, Any]) -> "System":
        """As for a `Problem`. A change to a shared input reaches every mechanism that shares it.

        What is shared stays as it was, even if the change makes two inputs alike.
        """
        by_mechanism: dict[str, dict[str, Any]] = {name: {} for name in self.mechanisms}
        for name, value in changes.items():
            for alias in self._aliases(name):
                mechanism, rest = self._split(alias)
                by_mechanism[mechanism][rest] = value
        changed = {
            name: p.replace(by_mechanism[name]) if by_mechanism[name] else p for name, p in self.mechanisms.items()
        }
        uncertain = {f"{name}.{key}" for name, problem in changed.items() for key in problem.uncertain}
        ties = ([pair for pair in each.items() if uncertain >= set(pair)] for each in (self.sources, self.stated))
        between = {pair: value for pair, value in self.between.items() if uncertain >= set(pair)}
        learnt = groups({f"{name}.{key}": d for name, each in changed.items() for key, d in each.uncertain.items()})
        between = {pair: value for pair, value in between.items() if not any(set(pair) <= set(g) for g in learnt)}
        return _tied_as(changed, self.kind, between, *ties)

    def sharing(self, names: Sequence[str]) -> "System":
        """With these inputs as one variable too."""
        ties = (list({**each, **dict.fromkeys(names[1:], names[0])}.items()) for each in (self.sources, self.stated))
        return _tied_as(self.mechanisms, self.kind, self.between, *ties)

    def reach(self, name: str) -> str:
        return ", ".join(dict.fromkeys(alias for part in tied(name) for alias in self._aliases(part)))

    def oversize(self, volume: float) -> list[str]:
        return []  # its volumes may mix sections and solids

    @functools.cached_property
    def nominal(self) -> "System":
        return System({name: problem.nominal for name, problem in self.mechanisms.items()}, self.kind)

    def check_range(self, changes: Mapping[str, float]) -> None:
        parts = {self._split(part): value for name, value in changes.items() for part in tied(name)}
        for name in dict.fromkeys(mechanism for mechanism, _ in parts):
            self.mechanisms[name].check_range({rest: value for (each, rest), value in parts.items() if each == name})

    @functools.cached_property
    def modes(self) -> tuple[IntEnum, ...]:
        """A draw's mode is the mechanism that governs it."""
        governing = IntEnum("Mechanism", list(self.mechanisms), start=_FIRST_MODE)  # type: ignore[misc]
        return Mode.NO_BLOCK, *governing, Mode.UNSOLVED

    @property
    def external(self) -> bool:
        return any(problem.external for problem in self.mechanisms.values())

    @property
    def width(self) -> int | None:
        return min(filter(None, (problem.own_width for problem in self.mechanisms.values())), default=None)

    def precision_for(self, asked: Precision) -> Precision:
        return max(problem.precision_for(asked) for problem in self.mechanisms.values())

    @property
    def central(self) -> Stability:
        if is_traced(result := super().central):
            return result
        return Stability(result.fos, next(mode for mode in self.modes if mode == result.mode), result.volume)

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        doubts = [f"{name}: {text}" for name, problem in self.mechanisms.items() for text in problem.warnings]
        seen: dict[int, str] = {}
        for name, distribution in self.uncertain.items():
            other = seen.setdefault(id(distribution), name)
            if self._split(other)[0] != self._split(name)[0] and not isinstance(distribution, Linked):
                doubts.append(
                    f"{other} and {name} are one object but are drawn apart; list them in `shared` if they are one"
                )
        return tuple(doubts)

    def _split(self, name: str) -> tuple[str, str]:
        mechanism, _, rest = name.partition(".")
        if mechanism not in self.mechanisms or not rest:
            raise InputError(f"{name} must be mechanism.input: {unknown('mechanism', mechanism, self.mechanisms)}")
        return mechanism, rest

    def _aliases(self, name: str) -> Iterator[str]:
        """The name, and its like in each mechanism that shares the input."""
        yield name
        for alias, source in {**self.sources, **{source: source for source in self.sources.values()}}.items():
            if f"{name}.".startswith(f"{alias}."):
                group = [source, *(other for other, its in self.sources.items() if its == source)]
                yield from (other + name[len(alias) :] for other in group)

    def _pairs(self) -> dict[tuple[str, str], float]:
        own = [
            ((f"{name}.{first}", f"{name}.{second}"), value)
            for name, problem in self.mechanisms.items()
            for (first, second), value in problem.correlation.items()
        ]
        pairs: dict[Any, float] = {}
        for pair, value in [*own, *self.between.items()]:
            names = tuple(sorted(self.sources.get(name, name) for name in pair))
            if pairs.setdefault(names, value) is not value and not is_traced(value) and pairs[names] != value:
                raise InputError(f"the mechanisms give different correlations between {' and '.join(names)}")
        return pairs


def _tied_as(mechanisms: Mapping[str, Problem], kind: Kind, between: Any, every: Any, stated: Any) -> System:
    """A system with exactly these ties, of which only some were stated."""
    every, stated = list(every), list(stated)
    return object.__new__(System)._join(mechanisms, kind, stated, between, every, stated)


def _sources(mechanisms: Mapping[str, Problem], shared: Sequence[Sequence[str]], by_name: bool) -> dict[str, str]:
    """For each uncertain input that is the same variable as an earlier one, the earliest one's name."""
    inputs = {f"{name}.{key}": d for name, problem in mechanisms.items() for key, d in problem.uncertain.items()}
    for group in shared:
        for name in group:
            if name not in inputs:
                raise InputError(f"shared: {unknown('uncertain input', name, inputs)}")
            if inputs[name] != inputs[group[0]]:
                raise InputError(f"shared: {group[0]} and {name} must have the same distribution to be one variable")
    names = list(inputs)
    twins = [(a, b) for i, a in enumerate(names) for b in names[:i] if a.partition(".")[2] == b.partition(".")[2]]
    source = {name: name for name in names}
    for group in [*(pair for pair in twins if by_name and inputs[pair[0]] == inputs[pair[1]]), *shared]:
        merged = {source[name] for name in group}
        source = {name: min(merged, key=names.index) if its in merged else its for name, its in source.items()}
    return {name: its for name, its in source.items() if its != name}
