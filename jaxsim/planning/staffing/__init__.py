"""Agents per period, or per shift, for a single-skill call centre."""

from .day import centre_for
from .plan import METHODS, StaffingPlan, plan_staffing, score_staffing

__all__ = ["METHODS", "StaffingPlan", "centre_for", "plan_staffing", "score_staffing"]
