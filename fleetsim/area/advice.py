"""What to tell a user whose trips the service cannot take."""

import math

import numpy as np
import pandas as pd

from fleetsim.area.judging import Judgement, Outcome
from fleetsim.area.places import Places
from fleetsim.compiled import Records
from fleetsim.errors import InputError
from fleetsim.files.notes import warning
from fleetsim.scenario.scenario import Scenario, scenario_error
from fleetsim.scenario.service import ServiceSettings
from fleetsim.scenario.time import HOUR_S

_SET_WALK = "Set how long riders walk in all, as in service.max_walk_s = 600."
_FIXES = {
    Outcome.OUTSIDE_AREA: "start or end outside service.area. Use a wider area, or other trips.",
    Outcome.NO_SERVICE_BETWEEN: (
        "are between places that no route of service.area joins. Use other routes or trips."
    ),
    Outcome.NO_STOP_IN_REACH: "have no stop within a walk. Raise service.max_walk_s, or add stops.",
    Outcome.NO_WALK_SAVED: "save no walking by their nearest stops. Add stops.",
    Outcome.OUTSIDE_HOURS: (
        "are outside the hours of service.area. Check their times, or go by another day with "
        "service.area_date."
    ),
    Outcome.TOO_MUCH_NOTICE: (
        "are booked further ahead than service.area allows. Give them a later booking_time, or "
        "lower demand.booking_lead_s."
    ),
}


def none_covered(
    judgement: Judgement, scenario: Scenario, rules: pd.DataFrame | None
) -> InputError:
    """Explain the commonest reason, and that of the trips that came nearest to being covered."""
    counts = np.bincount(judgement.outcome)
    reasons = dict.fromkeys(map(Outcome, (int(counts.argmax()), len(counts) - 1)))
    fixes = (f"{counts[reason]:,} {_fix(reason, scenario.service, rules)}" for reason in reasons)
    problem = f"the service covers none of the {counts.sum():,} trips in the time span."
    return scenario_error(scenario, " ".join([problem, *fixes]))


def walking_warnings(
    judgement: Judgement, requests: Records, settings: ServiceSettings, places: Places
) -> list[str]:
    """Warn of limits that keep riders from the stops. `requests` are all that were judged."""
    texts, outcome = [], judgement.outcome
    if settings.max_walk_s == 0 and places.stops:
        is_barred = outcome == Outcome.NO_STOP_IN_REACH
        if stranded := (is_barred & (requests["max_walk_s"] == 0)).sum():
            texts.append(
                f"Riders may not walk, which leaves out {stranded:,} of the trips. {_SET_WALK}"
            )
        elif any(place.doors is None for place in places.by_name.values()):
            texts.append(f"The feed's stops serve only trips from or to that spot. {_SET_WALK}")
    if doomed := (~judgement.has_time_to_walk).sum():
        texts.append(
            f"{doomed:,} of the requests cannot be served, since the walk to a stop counts as "
            "waiting and both walks as delay. Raise service.max_wait_s and service.max_delay_s "
            "above service.max_walk_s."
        )
    return [warning(text) for text in texts]


def _fix(reason: Outcome, settings: ServiceSettings, rules: pd.DataFrame | None) -> str:
    if reason == Outcome.NO_STOP_IN_REACH and settings.max_walk_s == 0:
        return f"need a walk to a stop, and riders may not walk. {_SET_WALK}"
    if reason != Outcome.TOO_LITTLE_NOTICE:
        return _FIXES[reason]
    assert rules is not None
    last_s = rules["pickup_until_s"] - rules["booked_until_s"]
    lead_s = math.ceil(max(last_s.max(), rules["min_notice_s"].max()))
    return (
        f"are booked too late for service.area, which asks for up to {lead_s / HOUR_S:.3g} hours' "
        "notice. Give them an earlier booking_time or, if they have none, set "
        f"demand.booked_share = 1 and demand.booking_lead_s = {lead_s}."
    )
