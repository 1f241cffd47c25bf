"""The two compiled programs behind `SampleAverage`: draw a block of replications, and run decisions on it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .capture import Captured
from .chunks import any_flagged, draw_chunk, over_chunk, run_chunk
from .layout import SHARED, SPLIT, Layout
from .model import Flags, split_flags
from .moments import summarise

Measure = Callable[[Any], Any]


@partial(jax.jit, static_argnums=3)
def draw_block(captured: Captured, key: Array, first: Array, layout: Layout) -> Any:
    def on_device(captured: Captured, key: Array, rows: Array) -> Any:
        return lax.map(partial(draw_chunk, captured.open(), key), rows)

    return layout.shard(on_device, SHARED, SHARED, SPLIT)(captured, key, layout.indices(first))


@partial(jax.jit, static_argnums=(5, 6, 7))
def run_block(
    captured: Captured,
    decisions: Any,
    used: Array,
    span: Array,
    draws: Any,
    layout: Layout,
    measure: Measure | None,
    reduce: bool,
) -> tuple[Any, Flags]:
    """Run the first `used` decisions on a block, of which the replications in `span` are wanted.

    Results have the axes (device, decision, replication on that device, ...); with `reduce`, moments replace the third.
    """

    def on_device(captured: Captured, decisions: Any, used: Array, span: Array, draws: Any, rows: Array) -> Any:
        model = captured.open()
        wanted = (rows.ravel() >= span[0]) & (rows.ravel() < span[1])

        def finish(stacked: Any) -> Any:
            outputs, flags = jax.tree.map(lambda leaf: leaf.reshape(rows.size, *leaf.shape[2:]), stacked)
            outputs = outputs if measure is None else jax.vmap(measure)(outputs)
            return summarise(outputs, wanted) if reduce else outputs, any_flagged(flags, wanted)

        def one_decision(decision: Any) -> Any:
            return finish(lax.map(lambda chunk: run_chunk(model, decision, *chunk), (draws, rows)))

        def all_decisions(chunk: Any) -> Any:
            return split_flags(over_chunk(lambda pair: model.run_many(decisions, pair[0]), chunk))

        if hasattr(model, "run_many") and len(jax.tree.leaves(decisions)[0]) > 1:
            results = jax.vmap(finish, in_axes=2)(lax.map(all_decisions, (draws, rows)))
        elif layout.devices[0].platform == "cpu":
            results = _map_first(one_decision, decisions, used)
        else:
            results = jax.vmap(one_decision)(decisions)
        return jax.tree.map(lambda leaf: leaf[None], results)

    sharded = layout.shard(on_device, SHARED, SHARED, SHARED, SHARED, SPLIT, SPLIT)
    return layout.to_every_process(sharded(captured, decisions, used, span, draws, layout.indices(0)))


def _map_first(function: Callable[[Any], Any], batch: Any, count: Array) -> Any:
    """`lax.map` over the first `count` entries, so that one program serves any number of decisions."""
    size = len(jax.tree.leaves(batch)[0])
    at = jax.jit(lambda index: function(jax.tree.map(lambda leaf: leaf[index], batch)))  # jitted to be traced once
    blank = jax.tree.map(lambda leaf: jnp.zeros((size, *leaf.shape), leaf.dtype), at.eval_shape(count))

    def fill(index: Array, results: Any) -> Any:
        return jax.tree.map(lambda rows, row: rows.at[index].set(row), results, at(index))

    return lax.fori_loop(jnp.zeros_like(count), count, fill, blank)
