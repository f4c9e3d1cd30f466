"""Follows every vehicle through its commands, and holds what happens to the rules."""

from collections.abc import Iterable, Sequence

from dispatcher.checking.case import Case
from dispatcher.checking.driving import DrivingRules
from dispatcher.checking.findings import Findings
from dispatcher.checking.following import journey_of
from dispatcher.checking.handling import GoodsHandling
from dispatcher.checking.hours import check_hours
from dispatcher.checking.outcomes import check_outcome
from dispatcher.messages.config import Config
from dispatcher.messages.outputs import Output
from dispatcher.messages.received import Received, Refusal
from dispatcher.messages.times import parse_time
from dispatcher.roads.network import RoadNetwork


def check(config: Config, network: RoadNetwork, events: Iterable[Received], messages: Sequence[Output]) -> Findings:
    """The faults are in the order of their times."""
    usable = (event.content for event in events if not isinstance(event.content, Refusal))
    case, findings = Case(config, network, usable, messages), Findings()
    driving, kinds = DrivingRules(case, findings), {name: kind for kind in config.vehicles for name in kind.names}
    for vehicle, commands in case.commands.items():
        if (kind := kinds.get(vehicle)) is None:
            findings.note(parse_time(commands[0]["issued_at"]), "vehicle", vehicle, "the fleet has no such vehicle")
        elif (journey := journey_of(vehicle, case, findings)).acts:
            findings.length_m[vehicle], depot = 0.0, case.depot_of(kind.id, kind.depot)
            driving.check(journey, kind, depot)
            check_hours(journey, kind, case, findings)
            GoodsHandling(journey, kind, depot, case, findings).check()
    for consignment in case.consignments:
        check_outcome(consignment, findings)
    # A fault in a step is found again in every command that repeats the step.
    findings.faults, findings.excused = sorted(set(findings.faults)), sorted(set(findings.excused))
    return findings
