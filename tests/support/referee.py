"""The contract's rules, checked on output messages with none of the planner's code. Vehicles are taken to obey."""

from collections import Counter, namedtuple
from itertools import pairwise

from tests.support.fleets import EIGHT, Said, seconds

Act = namedtuple("Act", "do where start_s end_s kmh requests")
ROUNDING_S = 0.01


def acts_of(command):
    """One for each edge and each stop. `where` is an edge's name, or a node twice."""
    acts = []
    for step in command["steps"]:
        clock_s = seconds(step["start"])
        if step["do"] != "drive":
            acts.append(Act(step["do"], (step["node"],) * 2, clock_s, seconds(step["end"]), 0, (*step["requests"],)))
            continue
        columns = pairwise(step["nodes"]), step["keys"], step["lengths_m"], step["speeds_mps"]
        for ends, key, length_m, speed_mps in zip(*columns, strict=True):
            acts.append(
                Act("drive", (*ends, key), clock_s, clock_s := clock_s + length_m / speed_mps, speed_mps * 3.6, ())
            )
        assert abs(clock_s - seconds(step["end"])) < ROUNDING_S
    return acts


class Referee:
    """For events that are in the order of their times, with places given by node."""

    def __init__(self, city, events, messages):
        self.config, self.network, self.said = city.config, city.network, Said(messages)
        self.requests = {event["id"]: event for event in events if event["type"] == "request.created"}
        self.traffic = [event for event in events if "edges" in event]
        self.kinds = {name: kind for kind in self.config.vehicles for name in kind.names}

    def cap_kmh(self, edge, time_s):
        """0 while it is closed."""
        count, is_closed, rules = 0, False, self.config.roads
        for event in self.traffic:
            for row in event["edges"]:
                if (row["from"], row["to"], row.get("key", 0)) == edge and event["at"] - EIGHT <= time_s:
                    if event["type"] == "traffic.counts":
                        count = row["vehicles"] if time_s < event["at"] - EIGHT + rules.count_ttl_s else 0
                    else:
                        is_closed = event["type"] == "road.closed"
        index = self.network.edge_index[edge]
        limit_kmh, k_max = self.network.max_kmh[index], max(2, self.network.length_m[index] / rules.vehicle_length_m)
        return 0 if is_closed else max(limit_kmh / (1 + (count / k_max) ** 2), min(rules.min_kmh, limit_kmh))

    def lived(self, vehicle):
        """What the vehicle does, checking that each command repeats what the one before had committed."""
        past, future = [], []
        for revision, command in enumerate(self.said.commands(vehicle), 1):
            assert command["revision"] == revision
            now_s, acts = seconds(command["issued_at"]), acts_of(command)
            while future and future[0].end_s < now_s + ROUNDING_S and not _is_repeat(future[0], acts[:1]):
                past.append(future.pop(0))
            kept = 0
            for act in future:
                is_blocked = (
                    act.do == "drive" and act.start_s > now_s - ROUNDING_S and not self.cap_kmh(act.where, now_s)
                )
                if is_blocked or act.start_s > now_s + self.config.planning.commit_s - ROUNDING_S:
                    break
                assert _is_repeat(act, acts[kept : kept + 1]), f"{vehicle} {revision} changes the committed {act}"
                kept += 1
            assert all(act.start_s > now_s - ROUNDING_S for act in acts[kept:])
            future = acts
        return past + future

    def check_speed(self, act, kind):
        planning = self.config.planning
        last_say_s = act.start_s - planning.commit_s - planning.window_s
        changes_s = [e["at"] - EIGHT + age_s for e in self.traffic for age_s in (0, self.config.roads.count_ttl_s)]
        moments_s = [max(0, last_say_s), act.start_s, *(at_s for at_s in changes_s if last_say_s < at_s < act.start_s)]
        assert act.kmh <= max(self.cap_kmh(act.where, time_s) for time_s in moments_s) * 1.0005, act
        assert self.config.roads.min_kmh - 0.001 <= act.kmh <= (kind.max_kmh or 999)

    def check_stop(self, act, kind, aboard):
        for id_ in act.requests:
            request = self.requests[id_]
            visit = request.get(act.do, {"node": kind.depot.node, "service_s": kind.load_s})
            assert (id_ in aboard) == (act.do == "dropoff")
            assert act.do == "dropoff" or (act.do == "pickup") == ("pickup" in request)
            assert act.where[0] == visit["node"]
            assert act.start_s + EIGHT >= max(request["at"], visit.get("earliest", 0)) - ROUNDING_S
            assert act.end_s - act.start_s >= visit.get("service_s", 0) - ROUNDING_S
            assert set(request.get("skills", ())) <= set(kind.skills)
            if act.start_s + EIGHT > visit.get("latest", float("inf")) + 0.5:
                assert any(status.get("reason") == "deadline_impossible" for status in self.said.statuses(id_))
            aboard ^= {id_}
        for axis, room in enumerate(kind.capacity):
            assert sum(self.requests[id_].get("demand", [0] * (axis + 1))[axis] for id_ in aboard) <= room

    def check(self):
        """Returns the grams of CO2 and the metres driven."""
        drops, grams, length_m = Counter(), 0.0, 0.0
        for vehicle, kind in self.kinds.items():
            node, clock_s, aboard, acts = kind.depot.node, 0.0, set(), self.lived(vehicle)
            for act in acts:
                assert act.where[0] == node
                assert act.start_s > clock_s - ROUNDING_S
                node, clock_s = act.where[1], act.end_s
                if act.do == "drive":
                    self.check_speed(act, kind)
                    edge_m = self.network.length_m[self.network.edge_index[act.where]]
                    grams, length_m = grams + kind.co2_g_per_km.grams_per_km(act.kmh) * edge_m / 1000, length_m + edge_m
                else:
                    self.check_stop(act, kind, aboard)
                    drops.update(act.requests if act.do == "dropoff" else ())
            edges = [self.network.edge_index[act.where] for act in acts if act.do == "drive"]
            assert not set(pairwise(edges)) & set(self.network.forbidden_turns)
            assert not aboard
            assert node == kind.depot.node or not kind.return_to_depot
        for id_ in self.requests:
            status, reason = self.said.outcome(id_)
            assert drops[id_] == (status == "delivered")
            assert status in ("delivered", "cancelled") or (status in ("rejected", "unassigned") and reason)
        return grams, length_m


def _is_repeat(act, others):
    return any(
        (act.do, act.where, act.kmh, act.requests) == (other.do, other.where, other.kmh, other.requests)
        and abs(act.start_s - other.start_s) < ROUNDING_S
        for other in others
    )
