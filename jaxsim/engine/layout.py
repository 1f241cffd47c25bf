"""How replications are cut into chunks and spread over devices."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import jax
import numpy as np
from jax import Device
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..algorithms.aliases import Numeric, PyTree
from ..algorithms.pytree import is_staged
from ..errors import InputError
from ..forms import form_for
from .memory import memory_of

AXIS = "replications"
SPLIT, SHARED = PartitionSpec(AXIS), PartitionSpec()

_CPU_CHUNK_BYTES = 2**21  # a chunk's draws should stay in cache
_CPU_VECTOR = 16  # float32 lanes of the widest vector unit
_CPU_LARGEST_BYTES = 2**26
_MEMORY_PER_DRAW_BYTE = 16  # what a model is taken to need on an accelerator, unless it says
_ACCELERATOR_LARGEST = 2**20
_UNBATCHABLE_KEYS = ("key<rbg>", "key<urbg>")


@dataclass(frozen=True)
class Layout:
    """Each device runs `rounds` chunks in turn, and the `chunk` replications of each side by side."""

    devices: tuple[Device, ...]
    rounds: int
    chunk: int
    form: str = "cpu"  # part of the layout, and so of the key of every compiled program

    @property
    def size(self) -> int:
        return len(self.devices) * self.rounds * self.chunk

    @property
    def mesh(self) -> Mesh:
        return _mesh(self.devices)

    def indices(self, first: Numeric) -> jax.Array:
        """Replication numbers, one row per chunk."""
        return (first + jax.numpy.arange(self.size, dtype=np.uint32)).reshape(-1, self.chunk)

    def shard(
        self, function: Callable[..., PyTree], *arguments: PartitionSpec, results: PartitionSpec = SPLIT
    ) -> Callable[..., PyTree]:
        """`function` on every device, by default with its results joined on their first axis."""
        if len(self.devices) == 1:
            return function
        return jax.shard_map(function, mesh=self.mesh, in_specs=arguments, out_specs=results, check_vma=False)

    def split_like(self, tree: PyTree) -> PyTree:
        """The shapes of `tree`, placed as the results of `shard` are."""
        sharding = NamedSharding(self.mesh, SPLIT if len(self.devices) > 1 else SHARED)
        return jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding, weak_type=leaf.weak_type), tree
        )

    def to_every_process(self, tree: PyTree) -> PyTree:
        """Under `jit`: every process takes the same next step, so each needs all the results."""
        if jax.process_count() == 1:
            return tree
        return jax.lax.with_sharding_constraint(tree, NamedSharding(self.mesh, SHARED))

    def place(self, tree: PyTree) -> PyTree:
        """A copy of `tree` on every device."""
        sharding = NamedSharding(self.mesh, SHARED)
        if sharding.is_fully_addressable:
            return jax.device_put(tree, sharding)
        # Each process has the same numbers. `device_put` would make sure of that, at the cost of a round trip.
        mine = [device for device in self.devices if device.process_index == jax.process_index()]

        def spread(leaf: Numeric) -> jax.Array:
            if isinstance(leaf, jax.Array) and not leaf.is_fully_addressable:
                return leaf
            copies = [jax.device_put(leaf, device) for device in mine]
            return jax.make_array_from_single_device_arrays(np.shape(leaf), sharding, copies)

        return jax.tree.map(spread, tree)


@cache
def _mesh(devices: tuple[Device, ...]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def devices_for(arguments: PyTree) -> Sequence[Device]:
    """Where to run unless told: where the arguments have been placed, or else everywhere."""
    if not jax.sharding.get_abstract_mesh().empty:  # the caller has already shared out the devices
        return jax.local_devices()[:1]
    devices = jax.devices()
    if len(devices) == 1 or jax.process_count() > 1:
        return devices
    if is_staged():  # the caller's program may be run on any one device, and nothing here can tell which
        return devices[:1]
    for leaf in jax.tree.leaves(arguments):
        while isinstance(leaf, jax.core.Tracer):  # outside `jit`, `grad` and `vmap` keep the real array in the tracer
            leaf = getattr(leaf, "primal", getattr(leaf, "val", None))
        if getattr(leaf, "committed", False):
            mesh = getattr(leaf.sharding, "mesh", None)
            return list(leaf.sharding.device_set if mesh is None else mesh.devices.flat)
    return devices


def plan_layout(
    replications: int, bytes_each: int, model: object, chunk: int | None, devices: Sequence[Device] | None
) -> Layout:
    """The layout that runs `replications` with the least padding."""
    for name, value in (("replications", replications), ("chunk", 1 if chunk is None else chunk)):
        if not isinstance(value, int | np.integer) or value < 1:
            raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}")
    devices = devices or devices_for(())
    if jax.process_count() == 1:
        devices = devices[:replications]
    per_device = math.ceil(replications / len(devices))
    form = form_for(devices)
    chunk = min(chunk or default_chunk(devices[0], bytes_each, model), per_device)
    rounds = math.ceil(per_device / chunk)
    if form == "accelerator":  # chunks are huge there, so a last one that is mostly padding would be dear
        chunk = math.ceil(per_device / rounds)
    return Layout(tuple(devices), rounds, int(chunk), form)


def default_chunk(device: Device, bytes_each: int, model: object) -> int:
    """In the CPU form, what fits the cache; in the accelerator form, what fits the memory."""
    bytes_each = max(bytes_each, 1)
    if form_for([device]) == "accelerator":
        needed = getattr(model, "memory_per_draw_byte", _MEMORY_PER_DRAW_BYTE) * bytes_each
        return power_of_two_below(min(memory_of(device) // needed, _ACCELERATOR_LARGEST))
    cpu_chunk = getattr(model, "cpu_chunk", None)
    wanted = cpu_chunk or power_of_two_below(min(max(_CPU_CHUNK_BYTES // bytes_each, _CPU_VECTOR), 4096))
    return min(wanted, power_of_two_below(_CPU_LARGEST_BYTES // bytes_each))


def chunk_for_key(key: jax.Array, chunk: int | None, devices: Sequence[Device] | None) -> int | None:
    """`chunk`, unless the key is of a kind that gives other numbers under `vmap`, and so must be used alone."""
    if key.dtype.name not in _UNBATCHABLE_KEYS:
        return chunk
    if form_for(devices) == "accelerator":
        raise InputError(
            "an rbg key gives other numbers on each kind of device and for each chunk size: "
            'make the key with jax.random.key(seed, impl="threefry2x32")'
        )
    return 1


def power_of_two_above(value: int) -> int:
    return 1 << (int(value) - 1).bit_length()


def power_of_two_below(value: int) -> int:
    return 1 << (max(int(value), 1).bit_length() - 1)
