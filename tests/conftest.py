import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of public maps, scenarios and the audit tool, which the repository does not hold."""
    folder = os.environ.get("DISPATCHER_DATA")
    if not folder:
        pytest.skip("DISPATCHER_DATA is not set")
    return Path(folder).resolve()
