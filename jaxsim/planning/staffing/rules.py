"""Staffing by Erlang's formulas, period by period (Green, Kolesar and Soares 2001, as given in Atlason 2004, 5.4)."""

import numpy as np

from ...models import erlang
from ...models.call_centre import CallCentre

RULES = tuple(f"{timing}-{summary}" for timing in ("sipp", "lag") for summary in ("avg", "max", "mix"))


def rule_staffing(centre: CallCentre, target: float, rule: str) -> np.ndarray:
    """Erlang C at the period's average load, its largest, or (`mix`) the average only while the load is rising.

    The `lag` rules look one mean handle time earlier, when the calls now in service arrived.
    """
    timing, summary = rule.split("-")
    calls, handle_time = period_demand(centre)
    loads = []
    for opens, closes, lag in zip(
        centre.periods[:-1], centre.periods[1:], handle_time * (timing == "lag"), strict=True
    ):
        lengths, ends = _pieces(centre, opens - lag, closes - lag, centre.handle_means)
        rising = np.all(np.diff(ends.ravel()) >= -1e-9 * ends.max())
        averaged = summary == "avg" or (summary == "mix" and rising)
        loads.append(np.average(ends.mean(1), weights=lengths) if averaged else ends.max())
    return np.maximum(erlang.agents_needed(loads, handle_time, target, centre.within), calls > 0)


def offered_load_staffing(centre: CallCentre, target: float) -> np.ndarray:
    """Erlang's formula at the calls that would be in service with unlimited agents, which follows any lag."""
    calls, handle_time = period_demand(centre)
    edges, means = centre.arrivals.edges, centre.handle_means
    loads = centre.arrivals.expected / np.diff(edges) * means
    in_service = np.zeros(len(calls))
    for fraction in (np.arange(4) + 0.5) / 4:
        now = (centre.periods[:-1] + fraction * np.diff(centre.periods))[:, None]
        lasting = np.exp(-np.maximum(now - edges[1:], 0) / means) - np.exp(-np.maximum(now - edges[:-1], 0) / means)
        in_service += lasting @ loads / 4
    patience = None if centre.patience is None else float(centre.patience.mean)
    in_service *= (1 + (centre.daily_sd or 0)) * (calls > 0)
    return erlang.agents_needed(in_service, handle_time, target, centre.within, patience)


def period_demand(centre: CallCentre) -> tuple[np.ndarray, np.ndarray]:
    """Each period's expected calls and their mean handle time."""

    def integral(factor: np.ndarray) -> np.ndarray:
        spans = zip(centre.periods[:-1], centre.periods[1:], strict=True)
        return np.array(
            [lengths @ ends.mean(1) for lengths, ends in (_pieces(centre, *span, factor) for span in spans)]
        )

    means = np.asarray(centre.handle_means, float)
    calls, work = integral(np.ones_like(means)), integral(means)
    return calls, np.divide(work, calls, out=np.full_like(calls, means.mean()), where=calls > 0)


def _pieces(centre: CallCentre, start: float, end: float, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of the linear pieces of rate times `factor` on a span, and their values at both ends.

    Before the day, the rate is taken to be its first.
    """
    edges, rates = centre.arrivals.edges, centre.arrivals.rates
    slack = 1e-9 * (end - start)
    knots = np.r_[start, edges[(edges > start + slack) & (edges < end - slack)], end]
    interval = np.clip(np.searchsorted(edges, (knots[:-1] + knots[1:]) / 2) - 1, 0, len(edges) - 2)
    ends = np.c_[knots[:-1], knots[1:]]
    values = np.interp(ends, edges, rates) if centre.arrivals.is_linear else np.c_[rates[interval], rates[interval]]
    return np.diff(knots), values * np.asarray(factor, float)[interval, None]
