"""Small OpenStreetMap files."""

from xml.sax.saxutils import quoteattr


def _tags(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())


def way(id_, nodes, tags=None):
    refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
    return f'<way id="{id_}">{refs}{_tags({"highway": "residential"} | (tags or {}))}</way>'


def restriction(from_way, via, to_way, tags):
    """`via` is a node, or a list of ways."""
    middle = [("way", id_, "via") for id_ in via] if isinstance(via, list) else [("node", via, "via")]
    members = [("way", from_way, "from"), *middle, ("way", to_way, "to")]
    text = "".join(f'<member type="{kind}" ref="{id_}" role="{role}"/>' for kind, id_, role in members)
    return f'<relation id="1">{text}{_tags({"type": "restriction"} | tags)}</relation>'


def osm(*elements, node_tags=None):
    """Node 23 lies in row 2 and column 3 of a grid on the equator, whose step is 111.2 m. Nodes come last."""
    nodes = (
        f'<node id="{n}" lat="{n // 10 / 1000}" lon="{n % 10 / 1000}">{_tags((node_tags or {}).get(n, {}))}</node>'
        for n in range(1, 50)
    )
    return f'<?xml version="1.0"?><osm version="0.6">{"".join((*elements, *nodes))}</osm>'


def town():
    """A grid of 4 by 7 junctions, a one-way street out of it, and a road that is cut off."""
    rows = (way(row, range(row * 10 + 1, row * 10 + 8)) for row in range(4))
    columns = (way(10 + column, range(column, 40, 10)) for column in range(1, 8))
    return osm(*rows, *columns, way(20, [17, 18], {"oneway": "yes", "maxspeed": "400"}), way(21, [48, 49]))
