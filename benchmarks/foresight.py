"""What forecasts are worth on the two streams of orders. Run as `python -m benchmarks.foresight [NAME ...]`.

The wrong histories are ten copies of the day itself: six hours later, or with every place moved into one district.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.data import scenario_files, timed_command
from benchmarks.scenarios import run
from dispatcher.formats.config_file import load_config
from dispatcher.formats.event_files import read_events
from dispatcher.formats.output_files import write_messages
from dispatcher.messages.inputs import RequestCreated
from dispatcher.online.city import City

WEEK_S = 7 * 86_400


def past_days(
    city: City, requests: list[RequestCreated], *, later_s: float, is_elsewhere: bool
) -> list[dict[str, Any]]:
    nodes = sorted({city.snapper.node_of(each.dropoff) for each in requests}, key=city.network.lat.item)
    northern, random = [city.network.node_ids[node] for node in nodes[-len(nodes) // 8 :]], np.random.default_rng(0)
    messages = []
    for week in range(1, 11):
        shift_s = later_s + week * WEEK_S
        for request in requests:
            message = request.model_dump(exclude_none=True) | {"at": request.at + shift_s}
            for stop in filter(None, (message.get("pickup"), message["dropoff"])):
                stop |= {name: stop[name] + shift_s for name in ("earliest", "due", "latest") if name in stop}
                stop |= {"node": str(random.choice(northern))} if is_elsewhere else {}
            messages.append(message)
    return messages


def main() -> None:
    print("| Scenario | No holding | No history | Another time of day | Another district |\n|---|--:|--:|--:|--:|")
    for name in sys.argv[1:] or ("parcels", "courier"):
        config_path, events_path = scenario_files(name)
        city = City.load(load_config(config_path))
        requests = [e.content for e in read_events(events_path, city.config) if isinstance(e.content, RequestCreated)]
        costs = [run(name, "replay", DISPATCHER_PLANNING__MAX_HOLD_S="0")[0], run(name, "replay")[0]]
        for later_s, is_elsewhere in ((6 * 3600, False), (0, True)):
            with TemporaryDirectory() as folder:
                past, history = Path(folder, "past.jsonl"), Path(folder, "history")
                write_messages(past, past_days(city, requests, later_s=later_s, is_elsewhere=is_elsewhere))
                timed_command("learn", config_path, past, "--out", history)
                costs.append(run(name, "replay", DISPATCHER_HISTORY=str(history))[0])
        print(f"| `{name}` | {' | '.join(f'{cost:.0f}' for cost in costs)} |", flush=True)


if __name__ == "__main__":
    main()
