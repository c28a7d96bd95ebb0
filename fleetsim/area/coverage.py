"""From a scenario's trips to those that its service covers."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fleetsim.area.hours import rules_of_run
from fleetsim.area.judging import Outcome, judge
from fleetsim.area.permits import Permits
from fleetsim.area.places import Places
from fleetsim.area.reach import Reach
from fleetsim.compiled import FlagArray, LongArray
from fleetsim.demand.placing import ENOUGH_TO_JUDGE
from fleetsim.demand.requests import Demand
from fleetsim.files.notes import warning
from fleetsim.network import Network
from fleetsim.scenario.scenario import Scenario, scenario_error
from fleetsim.scenario.time import HOUR_S

_SET_WALK = "Set how long riders walk in all, as in service.max_walk_s = 600."


@dataclass(frozen=True)
class Coverage:
    """A service's places, its rules in the time span, and what they permit each request."""

    places: Places
    rules: pd.DataFrame | None
    """Those of a GTFS-Flex feed, with `hours.RULE_COLUMNS`."""
    permits: Permits
    notes: list[str]

    def stops(self, network: Network) -> pd.DataFrame | None:
        """Return each stop once for each `place` that it is part of, with the id of its node."""
        groups = [stops.assign(place=name) for name, stops in self.places.stops.items()]
        if not groups:
            return None
        stops = pd.concat(groups, ignore_index=True).astype({"stop_id": "str", "name": "str"})
        stops["node"] = network.node_ids[stops["node"].to_numpy()]
        return stops[["stop_id", "name", "node", "lat", "lon", "place"]]

    def geojson(self) -> str | None:
        """Return the zones as a FeatureCollection, if there are any."""
        import shapely

        features = [
            {
                "type": "Feature",
                "properties": {"zone_id": zone.zone_id, "name": zone.name},
                "geometry": shapely.geometry.mapping(shapely.force_2d(zone.outline)),
            }
            for zone in self.places.zones
        ]
        return json.dumps({"type": "FeatureCollection", "features": features}) if features else None

    def content(self, network: Network) -> bytes:
        """Return all that was read, for a run's fingerprint."""
        tables = (table for table in (self.stops(network), self.rules) if table is not None)
        return json.dumps(
            [self.geojson(), *(table.to_numpy().tolist() for table in tables)]
        ).encode()


def nodes_of_area(places: Places, scenario: Scenario, network: Network) -> FlagArray | None:
    """Return where trips are generated and expected. Stops alone put no bounds on that."""
    settings = scenario.service
    if settings.area is None:
        return None
    # With half of the limit at each end, every trip has stops in reach.
    return Reach(network, settings.walk_speed_kph).catchment(places, settings.max_walk_s / 2)


def cover(
    demand: Demand, places: Places, scenario: Scenario, network: Network
) -> tuple[Demand, Coverage]:
    """Return `demand` with the trips that are not covered among its skipped rows."""
    rules, notes = None, list[str]()
    if places.flex is not None:
        rules, notes = rules_of_run(places.flex, scenario, demand.first_date)
    outcome, at_door, permits = judge(demand.requests, places, rules, scenario.service, network)
    if len(outcome) >= ENOUGH_TO_JUDGE and not len(at_door):
        commonest = Outcome(int(np.bincount(outcome).argmax()))
        raise scenario_error(
            scenario,
            f"the service covers none of the {len(outcome):,} trips in the time span. "
            f"{_advice(commonest, scenario, rules)}",
        )
    covered = _without_uncovered(demand, outcome)
    covered.requests["at_door"] = at_door
    notes += _warnings(demand, outcome, scenario, places)
    return covered, Coverage(places, rules, permits, [*places.notes, *notes])


def _without_uncovered(demand: Demand, outcome: LongArray) -> Demand:
    """A copy that `demand.scale` made is no row of the input, so it is dropped and not listed."""
    assert demand.sources is not None
    kept, is_copy = outcome == Outcome.COVERED, demand.sources["is_copy"].to_numpy()
    reasons = pd.Index([each.name.lower() for each in Outcome])
    lost = demand.sources.assign(reason=reasons[outcome])[~kept & ~is_copy]
    lost = lost[demand.skipped.columns].astype(demand.skipped.dtypes.to_dict())
    skipped = pd.concat([demand.skipped, lost])
    skipped = skipped.sort_values([key for key in ("file", "row") if key in skipped], kind="stable")
    skipped.attrs = demand.skipped.attrs
    return replace(
        demand,
        requests=demand.requests[kept],
        ids=demand.ids[kept],
        skipped=skipped.reset_index(drop=True),
        added=int(is_copy[kept].sum()),
        withdrawals=None if demand.withdrawals is None else demand.withdrawals[kept],
        sources=demand.sources[kept].reset_index(drop=True),
    )


def _warnings(demand: Demand, outcome: LongArray, scenario: Scenario, places: Places) -> list[str]:
    settings, requests = scenario.service, demand.requests
    cannot_walk = (outcome == Outcome.NO_STOP_IN_REACH) & (requests["max_walk_s"] == 0)
    if cannot_walk.any() and settings.max_walk_s == 0:
        text = (
            f"{cannot_walk.sum():,} trips are skipped, since their riders may not walk to a stop."
        )
        return [warning(f"{text} {_SET_WALK}")]
    if places.stops and settings.max_walk_s == 0 and (outcome == Outcome.OUTSIDE_AREA).any():
        return [
            warning(
                f"The service's stops serve only trips that start or end right at one. {_SET_WALK}"
            )
        ]
    return []


def _advice(reason: Outcome, scenario: Scenario, rules: pd.DataFrame | None) -> str:
    if reason == Outcome.NO_STOP_IN_REACH:
        if scenario.service.max_walk_s == 0:
            return f"Most need a walk to a stop, and riders may not walk. {_SET_WALK}"
        return "Most have no stop within a walk. Raise service.max_walk_s, or add stops."
    if reason == Outcome.TOO_LITTLE_NOTICE and rules is not None:
        last_s = rules["pickup_until_s"] - rules["booked_until_s"]
        lead_s = math.ceil(max(last_s.max(), rules["min_notice_s"].max()))
        return (
            "Most are booked too late for service.area, which asks for up to "
            f"{lead_s / HOUR_S:.3g} hours' notice. Give them an earlier booking_time or, if they "
            f"have none, set demand.booked_share = 1 and demand.booking_lead_s = {lead_s}."
        )
    return {
        Outcome.OUTSIDE_AREA: "Most start or end outside service.area. Use a wider one, or others.",
        Outcome.NO_SERVICE_BETWEEN: (
            "Most are between places that no route of service.area joins. Use other routes."
        ),
        Outcome.SAME_STOP: "Most have both ends nearest to one stop. Add stops.",
        Outcome.OUTSIDE_HOURS: (
            "Most are outside the hours of service.area. Check their times, or go by another day "
            "with service.area_date."
        ),
        Outcome.TOO_MUCH_NOTICE: (
            "Most are booked further ahead than service.area allows. Give them a later "
            "booking_time, or lower demand.booking_lead_s."
        ),
    }[reason]
