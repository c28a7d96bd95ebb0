import re

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import InputError, Network
from fleetsim.demand.durations import read_records
from fleetsim.files.sources import TableSource
from tests.advice import advised
from tests.network.readers.test_matsim import PLACES, document

TRIPS_HEADER = (
    "person;trip_number;trip_id;dep_time;trav_time;wait_time;traveled_distance;euclidean_distance;"
    "main_mode;longest_distance_mode;modes;start_activity_type;end_activity_type;start_facility_id;"
    "start_link;start_x;start_y;end_facility_id;end_link;end_x;end_y;first_pt_boarding_stop;"
    "last_pt_egress_stop\n"
)
LEGS_HEADER = (
    "submissionTime;departureTime;personId;requestId;vehicleId;fromLinkId;fromX;fromY;toLinkId;toX;"
    "toY;waitTime;arrivalTime;inVehicleTravelTime;travelDistance_m;directTravelDistance_m;"
    "fareForLeg;earliestDepartureTime;latestDepartureTime;latestArrivalTime\n"
)
BY_LINK = {"origin_link": "start_link", "destination_link": "end_link"}


def near(node):
    x, y = PLACES[node]
    return f"{450_010.5 + x};{5_730_005.25 + y}"


def trip(person, time, mode, links=("41", "23")):
    """A trip from near node 1 to near node 3, where its usual links lead too."""
    return (
        f"{person};1;{person}_1;{time};00:02:30;00:00:00;1000;707;{mode};car;walk-{mode}-walk;home;"
        f"work;null;{links[0]};{near(1)};null;{links[1]};{near(3)};;\n"
    )


TRIPS = TRIPS_HEADER + "".join(
    trip(*row)
    for row in [
        ("a", "07:00:00", "car"),
        ("b", "07:30:00", "walk"),
        ("c", "08:00:00", "pt"),
        ("d", "25:10:00", "drt_north"),
    ]
)


@pytest.fixture(params=["EPSG:25833", "Atlantis"])
def block(tmp_path, request):
    (tmp_path / "network.xml").write_text(document(crs=request.param))
    return Network.load(tmp_path / "network.xml")


def rides(demand, network):
    """Return each request's id, time and ends."""
    ends = (network.node_ids[demand.requests[end]] for end in ("origin", "destination"))
    return list(zip(demand.ids, demand.requests["time_s"], *ends, strict=True))


@pytest.mark.parametrize("columns", [None, BY_LINK])
def test_of_matsim_s_trips_those_by_car_count_and_a_note_says_so(load, block, columns):
    demand = load(TRIPS, network=block, time__end="30:00", demand__columns=columns)
    assert rides(demand, block) == [("a_1", 25_200, 1, 3), ("d_1", 90_600, 1, 3)]
    assert demand.skipped.to_dict("list") == {"row": [2, 3], "reason": ["other_mode"] * 2}
    assert "1 by car, 1 by drt_north. Skipped are 1 by walk, 1 by pt" in demand.notes[0]
    assert not demand.column_notes


def test_a_table_whose_time_the_user_names_keeps_all_its_trips(load, block):
    demand = load(TRIPS, network=block, time__end="30:00", demand__columns={"time": "dep_time"})
    assert len(demand.requests) == 4
    converted = TRIPS.replace("wait_time", "time")
    assert len(load(converted, network=block).requests) == 4


def test_the_modes_can_be_chosen_or_ignored(load, block):
    chosen = load(TRIPS, network=block, demand__modes=["PT", "bkie"])
    assert chosen.ids.tolist() == ["c_1"]
    assert "no trip in the time span is by bkie" in chosen.notes[1]
    assert len(load(TRIPS, network=block, demand__columns={"mode": False}).ids) == 3


def test_with_no_trip_by_car_each_way_out_works(load, block):
    walks = TRIPS_HEADER + trip("a", "07:00:00", "walk")
    with pytest.raises(InputError, match="no trip in the time span is by car") as refusal:
        load(walks, network=block)
    fixes = advised(refusal.value)
    assert [len(load(walks, network=block, **fix).ids) for fix in fixes] == [1, 1]


def test_the_mode_of_any_other_table_counts_only_when_asked(load):
    trips = "time,origin_node,destination_node,mode\n0,1,2,van\n5,1,2,walk\n"
    assert len(load(trips).ids) == 2
    assert load(trips, demand__modes="van").ids.tolist() == [1]
    with pytest.raises(InputError, match=r"no column mode, which demand\.modes needs"):
        load(trips.replace("mode", "kind"), demand__modes=["van"])


def test_a_table_with_no_coordinates_goes_by_its_links(load, block):
    trips = pd.DataFrame(
        {"dep_time": "07:00:00", "start_link": ["12", "tram", None], "end_link": [34, 34, 34]}
    )
    demand = load(trips, network=block)
    assert rides(demand, block) == [(1, 25_200, 2, 4)]
    assert demand.skipped["reason"].tolist() == ["unknown_link", "no_location"]


def test_a_link_that_is_cut_for_a_door_still_leads_to_its_own_end(tmp_path):
    (tmp_path / "network.xml").write_text(document())
    scenario = fleetsim.Scenario.from_settings({"network.path": tmp_path, "fleet.size": 1})
    door = {"origin_x": [450_250], "origin_y": 5_730_005}
    trips = pd.DataFrame({"time": 0, **door, "destination_link": "12"})
    result = fleetsim.run(scenario, requests=trips)
    ends = result.table("requests").loc[0, ["direct_time_s", "destination_node"]]
    assert ends.tolist() == [pytest.approx(25, abs=6), 2]


def test_links_of_another_network_are_refused(load, block):
    strays = TRIPS_HEADER + "".join(trip(n, "07:00:00", "car", ("x", "y")) for n in range(9))
    with pytest.raises(InputError, match="links are not among its roads for cars"):
        load(strays, network=block, demand__columns=BY_LINK)
    with pytest.raises(InputError, match="start_link names links, but the network has no link ids"):
        load(strays, demand__columns=BY_LINK)


@pytest.mark.parametrize("gap", ["", " "])
def test_drt_legs_are_booked_when_they_were_submitted(load, block, gap):
    legs = re.sub("(?=[A-Z])", gap, LEGS_HEADER) + "".join(
        f"{asked};{time};p;drt_{n};v;41;{near(1)};23;{near(3)};60.0;9e4;120.0;1000;1000;0;0;0;0\n"
        for n, (asked, time) in enumerate([(25_200.0, 25_200.0), (27_000.0, 28_800.0)])
    )
    demand = load(legs, network=block)
    assert rides(demand, block) == [("drt_0", 25_200, 1, 3), ("drt_1", 28_800, 1, 3)]
    assert demand.requests["lead_s"].tolist() == [0, 1800]
    assert not demand.column_notes


def test_drt_legs_and_rejections_are_read_together(load, block, tmp_path):
    ends = f"41;{near(1)};23;{near(3)}"
    (tmp_path / "drt_legs.csv").write_text(f"{LEGS_HEADER}60;60;p;drt_0;v;{ends}{';0' * 9}\n")
    header = "time;personIds;requestId;fromLinkId;fromX;fromY;toLinkId;toX;toY;cause"
    (tmp_path / "drt_rejections.csv").write_text(f"{header}\n90.0;q;drt_1;{ends};none_found\n")
    demand = load(tmp_path / "drt_*.csv", network=block)
    assert rides(demand, block) == [("drt_0", 60, 1, 3), ("drt_1", 90, 1, 3)]
    assert not demand.column_notes


@pytest.mark.parametrize(
    ("text", "duration_s"),
    [
        (TRIPS, 150),
        (TRIPS.replace("00:02:30;00:00:00", "00:02:30;00:01:00"), 90),
        (f"{LEGS_HEADER}0;0;p;r;v;41;0;0;23;0;0;60;180;120{';0' * 6}\n", 120),
    ],
    ids=["trips", "trips with a wait", "drt legs"],
)
def test_the_time_on_board_is_a_duration_to_calibrate_to(tmp_path, text, duration_s):
    (tmp_path / "a.csv").write_text(text)
    scenario, sources = fleetsim.Scenario.from_settings({}), [TableSource(tmp_path / "a.csv")]
    records = read_records(scenario, sources, files=np.array([0]), rows=np.array([1]))
    assert records.frame["duration_s"].tolist() == [duration_s]


def test_a_file_with_no_durations_does_not_stop_the_others(tmp_path):
    (tmp_path / "a.csv").write_text(TRIPS)
    (tmp_path / "b.csv").write_text("time;personId;fromLinkId;toLinkId\n0;p;41;23\n")
    sources = [TableSource(tmp_path / name) for name in ("a.csv", "b.csv")]
    scenario, files = fleetsim.Scenario.from_settings({}), np.array([0, 1])
    records = read_records(scenario, sources, files, rows=np.array([1, 1]))
    assert records.frame["duration_s"].fillna(-1).tolist() == [150, -1]


def test_matsim_s_legs_need_no_ids(load, block):
    legs = "person;trip_id;dep_time;mode;start_link;end_link\n" + "a;a_1;07:00:00;car;41;23\n" * 2
    demand = load(legs, network=block)
    assert (demand.ids.tolist(), demand.column_notes) == ([1, 2], ())
