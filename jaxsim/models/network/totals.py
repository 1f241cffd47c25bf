"""What a network's loops are told, what they add up, and how that becomes the outputs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...algorithms.aliases import Numeric, PyTree
from ...algorithms.pytree import pytree, static
from ...engine.forms import on_accelerator
from ...events.parts import changed
from ...events.tallies import Histogram, in_each_bin
from ...indexing import read, write
from .stations import EVERYONE

COUNTS = ("arrivals", "visits", "overflowed", "exits", "on_time", "abandoned", "turned_away", "baulked")
SUMS = ("wait", "service", "blocked", "time_in_system")
AREAS = ("queued", "busy", "pool_busy")  # time spent between the warm-up and the horizon


class Window(NamedTuple):
    warmup: Numeric
    horizon: Numeric
    within: Numeric

    def clip(self, time: Array) -> Array:
        """`jnp.clip`, without the care for NaN that triples its cost on a CPU."""
        return jnp.where(time < self.warmup, self.warmup, jnp.where(time > self.horizon, self.horizon, time))


class Wiring(NamedTuple):
    """All that is fixed when the network is compiled."""

    station: tuple[int, ...]  # of each place
    pool: tuple[int, ...]  # of each place: its own station if it has none
    first_draw: tuple[int, ...]  # of each place
    unlimited: tuple[bool, ...]  # of each station
    residents: int  # how many of the first customers belong to the closed population
    wait_bins: tuple[float, ...] | None

    @property
    def has_pools(self) -> bool:
        return self.pool != self.station


@pytree
class Totals:
    """Each measure by place. Float32 sums lose digits as they grow, so `recent` is `settled` often.

    A measure has an array of its own, so that the compiler drops those which nobody reads.
    """

    recent: dict[str, Array]
    earlier: dict[str, Array]
    waits: Array | None
    wait_bins: tuple[float, ...] | None = static()

    @classmethod
    def empty(cls, wiring: Wiring, without: tuple[str, ...] = ()) -> "Totals":
        """Totals that leave out the measures which must stay zero, since each costs time at every visit."""
        without += () if wiring.has_pools else ("overflowed", "pool_busy")
        places, bins = len(wiring.station), wiring.wait_bins
        blank = {name: _blank(name, places) for name in (*COUNTS, *SUMS, *AREAS) if name not in without}
        return cls(blank, blank, None if bins is None else jnp.zeros((places, len(bins) + 2), jnp.int32), bins)

    def add(self, place: Array, terms: dict[str, Numeric], counted: Array, when: Numeric = True) -> "Totals":
        """One more visit. Its areas count even if the visit does not."""
        counted = counted & when
        recent = {
            name: _plus(column, place, jnp.where(when if name in AREAS else counted, terms[name], 0))
            for name, column in self.recent.items()
        }
        if self.waits is None or self.wait_bins is None:
            return changed(self, recent=recent)
        hit = in_each_bin(self.wait_bins, terms["wait"]) & counted & terms["visits"]
        return changed(self, recent=recent, waits=write(self.waits, place, read(self.waits, place) + hit))

    def settled(self) -> "Totals":
        earlier = jax.tree.map(jnp.add, self.earlier, self.recent)
        return changed(self, recent=jax.tree.map(jnp.zeros_like, self.recent), earlier=earlier)

    def spoiled(self, when: Array) -> "Totals":
        """The totals with NaN for every time, if `when` is true."""
        times = {name: jnp.where(when, jnp.nan, self.earlier[name]) for name in self.earlier if name not in COUNTS}
        return changed(self, earlier=self.earlier | times)

    def column(self, measure: str) -> Array:
        return self.earlier.get(measure, _blank(measure, len(self.earlier["visits"])))


def _blank(measure: str, places: int) -> Array:
    return jnp.zeros(places, jnp.int32 if measure in COUNTS else float)


def _plus(column: Array, place: Array, term: Array) -> Array:
    term = term.astype(column.dtype)
    if on_accelerator():  # masks fuse into one kernel, where each write would take its own
        return column + jnp.where(jnp.arange(len(column)) == place, term, 0)
    return write(column, place, read(column, place) + term)


def outputs(
    totals: Totals,
    wiring: Wiring,
    stations: tuple[str, ...],
    places: tuple[tuple[str, str], ...],
    span: Numeric,
    offered: Array,
) -> dict[str, PyTree]:
    """Each measure by name. `offered` is each station's server time over the `span` from warm-up to horizon."""
    names = (*stations, *dict.fromkeys(kind for _, kind in places), EVERYONE)
    belongs = np.array([[name in (*place, EVERYONE) for place in places] for name in names])

    def added(members: np.ndarray, by_place: Array) -> Array:
        members = members.reshape(members.shape + (1,) * (by_place.ndim - 1))
        return jnp.where(members, by_place[None], 0).sum(1, dtype=by_place.dtype)

    def by_name(values: Array) -> dict[str, Any]:
        return dict(zip(names, values, strict=False))  # the stations come first

    found = {measure: by_name(added(belongs, totals.column(measure))) for measure in (*COUNTS, *SUMS)}
    found["queue_length"] = by_name(added(belongs, totals.column("queued")) / span)
    relieves = np.arange(len(stations))[:, None] == np.array(wiring.pool)
    busy = added(belongs[: len(stations)], totals.column("busy")) + added(relieves, totals.column("pool_busy"))
    is_finite = (offered > 0) & (offered < jnp.inf)
    found["utilisation"] = by_name(jnp.where(is_finite, busy / jnp.where(is_finite, offered, 1), 0))
    if totals.waits is not None and wiring.wait_bins is not None:
        blank = Histogram(wiring.wait_bins)
        found["waits"] = {
            name: changed(blank, counts=row) for name, row in by_name(added(belongs, totals.waits)).items()
        }
    return found
