"""The trips of other days, folded into one typical day."""

import numpy as np

from fleetsim.compiled import Records
from fleetsim.demand.doors import Doors
from fleetsim.demand.loading import load_demand
from fleetsim.demand.reader import TooManyDaysError
from fleetsim.demand.requests import Demand
from fleetsim.errors import InputError
from fleetsim.network import Network
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.scenario.time import DAY_S

PAST_TRIP = np.dtype([("time_s", np.float64), ("weight", np.float64), ("origin", np.int32)])
"""`time_s` is the time of day, and `weight` what the trip counts for in one day."""

_MAX_SPAN = "984:00"
_OF_THIS_RUN = (
    "time.date",
    "time.start",
    "demand.scale",
    "demand.booked_share",
    "demand.booking_lead_s",
    "demand.daily_profile",
    "demand.wheelchair_share",
    "demand.cancel_share",
    "demand.no_show_share",
)


def read_history(
    scenario: Scenario, network: Network, demand: Demand, doors: Doors | None = None
) -> tuple[Records, list[str]]:
    """Return the `PAST_TRIP` records of `rebalance.history` by time of day, and notes on it."""
    if scenario.rebalance.history is None:
        return np.empty(0, PAST_TRIP), []
    path = locate(scenario, "rebalance.history")
    settings = {**dict.fromkeys(_OF_THIS_RUN), "demand.path": path, "time.end": _MAX_SPAN}
    try:
        past = load_demand(scenario.with_settings(settings), network, doors=doors)
        if not past.has_times:
            # Counts without times are those of one day, not of the longest span.
            settings |= {"time.end": "24:00", "demand.daily_profile": scenario.demand.daily_profile}
            past = load_demand(scenario.with_settings(settings), network, doors=doors)
    except TooManyDaysError:
        problem = f"rebalance.history must be at most 41 days of trips. Keep the latest in {path}."
        raise scenario_error(scenario, problem) from None
    except InputError as error:
        problem = f"rebalance.history is read with the settings of [demand]. {error}"
        raise scenario_error(scenario, problem) from None
    trips = past.requests
    if past.first_date and demand.first_date:
        before_s = (demand.first_date - past.first_date).days * DAY_S
        is_future = trips["time_s"] >= before_s + scenario.time.start_s
    else:
        is_future = np.full(len(trips), path in demand.files)
    if is_future.any() or len(trips) == 0:
        fault = "has trips from the simulated time on" if len(trips) else "has no usable trips"
        raise scenario_error(
            scenario, f"rebalance.history, {path}, {fault}. Give a file of earlier days only."
        )
    history = np.empty(len(trips), PAST_TRIP)
    history["time_s"], history["origin"] = trips["time_s"] % DAY_S, trips["origin"]
    history["weight"] = scenario.demand.scale / len(np.unique(trips["time_s"] // DAY_S))
    notes = [note for note in past.column_notes if note not in demand.notes]
    return history[np.argsort(history["time_s"], kind="stable")], notes
