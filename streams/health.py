"""Whether each part of a worker is making progress."""

import time


class Health:
    def __init__(self) -> None:
        self._deadlines_s: dict[str, float] = {}

    def expect(self, part: str, within_s: float) -> None:
        """The part has stalled unless it calls this again in time."""
        self._deadlines_s[part] = time.monotonic() + within_s

    def expect_recovery(self, part: str, within_s: float) -> None:
        """The part is in trouble. It has stalled unless it is forgotten in time, counted from the first such call."""
        self._deadlines_s.setdefault(part, time.monotonic() + within_s)

    def forget(self, part: str) -> None:
        self._deadlines_s.pop(part, None)

    def stalled(self) -> list[str]:
        return [part for part, deadline_s in self._deadlines_s.items() if deadline_s < time.monotonic()]
