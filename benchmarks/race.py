"""A model and its peers, set up to do the same work."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Peer:
    """`run(replications, seed)` draws and simulates, and returns the compared output of each replication."""

    run: Callable[[int, int], np.ndarray]
    replications: int  # about a second's worth


@dataclass(frozen=True)
class Race:
    """Each module of `races/` has `races() -> list[Race]`."""

    name: str
    build: Callable[[int, int], tuple[Any, Any]]  # (horizon multiple, size multiple) -> (model, decision)
    measure: Callable[[Any], Any]  # one replication's outputs -> the number that the peers must agree on
    replications: int  # about half a second's worth
    events: float  # per replication
    unit: str  # what an event is, in the plural
    peers: Mapping[str, Peer]  # for build(1, 1), by name: "Numba", "SimPy", "Ciw", "Python" or "simoptlib"
    has_size: bool = True  # False where the size multiple means nothing
