"""The servers at each station over time, from the declaration and the decision."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...algorithms.aliases import Numeric, PyTree
from ...errors import InputError
from ...indexing import read
from .stations import Servers
from .totals import Window


class Cycle(NamedTuple):
    """What is known of the periods when the network is declared."""

    periods: int  # in the horizon; 0 if that is traced
    is_given: bool  # whether `period` was, so that a rota of any length has a meaning


class Rota(NamedTuple):
    servers: tuple[Array, ...]  # of each station: an entry for each period, repeating
    period: Numeric

    @property
    def changes(self) -> bool:
        return any(len(counts) > 1 for counts in self.servers)

    @property
    def most(self) -> Array:
        return jnp.stack([counts.max() for counts in self.servers])

    @property
    def is_whole(self) -> Array:
        counts = jnp.concatenate(self.servers)
        return jnp.all((counts >= 0) & (counts == jnp.floor(counts)))

    def during(self, shift: Array | int) -> Array:
        return jnp.stack([read(counts, shift % len(counts)) for counts in self.servers])

    def offered(self, window: Window) -> Array:
        """Each station's server time between the warm-up and the horizon."""

        def until(counts: Array, time: Numeric) -> Array:
            cycles, rest = jnp.divmod(time, self.period * len(counts))
            spans = cycles * self.period + jnp.clip(rest - self.period * jnp.arange(len(counts)), 0, self.period)
            return (jnp.where(counts < jnp.inf, counts, 0) * spans).sum()

        return jnp.stack([until(counts, window.horizon) - until(counts, window.warmup) for counts in self.servers])


def open_entries(servers: Servers) -> int:
    """How many numbers a station leaves to the decision, at the least."""
    return servers.count(None) if isinstance(servers, tuple) else int(servers is None)


def read_rota(declared: Mapping[str, Servers], decision: PyTree, cycle: Cycle, period: Numeric) -> Rota:
    given = _by_station(
        {name: open_entries(one) for name, one in declared.items() if open_entries(one)}, decision, cycle
    )
    servers = []
    for name, counts in declared.items():
        if isinstance(counts, tuple) and name in given:
            if len(given[name]) != open_entries(counts):
                raise InputError(f"the rota at {name!r} leaves {open_entries(counts)} numbers to the decision")
            fixed = np.array(counts, float)
            servers.append(jnp.asarray(np.nan_to_num(fixed)).at[np.flatnonzero(np.isnan(fixed))].set(given[name]))
        else:
            servers.append(given[name] if name in given else jnp.atleast_1d(jnp.array(counts, float)))
    if not cycle.is_given:
        period = period * (cycle.periods / check_lengths(cycle, [len(counts) for counts in servers]))
    return Rota(tuple(servers), period)


def check_lengths(cycle: Cycle, rotas: list[int]) -> int:
    """Without a `period`, every list spans the horizon once, so all must have one length."""
    lengths = {cycle.periods, *rotas} - {1}
    if len(lengths) > 1:
        raise InputError(f"the rates and rotas have {sorted(lengths)} entries: make them alike, or give `period`")
    return max(lengths, default=1)


def most_shifts(rota: Rota, cycle: Cycle) -> int:
    """How many periods begin before the horizon, as far as is known."""
    return max(cycle.periods, *map(len, rota.servers))


def _by_station(wanted: dict[str, int], decision: PyTree, cycle: Cycle) -> dict[str, Array]:
    if isinstance(decision, Mapping):
        rows = {name: jnp.asarray(value, float) for name, value in decision.items()}
        if set(rows) == set(wanted) and all(row.ndim <= 1 and row.size for row in rows.values()):
            return {name: jnp.ravel(row) for name, row in rows.items()}
    else:
        given = jnp.zeros(0) if decision is None else jnp.asarray(decision, float)
        is_table = given.ndim == 2 and len(given) == len(wanted) and given.size > 0
        if given.size == sum(wanted.values()):
            return dict(zip(wanted, jnp.split(given.ravel(), np.cumsum(list(wanted.values()))[:-1]), strict=False))
        fills_periods = len(given) == len(wanted) * cycle.periods if given.ndim else False
        is_one_rota = len(wanted) == 1 and cycle.is_given
        if is_table or (given.ndim == 1 and given.size > 0 and (fills_periods or is_one_rota)):
            return dict(zip(wanted, given.reshape(len(wanted), -1), strict=True))
    if not wanted:
        raise InputError("this network's decision is None, as all servers are fixed")
    raise InputError(
        f"this network's decision is the servers at {', '.join(wanted)}: {sum(wanted.values())} numbers in that "
        "order, a row for each station's rota, or a dictionary by name"
    )
