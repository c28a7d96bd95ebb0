"""The hours that each vehicle is billed for: those of the roster, and its own overtime.

A stated shift counts as far as it lies in the time span. Where a start or an end is not stated, the
first or the last request stands in for it. Drivers and taxis on call have no roster, and count
from setting out to arriving.
"""

from collections.abc import Mapping

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, Records
from fleetsim.demand.requests import Demand
from fleetsim.files.paging import blocks
from fleetsim.fleet import movement
from fleetsim.fleet.state import NO_SHOW
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import on_grid_s
from fleetsim.results.recorder import Recorder
from fleetsim.scenario import Scenario
from fleetsim.scenario.time import HOUR_S


def planned_hours(scenario: Scenario, demand: Demand, vehicles: Vehicles) -> float | None:
    """Return the fleet's hours without overtime, or `None` for drivers and taxis on call."""
    rostered = _is_rostered(vehicles)
    if vehicles.on_call or (len(vehicles) and not rostered.any()):
        return None
    return float(_hours(scenario, *_roster_s(scenario, demand, vehicles))[rostered].sum())


def billed_hours(
    scenario: Scenario, demand: Demand, vehicles: Vehicles, recorder: Recorder, riders: Records
) -> dict[str, Records]:
    """Return, by shift, the columns that tell what a run that has ended is billed."""
    work, homing = _Spells(len(vehicles)), _Spells(len(vehicles))
    for rides in recorder.rides.blocks():
        work.add(rides)
    if demand.withdrawals is not None:
        missed = riders[riders["status"] == NO_SHOW]
        until_s = missed["pickup_s"] + on_grid_s(scenario.service.no_show_wait_s)
        work.add({"vehicle": missed["vehicle"], "start_s": missed["pickup_s"], "end_s": until_s})
    for moves in recorder.moves.blocks():
        to_depot = moves["purpose"] == movement.DEPOT
        # Rebalancing is no overtime: after hours it goes on only while another vehicle has riders.
        work.add(moves[~to_depot & (moves["purpose"] != movement.REBALANCE)])
        homing.add(moves[to_depot])
    # The drive to the depot counts from the end of the shift or of the last work. A vehicle that
    # did no work may have had to wait for the first window, so it counts from setting out.
    off_duty_s = np.maximum(vehicles.records["end_time_s"], work.last_s)
    is_timely = np.isfinite(work.last_s) | np.isfinite(vehicles.records["return_by_s"])
    left_s = np.where(is_timely, off_duty_s, homing.first_s)
    depot_s = np.maximum(homing.last_s - left_s, 0.0)
    from_s, until_s = _roster_s(scenario, demand, vehicles)
    with_overtime = _hours(
        scenario, np.minimum(from_s, work.first_s), np.maximum(until_s, work.last_s) + depot_s
    )
    rostered = _is_rostered(vehicles)
    return {
        "has_start_time": _has_start_time(vehicles),
        "vehicle_hours": np.where(
            rostered, with_overtime, _hours(scenario, work.first_s, work.last_s)
        ),
        "overtime_hours": np.where(
            rostered, with_overtime - _hours(scenario, from_s, until_s), 0.0
        ),
    }


def counted_from_s(scenario: Scenario) -> float:
    """Return when the warm-up ends. Without one, work for a booking counts however early it is."""
    warm_up_s = scenario.summary.warm_up_s
    return scenario.time.start_s + warm_up_s if warm_up_s else -np.inf


class _Spells:
    """For each vehicle, the first start and the last end of some moves, rides or waits."""

    def __init__(self, count: int) -> None:
        self.first_s, self.last_s = np.full(count, np.inf), np.full(count, -np.inf)

    def add(self, stretches: Records | Mapping[str, Records]) -> None:
        np.minimum.at(self.first_s, stretches["vehicle"], stretches["start_s"])
        np.maximum.at(self.last_s, stretches["vehicle"], stretches["end_s"])


def _is_rostered(vehicles: Vehicles) -> FlagArray:
    return np.asarray((vehicles.records["end_node"] == NO_NODE) & (not vehicles.on_call))


def _has_start_time(vehicles: Vehicles) -> FlagArray:
    """Tell which vehicles were given a start. The records hold 0 both for 00:00 and for none."""
    table = vehicles.table
    if table is not None and table.has("start_time"):
        return np.asarray(~table.blank("start_time"))
    return np.asarray(vehicles.records["start_time_s"] > 0)


def _roster_s(
    scenario: Scenario, demand: Demand, vehicles: Vehicles
) -> tuple[FloatArray, FloatArray]:
    """Return when each vehicle's planned hours begin and end; at one instant if it has none."""
    times_s, span = demand.requests["time_s"], scenario.time
    extremes_s = [(times_s[block].min(), times_s[block].max()) for block in blocks(times_s)]
    first_s, last_s = span.end_s, span.start_s
    if extremes_s:
        first_s, last_s = np.min(extremes_s), np.max(extremes_s)
    # On a day when the clocks change, requests lie outside the span as it is written.
    opens_s, closes_s = min(span.start_s, first_s), max(span.end_s, last_s)
    start_s, end_s = vehicles.records["start_time_s"], vehicles.records["end_time_s"]
    from_s = np.where(_has_start_time(vehicles), np.maximum(start_s, opens_s), first_s)
    until_s = np.where(np.isfinite(end_s), np.minimum(end_s, closes_s), last_s)
    from_s = np.minimum(from_s, end_s)
    return from_s, np.maximum(from_s, until_s)


def _hours(scenario: Scenario, from_s: FloatArray, until_s: FloatArray) -> FloatArray:
    counted_s = until_s - np.maximum(from_s, counted_from_s(scenario))
    return np.asarray(np.maximum(counted_s, 0.0) / HOUR_S)
