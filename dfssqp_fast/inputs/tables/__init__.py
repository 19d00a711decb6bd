"""Tables of evaluations, from files and from memory. docs/tables.md describes what is accepted."""

from dfssqp_fast.inputs.tables.reading import read_table
from dfssqp_fast.inputs.tables.table import Table

__all__ = ["Table", "read_table"]
