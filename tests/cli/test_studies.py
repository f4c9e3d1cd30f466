"""`pareto`, `experiments`, and `plan` with a traffic case."""

import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path
from random import Random

import pytest
from click.testing import CliRunner

from dispatcher.cli import commands
from dispatcher.errors import InputError
from dispatcher.roads.readers import csv_folder
from tests.support.fleets import grid, order, seconds, street
from tests.support.manual import blocks, page
from tests.support.osm_maps import town

COLUMNS = ["co2_kg", "setup_cost", "driving_h", "longest_route_km", "late_cost", "latest_arrival_h", "vehicles", "plan"]
QUICK = ("--iterations", "100")


@pytest.fixture(autouse=True)
def folder_with_a_town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    csv_folder.write(grid(4, Random(0)), Path("map"))
    Path("c.toml").write_text('network = "map"\n[[vehicles]]\nid = "van"\ncount = 2\ndepot = { node = "0" }\n')
    Path("e.jsonl").write_text("".join(json.dumps(order(f"r{node}", node)) + "\n" for node in (3, 12, 15)))


def run(*arguments):
    result = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def rows_in(folder):
    with Path(folder, "front.csv").open() as file:
        return list(csv.DictReader(file))


def test_pareto_draws_several_cases_together():
    cases = ("--traffic", "share=0", "--traffic", "share=0.5,beta=0.1", "--draws", 2)
    printed = run("pareto", "c.toml", "e.jsonl", "--out", "f", "--weights", "1,0,0,3,0,0", *cases, *QUICK)
    rows = rows_in("f")
    assert list(rows[0])[:8] == COLUMNS
    assert {(row["traffic"], row["draw"]) for row in rows} == {("share=0", "1"), *((cases[3], n) for n in "12")}
    assert all(Path("f", row[name]).stat().st_size for row in rows for name in ("plan", "events"))
    assert all(Path("f", name).read_bytes().startswith(b"\x89PNG") for name in ("front.png", "routes.png"))
    assert "±" in printed


def test_pareto_with_nothing_to_serve_writes_the_empty_plan():
    Path("e.jsonl").write_text(json.dumps(order("a", "nowhere")))
    assert "1 requests not served" in run("pareto", "c.toml", "e.jsonl", "--out", "f", *QUICK)
    assert [row["vehicles"] for row in rows_in("f")] == ["0"]


def test_pareto_does_not_overwrite_its_input():
    Path("e.jsonl").rename("events-1.jsonl")
    with pytest.raises(InputError, match="overwrite"):
        run("pareto", "c.toml", "events-1.jsonl", "--out", ".")


def test_the_events_written_with_a_traffic_case_give_the_same_plan():
    printed = run("plan", "c.toml", "e.jsonl", "--out", "a", "--traffic", "beta=0.3", "--draws", 3, *QUICK)
    assert "3 draws" in printed
    run("plan", "c.toml", "a.events.jsonl", "--out", "b", *QUICK)
    run("plan", "c.toml", "e.jsonl", "--out", "c", *QUICK)
    assert Path("a").read_text() == Path("b").read_text() != Path("c").read_text()


def test_experiments_follow_the_papers_recipe():
    """Two customers; each is due at 2/3 * 2 times its drive at 10 mph."""
    csv_folder.write(street(3, 1609.344), Path("street"))
    printed = run("experiments", "street", "--out", "x", "--customers", 2, "--draws", 1, *QUICK)
    depot = int(Path("x/dispatcher.toml").read_text().split('node = "')[1][0])
    for line in Path("x/events.jsonl").read_text().splitlines():
        dropoff = json.loads(line)["dropoff"]
        assert seconds(dropoff["due"]) == pytest.approx(480 * abs(int(dropoff["node"]) - depot), abs=0.01)
    table = Path("x/results.md").read_text()
    assert table in printed
    assert [line.split("|")[-2].strip() for line in table.splitlines()[2:4]] == ["320.9", "287.0"]
    with pytest.raises(InputError, match="not empty"):
        run("experiments", "street", "--out", "x")
    with pytest.raises(InputError, match="only 2 nodes"):
        run("experiments", "street", "--out", "y")


def test_the_audit_confirms_every_row_of_the_small_instance(shared):
    config, events = (shared / "scenarios/paper-small" / name for name in ("dispatcher.toml", "events.jsonl.gz"))
    run("pareto", config, events, "--out", "f", "--iterations", 300, "--traffic", "share=0.5,beta=0.1")
    rows = rows_in("f")
    assert len({row["vehicles"] for row in rows}) >= 3
    for row in rows:
        command = [sys.executable, shared / "tools/audit.py", config, f"f/{row['events']}", f"f/{row['plan']}"]
        audit = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        assert audit["unserved"] == 0
        assert [float(row[name]) for name in COLUMNS[:7]] == pytest.approx([audit[n] for n in COLUMNS[:7]], abs=2e-4)


@pytest.mark.system
def test_the_manuals_commands_run():
    Path("city.osm").write_text(town())
    run("init", "city.osm")
    lines = [line for block in blocks(page("docs/paper.md"), "sh") for line in block.splitlines()]
    assert len(lines) == 5
    for line in lines:
        run(*shlex.split(line)[1:], "--iterations", 20, "--draws", 1)
    assert all(rows_in(folder) for folder in ("front", "cases", "experiments"))
