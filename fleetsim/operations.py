"""The service at one moment: its fleet, pool and travel times, and all that changes them."""

from collections.abc import Mapping

import numpy as np

from fleetsim.compiled import LongArray, Records
from fleetsim.dispatch.protocol import Decision
from fleetsim.errors import PlanError
from fleetsim.fleet import movement
from fleetsim.fleet.adoption import RULES, adopt
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Plans, plans_from_stops, plans_to_go
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.retiming import retime
from fleetsim.fleet.state import NOT_STARTED, ON_DUTY, Fleet, new_fleet, with_room_for
from fleetsim.inputs import Inputs
from fleetsim.network.units import on_grid_s
from fleetsim.results.recorder import Recorder
from fleetsim.scenario.time import HOUR_S


class Operations:
    """Carries out decisions, after checking them, and records what happens."""

    def __init__(self, inputs: Inputs, recorder: Recorder, threads: int) -> None:
        self.inputs, self.recorder, self._threads = inputs, recorder, threads
        self.fleet = new_fleet(inputs.vehicles)
        service = inputs.scenario.service
        self.pool = Pool(inputs.demand.requests, service, inputs.vehicles.records["capacity"])
        self.window_s = on_grid_s(inputs.scenario.dispatch.window_s)
        self._dwell_s = on_grid_s(service.dwell_s), on_grid_s(service.dwell_per_rider_s)
        self.time_s = 0.0
        self._hour = 0
        self._network = inputs.network

    def begin(self, time_s: float) -> None:
        """Take up the travel times of the window at `time_s`."""
        self.time_s, self._hour = time_s, int(time_s // HOUR_S)
        self._network = self.inputs.traffic.at(self._hour)
        self._network.routes(self._threads)

    def advance(self, time_s: float, made: int) -> None:
        """Move the fleet until `time_s`, and take in the requests up to position `made`."""
        self.time_s = time_s
        self.recorder.add_travel(*movement.advance(self.fleet, self._service(), time_s))
        hour = int(time_s // HOUR_S)
        if time_s % self.window_s == 0 and hour != self._hour:
            if self.inputs.traffic.differs(hour, self._hour):
                # A move follows one fastest path, so each ends where the old times do.
                self.halt()
                self.begin(time_s)
                self.recorder.retimings.add(retime(self.fleet, self._service(), time_s))
            self._hour = hour
        vehicles = self.fleet.vehicles
        due = (vehicles["duty"] == NOT_STARTED) & (vehicles["start_time_s"] <= time_s)
        if due.any():
            vehicles["duty"][due] = ON_DUTY
            vehicles["ready_s"][due] = time_s
        self.pool.admit(made, time_s, self._network.routes())

    def halt(self) -> None:
        """End every move at the vehicle's next node."""
        travel = movement.advance(self.fleet, self._service(), self.time_s, halt=True)
        self.recorder.add_travel(*travel)

    def batch(self) -> Batch:
        """Return what a dispatcher may see."""
        made = self.pool.admitted
        return Batch(
            time_s=self.time_s,
            open=_read_only(self.pool.open),
            requests=_read_only(self.pool.requests[:made]),
            riders=_read_only(self.pool.riders[:made]),
            fleet=Fleet(*map(_read_only, self.fleet)),
            network=self._network,
            routes=self._network.routes(),
            dwell_s=self._dwell_s[0],
            dwell_per_rider_s=self._dwell_s[1],
            window_s=self.window_s,
        )

    def follow(self, decision: Decision) -> None:
        """Give vehicles the plans of a dispatcher's decision."""
        if not isinstance(decision, Decision):
            raise self._fault("dispatcher", f"it must return a Decision, not {decision!r:.40}")
        plans = decision.plans
        try:
            plans = plans if isinstance(plans, Plans) else plans_from_stops(plans)
        except (AttributeError, TypeError, ValueError, OverflowError) as error:
            rule = "plans are lists of Stop by vehicle, with all things named by position"
            raise self._fault("dispatcher", rule) from error
        self._adopt(plans, "dispatcher")
        self.pool.note_in_reach(decision.in_reach)

    def send(self, destinations: Mapping[int, int]) -> None:
        """Send vehicles where a rebalancer wants them."""
        try:
            vehicles, nodes = np.array(list(destinations.items()), np.int32).reshape(-1, 2).T
        except (AttributeError, TypeError, ValueError, OverflowError) as error:
            rule = "it must return a node by vehicle, both named by position"
            raise self._fault("rebalancer", rule) from error
        if len(vehicles):
            self._adopt(plans_to_go(vehicles, nodes), "rebalancer")

    def reject(self, rejections: Mapping[int, str]) -> None:
        """Turn down requests, each with a dispatcher's reason."""
        for request, reason in rejections.items():
            if not (self.pool.can_reject(request) and isinstance(reason, str) and reason):
                rule = "only an open request without a vehicle may be rejected, and with a reason"
                raise self._fault("dispatcher", rule, request=request)
            self.pool.reject(np.array([request]), reason)

    def close_window(self, open_count: int, decision: Decision) -> LongArray:
        """Reject what cannot wait, record the window, and return its count of vehicles."""
        self.pool.expire(self.time_s + self.window_s)
        census = movement.census(self.fleet, self.inputs.vehicles.on_call)
        counts = open_count, self.pool.assigned_count
        self.recorder.add_window(self.time_s, *counts, decision.objective, decision.bound, census)
        return census

    def _service(self) -> movement.Service:
        roads = self._network.routes(), self._network.roads
        made = self.pool.admitted
        return movement.Service(*roads, self.pool.requests, self.pool.riders[:made], *self._dwell_s)

    def _adopt(self, plans: Plans, author: str) -> None:
        if len(plans.vehicles) == 0:
            return
        self.fleet = with_room_for(self.fleet, int(np.diff(plans.first).max()))
        if breach := adopt(self.fleet, self._service(), plans, self.time_s):
            raise self._fault(author, RULES[breach.rule], breach.vehicle, breach.request)

    def _fault(self, author: str, rule: str, vehicle: int = -1, request: int = -1) -> PlanError:
        involved = [
            f"{kind} {position}" + (f", id {ids[position]}" if 0 <= position < len(ids) else "")
            for kind, position, ids in (
                ("vehicle", vehicle, self.inputs.vehicles.ids),
                ("request", request, self.inputs.demand.ids),
            )
            if position != -1
        ]
        whom = f" ({'; '.join(involved)})" if involved else ""
        return PlanError(f"At {self.time_s:g} s the {author} broke a rule: {rule}{whom}.")


def _read_only(array: Records) -> Records:
    view = array.view()
    view.flags.writeable = False
    return view
