"""Tables, graph files and transactions, as people save them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._graphs.read import read_graph
    from ._numbers import parse_matrix, parse_numbers
    from ._tables import read_table, write_table
    from ._transactions import read_transactions

__all__ = [
    "parse_matrix",
    "parse_numbers",
    "read_graph",
    "read_table",
    "read_transactions",
    "write_table",
]

# Arrow takes a while to import, and a program that only writes an assignment does not need it.
_MODULES = "_numbers", "_numbers", "_graphs.read", "_tables", "_transactions", "_tables"


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[__all__.index(name)]}", __name__), name)
