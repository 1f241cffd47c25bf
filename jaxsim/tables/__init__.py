"""Reading users' files. Polars loads on first use, so that the command line can import `ReadOptions` at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .options import ReadOptions

if TYPE_CHECKING:
    from .read import read_table, read_tables
    from .table import Table

_MODULES = {"Table": "table", "read_table": "read", "read_tables": "read"}

__all__ = ["ReadOptions", "Table", "read_table", "read_tables"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
