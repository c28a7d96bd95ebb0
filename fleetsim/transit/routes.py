"""A feed's trips, and the choice of routes among them."""

from collections.abc import Sequence

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.transit.feed import Feed, ids, listed

_NAMES = ("route_short_name", "route_long_name")


def read_trips(feed: Feed, routes: Sequence[str] | None, key: str) -> pd.DataFrame:
    """Return `route_id`, `route` (its name), `service_id` and `is_chosen`, by `trip_id`.

    Args:
        feed: The feed.
        routes: The ids or names of the routes to choose, or `None` for all.
        key: The setting that `routes` come from.
    """
    known = feed.table_if_any("routes.txt", ["route_id"], _NAMES)
    short, long = (known.text(column) for column in _NAMES)
    names = dict(zip(ids(known, "route_id"), zip(short, long, strict=True), strict=True))
    table = feed.table("trips.txt", ["route_id", "service_id", "trip_id"])
    trips = pd.DataFrame({column: ids(table, column) for column in table.frame.columns})
    fix = "an earlier row has it too, so change or remove one"
    table.check(trips["trip_id"].duplicated().to_numpy(), "trip_id", fix)
    names = {route: names.get(route, ("", "")) for route in trips["route_id"].unique()}
    labels = {route: short or long or route for route, (short, long) in names.items()}
    chosen = set(names) if routes is None else set()
    for asked in routes or ():
        found = {asked} & set(names) or {
            route
            for route, called in names.items()
            if asked.strip().casefold() in {name.casefold() for name in called if name}
        }
        if not found:
            offered = list(dict.fromkeys(labels.values()))
            raise InputError(
                f"{feed.path} has no route '{asked}' with trips. Its routes are {listed(offered)}. "
                f'Give ids or names, as in {key} = ["{next(iter(offered), "")}"], or remove {key}.'
            )
        chosen |= found
    trips["route"] = trips["route_id"].map(labels)
    trips["is_chosen"] = trips["route_id"].isin(chosen)
    return trips.set_index("trip_id")
