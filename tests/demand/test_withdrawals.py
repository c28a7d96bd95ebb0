"""Cancellations and no-shows, from a file or drawn by the seed."""

import numpy as np
import pandas as pd
import pytest

from fleetsim.errors import InputError
from tests.advice import advised
from tests.demand.test_arrivals import trip

GENERATED = {"demand__generate": "uniform", "demand__requests_per_day": 4000}


@pytest.mark.parametrize(
    "cells", [{}, {"cancel_time": ["", "inf", "00:00"], "no_show": ["N", "", "false"]}]
)
def test_there_are_no_withdrawals_if_nobody_backs_out(load, cells):
    assert load(trip(time="08:00", **cells)).withdrawals is None


def test_withdrawals_stand_beside_their_requests(load):
    demand = load(trip(time=[300, 200, 100], cancel_time=[350, "", ""], no_show=["", "Y", 0]))
    assert list(demand.ids) == [3, 2, 1]
    assert demand.withdrawals.tolist() == [(np.inf, False), (np.inf, True), (350, False)]


@pytest.mark.parametrize(
    ("cells", "cancel_h"),
    [
        ({"cancel_time": "07:30"}, 7.5),
        ({"cancel_time": "09:00"}, 9),
        ({"cancel_time": "17:30"}, -6.5),
        ({"cancel_time": "17:30", "booking_time": "06:00"}, 17.5),
        ({"cancel_time": 63_000}, 17.5),
        ({"cancel_time": -3600, "booking_time": -7200}, -1),
        ({"cancel_time": "07:30", "booking_time": "07:30:18"}, 7.505),
        ({"time": "23:58", "cancel_time": "00:03"}, 24.05),
        ({"date": "2024-03-15", "cancel_time": "2024-03-14 07:00"}, -17),
        ({"date": "2024-03-15", "cancel_time": "07:00", "cancel_date": "2024-03-14"}, -17),
        ({"date": "2024-03-15", "cancel_time": "17:30", "cancel_date": "2024-03-15"}, 17.5),
        ({"date": 45_366, "cancel_time": 45_365.75, "booking_time": 45_360.5}, -6),
        ({"date": "2024-03-15", "cancel_time": 27_000}, 7.5),
        ({"date": "2024-03-15", "cancel_time": "07:00", "cancel_date": ""}, 7),
        ({"time": "2024-03-15 08:00", "cancel_time": "7 PM", "booked_at": "2024-03-12 09:00"}, -5),
        ({"time": "", "arrive_by": "09:00", "cancel_time": "07:00", "booking_time": ""}, 7),
    ],
)
def test_a_cancellation_finds_its_day_and_is_never_before_the_booking(load, cells, cancel_h):
    demand = load(trip(**{"time": "08:00", **cells}))
    (request,), (cancel_s,) = demand.requests, demand.withdrawals["cancel_s"]
    assert cancel_s == pytest.approx(cancel_h * 3600, abs=1e-6)
    assert request["time_s"] - request["lead_s"] <= cancel_s


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"cancel_time": "06:30", "booking_time": "07:00"}, "'06:30'; that is before booking_time"),
        (
            {"cancel_time": "06:30", "booking_time": ""},
            "before time, so correct it or give booking",
        ),
        ({"cancel_time": "yes"}, "cancel_time is 'yes'; write it the way that time is written"),
    ],
)
def test_a_bad_cancellation_is_named_and_can_be_left_unread(load, cells, message):
    text = trip(time="08:00", **cells)
    with pytest.raises(InputError, match=f"row 1: .*{message}") as error:
        load(text)
    assert load(text, **advised(error.value)[0]).withdrawals is None


def test_a_no_show_is_yes_or_no(load):
    with pytest.raises(InputError, match="row 2: no_show is 'late'; write true or false"):
        load(trip(time=5, no_show=["No Show", "late"]))


def test_the_shares_are_met_and_nobody_is_in_both(load):
    shares = {"demand__cancel_share": 0.3, "demand__no_show_share": 0.2}
    demand = load(**GENERATED, **shares, demand__wheelchair_share=0.1)
    cancels, stays_away = np.isfinite(demand.withdrawals["cancel_s"]), demand.withdrawals["no_show"]
    found = cancels.mean(), stays_away.mean(), demand.requests["wheelchairs"].mean()
    assert found == pytest.approx((0.3, 0.2, 0.1), abs=0.025)
    assert not (cancels & stays_away).any()
    with pytest.raises(InputError, match="add up to more than 1"):
        load(**GENERATED, demand__cancel_share=0.6, demand__no_show_share=0.5)


def test_a_request_keeps_its_draws_in_a_narrower_span_and_at_greater_shares(load):
    def drawn(share, **settings):
        shares = {f"demand__{name}_share": share for name in ("cancel", "no_show", "wheelchair")}
        demand = load(**GENERATED, **shares, **settings)
        frame = pd.DataFrame(demand.withdrawals, demand.ids)
        return frame.assign(wheelchairs=demand.requests["wheelchairs"])

    few, hour, many = drawn(0.1), drawn(0.1, time__start="08:00", time__end="09:00"), drawn(0.4)
    assert hour.equals(few.loc[hour.index])
    cancelled = np.isfinite(few["cancel_s"])
    assert few["cancel_s"][cancelled].equals(many["cancel_s"][cancelled])
    assert (few[["no_show", "wheelchairs"]] <= many[["no_show", "wheelchairs"]]).all(axis=None)
    assert not drawn(0.1, seed=1)["no_show"].sort_index().equals(few["no_show"].sort_index())


@pytest.mark.parametrize(
    ("settings", "first_s", "last_s"),
    [
        ({"demand__booked_share": 1, "demand__booking_lead_s": 7200}, -7200, 0),
        ({}, 0, 300),
        ({"service__max_wait_s": np.inf, "service__max_delay_s": 900}, 0, 900),
        ({"service__max_wait_s": np.inf, "service__max_delay_s": np.inf}, 0, 600),
    ],
)
def test_a_drawn_cancellation_falls_after_the_booking_or_within_the_wait(
    load, settings, first_s, last_s
):
    demand = load(**GENERATED, demand__cancel_share=1, **settings)
    after_s = demand.withdrawals["cancel_s"] - demand.requests["time_s"]
    assert first_s <= after_s.min() < after_s.max() < last_s
    assert after_s.mean() == pytest.approx((first_s + last_s) / 2, rel=0.05)


@pytest.mark.parametrize(
    ("share", "column"),
    [("cancel", "cancel_time"), ("no_show", "no_show"), ("wheelchair", "wheelchairs")],
)
def test_a_share_of_what_the_file_says_is_refused(load, share, column):
    text, settings = trip(time=5, **{column: ""}), {f"demand__{share}_share": 1}
    with pytest.raises(InputError, match=f"demand.{share}_share has no effect") as error:
        load(text, **settings)
    demand = load(text, **settings, **advised(error.value)[0])
    assert demand.withdrawals is not None or demand.requests["wheelchairs"].all()
