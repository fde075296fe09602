"""Inputs that were learnt together, and are drawn together wherever they are used."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from jax.tree_util import Partial

from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.distributions.base import Distribution

#: The normal variables at which a part keeps its own quantiles.
SCORES = np.linspace(-8.5, 8.5, 2177)


class Linked(Distribution):
    """One part of a joint distribution. By itself it is that part's marginal distribution.

    A `Problem` draws all the parts that have the same `link` as one, whatever inputs they are put in.
    Each also has `stresses`: for a strength, the least and greatest at which it is known.
    """

    if TYPE_CHECKING:  # the fields belong to the subclasses

        def __getattr__(self, name: str) -> Any: ...

    def together(self, parts: Sequence[Self], uses: Sequence[int]) -> Partial:
        """The function of a variate for each of these parts that gives all their values. See `uses_of`."""
        raise NotImplementedError

    def shares_with(self, other: Any) -> bool:
        """Whether another part with the same link agrees with this one about the whole."""
        raise NotImplementedError

    def quantiles(self) -> Real | None:
        """Its values at the `SCORES`, if it is a number."""
        return None

    def truths(self, parts: Sequence[Self], count: int, random: np.random.Generator) -> list[list[Self]]:
        """What these parts may turn out to be once their doubt is gone, so many times over."""
        raise NotImplementedError


def groups(distributions: Mapping[str, Any]) -> list[list[str]]:
    """The names of the parts of each joint distribution."""
    found: dict[str, list[str]] = {}
    for name, each in distributions.items():
        if isinstance(each, Linked):
            found.setdefault(each.link, []).append(name)
    return list(found.values())


def uses_of(names: Sequence[str], parts: Sequence[Any]) -> list[int]:
    """For the parts of one group, a number for each separate use, such as the strengths of two joints."""
    which = [getattr(each, "part", name) for name, each in zip(names, parts, strict=True)]
    if len(set(which)) == len(which):
        return [0] * len(which)
    held = [(name.rpartition(".")[0], part) for name, part in zip(names, which, strict=True)]
    uses = [(holder, held[:i].count((holder, part))) for i, (holder, part) in enumerate(held)]
    return [list(dict.fromkeys(uses)).index(each) for each in uses]


def quantiles_of(distributions: Mapping[str, Any]) -> dict[int, Real]:
    """Of each linked number, by its position."""
    drawn = enumerate(distributions.values())
    return {i: own for i, each in drawn if isinstance(each, Linked) and (own := each.quantiles()) is not None}


def check_groups(distributions: Mapping[str, Any]) -> None:
    for first, *others in groups(distributions):
        for name in (name for name in others if not distributions[first].shares_with(distributions[name])):
            raise InputError(
                f"{first} and {name} were learnt together, but one has been changed apart from the other; fit or "
                "update them again, or replace one with a number or a distribution of its own"
            )


def link_of(*content: Any) -> str:
    """A name that only the same numbers give."""
    parts = (each.tobytes() if isinstance(each, np.ndarray) else repr(each).encode() for each in content)
    return hashlib.sha256(b";".join(parts)).hexdigest()[:16]
