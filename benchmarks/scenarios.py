"""Checked costs of the scenarios beside cheapest insertion. Run as `python -m benchmarks.scenarios [NAME ...]`.

The two online scenarios are also planned with hindsight: one long solve that knows every order from the start, leaves
out those that will be cancelled, has the first traffic all day, and loads in no time. It is a yardstick, not a bound.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

import dispatcher
from benchmarks.data import checked_cost, scenario_files, timed_command
from dispatcher.formats.config_file import load_config, read_toml
from dispatcher.formats.event_files import read_events

RUNS = {
    "paper-small": ["plan", "--budget-s", "0.1"],
    "paper-large": ["plan", "--budget-s", "0.1"],
    "batch-200": ["plan", "--budget-s", "1"],
    "batch-1000": ["plan", "--budget-s", "5"],
    "parcels": ["replay"],
    "courier": ["replay"],
}
HINDSIGHT_S = 20


def run(name: str, command: str, *options: str, **environment: str) -> tuple[float, float, float]:
    """The audited cost, the seconds and the peak megabytes of the whole command."""
    with TemporaryDirectory() as folder:
        files, out = scenario_files(name), Path(folder, "out.jsonl")
        seconds, megabytes = timed_command(command, *files, "--out", out, *options, **environment)
        return checked_cost(*files, out), seconds, megabytes


def hindsight(name: str) -> float:
    config_path, events_path = scenario_files(name)
    config = load_config(config_path)
    events = [orjson.loads(event.raw) for event in read_events(events_path, config)]
    first_at, depot = events[0]["at"], {"node": config.vehicles[0].depot.node}
    cancelled = {event["id"] for event in events if event["type"] == "request.cancelled"}
    known = [event for event in events if "edges" in event and event["at"] == first_at]
    for event in events:
        if event["type"] == "request.created" and event["id"] not in cancelled:
            known.append(event | {"at": first_at, "pickup": event.get("pickup", depot) | {"earliest": event["at"]}})
    settings = read_toml(config_path) | {"network": config.network, "planning": {"budget_s": HINDSIGHT_S}}
    return dispatcher.plan(settings, known).summary.cost


def main() -> None:
    print("| Scenario | Command | Cost | Cheapest insertion | Ratio | Hindsight | Whole command, s | Peak, MB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name in sys.argv[1:] or RUNS:
        command = RUNS[name]
        insertion, _, _ = run(name, command[0], "--iterations", "0", DISPATCHER_PLANNING__MAX_HOLD_S="0")
        cost, seconds, megabytes = run(name, *command)
        ideal = f"{hindsight(name):,.2f}" if command[0] == "replay" else ""
        print(
            f"| `{name}` | `{' '.join(command)}` | {cost:,.2f} | {insertion:,.2f} | {cost / insertion:.2f} | {ideal} "
            f"| {seconds:.1f} | {megabytes:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
