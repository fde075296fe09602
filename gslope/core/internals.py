"""Every use of JAX beyond its stable interface, so that a new release of JAX has one file to break."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.core
import numpy as np
from jax.interpreters import ad, batching, mlir

Tracer = jax.core.Tracer
#: Within it, concrete arguments are worked at once, even inside a function that is being traced.
eagerly = jax.core.eval_context

_nought = type(jax.lax.neg_p)("nought")  # a Primitive, without the 30 ms that jax.extend takes to import
_nought.def_impl(jax.numpy.zeros_like)
_nought.def_abstract_eval(lambda x: x)
mlir.register_lowering(_nought, mlir.lower_fun(jax.numpy.zeros_like, multiple_results=False))
batching.defvectorized(_nought)
ad.defjvp(_nought, lambda change, _: change)


def nought(x: Any) -> Any:
    """Zero, with the derivatives of `x`. Unlike `x - stop_gradient(x)`, it leaves `x` itself uncomputed.

    It is a primitive because JAX can forget a `custom_jvp`.
    """
    return _nought.bind(x)


def evaluate_jaxpr(jaxpr: Any, constants: Sequence[Any], arguments: Sequence[Any]) -> list[Any]:
    return jax.core.eval_jaxpr(jaxpr, constants, *arguments)


def from_every_process(value: np.ndarray) -> np.ndarray:
    from jax.experimental import multihost_utils

    return np.asarray(multihost_utils.process_allgather(value))


def serialised(executable: Any) -> tuple[bytes, Any]:
    """A compiled program, and the structure of its results."""
    from jax.experimental import serialize_executable

    return serialize_executable.serialize(executable)[::2]


def loaded(program: bytes, arguments: Any, results: Any, device: Any) -> Any:
    from jax.experimental import serialize_executable

    return serialize_executable.deserialize_and_load(program, arguments, results, device.client, [device])
