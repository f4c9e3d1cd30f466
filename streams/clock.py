"""The service's time, which a simulation may speed up."""

import time
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Clock:
    """Shows `origin_s` at the real time `started_s` and runs `speed` times as fast. By default it is the real clock."""

    speed: float = 1.0
    origin_s: float | None = None
    started_s: float = field(default_factory=time.time)

    def now_s(self) -> float:
        return self.at(time.time())

    def at(self, real_s: float) -> float:
        """What this clock shows at a real time, such as that of a Kafka record."""
        origin_s = self.started_s if self.origin_s is None else self.origin_s
        return origin_s + (real_s - self.started_s) * self.speed
