"""A day's demand from a file, as a model."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from ... import random
from ...errors import InputError
from ...models.call_centre import CallCentre

if TYPE_CHECKING:
    from ...tables.demand import Demand

MOST_CALLS = 2_000_000
MOST_LOAD = 20_000
MOST_PERIODS = 1_440


def centre_for(
    demand: "Demand",
    within_s: float,
    *,
    period_s: float | None = None,
    handle_time: random.Distribution | None = None,
    patience_s: float | None = None,
    daily_sd: float | None = None,
) -> CallCentre:
    """The model of a day read by `jaxsim.tables.read_calls`, in seconds from its start.

    Periods are the file's intervals by default. `handle_time` gives only a shape, which is scaled to each interval's
    mean: by default that of a log's own calls, or else exponential.
    """
    edges = demand.interval_s * np.arange(len(demand.calls) + 1.0)
    periods = np.append(np.arange(0, edges[-1], period_s or demand.interval_s), edges[-1])
    for what, size, most, cure in (
        ("calls", demand.calls.sum(), MOST_CALLS, "check the column of calls"),
        ("erlangs", (demand.calls * demand.aht_s).max() / demand.interval_s, MOST_LOAD, "check the handle time's unit"),
        ("periods", len(periods) - 1, MOST_PERIODS, "use a longer --period"),
    ):
        if size > most:
            raise InputError(f"{demand.label} has {size:,.0f} {what}, and the limit is {most:,}: {cure}")
    if handle_time is None:
        handle_time = random.Exponential() if demand.handle_times is None else random.Empirical(demand.handle_times)
    return CallCentre(
        random.PoissonArrivals(edges, demand.calls / demand.interval_s),
        handle_time,
        within_s,
        periods,
        mean_handle_time=demand.aht_s,
        patience=None if patience_s is None else random.Exponential(patience_s),
        daily_sd=daily_sd or None,
    )


def handle_time_shape(family: str, variation: float) -> random.Distribution:
    """A distribution by name, whose standard deviation is `variation` times its mean."""
    if not 0.05 <= variation <= 5:
        raise InputError(f"--handle-cv is {variation:g}: give the s.d. divided by the mean, from 0.05 to 5")
    if family == "exponential" and variation == 1:
        return random.Exponential()
    if family == "lognormal":
        return random.Lognormal(1, variation)
    if family == "gamma":
        return random.Gamma(variation**-2)
    if family == "weibull":
        log_moment = np.log1p(variation**2)
        return random.Weibull(brentq(lambda k: gammaln(1 + 2 / k) - 2 * gammaln(1 + 1 / k) - log_moment, 0.1, 100))
    raise InputError(
        f"--handle-times {family} with --handle-cv {variation:g} is not offered: "
        "choose lognormal, gamma or weibull, or exponential, whose CV is always 1"
    )
