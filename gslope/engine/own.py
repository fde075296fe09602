"""Checks on a user's own model, whose annotations say nothing about its inputs."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from gslope.core.compilation import compiled
from gslope.core.errors import InputError, unknown
from gslope.core.precision import in_float64, is_float, is_traced
from gslope.core.record import show
from gslope.engine.evaluator import outcome
from gslope.engine.inputs import named_leaves
from gslope.mechanics.stability import Stability


def own_inputs(model: Callable[..., Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    signature = inspect.signature(model)
    try:
        signature.bind(**inputs)
    except TypeError as error:
        extra = [name for name in inputs if name not in signature.parameters]
        open_ended = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        cause = unknown("input", extra[0], signature.parameters) if extra and not open_ended else error
        raise InputError(f"the inputs do not fit the model: {cause}") from None
    for name, leaf in named_leaves(inputs)[0].items():
        if is_float(leaf) and not is_traced(leaf) and np.isnan(leaf).any():
            raise InputError(f"{name} = {show(leaf)} must be a number")
    return dict(inputs)


@in_float64
def try_own(model: Callable[..., Any], inputs: dict[str, Any]) -> Any:
    try:
        return _run_own(model, inputs)
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise InputError(
            "the model must be a JAX function: use jax.numpy in place of numpy and math, and jnp.where in place "
            f"of `if`. JAX said: {str(error).splitlines()[0]}"
        ) from error


@compiled
def _run_own(model: Callable[..., Any], inputs: dict[str, Any]) -> Any:
    result = model(**inputs)
    checked = outcome(result)
    return result if isinstance(result, Stability) else checked.fos
