"""Distributions and arrival processes: pytrees that sample quickly and can be differentiated."""

from .arrivals import Arrivals, PoissonArrivals
from .continuous import Constant, Distribution, Exponential, Gamma, Lognormal, Normal, Triangular, Uniform, Weibull
from .discrete import Categorical, Empirical, Poisson

__all__ = [
    "Arrivals",
    "Categorical",
    "Constant",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Lognormal",
    "Normal",
    "Poisson",
    "PoissonArrivals",
    "Triangular",
    "Uniform",
    "Weibull",
]
