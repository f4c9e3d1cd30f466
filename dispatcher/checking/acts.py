"""Breaks a command down into acts: one for each edge that is driven, and one for each stop."""

from dataclasses import dataclass
from itertools import pairwise

from dispatcher.checking.findings import SLACK_S, Findings
from dispatcher.messages.outputs import DriveStep, VehicleCommand
from dispatcher.messages.times import parse_time
from dispatcher.roads.network import RoadNetwork

NO_EDGE = -1


@dataclass(frozen=True, slots=True)
class Act:
    do: str
    origin: str
    target: str
    start_s: float
    end_s: float
    edge: int = NO_EDGE  # also for a drive along a road that the map lacks
    speed_mps: float = 0.0
    requests: tuple[str, ...] = ()
    follows_report: bool = False  # the vehicle had reported that it was not where its command had it

    def repeats(self, other: "Act") -> bool:
        mine, theirs = ((act.do, act.origin, act.edge, sorted(act.requests)) for act in (self, other))
        is_same_speed = abs(self.speed_mps - other.speed_mps) < 1e-3
        return mine == theirs and is_same_speed and abs(self.start_s - other.start_s) <= SLACK_S

    def __str__(self) -> str:
        if self.do == "drive":
            return f"the drive from {self.origin} to {self.target}"
        return f"the {self.do} of {', '.join(self.requests)} at {self.origin}"


def acts_of(command: VehicleCommand, network: RoadNetwork, findings: Findings) -> list[Act]:
    """Notes in `findings` where the command contradicts itself or the map."""
    acts: list[Act] = []
    for step in command["steps"]:
        start_s, end_s = parse_time(step["start"]), parse_time(step["end"])
        if step["do"] == "drive":
            acts += _edges_of(step, command["vehicle"], network, findings)
        else:
            acts.append(Act(step["do"], step["node"], step["node"], start_s, end_s, requests=tuple(step["requests"])))
    return acts


def _edges_of(step: DriveStep, vehicle: str, network: RoadNetwork, findings: Findings) -> list[Act]:
    acts, clock_s = [], parse_time(step["start"])
    columns = pairwise(step["nodes"]), step["keys"], step["lengths_m"], step["speeds_mps"]
    counts = {len(step["nodes"]) - 1, len(step["keys"]), len(step["lengths_m"]), len(step["speeds_mps"])}
    if len(counts) > 1 or min(step["speeds_mps"], default=0) <= 0:
        findings.note(clock_s, "command", vehicle, "a drive lacks a key, a length or a positive speed for each edge")
        return []
    for (tail, head), key, length_m, speed_mps in zip(*columns, strict=True):
        edge = network.edge_index.get((tail, head, key), NO_EDGE)
        real_m = length_m if edge == NO_EDGE else network.length_m.item(edge)
        if edge == NO_EDGE:
            findings.note(clock_s, "road", vehicle, f"the map has no road from {tail} to {head} with key {key}")
        elif abs(length_m - real_m) > 0.05:
            findings.note(clock_s, "road", vehicle, f"{tail} to {head} is {real_m:.1f} m long, not {length_m:.1f} m")
        acts.append(Act("drive", tail, head, clock_s, clock_s := clock_s + real_m / speed_mps, edge, speed_mps))
    if abs(off_s := clock_s - parse_time(step["end"])) > SLACK_S:
        findings.note(clock_s, "command", vehicle, f"a drive's lengths and speeds miss its end by {off_s:.1f} s")
    return acts
