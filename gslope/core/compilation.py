"""Compiling with the effort that a computation deserves."""

import contextlib
import dataclasses
import functools
import gc
import re
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeVar

import jax
import numpy as np

from gslope.core import backend
from gslope.core.cache import cached
from gslope.core.precision import cast, is_traced, to_host, working_dtype

P = ParamSpec("P")
R = TypeVar("R")
Effort = Literal["quick", "full", "loop", "spread"]

# Options for XLA on a CPU. Small computations take longer to optimise than to run. Large ones gain a third from
# AVX-512. Sampling loops already run one to a core, and lose a quarter if XLA splits them further.
_WIDTH = "xla_cpu_prefer_vector_width"
_CPU_OPTIONS: dict[Effort, dict[str, Any]] = {
    "quick": {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False},
    "full": {_WIDTH: 512},
    "loop": {
        _WIDTH: 512,
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
        "xla_cpu_enable_concurrency_optimized_scheduler": False,
    },
}
_CPU_OPTIONS["spread"] = _CPU_OPTIONS["loop"]
_COMPILING = threading.RLock()  # or each thread of a run would compile the same loop
_SMALL = 2**14  # elements
_MOVING = float, np.floating, np.ndarray, jax.Array

#: With AVX-512, jaxlib 0.10 returns zero for half the lanes of an arctangent. So the wider vectors serve only
#: programs made of these operations: plain arithmetic, movement of data, and functions that the tests check.
SAFE_WHEN_WIDE = frozenset(
    re.findall(
        r"\w+",
        """abs add all_gather and bitcast_convert broadcast_in_dim case clamp compare concatenate constant convert
        divide dynamic_slice dynamic_update_slice floor gather iota is_finite maximum minimum mulhi multiply negate
        not or pad partition_id reduce reduce_window remainder reshape return reverse round_nearest_even scatter select
        shift_left shift_right_arithmetic shift_right_logical sign slice square subtract transpose while xor
        erfc exponential exponential_minus_one log log_plus_one rsqrt sqrt""",
    )
)


@functools.cache
def _accepted(option: str, value: Any) -> bool:
    """XLA's options come and go between releases, and none of ours is needed for a right answer."""
    try:
        jax.jit(lambda: 0).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Mixed:
    """Lets a tree that holds strings, switches and counts pass through jit: those become static."""

    moving: list[Any]
    fixed: tuple[Any, ...] = dataclasses.field(metadata={"static": True})
    structure: Any = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, tree: Any) -> "Mixed":
        leaves, structure = jax.tree.flatten(tree)
        fixed = tuple(None if isinstance(leaf, _MOVING) else (type(leaf), leaf) for leaf in leaves)
        return cls([leaf for leaf in leaves if isinstance(leaf, _MOVING)], fixed, structure)

    @property
    def tree(self) -> Any:
        rest = iter(self.moving)
        return self.structure.unflatten([next(rest) if entry is None else entry[1] for entry in self.fixed])


def _apply(function: Callable[..., Any], on_cpu: bool, arguments: Mixed) -> Any:
    """`on_cpu` only keeps a trace for one kind of device from serving another."""
    args, kwargs = arguments.tree
    with jax.default_matmul_precision("highest"):  # or a GPU would multiply float32 matrices in TF32
        return function(*args, **kwargs)


_traced = jax.jit(_apply, static_argnums=(0, 1))


@functools.lru_cache(maxsize=512)
def _executable(
    function: Callable[..., Any], structure: Any, shapes: Any, effort: Effort, x64: bool, device: Any
) -> Any:
    make_room()
    arguments = structure.unflatten(jax.ShapeDtypeStruct(*shape) for shape in shapes)
    build = functools.partial(_compile, function, arguments, effort)
    return (
        build() if effort == "spread" else cached((function, structure, shapes, effort, x64), arguments, device, build)
    )


def make_room(share: float = 0.75) -> None:
    """Forget all compiled programs once the process has used this share of the memory maps that Linux allows it.

    Each program takes hundreds, and XLA crashes when they run out.
    """
    with contextlib.suppress(OSError):
        if Path("/proc/self/maps").read_bytes().count(b"\n") > share * int(
            Path("/proc/sys/vm/max_map_count").read_text()
        ):
            _executable.cache_clear()
            jax.clear_caches()
            gc.collect()


def _compile(function: Callable[..., Any], arguments: Mixed, effort: Effort) -> Any:
    lowered = _traced.lower(function, backend.on_cpu(), arguments)
    wanted = dict(_CPU_OPTIONS[effort]) if backend.on_cpu() else {}
    if _WIDTH in wanted and not set(re.findall(r"(?:stablehlo|chlo)\.(\w+)", lowered.as_text())) <= SAFE_WHEN_WIDE:
        del wanted[_WIDTH]
    return lowered.compile({option: value for option, value in wanted.items() if _accepted(option, value)} or None)


@contextlib.contextmanager
def _partitioner(effort: Effort) -> Iterator[None]:
    """In jaxlib 0.10 the default partitioner cannot spread Philox's multiplication over devices. The older one can."""
    if effort != "spread" or jax.__version_info__ >= (0, 12):
        yield
        return
    usual = jax.config.jax_use_shardy_partitioner  # type: ignore[attr-defined]
    jax.config.update("jax_use_shardy_partitioner", False)
    try:
        yield
    finally:
        jax.config.update("jax_use_shardy_partitioner", usual)


def compiled(function: Callable[P, R], effort: Effort | None = None) -> Callable[P, R]:
    """Compile `function`, following the dtype of its arguments. Strings, switches and counts are static.

    Python and NumPy arguments are worked in float64 and give NumPy results, whatever JAX's x64 setting.
    Under jit, vmap or grad the function is simply traced. The effort follows the arguments' size unless given.
    """

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        dtype = working_dtype((args, kwargs))
        arguments = Mixed.of(cast((args, kwargs), dtype))
        if is_traced(arguments):
            return _traced(function, backend.on_cpu(), arguments)
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        chosen = effort or ("quick" if all(leaf.size <= _SMALL for leaf in leaves) else "full")
        x64, device = bool(dtype == np.float64), backend.local_device()
        with jax.core.eval_context(), jax.enable_x64(x64), jax.default_device(device):
            with _COMPILING, _partitioner(chosen):
                executable = _executable(function, structure, shapes, chosen, x64, device)
            return to_host(executable(arguments))

    return call


def optimised(function: Callable[P, R]) -> Callable[P, R]:
    """`compiled` for a loop that does much work on small arguments, and is called from a thread per core."""
    return compiled(function, "loop")
