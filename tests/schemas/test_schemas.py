import json
import subprocess
import tarfile
from functools import cache

import jsonschema
import orjson
import pytest
import yaml
from click.testing import CliRunner

from dispatcher.cli import commands
from dispatcher.messages.parsing import EVENT_TYPES, parse
from dispatcher.messages.received import Refusal
from dispatcher.messages.service_config import KafkaSettings
from schemas.generate import FOLDER, schema_files
from streams.outgoing import cloud_event_headers, key_of
from streams.topics import TOPIC_OF, public_plans
from tests.support.manual import page
from tests.support.osm_maps import town

API = yaml.safe_load(page("schemas/asyncapi.yaml"))
MESSAGES = API["components"]["messages"]


def validator(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema, format_checker=jsonschema.Draft7Validator.FORMAT_CHECKER)


@cache
def payload(kind):
    return validator(json.loads(page("schemas/" + MESSAGES[kind]["payload"]["$ref"])))


def example(kind):
    return json.loads(page(f"schemas/examples/{kind}.json"))


def test_the_files_are_those_that_the_types_give():
    files = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()}
    assert files == schema_files(), "run python -m schemas.generate"


def test_the_asyncapi_file_describes_the_services_topics():
    channels = API["channels"].values()
    assert {kind: channel["address"] for channel in channels for kind in channel["messages"]} == TOPIC_OF
    for channel in channels:
        settings = channel["bindings"]["kafka"].get("topicConfiguration", {})
        created = public_plans(KafkaSettings())[channel["address"]].settings
        assert ",".join(settings.get("cleanup.policy", [])) == created.get("cleanup.policy", "")


@pytest.mark.system
def test_the_asyncapi_file_fits_the_official_schema(tmp_path):
    subprocess.run(["npm", "pack", "--silent", "@asyncapi/specs@6.11.1"], cwd=tmp_path, check=True, timeout=120)
    with tarfile.open(next(tmp_path.glob("*.tgz"))) as package:
        official = json.load(package.extractfile("package/schemas/3.0.0-without-$id.json"))
    jsonschema.Draft7Validator(official).validate(API)


@pytest.mark.parametrize("kind", TOPIC_OF)
def test_each_example_fits_its_own_schema_only(kind):
    assert [other for other in TOPIC_OF if payload(other).is_valid(example(kind))] == [kind]
    assert isinstance(parse(orjson.dumps(example(kind)), "").content, EVENT_TYPES.get(kind, Refusal))


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("request.created", {"deu": 1}),
        ("request.created", {"dropoff": {"lat": 1}}),
        ("request.created", {"at": "2026-03-10T08:00:00"}),
        ("request.created", {"at": 36000}),
        ("request.created", {"demand": [-1]}),
        ("traffic.counts", {"edges": [{"from": 1, "to": 2}]}),
        ("vehicle.state", {"status": "asleep"}),
    ],
)
def test_schema_and_dispatcher_refuse_alike(kind, changes):
    assert not payload(kind).is_valid(example(kind) | changes)
    assert isinstance(parse(orjson.dumps(example(kind) | changes), "").content, Refusal)


def test_the_output_of_a_replay_fits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town.osm").write_text(town())
    CliRunner().invoke(commands, "init town.osm", catch_exceptions=False)
    header, *rows = (tmp_path / "orders.csv").read_text().splitlines()
    (tmp_path / "orders.csv").write_text("\n".join([header, *rows[:3], "unreadable,soon"]))
    CliRunner().invoke(commands, "replay dispatcher.toml orders.csv --out out --iterations 20", catch_exceptions=False)

    messages = [json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]
    assert {message["type"] for message in messages} == TOPIC_OF.keys() - EVENT_TYPES.keys() | {"route.load"}
    cloud_event = validator(API["components"]["schemas"]["cloudEvent"] | {"additionalProperties": False})
    for message in messages:
        payload(message["type"]).validate(message)
        assert message.keys() <= payload(message["type"]).schema["properties"].keys()
        headers = cloud_event_headers(message, orjson.dumps(message), "freight")
        cloud_event.validate({name: value.decode() for name, value in headers})
        assert (key_of(message) is not None) == ("bindings" in MESSAGES[message["type"]])
