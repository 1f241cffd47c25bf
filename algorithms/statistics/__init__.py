"""Estimates, intervals and other analysis of simulation output."""

from .estimates import Estimate, estimate

__all__ = ["Estimate", "estimate"]
