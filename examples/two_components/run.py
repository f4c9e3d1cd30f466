"""Two dispatchers share a broker and two bridges: python examples/two_components/run.py

Each has eight vans to send to the market, and would take the north bridge, which is a metre shorter. Each sees the
other's route load there, and slows down or diverts for it, until neither has a reason to change.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from dispatcher.messages.service_config import KafkaSettings
from streams.clients import Follower, Sender
from streams.embedded_broker import embedded_broker

COMPONENTS = ["post", "parcels"]
VANS = 8
QUIET_S = 6  # 24 windows


def start_worker(stack: ExitStack, component: str, broker: str) -> subprocess.Popen:
    config = Path(__file__).with_name(f"{component}.toml")
    worker = subprocess.Popen([sys.executable, "-m", "streams", "serve", config, "--broker", broker, "--port", "0"])
    stack.enter_context(worker)
    stack.callback(worker.terminate)
    return worker


def send_orders(sender: Sender) -> None:
    now_s = time.time()
    dropoff = {"node": "market", "due": now_s + 1800}  # too soon for a van to go twice
    for number in range(VANS):
        sender.send({"type": "request.created", "id": number, "at": now_s, "demand": [1], "dropoff": dropoff})
    sender.flush()


def crossing(command: dict) -> str:
    drive = next(step for step in command["steps"] if step["do"] == "drive")
    fork = drive["nodes"].index("fork")
    return f"{drive['nodes'][fork + 1]} at {drive['speeds_mps'][fork] * 3.6:.0f} km/h"


def watch(followers: dict[str, Follower], workers: list[subprocess.Popen]) -> None:
    crossings: dict[str, dict[str, str]] = {component: {} for component in COMPONENTS}
    changed_s = time.monotonic()
    while any(len(vans) < VANS for vans in crossings.values()) or time.monotonic() < changed_s + QUIET_S:
        if any(worker.poll() is not None for worker in workers):
            sys.exit("A worker has ended.")
        for component, follower in followers.items():
            if commands := [json.loads(record.value) for record in follower.poll(0.1)]:
                crossings[component] |= {command["vehicle"]: crossing(command) for command in commands}
                changed_s = time.monotonic()
                print(describe(crossings))
    print(f"Settled: {describe(crossings)}")


def describe(crossings: dict[str, dict[str, str]]) -> str:
    return "; ".join(
        f"{component} has " + (", ".join(f"{n} {way}" for way, n in sorted(Counter(vans.values()).items())) or "none")
        for component, vans in crossings.items()
    )


def main() -> None:
    with embedded_broker() as broker, ExitStack() as stack:
        followers = {}
        for component in COMPONENTS:
            settings = KafkaSettings(broker=broker, topic_prefix=f"{component}.")
            send_orders(stack.enter_context(Sender(settings)))
            followers[component] = stack.enter_context(Follower(settings, ["vehicle-commands"]))
        watch(followers, [start_worker(stack, component, broker) for component in COMPONENTS])


if __name__ == "__main__":
    main()
