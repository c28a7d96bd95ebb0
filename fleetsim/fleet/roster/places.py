"""Where a vehicles table needs nodes that the network lacks."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.frames import storable
from fleetsim.fleet.roster.headings import other_names
from fleetsim.network.coordinates.points import Locator
from fleetsim.network.splitting.splitter import Splitter, distinct
from fleetsim.scenario.scenario import Scenario, locate


def sites_of_vehicles(
    scenario: Scenario, splitter: Splitter, given: pd.DataFrame | None, *, drivers: bool
) -> set[int]:
    """Return the sites of the starts, depots and ends of all rows. Their faults are left unsaid."""
    if given is None and scenario.fleet.path is None:
        return set()

    def read(table: Table) -> set[int]:
        locator = Locator.for_places(splitter.network, scenario.demand.crs)
        places = ("start", "depot", "end")
        return set().union(*(_sites_of(table, place, splitter, locator) for place in places))

    with suppress(InputError):
        source = locate(scenario, "fleet.path") if given is None else storable(given)
        table = read_table(source)
        names = other_names(table, drivers=drivers, has_unit=scenario.fleet.time_unit is not None)
        return table.understand(names, read)[0]
    return set()


def _sites_of(table: Table, place: str, splitter: Splitter, locator: Locator) -> set[int]:
    by_id, lat, lon = (f"{place}_{suffix}" for suffix in ("node", "lat", "lon"))
    sites = splitter.sites_in(table, by_id)
    if table.has(lat, lon):
        by_point = table.blank(by_id) if table.has(by_id) else np.ones(len(table), np.bool_)
        # A bad cell must not cost the other rows their nodes, or they would be blamed for it.
        x, y = (table.take(by_point).numbers_or_nan(axis) for axis in (lon, lat))
        sites |= distinct(splitter.sites_for(*locator.lat_lon(x, y)))
    return sites
