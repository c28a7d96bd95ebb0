"""When the shifts begin, and which of them the run must see to their end."""

import math

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, Records
from fleetsim.fleet.shift_stops import break_turns_s
from fleetsim.fleet.state import FINISHED, NOT_STARTED, ON_DUTY
from fleetsim.fleet.vehicles import NO_SHIFT
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import next_on_grid_s
from fleetsim.scenario import Scenario


class Shifts:
    """Acts on the vehicles' states, which hold all that changes."""

    def __init__(self, vehicles: Records, scenario: Scenario) -> None:
        """Make the states of a new fleet ready for the time span."""
        span = scenario.time
        vehicles["duty"][vehicles["end_time_s"] <= span.start_s] = FINISHED
        vehicles["plans_ahead"] = scenario.dispatch.plans_ahead
        is_driven = vehicles["duty"] != FINISHED
        vehicles["break_s"] *= is_driven & (vehicles["break_end_s"] > span.start_s)
        rests, returns = vehicles["break_s"] > 0, is_driven & np.isfinite(vehicles["return_by_s"])
        if rests.any():
            vehicles["break_turn_s"][rests] = next_on_grid_s(break_turns_s(vehicles[rests]))
        vehicles["shift_stop_count"] = rests.astype(np.int8) + returns
        has_depot = vehicles["depot_node"] != NO_NODE
        self._is_due_at_depot = has_depot & (vehicles["end_time_s"] <= span.end_s)
        self._is_due_to_rest = rests & (vehicles["break_end_s"] <= span.end_s)
        self._further = np.flatnonzero(vehicles["previous_shift"] != NO_SHIFT)
        self.with_stops = np.flatnonzero(rests | returns).astype(np.int32)
        """The shifts that have a break or a return."""
        self.have_early_plans = len(self.with_stops) > 0 or scenario.dispatch.plans_ahead
        if self.have_early_plans:
            vehicles["ready_s"] = next_on_grid_s(vehicles["start_time_s"])
        # Before the time span, a vehicle only begins a break that reaches into it, or sets out for
        # a depot that is far off.
        from_s = np.minimum(np.where(rests, vehicles["break_start_s"], np.inf), span.start_s)
        from_s[returns & (vehicles["start_node"] != vehicles["depot_node"])] = 0.0
        from_s = np.maximum(from_s, vehicles["start_time_s"])
        self._first_stop_s = float(from_s[self.with_stops].min(initial=math.inf))

    def begin_planned(self, vehicles: Records, time_s: float) -> bool:
        """Put on duty those that have a plan and are due by `time_s`, as of when they were due."""
        if not self.have_early_plans:
            return False
        due = (vehicles["stop_count"] > 0) & (vehicles["ready_s"] <= time_s)
        return bool(self._begin(vehicles, due).any())

    def begin_others(self, vehicles: Records, time_s: float) -> FlagArray:
        """Put on duty, as of now, those that are due and have no plan. Tell which they are."""
        due = (vehicles["stop_count"] == 0) & (vehicles["start_time_s"] <= time_s)
        begun = self._begin(vehicles, due)
        vehicles["ready_s"][begun] = time_s
        return begun

    def _begin(self, vehicles: Records, due: FlagArray) -> FlagArray:
        due = due & (vehicles["duty"] == NOT_STARTED)
        if len(further := self._further[due[self._further]]):
            before = vehicles[vehicles["previous_shift"][further]]
            due[further] = before["duty"] == FINISHED
            vehicles["moves_made"][further] = before["moves_made"]
        vehicles["duty"][due] = ON_DUTY
        return np.asarray(due)

    def put_off_starts(self, vehicles: Records) -> IndexArray:
        """Hold back, and return, the further shifts whose vehicle may now be back too late."""
        further = self._further[vehicles["duty"][self._further] == NOT_STARTED]
        back_s = next_on_grid_s(vehicles["return_by_s"][vehicles["previous_shift"][further]])
        is_late = back_s > vehicles["ready_s"][further]
        vehicles["ready_s"][further[is_late]] = back_s[is_late]
        return np.asarray(further[is_late], np.int32)

    def next_work_s(self, vehicles: Records, *, riders_to_come: bool) -> float:
        """Return from when some vehicle has anything to do while no rider is about."""
        homing = self._is_due_at_depot & (vehicles["duty"] != FINISHED)
        time_s = float(vehicles["end_time_s"][homing].min(initial=math.inf))
        if len(self.with_stops) and (riders_to_come or homing.any() or self._rest(vehicles).any()):
            return min(time_s, self._first_stop_s)
        return time_s

    def dismiss(self, vehicles: Records) -> None:
        """After the last rider, end every shift but those that are due at a depot or to rest."""
        vehicles["duty"][~(self._is_due_at_depot | self._rest(vehicles))] = FINISHED

    def _rest(self, vehicles: Records) -> FlagArray:
        return np.asarray(self._is_due_to_rest & np.isnan(vehicles["break_from_s"]))
