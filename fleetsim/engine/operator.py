"""The service at one moment: its fleet, pool and travel times, and all that changes them."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from fleetsim.compiled import LongArray, Records
from fleetsim.dispatch.protocol import Decision
from fleetsim.engine.inputs import Inputs
from fleetsim.errors import PlanError
from fleetsim.fleet import movement
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.commit import commit
from fleetsim.fleet.footways import Footways
from fleetsim.fleet.plan_check import PlanCheck
from fleetsim.fleet.plans import Plans, plans_from_stops, plans_to_go
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.positions import PositionError, position, positions
from fleetsim.fleet.repair import repair, time_plans
from fleetsim.fleet.service import Service
from fleetsim.fleet.state import FINISHED, NOT_STARTED, ON_DUTY, Fleet, new_fleet
from fleetsim.fleet.transfers import Transfers
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import on_grid_s
from fleetsim.results.recorder import Recorder
from fleetsim.scenario.time import HOUR_S


class Operator:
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
        footways = Footways(inputs.network, service.walk_speed_kph)
        self.transfers = Transfers()
        self._plan_check = PlanCheck(footways, self.transfers)
        vehicles, span = self.fleet.vehicles, inputs.scenario.time
        vehicles["duty"][vehicles["end_time_s"] <= span.start_s] = FINISHED
        has_depot = vehicles["depot_node"] != NO_NODE
        self._is_due_at_depot = has_depot & (vehicles["end_time_s"] <= span.end_s)

    def begin(self, time_s: float) -> None:
        """Take up the travel times of the window at `time_s`."""
        self.time_s, self._hour = time_s, int(time_s // HOUR_S)
        self._network = self.inputs.traffic.at(self._hour)
        self._network.routes(self._threads)

    def resume(self, time_s: float) -> None:
        """Stand at the window of a checkpoint, which may be older than some fields of a stop."""
        self.begin(time_s)
        time_plans(self.fleet, self._service())

    def advance(self, time_s: float, made: int) -> None:
        """Move the fleet until `time_s`, and take in the requests up to position `made`."""
        self.time_s = time_s
        self._move()
        hour = int(time_s // HOUR_S)
        if time_s % self.window_s == 0 and hour != self._hour:
            if self.inputs.traffic.differs(hour, self._hour):
                # A move follows one fastest path, so each ends where the old times do.
                self.halt()
                self.begin(time_s)
                self.recorder.retimings.add(
                    repair(self.fleet, self._service(), self.transfers, time_s)
                )
            self._hour = hour
        vehicles = self.fleet.vehicles
        due = (vehicles["duty"] == NOT_STARTED) & (vehicles["start_time_s"] <= time_s)
        if due.any():
            vehicles["duty"][due] = ON_DUTY
            vehicles["ready_s"][due] = time_s
            if (vehicles["end_time_s"][due] <= time_s).any():
                # A shift that is over already must end before a dispatcher sees the vehicle.
                self._move()
        self.pool.admit(made, time_s, self._network.routes())

    def halt(self) -> None:
        """End every move at the vehicle's next node."""
        self._move(halt=True)

    def next_depot_window_s(self) -> float:
        """Return the window in which the first shift ends whose vehicle is not yet at its depot."""
        vehicles = self.fleet.vehicles
        ends_s = vehicles["end_time_s"][self._is_due_at_depot & (vehicles["duty"] != FINISHED)]
        return float(ends_s.min() // self.window_s * self.window_s) if len(ends_s) else math.inf

    def drive_to_depots(self, until_s: float) -> None:
        """While no rider is about, let the shifts end that do so before the window at `until_s`."""
        time_s = self.time_s
        while (time_s := max(time_s, self.next_depot_window_s())) < until_s:
            self.advance(time_s, self.pool.admitted)
            time_s += self.window_s

    def finish(self) -> None:
        """After the last rider, stop every vehicle but those that are due at their depots."""
        self.fleet.vehicles["stop_count"] = 0
        self.fleet.vehicles["duty"][~self._is_due_at_depot] = FINISHED
        self.drive_to_depots(math.inf)
        self.halt()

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
            plan_check=self._plan_check,
        )

    def follow(self, decision: Decision) -> None:
        """Give vehicles the plans of a dispatcher's decision."""
        if not isinstance(decision, Decision):
            raise self._fault("dispatcher", f"it must return a Decision, not {decision!r:.40}")
        plans = decision.plans
        with self._reading("dispatcher", "plans are lists of Stop by vehicle"):
            plans = plans if isinstance(plans, Plans) else plans_from_stops(plans)
        self._give(plans, "dispatcher")
        with self._reading("dispatcher", "in_reach is a list of requests"):
            in_reach = decision.in_reach
            if in_reach is not None:
                in_reach = positions(in_reach, "request", self.pool.admitted)
        self.pool.note_in_reach(in_reach)

    def send(self, destinations: Mapping[int, int]) -> None:
        """Send vehicles where a rebalancer wants them."""
        with self._reading("rebalancer", "it must return a node by vehicle"):
            pairs = dict(destinations.items())
            vehicles, nodes = positions([*pairs], "vehicle"), positions([*pairs.values()], "node")
        if len(vehicles):
            self._give(plans_to_go(vehicles, nodes), "rebalancer")

    def reject(self, rejections: Mapping[int, str]) -> None:
        """Turn down requests, each with a dispatcher's reason."""
        with self._reading("dispatcher", "rejections are reasons by request"):
            reasons = [(position(key, "request"), reason) for key, reason in rejections.items()]
        for request, reason in reasons:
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

    def _move(self, *, halt: bool = False) -> None:
        moves, rides = movement.advance(self.fleet, self._service(), self.time_s, halt=halt)
        self.recorder.add_travel(moves, rides)
        self.transfers.note(rides, self.pool.riders)

    def _service(self) -> Service:
        roads = self._network.routes(), self._network.roads
        made = self.pool.admitted
        return Service(*roads, self.pool.requests, self.pool.riders[:made], *self._dwell_s)

    def _give(self, plans: Plans, author: str) -> None:
        if len(plans.vehicles) == 0:
            return
        # A batch's arrays are read-only, and are what the check is compiled for.
        batch = self.batch()
        if breach := self._plan_check.breach(batch.fleet, batch.service, plans, self.time_s):
            raise self._fault(author, *breach)
        self.fleet = commit(self.fleet, self.pool.riders, plans, self.time_s)

    @contextmanager
    def _reading(self, author: str, form: str) -> Iterator[None]:
        """Turn what goes wrong in reading an answer, which should have `form`, into a fault."""
        try:
            yield
        except PositionError as error:
            raise self._fault(author, f"{form}, and {error}") from None
        except (AttributeError, TypeError, ValueError, OverflowError) as error:
            raise self._fault(author, f"{form}, with all things named by position") from error

    def _fault(self, author: str, rule: str, vehicle: int = -1, request: int = -1) -> PlanError:
        involved = [
            f"{kind} {index}" + (f", id {ids[index]}" if 0 <= index < len(ids) else "")
            for kind, index, ids in (
                ("vehicle", vehicle, self.inputs.vehicles.ids),
                ("request", request, self.inputs.demand.ids),
            )
            if index != -1
        ]
        whom = f" ({'; '.join(involved)})" if involved else ""
        return PlanError(f"At {self.time_s:g} s the {author} broke a rule: {rule}{whom}.")


def _read_only(array: Records) -> Records:
    view = array.view()
    view.flags.writeable = False
    return view
