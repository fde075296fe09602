import pytest

from gslope.core import cache


@pytest.fixture(autouse=True)
def _no_cache_of_the_users(monkeypatch, tmp_path_factory):
    """The command would turn its cache on for this whole process, and in a new one write to the home folder."""
    monkeypatch.setattr(cache, "keep_compilations", lambda: None)
    monkeypatch.setenv("GSLOPE_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
