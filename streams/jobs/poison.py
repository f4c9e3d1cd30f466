"""Finds a poison message, which makes the engine fail, so that it cannot stop its zone for ever."""

from dispatcher.messages.received import Received
from streams.envelope import blamed


class PoisonFinder:
    """After a failure, the next window gets half as many messages.

    A message is refused only if it has failed alone twice, and a window without it has succeeded in between.
    """

    def __init__(self) -> None:
        self._limit: int | None = None
        self._failures_alone = 0

    def choose(self, waiting: list[Received]) -> list[Received]:
        """The first of the waiting messages, as many as the next window is to take."""
        chosen = waiting[: self._limit]
        return [blamed(chosen[0])] if chosen and self._failures_alone >= 2 else chosen

    def note_failure(self, taken: int) -> None:
        self._limit = taken // 2
        self._failures_alone += taken == 1

    def note_success(self, taken: int, *, are_more_waiting: bool) -> None:
        if taken:
            self._failures_alone = 0
        self._limit = max(1, 2 * taken) if are_more_waiting else None
