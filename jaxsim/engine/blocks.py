"""The two compiled programs behind `SampleAverage`: draw a block of replications, and run decisions on it."""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.stages import Lowered

from ..algorithms.aliases import PyTree
from ..forms import in_form
from ..runtime import meanwhile
from .capture import Captured, Opened, pack
from .chunks import any_flagged, draw_chunk, over_chunk, require_stacked, run, run_chunk
from .layout import SHARED, SPLIT, Layout
from .model import Flags
from .moments import summarise
from .unconfigured import lacks_flags

Measure = Callable[[PyTree], PyTree]  # from one replication's outputs to what is wanted of them


@partial(jax.jit, static_argnums=3)
def draw_block(captured: Captured, key: Array, first: Array, layout: Layout) -> Captured:
    def on_device(captured: Captured, key: Array, rows: Array) -> Captured:
        return lax.map(partial(draw_chunk, Opened(captured), key), rows)

    with in_form(layout.form):
        return layout.shard(on_device, SHARED, SHARED, SPLIT)(captured, key, layout.indices(first))


@partial(jax.jit, static_argnums=(6, 7))
def run_block(
    captured: Captured,
    decisions: Captured,
    used: Array,
    span: Array,
    draws: Captured,
    measure: Captured | None,
    layout: Layout,
    reduce: bool,
) -> tuple[PyTree, Flags]:
    """Run the first `used` decisions on a block, of which the replications in `span` are wanted.

    Results have the axes (device, decision, replication on that device, ...), and are packed. With `reduce`, moments
    replace the third axis, and the results are not packed.
    """

    def on_device(shared: PyTree, draws: Captured, rows: Array) -> tuple[PyTree, Flags]:
        captured, decisions, used, span, measure = shared
        model, count = Opened(captured), len(decisions.numbers[0])
        wanted = (rows.ravel() >= span[0]) & (rows.ravel() < span[1])

        def finish(stacked: tuple[Captured, Flags]) -> tuple[PyTree, Flags]:
            outputs, flags = jax.tree.map(lambda leaf: leaf.reshape(rows.size, *leaf.shape[2:]), stacked)
            outputs = outputs if measure is None else measure_each(measure, outputs)
            return summarise(outputs.open(), wanted) if reduce else outputs, any_flagged(flags, wanted)

        def one_decision(decision: Captured) -> tuple[PyTree, Flags]:
            return finish(lax.map(lambda chunk: run_chunk(model, decision, *chunk), (draws, rows)))

        def all_decisions(replication: tuple[Captured, Array]) -> tuple[Captured, Flags]:
            results = run(model, decisions, replication[0], "run_many")
            require_stacked(results, count, "run_many must stack its outputs by decision on a first axis")
            return results

        if model.offers("run_many") and count > 1:
            results = jax.vmap(finish, in_axes=2)(lax.map(partial(over_chunk, all_decisions), (draws, rows)))
        elif layout.form == "cpu":
            results = _map_first(one_decision, decisions, used)
        else:
            results = jax.vmap(one_decision)(decisions)
        return jax.tree.map(lambda leaf: leaf[None], results)

    sharded = layout.shard(on_device, SHARED, SPLIT, SPLIT)
    with in_form(layout.form):
        return layout.to_every_process(sharded((captured, decisions, used, span, measure), draws, layout.indices(0)))


def lowered_programs(
    captured: Captured,
    key: Array,
    decisions: Captured,
    used: Array,
    measure: Captured | None,
    layout: Layout,
    reduce: bool,
) -> Iterator[Lowered]:
    """`draw_block` and then `run_block`, which any thread may compile. JAX keeps the results for later calls."""
    if lacks_flags(layout) or jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return  # these programs will not be the ones that run
    if jax.process_count() > 1:  # the processes must compile in step
        return
    first, span = layout.place((np.uint32(0), np.zeros(2, np.uint32)))
    drawing = draw_block.lower(captured, key, first, layout)
    yield drawing
    yield run_block.lower(captured, decisions, used, span, layout.split_like(drawing.out_info), measure, layout, reduce)


def compile_together(programs: Iterator[Lowered]) -> None:
    """Compile the first on another core, while this one lowers and compiles the rest."""
    if (first := next(programs, None)) is not None:
        with meanwhile(first.compile):
            for program in programs:
                program.compile()


def measure_each(measure: Captured, outputs: Captured) -> Captured:
    """The measure of each replication's outputs, which are stacked on a first axis."""
    return jax.vmap(lambda one: pack(Opened(measure).call("__call__", one.open())))(outputs)


def _map_first(function: Callable[[PyTree], PyTree], batch: PyTree, count: Array) -> PyTree:
    """`lax.map` over the first `count` entries, so that one program serves any number of decisions."""
    size = len(jax.tree.leaves(batch)[0])
    at = jax.jit(lambda index: function(jax.tree.map(lambda leaf: leaf[index], batch)))  # jitted to be traced once
    blank = jax.tree.map(lambda leaf: jnp.zeros((size, *leaf.shape), leaf.dtype), at.eval_shape(count))

    def fill(index: Array, results: PyTree) -> PyTree:
        return jax.tree.map(lambda rows, row: rows.at[index].set(row), results, at(index))

    return lax.fori_loop(jnp.zeros_like(count), count, fill, blank)
