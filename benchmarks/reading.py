"""How long maps and traffic take to read. Run as `python -m benchmarks.reading [MAP]`.

Without a map it takes Rhein-Neckar, or a generated one of its size. A map's time is that of the whole
command `dispatcher network`. Traffic is set beside the standard library's JSON parser, which checks nothing.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from timeit import repeat

from benchmarks.data import region
from dispatcher.messages.inputs import TrafficCounts
from dispatcher.messages.parsing import parse

ROWS = 10_000


def network_s(source: Path, cache: str) -> float:
    start_s = perf_counter()
    command = [Path(sys.executable).with_name("dispatcher"), "network", source]
    subprocess.run(command, env=os.environ | {"XDG_CACHE_HOME": cache}, check=True, capture_output=True)
    return perf_counter() - start_s


def main() -> None:
    source = Path(sys.argv[1]) if sys.argv[1:] else region()
    with tempfile.TemporaryDirectory() as cache:
        print(f"{source.name}: {network_s(source, cache):.1f} s, then {network_s(source, cache):.2f} s from the cache")

    rows = [{"from": str(10**9 + row), "to": str(row), "vehicles": row % 30} for row in range(ROWS)]
    raw = json.dumps({"type": "traffic.counts", "at": "2026-03-10T08:00:00Z", "edges": rows}).encode()
    assert isinstance(parse(raw, "").content, TrafficCounts)
    ours_s, peer_s = (min(repeat(read, number=1)) for read in (lambda: parse(raw, ""), lambda: json.loads(raw)))
    print(f"traffic: {ROWS / ours_s:,.0f} rows a second, in {ours_s / peer_s:.1f} times the time of json.loads")


if __name__ == "__main__":
    main()
