import random
from collections import Counter

import pytest

import fleetsim
from fleetsim.errors import InputError
from tests.support import requests_of, simulate, street, vehicles_at

HEADER = "vehicle_id,capacity,wheelchair_spaces,start_node,start_time,end_time"
VANS = [
    *(f"car{n},4,0,0,06:00,14:00" for n in (1, 2, 3)),
    *(f"car{n},4,0,0,12:00,20:00" for n in (4, 5, 6)),
    "bus1,6,2,0,06:00,10:00",
    "bus1,,,,14:00,20:00",
    "bus2,6,2,0,06:00,10:00",
    "bus2,,,,14:00,20:00",
]


@pytest.fixture
def scale(read):
    return lambda size, rows=VANS: read(HEADER, *rows, **{"fleet.scale_to": size})


def test_a_vehicle_is_copied_with_all_its_shifts_under_an_id_of_its_own(scale):
    vehicles = scale(10)
    assert (vehicles.count, list(vehicles.ids[10:])) == (10, ["car4#2", "bus1#2", "bus1#2"])
    assert vehicles.records["previous_shift"][10:].tolist() == [-1, -1, 11]
    assert vehicles.records["start_time_s"][11:].tolist() == [6 * 3600, 14 * 3600]
    assert Counter(scale(24).ids.unique().str.partition("#").get_level_values(0)) == dict.fromkeys(
        scale(8).ids, 3
    )


def test_the_tables_own_size_changes_nothing(scale, read):
    plain, same = read(HEADER, *VANS), scale(8)
    assert (same.records.tolist(), list(same.ids)) == (plain.records.tolist(), list(plain.ids))
    assert same.notes == plain.notes


def test_fewer_vehicles_keep_the_mix_of_equipment_and_of_hours(scale):
    assert list(scale(4).ids.unique()) == ["car1", "car4", "car5", "bus1"]
    assert len(scale(0)) == 0


def test_staggered_shifts_are_thinned_evenly_over_the_day(scale):
    rows = [f"v{hour},4,0,0,{hour}:00,{hour + 8}:00" for hour in range(6, 14)]
    assert list(scale(4, rows).ids) == ["v6", "v8", "v10", "v12"]


@pytest.mark.parametrize("seed", range(5))
def test_each_size_adds_one_vehicle_and_is_in_proportion_in_any_order_of_rows(scale, seed):
    rng = random.Random(seed)
    kinds = {f"v{n}": rng.choice(["4,0", "4,0", "8,0", "6,2"]) for n in range(rng.randint(3, 9))}
    hours = ["06:00,14:00", "12:00,20:00"]
    rows = [f"{van},{kind},{rng.randrange(3)},{rng.choice(hours)}" for van, kind in kinds.items()]
    before = set()
    for size in range(1, 2 * len(rows) + 2):
        ids = set(scale(size, rng.sample(rows, len(rows))).ids)
        assert (len(ids), ids > before) == (size, True)
        counts = Counter(kinds[each.partition("#")[0]] for each in ids)
        for kind, count in Counter(kinds.values()).items():
            assert abs(counts[kind] - size * count / len(rows)) < 1
        before = ids


def test_a_copy_takes_no_id_of_the_table(scale):
    assert list(scale(4, ["a,4,0,0,,", "a#2,4,0,0,,"]).ids) == ["a", "a#2", "a##2", "a#2##2"]


def test_a_table_that_is_passed_in_python_is_scaled_too():
    scenario = fleetsim.Scenario.from_settings({"fleet.scale_to": 3})
    trips = requests_of((0, 1, 2), (0, 8, 9))
    result = fleetsim.run(scenario, network=street(), requests=trips, vehicles=vehicles_at(0, 9))
    assert list(result.vehicles["vehicle_id"]) == ["0", "1", "0#2"]
    assert result.audit().passed


def test_there_must_be_a_table_to_scale():
    with pytest.raises(InputError, match=r"Set fleet\.path too, or use fleet\.size"):
        simulate(street(), requests_of((0, 1, 2)), None, {"fleet.scale_to": 3})
