"""What goes wrong in a simulated fleet."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Faults:
    """With the defaults, every vehicle does exactly what it is told."""

    delays: float = 0.0  # travel times are longer or shorter by up to this share, drawn anew every ten minutes
    wrong_turns: float = 0.0  # the chance of one at each junction
    lost_messages: float = 0.0  # the chance for each command and report; a lost command is fetched again later
    repeated_messages: float = 0.0  # the chance that a message comes again, late
    breakdowns: int = 0  # each strikes a moving vehicle, for good
    breakdown_gap_s: float = 900.0  # the mean time from one to the next
    reports: bool = True  # a breakdown is reported either way
    seed: int = 0

    @property
    def any(self) -> bool:
        return any((self.delays, self.wrong_turns, self.lost_messages, self.repeated_messages, self.breakdowns))
