"""Rules that find the end of a run's warm-up.

Each takes one series, with the axes (observation,) or (observation, output), and returns how many observations to
drop, or None if it finds no such point.
"""

from .crossings import crossings_rule
from .kolmogorov_smirnov import ks_rule
from .mser import mser_rule
from .running_mean import running_mean_rule

__all__ = ["crossings_rule", "ks_rule", "mser_rule", "running_mean_rule"]
