"""Small feeds, outlines and stops along `support.street`, with node n at 8 + n / 1000 east."""

import json
import zipfile

import pandas as pd

import fleetsim
from fleetsim.engine.inputs import load_inputs
from tests.support import street

# A block of the street is 100 s on foot, and 60 s by car.
BRISK = {"rebalance.policy": "none", "service.walk_speed_kph": 18, "service.max_walk_s": 200}
MONDAY = "2026-03-02"
CALLS = (
    "trip_id,stop_sequence,location_id,location_group_id,stop_id,start_pickup_drop_off_window,"
    "end_pickup_drop_off_window,pickup_type,drop_off_type,pickup_booking_rule_id\n"
)
RULES = (
    "booking_rule_id,booking_type,prior_notice_duration_min,prior_notice_duration_max,"
    "prior_notice_last_day,prior_notice_last_time,prior_notice_start_day,prior_notice_start_time,"
    "prior_notice_service_id\n"
)
WEEKS = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"


def around(first, last):
    """Return a GeoJSON polygon that holds some nodes of the street."""
    west, east = 8 + (first - 0.4) / 1000, 8 + (last + 0.4) / 1000
    ring = [[west, 49.99], [east, 49.99], [east, 50.01], [west, 50.01], [west, 49.99]]
    return {"type": "Polygon", "coordinates": [ring]}


def geojson(**zones):
    features = [
        {"type": "Feature", "id": name, "properties": {"name": name}, "geometry": around(*nodes)}
        for name, nodes in zones.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def outlines(folder, **zones):
    (folder / "area.geojson").write_text(geojson(**zones))
    return folder / "area.geojson"


def stops_at(folder, *nodes):
    table = pd.DataFrame({"stop_id": [f"s{node}" for node in nodes], "node": nodes})
    table.to_csv(folder / "stops.csv", index=False)
    return folder / "stops.csv"


def trip(name, one, other, hours="09:00:00,17:00:00", rule="", later=None):
    """Return the rows of a trip from one place to another."""

    def place(called):
        kind = {"west": 0, "east": 0, "hub": 1}.get(called, 2)
        return ",".join(called if column == kind else "" for column in range(3))

    return (
        f"{name},1,{place(one)},{hours},2,1,{rule}\n{name},2,{place(other)},{later or hours},1,2,\n"
    )


def flex_files(**changed):
    """Route West runs on weekdays within `west` (nodes 0 to 4), and from there to `hub` (12, 15).

    Route East runs daily within `east` (nodes 7 to 9).
    """
    calls = trip("w", "west", "west") + trip("h", "west", "hub") + trip("e", "east", "east")
    files = {
        "routes": "route_id,route_short_name,route_long_name\n1,,West\n2,E,East\n",
        "trips": "route_id,service_id,trip_id\n1,work,w\n1,work,h\n2,daily,e\n",
        "calendar": WEEKS
        + "work,1,1,1,1,1,0,0,20260101,20261231\ndaily,1,1,1,1,1,1,1,20260101,20261231\n",
        "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Station,50,8.012\nB,Clinic,50,8.015\n",
        "location_group_stops": "location_group_id,stop_id\nhub,A\nhub,B\n",
        "stop_times": CALLS + calls,
        "locations": geojson(west=(0, 4), east=(7, 9)),
    }
    return {
        name + (".geojson" if name == "locations" else ".txt"): text
        for name, text in (files | changed).items()
        if text is not None
    }


def zipped(folder, files, inside=""):
    with zipfile.ZipFile(folder / "feed.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(inside + name, text)
    return folder / "feed.zip"


def flex(folder, **changed):
    return zipped(folder, flex_files(**changed))


def load(requests, settings, network=None):
    scenario = fleetsim.Scenario.from_settings(BRISK | {"fleet.size": 0} | settings)
    return load_inputs(scenario, network or street(20), requests)


def outcomes(requests, settings, network=None):
    """Return each row's reason for being skipped, or `door` or `stops`."""
    demand = load(requests, settings, network).demand
    ways = ["door" if at_door else "stops" for at_door in demand.requests["at_door"]]
    by_row = dict(zip(demand.sources["row"], ways, strict=True))
    by_row |= dict(zip(demand.skipped["row"], demand.skipped["reason"], strict=True))
    return [by_row[row] for row in sorted(by_row)]


def rides(result):
    legs = result.legs
    return legs.loc[legs["mode"] == "ride", ["from_node", "to_node"]].values.tolist()
