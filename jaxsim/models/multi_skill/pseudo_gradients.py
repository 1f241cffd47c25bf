"""What one agent more or fewer would do, read from a day's trace (Jian 2017, section 4.5.4)."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import PyTree
from ...algorithms.pytree import pytree
from ...engine import Overflow
from ...engine.forms import on_accelerator
from ...indexing import read
from .centre import MultiSkillCentre, Roster
from .routing import NOBODY, Calls


@pytree
class PseudoGradients:
    """A model with the centre's draws, whose outputs are numbers of calls by (group, shift).

    `rescued` are the late or abandoned calls that one more agent would answer in time, serving only those, in order.
    `last_calls` are those answered by the last agent, who is the last of their group and shift to be given a call.
    Neither follows the knock-on effects, so the first understates an agent's worth and the second overstates it.
    """

    centre: MultiSkillCentre

    cpu_chunk = 1
    memory_per_draw_byte = 3

    def sample(self, key: Array) -> Calls:
        return self.centre.sample(key)

    def run(self, roster: Roster, calls: Calls) -> dict[str, PyTree]:
        centre = self.centre
        agent, wait = centre.trace(roster, calls)
        within = jnp.asarray(centre.within)[calls.call_type]
        late = ((agent == NOBODY) | (wait > within)) & (calls.time < jnp.inf)
        deadline = calls.time + jnp.minimum(within, calls.patience)
        skilled, handle_time, on_phone = jnp.isfinite(centre.rank).T, centre.handle_time.T, centre.on_phone.T

        def offer(call: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            free, rescued = state
            call_type = read(calls.call_type, call)
            able = read(skilled, call_type)[:, None] & read(on_phone, read(calls.period, call))[None]
            takes = able & read(late, call) & (free <= read(deadline, call))
            duration = read(calls.work, call) * read(handle_time, call_type)[:, None]
            return jnp.where(takes, jnp.maximum(free, read(calls.time, call)) + duration, free), rescued + takes

        blank = jnp.zeros(centre.plan_shape, jnp.int32)
        state = jnp.zeros(centre.plan_shape), blank
        if on_accelerator():
            _, rescued = lax.fori_loop(0, len(late), offer, state)
        else:
            (late_calls,) = jnp.nonzero(late, size=len(late))
            _, rescued = lax.fori_loop(0, late.sum(), lambda at, state: offer(read(late_calls, at), state), state)

        dropping: Any = {"mode": "drop", "wrap_negative_indices": False}
        handled = jnp.zeros(len(roster.group), jnp.int32).at[agent].add(1, **dropping)
        is_last = jnp.append((jnp.diff(roster.group) != 0) | (jnp.diff(roster.shift) != 0), True)
        last_calls = blank.at[roster.group, roster.shift].add(handled * is_last, **dropping)
        return {"rescued": rescued, "last_calls": last_calls, "overflow": Overflow(calls.overflowed, "max_calls")}
