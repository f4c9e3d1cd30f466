import pytest
from click.testing import CliRunner

from dispatcher.cli import commands
from dispatcher.errors import InputError
from tests.support.osm_maps import town


def network(*arguments):
    return CliRunner().invoke(commands, ["network", *map(str, arguments)], catch_exceptions=False).output


def test_the_report_and_the_converted_map(tmp_path):
    (tmp_path / "town.osm").write_text(town())
    report = network(tmp_path / "town.osm", "--out", tmp_path / "csv")
    assert "31 nodes and 93 directed edges" in report
    assert "28 nodes can all reach each other; 3 others" in report
    assert "92  residential edges with no speed limit: 30 km/h" in report
    assert "1  residential edges with the absurd speed limit 400 km/h" in report
    assert network(tmp_path / "csv").splitlines()[1:7] == report.splitlines()[1:7]
    with pytest.raises(InputError, match="another folder"):
        network(tmp_path / "csv", "--out", tmp_path / "csv")
    with pytest.raises(InputError, match="Not a directory"):
        network(tmp_path / "csv", "--out", tmp_path / "town.osm" / "csv")
