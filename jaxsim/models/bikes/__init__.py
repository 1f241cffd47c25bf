"""A docked bike-sharing system over one day."""

from .day import Allocation, Day
from .demand import Durations, Flows
from .generated import generate_city
from .system import BikeSharing

__all__ = ["Allocation", "BikeSharing", "Day", "Durations", "Flows", "generate_city"]
