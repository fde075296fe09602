"""How well benches are found on simulated scans, and how time and memory grow with the triangles."""

import sys
import time
import tracemalloc

import numpy as np
from timing import machine, target

from gslope.geometry.benches import find_benches
from gslope.geometry.simulated_pit import simulated_pit, simulated_scan

SCANS = (15, 65, 1, 0.05), (15, 75, 1, 0.1), (15, 65, 2, 0.1), (10, 70, 0.5, 0.1), (10, 80, 1, 0.05), (15, 65, 5, 0.05)
BERM, BENCHES = 8, 3


def pit(**settings):
    return simulated_pit(**{"berm_width": BERM, "benches": BENCHES, "floor": (90, 60), "surround": 20} | settings)


def cost(terrain):
    """The least processor time of three runs, and the most memory held."""
    times = []
    for _ in range(3):
        start = time.process_time()
        find_benches(terrain)
        times.append(time.process_time() - start)
    tracemalloc.start()
    find_benches(terrain)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"  {len(terrain.triangles):,} triangles: {min(times):.2f} s, {peak / 1e6:.0f} MB")
    return np.array([min(times), peak]) / len(terrain.triangles)


def main():
    print(machine())
    for height, dip, spacing, noise in SCANS:
        found = find_benches(simulated_scan(pit(height=height, face_dip=dip), spacing=spacing, noise=noise))
        pitch = np.degrees(np.arctan2(height, height / np.tan(np.radians(dip)) + BERM))
        errors = 100 * (found.height / height - 1), found.dip - dip, found.inter_ramp_angle - pitch
        worst = "height {:.1f} %, dip {:.1f}, inter-ramp {:.1f}".format(*(np.nanmax(np.abs(each)) for each in errors))
        print(
            f"{height} m at {dip}, points {spacing} m apart, noise {noise} m: {worst}; {len(found.warnings)} warnings"
        )
    growing = {
        "design": [pit(benches=12, segments=segments, floor=(900, 600)) for segments in (400, 4000)],
        "scan": [simulated_scan(pit(), spacing=spacing, noise=spacing / 20) for spacing in (1, 0.1**0.5)],
    }
    met = []
    for name, (small, large) in growing.items():
        ratios = 1 / cost(small) * cost(large)
        for what, ratio in zip(("time", "memory"), ratios, strict=True):
            met.append(target(f"{name}, {what} for ten times the triangles", 10 * ratio, 10, at_least=False))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
