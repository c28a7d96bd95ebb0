"""The plots and the report of a small service, with shifts, wheelchairs, stops and no-shows."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import fleetsim
from fleetsim import plots
from fleetsim.plots import activity, style
from fleetsim.report.settings import share_text
from tests.report import runs
from tests.report.browsing import left_of, legend_counts, slide_to
from tests.support import (
    STORED,
    random_network,
    random_requests,
    requests_of,
    simulate,
    street,
    vehicles_at,
)

pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing from")

ROSTER_DAY = {
    "2 riders": [(3660, 3840)],
    "1 rider": [(60, 120), (4800, 4860)],
    "Empty, to a pickup": [(0, 60), (1200, 1260), (3600, 3660), (4500, 4620)],
    "Waiting for a no-show": [(1260, 1380)],
    "To the depot": [(1800, 1980), (5400, 5580)],
    "On a break": [(600, 900)],
    "Idle": [(120, 600), (900, 1200), (1380, 1800), (3840, 4500), (4620, 4800), (4860, 5400)],
}


@pytest.fixture(scope="module")
def roster():
    return runs.roster_run()


@pytest.fixture(scope="module")
def roster_page(roster):
    return fleetsim.write_report(roster)


@pytest.fixture(scope="module")
def zone(tmp_path_factory):
    return runs.zone_run(tmp_path_factory.mktemp("zone"))


@pytest.fixture
def ax():
    return Figure((10, 4), layout="constrained").subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def bars_of(ax):
    """Return the start and the end of each bar, in seconds, by its name in the legend."""
    return {
        label: [
            tuple(bar[:2, 0].round()) for bar in patch.get_path().vertices.reshape(-1, 5, 2) * 3600
        ]
        for label, patch in zip(legend_of(ax), ax.patches, strict=True)
    }


def tiles_of(page):
    names, values = (page.locator(f".tiles {part}").all_inner_texts() for part in ("dt", ".value"))
    return dict(zip(names, values, strict=True))


def rows_under(page, heading):
    section = page.locator("section", has=page.get_by_role("heading", name=heading))
    return [row.locator("td").all_text_contents() for row in section.locator("tbody tr").all()]


def test_the_timeline_has_both_shifts_on_one_line_and_nothing_between_them(roster, ax):
    plots.vehicle_timeline(roster, ax)
    assert bars_of(ax) == ROSTER_DAY
    assert ax.lines[0].get_xdata() * 3600 == pytest.approx([1320])
    assert len(ax.get_yticks()) == 1
    # The id has a dollar sign and a brace, which are not to be read as TeX.
    ax.figure.draw_without_rendering()


def test_the_timeline_draws_the_vehicles_that_are_named_in_that_order(ax):
    vehicles = vehicles_at(0, 4, 8, vehicle_id=[7, 8, 9])
    result = simulate(street(), requests_of((0, 8, 9)), vehicles, {"rebalance.policy": "none"})
    plots.vehicle_timeline(result, ax, vehicles=[9, "7"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["9", "7"]
    assert [patch.get_path().vertices[:4, 1].mean() for patch in ax.patches] == pytest.approx(
        [0, 1]
    )
    assert bars_of(ax) == {"1 rider": [(0, 60)], "Idle": [(0, 60)]}
    with pytest.raises(fleetsim.InputError, match="no vehicle 'x'"):
        plots.vehicle_timeline(result, ax, vehicles=[7, "x"])


@pytest.mark.parametrize("seed", range(3))
def test_each_vehicles_line_is_as_long_as_its_bill_and_holds_its_riders(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    requests = random_requests(rng, network, 80, 7000).assign(no_show=rng.random(80) < 0.15)
    vehicles = vehicles_at(
        *[0] * 4,
        vehicle_id=[0, 0, 1, 2],
        depot_node=0,
        start_time=[0, 4500, 600, 3000],
        end_time=[2400, 7200, 6000, 7200],
        break_start=[900, np.nan, 3000, np.nan],
        break_end=[1500, np.nan, 3600, np.nan],
    )
    result = simulate(network, requests, vehicles, {"dispatch.policy": "insertion"})
    spells = activity.spells(result, activity.state_changes(result))
    length_s = spells.end_s - spells.start_s
    # After each of its shifts, a vehicle may stand for up to a window before it sets out for home.
    np.testing.assert_allclose(
        length_s.groupby(spells.vehicle).sum(), result.vehicles.vehicle_hours * 3600, atol=60
    )
    assert length_s[spells.state == activity.ON_BREAK].sum() == pytest.approx(1200)
    assert length_s @ np.maximum(spells.state - activity.IDLE, 0) == pytest.approx(
        (result.requests.ride_s * result.requests.party_size).sum()
    )


def test_riders_who_back_out_are_not_drawn_as_rejected(ax):
    requests = requests_of(
        *[(0, 1, 2)] * 5,
        *[(0, 9, 8)] * 5,
        *[(1000, 1, 2)] * 3,
        cancel_time=[np.nan] * 10 + [1010, 1010, np.nan],
        no_show=[False] * 12 + [True],
    )
    settings = {"dispatch.policy": "insertion", "rebalance.policy": "none"}
    result = simulate(street(), requests, vehicles_at(0, capacity=5), settings)
    plots.demand(result, ax)
    totals = [sum(bar.get_height() for bar in bars) for bars in ax.containers]
    assert dict(zip(legend_of(ax), totals, strict=True)) == {
        "Served": 5,
        "Rejected": 5,
        "Cancelled": 2,
        "No-show": 1,
    }
    shares = plots.service_rate(result, Figure().subplots()).lines[0].get_ydata()
    assert shares[~np.isnan(shares)].tolist() == [0.5]
    cells = plots.rejection_map(result, Figure().subplots()).collections
    assert (sorted(cells[0].get_array()), cells[1].get_array().sum()) == ([0, 1], 10)


def test_riders_with_no_pickup_time_have_no_waits_and_the_plots_say_so(visit):
    requests = requests_of((np.nan, 1, 2), arrive_by=1800)
    result = simulate(street(), requests, vehicles_at(0))
    for plot in (plots.waits, plots.delays, plots.wait_map):
        (text,) = plot(result, Figure().subplots()).texts
        assert text.get_text() == "No served request named a pickup time."
    page = visit(fleetsim.write_report(result))
    assert "Mean wait" not in tiles_of(page)
    assert page.get_by_alt_text("Time on board").count() == 1


def test_a_map_has_the_area_the_stops_and_the_depot(zone, ax):
    _, area, stops, depots, _ = plots.demand_map(zone, ax).lines
    assert legend_of(ax) == ["Area", "Stop", "Depot"]
    assert (np.nanmin(area.get_xdata()), np.nanmax(area.get_xdata())) == (7.9995, 8.0065)
    assert (stops.get_xdata().tolist(), depots.get_xdata().tolist()) == ([8.001, 8.005], [8.003])


def test_the_replay_shows_breaks_and_no_shows_and_no_van_between_its_shifts(visit, roster_page):
    page = visit(roster_page)
    for time_s, counts in {
        700: {"On a break": 1},
        1300: {"Waiting for a no-show": 1, "Not showing up": 1},
        2450: {"Just rejected": 1},
        3000: {},
        3700: {"2 riders": 1},
        4550: {"Empty, to a pickup": 1, "Waiting": 1},
        4700: {"Idle": 1, "Cancelled": 1},
        5500: {"To the depot": 1},
    }.items():
        slide_to(page, time_s)
        assert legend_counts(page) == {**counts, "Depot": 1}


def test_vans_at_one_depot_are_each_seen_and_a_stop_gives_its_name_as_text(visit, zone):
    page = visit(fleetsim.write_report(zone))
    canvas = page.locator("canvas.vehicles")
    middle = canvas.bounding_box()["height"] / 2

    def said_at(left, top):
        canvas.click(position={"x": left, "y": top})
        page.evaluate("() => new Promise(requestAnimationFrame)")
        return page.locator(".chosen").inner_text()

    slide_to(page, 840)
    assert legend_counts(page) == {"Idle": 3, "Stop": 2, "Depot": 1}
    bar = page.locator(".scale")
    block = 71.5 * bar.bounding_box()["width"] / float(bar.inner_text().removesuffix(" m"))
    # The view is centred on the area, and so on the depot.
    depot = canvas.bounding_box()["width"] / 2
    said = [said_at(depot + right, middle) for right in (-9, 9, 2 * block)]
    assert said == [f"Vehicle {vehicle}: Idle" for vehicle in (1, 2, 0)]
    page.get_by_label("Idle").uncheck()
    assert left_of(page, (0x7B, 0x3F, 0xA0)) is not None
    assert said_at(depot - 2 * block, middle) == f"Stop: {runs.HOSTILE}"
    assert said_at(depot + 2 * block, middle) == "Stop: b"
    assert page.locator("img[src=x]").count() == 0
    assert rows_under(page, "Trips that were left out") == [
        ["The trip starts or ends outside the service area", "1"]
    ]


@pytest.mark.parametrize("width", [340, 1200])
def test_the_page_gives_cost_hours_and_each_kind_of_rider(visit, roster_page, width):
    page = visit(roster_page, width)
    # 66 minutes at 60 an hour, for three rides.
    assert tiles_of(page).items() >= {
        ("Served", "75.0%"),
        ("Cancelled", "1"),
        ("On time", "100.0%"),
        ("Cost per ride", "22.00"),
        ("Rides a vehicle hour", "2.73"),
        ("Vehicle hours", "1.1"),
    }
    none = "\N{EN DASH}"
    assert rows_under(page, "Riders with a wheelchair")[:4] == [
        ["Served", "1", "2"],
        ["Rejected", "0", "1"],
        ["Cancelled or no-show", "0", "2"],
        ["Share served", none, none],
    ]
    assert rows_under(page, "Why requests were rejected") == [
        ["No vehicle could serve it within the limits", "1", "16.7%"]
    ]
    assert [row[1] for row in rows_under(page, "Cancellations and no-shows")] == ["1", "1"]
    assert rows_under(page, "What the vehicles do") == [
        [runs.HOSTILE, "00:00 to 00:33, 01:00 to 01:33", "00:10 to 00:15", "3", "7.0", "8%"]
    ]
    assert "no_vehicle_in_reach" not in page.locator("body").inner_text()
    page.get_by_text("Each vehicle in figures").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_large_plain_fleet_keeps_its_stack_and_shows_nothing_that_it_lacks(visit, ax):
    size = style.SMALL_FLEET + 1
    result = simulate(street(), requests_of((0, 1, 5)), None, {"fleet.size": size})
    page = visit(fleetsim.write_report(result))
    assert len(tiles_of(page)) == 6
    text = page.locator("body").inner_text().lower()
    assert "by the number of riders on board" in text
    for word in ("wheelchair", "cancel", "no-show", "break", "depot", "area", "cost", "walk"):
        assert word not in text
    assert plots.vehicle_timeline(result, ax).get_ylabel() == f"The first 60 of {size} vehicles"


@pytest.mark.parametrize(("start_time", "asked_s"), [("06:00", 22_000), (None, 21_600)])
def test_the_night_before_the_service_starts_is_left_out(visit, ax, start_time, asked_s):
    requests = requests_of((asked_s, 0, 2), booking_time=0)
    vehicles = vehicles_at(0, start_time=start_time, end_time="07:00")
    result = simulate(street(), requests, vehicles, {"service.booking_horizon_s": 86_400})
    assert result.windows.time_s.min() == 0
    assert plots.vehicle_timeline(result, ax).get_xlim() == (6, 7)
    assert plots.occupancy(result, Figure().subplots()).get_xlim()[0] == pytest.approx(6)
    page = visit(fleetsim.write_report(result))
    assert page.get_by_role("slider").get_attribute("min") == "21600"
    assert "a part of the run" not in page.locator("#replay").inner_text()


def test_a_run_of_the_first_release_has_a_timeline(visit, tmp_path):
    (run,) = (STORED / "sweep" / "runs").iterdir()
    page = visit(fleetsim.write_report(run, tmp_path / "report.html"))
    rides = [int(row[2]) for row in rows_under(page, "What the vehicles do")]
    assert sum(rides) == fleetsim.load(run).summary["served"] > 0


def test_a_share_is_rounded_to_neither_all_nor_none():
    shares = [0, 0.0001, 0.5, 0.9999, 1]
    assert list(map(share_text, shares)) == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]


@pytest.mark.parametrize("asked_s", [2400, 90_000])
def test_a_roster_that_never_drives_has_its_shifts_and_its_break(visit, ax, asked_s):
    vehicles = vehicles_at(
        0,
        0,
        vehicle_id="Van",
        start_time=[0, 3600],
        end_time=[1800, 5400],
        break_start=[600, np.nan],
        break_end=[900, np.nan],
    )
    requests = requests_of((asked_s, 1, 2), no_show=True)
    result = simulate(street(), requests, vehicles, {"rebalance.policy": "none"})
    assert bars_of(plots.vehicle_timeline(result, ax)) == {
        "On a break": [(600, 900)],
        "Idle": [(0, 600), (900, 1800), (3600, 5400)],
    }
    assert tiles_of(visit(fleetsim.write_report(result)))["Vehicle hours"] == "1.0"
