"""Seeded fleets and events with every feature mixed in."""

import random
from dataclasses import replace

from tests.support.fleets import cancel, city_of, grid, on_edges, order

SIZE = 4


def random_city(rng, **vehicle):
    network = grid(SIZE, rng)
    turns = [(a, b) for a in range(len(network.tail)) for b in (network.tail == network.head[a]).nonzero()[0].tolist()]
    if rng.random() < 0.4:
        # Never a U-turn, so that every node can still be left.
        bans = [(a, b) for a, b in rng.sample(turns, 15) if network.tail[a] != network.head[b]]
        network = replace(network, forbidden_turns=tuple(bans))
    fleet = [
        {"id": "van", "count": 2, "capacity": [6, 4], "load_s": rng.choice([0, 20]), "setup_cost": 5},
        {"id": "cart", "depot": {"node": "10"}, "capacity": [4, 9], "skills": ["cold"], "max_kmh": 40, "setup_cost": 1}
        | {"co2_g_per_km": "electric_van", "return_to_depot": rng.random() < 0.7}
        | ({"range_km": 5, "recharge_s": 40} if rng.random() < 0.4 else {})
        | (
            {"shift": {"start": "08:01", "end": "11:00", "break_at": "08:06", "break_s": 90}}
            if rng.random() < 0.4
            else {}
        ),
    ]
    prices = {
        name: rng.choice([0, 3, 30]) for name in ("driving_per_hour", "longest_route_per_km", "latest_arrival_per_hour")
    }
    planning = {
        "iterations": 30,
        "window_s": rng.choice([10, 30]),
        "commit_s": rng.choice([5, 30, 60]),
        "max_hold_s": 120,
    }
    return city_of(
        network, *(kind | vehicle for kind in fleet), prices=prices, planning=planning, roads={"count_ttl_s": 200}
    )


def random_order(rng, id_, at):
    fields = {
        "demand": [rng.randint(0, 4), rng.randint(0, 3)],
        "service_s": rng.choice([0, 15]),
        "priority": rng.choice([0, 0, 5]),
    }
    for name, chance, value in [
        ("pickup", 0.5, rng.randrange(SIZE**2)),
        ("earliest", 0.3, at + rng.randint(0, 200)),
        ("due", 0.5, at + rng.randint(50, 900)),
        ("latest", 0.3, at + rng.randint(200, 700)),
        ("skills", 0.15, ["cold"]),
    ]:
        if rng.random() < chance:
            fields[name] = value
    return order(id_, rng.randrange(SIZE**2), at, **fields)


def random_day(seed, orders=14, **vehicle):
    """Every road that closes opens again."""
    rng = random.Random(seed)
    city = random_city(rng, **vehicle)
    edges = [name[:2] for name in city.network.edge_names]
    events = [random_order(rng, f"r{n}", rng.randint(0, 500) if n else 0) for n in range(orders)]
    events += [cancel(f"r{rng.randrange(orders)}", rng.randint(0, 600)) for _ in range(3)]
    for _ in range(5):
        events.append(
            on_edges("traffic.counts", rng.randint(0, 700), *rng.sample(edges, 12), vehicles=rng.randint(0, 70))
        )
    closed = rng.sample(edges, 12)
    for some in (closed[:4], closed[4:8], closed[8:]):
        at = rng.randint(0, 600)
        events += [on_edges("road.closed", at, *some), on_edges("road.opened", at + rng.randint(20, 300), *some)]
    return city, sorted(events, key=lambda event: event["at"])
