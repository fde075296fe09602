"""Blocks that start at random heights on a bench face, and the rates at which they fail, by size."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.precision import cast
from gslope.core.quantities import Real
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import Job
from gslope.engine.loop import Pass
from gslope.engine.problem import Problem
from gslope.engine.runs import whole
from gslope.engine.totals import Most, Octaves, Sum, Totals, binned
from gslope.models.wall import labelled, per_set, wall
from gslope.models.wedge import wedge
from gslope.numerics.elementary import positive, ratio, sincos

#: Of the draws, whose scatter gives the error.
PARTS = 8
# Each bin stands for the largest size in it, which is at most 0.8 % above the others. The last holds the endless.
_LOSSES, _VOLUMES = Octaves(bits=7, first=-8, octaves=24), Octaves(bits=7, first=-12, octaves=44)


class Layout(NamedTuple):
    """Of the joints along a stretch of bench.

    Attributes:
        densities, solid: For each mechanism, one over the product of its spacings, and whether it is a wedge.
        stretch: Its length.
        trials: For planes. Each length of bench equal to its height is a fresh one.
    """

    densities: Real
    solid: Real
    stretch: Real
    trials: Real


class Rates(NamedTuple):
    """Failures in a stretch, on average, for each of some sizes.

    Attributes:
        by_part: With a row for each part of the draws. Their mean is the estimate.
        cautious: With every short joint along the stretch counted as a trial.
    """

    sizes: Real
    by_part: Real
    cautious: Real


class Failures(NamedTuple):
    """The `Rates` by loss of crest and by volume, and which of those volumes are of wedges."""

    losses: Rates
    volumes: Rates
    solid: Real
    short_joints: bool
    unsolved: int  # draws


def blocks_of(problem: Problem, layout: Layout, seed: int) -> Job:
    shared = (
        problem.evaluator("float32"),
        cast(layout._replace(stretch=float(layout.stretch), trials=float(layout.trials)), np.float32),
    )
    return Job.of(problem, _rates, shared, seed, dimension=problem.dimension + 1, repeats=8)


def failures_of(blocks: Job, samples: int) -> Failures:
    totals = whole(blocks, samples)
    row = np.arange(len(totals["sizes"]))
    losses, volumes = (
        np.flatnonzero((totals["sizes"] > -np.inf) & kind) for kind in (row < _LOSSES.size, row >= _LOSSES.size)
    )
    by_part = totals["rates"].reshape(PARTS, -1) * PARTS / samples
    rates = [Rates(totals["sizes"][at], by_part[:, at], totals["cautious"][at] / samples) for at in (losses, volumes)]
    return Failures(
        losses=rates[0],
        volumes=rates[1],
        solid=volumes >= _LOSSES.size + _VOLUMES.size,
        short_joints=bool(totals["shortness"] > 0),
        unsolved=int(totals["unsolved"]),
    )


def _rates(evaluator: NormalEvaluator, layout: Layout, _: None, drawn: Pass) -> Totals:
    *variates, level = drawn.variates(np.float32)
    columns = jax.vmap(functools.partial(_block, evaluator))(variates, level.lower)
    fos, crossings, loss, volume, shortness = (each.reshape(drawn.width, -1).T for each in columns)
    failed, solid = drawn.wanted & (fos < evaluator.threshold), layout.solid[:, None]

    def rates(trials: Real) -> Real:
        each = jnp.where(failed, crossings * layout.densities[:, None] * jnp.where(solid, layout.stretch, trials), 0)
        return jnp.stack([each, each])

    size = _LOSSES.size + 2 * _VOLUMES.size
    bins = jnp.stack([_LOSSES.bin(loss), _LOSSES.size + _VOLUMES.size * solid + _VOLUMES.bin(volume)]).astype(jnp.int32)
    sizes = jnp.where(failed, jnp.stack([loss, volume]), -jnp.inf)
    # Joints of a known length give more trials if they are short, since each meets the stretch from anywhere within
    # its own length of it.
    cautious = rates(jnp.maximum(layout.trials, 1 + layout.stretch * shortness))
    return {
        "rates": Sum(binned(bins + drawn.places % PARTS * size, rates(layout.trials), PARTS * size), by_lane=False),
        "cautious": Sum(binned(bins, cautious, size), by_lane=False),
        "sizes": Most(jnp.full(size, -jnp.inf, sizes.dtype).at[bins].max(sizes), by_lane=False),
        "shortness": Most(jnp.where(failed, shortness, 0).max(axis=0)),
        "unsolved": Sum(jnp.isnan(fos).any(axis=0)),
    }


def _block(evaluator: NormalEvaluator, case: Any, share: Real) -> tuple[Real, ...]:
    """For a block of this share of the height, by mechanism: its factor of safety; how many like it meet the face at
    unit spacing, for a wedge per unit length of bench; its loss of crest and its volume; and for a plane, one over the
    length of its joint, if that is known.
    """
    model = getattr(evaluator.model, "func", None)
    inputs: Mapping[str, Any] = evaluator.inputs(evaluator.values(case))
    height = inputs["height"]
    result = evaluator.model(**{**inputs, "height": share * height})
    lengths = [inputs[name] for name in ("joint_length", "persistence") if inputs.get(name) is not None]
    if model is wall:
        labels, none = list(labelled(inputs["sets"])), 0 * result.each_crossings
        each = [jnp.stack(per_set(length, labels, "", jnp.inf)) for length in lengths]
        shortness = none.at[: len(labels)].set(_shortness(each))
        return (
            result.each_fos,
            result.each_crossings * height,
            result.each_crest_loss,
            result.each_volume,
            shortness,
        )
    if model is wedge:
        face = inputs["face"].pole
        meeting = jnp.abs(inputs["joint_a"].pole.cross(inputs["joint_b"].pole).dot(face))
        return (
            result.fos,
            meeting / face.horizontal().length() * height,
            result.crest_loss,
            result.volume,
            0 * share,
        )
    whole = result
    if isinstance(inputs.get("crack_distance"), str):
        # The crack that gives the weakest block does not give the largest that fails, so all of it counts as lost.
        plain = {name: value for name, value in inputs.items() if not name.startswith("crack")}
        whole = evaluator.model(**plain | {"height": share * height})
    meeting = sincos(inputs["face_dip"] - inputs["plane_dip"])[0] / sincos(inputs["face_dip"])[0]
    return (
        result.fos,
        meeting * height,
        positive(whole.crack_distance),
        whole.volume,
        _shortness(lengths) + 0 * share,
    )


def _shortness(lengths: Sequence[Real]) -> Real:
    known = [ratio(1, each, (each > 0) & (each < 1e29)) for each in lengths]
    return functools.reduce(jnp.maximum, known) if known else 0.0
