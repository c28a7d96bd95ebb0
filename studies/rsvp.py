"""Redraw Figures 4 to 9 of Lin, Sasidharan, Ma and Wolfson (2016), and print their numbers.

    python -m studies.rsvp [--pools 100] [--out docs/images/rsvp-figures.png]

As in the paper, pools are drawn at random from 10:00 to 22:00 and matched one by one. Unless a
figure varies them: 90% willing, 10% delay, a 5-minute walk, 5-minute pools and 4 seats.
"""

import argparse
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fleetsim
from fleetsim.dispatch.rsvp.drop_offs import HubMap
from fleetsim.dispatch.rsvp.matchmaker import Matchmaker
from fleetsim.engine.inputs import load_inputs
from fleetsim.network.units import cost_time_s
from fleetsim.scenario.seeds import random_stream

ROOT = Path(__file__).parent.parent
HOURS = range(10, 22)
THINNED_SHARE = 0.4
"""Brings LaGuardia's pools down to about the paper's 20 trips."""


class Case(NamedTuple):
    """One point of a figure."""

    willing_percent: float = 90
    speed_factor: float = 1
    delay_percent: float = 10
    walk_min: float = 5
    pool_min: float = 5


FIGURES = {
    "willing_percent": ("Fig. 4: willing to share (%)", (10, 30, 50, 75, 90, 100)),
    "speed_factor": ("Fig. 5: driving speed (times the network's)", (0.5, 1, 2)),
    "delay_percent": ("Fig. 6: delay limit (% of the direct drive)", (5, 10, 15, 20)),
    "walk_min": ("Fig. 7: walk limit (min)", (0, 3, 5, 10)),
    "pool_min": ("Fig. 8: pool length (min)", (5, 6, 8, 10)),
}
PAPER_PERCENT = {
    "willing_percent": {75: 25, 90: 28},
    "speed_factor": {0.5: 28, 1: 28, 2: 28},
    "delay_percent": {5: 18, 10: 28, 20: 36},
    "walk_min": {0: 10, 3: 25, 5: 28, 10: 30},
    "pool_min": {5: 28, 10: 35},
}
"""The trip reductions in the paper's text. Its 28% holds at every speed. 25% at a 3-minute walk is
its 10% plus a stated gain of 15, and 35% is the top of its range over pool lengths."""


class Hub:
    """A hub's requests, and the same random pools for every case."""

    def __init__(self, name: str, pool_count: int) -> None:
        span = {"time.start": f"{HOURS.start}:00", "time.end": f"{HOURS.stop}:10"}
        self.scenario = fleetsim.Scenario.load(ROOT / "scenarios" / f"rsvp-{name}.toml", span)
        self.inputs, self.seats = load_inputs(self.scenario), self.scenario.fleet.capacity
        requests = self.inputs.demand.requests
        self.requests = requests[requests["party_size"] <= self.seats]
        random = random_stream(self.scenario.seed, "study")
        self.reluctance, self.rarity = random.random((2, len(self.requests)))
        slots_s = np.arange(HOURS.start * 3600, HOURS.stop * 3600, 300)
        self.starts_s = random.choice(slots_s, pool_count, replace=False)
        self.map_at, self.match = cache(self.map_at), cache(self.match)

    def map_at(self, speed_factor: float) -> HubMap:
        """Slow the walk, which under a delay ratio is the same as speeding up the roads."""
        walk_kph = self.scenario.service.walk_speed_kph / speed_factor
        return HubMap(self.inputs.network, self.inputs.policy.hub().node, walk_kph, to_hub=False)

    def pools(self, case: Case, share: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each pool's requests, and the time that they have to spare."""
        requests = self.requests.copy()
        requests["willing"] = self.reluctance < case.willing_percent / 100
        requests["max_walk_s"] = case.walk_min * 60 * case.speed_factor
        direct_s = cost_time_s(self.map_at(case.speed_factor).direct[requests["destination"]])
        since_s = requests["time_s"] - self.starts_s[:, None]
        members = (since_s >= 0) & (since_s < case.pool_min * 60) & (self.rarity < share)
        spare_s = direct_s * case.delay_percent / 100
        return [(requests[pool], spare_s[pool]) for pool in members if pool.any()]

    def match(self, case: Case, share: float, *, use_filter: bool = True) -> dict[str, float]:
        """Match the pools of one case; return the trips saved, and the size and work of a pool."""
        pools, hub_map = self.pools(case, share), self.map_at(case.speed_factor)
        taxis = pairs = time_s = 0
        for requests, spare_s in pools:
            matchmaker = Matchmaker(hub_map, self.scenario.dispatch, use_filter=use_filter)
            everyone, started = np.arange(len(requests), dtype=np.int32), time.process_time()
            taxis += len(matchmaker.match(requests, everyone, spare_s, self.seats).trips)
            time_s += time.process_time() - started
            pairs += matchmaker.graph.pairs_searched
        trips = sum(len(requests) for requests, _ in pools)
        return {
            "reduction": 100 * (1 - taxis / trips),
            "trips": trips / len(pools),
            "pairs": pairs / len(pools),
            "ms": 1000 * time_s / len(pools),
        }


def reductions(series: dict[str, tuple[Hub, float]], key: str) -> pd.DataFrame:
    """Return the trip reduction of each series as `key` varies, beside the paper's."""
    columns = {
        name: {
            value: hub.match(Case(**{key: value}), share)["reduction"] for value in FIGURES[key][1]
        }
        for name, (hub, share) in series.items()
    }
    return pd.DataFrame(columns | {"Paper": PAPER_PERCENT[key]})


def timings(hub: Hub) -> pd.DataFrame:
    """Return the work for one pool, by its length."""
    rows = {}
    for pool_min in FIGURES["pool_min"][1]:
        rows[pool_min] = {}
        for label, use_filter in (("with the filter", True), ("without it", False)):
            work = hub.match(Case(pool_min=pool_min), 1, use_filter=use_filter)
            rows[pool_min] |= {
                "trips": work["trips"],
                f"pairs {label}": work["pairs"],
                label: work["ms"],
            }
    return pd.DataFrame(rows).T


def draw(tables: dict[str, pd.DataFrame], work: pd.DataFrame, out: Path) -> None:
    """Draw the six figures on one sheet."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    *panels, last = figure.subplots(2, 3).ravel()
    for axes, (key, table) in zip(panels, tables.items(), strict=True):
        for name in table.columns.drop("Paper"):
            axes.plot(table[name], marker="o", markersize=4, label=name)
        axes.plot(table["Paper"].dropna(), "kx", label="Paper")
        axes.set(xlabel=FIGURES[key][0], ylabel="Fewer trips (%)", ylim=(0, 52), xticks=table.index)
    for name, style in (("with the filter", "-"), ("without it", ":")):
        last.plot(work[name], style, color="C0", marker="o", markersize=4, label=name)
    last.set(xlabel="Fig. 9: pool length (min)", ylabel="CPU time for a LaGuardia pool (ms)")
    last.set(ylim=0, xticks=work.index)
    for axes in (panels[0], last):
        axes.legend(frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
    out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(out, dpi=90)


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pools", type=int, default=100, help="pools for each point, up to 144")
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "images" / "rsvp-figures.png")
    options = parser.parse_args()
    if not 1 <= options.pools <= 144:
        parser.error("--pools must be from 1 to 144")
    try:
        airport, station = (Hub(name, options.pools) for name in ("laguardia", "penn-station"))
    except fleetsim.InputError as error:
        parser.error(str(error))
    series = {
        "LaGuardia": (airport, 1),
        "LaGuardia, thinned": (airport, THINNED_SHARE),
        "Penn Station": (station, 1),
    }
    tables = {}
    for key, (title, _) in FIGURES.items():
        tables[key] = reductions(series, key)
        print(f"{title}\n{tables[key].round(1).to_string(na_rep='')}\n", flush=True)
    for name, (hub, share) in series.items():
        print(f"{name}: {hub.match(Case(), share)['trips']:.0f} trips in a 5-minute pool")
    work = timings(airport)
    print(f"\nFig. 9: a LaGuardia pool, times in ms\n{work.round().astype(int).to_string()}")
    draw(tables, work, options.out)


if __name__ == "__main__":
    main()
