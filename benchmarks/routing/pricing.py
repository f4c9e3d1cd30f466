"""Checks and prices a solution from the instance alone, whichever solver found it."""

import re
from itertools import accumulate
from math import inf
from pathlib import Path

from dispatcher.formats.instances.instance import Instance, Tours


def price(instance: Instance, tours: Tours) -> float:
    """The distance, or infinity if a rule is broken."""
    serves_all = sorted(customer for tour in tours for customer in tour) == list(range(1, instance.customers + 1))
    is_feasible = (
        serves_all and len(tours) <= (instance.vehicles or inf) and all(_is_feasible(instance, t) for t in tours)
    )
    return instance.distance(tours) if is_feasible else inf


def _is_feasible(instance: Instance, tour: list[int]) -> bool:
    time, here = instance.earliest[0], 0
    for position, there in enumerate([*tour, 0]):
        time = max(time + instance.distances[here, there], instance.earliest[there])
        is_collected = there not in instance.pickup_of or instance.pickup_of[there] in tour[:position]
        if time > instance.latest[there] + 1e-6 or not is_collected:
            return False
        time, here = time + instance.service[there], there
    return max(accumulate(instance.demand[tour])) <= instance.capacity


def best_known(instance_path: Path) -> Tours:
    text = instance_path.with_suffix(".sol").read_text(errors="replace")
    return [[int(word) for word in tour.split()] for tour in re.findall(r"(?m)^Route\s*#?\d+\s*:(.*)$", text)]
