"""`vehicles=` is read as `fleet.path` is, and the run's folder keeps it."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import InputError
from fleetsim.sweeps.cases import cases_of
from fleetsim.sweeps.planning import Planner
from tests.support import assert_same_tables, requests_of, simulate, street, vehicles_at

SETTINGS = {"time.date": "2024-03-05", "dispatch.window_s": 300, "service.max_wait_s": 900}
SCENARIO = fleetsim.Scenario.from_settings(SETTINGS)
GIVEN = {"network": street(), "requests": requests_of((28_800, 1, 5), (30_000, 7, 2))}
DAY = pd.Timestamp("2024-03-05")
VANS = vehicles_at(
    *(0, 9, 4),
    capacity=[8, 4, 2],
    start_time=[27_000, 28_800, 79_200],
    end_time=[32_400, np.nan, 93_600],
    depot_node=[3, np.nan, 0],
)


def elapsed(seconds):
    return pd.to_timedelta(seconds, "s")


TIMES = {
    "nullable": lambda seconds: seconds.astype("Int64"),
    "categories of numbers": lambda seconds: seconds.astype("category"),
    "timedelta": elapsed,
    "timedelta within a day": lambda seconds: elapsed(seconds % 86_400),
    "timedelta objects": lambda seconds: elapsed(seconds).astype(object),
    "Python timedeltas": lambda seconds: pd.Series(
        [None if np.isnan(each) else dt.timedelta(seconds=each) for each in seconds], dtype=object
    ),
    "categories of timedeltas": lambda seconds: elapsed(seconds).astype("category"),
    "datetime": lambda seconds: DAY + elapsed(seconds),
    "zoned": lambda seconds: (DAY + elapsed(seconds)).dt.tz_localize("Asia/Tokyo"),
    "arrow": lambda seconds: (DAY + elapsed(seconds)).convert_dtypes(dtype_backend="pyarrow"),
    "categories of datetimes": lambda seconds: (DAY + elapsed(seconds)).astype("category"),
    "time": lambda seconds: (DAY + elapsed(seconds)).dt.time,
    "text": lambda seconds: (DAY + elapsed(seconds)).dt.strftime("%H:%M").astype("string"),
}
WHOLE_NUMBERS = ["Int16", "Float64", "category", "int64[pyarrow]", object]


def run(vehicles, scenario=SCENARIO, **options):
    return fleetsim.run(scenario, vehicles=vehicles, **GIVEN | options)


@pytest.fixture(scope="module")
def from_file():
    return simulate(**GIVEN, vehicles=VANS, settings=SETTINGS)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("days", [{}, {"date": DAY}, {"date": DAY.date()}], ids=str)
def test_a_frame_of_any_types_gives_the_tables_of_the_file_and_repeats(from_file, kind, days):
    numbers = WHOLE_NUMBERS[list(TIMES).index(kind) % len(WHOLE_NUMBERS)]
    vans = VANS.astype(
        dict.fromkeys(["vehicle_id", "capacity", "start_node", "depot_node"], numbers)
    )
    vans = vans.assign(**{name: TIMES[kind](VANS[name]) for name in ("start_time", "end_time")})
    vans = vans.assign(**days)
    untouched = vans.copy()
    result = run(vans)
    assert_same_tables(result, from_file)
    assert_same_tables(result, fleetsim.run(result.scenario))
    assert result.audit().passed
    pd.testing.assert_frame_equal(vans, untouched)


@pytest.mark.parametrize(
    ("dress", "ids"),
    [
        (lambda vans: vans, [0, 1, 2]),
        (lambda vans: vans.set_axis(["a", "b", "c"]), ["a", "b", "c"]),
        (lambda vans: vans.set_axis(pd.Index([7, 8, 9], name="vehicle_id")), [7, 8, 9]),
        (lambda vans: vans.set_axis(pd.CategoricalIndex([*"abc"], name="Plate")), [*"abc"]),
        (lambda vans: vans.assign(Van=[*"xyz"]).set_axis([5, 5, 1]), [*"xyz"]),
        (lambda vans: vans.assign(van=[*"xyz"]).set_index(["van", "start_time"]), [*"xyz"]),
    ],
)
def test_the_index_is_the_id_unless_a_column_is(dress, ids):
    result = run(dress(VANS.drop(columns="vehicle_id")))
    assert result.vehicles.vehicle_id.tolist() == ids
    assert_same_tables(result, fleetsim.run(result.scenario))


@pytest.mark.parametrize(
    ("vehicles", "message"),
    [
        (VANS.assign(capacity=[4, "many", 4]), "vehicles DataFrame, row 2: capacity is 'many'"),
        (VANS.assign(start_node=[0, 1, 77]).set_axis([9, 8, 7]), "row 3: start_node 77"),
        (VANS.assign(capacity=pd.array([4, None, 4])), "row 2: capacity is empty"),
        (VANS.assign(end_node=5), "row 1: end_node is '5'; the rtv policy cannot honour it"),
        (VANS.drop(columns="vehicle_id").set_index("capacity"), "no column vehicle_id"),
        (pd.DataFrame(), "no column capacity"),
        ("vans.csv", "The vehicles are a str. Pass a DataFrame, or set fleet.path"),
    ],
)
def test_a_bad_table_is_refused_before_anything_is_written(tmp_path, vehicles, message):
    with pytest.raises(InputError, match=message):
        run(vehicles, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("own", [{"size": 9, "capacity": 1}, {"path": "missing.csv"}])
def test_the_table_displaces_the_fleet_of_the_scenario(from_file, own):
    result = run(VANS, SCENARIO.with_settings({"fleet": own}))
    assert_same_tables(result, from_file)
    assert result.scenario.fleet.size is None


def test_the_unit_of_its_times_is_still_the_scenarios(from_file):
    vans = VANS.assign(start_time=VANS.start_time / 60, end_time=VANS.end_time / 60)
    assert_same_tables(run(vans, SCENARIO.with_settings({"fleet.time_unit": "minutes"})), from_file)


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({"dispatch.policy": "carpool", "fleet.driver_share": 0.5}, {"end_node": 6}),
        ({"dispatch.policy": "meeting_points"}, {"destination_node": 6}),
        ({"dispatch.policy": "rsvp", "dispatch.hub_node": 1}, {}),
    ],
)
def test_drivers_and_taxis_may_be_given(settings, columns):
    trips, cars = requests_of((60, 1, 5)), vehicles_at(0, **columns)
    settings = {"service.max_wait_s": 900, "service.max_delay_s": 900, **settings}
    result = run(cars, fleetsim.Scenario.from_settings(settings), requests=trips)
    settings.pop("fleet.driver_share", None)
    assert result.summary["served"] == 1
    assert_same_tables(result, simulate(street(), trips, cars, settings))
    assert result.audit().passed


def test_a_run_resumes_from_its_folder_or_with_the_same_table_and_no_other(tmp_path, from_file):
    with fleetsim.Simulation(SCENARIO, tmp_path / "a", vehicles=VANS, **GIVEN) as simulation:
        simulation.step()
        simulation.checkpoint()
    folder = (tmp_path / "a").rename(tmp_path / "moved")
    with pytest.raises(InputError, match="other settings or inputs"):
        run(VANS.assign(capacity=3), out=folder, resume=True)
    fleetsim.Simulation(SCENARIO, folder, vehicles=VANS, resume=True, **GIVEN).close()
    saved = fleetsim.Scenario.load(folder / "scenario.toml")
    assert_same_tables(fleetsim.run(saved, folder, resume=True), from_file)
    run(None, SCENARIO.with_settings({"fleet.size": 1}), out=folder, force=True)
    assert not (folder / "given_vehicles.parquet").exists()


def test_a_sweep_takes_the_table_but_not_the_keys_that_it_displaces(from_file):
    scenario = SCENARIO.with_settings({"fleet.path": "missing.csv"})
    sweep = fleetsim.sweep(scenario, {"service.dwell_s": [0]}, vehicles=VANS, workers=1, **GIVEN)
    result = sweep.result(sweep.runs.run_id[0])
    assert_same_tables(result, from_file)
    assert_same_tables(result, fleetsim.run(result.scenario))
    for key, value in {"fleet.size": 2, "fleet.capacity": 4, "fleet.path": "vans.csv"}.items():
        with pytest.raises(InputError, match=f"{key} has no effect"):
            fleetsim.sweep(SCENARIO, {key: [value]}, vehicles=VANS, **GIVEN)


def test_other_vehicles_make_other_runs_of_a_sweep():
    def run_id(vans):
        planner = Planner({"vehicles": vans, **GIVEN})
        return planner.plan(cases_of(SCENARIO, {})[0], [0])[0].job.run_id

    unnamed = VANS.drop(columns="vehicle_id")
    tables = [unnamed, unnamed.set_axis([7, 8, 9]), unnamed.assign(capacity=3)]
    assert len(set(map(run_id, tables))) == len(tables)
    assert run_id(VANS) == run_id(VANS.set_axis([7, 8, 9]))
