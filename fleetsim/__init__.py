"""A discrete-event simulator of ride-pooling fleets.

The names here are the public interface. Every module below them is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetsim.errors import InputError
    from fleetsim.network import Network
    from fleetsim.scenario import Scenario

__all__ = ["InputError", "Network", "Scenario"]

# Loaded on first use, so that the command line starts without numba or pandas.
_HOMES = {
    "InputError": "fleetsim.errors",
    "Network": "fleetsim.network",
    "Scenario": "fleetsim.scenario",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fleetsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
