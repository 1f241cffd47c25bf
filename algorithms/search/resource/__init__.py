"""The least whole resource for which some continuous control keeps a simulated risk within a limit."""

from .runs import Request
from .search import ResourceResult, least_resource, least_resource_trials

__all__ = ["Request", "ResourceResult", "least_resource", "least_resource_trials"]
