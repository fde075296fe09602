"""A NumPy function or an external program as a model."""

import functools
import json
import math
import subprocess
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.compilation import Mixed
from gslope.core.errors import InputError
from gslope.core.precision import is_float, working_dtype
from gslope.core.quantities import Positive, Quantity, Real
from gslope.core.record import Tree, conform_all
from gslope.core.typed import Amount
from gslope.engine.parallel import in_parallel
from gslope.geometry.plane import Plane


class BlackBox:
    """What `black_box` returns: a JAX function that hands its points to Python.

    Attributes:
        errors: How many points have raised.
        last_error: What the last of them said.
    """

    def __init__(self, function: Callable[..., Any], vectorised: bool, processes: bool, step: float) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function, self.vectorised, self.processes, self.step = function, vectorised, processes, step
        self.errors, self.last_error = 0, ""

    def __call__(self, **inputs: Any) -> Real:
        dtype, case = working_dtype(inputs), Mixed.of(inputs)
        numbers = [leaf for leaf in case.moving if is_float(leaf)]
        if not numbers:
            raise InputError("a black box needs at least one input that is a float or a distribution")
        if not any(isinstance(leaf, jax.Array) for leaf in numbers):
            return self._rows(case, np.concatenate([np.ravel(leaf) for leaf in numbers])[None])[0]
        like = Mixed(
            [np.zeros(np.shape(x)) if is_float(x) else np.asarray(x) for x in case.moving], case.fixed, case.structure
        )

        @jax.custom_jvp
        def at(*numbers: Real) -> Real:
            # JAX's callbacks drop float64 unless it is on for the whole process, so numbers travel as their bits.
            words = jax.lax.bitcast_convert_type(
                jnp.concatenate([jnp.ravel(x).astype(dtype) for x in numbers]), np.uint16
            )
            spec = jax.ShapeDtypeStruct((dtype.itemsize // 2,), np.uint16)
            found = jax.pure_callback(
                functools.partial(self._bits, like, dtype), spec, words, vmap_method="expand_dims"
            )
            return jax.lax.bitcast_convert_type(found, dtype)

        def moved(numbers: Any, i: int, x: Real) -> Real:
            return at(*numbers[:i], x, *numbers[i + 1 :])

        @functools.partial(at.defjvp, symbolic_zeros=True)
        def differences(numbers: Any, tangents: Any) -> tuple[Real, Real]:
            change = jnp.zeros((), dtype)
            for i, tangent in enumerate(tangents):
                if not isinstance(tangent, jax.custom_derivatives.SymbolicZero):
                    slope = self._slope(functools.partial(moved, numbers, i), numbers[i])
                    change += jnp.sum(slope * tangent).astype(dtype)
            return at(*numbers), change

        return at(*(jnp.asarray(x, dtype) for x in numbers))

    def _slope(self, function: Callable[[Real], Real], x: Real) -> Real:
        """Central differences in each element, or one-sided ones where a side is unsolved."""
        eps = float(np.finfo(x.dtype).eps)
        relative, size = max(self.step, eps ** (1 / 3)), jnp.abs(jax.lax.stop_gradient(x))
        # A step in proportion to a number that merely lies near zero is lost in rounding, so try one of unit size too.
        steps = jnp.stack([(relative * each).ravel() for each in (jnp.where(size > 0, size, 1), jnp.maximum(size, 1))])
        moves = jax.vmap(jnp.diag)(steps).reshape(-1, *x.shape)
        values = jax.vmap(function)(x + jnp.concatenate([moves, -moves, 0 * moves[:1]]))
        (ahead, behind), here = values[:-1].reshape(2, 2, -1), values[-1]
        lost = jnp.isnan(ahead) | jnp.isnan(behind)
        rise = jnp.where(jnp.isnan(ahead), here, ahead) - jnp.where(jnp.isnan(behind), here, behind)
        short, long = jnp.where(jnp.isnan(ahead) & jnp.isnan(behind), jnp.nan, rise) / (steps * jnp.where(lost, 1, 2))
        rounding = 4 * eps * jnp.abs(here) / steps[0]
        return jnp.where(jnp.abs(short - long) <= rounding, long, short).reshape(x.shape)

    def _bits(self, like: Mixed, dtype: Any, words: Any) -> Any:
        points = np.ascontiguousarray(words).view(dtype)[..., 0]
        # Loops fill their spare lanes with copies of a point that was asked for, and each is run only once.
        distinct, which = np.unique(points.reshape(-1, points.shape[-1]), axis=0, return_inverse=True)
        found = self._rows(like, distinct.astype(float))[which.ravel()].astype(dtype)
        return found.reshape(*points.shape[:-1], 1).view(np.uint16)

    def _rows(self, like: Mixed, points: Real) -> Real:
        found, wanted = np.full(len(points), np.nan), np.flatnonzero(~np.isnan(points).any(axis=1))
        parts = np.array_split(wanted, max(1, min(len(wanted), backend.cores() * (1 if self.vectorised else 4))))
        work = functools.partial(_evaluate, self.function, self.vectorised, like.moving, like.fixed, like.structure)
        tasks = [points[part] for part in parts]
        done = (
            in_parallel(work, tasks, processes=self.processes, reuse=True, cpu=True) if tasks[1:] else map(work, tasks)
        )
        for part, (values, errors) in zip(parts, done, strict=True):
            found[part] = values
            if errors:
                self.errors, self.last_error = self.errors + len(errors), errors[-1]
        return found


def _evaluate(
    function: Callable[..., Any], vectorised: bool, like: Any, fixed: Any, structure: Any, points: Real
) -> tuple[Real, list[str]]:
    """The function at each row of numbers, and the errors that it raised."""

    def inputs(rows: Real) -> dict[str, Any]:
        sizes = np.cumsum([np.size(leaf) for leaf in like if is_float(leaf)])
        columns = iter(np.split(rows, sizes[:-1], axis=-1))
        leaves = [next(columns).reshape(rows.shape[:-1] + np.shape(x))[()] if is_float(x) else x for x in like]
        return Mixed(leaves, fixed, structure).tree

    def answer(rows: Real) -> Real:
        result = function(**inputs(rows.copy()))  # which it may change
        found = np.asarray(getattr(result, "fos", result))
        if found.dtype.kind not in "fiu" or found.size != math.prod(rows.shape[:-1]):
            raise TypeError(f"it must return one real number for each point, not {found.dtype} of shape {found.shape}")
        return found.reshape(rows.shape[:-1])

    if vectorised and len(points):
        try:
            return answer(points), []
        except Exception:  # one bad point must not cost the others
            pass
    found, errors = np.full(len(points), np.nan), []
    for i, row in enumerate(points):
        try:
            found[i] = answer(row[None])[0] if vectorised else answer(row)
        except Exception as error:
            errors.append(f"{type(error).__name__}: {error}"[:300])
    return found, errors


class _Program:
    """Runs a command with the inputs as JSON on its standard input, and reads the last word that it prints."""

    def __init__(self, command: Sequence[str], timeout: float | None) -> None:
        self.command, self.timeout, self.__name__ = list(command), timeout, " ".join(command)

    def __call__(self, **inputs: Any) -> float:
        text = json.dumps(inputs, default=_plain)
        done = subprocess.run(self.command, input=text, capture_output=True, text=True, timeout=self.timeout)
        if done.returncode or not done.stdout.split():
            raise RuntimeError(
                f"{self.command[0]} exited with {done.returncode} and no answer: {done.stderr[-200:].strip()}"
            )
        return float(done.stdout.split()[-1])


def _plain(value: Any) -> Any:
    if isinstance(value, Plane):
        return {"dip": value.dip, "dip_direction": value.dip_direction}
    return vars(value) if isinstance(value, Tree) else value.tolist()


def black_box(
    function: Callable[..., Any] | Sequence[str],
    *,
    vectorised: bool = False,
    processes: bool = False,
    step: Annotated[Amount, Quantity(0, 0.5, above=True)] = 1e-4,
    timeout: Positive | None = None,
) -> BlackBox:
    """Make a model of a function that JAX cannot trace, or of an external program. Every method then takes it.

    Points are shared among all cores, and only those that a method asks for are run. One that raises is unsolved.

    Args:
        function: Takes the inputs by name, as NumPy numbers, and returns the factor of safety. Or a command as a list
            of words, which is given the inputs as JSON on its standard input, and whose last printed word is read.
        vectorised: The function takes arrays with a first axis over many points, and returns a value for each.
        processes: Run in processes in place of threads, for a function that spends its time in pure Python.
        step: Of the central differences that stand for derivatives, as a share of each input. Raise it for a
            program whose answer is rounded or noisy.
        timeout: Seconds after which a command is stopped, and its point unsolved.
    """
    if isinstance(function, str) or not (callable(function) or len(function)):
        raise InputError('black_box takes a function, or a command as a list of words such as ["python", "model.py"]')
    given = conform_all(black_box, locals(), "setting")
    if not callable(function):
        if vectorised:
            raise InputError("a command takes one point at a time, so it cannot be vectorised")
        function = _Program(function, given["timeout"])
    elif timeout is not None and math.isfinite(timeout):
        raise InputError("only a command can be given a timeout")
    return BlackBox(function, vectorised, processes, given["step"])
