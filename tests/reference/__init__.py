"""Published cases, by name. Each gives its source, its inputs, the `printed` values with their `tolerance`,
and the values `recomputed` from those inputs without gslope. docs/verification.md lists the misprints."""

import json
import math
from pathlib import Path

import numpy as np

import gslope as gs

CASES = {
    name: case for path in Path(__file__).parent.glob("*.json") for name, case in json.loads(path.read_text()).items()
}


def distribution(spec):
    """The distribution that a case describes."""
    match spec["dist"]:
        case "normal":
            return gs.Normal(spec["mean"], spec["sd"])
        case "lognormal":
            return gs.LogNormal(spec["mean"], spec["sd"])
        case "truncated_normal":
            return gs.TruncatedNormal(spec["mu"], spec["sigma"], spec["low"], spec["high"])
        case "triangular":
            return gs.Triangular(spec["low"], spec["mode"], spec["high"])
        case "uniform":
            return gs.Uniform(spec["low"], spec["high"])
        case "exponential":
            return gs.Exponential(spec["scale"], spec["low"], spec["high"])
        case "histogram":
            return gs.Histogram(
                [spec["start"] + i * spec["width"] for i in range(len(spec["weights"]) + 1)], spec["weights"]
            )
    raise KeyError(spec["dist"])


def montec_draws(specs, seed, count):
    """The manual's own generator: a congruence, and sums of twelve uniforms for a normal."""

    def uniform():
        nonlocal seed
        seed = 5**15 * seed % 2**35
        return seed / 2**35

    def draw(spec):
        if "normal" not in spec["dist"]:
            return float(distribution(spec).quantile(uniform()))
        while True:
            value = spec.get("mean", spec.get("mu")) + spec.get("sd", spec.get("sigma")) * (
                sum(uniform() for _ in range(12)) - 6
            )
            if spec.get("low", -math.inf) <= value <= spec.get("high", math.inf):
                return value

    return dict(zip(specs, np.array([[draw(spec) for spec in specs.values()] for _ in range(count)]).T, strict=True))
