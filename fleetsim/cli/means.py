"""A sweep's metrics as a table of text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetsim.sweeps.result import Sweep

_COST = "cost_per_ride"
_OTHER_WAITS = {f"p{rank}_wait_s": f"Wait p{rank} (s)" for rank in (50, 90, 95, 99)} | {
    "max_wait_s": "Longest wait (s)"
}
_FORMATS = {
    "service_rate": ("Served", "{:.1%}"),
    "mean_wait_s": ("Wait (s)", "{:.0f}"),
    **{name: (heading, "{:.0f}") for name, heading in _OTHER_WAITS.items()},
    "mean_delay_s": ("Delay (s)", "{:.0f}"),
    "mean_vehicle_km": ("km a vehicle", "{:,.1f}"),
    _COST: ("Cost a ride", "{:,.2f}"),
}
_BAR_WIDTH = 30
_OVERLAP = (
    "Each ± is the 95% interval of one case's mean. Cases can really differ where these overlap:\n"
    "`fleetsim compare` on the folder pairs them by seed."
)


def means_text(swept: "Sweep", *, curve: bool = False, also: Sequence[str] = ()) -> str:
    """Set out each case's main metrics and the waits in `also`, ± half their 95% intervals."""
    import pandas as pd

    asked = [name for name in _FORMATS if name not in _OTHER_WAITS or name in also]
    metrics = [name for name in asked if name in swept.figures]
    metrics = [name for name in metrics if name != _COST or swept.runs[name].notna().any()]
    means = swept.means(metrics)
    columns = {key: [_setting_text(value) for value in means[key]] for key in swept.keys}
    columns["Runs"] = [str(count) for count in means["runs"]]
    for name in metrics:
        heading, form = _FORMATS[name]
        columns[heading] = [
            " ± ".join(form.format(part) for part in (mean, high - mean) if pd.notna(part)) or "-"
            for mean, high in zip(means[name], means[f"{name}_high"], strict=True)
        ]
    widths = [max(map(len, (heading, *cells))) for heading, cells in columns.items()]
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    for row, rate in enumerate(means["service_rate"].fillna(0) if curve else (), 1):
        lines[row] += f"  |{'#' * round(rate * _BAR_WIDTH):<{_BAR_WIDTH}}|"
    if (means["runs"] > 1).sum() > 1:
        lines += ["", _OVERLAP]
    return "\n".join(lines)


def _setting_text(value: Any) -> str:
    import pandas as pd

    return "-" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)
