"""When to stop optimising: after a time, or after a number of iterations for repeatable results."""

from dataclasses import dataclass, field
from math import inf
from time import perf_counter


@dataclass(frozen=True)
class Budget:
    """A time limit runs from the moment that the budget is made. With `iterations`, the clock is ignored."""

    seconds: float = inf
    iterations: int | None = None
    started_s: float = field(default_factory=perf_counter)

    def progress(self, iterations_done: int) -> float:
        """From 0 at the start to 1 or more when it is time to stop."""
        if self.iterations is not None:
            return iterations_done / self.iterations if self.iterations else 1.0
        return (perf_counter() - self.started_s) / self.seconds if self.seconds > 0 else 1.0

    @property
    def remaining_s(self) -> float:
        return inf if self.iterations is not None else max(0.0, self.started_s + self.seconds - perf_counter())

    def share(self, fraction: float, *, reserve_s: float = 0.0) -> "Budget":
        """A fraction of the iterations, or of the time that is left beyond `reserve_s`."""
        if self.iterations is not None:
            return Budget(iterations=round(self.iterations * fraction))
        return Budget(max(0.0, self.remaining_s - reserve_s) * fraction)
