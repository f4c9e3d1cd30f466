"""The commands as a user runs them, less the start of a new interpreter."""

import gzip
import json
import subprocess
import sys

import pytest

from dispatcher.cli import commands, run
from tests.support.fleets import order

CONFIG = 'network = "map"\n[[vehicles]]\nid = "van"\ndepot = { node = "0" }\n'


@pytest.fixture
def dispatcher(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map").mkdir()
    (tmp_path / "map/nodes.csv").write_text("id,lat,lon\n0,45,10\n1,45.009,10\n")
    (tmp_path / "map/edges.csv").write_text("from,to,length_m\n0,1,1000\n1,0,1000\n")
    (tmp_path / "a.toml").write_text(CONFIG)
    (tmp_path / "a.jsonl").write_text(f"{json.dumps(order('a', 1))}\nnot json\n{json.dumps(order('b', 1, 600))}\n")

    def call(line):
        monkeypatch.setattr(sys, "argv", ["dispatcher", *line.split()])
        with pytest.raises(SystemExit) as stop:
            run(commands)
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize(("command", "outcome"), [("plan", "2 assigned"), ("replay", "2 delivered")])
def test_a_bad_line_is_a_dead_letter_and_the_others_go_on(dispatcher, tmp_path, command, outcome):
    status, out, _ = dispatcher(f"{command} a.toml a.jsonl --out new/out.jsonl.gz --html a.html --geojson a.geojson")
    messages = [json.loads(line) for line in gzip.decompress((tmp_path / "new/out.jsonl.gz").read_bytes()).splitlines()]
    (letter,) = [message for message in messages if message["type"] == "dead.letter"]
    assert (status, outcome in out, letter["raw"]) == (0, True, "not json")
    assert f"Refused {letter['source']}" in out
    assert json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert "<html" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("command", ["plan", "replay"])
def test_no_events_make_no_messages(dispatcher, tmp_path, command):
    (tmp_path / "a.jsonl").write_text("")
    assert dispatcher(f"{command} a.toml a.jsonl --out out.jsonl")[0] == 0
    assert (tmp_path / "out.jsonl").read_text() == ""


def test_replay_with_faults_says_what_really_happened(dispatcher):
    assert "As driven     2 delivered" in dispatcher("replay a.toml a.jsonl --delays 0.3 --seed 1")[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plan missing.toml a.jsonl", "missing.toml"),
        ("replay a.toml missing.jsonl", "missing.jsonl"),
        ("plan a.toml a.jsonl --out a.jsonl", "overwrite"),
        ("plan a.toml a.jsonl --out a.toml/out.jsonl", "a.toml"),
        ("plan a.toml a.jsonl --out map", "map"),
        ("plan a.toml a.jsonl --budget-s nan", "--budget-s"),
        ("plan a.toml a.jsonl --budget-s 0", "--budget-s"),
        ("plan a.toml a.jsonl --budget-s 1 --iterations 5", "not both"),
        ("replay a.toml a.jsonl --engine slow", "--engine"),
        ("plan a.toml", "EVENTS"),
        ("plan \x1b[2J.toml a.jsonl", "\\x1b[2J.toml"),
    ],
)
def test_what_cannot_be_used_gets_one_line_and_status_2(dispatcher, line, words):
    status, out, error = dispatcher(line)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert words in error


def test_help_imports_nothing_heavy():
    probe = "import sys, streams.cli; print(sorted({'numpy', 'pydantic', 'faust', 'kafka'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_check_prints_the_cost_and_each_broken_rule(dispatcher, tmp_path):
    _, summary, _ = dispatcher("replay a.toml a.jsonl --out out.jsonl.gz --iterations 10")
    status, out, _ = dispatcher("check a.toml a.jsonl out.jsonl.gz")
    (cost,) = (line for line in summary.splitlines() if line.startswith("Cost"))
    assert (status, cost in out, "Broken rules  none" in out) == (0, True, True)
    (tmp_path / "a.toml").write_text(CONFIG + "range_km = 1.5\n")
    status, out, _ = dispatcher("check a.toml a.jsonl out.jsonl.gz")
    assert (status, out.count("range: van: its range runs out 500 m before 0")) == (1, 2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{", "line 1: this is not JSON"),
        (json.dumps(order("a", 1)), "its `type` is none of the four"),
        ('{"type": "request.status", "id": "a", "at": "noon", "status": "assigned"}', "'noon' is not an RFC 3339"),
        (
            '{"type": "vehicle.command", "vehicle": "van", "revision": 1, "issued_at": "", "steps": [{"do": "drive"}]}',
            "`steps.0.start`: field required",
        ),
    ],
)
def test_check_refuses_a_file_that_is_no_output(dispatcher, tmp_path, line, cause):
    (tmp_path / "out.jsonl").write_text(line)
    status, _, error = dispatcher("check a.toml a.jsonl out.jsonl")
    assert (status, cause in error) == (2, True), error


def test_warm_up_says_that_it_is_done(dispatcher):
    assert dispatcher("warm-up")[:2] == (0, "The planner is compiled.\n")
