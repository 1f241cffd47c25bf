"""The bus loop, passenger by passenger."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import PyTree
from ...algorithms.pytree import pytree
from ...engine.forms import on_accelerator
from ...indexing import read
from ...random.bits import unit_exponential, unit_uniform
from .loop import Boarding, Loop


@pytree
class BusLoop(Loop):
    """Buses on a loop, with Poisson passengers who each wait, board and get off as individuals.

    The decision is (buses, headway in seconds). A bus leaves the first stop once it is back there and the headway has
    passed since the one before. Buses never overtake.

    The outputs with shape (stops,) are `passengers`, `late` (those who waited too long), `boarded`, `waited` (their
    total wait in seconds) and `full` (the buses that left someone behind). `seconds` is the time simulated, and
    `late_share` is the late passengers over the arrivals expected in that time.

    A stop keeps only the arrival time of its first passenger. The next one's is drawn when that one boards, so a queue
    of any length needs no buffer.

    Args:
        route: The stops, passengers and buses.
        within: The longest wait that is not late, in seconds.
        max_buses: The most buses that a decision may ask for.
        trips: The dispatches in one replication, or in one segment of a `LongRun`.
    """

    def sample(self, key: Array) -> tuple[Array, tuple[Array, Array]]:
        """The drives, and for each place on the bus at each visit, a gap between arrivals and a uniform to get off."""
        drive_key, gap_key, exit_key = jax.random.split(key, 3)
        places = self.trips * self.route.stops, self.route.capacity
        return self._sample_drives(drive_key), (unit_exponential(gap_key, places), unit_uniform(exit_key, places))

    def _arranged(self, draws: PyTree) -> PyTree:
        """The accelerator form takes each visit's running totals of gaps, summed in the order that a CPU sums them."""
        if not on_accelerator():
            return draws
        gaps, exits = draws
        totals = lax.scan(lambda total, gap: (total + gap, total + gap), jnp.zeros_like(gaps[:, 0]), gaps.T)[1]
        return totals.T, exits

    def _alight(self, stop: Array, load: Array, draws: PyTree, visit: Array) -> Array:
        share = jnp.asarray(self.route.alighting_shares)[stop]
        undecided = jnp.where((share > 0) & (share < 1), load, 0).astype(jnp.int32)
        certain = jnp.where(share >= 1, load, 0)
        if on_accelerator():
            is_aboard = jnp.arange(self.route.capacity) < undecided
            return certain + (is_aboard & (read(draws[1], visit) < share)).sum(dtype=load.dtype)
        return lax.fori_loop(
            jnp.int32(0), undecided, lambda rider, off: off + (draws[1][visit, rider] < share), certain
        )

    def _board(self, stop: Array, now: Array, front: Array, room: Array, draws: PyTree, visit: Array) -> Boarding:
        rate = jnp.asarray(self.route.arrival_rates)[stop]
        mean_gap, room = 1 / jnp.where(rate > 0, rate, 1), jnp.where(rate > 0, room, 0)
        front = jnp.where(rate > 0, front, now)
        if on_accelerator():
            return self._board_together(now, front, front + mean_gap * read(draws[0], visit), room)

        def board_one(state: tuple[Boarding, Array]) -> tuple[Boarding, Array]:
            so_far, gaps = state
            wait, gaps = now - so_far.front, gaps + draws[0][visit, so_far.boarded.astype(jnp.int32)]
            late = so_far.late + (wait > self.within)
            return Boarding(so_far.boarded + 1, late, so_far.waited + wait, front + mean_gap * gaps), gaps

        none = jnp.zeros(())
        nobody = Boarding(none, none, none, front), none
        return lax.while_loop(lambda state: (state[0].front <= now) & (state[0].boarded < room), board_one, nobody)[0]

    def _board_together(self, now: Array, front: Array, behind: Array, room: Array) -> Boarding:
        """`behind` holds the arrival times of the passengers after the one at the `front`."""
        arrivals = jnp.append(front, behind)
        boards, waits = (arrivals <= now) & (jnp.arange(len(arrivals)) < room), now - arrivals
        return Boarding(
            boarded=boards.sum(dtype=float),
            late=(boards & (waits > self.within)).sum(dtype=float),
            waited=jnp.where(boards, waits, 0).sum(),
            front=jnp.where(boards, jnp.inf, arrivals).min(),
        )

    def _overdue(self, lateness: Array) -> Array:
        rates = jnp.asarray(self.route.arrival_rates)
        return jnp.where((lateness > 0) & (rates > 0), 1 + rates * lateness, 0)
