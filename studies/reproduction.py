"""Table II and the robustness studies of Alonso-Mora et al. (2017), beside the paper's results.

    FLEETSIM_DATA=... python -m studies.reproduction [--runs runs] [--plot FILE.png]

It makes or resumes the sweeps, audits every run, and prints docs/reproduction.md's tables.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import fleetsim
from fleetsim.plots.style import MUTED, SERIES, finish
from studies.harness import SCENARIOS, Targets, data_folder, warm_up

PAPER = Path(__file__).with_name("alonso-mora-table-2.csv")
"""Its rows are in the order of scenarios/manhattan-table-2.csv."""
OTHER_STUDIES = ("windows", "demand", "congestion", "full-size")
METRICS = {
    "service_rate": ("Served, %", 100, 1),
    "mean_wait_s": ("Wait, s", 1, 0),
    "mean_in_vehicle_delay_s": ("In-vehicle delay, s", 1, 0),
    "mean_passengers": ("Passengers", 1, 2),
    "shared_rate": ("Shared, %", 100, 0),
    "mean_vehicle_km": ("km a vehicle", 1, 0),
}
"""Each with its heading, its factor and its decimals."""
SERVICE = "Service rate above the paper's, points"


def run_study(name: str, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the cases of one file in scenarios/, and beside them their metrics."""
    cases = pd.read_csv(SCENARIOS / f"manhattan-{name}.csv")
    scenario = fleetsim.Scenario.load(SCENARIOS / "manhattan.toml", data=data_folder())
    swept = fleetsim.sweep(scenario, cases, folder / f"manhattan-{name}", threads=1, progress=True)
    passes = [swept.result(run_id).audit().passed for run_id in swept.runs["run_id"]]
    return cases, swept.runs.assign(passes=passes)


def cells(runs: pd.DataFrame, metric: str) -> pd.Series:
    """Return one metric as text."""
    _, factor, decimals = METRICS[metric]
    return (runs[metric] * factor).map(f"{{:.{decimals}f}}".format)


def print_table(columns: dict[str, Iterable[object]]) -> None:
    """Print a Markdown table."""
    print()
    for row in (columns, ["---"] * len(columns), *zip(*columns.values(), strict=True)):
        print("|", " | ".join(map(str, row)), "|")


def print_comparison(ours: pd.DataFrame, paper: pd.DataFrame) -> None:
    """Print our metrics, with the paper's in brackets."""
    stays = paper["rebalancing"].map({"none": " n.R.", "unserved": ""})
    columns = {
        "Vehicles": ours["fleet.size"].map("{:,}".format),
        "Seats": paper["capacity"].astype(str) + stays,
        "Limit, s": paper["max_wait_s"],
    }
    for metric, (heading, *_) in METRICS.items():
        columns[heading] = cells(ours, metric) + " (" + cells(paper, metric) + ")"
    print_table(columns)


def differences(ours: pd.DataFrame, paper: pd.DataFrame) -> dict[str, pd.Series]:
    """Return ours less the paper's, row by row. With one seat there is no in-vehicle delay."""
    times = ["mean_wait_s", "mean_in_vehicle_delay_s"]
    percent = 100 * (ours[times] / paper[times] - 1)
    return {
        SERVICE: 100 * (ours["service_rate"] - paper["service_rate"]),
        "Wait above the paper's, %": percent["mean_wait_s"],
        "In-vehicle delay above it, %": percent["mean_in_vehicle_delay_s"][paper["capacity"] > 1],
    }


def draw(ours: pd.DataFrame, paper: pd.DataFrame, path: Path) -> None:
    """Plot each of our metrics against the paper's."""
    picture = Figure(figsize=(10.5, 7), layout="constrained")
    kinds = paper["capacity"].astype(str) + paper["capacity"].map(lambda n: " seat" + "s" * (n > 1))
    kinds += paper["rebalancing"].map({"none": ", no rebalancing", "unserved": ""})
    for ax, metric in zip(picture.subplots(2, 3).flat, METRICS, strict=True):
        heading, factor, _ = METRICS[metric]
        for kind, colour, marker in zip(kinds.unique(), SERIES, "osD^v", strict=False):
            points = (table.loc[kinds == kind, metric] * factor for table in (paper, ours))
            ax.scatter(*points, s=22, color=colour, marker=marker, label=kind, zorder=3)
        limits = min(ax.get_xlim() + ax.get_ylim()), max(ax.get_xlim() + ax.get_ylim())
        ax.plot(limits, limits, color=MUTED, linewidth=0.8)
        ax.set(xlim=limits, ylim=limits, title=heading)
        finish(ax, "The paper", "fleetsim")
    picture.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    picture.savefig(path, dpi=110)


def main() -> None:
    """Print every table, and exit with 1 if an audit fails or a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--plot", type=Path, default=Path("docs/images/reproduction.png"))
    arguments, targets = parser.parse_args(), Targets()
    warm_up()
    (_, ours), paper = run_study("table-2", arguments.runs), pd.read_csv(PAPER)
    print_comparison(ours, paper)
    draw(ours, paper, arguments.plot)
    failed = (~ours["passes"]).sum()
    for name in OTHER_STUDIES:
        cases, runs = run_study(name, arguments.runs)
        metrics = {heading: cells(runs, metric) for metric, (heading, *_) in METRICS.items()}
        print_table(cases.to_dict("list") | metrics)
        failed += (~runs["passes"]).sum()
    gaps = differences(ours, paper)
    for name, gap in gaps.items():
        targets.note(f"{name}: mean", gap.mean())
        targets.note("  its mean size", gap.abs().mean())
        targets.note("  lowest", gap.min())
        targets.note("  highest", gap.max())
    targets.check("Most points of service below the paper", -gaps[SERVICE].min(), at_most=2)
    targets.note("Largest solver_delay_gap, %", 100 * ours["solver_delay_gap"].max())
    targets.check("Runs that fail the audit", failed, at_most=0)
    targets.finish()


if __name__ == "__main__":
    main()
