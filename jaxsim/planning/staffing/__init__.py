"""Agents per period, or per shift, for a single-skill call centre."""

from .day import centre_for
from .plan import StaffingPlan, plan_staffing, score_staffing

__all__ = ["StaffingPlan", "centre_for", "plan_staffing", "score_staffing"]
