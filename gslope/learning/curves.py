"""The cohesion and friction that put a slope just at failure."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.engine.inputs import named_leaves
from gslope.engine.problem import Problem
from gslope.learning.account import Envelope
from gslope.learning.observations import Failed
from gslope.learning.sharing import Scene

_POINTS, _POINTS_IF_SLOW = 13, 5
_MOST_CURVES = 4
_SHOWN = 400  # draws
_STEEPEST = 85.0


def strengths_in(problem: Problem) -> list[str]:
    """The names of those that have a cohesion and a friction."""
    leaves = named_leaves(problem.inputs)[0]
    heads = (name.removesuffix(".cohesion") for name in leaves if name.endswith(".cohesion"))
    return [head for head in heads if f"{head}.friction" in leaves]


def envelopes(
    problem: Problem, scenes: Sequence[Scene], before: Mapping[str, Any], after: Mapping[str, Any]
) -> dict[str, Envelope]:
    """For each strength that was learnt, or for them all if nothing was. `before` and `after` hold even draws."""
    found = {}
    failures = {f"Observation {i}": s.problem for i, s in enumerate(scenes, 1) if isinstance(s.observation, Failed)}
    for name in strengths_in(problem):
        keys = f"{name}.friction", f"{name}.cohesion"
        if after and not after.keys() & set(keys):
            continue
        clouds = [_cloud(problem, keys, draws) for draws in (before, after)]
        frictions = np.concatenate([each[:, 0] for each in clouds])
        least = max(0.0, math.floor(frictions.min() - 2)) if after and np.ptp(frictions) else 0.0
        most = min(_STEEPEST, frictions.max() + 2) if after and np.ptp(frictions) else _STEEPEST
        curves = {
            label: curve(each, name, least, most) for label, each in list(failures.items())[:_MOST_CURVES] if each
        }
        if (curves := {label: rows for label, rows in curves.items() if len(rows)}) or after:
            found[name] = Envelope(curves=curves, before=clouds[0], after=clouds[1])
    return found


def _cloud(problem: Problem, keys: Sequence[str], draws: Mapping[str, Any]) -> Real:
    """Without the farthest, which would shrink the picture."""
    if not draws:
        return np.zeros((0, 2))
    columns = [draws[key][:_SHOWN] if key in draws else problem.nominal[key] for key in keys]
    rows = np.column_stack(np.broadcast_arrays(*columns))
    low, high = np.quantile(rows, [0.01, 0.99], axis=0)
    return rows[((rows >= low) & (rows <= high)).all(axis=1)]


def curve(problem: Problem, name: str, least: float, most: float) -> Real:
    """Rows of a friction and its cohesion, up to the friction that needs none. Empty if no strength gives failure."""
    medians = {key: each.central() for key, each in problem.uncertain.items()}

    def margin(friction: float, cohesion: float) -> float:
        with contextlib.suppress(InputError):
            strength = {f"{name}.friction": float(friction), f"{name}.cohesion": float(cohesion)}
            return problem.with_leaves(medians | strength).fos - problem.threshold
        return math.nan

    if not margin(least, 0) < 0:
        least = 0.0
    if not margin(least, 0) < 0:
        return np.zeros((0, 2))
    alone = _root(lambda friction: margin(friction, 0), least, most) if margin(most, 0) > 0 else math.nan
    frictions = np.linspace(least, np.fmin(most, alone), _POINTS_IF_SLOW if problem.dear else _POINTS)
    rows, reach = [], 1.0
    for friction in frictions[: -1 if math.isfinite(alone) else None]:
        while margin(friction, reach) < 0 and reach < 1e12:
            reach *= 30
        rows.append((friction, _root(functools.partial(margin, friction), 0, reach)))
    found = np.array([*rows, (alone, 0.0)])
    return found[np.isfinite(found).all(axis=1)]


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy import optimize

    with contextlib.suppress(ValueError, RuntimeError):
        return float(optimize.brentq(lambda x: min(function(x), 1e6), low, high, rtol=1e-6))
    return math.nan
