import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gslope as gs

ROOT = Path(gs.__file__).parent
ROWS = [
    {"core"},
    {"numerics"},
    {"geometry"},
    {"mechanics", "distributions"},
    {"models"},
    {"engine"},
    {"estimation"},
    {"pure"},
    {"sampling", "evidence"},
    {"approximations", "sensitivity"},
    {"rockmass"},
    {"design", "formats"},
    {"study"},
    {"report"},
    {"examples"},
]


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text())):
        names = [f"{node.module}.{a.name}" for a in node.names] if isinstance(node, ast.ImportFrom) else []
        names += [a.name for a in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("gslope."))


@pytest.mark.parametrize("folder", sorted(path.parent.name for path in ROOT.glob("*/__init__.py")))
def test_a_folder_imports_only_from_rows_above(folder):
    row = next(i for i, names in enumerate(ROWS) if folder in names)
    allowed = set().union({folder}, *ROWS[:row])
    assert {name for path in (ROOT / folder).rglob("*.py") for name in imported_folders(path)} <= allowed


def test_using_the_library_loads_no_front_end_and_changes_no_setting():
    script = """
import sys, jax
before = dict(jax.config.values)
import gslope as gs
for name in gs.__all__:
    getattr(gs, name)
gs.Plane(30, 40).normal
assert dict(jax.config.values) == before
assert not {"typer", "rich", "python_calamine", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_package_is_marked_as_typed():
    assert (ROOT / "py.typed").exists()
