import json

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.messages.parsing import EVENT_TYPES, MAX_MESSAGE_BYTES, MAX_NESTING, MAX_TRAFFIC_BYTES, parse
from dispatcher.messages.received import Refusal

AT, AT_S = "2026-03-10T08:00:00-04:00", 1_773_144_000
REQUEST = {"type": "request.created", "id": "r9", "at": AT, "zone": "north", "dropoff": {"node": "5"}}


def read(message):
    return parse(message if isinstance(message, bytes) else json.dumps(message).encode(), "here").content


def nested(levels):
    return [nested(levels - 1)] if levels else 0


def counts(*rows):
    return {"type": "traffic.counts", "at": AT, "edges": list(rows)}


def test_a_misspelt_deadline_is_named_and_the_right_key_suggested():
    received = parse(orjson.dumps(REQUEST | {"dropoff": {"node": "5", "deu": AT}}), "orders, line 3")
    refusal = received.content
    assert (refusal.id, refusal.rejects, refusal.zone, refusal.at) == ("r9", "invalid", "north", AT_S)
    assert received.dead_letter(refusal, AT_S) == {
        "type": "dead.letter",
        "at": "2026-03-10T12:00:00.000Z",
        "code": "unknown_field",
        "field": "dropoff.deu",
        "id": "r9",
        "detail": "`dropoff.deu`: unknown key; did you mean `due`?",
        "source": "orders, line 3",
        "raw": received.raw.decode(),
    }


@pytest.mark.parametrize(
    ("changes", "code", "field", "words"),
    [
        ({"due": AT}, "unknown_field", "due", "`dropoff.due`"),
        ({"dropoff": None, "drop_off": {}}, "unknown_field", "drop_off", "`dropoff`"),
        ({"dropoff": {"node": "5", "due": 36000}}, "invalid_value", "dropoff.due", "Unix time"),
        ({"dropoff": {"node": "5", "due": "2026-03-10T09:00:00"}}, "invalid_value", "dropoff.due", "no offset"),
        ({"dropoff": {"lat": 40.7}}, "invalid_value", "dropoff", "both `lat` and `lon`"),
        ({"dropoff": {"lat": 140, "lon": 140}}, "invalid_value", "dropoff.lat", "90"),
        ({"dropoff": {"node": 5, "earliest": AT_S + 1, "latest": AT_S}}, "invalid_value", "dropoff", "after"),
        ({"at": "9999-01-01T00:00:00Z"}, "invalid_value", "at", "2100"),
        ({"demand": [-1]}, "invalid_value", "demand.0", "0"),
        ({"demand": [float("nan")]}, "invalid_value", "demand.0", "finite"),
        ({"demand": [10**400]}, "invalid_value", "demand.0", "number"),
        ({"demand": 3}, "invalid_value", "demand", "list"),
        ({"meta": float("inf")}, "invalid_json", None, "character"),
        ({"meta": "\ud800"}, "invalid_json", None, "character"),
        ({"meta": "x" * MAX_MESSAGE_BYTES}, "too_large", None, "limit"),
        ({"meta": nested(MAX_NESTING)}, "too_deep", None, "64"),
    ],
)
def test_a_bad_request_is_rejected_with_its_cause(changes, code, field, words):
    refusal = read(REQUEST | changes)
    assert (refusal.code, refusal.field, refusal.id, refusal.rejects) == (code, field, "r9", "invalid")
    assert words in refusal.detail


def test_a_latitude_beyond_the_pole_looks_swapped():
    refusal = read(REQUEST | {"dropoff": {"lat": -122.3, "lon": 37.8}})
    assert refusal.rejects == "off_network"
    assert "look swapped" in refusal.detail


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (b"", "empty"),
        (b" \n", "empty"),
        (b'{"type": "request.created", "id": "r9", ', "invalid_json"),
        pytest.param(b"[" * 100_000, "invalid_json", id="brackets"),
        (b'{"type": "request.created", "id": "\xff"}', "invalid_utf8"),
        (b"[1]", "not_an_object"),
        ({"id": "r9"}, "missing_field"),
        ({"type": ["request.created"]}, "unknown_type"),
        ({"type": "request.cancelled", "id": "r9"}, "missing_field"),
        (REQUEST | {"type": "request.create"}, "unknown_type"),
        (REQUEST | {"id": "x" * 257}, "invalid_value"),
        (REQUEST | {"id": "\udc80"}, "invalid_value"),
        (REQUEST | {"id": True}, "invalid_value"),
        (REQUEST | {"id": 1.5}, "invalid_value"),
        (counts({"from": 1, "to": 2, "vehicles": -1}), "invalid_value"),
        (counts({"from": 1, "to": 2}), "invalid_value"),
    ],
)
def test_only_a_new_request_with_a_readable_id_is_rejected(message, code):
    refusal = read(message)
    assert (refusal.code, refusal.rejects) == (code, None)


def test_a_tombstone_and_an_oversized_message_are_refused():
    assert parse(None, "here").content.code == "empty"
    assert read(b"0" * (MAX_TRAFFIC_BYTES + 1)).code == "too_large"


def test_a_request_with_bad_bytes_beside_its_id_is_rejected():
    refusal = read(orjson.dumps(REQUEST | {"meta": "?"}).replace(b"?", b"\xe9"))
    assert (refusal.code, refusal.id, refusal.rejects) == ("invalid_utf8", "r9", "invalid")


@pytest.mark.parametrize(("number", "digits"), [(17, "17"), (17.0, "17"), (-4, "-4"), (10**30, "1" + "0" * 30)])
def test_a_whole_number_is_read_as_its_digits(number, digits):
    request = read(REQUEST | {"id": number, "meta": number})
    assert request.id == digits
    assert orjson.loads(orjson.dumps(request.model_dump()))["id"] == digits


@pytest.mark.parametrize("at", [AT, "2026-03-10t12:00:00z", "2026-03-10 12:00:00.000000000Z", AT_S, AT_S * 1000])
def test_every_form_of_a_time(at):
    assert read(REQUEST | {"at": at}).at == AT_S


def test_null_is_the_same_as_absent_and_a_byte_order_mark_is_skipped():
    nulls = dict.fromkeys(("pickup", "demand", "skills", "priority")) | {"dropoff": {"node": 5, "service_s": None}}
    assert read(REQUEST | nulls) == read(b"\xef\xbb\xbf" + orjson.dumps(REQUEST)) == read(REQUEST)
    assert read(REQUEST | {"meta": nested(MAX_NESTING - 1)}).id == "r9"


def test_a_whole_city_of_counts_passes_and_unknown_keys_are_ignored():
    rows = [{"from": 10**10 + n, "to": n, "key": None, "vehicles": 3, "sensor": "loop"} for n in range(100_000)]
    edges = read(counts(*rows) | {"feed": "city"}).edges
    assert len(edges) == 100_000
    assert edges[1] == {"from": "10000000001", "to": "1", "key": 0, "vehicles": 3}


_ODD_CELLS = [0, 7, -7, 2**31, 2**64 - 1, 7.0, 7.5, -0.0, 1e30, True, None, "", "7", " 7", "é" * 256, "x" * 257, [7]]


@pytest.mark.parametrize("message", [counts(), counts() | {"type": "route.load", "component": "bins"}])
@pytest.mark.parametrize("column", ["from", "to", "key", "vehicles", "speed_kmh"])
def test_a_traffic_row_is_read_alike_whether_or_not_another_needs_mending(message, column):
    plain = {"from": "a", "to": "b", "vehicles": 1}
    for cell in _ODD_CELLS:
        alone, mended = (read(message | {"edges": [plain | {column: cell}, plain | {"key": key}]}) for key in (0, None))
        assert repr(alone) == repr(mended)


_KEYS = st.sampled_from(["id", "at", "dropoff", "lat", "lon", "node", "due", "edges", "from", "vehicle", "\ud800"])
_TEXT = st.text(st.characters(exclude_categories=()), max_size=5)
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | _TEXT | st.sampled_from([AT, 100, 10**25]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(_KEYS | _TEXT, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(list(EVENT_TYPES)), st.dictionaries(_KEYS, _VALUES, max_size=3), st.binary(max_size=2))
def test_nothing_raises_and_every_dead_letter_can_be_published(kind, changes, noise):
    raw = json.dumps(REQUEST | {"type": kind} | changes).encode()
    for received in (parse(raw, "here"), parse(raw[:-3] + noise + raw[-3:], "here")):
        if isinstance(received.content, Refusal):
            letter = orjson.loads(orjson.dumps(received.dead_letter(received.content, AT_S)))
            assert letter["detail"].isprintable()
        else:
            assert received.content.type == kind
