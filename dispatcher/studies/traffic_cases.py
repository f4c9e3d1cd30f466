"""The paper's background traffic: a share of every edge's capacity, and a Poisson number of vehicles on top."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import nan
from pathlib import Path
from statistics import fmean, stdev

import numpy as np
import orjson

from dispatcher.errors import InputError
from dispatcher.formats.output_files import write_messages
from dispatcher.messages.parsing import parse
from dispatcher.messages.received import Received, Refusal
from dispatcher.messages.times import format_time
from dispatcher.online.city import City
from dispatcher.roads.traffic import Traffic

_LASTS_S = 86_400


@dataclass(frozen=True)
class TrafficCase:
    share: float = 0.0  # of each edge's capacity
    beta: float = 0.0  # the Poisson rate, as a share of the capacity

    @classmethod
    def named(cls, text: str) -> "TrafficCase":
        """Read `share=0.5,beta=0.1`, or either half."""
        values = {}
        for part in text.split(","):
            name, _, number = (word.strip() for word in part.partition("="))
            try:
                value = float(number)
            except ValueError:
                value = nan
            if name in values or name not in (field.name for field in fields(cls)) or not 0 <= value <= 1:
                raise InputError(f"--traffic {text!r}: write share=S, beta=B or share=S,beta=B, each from 0 to 1")
            values[name] = value
        return cls(**values)

    def __str__(self) -> str:
        return f"share={self.share:g}" + f",beta={self.beta:g}" * bool(self.beta)

    def draws(self, city: City, events: Sequence[Received], count: int) -> list[list[Received]]:
        """The events with this traffic added to their own: once, or `count` times if it is random."""
        times_s = [event.content.at for event in events if not isinstance(event.content, Refusal)]
        if not times_s or self == TrafficCase():
            return [list(events)]
        return [[*events, self._load(city, max(times_s), draw)] for draw in range(count if self.beta else 1)]

    def _load(self, city: City, at_s: float, draw: int) -> Received:
        """A route load, because a count would replace the counts among the events."""
        config = city.config
        capacity = Traffic(city.network, config.roads, config.component).conditions(at_s).room
        unknown = np.random.default_rng([config.planning.seed, draw]).poisson(self.beta * capacity)
        rows = zip(city.network.edge_names, (self.share * capacity + unknown).tolist(), strict=True)
        message = {
            "type": "route.load",
            "component": "traffic case" + " 2" * (config.component == "traffic case"),
            "at": format_time(at_s),
            "valid_until": format_time(at_s + _LASTS_S),
            "edges": [{"from": tail, "to": head, "key": key, "vehicles": count} for (tail, head, key), count in rows],
        }
        received = parse(orjson.dumps(message), f"--traffic {self}")
        if isinstance(received.content, Refusal):
            raise InputError(f"{received.source}: {received.content.detail}")
        return received


def write_events(path: Path, events: Sequence[Received]) -> None:
    """The usable ones, so that the file gives the same plan."""
    write_messages(path, (orjson.loads(event.raw) for event in events if not isinstance(event.content, Refusal)))


def spread(values: Sequence[float], digits: int = 2) -> str:
    """The mean, and the standard deviation if there is one."""
    return f"{fmean(values):.{digits}f}" + (f" ± {stdev(values):.{digits}f}" if len(values) > 1 else "")
