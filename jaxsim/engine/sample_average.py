"""One fixed sample of a model, on which any number of decisions are compared."""

import dataclasses
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from ..algorithms.pytree import is_traced
from ..algorithms.statistics import Estimate, estimate
from ..errors import CapacityError
from .blocks import Measure, draw_block, run_block
from .capture import Captured
from .chunks import as_decision, as_key, prepare
from .layout import Layout, plan_layout
from .model import Model, enlarge, raise_if_flagged
from .moments import RunningMoments, is_ratio
from .replicate import simulate

_BLOCK_BYTES = 2**23  # enough work per call to hide the cost of dispatching it
_GROUP = 64
_CALLS_IN_FLIGHT = 3


class SampleAverage:
    """Evaluates batches of decisions on common random numbers, and counts the replications spent.

    Decisions are stacked on a first axis, and so are the results, which are NumPy arrays. Each method also takes:

    - `replications` and `first`, to use fewer, more or later replications of the same stream, without recompiling;
    - `measure`, a JAX function from one replication's outputs to what is wanted. It may mark pairs with `Ratio`.
      Pass the same function object each time, since a new one is compiled anew.

    Draws are kept while they fit in `cache_bytes`, and redrawn beyond that. `group` decisions share one call to the
    device. Under `jit`, `vmap` or `grad` the methods still work, through `simulate`, but `spent` counts once per trace.
    """

    def __init__(
        self,
        model: Model,
        key: Any,
        replications: int,
        *,
        chunk: int | None = None,
        devices: Sequence[Any] | None = None,
        group: int = _GROUP,
        cache_bytes: int = 2**28,
    ) -> None:
        self.model = model
        self.key = as_key(key)
        self.replications = replications
        self.spent = 0
        self._chunk, self._devices, self._group, self._cache_bytes = chunk, devices, group, cache_bytes
        self._ready: tuple[Captured, Any, Layout, int] | None = None
        self._draws: dict[int, Any] = {}

    def __call__(
        self, decisions: Any, replications: int | None = None, *, first: int = 0, measure: Measure | None = None
    ) -> Any:
        """Every replication's outputs, with the axes (decision, replication, ...)."""
        decisions, count = self._count(decisions, replications)
        if self._is_traced(decisions):
            return self._simulate(decisions, count, first, measure)

        def collect(pieces: Iterator[tuple[Any, int]]) -> Any:
            return jax.tree.map(lambda *parts: np.concatenate(parts, 1), *(piece for piece, _ in pieces))

        return self._evaluate(decisions, count, first, measure, False, collect)

    def estimate(
        self,
        decisions: Any,
        replications: int | None = None,
        *,
        first: int = 0,
        measure: Measure | None = None,
        confidence: float = 0.95,
    ) -> Any:
        """An `Estimate` in place of each output, in memory that does not grow with the replications."""
        decisions, count = self._count(decisions, replications)
        if self._is_traced(decisions):

            def of(node: Any) -> Estimate:
                parts = (node.numerator, node.denominator) if is_ratio(node) else (node,)
                return estimate(*parts, confidence=confidence, axis=1)

            return jax.tree.map(of, self._simulate(decisions, count, first, measure), is_leaf=is_ratio)

        def merge(pieces: Iterator[tuple[Any, int]]) -> Any:
            totals = None
            for piece, size in pieces:
                if totals is None:
                    totals = jax.tree.map(lambda _: RunningMoments(), piece)
                for total, moments in zip(jax.tree.leaves(totals), jax.tree.leaves(piece), strict=True):
                    total.add(moments.swapaxes(0, 1), size)
            return jax.tree.map(lambda total: total.estimate(confidence), totals)

        return self._evaluate(decisions, count, first, measure, True, merge)

    def mean(
        self, decisions: Any, replications: int | None = None, *, first: int = 0, measure: Measure | None = None
    ) -> Any:
        """The sample average of each output."""
        estimates = self.estimate(decisions, replications, first=first, measure=measure)
        return jax.tree.map(lambda node: node.mean, estimates, is_leaf=lambda node: isinstance(node, Estimate))

    def _count(self, decisions: Any, replications: int | None) -> tuple[Any, int]:
        decisions = as_decision(decisions)
        lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(decisions)}
        if len(lengths) != 1 or lengths & {(), (0,)}:
            raise ValueError("stack one or more decisions on a first axis; for a single one pass [decision]")
        count = self.replications if replications is None else replications
        if count < 1:
            raise ValueError(f"replications must be at least 1, not {count}")
        self.spent += lengths.pop()[0] * int(count)
        return decisions, int(count)

    def _is_traced(self, decisions: Any) -> bool:
        return is_traced((decisions, self.key, self.model, jax.numpy.zeros(())))  # under `jit`, even a constant is

    def _simulate(self, decisions: Any, count: int, first: int, measure: Measure | None) -> Any:
        def one(decision: Any) -> Any:
            options: dict[str, Any] = {"first": first, "chunk": self._chunk, "devices": self._devices}
            outputs = simulate(self.model, decision, self.key, count, **options)
            return outputs if measure is None else jax.vmap(measure)(outputs)

        return jax.lax.map(one, decisions)

    def _evaluate(
        self, decisions: Any, count: int, first: int, measure: Measure | None, reduce: bool, fold: Callable[..., Any]
    ) -> Any:
        decisions = jax.device_get(decisions)
        total = len(jax.tree.leaves(decisions)[0])
        parts = []
        for start in range(0, total, self._group):
            group = jax.tree.map(lambda leaf, start=start: leaf[start : start + self._group], decisions)
            for attempt in itertools.count():
                try:
                    parts.append(fold(self._pieces(group, first, first + count, measure, reduce)))
                    break
                except CapacityError as error:
                    self.model = enlarge(self.model, error, attempt)
                    self._ready, self._draws = None, {}
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)

    def _prepare(self, group: Any) -> tuple[Captured, Any, Layout, int]:
        if self._ready is None:
            captured, bytes_each = prepare(self.model, jax.tree.map(lambda leaf: leaf[0], group), self.key)
            cpu_chunk = getattr(self.model, "cpu_chunk", None)
            layout = plan_layout(self.replications, bytes_each, cpu_chunk, self._chunk, self._devices)
            rounds = max(_BLOCK_BYTES // (layout.chunk * max(bytes_each, 256)), 1)
            # A power of two, so that samples of different sizes mostly share their programs.
            layout = dataclasses.replace(layout, rounds=1 << (min(rounds, layout.rounds).bit_length() - 1))
            kept_blocks = self._cache_bytes // max(layout.size * bytes_each, 1)
            self._ready = layout.place(captured), layout.place(self.key), layout, kept_blocks
        return self._ready

    def _pieces(
        self, group: Any, start: int, stop: int, measure: Measure | None, reduce: bool
    ) -> Iterator[tuple[Any, int]]:
        """Each device's results for each block, in the order of the replications, with their number."""
        captured, key, layout, kept_blocks = self._prepare(group)
        used = len(jax.tree.leaves(group)[0])
        if hasattr(self.model, "run_many") or layout.devices[0].platform != "cpu":
            width = min(1 << (used - 1).bit_length(), self._group)  # padding is run here, so keep it small
        else:
            width = self._group
        padded = jax.tree.map(lambda leaf: leaf[np.minimum(np.arange(width), used - 1)], group)
        arguments = layout.place((padded, np.int32(used)))
        running: deque[tuple[Any, np.ndarray]] = deque()
        for block_start in range(start - start % layout.size, stop, layout.size):
            draws = self._draws.get(block_start)
            if draws is None:
                draws = draw_block(captured, key, layout.place(np.uint32(block_start)), layout)
                if len(self._draws) < kept_blocks:
                    self._draws[block_start] = draws
            span = np.clip([start - block_start, stop - block_start], 0, layout.size).astype(np.uint32)
            running.append((run_block(captured, *arguments, layout.place(span), draws, layout, measure, reduce), span))
            if len(running) >= _CALLS_IN_FLIGHT:
                yield from _fetch(*running.popleft(), layout, used, reduce)
        while running:
            yield from _fetch(*running.popleft(), layout, used, reduce)


def _fetch(results: Any, span: np.ndarray, layout: Layout, used: int, reduce: bool) -> Iterator[tuple[Any, int]]:
    outputs, flags = jax.device_get(results)
    raise_if_flagged(flags)
    share = layout.rounds * layout.chunk
    for device in range(len(layout.devices)):
        low, high = np.clip(span.astype(int) - device * share, 0, share)
        if high > low:
            index = (device, slice(used)) if reduce else (device, slice(used), slice(low, high))
            yield jax.tree.map(lambda leaf, index=index: leaf[index].copy(), outputs), int(high - low)
