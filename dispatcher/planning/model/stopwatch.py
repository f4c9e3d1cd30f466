"""Measures how long each stage of a window takes."""

from collections import defaultdict
from time import perf_counter


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._last_s = perf_counter()

    def lap(self, stage: str) -> None:
        """Charge the time since the last lap to a stage."""
        now_s = perf_counter()
        self.seconds[stage] += now_s - self._last_s
        self._last_s = now_s
