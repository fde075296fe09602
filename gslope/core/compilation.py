"""`jax.jit` for gslope's own functions: in the precision of their arguments, with the effort that they deserve."""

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
from gslope.core.cache import cached, is_on
from gslope.core.internals import eagerly
from gslope.core.precision import cast, is_traced, to_host, working_dtype
from gslope.core.progress import activity

P = ParamSpec("P")
R = TypeVar("R")
Effort = Literal["quick", "full", "loop", "rows", "long"]

# Options for XLA on a CPU. Small computations take longer to optimise than to run. Large ones gain a third from
# AVX-512. Sampling loops already run one to a core, and lose a quarter if XLA splits them further. A long
# program of many small kernels, such as a search, compiles in half the time with the older emitter, and runs
# nearly as fast.
_WIDTH = "xla_cpu_prefer_vector_width"
_OLDER = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": backend.cores()}
_ALONE = {
    _WIDTH: 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}
# For draws that each sum short rows, as of slices. XLA would store the terms, to add them in a tree or by the YNN
# library, and take up to twice as long.
_SHORT_SUMS = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}
_CPU_OPTIONS: dict[Effort, dict[str, Any]] = {
    "quick": {"xla_backend_optimization_level": 0, **_OLDER},
    "full": {_WIDTH: 512},
    "loop": _ALONE,
    "rows": _ALONE | _SHORT_SUMS,
    "long": _ALONE | _OLDER | _SHORT_SUMS,
}
_FINDING = threading.Lock()  # or each thread of a run might make a program of its own
_TRACING, _LONGEST_WAIT = threading.RLock(), 5  # seconds
_HEAD_START = 0.05  # seconds, so that what is needed at once has its turn before what is begun ahead
_SMALL = 2**14  # elements
_MOVING = float, np.floating, np.ndarray, jax.Array

#: With AVX-512, jaxlib 0.10 returns zero for half the lanes of an arctangent. So the wider vectors serve only
#: programs made of these operations: plain arithmetic, movement of data, and functions that the tests check.
SAFE_WHEN_WIDE = frozenset(
    re.findall(
        r"\w+",
        """abs add all_gather and bitcast_convert broadcast_in_dim case clamp compare complex concatenate constant
        convert divide dynamic_slice dynamic_update_slice floor gather imag iota is_finite maximum minimum mulhi
        multiply negate not or pad partition_id real reduce reduce_precision reduce_window remainder reshape return
        reverse round_nearest_even scatter select shift_left shift_right_arithmetic shift_right_logical sign slice
        square subtract transpose while xor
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
        return cls.joining(*jax.tree.flatten(tree))

    @classmethod
    def joining(cls, leaves: list[Any], structure: Any) -> "Mixed":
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


@functools.cache
def _jit(options: tuple[tuple[str, Any], ...] = ()) -> Any:
    return jax.jit(_apply, static_argnums=(0, 1), compiler_options=dict(options) or None)


_traced = _jit()


class _Program:
    """A function for arguments of one layout, on one device. Its first call prepares it, while other callers wait."""

    def __init__(self, prepare: Callable[[], Callable[[Mixed], Any]]) -> None:
        self._prepare, self._first = prepare, threading.Lock()
        self._run: Callable[[Mixed], Any] | None = None

    def __call__(self, arguments: Mixed) -> Any:
        if self._run is None:
            with self._first, activity("compiling"):
                if self._run is None:
                    result = (run := self._prepare())(arguments)
                    self._run = run
                    return result
        return self._run(arguments)

    @property
    def begun(self) -> bool:
        return self._run is not None or self._first.locked()


@functools.lru_cache(maxsize=512)
def _executable(
    function: Callable[..., Any], structure: Any, shapes: Any, effort: Effort, x64: bool, device: Any, kept: bool
) -> _Program:
    """If it may be `kept` in the command's cache, it is compiled beforehand, since it may not need tracing at all."""
    arguments = structure.unflatten(jax.ShapeDtypeStruct(*shape) for shape in shapes)

    def build() -> Any:
        return _compile(function, arguments, effort).lower(function, backend.on_cpu(), arguments).compile()

    def prepare() -> Callable[[Mixed], Any]:
        make_room()
        if kept and (found := cached((function, structure, shapes, effort, x64), arguments, device, build)):
            return found
        return functools.partial(_compile(function, arguments, effort), function, backend.on_cpu())

    return _Program(prepare)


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


@contextlib.contextmanager
def _in_turn() -> Iterator[None]:
    """Tracing holds Python's lock, so two traces at once both end late. In turn, the first compiles during the second.

    The wait has an end, in case the first is itself waiting for this thread.
    """
    taken = _TRACING.acquire(timeout=_LONGEST_WAIT)
    try:
        yield
    finally:
        if taken:
            _TRACING.release()


def _compile(function: Callable[..., Any], arguments: Mixed, effort: Effort) -> Any:
    """`jax.jit` with the options that suit this program."""
    wanted = dict(_CPU_OPTIONS[effort]) if backend.on_cpu() else {}
    with _in_turn():
        lowered = _traced.lower(function, backend.on_cpu(), arguments)
    if _WIDTH in wanted and not set(re.findall(r"(?:stablehlo|chlo)\.(\w+)", lowered.as_text())) <= SAFE_WHEN_WIDE:
        del wanted[_WIDTH]
    return _jit(tuple((option, value) for option, value in wanted.items() if _accepted(option, value)))


def compiled(function: Callable[P, R], effort: Effort | None = None) -> Callable[P, R]:
    """Jit `function`, following the dtype of its arguments. Strings, switches and counts are static.

    Python and NumPy arguments are worked in float64 and give NumPy results, whatever JAX's x64 setting. If any argument
    is a JAX array, so are the results, on its device. The effort follows the arguments' size unless it is given.
    """

    def run(args: Any, kwargs: Any, wanted: bool) -> Any:
        """If no result is `wanted`, whether there is a program still to be prepared."""
        given, layout = jax.tree.flatten((args, kwargs))  # only once, since walking records is most of a short call
        dtype = working_dtype(given)
        if is_traced(given):
            return wanted and _traced(function, backend.on_cpu(), Mixed.joining(cast(given, dtype), layout))
        x64, device = bool(dtype == np.float64), backend.local_device()
        # A loop counts NaN as unsolved, and would take minutes to run again operation by operation.
        checked = jax.debug_nans(False) if effort in ("loop", "rows", "long") else contextlib.nullcontext()
        with eagerly(), jax.enable_x64(x64), jax.default_device(device), checked:
            arguments = Mixed.joining(cast(given, dtype, keep_jax=True), layout)
            leaves, structure = jax.tree.flatten(arguments)
            on_host = not any(isinstance(leaf, jax.Array) for leaf in leaves)
            with jax.set_mesh(None) if on_host else contextlib.nullcontext():
                if backend.debugging() or not on_host:
                    arguments = jax.tree.map(jax.numpy.asarray, arguments) if on_host else arguments
                    result = wanted and _traced(function, backend.on_cpu(), arguments)
                    return to_host(result) if on_host else result
                shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
                chosen = effort or ("quick" if all(leaf.size <= _SMALL for leaf in leaves) else "full")
                with _FINDING:
                    program = _executable(function, structure, shapes, chosen, x64, device, is_on())
                return to_host(program(arguments)) if wanted else not program.begun

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        return run(args, kwargs, True)

    vars(call)["unprepared"] = lambda *args: run(args, {}, False)
    return call


def ahead(function: Callable[..., Any], *args: Any) -> None:
    """Begin to prepare a `compiled` function on a spare core, for a later call with arguments of the same shapes."""

    def first_call(device: Any) -> None:
        with contextlib.suppress(Exception), jax.default_device(device):  # any fault is left for that call to meet
            function(*args)

    if backend.cores() > 1 and vars(function)["unprepared"](*args):
        threading.Timer(_HEAD_START, first_call, [backend.local_device()]).start()


def footprint(function: Callable[..., Any], *args: Any) -> int:
    """The bytes of a device's memory that one call of `optimised(function)` takes, by the compiler's own account."""
    dtype = working_dtype(args)
    with eagerly(), jax.enable_x64(bool(dtype == np.float64)), jax.default_device(backend.local_device()):
        arguments = Mixed.of(cast((args, {}), dtype))
        lowered = _compile(function, arguments, "loop").lower(function, backend.on_cpu(), arguments)
        with activity("compiling"):
            found = lowered.compile().memory_analysis()
    return int(found.temp_size_in_bytes + found.argument_size_in_bytes + found.output_size_in_bytes) if found else 0


def optimised(function: Callable[P, R]) -> Callable[P, R]:
    """`compiled` for a loop that does much work on small arguments, and is called from a thread per core."""
    return compiled(function, "loop")
