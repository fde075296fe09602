"""Time and peak memory against the number of draws, the second core, and the command's start-up. Needs Linux."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import machine, target, timed

import gslope as gs

RUN = """
import os; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{cores}])
import gslope as gs, timing, wedge_problem
problem = wedge_problem.problem()
gs.monte_carlo(problem, 1000)
print(timing.timed(lambda: gs.monte_carlo(problem, {samples}))[0])
"""


def run(samples, cores=None):
    """Seconds after compiling, and peak megabytes."""
    script = RUN.format(samples=samples, cores=cores)
    child = subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parent, stdout=subprocess.PIPE)
    seconds = float(child.stdout.read())
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    return seconds, usage.ru_maxrss / 1024


def command(*arguments, rounds=5):
    """The median time."""
    line = [sys.executable, "-m", "gslope", *map(str, arguments)]
    return sorted(timed(lambda: subprocess.run(line, capture_output=True, check=True))[0] for _ in range(rounds))[
        rounds // 2
    ]


def main(folder):
    print(machine())
    runs = {power: run(10**power) for power in (6, 7, 8, 9)}
    for power, (seconds, peak) in runs.items():
        print(f"10^{power} draws: {seconds:.3g} s, {peak:.0f} MB")
    os.environ["GSLOPE_CACHE"] = str(folder)
    command("example", "canmet-wedge", rounds=1), command("example", "pedregal", rounds=1)
    (folder / "changed.toml").write_text(gs.example("canmet-wedge").read_text().replace("mean = 25,", "mean = 27,"))
    met = [
        target("Memory at 10^9 over 10^7", runs[9][1] / runs[7][1], 1.1, at_least=False),
        target("Memory at 10^9, MB", runs[9][1], 1000, at_least=False),
        target("Two cores over one", run(10**8, 1)[0] / run(10**8, 2)[0], 1.7),
        target("Main job from cold, s", command("example", "pedregal", "--no-cache", rounds=3), 10, at_least=False),
        target("Main job repeated, s", command("example", "pedregal"), 3, at_least=False),
        target(
            "A study with a number changed, s", command("run", folder / "changed.toml", rounds=1), 3, at_least=False
        ),
        target("gslope --help, s", command("--help"), 0.5, at_least=False),
    ]
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
