import pytest

from dispatcher.roads.readers import load_map


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "dispatcher" / "maps"


@pytest.fixture
def load(tmp_path):
    """Load a map from its content, under a name that gives no hint."""

    def load(content):
        (tmp_path / "map").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_map(tmp_path / "map")

    return load
