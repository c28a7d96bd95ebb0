"""Reading the text and tables that users supply, however they were saved."""

from fleetsim.files.tables import Table, read_table
from fleetsim.files.text import read_text

__all__ = ["Table", "read_table", "read_text"]
