import numpy as np
import pandas as pd
import pytest

from fleetsim.demand.loading import load_demand
from fleetsim.demand.requests import Hub
from fleetsim.errors import InputError
from fleetsim.files import delimited
from fleetsim.scenario.dispatch.rtv import RtvSettings
from fleetsim.scenario.scenario import Scenario

NODES = "time,origin_node,destination_node"
POINTS = "time,origin_lat,origin_lon,destination_lat,destination_lon"


def reasons(demand):
    return dict(zip(demand.skipped["row"], demand.skipped["reason"], strict=True))


def many(count=2000):
    number = np.arange(count)
    return pd.DataFrame(
        {"time": number * 40, "origin_node": number % 50 + 1, "destination_node": number % 7 + 60}
    )


def test_requests_come_by_time_and_then_by_row(load):
    demand = load(f"{NODES}\n90,1,2\n30,3,4\n30,5,6\n")
    assert list(demand.ids) == [2, 3, 1]
    assert demand.requests[["time_s", "origin", "destination"]].tolist() == [
        (30, 2, 3),
        (30, 4, 5),
        (90, 0, 1),
    ]


def test_each_unusable_row_has_its_reason_and_the_counts_add_up(load):
    demand = load(
        f"{POINTS},party_size\n"
        "08:00,40.70,-74.00,40.71,-74.00,2\n"
        "08:00,40.70,-74.00,40.7001,-74.00,1\n"
        "08:00,40.705,-74.00,40.71,-74.00,1\n"
        "08:00,0,0,40.71,-74.00,1\n"
        "08:00,40.70,-74.00,,,1\n"
        "08:00,north,-74.00,40.71,-74.00,1\n"
        "08:00,404.7,-74.00,40.71,-74.00,1\n"
        "soon,40.70,-74.00,40.71,-74.00,1\n"
        "08:00,40.70,-74.00,40.71,-74.00,1.5\n"
        "08:00,40,70,-74.00,40.71,-74.00,1\n"
        "10:00,0,0,0,0,1\n"
        "08:00,40.70,-74.00,40.71,-74.",
        time__end="09:00",
    )
    assert reasons(demand) == {
        2: "same_node",
        3: "far_from_road",
        4: "no_location",
        5: "no_location",
        6: "bad_coordinates",
        7: "bad_coordinates",
        8: "bad_time",
        9: "bad_party_size",
        10: "malformed_row",
        12: "malformed_row",
    }
    assert (list(demand.requests["party_size"]), demand.outside_span) == ([2], 1)


def test_an_unknown_node_is_an_error_and_a_dropped_one_a_skip(load):
    assert reasons(load(f"{NODES}\n0,1,2\n0,-1,2\n")) == {2: "disconnected_node"}
    with pytest.raises(InputError, match=r"trips\.csv, row 3: destination_node is '999'"):
        load(f"{NODES}\n0,1,2\n\n70,1,2\n80,1,999\n", time__start="00:01")


def test_a_row_without_a_node_falls_back_on_its_coordinates(load):
    demand = load(f"{NODES},origin_lat,origin_lon\n0,5,9,,\n0,,9,40.71,-74\n")
    assert list(demand.requests["origin"]) == [4, 10]


def test_own_limits_replace_the_scenarios_where_a_cell_is_given(load):
    demand = load(f"{NODES},max_wait_s\n0,1,2,60\n0,1,2,\n0,1,2,inf\n", service__max_wait_s=200)
    assert list(demand.requests["max_wait_s"]) == [60, 200, np.inf]
    assert list(demand.requests["max_delay_s"]) == [600] * 3
    with pytest.raises(InputError, match="row 1: max_wait_s is '-5'"):
        load(f"{NODES},max_wait_s\n0,1,2,-5\n")


def test_a_limit_that_the_policy_cannot_honour_is_refused(load, monkeypatch):
    text = f"{NODES},max_walk_s\n0,1,2,\n0,1,2,120\n"
    monkeypatch.setattr(RtvSettings, "honours", frozenset())
    with pytest.raises(InputError, match=r"row 2: max_walk_s .* cannot honour"):
        load(text)
    monkeypatch.setattr(RtvSettings, "honours", frozenset({"requests.max_walk_s"}))
    assert list(load(text).requests["max_walk_s"]) == [0, 120]


def test_a_party_of_none_takes_one_seat_and_is_reported(load):
    text = f"{NODES},passenger_count\n0,1,2,0\n0,1,2,\n0,1,2,3\n"
    demand = load(text)
    assert list(demand.requests["party_size"]) == [1, 1, 3]
    assert demand.notes[-1] == "2 requests have a party size of 0 or none; each takes one seat."
    assert list(load(text, demand__party_size=2).requests["party_size"]) == [2, 2, 2]


@pytest.mark.parametrize("ids", [[2**53 + 1, 7], ["007", "7"], ["NA", "=é"]])
def test_ids_stay_the_users_own(load, ids):
    assert list(load(many(2).assign(request_id=ids)).ids) == ids


@pytest.mark.parametrize("kind", ["category", "object", "string", "Int64", "int64[pyarrow]"])
def test_a_dataframe_may_have_any_types_and_any_index(load, kind):
    trips = many(3).assign(party_size=[1, None, 3], request_id=[7, 8, 9]).astype("Int64")
    demand = load(trips.astype(kind).set_axis([5, 5, 0]))
    assert list(demand.ids) == [7, 8, 9]
    requests = demand.requests[["time_s", "origin", "party_size"]]
    assert requests.tolist() == [(0, 0, 1), (40, 1, 1), (80, 2, 3)]


def test_a_repeated_id_names_its_row(load):
    with pytest.raises(InputError, match="row 3: request_id is 'a'"):
        load(many(3).assign(request_id=["a", "b", "a"]))


def test_no_rows_or_none_in_the_span_is_an_empty_demand(load):
    assert "has no rows" in load(f"{NODES}\n").notes[0]
    demand = load(f"{NODES}\n2024-05-06 08:00,1,2\n", time__date="2024-05-07")
    assert (len(demand.requests), len(demand.skipped), demand.outside_span) == (0, 0, 1)
    assert "covers 2024-05-06 08:00 to 2024-05-06 08:00" in demand.notes[0]


def test_rows_after_the_default_end_are_announced(load):
    assert "Left out 1 trips from 24:00 on" in load(f"{NODES}\n23:00,1,2\n25:00,1,2\n").notes[0]


def test_columns_maps_any_other_layout(load):
    columns = {"time": "Booked At", "origin_node": "From", "destination_node": "To"}
    text = "booked at,FROM,To,time\n08:00,1,2,99\n"
    assert load(text, demand__columns=columns).requests["time_s"] == [28_800]
    with pytest.raises(InputError, match=r"no column origin_lat.*demand\.columns"):
        load(text)
    with pytest.raises(InputError, match="Did you mean booked_at"):
        load(text, demand__columns={"time": "Booked"})


def test_a_pattern_reads_several_files_as_one(load, tmp_path):
    (tmp_path / "a.csv").write_text(f"{NODES}\n50,1,2\n")
    pd.DataFrame({"time": [10, 20], "origin_node": 3, "destination_node": [4, 3]}).to_parquet(
        tmp_path / "b.parquet"
    )
    demand = load(tmp_path / "*.*")
    assert list(demand.ids) == ["b.parquet:1", "a.csv:1"]
    assert demand.skipped.to_numpy().tolist() == [[2, "same_node", "b.parquet"]]
    assert len(demand.files) == 2


@pytest.mark.parametrize(
    ("row", "count", "cause"),
    [
        ("0,-74.00,40.70,-74.00,40.71", 1, "swapped"),
        ("0,40.70,-74.00,-74.00,40.71", 9, "swapped: the destinations"),
        ("0,41.88,-87.63,41.89,-87.62", 9, "nearly all rows miss the network.*covers the trips"),
        ("0,4506000,584000,4507000,585000", 9, "not degrees"),
        ("0,0,0,0,0", 9, "empty or 0"),
        ("noon,40.70,-74.00,40.71,-74.00", 9, "row 1: time is 'noon'"),
    ],
)
def test_a_file_that_does_not_fit_the_network_says_why(load, row, count, cause):
    with pytest.raises(InputError, match=cause):
        load(f"{POINTS}\n" + f"{row}\n" * count)


def test_a_swap_shows_where_longitude_is_no_latitude(load, make_grid):
    with pytest.raises(InputError, match="swapped"):
        load(f"{POINTS}\n0,-122.4,37.7,-122.39,37.71\n", network=make_grid(37.7, -122.4, 3, 0.01))


@pytest.mark.parametrize("scale", [0.3, 2.5])
def test_scale_changes_the_count_and_still_adds_up(load, scale):
    demand = load(many(), demand__scale=scale, time__start="01:00", time__end="21:00")
    assert len(demand.requests) == pytest.approx(1800 * scale, rel=0.1)
    assert len(demand.requests) - demand.added + len(demand.skipped) + demand.outside_span == 2000
    assert demand.ids.is_unique
    time_s = demand.requests["time_s"]
    assert (np.diff(time_s) >= 0).all()
    assert 3600 <= time_s[0] <= time_s[-1] < 21 * 3600


def test_a_greater_share_is_a_superset_and_the_seed_decides(load, monkeypatch):
    monkeypatch.setattr(RtvSettings, "honours", frozenset({"demand.willing_share"}))
    few, more = (load(many(), demand__willing_share=s).requests["willing"] for s in (0.3, 0.6))
    assert (few.mean(), more.mean()) == pytest.approx((0.3, 0.6), abs=0.04)
    assert more[few].all()
    assert set(load(many(), demand__scale=0.3).ids) < set(load(many(), demand__scale=0.6).ids)
    assert set(load(many(), demand__scale=0.3).ids) != set(
        load(many(), demand__scale=0.3, seed=1).ids
    )


def test_draws_depend_on_neither_the_span_nor_the_batches(load, monkeypatch):
    text, settings = many().to_csv(index=False), {"demand__scale": 0.5, "demand__spread_s": 900}
    day = load(text, **settings)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4000)
    hour = load(text, time__start="08:00", time__end="09:00", **settings)
    inside = day.requests["time_s"] // 3600 == 8
    assert list(hour.ids) == list(day.ids[inside])
    assert pd.DataFrame(hour.requests).equals(pd.DataFrame(day.requests[inside]))


def test_spreading_is_offered_for_rounded_times(load):
    trips = many(200).assign(time=900)
    assert "demand.spread_s = 900" in load(trips).notes[0]
    time_s = load(trips, demand__spread_s=900).requests["time_s"]
    assert 900 <= time_s.min() < 950 < 1750 < time_s.max() < 1800


def test_a_hub_takes_the_ends_near_it_however_far_from_a_road(load):
    hub = Hub(node=0, lat=40.6, lon=-74.0, radius_m=500, end="origin")
    rows = "0,40.601,-74,40.72,-74\n" + "0,40.71,-74,45,-70\n" * 99
    demand = load(f"{POINTS}\n{rows}", hub=hub)
    assert demand.requests[["origin", "destination"]].tolist() == [(0, 20)]
    assert set(demand.skipped["reason"]) == {"not_at_hub"}
    with pytest.raises(InputError, match="9 of 9 destinations"):
        load(f"{POINTS}\n" + "0,40.601,-74,45,-70\n" * 9, hub=hub)


def test_a_hub_takes_nodes_near_it(load):
    hub = Hub(node=0, lat=40.7, lon=-74.0, radius_m=900, end="destination")
    demand = load(f"{NODES}\n0,50,2\n0,50,3\n", hub=hub)
    assert (list(demand.requests["destination"]), reasons(demand)) == ([0], {2: "not_at_hub"})


@pytest.mark.parametrize(
    ("trips", "settings", "message"),
    [
        (None, {}, "no demand"),
        (None, {"demand__generate": "uniform", "demand__scale": 2}, "demand.scale has no effect"),
        (many(1), {"demand__zone_id": "id"}, "demand.zone_id has no effect"),
        (many(1), {"demand__zones": "z.zip"}, "no origin_zone"),
        (many(60_000).assign(time=0), {"demand__scale": 1000}, "over 50,000,000"),
        (many(2).assign(trips=4e7), {}, "over 50,000,000"),
    ],
)
def test_what_cannot_be_honoured_is_refused(load, trips, settings, message):
    with pytest.raises(InputError, match=message):
        load(trips, **settings)


@pytest.mark.parametrize(
    "source", [{"generate": "commute"}, {"path": "t.csv", "columns": {"time": "at"}, "scale": 2}]
)
def test_the_resolved_scenario_gives_the_same_demand(tmp_path, town, source, monkeypatch):
    monkeypatch.chdir(tmp_path)
    many().rename(columns={"time": "at"}).to_csv("t.csv", index=False)
    scenario = Scenario.from_settings({"demand": source})
    (tmp_path / "again.toml").write_text(scenario.to_toml())
    again = load_demand(Scenario.load("again.toml"), town)
    assert pd.DataFrame(again.requests).equals(pd.DataFrame(load_demand(scenario, town).requests))
