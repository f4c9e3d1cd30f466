"""Follows a vehicle's range through a route. It charges whenever it stands at its depot."""

from math import inf

from dispatcher.planning.evaluate.columns import Row
from dispatcher.planning.model.routing_problem import CHARGE_MARGIN_M


class Battery:
    def __init__(self, own: Row, places: list[int], lengths_m: list[float], reserve_m: float) -> None:
        """`places` are the start, the visits and the end. `reserve_m` must be left at the end."""
        self._whole_m: float = own.range_m
        self._s_per_m: float = own.recharge_s / own.range_m
        self._lengths_m = lengths_m
        self._needs_m: dict[int, float] = {}  # by leg from the depot, until the vehicle is there again
        self.left_m: float = own.range_left_m
        need_m = reserve_m
        for leg in reversed(range(len(lengths_m) if own.range_m < inf else 0)):
            need_m += lengths_m[leg]
            if places[leg] == own.depot_place:
                self._needs_m[leg], need_m = need_m, 0.0

    def charging_s(self, leg: int) -> float:
        """How long the vehicle must have stood where the leg begins before it can set out."""
        need_m = self._needs_m.get(leg, -inf)
        if need_m <= self.left_m:
            return 0.0
        return (min(self._whole_m, need_m + CHARGE_MARGIN_M) - self.left_m) * self._s_per_m

    def drive(self, leg: int, stood_s: float) -> None:
        if leg in self._needs_m:
            self.left_m = min(self._whole_m, self.left_m + stood_s / self._s_per_m if self._s_per_m else inf)
        self.left_m -= self._lengths_m[leg]
