"""Agreement between processes that run one script.

They all take the same steps, so whatever depends on a clock is settled by the first process and sent to the others.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np


def is_leader() -> bool:
    return not _is_distributed() or sys.modules["jax"].process_index() == 0


def from_leader(compute: Callable[[], Any], size: int) -> np.ndarray:
    """The `size` numbers that `compute` returns on the first process. The others do not call it."""
    numbers = np.array(compute() if is_leader() else np.zeros(size), float).reshape(size)
    if not _is_distributed():
        return numbers
    from jax.experimental.multihost_utils import broadcast_one_to_all

    return np.array(broadcast_one_to_all(numbers.view(np.uint32))).view(float)  # as bits, to keep float64 whole


def _is_distributed() -> bool:
    return "jax" in sys.modules and sys.modules["jax"].distributed.is_initialized()
