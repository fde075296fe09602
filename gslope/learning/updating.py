"""Bayesian updating of a problem's inputs by what slopes have done."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from scipy import special

from gslope.core.errors import InputError, NotApplicableError
from gslope.core.precision import is_traced
from gslope.core.progress import activity
from gslope.core.quantities import Positive, Real, Seed, Whole
from gslope.core.record import Uncertain, conform_all
from gslope.core.result import Remark, announce, chance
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
from gslope.learning.likelihood import Likelihood
from gslope.learning.observations import Changes, Counted, Failed, Observation, Survived
from gslope.learning.posterior import Posterior, Weighed, normalised, sampled
from gslope.learning.sharing import Scene, learnt, scenes_of
from gslope.mechanics.strength import Strength

Rows = Annotated[int, Whole(2**8, 2**20)]

_SURPRISING = 0.005  # the chance of an outcome so far out, below which it contradicts the inputs
_IMPOSSIBLE = 1e-9  # and below which, even after the update, nothing explains it
_FURTHEST = 8.0  # sd, as far as distributions are exact
_FEWEST_EFFECTIVE, _MOST_WEIGHT = 200, 0.02
_NOTABLE = 1e-3  # a share of unsolved draws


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
    seen = _judged(scenes, found, len(likelihood.learnt.coordinates))

    random = np.random.default_rng(seed)
    normals = random.standard_normal(found.table.points.shape)
    before, after = (dict(zip(names, likelihood.values(each), strict=True)) for each in (normals, found.table.points))
    earlier = {each.link: each for name in names if isinstance(each := problem.distributions[name], Column)}
    worth = 1 / (1 / effective(found.weights) + sum(1 / (e.effective * found.efficiency) for e in earlier.values()))
    converged = worth >= min(_FEWEST_EFFECTIVE, rows / 8) and found.weights.max() <= max(_MOST_WEIGHT, 16 / rows)
    contradicted = any(min(each.surprise, each.misfit) < _SURPRISING for each in seen)
    doubts = [*_doubts(seen, found), *_inherited(problem, names)]
    if not converged:
        doubts.insert(0, f"the update did not converge: it is worth only {worth:,.0f} draws. Raise its samples")

    fallback = before if contradicted else {}
    if doubted := {
        n: w.distribution for n in names if isinstance(d := prior.distributions[n], Column) and (w := d.widened(None))
    }:
        fallback = dict(
            zip(names, Likelihood(prior.with_leaves(doubted), (), names, seed).values(normals), strict=True)
        )
    known = _stresses(problem, scenes)
    weights = found.weights.astype(np.float32).astype(float)
    common: dict[str, Any] = {
        "weights": weights,
        "effective": worth,
        "link": link_of(weights, names),
        "warnings": tuple(doubts),
    }
    columns = {
        name: UpdatedPlane(_planes(values), prior=_planes(fallback[name]) if fallback else None, **common)
        if isinstance(values, Plane)
        else Updated(
            _shortened(values),
            stresses=known.get(name.rpartition(".")[0]),
            prior=_shortened(fallback[name]) if fallback else None,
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
        warnings=(*doubts, *_remarks(problem, scenes, names)),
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
                "all stand. Say under afresh what differs between them"
            )


def _with_tails(problem: Problem, names: Sequence[str]) -> Problem:
    """A list of measurements is given the tails that a verdict would have tried, since the posterior forgets it."""
    limits = {name: each for name, _, each in ranged(problem, Uncertain)}
    plain = {name: each for name in names if not isinstance(each := problem.distributions[name], Linked)}
    wider = {name: found.distribution for name, each in plain.items() if (found := each.widened(limits.get(name)))}
    return problem.replace(wider) if wider else problem


def _tail(seen: Observation, found: Weighed, weights: Real, row: int, several: bool) -> float:
    """The chance of an outcome at least as far out as the one that was seen, on the rarer side."""
    below = found.fit.below[row].clip(0, 1)
    if isinstance(seen, Survived):
        return float(weights @ (1 - below))
    if not isinstance(seen, Counted):
        return float(min(weights @ below, weights @ (1 - below)))
    failed, of = (seen.failed, seen.of) if several else (min(seen.failed, 1), 1)
    return float(min(weights @ special.bdtr(failed, of, below), weights @ special.bdtrc(failed - 1, of, below)))


def _judged(scenes: Sequence[Scene], found: Posterior, variables: int) -> tuple[Seen, ...]:
    """Refuses observations that nothing explains."""
    prior, seen = normalised(found.first.log_ratio), []
    for row, scene in enumerate(scenes):
        surprise, misfit = (
            _tail(scene.observation, *each, row, bool(scene.afresh))
            for each in ((found.first, prior), (found.table, found.weights))
        )
        words = scene.observation.words()
        seen.append(Seen(words=words, shared=scene.shared, afresh=scene.afresh, surprise=surprise, misfit=misfit))
    beyond = found.weights @ (np.abs(found.table.points[:variables]).max(axis=0) > _FURTHEST) > 0.5
    if beyond or any(each.misfit < _IMPOSSIBLE for each in seen):
        odd = [i for i, each in enumerate(seen) if each.surprise < _IMPOSSIBLE]
        which = "; ".join(f"observation {i + 1} ({seen[i].words})" for i in odd)
        raise InputError(
            f"{which + ' is' if odd else 'the observations together are'} impossible: no values that the inputs can "
            f"take explain {'it' if odd else 'them'}. Check the conditions and their units, widen the inputs, or allow "
            "a model error"
        )
    return tuple(seen)


def _doubts(seen: Sequence[Seen], found: Posterior) -> list[str]:
    doubts = []
    for i, each in enumerate(seen, 1):
        rough = chance(float(f"{max(each.surprise, _IMPOSSIBLE):.2g}"))
        if each.surprise < _SURPRISING:
            doubts.append(
                f"observation {i} contradicts the prior, which gave an outcome so far out a chance of at most {rough}. "
                "The update rests on the far tails of the inputs; check the model and the conditions of that day"
            )
        elif each.misfit < _SURPRISING:
            doubts.append(f"observation {i} contradicts the others: no one set of inputs explains them all well")
        lost = max(normalised(found.first.log_ratio) @ found.first.fit.unsolved[i - 1], 0)
        if (lost := max(lost, found.weights @ found.table.fit.unsolved[i - 1])) > _NOTABLE:
            doubts.append(
                f"in observation {i}, about {chance(float(f'{lost:.2g}'))} of draws are invalid or unsolved, and were "
                "taken to stand"
            )
    return doubts


def _remarks(problem: Problem, scenes: Sequence[Scene], names: Sequence[str]) -> list[str]:
    exact = [
        str(i)
        for i, each in enumerate(scenes, 1)
        if isinstance(seen := each.observation, Survived) and not seen.model_sd and not each.afresh
    ]
    text = (
        f"observation {', '.join(exact)} has no model error and draws nothing afresh, so it rules out failure under "
        "any milder conditions. That holds only if the strength has not fallen since"
    )
    scattered = [n for n in names if isinstance(each := problem.distributions[n], Tested) and each.averaged < math.inf]
    alike = (
        f"every event is taken to have the same {', '.join(scattered)} as this slope, with the same share of the "
        "scatter between specimens. If they were on other joints, let model_sd cover how joints differ"
    )
    return [Remark(each) for each, due in ((text, exact), (alike, scattered)) if due]


def _inherited(problem: Problem, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(text for name in names for text in getattr(problem.distributions[name], "warnings", ())))


def _stresses(problem: Problem, scenes: Sequence[Scene]) -> dict[str, Real]:
    """A tested strength is now known at the stresses of the events as well."""
    found = {}
    for name, tested in stresses.ranges(problem).items():
        events = (each.problem for each in scenes if any(key.startswith(f"{name}.") for key in each.shared))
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
