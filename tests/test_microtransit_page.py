"""The study of docs/microtransit.md, as a planner would type it."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import fleetsim
from fleetsim.cli import main

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs" / "microtransit.md").read_text(encoding="utf-8")
SCENARIO = Path("scenarios", "microtransit.toml")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def numbers(line):
    return [float(number) for number in re.findall(r"\d+\.?\d*", line.replace(",", ""))]


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)


def test_the_commands_of_the_page_run(capsys):
    printed = {}
    for command in "".join(blocks("sh")).splitlines():
        name, *arguments = shlex.split(command)[1:]
        if name == "size":
            # The many runs from here on have a quarter of the requests, to keep the test short.
            SCENARIO.write_text(SCENARIO.read_text().replace("per_day = 600", "per_day = 150"))
        with pytest.raises(SystemExit) as stop:
            main([name, *arguments])
        printed[name] = capsys.readouterr().out
        assert not stop.value.code, (command, printed[name])
    lines = {line[:18]: line for line in printed["run"].splitlines()}
    for quoted in blocks("text")[0].splitlines():
        # The search draws with the machine's own logarithm, so another may find other routes.
        assert numbers(lines[quoted[:18]]) == pytest.approx(numbers(quoted), rel=0.15, abs=1)
    assert "Smallest fleet for 99% and a mean wait of 360 s" in printed["size"]
    assert "4 paired seeds" in printed["compare"]
    assert all(Path(name).stat().st_size for name in ("zone.xlsx", "zone.gpkg"))


def test_the_page_quotes_the_scenario_and_its_roster():
    (quoted,) = map(tomllib.loads, blocks("toml"))
    whole = tomllib.loads(SCENARIO.read_text())
    assert quoted == {section: whole[section] for section in quoted}
    roster = SCENARIO.with_name("microtransit-vans.csv").read_text()
    assert set(blocks("csv")[0].splitlines()) <= set(roster.splitlines())


def test_the_bookings_of_the_page_do_what_it_says():
    SCENARIO.with_name("bookings.csv").write_text(blocks("csv")[1])
    own = '[demand]\npath = "bookings.csv"\n\n'
    SCENARIO.write_text(re.sub(r"\[demand\][^\[]*", own, SCENARIO.read_text()))
    result = fleetsim.run(fleetsim.Scenario.load(SCENARIO))
    assert result.audit()
    requests = result.requests.sort_values("request_id")
    assert requests.status.tolist() == ["served", "served", "cancelled", "no_show"]
    assert 9.5 * 3600 < requests.arrival_time_s.iloc[1] <= 10 * 3600
