"""Studies as people type them, and as a fuzzer does."""

import json
import tomllib

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gslope as gs
from gslope import examples
from gslope.engine.inputs import dotted
from gslope.report.document import plain
from gslope.study import catalogue
from gslope.study.schema import study_schema
from tests.test_cli import command

STUDY = """format = 1
title = "Côté nord"
units = "SI"
model = "planar"
[inputs]
height = 10
face_dip = 60
plane_dip = 35
unit_weight = 26
bolts = [{ force = 50, plunge = 10 }]
strength.cohesion = { distribution = "lognormal", mean = 8, sd = 2 }
strength.friction = { distribution = "normal", mean = 30, sd = 3 }
[[correlation]]
between = ["strength.cohesion", "strength.friction"]
value = -0.5
[analysis.monte_carlo]
samples = 1000
[analysis.design_value]
name = "face_dip"
criterion = "gibson-bench"
bounds = [40, 80]
"""
FUZZ = settings(derandomize=True, database=None, deadline=None, max_examples=250)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("typed")


def read(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return gs.read_study(folder / "study.toml")


@pytest.fixture
def unexamined(monkeypatch):
    """Spares compiling each model, where only the reading is in question."""
    monkeypatch.setattr(gs.Problem, "_examined", (1.0, []))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_windows_line_ends(folder, encoding):
    study = read(folder, STUDY.replace("\n", "\r\n"), encoding)
    assert (study.title, study.problem.inputs) == ("Côté nord", read(folder, STUDY).problem.inputs)


def test_every_fault_is_reported_at_once(folder):
    text = STUDY.replace("height", "hieght").replace("sd = 2", "sd = -2").replace("force", "froce")
    text = text.replace("samples", "sampels").replace("gibson-bench", "gibson-bnch").replace('"SI"', '"metric"')
    (folder / "bad.toml").write_text(text, "utf-8")
    result = command("check", folder / "bad.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("gslope: 6 faults:")
    for words in (
        "mean 'height'?",
        "sd = -2",
        "mean 'force'?",
        "mean 'samples'?",
        "mean 'gibson-bench'?",
        "'SI' or 'US'",
    ):
        assert words in result.stderr


def test_check_runs_nothing_but_knows_the_inputs_that_analyses_name(folder):
    (folder / "long.toml").write_text(STUDY.replace("1000", "10_000_000_000_000").replace("= 26", "= 165"), "utf-8")
    checked = json.loads(command("check", folder / "long.toml", "--json").stdout)
    assert checked["analyses"] == ["monte_carlo", "design_value"]
    assert "declares SI units" in checked["warnings"][0]
    for old, new, message in [
        ('name = "face_dip"', 'name = "face_dp"', "mean 'face_dip'"),
        ("80]", "95]", "face_dip = 95"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            read(folder, STUDY.replace(old, new))


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("sweep", "values.heigth = [1, 2]", "mean 'height'"),
        ("sweep", "values.height = []", "1 to 10,000 points"),
        ("form_batch", "values = { height = [5, 6], face_dip = [60] }", "same length"),
        ("design_value", "name = 'height'\nbounds = [9, 5]\nfos = 1", "lower and then the higher"),
        ("design_value", "name = 'height'\nbounds = [5, 9]\ncriterion = 'schellman-bench'", "in turn"),
        ("optimise", "variables.height = [9, 5]\ncost.rates.height = 1\nfos = 1", "lower and then the higher"),
        ("optimise", "variables.height = [5, 9]\ncost.rates.seismic = 1\nfos = 1", "not among the design variables"),
        ("optimise", "variables.height = [5, 9]\ncost.rates.height = 1", "a criterion or a cost of failure"),
        ("pof_gradient", "names = ['strength.friction']", "must list fixed numbers"),
        ("acceptance", "criteria = []", "must list one or more"),
        ("pit_map", "pof = 0.1\ndirections = []", "must give 1 to"),
        ("bench_design", "spacing = [2, 3]", "one number for the planar model"),
        ("critical_slope", "water_height = 11", "at most height = 10"),
        ("compare", "methods = ['from']", "mean 'form'"),
        ("statistics", "names = ['volme']", "mean 'volume'"),
        ("sample_size", "pof = 0.1", "one of relative_error and samples"),
        ("bootstrap", "planes.joint = 30", "unknown uncertain joint"),
        ("relative_sensitivity", "ranges.height = [9, 5]", "reversed"),
        ("bounds_by_case", "cases.a.height = -1", "cases.a: height = -1"),
        ("bounds_by_case", "cases.a.height = 5\nweights.b = 1", "the same ones"),
        ("station_structure", "stations.a = [{ heigth = 5 }]", "stations.a: .*mean 'height'"),
        ("sobol", "cap = { distribution = 'normal', mean = 3, sd = 1 }", "single number"),
    ],
)
def test_a_method_finds_its_faults_when_the_study_is_read(folder, method, settings, message):
    with pytest.raises(gs.InputError, match=f"analysis.last.*{message}"):
        read(folder, f"{STUDY}[analysis.last]\nmethod = '{method}'\n{settings}")


def test_check_knows_a_pit_maps_faults_and_when_nothing_varies(folder):
    wedge = gs.example("rare-wedge").read_text("utf-8")
    with pytest.raises(gs.InputError, match=r"analysis\.pit_map.*one length for each of the 2 sets"):
        read(folder, wedge + "[analysis.pit_map]\npof = 0.1\nlengths = [5]")
    fixed = STUDY.partition("strength.cohesion")[0] + "strength = { cohesion = 8, friction = 30 }\n"
    assert "give ranges" in read(folder, fixed + "[analysis.relative_sensitivity]").refusals()["relative_sensitivity"]
    with pytest.raises(gs.InputError, match="give length_unit"):
        read(
            folder, fixed.replace('units = "SI"', "").replace("= 26", "= 2.6") + "[analysis.bench_design]\nspacing = 2"
        )


def test_check_knows_which_analyses_do_not_apply(folder):
    unfit = "screen", "block_theory", "bootstrap", "mechanism_shares", "abu_taleb", "batter_charts"
    tables = "".join(f"[analysis.{name}]\n" for name in unfit) + "[analysis.pit_map]\npof = 0.1\n"
    assert list(read(folder, STUDY + tables).refusals()) == [*unfit, "pit_map"]
    (folder / "unfit.toml").write_text(STUDY.partition("[analysis")[0] + tables, "utf-8")
    assert command("check", folder / "unfit.toml").exit_code == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a" + ".a" * 200_000 + " = 1", "nested more than 32"),
        ("a = " + "[" * 100_000, "nested more than 32"),
        ("a = " + "[" * 40 + "]" * 40, "nested more than 32"),
        ('{"a": 1, "a": 2}', "given twice"),
        ("#" * 3_000_000, "limit of 2,097,152"),
        (STUDY + "".join(f"[analysis.a{i}]\n" for i in range(200)), "limit of 100"),
        (STUDY.replace("bolts = [", "bolts = [" + "{ force = 1 }," * 3000), "limit of 2,000"),
        ('a = "C:\\Users\\me"', "Windows path"),
        ("title = \u201cWall\u201d", "straight quotes"),
    ],
    ids=range(9),
)
def test_limits_and_slips_are_named(folder, text, message):
    with pytest.raises(gs.InputError, match=message):
        read(folder, text)


@pytest.mark.parametrize("model", catalogue.models())
def test_each_starter_is_a_valid_study_that_mentions_every_input(model, tmp_path, unexamined):
    assert command("new", model, tmp_path / "new.toml").exit_code == 0
    problem = gs.read_study(tmp_path / "new.toml").problem
    text = (tmp_path / "new.toml").read_text("utf-8")
    assert all(
        f"\n{name}" in text or f"# {name} =" in text for name in problem.model.__annotations__ if name != "return"
    )
    assert "exists already" in command("new", model, tmp_path / "new.toml").stderr


def test_the_schema_takes_every_example_and_refuses_slips():
    jsonschema.Draft7Validator.check_schema(schema := json.loads(json.dumps(study_schema(), allow_nan=False)))
    validator = jsonschema.Draft7Validator(schema)
    for text in (STUDY, *(path.read_text("utf-8") for path in examples.paths().values())):
        validator.validate(tomllib.loads(text))
    for old, new in [
        ("height", "hieght"),
        ("= 60", "= 95"),
        ("sd = 2", "sdd = 2"),
        ("force", "froce"),
        ("1000", '"many"'),
    ]:
        assert not validator.is_valid(tomllib.loads(STUDY.replace(old, new))), new


def places(node, path=()):
    yield path
    for key, item in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield from places(item, (*path, key))


WORDS = st.sampled_from(
    ["distribution", "normal", "survey", "mean", "sd", "interval", "tests", "combine", "start", "inf", "\0"]
)
SCALARS = (
    st.none()
    | st.booleans()
    | st.integers(-(10**30), 10**400)
    | st.integers(-2, 100)
    | st.floats()
    | WORDS
    | st.text(max_size=4)
)
JUNK = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3), max_leaves=6
)


@pytest.mark.slow
@FUZZ
@given(st.sampled_from(list(places(tomllib.loads(STUDY)))[1:]), JUNK)
def test_junk_anywhere_is_refused_or_read_as_written(folder, place, junk):
    table = node = tomllib.loads(STUDY)
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = junk
    try:
        study = read(folder, json.dumps(table))
    except gs.InputError:
        return
    kept = dotted(plain(dict(study.problem.inputs)))
    for name, value in dotted(table["inputs"]).items():
        if isinstance(value, int | float):
            assert kept[name] == pytest.approx(value)
            assert not isinstance(value, bool)


@pytest.mark.slow
@FUZZ
@given(
    st.integers(0, len(STUDY)),
    st.integers(0, 12),
    st.binary(max_size=4) | st.text('[]{}=,."\n#-1e', max_size=4).map(str.encode),
)
def test_damaged_bytes_never_give_a_traceback(folder, start, length, filling):
    data = STUDY.encode()
    (folder / "damaged.toml").write_bytes(data[:start] + filling + data[start + length :])
    assert command("check", folder / "damaged.toml").exit_code in (0, 2)


ANGLES = st.lists(st.tuples(st.integers(0, 900), st.integers(0, 3599)), min_size=1, max_size=12)


@pytest.mark.slow
@FUZZ
@given(
    ANGLES,
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-16"]),
    st.data(),
)
def test_a_survey_is_read_as_written_or_refused(folder, angles, marks, swapped, encoding, data):
    rows = [["Dip", "Dip Direction"], *([f"{value / 10}".replace(".", marks[1]) for value in row] for row in angles)]
    spoilt = data.draw(st.none() | st.integers(1, len(angles)))
    if spoilt:
        rows[spoilt][0] = data.draw(
            st.sampled_from(["", "nan", "95", "-5", "4 5", "1e999", "4x", "=A1", '"', "\0", "45/120"])
        )
    (folder / "survey.csv").write_bytes(
        "\r\n".join(marks[0].join(row[:: -1 if swapped else 1]) for row in rows).encode(encoding)
    )
    try:
        planes = gs.read_survey(folder / "survey.csv", angle_unit="degrees").planes
    except gs.InputError:
        assert spoilt
        return
    assert not spoilt
    np.testing.assert_allclose(np.column_stack([planes.dip, planes.dip_direction]), np.divide(angles, 10))


@FUZZ
@given(
    st.binary(max_size=60) | st.text('dipDIP strike0123456789NSEW,;./\t\n"#-', max_size=80).map(str.encode),
    st.sampled_from([".csv", ".xlsx", ".txt"]),
)
def test_any_bytes_as_a_survey_give_real_planes_or_a_clear_error(folder, data, suffix):
    (folder / f"junk{suffix}").write_bytes(data)
    try:
        planes = gs.read_survey(folder / f"junk{suffix}", "dip/dip_direction").planes
    except gs.InputError as error:
        assert "junk" in str(error)
    else:
        assert np.all((planes.dip >= 0) & (planes.dip <= 90))
