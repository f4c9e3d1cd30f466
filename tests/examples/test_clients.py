"""The example clients, started by the commands in their README."""

import json
import shutil
from contextlib import closing

import pytest
from kafka import KafkaProducer

from dispatcher.messages.config import RoadRules
from dispatcher.messages.parsing import parse
from dispatcher.messages.service_config import KafkaSettings
from dispatcher.roads.readers import DEMO_MAP, load_network
from dispatcher.roads.traffic import Traffic
from streams.clients import Follower, create_topics
from streams.embedded_broker import embedded_broker
from streams.topics import public_plans
from tests.support.apache_kafka import ApacheKafka
from tests.support.manual import ROOT, blocks, page, section
from tests.support.programs import Program
from tests.support.waiting import wait_until
from tests.support.written_run import command, drive, stamp, stop

README = page("examples/README.md")
PYTHON_VEHICLE, JAVA_VEHICLE = blocks(section(README, "A vehicle"), "sh")
(TRAFFIC_FEED,) = blocks(section(README, "A traffic feed"), "sh")

COMMANDS = [
    command(2, 0, stop("load", 0, "a", "parcel"), drive(10, "abc")),
    command(2, 0, stop("load", 0, "a", "parcel"), drive(10, "abc")),
    command(1, 0, drive(0, "ab")),
    command(9, 0, drive(0, "ab"), vehicle="van-2"),
    command(3, 300, stop("dropoff", 300, "c", "parcel")),
]
FOLLOWED = f"""revision 2:
  {stamp(0)} load parcel at a
  {stamp(10)} drive 2000 m to c
revision 3:
  {stamp(300)} dropoff parcel at c
"""


def publish_commands(broker):
    with closing(KafkaProducer(bootstrap_servers=broker, api_version=(2, 3))) as producer:
        for each in COMMANDS:
            producer.send("vehicle-commands", json.dumps(each).encode(), each["vehicle"].encode(), partition=0).get(30)


def followed(script, broker, cwd=ROOT):
    with Program(script, cwd=cwd, BROKER=broker) as vehicle:
        return vehicle.expect(r"(?s)revision.*dropoff parcel at c\n", 300)[0]


def test_the_python_vehicle_keeps_only_its_own_rising_revisions():
    with embedded_broker() as broker:
        publish_commands(broker)
        assert followed(PYTHON_VEHICLE, broker) == FOLLOWED


@pytest.mark.kafka
def test_both_vehicles_do_the_same_on_apache_kafka(tmp_path, tmp_path_factory):
    shutil.copytree(ROOT / "examples/java", tmp_path / "examples/java")
    with ApacheKafka(tmp_path_factory.mktemp("kafka")) as kafka:
        settings = KafkaSettings(broker=kafka.address)
        create_topics(settings, public_plans(settings))
        publish_commands(kafka.address)
        assert followed(JAVA_VEHICLE, kafka.address, tmp_path) == followed(PYTHON_VEHICLE, kafka.address) == FOLLOWED


def test_the_traffic_feed_slows_roads_of_the_demos_map():
    with embedded_broker() as broker, Program(TRAFFIC_FEED, BROKER=broker) as feed:
        feed.expect("Published 3 counts")
        with Follower(KafkaSettings(broker=broker), ["edge-traffic"]) as follower:
            (record,) = wait_until(lambda: follower.poll(0.1), "the counts")
    counts, network = parse(record.value, "feed").content, load_network(DEMO_MAP)
    traffic = Traffic(network, RoadRules(), "freight")
    traffic.apply(counts, counts.at)
    assert (traffic.conditions(counts.at).cap_mps * 3.6 < network.max_kmh - 0.01).sum() == 3
