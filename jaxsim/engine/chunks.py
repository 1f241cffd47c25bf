"""Drawing and running one chunk of replications."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .capture import Captured, capture
from .model import Flags, split_flags


def as_decision(decision: Any) -> Any:
    """Lists of numbers become arrays; any other structure is kept."""

    def is_numbers(node: Any) -> bool:
        return isinstance(node, list) and all(np.isscalar(item) or is_numbers(item) for item in node)

    return jax.tree.map(lambda node: np.asarray(node) if is_numbers(node) else node, decision, is_leaf=is_numbers)


def over_chunk(function: Callable[[Any], Any], chunk: Any) -> Any:
    """`vmap`, except that a chunk of one keeps scalar control flow, which a CPU runs far faster."""
    leaves = jax.tree.leaves(chunk)
    if len(leaves[0]) > 1:
        return jax.vmap(function)(chunk)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], function(jax.tree.map(lambda leaf: leaf[0], chunk)))


def draw_chunk(model: Any, key: Array, indices: Array) -> Any:
    return over_chunk(lambda index: model.sample(jax.random.fold_in(key, index)), indices)


def run_chunk(model: Any, decision: Any, draws: Any, indices: Array) -> tuple[Any, Flags]:
    if hasattr(model, "run_chunk"):
        return split_flags(model.run_chunk(decision, draws))
    return split_flags(over_chunk(lambda pair: model.run(decision, pair[0]), (draws, indices)))


def any_flagged(flags: Flags, wanted: Array) -> Flags:
    """Whether a replication that was asked for overflowed. Padding does not count."""
    return {name: (flag.reshape(wanted.shape + (-1,)).any(-1) & wanted).any() for name, flag in flags.items()}


@jax.jit
def _one_replication(captured: Captured, decision: Any, key: Array) -> Any:
    model = captured.open()
    draws = model.sample(key)
    return draws, model.run(decision, draws)


def prepare(model: Any, decision: Any, key: Array) -> tuple[Captured, int]:
    """The model as an argument of `jit`, and the bytes that one replication draws and returns."""
    for method in ("sample", "run"):
        if not callable(getattr(model, method, None)) or isinstance(model, type):
            raise TypeError(f"a model is an instance with sample(key) and run(decision, draws); {model!r} is not")
    captured = capture(model)
    try:
        shapes = _one_replication.eval_shape(captured, decision, key)
    except (TypeError, IndexError, ValueError, AttributeError):
        shapes = None
    if shapes is None:  # the model may need its attributes' values in Python; a real fault shows again here
        captured = capture(model, trace_attributes=False)
        shapes = _one_replication.eval_shape(captured, decision, key)
    return captured, sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes))
