"""Where a draw's time goes, on one core: random bits, transforms, mechanics and tally. Takes an example's name."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
from timing import machine, race
from wedge_problem import problem as wedge

import gslope as gs
from gslope.core.compilation import optimised
from gslope.engine import stream
from gslope.engine.sampling import Sampler, evaluate
from gslope.numerics.bits import words

STAGES = {
    "random bits": lambda evaluator, keys, places: [words(key, places) for key in keys],
    "transforms": lambda evaluator, keys, places: jax.vmap(evaluator.values)(
        stream.variates(keys, places, evaluator.threshold.dtype)
    ),
    "mechanics": evaluate,
}


@optimised
def up_to(stage, evaluator, keys, width, passes):
    """Each pass adds to the last, so that none can be skipped."""

    def one_pass(i):
        return STAGES[stage](evaluator, keys, i * width + jnp.arange(width, dtype=jnp.int32))

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(one_pass, np.int32(0)))
    return jax.lax.fori_loop(np.int32(0), passes, lambda i, total: jax.tree.map(jnp.add, total, one_pass(i)), blank)


def split(problem, precision="float32"):
    """Nanoseconds a draw in each stage: the time up to its end, less the time up to its start."""
    sampler = Sampler(problem, 0, precision)
    draws, keys = sampler.job.batch, stream.keys(0, 0, problem.dimension)
    passes = np.asarray(draws // sampler.width, np.int32)
    runs = {name: lambda name=name: up_to(name, sampler.evaluator, keys, sampler.width, passes) for name in STAGES}
    times = race(runs | {"tally": lambda: sampler.job.call(None, 0, draws)}, rounds=9)
    return dict(zip(times, np.diff([0, *(1e9 * seconds / draws for seconds, _ in times.values())]), strict=True))


if __name__ == "__main__":
    print(machine())
    chosen = gs.read_study(gs.example(sys.argv[1])).problem if sys.argv[1:] else wedge()
    for precision in ("float32", "float64"):
        parts = split(chosen, precision)
        print(
            f"{precision}: {sum(parts.values()):.1f} ns;", ", ".join(f"{name} {ns:.1f}" for name, ns in parts.items())
        )
