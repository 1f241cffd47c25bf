"""Buses on a loop, dispatched by headway: passenger by passenger, or with the passengers as a fluid."""

from .ghost import GhostBusLoop
from .passengers import BusLoop
from .route import Route

__all__ = ["BusLoop", "GhostBusLoop", "Route"]
