"""Slopes of the service levels by other means than forward differences. Only the simpler centres allow them."""

from functools import partial
from typing import Any

from ...engine import SampleAverage
from ...models.smoothed_call_centre import service_level_ipa, service_level_likelihood_ratio
from .oracle import Slopes

ESTIMATORS: dict[str, Any] = {
    "ipa": service_level_ipa,
    "ipa-fixed": partial(service_level_ipa, fixed_servers=True),
    "likelihood-ratio": service_level_likelihood_ratio,
}


def slopes_by(name: str, sample: SampleAverage) -> Slopes | None:
    """None, for forward differences, if `name` is empty."""
    if not name:
        return None
    return lambda agents, replications: ESTIMATORS[name](sample, agents, replications=replications).jacobian.mean
