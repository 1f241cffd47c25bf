"""The speed of `configure`'s XLA flags, for the engine's own programs in a process that has not set them.

With the flags, XLA moves each loop into a call, which it marks to be compiled as one function. That flag cannot be set
for a single program, so here the calls are made and marked in the traced program.

XLA aborts the process on a mark that it cannot honour, and only its optimised program shows whether it can. So the
program is first compiled with unmarked calls, and read. For the same reason a program is left alone if the caller will
transform it further.
"""

import math
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core
from jax.sharding import NamedSharding

from ..algorithms.aliases import PyTree
from ..algorithms.pytree import is_staged, is_traced
from ..runtime import VECTOR_BITS, compiles_whole_loops
from .layout import SHARED, Layout

_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": VECTOR_BITS}
_UNMARKED = {"inlineable": "false", "jaxsim_loop": "true"}
_MARKED = _UNMARKED | {"xla_cpu_small_call": "true"}
_LOOPS = ("while", "scan")
# What XLA leaves to its runtime, and so cannot make part of a function, as it appears in an optimised program.
_FOR_THE_RUNTIME = re.compile(r" (custom-call|scatter|sort|fft|infeed|outfeed|partition-id|replica-id)\(|kind=kCustom")


def call_quickly(program: Callable[..., PyTree], layout: Layout, arguments: tuple, fixed: tuple) -> PyTree:
    """`program(*arguments, *fixed)`, for a jitted program whose last arguments are static."""
    if lacks_flags(layout) and _is_finished(layout, arguments):
        return _tuned(program, fixed, layout, arguments)
    return program(*arguments, *fixed)


def warn_if_slow(model: object, layout: Layout, arguments: tuple, calls_quickly: bool) -> None:
    is_event_loop = getattr(model, "cpu_chunk", None) == 1
    if is_event_loop and lacks_flags(layout) and not (calls_quickly and _is_finished(layout, arguments)):
        warnings.warn(
            "call jaxsim.configure() first: without it, an event loop runs many times slower under jit, vmap or grad, "
            "or on several devices",
            stacklevel=1,
        )


def lacks_flags(layout: Layout) -> bool:
    return layout.form == "cpu" and layout.devices[0].platform == "cpu" and not compiles_whole_loops()


def _is_finished(layout: Layout, arguments: tuple) -> bool:
    is_alone = len(layout.devices) == 1 and jax.sharding.get_abstract_mesh().empty
    return is_alone and jax.default_backend() == "cpu" and not is_staged() and not is_traced(arguments)


@partial(jax.jit, static_argnums=(0, 1, 2), compiler_options=_OPTIONS)
def _tuned(program: Callable[..., PyTree], fixed: tuple, layout: Layout, arguments: tuple) -> PyTree:
    if layout.chunk > 1:  # a step then has enough work, and marks gain little
        return program(*arguments, *fixed)
    traced, shapes = jax.make_jaxpr(lambda *given: program(*given, *fixed), return_shape=True)(*arguments)
    trial = jax.jit(core.jaxpr_as_fun(_with_calls(traced, _UNMARKED)))
    if _can_be_marked(trial.lower(*(_like(one, layout) for one in traced.in_avals)).compile(_OPTIONS).as_text() or ""):
        traced = _with_calls(traced, _MARKED)
    return jax.tree.unflatten(jax.tree.structure(shapes), core.jaxpr_as_fun(traced)(*jax.tree.leaves(arguments)))


def _like(kind: Any, layout: Layout) -> jax.ShapeDtypeStruct:
    place = None if kind.sharding.mesh.empty else NamedSharding(layout.mesh, SHARED)
    return jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type, sharding=place)


def _with_calls(part: Any, attributes: dict[str, str]) -> Any:
    """A traced program, or a parameter of one of its equations, with each outermost plain loop in a call."""

    def changed(equation: core.JaxprEqn) -> core.JaxprEqn:
        if equation.primitive.name in _LOOPS and _is_plain(equation) and equation.params.get("length") != 1:
            return _in_call(equation, attributes)
        if not _has_loop(equation):  # left as it is, so that JAX still lowers a repeated function only once
            return equation
        return equation.replace(params={name: _with_calls(one, attributes) for name, one in equation.params.items()})

    if isinstance(part, core.Jaxpr):
        return part.replace(eqns=list(map(changed, part.eqns)))
    if isinstance(part, core.ClosedJaxpr):
        return part.replace(jaxpr=_with_calls(part.jaxpr, attributes))
    return tuple(_with_calls(one, attributes) for one in part) if type(part) is tuple else part


def _in_call(loop: core.JaxprEqn, attributes: dict[str, str]) -> core.JaxprEqn:
    """A marked call must use all its parameters, and XLA would replace those that are constant or empty.

    So barriers hide the constants, empty arrays are made inside, and the call returns a piece of each parameter.
    """
    kinds: list[Any] = [operand.aval for operand in loop.invars]

    @jax.jit
    def callee(given: dict[int, jax.Array]) -> PyTree:
        operands = [given[at] if kind.size else jnp.zeros(kind.shape, kind.dtype) for at, kind in enumerate(kinds)]
        return loop.primitive.bind(*operands, **loop.params), [operand.ravel()[:1] for operand in given.values()]

    @jax.jit
    def call(*operands: jax.Array) -> PyTree:
        given = lax.optimization_barrier({at: operand for at, operand in enumerate(operands) if operand.size})
        return lax.optimization_barrier(set_xla_metadata(callee(given), **attributes))[0]

    (equation,) = jax.make_jaxpr(call)(*kinds).eqns
    return equation.replace(invars=loop.invars, outvars=loop.outvars)


def _inner(equation: core.JaxprEqn) -> list[core.JaxprEqn]:
    return [one for program in core.jaxprs_in_params(equation.params) for one in program.eqns]


def _has_loop(equation: core.JaxprEqn) -> bool:
    return equation.primitive.name in _LOOPS or any(map(_has_loop, _inner(equation)))


def _is_plain(equation: core.JaxprEqn) -> bool:
    """Whether it is likely to compile as part of one function. A scatter does only if it writes to a single place."""
    if equation.primitive.name.startswith("scatter"):
        return math.prod(equation.invars[1].aval.shape[:-1]) == 1  # type: ignore[attr-defined]
    return not equation.effects and equation.primitive.name != "sort" and all(map(_is_plain, _inner(equation)))


def _can_be_marked(optimised: str) -> bool:
    """Whether each of our calls uses all its parameters, and needs nothing of the runtime."""
    bodies = dict(re.findall(r"^(%[\w.\-]+) \([^\n]*\{\n(.*?)^\}", optimised, re.MULTILINE | re.DOTALL))
    waiting = re.findall(r" call\(.*to_apply=(%[\w.\-]+).*jaxsim_loop", optimised)
    if not waiting or not bodies.keys() >= set(waiting):
        return False
    for name in waiting:
        mentions = re.findall(r"%[\w.\-]+", bodies[name])
        if any(mentions.count(one) < 2 for one in re.findall(r"(%[\w.\-]+) = .* parameter\(", bodies[name])):
            return False
    reached: set[str] = set()
    while waiting:
        reached.update(waiting)
        named = {one for name in waiting for one in re.findall(r"%[\w.\-]+", bodies[name])}
        waiting = list((named & bodies.keys()) - reached)
    return not any(_FOR_THE_RUNTIME.search(bodies[name]) for name in reached)
