"""The probability that a noisy function is convex."""

from .breaches import Breach
from .cone import ConvexCone
from .designs import random_lines
from .posteriors import IndependentNoise, KnownCovariance, NormalInverseWishart, TooFewReplications
from .sequential import ConvexityResult, ConvexityTest

__all__ = [
    "Breach",
    "ConvexCone",
    "ConvexityResult",
    "ConvexityTest",
    "IndependentNoise",
    "KnownCovariance",
    "NormalInverseWishart",
    "TooFewReplications",
    "random_lines",
]
