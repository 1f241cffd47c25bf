"""The generator under every sampler: Threefry-2x32, unrolled.

It gives the bits of `jax.random.bits`, which on a CPU runs the rounds as a loop through memory. Unrolled, they fuse
with the sampler into one pass. Entry i depends on the key and i alone, so a longer buffer starts with the same draws.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Shape = int | tuple[int, ...]

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def as_shape(shape: Shape) -> tuple[int, ...]:
    return (int(shape),) if isinstance(shape, int | np.integer) else tuple(shape)


def key_words(key: Array) -> Array:
    """Two 32-bit words that stand for a key of any implementation."""
    words = jax.random.key_data(key)
    return words if words.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32)


def bits(key: Array, shape: Shape = ()) -> Array:
    """Independent uniform 32-bit words."""
    shape = as_shape(shape)
    if math.prod(shape) > 2**32:
        raise ValueError(f"one key gives at most 2^32 draws, not {math.prod(shape)}: split the key")
    first, second = key_words(key)
    left, right = cipher(first, second, lax.iota(jnp.uint32, math.prod(shape)).reshape(shape))
    return left ^ right


def cipher(first: Array, second: Array, counter: Array) -> tuple[Array, Array]:
    """Both words of the block for a key's two words and a counter. They are independent of one another."""
    schedule = (first, second, first ^ second ^ _PARITY)
    right = counter + second
    left = jnp.broadcast_to(first, right.shape)
    for group in range(5):
        for turn in _ROTATIONS[group % 2]:
            left = left + right
            right = ((right << turn) | (right >> (32 - turn))) ^ left
        left = left + schedule[(group + 1) % 3]
        right = right + (schedule[(group + 2) % 3] + np.uint32(group + 1))
    return left, right


def unit_uniform(key: Array, shape: Shape = ()) -> Array:
    """Uniform on the open interval (0, 1), in steps of 2^-31 where the float type can show them."""
    return as_uniform(as_steps(bits(key, shape)))


def as_steps(words: Array) -> Array:
    """Floats from 0 to 2^31."""
    return (words >> 1).astype(jnp.int32).astype(float)


def as_uniform(steps: Array) -> Array:
    fraction = (steps + 0.5) * 2.0**-31
    return jnp.minimum(fraction, 1 - float(jnp.finfo(fraction.dtype).epsneg))


def unit_exponential(key: Array, shape: Shape = ()) -> Array:
    return -jnp.log(unit_uniform(key, shape))


def unit_normal(key: Array, shape: Shape = ()) -> Array:
    return as_normal(bits(key, shape))


def as_normal(words: Array) -> Array:
    # Centring the integer first keeps the two tails alike in float32.
    centred = (lax.bitcast_convert_type(words, jnp.int32).astype(float) + 0.5) * 2.0**-31
    edge = 1 - float(jnp.finfo(centred.dtype).epsneg)
    return math.sqrt(2) * lax.erf_inv(jnp.clip(centred, -edge, edge))
