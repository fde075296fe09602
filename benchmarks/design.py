"""Design: the optimiser against an exhaustive search, the pit map against Monte Carlo, a chart against SciPy."""

import math
import sys

import numpy as np
from scipy import integrate, special, stats
from timing import machine, race, target, timed

import gslope as gs
from gslope.engine.family import Family

GRID, GRID_DRAWS = 21, 2**14


def optimiser():
    study = gs.read_study(gs.example("cheapest-wedge"))
    settings = study.analyses["optimise"].settings
    bounds, limit = settings["variables"], gs.CRITERIA[settings["criterion"]].pof
    seconds, best = timed(lambda: gs.optimise(study.problem, **settings))
    print(
        f"Optimiser: cost {best.cost:,.0f}, check {best.verdict}, {best.evaluations:.3g} evaluations, {seconds:.0f} s"
    )

    axes = np.meshgrid(*(np.linspace(*each, GRID) for each in bounds.values()))
    table = np.column_stack([axis.ravel() for axis in axes])
    family, cost = Family(study.problem, best.design, "float32"), settings["cost"].function(study.problem, bounds)
    costs = np.array([cost(dict(zip(bounds, row, strict=True))) for row in table])
    pofs = family.count(table, GRID_DRAWS, 1)[:, 0] / GRID_DRAWS
    # The cheapest of many noisy points is a lucky one, so those near the limit are sampled again.
    near = np.flatnonzero(pofs < 1.2 * limit)
    near = near[np.argsort(costs[near])[:400]]
    cheapest = costs[near][family.count(table[near], 2**20, 2)[:, 0] <= limit * 2**20].min()
    evaluations = len(table) * GRID_DRAWS
    print(f"Exhaustive, {GRID} values of each: cost {cheapest:,.0f}, {evaluations:.3g} evaluations before resampling")
    return [
        best.feasible,
        target("Optimiser's cost over the exhaustive search's", best.cost / cheapest, 1.01, at_least=False),
        target("Times fewer evaluations", evaluations / best.evaluations, 20),
    ]


def pit():
    study = gs.read_study(gs.example("ormea-pit"))
    settings = dict(study.analyses["pit_map"].settings, samples=10**5)
    print(f"The pit map compiles in {timed(lambda: gs.pit_map(study.problem, **settings | {'samples': 999}))[0]:.1f} s")
    plane = gs.read_study(gs.example("batter")).problem
    draws = 72 * 13 * 10**5
    times = race(
        {
            "map": lambda: gs.pit_map(study.problem, **settings),
            "plain": lambda: [gs.monte_carlo(study.problem, 6 * draws), gs.monte_carlo(plane, 3 * draws)],
        },
        rounds=2,
    )
    print(f"Three planes and six wedges behind 936 walls: {times['map'][0]:.2f} s; plain {times['plain'][0]:.2f} s")
    return [target("Pit map over plain Monte Carlo", times["map"][0] / times["plain"][0], 1.5, at_least=False)]


def chart():
    """Abu-Taleb's eq 13. SciPy is handed the moments. The density is from scipy.stats, and then by hand."""
    problem = gs.read_study(gs.example("batter")).problem
    terms, faces = gs.abu_taleb(problem).terms, np.arange(91.0)
    (hold, hold_sd), (grip, grip_sd) = terms["cohesion_over_unit_weight"], terms["tan_friction"]
    mass, frozen = special.ndtr(12) - special.ndtr(-6), stats.truncnorm(-6, 12, 30, 5)

    def given_dip(dip, face):
        p, f = math.radians(dip), math.radians(face)
        drive, slope = 10 * math.sin(p) * math.sin(f - p) / (2 * math.sin(f)), math.tan(p)
        z = (1 - hold / drive - grip / slope) / math.hypot(hold_sd / drive, grip_sd / slope)
        return math.erfc(-z / math.sqrt(2)) / 2

    def by_scipy(density):
        return [integrate.quad(lambda d, f=f: given_dip(d, f) * density(d), 0, f)[0] if f else 0 for f in faces]

    inputs = {name: problem[name] for name in ("height", "plane_dip", "unit_weight")} | vars(problem["strength"])
    times = race(
        {
            "gslope": lambda: gs.batter_pof(**inputs, face_dip=faces, exact=False),
            "SciPy": lambda: by_scipy(frozen.pdf),
            "inlined": lambda: by_scipy(lambda d: math.exp(-(((d - 30) / 5) ** 2) / 2) / (5 * math.tau**0.5 * mass)),
        }
    )
    error = np.abs(times["gslope"][1] - times["SciPy"][1]).max()
    print(f"Chart of 91 angles: {1e3 * times['gslope'][0]:.2f} ms, within {error:.1g} of SciPy")
    print(f"Over quad with the density written out by hand: {times['inlined'][0] / times['gslope'][0]:.3g}")
    return [error < 1e-6, target("Over quad with scipy.stats", times["SciPy"][0] / times["gslope"][0], 100)]


if __name__ == "__main__":
    print(machine())
    chosen = [part for part in (optimiser, pit, chart) if part.__name__ in sys.argv or not sys.argv[1:]]
    sys.exit(not all([met for part in chosen for met in part()]))
