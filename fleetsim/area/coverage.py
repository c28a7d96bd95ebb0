"""From a scenario's trips to those that its service covers."""

import json
from dataclasses import dataclass, replace

import pandas as pd

from fleetsim.area.advice import none_covered, walking_warnings
from fleetsim.area.hours import rules_of_run
from fleetsim.area.judging import Outcome, judge
from fleetsim.area.permits import Permits
from fleetsim.area.places import Places
from fleetsim.area.reach import Reach
from fleetsim.compiled import FlagArray, LongArray
from fleetsim.demand.placing import ENOUGH_TO_JUDGE
from fleetsim.demand.requests import Demand
from fleetsim.network import Network
from fleetsim.scenario.scenario import Scenario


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
    judgement = judge(demand.requests, places, rules, scenario.service, network)
    if len(demand.requests) >= ENOUGH_TO_JUDGE and not len(judgement.at_door):
        raise none_covered(judgement, scenario, rules)
    covered = _without_uncovered(demand, judgement.outcome)
    covered.requests["at_door"] = judgement.at_door
    notes += walking_warnings(judgement, demand.requests, scenario.service, places)
    return covered, Coverage(places, rules, judgement.permits, [*places.notes, *notes])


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
