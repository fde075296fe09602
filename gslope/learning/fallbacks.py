"""Draws of the learnt inputs on which a pass must hold besides the posterior."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from gslope.core.compilation import compiled
from gslope.core.quantities import Real
from gslope.distributions.linked import SCORES, groups, uses_of
from gslope.distributions.tested import Tested
from gslope.distributions.updated import Column
from gslope.engine.problem import Problem
from gslope.learning.likelihood import Likelihood
from gslope.learning.posterior import Posterior
from gslope.numerics.normal import Variate


def as_doubted(problem: Problem, names: Sequence[str], normals: Real) -> dict[str, Any]:
    """The inputs at these points, with those of any earlier update at its own fallback."""
    columns = {name: each for name in names if isinstance(each := problem.distributions[name], Column)}
    wider = {name: found.distribution for name, each in columns.items() if (found := each.widened(None))}
    return dict(zip(names, Likelihood(problem.with_leaves(wider), (), names, 0).values(normals), strict=True))


def on_other_joints(
    problem: Problem, likelihood: Likelihood, found: Posterior, after: Mapping[str, Any], random: np.random.Generator
) -> dict[str, Any]:
    """Even draws of the posterior, in which each fit keeps its updated mean and has its scatter drawn afresh."""
    count = len(found.weights)
    rows = np.searchsorted(np.cumsum(found.weights), (np.arange(count) + 0.5) / count).clip(max=count - 1)
    drawn = {name: jax.tree.map(lambda leaf: leaf[rows], each) for name, each in after.items()}
    starts = dict(zip(problem.distributions, likelihood.learnt.evaluator.slices(), strict=True))
    for names in groups({name: each for name in after if isinstance(each := problem.distributions[name], Tested)}):
        parts: Any = [problem.distributions[name] for name in names]
        normals = found.table.points[[likelihood.learnt.coordinates.index(starts[name].start) for name in names]][
            :, rows
        ]
        if not names[1:]:  # it may be correlated with another input
            normals = np.interp(drawn[names[0]], parts[0].quantiles(), SCORES)[None]
        uses = uses_of(names, parts)
        link = parts[0].together(parts * 2, [*uses, *(max(uses) + 1 + each for each in uses)])
        values = _linked(link, np.vstack([normals, random.standard_normal(normals.shape)]))
        drawn |= dict(zip(names, values[len(names) :], strict=True))
    return drawn


@compiled
def _linked(link: Partial, normals: Real) -> list[Real]:
    return link(*map(Variate.from_normal, normals))
