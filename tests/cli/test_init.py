from pathlib import Path

import pytest
from click.testing import CliRunner

from dispatcher.cli import commands
from dispatcher.errors import InputError
from dispatcher.formats.config_file import load_config
from dispatcher.formats.event_files import read_events
from dispatcher.roads.readers import load_network
from dispatcher.roads.snapping import Snapper
from tests.support.osm_maps import osm, town, way

NAME = 'my "Köln" {map}.osm'


@pytest.fixture(autouse=True)
def folder_with_a_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(NAME).write_text(town())


def init(*arguments):
    return CliRunner().invoke(commands, ["init", *arguments], catch_exceptions=False).output


def test_depot_and_orders_lie_where_a_van_can_come_back_from():
    assert "dispatcher plan 'a b/dispatcher.toml' 'a b/orders.csv'" in init(NAME, "--out", "a b")
    config = load_config(Path("a b/dispatcher.toml"))
    assert config.network.samefile(NAME)
    network = load_network(config.network)
    places = [received.content.dropoff for received in read_events(Path("a b/orders.csv"), config)]
    snapper = Snapper(network, 1)
    nodes = {network.node_ids[snapper.node_of(place)] for place in (config.vehicles[0].depot, *places)}
    assert len(nodes) == 21
    assert nodes.isdisjoint({"18", "48", "49"})


def test_nothing_is_replaced_unless_forced():
    Path("orders.csv").write_text("mine")
    with pytest.raises(InputError, match=r"orders\.csv exists"):
        init(NAME)
    assert Path("orders.csv").read_text() == "mine"
    assert not Path("dispatcher.toml").exists()
    init(NAME, "--force")
    assert Path("orders.csv").read_text().startswith("id,at,")


def test_a_map_with_no_round_trip():
    Path("line.osm").write_text(osm(way(1, [1, 2], {"oneway": "yes"})))
    with pytest.raises(InputError, match="and back"):
        init("line.osm")
