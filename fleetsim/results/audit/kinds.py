"""What kind of run a folder holds, where that decides which rules apply."""

from fleetsim.results.folder import PROVENANCE
from fleetsim.results.provenance import kept_notes
from fleetsim.results.stored import StoredRun


def has_taxis_on_call(run: StoredRun) -> bool:
    """Tell whether a vehicle exists only for its one trip."""
    fleet = run.scenario.fleet
    return run.scenario.dispatch.policy == "rsvp" and fleet.size is None and fleet.path is None


def has_own_ride_limits(run: StoredRun) -> bool:
    """Tell whether the trip file gave any request a `max_ride_s`."""
    return bool(run.scenario.demand.path) and "max_ride_s" in run.skipped.attrs.get(
        "own_limits", ()
    )


def is_billed_by_windows(run: StoredRun) -> bool:
    """Tell whether the first release finished the run: it counted hours between windows."""
    return "vehicle_hours" not in run.vehicles and "overtime_hours" not in run.summary


def has_first_metrics_only(run: StoredRun) -> bool:
    """Tell whether the run was stored before summaries had costs per ride and revenue hours."""
    later = {"cost_per_ride", "rides_per_vehicle_hour", "revenue_hours", "on_time_rate"}
    return later.isdisjoint(run.summary)


def may_board_anywhere(run: StoredRun) -> bool:
    """Tell whether the first release began the run: it let riders in and out on motorways."""
    kept_no_notes = (run.path / PROVENANCE).exists() and kept_notes(run.path) is None
    return kept_no_notes or is_billed_by_windows(run)
