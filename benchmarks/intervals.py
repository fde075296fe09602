"""How often each method's 95 % interval covers the truth, over 200 seeds of every benchmark problem."""

import sys
import warnings
from pathlib import Path

from timing import machine, target

import gslope as gs

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.reference.reliability import ISHIGAMI_FIRST_ORDER, ISHIGAMI_INPUTS, ISHIGAMI_TOTAL, RELIABILITY, ishigami

SEEDS = range(200)
METHODS = {
    gs.monte_carlo: dict(samples=2**18),
    gs.latin_hypercube: dict(samples=2**18),
    gs.quasi_monte_carlo: dict(samples=2**18),
    gs.importance_sampling: dict(samples=50_000),
    gs.subset_simulation: {},
}


def main():
    warnings.simplefilter("ignore", gs.GslopeWarning)
    print(machine(), "\nPer cent of runs that covered the truth (and that warned)\n")
    print(f"{'':12}", *(f"{method.__name__:>20}" for method in METHODS))
    worst = 1.0
    for name, case in RELIABILITY.items():
        problem, cells = case.problem(), []
        for method, settings in METHODS.items():
            results = [method(problem, seed=seed, **settings) for seed in SEEDS]
            covered = [result.interval[0] <= case.truth <= result.interval[1] for result in results]
            warned = [bool(result.doubts) for result in results]
            worst = min(worst, sum(a or b for a, b in zip(covered, warned, strict=True)) / len(SEEDS))
            cells.append(f"{100 * sum(covered) / len(SEEDS):.1f} ({100 * sum(warned) / len(SEEDS):.0f})")
        print(f"{name:12}", *(f"{cell:>20}" for cell in cells), flush=True)

    results = [gs.sobol(gs.Problem(ishigami, ISHIGAMI_INPUTS), 2**14, seed) for seed in SEEDS]
    for field, truth in [("first_order_interval", ISHIGAMI_FIRST_ORDER), ("total_interval", ISHIGAMI_TOTAL)]:
        intervals = {name: [getattr(result, field)[name] for result in results] for name in truth}
        shares = [sum(low <= truth[name] <= high for low, high in intervals[name]) / len(SEEDS) for name in truth]
        print(f"Ishigami {field}:", *(f"{100 * share:.1f}" for share in shares))
        worst = min(worst, *shares)
    return target("Worst share that covered or warned", worst, 0.9)


if __name__ == "__main__":
    sys.exit(not main())
