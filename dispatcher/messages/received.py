"""A message as it arrived, with the event that it holds or the reason why it holds none."""

from dataclasses import dataclass

from dispatcher.messages.inputs import Event
from dispatcher.messages.outputs import DeadLetter, Reason
from dispatcher.messages.times import format_time

MAX_ECHO_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why a message cannot be used, with whatever could still be read from it."""

    code: str
    detail: str
    field: str | None = None
    id: str | None = None
    rejects: Reason | None = None  # set for a new request with a readable id
    zone: str | None = None
    at: float | None = None


@dataclass(frozen=True, slots=True)
class Received:
    source: str  # topic, partition and offset, or file and line
    raw: bytes
    content: Event | Refusal

    def dead_letter(self, refusal: Refusal, now_s: float) -> DeadLetter:
        letter: DeadLetter = {
            "type": "dead.letter",
            "at": format_time(now_s),
            "code": refusal.code,
            "detail": refusal.detail,
            "source": self.source,
            "raw": self.raw[:MAX_ECHO_BYTES].decode(errors="replace"),
        }
        if refusal.field is not None:
            letter["field"] = refusal.field
        if refusal.id is not None:
            letter["id"] = refusal.id
        return letter
