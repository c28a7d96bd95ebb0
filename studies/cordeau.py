"""The dial-a-ride instances of Cordeau (2006), as fleetsim's tables and as an OR-Tools model.

Their times are minutes, and a place's coordinates are minutes of driving. Here a minute is 60 s and
1 km. A ride counts from the end of the pickup's service there, and from its start here.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import fleetsim

MINUTE_S = 60
_UNITS = 10_000
"""OR-Tools takes whole numbers, so it counts in this many parts of a minute."""


@dataclass(frozen=True)
class Instance:
    """Place 0 is the depot, `i` a pickup and `i + count` its drop-off."""

    vehicles: int
    longest_route: float
    seats: int
    longest_ride: float
    service: float
    """How long a vehicle stands at each pickup and drop-off."""
    back_by: float
    places: pd.DataFrame

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read an instance's file."""
        head, *lines = (line.split() for line in path.read_text().splitlines() if line.strip())
        vehicles, ends, longest_route, seats, longest_ride = map(int, head)
        columns = ["place", "x", "y", "service", "load", "earliest", "latest"]
        places = pd.DataFrame(np.array(lines, float), columns=columns)
        # Most files end with the depot again. The others leave it to the longest route.
        back_by = min(places["latest"].iloc[-1], longest_route)
        (service,) = places["service"][1 : ends + 1].unique()
        return cls(
            vehicles, longest_route, seats, longest_ride, service, back_by, places[: ends + 1]
        )

    @property
    def count(self) -> int:
        """How many requests there are."""
        return len(self.places) // 2

    @property
    def distances(self) -> np.ndarray:
        """From each place to each other."""
        points = self.places[["x", "y"]].to_numpy()
        return cdist(points, points)

    def network(self) -> fleetsim.Network:
        """Return a straight road between every two places."""
        size, distances = len(self.places), self.distances
        lat, lon = (self.places[axis] / 111.2 for axis in "yx")
        nodes = pd.DataFrame({"node_id": range(size), "lat": lat + 1, "lon": lon + 10})
        tails, heads = np.nonzero(~np.eye(size, dtype=bool))
        edges = pd.DataFrame({"from_node": tails, "to_node": heads})
        edges["travel_time_s"] = distances[tails, heads] * MINUTE_S
        edges["length_m"] = distances[tails, heads] * 1000
        return fleetsim.Network(nodes, edges)

    def requests(self) -> pd.DataFrame:
        """Return the requests table. All are booked at midnight."""
        origins = np.arange(1, self.count + 1)
        pickups, drop_offs = (self.places.iloc[origins + shift] for shift in (0, self.count))
        table = pd.DataFrame({"request_id": origins, "origin_node": origins})
        table["destination_node"] = origins + self.count
        table["party_size"] = pickups["load"].to_numpy(int)
        table["time"] = pickups["earliest"].to_numpy() * MINUTE_S
        table["booking_time"] = 0
        table["max_wait_s"] = pickups["latest"].to_numpy() * MINUTE_S - table["time"]
        table["arrive_after"] = drop_offs["earliest"].to_numpy() * MINUTE_S
        table["arrive_by"] = drop_offs["latest"].to_numpy() * MINUTE_S
        table["max_ride_s"] = (self.longest_ride + self.service) * MINUTE_S
        return table

    def fleet(self) -> pd.DataFrame:
        """Return the vehicles table."""
        table = pd.DataFrame({"vehicle_id": range(self.vehicles), "capacity": self.seats})
        back_by_s = self.back_by * MINUTE_S
        return table.assign(start_node=0, depot_node=0, end_time=back_by_s, return_by=back_by_s)

    def settings(self) -> dict[str, Any]:
        """Return the scenario's keys that state the problem."""
        return {
            "dispatch.policy": "planned",
            "dispatch.objective": "distance",
            "service.dwell_s": self.service * MINUTE_S,
            "service.max_delay_s": np.inf,
        }

    def tight_windows(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each place's earliest and latest time, narrowed by its partner's."""
        earliest, latest = (self.places[end].to_numpy(copy=True) for end in ("earliest", "latest"))
        pickups = np.arange(1, self.count + 1)
        drop_offs = pickups + self.count
        least = self.service + self.distances[pickups, drop_offs]
        most = self.service + self.longest_ride
        earliest[pickups] = np.maximum(earliest[pickups], earliest[drop_offs] - most)
        latest[pickups] = np.minimum(latest[pickups], latest[drop_offs] - least)
        earliest[drop_offs] = np.maximum(earliest[drop_offs], earliest[pickups] + least)
        latest[drop_offs] = np.minimum(latest[drop_offs], latest[pickups] + most)
        return earliest, latest


def solve_with_or_tools(instance: Instance, limit_s: float) -> tuple[float, int]:
    """Return the distance that OR-Tools' routing solver reaches, and how many it leaves out.

    It gets narrowed time windows, no arc that those rule out, matrices in place of Python
    callbacks, and guided local search.
    """
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    size, distances = len(instance.places), instance.distances
    manager = pywrapcp.RoutingIndexManager(size, instance.vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(_whole(distances)))
    loads = model.RegisterUnaryTransitVector(instance.places["load"].astype(int).tolist())
    model.AddDimension(loads, 0, instance.seats, True, "load")
    transits = distances + instance.places["service"].to_numpy()[:, None]
    horizon = _whole(instance.back_by)
    model.AddDimension(model.RegisterTransitMatrix(_whole(transits)), horizon, horizon, False, "t")
    clock, solver = model.GetDimensionOrDie("t"), model.solver()
    for vehicle in range(instance.vehicles):
        clock.SetSpanUpperBoundForVehicle(_whole(instance.longest_route), vehicle)
    earliest, latest = instance.tight_windows()
    index = [manager.NodeToIndex(place) for place in range(size)]
    for place in range(1, size):
        clock.CumulVar(index[place]).SetRange(_whole(earliest[place]), _whole(latest[place]))
        too_late = np.flatnonzero(earliest[place] + transits[place] > latest)
        model.NextVar(index[place]).RemoveValues([index[to] for to in too_late if to != place])
        # Without a way to leave a request out, it often finds no first solution.
        model.AddDisjunction([index[place]], 1000 * _UNITS)
    ride = _whole(instance.longest_ride + instance.service)
    for pickup, drop_off in zip(index[1:], index[instance.count + 1 :], strict=False):
        model.AddPickupAndDelivery(pickup, drop_off)
        solver.Add(model.VehicleVar(pickup) == model.VehicleVar(drop_off))
        solver.Add(clock.CumulVar(pickup) <= clock.CumulVar(drop_off))
        solver.Add(clock.CumulVar(drop_off) <= clock.CumulVar(pickup) + ride)
    search = pywrapcp.DefaultRoutingSearchParameters()
    strategies = routing_enums_pb2.FirstSolutionStrategy
    search.first_solution_strategy = strategies.PARALLEL_CHEAPEST_INSERTION
    metaheuristics = routing_enums_pb2.LocalSearchMetaheuristic
    search.local_search_metaheuristic = metaheuristics.GUIDED_LOCAL_SEARCH
    search.time_limit.FromMilliseconds(round(1000 * limit_s))
    solution = model.SolveWithParameters(search)
    if solution is None:
        return np.nan, instance.count
    total, left_out = 0.0, 0
    for here in range(model.Size()):
        there = solution.Value(model.NextVar(here))
        total += distances[manager.IndexToNode(here), manager.IndexToNode(there)]
        left_out += here == there
    return total, left_out // 2


def _whole(minutes: Any) -> Any:
    return np.rint(np.multiply(minutes, _UNITS)).astype(np.int64).tolist()
