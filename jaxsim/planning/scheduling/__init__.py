"""Agents by group and shift for a multi-skill call centre."""

from .problem import SchedulingProblem
from .search import SchedulePlan, plan_schedule, score_schedule

__all__ = ["SchedulePlan", "SchedulingProblem", "plan_schedule", "score_schedule"]
