"""RTV's own metrics."""

from fleetsim.results.result import Tables
from fleetsim.scenario.dispatch.rtv import RtvSettings


def metrics(run: Tables) -> dict[str, float | None]:
    """Return how much better than RTV's assignments the best possible ones could have been.

    Each window has an objective and a bound that no assignment could beat. With a penalty of
    100,000 s for an unassigned request, a gap of 200,030 s means that at most 2 more requests could
    have been assigned; `solver_request_gap` adds those up. Over the windows where that number is 0,
    `solver_delay_gap` is the gap as a share of the riders' delay.
    """
    windows = run.table("windows", ["open_requests", "assigned", "objective", "bound"])
    windows = windows[(windows["open_requests"] > 0) & windows["bound"].notna()]
    settings = run.scenario.dispatch
    assert isinstance(settings, RtvSettings)
    if settings.objective == "efficient":
        # Each request then has its own penalty, so the objective cannot be split into its two
        # parts.
        windows = windows[:0]
    penalty_s = settings.reject_penalty_s
    delay_s = windows["objective"] - penalty_s * (windows["open_requests"] - windows["assigned"])
    gap_s = windows["objective"] - windows["bound"]
    # One penalty outweighs a whole window's delay, so the two gaps are kept apart.
    requests_short = (gap_s / penalty_s).round()
    comparable = requests_short == 0
    total_s = delay_s[comparable].sum()
    return {
        "solver_delay_gap": float(gap_s[comparable].sum() / total_s) if total_s > 0 else None,
        "solver_request_gap": int(requests_short.sum()) if len(windows) else None,
    }
