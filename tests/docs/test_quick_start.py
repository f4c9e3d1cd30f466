"""The quick start's commands, as they are written, and installation outside the checkout."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support.manual import ROOT, blocks, page
from tests.support.programs import Demo, Program, fetch
from tests.support.waiting import wait_until

pytestmark = pytest.mark.system

INSTALL_AND_RUN, SEND_AND_TAIL, FAULTY_DEMO = blocks(page("docs/quick-start.md"), "sh")


@pytest.fixture(scope="module")
def installs_and_delivers(tmp_path_factory):
    """Every installation is new, but at the same path and with the same cache, so that only the first compiles."""
    home = tmp_path_factory.mktemp("newcomer")

    def check(script, **variables):
        folder = home / "work"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        with Demo(script, cwd=folder, NUMBA_CACHE_DIR=str(home / "kernels"), **variables) as demo:
            assert "<canvas" in fetch(demo.wait_ready().url)
            assert len(json.loads(fetch(demo.url + "map/city"))["lines"]) > 1000
            assert demo.process.wait(120) == 0
            assert demo.delivered() > 0
        assert [path.name for path in folder.iterdir()] == [".venv"]
        assert (folder / ".venv/bin/dispatcher").is_file()

    return check


def test_from_a_git_url(installs_and_delivers):
    """This installs what is committed."""
    installs_and_delivers(INSTALL_AND_RUN, REPOSITORY=ROOT.as_uri())


def test_from_a_wheel(installs_and_delivers, tmp_path):
    subprocess.run([sys.executable, "-m", "uv", "build", "--quiet", "--out-dir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    installs_and_delivers(
        f"uv venv --quiet --python {shlex.quote(sys.executable)}\n"
        f"uv pip install --quiet --python .venv {shlex.quote(str(wheel))}\n"
        ".venv/bin/dispatcher demo --seconds 20"
    )


def test_an_order_is_sent_to_a_demo_in_which_things_go_wrong():
    with Demo(FAULTY_DEMO) as demo, Program(SEND_AND_TAIL, BROKER=demo.wait_ready().broker) as tail:
        tail.expect(r'"id":"mine".*"status":"assigned"')
        wait_until(lambda: "out_of_service" in [state["status"] for state in demo.entries("state")], "a breakdown")
        demo.wait_for_status("delivered")
        assert "Traceback" not in demo.output
