import re
import subprocess
import sys

import pytest

from tests.support.manual import ROOT

pytestmark = pytest.mark.system


def test_two_dispatchers_make_way_for_each_other_and_settle():
    example = [sys.executable, ROOT / "examples/two_components/run.py"]
    last = subprocess.run(example, stdout=subprocess.PIPE, text=True, timeout=300, check=True).stdout.splitlines()[-1]
    vans = [(int(n), bridge, int(kmh)) for n, bridge, kmh in re.findall(r"(\d+) (north|south) at (\d+)", last)]
    assert last.startswith("Settled")
    assert sum(n for n, _, _ in vans) == 16
    assert {bridge for _, bridge, _ in vans} == {"north", "south"}  # alone, each takes the north bridge
