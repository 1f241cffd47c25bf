"""Agents by group and shift for a multi-skill call centre."""

from .problem import SchedulingProblem
from .search import Schedule, schedule, score_schedule

__all__ = ["Schedule", "SchedulingProblem", "schedule", "score_schedule"]
