import json
import re
from typing import get_args

from dispatcher.messages import parsing
from dispatcher.messages.fields import MAX_ID_LENGTH
from dispatcher.messages.inputs import RequestCreated, RequestedStop
from dispatcher.messages.outputs import Reason, Status
from streams.topics import TOPIC_OF
from tests.support.manual import ROOT, blocks, page, section, table_rows

TEXT = page("docs/messages.md")


def names(text):
    return set(re.findall("`(.+?)`", text))


def listed(heading):
    return {name for row in table_rows(section(TEXT, heading)) for name in names(row[0])}


def test_the_examples_are_those_that_the_schemas_check():
    examples = {json.loads(block)["type"]: block for block in blocks(TEXT, "json")}
    assert examples == {name: page(f"schemas/examples/{name}.json") for name in TOPIC_OF if name != "road.opened"}


def test_topics_fields_statuses_and_reasons_are_complete():
    topics = table_rows(TEXT.split("\n## ")[0])
    assert {kind: row[0].strip("`") for row in topics for kind in names(row[2])} == TOPIC_OF
    assert listed("Requests") == {*RequestCreated.model_fields, *RequestedStop.model_fields} - {"type"}
    assert listed("Request status") == {*get_args(Status), *get_args(Reason)}


def test_every_code_of_a_dead_letter_is_listed():
    source = "".join(page(path) for package in ("dispatcher", "streams") for path in (ROOT / package).rglob("*.py"))
    codes = set(re.findall(r'\b(?:Refusal|Fault)\(\s*"(\w+)"', source))
    assert "unknown_field" in codes
    assert codes <= listed("Dead letters")


def test_the_limits():
    limits = section(TEXT, "Limits")
    assert f"{parsing.MAX_TRAFFIC_BYTES >> 20} MiB" in limits
    assert f"{parsing.MAX_MESSAGE_BYTES >> 10} KiB, and {parsing.MAX_NESTING} levels" in limits
    assert f"{MAX_ID_LENGTH} characters" in limits
