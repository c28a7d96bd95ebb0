"""The plots draw the numbers of the tables."""

from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import fleetsim
from fleetsim import plots
from fleetsim.plots import activity, style
from fleetsim.plots.streets import Frame
from tests.report import runs
from tests.support import requests_of, simulate, street, vehicles_at

RUN_PLOTS = [getattr(plots, name) for name in plots.__all__ if not name.endswith("_figure")]


@pytest.fixture(scope="module")
def busy():
    return runs.busy_run()


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def heights(bars):
    return [bar.get_height() for bar in bars]


@pytest.mark.filterwarnings("ignore:Glyph .* missing from")
@pytest.mark.parametrize("make", [runs.journey_run, runs.empty_run, runs.unserved_run])
def test_each_plot_returns_its_axes_and_leaves_the_settings_alone(make):
    result, settings = make(), dict(matplotlib.rcParams.copy())
    figure = Figure((30, 4))
    for plot, ax in zip(RUN_PLOTS, figure.subplots(1, len(RUN_PLOTS)), strict=True):
        assert plot(result, ax) is ax
        assert ax.has_data() or ax.texts
    figure.draw_without_rendering()
    assert dict(matplotlib.rcParams.copy()) == settings


def test_without_axes_a_plot_makes_a_figure(busy):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    assert plots.waits(busy).figure is pyplot.gcf()
    pyplot.close()


def test_the_stack_has_each_state_at_its_height(ax):
    plots.occupancy(runs.journey_run(), ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()][::-1]
    assert labels == ["1 rider", "Empty, to a pickup", "Waiting at a pickup", "Idle"]

    def state_at(time_s, height):
        point = (time_s / 3600, height)
        inside = [area.get_paths()[0].contains_point(point) for area in ax.collections]
        return labels[inside.index(True)]

    assert [state_at(30, 0.5), state_at(30, 1.5)] == ["Empty, to a pickup", "Idle"]
    assert [state_at(180, 0.5), state_at(180, 1.5)] == ["1 rider", "Waiting at a pickup"]
    assert [state_at(400, 0.5), state_at(400, 1.5)] == ["1 rider", "Idle"]


def test_the_mean_counts_hold_every_second_on_board(busy):
    counts = activity.mean_counts(busy, activity.state_changes(busy))
    rides = busy.legs.merge(busy.requests, on="request_id")
    riders = np.maximum(counts.columns - activity.IDLE, 0)
    assert (counts @ riders).sum() * 30 == pytest.approx(
        ((rides.end_s - rides.start_s) * rides.party_size).sum()
    )
    np.testing.assert_allclose(counts.sum(axis=1), len(busy.vehicles))


def test_a_taxi_on_call_is_there_only_while_it_carries_riders():
    settings = {"dispatch.policy": "rsvp", "dispatch.hub_node": 0, "service.max_walk_s": 0}
    result = simulate(street(), requests_of((10, 0, 3)), None, settings)
    assert activity.state_changes(result)[["time_s", "state"]].values.tolist() == [
        [0, activity.ABSENT],
        [300, activity.IDLE + 1],
        [480, activity.ABSENT],
    ]


def test_a_driver_is_there_from_setting_out_to_getting_home():
    drivers = vehicles_at(0, end_node=3, start_time=60)
    settings = {"dispatch.policy": "meeting_points"}
    result = simulate(street(), requests_of((0, 9, 8)), drivers, settings)
    assert activity.state_changes(result)[["time_s", "state"]].values.tolist() == [
        [60, activity.OWN_TRIP],
        [240, activity.ABSENT],
    ]


def test_a_vehicle_is_there_from_its_shifts_start_until_its_depot():
    vehicles = vehicles_at(0, 9, start_time=[90, 0], end_time=[240, 60], depot_node=[7, None])
    result = simulate(street(), requests_of((100, 1, 5), (1000, 1, 2)), vehicles)
    assert activity.state_changes(result).values.tolist() == [
        [0, 90, activity.IDLE],
        [0, 120, activity.TO_PICKUP],
        [0, 180, activity.IDLE + 1],
        [0, 420, activity.TO_DEPOT],
        [0, 540, activity.ABSENT],
        [1, 0, activity.IDLE],
        [1, 60, activity.ABSENT],
    ]


def test_plots_leave_out_the_warm_up_as_the_summary_does():
    requests = requests_of((0, 3, 4), (900, 5, 6))
    result = simulate(street(), requests, vehicles_at(0), {"summary.warm_up_s": 600})
    assert plots.waits(result, Figure().subplots()).lines[0].get_xdata()[0] == 1
    assert sum(heights(plots.demand(result, Figure().subplots()).containers[0])) == 1
    assert plots.demand_map(result, Figure().subplots()).collections[0].get_array().sum() == 1


def crowds(*rows):
    """Run so many (requests, time, origin, destination), with a bus that serves only nodes 0-5."""
    requests = requests_of(*(trip for count, *trip in rows for _ in range(count)))
    settings = {"rebalance.policy": "none", "dispatch.policy": "insertion"}
    return simulate(street(20), requests, vehicles_at(0, capacity=30), settings)


def test_demand_counts_by_the_time_of_request(ax):
    result = crowds((1, 7300, 0, 1), (1, 7400, 1, 2), (1, 7500, 9, 8), (1, 40_000, 2, 3))
    served, rejected = plots.demand(result, ax).containers
    assert heights(served) == [2, *[0] * 8, 1]
    assert heights(rejected) == [1, *[0] * 9]
    assert (ax.get_xlim(), ax.get_ylabel()) == ((2, 12), "Requests per hour")


def test_few_requests_get_longer_periods_and_a_thin_one_gets_no_share(ax):
    result = crowds((4, 0, 0, 1), (2, 7200, 19, 18), (1, 12_000, 19, 18), (5, 40_000, 1, 2))
    plots.service_rate(result, ax)
    assert ax.get_legend().get_texts()[0].get_text() == "Each 3 hours"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [4 / 6, np.nan, np.nan, 1])


def test_a_histogram_of_a_few_riders_counts_them(ax):
    plots.waits(crowds((3, 0, 1, 2)), ax)
    assert sum(heights(ax.containers[0])) == 3
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "Median 1.0",
        "All within 1.0",
    ]


@pytest.mark.parametrize(("plot", "column"), [(plots.waits, "wait_s"), (plots.delays, "delay_s")])
def test_a_histogram_holds_every_served_request_in_minutes(busy, ax, plot, column):
    plot(busy, ax)
    assert sum(heights(ax.containers[0])) == pytest.approx(1)
    assert ax.lines[0].get_xdata()[0] == pytest.approx(busy.summary[f"p50_{column}"] / 60)


def test_maps_put_requests_at_their_origins_and_give_no_mean_of_a_few():
    result = crowds((5, 0, 1, 2), (1, 0, 10, 11), (6, 0, 19, 18))
    for plot, values, within in (
        (plots.demand_map, {8.001: 5, 8.010: 1, 8.019: 6}, 0.001),
        (partial(plots.demand_map, at="destination"), {8.002: 5, 8.011: 1, 8.018: 6}, 0.001),
        (plots.wait_map, {8.001: 1}, 0.0025),
        (plots.rejection_map, {8.001: 0, 8.019: 1}, 0.0025),
    ):
        cells = plot(result, Figure().subplots()).collections[0]
        order = np.argsort(cells.get_offsets()[:, 0])
        assert cells.get_array()[order].tolist() == list(values.values())
        np.testing.assert_allclose(cells.get_offsets()[order, 0], list(values), atol=within)
    grey = plots.rejection_map(result, Figure().subplots()).collections[1]
    assert sorted(grey.get_array()) == [1, 5, 6]


def test_a_map_with_no_mean_at_all_says_so(ax):
    plots.rejection_map(crowds((1, 0, 19, 18)), ax)
    assert ax.get_xlabel() == "No hexagon has 5 requests."
    assert ax.figure.axes == [ax]


@pytest.mark.parametrize("most", [0, 1, 4, 10, 11, 200])
def test_each_load_is_in_one_band_of_its_own_colour(most):
    bands = style.load_bands(most)
    assert [load for band in bands for load in band.loads] == list(range(1, most + 1))
    assert len({band.colour for band in bands}) == len(bands) <= 10


def test_a_city_on_the_date_line_stays_in_one_piece():
    nodes = street(2).nodes.assign(lat=0.0, lon=[179.999, -179.999])
    network = fleetsim.Network(nodes, street(2).edges)
    points_m = Frame.of(network).to_metres(nodes[["lon", "lat"]].to_numpy())
    np.testing.assert_allclose(points_m, [[-111.2, 0], [111.2, 0]], atol=0.1)
