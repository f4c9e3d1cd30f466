"""Real worker processes."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from tests.support.waiting import wait_until

DISPATCHER = (sys.executable, "-m", "streams")


class WorkerProcess:
    """`dispatcher serve` on a free port. As a context manager it ends with SIGKILL, and shows its log."""

    def __init__(self, config_path, broker, *, env=None, program=DISPATCHER):
        self._log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        command = [*program, "serve", str(config_path), "--broker", broker, "--port", "0"]
        self.process = subprocess.Popen(command, stdout=self._log, stderr=self._log, env=os.environ | (env or {}))

    def __enter__(self):
        return self

    def __exit__(self, error_type, *_):
        self.kill()
        if error_type is not None:
            print(self.log, file=sys.stderr)
        self._log.close()

    @property
    def log(self):
        return Path(self._log.name).read_text()

    @property
    def url(self):
        return self._wait(lambda: re.search(r"Serving (http://\S+)/ ", self.log), "the worker's address")[1]

    def get(self, path):
        """The status and the text of the answer."""
        try:
            with build_opener(ProxyHandler({})).open(self.url + path, timeout=30) as answer:
                return answer.status, answer.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()

    def wait_ready(self):
        def is_ready():
            status, complaint = self.get("/healthz")
            assert status == 200, complaint
            return self.get("/readyz")[0] == 200

        self._wait(is_ready, "the worker to be ready")
        return self

    def metrics(self):
        """Values by sample, such as `dispatcher_open_requests{zone="north"}`."""
        lines = [line.rpartition(" ") for line in self.get("/metrics")[1].splitlines() if not line.startswith("#")]
        return {sample: float(value) for sample, _, value in lines}

    def total(self, name):
        """The sum of a metric over its labels."""
        return sum(value for sample, value in self.metrics().items() if sample.partition("{")[0] == name)

    def engine_pid(self):
        tasks = Path(f"/proc/{self.process.pid}/task")
        children = [int(pid) for path in tasks.glob("*/children") for pid in path.read_text().split()]
        return next(pid for pid in children if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes())

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def _wait(self, condition, what):
        def check():
            assert self.process.poll() is None, f"the worker has ended:\n{self.log}"
            return condition()

        return wait_until(check, what, timeout_s=600)  # the first start compiles
