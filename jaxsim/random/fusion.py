"""Control over what XLA fuses on a CPU."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ..algorithms.aliases import Numeric

VECTOR = 128  # XLA unrolls a CPU loop of light steps that is shorter than this, where it would vectorise a longer one


def apart(function: Callable[..., Any], *arguments: Any) -> Numeric:
    """`function(*arguments)`, with its inputs and results stored instead of fused with their neighbours.

    On a CPU a fusion is vectorised whole or not at all, and recomputes its inputs for every element. So one lookup can
    make a sampler ten times slower. XLA drops a plain barrier before it fuses, but does not fuse across a branch.
    """
    traced = jax.jit(function, inline=True)

    def blank(*arguments: Any) -> Numeric:
        return jax.tree.map(jnp.zeros_like, traced.eval_shape(*arguments))

    def in_branch(*arguments: Any) -> Numeric:
        return lax.cond(lax.optimization_barrier(True), traced, blank, *arguments)

    return lax.platform_dependent(*arguments, cpu=in_branch, default=traced)
