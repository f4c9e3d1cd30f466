import pytest

from dispatcher.errors import InputError
from dispatcher.roads.readers import load_map

NODES = "id,lat,lon\na,43.73,7.42\nb,43.731,7.421\nc d,43.732,7.42\n"
EDGES = "from,to,key,length_m,max_kmh,lanes\na,b,0,1250.125,30,2\na,b,1,90.5,,\nb,c d,,35.443,50,1\nc d,a,,20,50,1\n"


@pytest.fixture
def load(tmp_path):
    def load(nodes=NODES, edges=EDGES, encoding="utf-8", **others):
        for name, text in {"Nodes": nodes, "edges": edges, **others}.items():
            (tmp_path / f"{name}.csv").write_bytes(text.encode(encoding))
        return load_map(tmp_path)

    return load


def in_german(text):
    return "Straßen\r\n\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"nodes": in_german(NODES), "edges": in_german(EDGES), "encoding": "cp1252"},
        {"nodes": NODES.replace(",", "\t"), "edges": EDGES.replace(",", "\t"), "encoding": "utf-16"},
        {"nodes": NODES.replace("id,lat,lon", "OSMID,Y,X"), "edges": EDGES.replace("from,to", "u,v")},
        {"edges": EDGES + "c d,a,,20,50,1\n"},
    ],
)
def test_each_way_of_saving_gives_the_same_map(load, files):
    network = load(**files).network
    assert network.edge_names == [("a", "b", 0), ("a", "b", 1), ("b", "c d", 0), ("c d", "a", 0)]
    assert network.lat.tolist() == [43.73, 43.731, 43.732]
    assert network.length_m.tolist() == [1250.125, 90.5, 35.443, 20]
    assert (network.max_kmh.tolist(), network.lanes.tolist()) == ([30, 50, 50, 50], [2, 1, 1, 1])
    assert network.lists_u_turns
    assert not network.forbidden_turns


def test_forbidden_turns(load):
    turns = "from,via,to,keys\na,b,c d,1 0\nb,c d,a,\nc d,a b,c d,\n"
    assert load(forbidden_turns=turns).network.forbidden_turns == ((1, 2), (2, 3), (3, 0, 2))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"edges": EDGES + "a,z,0,5,30,1"}, "edges.csv, line 6: node 'z' is not in nodes.csv"),
        ({"edges": EDGES + "a,b,0,5,30,1"}, "line 6: a second edge from a to b has key 0"),
        ({"edges": EDGES + "b,a,0,-5,30,1"}, "line 6: `length_m` cannot be -5"),
        ({"edges": EDGES + "b,a,0,5,0,1"}, "line 6: `max_kmh` cannot be 0"),
        ({"edges": EDGES + "b,a,0,,30,1"}, "line 6: `length_m` is empty"),
        ({"edges": EDGES + "b,a,0,5,5,30,1"}, "line 6: the row has 7 cells"),
        ({"edges": "from;to;length_m\na;b;1.250"}, "line 2: `length_m`: 1.250 is ambiguous"),
        ({"edges": 'from,to,length_m\na,b,"1,250"'}, "line 2: `length_m`: 1,250 is ambiguous"),
        ({"edges": EDGES.replace("max_kmh", "max_mph")}, "unknown column `max_mph`; did you mean `max_kmh`"),
        ({"edges": EDGES.replace("length_m", "size")}, "line 1: no column `length_m`"),
        ({"edges": "from,to,length_m,oneway\na,b,5,no"}, "edges are directed"),
        ({"edges": "from,to,length_m,geometry\na,b,5,POINT (1 2)"}, "line 2: 'POINT .* is not a line"),
        ({"nodes": NODES + "a,1,2"}, "Nodes.csv, line 5: node 'a' is listed twice"),
        ({"nodes": NODES + "e,4928877,683542"}, "line 5: .* swapped or projected"),
        ({"forbidden_turns": "from,via,to\nb,a,b"}, "line 2: edges.csv has no edge from b to a"),
    ],
)
def test_an_error_names_file_line_and_cause(load, files, words):
    with pytest.raises(InputError, match=words):
        load(**files)


def test_a_folder_with_two_maps(load, tmp_path):
    (tmp_path / "edges.csv.gz").touch()
    with pytest.raises(InputError, match=r"both edges\.csv and edges\.csv\.gz"):
        load()


def test_a_folder_with_no_map(tmp_path):
    with pytest.raises(InputError, match=r"no nodes\.csv"):
        load_map(tmp_path)
