"""The single-skill call centre as a smooth function of service speeds, and what that says about staffing."""

from .model import SmoothedCallCentre
from .staffing import service_level_ipa, service_level_likelihood_ratio

__all__ = ["SmoothedCallCentre", "service_level_ipa", "service_level_likelihood_ratio"]
