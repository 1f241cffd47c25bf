"""A call centre with several call types and agent groups."""

from .centre import MultiSkillCentre, performance

__all__ = ["MultiSkillCentre", "performance"]
