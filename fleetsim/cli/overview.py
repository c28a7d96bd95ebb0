"""What `check` says of the inputs: the numbers that a person can hold against what they know."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fleetsim.calibration.checking import timed_sample
from fleetsim.compiled import FloatArray, Records
from fleetsim.demand.requests import Demand
from fleetsim.demand.units import clock_text
from fleetsim.engine.inputs import Inputs
from fleetsim.network.search import NO_NODE
from fleetsim.results.describe import reason_lines
from fleetsim.results.hours import planned_hours
from fleetsim.scenario.demand import ENDS
from fleetsim.scenario.time import DAY_S, HOUR_S


def overview(inputs: Inputs, on_durations: Sequence[tuple[str, str]] = ()) -> list[tuple[str, str]]:
    """Return labels and their text."""
    network, demand = inputs.network, inputs.demand
    reasons = demand.skipped["reason"].value_counts()
    return [
        ("Network", f"{len(network):,} nodes, {len(network.edges):,} edges"),
        *_speed(inputs),
        ("Requests", f"{len(demand.requests):,}"),
        *(_requests(inputs) if len(demand.requests) else ()),
        *on_durations,
        *reason_lines("Skipped rows", {str(reason): count for reason, count in reasons.items()}),
        ("Outside the span", f"{demand.outside_span:,}"),
        *_fleet(inputs),
    ]


def _speed(inputs: Inputs) -> list[tuple[str, str]]:
    asked_s, traffic = inputs.demand.requests["time_s"], inputs.traffic
    hour = int((np.median(asked_s) if len(asked_s) else inputs.scenario.time.start_s) // HOUR_S)
    time_s = traffic.edge_times_s(hour)
    if not (timed := time_s > 0).any():
        return []
    speed_kph = np.median(inputs.network.edges["length_m"].to_numpy()[timed] / time_s[timed]) * 3.6
    when = f" at {hour % 24:02}:00" if traffic.varies else ""
    return [("Median speed", f"{speed_kph:,.1f} km/h on an edge{when}")]


def _requests(inputs: Inputs) -> list[tuple[str, str]]:
    requests = inputs.demand.requests
    date = inputs.demand.first_date or inputs.scenario.time.date
    sizes, lead_s = requests["party_size"], requests["lead_s"]
    parties = "each of 1 rider"
    if sizes.max() > 1:
        parties = f"{_range(sizes.min(), sizes.max())} riders, {sizes.sum(dtype=np.int64):,} in all"
    lines = [
        ("First request", _moment(requests["time_s"].min(), date)),
        ("Last request", _moment(requests["time_s"].max(), date)),
        ("Parties", parties),
    ]
    if booked := np.count_nonzero(lead_s):
        lead = _duration(np.median(lead_s[lead_s > 0]))
        lines.append(("Booked ahead", f"{booked:,}, by a median of {lead}"))
    lines += _special_requests(inputs.demand)
    direct_s = _direct_times_s(inputs)
    sample = f", in a sample of {len(direct_s):,}" if len(direct_s) < len(requests) else ""
    return [*lines, ("Median direct time", _duration(np.median(direct_s)) + sample)]


def _special_requests(demand: Demand) -> list[tuple[str, str]]:
    requests, withdrawals = demand.requests, demand.withdrawals
    flags = {
        "With a wheelchair": requests["wheelchairs"] > 0,
        "With an arrival time": np.isfinite(requests["arrive_by_s"])
        | (requests["arrive_after_s"] > 0),
    }
    if withdrawals is not None:
        flags["With a cancel time"] = np.isfinite(withdrawals["cancel_s"])
        flags["No-shows"] = withdrawals["no_show"]
    return [(label, f"{applies.sum():,}") for label, applies in flags.items() if applies.any()]


def _fleet(inputs: Inputs) -> list[tuple[str, str]]:
    vehicles, records = inputs.vehicles, inputs.vehicles.records
    if vehicles.on_call or not len(vehicles):
        return [("Vehicles", "as many as are needed" if vehicles.on_call else "0")]
    start_s, end_s = records["start_time_s"], records["end_time_s"]
    room = _how_many(records["capacity"], "seat")
    if records["wheelchair_spaces"].any():
        room += f" and {_how_many(records['wheelchair_spaces'], 'wheelchair space')}"
    lines = [("Vehicles", f"{vehicles.count:,}, with {room}")]
    ends = np.isfinite(end_s)
    if (records["end_node"] != NO_NODE).all():
        lines.append(
            ("Drivers set out", f"{clock_text(start_s.min())} to {clock_text(start_s.max())}")
        )
    elif (stated := ends | (start_s > 0)).any():
        text = f"{stated.sum():,}, from {clock_text(start_s[stated].min())}"
        if ends.any():
            length = _duration(np.median((end_s - start_s)[ends]))
            text += f" to {clock_text(end_s[ends].max())}, with a median length of {length}"
        lines.append(("Shifts", text))
    else:
        lines.append(("Shifts", "none stated"))
    if len(break_s := records["break_s"][records["break_s"] > 0]):
        length = _duration(np.median(break_s))
        lines.append(("Breaks", f"{len(break_s):,}, with a median length of {length}"))
    if returns := np.isfinite(records["return_by_s"]).sum():
        lines.append(("Returns", f"{returns:,} due at a depot by a set time"))
    if (hours := planned_hours(inputs.scenario, inputs.demand, vehicles)) is not None:
        lines.append(("Vehicle hours", f"{hours:,.2f}, before any overtime"))
    return lines


def _direct_times_s(inputs: Inputs) -> FloatArray:
    requests = inputs.demand.requests
    hours = (requests["time_s"] // HOUR_S % 24).astype(np.int64)
    trips = pd.DataFrame({"hour": hours, **{end: requests[end] for end in ENDS}}, copy=False)
    return timed_sample(inputs, trips)["direct_s"].to_numpy()


def _moment(time_s: float, date: dt.date | None) -> str:
    if date is None:
        return clock_text(time_s)
    day = date + dt.timedelta(time_s // DAY_S)
    return f"{clock_text(time_s % DAY_S)} on {day:%A} {day}"


def _how_many(counts: Records, thing: str) -> str:
    return f"{_range(counts.min(), counts.max())} {thing}{'s' * int(counts.max() != 1)}"


def _range(least: int, most: int) -> str:
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _duration(time_s: float) -> str:
    if time_s < 120:
        return f"{time_s:.3g} s"
    return f"{time_s / 60:.1f} min" if time_s < 2 * HOUR_S else f"{time_s / HOUR_S:,.1f} h"
