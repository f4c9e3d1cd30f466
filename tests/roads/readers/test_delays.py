import pytest

from dispatcher.roads.readers import csv_folder, load_network
from tests.support.osm_maps import osm, way

CROSSING = (
    way(1, [21, 22, 23, 24, 25], {"highway": "primary", "maxspeed": "36"}),
    way(2, [3, 13, 23, 33], {"maxspeed": "36"}),
)
# A residential edge of 222 m at 36 km/h loses this much to its class.
CLASS_S = 22.24 * (1 / 0.9 - 1)


def delays_s(folder, **node_tags):
    (folder / "map.osm").write_text(osm(*CROSSING, node_tags={int(name[1:]): tags for name, tags in node_tags.items()}))
    network = load_network(folder / "map.osm")
    return {name[:2]: delay_s for name, delay_s in zip(network.edge_names, network.delay_s.tolist(), strict=True)}


def test_the_lesser_road_gives_way(tmp_path):
    delays = delays_s(tmp_path)
    assert (delays["21", "23"], delays["3", "23"], delays["23", "3"]) == pytest.approx(
        (0, CLASS_S + 3, CLASS_S), abs=0.01
    )


def test_a_signal_delays_those_who_come_to_it(tmp_path):
    delays = delays_s(tmp_path, n23={"highway": "traffic_signals"})
    assert (delays["21", "23"], delays["23", "21"]) == (9.5, 0)


def test_a_sign_between_junctions_delays_the_direction_that_it_faces(tmp_path):
    delays = delays_s(tmp_path, n22={"highway": "stop", "direction": "backward"})
    assert (delays["21", "23"], delays["23", "21"]) == (0, 6)


def test_a_converted_map_keeps_its_delays(tmp_path):
    delays_s(tmp_path, n23={"highway": "traffic_signals"})
    source = load_network(tmp_path / "map.osm")
    csv_folder.write(source, tmp_path / "csv")
    converted = load_network(tmp_path / "csv")
    assert (converted.delay_s.tolist(), converted.turn_s) == (source.delay_s.tolist(), 4)
