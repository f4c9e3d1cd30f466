"""Estimates from the past orders whether more are still coming."""

from dataclasses import dataclass, field
from math import inf

_MEMORY = 20
# Fewer moments than this are a batch or two, not a stream.
_LEAST_MOMENTS = 4
# The stream is taken to be over after this many of its usual gaps.
_SILENT_GAPS = 8


@dataclass
class Arrivals:
    moments_s: list[float] = field(default_factory=list)  # the latest distinct times at which orders were made

    def note(self, made_s: float) -> None:
        self.moments_s = sorted({*self.moments_s, float(round(made_s))})[-_MEMORY:]

    def per_s(self, now_s: float, window_s: float) -> float:
        return 1 / self._gap_s if now_s <= self.over_after_s(window_s) else 0.0

    def over_after_s(self, window_s: float) -> float:
        """When the stream counts as over, unless another order comes."""
        if len(self.moments_s) < _LEAST_MOMENTS:
            return -inf
        return self.moments_s[-1] + _SILENT_GAPS * self._gap_s + 2 * window_s

    @property
    def _gap_s(self) -> float:
        return (self.moments_s[-1] - self.moments_s[0]) / (len(self.moments_s) - 1)
