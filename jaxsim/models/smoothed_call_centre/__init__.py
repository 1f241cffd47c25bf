"""The single-skill call centre as a smooth function of service speeds, and what that says about staffing."""

from .model import SmoothedCallCentre
from .staffing import per_agent, service_level_ipa, service_level_likelihood_ratio

__all__ = ["SmoothedCallCentre", "per_agent", "service_level_ipa", "service_level_likelihood_ratio"]
