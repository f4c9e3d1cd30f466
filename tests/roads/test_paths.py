from dataclasses import replace
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

from dispatcher.roads.paths import RoadGraph, reuse
from dispatcher.roads.paths import metric as metric_module
from tests.support.road_networks import network_of, paper_example, two_way


class Roads:
    """A graph whose weights are lengths, asked in node ids."""

    def __init__(self, network, u_turns="junctions", forbid=(), closed=()):
        self.network = network
        self.graph = RoadGraph(replace(network, forbidden_turns=tuple(map(self.edges, forbid))), u_turns)
        weight = network.length_m.copy()
        weight[[self.edges(pair)[0] for pair in closed]] = np.inf
        self.metric = self.graph.metric(weight, weight, weight)

    def edges(self, nodes):
        return tuple(self.network.edge_index[tail, head, 0] for tail, head in pairwise(nodes))

    def nodes(self, ids):
        return [self.network.node_index[name] for name in ids]

    def drive(self, driven, stops):
        start = self.graph.vertex_after(self.edges(driven)) if len(driven) > 1 else self.nodes(driven)[0]
        legs = self.metric.legs(start, self.nodes(stops))
        return legs and ["".join(self.network.node_ids[node] for node in self.network.head[leg]) for leg in legs]

    def lengths(self, ids):
        return self.metric.matrices(np.array(self.nodes(ids), np.int32))[2]


def streets(*pairs, one_way=()):
    edges = two_way(*((*pair, 1) for pair in pairs)) + [(*pair, 1) for pair in one_way]
    return network_of(edges, lists_u_turns=False)


@pytest.mark.parametrize(
    ("path", "length"),
    {"0678": 3, "860": 2, "053": 2, "350": 2, "0521": 3, "12350": 7, "86053": 4, "350678": 5, "3521": 3, "123": 5,
     "12350678": 10, "860521": 5}.items(),
)  # fmt: skip
def test_the_papers_twelve_shortest_paths(path, length):
    roads = Roads(paper_example())
    assert roads.drive(path[0], path[-1]) == [path[1:]]
    assert roads.lengths(path[0] + path[-1])[0, 1] == length


def test_the_papers_tour_expands_to_roads_and_the_best_is_15_long():
    roads = Roads(paper_example())
    assert "".join(roads.drive("0", "8310")) == "67860535212350"
    lengths = roads.lengths("0831")
    tours = {order: sum(lengths[leg] for leg in pairwise((0, *order, 0))) for order in permutations((1, 2, 3))}
    assert tours[1, 2, 3] == 17
    assert min(tours.values()) == 15


@pytest.mark.parametrize(("u_turns", "way_back"), [("anywhere", "a"), ("junctions", "cba"), ("dead_ends", "cdcba")])
def test_the_setting_says_where_a_vehicle_may_turn_round(u_turns, way_back):
    # b is in mid-street, c a junction, and d the nearer of two dead ends.
    assert Roads(streets("ab", "bc", "cd", "ce", "ef"), u_turns).drive("a", "ba") == ["b", way_back]


def test_a_map_that_lists_its_u_turns_ignores_the_setting_and_needs_no_extra_vertices():
    roads = Roads(replace(streets("ab", "bc"), lists_u_turns=True), "dead_ends")
    assert roads.drive("a", "ba") == ["b", "a"]
    assert len(roads.graph.node_of) == 3


def test_a_u_turn_is_allowed_where_the_only_way_on_is_forbidden_or_leaves_the_map():
    assert Roads(streets("ab", "bc"), forbid=["abc"]).drive("a", "ba") == ["b", "a"]
    assert Roads(streets("ab", one_way=["bc"])).drive("a", "ba") == ["b", "a"]


def test_a_closure_makes_a_dead_end_to_turn_in_unless_the_map_forbids_it():
    network = streets("ab", "bc", "cd")
    roads = Roads(network, closed=["cd"])
    assert roads.drive("ab", "a") == ["cba"]
    weight = np.where(np.arange(6) == roads.edges("bc")[0], np.inf, 1.0)
    back = roads.graph.path_to_node(weight, roads.graph.vertex_after(roads.edges("ab")), 0)
    assert tuple(back) == roads.edges("ba")
    assert Roads(network, closed=["bc"], forbid=["aba"]).drive("ab", "a") is None


def test_a_chain_may_have_many_more_edges_than_the_map():
    assert Roads(streets("ab", "bc")).drive("a", "ca" * 50) == ["bc", "ba"] * 50


def test_a_ban_over_several_edges_holds_across_a_stop():
    roads = Roads(streets(one_way=["ab", "bc", "cd", "ce", "ed"]), forbid=["abcd"])
    assert roads.drive("a", "bcd") == ["b", "c", "ed"]
    assert roads.drive("abc", "d") == ["ed"]
    assert roads.drive("bc", "d") == ["d"]


def test_a_stop_is_not_entered_by_a_road_from_which_there_is_no_way_on():
    roads = Roads(streets(one_way=["ab", "ac", "cb", "ba"]), forbid=["aba"])
    assert roads.drive("a", "b") == ["cb"]
    assert roads.lengths("ab")[0, 1] == 2


def test_such_a_road_is_taken_when_the_other_is_closed():
    roads = Roads(streets(one_way=["ab", "ac", "cb", "ba"]), forbid=["aba"], closed=["cb"])
    assert roads.drive("a", "b") == ["b"]
    assert roads.lengths("ab")[0, 1] == 1
    assert roads.drive("a", "ba") is None


def test_a_stop_is_served_when_first_reached_and_the_vehicle_turns_afterwards():
    assert Roads(streets("ab", "bc")).drive("a", "bba") == ["b", "", "cba"]


def test_a_vehicle_that_broke_a_ban_still_has_a_state():
    roads = Roads(streets(one_way=["ab", "bc", "cd", "ce", "ed"]), forbid=["abc", "abcd", "bce"])
    assert roads.drive("abc", "d") == ["d"]


def test_a_map_without_edges():
    roads = Roads(network_of([], places={"a": (0, 0), "b": (1, 1)}))
    assert roads.lengths("ab").tolist() == [[0, np.inf], [np.inf, 0]]
    assert roads.lengths("").shape == (0, 0)
    assert roads.drive("a", "a") == [""]


def random_roads(seed):
    """With parallel edges, loops, free and closed edges, penalties, many ties, and bans of up to four edges."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 16))
    ends = random.integers(size, size=(int(random.integers(size, 4 * size)), 2))
    network = network_of([(tail, head, random.uniform(1, 9)) for tail, head in ends])
    runs = set()
    for _ in range(seed % 4 * size):
        run = [int(random.integers(len(ends)))]
        for _ in range(random.integers(1, 4)):
            exits = np.flatnonzero(network.tail == network.head[run[-1]])
            run += [int(random.choice(exits))] if len(exits) else []
        runs |= {tuple(run)} if len(run) > 1 else set()
    weight = random.choice([0, 1, 1, 1, 2, 2, 3, 1000, np.inf], len(ends))
    return replace(network, forbidden_turns=tuple(sorted(runs))), weight, random


def obeys_turn_restrictions(network, edges):
    edges = tuple(edges)
    is_joined = all(network.head[first] == network.tail[second] for first, second in pairwise(edges))
    runs = {edges[start : start + size] for start in range(len(edges)) for size in (2, 3, 4)}
    return is_joined and runs.isdisjoint(network.forbidden_turns)


def brute_force(network, weight, start, stops):
    """The least weight through the stops, over states that simply remember the last three edges."""
    graph, todo = nx.DiGraph(), [(start, (), 0)]
    graph.add_nodes_from([*todo, "end"])
    while todo:
        state = node, recent, served = todo.pop()
        if served == len(stops):
            graph.add_edge(state, "end", weight=0)
            continue
        moves = [((node, recent, served + 1), 0)] if node == stops[served] else []
        for edge in np.flatnonzero((network.tail == node) & np.isfinite(weight)).tolist():
            if obeys_turn_restrictions(network, (*recent, edge)):
                moves.append(((network.head[edge], (*recent, edge)[-3:], served), weight[edge]))
        todo += [after for after, _ in moves if after not in graph]
        graph.add_weighted_edges_from((state, after, step) for after, step in moves)
    return nx.single_source_dijkstra_path_length(graph, (start, (), 0)).get("end", np.inf)


@pytest.mark.parametrize("seed", range(40))
def test_legs_obey_turn_restrictions_and_are_as_cheap_as_brute_force(seed):
    network, weight, random = random_roads(seed)
    graph = RoadGraph(network, "anywhere")
    metric = graph.metric(weight, weight, weight)
    for _ in range(3):
        start, *stops = random.integers(len(network.node_ids), size=4).tolist()
        least, legs = brute_force(network, weight, start, stops), metric.legs(start, stops)
        assert (legs is None) == np.isinf(least)
        if legs is not None:
            edges = np.concatenate(legs)
            assert obeys_turn_restrictions(network, edges)
            ends = [network.head[leg[-1]] if len(leg) else at for leg, at in zip(legs, [start, *stops], strict=False)]
            assert ends == stops
            # Only the wish to get away from the last stop may cost more.
            avoids_a_trap = len(set(graph._turns.is_trap[graph.node_of == stops[-1]])) == 2
            assert weight[edges].sum() == least or avoids_a_trap
        there_and_back = brute_force(network, network.length_m, start, [stops[0], start])
        assert graph.connected(start, stops[0]) == np.isfinite(there_and_back)


@pytest.mark.parametrize("seed", range(40))
def test_matrices_describe_the_very_paths_that_legs_give_also_when_rows_are_reused(seed):
    network, weight, random = random_roads(seed)
    cost, time_s = random.uniform(1, 9, (2, len(weight)))
    graph = RoadGraph(replace(network, lists_u_turns=seed % 3 > 0), "dead_ends")
    metric = graph.metric(weight, cost, time_s)
    vertices = random.integers(len(graph.node_of), size=70 if seed == 3 else 8).astype(np.int32)
    for _ in range(2):
        matrices = np.array(metric.matrices(vertices))
        expected, by_edge = np.empty_like(matrices), (cost, time_s, network.length_m)
        for row, column in np.ndindex(matrices[0].shape):
            legs = metric.legs(vertices[row], [graph.node_of[vertices[column]]])
            expected[:, row, column] = [values[legs[0]].sum() if legs else np.inf for values in by_edge]
        np.testing.assert_allclose(matrices, expected, rtol=1e-5)
        vertices = random.permutation([*vertices[2:], *random.integers(len(graph.node_of), size=3)])


@pytest.mark.parametrize("seed", range(60))
def test_matrices_that_are_reused_after_new_traffic_are_those_of_a_fresh_start(seed, monkeypatch):
    monkeypatch.setattr(reuse, "_CHANGED_ARCS", (50, 50))
    network, weight, random = random_roads(seed)
    cost, time_s = random.uniform(1, 9, (2, len(weight)))
    graph = RoadGraph(replace(network, lists_u_turns=seed % 3 > 0), "dead_ends")
    metric, vertices = None, random.integers(len(graph.node_of), size=70 if seed % 10 == 3 else 9)
    for _ in range(12):
        # Edges get lighter or heavier, close or open; or only what is summed along the paths changes.
        weight[random.integers(len(weight), size=random.integers(3))] = random.choice([0, 1, 1.001, 2, 1000, np.inf])
        time_s[random.integers(len(weight), size=random.integers(2))] += 1
        metric = graph.metric(weight, cost, time_s, metric)
        if random.random() < 0.8:
            expected = graph.metric(weight, cost, time_s).matrices(vertices)
            np.testing.assert_array_equal(metric.matrices(vertices), expected)
            vertices = random.permutation([*vertices[1:], random.integers(len(graph.node_of))])


def test_threads_share_a_large_table_whose_weights_are_those_of_dijkstra():
    random = np.random.default_rng(0)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(22, 22)).to_directed()
    network = network_of([(tail, head, random.uniform(1, 9)) for tail, head in grid.edges])
    expected = csgraph.dijkstra(csr_array((network.length_m, (network.tail, network.head))))
    metric = Roads(network).metric
    np.testing.assert_allclose(metric.matrices(np.arange(len(grid)), threads=2)[2], expected, rtol=1e-5)


@pytest.fixture
def computed(monkeypatch):
    """For each call of `matrices`, the entries that it did not take from the call before."""
    calls, fill_table = [], metric_module.fill_table
    monkeypatch.setattr(metric_module, "fill_table", lambda *given: (calls.append(given[5]), fill_table(*given)))
    return calls


def test_new_traffic_recomputes_only_the_entries_whose_paths_it_changes(computed):
    roads = Roads(streets("ab", "bc", "cd", "de", one_way=["ea"]), "anywhere")
    stops, metric, weight = roads.nodes("abcde"), roads.metric, roads.network.length_m.copy()
    before = metric.matrices(stops)[1]
    for pair, new_weight, changed in [("ea", 1.5, "da ea eb"), ("ab", 0.9, "ab ac ad ae eb"), ("ab", 0.9, "")]:
        weight[roads.edges(pair)] = new_weight
        metric = roads.graph.metric(weight, weight, weight, metric)
        after = metric.matrices(stops)[1]
        assert ["abcde"[row] + "abcde"[column] for row, column in np.argwhere(computed[-1])] == changed.split()
        np.testing.assert_array_equal(computed[-1], after != before)
        before = after


@pytest.mark.parametrize("seed", range(40))
def test_a_replacement_path_is_no_dearer_and_keeps_what_follows_drivable(seed):
    network, weight, random = random_roads(seed)
    graph = RoadGraph(network, "anywhere")
    metric = graph.metric(network.length_m, network.length_m, network.length_m)
    for _ in range(20):
        start, *stops = random.integers(len(network.node_ids), size=4).tolist()
        legs = metric.legs(start, stops)
        if legs is None or not len(legs[0]) or not len(legs[1]):
            continue
        before, old, after = legs
        new = graph.cheapest_path(weight, graph.vertex_after(before), graph.vertex_after([*before, *old]))
        assert (np.inf if new is None else weight[new].sum()) <= weight[old].sum()
        assert new is None or obeys_turn_restrictions(network, [*before, *new, *after])
