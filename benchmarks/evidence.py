"""The largest run of Hernández-Carrillo's thesis: 16 stations, 36 boxes and 10,000 Kent draws."""

import sys
import warnings

from timing import machine, race, target, timed

import gslope as gs


def main():
    print(machine())
    warnings.simplefilter("ignore", gs.GslopeWarning)
    study = gs.read_study(gs.example("pedregal-stations"))
    settings = study.analyses["bounds_by_case"].settings
    print(f"The first run, with compiling: {timed(lambda: gs.bounds_by_case(study.problem, **settings))[0]:.1f} s")
    station = study.problem.replace(settings["cases"]["2"])
    plain = station.replace({name: each.central() for name, each in station.evidence.items()})
    times = race(
        {
            "thesis": lambda: gs.bounds_by_case(study.problem, **settings),
            "long": lambda: gs.probability_bounds(station, 10**6),
            "plain": lambda: gs.monte_carlo(plain, 10**8),
        },
        rounds=3,
    )
    cost = {name: 1e9 * seconds / result.evaluations for name, (seconds, result) in times.items()}
    print(f"{times['thesis'][1].evaluations:,} wedges; ns each: " + ", ".join(f"{k} {v:.1f}" for k, v in cost.items()))
    return all(
        [
            target("Seconds for the thesis's run", times["thesis"][0], 1, at_least=False),
            target("An evaluation in it, over one in Monte Carlo", cost["thesis"] / cost["plain"], 1.5, at_least=False),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
