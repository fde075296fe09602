"""Published cases, by name. Each gives its source, its inputs, the `printed` values with their `tolerance`,
and the values `recomputed` from those inputs without gslope. docs/verification.md lists the misprints."""

import json
from pathlib import Path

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
