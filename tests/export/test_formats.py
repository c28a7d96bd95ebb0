"""What each format does with a user's text, and where it has its limits."""

import csv
import io
import re
import shutil
import subprocess

import pytest

import fleetsim
from fleetsim.export import table, workbook
from tests.export.readers import (
    column,
    read_csv,
    read_geopackage,
    read_workbook,
    records,
    sheet_xml,
)

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(1)", "\t=1+1", "\u00a0=1+1", "a;=1+1", "a\n=1+1"]
TEXTS = [*FORMULAS, "#N/A", "-5", "-1,5", "a\x01b\x0bc", "_x0041_", "東京 🚐", "<b>&amp;", 'a "b"']


def as_csv(*rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def trips_with(heading, cells):
    rows = [(60 * at, 0, 1, cell) for at, cell in enumerate(cells)]
    return as_csv(("time", "origin_node", "destination_node", heading), *rows)


@pytest.fixture
def awkward(run_files):
    vans = as_csv(("vehicle_id", "capacity", "start_node", "=2+2"), ("=3+3", 4, 0, "=4+4"))
    return run_files(trips_with("=A1", TEXTS), vans)


def test_a_workbook_has_text_as_text(awkward, tmp_path):
    sheets = read_workbook(*fleetsim.write_export(awkward, tmp_path / "a.xlsx"))
    assert column(records(sheets["requests"]), "=A1") == TEXTS
    assert column(records(sheets["vehicles"]), "vehicle_id", "=2+2") == [("=3+3", "=4+4")]
    assert sheets["Vehicle =3+3"][2] == ["Shift 1; =2+2: =4+4"]


def test_a_geopackage_has_text_as_it_was(awkward, tmp_path):
    layers = read_geopackage(*fleetsim.write_export(awkward, tmp_path / "a.gpkg"))
    assert column(layers["requests"], "=A1") == TEXTS


def test_csv_marks_formulas_and_nothing_else(awkward, tmp_path):
    paths = fleetsim.write_export(awkward, tmp_path / "out")
    assert column(read_csv(tmp_path / "out" / "requests.csv"), "'=A1") == [
        *["'=1+1", "'+1+1", "'-1+1", "'@SUM(1)", "'\t'=1+1", "\u00a0'=1+1", "a;'=1+1", "a\n'=1+1"],
        *TEXTS[len(FORMULAS) :],
    ]
    for path in paths:
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        for delimiter in ",;":
            with path.open(encoding="utf-8-sig", newline="") as file:
                cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
            assert not [cell for cell in cells if re.match(r"\s*([=+@]|-.*\+)", cell)]


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_finds_no_formula(awkward, tmp_path):
    (tmp_path / "planted.csv").write_text("a\n=1+1\n")
    files = [*(fleetsim.write_export(awkward, tmp_path / n)[0] for n in ("a.xlsx", "b.csv"))]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "fods", "planted.csv", *files]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    opened = [(tmp_path / f"{name}.fods").read_text("utf-8") for name in ("planted", "a", "b")]
    # It keeps a flag as TRUE() or FALSE().
    formulas = [re.findall(r'table:formula="of:(?!=TRUE|=FALSE)(.*?)"', text) for text in opened]
    assert formulas == [["=1+1"], [], []]


def test_a_cell_that_excel_cannot_hold_is_cut_and_the_notes_say_so(run_files, tmp_path, caplog):
    texts = ["x" * 32_767, "y" * 32_768, "🚐" * 20_000]
    result = run_files(trips_with("note", texts))
    sheets = read_workbook(*fleetsim.write_export(result, tmp_path / "a.xlsx", tables="requests"))
    cells = column(records(sheets["requests"]), "note")
    assert cells == [texts[0], "y" * 32_755 + " [cut short]", "🚐" * 16_377 + " [cut short]"]
    assert "2 cells end in [cut short]" in str(sheets["notes"])
    assert "2 cells end in [cut short]" in caplog.text
    layers = read_geopackage(*fleetsim.write_export(result, tmp_path / "a.gpkg"))
    assert column(layers["requests"], "note") == texts


def test_names_that_a_geopackage_keeps_for_itself_get_an_ending(run_files, tmp_path):
    headings = ["FID", "geom", "Geometry", "note", "NOTE", "STATUS", "status_input", 'a "b"\nc']
    trips = as_csv(["time", "origin_node", "destination_node", *headings], [0, 0, 1, *"abcdefgh"])
    layers = read_geopackage(*fleetsim.write_export(run_files(trips), tmp_path / "a.gpkg"))
    assert dict(list(layers["requests"][0].items())[-8:]) == {
        "FID_input": "a",
        "geom_input": "b",
        "Geometry_input": "c",
        "note": "d",
        "NOTE_2": "e",
        "STATUS_input_2": "f",
        "status_input": "g",
        'a "b" c': "h",
    }


def test_each_vehicle_has_a_sheet_whose_name_excel_allows(run_files, tmp_path):
    ids = ["a/b", "A:B", "[x]*?'", "n" * 40, "n" * 41, "🚐" * 20]
    rows = [(name, 4, 0, "06:00", "07:00") for name in ids]
    vans = as_csv(("vehicle_id", "capacity", "start_node", "start_time", "end_time"), *rows)
    (path,) = fleetsim.write_export(run_files(trips_with("a", "b"), vans), tmp_path / "a.xlsx")
    sheets = {name: rows for name, rows in read_workbook(path).items() if name[0] == "V"}
    assert [rows[0] for rows in sheets.values()] == [[f"Vehicle {name}"] for name in ids]
    assert list(sheets)[:3] == ["Vehicle a_b", "Vehicle A_B (2)", "Vehicle _x____"]
    assert all(len(name.encode("utf-16-le")) <= 62 for name in sheets)


def test_a_large_fleet_has_only_the_sheet_of_all_manifests(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_PRINTED_VEHICLES", 0)
    (path,) = fleetsim.write_export(awkward, tmp_path / "a.xlsx")
    assert list(sheet_xml(path)) == ["summary", "requests", "vehicles", "manifests", "notes"]
    assert "<autoFilter" in sheet_xml(path)["manifests"]


def test_too_many_rows_for_excel_are_refused_before_any_is_made(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 100)
    summary = awkward.path / "summary.json"
    summary.write_text(re.sub(r'"requests": \d+', '"requests": 101', summary.read_text()))
    moves = (awkward.path / "moves.parquet").rename(tmp_path / "moves.parquet")
    with pytest.raises(fleetsim.InputError, match=r"requests has 101 rows.*\.gpkg.*CSV.*--table"):
        fleetsim.write_export(awkward.path, tmp_path / "a.xlsx")
    moves.rename(awkward.path / "moves.parquet")
    for to, tables in (("a.gpkg", None), ("out", None), ("a.xlsx", ["summary", "vehicles"])):
        assert fleetsim.write_export(awkward.path, tmp_path / to, tables=tables)[0].exists()


def test_tables_are_the_same_when_written_in_blocks(awkward, tmp_path, monkeypatch):
    def written(folder):
        book, layers = (fleetsim.write_export(awkward, folder / n)[0] for n in ("a.xlsx", "a.gpkg"))
        texts = [path.read_bytes() for path in fleetsim.write_export(awkward, folder)]
        return read_workbook(book), read_geopackage(layers), texts

    whole = written(tmp_path / "whole")
    monkeypatch.setattr(table, "BLOCK_ROWS", 5)
    assert written(tmp_path / "blocks") == whole
