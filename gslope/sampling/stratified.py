"""Latin hypercube and scrambled Sobol sampling, with intervals from independent replicates."""

import math
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import optimised
from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed, Whole
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import batch_size, batches, pass_width
from gslope.engine.method import method_with
from gslope.engine.parallel import in_parallel
from gslope.engine.problem import Problem
from gslope.estimation.estimates import Estimate, Replicates, mean_and_cov, need_uncertainty, student, unsolved_doubt
from gslope.numerics import binomial, designs
from gslope.numerics.bits import words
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
) -> StratifiedResult:
    """Count failures among draws that cover each variable's range evenly. It gains most when one input rules.

    Args:
        samples: In all; rounded up so that each replicate has a power of two.
    """
    return _run("Latin hypercube", problem, samples, seed, replicates, confidence, precision)


@method_with(needs=lambda problem: need_uncertainty(problem, "Scrambled Sobol"))
def quasi_monte_carlo(
    problem: Problem,
    samples: DesignSize = 2**20,
    seed: Seed = 0,
    *,
    replicates: Replicates = 16,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
) -> StratifiedResult:
    """Count failures on a scrambled Sobol sequence. It gains most with few inputs and common failures.

    Args:
        samples: In all; rounded up so that each replicate has a power of two.
    """
    return _run("Scrambled Sobol", problem, samples, seed, replicates, confidence, precision)


def _run(
    design: str, problem: Problem, samples: int, seed: int, replicates: int, confidence: float, precision: Any
) -> StratifiedResult:
    bits = max(1, math.ceil(math.log2(samples / replicates)))
    size, evaluator = 2**bits, problem.evaluator(precision)
    directions = designs.sobol_directions(problem.dimension, bits) if "Sobol" in design else None
    width = min(pass_width(problem.width), size) if problem.external else pass_width(problem.width)

    def count(task: tuple[int, tuple[int, int]]) -> Real:
        keys = stream.keys(seed, task[0], problem.dimension, design)
        totals = np.zeros((replicates, 2), np.int64)
        totals[task[0]] = np.sum(
            _count(evaluator, keys, np.array([*task[1], bits], np.uint32), directions, width), axis=1
        )
        return totals

    tasks = ((replicate, batch) for replicate in range(replicates) for batch in batches(0, size, batch_size(width)))
    counts = np.sum(list(in_parallel(count, tasks)), axis=0)
    samples, (failures, unsolved) = size * replicates, counts.sum(axis=0).tolist()
    pof, cov = mean_and_cov(counts[:, 0] / size)

    low, high = binomial.interval(failures, samples, confidence, unsolved)
    plain = min(failures, samples - failures) < _FEWEST_COUNTS or unsolved > 0
    if not plain:
        # Counts are whole, so replicates can agree by luck; never claim better than one draw in one of them.
        half = student(confidence, replicates) * max(pof * cov, 1 / samples)
        low, high = max(0.0, pof - half), min(1.0, pof + half)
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


@optimised
def _count(
    evaluator: NormalEvaluator, keys: Real, span: Real, directions: Real | None, width: int
) -> tuple[Real, Real]:
    """Failed and unsolved draws among `span[1]` from index `span[0]`, in a design of 2**`span[2]` points."""
    first, samples, bits = span
    scramblers = [words(key, jnp.arange(designs.KEYS, dtype=jnp.uint32)) for key in keys]

    def step(i: Real, totals: tuple[Real, Real]) -> tuple[Real, Real]:
        places = i * width + jnp.arange(width, dtype=jnp.uint32)
        index = first + places
        fractions = [
            designs.latin(index, bits, scrambler, words(keys[j], designs.KEYS + index))
            if directions is None
            else designs.sobol(index, directions[j], scrambler)
            for j, scrambler in enumerate(scramblers)
        ]
        drawn = [Variate.from_bits(word, evaluator.threshold.dtype) for word in fractions]
        fos, wanted = jax.vmap(evaluator.at_variates)(drawn).fos, places < samples
        return totals[0] + (wanted & (fos < evaluator.threshold)), totals[1] + (wanted & jnp.isnan(fos))

    zero = jnp.zeros(width, jnp.int32)
    return jax.lax.fori_loop(np.uint32(0), (samples - 1) // width + 1, step, (zero, zero))
