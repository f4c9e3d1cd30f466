"""From an export to a driver's list, on a street of 1 km blocks that each take 100 s."""

import csv
import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from dispatcher.errors import InputError
from dispatcher.formats.config_file import load_config
from dispatcher.roads.readers import csv_folder, load_network
from tests.support.fleets import street
from tests.support.true_town import run

CONFIG = """network = "map"
timezone = "Europe/Paris"
planning = { iterations = 100, threads = 1, window_s = 20 }
[[vehicles]]
id = "van/1"
depot = { node = "0" }
capacity = [9]
"""
ORDERS = """id,at,node,demand,earliest,due,service_min,Customer
near,2026-03-10 08:00,1,2,,08:01,1,=1+1
far,2026-03-10 08:00,3,3,08:10,,,Müller
huge,2026-03-10 08:00,2,50,,,,
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    csv_folder.write(replace(street(), streets=["High Street"] * 10), Path("map"))
    Path("c.toml").write_text(CONFIG)
    Path("orders.csv").write_text(ORDERS, encoding="utf-8")


def program(*arguments):
    script = "from dispatcher.cli import commands, run; run(commands)"
    return subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("command", ["plan", "replay"])
def test_the_stop_list_has_local_times_waits_lateness_and_loads(command):
    run(command, "c.toml", "orders.csv", "--stops", "stops.csv")
    with Path("stops.csv").open(encoding="utf-8-sig") as file:
        *_, near, far, home, huge = csv.DictReader(file)
    shown = ("order", "street", "arrival", "wait_min", "late_min", "load", "Customer")
    assert [near[name] for name in shown] == ["near", "High Street", "2026-03-10 08:01:40", "0.0", "0.7", "3", "'=1+1"]
    assert [far[name] for name in shown] == ["far", "High Street", "2026-03-10 08:06:00", "4.0", "", "0", "Müller"]
    assert (home["action"], home["arrival"]) == ("return", "2026-03-10 08:15:00")
    assert (huge["order"], huge["action"], huge["problem"][:10]) == ("huge", "rejected", "No vehicle")


def test_the_workbook_has_a_sheet_for_each_vehicle_and_no_formula():
    run("plan", "c.toml", "orders.csv", "--stops", "stops.xlsx")
    book = openpyxl.load_workbook("stops.xlsx")
    cells = {cell.value: cell.data_type for row in book["van_1"] for cell in row}
    assert book.sheetnames == ["van_1", "not served"]
    assert cells["=1+1"] == "s"
    assert datetime.fromisoformat("2026-03-10 08:01:40") in cells


def test_the_proposed_mapping_makes_a_strange_file_readable():
    Path("export.csv").write_text(
        f"Nr;Noord;Oost;Dag;Van;Tot\n1;{street().lat[3]:.5f};{street().lon[3]:.5f};2026-03-10;09:00;11:00\n"
    )
    refused = program("preview", "c.toml", "export.csv")
    assert refused.returncode == 2
    Path("c.toml").write_text(CONFIG + refused.stdout[refused.stdout.index("[columns]") :])
    assert "earliest Tue 2026-03-10 09:00; due Tue 2026-03-10 11:00" in run("preview", "c.toml", "export.csv")
    assert "1 assigned" in run("plan", "c.toml", "export.csv")


def test_a_plan_for_orders_made_now_passes_the_check():
    Path("orders.csv").write_text("node\n2\n")
    run("plan", "c.toml", "orders.csv", "--out", "plan.jsonl")
    assert "1 delivered" in (said := run("check", "c.toml", "orders.csv", "plan.jsonl"))
    assert "Broken rules  none" in said


def test_a_useless_file_says_so_and_its_name_does_not_steer_the_terminal():
    Path("\x1b[2J.csv").write_text("node,demand,Other\n2,many,x\n")
    done = program("plan", "c.toml", "\x1b[2J.csv", "--out", "\x1b[1A.jsonl")
    assert (done.returncode, "nothing in it could be used" in done.stderr) == (0, True)
    assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("window_s = 20", "window_s = 1e-9", "`planning.window_s`: should be greater than or equal to 0.01"),
        ("[[vehicles]]", "[vehicles]", "double brackets"),
        ("[9]", "[9]\nshift = { start = 8, end = 17 }", "time of day in quotes"),
        ("[9]", '[9]\n[columns]\ndeu = "Frist"', "did you mean `due`"),
    ],
)
def test_a_mistaken_setting_is_explained(old, new, words):
    Path("c.toml").write_text(CONFIG.replace(old, new))
    with pytest.raises(InputError, match=words):
        load_config(Path("c.toml"))


def test_a_shift_from_8_to_24():
    Path("c.toml").write_text(CONFIG + 'shift = { start = "8:00", end = "24:00" }')
    shift = load_config(Path("c.toml")).vehicles[0].shift
    assert (shift.start.hour, shift.end.hour) == (8, 0)


def test_road_lengths_in_kilometres(caplog):
    def lengths_m(heading):
        Path("map/edges.csv").write_text(f"from,to,{heading}\n0,1,1.05\n1,0,1.05\n")
        return load_network(Path("map")).length_m.tolist()

    assert lengths_m("Length (km)") == [1050, 1050]
    with pytest.raises(InputError, match="line 2: `length` has no unit"):
        lengths_m("length")
    assert lengths_m("length_m") == [1.05, 1.05]
    assert "as if in kilometres" in caplog.text
