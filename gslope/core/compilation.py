"""Compiling with the effort that a computation deserves."""

import functools
from collections.abc import Callable
from typing import Any, Literal, ParamSpec, TypeVar

import jax
import numpy as np

from gslope.core.precision import cast, is_traced, to_host, working_dtype

P = ParamSpec("P")
R = TypeVar("R")
Effort = Literal["quick", "full"]

# Options for XLA on a CPU. Small computations take longer to optimise than to run; sampling loops gain a
# third from AVX-512 where the processor has it.
_CPU_OPTIONS: dict[Effort, dict[str, Any]] = {
    "quick": {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False},
    "full": {"xla_cpu_prefer_vector_width": 512},
}
_SMALL = 2**14  # elements


@functools.cache
def _accepted(option: str, value: Any) -> bool:
    """XLA's options come and go between releases, and none of ours is needed for a right answer."""
    try:
        jax.jit(lambda: 0).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


@jax.tree_util.register_pytree_node_class
class Mixed:
    """Lets a tree that holds strings, switches and counts pass through jit: those become static."""

    def __init__(self, tree: Any) -> None:
        self.tree = tree

    def tree_flatten(self) -> tuple[list[Any], Any]:
        leaves, structure = jax.tree.flatten(self.tree)
        moving = [isinstance(leaf, float | np.ndarray | np.floating | jax.Array) for leaf in leaves]
        static = tuple(None if m else (type(leaf), leaf) for leaf, m in zip(leaves, moving, strict=True))
        return [leaf for leaf, m in zip(leaves, moving, strict=True) if m], (structure, static)

    @classmethod
    def tree_unflatten(cls, fixed: Any, moving: Any) -> "Mixed":
        structure, static = fixed
        rest = iter(moving)
        return cls(structure.unflatten([next(rest) if entry is None else entry[1] for entry in static]))


def _apply(function: Callable[..., Any], arguments: Mixed) -> Any:
    args, kwargs = arguments.tree
    return function(*args, **kwargs)


@functools.cache
def _jitted(effort: Effort | None) -> Any:
    wanted = _CPU_OPTIONS[effort] if effort and jax.default_backend() == "cpu" else {}
    options = {option: value for option, value in wanted.items() if _accepted(option, value)}
    return jax.jit(_apply, static_argnums=0, compiler_options=options or None)


def compiled(function: Callable[P, R], effort: Effort | None = None) -> Callable[P, R]:
    """Compile `function`, following the dtype of its arguments. Strings, switches and counts are static.

    Python and NumPy arguments are worked in float64 and give NumPy results, whatever JAX's x64 setting.
    Under jit, vmap or grad the function is simply traced. The effort follows the arguments' size unless given.
    """

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        dtype = working_dtype((args, kwargs))
        arguments = Mixed(cast((args, kwargs), dtype))
        if is_traced(arguments):
            return _jitted(None)(function, arguments)
        small = all(np.size(leaf) <= _SMALL for leaf in jax.tree.leaves(arguments))
        with jax.core.eval_context(), jax.enable_x64(dtype == np.float64):
            return to_host(_jitted(effort or ("quick" if small else "full"))(function, arguments))

    return call


def optimised(function: Callable[P, R]) -> Callable[P, R]:
    """`compiled` with full effort, for a function that does much work on small arguments."""
    return compiled(function, "full")
