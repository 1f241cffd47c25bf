"""Any model object as an argument of `jit`.

Pytrees pass as they are. An ordinary object is taken apart by its attributes on every call: floats and arrays are
traced, and the rest become part of the compiled program's key. So changing an attribute is never missed.
"""

import types
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from ..algorithms.pytree import assign, pytree, static

_ARRAYS = (jax.Array, np.ndarray, np.floating, float)


@dataclass(frozen=True)
class _Fixed:
    """A value baked into the program, compared by `identity`."""

    identity: Hashable
    value: Any = field(compare=False)


@dataclass(frozen=True)
class _Node:
    kind: Any  # a tree structure, or the class of an ordinary object
    names: tuple[str, ...] | None
    children: tuple[Any, ...]


@pytree
class Captured:
    numbers: list[Any]
    recipe: Any = static()

    def open(self) -> Any:
        return _rebuild(self.recipe, iter(self.numbers))


def capture(model: Any, *, trace_attributes: bool = True) -> Captured:
    """Without `trace_attributes`, an ordinary object's numbers are fixed too, for models that branch on them."""
    numbers: list[Any] = []

    def take_apart(value: Any, in_object: bool, parents: tuple[int, ...]) -> Any:
        if not jax.tree_util.all_leaves([value]):
            leaves, structure = jax.tree.flatten(value)
            return _Node(structure, None, tuple(take_apart(leaf, in_object, parents) for leaf in leaves))
        if isinstance(value, jax.core.Tracer) or _is_number(value, in_object, trace_attributes):
            numbers.append(value)
            return None
        attributes = None if id(value) in parents else _attributes(value)
        if attributes is None:
            return _Fixed(_identity(value), value.copy() if isinstance(value, np.ndarray) else value)
        children = tuple(take_apart(child, True, (*parents, id(value))) for child in attributes.values())
        return _Node(type(value), tuple(attributes), children)

    return Captured(numbers, take_apart(model, False, ()))


def _is_number(value: Any, in_object: bool, trace_attributes: bool) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.kind not in "biuf":
        return False
    if in_object:  # an integer attribute is usually a size
        return trace_attributes and isinstance(value, _ARRAYS)
    return isinstance(value, (*_ARRAYS, int, np.integer, np.bool_))


def _attributes(value: Any) -> dict[str, Any] | None:
    """An ordinary object's data, that of its class included; None for anything else."""
    kind = type(value)
    if kind is types.SimpleNamespace:
        return dict(vars(value))
    if kind is object or kind.__new__ is not object.__new__ or kind.__module__.split(".")[0] in ("jax", "jaxlib"):
        return None
    found = {}
    for base in reversed(kind.__mro__):
        for name, member in vars(base).items():
            is_slot = isinstance(member, types.MemberDescriptorType)
            is_data = isinstance(member, (*_ARRAYS, int, str, list, tuple, dict)) and hasattr(value, "__dict__")
            if (is_slot or is_data) and not name.startswith("__") and hasattr(value, name):
                found[name] = getattr(value, name)
    return found | getattr(value, "__dict__", {})


def _identity(value: Any) -> Any:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return str(value.dtype), _identity(jax.random.key_data(value))
    if isinstance(value, jax.Array | np.ndarray):
        return str(value.dtype), value.shape, np.asarray(value).tobytes()
    try:
        hash(value)
    except TypeError:
        return frozenset(value) if isinstance(value, set) else id(value)
    return type(value), value


def _rebuild(recipe: Any, numbers: Any) -> Any:
    if recipe is None:
        return next(numbers)
    if isinstance(recipe, _Fixed):
        return recipe.value
    children = [_rebuild(child, numbers) for child in recipe.children]
    if recipe.names is None:
        return jax.tree.unflatten(recipe.kind, children)
    instance = recipe.kind.__new__(recipe.kind)
    assign(instance, **dict(zip(recipe.names, children, strict=True)))
    return instance
