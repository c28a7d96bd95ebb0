"""The rules that tie the tables to each other and to the summary."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.findings import Check, check, differ
from fleetsim.results.result import Result


def names(run: Result) -> Iterator[Check]:
    """Yield the rules that ids are unique and refer to something."""
    for table, column in ((run.requests, "request_id"), (run.vehicles, "vehicle_id")):
        yield check(f"each {column} is unique", table, table[column].duplicated(), f"{{{column}}}")
    nodes, vehicles = run.network.nodes["node_id"], run.vehicles["vehicle_id"]
    stretch = {"from_node": nodes, "to_node": nodes}
    for name, table, references in (
        ("requests", run.requests, {"origin_node": nodes, "destination_node": nodes}),
        ("legs", run.legs, {"request_id": run.requests["request_id"], **stretch}),
        ("rides", run.legs[run.legs["mode"] == "ride"], {"vehicle_id": vehicles}),
        ("moves", run.moves, {"vehicle_id": vehicles, **stretch}),
        ("retimings", run.retimings, {"vehicle_id": vehicles, **stretch}),
        ("vehicles", run.vehicles, {"start_node": nodes}),
    ):
        yield check(
            f"{name} name only things that exist",
            table,
            np.any([~table[column].isin(known) for column, known in references.items()], axis=0),
            "the row with " + ", ".join(f"{column} {{{column}}}" for column in references),
        )


def checks(run: Result) -> Iterator[Check]:
    """Yield the rules about the summary and the windows."""
    requests, moves = run.requests, run.moves
    if run.scenario.summary.warm_up_s:
        from_s = run.scenario.time.start_s + run.scenario.summary.warm_up_s
        requests = requests[requests["request_time_s"] >= from_s]
        moves = moves[moves["start_s"] >= from_s]
    served = requests[requests["status"] == "served"]
    total_km = moves["distance_m"].sum() / 1000
    expected = {
        "requests": len(requests),
        "served": len(served),
        "skipped": len(run.skipped),
        "vehicles": len(run.vehicles),
        "service_rate": (requests["status"] == "served").mean(),
        "shared_rate": served["shared"].mean(),
        **{
            f"mean_{name}": served[name].mean()
            for name in ("wait_s", "delay_s", "in_vehicle_delay_s")
        },
        "total_vehicle_km": total_km,
        "mean_vehicle_km": total_km / len(run.vehicles) if len(run.vehicles) else np.nan,
    }
    figures = pd.DataFrame({"figure": list(expected), "true": list(expected.values())})
    figures["stated"] = np.array([run.summary.get(figure) for figure in expected], np.float64)
    yield check(
        "the summary matches the tables",
        figures,
        differ(figures["stated"], figures["true"], 1e-6 + 1e-9 * np.nan_to_num(figures["true"])),
        "{figure} is {stated}, and the tables give {true}",
    )
    windows = run.windows
    yield check(
        "no window's bound is above its objective",
        windows,
        windows["bound"] > windows["objective"] + 1e-6 * (1 + windows["objective"].abs()),
        "at {time_s} s the bound is {bound} and the objective {objective}",
    )
