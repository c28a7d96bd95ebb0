"""Who cancels or does not come: as the trip file says, or else drawn by the seed."""

import numpy as np
import pandas as pd

from fleetsim.compiled import Records
from fleetsim.demand.draws import Keys, draw
from fleetsim.demand.trips import values
from fleetsim.scenario.scenario import Scenario

UNLIMITED_WAIT_S = 600.0
"""A drawn cancellation comes within this long where neither wait nor delay has a limit."""


def may_withdraw(scenario: Scenario, trips: pd.DataFrame) -> bool:
    """Tell whether a column or a share could make anybody back out."""
    settings = scenario.demand
    return bool(
        settings.cancel_share or settings.no_show_share or {"cancel_in_s", "no_show"} & set(trips)
    )


def fill_withdrawals(
    withdrawals: Records, scenario: Scenario, requests: Records, trips: pd.DataFrame, keys: Keys
) -> bool:
    """Write the `WITHDRAWAL` of each of `requests`, and tell whether anybody backs out."""
    settings = scenario.demand
    # The two shares take opposite ends of one draw, so that nobody is counted in both.
    lot = draw(scenario.seed, "backs out", keys)
    stated_s = (values(trips, "time_s") + values(trips, "cancel_in_s", np.inf)).round(6)
    drawn_s = _cancellations_s(requests, draw(scenario.seed, "cancel time", keys))
    withdrawals["cancel_s"] = np.where(lot < settings.cancel_share, drawn_s, stated_s)
    withdrawals["no_show"] = (1 - lot <= settings.no_show_share) | (values(trips, "no_show") == 1)
    return bool(withdrawals["no_show"].any() or np.isfinite(withdrawals["cancel_s"]).any())


def _cancellations_s(requests: Records, draws: np.ndarray) -> np.ndarray:
    """Return a time between booking and pickup, or for a request on demand within its wait."""
    wait_s = np.minimum(requests["max_wait_s"], requests["max_delay_s"])
    wait_s = np.minimum(wait_s, np.maximum(requests["arrive_by_s"] - requests["time_s"], 0))
    wait_s = np.where(np.isfinite(wait_s), wait_s, UNLIMITED_WAIT_S)
    open_s = np.where(requests["lead_s"] > 0, requests["lead_s"], wait_s)
    return np.asarray(requests["time_s"] - requests["lead_s"] + np.floor(draws * open_s))
