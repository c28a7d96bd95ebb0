"""Each kind of violation, planted in a copy of a sound run, is caught by its own rule."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import fleetsim
from tests.support import requests_of, simulate, street, vehicles_at


@pytest.fixture(scope="module")
def sound():
    """Vehicle 0 pools requests 0 and 1; request 2 is rejected and vehicle 1 is sent towards it."""
    requests = requests_of((0, 1, 4), (0, 2, 5), (0, 19, 18), party_size=[2, 1, 1])
    return simulate(
        street(20),
        requests,
        vehicles_at(0, 11, 10, start_time=[0, 0, 9000]),
        {"service.dwell_s": 10},
    )


def set_cell(table, row, column, value):
    def plant(folder):
        frame = pd.read_parquet(folder / f"{table}.parquet")
        if table == "moves":
            frame = frame.sort_values(["vehicle_id", "move"], ignore_index=True)
        frame.loc[row, column] = value
        frame.to_parquet(folder / f"{table}.parquet")

    return plant


def drop_row(table, row):
    def plant(folder):
        pd.read_parquet(folder / f"{table}.parquet").drop(row).to_parquet(
            folder / f"{table}.parquet"
        )

    return plant


def set_key(key, value):
    def plant(folder):
        path = folder / "scenario.toml"
        path.write_text(fleetsim.Scenario.load(path, {key: value}).to_toml())

    return plant


def retimed(**changes):
    stop = {"time_s": 30.0, "vehicle_id": 0, "stop": 0, "from_node": 1, "to_node": 1}
    stop |= {"request_id": 0, "action": "board", "planned_s": 60.0, "retimed_s": 60.0}
    return lambda folder: pd.DataFrame([stop | changes]).to_parquet(folder / "retimings.parquet")


def on_motorway(folder):
    edges = pd.read_parquet(folder / "network" / "edges.parquet")
    edges["highway"] = np.where(edges["from_node"] == 1, "motorway", "residential")
    edges.to_parquet(folder / "network" / "edges.parquet")


def last_leg(mode, time_s, distance_m):
    """Send rider 0 on from node 4 to node 6, which is 1,000 m and a 120 s drive away."""

    def plant(folder):
        legs = pd.read_parquet(folder / "legs.parquet")
        leg = legs[:1].assign(leg=1, mode=mode, from_node=4, to_node=6, distance_m=distance_m)
        leg = leg.assign(start_s=leg.end_s, end_s=leg.end_s + time_s)
        leg.loc[:, ["vehicle_id", "from_move", "to_move"]] = pd.NA
        pd.concat([legs, leg], ignore_index=True).to_parquet(folder / "legs.parquet")

    return plant


def better_summary(folder):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps({**summary, "service_rate": 0.99}))


def shortcut(folder):
    edges = pd.read_parquet(folder / "network" / "edges.parquet")
    edges.loc[0, "travel_time_s"] = 5
    edges.to_parquet(folder / "network" / "edges.parquet")


PLANTED = [
    (set_cell("requests", 1, "request_id", 0), "each request_id is unique"),
    (set_cell("vehicles", 1, "vehicle_id", 0), "each vehicle_id is unique"),
    (set_cell("requests", 1, "origin_node", 99), "requests name only things that exist"),
    (set_cell("legs", 0, "request_id", 9), "legs name only things that exist"),
    (set_cell("legs", 0, "vehicle_id", 9), "rides name only things that exist"),
    (set_cell("moves", 0, "to_node", 99), "moves name only things that exist"),
    (set_cell("vehicles", 0, "start_node", 99), "vehicles name only things that exist"),
    (drop_row("legs", 0), "a request is served, with a ride, or rejected, with a reason"),
    (
        set_cell("requests", 2, "reject_reason", None),
        "a request is served, with a ride, or rejected, with a reason",
    ),
    (
        set_cell("requests", 2, "promised_pickup_s", 50),
        "nobody who was promised a pickup is rejected",
    ),
    (
        set_cell("requests", 0, "promised_pickup_s", 59),
        "nobody is picked up later than first promised",
    ),
    (set_cell("requests", 0, "origin_node", 0), "each leg starts where the rider is"),
    (
        set_cell("requests", 0, "request_time_s", 61),
        "each leg starts after the request and the leg before",
    ),
    (set_cell("requests", 0, "destination_node", 6), "each journey ends at its destination"),
    (set_cell("requests", 0, "max_wait_s", 59), "nobody waits longer than max_wait_s"),
    (set_cell("requests", 0, "max_delay_s", 79), "nobody is delayed more than max_delay_s"),
    (
        set_cell("requests", 0, "max_delay_ratio", 0.1),
        "nobody is delayed more than max_delay_ratio",
    ),
    (set_cell("requests", 0, "max_walk_s", -1), "nobody walks longer than max_walk_s"),
    *(
        (set_cell("requests", 0, column, 1), f"each request's {column} is right")
        for column in (
            "direct_time_s",
            "pickup_time_s",
            "arrival_time_s",
            "wait_s",
            "delay_s",
            "in_vehicle_delay_s",
            "ride_s",
            "max_ride_s",
            "late_s",
            "walk_s",
            "transfers",
        )
    ),
    (set_cell("requests", 0, "wait_s", np.nan), "each request's wait_s is right"),
    (set_cell("requests", 0, "shared", False), "each request's shared is right"),
    (set_cell("requests", 0, "willing", False), "only the willing share a vehicle"),
    (set_cell("vehicles", 0, "start_node", 3), "each move starts where the vehicle is"),
    (drop_row("moves", 1), "each move starts where the vehicle is"),
    (set_cell("moves", 1, "start_s", 50), "a vehicle makes one move at a time"),
    (set_cell("vehicles", 0, "start_time_s", 5), "a vehicle makes one move at a time"),
    (set_cell("moves", 0, "end_s", 59), "each move takes the time of the fastest path"),
    (shortcut, "each move takes the time of the fastest path"),
    (set_cell("moves", 0, "distance_m", 499), "each move has the length of the fastest path"),
    (set_cell("legs", 0, "start_s", 59), "a rider boards where and when the vehicle stands"),
    (set_cell("legs", 0, "vehicle_id", 1), "a rider boards where and when the vehicle stands"),
    (set_cell("legs", 0, "end_s", 200), "a rider alights where and when the vehicle stands"),
    (set_key("service.dwell_s", 11), "a vehicle stands for the dwell of its stop and its riders"),
    (
        set_key("service.dwell_per_rider_s", 1),
        "a vehicle stands for the dwell of its stop and its riders",
    ),
    (set_key("service.max_ride_ratio", 1.1), "nobody rides longer than max_ride_s"),
    (
        set_cell("requests", 0, "booking_time_s", 30),
        "a request is dispatched from its booking on, and not before",
    ),
    (set_cell("vehicles", 0, "end_time_s", 100), "a vehicle picks nobody up after its shift"),
    (
        set_cell("vehicles", 1, "end_time_s", 0),
        "a vehicle rebalances only in its shift, and goes to its depot only after",
    ),
    (
        set_cell("moves", 0, "purpose", "depot"),
        "a vehicle rebalances only in its shift, and goes to its depot only after",
    ),
    (
        set_cell("vehicles", 2, ["start_time_s", "end_time_s", "depot_node"], [0, 10, 3]),
        "after its shift a vehicle is at its depot",
    ),
    (
        set_cell("vehicles", 2, ["end_time_s", "depot_node"], [20_000, 3]),
        "after its shift a vehicle is at its depot",
    ),
    (retimed(vehicle_id=9), "retimings name only things that exist"),
    (retimed(retimed_s=61.0), "a planned stop slips only by what traffic explains"),
    (
        retimed(planned_s=301.0, retimed_s=301.0),
        "each plan kept its limits until travel times changed",
    ),
    (set_cell("legs", 0, "distance_m", 1), "each ride is as long as its moves"),
    (set_cell("vehicles", 0, "capacity", 2), "no vehicle carries more riders than it has seats"),
    (set_cell("moves", 1, "passengers", 1), "each move's passengers and purpose match the rides"),
    (
        set_cell("moves", 1, "purpose", "pickup"),
        "each move's passengers and purpose match the rides",
    ),
    *(
        (set_cell("vehicles", 1, column, 1), f"each vehicle's {column} is the sum of its moves")
        for column in ("distance_m", "empty_distance_m", "rebalance_distance_m")
    ),
    (set_cell("vehicles", 0, "end_node", 9), "each driver ends at their own destination"),
    (set_cell("vehicles", 0, "max_riders", 1), "no vehicle takes more than its max_riders"),
    (better_summary, "the summary matches the tables"),
    (drop_row("requests", 2), "the summary matches the tables"),
    (set_cell("moves", 0, "start_s", np.nan), "every cell that must have a value has one"),
    (set_cell("legs", 0, "mode", "fly"), "legs name only things that exist"),
    (set_cell("vehicles", 0, "depot_node", 99), "vehicles name only things that exist"),
    (
        set_cell("legs", 0, "to_move", None),
        "a ride names its vehicle and moves, and no other leg does",
    ),
    (set_cell("legs", 1, "to_move", 99), "a rider alights where and when the vehicle stands"),
    *(
        (plant, "each request is a trip in the time span, booked no later than its time")
        for plant in (set_key("time.start", "02:00"), set_cell("requests", 2, "party_size", 0))
    ),
    *(
        (plant, "each request has the scenario's terms, or limits of its own from a table")
        for plant in (
            set_cell("requests", 2, "willing", False),
            set_cell("requests", 0, "max_wait_s", 301),
            set_key("service.max_delay_s", 10),
        )
    ),
    *(
        (plant, "a reason about seats or limits is given where it is true, and only there")
        for plant in (
            set_cell("requests", 2, "party_size", 5),
            set_cell("requests", 2, "reject_reason", "party_too_large"),
            set_cell("requests", 2, "reject_reason", "no_vehicles"),
            set_cell("requests", 2, "reject_reason", "limit_ends_before_dispatch"),
        )
    ),
    *(
        (
            plant,
            "a rider was given a vehicle at a dispatch, and promised a pickup within max_wait_s",
        )
        for plant in (
            set_cell("requests", 0, "assigned_time_s", 7),
            set_cell("requests", 0, "assigned_time_s", np.nan),
            set_cell("requests", 2, "assigned_time_s", 0),
            set_cell("requests", 0, "promised_pickup_s", 301),
            set_cell("requests", 0, "promised_pickup_s", np.nan),
        )
    ),
    (set_key("fleet.size", 2), "the vehicles are such as the scenario describes"),
    (last_leg("walk", 746, 990), "no walk is shorter than the streets allow"),
    (last_leg("walk", 0, 1000), "no walk is faster than walk_speed_kph"),
    (last_leg("walk", 746, 1100), "no walk is faster than walk_speed_kph"),
    *(
        (plant, "no leg by a rider's own means is faster or shorter than the roads allow")
        for plant in (last_leg("own", 119, 1000), last_leg("own", 120, 990))
    ),
    (on_motorway, "nobody boards, alights or changes vehicle on a motorway"),
    (
        set_cell("moves", 0, "purpose", "own_trip"),
        "only a driver is on a trip of their own, and no driver rebalances",
    ),
    (
        set_cell("vehicles", 2, "has_start_time", False),
        "a vehicle that starts after midnight has_start_time",
    ),
    *(
        (
            set_cell("vehicles", 1, column, 1),
            f"each vehicle's {column} follow from its shift and its own work",
        )
        for column in ("vehicle_hours", "overtime_hours")
    ),
    (
        retimed(from_node=5),
        "each retimed plan starts where its vehicle is, and goes on from stop to stop",
    ),
    (retimed(), "each retimed plan sets down those on board, and those whom it picks up"),
    (retimed(), "plans get new times only when travel times change"),
    *(
        (plant, "there is a window every window_s, from the first request until the last ride ends")
        for plant in (drop_row("windows", 0), drop_row("windows", 3), drop_row("windows", 11))
    ),
    *(
        (set_cell("windows", 1, column, 1), f"each window's {column} matches the requests")
        for column in ("open_requests", "assigned")
    ),
    (
        set_cell("windows", 1, "vehicles_idle", 1),
        "each window counts every vehicle in service once",
    ),
    (
        set_cell("windows", 3, ["vehicles_with_2", "vehicles_with_4"], [0, 1]),
        "each window's vehicles by load match the rides",
    ),
    (set_cell("windows", 0, "bound", 1e9), "no window's bound is above its objective"),
]


@pytest.mark.parametrize(("plant", "rule"), PLANTED, ids=[rule for _, rule in PLANTED])
def test_a_planted_violation_is_caught(sound, tmp_path, plant, rule):
    folder = shutil.copytree(sound.path, tmp_path / "run")
    plant(folder)
    audit = fleetsim.load(folder).audit()
    assert not audit
    assert rule in [check.rule for check in audit.failures]
    assert rule in repr(audit)


@pytest.mark.parametrize(
    ("mode", "time_s", "distance_m"),
    [("walk", 746, 1000), ("walk", 2000, 1200), ("own", 120, 1000)],
)
def test_a_way_may_be_as_slow_and_long_as_it_likes(sound, tmp_path, mode, time_s, distance_m):
    folder = shutil.copytree(sound.path, tmp_path / "run")
    last_leg(mode, time_s, distance_m)(folder)
    about_ways = [
        check
        for check in fleetsim.load(folder).audit().checks
        if check.rule.startswith(("no walk is", "no leg by"))
    ]
    assert sum(check.rows for check in about_ways) > 0
    assert not any(check.violations for check in about_ways)


def test_every_rule_has_a_planted_violation(sound, tmp_path):
    # The rules on retimings are listed only for a run that has some.
    folder = shutil.copytree(sound.path, tmp_path / "run")
    retimed()(folder)
    rules = {check.rule for run in (sound, fleetsim.load(folder)) for check in run.audit().checks}
    assert rules == {rule for _, rule in PLANTED}
