"""What worked in a release still works. tests/released holds what that release wrote."""

import importlib
import inspect
import json
import shutil
import tomllib
from pathlib import Path

import pytest
import typer.main

import gslope as gs
from gslope import examples
from gslope.cli import app
from gslope.report.document import plain

RELEASED = Path(__file__).parent / "released" / "f2cb32d"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
RESULTS = sorted((RELEASED / "results").glob("*.json"))
BY_POSITION = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def breaks(released, now):
    """The ways in which a call that suited the released parameters could fail or change its meaning."""
    for place, (name, kind, required) in enumerate(released):
        if name not in now:
            yield f"{name} is gone"
            continue
        if now[name].kind.name != kind and (kind, now[name].kind.name) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            yield f"{name} was {kind}"
        if kind in BY_POSITION and list(now).index(name) != place:
            yield f"{name} has moved"
        if not required and now[name].default is inspect.Parameter.empty:
            yield f"{name} has lost its default"
    for name in now.keys() - {name for name, *_ in released}:
        if now[name].default is inspect.Parameter.empty and not now[name].kind.name.startswith("VAR"):
            yield f"{name} is new and required"


def test_breaks_are_noticed():
    released = [[name, "POSITIONAL_OR_KEYWORD", False] for name in "abcd"]
    found = breaks(released, inspect.signature(lambda e, a, *, c=0, d=0: None).parameters)
    assert set(found) == {
        *("a has moved", "a has lost its default", "b is gone", "e is new and required"),
        *("c was POSITIONAL_OR_KEYWORD", "d was POSITIONAL_OR_KEYWORD"),
    }


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_released_name_keeps_its_parameters_and_members(name):
    released, thing = INTERFACE["names"][name], getattr(gs, name)
    assert name in gs.__all__
    assert set(released.get("members", ())) <= set(dir(thing))
    if released["parameters"] is not None:
        assert list(breaks(released["parameters"], inspect.signature(thing).parameters)) == []


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_released_command_keeps_its_flags(command):
    options = typer.main.get_command(app).commands[command].params
    assert set(INTERFACE["commands"][command]) <= {flag for o in options for flag in (*o.opts, *o.secondary_opts)}


@pytest.mark.parametrize(
    "path",
    [
        "gslope.core.quantities.Dip",
        "gslope.core.quantities.Friction",
        "gslope.mechanics.model.model",
        "gslope.mechanics.stability.verdict",
        "gslope.numerics.elementary.tan",
    ],
)
def test_what_the_released_manual_imports_is_there(path):
    module, _, name = path.rpartition(".")
    assert hasattr(importlib.import_module(module), name)


def study_case(path):
    """Reading compiles the model, so a study that is still bundled as it was is left to the exhaustive tests."""
    bundled = examples.paths().get(path.stem)
    same = bundled and bundled.read_bytes() == path.read_bytes()
    return pytest.param(path, id=path.stem, marks=pytest.mark.exhaustive if same else pytest.mark.slow)


@pytest.mark.parametrize("path", list(map(study_case, sorted((RELEASED / "studies").glob("*.toml")))))
def test_a_released_study_reads(path):
    study = gs.read_study(path)
    assert set(tomllib.loads(path.read_text("utf-8")).get("analysis", ())) <= set(study.analyses)
    assert study.refusals() == {}


def within(now, stored):
    """`now`, without the keys that have been added since."""
    if isinstance(stored, dict):
        return {key: within(now[key], item) for key, item in stored.items()}
    return [within(*pair) for pair in zip(now, stored, strict=True)] if isinstance(stored, list) else now


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_a_released_result_loads_with_its_numbers(path):
    stored, loaded = json.loads(path.read_text("utf-8"))["results"], gs.load_results(path)
    assert within(plain(loaded), stored) == stored
    for result in loaded.values():
        assert result.heading() in str(result)
        assert len(result.to_frame())


@pytest.mark.slow
@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_a_released_result_reads_as_its_study(path):
    stored, study = json.loads(path.read_text("utf-8")), gs.read_study(path)
    assert list(study.analyses) == list(stored["analysis"])
    assert within(plain(dict(study.problem.inputs)), stored["inputs"]) == stored["inputs"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batter", "canmet-slices", "canmet-wedge"])
def test_a_released_checkpoint_gives_its_counts(name, tmp_path):
    stored = json.loads((RELEASED / "results" / f"{name}.json").read_text("utf-8"))["results"]["monte_carlo"]
    checkpoint = shutil.copy(RELEASED / "checkpoints" / name / "monte_carlo.checkpoint", tmp_path)
    study = gs.read_study(RELEASED / "studies" / f"{name}.toml")
    result = gs.monte_carlo(study.problem, **study.analyses["monte_carlo"].settings | {"checkpoint": checkpoint})
    for count in ("samples", "failures", "unsolved", "blocks", "finite", "pof"):
        assert getattr(result, count) == stored[count], count
    for counts in ("modes", "failures_by_mode"):  # a mode that is new must have none
        assert getattr(result, counts) == dict.fromkeys(getattr(result, counts), 0) | stored[counts]
