"""`simulate`: many replications of one decision."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from ..algorithms.keys import as_key
from ..algorithms.pytree import is_traced
from ..errors import CapacityError
from .capture import Captured
from .chunks import any_flagged, as_decision, draw_chunk, prepare, run_chunk
from .layout import SHARED, SPLIT, Layout, plan_layout
from .model import Flags, Model, enlarge, guard, raise_if_flagged


def simulate(
    model: Model,
    decision: Any,
    key: Any,
    replications: int,
    *,
    first: Any = 0,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
) -> Any:
    """Run replications `first`, `first + 1`, ... and stack each output on a new first axis.

    Replication i draws from `jax.random.fold_in(key, i)`, whatever the chunk size, the devices or their number. Only
    one chunk's draws per device exist at a time, in reverse mode too. It works under `jit`, `vmap` and `grad`.

    A replication that hits one of the model's caps is rerun with more room where the model offers that. Otherwise, and
    always under `jit`, it raises an error that names the setting to change.
    """
    key, decision = as_key(key), as_decision(decision)
    first = first.astype(np.uint32) if isinstance(first, jax.Array) else np.uint32(first)
    for attempt in itertools.count():
        captured, bytes_each = prepare(model, decision, key)
        layout = plan_layout(replications, bytes_each, getattr(model, "cpu_chunk", None), chunk, devices)
        arguments = captured, decision, key, first
        if not is_traced(arguments) and jax.sharding.get_abstract_mesh().empty and _needs_placing(arguments, layout):
            arguments = layout.place(arguments)
        outputs, flags = replicate(*arguments, layout, int(replications))
        if is_traced(flags):
            return guard(outputs, flags, layout)
        try:
            raise_if_flagged(jax.device_get(flags))
            break
        except CapacityError as error:
            model = enlarge(model, error, attempt)
    return outputs


def _needs_placing(arguments: Any, layout: Layout) -> bool:
    """`jit` itself sends free arrays where they are wanted, and much faster."""
    is_pinned = any(getattr(leaf, "committed", False) for leaf in jax.tree.leaves(arguments))
    return is_pinned or jax.process_count() > 1 or (len(layout.devices) == 1 and layout.devices[0] != jax.devices()[0])


@partial(jax.jit, static_argnums=(4, 5))
def replicate(
    captured: Captured, decision: Any, key: Array, first: Array, layout: Layout, replications: int
) -> tuple[Any, Flags]:
    def on_device(captured: Captured, decision: Any, key: Array, rows: Array) -> Any:
        model = captured.open()

        @partial(jax.checkpoint, prevent_cse=False)  # reverse mode redraws a chunk instead of storing all of them
        def one_round(indices: Array) -> Any:
            return run_chunk(model, decision, draw_chunk(model, key, indices), indices)

        return lax.map(one_round, rows)

    stacked = layout.shard(on_device, SHARED, SHARED, SHARED, SPLIT)(captured, decision, key, layout.indices(first))
    outputs, flags = jax.tree.map(lambda leaf: leaf.reshape(layout.size, *leaf.shape[2:])[:replications], stacked)
    return layout.to_every_process((outputs, any_flagged(flags, jax.numpy.ones(replications, bool))))
