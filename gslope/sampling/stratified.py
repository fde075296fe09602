"""Latin hypercube and scrambled Sobol sampling, with intervals from independent replicates."""

import math
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed, Whole
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import PASS, Job, round_up
from gslope.engine.loop import Pass
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, long_run, whole
from gslope.engine.totals import Sum, Totals
from gslope.estimation.estimates import Estimate, Replicates, mean_and_cov, need_uncertainty, student, unsolved_doubt
from gslope.numerics import binomial, designs
from gslope.numerics.bits import WORDS, words
from gslope.numerics.elementary import once
from gslope.numerics.normal import Variate

DesignSize = Annotated[int, Whole(1, 4 * 2**designs.MOST_BITS)]

_FEWEST_COUNTS = 100  # of failures and of safe draws, for the replicates' scatter to be believed


class StratifiedResult(Estimate):
    """An `Estimate` that is the mean of independent `replicates`, whose scatter gives its interval.

    Attributes:
        gain: How many times more plain Monte Carlo draws would be needed for the same error.
    """

    design: str
    samples: int
    failures: int
    unsolved: int
    replicates: tuple[float, ...]
    gain: float

    def heading(self) -> str:
        return f"{self.design}: {self.samples:,} draws in {len(self.replicates)} replicates, seed {self.seed}"

    def rows(self) -> list[tuple[str, ...]]:
        return super().rows() + [("Gain over Monte Carlo", f"{self.gain:.3g} times")] * math.isfinite(self.gain)


@method_with(needs=lambda problem: need_uncertainty(problem, "Latin hypercube"))
def latin_hypercube(
    problem: Problem,
    samples: DesignSize = 2**20,
    seed: Seed = 0,
    *,
    replicates: Replicates = 16,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> StratifiedResult:
    """Count failures among draws that cover each variable's range evenly. It gains most when one input rules.

    Args:
        samples: In all; rounded up so that each replicate has a power of two.
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    return _run("Latin hypercube", problem, samples, seed, replicates, confidence, precision, checkpoint, progress)


@method_with(needs=lambda problem: need_uncertainty(problem, "Scrambled Sobol"))
def quasi_monte_carlo(
    problem: Problem,
    samples: DesignSize = 2**20,
    seed: Seed = 0,
    *,
    replicates: Replicates = 16,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> StratifiedResult:
    """Count failures on a scrambled Sobol sequence. It gains most with few inputs and common failures.

    Args:
        samples: In all; rounded up so that each replicate has a power of two.
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    return _run("Scrambled Sobol", problem, samples, seed, replicates, confidence, precision, checkpoint, progress)


def _run(
    design: str,
    problem: Problem,
    samples: int,
    seed: int,
    replicates: int,
    confidence: float,
    precision: Precision,
    checkpoint: CheckpointPath,
    progress: bool,
) -> StratifiedResult:
    bits = max(1, math.ceil(math.log2(samples / replicates)))
    size = 2**bits
    # A pass is made of whole tiles, each within one replicate. A replicate smaller than a tile leaves lanes unused.
    tile = round_up(problem.width or PASS)
    tile = min(tile, size) if problem.external else tile
    directions = designs.sobol_directions(problem.dimension, bits) if "Sobol" in design else None
    sobol = (
        None if directions is None else (directions, designs.sobol_points(np.arange(tile, dtype=np.uint32), directions))
    )
    sizes = np.asarray(bits, np.uint32), np.asarray(max(size, tile).bit_length() - 1, np.uint32)
    shared = problem.evaluator(precision), sobol, *sizes, tile, round_up(max(replicates, 64))
    job = Job.of(problem, _count, shared, seed, width=tile, purpose=design)
    name = "latin_hypercube" if sobol is None else "quasi_monte_carlo"
    with long_run(name, problem, {"seed": seed, "precision": precision}, checkpoint, progress, in_part=False):
        counts = whole(job, replicates * max(size, tile))["counts"][:replicates]
    samples, (failures, unsolved) = size * replicates, counts.sum(axis=0).tolist()
    pof, cov = mean_and_cov(counts[:, 0] / size)

    low, high = binomial.interval(failures, samples, confidence, unsolved)
    plain = min(failures, samples - failures) < _FEWEST_COUNTS or unsolved > 0
    if not plain:
        # Counts are whole, so replicates can agree by luck; never claim better than one draw in one of them.
        half = student(confidence, replicates) * max(pof * cov, 1 / samples)
        low, high = binomial.coarsened((max(0.0, pof - half), min(1.0, pof + half)), confidence)
    return StratifiedResult(
        pof=pof if unsolved < samples else math.nan,
        interval=(low, high),
        confidence=confidence,
        cov=cov,
        converged=True,
        evaluations=samples,
        design=design,
        samples=samples,
        failures=failures,
        unsolved=unsolved,
        replicates=tuple(counts[:, 0] / size),
        gain=math.nan if plain or not cov else (1 - pof) / (samples * pof * cov**2),
        seed=seed,
        precision=precision,
        warnings=tuple(unsolved_doubt(unsolved, samples)),
    )


def _count(
    evaluator: NormalEvaluator,
    sobol: tuple[Real, Real] | None,
    bits: Real,
    room: Real,
    tile: int,
    replicates: int,
    _: None,
    drawn: Pass,
) -> Totals:
    """Failed and unsolved draws in each replicate, which has 2**`bits` points among 2**`room` places of the stream."""
    keys, tile = drawn.span.keys, min(tile, drawn.width)
    replicate, first = (part[:, None] for part in divmod(drawn.places[::tile].astype(jnp.uint32), np.uint32(1) << room))
    index = first + jnp.arange(tile, dtype=jnp.uint32)

    # Each variable of each replicate has keys of its own, at places that no draw has.
    variable, row, word = jnp.indices((len(keys), len(first), designs.KEYS // WORDS), jnp.uint32).reshape(3, -1)
    places = stream.BLOCK + ((replicate[row, 0] * WORDS + variable % WORDS) * designs.KEYS + word)
    scramblers = jnp.stack(words(keys[variable], places), axis=-1).reshape(len(keys), len(first), designs.KEYS, 1)
    scramblers = scramblers.swapaxes(1, 2)
    if sobol is None:
        jitters = (each.reshape(index.shape) for each in stream.bits(keys, drawn.places))
        fractions = [designs.latin(index, bits, *each) for each in zip(scramblers, jitters, strict=True)]
    else:
        points = designs.sobol_points(first[:, 0], sobol[0])[..., None] ^ sobol[1][:, None, :tile]
        fractions = list(jax.vmap(designs.scrambled)(points, scramblers))

    variates = [Variate.from_bits(each.ravel(), evaluator.threshold.dtype) for each in fractions]
    fos = once(jax.vmap(evaluator.at_variates)(variates).fos).reshape(index.shape)
    wanted = drawn.wanted.reshape(index.shape) & (index >> bits == 0)
    counts = jnp.sum(wanted & jnp.stack([fos < evaluator.threshold, jnp.isnan(fos)]), axis=-1, dtype=jnp.int32)
    return {"counts": Sum(jnp.zeros((replicates, 2), jnp.int32).at[replicate[:, 0]].add(counts.T), by_lane=False)}
