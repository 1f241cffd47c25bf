"""How `SampleAverage` cuts a request into blocks, each of which is one call to the devices."""

import math
from collections.abc import Sequence
from dataclasses import replace

from jax import Device

from .layout import Layout, default_chunk, plan_layout, power_of_two_above, power_of_two_below
from .memory import memory_of

_CPU_BLOCK_BYTES = 2**23  # enough work per call to hide the cost of dispatching it
_NARROWEST = 16  # so that the smallest requests share a program
_COPIES = 2  # a decision is taken to need this many times a replication's draws, as room to work in


class BlockSizes:
    """A CPU runs many small blocks of one size. An accelerator runs one block, as wide as the request."""

    def __init__(
        self, model: object, replications: int, bytes_each: int, chunk: int | None, devices: Sequence[Device] | None
    ) -> None:
        layout = plan_layout(replications, bytes_each, model, chunk, devices)
        rounds = max(_CPU_BLOCK_BYTES // (layout.chunk * max(bytes_each, 256)), 1)
        # A power of two, so that samples of different sizes mostly share their programs. But an event loop is too dear
        # to run on padding, so a small sample of one is a block by itself.
        is_one_block = layout.chunk == 1 and layout.rounds <= rounds
        self.usual = layout if is_one_block else replace(layout, rounds=power_of_two_below(min(rounds, layout.rounds)))
        self.form, self.bytes_each = layout.form, bytes_each
        self._replications, self._chunk, self._model = replications, chunk, model

    def layout(self, decisions: int, replications: int) -> Layout:
        """The shape of the blocks for this request."""
        if self.form == "cpu":
            return self.usual
        devices = self.usual.devices
        width = max(power_of_two_above(math.ceil(replications / len(devices))), _NARROWEST)
        if replications <= self._replications:
            width = min(width, math.ceil(self._replications / len(devices)))
        blocks = math.ceil(width / self._widest(decisions))
        return Layout(devices, 1, math.ceil(width / blocks), self.form)

    def starts(self, layout: Layout, start: int, stop: int) -> range:
        """The first replication of each block. A CPU's blocks lie on a grid, so that requests share their draws."""
        return range(start - start % layout.size if self.form == "cpu" else start, stop, layout.size)

    def _widest(self, decisions: int) -> int:
        if self._chunk is not None:
            return self._chunk
        device = self.usual.devices[0]
        widest = default_chunk(device, self.bytes_each, self._model)
        if hasattr(self._model, "run_many"):  # its decisions share their work
            return widest
        needed = power_of_two_above(decisions) * _COPIES * max(self.bytes_each, 1)
        return max(min(widest, memory_of(device) // needed), 1)
