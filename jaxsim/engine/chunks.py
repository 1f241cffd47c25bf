"""Drawing and running one chunk of replications.

Draws and outputs travel packed, so that the model and the user find them as they were returned.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ..algorithms.aliases import PyTree
from .capture import Captured, Opened, Trace, pack
from .model import Flags, split_flags


def over_chunk(function: Callable[[PyTree], PyTree], chunk: PyTree) -> PyTree:
    """`vmap`, except that a chunk of one keeps scalar control flow, which a CPU runs far faster."""
    leaves = jax.tree.leaves(chunk)
    if len(leaves[0]) > 1:
        return jax.vmap(function)(chunk)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], function(jax.tree.map(lambda leaf: leaf[0], chunk)))


def draw(model: Opened, key: Array) -> Captured:
    """A Python number among the draws may be a size, so it stays one, unless `run_chunk` expects all to be stacked."""
    return pack(model.call("sample", key), Trace.EVERYTHING if model.offers("run_chunk") else Trace.JAX_ARRAYS)


def run(model: Opened, decision: Captured, draws: Captured, method: str = "run") -> tuple[Captured, Flags]:
    outputs, flags = split_flags(model.call(method, decision.open(), draws.open()))
    return pack(outputs), flags


def draw_chunk(model: Opened, key: Array, indices: Array) -> Captured:
    return over_chunk(lambda index: draw(model, jax.random.fold_in(key, index)), indices)


def run_chunk(model: Opened, decision: Captured, draws: Captured, indices: Array) -> tuple[Captured, Flags]:
    if not model.offers("run_chunk"):
        return over_chunk(lambda pair: run(model, decision, pair[0]), (draws, indices))
    results = run(model, decision, draws, "run_chunk")
    require_stacked(results, len(indices), "run_chunk must stack its outputs by replication on a first axis")
    return results


def require_stacked(tree: PyTree, length: int, rule: str) -> None:
    shapes = [leaf.shape for leaf in jax.tree.leaves(tree)]
    if wrong := [shape for shape in shapes if shape[:1] != (length,)]:
        raise ValueError(f"{rule}: an output has the shape {wrong[0]}, and its first axis must have length {length}")


def any_flagged(flags: Flags, wanted: Array) -> Flags:
    """Whether a replication that was asked for overflowed. Padding does not count."""
    return {name: (flag.reshape(wanted.shape + (-1,)).any(-1) & wanted).any() for name, flag in flags.items()}
