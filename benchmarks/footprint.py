"""Peak memory against the number of draws, and the main job's time from a cold start. Needs Linux."""

import os
import subprocess
import sys
from pathlib import Path

from timing import machine, target, timed

RUN = "import gslope as gs, wedge_problem; gs.monte_carlo(wedge_problem.problem(), {samples})"


def peak_megabytes(samples):
    child = subprocess.Popen([sys.executable, "-c", RUN.format(samples=samples)], cwd=Path(__file__).parent)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit("the run failed")
    return usage.ru_maxrss / 1024


def main():
    print(machine())
    peaks = {}
    for power in (7, 9):
        seconds, peaks[power] = timed(lambda power=power: peak_megabytes(10**power))
        print(f"10^{power} draws: {seconds:.1f} s with start-up, {peaks[power]:.0f} MB")
    command = [sys.executable, "-m", "gslope", "example", "pedregal"]
    starts = sorted(timed(lambda: subprocess.run(command, capture_output=True, check=True))[0] for _ in range(5))
    met = [
        target("Memory at 10^9 over 10^7", peaks[9] / peaks[7], 1.1, at_least=False),
        target("Memory at 10^9, MB", peaks[9], 1000, at_least=False),
        target("Main job from cold, median of five, s", starts[2], 10, at_least=False),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
