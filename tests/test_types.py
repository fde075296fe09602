"""A user's type checker finds real mistakes, and raises no false alarm."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SCRIPT = """
import jax
import jax.numpy as jnp
import numpy as np

import gslope as gs

rock = gs.MohrCoulomb(0, 30.0)


def fos(height: jax.Array) -> jax.Array:
    return gs.planar(height=height, face_dip=60, plane_dip=35, unit_weight=26, strength=rock).fos


def traced(friction: jax.core.Tracer) -> gs.MohrCoulomb:
    return gs.MohrCoulomb(0, friction)


heights = [10.0, 20.0]
gs.planar(height=heights, face_dip=np.ones(2), plane_dip=jnp.ones(2), unit_weight=np.float32(26), strength=rock)
gs.Plane([[10, 20.5]], range(2))
gs.MohrCoulomb(gs.LogNormal(10, 3), gs.Evidence.interval(25, 35))
problem = gs.Problem(gs.planar, dict(height=gs.Normal(10, 1), strength=rock))
result: gs.MonteCarloResult = gs.monte_carlo(problem, samples=10**6, seed=jax.random.key(0))
gs.sweep(problem, {"height": heights}, seed=1).to_frame()
sets = [gs.Kent(80, 316, 28, 13), gs.Kent(87, 211, 20, 7)]
gs.assess_wall(sets, face=gs.Plane(75, 280), height=15, unit_weight=26, strength=rock)
gs.pit_map(problem, sets)
gs.HoekBrown(50_000, "good", 10)  # wrong
version: str = gs.__version__
doubled: float = 2 * rock.friction

gs.planar(height="tall", face_dip=60, plane_dip=35, unit_weight=26, strength=rock)  # wrong
gs.planar(height=None, face_dip=60, plane_dip=35, unit_weight=26, strength=rock)  # wrong
gs.planar(height=10, face_dip=60, plane_dip=35, unit_weight=26, strength=30)  # wrong
gs.planar(height=10, face_dip=60, plane_dip=35, unit_weight=26, strength=rock, sesmic=0.1)  # wrong
gs.Normal("a", 1)  # wrong
gs.Normal(["a"], 1)  # wrong
gs.Normal(rock, 1)  # wrong
gs.monte_carlo(problem, samples="many")  # wrong
gs.monte_carlo(problem, seed=0.5)  # wrong
result.probability  # wrong
"""


@pytest.mark.slow
def test_mypy_flags_the_mistakes_in_a_script_and_nothing_in_the_manual(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
        (tmp_path / f"page_{page.stem.replace('-', '_')}.py").write_text(code, "utf-8")
    # An installed package's own errors are not shown to its users.
    options = ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports", f"--cache-dir={tmp_path}/cache"]
    done = subprocess.run([sys.executable, "-m", "mypy", *options, tmp_path], cwd=ROOT, capture_output=True, text=True)
    flagged = {(name, int(line)) for name, line in re.findall(r"(\w+)\.py:(\d+): error", done.stdout)}
    wrong = {("script", i) for i, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert flagged == wrong, done.stdout + done.stderr
