"""Jacobians of a model's mean outputs, with standard errors.

Every estimator is called as `estimator(sample, decision, measure=None, *, replications=None, first=0, ...)`, returns a
`Gradient`, and works under `jit`.
"""

from .adapters import Oracle, differentiable
from .differences import central_differences, forward_differences
from .gradient import Gradient
from .likelihood import hold, likelihood_ratio
from .perturbation import simultaneous_perturbation
from .sample_path import pathwise
from .smoothing import smooth_choice, smooth_indicator, smooth_maximum, smooth_minimum

__all__ = [
    "Gradient",
    "Oracle",
    "central_differences",
    "differentiable",
    "forward_differences",
    "hold",
    "likelihood_ratio",
    "pathwise",
    "simultaneous_perturbation",
    "smooth_choice",
    "smooth_indicator",
    "smooth_maximum",
    "smooth_minimum",
]
