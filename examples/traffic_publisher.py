"""Publish vehicle counts from a CSV file with the columns from,to,vehicles: python traffic_publisher.py BROKER FILE"""

import argparse
import csv
import json
from datetime import UTC, datetime
from pathlib import Path

from kafka import KafkaProducer

API_VERSION = (2, 3)  # only the demo's broker needs to be told
# A message for each edge would be slow, and one for a whole city might pass Kafka's limit of 1 MB.
ROWS_PER_MESSAGE = 5000


def publish(broker: str, counts: Path) -> None:
    with counts.open(newline="", encoding="utf-8-sig") as file:
        rows = [
            {"from": row["from"], "to": row["to"], "vehicles": int(row["vehicles"])} for row in csv.DictReader(file)
        ]
    at = datetime.now(UTC).isoformat()
    producer = KafkaProducer(bootstrap_servers=broker, acks="all", api_version=API_VERSION)
    for start in range(0, len(rows), ROWS_PER_MESSAGE):
        message = {"type": "traffic.counts", "at": at, "edges": rows[start : start + ROWS_PER_MESSAGE]}
        producer.send("edge-traffic", json.dumps(message).encode()).get(timeout=30)
    producer.close()
    print(f"Published {len(rows)} counts.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("broker", help="HOST:PORT")
    parser.add_argument("counts", type=Path, help="the CSV file")
    publish(**vars(parser.parse_args()))
