"""The (s, S) inventory model against Numba and plain Python."""

import numba
import numpy as np
from scipy.stats import poisson

from jaxsim.models.inventory import Inventory
from jaxsim.random.alias import alias_table

from ..draws import stream, uniform
from ..race import Peer, Race

PERIODS, REORDER_POINT, TARGET = 1000, 18, 60


def mean_cost(demand, periods):
    position, orders, held, bought = TARGET, 0, 0, 0
    for period in range(periods):
        position -= demand[period]
        held += max(position, 0)
        reorders = position < REORDER_POINT
        amount = (TARGET - position) * reorders
        orders, bought, position = orders + reorders, bought + amount, position + amount
    return (100.0 * orders + 3.0 * bought + 3.0 * held) / periods


_compiled_cost = numba.njit(mean_cost)


@numba.njit(parallel=True)
def _numba(replications, seed, keep, alias):
    """Demand comes from an alias table, as ours does: several times as fast as `np.random.poisson`."""
    costs = np.empty(replications)
    for block in numba.prange(-(-replications // 256)):
        state = stream(seed, block)
        demand = np.empty(PERIODS, np.int64)
        for replication in range(256 * block, min(256 * block + 256, replications)):
            for period in range(PERIODS):
                state, level = uniform(state)
                level *= np.float32(len(keep))
                column = int(level)
                demand[period] = column + (level - column >= keep[column]) * (alias[column] - column)
            costs[replication] = _compiled_cost(demand, PERIODS)
    return costs


def _python(replications, seed):
    rng = np.random.default_rng(seed)
    return np.array([mean_cost(rng.poisson(30, PERIODS).tolist(), PERIODS) for _ in range(replications)])


def races():
    table = alias_table(poisson.pmf(np.arange(128), 30))
    return [
        Race(
            name="inventory",
            build=lambda horizon, size: (Inventory(periods=PERIODS * horizon), np.array([REORDER_POINT, TARGET])),
            measure=lambda outputs: outputs["cost"],
            replications=2**18,
            events=PERIODS,
            unit="periods",
            peers={
                "Numba": Peer(lambda replications, seed: _numba(replications, seed, *table), 2**18),
                "Python": Peer(_python, 4000),
            },
            has_size=False,
        )
    ]
