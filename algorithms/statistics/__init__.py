"""Estimates, intervals and other analysis of simulation output."""

from .batching import batch_means
from .estimates import Estimate, estimate
from .precision import replicate_until, run_until
from .truncation import SteadyState, steady_state

__all__ = ["Estimate", "SteadyState", "batch_means", "estimate", "replicate_until", "run_until", "steady_state"]
