"""Replication: chunked to bounded memory and sharded over all devices."""

from .long_run import LongRun
from .model import Model, Overflow
from .moments import Ratio
from .replicate import simulate
from .sample_average import SampleAverage

__all__ = ["LongRun", "Model", "Overflow", "Ratio", "SampleAverage", "simulate"]
