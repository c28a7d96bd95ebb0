"""Wheelchair spaces, breaks, returns and further shifts in a vehicles table."""

from math import inf

import pytest

from fleetsim.errors import InputError
from fleetsim.files.columns import own_names_only
from fleetsim.files.notes import warnings_among
from tests.advice import advised

SHIFT = "vehicle_id,capacity,start_node,start_time,end_time"
LUNCH = f"{SHIFT},break_start,break_end"
BREAK = ["break_s", "break_start_s", "break_end_s"]


def hours(vehicles, *fields):
    return [tuple(each / 3600 for each in row) for row in vehicles.records[[*fields]].tolist()]


def test_a_further_shift_starts_where_and_after_the_one_before_has_returned(read):
    vehicles = read(
        f"{SHIFT},wheelchair_spaces,break_s,break_start,break_end,return_by",
        "a,,,15:00,20:00,,,17:00,17:30,",
        "b,0,5,07:00,,1,,,,18:00",
        "a,8,2,06:00,14:00,2,1800,11:00,13:00,",
    )
    assert (list(vehicles.ids), vehicles.count) == (["a", "a", "b"], 2)
    fields = ["previous_shift", "capacity", "wheelchair_spaces", "start_node", "depot_node"]
    assert vehicles.records[fields].tolist() == [
        (-1, 8, 2, 2, 2),
        (0, 8, 2, 2, -1),
        (-1, 0, 1, 5, 5),
    ]
    assert hours(vehicles, "end_time_s", "return_by_s") == [(14, 15), (20, inf), (18, 18)]
    assert hours(vehicles, *BREAK) == [(0.5, 11, 13), (0.5, 17, 17.5), (0, 0, 0)]


def places(vehicles):
    return vehicles.records[["start_node", "depot_node"]].tolist()


def test_a_shift_without_a_depot_ends_where_the_next_one_starts(read):
    vehicles = read(SHIFT, "a,8,2,06:00,10:00", "a,8,7,11:00,14:00", "a,8,,14:00,18:00")
    assert places(vehicles) == [(2, 7), (7, 7), (7, -1)]
    assert hours(vehicles, "return_by_s") == [(11,), (14,), (inf,)]
    assert vehicles.notes == (
        "vans.csv: its 3 rows are the shifts of 1 vehicle. Each is back, empty, when its next one "
        "starts.",
    )


def test_a_shift_starts_at_the_depot_of_the_one_before_and_a_note_says_so(read):
    vehicles = read(f"{SHIFT},depot_node", "a,8,7,14:00,18:00,", "a,8,2,06:00,13:00,4")
    assert places(vehicles) == [(2, 4), (4, -1)]
    assert "row 1 starts at the depot of the one before, in row 2" in vehicles.notes[1]


@pytest.mark.parametrize("other", ["van 2", "Van2", "Van\xa02"])
def test_shifts_under_two_spellings_of_an_id_are_a_warning(read, other):
    (warning,) = warnings_among(
        read(SHIFT, "Van 2,8,0,6:00,13:00", f"{other},8,0,14:00,18:00").notes
    )
    assert "run as two vehicles" in warning


def test_what_only_an_earlier_day_says_of_a_vehicle_still_holds(read):
    vehicles = read(
        f"{SHIFT},date,wheelchair_spaces,depot_node",
        "a,,,06:00,18:00,2025-03-04,,",
        "a,,,06:00,18:00,2025-03-03,,5",
        "a,8,2,06:00,18:00,2025-03-02,1,",
        "a,4,9,06:00,18:00,2025-03-05,0,",
        times=["2025-03-04 08:00"],
    )
    assert vehicles.records[["capacity", "wheelchair_spaces", "start_node"]].tolist() == [(8, 1, 5)]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("06:00,14:00,14:30", (14, 14.5)),
        ("06:00,,14:30", (14.5, 14.5)),
        ("06:00,23:00,10:00", (10, 10)),
        ("06:00,08:00,20:00", (8, 20)),
        ("14:00,23:45,00:15", (23.75, 24.25)),
        ("22:00,,6 am", (30, 30)),
        ("06:00,06:00,06:30", (30, 30.5)),
        ("06:00,14:00,26:00", (14, 26)),
    ],
)
def test_a_return_is_to_the_start_and_ends_the_shift_at_the_latest(read, cells, expected):
    vehicles = read(f"{SHIFT},return_by", f"a,8,3,{cells}")
    assert (hours(vehicles, "end_time_s", "return_by_s"), places(vehicles)) == (
        [expected],
        [(3, 3)],
    )


@pytest.mark.parametrize(
    ("header", "cells", "settings"),
    [
        (LUNCH, "20:00,04:00,23:30,00:30", {}),
        (LUNCH, "8 pm,4 am,11:30 PM,12:30 AM", {}),
        (LUNCH, "20:00,28:00,23:30,24:30", {}),
        (LUNCH, "72000,100800,84600,88200", {}),
        (LUNCH, "2000,400,2330,30", {"fleet.time_unit": "hhmm"}),
        (LUNCH, "20,4,23.5,0.5", {"fleet.time_unit": "hours"}),
        (LUNCH, "2025-03-04 20:00,04:00,23:30,00:30", {}),
        (LUNCH, "2025-03-04 20:00,28:00,23:30,24:30", {}),
        (LUNCH, "20:00,04:00,2025-03-04 23:30,2025-03-05 00:30", {}),
        (LUNCH, "2025-03-04T20:00+01:00,04:00,23:30,00:30", {"time.timezone": "Europe/Paris"}),
        (f"{LUNCH},date", "20:00,04:00,23:30,00:30,4.3.2025", {}),
        (f"{LUNCH},date", "20:00,28:00,23:30,24:30,4.3.2025", {}),
        ("Van,Seats,Node,Start,End,Lunch from,Lunch to", "20:00,04:00,23:30,00:30", {}),
        ("Van,Seats,Node,Start,End,Meal break start,Meal break end", "20:00,4:00,23:30,0:30", {}),
        ("Van,Seats,Node,Start,End,Lunch start,Lunch (min)", "20:00,04:00,23:30,60", {}),
    ],
)
def test_a_break_is_written_in_any_form_that_a_shift_is(read, header, cells, settings):
    vehicles = read(header, f"a,8,0,{cells}", times=["2025-03-04 21:00"], **settings)
    assert hours(vehicles, "end_time_s", *BREAK) == [(28, 1, 23.5, 24.5)]
    assert warnings_among(vehicles.notes) == []


def test_breaks_and_returns_are_on_the_day_of_their_shift(read):
    vehicles = read(
        f"{LUNCH},return_by,date",
        "a,8,0,20:00,04:00,22:00,23:00,04:30,2025-03-03",
        "b,8,0,20:00,04:00,23:45,00:15,,2025-03-03",
        "a,8,0,20:00,04:00,01:00,02:00,04:30,2025-03-04",
        "b,8,0,20:00,28:00,25:00,26:00,28:30,2025-03-05",
        times=["2025-03-04 02:00"],
        **{"time.end": "72:00"},
    )
    assert hours(vehicles, *BREAK, "return_by_s") == [
        (0, 0, 0, 4.5),
        (1, 25, 26, 28.5),
        (0.25, 0, 0.25, 44),
        (1, 49, 50, 52.5),
    ]


def test_a_break_after_the_clocks_have_gone_forward_is_an_hour_sooner(read):
    vehicles = read(
        f"{LUNCH},date",
        "a,8,0,22:00,06:00,04:00,04:30,2025-03-29",
        times=["2025-03-29 23:00"],
        **{"time.timezone": "Europe/Amsterdam"},
    )
    assert hours(vehicles, *BREAK) == [(0.5, 27, 27.5)]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("break_s", "1800"),
        ("break_s", "0:30"),
        ("break_s", "30 min"),
        ("Break minutes", "30"),
        ("Lunch (h)", "0.5"),
        ("Break length", "30"),
        ("Break length", "0.5"),
        ("Break duration", "00:30:00"),
    ],
)
def test_a_length_is_in_the_unit_that_its_heading_or_cell_gives(read, heading, cell):
    vehicles = read(f"{LUNCH},{heading}", f"a,8,0,06:00,18:00,11:00,13:00,{cell}")
    assert (hours(vehicles, *BREAK), warnings_among(vehicles.notes)) == ([(0.5, 11, 13)], [])


def test_times_with_decimals_add_up_as_they_do_on_paper(read):
    header = f"{LUNCH},break_s,return_by,depot_node"
    vehicles = read(header, "a,8,0,0,4610,4399.1,4610,210.9,4670,1")
    assert vehicles.records["break_s"] == pytest.approx([210.9])
    assert len(read(f"{SHIFT},break_start,break_s", "a,8,0,0,0.3,0.1,0.2")) == 1


def test_minutes_under_break_s_are_noticed_and_the_advice_mends_them(read):
    row = "a,8,0,06:00,18:00,11:00,13:00,30"
    (warning,) = warnings_among(read(f"{LUNCH},break_s", row).notes)
    assert warning.endswith("lasts only 30 s. If it is minutes, rename it to break_minutes.")
    assert read(f"{LUNCH},break_minutes", row).records["break_s"] == [1800]


@pytest.mark.parametrize("cells", [",,", "-,-,-", ",,0", "11:00,13:00,0", "00:00,00:00,"])
def test_a_shift_may_have_no_break(read, cells):
    assert hours(read(f"{LUNCH},break_s", f"a,8,0,06:00,18:00,{cells}"), *BREAK) == [(0, 0, 0)]


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        (f"{SHIFT},Lunch", "12:00-12:30", "no break was read from lunch."),
        (f"{LUNCH},Break 2 start", "9:00,9:15,13:00", "split the shift into two rows"),
        (f"{SHIFT},Break minutes", "30", "it has break_minutes but no break_start or break_end"),
        (f"{SHIFT},Wheelchair", "yes", "wheelchair looks like wheelchair_spaces, but was not read"),
    ],
)
def test_a_break_or_a_space_that_is_not_read_is_a_warning(read, header, cells, said):
    (warning,) = warnings_among(read(header, f"a,8,0,06:00,18:00,{cells}").notes)
    assert said in warning


ALL = f"{LUNCH},break_s,return_by,depot_node,wheelchair_spaces"
FAULTS = [
    # The rows, what the error says, and the edit that it advises.
    (["06:00,14:00,,,,,,", "13:00,18:00,,,,,,"], "row 2: .* row 1 .* overlaps", ("13:", "14:")),
    (["06:00,,,,,,,", "13:00,18:00,,,,,,"], "row 2: .* an end_time", ("06:00,", "06:00,12:00")),
    (
        ["06:00,18:00,09:00,09:15,,,,", "06:00,18:00,13:00,13:30,,,,"],
        "For two breaks, split the shift between them",
        ("18:00,09:00,09:15,,,,\na,8,0,06:00", "11:00,09:00,09:15,,,,\na,8,0,11:00"),
    ),
    (["14:00,18:00,,,,,,", "06:00,13:00,,,,14:30,,"], "row 2: return_by .* row 1", ("14:30", "")),
    (["08:00,16:00,07:00,07:30,,,,"], "row 1: the break, .* outside its shift", ("07:", "12:")),
    (["08:00,16:00,15:45,16:15,,,,"], "outside its shift", ("16:00", "16:15")),
    (["08:00,,07:00,07:30,,,,"], "outside its shift", ("07:00,07:30", ",")),
    (["08:00,16:00,15:00,15:30,,15:15,,"], "outside its shift", ("15:15", "15:30")),
    (["08:00,16:00,12:00,1:00,,,,"], "break_end is '1:00'; .* after", ("1:00", "13:00")),
    (["08:00,,12:00,12:00,,,,"], "break_end is '12:00'", ("12:00,12:00", "12:00,12:30")),
    (["08:00,16:00,12:00,12:30,3600,,,"], "60 min does not fit", ("3600", "")),
    (["08:00,16:00,12:00,12:30,-5,,,"], "break_s is '-5'", ("-5", "0:30")),
    (["08:00,16:00,12:00,,1800,,,"], "has break_start but no break_end", ("12:00,", "12:00,13:00")),
    (["08:00,16:00,,12:00,,,,"], "has break_end but no break_start", ("12:00", "")),
    (["08:00,16:00,,,1800,,,"], "has break_s but no break_start or break_end", ("1800", "")),
    (["08:00,16:00,noon,13:00,,,,"], "break_start is 'noon'", ("noon", "12:00")),
    (["08:00,16:30,,,,5:00,,"], "return_by is '5:00'; it must be after start", ("5:00", "17:00")),
    (["08:00,16:00,,,,,,-1"], "wheelchair_spaces is '-1'", ("-1", "1")),
    (["06:00,12:00,,,,,,2", "13:00,18:00,,,,,,1"], "row 2: .* has 2 in row 1", (",1\n", ",\n")),
    (
        ["08:00,16:00,15:25,15:55,,16:00,9,"],
        "node 9 by 16:00:00.* 9.0 min.* Make return_by 16:04:00 or later",
        (",16:00,9", ",16:04,9"),
    ),
    (
        ["08:00,08:05,,,,,9,", "08:05,18:00,,,,,,"],
        "row 1: .* Make the start of its next shift 08:09:00 or later",
        ("08:05,18", "08:09,18"),
    ),
]


@pytest.mark.parametrize(("rows", "said", "edit"), FAULTS)
def test_a_faulty_shift_is_refused_and_the_advice_mends_it(read, rows, said, edit):
    text = "".join(f"a,8,0,{row}\n" for row in rows)
    with pytest.raises(InputError, match=said):
        read(ALL, text)
    assert len(read(ALL, text.replace(*edit))) == len(rows)


def test_the_shifts_of_a_vehicle_have_the_same_seats(read):
    with pytest.raises(InputError, match=r"row 2: seats is 6, but the same vehicle has 8 in row 1"):
        read("Van,Seats,Node,Start,End", "a,8,0,06:00,12:00", "a,6,0,13:00,18:00")
    with pytest.raises(InputError, match=r"row 2: capacity is empty"):
        read(SHIFT, "a,8,0,06:00,12:00", "b,,0,13:00,18:00")
    with pytest.raises(InputError, match=r"row 2: give start_node"):
        read(SHIFT, "a,8,0,13:00,18:00", "a,8,,06:00,12:00")


def test_a_break_that_fails_only_for_want_of_a_unit_is_led_to_it(read):
    lines = f"{LUNCH},break_s", "a,8,0,6,18,11,13,1800"
    with pytest.raises(InputError) as caught:
        read(*lines)
    assert hours(read(*lines, **advised(caught.value)[0]), *BREAK) == [(0.5, 11, 13)]


def test_a_table_that_the_first_release_ran_is_not_stopped_by_a_heading_that_it_passed_over(read):
    rows = "a,8,0,06:00,18:00,12:00,12:30", "b,8,0,06:00,11:00,12:00,12:30"
    vehicles = read(f"{SHIFT},Lunch from,Lunch to", *rows)
    assert not vehicles.records["break_s"].any()
    assert "row 2: the break, from 12:00 to 12:30, is outside" in warnings_among(vehicles.notes)[0]
    with pytest.raises(InputError, match=r"row 2: the break"):
        read("Van,Seats,Node,Start,End,Lunch from,Lunch to", *rows)


def test_a_run_that_was_begun_without_the_columns_is_read_without_them(read):
    with own_names_only():
        vehicles = read(ALL, "a,8,0,06:00,18:00,12:00,12:30,600,17:00,,2")
    fields = ["break_s", "return_by_s", "end_time_s", "wheelchair_spaces"]
    assert vehicles.records[fields].tolist() == [(0, inf, 18 * 3600, 0)]


@pytest.mark.parametrize("policy", ["carpool", "meeting_points"])
@pytest.mark.parametrize(
    ("columns", "cells", "idle"),
    [
        ("wheelchair_spaces", "1", "0"),
        ("return_by", "18:00", ""),
        ("break_s", "600", "0"),
        ("break_start,break_end", "12:00,12:30", ","),
    ],
)
def test_a_policy_refuses_what_it_cannot_honour(read, policy, columns, cells, idle):
    header, settings = f"vehicle_id,capacity,start_node,{columns}", {"dispatch.policy": policy}
    assert len(read(header, f"a,4,0,{idle}", **settings)) == 1
    with pytest.raises(InputError, match=rf"row 1: {columns[:7]}.* {policy} policy cannot honour"):
        read(header, f"a,4,0,{cells}", **settings)
    with pytest.raises(InputError, match=r"row 2: vehicle_id is 'a'.* has no shifts"):
        read(header, *[f"a,4,0,{idle}"] * 2, **settings)


@pytest.mark.parametrize(
    ("vans", "party", "chairs", "said"),
    [
        (["8,0"], 1, 1, "none has a wheelchair space. Raise wheelchair_spaces in vans.csv."),
        (["8,1"], 2, 2, "they need up to 2 spaces, and the most in a vehicle are 1."),
        (["8,0", "1,2"], 3, 1, "too few seats for the rest of the party."),
        (["0,2"], 1, 0, "the most seats are 0. Raise capacity in vans.csv or correct the party"),
        (["0,2"], 2, 2, None),
        (["4,2"], 6, 2, None),
    ],
)
def test_parties_are_held_against_seats_and_spaces(read, vans, party, chairs, said):
    vehicles = read(
        "vehicle_id,start_node,capacity,WC spaces",
        *(f"{name},0,{room}" for name, room in enumerate(vans)),
        requests={"party_size": party, "wheelchairs": chairs},
    )
    assert [said in text for text in warnings_among(vehicles.notes)] == [True] * bool(said)


def test_requests_in_everybodys_break_find_no_vehicle_on_duty(read):
    header = f"{LUNCH},break_s"
    assert read(header, "a,8,0,06:00,18:00,11:00,13:00,1800").notes == ()
    assert read(header, "a,8,0,06:00,18:00,11:00,13:00,5400").notes == (
        "1 of 3 requests come when no vehicle is on duty.",
    )


@pytest.mark.parametrize(
    "total",
    ["Total,12,3,,", "TOTAL:,12,,,", "Grand total,,,,", "Sum,12,3,12:00,36:00", "Total,8,,,"],
)
def test_a_total_is_no_vehicle(read, total):
    vehicles = read(SHIFT, "a,8,1,06:00,18:00", "b,4,2,06:00,18:00", total)
    assert list(vehicles.ids) == ["a", "b"]
    assert vehicles.notes == ("vans.csv: left out row 3, as a total.",)


def test_a_total_may_be_labelled_in_another_column_and_a_van_may_be_called_so(read):
    header = "operator,vehicle_id,capacity,start_node"
    assert list(read(header, "Total,1,8,0", "Acme,2,4,0", "Acme,3,2,0").ids) == [1, 2, 3]
    assert list(read(header, "Acme,1,8,0", "Acme,2,4,0", "Total,2,12,0").ids) == [1, 2]
    assert list(read(SHIFT, "a,8,1,,", "b,8,1,,", "Total 1,8,1,,").ids) == ["a", "b", "Total 1"]


@pytest.mark.parametrize(("end", "count"), [("4:00", 1), ("4:00 PM", 0), ("16:00", 0)])
def test_an_afternoon_that_is_written_as_a_morning_is_a_warning(read, end, count):
    notes = warnings_among(read(SHIFT, f"a,8,0,8:00,{end}").notes)
    assert sum("over 16 hours" in note for note in notes) == count
