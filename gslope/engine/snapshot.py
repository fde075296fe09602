"""A user's model as it is at one moment.

JAX knows a function by its identity, so it would go on running the old program after a global or an attribute that the
function reads has changed. A snapshot traces the function afresh, and is known by what it computes.
"""

import hashlib
import pickle
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import Mixed
from gslope.core.errors import InputError
from gslope.core.internals import Tracer, evaluate_jaxpr
from gslope.core.precision import is_float, working_dtype
from gslope.core.record import Tree, static
from gslope.engine.evaluator import outcome
from gslope.mechanics.stability import Stability

_NOT_JAX = jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError


class _Recording(NamedTuple):
    """The function in one precision. `constants` has None in place of each tracer that it closes over."""

    jaxpr: Any
    constants: list[Any]
    results: Any


class _Recordings:
    """The static part of a snapshot. Equal ones share their compiled programs."""

    def __init__(self, function: Callable[..., Any], layout: Any) -> None:
        self.function, self.layout, self.external = function, layout, False
        self.by_dtype: dict[Any, _Recording] = {}
        self.identity: Hashable = object()
        self.others: dict[Hashable, Snapshot] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Recordings) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __repr__(self) -> str:
        return f"_Recordings({'external' * self.external})"

    def __reduce__(self) -> Any:
        raise pickle.PicklingError("a user's model is never stored")


class Snapshot(Tree):
    """Called like the model. Its leaves are the tracers that the model closes over, so transformations reach them."""

    tracers: tuple[Any, ...]
    recordings: _Recordings = static(None)

    @classmethod
    def of(cls, function: Callable[..., Any], inputs: Mapping[str, Any]) -> "Snapshot":
        """`inputs` are any one case, of the shapes that draws will have."""
        case = Mixed.of(dict(inputs))
        found, tracers = _Recordings(function, _layout(case)), list[Any]()
        if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            return cls((), found)
        usual = np.dtype(jax.dtypes.canonicalize_dtype(float))
        for dtype in (usual, np.dtype("f8" if usual == "f4" else "f4")):
            try:
                found.by_dtype[dtype], tracers, digest, text = _record(function, case, dtype, not found.by_dtype)
            except _NOT_JAX as error:
                raise InputError(
                    "the model must be a JAX function: use jax.numpy in place of numpy and math, and jnp.where in "
                    f"place of `if`, or else wrap it in gslope.black_box. JAX said: {str(error).splitlines()[0]}"
                ) from error
            except (TypeError, ValueError):
                if dtype == np.float64:
                    raise
                continue  # it may work in float64 alone; if it is ever sampled in float32, the error comes then
            if "callback" in text:  # whose Python is not in the program, so nothing else is the same
                found.external = any(f"{kind}_callback" in str(found.by_dtype[dtype].jaxpr) for kind in ("pure", "io"))
            elif digest:
                found.identity = _identity(function), found.layout, digest
            if tracers:  # they fix the precision
                found.by_dtype = {dtype: found.by_dtype[dtype]}
                break
        return cls(tuple(tracers), found)

    def fitted(self, inputs: Mapping[str, Any]) -> "Snapshot":
        """Itself; or for inputs of another layout, such as a number in place of a count, one more that is kept."""
        layout, found = _layout(Mixed.of(dict(inputs))), self.recordings
        if layout == found.layout:
            return self
        other = found.others.get(layout) or Snapshot.of(found.function, inputs)
        if not other.tracers:
            found.others[layout] = other
        return other

    def refuse_if_changed(self, inputs: Mapping[str, Any]) -> None:
        """A pickle holds the function itself, which is traced again when it is loaded."""
        then, now = self.recordings.identity, Snapshot.of(self.recordings.function, inputs).recordings.identity
        if isinstance(then, tuple) and isinstance(now, tuple) and then[-1] != now[-1]:
            raise pickle.PicklingError(
                "the model has changed since this Problem was built, so its pickle would be of another slope; "
                "pickle it before the change, or build it again"
            )

    def __call__(self, **inputs: Any) -> Any:
        found, case = self.recordings, Mixed.of(inputs)
        dtype = next(iter(found.by_dtype)) if self.tracers else working_dtype(case)
        if jax.config.jax_disable_jit or dtype not in found.by_dtype or _layout(case) != found.layout:  # type: ignore[attr-defined]
            return _checked(found.function(**inputs))
        recording, rest = found.by_dtype[dtype], iter(self.tracers)
        constants = [next(rest) if each is None else each for each in recording.constants]
        constants, arguments = (
            [jnp.asarray(each, v.aval.dtype) if is_float(each) else each for each, v in zip(*both, strict=True)]
            for both in ((constants, recording.jaxpr.constvars), (case.moving, recording.jaxpr.invars))
        )
        return recording.results.unflatten(evaluate_jaxpr(recording.jaxpr, constants, arguments))


def _layout(case: Mixed) -> Hashable:
    return case.structure, case.fixed, tuple((np.shape(leaf), is_float(leaf)) for leaf in case.moving)


def _checked(result: Any) -> Any:
    fos = outcome(result).fos
    return result if isinstance(result, Stability) else fos


def _identity(function: Any) -> Any:
    """Its own rules for derivatives are no part of its program."""
    try:
        hash(function)
    except TypeError:
        return type(function)
    return function


def _record(function: Callable[..., Any], case: Mixed, dtype: Any, digest: bool) -> tuple[_Recording, Any, str, str]:
    """Also gives the tracers that it closes over and, if asked, a digest of what it computes and its program's text."""

    def run(*moving: Any) -> Any:
        return _checked(function(**Mixed(list(moving), case.fixed, case.structure).tree))

    def like(leaf: Any, own: Any) -> Any:
        return jax.ShapeDtypeStruct(np.shape(leaf), jax.dtypes.canonicalize_dtype(own, allow_extended_dtype=True))

    with jax.enable_x64(bool(dtype == np.float64)), jax.default_matmul_precision("highest"):
        shapes = [like(leaf, dtype if is_float(leaf) else leaf.dtype) for leaf in case.moving]
        closed, results = jax.make_jaxpr(run, return_shape=True)(*shapes)
        # A NumPy array is copied, since it could be changed in place.
        constants = [
            None if isinstance(c, Tracer) else c if isinstance(c, jax.Array) else np.array(c) for c in closed.consts
        ]
        recording = _Recording(closed.jaxpr, constants, jax.tree.structure(results))
        tracers = [each for each in closed.consts if isinstance(each, Tracer)]
        if not digest:
            return recording, tracers, "", ""
        outer = [like(v.aval, v.aval.dtype) for v in closed.jaxpr.constvars]
        text = jax.jit(lambda a, b: evaluate_jaxpr(closed.jaxpr, a, b), keep_unused=True).lower(outer, shapes).as_text()
    summed = hashlib.sha256(f"{text} {recording.results} {[each is None for each in constants]}".encode())
    for each in (each for each in constants if each is not None):
        plain = jax.random.key_data(each) if jnp.issubdtype(each.dtype, jax.dtypes.prng_key) else each
        summed.update(np.ascontiguousarray(plain).tobytes())
    return recording, tracers, summed.hexdigest(), text
