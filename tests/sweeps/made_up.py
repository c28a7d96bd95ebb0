"""Sweeps whose metrics are given, and that have no runs' folders."""

import pandas as pd

import fleetsim

OVERLAPPING = {
    "rtv": [0.80, 0.86, 0.90, 0.83, 0.94],
    "insertion": [0.79, 0.84, 0.88, 0.81, 0.92],
}
"""Service rates whose own intervals nearly coincide, though one is lower in every seed."""


def made_up_sweep(folder, cases):
    """Write a sweep from pairs of a case's settings and its values of each metric.

    The values are a list, from seed 0, or a dict by seed. "failed" and "pending" are runs that
    have not finished.
    """
    rows = []
    for settings, metrics in cases:
        by_seed = {
            name: values if isinstance(values, dict) else dict(enumerate(values))
            for name, values in metrics.items()
        }
        for seed, first in next(iter(by_seed.values())).items():
            status = first if isinstance(first, str) else "finished"
            row = {"run_id": f"run{len(rows)}", **settings, "seed": seed, "status": status}
            row["error"] = "It broke." if status == "failed" else None
            if status == "finished":
                row |= {"overtime_hours": 0.0} | {name: by_seed[name][seed] for name in metrics}
            rows.append(row)
    folder.mkdir(exist_ok=True)
    (folder / "sweep.json").write_text('{"format_version": 1}')
    pd.DataFrame(rows).to_parquet(folder / "sweep.parquet")
    return fleetsim.load_sweep(folder)
