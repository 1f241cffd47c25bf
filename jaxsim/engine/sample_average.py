"""One fixed sample of a model, on which any number of decisions are compared."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import jax
import numpy as np
from jax import Array, Device
from jax.stages import Lowered

from ..algorithms.aliases import Key, Numeric, PyTree
from ..algorithms.keys import as_key
from ..algorithms.pytree import is_staged, is_traced
from ..algorithms.statistics.estimates import estimate_each, from_squares, is_estimate
from ..errors import CapacityError
from ..forms import form_for, in_form
from ..runtime import meanwhile
from .block_sizes import BlockSizes
from .blocks import Measure, compile_together, draw_block, lowered_programs, measure_each, run_block
from .capture import Captured, Trace, capture, copy_of, pack
from .journal import Journal, digest
from .layout import Layout, chunk_for_key, power_of_two_above
from .memory import DEVICE_ERRORS, halved
from .model import Model, enlarge, raise_if_flagged
from .moments import RunningMoments
from .prepare import as_decision, prepare, require_model
from .replicate import simulate
from .unconfigured import call_quickly

_GROUP = 64
_CALLS_IN_FLIGHT = 3

Pieces = Iterator[tuple[PyTree, int]]


class _Request(NamedTuple):
    first: Numeric
    replications: int
    measure: Captured | None
    reduce: bool


class _Ready(NamedTuple):
    captured: Captured
    key: Array
    sizes: BlockSizes


class SampleAverage:
    """Evaluates batches of decisions on the same random draws, and counts the replications spent.

    It copies the model when it is made, and again whenever you set `sample.model = ...`. Changing the model in place
    has no effect on it, with or without `jit`. Classes and global variables are not copied, but read at each call.

    Decisions are stacked on a first axis, and so are the results, which are NumPy arrays. Each method can use fewer,
    more or later replications of the same stream. A `measure` may return a `Ratio`, for a ratio of means.

    Draws are kept while they fit in `cache_bytes`, and redrawn beyond that. `group` decisions share one call to the
    device. Under `jit`, `vmap` or `grad` the methods still work, through `simulate`, but `spent` counts once per trace.

    Args:
        model: Any object with `sample(key)` and `run(decision, draws)`.
        key: A JAX key or a whole number.
        replications: The size of the sample.
        chunk: The most replications that a device runs side by side. It is halved if memory runs out.
        devices: Where to run. The default is every device.
        group: The most decisions in one call to the devices.
        cache_bytes: The memory in which draws are kept between calls.

    Attributes:
        spent: The replications asked for so far, summed over decisions.

    Examples:
        >>> import jaxsim
        >>> from jaxsim.models.base_stock import BaseStock
        >>> sample = jaxsim.SampleAverage(BaseStock(), 0, 200)
        >>> sample.mean([20.0, 25.0, 30.0])["cost"].shape, sample.spent  # three decisions, 100 periods
        ((3, 100), 600)
    """

    def __init__(
        self,
        model: Model,
        key: Key,
        replications: int,
        *,
        chunk: int | None = None,
        devices: Sequence[Device] | None = None,
        group: int = _GROUP,
        cache_bytes: int = 2**28,
    ) -> None:
        self._is_in_a_program = False
        self._compiled: set[Layout] = set()
        self.key, self.model = key, model
        self.replications = replications
        self.spent = 0
        self._chunk, self._devices, self._group, self._cache_bytes = chunk, devices, group, cache_bytes

    @property
    def model(self) -> Model:
        """The model. Setting it takes a new copy, and forgets the kept draws."""
        return self._model

    @model.setter
    def model(self, model: Model) -> None:
        require_model(model)
        self._model, self._view = model, copy_of(model)
        self._has_tracers = is_traced(pack(self._view))
        self._forget()

    @property
    def key(self) -> Array:
        """The key of the sample. Setting it gives a new sample."""
        return self._key

    @key.setter
    def key(self, key: Key) -> None:
        self._key = as_key(key)
        self._forget()

    def _forget(self) -> None:
        self._ready: _Ready | None = None
        self._draws: dict[tuple[int, Layout], Captured] = {}
        self._identity = ""  # by which a checkpoint knows the model and the key
        if self._is_in_a_program:
            # A function that the user has compiled holds the old model, and JAX would go on using it.
            jax.clear_caches()
            self._is_in_a_program = False

    def __call__(
        self, decisions: PyTree, replications: int | None = None, *, first: int = 0, measure: Measure | None = None
    ) -> PyTree:
        """Run each decision on each replication.

        Args:
            decisions: One or more decisions, stacked on a first axis.
            replications: How many to use. The default is the size of the sample.
            first: The number of the first one. Numbers beyond the sample give fresh draws.
            measure: A JAX function from one replication's outputs to what is wanted of them.

        Returns:
            The outputs, with the axes (decision, replication, ...).
        """
        batch, request = self._ask(decisions, replications, first, measure, reduce=False)
        if self._is_traced(batch, request):
            return self._simulate(batch, request)
        if not self._can_batch(batch):
            return self._one_by_one(batch, request)
        return self._evaluate(batch, request).open()

    def estimate(
        self,
        decisions: PyTree,
        replications: int | None = None,
        *,
        first: int = 0,
        measure: Measure | None = None,
        confidence: float = 0.95,
    ) -> PyTree:
        """Estimate each output's mean under each decision, in memory that does not grow with the replications.

        Args:
            decisions: One or more decisions, stacked on a first axis.
            replications: How many to use. The default is the size of the sample.
            first: The number of the first one. Numbers beyond the sample give fresh draws.
            measure: A JAX function from one replication's outputs to what is wanted of them.
            confidence: The level of the intervals.

        Returns:
            An `Estimate` in place of each output, with the axes (decision, ...).
        """
        batch, request = self._ask(decisions, replications, first, measure, reduce=True)
        if self._is_traced(batch, request):
            return estimate_each(self._simulate(batch, request), confidence=confidence, axis=1)
        if not self._can_batch(batch):
            return estimate_each(self._one_by_one(batch, request), confidence=confidence, axis=1)
        count, merged = request.replications, self._evaluate(batch, request)
        return jax.tree.map(lambda pair: from_squares(pair[:, 0], pair[:, 1], count, confidence), merged)

    def mean(
        self, decisions: PyTree, replications: int | None = None, *, first: int = 0, measure: Measure | None = None
    ) -> PyTree:
        """Average each output under each decision.

        Args:
            decisions: One or more decisions, stacked on a first axis.
            replications: How many to use. The default is the size of the sample.
            first: The number of the first one. Numbers beyond the sample give fresh draws.
            measure: A JAX function from one replication's outputs to what is wanted of them.

        Returns:
            The means, with the axes (decision, ...).
        """
        estimates = self.estimate(decisions, replications, first=first, measure=measure)
        return jax.tree.map(lambda node: node.mean, estimates, is_leaf=is_estimate)

    def _ask(
        self, decisions: PyTree, replications: int | None, first: Numeric, measure: Measure | None, reduce: bool
    ) -> tuple[Captured, _Request]:
        batch = capture(as_decision(decisions), Trace.ARRAYS)
        lengths = {leaf.shape[:1] for leaf in batch.numbers}
        if len(lengths) != 1 or lengths & {(), (0,)}:
            raise ValueError("stack one or more decisions on a first axis; for a single one pass [decision]")
        count = self.replications if replications is None else replications
        if count < 1:
            raise ValueError(f"replications must be at least 1, not {count}")
        self.spent += lengths.pop()[0] * int(count)
        held = None if measure is None else capture(measure, Trace.NOTHING)
        return batch, _Request(first, int(count), held, reduce)

    def _is_traced(self, batch: Captured, request: _Request) -> bool:
        staged = is_staged()
        self._is_in_a_program |= staged
        return staged or self._has_tracers or is_traced((batch, self.key, request.first, request.measure))

    def _simulate_one(self, decision: Captured, request: _Request) -> Captured:
        count, first = request.replications, request.first
        outputs = simulate(
            self._view, decision.open(), self.key, count, first=first, chunk=self._chunk, devices=self._devices
        )
        return pack(outputs) if request.measure is None else measure_each(request.measure, pack(outputs))

    def _simulate(self, batch: Captured, request: _Request) -> PyTree:
        return jax.lax.map(lambda decision: self._simulate_one(decision, request), batch).open()

    def _one_by_one(self, batch: Captured, request: _Request) -> PyTree:
        """For a model that needs its decision in Python, such as for a shape. Each decision is compiled by itself."""
        results = [self._simulate_one(_rows(batch, row), request) for row in range(len(batch.numbers[0]))]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *results).open()

    def _can_batch(self, batch: Captured) -> bool:
        ready = self._ready
        if ready is not None and not (ready.captured.is_current() and ready.sizes.form == form_for(self._devices)):
            self._ready, self._draws = None, {}
        try:
            self._prepare(batch)
        except (TypeError, IndexError):  # a real fault shows again when one decision is run
            return False
        return True

    def _evaluate(self, batch: Captured, request: _Request) -> PyTree:
        batch = jax.device_get(batch)
        parts = []
        for start in range(0, len(batch.numbers[0]), self._group):
            group = _rows(batch, slice(start, start + self._group))
            parts.append(self._run(group, request) if Journal.active is None else self._recall(group, request))
        if len({jax.tree.structure(part) for part in parts}) > 1:  # `run_many` may order its outputs unlike `run`
            return pack(jax.tree.map(lambda *leaves: np.concatenate(leaves), *(part.open() for part in parts)))
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)

    def _run(self, group: Captured, request: _Request) -> PyTree:
        attempts = itertools.count()
        while True:
            try:
                return (_merge if request.reduce else _join)(self._pieces(group, request))
            except CapacityError as error:
                self._model = enlarge(self._view, error, next(attempts))
                self._view, self._ready, self._draws = copy_of(self._model), None, {}
                self._compiled.clear()
            except DEVICE_ERRORS as error:
                self._chunk = halved(self._layout(group, request).chunk, error)
                self._ready, self._draws = None, {}

    def _recall(self, group: Captured, request: _Request) -> PyTree:
        """`_run`, unless the checkpoint has the answer. It stores arrays only, so tracing gives their structure."""
        assert Journal.active is not None
        (captured, key, _), layout = self._prepare(group), self._layout(group, request)
        self._identity = self._identity or digest((captured, jax.random.key_data(key)))
        start, stop = request.first, request.first + request.replications
        question = digest((self._identity, group.open(), start, stop, request.reduce))
        if (arrays := Journal.active.recall(question)) is not None:
            draws = draw_block.eval_shape(captured, key, np.uint32(0), layout)
            arguments = *self._padded(group, layout), np.zeros(2, np.uint32), draws, request.measure
            shapes, structure = jax.tree.flatten(run_block.eval_shape(captured, *arguments, layout, request.reduce)[0])
            if [shape.shape[3:] for shape in shapes] == [array.shape[2:] for array in arrays]:
                return jax.tree.unflatten(structure, Journal.active.keep(question, arrays))
        answer = self._run(group, request)
        Journal.active.keep(question, jax.tree.leaves(answer))
        return answer

    def _prepare(self, group: Captured) -> _Ready:
        if self._ready is None:
            example = jax.tree.map(lambda leaf: np.asarray(leaf)[0, ...], group).open()
            with in_form(form_for(self._devices)):
                captured, _, bytes_each = prepare(self._view, example, self.key, trace_decision=Trace.ARRAYS)
            chunk = chunk_for_key(self.key, self._chunk, self._devices)
            sizes = BlockSizes(self._view, self.replications, bytes_each, chunk, self._devices)
            self._ready = _Ready(sizes.usual.place(captured), sizes.usual.place(self.key), sizes)
        return self._ready

    def _layout(self, group: Captured, request: _Request) -> Layout:
        return self._prepare(group).sizes.layout(len(group.numbers[0]), request.replications)

    def _padded(self, group: Captured, layout: Layout) -> tuple[Captured, np.int32]:
        """The decisions at a width that needs no new program, and how many of them count."""
        used, width = len(group.numbers[0]), self._group
        if hasattr(self._view, "run_many") or layout.form == "accelerator":
            width = min(power_of_two_above(used), width)  # padding is run here, so keep it small
        return _rows(group, np.minimum(np.arange(width), used - 1)), np.int32(used)

    def _programs(self, group: Captured, request: _Request) -> Iterator[Lowered]:
        (captured, key, _), layout = self._prepare(group), self._layout(group, request)
        decisions, used = layout.place(self._padded(group, layout))
        return lowered_programs(captured, key, decisions, used, request.measure, layout, request.reduce)

    def _pieces(self, group: Captured, request: _Request) -> Pieces:
        """Each device's results for each block, in the order of the replications, with their number."""
        start, stop, reduce = int(request.first), int(request.first) + request.replications, request.reduce
        (captured, key, sizes), layout = self._prepare(group), self._layout(group, request)
        padded, used = self._padded(group, layout)
        arguments = layout.place((padded, used))
        if layout not in self._compiled:
            compile_together(self._programs(group, request))
            self._compiled.add(layout)
        kept = sum(block.size for _, block in self._draws)
        running: deque[tuple[PyTree, np.ndarray]] = deque()
        for block_start in sizes.starts(layout, start, stop):
            draws = self._draws.get((block_start, layout))
            if draws is None:
                first = layout.place(np.uint32(block_start))
                draws = call_quickly(draw_block, layout, (captured, key, first), (layout,))
                if kept + layout.size <= self._cache_bytes // max(sizes.bytes_each, 1):
                    self._draws[block_start, layout] = draws
                    kept += layout.size
            span = np.clip([start - block_start, stop - block_start], 0, layout.size).astype(np.uint32)
            given = captured, *arguments, layout.place(span), draws, request.measure
            results = call_quickly(run_block, layout, given, (layout, reduce))
            running.append((results, span))
            if len(running) >= _CALLS_IN_FLIGHT:
                yield from _fetch(*running.popleft(), layout, int(used), reduce)
        while running:
            yield from _fetch(*running.popleft(), layout, int(used), reduce)


def compiling_ahead(sample: SampleAverage, decisions: PyTree, measure: Measure) -> AbstractContextManager[None]:
    """During this block, another core compiles what `sample.estimate` will need for decisions of this shape."""
    programs = list(sample._programs(*sample._ask(decisions, None, 0, measure, reduce=True)))
    return meanwhile(lambda: [program.compile() for program in programs])


def _rows(batch: Captured, rows: int | slice | np.ndarray) -> Captured:
    return jax.tree.map(lambda leaf: leaf[rows], batch)


def _join(pieces: Pieces) -> PyTree:
    return jax.tree.map(lambda *parts: np.concatenate(parts, 1), *(piece for piece, _ in pieces))


def _merge(pieces: Pieces) -> PyTree:
    totals = None
    for piece, size in pieces:
        if totals is None:
            totals = jax.tree.map(lambda _: RunningMoments(), piece)
        for total, moments in zip(jax.tree.leaves(totals), jax.tree.leaves(piece), strict=True):
            total.add(moments.swapaxes(0, 1), size)
    return jax.tree.map(RunningMoments.result, totals)


def _fetch(results: PyTree, span: np.ndarray, layout: Layout, used: int, reduce: bool) -> Pieces:
    outputs, flags = jax.device_get(results)
    raise_if_flagged(flags)
    share = layout.rounds * layout.chunk
    for device in range(len(layout.devices)):
        low, high = np.clip(span.astype(int) - device * share, 0, share)
        if high > low:
            index = (device, slice(used)) if reduce else (device, slice(used), slice(low, high))
            yield jax.tree.map(lambda leaf, index=index: leaf[index].copy(), outputs), int(high - low)
