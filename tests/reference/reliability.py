"""Benchmark problems of the TNO black-box reliability challenge and the four-branch system, as otbenchmark
states them. Failure is g < 0. Each `truth` is the published value, or else one by
quadrature where that shows the published one to be off (rp8, rp28, rp33, rp54, rp107, rp111)."""

import math
from typing import NamedTuple

import jax.numpy as jnp

import gslope as gs

ROOT2 = math.sqrt(2)
STANDARD = gs.Normal(0, 1)


class Case(NamedTuple):
    g: object
    inputs: list
    truth: float

    def problem(self):
        return gs.Problem(self.g, dict(x=self.inputs), threshold=0)


RELIABILITY = {
    "rp8": Case(
        lambda x: x[0] + 2 * x[1] + 2 * x[2] + x[3] - 5 * x[4] - 5 * x[5],
        [*[gs.LogNormal(120, 12)] * 4, gs.LogNormal(50, 10), gs.LogNormal(40, 8)],
        7.898e-4,
    ),
    "rp14": Case(
        lambda x: x[0] - 32 / (math.pi * x[1] ** 3) * jnp.sqrt(x[2] ** 2 * x[3] ** 2 / 16 + x[4] ** 2),
        [gs.Uniform(70, 80), gs.Normal(39, 0.1), gs.Gumbel(1500, 350), gs.Normal(400, 0.1), gs.Normal(25e4, 35e3)],
        7.7285e-4,
    ),
    "rp22": Case(lambda x: 2.5 - (x[0] + x[1]) / ROOT2 + 0.1 * (x[0] - x[1]) ** 2, [STANDARD] * 2, 4.207305511e-3),
    "rp25": Case(lambda x: jnp.maximum(x[0] ** 2 - 8 * x[1] + 16, -16 * x[0] + x[1] + 32), [STANDARD] * 2, 4.148566e-5),
    "rp28": Case(lambda x: x[0] * x[1] - 146.14, [gs.Normal(78064, 11710), gs.Normal(0.0104, 0.00156)], 1.453e-7),
    "rp33": Case(lambda x: jnp.minimum(3 * math.sqrt(3) - sum(x), 3 - x[2]), [STANDARD] * 3, 2.5756e-3),
    "rp54": Case(lambda x: sum(x) - 8.951, [gs.Exponential(1)] * 20, 9.906e-4),
    "rp75": Case(lambda x: 3 - x[0] * x[1], [STANDARD] * 2, 9.81929872e-3),
    "rp107": Case(lambda x: 5 * math.sqrt(10) - sum(x), [STANDARD] * 10, 2.8665e-7),
    "rp111": Case(lambda x: 12.5 - jnp.abs(x[0] * x[1]), [STANDARD] * 2, 8.035e-7),
    "four_branch": Case(
        lambda x: jnp.minimum(
            3 + 0.1 * (x[0] - x[1]) ** 2 - jnp.abs(x[0] + x[1]) / ROOT2, 7 / ROOT2 - jnp.abs(x[0] - x[1])
        ),
        [STANDARD] * 2,
        2.222795066e-3,
    ),
}


def ishigami(x1, x2, x3):
    return jnp.sin(x1) + 7 * jnp.sin(x2) ** 2 + 0.1 * x3**4 * jnp.sin(x1)


ISHIGAMI_INPUTS = dict.fromkeys(["x1", "x2", "x3"], gs.Uniform(-math.pi, math.pi))
ISHIGAMI_FIRST_ORDER = dict(x1=0.313905, x2=0.442411, x3=0.0)
ISHIGAMI_TOTAL = dict(x1=0.557589, x2=0.442411, x3=0.243684)
