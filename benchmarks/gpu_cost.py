"""Compiles for an A100 on a machine without a GPU, and estimates the time from the compiled program.

An estimate is never a measurement: each kernel is taken to cost one launch, plus its bytes at the memory's speed
(or its arithmetic, where that takes longer).
Compiling, and copies to and from the host, are not counted. `make cuda-plugin` installs what this needs, and then:

    PYTHONPATH=.cuda python -m benchmarks.gpu_cost staff examples/data/generated-calls.csv --target 80/20

In Python, `simulation_cost` prices one call of `simulate`, `cost` any JAX function, and `device_time` a whole job.
"""

import copy
import os
import re
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import jaxsim
from jaxsim.algorithms.pytree import is_staged, is_traced
from jaxsim.engine import block_sizes, layout, long_run, sample_average
from jaxsim.engine.forms import using_form
from jaxsim.engine.prepare import as_decision, prepare

from .gpu_programs import Cost, read_cost

MEMORY = 40 * 10**9

os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"  # the compiler needs none of NVIDIA's libraries
jax.config.update("jax_platforms", "cpu")

_replicate = import_module("jaxsim.engine.replicate")
# Only the list of kernels is read, so there is no need to wait for their machine code to be polished.
_ROUGH_MACHINE_CODE = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_gpu_disable_gpuasm_optimizations": True,
}
_DEVICE = {
    "threads_per_block_limit": 1024, "threads_per_warp": 32, "threads_per_core_limit": 2048,
    "shared_memory_per_block": 48 << 10, "shared_memory_per_block_optin": 163 << 10,
    "shared_memory_per_core": 164 << 10, "registers_per_core_limit": 1 << 16, "registers_per_block_limit": 1 << 16,
    "block_dim_limit_x": 2**31 - 1, "block_dim_limit_y": 65535, "block_dim_limit_z": 65535,
    "core_count": 108, "fpus_per_core": 64, "clock_rate_ghz": 1.41,
    "memory_bandwidth": 2_039_000_000_000, "l2_cache_size": 40 << 20, "device_memory_size": 80 << 30,
}  # fmt: skip


@cache
def a100() -> jax.Device:
    figures = " ".join(f"{name}: {value}" for name, value in _DEVICE.items())
    config = f'gpu_device_info {{ {figures} cuda_compute_capability {{ major: 8 }} }} platform_name: "CUDA" '
    config += 'device_description_str: "NVIDIA A100-SXM4-80GB"'
    jax.devices()  # which finds the plugin
    if not any(map(find_spec, ("jax_cuda12_plugin", "jax_cuda13_plugin"))):
        raise SystemExit("XLA's CUDA plugin is missing: run `make cuda-plugin`, and set PYTHONPATH=.cuda")
    return topologies.get_topology_desc("", "cuda", target_config=config, topology="1x1x1").devices[0]


def cost(function, *arguments) -> Cost:
    """The cost of `function(*arguments)`, traced in the accelerator form. Only the arguments' shapes matter."""
    on_gpu = jax.sharding.SingleDeviceSharding(a100())
    shapes = jax.eval_shape(lambda *given: given, *arguments)
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=on_gpu), shapes)
    # Lowering a callback needs a real device. The engine's only raise overflows.
    with _planning_for_a100(), mock.patch("jax.pure_callback", _no_host):
        lowered = jax.jit(function).lower(*shapes)
    compiled = lowered.compile(_ROUGH_MACHINE_CODE)
    found = read_cost(compiled.as_text())
    found.memory = compiled.memory_analysis().temp_size_in_bytes
    products = re.findall(r"stablehlo\.dot_general.*xf32>.*->", lowered.as_text())
    found.rough_products = sum("HIGHEST" not in product for product in products)
    return found


def simulation_cost(model, decision, replications: int) -> Cost:
    """The cost of `simulate`, with the chunk that the engine would choose."""
    bill = Bill()
    with _planning_for_a100():
        bill.simulate(model, as_decision(decision), jax.random.key(0), replications, None)
    return next(iter(bill.programs.values()))


def batch_cost(model, decisions, replications: int) -> Cost:
    """The cost of one `SampleAverage.estimate`, draws included."""
    bill, sample = Bill(), jaxsim.SampleAverage(model, 0, replications, devices=jax.devices()[:1])
    batch, request = sample._ask(decisions, None, 0, None, reduce=True)
    with _planning_for_a100():
        bill.sample_average(sample, jax.device_get(batch), request)
    return bill.total


def full_chunk(model, decision) -> int:
    """The most replications that the engine would run side by side."""
    with _planning_for_a100():
        bytes_each = prepare(model, as_decision(decision), jax.random.key(0)).bytes_each
        return layout.default_chunk(jax.devices()[0], bytes_each, model)


@dataclass
class Bill:
    """The calls that the engine would make to one A100."""

    programs: dict[tuple, Cost] = field(default_factory=dict)
    calls: Counter = field(default_factory=Counter)
    asked: int = 0  # replications, summed over decisions
    simulated: int = 0  # the same with padding
    cpu_seconds: float = 0  # what the same requests took here in the CPU form, with compiling

    @property
    def total(self) -> Cost:
        total = Cost()
        for program, times in self.calls.items():
            total.add(self.programs[program], times)
        return total

    def __str__(self) -> str:
        lines = [
            f"{self.total}; {self.calls.total()} calls of {len(self.programs)} programs",
            f"{self.simulated:,} replications simulated for {self.asked:,} asked; {self.cpu_seconds:.1f} s on this CPU",
        ]
        for program, times in self.calls.items():
            lines.append(f"{times:6} x {program[0]}: {str(self.programs[program]).splitlines()[0]}")
        return "\n".join(lines)

    def charge(self, name: str, function, arguments: tuple, *fixed) -> None:
        leaves, structure = jax.tree.flatten(jax.eval_shape(lambda *given: given, *arguments))
        program = name, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves), fixed
        if program not in self.programs:
            self.programs[program] = cost(lambda *given: function(*given, *fixed), *arguments)
        self.calls[program] += 1

    def simulate(self, model, decision, key, replications: int, chunk: int | None) -> None:
        arguments, plan = _PLAN(model, decision, key, np.uint32(0), replications, chunk, jax.devices()[:1])
        self.charge(f"simulate {plan.size}", _replicate.replicate, arguments, plan, int(replications))
        self.asked += replications
        self.simulated += plan.size

    def sample_average(self, twin, group, request) -> None:
        """Goes through the engine's own steps, on a twin of the sample whose programs are priced and not run."""
        draw_block, run_block = sample_average.draw_block, sample_average.run_block

        def draw(*arguments):
            self.charge(f"draw {arguments[-1].size}", draw_block, arguments[:-1], arguments[-1])
            return draw_block.eval_shape(*arguments)

        def run(*arguments):
            width, plan = len(arguments[1].numbers[0]), arguments[-2]
            self.charge(f"run {width} x {plan.size}", run_block, arguments[:-2], *arguments[-2:])
            self.simulated += width * plan.size

        skipped = dict.fromkeys(("_fetch", "compile_together"), lambda *_: ())
        with mock.patch.multiple(sample_average, draw_block=draw, run_block=run, **skipped):
            list(twin._pieces(group, request))
        self.asked += len(group.numbers[0]) * request.replications


_PLAN = _replicate._plan


@contextmanager
def device_time() -> Iterator[Bill]:
    """Prices every call of `simulate`, `SampleAverage` and `LongRun` made in this block.

    Searches see the accelerator form, and so ask for the batches that they would on a GPU. Their answers come from the
    CPU form, which is quicker here. Programs that do not go through the engine, or that wrap it in `jit` or `grad`, are
    not seen: price those with `cost`.
    """
    bill, twins = Bill(), {}
    run_group, advance = sample_average.SampleAverage._run, long_run.LongRun.advance

    @contextmanager
    def on_cpu():
        began = time.perf_counter()
        with using_form("cpu"):
            yield
        bill.cpu_seconds += time.perf_counter() - began

    def priced_plan(model, decision, key, first, replications, chunk, devices):
        if not is_staged() and not is_traced((model, decision, key, first)):
            with _planning_for_a100():
                bill.simulate(model, decision, key, replications, chunk)
        with using_form("cpu"):
            return _PLAN(model, decision, key, first, replications, chunk, devices)

    def priced_group(sample, group, request):
        _, view, key, twin = twins.get(id(sample), (None,) * 4)
        if view is not sample._view or key is not sample.key:
            twin = copy.copy(sample)
            twin._devices, twin._ready, twin._draws = jax.devices()[:1], None, {}
            twins[id(sample)] = sample, sample._view, sample.key, twin
        with _planning_for_a100():
            bill.sample_average(twin, group, request)
        with on_cpu():
            return run_group(sample, group, request)

    def priced_advance(run, decision, segments=1):
        def price(*arguments):
            plan = arguments[-1]
            bill.charge(f"advance {plan.size}", program, arguments[:-2], *arguments[-2:])
            shapes = program.eval_shape(*arguments)
            bill.simulated += plan.size * jax.tree.leaves(shapes[1][0])[0].shape[2]
            return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)

        program, twin = long_run._advance_block, copy.copy(run)
        twin._devices = jax.devices()[:1]
        with _planning_for_a100(), mock.patch.object(long_run, "_advance_block", price):
            advance(twin, decision, segments)
        bill.asked += run.replications * segments
        with on_cpu():
            return advance(run, decision, segments)

    with ExitStack() as stack:
        for owner, name, replacement in (
            (_replicate, "_plan", priced_plan),
            (long_run.LongRun, "advance", priced_advance),
            (sample_average.SampleAverage, "_run", priced_group),
            (sample_average.SampleAverage, "_can_batch", _in_cpu_form(sample_average.SampleAverage._can_batch)),
        ):
            stack.enter_context(mock.patch.object(owner, name, replacement))
        with using_form("accelerator"):
            yield bill


def _in_cpu_form(function):
    def wrapped(*arguments):
        with using_form("cpu"):
            return function(*arguments)

    return wrapped


@contextmanager
def _planning_for_a100() -> Iterator[None]:
    with (
        using_form("accelerator"),
        mock.patch.object(layout, "memory_of", lambda _: MEMORY),
        mock.patch.object(block_sizes, "memory_of", lambda _: MEMORY),
    ):
        yield


def _no_host(_callback, shapes, *_arguments, **_options):
    return jax.tree.map(lambda leaf: jax.numpy.zeros(leaf.shape, leaf.dtype), shapes)


def main(command: list[str]) -> int:
    from jaxsim import cli

    jaxsim.configure()
    with device_time() as bill:
        status = cli.main(command)
    print(f"\nOn one A100, {bill}")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
