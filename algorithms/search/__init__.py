"""Searches over decisions whose objective and constraints are noisy."""

from .annealing import Annealing
from .method import iterate
from .pseudo_gradient import pseudo_gradient_search
from .region import Region
from .resource.search import ResourceResult, least_resource
from .saddle_point import SaddlePoint
from .simplex import interpolate
from .spsa import PenalisedSPSA

__all__ = [
    "Annealing",
    "PenalisedSPSA",
    "Region",
    "ResourceResult",
    "SaddlePoint",
    "interpolate",
    "iterate",
    "least_resource",
    "pseudo_gradient_search",
]
