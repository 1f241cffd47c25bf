"""Convex regression by least absolute deviations or least squares."""

from .fit import ConvexFit, fit_convex
from .function import PiecewiseLinear

__all__ = ["ConvexFit", "PiecewiseLinear", "fit_convex"]
