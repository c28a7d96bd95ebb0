"""A discrete-event simulator of ride-pooling fleets.

The names here are the public interface. Every module below them is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetsim import plots as plots
    from fleetsim.calibration.calibrating import calibrate as calibrate
    from fleetsim.calibration.result import Calibration as Calibration
    from fleetsim.dispatch.meeting.points import meeting_points as meeting_points
    from fleetsim.dispatch.protocol import Decision as Decision
    from fleetsim.dispatch.protocol import Dispatcher as Dispatcher
    from fleetsim.engine.simulation import Simulation as Simulation
    from fleetsim.engine.simulation import run as run
    from fleetsim.errors import InputError as InputError
    from fleetsim.errors import PlanError as PlanError
    from fleetsim.export.writing import write_export as write_export
    from fleetsim.fleet.batch import Batch as Batch
    from fleetsim.fleet.batch import Verdict as Verdict
    from fleetsim.fleet.plans import Stop as Stop
    from fleetsim.fleet.plans import Walk as Walk
    from fleetsim.network import Network as Network
    from fleetsim.rebalance.protocol import Rebalancer as Rebalancer
    from fleetsim.report.writing import write_report as write_report
    from fleetsim.results.result import Result as Result
    from fleetsim.results.result import load as load
    from fleetsim.scenario import Scenario as Scenario
    from fleetsim.sweeps.comparing.study import compare as compare
    from fleetsim.sweeps.result import Sweep as Sweep
    from fleetsim.sweeps.result import load_sweep as load_sweep
    from fleetsim.sweeps.sweeping import sweep as sweep

# Loaded on first use, so that the command line starts without numba or pandas.
_HOMES = {
    "Batch": "fleetsim.fleet.batch",
    "Calibration": "fleetsim.calibration.result",
    "Decision": "fleetsim.dispatch.protocol",
    "Dispatcher": "fleetsim.dispatch.protocol",
    "InputError": "fleetsim.errors",
    "Network": "fleetsim.network",
    "PlanError": "fleetsim.errors",
    "Rebalancer": "fleetsim.rebalance.protocol",
    "Result": "fleetsim.results.result",
    "Scenario": "fleetsim.scenario",
    "Simulation": "fleetsim.engine.simulation",
    "Stop": "fleetsim.fleet.plans",
    "Sweep": "fleetsim.sweeps.result",
    "Verdict": "fleetsim.fleet.batch",
    "Walk": "fleetsim.fleet.plans",
    "calibrate": "fleetsim.calibration.calibrating",
    "compare": "fleetsim.sweeps.comparing.study",
    "load": "fleetsim.results.result",
    "load_sweep": "fleetsim.sweeps.result",
    "meeting_points": "fleetsim.dispatch.meeting.points",
    "plots": "fleetsim.plots",
    "run": "fleetsim.engine.simulation",
    "sweep": "fleetsim.sweeps.sweeping",
    "write_export": "fleetsim.export.writing",
    "write_report": "fleetsim.report.writing",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fleetsim' has no attribute {name!r}")
    home = import_module(_HOMES[name])
    return home if name == "plots" else getattr(home, name)


def __dir__() -> list[str]:
    return list(_HOMES)
