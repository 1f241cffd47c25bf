"""Bikes and docks for each station: from recorded trips to a model, and from the model to a plan."""

from .demand import BikeDemand, fit_demand
from .limits import DockLimits
from .plan import BikePlan, plan_bikes

__all__ = ["BikeDemand", "BikePlan", "DockLimits", "fit_demand", "plan_bikes"]
