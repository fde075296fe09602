"""The characteristic value of each uncertain input, for a check by partial factors."""

import contextlib
import itertools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gslope.core.digits import chance
from gslope.core.errors import InputError
from gslope.core.precision import to_host
from gslope.core.quantities import Quantity, Real
from gslope.distributions.base import Scalar
from gslope.engine.problem import Problem
from gslope.engine.system import System
from gslope.engine.validation import ranged

_RANKED, _RANKED_SEARCHES = 4000, 200  # draws of orientations and fields, from which one is characteristic
_SCANNED, _FAR = 33, 1e-4  # values that are tried between two fractiles; and the fractile that breaks a tie
_MOST_CORNERS, _MOST_SWEEPS = 256, 4
_TIE = 1e-9


class _Range(NamedTuple):
    """Of one input: its two fractiles or the ends of its evidence, values further out, and the names of the two."""

    ends: Real
    beyond: Real
    labels: list[str]

    @classmethod
    def of(cls, problem: Problem, name: str, fractile: float, limits: Quantity | None) -> "_Range":
        each = problem.uncertain[name]
        if name in problem.evidence:
            ends, beyond, labels = each.hull, each.hull, ["its lower end", "its upper end"]
        else:
            ends, beyond = (each.quantile(np.array([share, 1 - share])) for share in (fractile, _FAR))
            labels = [f"its {chance(share)} fractile" for share in (fractile, 1 - fractile)]
        if limits and not limits.wraps:
            ends, beyond = np.clip([ends, beyond], limits.low + 1e-9 * limits.above, limits.high - 1e-9 * limits.below)
        return cls(np.asarray(ends, float), beyond, labels)


def _members(system: System, values: Mapping[str, Any]) -> dict[str, Problem]:
    """Its mechanisms, with these values in place of uncertain inputs."""
    every = {**values, **{alias: values[name] for alias, name in system.sources.items() if name in values}}
    return {
        name: each.with_leaves(
            {key.partition(".")[2]: value for key, value in every.items() if key.startswith(f"{name}.")}
        )
        for name, each in system.mechanisms.items()
    }


def _fixed(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """With values in place of uncertain inputs. Like any draw, they may lie a little out of range."""
    if not isinstance(problem, System):
        return problem.with_leaves(values) if values else problem
    ties = [pair for pair in problem.sources.items() if pair[1] not in values]
    return System(_members(problem, values), problem.kind, ties, by_name=False)


def _weakness(problem: Problem, values: Mapping[str, Any]) -> float:
    with contextlib.suppress(InputError):  # values that are at odds with the other inputs are passed over
        return math.inf if math.isnan(fos := _fixed(problem, values).fos) else -fos
    return -math.inf


def _worst(problem: Problem, values: Mapping[str, Any], name: str, own: _Range) -> tuple[float, str, float]:
    """The worst value of one input while the others are held, what that value is, and its `_weakness`."""

    def weakness(value: float) -> float:
        return _weakness(problem, {**values, name: float(value)})

    tried = np.linspace(own.ends[0], own.ends[1], 3 if problem.dear else _SCANNED)
    found = np.array(list(map(weakness, tried)))
    if found[1:-1].max() > found[[0, -1]].max() + _TIE:
        return float(tried[found.argmax()]), "the worst within its range", found.max()
    low, high = found[[0, -1]] if found[0] != found[-1] else map(weakness, own.beyond)
    # Where it makes no difference at all, a load or water is still worse high, and a strength low.
    upper = int(high > low or (high == low and not re.search("strength|friction|bolt|shot|pressure$", name)))
    return float(own.ends[upper]), own.labels[upper], found[-upper]


def _worst_together(problem: Problem, fractile: float) -> tuple[dict[str, Any], dict[str, str]]:
    """Of a problem whose uncertain inputs are all numbers. Which side of one is worse may hang on the others.

    So each is moved in turn, again and again. A cheap model also starts from the worst of many corners.
    """
    values = {name: each.central() for name, each in problem.uncertain.items()}
    words, limits = dict.fromkeys(values, "its median"), {name: each for name, _, each in ranged(problem)}
    ranges = {
        name: _Range.of(problem, name, fractile, limits.get(name))
        for name in values
        if name in problem.evidence or not name.endswith("unit_weight")
    }
    if len(ranges) > 1 and not problem.dear:
        every = itertools.product((0, 1), repeat=len(ranges))
        some = np.random.default_rng(0).integers(2, size=(_MOST_CORNERS, len(ranges)))
        corners = [
            values | {name: float(ranges[name].ends[side]) for name, side in zip(ranges, sides, strict=True)}
            for sides in (every if 2 ** len(ranges) <= _MOST_CORNERS else some)
        ]
        values = max([values, *corners], key=lambda each: _weakness(problem, each))
    for _ in range(_MOST_SWEEPS):
        before = weakness = _weakness(problem, values)
        for name, own in ranges.items():
            values[name], words[name], weakness = _worst(problem, values, name, own)
        if len(ranges) == 1 or not weakness > before + _TIE:
            break
    return values, {name: f"{values[name]:.4g}, {words[name]}" for name in values}


def _ranked_draw(problem: Problem, fractile: float, seed: int) -> tuple[dict[str, Any], dict[str, str]]:
    """Orientations and fields, from the draw with this rank while every number is at its median."""
    medians = {name: each.central() for name, each in problem.uncertain.items()}
    numbers = [n for n, d in problem.uncertain.items() if isinstance(d, Scalar) or n in problem.evidence]
    values, words = {name: value for name, value in medians.items() if name not in numbers}, {}
    if values and fractile < 0.5:
        drawn = _fixed(problem, {name: medians[name] for name in numbers})
        normals = np.random.default_rng(seed).normal(
            size=(_RANKED_SEARCHES if drawn.dear else _RANKED, drawn.dimension)
        )
        ranked = np.argsort(np.nan_to_num(np.asarray(drawn(normals)), nan=-np.inf, posinf=np.inf), kind="stable")
        draw = to_host(drawn.open_evaluator()[0].at_normals(normals[ranked[int(fractile * len(ranked))]]))
        values |= dict(zip(drawn.distributions, draw, strict=True))
    for name, own in ((name, own) for name, own in values.items() if not problem.repeats(name)):
        what = f"{float(own.dip):.0f}/{float(own.dip_direction):03.0f}" if hasattr(own, "dip") else "a field"
        words[name] = f"{what}, " + (
            f"from the draw that {chance(fractile)} are weaker than" if fractile < 0.5 else "its mean"
        )
    return values, words


def characteristic(problem: Problem, fractile: float, seed: int) -> tuple[Problem, dict[str, str]]:
    """The problem with those values, and each in words. Every mechanism of a system takes its own worst numbers."""
    drawn, words = _ranked_draw(problem, fractile, seed)
    system = isinstance(problem, System)
    parts = _members(problem, drawn) if isinstance(problem, System) else {"": _fixed(problem, drawn)}
    for key, part in parts.items():
        values, own = _worst_together(part, fractile)
        parts[key] = _fixed(part, values)
        words |= {f"{key}.{name}" if system else name: text for name, text in own.items()}
    return System(parts, problem.kind, by_name=False) if isinstance(problem, System) else parts[""], words
