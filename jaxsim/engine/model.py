"""The contract between a model and the engine."""

from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..algorithms.pytree import pytree, static
from ..errors import CapacityError
from .layout import SHARED, Layout

Flags = dict[str, Array]


class Model(Protocol):
    """Any object with `sample` and `run` is a model.

    These members are optional. None of them may change the results:

    - `run_chunk(decision, draws)` runs a chunk of replications, stacked on the first axis, in place of `vmap(run)`.
    - `run_many(decisions, draws)` runs decisions, stacked on the first axis, on one replication.
    - `cpu_chunk` is how many replications a CPU should run side by side. With 1, `run` is not vmapped.
    - `enlarged(setting)` returns the model with more room for that `Overflow` setting, so the engine can retry.
    """

    def sample(self, key: Array, /) -> Any:
        """All the randomness of one replication. It never sees the decision."""

    def run(self, decision: Any, draws: Any, /) -> Any:
        """One replication's outputs, as any pytree of arrays. It must be pure."""


@pytree
class Overflow:
    """Says whether a replication hit a cap, and which `setting` raises that cap.

    Return it from `run` as an entry of a dictionary. The engine removes the entry, and retries or raises if it is set.
    """

    happened: Any
    setting: str = static()


def split_flags(outputs: Any) -> tuple[Any, Flags]:
    """The outputs without their `Overflow` entries, and those entries by setting."""
    flags: Flags = {}

    def is_split(node: Any) -> bool:
        return isinstance(node, dict | Overflow)

    def strip(node: Any) -> Any:
        if isinstance(node, Overflow):
            flags[node.setting] = flags.get(node.setting, False) | jnp.asarray(node.happened, bool)
            return None
        if not isinstance(node, dict):
            return node
        stripped = {name: jax.tree.map(strip, value, is_leaf=is_split) for name, value in node.items()}
        return {name: value for name, value in stripped.items() if not isinstance(node[name], Overflow)}

    return jax.tree.map(strip, outputs, is_leaf=is_split), flags


def raise_if_flagged(flags: Flags) -> None:
    for setting, happened in flags.items():
        if np.any(happened):
            raise CapacityError(setting)


def enlarge(model: Any, error: CapacityError, attempt: int) -> Any:
    """The model with more room, or `error` again if it has none to give."""
    if attempt >= 6 or not hasattr(model, "enlarged"):
        raise error
    return model.enlarged(error.setting)


def guard(outputs: Any, flags: Flags, layout: Layout) -> Any:
    """Traced outputs that raise when run if a flag is set. The host is called only then."""
    if not flags:
        return outputs

    def fail(raised: Flags) -> np.ndarray:
        raise_if_flagged(raised)
        return np.zeros(np.shape(next(iter(raised.values()))), bool)

    def check(raised: Flags) -> Array:
        call_host = partial(jax.pure_callback, fail, jax.ShapeDtypeStruct((), bool), vmap_method="broadcast_all")
        return lax.cond(jnp.stack(list(raised.values())).any(), call_host, lambda _: jnp.bool_(False), raised)

    # Every device must raise: one that did not would wait for the others for ever.
    failed = layout.shard(check, SHARED, results=SHARED)(flags)
    # Every output depends on the check, so the compiler cannot drop it, nor can a derivative.
    return jax.tree.map(lambda leaf: jnp.where(failed, jnp.zeros_like(leaf), leaf), outputs)
