"""Which requests no vehicle has the room for, or is on duty for."""

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, Records
from fleetsim.demand.requests import Demand
from fleetsim.files.notes import warning

_MANY_PARTIES = 0.1
"""A few parties that are too large are part of any demand. More than this share is a warning."""


def fits_none(records: Records, requests: Records) -> FlagArray:
    """Flag the requests for which no one vehicle has both the seats and the wheelchair spaces."""
    chairs = requests["wheelchairs"]
    seats = requests["party_size"] - chairs
    fits = np.zeros(len(requests), np.bool_)
    for spaces in np.unique(records["wheelchair_spaces"]):
        most_seats = records["capacity"][records["wheelchair_spaces"] == spaces].max()
        fits |= (chairs <= spaces) & (seats <= most_seats)
    return ~fits


def last_pickup_s(requests: Records) -> FloatArray:
    """Return when the patience of each request runs out."""
    patience_s = np.minimum(requests["max_wait_s"], requests["max_delay_s"])
    return np.asarray(requests["time_s"] + patience_s)


def overlaps(
    from_s: FloatArray, until_s: FloatArray, others_from_s: FloatArray, others_until_s: FloatArray
) -> FlagArray:
    """Flag each stretch of time that any of the others touches."""
    begun = np.searchsorted(np.sort(others_from_s), until_s, side="right")
    return np.asarray(begun > np.searchsorted(np.sort(others_until_s), from_s, side="left"))


def finds_none_on_duty(records: Records, requests: Records) -> FlagArray:
    """Flag the requests for whose whole wait each vehicle is off duty, or must be on its break."""
    # A vehicle can work until the latest start of its break, and from the earliest end.
    length_s, start_s, end_s = records["break_s"], records["start_time_s"], records["end_time_s"]
    before_s = np.where(length_s > 0, records["break_end_s"] - length_s, end_s)
    after_s = np.maximum(records["break_start_s"] + length_s, start_s)
    spans = np.concatenate([start_s, after_s]), np.concatenate([before_s, end_s])
    return ~overlaps(requests["time_s"], last_pickup_s(requests), *spans)


def party_notes(records: Records, demand: Demand, file: str | None = None) -> tuple[str, ...]:
    """Warn of parties that fit no vehicle. `file` is the vehicles table, if there is one."""
    if not len(records):
        return ()
    sizes, chairs = demand.requests["party_size"], demand.requests["wheelchairs"]
    unfit, notes = fits_none(records, demand.requests), []
    if (too_large := unfit & (chairs == 0)).sum() > _MANY_PARTIES * len(sizes):
        seats = records["capacity"].max()
        key = f"capacity in {file}" if file else "fleet.capacity"
        one_seat = ", or set demand.party_size = 1 to give each request one seat" * bool(seats)
        notes.append(
            f"{too_large.sum():,} of {len(sizes):,} parties fit no vehicle, and cannot be served: "
            f"they have up to {sizes[too_large].max():,} riders, and the most seats are {seats}. "
            f"Raise {key}{', ' if seats else ' or '}correct the party sizes{one_seat}."
        )
    if (unequipped := unfit & (chairs > 0)).any():
        spaces, needed = records["wheelchair_spaces"].max(), chairs[unequipped].max()
        if not spaces:
            why = "none has a wheelchair space"
        elif needed > spaces:
            why = f"they need up to {needed} spaces, and the most in a vehicle are {spaces}"
        else:
            why = "those with the spaces have too few seats for the rest of the party"
        fix = "Set fleet.path to a vehicles table with wheelchair_spaces"
        if file:
            fix = f"Raise {'capacity or ' * bool(spaces)}wheelchair_spaces in {file}"
        notes.append(
            f"{unequipped.sum():,} of {np.count_nonzero(chairs):,} requests with a wheelchair fit "
            f"no vehicle, and cannot be served: {why}. {fix}."
        )
    return tuple(map(warning, notes))
