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

    A `Problem` draws all the parts that have the same `link` as one, so a part that is used twice is one variable.
    Each also has `stresses`: for a strength, the least and greatest at which it is known.
    """

    if TYPE_CHECKING:  # the fields belong to the subclasses

        def __getattr__(self, name: str) -> Any: ...

    def together(self, parts: Sequence[Self]) -> Partial:
        """The function of a variate for each of these parts that gives all their values."""
        raise NotImplementedError

    def shares_with(self, other: Any) -> bool:
        """Whether another part with the same link agrees with this one about the whole."""
        raise NotImplementedError

    def quantiles(self) -> Real | None:
        """Its values at the `SCORES`, if it is a number."""
        return None

    def secant(self, cohesion: Self) -> Self:
        """Of a friction: that which alone gives the same strength at the least of the `stresses`."""
        raise NotImplementedError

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
