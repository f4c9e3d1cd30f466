"""The public maps, scenarios and audit tool, which the repository does not hold, and commands run on them."""

import json
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter


def data_folder() -> Path:
    return Path(
        os.environ.get("DISPATCHER_DATA") or sys.exit("set DISPATCHER_DATA to the folder of scenarios and maps")
    )


def scenario_files(name: str) -> tuple[Path, Path]:
    folder = data_folder() / "scenarios" / name
    return folder / "dispatcher.toml", folder / "events.jsonl.gz"


def timed_command(*arguments: str | Path, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a `dispatcher` command."""
    start_s = perf_counter()
    command = [sys.executable, "-m", "streams", *arguments]
    with subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"dispatcher {arguments[0]} failed")
    return perf_counter() - start_s, usage.ru_maxrss / 1024


def audit(config: Path, events: Path, output: Path) -> dict[str, float]:
    """The independent audit's figures. Stops the benchmark if a rule is broken or a request is not served."""
    command = [sys.executable, data_folder() / "tools/audit.py", config, events, output]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode or (figures := json.loads(result.stdout))["unserved"]:
        sys.exit(f"{events}: the audit fails:\n{result.stderr}{result.stdout}")
    return figures
