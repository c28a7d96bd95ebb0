"""RidePy's C++ insertion on the requests of a fleetsim run. It runs in RidePy's own environment.

    .venv-ridepy/bin/python benchmarks/ridepy_run.py RUN_FOLDER

It prints its CPU time and service figures as JSON.
"""

import json
import sys
import time
from pathlib import Path

import pandas as pd
from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState


def two_way_roads(edges: pd.DataFrame) -> Graph:
    """Return the roads with times for lengths. RidePy drives every edge in both directions."""
    ends = edges[["from_node", "to_node"]]
    times_s = edges.groupby([ends.min(axis=1), ends.max(axis=1)])["travel_time_s"].mean()
    return Graph(sorted(set(ends.stack())), list(times_s.index), times_s.tolist())


def main(run: Path) -> None:
    """Simulate, timing that alone."""
    roads = two_way_roads(pd.read_parquet(run / "network" / "edges.parquet"))
    vehicles = pd.read_parquet(run / "vehicles.parquet")
    table = pd.read_parquet(run / "requests.parquet")
    requests = [
        TransportationRequest(
            request_id=row.Index,
            creation_timestamp=row.request_time_s,
            origin=row.origin_node,
            destination=row.destination_node,
            pickup_timewindow_min=row.request_time_s,
            pickup_timewindow_max=row.request_time_s + row.max_wait_s,
            delivery_timewindow_min=row.request_time_s,
            delivery_timewindow_max=row.request_time_s
            + roads.t(row.origin_node, row.destination_node)
            + row.max_delay_s,
        )
        for row in table.itertuples()
    ]
    fleet = SlowSimpleFleetState(
        initial_locations=vehicles["start_node"].to_dict(),
        seat_capacities=vehicles["capacity"].to_dict(),
        space=roads,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(roads.loc_type),
        vehicle_state_class=VehicleState,
    )
    started = time.process_time()
    pickups_s = {
        event["request_id"]: event["timestamp"]
        for event in fleet.simulate(requests)
        if event["event_type"] == "PickupEvent"
    }
    cpu_s = time.process_time() - started
    waits_s = (pd.Series(pickups_s) - table["request_time_s"]).dropna()
    service_rate = len(waits_s) / len(table)
    print(json.dumps({"cpu_s": cpu_s, "service_rate": service_rate, "mean_wait_s": waits_s.mean()}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
