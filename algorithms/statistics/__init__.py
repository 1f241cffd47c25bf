"""Estimates, intervals and other analysis of simulation output."""

from .batching import batch_means
from .estimates import Estimate, estimate
from .feasibility import Feasibility, check_feasibility
from .precision import replicate_until, run_until
from .selection import Selection, select_best
from .truncation import SteadyState, steady_state

__all__ = [
    "Estimate",
    "Feasibility",
    "Selection",
    "SteadyState",
    "batch_means",
    "check_feasibility",
    "estimate",
    "replicate_until",
    "run_until",
    "select_best",
    "steady_state",
]
