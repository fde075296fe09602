"""Bayesian updating of a problem's inputs by what slopes have done."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from gslope.core.errors import InputError, NotApplicableError
from gslope.core.precision import is_traced
from gslope.core.progress import activity
from gslope.core.quantities import Positive, Real, Seed, Whole
from gslope.core.record import Uncertain, conform_all
from gslope.core.result import announce
from gslope.distributions.linked import Linked, link_of
from gslope.distributions.tested import Tested
from gslope.distributions.updated import Column, Updated, UpdatedPlane
from gslope.engine import stresses
from gslope.engine.jobs import round_up
from gslope.engine.method import method_with, on_the_host
from gslope.engine.problem import Problem
from gslope.engine.validation import ranged
from gslope.estimation.estimates import need_quick
from gslope.estimation.mixture import effective
from gslope.geometry.plane import Plane
from gslope.learning.account import LEVELS, Seen, Shift, Updating
from gslope.learning.curves import envelopes, strengths_in
from gslope.learning.fallbacks import as_doubted, on_other_joints
from gslope.learning.judging import SURPRISING, bias_of, doubts_of, has_failures, judged, remarks_on
from gslope.learning.likelihood import Likelihood
from gslope.learning.observations import Changes, Counted, Failed, Observation
from gslope.learning.posterior import sampled
from gslope.learning.sharing import Scene, learnt, scenes_of
from gslope.mechanics.strength import Strength

Rows = Annotated[int, Whole(2**8, 2**20)]

_FEWEST_EFFECTIVE, _MOST_WEIGHT = 200, 0.02


def update(
    problem: Problem,
    observations: Sequence[Observation],
    seed: Seed = 0,
    *,
    shared: Sequence[str] | None = None,
    afresh: Sequence[str] | None = None,
    samples: Rows = 2**16,
) -> Problem:
    """The same problem, with its inputs as they are known after these observations.

    The inputs that were learnt become the columns of one table of weighted draws, and stay tied to each other in any
    problem that they are put in. The result's `updating` tells how they moved and how sure that is.

    Args:
        observations: Any of `Failed`, `Survived`, `Counted` and `Measured`.
        shared: The inputs that had the same values in those events as they have in this slope, by dotted name or its
            start. The rest are drawn afresh for each event, and are not updated. Left out, it is all but water, loads
            and surveyed sets; for a count, only strengths and weights; and in a model of your own, all of them.
        afresh: Inputs to take out of that default.
        samples: Rows of the table, rounded up to a power of two. It resolves probabilities down to about 4 / samples.
    """
    given: dict[str, Any] = {
        "problem": problem,
        "observations": observations,
        "seed": seed,
        "shared": shared,
        "afresh": afresh,
    }
    if is_traced(given):
        raise NotApplicableError("update works on the host, so it cannot take values that jit, vmap or grad is tracing")
    given = conform_all(update, given | {"samples": samples}, "setting")
    with activity("updating"), on_the_host():
        posterior = updated(given.pop("problem").checked(), **given)
    announce(posterior.updating.warnings)
    return posterior


def updated(
    problem: Problem,
    observations: Sequence[Observation],
    seed: int,
    shared: Sequence[str] | None,
    afresh: Sequence[str] | None,
    samples: int,
) -> Problem:
    """`update`, for conformed arguments, and with no warning raised."""
    scenes = scenes_of(problem, observations, shared, afresh)
    names, rows = learnt(problem, scenes), round_up(samples)
    _check(scenes)
    prior = _with_tails(problem, names)
    likelihood = Likelihood(prior, scenes, names, seed)
    found = sampled(likelihood, rows, seed)
    seen = judged(scenes, found, len(likelihood.learnt.coordinates))

    random = np.random.default_rng(seed)
    normals = random.standard_normal(found.table.points.shape)
    before, after = (dict(zip(names, likelihood.values(each), strict=True)) for each in (normals, found.table.points))
    earlier = {each.link: each for name in names if isinstance(each := problem.distributions[name], Column)}
    worth = 1 / (1 / effective(found.weights) + sum(1 / (e.effective * found.efficiency) for e in earlier.values()))
    converged = worth >= min(_FEWEST_EFFECTIVE, rows / 8) and found.weights.max() <= max(_MOST_WEIGHT, 16 / rows)
    contradicted = any(min(each.surprise, each.misfit) < SURPRISING for each in seen)
    doubts = [*doubts_of(seen, found), *_inherited(problem, names)]
    if not converged:
        doubts.insert(0, f"the update did not converge: it is worth only {worth:,.0f} draws. Raise its samples")

    because, fallback = "contradicted", before if contradicted else {}
    scattered = [n for n in names if isinstance(d := prior.distributions[n], Tested) and d.averaged < math.inf]
    if doubted := [each for each in earlier.values() if each.otherwise is not None]:
        because, fallback = because if contradicted else doubted[0].because, as_doubted(prior, names, normals)
    elif scattered and shared is None and not contradicted:
        because, fallback = "scattered", on_other_joints(prior, likelihood, found, after, random)
    elif scattered and not contradicted:
        doubts.append(
            "every slope is taken to have the very strength of those observed, with none of the scatter between "
            "specimens. That holds only on the same joint"
        )
    known = _stresses(problem, scenes)
    weights = found.weights.astype(np.float32).astype(float)
    common: dict[str, Any] = {
        "weights": weights,
        "effective": worth,
        "link": link_of(weights, names),
        "warnings": tuple(doubts),
    }
    common |= {"because": because, "bias": min([bias_of(scenes, seen), *(each.bias for each in earlier.values())])}
    columns = {
        name: UpdatedPlane(_planes(values), otherwise=_planes(fallback[name]) if fallback else None, **common)
        if isinstance(values, Plane)
        else Updated(
            _shortened(values),
            stresses=known.get(name.rpartition(".")[0]),
            otherwise=_shortened(fallback[name]) if fallback else None,
            **common,
        )
        for name, values in after.items()
    }
    posterior = problem.replace(columns)
    numbers = {name: each for name, each in columns.items() if isinstance(each, Updated)}
    even = random.choice(rows, min(rows, 1024), p=found.weights)
    vars(posterior)["updating"] = Updating(
        observations=seen,
        shifts={name: _shift(prior.distributions[name], each) for name, each in numbers.items()},
        correlations=_correlations(numbers, weights),
        envelopes=envelopes(problem, scenes, before, {name: after[name][even] for name in numbers} or {"": None}),
        effective=worth,
        log_evidence=found.log_evidence,
        converged=converged,
        contradicted=contradicted,
        rounds=found.rounds,
        evaluations=likelihood.evaluations,
        seed=seed,
        warnings=(*doubts, *remarks_on(scenes)),
        _inputs={key: posterior[key] for key in (_holder(problem, name) for name in names)},
    )
    return posterior


def _check(scenes: Sequence[Scene]) -> None:
    for i, (seen, problem, _) in enumerate(scenes, 1):
        if problem:
            need_quick(problem, "update", "a pool of surfaces")
        if isinstance(seen, Counted) and 0 < seen.failed < seen.of and not scenes[i - 1].afresh:
            raise InputError(
                f"observation {i} is impossible: every uncertain input is shared, so those slopes would all fail or "
                "all stand. Give their joints or their water a distribution, and list it under afresh"
            )


def _with_tails(problem: Problem, names: Sequence[str]) -> Problem:
    """A list of measurements is given the tails that a verdict would have tried, since the posterior forgets it."""
    limits = {name: each for name, _, each in ranged(problem, Uncertain)}
    plain = {name: each for name in names if not isinstance(each := problem.distributions[name], Linked)}
    wider = {name: found.distribution for name, each in plain.items() if (found := each.widened(limits.get(name)))}
    return problem.replace(wider) if wider else problem


def _inherited(problem: Problem, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(text for name in names for text in getattr(problem.distributions[name], "warnings", ())))


def _stresses(problem: Problem, scenes: Sequence[Scene]) -> dict[str, Real]:
    """A tested strength is now known at the stresses of any failures too. A survival may have needed little of it."""
    found = {}
    for name, tested in stresses.ranges(problem).items():
        failures = (each for each in scenes if has_failures(each.observation))
        events = (each.problem for each in failures if any(key.startswith(f"{name}.") for key in each.shared))
        felt = [*tested, *(stresses.stress_on(each, name) for each in events if each)]
        found[name] = np.array([np.nanmin(felt).clip(0), np.nanmax(felt)])
    return found


def _shortened(values: Real) -> Real:
    """To float32, which halves a saved file, unless that would blur their scatter."""
    return values.astype(np.float32).astype(float) if values.std() > 1e-3 * np.abs(np.median(values)) else values


def _planes(planes: Plane) -> Plane:
    return Plane(_shortened(np.asarray(planes.dip)), _shortened(np.asarray(planes.dip_direction)))


def _shift(before: Any, after: Updated) -> Shift:
    mean, sd = after.moments()
    return Shift(mean=mean, sd=sd, before=before.quantile(LEVELS), after=after.quantile(LEVELS))


def _correlations(numbers: Mapping[str, Updated], weights: Real) -> dict[str, float]:
    pairs = list(itertools.combinations(enumerate(numbers), 2))
    matrix = np.cov([each.values for each in numbers.values()], aweights=weights, ddof=0) if pairs else np.eye(1)
    return {f"{a} and {b}": matrix[i, k] / (math.sqrt(matrix[i, i] * matrix[k, k]) or 1) for (i, a), (k, b) in pairs}


def _holder(problem: Problem, name: str) -> str:
    """The name of the strength that this input is part of, or else its own."""
    parent = name.rpartition(".")[0]
    with contextlib.suppress(InputError):
        return parent if isinstance(problem[parent], Strength) else name
    return name


def _need_a_strength(problem: Problem) -> None:
    if not problem.distributions and not strengths_in(problem):
        raise NotApplicableError(
            "back_analysis needs an uncertain input, or a cohesion and a friction. Use design_value"
        )


@method_with(needs=_need_a_strength, weighs=True, draws=lambda samples: 4 * samples)
def back_analysis(
    problem: Problem,
    changes: Changes | None = None,
    model_sd: Positive = 0.05,
    seed: Seed = 0,
    *,
    shared: Sequence[str] | None = None,
    afresh: Sequence[str] | None = None,
    samples: Rows = 2**16,
) -> Updating:
    """What the strength must have been, given that this slope failed: `update` with one `Failed`.

    The result has the curve of cohesion against friction at failure, and its `inputs` hold the updated strength. If no
    input is uncertain, it has the curve alone.

    Args:
        changes: The inputs that differed on the day that it failed, by dotted name.
        model_sd: Of the model's error in the factor of safety.
    """
    failure = Failed(changes, model_sd)
    if problem.distributions:
        return updated(problem, [failure], seed, shared, afresh, samples).updating
    scenes = scenes_of(problem, [failure], None, None)
    if not (found := envelopes(problem, scenes, {}, {})):
        raise NotApplicableError(
            "no cohesion and friction put this slope at failure: no block forms, or none can slide"
        )
    seen = Seen(words=failure.words(), shared=(), afresh=scenes[0].afresh, surprise=math.nan, misfit=math.nan)
    nothing: dict[str, Any] = {"effective": math.nan, "log_evidence": math.nan, "rounds": 0, "evaluations": 0}
    return Updating(
        observations=(seen,),
        shifts={},
        correlations={},
        envelopes=found,
        converged=True,
        contradicted=False,
        seed=seed,
        **nothing,
    )
