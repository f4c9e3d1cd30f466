import os
from pathlib import Path

import pytest

from tests.support.true_town import run, trips, write_config, write_trips


@pytest.fixture(scope="session")
def shared():
    """The folder of public maps, scenarios and the audit tool, which the repository does not hold."""
    folder = os.environ.get("DISPATCHER_DATA")
    if not folder:
        pytest.skip("DISPATCHER_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def town_history(tmp_path_factory):
    """Learned from two weeks of the true town's trips."""
    folder = tmp_path_factory.mktemp("town")
    run("learn", write_config(folder), write_trips(folder / "trips.csv", trips(4000)), "--out", folder / "history")
    return folder / "history"
