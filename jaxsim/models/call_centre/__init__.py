"""The single-skill call centre."""

from .model import CallCentre, performance, service_level
from .replay import replay_waits

__all__ = ["CallCentre", "performance", "replay_waits", "service_level"]
