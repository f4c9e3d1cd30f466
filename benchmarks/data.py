"""The benchmarks' inputs, and commands run on them.

An input comes from the folder that DISPATCHER_DATA names if it is there, and is generated otherwise.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks import generated
from dispatcher.checking.referee import check
from dispatcher.cli.starter import reachable_from_the_middle
from dispatcher.formats.config_file import load_config
from dispatcher.formats.event_files import read_events
from dispatcher.formats.output_files import read_messages
from dispatcher.roads.readers import load_network

_SCRATCH = TemporaryDirectory()
_DEPOT = "42430633"


def public(name: str) -> Path | None:
    path = Path(os.environ.get("DISPATCHER_DATA") or _SCRATCH.name, name)
    return path.resolve() if path.exists() else None


def _generated(name: str, write: Callable[[Path], object]) -> Path:
    path = Path(_SCRATCH.name, "generated", name)
    if not path.exists():
        print(f"Using a generated {name}, so the figures will differ from the manual's.", file=sys.stderr)
        path.parent.mkdir(parents=True, exist_ok=True)
        write(path)
    return path


def town(name: str, size: int = 66) -> Path:
    """The map with this name under `data`, or a generated one of so many junctions a side."""
    return public(f"data/{name}") or _generated(f"town-{size}.osm.gz", lambda path: generated.write_town(path, size))


def depot_on(source: Path) -> str:
    """The depot of the public scenarios, or on a generated map its middle."""
    network = load_network(source)
    return _DEPOT if _DEPOT in network.node_index else network.node_ids[reachable_from_the_middle(network)[0]]


def region() -> Path:
    return town("maps/rhein-neckar.osm.pbf", 200)


@cache
def scenario_files(name: str) -> tuple[Path, Path]:
    def write(folder: Path) -> None:
        folder.mkdir()
        generated.write_scenario(folder, name, source := town("networks/manhattan"), load_network(source))

    folder = public(f"scenarios/{name}") or _generated(name, write)
    return folder / "dispatcher.toml", folder / "events.jsonl.gz"


def trips_file() -> Path:
    return public("data/trips/new_york_2016-01-01_to_15.csv.gz") or _generated(
        "trips.csv", lambda path: generated.write_trips(path, load_network(town("maps/manhattan.graphml.gz")))
    )


def generated_instances() -> list[Path]:
    return [
        _generated(
            f"made-{'C' if is_clustered else 'R'}{window}-{customers}.txt",
            partial(generated.write_instance, customers=customers, window=window, is_clustered=is_clustered),
        )
        for customers, window, is_clustered in product((200, 600), (100, 500), (False, True))
    ]


def timed_command(*arguments: str | Path, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a `dispatcher` command."""
    start_s = perf_counter()
    command = [sys.executable, "-m", "streams", *arguments]
    with subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"dispatcher {arguments[0]} failed")
    return perf_counter() - start_s, usage.ru_maxrss / 1024


def checked_cost(config_path: Path, events: Path, output: Path) -> float:
    """As `dispatcher check` finds it. The benchmark stops if a rule is broken or a request is not served."""
    config = load_config(config_path)
    found = check(config, load_network(config.network), read_events(events, config), read_messages(output))
    if found.faults or found.unserved:
        sys.exit(f"{events}: {found.unserved} requests are not served, and these rules are broken: {found.faults[:3]}")
    return found.cost(config.prices)
