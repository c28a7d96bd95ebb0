"""From the trips of a time span to the records of a run: thinned or copied, and in order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray, Records
from fleetsim.demand.draws import Keys, draw, repeats, round_by_lot, sub_keys
from fleetsim.demand.placing import Reason
from fleetsim.demand.requests import PLAIN_REQUEST, REQUEST, WITHDRAWAL, released_s
from fleetsim.demand.trips import values
from fleetsim.demand.withdrawals import fill_withdrawals, may_withdraw
from fleetsim.files.paging import blocks, page_out, paged_zeros
from fleetsim.scenario.demand import ENDS, LIMIT_COLUMNS, MAX_REQUESTS
from fleetsim.scenario.scenario import Scenario, scenario_error

COPY_SHIFT_S = 600.0
"""How far in time, either way, a copy may be from the trip that it enlarges."""


class Picks(NamedTuple):
    """The trips to simulate, in the order in which they enter the pool."""

    positions: np.ndarray
    """In the frame of trips."""
    copy: np.ndarray
    """0 for the trip itself."""
    time_s: np.ndarray
    """The time that the trip's other times count from."""


def pick(scenario: Scenario, frame: pd.DataFrame, usable: FlagArray) -> Picks:
    """Thin the trips or copy them, and mark in `frame` those that are left out."""
    copies = _copy_counts(scenario, frame, usable)
    frame.loc[usable & (copies == 0), "reason"] = np.uint8(Reason.THINNED)
    positions, copy = (part.astype(np.int32) for part in repeats(copies))
    time_s, due_s = frame["time_s"].to_numpy()[positions], np.empty(len(positions))
    for block in blocks(time_s):
        keys = sub_keys(frame["key"].to_numpy()[positions[block]], copy[block])
        shifted_s = _shifted_s(scenario, time_s[block], draw(scenario.seed, "copy time", keys))
        time_s[block] = np.where(copy[block] > 0, shifted_s, time_s[block])
        trips = frame.iloc[positions[block]].assign(time_s=time_s[block])
        pickup_s, lead_s = _pickups_and_leads_s(scenario, trips, keys)
        due_s[block] = released_s(pickup_s, lead_s, scenario.service.booking_horizon_s)
    order = np.argsort(due_s, kind="stable")
    return Picks(positions[order], copy[order], time_s[order])


def records_of(
    scenario: Scenario, frame: pd.DataFrame, picks: Picks
) -> tuple[Records, Records | None]:
    """Return the `REQUEST` of each pick, and its `WITHDRAWAL` if anybody backs out."""
    requests = paged_zeros(len(picks.positions), REQUEST)
    withdrawals = paged_zeros(len(requests) * may_withdraw(scenario, frame), WITHDRAWAL)
    backs_out = False
    for block in blocks(requests):
        trips = frame.iloc[picks.positions[block]].assign(time_s=picks.time_s[block])
        keys = sub_keys(trips["key"].to_numpy(), picks.copy[block])
        _fill(requests[block], scenario, trips, keys)
        if len(withdrawals):
            backs_out |= fill_withdrawals(
                withdrawals[block], scenario, requests[block], trips, keys
            )
            page_out(withdrawals)
    return requests, withdrawals if backs_out else None


def _copy_counts(scenario: Scenario, frame: pd.DataFrame, usable: FlagArray) -> np.ndarray:
    """Return how often each trip is simulated."""
    scale = scenario.demand.scale
    if usable.sum() * scale > MAX_REQUESTS:
        raise scenario_error(
            scenario, f"demand.scale = {scale:g} makes over {MAX_REQUESTS:,} requests. Lower it."
        )
    draws = draw(scenario.seed, "scale", frame["key"].to_numpy())
    return np.asarray(usable * round_by_lot(scale, draws))


def _shifted_s(scenario: Scenario, time_s: np.ndarray, draws: np.ndarray) -> np.ndarray:
    earliest_s = np.maximum(time_s - COPY_SHIFT_S, np.minimum(time_s, scenario.time.start_s))
    # When the clocks go back, trips come after the end of the span as it is written.
    latest_s = np.minimum(time_s + COPY_SHIFT_S, np.maximum(time_s, scenario.time.end_s))
    return np.asarray(earliest_s + np.floor(draws * (latest_s - earliest_s)))


def _pickups_and_leads_s(
    scenario: Scenario, trips: pd.DataFrame, keys: Keys
) -> tuple[FloatArray, FloatArray]:
    """Return each trip's earliest pickup, and how long before that it was booked."""
    settings, time_s = scenario.demand, values(trips, "time_s")
    pickup_s, lead_s = time_s, values(trips, "lead_s", 0)
    if "pickup_in_s" in trips:
        opens_s = np.where(lead_s > 0, time_s - lead_s, 0).clip(scenario.time.start_s)
        wanted_s = np.maximum(time_s + values(trips, "pickup_in_s"), opens_s).round(6)
        pickup_s = np.where(np.isnan(wanted_s), time_s, wanted_s)
        lead_s = np.maximum(lead_s - (time_s - pickup_s), 0).round(6)
    if "lead_s" not in trips:
        is_booked = draw(scenario.seed, "booked", keys) < settings.booked_share
        lead_s = np.where(is_booked, settings.booking_lead_s, 0.0)
    if "cancel_in_s" in trips:  # What is cancelled has been booked by then.
        lead_s = np.fmax(lead_s, (pickup_s - time_s - values(trips, "cancel_in_s")).round(6))
    return pickup_s, lead_s


def _fill(requests: Records, scenario: Scenario, trips: pd.DataFrame, keys: Keys) -> None:
    settings = scenario.demand
    for name, value in PLAIN_REQUEST.items():
        requests[name] = value
    requests["time_s"], requests["lead_s"] = _pickups_and_leads_s(scenario, trips, keys)
    is_willing = draw(scenario.seed, "willing", keys) < settings.willing_share
    requests["willing"] = values(trips, "willing", is_willing.astype(np.float64)) == 1
    for end in ENDS:
        requests[end] = trips[end].to_numpy()
    for name in LIMIT_COLUMNS:
        requests[name] = values(trips, name, getattr(scenario.service, name))
    requests["party_size"] = settings.party_size or np.maximum(values(trips, "party_size", 1), 1)
    if settings.wheelchair_share:
        needs_space = draw(scenario.seed, "wheelchair", keys) < settings.wheelchair_share
        requests["wheelchairs"] = needs_space
    if "wheelchairs" in trips:
        requests["wheelchairs"] = values(trips, "wheelchairs", 0)
        requests["party_size"] = np.maximum(requests["party_size"], requests["wheelchairs"])
    if "max_ride_s" in trips:
        requests["max_ride_s"] = values(trips, "max_ride_s")
    if "lacks_time" in trips or "has_pickup_time" in trips:
        is_given = values(trips, "has_pickup_time", 1) == 1
        requests["has_pickup_time"] = is_given & (values(trips, "lacks_time") != 1)
    for name in ("arrive_after", "arrive_by"):
        if f"{name}_in_s" in trips:
            due_s = (values(trips, "time_s") + values(trips, f"{name}_in_s")).round(6).clip(0)
            requests[f"{name}_s"] = np.where(np.isnan(due_s), PLAIN_REQUEST[f"{name}_s"], due_s)
