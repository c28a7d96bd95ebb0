"""The manual names only what exists, and a result that it repeats is the same everywhere."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from fleetsim.scenario import Scenario
from fleetsim.scenario.dispatch import POLICY_SETTINGS
from fleetsim.scenario.dispatch.on_demand import CustomSettings
from fleetsim.scenario.section import Section

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *NOTEBOOKS]
PAPER = pd.read_csv(ROOT / "studies" / "alonso-mora-table-2.csv")


def text(page):
    content = page.read_text(encoding="utf-8")
    if page.suffix == ".md":
        return content
    return "\n".join("".join(cell["source"]) for cell in json.loads(content)["cells"])


def named(pattern):
    """Return each match in the manual, with a page that has it."""
    found = {name: page.name for page in MANUAL for name in re.findall(pattern, text(page))}
    assert found
    return found


def rows(page, pattern):
    """Return the numbers in each line of a page that starts with `pattern`."""
    lines = re.findall(rf"^{pattern}(.*)", text(ROOT / page), re.MULTILINE)
    plain = (line.replace(",", "").replace("\N{MINUS SIGN}", "-") for line in lines)
    return [[float(number) for number in re.findall(r"-?\d+\.?\d*", line)] for line in plain]


def test_the_notebooks_links_lead_somewhere():
    links = [link for page in NOTEBOOKS for link in re.findall(r"\]\(([\w./-]+)\)", text(page))]
    assert links
    assert [link for link in links if not (ROOT / "notebooks" / link).exists()] == []


def test_every_benchmark_study_and_scenario_that_is_named_exists():
    modules = named(r"python -m ((?:benchmarks|studies)\.\w+)")
    files = {name.replace(".", "/") + ".py": page for name, page in modules.items()}
    files |= named(r"scenarios/[\w-]+\.\w+")
    assert {name: page for name, page in files.items() if not (ROOT / name).exists()} == {}


def test_every_setting_that_is_named_exists():
    sections = [
        (name, type(field.default))
        for name, field in Scenario.model_fields.items()
        if isinstance(field.default, Section)
    ]
    sections += [("dispatch", kind) for kind in (*POLICY_SETTINGS.values(), CustomSettings)]
    keys = {f"{name}.{key}" for name, kind in sections for key in kind.model_fields}
    used = named(rf"[`\"]((?:{'|'.join(dict(sections))})\.(?!json)\w+)[`\" =]")
    assert {key: page for key, page in used.items() if key not in keys} == {}


def test_the_readme_and_the_comparison_of_policies_repeat_the_base_run_of_the_reproduction():
    ((size, seats, limit_s, *pairs),) = rows("docs/reproduction.md", r"\| \*\*")
    ours, papers = pairs[::2], pairs[1::2]
    scenario = Scenario.load(ROOT / "scenarios" / "manhattan.toml")
    assert (scenario.fleet.size, scenario.fleet.capacity) == (size, seats)
    assert scenario.service.max_wait_s == limit_s
    assert rows("README.md", r"\| fleetsim \|") == [ours[:3]]
    assert rows("README.md", r"\| The paper \|") == [papers[:3]]
    served, _, *others = rows("docs/on-demand.md", r"\| \| RTV \|")[0]
    assert [served, *others] == [*ours[:3], ours[-1]]


def test_the_stated_distance_from_the_paper_follows_from_the_table():
    table = pd.DataFrame(rows("docs/reproduction.md", r"\| [^|]+\|[^|]+\|[^|]+\|(?= [\d.]+ \()"))
    assert len(table) == len(PAPER)
    shared = PAPER["capacity"] > 1
    for name, decimals, differences in (
        ("Served", 1, table[0] - 100 * PAPER["service_rate"]),
        ("Wait", 0, 100 * (table[2] / PAPER["mean_wait_s"] - 1)),
        ("In-vehicle", 0, 100 * (table[4] / PAPER["mean_in_vehicle_delay_s"] - 1)[shared]),
    ):
        expected = differences.mean(), differences.abs().mean(), *differences.agg(["min", "max"])
        (stated,) = rows("docs/reproduction.md", rf"\| {name}[^|]*\|")
        assert stated == pytest.approx(expected, abs=0.5 * 10**-decimals)
