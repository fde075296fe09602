import json
import os
import subprocess
import sys

import jsonschema
import pytest

import gslope as gs
from gslope.study.schema import study_schema
from tests.test_cli import command

MODULE = '''
import jax.numpy as jnp

import gslope as gs
from gslope.quantities import Dip, Friction


@gs.model()
def block(*, dip: Dip, friction: Friction) -> gs.Stability:
    """A block at rest on a plane."""
    resisting, driving = jnp.tan(jnp.radians(friction)), jnp.tan(jnp.radians(dip))
    return gs.Stability(**gs.verdict(resisting, driving, gs.Mode.SLIDING, forms=True, valid=True), volume=1.0)


def ratio(dip, friction):
    return friction / (dip + SHIFT)


SHIFT = 0
'''
OFFERS = """[gslope.models]
loose-block = my_slopes:block
ratio = my_slopes:ratio
Planar = my_broken:planar
broken = my_broken:model
absent = my_slopes:absent
number = my_slopes:SHIFT
twice = my_slopes:block
Twice = my_slopes:ratio
"""
STUDY = """model = "{}"
inputs = {{ dip = 30, friction = {{ distribution = "normal", mean = 33, sd = 3 }} }}
analysis.monte_carlo.samples = 20_000
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Installs the package, and writes a study of any model."""
    (info := tmp_path / "my_slopes-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-slopes\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(OFFERS)
    (tmp_path / "my_slopes.py").write_text(MODULE)
    (tmp_path / "my_broken.py").write_text("raise RuntimeError('no licence')")
    monkeypatch.syspath_prepend(tmp_path)

    def write(model):
        (tmp_path / "study.toml").write_text(STUDY.format(model))
        return tmp_path / "study.toml"

    yield write
    sys.modules.pop("my_slopes", None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["loose-block", "ratio"])
def test_an_installed_model_runs_reports_and_repeats(name, study, tmp_path):
    assert "is valid" in command("check", study(name)).stdout
    first = json.loads(command("run", study(name), "--json", "--out", tmp_path / "out").stdout)
    assert first["model"] == name
    assert first["results"]["monte_carlo"]["pof"] == pytest.approx(0.1587, abs=0.01)
    assert (tmp_path / "out" / "report.html").exists()
    assert json.loads(command("run", tmp_path / "out" / "result.json", "--json").stdout)["results"] == first["results"]


@pytest.mark.slow
def test_the_commands_cache_sees_an_edit_to_an_installed_model(study, tmp_path):
    def pof():
        arguments = sys.executable, "-B", "-m", "gslope", "run", study("ratio"), "--json"
        done = subprocess.run(
            arguments, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, check=True
        )
        return json.loads(done.stdout)["results"]["monte_carlo"]["pof"]

    assert pof() == pytest.approx(0.1587, abs=0.01)
    (tmp_path / "my_slopes.py").write_text(MODULE.replace("SHIFT = 0", "SHIFT = 3"))
    assert pof() == pytest.approx(0.5, abs=0.015)


def test_nothing_is_imported_unless_it_is_named_and_built_in_names_win(study):
    with pytest.raises(gs.InputError, match="face_dip"):
        gs.read_study(study("Planar"))
    with pytest.raises(gs.InputError, match="Did you mean 'ratio'"):
        gs.read_study(study("ratoi"))
    jsonschema.validate({"model": "ratio", "inputs": {}}, study_schema())
    assert "my_slopes" not in sys.modules
    assert 'model = "loose-block"' in command("new", "loose_block", "-").stdout


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("broken", "package my-slopes offers as my_broken:model, cannot be loaded: RuntimeError: no licence"),
        ("absent", "cannot be loaded: AttributeError"),
        ("number", "must be a function, not int"),
        ("twice", "as both my_slopes:block and my_slopes:ratio"),
    ],
)
def test_a_broken_offer_is_one_clear_error(name, message, study):
    done = command("check", study(name))
    assert done.exit_code == 2
    assert message in done.stderr
