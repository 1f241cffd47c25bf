"""The customers who are present in a network with queues, each in a slot of a table."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...engine.forms import on_accelerator
from ...indexing import read, write

NONE = -1
_WHOLE = 8  # so many of a customer's fields, from the first, are whole numbers


class Customer(NamedTuple):
    number: Array
    place: Array
    draw: Array
    line: Array  # or NONE
    ticket: Array
    server: Array  # the station that serves, or NONE
    target: Array  # where a blocked customer is bound for
    is_new: Array  # 1 on the first visit
    since: Array  # the start of this visit
    due: Array  # the end of the service, or of the patience
    work: Array  # what is left of a service that was interrupted, or NONE
    waited: Array  # on earlier visits
    # Joining the queue takes the time off these two, and leaving it adds the time back.
    wait: Array
    queued: Array  # between the warm-up and the horizon


class Customers(NamedTuple):
    """A row for each slot, and a last one that takes the writes which should change nothing."""

    whole: Array
    real: Array

    @classmethod
    def empty(cls, slots: int) -> "Customers":
        real = len(Customer._fields) - _WHOLE
        return cls(jnp.zeros((slots + 1, _WHOLE), jnp.int32), jnp.zeros((slots + 1, real), float))

    def at(self, slot: Array) -> Customer:
        whole, real = read(self.whole, slot), read(self.real, slot)
        if on_accelerator():  # fused into its users, a read could follow the next write, at the cost of a copy
            whole, real = lax.optimization_barrier((whole, real))
        return Customer(*whole, *real)

    def put(self, slot: Array, customer: Customer, when: Array) -> "Customers":
        rows = jnp.array(customer[:_WHOLE], jnp.int32), jnp.array(customer[_WHOLE:], float)
        slot = jnp.where(when, slot, len(self.whole) - 1)
        return Customers(write(self.whole, slot, rows[0]), write(self.real, slot, rows[1]))
