"""Queueing networks, declared as stations, arrivals and routes."""

from .model import Network
from .stations import Station

__all__ = ["Network", "Station"]
