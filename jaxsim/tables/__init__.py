"""Reading users' files. Polars loads on first use, so that the command line can import `ReadOptions` at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .options import CallColumns, ReadOptions

if TYPE_CHECKING:
    from .call_log import CallLog, read_call_log
    from .calls import read_calls
    from .demand import CallHistory, Demand
    from .plans import Plan, read_plan

_MODULES = {
    "CallHistory": "demand",
    "CallLog": "call_log",
    "Demand": "demand",
    "Plan": "plans",
    "read_call_log": "call_log",
    "read_calls": "calls",
    "read_plan": "plans",
}

__all__ = [
    "CallColumns",
    "CallHistory",
    "CallLog",
    "Demand",
    "Plan",
    "ReadOptions",
    "read_call_log",
    "read_calls",
    "read_plan",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
