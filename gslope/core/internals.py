"""Every use of JAX beyond its stable interface, so that a new release of JAX has one file to break."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.core
import numpy as np

Tracer = jax.core.Tracer
#: Within it, concrete arguments are worked at once, even inside a function that is being traced.
eagerly = jax.core.eval_context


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
