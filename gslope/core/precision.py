"""Choosing float32 or float64 without touching JAX's global settings."""

import functools
from collections.abc import Callable
from typing import Any, Literal, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

Precision = Literal["float32", "float64"]
P = ParamSpec("P")
R = TypeVar("R")


def is_traced(tree: Any) -> bool:
    """Whether any leaf is being traced by jit, vmap or grad."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_float(leaf: Any) -> bool:
    return isinstance(leaf, float) or (hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating))


def cast(tree: Any, dtype: Any) -> Any:
    """Give every floating-point leaf this dtype. Concrete leaves stay on the host."""

    def convert(leaf: Any) -> Any:
        if not is_float(leaf):
            return leaf
        return leaf.astype(dtype) if isinstance(leaf, jax.core.Tracer) else np.asarray(leaf, dtype)

    return jax.tree.map(convert, tree)


def working_dtype(tree: Any) -> np.dtype[Any]:
    """The dtype that a computation on `tree` follows: that of its JAX or float32 arrays, else float64."""
    chosen = [
        leaf.dtype
        for leaf in jax.tree.leaves(tree)
        if is_float(leaf) and (isinstance(leaf, jax.Array) or getattr(leaf, "dtype", None) == np.float32)
    ]
    if chosen:
        return np.result_type(np.float32, *chosen)
    return np.dtype(jax.dtypes.canonicalize_dtype(float) if is_traced(tree) else np.float64)


def to_host(tree: Any) -> Any:
    """Turn JAX arrays into NumPy ones, which keep float64 outside an x64 scope."""
    return jax.tree.map(lambda leaf: np.asarray(leaf)[()] if isinstance(leaf, jax.Array) else leaf, tree)


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` with 64-bit types enabled."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return scoped
