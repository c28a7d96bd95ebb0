"""`fleetsim export`: where it writes, what it leaves alone, and which folders it takes."""

import shutil
from pathlib import Path

import pytest

import fleetsim
from fleetsim.cli import main
from fleetsim.export import writing
from fleetsim.export.run_tables import RUN_TABLES
from tests import support
from tests.export.readers import column, read_csv, read_geopackage, read_workbook, records
from tests.report import runs

TRIPS = "time,origin_node,destination_node\n0,0,1\n"
SCENARIOS = Path(__file__).parents[2] / "scenarios"


@pytest.fixture
def export(run_files, tmp_path, monkeypatch, capsys):
    """Export the folder `run`, or another; return the exit code and all that was printed."""
    run_files(TRIPS)
    monkeypatch.chdir(tmp_path)

    def call(to, *options, folder="run"):
        with pytest.raises(SystemExit) as ending:
            main(["export", str(folder), "--to", to, *options])
        printed = capsys.readouterr()
        return ending.value.code, printed.out + printed.err

    return call


def files_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def in_every_format(result, folder):
    """The requests, manifests and vehicles, which each format must have as many of."""
    book, layers = (
        fleetsim.write_export(result, folder / name)[0] for name in ("a.xlsx", "a.gpkg")
    )
    sheets, layers = read_workbook(book), read_geopackage(layers)
    fleetsim.write_export(result, folder / "csv")
    for name in ("requests", "manifests", "vehicles"):
        rows = read_csv(folder / "csv" / f"{name}.csv")
        assert len(rows) == len(sheets[name]) - 1 == len(layers[name])
    assert len(layers["requests"]) == len(result.requests)
    assert len(layers["routes"]) == len(result.moves)
    rides = (result.legs["mode"] == "ride").sum()
    assert sum(row["action"].startswith("Pick up") for row in layers["manifests"]) == rides
    return layers


@pytest.mark.parametrize("to", ["out", "new/week-1.5", "a.b/"])
def test_a_folder_gets_a_csv_file_for_each_table(export, to):
    assert export(to) == (0, f"Wrote {to}: summary, requests, vehicles, manifests, routes.\n")
    names = ("manifests", "notes", "requests", "routes", "summary", "vehicles")
    assert sorted(path.name for path in Path(to).iterdir()) == [f"{name}.csv" for name in names]


@pytest.mark.parametrize(
    ("arguments", "heading"),
    [
        (["out.CSV"], "status"),
        (["Manifests.csv"], "action"),
        (["a.csv", "--table", "routes"], "WKT"),
    ],
)
def test_a_csv_file_gets_one_table(export, arguments, heading):
    before = files_in(".")
    code, said = export(*arguments)
    assert code == 0
    assert set(files_in(".")) - set(before) == {Path(arguments[0])}
    assert heading in read_csv(Path(arguments[0]))[0]
    assert ("name a folder for all" in said) == (len(arguments) == 1)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["out.xls"], ".xlsx (Excel), .gpkg (QGIS) or .csv"),
        ([""], "Name a file"),
        (["a.xlsx", "--table", "manifest"], "The tables are summary, requests"),
        (["a.csv", "--table", "legs", "--table", "routes"], "export to a folder: a"),
        (["a.xlsx", "--data", "nowhere"], "nowhere: no such file or folder"),
        (["trips.csv/a.xlsx"], "trips.csv is a file"),
        (["trips.csv", "--force"], "is an input of the run"),
        (["run/../vans.csv", "--force"], "is an input of the run"),
    ],
)
def test_a_bad_request_changes_nothing(export, arguments, said):
    before = files_in(".")
    code, printed = export(*arguments)
    assert (code, said in printed) == (2, True), printed
    assert files_in(".") == before


def test_an_input_is_spared_when_it_has_been_edited_or_moved(export):
    Path("old").mkdir()
    shutil.copy("vans.csv", "old/vehicles.csv")
    Path("vans.csv").write_text("edited")
    before = files_in(".")
    assert [export(to, "--force")[0] for to in ("old", "vans.csv")] == [2, 2]
    assert files_in(".") == before


@pytest.mark.parametrize(
    ("to", "taken"), [("a.xlsx", "a.xlsx"), ("a.gpkg", "a.gpkg"), (".", "routes.csv")]
)
def test_a_file_is_replaced_only_by_force(export, to, taken):
    Path(taken).write_text("mine")
    before = files_in(".")
    code, said = export(to)
    assert (code, files_in(".")) == (2, before)
    assert f"{taken} already exists" in said
    assert "--force" in said
    assert export(to, "--force")[0] == 0
    assert Path(taken).read_bytes() != b"mine"


def test_a_long_wait_for_a_workbook_is_announced(export, monkeypatch):
    assert "takes minutes" not in export("a.xlsx")[1]
    monkeypatch.setattr(writing, "_MANY_CELLS", 10)
    assert "takes minutes" in export("b.xlsx")[1]


def test_a_geopackage_that_is_open_is_not_replaced(export):
    export("a.gpkg")
    Path("a.gpkg-wal").touch()
    code, said = export("a.gpkg", "--force")
    assert (code, "open in another program" in said) == (2, True)


def test_tables_of_an_earlier_export_are_pointed_out(export):
    export("out", "--table", "depots")
    assert "out also holds depots.csv" in export("out", "--force")[1]


@pytest.mark.parametrize("to", ["a.xlsx", "a.gpkg", "out", "new/folder"])
def test_a_failure_halfway_leaves_everything_as_it_was(export, monkeypatch, to):
    if "new" not in to:
        export(to)
    before = files_in(".")

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writing.RunTables, "about", fail)
    code, said = export(to, "--force")
    assert (code, "Free some disk space" in said) == (1, True)
    assert files_in(".") == before


def test_a_sweep_gives_its_cases_and_runs_and_says_how_to_get_a_map(export):
    folder = support.STORED / "sweep"
    assert export("a.xlsx", folder=folder)[0] == 0
    sheets, sweep = read_workbook(Path("a.xlsx")), fleetsim.load_sweep(folder)
    assert column(records(sheets["runs"]), "run_id") == sweep.runs["run_id"].tolist()
    assert column(records(sheets["cases"]), "served") == sweep.runs["served"].tolist()
    code, said = export("a.gpkg", folder=folder)
    assert code == 2
    assert export("a.gpkg", folder=said.partition("such as ")[2].strip().rstrip("."))[0] == 0


def test_an_unfinished_run_is_refused_with_the_way_on(export):
    code, said = export("a.xlsx", folder=support.STORED / "unfinished")
    assert (code, "--resume" in said) == (2, True)


def test_a_run_of_the_first_release_is_exported_with_its_own_columns(tmp_path, caplog):
    (folder,) = (support.STORED / "sweep" / "runs").iterdir()
    before = files_in(folder)
    rows = in_every_format(fleetsim.load(folder), tmp_path)["requests"]
    assert rows
    assert column(rows, "origin_node") == column(rows, "origin_node_input")
    assert not caplog.text
    assert files_in(folder) == before


@pytest.mark.parametrize("make", [runs.empty_run, runs.unserved_run])
def test_a_run_in_which_nothing_happens_has_every_table(make, tmp_path):
    result = make()
    assert in_every_format(result, tmp_path)["manifests"] == []
    for to in ("all.xlsx", "all.gpkg", "all"):
        fleetsim.write_export(result, tmp_path / to, tables=RUN_TABLES)
    assert set(read_geopackage(tmp_path / "all.gpkg")) == {*RUN_TABLES, "notes"}


@pytest.mark.parametrize("name", ["demo", "rsvp-demo", "meeting-demo", "carpool-demo"])
def test_every_policy_is_exported(name, tmp_path):
    morning = {"time.start": "08:00", "time.end": "08:10"}
    result = fleetsim.run(fleetsim.Scenario.load(SCENARIOS / f"{name}.toml", morning))
    lines = in_every_format(result, tmp_path)["manifests"]
    assert min(column(lines, "on_board")) == 0 < max(column(lines, "on_board"))
    drivers = result.vehicles["end_node"].notna() & (result.vehicles["distance_m"] > 0)
    assert column(lines, "action").count("Arrive") == drivers.sum()


def test_planned_routes_are_exported(run_files, tmp_path):
    trips = "time,booking_time,origin_node,destination_node\n08:00,06:00,2,5\n"
    vans = "vehicle_id,capacity,start_node,depot_node,start_time,end_time\n1,4,0,0,07:00,09:00\n"
    result = run_files(trips, vans, {"dispatch.policy": "planned", "rebalance.policy": None})
    assert column(in_every_format(result, tmp_path)["manifests"], "time", "action")[:4] == [
        ("07:00:00", "Start shift"),
        ("07:58:00", "Leave depot"),
        ("08:00:00", "Pick up"),
        ("08:03:00", "Drop off"),
    ]


def test_a_trip_that_became_a_driver_keeps_its_columns(run_files, tmp_path):
    trips = "request_id,time,origin_node,destination_node,name\n"
    trips += "".join(f"t{at},{at},0,9,name of t{at}\n" for at in range(8))
    settings = {"dispatch.policy": "meeting_points", "fleet.path": None, "fleet.driver_share": 0.5}
    layers = in_every_format(
        run_files(trips, None, settings | {"rebalance.policy": None}), tmp_path
    )
    pairs = column(layers["vehicles"], "vehicle_id", "name")
    assert pairs
    pairs += column(layers["requests"], "request_id", "name")
    assert sorted(pairs) == [(f"t{at}", f"name of t{at}") for at in range(8)]
