"""A problem made ready for compiled code: a pytree that maps standard normal variables to an outcome."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core.compilation import compiled
from gslope.core.digits import counted
from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.core.record import Tree, static
from gslope.distributions.linked import SCORES
from gslope.engine import stream
from gslope.mechanics.stability import Mode, Stability
from gslope.numerics.elementary import once
from gslope.numerics.normal import Variate


class Outcome(NamedTuple):
    """All that methods read of a model's result. `volume` is None for a model that returns a plain number."""

    fos: Real
    mode: Real
    volume: Real | None


def outcome(result: Any) -> Outcome:
    """Read what a model returned for one case."""
    fos = result.fos if isinstance(result, Stability) else result
    if not isinstance(fos, jax.Array | float | int) and not hasattr(fos, "dtype"):
        raise InputError(f"the model returned {type(result).__name__}; it must return a Stability or one number")
    if jnp.ndim(fos):
        raise InputError(
            f"the model returned a list of {counted(jnp.size(fos), 'value')} for one case; it must return one number, "
            "so check that no fixed input is a list or an array"
        )
    if jnp.result_type(fos) == jnp.bool_:
        raise InputError("the model returned true or false; it must return one number, the factor of safety")
    fos = jnp.asarray(fos) * 1.0
    if isinstance(result, Stability):
        return Outcome(fos, jnp.asarray(result.mode, jnp.int32), result.volume)
    fos = once(fos)
    mode = jnp.where(jnp.isnan(fos), Mode.UNSOLVED, jnp.where(fos == jnp.inf, Mode.NO_BLOCK, Mode.SLIDING))
    return Outcome(fos, mode.astype(jnp.int32), None)


class Evaluator(Tree):
    """Every number in it is a leaf, so problems that differ only in their numbers share one compilation.

    Attributes:
        fixed: The leaves of the inputs, with None in place of each distribution.
        maps: For each distribution, the function of its coordinates that gives its value.
        factor: Cholesky's factor of the correlations between the coordinates listed in `correlated`.
        blend: The same between the fields whose positions among the `maps` are listed in `blended`.
        links: For each group of `maps` whose positions are listed in `linked`, the function that draws them together.
        model: A pytree too, since a model may close over tracers.
        sizes: How many coordinates each distribution takes.
    """

    fixed: tuple[Any, ...]
    maps: tuple[Partial, ...]
    factor: Real
    threshold: Real
    model: Callable[..., Any]
    blend: Real = None
    blended: tuple[int, ...] = static(())
    links: tuple[Partial, ...] = ()
    linked: tuple[tuple[int, ...], ...] = static(())
    structure: Any = static(None)
    settings: tuple[tuple[int, Any], ...] = static(())  # the leaves that are not floats, by position
    sizes: tuple[int, ...] = static(())
    correlated: tuple[int, ...] = static(())

    @property
    def dimension(self) -> int:
        return sum(self.sizes)

    def slices(self) -> list[slice]:
        """The coordinates of each distribution."""
        return [slice(sum(self.sizes[:i]), sum(self.sizes[: i + 1])) for i in range(len(self.sizes))]

    def with_model(self, model: Callable[..., Any]) -> Self:
        return self.unchecked(**vars(self) | {"model": model})

    def with_numbers(self, slots: Sequence[Sequence[int]], numbers: Real) -> Self:
        """With each number in place of the fixed leaves at its slots."""
        changes = {slot: numbers[k] for k, group in enumerate(slots) for slot in group}
        return self.unchecked(
            **vars(self) | {"fixed": tuple(changes.get(i, leaf) for i, leaf in enumerate(self.fixed))}
        )

    def run(self, values: Sequence[Any]) -> Any:
        """The model's own result, given the value of each distribution."""
        return self.model(**self.inputs(values))

    def inputs(self, values: Sequence[Any]) -> dict[str, Any]:
        rest, settings = iter(values), dict(self.settings)
        leaves = [
            settings[i] if i in settings else next(rest) if leaf is None else leaf for i, leaf in enumerate(self.fixed)
        ]
        return self.structure.unflatten(leaves)


class NormalEvaluator(Evaluator):
    """Its coordinates are independent standard normal variables."""

    def correlate(self, variates: Sequence[Variate]) -> list[Variate]:
        mixed = list(variates)
        for row, place in enumerate(self.correlated[1:], start=1):
            terms = (self.factor[row, k] * variates[self.correlated[k]].normal for k in range(row + 1))
            mixed[place] = Variate.from_normal(sum(terms))
        return mixed

    def mixing(self) -> Real:
        """The matrix that takes the independent normal variables to the correlated ones, near the median."""
        matrix = np.eye(self.dimension)
        if self.correlated:
            matrix[np.ix_(self.correlated, self.correlated)] = self.factor
        for link, group in zip(self.links, self.linked, strict=True):
            if group[1:]:
                places, slopes = [self.slices()[i].start for i in group], _slopes_of_link(link, np.zeros(len(group)))
                matrix[np.ix_(places, places)] = slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-300)
        return matrix

    def scores(self, variates: Sequence[Variate], quantiles: Mapping[int, Real]) -> list[Real]:
        """For each coordinate, the normal variable at which its own distribution gives what was drawn.

        Args:
            quantiles: Of each linked number, by its position among the `maps`.
        """
        found, starts = [each.normal for each in self.correlate(variates)], [part.start for part in self.slices()]
        values = self.values(variates) if self.linked else []
        for first, i in ((group[0], i) for group in self.linked for i in reversed(group)):
            own = i in quantiles
            grid = jnp.asarray(SCORES, found[0].dtype)
            found[starts[i]] = jnp.interp(values[i], quantiles[i], grid) if own else variates[starts[first]].normal
        return found

    def values(self, variates: Sequence[Variate]) -> list[Any]:
        mixed = self.correlate(variates)
        maps: Any = self.maps
        own = [mixed[part] for part in self.slices()]
        noises = [maps[i].noise(*own[i]) for i in self.blended]
        fields = {
            i: maps[i].grid(sum(self.blend[row, k] * noises[k] for k in range(row + 1)))
            for row, i in enumerate(self.blended)
        }
        for link, group in zip(self.links, self.linked, strict=True):
            fields |= dict(zip(group, link(*(own[i][0] for i in group)), strict=True))
        return [fields[i] if i in fields else maps[i](*own[i]) for i in range(len(maps))]

    def at_variates(self, variates: Sequence[Variate]) -> Outcome:
        return outcome(self.run(self.values(variates)))

    def at_normals(self, normals: Real) -> list[Any]:
        return self.values([Variate.from_normal(z) for z in normals])

    def __call__(self, normals: Real) -> Outcome:
        return outcome(self.run(self.at_normals(normals)))


@compiled
def _slopes_of_link(link: Partial, normals: Real) -> Real:
    return jax.jacfwd(lambda point: jnp.stack(link(*map(Variate.from_normal, point))))(normals)


class MomentEvaluator(Evaluator):
    """Its coordinates are each input's offsets from its mean, in standard deviations."""

    def __call__(self, offsets: Real) -> Outcome:
        return outcome(self.run([at(offsets[part]) for at, part in zip(self.maps, self.slices(), strict=True)]))


def evaluate(evaluator: NormalEvaluator, keys: Real, places: Real) -> Outcome:
    """The outcomes of the draws at these places in a stream."""
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    fos, mode, volume = jax.vmap(evaluator.at_variates, axis_size=len(places))(drawn)
    return Outcome(once(fos).astype(evaluator.threshold.dtype), mode, volume)


def results_at(evaluator: NormalEvaluator, keys: Real, places: Real) -> Any:
    """The model's whole result for the draws at these places in a stream."""
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    return jax.vmap(lambda case: evaluator.run(evaluator.values(case)), axis_size=len(places))(drawn)


@compiled
def first_results(evaluator: NormalEvaluator, keys: Real, count: int, start: Real = 0) -> Any:
    """For each of the first draws, or those from `start`."""
    return results_at(evaluator, keys, start + jnp.arange(count))


@compiled
def fos_at(evaluator: NormalEvaluator, normals: Real) -> Real:
    return jnp.vectorize(lambda point: evaluator(point).fos, signature="(n)->()")(normals)
