"""What format 1 left unsaid: the layout of its spools, and the order that it hashed fields in.

These are facts about stored files. They never change, whatever becomes of the record types.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fleetsim.compiled import Records
from fleetsim.results.recorder import describe_layout

HASHED_FIELDS = {
    "requests": (
        *("time_s", "lead_s", "max_wait_s", "max_delay_s", "max_delay_ratio", "max_walk_s"),
        *("origin", "destination", "party_size", "willing"),
    ),
    "vehicles": (
        *("start_time_s", "end_time_s", "depot_node", "capacity", "start_node", "end_node"),
        "max_riders",
    ),
    "history": ("time_s", "weight", "origin"),
}


def upgraded(header: Mapping[str, Any], arrays: Mapping[str, Records]) -> dict[str, Any]:
    """Return the header of a format-1 checkpoint as format 2 would have written it."""
    seats = int(arrays["vehicles"]["capacity"].max(initial=1))
    loads = " ".join(f"with_{load}" for load in range(1, seats + 1))
    layouts = {
        "moves": _layout(
            ("f8", "start_s end_s distance_m"),
            ("i4", "vehicle move from_node to_node passengers"),
            ("i1", "purpose"),
        ),
        "rides": _layout(
            ("f8", "start_s end_s"),
            ("i8", "start_cm end_cm"),
            ("f8", "walk_before_s walk_before_m walk_after_s walk_after_m"),
            ("i4", "request vehicle from_node to_node from_move to_move"),
            ("?", "own_means_before own_means_after is_first is_last shared"),
        ),
        "windows": _layout(
            ("f8", "time_s"),
            ("i8", "open_requests assigned"),
            ("f8", "objective bound"),
            ("i8", f"carry pickup rebalance own_trip depot standing {loads}"),
        ),
        "retimings": _layout(
            ("f8", "time_s planned_s retimed_s"),
            ("i4", "vehicle stop from_node to_node request"),
            ("i1", "action"),
        ),
    }
    spools = {
        name: {"file": name, "bytes": size, "layout": describe_layout(layout)}
        for (name, layout), size in zip(layouts.items(), header["spool_bytes"], strict=True)
    }
    return {**header, "spools": spools}


def _layout(*groups: tuple[str, str]) -> np.dtype:
    return np.dtype([(name, code) for code, names in groups for name in names.split()], align=True)
