"""Reading the text and tables that users supply, however they were saved."""

from typing import TYPE_CHECKING, Any

from fleetsim.files.text import read_text

if TYPE_CHECKING:
    from fleetsim.files.sources import read_table
    from fleetsim.files.tables import Table

__all__ = ["Table", "read_table", "read_text"]


def __getattr__(name: str) -> Any:
    # Reading a scenario file should not have to wait for pandas to load.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fleetsim.files import sources

    return getattr(sources, name)
