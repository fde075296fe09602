"""The one compiled loop. It takes a batch of draws through a step in passes, and adds up what the step gives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.totals import Totals
from gslope.numerics.normal import Variate


class Span(NamedTuple):
    """Some draws that follow one another in a stream, as compiled code sees them."""

    keys: Real
    first: Real  # its place in its block
    samples: Real
    given: Any = None  # whatever else the step needs to know of them

    @classmethod
    def of(cls, seed: int, start: int, samples: int, dimension: int, purpose: str = "", given: Any = None) -> "Span":
        block, place = divmod(start, stream.BLOCK)
        keys = stream.keys(seed, block, dimension, purpose)
        return cls(keys, np.asarray(place, np.int32), np.asarray(samples, np.int32), given)


class Pass(NamedTuple):
    """The draws that are evaluated at once, one in each lane, at these `offsets` in their span."""

    span: Span
    offsets: Real

    @property
    def width(self) -> int:
        return len(self.offsets)

    @property
    def wanted(self) -> Real:
        return self.offsets < self.span.samples

    @property
    def places(self) -> Real:
        """In the stream. Lanes past the end repeat the last, so that a black box need not run them."""
        return self.span.first + jnp.minimum(self.offsets, jnp.maximum(self.span.samples - 1, 0))

    def variates(self, dtype: Any) -> list[Variate]:
        return stream.variates(self.span.keys, self.places, dtype)


class Shape(NamedTuple):
    """Of a loop. If it is `fixed` it makes all its `passes`, as a GPU would ask the host when to stop."""

    width: int
    passes: int
    fixed: bool


def loop(step: Callable[..., Totals], arguments: tuple[Any, ...], shape: Shape, span: Span) -> Totals:
    """The totals of `step(*arguments, Pass)` over a span."""

    def lanes(i: Real) -> Pass:
        return Pass(span, i * shape.width + jnp.arange(shape.width, dtype=jnp.int32))

    one_pass = jax.jit(lambda i: step(*arguments, lanes(i)))  # so that it is traced only once
    kinds = one_pass.eval_shape(np.int32(0))

    def add(i: Real, states: dict[str, Real]) -> dict[str, Real]:
        drawn = lanes(i)
        return {
            name: total.added(states[name], drawn.offsets, drawn.wanted, shape.passes)
            for name, total in one_pass(i).items()
        }

    passes = np.int32(shape.passes) if shape.fixed else (span.samples - 1) // shape.width + 1
    first, blank = np.int32(0), {name: each.blank(shape.passes) for name, each in kinds.items()}
    states = add(first, blank) if shape.passes == 1 else jax.lax.fori_loop(first, passes, add, blank)
    return {name: each.holding(each.reduced(states[name], shape.passes)) for name, each in kinds.items()}


def over_cases(count: Real, room: int, body: Callable[[Real, Any], Any], state: Any) -> Any:
    """Within a step, a loop over the first `count` cases of those that there is `room` for. A GPU takes them all."""
    return jax.lax.fori_loop(np.int32(0), count if backend.on_cpu() else np.int32(room), body, state)


def room_for(cases: int, most: int) -> int:
    """In one call. On a CPU spare room costs nothing, and saves compiling for each number of cases."""
    return most if backend.on_cpu() else min(most, 1 << (cases - 1).bit_length())
