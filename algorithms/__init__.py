"""Methods that take arrays and callables, and so work with any simulator."""

from .result import Result, Status, Step

__all__ = ["Result", "Status", "Step"]
