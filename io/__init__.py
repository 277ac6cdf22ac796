"""Tables, graph files and transactions, as people save them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .graphs.read import read_graph
    from .numbers import parse_matrix, parse_numbers
    from .tables import read_table, write_table
    from .transactions import read_transactions

__all__ = [
    "parse_matrix",
    "parse_numbers",
    "read_graph",
    "read_table",
    "read_transactions",
    "write_table",
]

# Arrow takes a while to import, and a program that only writes an assignment does not need it.
_MODULES = "numbers", "numbers", "graphs.read", "tables", "transactions", "tables"


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[__all__.index(name)]}", __name__), name)
