"""Each station as a time-varying birth-death chain, independent of the others."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import gammaln, xlogy

from ...errors import InputError
from ...models.bikes import Allocation, BikeSharing
from .limits import DockLimits
from .matches import StationCosts

_NEGLECTED = 1e-7  # the chance of more events in a half-hour than are summed
_LARGEST_TABLE = 2**27


def station_costs(model: BikeSharing, limits: DockLimits) -> StationCosts:
    """The expected riders who find each station empty or full, for every number of bikes and docks that it may have.

    Pick-ups and returns are Poisson at the rates that would hold if no trip were lost. Going back from the end of the
    day by uniformization, the cost v at a half-hour's start is the sum over k of P(k events) w_k, where w_0 is the cost
    at its end and w_(k+1) = E[failure + w_k after one event].
    """
    rows, columns = int((limits.high - limits.low).max()) + 1, int(limits.high.max()) + 1
    if model.stations * rows * columns > _LARGEST_TABLE:
        raise InputError(
            f"ranges up to {rows - 1:,} docks wide make the cost tables too large: narrow them, or use --start fluid"
        )
    pickups, returns = (np.asarray(rates, float).T for rates in (model.pickups, model.returns))
    busiest = (pickups + returns).max()
    counts = np.arange(64 * int((busiest + 6 * np.sqrt(busiest)) / 64 + 1.25))
    costs = []
    for out, events, low in zip(pickups, pickups + returns, limits.low, strict=True):
        weights = np.exp(xlogy(counts, events[:, None]) - events[:, None] - gammaln(counts + 1))
        terms = np.minimum((weights.cumsum(1) < 1 - _NEGLECTED).sum(1) + 1, len(counts))
        weights = np.where(counts < terms[:, None], weights, 0)
        weights /= weights.sum(1, keepdims=True)
        costs.append(_costs(out / np.maximum(events, 1e-300), weights, terms, low + np.arange(rows), columns))
    return StationCosts(np.stack(jax.device_get(costs)), Allocation(np.zeros_like(limits.low), limits.low), limits)


@partial(jax.jit, static_argnums=4)
def _costs(pickup_share: Array, weights: Array, terms: Array, docks: Array, columns: int) -> Array:
    """One station's table, with docks by row and bikes by column."""
    rows = len(docks)
    bikes = jnp.tile(jnp.arange(columns), rows)
    is_empty, is_full = bikes == 0, bikes >= jnp.repeat(docks, columns)

    # Horner's rule, from the most events down. The table is flat and padded, so that neighbours are plain slices.
    def half_hour(cost: Array, period: tuple[Array, Array, Array]) -> tuple[Array, None]:
        share, weight, count = period
        at_least = jnp.cumsum(weight[::-1])[::-1]

        def one_event_fewer(done: Array, inner: Array) -> Array:
            events = count - 1 - done
            failed = inner[1:-1] + (at_least[events] - weight[events])
            after_pickup, after_return = jnp.where(is_empty, failed, inner[:-2]), jnp.where(is_full, failed, inner[2:])
            return inner.at[1:-1].set(weight[events] * cost + after_return + share * (after_pickup - after_return))

        return lax.fori_loop(0, count, one_event_fewer, jnp.zeros(len(cost) + 2))[1:-1], None

    cost, _ = lax.scan(half_hour, jnp.zeros(rows * columns), (pickup_share, weights, terms), reverse=True)
    return cost.reshape(rows, columns)
