import pytest
import vrplib
from click.testing import CliRunner

from benchmarks.routing.pricing import best_known, price
from dispatcher.cli.solve import solve
from dispatcher.errors import InputError
from dispatcher.formats.instances import read_instance
from tests.support.instances import EXPLICIT, LI_LIM, SOLOMON, VRPLIB, WITH_WINDOWS


def solution(tmp_path, instance, *options):
    if isinstance(instance, str):
        (tmp_path / "instance").write_text(instance)
        instance = tmp_path / "instance"
    result = CliRunner().invoke(solve, [str(instance), *options], catch_exceptions=False)
    return vrplib.parse.parse_solution(result.stdout), result.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("text", "routes", "cost"),
    [
        (SOLOMON, [[1], [3, 2]], "29.6"),
        (WITH_WINDOWS, [[1], [3, 2]], "29.6"),
        (LI_LIM, [[1, 3, 4, 2]], "35.15"),
        (EXPLICIT, [[1, 2]], "10"),
    ],
)
def test_it_prints_the_best_solution(tmp_path, text, routes, cost):
    found, last_line = solution(tmp_path, text)
    assert (sorted(found["routes"]), last_line) == (routes, f"Cost {cost}")


@pytest.mark.parametrize("engine", ["fast", "paper"])
def test_either_engine_solves(tmp_path, engine):
    assert solution(tmp_path, VRPLIB, "--engine", engine, "--iterations", "20")[1] == "Cost 30"


def test_too_small_a_fleet_gives_no_solution(tmp_path):
    with pytest.raises(InputError, match="found no way to serve customer"):
        solution(tmp_path, "VEHICLES : 1\n" + VRPLIB)


@pytest.mark.parametrize("name", ["C101.txt", "X-n101-k25.vrp", "lr101.txt"])
def test_published_instances_are_solved_well_and_break_no_rule(tmp_path, shared, name):
    path = shared / "data" / "benchmarks" / name
    instance, (found, _) = read_instance(path), solution(tmp_path, path, "--iterations", "60000")
    assert found["cost"] == pytest.approx(price(instance, found["routes"]), abs=0.005)
    assert found["cost"] <= 1.02 * price(instance, best_known(path))
