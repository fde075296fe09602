import ast
import importlib.metadata
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import gslope as gs
from gslope.core.record import hints
from gslope.study import catalogue

ROOT = Path(gs.__file__).parent
ROWS = [
    {"core"},
    {"numerics"},
    {"geometry"},
    {"mechanics", "distributions"},
    {"models", "seismic"},
    {"engine"},
    {"estimation"},
    {"pure"},
    {"sampling", "evidence"},
    {"approximations", "sensitivity"},
    {"rockmass"},
    {"design", "formats"},
    {"learning"},
    {"study"},
    {"results"},
    {"report"},
    {"examples"},
    {"commands"},
]


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text())):
        names = [f"{node.module}.{a.name}" for a in node.names] if isinstance(node, ast.ImportFrom) else []
        names += [a.name for a in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("gslope."))


@pytest.mark.slow
@pytest.mark.parametrize("folder", sorted(path.parent.name for path in ROOT.glob("*/__init__.py")))
def test_a_folder_imports_only_from_rows_above(folder):
    row = next(i for i, names in enumerate(ROWS) if folder in names)
    allowed = set().union({folder}, *ROWS[:row])
    assert {name for path in (ROOT / folder).rglob("*.py") for name in imported_folders(path)} <= allowed


@pytest.mark.slow
def test_using_the_library_loads_no_front_end_and_changes_no_setting():
    script = """
import sys, jax
before = dict(jax.config.values)
import gslope as gs
for name in gs.__all__:
    getattr(gs, name)
gs.Plane(30, 40).normal
assert dict(jax.config.values) == before
assert not {"typer", "rich", "python_calamine", "matplotlib", "pandas", "numpyro"} & set(sys.modules)
assert not {"scipy.ndimage", "scipy.optimize", "scipy.spatial", "scipy.stats"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_version_is_looked_up_only_when_asked_for():
    assert gs.__version__ == importlib.metadata.version("gslope")
    script = "import sys, gslope; assert not {'jax', 'gslope.version'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def descendants(kind):
    for child in kind.__subclasses__():
        if child.__module__.startswith("gslope."):
            yield from (child, *descendants(child))


def test_every_result_class_is_exported():
    exported = [getattr(gs, name) for name in gs.__all__]
    held = [getattr(gs.results, name) for name in gs.results.__all__]
    assert [kind for kind in descendants(gs.Result) if kind not in exported or kind not in held] == []
    missing = {kind.__name__ for base in (gs.Frozen, gs.Stability) for kind in descendants(base) if kind not in held}
    assert missing == {"Survey", "Study", "Analysis"}


def test_the_parts_for_building_are_not_taken_for_things_a_study_may_name():
    named = [*catalogue.models().values(), *catalogue.methods().values(), *catalogue.distributions().values()]
    assert not {gs.model, gs.method, gs.verdict, gs.Scalar, gs.Distribution, gs.Record} & set(named)
    assert not any(each.__module__.endswith(("foreign", "black_box")) for each in named)
    assert gs.Record not in catalogue.records(gs.Record)


def test_records_show_short_signatures_and_keep_their_real_annotations():
    assert str(inspect.signature(gs.Plane)) == "(dip: Dip, dip_direction: Azimuth) -> None"
    assert "gsi: Number[>=0, <=100]" in str(inspect.signature(gs.HoekBrown))
    assert hints(gs.Plane) == {"dip": gs.quantities.Dip, "dip_direction": gs.quantities.Azimuth}


def test_the_package_is_marked_as_typed():
    assert (ROOT / "py.typed").exists()
