"""Draws per second for every model, and simulated step paths against vectorised NumPy."""

import resource
import sys
import warnings
from pathlib import Path

import numpy as np
from timing import machine, race, target
from wedge_problem import problem

import gslope as gs

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.reference.paths import simulate


def example(name):
    return gs.read_study(gs.example(name)).problem


def main():
    warnings.simplefilter("ignore", gs.GslopeWarning)
    print(machine())
    paths, coal = example("canmet-step-path"), example("brown-coal")
    peaks = []
    for samples in (10**5, 10**6):
        gs.monte_carlo(paths, samples)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)

    totals = gs.StepPath(gs.Normal(46, 1.5), 40, major_length=gs.Normal(358, 19))
    closed = {
        "wedge": problem(),
        "planar": example("batter"),
        "step_path": paths.replace({"path": totals}),
        "two_block": example("canmet-two-block"),
        "block_sliding": coal.replace({"strength.friction": gs.Normal(13, 1.3)}),
    }
    others = {
        "block_sliding, 18-point field": (coal, 2**22),
        "two_block, strength reduction": (closed["two_block"].replace({"factor": "strength_reduction"}), 2**22),
        "toppling, 20 blocks": (example("toppling"), 2**21),
        "step_path, simulated": (paths, 10**6),
    }
    runs = {name: (each, 2**24) for name, each in closed.items()} | others
    for each, _ in runs.values():
        gs.monte_carlo(each, 1000)
    contenders = {name: lambda each=each, n=n: gs.monte_carlo(each, n) for name, (each, n) in runs.items()}
    for chunk in (2**12, 2**14, 2**16):
        contenders[chunk] = lambda chunk=chunk: [
            simulate(np.random.default_rng(i), chunk) for i in range(2**17 // chunk)
        ]
    times = race(contenders, rounds=3)
    cost = {name: times.pop(name)[0] / n for name, (_, n) in runs.items()}
    for name, seconds in cost.items():
        print(
            f"{name:30} {1e-6 / seconds:6.2f} million a second, {seconds / cost['wedge']:5.2f} times the wedge's cost"
        )
    peer = min(seconds for seconds, _ in times.values()) / 2**17
    print(f"{'NumPy, paths alone':30} {1e-6 / peer:6.2f} million a second")

    met = [
        target(
            "Dearest closed form over the wedge", max(cost[name] for name in closed) / cost["wedge"], 2, at_least=False
        ),
        target("Simulated paths over NumPy", peer / cost["step_path, simulated"], 3),
        target("Memory at 10^6 paths over 10^5", peaks[1] / peaks[0], 1.1, at_least=False),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
