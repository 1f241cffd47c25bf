"""A call centre with several call types and agent groups."""

from .centre import MultiSkillCentre

__all__ = ["MultiSkillCentre"]
