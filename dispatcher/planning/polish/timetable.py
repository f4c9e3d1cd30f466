"""When tours are driven: as soon as can be, but for holds at the depot and short pauses that break up convoys."""

from math import floor, inf

from dispatcher.messages.config import Planning
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.evaluate.timing import TimedTour
from dispatcher.planning.model.steps import Drive, Step, halts_in
from dispatcher.planning.polish.crowding import Crowding
from dispatcher.planning.polish.holding import Hold, hold
from dispatcher.planning.polish.step_writing import call_at, steps_of

_MAX_PAUSE_S = 60
_CLEARANCE_S = 0.01


class Timetable:
    def __init__(self, graph: CompleteGraph, planning: Planning) -> None:
        self._graph, self._planning = graph, planning
        self._holds: dict[TimedTour, Hold] = {}
        self._latest_s: dict[TimedTour, float] = {}  # the fleet's, when each hold was set
        self._pauses_s: dict[TimedTour, dict[int, float]] = {}
        self._steps: dict[TimedTour, list[Step]] = {}

    def steps(self, tours: list[TimedTour]) -> dict[TimedTour, list[Step]]:
        latest_s = max([self._graph.problem.latest_arrival_floor_s, *(timed.last_dropoff_s for timed in tours)])
        for timed in tours:
            if latest_s != self._latest_s.get(timed):
                own, self._latest_s[timed] = hold(self._graph, timed, self._planning, latest_s), latest_s
                if own != self._holds.get(timed):
                    self._holds[timed], self._pauses_s[timed] = own, {}
                    self._steps[timed] = steps_of(self._graph, timed, own, {})
        return {timed: self._steps[timed] for timed in tours}

    def pause(self, crowding: Crowding) -> bool:
        """Let the vehicles ahead get clear before the first crowded leg, if that makes no stop late."""
        timed, by_leg = crowding.timed, crowding.avoidable_by_leg()
        legs = [leg for leg in by_leg if leg or not self._is_rolling(timed)]
        if not legs:
            return False
        crossing_s, pauses_s = timed.route.length_m / timed.speeds.speeds_mps, dict(self._pauses_s[timed])
        pauses_s[legs[0]] = pauses_s.get(legs[0], 0.0) + max(
            float((crowding.present[edge] - 1) * (crossing_s[edge] + _CLEARANCE_S) / floor(crowding.room[edge]))
            for edge in by_leg[legs[0]]
        )
        if pauses_s[legs[0]] > _MAX_PAUSE_S:
            return False
        steps = steps_of(self._graph, timed, self._holds[timed], pauses_s)
        if self._overdue_s(timed, steps) > self._overdue_s(timed, self._steps[timed]):
            return False
        self._pauses_s[timed], self._steps[timed] = pauses_s, steps
        return True

    def _is_rolling(self, timed: TimedTour) -> bool:
        """A vehicle does not stop in the street."""
        return any(isinstance(step, Drive) for step in self._graph.task.starts[timed.tour.vehicle].committed[-1:])

    def _overdue_s(self, timed: TimedTour, steps: list[Step]) -> float:
        bounds = [(halt.start_s, call_at(self._graph, halt)) for halt in halts_in(steps)]
        late_s = sum(max(0.0, start_s - min(call.due_s, call.latest_s)) for start_s, call in bounds if call)
        end_s = max((step.end_s for step in steps if isinstance(step, Drive) or step.requests), default=-inf)
        return late_s + max(0.0, end_s - self._graph.task.starts[timed.tour.vehicle].end_by_s)
