import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import fleetsim
from fleetsim.cli import main
from tests.calibration import towns

TOWN = """
[network]
generate = "grid"
rows = 8
columns = 8
block_m = 400
[demand]
path = "trips.csv"
[fleet]
size = 2
"""
CARPOOL = "--set dispatch.policy=carpool --set fleet.size= --set fleet.driver_share=0.5"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command beside town.toml, whose trips took twice the network's times."""
    monkeypatch.chdir(tmp_path)
    Path("town.toml").write_text(TOWN)
    towns.trips(towns.steady(towns.grid()), 40, noise=0.02).to_csv("trips.csv", index=False)

    def call(command, code=0):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(command))
        printed = "".join(capsys.readouterr())
        assert ending.value.code == code, printed
        return printed

    return call


def share(printed):
    return int(re.search(r"direct times are (\d+)% of duration_s", printed)[1])


def setting(printed, key):
    return f"--set network.{key}=" + re.search(rf'network.{key} = ("[^"]+"|[\d.]*\d)', printed)[1]


@pytest.mark.parametrize("table", ["new/times.csv.gz", "times.parquet"])
def test_check_warns_until_either_piece_of_its_advice_is_followed(cli, table):
    before = cli("check town.toml")
    assert share(before) == 50
    assert "would drive too fast" in before
    printed = cli(f"calibrate town.toml --out {table}")
    assert re.search(
        r"Before +median error (49|50)\.\d%.*After +median error +[12]\.", printed, re.S
    )
    assert Path(table).with_name("times.png").read_bytes().startswith(b"\x89PNG")
    for advice in (setting(before, "speed_factor"), setting(printed, "hourly_times")):
        after = cli(f"check town.toml {advice}")
        assert share(after) == 100
        assert "Warning" not in after
    assert "too slowly" in cli("check town.toml --set network.speed_factor=0.3")


def test_the_advised_factor_allows_for_turn_delays_which_it_does_not_scale(cli):
    command = "check town.toml --set network.turn_delay_s=40"
    assert share(cli(f"{command} {setting(cli(command), 'speed_factor')}")) == 100


def test_check_finds_the_rows_of_a_huge_file_and_of_riders_among_drivers(cli, monkeypatch):
    monkeypatch.setattr("fleetsim.demand.loading._MOST_WITH_SOURCES", 10)
    assert share(cli("check town.toml")) == 50
    assert share(cli(f"check town.toml {CARPOOL}")) == 50


def test_check_is_silent_without_durations_and_only_warns_of_bad_ones(cli):
    trips = pd.read_csv("trips.csv")
    trips.assign(duration_s=trips["duration_s"] / 60).to_csv("trips.csv", index=False)
    assert 'demand.duration_unit = "minutes"' in cli("check town.toml")
    unread = "--set demand.columns.duration_s=false"
    assert "set demand.columns.duration_s = false" in cli("check town.toml")
    assert "Warning" not in cli(f"check town.toml {unread}")
    trips.assign(duration_s=None).to_csv("trips.csv", index=False)
    assert "Warning" not in cli("check town.toml")
    trips.drop(columns="duration_s").to_csv("trips.csv", index=False)
    assert "duration" not in cli("check town.toml")
    assert "no durations" in cli("calibrate town.toml --out times.csv", 2)
    assert sorted(path.name for path in Path().iterdir()) == ["town.toml", "trips.csv"]


def test_a_scenario_may_name_the_table_before_and_after_it_exists(cli):
    command = "calibrate town.toml --out times.csv --set network.hourly_times=times.csv"
    first, table = cli(command), Path("times.csv").read_bytes()
    assert "The scenario uses this table." in first
    assert "add --force" in cli(command, 2)
    Path("times.csv").write_text("spoilt")
    assert cli(f"{command} --force").split("Wrote")[0] == first.split("Wrote")[0]
    assert Path("times.csv").read_bytes() == table


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out trips.csv --force", "is an input"),
        ("--out vans.csv --force --set fleet.path=vans.csv", "is an input"),
        ("--out times.xlsx", "ends in .csv"),
        ("--out times.csv --plot times.gif", "ends in .png"),
        ("--out trips.csv/times.csv", "is not a folder"),
        ("--out photo.csv", "photo.png already exists"),
        ("--out times.csv --distinct-hours 0", "from 1 to 24"),
        ("--out times.csv --threads 0", "1 or more"),
    ],
)
def test_no_file_comes_to_harm(cli, options, message):
    for name in ("vans.csv", "photo.png"):
        Path(name).write_text("mine")
    files = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in cli(f"calibrate town.toml {options}", 2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == files


def test_the_advice_to_use_more_days_works_and_weekends_are_noticed(cli):
    trips = pd.read_csv("trips.csv")
    days = pd.Timestamp("2025-03-03") + pd.to_timedelta(trips.index % 7, "D")
    trips.assign(time=days + pd.to_timedelta(trips["time"], "s")).to_csv("trips.csv", index=False)
    Path("town.toml").write_text(TOWN + '[time]\ndate = 2025-03-04\nstart = "06:00"\n')
    refusal = cli("calibrate town.toml --out times.csv", 2)
    printed = cli("calibrate town.toml --out times.csv " + re.search(r"--set.*:00", refusal)[0])
    assert "Fitting 40 trips" in printed
    assert "weekdays and weekends" in printed


def test_the_advice_fits_the_scenario(cli):
    factors = f"--set 'network.hourly_speed_factors={[0.9] * 24}' --set network.speed_factor=0.8"
    printed = cli(f"calibrate town.toml --out times.csv {factors}")
    assert "and remove network.hourly_speed_factors. Keep network.speed_factor = 0.8" in printed
    printed = cli(f"calibrate town.toml --out other.csv {CARPOOL}")
    assert "cannot use times by the hour" in printed
    assert share(cli(f"check town.toml {setting(printed, 'speed_factor')}")) == 100


def test_the_figure_shows_the_held_out_trips_and_their_errors():
    trips = towns.trips(towns.steady(towns.grid()), 20)
    fit = fleetsim.calibrate(towns.scenario(), requests=trips)
    figure = fleetsim.plots.calibration_figure(fit, Figure())
    assert f"error is {fit.summary['median_error_after']:.1%}" in figure.get_suptitle()
    assert figure.get_suptitle().endswith("See the warning.")
    shown_min = figure.axes[0].collections[1].get_offsets().data
    assert shown_min * 60 == pytest.approx(fit.held_out[["recorded_s", "after_s"]].to_numpy())
