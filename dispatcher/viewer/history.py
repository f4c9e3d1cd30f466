"""What a finished run's messages add up to."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from dispatcher.messages.inputs import RequestCreated
from dispatcher.messages.outputs import Output, RequestStatus, VehicleCommand
from dispatcher.messages.received import Received


@dataclass(frozen=True)
class History:
    orders: dict[str, RequestCreated]
    last_status: dict[str, RequestStatus]
    commands: dict[str, list[VehicleCommand]]  # by vehicle, oldest first


def read_history(events: Iterable[Received], messages: Iterable[Output]) -> History:
    history = History({}, {}, defaultdict(list))
    for event in events:
        if isinstance(event.content, RequestCreated):
            history.orders.setdefault(event.content.id, event.content)
    for message in messages:
        if message["type"] == "request.status":
            history.last_status[message["id"]] = message
        elif message["type"] == "vehicle.command":
            history.commands[message["vehicle"]].append(message)
    return history
