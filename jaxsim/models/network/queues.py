"""Any network, with real queues: a step for each arrival, end of service, abandonment and change of shift.

A step moves at most one customer and gives at most one freed server to another. What follows from it at the same
instant, such as a blocked customer moving on, takes steps of its own, which come before any timed event.

Each customer has a slot in a table. The calendar orders slots by when their service or patience ends. `lines` orders
them by line, priority and ticket; each station has a line of those who wait, one of those who are blocked on their way
to it, and with pre-emption one of those in service.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...algorithms.aliases import Numeric
from ...events.loop import only_if, read_now, run_steps, select
from ...events.ordered import Keys
from ...indexing import read, write
from .customers import NONE, Customer, Customers
from .draws import Draws
from .flows import FIRST_CHOICE, LEAVES
from .in_order import Ending
from .ranking import Ranking, empty_ranking
from .rota import Rota
from .stations import Rules
from .totals import Totals, Window, Wiring

WAITING, BLOCKED, SERVED = range(3)  # the kinds of line
_LAST = np.iinfo(np.int32).max


class State(NamedTuple):
    now: Array
    customers: Customers
    spare: Array  # a stack of the unused slots
    present: Array
    calendar: Ranking
    lines: Ranking
    lengths: Array  # of the lines
    busy: Array
    next_draw: Array
    arrived: Array
    shift: Array
    tickets: Array
    totals: Totals


class Next(NamedTuple):
    """What the next step does. At most one of the flags is set."""

    time: Array
    starts: Array  # a server who has come on duty takes a customer
    unblocks: Array
    shifts: Array
    ends: Array  # a service, or somebody's patience
    arrives: Array
    strands: Array  # nothing more will happen, so a customer who still waits does so for ever

    @property
    def is_live(self) -> Array:
        return self.starts | self.unblocks | self.shifts | self.ends | self.arrives | self.strands


class Queues:
    def __init__(
        self, wiring: Wiring, rules: Rules, baulking: tuple[Numeric, ...], window: Window, rota: Rota, draws: Draws
    ) -> None:
        self.wiring, self.rules, self.baulking = wiring, rules, baulking
        self.window, self.rota, self.draws = window, rota, draws
        self.stations, self.levels = len(rota.servers), max(rules.levels) + 1
        self.has_rooms = min(rules.waiting_rooms) < math.inf
        self.kinds = SERVED + 1 if rules.preemptive else BLOCKED + 1 if self.has_rooms else WAITING + 1
        self.pools = np.arange(self.stations)
        self.pools[list(wiring.station)] = wiring.pool

    def run(self, slots: int, steps: int) -> Ending:
        def settle(state: State) -> State:
            return state._replace(totals=state.totals.settled())

        def has_stopped(state: State) -> Array:
            return ~self.next(state).is_live | (state.present > slots)

        return self.ending(run_steps(lambda state: self.step(state)[0], self.begin(slots), steps, has_stopped, settle))

    def begin(self, slots: int) -> State:
        zero = jnp.int32(0)
        impossible = {
            "abandoned": self.draws.patience is None,
            "baulked": self.draws.boldness is None,
            "turned_away": not self.has_rooms,
            "blocked": not self.has_rooms,
        }
        return State(
            now=jnp.zeros((), float),
            customers=Customers.empty(slots),
            spare=jnp.arange(slots, dtype=jnp.int32),
            present=zero,
            calendar=empty_ranking(slots, float),
            lines=empty_ranking(slots, jnp.int32),
            lengths=jnp.zeros(self.kinds * self.stations, jnp.int32),
            busy=jnp.zeros(self.stations, jnp.int32),
            next_draw=jnp.array(self.wiring.first_draw, jnp.int32),
            arrived=zero,
            shift=zero,
            tickets=zero,
            totals=Totals.empty(self.wiring, tuple(name for name in impossible if impossible[name])),
        )

    def ending(self, state: State) -> Ending:
        live, stuck = self.next(state).is_live, self._lengths(state, BLOCKED).any()
        unfinished = live | ((state.present > 0) & ~stuck)
        return Ending(state.totals, state.next_draw, unfinished, state.present > len(state.spare), stuck & ~live)

    def next(self, state: State) -> Next:
        due, arrival = state.calendar.first()[0], read(self.draws.arrival, state.arrived)
        time, waiting = jnp.minimum(due, arrival), self._lengths(state, WAITING)
        starts = shifts = unblocks = jnp.bool_(False)
        if self.rota.changes:
            starts = (self._idle(state) & self._wanted(state)).any()
        if self.has_rooms:
            unblocks = ~starts & self._admits_blocked(state).any()
        timed = ~starts & ~unblocks
        if self.rota.changes:
            change = (state.shift + 1) * self.rota.period
            matters = (time < jnp.inf) | (self._wanted(state) & (state.busy < self.rota.most)).any()
            shifts = timed & matters & (change <= time)
            time, timed = jnp.where(shifts, change, time), timed & ~shifts
        ends, arrives = timed & (due <= arrival) & (due < jnp.inf), timed & (arrival < due)
        strands = timed & (time == jnp.inf) & waiting.any() & ~self._lengths(state, BLOCKED).any()
        return Next(
            jnp.where(shifts | ends | arrives, time, state.now), starts, unblocks, shifts, ends, arrives, strands
        )

    def step(self, state: State) -> tuple[State, dict[str, Array]]:
        """The state after one step, and the record of the visit that it ended, if it `ended` one."""
        (what, slot, mover), draws = read_now(self._look_ahead, state), self.draws
        state = state._replace(now=what.time, shift=state.shift + what.shifts, tickets=state.tickets + 1)
        number = jnp.where(what.arrives, state.arrived, mover.number)
        abandons, finishes = what.ends & (mover.server == NONE), what.ends & (mover.server != NONE)

        target = jnp.where(what.arrives, read(draws.entrance, state.arrived), read(draws.destination, mover.draw))
        target = self._chosen(state, target)
        if self.has_rooms:
            target = jnp.where(what.unblocks, mover.target, target)
        is_resident = number < self.wiring.residents
        exits = (finishes & (target == LEAVES)) | what.strands
        goes_on = (finishes | what.unblocks) & (target != LEAVES) & ~(is_resident & (state.now >= self.window.horizon))
        place = jnp.maximum(target, 0)
        station = _look_up(self.wiring.station, place)
        is_full = ~read(self._has_room(state), station)
        blocks, turned_away = goes_on & is_full, what.arrives & is_full & ~is_resident
        baulks = what.arrives & ~is_full & ~is_resident & self._baulks(state, station)
        enters = what.arrives & ~turned_away & ~baulks
        frees, joins = (finishes | what.unblocks) & ~blocks, enters | (goes_on & ~blocks)
        visited = frees | abandons | what.strands

        outcome = {
            "visits": visited,
            "exits": exits,
            "abandoned": abandons,
            "turned_away": turned_away,
            "baulked": baulks,
        }
        state, record = self._tally(state, mover._replace(number=number), place, what, outcome)
        record["next"] = jnp.where(goes_on, place, NONE)
        state = state._replace(
            calendar=state.calendar.drop_first(slot, what.ends),
            busy=_plus(state.busy, mover.server, -1, frees),
            arrived=state.arrived + what.arrives,
        )
        leaves_line = (visited | blocks) & (mover.line != NONE)
        state = only_if(leaves_line, lambda state, when: self._leave_line(state, slot, mover, when), state)
        server, starts = self._free_server(state, mover.server, frees)
        state = only_if(starts, lambda state, when: self._serve_next(state, server, when), state)

        def move_on(state: State, when: Array) -> State:
            waited = jnp.where(enters, 0, mover.waited + mover.wait)
            joiner = mover._replace(number=number, waited=waited, is_new=enters.astype(jnp.int32))
            state, joiner = self._join(state, slot, joiner, place, when & ~blocks)
            if self.has_rooms:
                held = mover._replace(line=BLOCKED * self.stations + station, ticket=state.tickets, target=place)
                joiner = select(blocks, held, joiner)
            state = self._enter_line(state, slot, joiner, when & (joiner.line != NONE))
            return state._replace(customers=state.customers.put(slot, joiner, when))

        state = only_if(joins | blocks, move_on, state)
        return self._count(state, slot, enters, visited & ~joins), record

    def _look_ahead(self, state: State) -> tuple[Next, Array, Customer]:
        """What the next step does, and the slot and the row of the customer whom it moves."""
        what, line = self.next(state), jnp.int32(0)
        if self.has_rooms:
            line = jnp.where(what.unblocks, BLOCKED * self.stations + jnp.argmax(self._admits_blocked(state)), 0)
        slot = jnp.where(what.ends, state.calendar.first()[1], self._first_in(state, line)[1])
        slot = jnp.where(what.arrives, read(state.spare, state.present), slot)
        return what, slot, state.customers.at(slot)

    def _count(self, state: State, slot: Array, enters: Array, departs: Array) -> State:
        """Once more are present than there are slots, the count stays there, as a flag."""
        departs &= state.present <= len(state.spare)
        present = state.present + enters - departs.astype(jnp.int32)
        spare = write(state.spare, present, jnp.where(departs, slot, read(state.spare, present)))
        return state._replace(present=present, spare=spare)

    def _tally(
        self, state: State, mover: Customer, place: Array, what: Next, outcome: dict[str, Array]
    ) -> tuple[State, dict[str, Array]]:
        window, refused = self.window, outcome["turned_away"] | outcome["baulked"]
        left = jnp.where(what.strands, jnp.inf, state.now)
        in_queue, was_served = (mover.server == NONE) & ~refused, (mover.server != NONE) & ~refused
        wait = jnp.where(refused, 0, mover.wait + jnp.where(in_queue, left, 0))
        queued = jnp.where(refused, 0, mover.queued + jnp.where(in_queue, window.clip(left), 0))
        since, place = jnp.where(refused, left, mover.since), jnp.where(refused, place, mover.place)
        pooled = was_served & (mover.server != _look_up(self.wiring.station, place))
        busy = window.clip(left) - window.clip(since) - queued
        entered = read(self.draws.arrival, mover.number)
        terms = outcome | {
            "arrivals": refused | (mover.is_new > 0),
            "overflowed": pooled,
            "on_time": outcome["exits"] & (mover.waited + wait <= window.within),
            "wait": wait,
            "service": jnp.where(was_served, self._duration(mover.draw, pooled), 0),
            "blocked": jnp.where(what.unblocks, state.now - mover.due, 0),
            "time_in_system": jnp.where(outcome["exits"], left - jnp.where(outcome["exits"], entered, 0), 0),
            "queued": queued,
            "busy": jnp.where(pooled, 0, busy),
            "pool_busy": jnp.where(pooled, busy, 0),
        }
        counted = jnp.where(mover.number < self.wiring.residents, since, entered) >= window.warmup
        ended = outcome["visits"] | refused
        facts = {"customer": mover.number, "place": place, "arrived": since, "left": left, "counted": counted}
        record = terms | facts | {"ended": ended, "server": jnp.where(was_served, mover.server, NONE)}
        return state._replace(totals=state.totals.add(place, terms, counted, ended)), record

    def _free_server(self, state: State, freed: Array, frees: Array) -> tuple[Array, Array]:
        """A station with a free server for whom somebody waits, and whether there is one."""
        ready = self._idle(state) & self._wanted(state)
        if not self.rota.changes:
            return freed, frees & read(ready, freed)
        is_pool = np.isin(np.arange(self.stations), self.pools[self.pools != np.arange(self.stations)])
        return jnp.argmax(ready * (2 - is_pool)).astype(jnp.int32), ready.any()  # pools go last

    def _serve_next(self, state: State, station: Array, starts: Array) -> State:
        """Give a server of `station` to the first customer who waits for it."""

        def first_waiting(state: State, station: Array) -> tuple[Array, Customer]:
            slot = self._first_in(state, self._line_for(state, station))[1]
            return slot, state.customers.at(slot)

        slot, customer = read_now(first_waiting, state, station)
        state = self._leave_line(state, slot, customer, starts)
        if self.draws.patience is not None:
            state = state._replace(calendar=state.calendar.drop(slot, starts & (customer.due < jnp.inf)))
        pooled = station != _look_up(self.wiring.station, customer.place)
        work = self._duration(customer.draw, pooled)
        served = customer._replace(
            line=self._serving_line(station),
            server=station,
            due=state.now + (jnp.where(customer.work >= 0, customer.work, work) if self.rules.preemptive else work),
            wait=customer.wait + state.now,
            queued=customer.queued + self.window.clip(state.now),
        )
        if self.rules.preemptive:
            state = self._enter_line(state, slot, served, starts)
        return state._replace(
            customers=state.customers.put(slot, served, starts),
            calendar=state.calendar.add(slot, (served.due, served.number), starts),
            busy=_plus(state.busy, station, 1, starts),
        )

    def _line_for(self, state: State, station: Array) -> Array:
        """The waiting line whose head a server of `station` takes: a pool has several to choose from."""
        if not self.wiring.has_pools:
            return station
        group, ticket = jax.vmap(lambda line: self._first_in(state, line)[0])(
            jnp.arange(self.stations, dtype=jnp.int32)
        )
        may_take = (self._lengths(state, WAITING) > 0) & (
            (self.pools == station) | (np.arange(self.stations) == station)
        )
        level = jnp.where(may_take, group % self.levels, self.levels)
        return jnp.argmin(jnp.where(may_take & (level == level.min()), ticket, _LAST)).astype(jnp.int32)

    def _join(
        self, state: State, slot: Array, customer: Customer, place: Array, joins: Array
    ) -> tuple[State, Customer]:
        """Begin a visit. The caller puts the customer in the table and in a line."""
        station, pool = _look_up(self.wiring.station, place), _look_up(self.wiring.pool, place)
        if self.rules.preemptive:
            state, interrupts = self._interrupt(state, station, place, joins)
        idle, draw = self._idle(state), read(state.next_draw, place)
        server = jnp.where(read(idle, station), station, jnp.where(read(idle, pool), pool, NONE))
        if self.rules.preemptive:
            server = jnp.where(interrupts, station, server)
        waits = server == NONE
        patience = jnp.inf if self.draws.patience is None else read(self.draws.patience, draw)
        customer = customer._replace(
            place=place,
            draw=draw,
            line=jnp.where(waits, station, self._serving_line(station)),
            ticket=state.tickets,
            server=server,
            since=state.now,
            due=state.now + jnp.where(waits, patience, self._duration(draw, server != station)),
            work=jnp.full((), NONE, float),
            wait=jnp.where(waits, -state.now, 0),
            queued=jnp.where(waits, -self.window.clip(state.now), 0),
        )
        state = state._replace(
            calendar=state.calendar.add(slot, (customer.due, customer.number), joins & (customer.due < jnp.inf)),
            busy=_plus(state.busy, server, 1, joins),
            next_draw=_plus(state.next_draw, place, 1, joins),
        )
        return state, customer

    def _interrupt(self, state: State, station: Array, place: Array, joins: Array) -> tuple[State, Array]:
        """Send the last of the lowest priority in service back to the queue, if the newcomer outranks that one."""
        line = SERVED * self.stations + station
        (group, _), slot = state.lines.last_before((line + 1) * self.levels, _ahead_of(state, line + 1))
        outranks = (read(state.lengths, line) > 0) & (_look_up(self.rules.levels, place) < group % self.levels)
        interrupts = joins & outranks & ~read(self._idle(state), station)
        victim = read_now(Customers.at, state.customers, slot)
        waiting = victim._replace(
            line=station,
            server=jnp.int32(NONE),
            due=jnp.full((), jnp.inf, float),
            work=victim.due - state.now,
            wait=victim.wait - state.now,
            queued=victim.queued - self.window.clip(state.now),
        )
        state = self._enter_line(self._leave_line(state, slot, victim, interrupts), slot, waiting, interrupts)
        state = state._replace(
            customers=state.customers.put(slot, waiting, interrupts),
            calendar=state.calendar.drop(slot, interrupts),
            busy=_plus(state.busy, station, -1, interrupts),
        )
        return state, interrupts

    def _keys(self, customer: Customer) -> tuple[Array, Array]:
        """The blocked move on in the order in which they were blocked, whatever their priority."""
        level = jnp.where(customer.line // self.stations == BLOCKED, 0, _look_up(self.rules.levels, customer.place))
        return customer.line * self.levels + level, customer.ticket

    def _enter_line(self, state: State, slot: Array, customer: Customer, when: Array) -> State:
        lines = state.lines.add(slot, self._keys(customer), when)
        return state._replace(lines=lines, lengths=_plus(state.lengths, customer.line, 1, when))

    def _leave_line(self, state: State, slot: Array, customer: Customer, when: Array) -> State:
        lines = state.lines.drop(slot, when)
        return state._replace(lines=lines, lengths=_plus(state.lengths, customer.line, -1, when))

    def _first_in(self, state: State, line: Array) -> tuple[Keys, Array]:
        """The keys and the slot of the first customer in a line, or if it is empty in a later one."""
        return state.lines.first_from(line * self.levels, _ahead_of(state, line))

    def _serving_line(self, station: Array) -> Array:
        return SERVED * self.stations + station if self.rules.preemptive else jnp.int32(NONE)

    def _duration(self, draw: Array, pooled: Array) -> Array:
        own = read(self.draws.duration, draw)
        return (
            own
            if self.draws.pooled_duration is None
            else jnp.where(pooled, read(self.draws.pooled_duration, draw), own)
        )

    def _lengths(self, state: State, kind: int) -> Array:
        return state.lengths[kind * self.stations : (kind + 1) * self.stations]

    def _idle(self, state: State) -> Array:
        return state.busy < self.rota.during(state.shift if self.rota.changes else 0)

    def _wanted(self, state: State) -> Array:
        """Whether anybody waits for each station's servers."""
        waits = self._lengths(state, WAITING) > 0
        relieves = np.arange(self.stations)[:, None] == self.pools
        return waits | (relieves & waits[None]).any(1) if self.wiring.has_pools else waits

    def _can_start(self, state: State) -> Array:
        idle = self._idle(state)
        return idle | jnp.stack([idle[pool] for pool in self.pools]) if self.wiring.has_pools else idle

    def _has_room(self, state: State) -> Array:
        if not self.has_rooms:
            return jnp.ones(self.stations, bool)
        return self._can_start(state) | (self._lengths(state, WAITING) < jnp.array(self.rules.waiting_rooms))

    def _admits_blocked(self, state: State) -> Array:
        return self._has_room(state) & (self._lengths(state, BLOCKED) > 0)

    def _baulks(self, state: State, station: Array) -> Array:
        if self.draws.boldness is None:
            return jnp.bool_(False)
        chances = [  # `read` takes the last entry for any longer queue
            0.0 if table is None else read(jnp.asarray(table, float), state.lengths[at])
            for at, table in enumerate(self.baulking)
        ]
        chance = jnp.where(self._can_start(state), 0, jnp.array(chances, float))
        return read(self.draws.boldness, state.arrived) < read(chance, station)

    def _chosen(self, state: State, target: Array) -> Array:
        """The place with the shortest queue, where the target is a choice."""
        crowding = 2 * self._lengths(state, WAITING) + ~self._can_start(state)
        crowding = jnp.where(self._has_room(state), crowding, _LAST)
        for number, places in enumerate(self.rules.choices):
            best = jnp.argmin(jnp.stack([crowding[self.wiring.station[place]] for place in places]))
            target = jnp.where(target == FIRST_CHOICE - number, _look_up(places, best), target)
        return target


def _look_up(table: tuple[int, ...], index: Array) -> Array:
    return jnp.int32(table[0]) if len(set(table)) == 1 else read(jnp.array(table, jnp.int32), index)


def _ahead_of(state: State, line: Array) -> Array:
    """How many customers are in the lines before this one."""
    return jnp.where(jnp.arange(len(state.lengths)) < line, state.lengths, 0).sum(dtype=jnp.int32)


def _plus(counts: Array, index: Array, change: int, when: Array) -> Array:
    return counts + change * (when & (jnp.arange(len(counts)) == index)).astype(jnp.int32)
