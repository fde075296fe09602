import json
import math
import re
import shutil

import pytest
from typer.testing import CliRunner

import gslope as gs
from gslope import examples
from gslope.cli import app
from gslope.engine.runs import Run
from gslope.engine.sampling import Sampler
from tests.helpers import MODEL_EXAMPLES

STUDY = """
format = 1
title = "North wall"
model = "wedge"

[inputs]
height = 15
unit_weight = 26
face = { dip = 70, dip_direction = 330 }
joint_a = { survey = "joints.csv", set = "joint" }
joint_b = { distribution = "kent", dip = 24, dip_direction = 309, kappa = 100, beta = 20 }
strength_a.cohesion = { distribution = "lognormal", mean = 3, sd = 1 }
strength_a.friction = { distribution = "normal", mean = 25, sd = 3 }

[[correlation]]
between = ["strength_a.cohesion", "strength_a.friction"]
value = -0.5

[analysis.monte_carlo]
samples = 100_000
seed = 7

[analysis.fosm]
"""


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def write(tmp_path):
    shutil.copy(gs.example("pedregal").with_name("pedregal-simulated.csv"), tmp_path / "joints.csv")

    def write(old="", new=""):
        assert old in STUDY
        (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
        return tmp_path / "study.toml"

    return write


@pytest.mark.slow
def test_a_study_gives_what_python_gives_and_its_json_repeats_the_run(write, tmp_path):
    first = strict(command("run", write(), "--json", "--out", tmp_path / "out").stdout)
    inputs = dict(
        height=15,
        unit_weight=26,
        face=gs.Plane(70, 330),
        joint_a=gs.Kent.fit(gs.read_survey(tmp_path / "joints.csv").select("joint").planes),
        joint_b=gs.Kent(24, 309, 100, 20),
        strength_a=gs.MohrCoulomb(gs.LogNormal(3, 1), gs.Normal(25, 3)),
    )
    problem = gs.Problem(gs.wedge, inputs, {("strength_a.cohesion", "strength_a.friction"): -0.5})
    assert first["results"]["monte_carlo"]["pof"] == gs.monte_carlo(problem, samples=10**5, seed=7).pof
    assert first["results"]["fosm"]["beta"] == gs.fosm(problem).beta
    assert (first["format"], first["seed"], first["precision"]) == (1, 7, "float32")
    assert {"gslope", "jax"} <= set(first["versions"])

    (tmp_path / "joints.csv").unlink()
    assert strict(command("run", tmp_path / "out" / "result.json", "--json").stdout)["results"] == first["results"]
    summary = (tmp_path / "out" / "summary.txt").read_text()
    assert all(
        words in summary for words in ("North wall", "95 % interval", "What drives failure", "75 planes of set joint")
    )


@pytest.mark.slow
def test_a_method_that_does_not_apply_leaves_the_others_standing(write):
    results = strict(command("run", write("dip = 70", "dip = 15"), "--json").stdout)["results"]
    assert results["monte_carlo"]["samples"] == 100_000
    assert results["fosm"]["applicable"] is False


@pytest.mark.slow
def test_a_late_fault_keeps_the_finished_results_and_exits_2(write, tmp_path):
    (tmp_path / "saved").mkdir()
    (tmp_path / "saved/pit_map.checkpoint").write_text("damaged")
    late = "[analysis.pit_map]\npof = 0.1\n[analysis.fosm]"
    run = command("run", write("[analysis.fosm]", late), "--json", "--checkpoint", tmp_path / "saved")
    assert run.exit_code == 2
    assert re.search(r"analysis\.pit_map: .*pit_map\.checkpoint", run.stderr)
    assert "no checkpoint can be kept of fosm" in run.stderr
    assert strict(run.stdout)["results"]["monte_carlo"]["samples"] == 100_000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("height = 15", "height = { interval = [10, 15] }", "Use probability_bounds"),
        ("[analysis.fosm]", '[analysis.design_value]\nname = "height"\nbounds = [5, 20]', "give either the limit"),
        ("[analysis.fosm]", '[analysis.design_value]\nname = "height"\nbounds = [9, 5]\nfos = 1', "the lower and"),
        ("[analysis.fosm]", "[analysis.sweep]\nvalues = { height = [5], seismic = [0], unit_weight = [9] }", "or two"),
    ],
)
def test_check_finds_what_would_stop_a_run(write, old, new, message):
    checked = command("check", write(old, new))
    assert checked.exit_code == 2
    assert message in checked.stderr


def test_the_wedge_starter_has_a_wedge_that_sometimes_fails(tmp_path):
    command("new", "wedge", tmp_path / "new.toml")
    problem = gs.read_study(tmp_path / "new.toml").problem
    assert problem.central.volume > 0
    assert 0.5 < problem.fos < 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("height", "hieght", "inputs: unknown key 'hieght'. Did you mean 'height'?"),
        ("height = 15", "", "inputs: height is missing"),
        ("height = 15", "height = nan", "inputs.height = nan must be above 0"),
        ("height = 15", 'height = "15"', "inputs.height = '15' must be a number"),
        ("height = 15", "height = [15, 16]", "height must be a single value"),
        (
            "height = 15",
            "height = { mean = 15, sd = 1 }",
            "inputs.height is a table, so it needs the name of a distribution",
        ),
        ("height = 15", "height = 15,5", "not valid TOML"),
        ("sd = 3", "sd = -3", "inputs.strength_a.friction.sd = -3 must be at least 0"),
        ("dip = 70", "dip = 170", "inputs.face.dip = 170 must be at least 0 and at most 90"),
        ("beta = 20", "beta = 70", "inputs.joint_b: beta = 70 must be at most 49"),
        ("cohesion = {", "cohesoin = {", "inputs.strength_a: unknown key 'cohesoin'. Did you mean 'cohesion'?"),
        ('"normal"', '"norml"', "inputs.strength_a.friction: unknown distribution 'norml'. Did you mean 'normal'?"),
        ("-0.5", "-0.999", "cannot be reached"),
        ('"strength_a.friction"]', '"friction"]', "unknown uncertain number 'friction'"),
        ("value =", "rho =", "correlation.0 must be"),
        ("joints.csv", "lost.csv", "lost.csv does not exist"),
        ('set = "joint"', "set = 4", "inputs.joint_a in joints.csv: unknown set 4. Choose from: bedding, joint"),
        (', set = "joint"', "", "holds several sets"),
        ("set =", "sett =", "Did you mean 'set'?"),
        ('"wedge"', '"os.system"', "unknown model 'os.system'"),
        ("analysis.fosm", "analysis.fsom", "Did you mean 'fosm'?"),
        ("seed = 7", "sede = 7", "analysis.monte_carlo: unknown key 'sede'"),
        ("100_000", "-1", "analysis.monte_carlo.samples = -1"),
        ("height = 15", "height = 15\nbolts = { force = 5 }", "inputs.bolts must be a list"),
        ("height = 15", "height = 15\nstrength_b = { c = 5 }", "{ cohesion, friction }"),
        ("format = 1", "format = 2", "needs a newer gslope"),
        ("title", "titel", "Did you mean 'title'?"),
    ],
)
def test_bad_studies_exit_2_with_one_message(write, old, new, message):
    result = command("run", write(old, new), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


def test_missing_study_unknown_example_and_unwritable_folder(write, tmp_path):
    for arguments, message in [
        (("run", tmp_path / "none.toml"), "does not exist"),
        (("example", "pedregl"), "Did you mean 'pedregal'"),
        (("run", write(), "--out", tmp_path / "joints.csv" / "out"), "cannot write to the folder"),
    ]:
        result = command(*arguments)
        assert result.exit_code == 2
        assert message in result.stderr


def test_listing_showing_and_info():
    assert {"pedregal", "batter", "canmet-wedge"} <= set(strict(command("example", "--json").stdout)["examples"])
    assert command("example", "batter", "--show").stdout == gs.example("batter").read_text()
    assert "jax" in command("info").stdout


@pytest.mark.parametrize("name", examples.paths())
@pytest.mark.slow
def test_each_example_is_valid_and_credits_its_inputs(name):
    study = gs.read_study(gs.example(name))
    assert "Published" in study.description
    assert "Assumed" in study.description
    if study.problem is not None and is_slow(study.problem):
        assert study.problem.central.mode == gs.Mode.SLIDING


def is_slow(problem):
    return "site" in problem.inputs or problem.model in (gs.critical_circle, gs.critical_surface)


OF_EACH_KIND = {*MODEL_EXAMPLES.values(), "pedregal-evidence", "two-mechanisms"}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow if name in OF_EACH_KIND else pytest.mark.exhaustive)
        for name in examples.paths()
    ],
)
def test_each_example_agrees_in_both_precisions(name):
    study = gs.read_study(gs.example(name))
    if study.problem is None or is_slow(study.problem):
        pytest.skip("it has no problem to sample, or one that is too slow")
    if study.problem.evidence:
        single, double = (gs.probability_bounds(study.problem, 500, precision=p) for p in ("float32", "float64"))
        assert single.interval == pytest.approx(double.interval, abs=1 / 500)
        return
    samples = 4 * study.problem.width if study.problem.width else 100_000
    single = gs.monte_carlo(study.problem, samples)
    double = Sampler(study.problem, 0, "float64", in_bins=0).tally(samples, Run())[0]
    assert abs(single.unsolved - double.unsolved) <= 0.01 * double.unsolved
    # The draws are the same, so the two must be far closer than one standard error.
    assert abs(single.failures - double.failures) <= 0.1 * math.sqrt(double.failures)


@pytest.mark.slow
def test_a_study_with_nothing_uncertain_gives_its_surface_and_repeats_from_json(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        model = "slices"
        inputs.surface = { x = 120, y = 90, radius = 80 }
        inputs.section.base = 0
        [[inputs.section.layers]]
        top = [[0, 60], [60, 60], [140, 20], [180, 20]]
        unit_weight = 20
        strength = { undrained = 100, gain = 2 }
        ru.points = [[0, 0, 0.1], [180, 0, 0.2], [0, 60, 0], [180, 20, 0]]
        """
    )
    first = CliRunner().invoke(app, ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")])
    assert "a circle about (120.00, 90.00), of radius 80.00" in first.stdout
    assert "Monte Carlo" not in first.stdout
    assert CliRunner().invoke(app, ["run", str(tmp_path / "out" / "result.json")]).stdout == first.stdout
