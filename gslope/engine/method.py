"""The door that every method shares: checked settings, float64, and the problem's warnings on the result."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

import jax

from gslope.core.errors import InputError
from gslope.core.record import conform_all, hints, quantities, single
from gslope.core.result import Result, announce
from gslope.engine.problem import Problem

P = ParamSpec("P")
R = TypeVar("R", bound=Result)


def method_with(*, inputs: Collection[str] = (), evidence: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`method`, with options.

    Args:
        inputs: The settings that become inputs of a problem, and so may be uncertain.
        evidence: It takes problems that hold evidence.
    """
    return functools.partial(method, inputs=inputs, evidence=evidence)


def method(function: Callable[P, R], inputs: Collection[str] = (), evidence: bool = False) -> Callable[P, R]:
    """Make a method of a function that takes a `Problem` and annotated settings, and returns a `Result`."""

    def quietly(*args: Any, **kwargs: Any) -> R:
        """The result, with its warnings carried but not raised: for a method that is built on this one."""
        names = list(inspect.signature(function).parameters)
        if len(args) > len(names) or set(names[: len(args)]) & set(kwargs):
            raise InputError(f"{function.__name__} takes each of {', '.join(names)} at most once")
        settings = conform_all(function, dict(zip(names, args, strict=False)) | kwargs, "setting")
        for key, value in settings.items():
            for name, number, _ in () if key in inputs else quantities(value, hints(function)[key], key):
                single(number, name)
            if isinstance(value, Problem) and not evidence:
                value.refuse_evidence(function.__name__)
        with jax.enable_x64(True):
            result = function(**settings)  # type: ignore[call-arg]
        inherited = [text for value in settings.values() if isinstance(value, Problem) for text in value.warnings]
        return dataclasses.replace(result, warnings=tuple(dict.fromkeys([*inherited, *result.warnings])))

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        result = quietly(*args, **kwargs)
        announce(result.warnings)
        return result

    vars(call).update(quietly=quietly, takes_evidence=evidence)
    return call


def is_method(function: object) -> bool:
    return hasattr(function, "quietly")


def takes_evidence(function: object) -> bool:
    return getattr(function, "takes_evidence", False)


def quietly(function: Callable[P, R]) -> Callable[P, R]:
    """A method that does not raise its warnings."""
    return function.quietly  # type: ignore[attr-defined]
