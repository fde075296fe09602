"""Bundled studies. Each says which of its inputs are published and which assumed."""

import tomllib
from pathlib import Path

from gslope.core.errors import InputError, unknown


def paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def titles() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in paths().items()}


def example(name: str) -> Path:
    """The file of a bundled study."""
    if name not in paths():
        raise InputError(unknown("example", name, paths()))
    return paths()[name]
