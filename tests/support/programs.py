"""Programs that run until they are stopped, among them the demo."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from tests.support.manual import ROOT
from tests.support.waiting import wait_until


def fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=30) as answer:
        return answer.read().decode()


class Program:
    """Shell commands in a process group of their own, with this environment's `python` and `dispatcher` on the PATH."""

    def __init__(self, script, *, cwd=ROOT, **variables):
        self._log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.process = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=cwd,
            env=os.environ | {"PATH": path} | variables,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        print(self.output[-4000:])
        self._log.close()

    @property
    def output(self):
        return Path(self._log.name).read_text(encoding="utf-8")

    def expect(self, pattern, timeout_s=120):
        def search():
            has_ended = self.process.poll() is not None
            found = re.search(pattern, self.output)
            assert found or not has_ended, f"it ended without printing {pattern!r}"
            return found

        return wait_until(search, pattern, timeout_s)

    def survivors(self):
        """The processes of its group that are still running."""
        found = []
        for path in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                state, _, group = path.read_text().rpartition(")")[2].split()[:3]
                if state != "Z" and int(group) == self.process.pid:
                    found.append(path.parent.name)
        return found


class Demo(Program):
    """A script that ends in `dispatcher demo`. Waits are long, since it may first have to install and compile."""

    @property
    def broker(self):
        return self.expect(r"Kafka broker +(\S+)\n", 900)[1]

    @property
    def url(self):
        return self.expect(r"Live map +(\S+)\n", 900)[1]

    def wait_ready(self):
        self.expect("Ready", 900)
        return self

    def entries(self, kind):
        return [entry for entry in json.loads(fetch(self.url + "map/changes"))["entries"] if entry["kind"] == kind]

    def wait_for_status(self, status, timeout_s=120):
        wait_until(lambda: status in [entry["status"] for entry in self.entries("status")], status, timeout_s)

    def delivered(self):
        """From the summary."""
        return int(self.expect(r"Delivered +(\d+)\n")[1])
