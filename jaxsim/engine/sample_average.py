"""One fixed sample of a model, on which any number of decisions are compared."""

import dataclasses
import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ..algorithms.keys import as_key
from ..algorithms.pytree import is_traced
from ..algorithms.statistics.estimates import from_squares, is_estimate
from ..errors import CapacityError
from .blocks import Measure, draw_block, run_block
from .capture import Captured
from .chunks import as_decision, prepare
from .journal import Journal, digest
from .layout import Layout, plan_layout
from .model import Model, enlarge, raise_if_flagged
from .moments import RunningMoments, estimate_each
from .replicate import simulate

_BLOCK_BYTES = 2**23  # enough work per call to hide the cost of dispatching it
_GROUP = 64
_CALLS_IN_FLIGHT = 3

Pieces = Iterator[tuple[Any, int]]
_traced_under_jit = jax.jit(lambda: 0)


class _Request(NamedTuple):
    start: int
    stop: int
    measure: Measure | None
    reduce: bool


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
        self._identity = ""

    def __call__(
        self, decisions: Any, replications: int | None = None, *, first: int = 0, measure: Measure | None = None
    ) -> Any:
        """Every replication's outputs, with the axes (decision, replication, ...)."""
        decisions, count = self._count(decisions, replications)
        if self._is_traced(decisions):
            return self._simulate(decisions, count, first, measure)
        return self._evaluate(decisions, _Request(first, first + count, measure, reduce=False))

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
            outputs = self._simulate(decisions, count, first, measure)
            return estimate_each(outputs, confidence)
        merged = self._evaluate(decisions, _Request(first, first + count, measure, reduce=True))
        return jax.tree.map(lambda pair: from_squares(pair[:, 0], pair[:, 1], count, confidence), merged)

    def mean(
        self, decisions: Any, replications: int | None = None, *, first: int = 0, measure: Measure | None = None
    ) -> Any:
        """The sample average of each output."""
        estimates = self.estimate(decisions, replications, first=first, measure=measure)
        return jax.tree.map(lambda node: node.mean, estimates, is_leaf=is_estimate)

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
        return is_traced((decisions, self.key, self.model, _traced_under_jit()))

    def _simulate(self, decisions: Any, count: int, first: int, measure: Measure | None) -> Any:
        def one(decision: Any) -> Any:
            options: dict[str, Any] = {"first": first, "chunk": self._chunk, "devices": self._devices}
            outputs = simulate(self.model, decision, self.key, count, **options)
            return outputs if measure is None else jax.vmap(measure)(outputs)

        return jax.lax.map(one, decisions)

    def _evaluate(self, decisions: Any, request: _Request) -> Any:
        decisions = jax.device_get(decisions)
        parts = []
        for start in range(0, len(jax.tree.leaves(decisions)[0]), self._group):
            group = jax.tree.map(lambda leaf, start=start: leaf[start : start + self._group], decisions)
            parts.append(self._run(group, request) if Journal.active is None else self._recall(group, request))
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)

    def _run(self, group: Any, request: _Request) -> Any:
        attempts = itertools.count()
        while True:
            try:
                return (_merge if request.reduce else _join)(self._pieces(group, request))
            except CapacityError as error:
                self.model = enlarge(self.model, error, next(attempts))
                self._ready, self._draws = None, {}

    def _recall(self, group: Any, request: _Request) -> Any:
        """`_run`, unless the checkpoint has the answer. It stores arrays only, so tracing gives their structure."""
        assert Journal.active is not None
        captured, key, layout, _ = self._prepare(group)
        self._identity = self._identity or digest((captured, jax.random.key_data(key)))
        question = digest((self._identity, group, request.start, request.stop, request.reduce))
        simulated = []

        def simulate_now() -> list[np.ndarray]:
            simulated.append(self._run(group, request))
            return jax.tree.leaves(simulated[0])

        arrays = Journal.active.answer(question, simulate_now)
        if simulated:
            return simulated[0]
        draws = draw_block.eval_shape(captured, key, np.uint32(0), layout)
        arguments = *self._padded(group, layout), np.zeros(2, np.uint32), draws, layout, request.measure, request.reduce
        return jax.tree.unflatten(jax.tree.structure(run_block.eval_shape(captured, *arguments)[0]), arrays)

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

    def _padded(self, group: Any, layout: Layout) -> tuple[Any, Any]:
        """The decisions at a width that needs no new program, and how many of them count."""
        used, width = len(jax.tree.leaves(group)[0]), self._group
        if hasattr(self.model, "run_many") or layout.devices[0].platform != "cpu":
            width = min(1 << (used - 1).bit_length(), width)  # padding is run here, so keep it small
        return jax.tree.map(lambda leaf: leaf[np.minimum(np.arange(width), used - 1)], group), np.int32(used)

    def _pieces(self, group: Any, request: _Request) -> Pieces:
        """Each device's results for each block, in the order of the replications, with their number."""
        start, stop, measure, reduce = request
        captured, key, layout, kept_blocks = self._prepare(group)
        padded, used = self._padded(group, layout)
        arguments = layout.place((padded, used))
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


def _join(pieces: Pieces) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts, 1), *(piece for piece, _ in pieces))


def _merge(pieces: Pieces) -> Any:
    totals = None
    for piece, size in pieces:
        if totals is None:
            totals = jax.tree.map(lambda _: RunningMoments(), piece)
        for total, moments in zip(jax.tree.leaves(totals), jax.tree.leaves(piece), strict=True):
            total.add(moments.swapaxes(0, 1), size)
    return jax.tree.map(RunningMoments.result, totals)


def _fetch(results: Any, span: np.ndarray, layout: Layout, used: int, reduce: bool) -> Pieces:
    outputs, flags = jax.device_get(results)
    raise_if_flagged(flags)
    share = layout.rounds * layout.chunk
    for device in range(len(layout.devices)):
        low, high = np.clip(span.astype(int) - device * share, 0, share)
        if high > low:
            index = (device, slice(used)) if reduce else (device, slice(used), slice(low, high))
            yield jax.tree.map(lambda leaf, index=index: leaf[index].copy(), outputs), int(high - low)
