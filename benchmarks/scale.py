"""Ten thousand million draws in float32: exact counts, a fresh stream, and a known probability of 1e-8."""

import sys

import numpy as np
from scipy import special
from timing import machine, timed

import gslope as gs
from gslope.engine import stream
from gslope.engine.sampling import Sampler

SAMPLES, TRUTH = 10**10, 1e-8


def main():
    print(machine())
    # Friction alone on a dry plane: it fails just when the friction is below the dip.
    friction = gs.Normal(30 - 2.5 * special.ndtri(TRUTH), 2)
    slope = dict(height=10, face_dip=80, plane_dip=gs.Normal(30, 1.5), unit_weight=26)
    problem = gs.Problem(gs.planar, slope | dict(strength=gs.MohrCoulomb(0, friction)))
    seconds, result = timed(lambda: gs.monte_carlo(problem, SAMPLES))
    print(f"{seconds:.0f} s: {result.failures} failures, interval {result.interval[0]:.3g} to {result.interval[1]:.3g}")

    blocks = np.arange(0, SAMPLES, stream.BLOCK)
    starts = Sampler(problem, 0, "float32").normals(np.add.outer(blocks, np.arange(10_000)).ravel())
    rows = starts.reshape(-1, 10_000)
    worst = np.abs(np.corrcoef(rows) - np.eye(len(rows))).max()
    checks = {
        "The counts add up exactly": sum(result.modes.values()) == result.finite == result.samples == SAMPLES,
        "The interval holds the truth": result.interval[0] < TRUTH < result.interval[1],
        "No pair of values repeats between blocks": np.unique(starts, axis=1).shape == starts.shape,
        f"Blocks and variables are uncorrelated (at most {worst:.3f})": worst < 0.045,
    }
    for name, met in checks.items():
        print(name if met else f"FAILED: {name}")
    return all(checks.values())


if __name__ == "__main__":
    sys.exit(not main())
