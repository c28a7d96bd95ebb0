import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_settings_reference_is_up_to_date():
    maker = runpy.run_path(str(ROOT / "docs" / "make_settings.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["page"]()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_script_that_runs_a_day_prints_each_hour(tmp_path, monkeypatch, capsys):
    path = tmp_path / "short.toml"
    path.write_text((ROOT / "scenarios" / "demo.toml").read_text() + "[time]\nend = '02:00'\n")
    monkeypatch.setattr("sys.argv", ["run_day.py", str(path)])
    runpy.run_path(str(ROOT / "scenarios" / "run_day.py"))
    assert re.search(r"\n0 .*\n1 .*\nAudit passed", capsys.readouterr().out)
