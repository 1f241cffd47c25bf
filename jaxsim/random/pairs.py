"""Uniforms at two for each block of the cipher, for a model that does little but draw."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .bits import as_steps, as_uniform, cipher, key_words
from .fusion import apart


def paired_uniforms(key: Array, count: int) -> Array:
    """As good as `unit_uniform(key, count)` for half the arithmetic, though not the same numbers."""

    def pairs(first: Array, second: Array) -> Array:
        # A CPU kernel has one result, so it would run the cipher twice for two arrays. A complex array holds both.
        counter = lax.iota(jnp.uint32, (count + 1) // 2)[:, None]
        return lax.complex(*map(as_steps, cipher(first[None], second[None], counter)))

    def side_by_side(words: Array) -> Array:
        both, is_first = apart(pairs, *words.T)[:, None], (jnp.arange(2) == 0)[None, :, None]
        # Scaled only now, since XLA would not vectorise a pass that did nothing but part the pairs.
        return as_uniform(jnp.where(is_first, both.real, both.imag)).reshape(-1, len(words))[:count].T

    # A scan wants the replications on the last axis, and moving them there would take half as long as drawing.
    draw = jax.custom_batching.custom_vmap(lambda words: side_by_side(words[None])[0])
    draw.def_vmap(lambda size, is_batched, words: (side_by_side(words), True))
    return draw(key_words(key))
