"""From a problem to the evaluators that compiled code takes."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core.compilation import compiled
from gslope.core.precision import Precision, cast, is_float, is_traced, working_dtype
from gslope.core.quantities import Real
from gslope.distributions import correlation as nataf
from gslope.distributions import linked
from gslope.distributions.base import Distribution
from gslope.distributions.spatial import SpatialField
from gslope.distributions.updated import Column
from gslope.engine.evaluator import Evaluator, MomentEvaluator, NormalEvaluator
from gslope.engine.inputs import named_leaves
from gslope.numerics import binomial
from gslope.numerics.elementary import ratio, root
from gslope.numerics.normal import Variate
from gslope.numerics.quadrature import normal_grid

if TYPE_CHECKING:
    from gslope.engine.problem import Problem

E = TypeVar("E", bound=Evaluator)


def normal_evaluator(problem: "Problem", precision: Precision, general: bool) -> NormalEvaluator:
    """`general` forgoes the shorter samplers that some values of a parameter allow."""
    short, drawn = precision == "float32", problem.distributions.values()
    known = {} if is_traced(problem) else vars(problem).setdefault("_maps", {})
    if (maps := known.get((short, general))) is None:
        maps = [Distribution.transform(each, short) if general else each.transform(short) for each in drawn]
        known[short, general] = maps
    evaluator = _assembled(problem, NormalEvaluator, maps, [d.dimension for d in drawn], problem.normal_correlations)
    if groups := linked.groups(problem.distributions):
        parts: Any = [[problem.distributions[name] for name in group] for group in groups]
        places = tuple(tuple(map(list(problem.distributions).index, group)) for group in groups)
        links = (own[0].together(own, linked.uses_of(names, own)) for names, own in zip(groups, parts, strict=True))
        evaluator = dataclasses.replace(evaluator, links=tuple(links), linked=places)
        for effective in (each[0].effective for each in parts if isinstance(each[0], Column) and not is_traced(each)):
            binomial.rest_on(effective)
    return cast(evaluator, np.float32) if short else evaluator


def moment_evaluator(problem: "Problem") -> tuple[MomentEvaluator, list[Real], Real]:
    """Also gives the standard deviations of each input's coordinates, and the correlations of them all."""
    pairs = {**problem.correlation, **linked_correlations(problem.distributions)}
    spreads = {name: each.spread() for name, each in problem.distributions.items()}
    sizes = [len(spread.sd) for spread in spreads.values()]
    names = [name if i == 0 else f"{name}/{i}" for name, n in zip(spreads, sizes, strict=True) for i in range(n)]
    evaluator = _assembled(problem, MomentEvaluator, [spread.displace for spread in spreads.values()], sizes, {})
    return evaluator, [spread.sd for spread in spreads.values()], nataf.matrix(names, pairs)


def linked_correlations(distributions: Mapping[str, Any]) -> nataf.Pairs:
    """Pearson's, between the parts of each joint distribution."""
    pairs: dict[tuple[str, str], Real] = {}
    for names in linked.groups(distributions):
        parts = [distributions[name] for name in names]
        parts[0].check_variance()
        uses = linked.uses_of(names, parts)
        for k, i in itertools.combinations(range(len(names)), 2):
            link = parts[k].together([parts[k], parts[i]], [0, int(uses[k] != uses[i])])
            pairs[names[k], names[i]] = _correlation(link)
    return pairs


@compiled
def _correlation(link: Partial) -> Real:
    """Between the two parts of a smooth link."""
    nodes, weights = (each[32::64] for each in normal_grid())
    dtype = working_dtype(link)
    first, second = (Variate.from_normal(jnp.asarray(each.ravel(), dtype)) for each in np.meshgrid(nodes, nodes))
    values = jnp.stack(link(first, second))
    covariance = jnp.cov(values, aweights=np.outer(weights, weights).ravel().astype(dtype), ddof=0)
    sds = root(jnp.diag(covariance))
    return ratio(covariance[0, 1], sds.prod(), sds.prod() > 0)


def normal_correlations(distributions: Mapping[str, Any], correlation: nataf.Pairs) -> nataf.Pairs:
    """Those of the normal variables behind the inputs."""
    names = _correlated(distributions, correlation)
    nataf.check_consistent(names, dict(correlation), "contradict each other")
    pairs = nataf.normal_correlations(distributions, correlation)
    nataf.check_consistent(names, pairs, "cannot all be reached with these distributions")
    return pairs


def _correlated(distributions: Mapping[str, Any], pairs: nataf.Pairs) -> list[str]:
    return [name for name in distributions if any(name in pair for pair in pairs)]


def _assembled(problem: "Problem", kind: type[E], maps: list[Any], sizes: list[int], pairs: nataf.Pairs) -> E:
    leaves, structure = named_leaves(problem.inputs)
    leaves |= {name: each.central() for name, each in problem.evidence.items()}
    numeric = [is_float(leaf) or hasattr(leaf, "shape") for leaf in leaves.values()]
    starts = dict(zip(problem.distributions, np.cumsum([0, *sizes]).tolist(), strict=False))
    tied = _correlated(problem.distributions, pairs)
    fields = [name for name in tied if isinstance(problem.distributions[name], SpatialField)]
    names = [name for name in tied if name not in fields]
    return kind(
        fixed=tuple(leaf if moves else None for leaf, moves in zip(leaves.values(), numeric, strict=True)),
        maps=tuple(maps),
        factor=nataf.lower_factor(nataf.matrix(names, pairs)) if names else None,
        threshold=problem.threshold,
        model=problem.program,
        blend=nataf.lower_factor(nataf.matrix(fields, pairs)) if fields else None,
        blended=tuple(map(list(problem.distributions).index, fields)),
        structure=structure,
        settings=tuple(
            (i, leaf) for i, (name, leaf) in enumerate(leaves.items()) if not numeric[i] and name not in starts
        ),
        sizes=tuple(sizes),
        correlated=tuple(starts[name] for name in names),
    )
