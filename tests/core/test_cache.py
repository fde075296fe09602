import importlib.metadata
import os

import numpy as np
import pytest

import gslope as gs
from gslope.core import cache, compilation
from gslope.core.cache import keep_compilations


@pytest.fixture
def afresh(monkeypatch, tmp_path):
    """Calls a function as a new process would, and returns its result and how much it compiled."""
    monkeypatch.setenv("GSLOPE_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_store", [])
    monkeypatch.setattr(compilation, "_executable", compilation._executable.__wrapped__)
    compiled, compile_ = [], compilation._compile
    monkeypatch.setattr(compilation, "_compile", lambda *request: compiled.append(0) or compile_(*request))
    keep_compilations()

    def call(function):
        compiled.clear()
        return function(), len(compiled)

    return call


def plane(friction=30, **more):
    return gs.planar(
        height=10, face_dip=60, plane_dip=35, unit_weight=26, strength=gs.MohrCoulomb(0, friction), **more
    ).fos


def test_new_numbers_reuse_a_program_and_nothing_else_does(afresh, tmp_path, monkeypatch):
    assert afresh(plane)[1] == 1
    assert afresh(lambda: plane(35)) == (pytest.approx(1), 0)
    assert afresh(lambda: plane(seismic=0.1))[1] == 1
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert [afresh(lambda: plane(35)) for _ in range(2)] == [(pytest.approx(1), 1), (pytest.approx(1), 0)]
    monkeypatch.setattr(cache, "_context", lambda: "another release")
    keep_compilations()
    assert afresh(plane)[1] == 1


def test_a_users_function_is_never_kept(afresh, tmp_path):
    assert [afresh(lambda k=k: gs.Problem(lambda x: k * x, dict(x=np.float64(2))).fos)[0] for k in (1, 2)] == [2, 4]
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the permissions are POSIX's")
def test_only_files_that_nobody_else_can_write_are_loaded(afresh, tmp_path):
    afresh(plane)
    (entry,) = tmp_path.iterdir()
    assert (entry.stat().st_mode & 0o077, afresh(plane)[1]) == (0, 0)
    entry.chmod(0o620)
    assert [afresh(plane)[1] for _ in range(2)] == [1, 0]
    entry.symlink_to(entry.rename(tmp_path / "elsewhere"))
    assert afresh(plane)[1] == 1


@pytest.mark.parametrize("package", ["optax", "scipy"])
def test_another_release_of_a_dependency_has_other_programs(package, monkeypatch):
    before, version = cache._context(), importlib.metadata.version
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "0" if name == package else version(name))
    assert cache._context() != before
