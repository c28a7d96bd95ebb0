"""The planned policy on the dial-a-ride instances whose optima are proved.

    FLEETSIM_DATA=... python -m studies.dial_a_ride [--seed N] [--or-tools-s S] [INSTANCE ...]

It prints the table of docs/planned.md, and exits with 1 if a target is missed.
"""

import argparse
import time
from typing import Any

import pandas as pd

import fleetsim
from studies.cordeau import MINUTE_S, Instance, solve_with_or_tools
from studies.harness import Targets, data_folder


def optima() -> pd.Series:
    """Return each instance's least distance, to two decimals."""
    return pd.read_csv(data_folder() / "dial-a-ride/optima.csv", index_col=0)["optimum"]


def instance_named(name: str) -> Instance:
    """Read one of the instances."""
    return Instance.read(data_folder() / f"dial-a-ride/{name}.txt")


def plan(instance: Instance, seed: int = 0) -> fleetsim.Result:
    """Run an instance through the ordinary tables, with the policy's default settings."""
    return fleetsim.run(
        fleetsim.Scenario.from_settings({**instance.settings(), "seed": seed}),
        network=instance.network(),
        requests=instance.requests(),
        vehicles=instance.fleet(),
        threads=1,
    )


def broken_rules(instance: Instance, result: fleetsim.Result) -> int:
    """Count what breaks the instance's own rules, read from its file and not from our tables."""
    served = result.requests.query("status == 'served'")
    pickup, drop_off = (served[end] / MINUTE_S for end in ("pickup_time_s", "arrival_time_s"))
    broken = (drop_off - pickup - instance.service > instance.longest_ride + 1e-6).sum()
    for times, nodes in ((pickup, "origin_node"), (drop_off, "destination_node")):
        places = instance.places.iloc[served[nodes].astype(int)].set_index(times.index)
        broken += (~times.between(places["earliest"], places["latest"] + 1e-6)).sum()
    days = result.moves.groupby("vehicle_id")
    minutes = (days["end_s"].max() - days["start_s"].min()) / MINUTE_S
    broken += (minutes > instance.longest_route + 1e-6).sum()
    broken += (days["to_node"].last().astype(int) != 0).sum()
    return int(broken + (result.moves["passengers"] > instance.seats).sum())


def measure(name: str, seed: int, or_tools_s: float | None) -> dict[str, Any]:
    """Solve one instance both ways. OR-Tools gets as long as our whole run took, unless told."""
    instance, optimum = instance_named(name), optima()[name]
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    result = plan(instance, seed)
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    row = {
        "instance": name,
        "optimum": optimum,
        "gap": 100 * (result.summary["total_vehicle_km"] / optimum - 1),
        "left_out": instance.count - result.summary["served"],
        "broken": len(result.audit().failures) + broken_rules(instance, result),
        "wall_s": wall_s,
        "cpu_s": cpu_s,
    }
    if or_tools_s != 0:
        distance, row["or_tools_left_out"] = solve_with_or_tools(instance, or_tools_s or wall_s)
        if row["or_tools_left_out"] == 0:
            row["or_tools_gap"] = 100 * (distance / optimum - 1)
    print(f"{name}: {row['gap']:.2f}% above its optimum", flush=True)
    return row


def main() -> None:
    """Print a row an instance, and then the targets."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instances", nargs="*", help="such as a4-40; all if none is named")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--or-tools-s", type=float, help="its time for each; 0 leaves it out")
    arguments = parser.parse_args()
    plan(instance_named("a2-16"))  # to compile
    names = arguments.instances or optima().index
    table = pd.DataFrame([measure(name, arguments.seed, arguments.or_tools_s) for name in names])
    print(table.round(2).to_string(index=False))
    targets = Targets()
    targets.check("Requests left out", table["left_out"].sum(), at_most=0)
    targets.check("Rules broken", table["broken"].sum(), at_most=0)
    targets.check("Mean gap, %", table["gap"].mean(), at_most=0.5)
    targets.check("Largest gap, %", table["gap"].max(), at_most=2)
    # The optima are rounded, and so are our lengths.
    targets.check("Smallest gap, %", table["gap"].min(), at_least=-0.005)
    targets.check("Longest run, CPU s", table["cpu_s"].max(), at_most=30)
    if "or_tools_gap" in table:
        targets.note("OR-Tools: mean gap where it serves all, %", table["or_tools_gap"].mean())
        targets.note("  instances where it does not", (table["or_tools_left_out"] > 0).sum())
    targets.finish()


if __name__ == "__main__":
    main()
