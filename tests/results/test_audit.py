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


def test_every_rule_has_a_planted_violation(sound):
    assert {check.rule for check in sound.audit().checks} == {rule for _, rule in PLANTED}
