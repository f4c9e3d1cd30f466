from base64 import b64decode

from dispatcher.messages.inputs import TrafficCounts
from dispatcher.viewer.report import record, write_report
from tests.support.written_run import (
    CONFIG,
    EVENTS,
    MARKUP,
    MESSAGES,
    NETWORK,
    START_S,
    command,
    drive,
    received,
    status,
)


def entries(kind, events=EVENTS, messages=MESSAGES):
    return [entry for entry in record(NETWORK, CONFIG, events, messages, {})["entries"] if entry["kind"] == kind]


def caps(events=EVENTS, messages=MESSAGES):
    return [(entry["at"] - START_S, list(b64decode(entry["caps"]))) for entry in entries("traffic", events, messages)]


def count_at(after_s):
    rows = [{"from": "a", "to": "b", "speed_kmh": 25}]
    return received(TrafficCounts(type="traffic.counts", at=START_S + after_s, edges=rows))


def test_users_text_never_stands_in_the_html(tmp_path):
    write_report(tmp_path / "run.html", NETWORK, CONFIG, EVENTS, MESSAGES, {MARKUP: MARKUP})
    assert "onerror" not in (tmp_path / "run.html").read_text(encoding="utf-8")


def test_a_plan_is_played_to_its_end():
    timeline = [(entry["at"] - START_S, entry["status"]) for entry in entries("status") if entry["id"] == "parcel"]
    assert timeline == [(0, "assigned"), (220, "delivered")]


def test_a_final_status_is_not_played_over():
    messages = [*MESSAGES, status("parcel", 200, "stranded")]
    assert entries("status", messages=messages)[-1]["status"] == "stranded"


def test_caps_are_shares_of_the_limit_and_a_closure_keeps_its_time():
    assert caps() == [(0, [200, 250, 250, 250]), (350, [200, 0, 250, 250])]


def test_a_count_lapses():
    (_, slowed), (lapse_s, free) = caps([count_at(0)], [command(1, 0, drive(800, "aba"))])
    assert (slowed[0], lapse_s, free[0]) == (125, 600, 250)


def test_frequent_traffic_is_sampled():
    frames = caps([count_at(second) for second in range(2000)], [command(1, 0, drive(1800, "aba"))])
    assert len(frames) == 201
