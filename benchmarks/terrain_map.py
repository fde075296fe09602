"""The map of a pit: from cold, against a loop of `assess_wall`, and with ten times the triangles.

Give the path of a terrain to map that. Otherwise the pit is simulated.
"""

import json
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
from timing import machine, target, timed

import gslope as gs

SAMPLES, TIMED, SEGMENTS = 10**5, 12, 900
SETS = {"1": gs.Fisher(62, 130, 70), "2": gs.Fisher(68, 225, 55), "3": gs.Fisher(45, 10, 40)}
ROCK = dict(unit_weight=26, strength=gs.MohrCoulomb(5, gs.Normal(33, 3)), samples=SAMPLES)


def terrain_of(path, times):
    """The simulated pit gets finer. A file's is set down again and again, turned each time so that its faces differ."""
    if not path:
        return gs.simulated_pit(ramp_width=20, segments=SEGMENTS * times)
    one = gs.read_terrain(path)
    points, apart, copies = one.points - one.origin, 2 * np.ptp(one.bounds, axis=0).max(), []
    for i, turn in enumerate(np.radians(37.0 * np.arange(times))):
        cos, sin = np.cos(turn), np.sin(turn)
        copies.append(points @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]] + [i * apart, 0, 0])
    triangles = [one.triangles + i * len(points) for i in range(times)]
    return gs.Terrain(np.concatenate(copies), np.concatenate(triangles), length_unit=one.length_unit)


def against_the_loop(result):
    """The seconds that `assess_wall` takes for a wall, and how the map compares with it, on a sample of the walls."""
    seconds, gaps, outside, wrong, walls = [], [], 0, 0, 0
    for scale, criterion in ((result.bench, None), (result.inter_ramp, "gibson-inter-ramp")):
        rows = np.flatnonzero(np.isfinite(scale.pof)) if scale else []
        walls, own = walls + len(rows), []
        for i in np.random.default_rng(0).choice(rows, min(TIMED, len(rows)), replace=False):
            wall = dict(face=gs.Plane(scale.dip[i], scale.dip_direction[i]), height=scale.height[i])
            wall |= dict(bench_width=scale.bench_width[i]) if np.isfinite(scale.bench_width[i]) else {}
            took, alone = timed(lambda wall=wall, goal=criterion: gs.assess_wall(SETS, **wall, criterion=goal, **ROCK))
            own.append(took)
            gaps.append(abs(alone.pof - scale.pof[i]))
            outside += int(gaps[-1] > scale.error[i] + 2 / SAMPLES)
            wrong += int({alone.verdict, scale.verdicts[i]} == {"pass", "fail"})
        seconds.append(len(rows) * np.median(own) if own else 0)  # the median leaves out its compiling
    return dict(loop=sum(seconds), walls=walls, timed=len(gaps), gap=max(gaps), outside=outside, wrong=wrong)


def measure(path, times):
    """In a process of its own. The larger terrain is not timed from cold, so a small one does its compiling."""
    warnings.simplefilter("ignore", gs.GslopeWarning)
    cold, _ = timed(
        lambda: gs.terrain_map(terrain_of(path, 1) if times == 1 else gs.simulated_pit(segments=8), SETS, **ROCK)
    )
    terrain, before = terrain_of(path, times), time.process_time()
    warm, result = timed(lambda: gs.terrain_map(terrain, SETS, **ROCK))
    found = dict(cold=cold, cold_busy=before, warm=warm, busy=time.process_time() - before, error=result.error)
    found |= dict(triangles=len(terrain.triangles), memory=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return found | (against_the_loop(result) if times == 1 else {})


def measured(path, times):
    found = json.loads(subprocess.check_output([sys.executable, __file__, path, str(times)]))
    print(
        f"{found['triangles']:,} triangles, once compiled: {found['warm']:.1f} s, {found['busy']:.0f} s of CPU",
        flush=True,
    )
    return found


def main(path=""):
    print(machine())
    one = measured(path, 1)
    print(f"From cold: {one['cold']:.1f} s, {one['cold_busy']:.0f} s of CPU")
    print(
        f"A loop of assess_wall over its {one['walls']:,} walls would take {one['loop']:,.0f} s, going by a sample of "
        f"{one['timed']}. There the map is within {one['gap']:.4f} of it, and states errors up to {one['error']:.4f}",
        flush=True,
    )
    ten = measured(path, 10)
    return all(
        [
            target("Seconds from cold, with reading and compiling", one["cold"], 30, at_least=False),
            target("Times as fast as the loop, from cold", one["loop"] / one["cold"], 100),
            target("Walls of the sample beyond their stated error", one["outside"], 0, at_least=False),
            target("Walls of the sample with the opposite verdict", one["wrong"], 0, at_least=False),
            target("Time for ten times the triangles, once compiled", ten["warm"] / one["warm"], 10, at_least=False),
            target("Peak memory for ten times the triangles", ten["memory"] / one["memory"], 10, at_least=False),
        ]
    )


if __name__ == "__main__":
    if sys.argv[2:]:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
    else:
        sys.exit(not main(*sys.argv[1:]))
