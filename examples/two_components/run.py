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

from kafka import KafkaConsumer, KafkaProducer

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


def send_orders(broker: str) -> None:
    producer, now_s = KafkaProducer(bootstrap_servers=broker, api_version=(2, 3)), time.time()
    for component in COMPONENTS:
        for number in range(VANS):
            dropoff = {"node": "market", "due": now_s + 1800}  # too soon for a van to go twice
            order = {"type": "request.created", "id": number, "at": now_s, "demand": [1], "dropoff": dropoff}
            producer.send(f"{component}.delivery-requests", json.dumps(order).encode()).get(timeout=30)
    producer.close()


def crossing(command: dict) -> str:
    drive = next(step for step in command["steps"] if step["do"] == "drive")
    fork = drive["nodes"].index("fork")
    return f"{drive['nodes'][fork + 1]} at {drive['speeds_mps'][fork] * 3.6:.0f} km/h"


def watch(broker: str, workers: list[subprocess.Popen]) -> None:
    topics = [f"{component}.vehicle-commands" for component in COMPONENTS]
    consumer = KafkaConsumer(*topics, bootstrap_servers=broker, api_version=(2, 3), auto_offset_reset="earliest")
    crossings: dict[str, dict[str, str]] = {component: {} for component in COMPONENTS}
    changed_s = time.monotonic()
    while any(len(vans) < VANS for vans in crossings.values()) or time.monotonic() < changed_s + QUIET_S:
        if any(worker.poll() is not None for worker in workers):
            sys.exit("A worker has ended.")
        batches = consumer.poll(timeout_ms=200)
        for partition, records in batches.items():
            for command in (json.loads(record.value) for record in records):
                crossings[partition.topic.partition(".")[0]][command["vehicle"]] = crossing(command)
        if batches:
            changed_s = time.monotonic()
            print(describe(crossings))
    consumer.close()
    print(f"Settled: {describe(crossings)}")


def describe(crossings: dict[str, dict[str, str]]) -> str:
    return "; ".join(
        f"{component} has " + (", ".join(f"{n} {way}" for way, n in sorted(Counter(vans.values()).items())) or "none")
        for component, vans in crossings.items()
    )


if __name__ == "__main__":
    with embedded_broker() as address, ExitStack() as running:
        send_orders(address)
        watch(address, [start_worker(running, component, address) for component in COMPONENTS])
