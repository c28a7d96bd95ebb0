"""Where a report goes, and what it leaves alone."""

import errno
from pathlib import Path

import pytest

import fleetsim
from fleetsim.cli import main
from tests.report import runs


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["report", *map(str, arguments)])
    return stop.value.code, "".join(capsys.readouterr())


def test_the_command_writes_the_same_file_again_and_names_no_folder(tmp_path, capsys):
    runs.journey_run(out=tmp_path)
    assert command(capsys, tmp_path)[0] == 0
    first = (tmp_path / "report.html").read_text("utf-8")
    code, said = command(capsys, tmp_path)
    assert (code, said.split()[:2]) == (0, ["Wrote", str(tmp_path / "report.html")])
    assert (tmp_path / "report.html").read_text("utf-8") == first
    assert "<td>vehicles.csv</td>" in first
    assert str(tmp_path) not in first


def test_a_forced_run_removes_its_stale_report(tmp_path):
    path = fleetsim.write_report(runs.empty_run(out=tmp_path))
    runs.empty_run(out=tmp_path, force=True)
    assert not path.exists()


def test_somebody_elses_page_is_neither_overwritten_nor_removed(tmp_path, capsys):
    runs.empty_run(out=tmp_path)
    (tmp_path / "report.html").write_text("<h1>My own</h1>")
    code, said = command(capsys, tmp_path)
    assert code == 2
    assert "not a report that fleetsim wrote" in said
    runs.empty_run(out=tmp_path, force=True)
    assert (tmp_path / "report.html").read_text() == "<h1>My own</h1>"
    assert command(capsys, tmp_path, "--out", tmp_path / "new" / "other.html")[0] == 0


def test_a_full_disk_leaves_the_earlier_report_and_no_draft(tmp_path, monkeypatch):
    result = runs.empty_run(out=tmp_path)
    earlier = fleetsim.write_report(result).read_bytes()
    files = set(tmp_path.iterdir())

    def fill_up(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        fleetsim.write_report(result, title="New")
    assert (tmp_path / "report.html").read_bytes() == earlier
    assert set(tmp_path.iterdir()) == files


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--replay", "morning"], "Write it as 07:00-09:00"),
        (["--replay", "23:00-01:00"], "count on from 24"),
        (["--replay", "07:00-09:00"], "The run lasts from 00:00 to 00:0"),
        (["--out", "."], "is a folder"),
    ],
)
def test_bad_options_are_refused_with_the_fix(tmp_path, capsys, options, message):
    runs.journey_run(out=tmp_path)
    code, said = command(capsys, tmp_path, *options)
    assert code == 2
    assert message in said


def test_a_folder_without_results_is_refused(tmp_path, capsys):
    code, said = command(capsys, tmp_path)
    assert code == 2
    assert "has no summary.json" in said


def test_the_replay_can_be_left_out(tmp_path, capsys):
    runs.unserved_run(out=tmp_path)
    assert command(capsys, tmp_path, "--replay", "none")[0] == 0
    assert "replay-data" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_result_shows_as_a_table_whose_text_stays_text():
    result = runs.unserved_run()
    result.summary = {**result.summary, "reject_reasons": {"<b>": 1}}
    assert ">0 (0.0%)</td>" in result._repr_html_()
    assert "1: &lt;b&gt;" in result._repr_html_()
