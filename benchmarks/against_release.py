"""This tree beside an earlier commit, in one run: `python benchmarks/against_release.py f2cb32d [SURVEY] [TASK...]`.

SURVEY is a file of real joints whose sets are to be found, which is left out if none is given.
On a busy host add `--processor`, and the scripts count processor time over all cores.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import machine, target, timed

ROOT = Path(__file__).parent.parent
START = """
import sys, time, warnings, gslope as gs
warnings.simplefilter("ignore")
clock = time.process_time if "--processor" in sys.argv else time.perf_counter
def seconds(work):
    start = clock()
    work()
    return clock() - start
def after_compiling(work, rounds):
    work()
    return min(seconds(work) for _ in range(rounds))
"""
SAMPLING = """
problem = gs.read_study(gs.example("{}")).problem
print(after_compiling(lambda: gs.monte_carlo(problem, {samples}), 2))
"""
ANALYSIS = """
study = gs.read_study(gs.example("{}"))
settings = dict(study.analyses["{method}"].settings, {more})
print(after_compiling(lambda: gs.{method}(study.problem, **settings), 2))
"""
SUBSET = """
problem = {}
print(after_compiling(lambda: [gs.subset_simulation(problem, seed=seed) for seed in range(10)], 3))
"""
RP8 = """gs.Problem(
    lambda a, b, c, d, e, f: a + 2 * b + 2 * c + d - 5 * e - 5 * f,
    dict(zip("abcdef", [*[gs.LogNormal(120, 12)] * 4, gs.LogNormal(50, 10), gs.LogNormal(40, 8)])),
    threshold=0,
)"""
RP107 = """gs.Problem(
    lambda **x: 5 * 10**0.5 - sum(x.values()), {name: gs.Normal(0, 1) for name in "abcdefghij"}, threshold=0
)"""
# Seconds a draw, after compiling but with any pool and its audit. A commit with no pool takes few draws.
SEARCHED = """
def problem():
    return gs.read_study(gs.example("{}")).problem.replace({})
pooled = getattr(problem(), "pooled", False)
gs.monte_carlo(problem(), 1000 if pooled else 32)
samples, fresh = 10**6 if pooled else 64, problem()
print(seconds(lambda: gs.monte_carlo(fresh, samples)) / samples)
"""
SEAM = """{
    "section.layers.1.strength.friction": gs.Normal(10, 2),
    "section.layers.0.strength.cohesion": gs.LogNormal(28.5, 6),
    "section.layers.0.strength.friction": gs.Normal(20, 2),
}"""
#: Each prints its seconds, and has a target for how many times faster it should be.
SCRIPTS = {
    "toppling": (SAMPLING.format("toppling", samples=2**21), 10),
    "key_block": (SAMPLING.format("pedregal-key-block", samples=2**18), 10),
    "step_path": (SAMPLING.format("canmet-step-path", samples=2**21), 3),
    "slices": (SAMPLING.format("canmet-slices", samples=2**17), 1),
    "evidence": (ANALYSIS.format("pedregal-stations", method="bounds_by_case", more=""), 1),
    "pit-map": (ANALYSIS.format("ormea-pit", method="pit_map", more="samples=10**5"), 1),
    "subset-rp8": (SUBSET.format(RP8), 1),
    "subset-rp107": (SUBSET.format(RP107), 1),
    "subset-wedge": (SUBSET.format('gs.read_study(gs.example("rare-wedge")).problem'), 1),
    "networks": ('print(seconds(gs.read_study(gs.example("pedregal-networks-full")).run))', 4),
    "rock-mass": (SEARCHED.format("rock-mass", "{}"), 1000),
    "weak-seam": (SEARCHED.format("weak-seam", SEAM), 100),
    "first-surface": ('print(seconds(lambda: gs.read_study(gs.example("weak-seam"))))', 3),
    "sets": ("print(seconds(lambda: gs.find_sets(gs.read_survey(sys.argv[1]))))", 4),
}
EXAMPLES = "pedregal", "gibson"


def python(tree, scratch, *arguments):
    environment = os.environ | {"PYTHONPATH": str(tree), "GSLOPE_CACHE": str(scratch / f"cache of {tree.name}")}
    line = [sys.executable, *arguments]
    return subprocess.run(line, env=environment, cwd=scratch, capture_output=True, text=True, check=True).stdout


def main(scratch, commit, *more):
    print(machine())
    options = [each for each in more if each.startswith("--")]
    survey = next((str(Path(each).resolve()) for each in more if Path(each).is_file()), "")
    chosen = [each for each in more if each not in options and not Path(each).is_file()] or [*SCRIPTS, *EXAMPLES]
    (earlier := scratch / "earlier").mkdir()
    archive = subprocess.run(["git", "archive", commit, "gslope"], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x"], cwd=earlier, input=archive, check=True)
    trees, met = (earlier, ROOT), []
    for tree in trees:  # as installing would
        compileall.compile_dir(tree / "gslope", quiet=1)
    for name in (name for name in chosen if name in SCRIPTS and (survey or name != "sets")):
        script = "-c", START + SCRIPTS[name][0], survey, *options
        before, now = (float(python(tree, scratch, *script)) for tree in trees)
        met.append(
            target(f"{name}: {before:.3g} s then, {now:.3g} s now; times faster", before / now, SCRIPTS[name][1])
        )
    for name in (name for name in chosen if name in EXAMPLES):
        (folder := scratch / name).mkdir()
        for state, limit in (("cold", 0.4), ("warm", 0.6)):
            before, now = (
                timed(lambda tree=tree, at=folder, name=name: python(tree, at, "-m", "gslope", "example", name))[0]
                for tree in trees
            )
            label = f"{name}, {state}: {before:.3g} s then, {now:.3g} s now; share"
            met.append(target(label, now / before, limit, at_least=False))
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(not main(Path(temporary), *sys.argv[1:] or ["f2cb32d"]))
