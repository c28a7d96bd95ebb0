"""A run's report in a real browser."""

import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image

import fleetsim
from fleetsim.network import route_cache
from fleetsim.network.travel_times import HOURS
from fleetsim.plots.streets import Frame
from fleetsim.report import replay
from fleetsim.report.packing import pack
from tests.report import runs
from tests.report.browsing import SNAPSHOTS, left_of, legend_counts, slide_to
from tests.support import network_of, requests_of, simulate, vehicles_at

ONE_RIDER, WALKER, TRANSFER = (0x8C, 0xCA, 0xF0), (0x00, 0x83, 0x5F), (0xB5, 0x33, 0x8A)


@pytest.fixture(scope="module")
def busy():
    result = runs.busy_run()
    return result, fleetsim.write_report(result)


@pytest.fixture(scope="module")
def journey(tmp_path_factory):
    result = runs.journey_run(out=tmp_path_factory.mktemp("journey"))
    return fleetsim.write_report(result, title=runs.HOSTILE, note=runs.HOSTILE)


def slow_place(result, vehicle_id, time_s):
    """Follow a vehicle's last move edge by edge, in the map's metres."""
    network, frame = result.network, Frame.of(result.network)
    points = frame.to_metres(network.nodes[["lon", "lat"]].to_numpy())
    moves = result.moves.query("vehicle_id == @vehicle_id and start_s <= @time_s")
    if moves.empty:
        return points[result.vehicles.start_node[vehicle_id]]
    move = moves.iloc[-1]
    path, left_s = network.fastest_path(move.from_node, move.to_node), time_s - move.start_s
    for tail, head in pairwise(path):
        edges = network.edges[(network.edge_tail == tail) & (network.edge_head == head)]
        edge = edges.sort_values(["travel_time_s", "length_m"]).iloc[0]
        if left_s < edge.travel_time_s:
            line = points[[tail, head]]
            if isinstance(edge.geometry, bytes):
                line = frame.to_metres(shapely.get_coordinates(shapely.from_wkb(edge.geometry)))
            share = left_s / edge.travel_time_s
            return shapely.LineString(line).interpolate(share, normalized=True).coords[0]
        left_s -= edge.travel_time_s
    return points[move.to_node]


def assert_replays(page, result, times_s):
    for time_s, seen in zip(times_s, page.evaluate(SNAPSHOTS, list(times_s)), strict=True):
        for vehicle_id, place in enumerate(zip(seen["x"], seen["y"], strict=True)):
            # Times are rounded to 0.1 s, and these streets are driven at up to 400 m/s.
            near = [slow_place(result, vehicle_id, time_s + step) for step in (-0.15, 0, 0.15)]
            assert shapely.LineString(near).distance(shapely.Point(place)) < 5


def test_vehicles_are_where_the_moves_table_puts_them(visit, busy):
    result, path = busy
    assert_replays(visit(path), result, np.random.default_rng(0).uniform(0, 3000, 12).tolist())


def test_loads_agree_with_the_windows_table(visit, busy):
    result, path = busy
    # Rounding could carry an event over a window, so those close to one are left out.
    events_s = result.legs[["start_s", "end_s"]].to_numpy().ravel()
    late_s = events_s[(events_s % 30 > 0) & (events_s % 30 < 0.1)] // 30 * 30
    # A window's count is taken before the riders that it assigns on the spot get in.
    boards_at_once = result.requests.query("pickup_time_s % 30 == 0").pickup_time_s
    windows = result.windows[~result.windows.time_s.isin([*late_s, *boards_at_once])]
    assert len(windows) > 50
    snapshots = visit(path).evaluate(SNAPSHOTS, windows.time_s.tolist())
    for load, words in ((1, "1 rider"), (2, "2 riders"), (3, "3 riders")):
        counted = windows[f"vehicles_with_{load}"].tolist()
        assert [seen["words"].count(words) for seen in snapshots] == counted
        assert any(counted)


def test_a_part_of_a_run_replays_the_same_on_the_routing_index(visit, busy, tmp_path, monkeypatch):
    result, path = busy
    monkeypatch.setattr(route_cache, "MAX_TABLE_NODES", 0)
    page = visit(fleetsim.write_report(result.path, tmp_path / "part.html", replay="00:20-00:30"))
    assert "covers 00:20 to 00:30" in page.locator("#replay").inner_text()
    times_s = [1200, 1203.3, 1500.5, 1800]
    assert page.evaluate(SNAPSHOTS, times_s) == visit(path).evaluate(SNAPSHOTS, times_s)


def test_a_slow_drive_is_replayed_at_its_own_pace(visit):
    network = network_of([(0, 1, 100, 100), (1, 2, 300, 100), (2, 0, 10, 100)])
    settings = {"network.time_noise": 0.5, "seed": 3}
    result = simulate(network, requests_of((0, 0, 2)), vehicles_at(0), settings)
    (end_s,) = result.moves.end_s
    assert end_s > 440
    seen = visit(fleetsim.write_report(result)).evaluate(SNAPSHOTS, [end_s / 4, end_s * 5 / 8])
    east_m = Frame.of(network).to_metres(network.nodes[["lon", "lat"]].to_numpy())[:, 0]
    expected_m = [east_m[1], east_m[1:].mean()]
    assert [snapshot["x"][0] for snapshot in seen] == pytest.approx(expected_m, abs=1)


def test_vehicles_follow_each_hours_own_paths_and_pace(visit, tmp_path):
    network = network_of([(0, 1, 50, 100), (0, 2, 40, 100), (2, 1, 40, 100), (1, 0, 10, 100)])
    times_s = [(0, 1, 50, 500, *[50] * 22), (0, 2, 40, 10, *[40] * 22)]
    hourly = tmp_path / "hourly.csv"
    pd.DataFrame(times_s, columns=["from_node", "to_node", *HOURS]).to_csv(hourly, index=False)
    settings = {"network.hourly_times": hourly, "dispatch.window_s": 100}
    result = simulate(network, requests_of((0, 0, 1), (3700, 0, 1)), vehicles_at(0), settings)
    # The nodes stand in a row. At 01:00 the way to node 1 is over node 2, reached in 10 s.
    seen = visit(fleetsim.write_report(result)).evaluate(SNAPSHOTS, [25, 3720, 3740])
    east_m = Frame.of(network).to_metres(network.nodes[["lon", "lat"]].to_numpy())[:, 0]
    expected_m = [east_m[:2].mean(), east_m[2], east_m[1:].mean()]
    assert [snapshot["x"][0] for snapshot in seen] == pytest.approx(expected_m, abs=1)


def test_a_lone_hexagon_is_drawn(visit):
    result = runs.unserved_run()
    image = visit(fleetsim.write_report(result)).get_by_alt_text("Where requests start")
    pixels = np.asarray(Image.open(io.BytesIO(image.screenshot())).convert("RGB"))
    above_the_key = pixels[: len(pixels) * 3 // 4].astype(int)
    assert (np.abs(above_the_key - (8, 48, 107)).sum(axis=2) < 10).sum() > 300


def test_a_replay_above_the_limit_is_cut_short_or_if_asked_for_refused(busy, monkeypatch):
    result, _ = busy
    monkeypatch.setattr(replay, "MAX_MOVES", 100)
    span = replay.choose_span(result, replay.whole_span(result), None)
    assert 80 < (result.moves.start_s < span.end_s).sum() <= 100
    with pytest.raises(fleetsim.InputError, match=r"above the limit of 100\. End it by 00:"):
        fleetsim.write_report(result, replay="00:00-01:00")


def test_the_slider_moves_a_vehicle_across_the_screen(visit, journey):
    page = visit(journey)
    lefts = []
    for time_s in (130, 180, 230):
        slide_to(page, time_s)
        lefts.append(left_of(page, ONE_RIDER))
    assert lefts[1] - lefts[0] > 50
    assert lefts[2] - lefts[1] == pytest.approx(lefts[1] - lefts[0], abs=1.5)


def test_play_runs_to_the_end_and_stops(visit, journey):
    page = visit(journey)
    page.get_by_label("Speed").select_option("300")
    page.get_by_role("button", name="Play").click()
    page.get_by_text("00:07:30").wait_for()
    assert page.locator(".play").inner_text() == "Play"


def test_walks_waits_transfers_and_rejections_show_while_they_last(visit, journey):
    page = visit(journey)
    slide_to(page, 20)
    set_out = left_of(page, WALKER)
    assert legend_counts(page) == {
        "Idle": 1,
        "Empty, to a pickup": 1,
        "Walking": 1,
        "Just rejected": 1,
    }
    slide_to(page, 90)
    assert left_of(page, WALKER) > set_out
    slide_to(page, 110)
    assert legend_counts(page) == {
        "Idle": 1,
        "Waiting at a pickup": 1,
        "Waiting": 1,
        "Just rejected": 1,
    }
    assert left_of(page, WALKER) is left_of(page, TRANSFER) is None
    slide_to(page, 320)
    assert legend_counts(page) == {"Idle": 1, "Waiting at a pickup": 1, "Changing vehicle": 1}
    assert left_of(page, TRANSFER) is not None
    slide_to(page, 340)
    assert legend_counts(page) == {"Idle": 1, "1 rider": 1}


def test_zooming_and_dragging_move_the_vehicles_with_the_map(visit, journey):
    page = visit(journey)
    slide_to(page, 180)
    fitted = left_of(page, ONE_RIDER)
    page.get_by_label("Zoom in").click()
    box = page.locator("canvas.vehicles").bounding_box()
    middle = box["width"] / 2
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 250, box["y"] + 200)
    page.mouse.up()
    page.evaluate("() => new Promise(requestAnimationFrame)")
    assert left_of(page, ONE_RIDER) == pytest.approx(middle + 1.6 * (fitted - middle) + 50, abs=2)


def test_names_and_ids_stay_text(visit, journey):
    page = visit(journey)
    slide_to(page, 180)
    canvas = page.locator("canvas.vehicles")
    canvas.click(position={"x": left_of(page, ONE_RIDER), "y": canvas.bounding_box()["height"] / 2})
    page.locator(".chosen").wait_for()
    assert page.locator(".chosen").inner_text() == f"Vehicle {runs.HOSTILE}: 1 rider"
    assert page.locator("h1").inner_text() == runs.HOSTILE
    assert page.locator("img[src=x]").count() == 0


@pytest.mark.parametrize("width", [340, 1200])
def test_the_page_has_its_figures_and_charts_and_fits_the_screen(visit, busy, width):
    result, path = busy
    page = visit(path, width)
    assert page.locator(".tiles .value").first.inner_text() == (
        f"{result.summary['service_rate']:.1%}"
    )
    drawn = page.locator("img").evaluate_all("(all) => all.map((image) => image.naturalWidth > 0)")
    assert drawn == [True] * 8
    for folded in page.locator("summary").all():
        folded.click()
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize(
    ("make", "words"),
    [(runs.empty_run, "No request fell within"), (runs.unserved_run, "There were no vehicles")],
)
def test_a_run_with_nothing_to_show_says_so(visit, make, words):
    result = make()
    text = visit(fleetsim.write_report(result)).locator("body").inner_text()
    assert words in text
    assert "nan" not in text.lower().split()


@pytest.mark.parametrize(
    ("values", "steps"),
    [
        ([], False),
        ([0, 255], False),
        ([256, 0, 70_000, 2**31 - 1], False),
        ([5, -5, 0, -(2**29), 2**29], True),
    ],
)
def test_the_page_reads_back_what_was_packed(visit, journey, values, steps):
    unpacked = "async (column) => [...(await unpack(column))]"
    assert visit(journey).evaluate(unpacked, pack(values, steps=steps)) == values
