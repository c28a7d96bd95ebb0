"""RTV's promise, and its metrics."""

import math
from collections.abc import Iterator

import numpy as np

from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, Metrics, check
from fleetsim.results.audit.paths import FastestPaths
from fleetsim.results.stored import StoredRun
from fleetsim.scenario.dispatch.rtv import RtvSettings


def metrics(run: StoredRun, paths: FastestPaths) -> Metrics:
    """Return what the summary should say. Objectives and bounds are taken as recorded."""
    settings = _settings(run)
    requests_short, delay_s, gap_s = [], 0.0, 0.0
    windows = run.windows[["open_requests", "assigned", "objective", "bound"]]
    for waiting, assigned, objective, bound in windows.to_numpy(np.float64).tolist():
        if settings.objective == "delay" and waiting > 0 and not math.isnan(bound):
            requests_short.append(np.rint((objective - bound) / settings.reject_penalty_s))
            if requests_short[-1] == 0:
                delay_s += objective - (waiting - assigned) * settings.reject_penalty_s
                gap_s += objective - bound
    return {
        "solver_delay_gap": gap_s / delay_s if delay_s > 0 else None,
        "solver_request_gap": float(np.nansum(requests_short)) if requests_short else None,
    }


def checks(run: StoredRun, paths: FastestPaths) -> Iterator[Check]:
    """Yield the rule that only RTV promises."""
    if not _settings(run).firm_pickups:
        return
    requests, stops = run.requests, run.retimings
    retimed_s = stops[stops["action"] == "board"].groupby("request_id")["retimed_s"].max()
    due_s = np.fmax(
        requests["promised_pickup_s"], retimed_s.reindex(requests["request_id"]).to_numpy()
    )
    yield check(
        "nobody is picked up later than first promised",
        requests,
        requests["pickup_time_s"] > due_s + TIME_TOLERANCE_S,
        "request {request_id}: promised {promised_pickup_s} s, picked up at {pickup_time_s} s",
    )


def _settings(run: StoredRun) -> RtvSettings:
    assert isinstance(run.scenario.dispatch, RtvSettings)
    return run.scenario.dispatch
