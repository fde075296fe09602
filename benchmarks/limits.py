"""What the limits on a block's size cost, against the same wedge without them."""

import sys

from timing import machine, race, target
from wedge_problem import problem

import gslope as gs

DRAWS = 2 * 10**7
LIMITS = dict(bench_width=8.0, slope_length=30.0, persistence_a=25.0, persistence_b=20.0)


def main():
    print(machine())
    plain = problem()
    problems = {
        "plain": plain,
        "unused": plain.replace(dict.fromkeys(LIMITS)),
        "limited": plain.replace(LIMITS),
        "hillside": plain.replace({"upper": gs.Plane(30, 162)}),
        "limited hillside": plain.replace(LIMITS | {"upper": gs.Plane(30, 162)}),
    }
    times = race({name: lambda each=each: gs.monte_carlo(each, DRAWS) for name, each in problems.items()}, rounds=8)
    for name, (seconds, result) in times.items():
        print(f"{name}: {1e9 * seconds / DRAWS:.1f} ns a draw, probability {result.pof:.4f}")
    return [
        target("With the limits unused, over plain", times["unused"][0] / times["plain"][0], 1.05, False),
        target("With four limits, over plain", times["limited"][0] / times["plain"][0], 1.3, False),
        target("The same under a hillside", times["limited hillside"][0] / times["hillside"][0], 1.3, False),
    ]


if __name__ == "__main__":
    sys.exit(not all(main()))
