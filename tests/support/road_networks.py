"""Small road networks built in memory."""

import numpy as np

from dispatcher.roads.network import RoadNetwork

METRES_PER_DEGREE = 111_195


def network_of(edges, *, places=None, max_kmh=50.0, **fields):
    """From (from, to, length_m) rows. `places` gives nodes' positions, in metres east and north of (45, 10)."""
    ids = list(dict.fromkeys([*map(str, places or ()), *(str(node) for edge in edges for node in edge[:2])]))
    index = {name: position for position, name in enumerate(ids)}
    lat, lon = np.array([lat_lon(*position) for position in places.values()] if places else [(45.0, 10.0)] * len(ids)).T
    ends = [(index[str(tail)], index[str(head)]) for tail, head, _ in edges]
    return RoadNetwork(
        node_ids=ids,
        lat=lat,
        lon=lon,
        tail=np.array([tail for tail, _ in ends], np.int32),
        head=np.array([head for _, head in ends], np.int32),
        key=np.array([ends[:position].count(pair) for position, pair in enumerate(ends)], np.int32),
        length_m=np.array([edge[2] for edge in edges], np.float64),
        max_kmh=np.full(len(edges), max_kmh, np.float64),
        lanes=np.ones(len(edges)),
        **fields,
    )


def lat_lon(east_m, north_m):
    return 45 + north_m / METRES_PER_DEGREE, 10 + east_m / METRES_PER_DEGREE * 2**0.5


def two_way(*edges):
    return [row for tail, head, length_m in edges for row in ((tail, head, length_m), (head, tail, length_m))]


def paper_example(unit_m=1.0):
    """The eight-node network of Giovannelli and Vicente's example. Node 0 is the depot; 1, 3 and 8 are customers."""
    edges = [
        *two_way((0, 6, 1), (7, 8, 1), (0, 5, 1), (1, 2, 1), (3, 5, 1)),
        (8, 6, 1),
        (6, 7, 1),
        (5, 2, 1),
        (2, 3, 4),
    ]
    return network_of([(tail, head, length * unit_m) for tail, head, length in edges])
