"""One walk through a jaxpr, which follows every input at once. A set of inputs is an integer with a bit for each."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from ...algorithms.aliases import PyTree
from . import rules
from .terms import Term, branches_meet, constant, term_of

_CALLS = {"jit", "closed_call", "call", "remat2", "checkpoint", "shard_map", "custom_vmap_call"}
_OWN_DERIVATIVE = {"custom_jvp_call", "custom_vjp_call"}
_WRITES = {"swap", "addupdate"}  # to a mutable array, from which anything may read
_COMPARISONS = {"eq", "ne", "lt", "le", "gt", "ge"}

Trail = tuple[JaxprEqn, ...]  # an operation, then the calls and loops around it


class Paths(NamedTuple):
    """How each leaf of a function's result (rows) depends on each leaf of its arguments (columns)."""

    moves: np.ndarray  # it depends on it at all
    jumps: np.ndarray  # it may jump, or move in a way that JAX's derivative misses
    loops: np.ndarray  # the way leads through a `while_loop`, which has no reverse mode
    places: tuple[str, ...]  # for each column, the first line at which it may cause a jump, or ""
    structure: Any  # of the result


def find_paths(function: Callable[..., PyTree], *arguments: PyTree, hold: bool = False) -> Paths:
    """Trace `function` once, and follow each float leaf of `arguments`, which may be `jax.ShapeDtypeStruct`s.

    With `hold`, values that pass through `gradients.hold` count as fixed, as a likelihood ratio takes them to be.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    inputs, outputs = closed.jaxpr.invars, closed.jaxpr.outvars
    walk = _Walk(hold)
    values = walk.through(closed, [_Value(rules.is_real(one) << at) for at, one in enumerate(inputs)], (), False)
    values = [value if rules.is_real(one) else value.stepped() for value, one in zip(values, outputs, strict=True)]

    def table(sets: list[int]) -> np.ndarray:
        rows = [[(members >> at) & 1 for at in range(len(inputs))] for members in sets]
        return np.array(rows, bool).reshape(len(sets), len(inputs))

    causes = [cause for value in values for cause in value.causes]
    trails = [next((trail for members, trail in causes if (members >> at) & 1), None) for at in range(len(inputs))]
    return Paths(
        table([value.moves | walk.written for value in values]),
        table([value.jumps | walk.written for value in values]),
        table([value.loops for value in values]),
        tuple("" if trail is None else rules.place_of(trail) for trail in trails),
        jax.tree.structure(shapes),
    )


def may_jump(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """For each leaf of the result, whether it may jump as the float leaves of the *first* argument move."""
    paths = find_paths(function, *arguments)
    first = len(jax.tree.leaves(arguments[0]))
    return jax.tree.unflatten(paths.structure, [bool(row[:first].any()) for row in paths.jumps])


class _Value(NamedTuple):
    moves: int = 0
    jumps: int = 0
    loops: int = 0
    causes: tuple[tuple[int, Trail], ...] = ()  # where the inputs in `jumps` came to be there
    term: Term = None
    compared: "_Value | None" = None  # for a comparison, its operands together

    def stepped(self, trail: Trail = ()) -> "_Value":
        new = self.moves & ~self.jumps
        return self._replace(jumps=self.moves, causes=(*self.causes, (new, trail))) if new else self


def _joined(*values: _Value) -> _Value:
    moves = jumps = loops = 0
    causes: list[tuple[int, Trail]] = []
    for value in values:
        if value.jumps & ~jumps:
            causes += [(members & ~jumps, trail) for members, trail in value.causes if members & ~jumps]
        moves, jumps, loops = moves | value.moves, jumps | value.jumps, loops | value.loops
    return _Value(moves, jumps, loops, tuple(causes))


def _same(first: Sequence[_Value], second: Sequence[_Value]) -> bool:
    return all(one[:3] == other[:3] for one, other in zip(first, second, strict=True))


class _Walk:
    def __init__(self, hold: bool) -> None:
        self._hold = hold
        self.written = 0

    def through(self, jaxpr: Any, operands: Sequence[_Value], around: Trail, trusted: bool) -> list[_Value]:
        """The results of a jaxpr. Where it is `trusted`, nothing in it adds a jump."""
        jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
        known: dict[Any, _Value] = {}

        def write(variables: Sequence[Any], values: Sequence[_Value]) -> None:
            for variable, value in zip(variables, values, strict=True):
                known[variable] = value._replace(term=object()) if value.term is None else value

        def read(variable: Any) -> _Value:
            return _Value(term=constant(variable.val)) if isinstance(variable, Literal) else known[variable]

        write(jaxpr.constvars, [_Value()] * len(jaxpr.constvars))
        write(jaxpr.invars, operands)
        for equation in jaxpr.eqns:
            values, trail = list(map(read, equation.invars)), (equation, *around)
            if not any(value.moves for value in values):
                term = term_of(equation, [value.term for value in values]) if len(equation.outvars) == 1 else None
                write(equation.outvars, [_Value(term=term)] * len(equation.outvars))
            else:
                write(equation.outvars, self._apply(values, trail, trusted))
        return list(map(read, jaxpr.outvars))

    def _apply(self, values: list[_Value], trail: Trail, trusted: bool) -> list[_Value]:
        equation = trail[0]
        name, parameters = equation.primitive.name, equation.params
        trusted = trusted or rules.is_within(equation, rules.CONTINUOUS)
        if self._hold and rules.is_within(equation, rules.HELD):
            return [_Value()] * len(equation.outvars)
        if name in _CALLS | _OWN_DERIVATIVE:
            inner = parameters.get("jaxpr") or parameters.get("call_jaxpr") or parameters["call"]
            is_known = rules.is_continuous_function(getattr(inner, "jaxpr", inner))
            results = self.through(inner, values, trail, trusted or is_known or rules.has_continuous_caller(equation))
            if name in _OWN_DERIVATIVE:  # its derivative does not go through its loops
                return [result._replace(loops=result.loops & _joined(*values).loops) for result in results]
            return results
        if name == "scan":
            return self._scan(values, trail, trusted)
        if name == "while":
            return self._while(values, trail, trusted)
        if name == "cond":
            choice = values[0] if trusted else values[0].stepped(trail)
            branches = [self.through(branch, values[1:], trail, trusted) for branch in parameters["branches"]]
            return [_joined(choice, *results) for results in zip(*branches, strict=True)]
        if name in _WRITES:
            self.written |= _joined(*values).moves
        return _operation(values, trail, trusted)

    def _scan(self, values: list[_Value], trail: Trail, trusted: bool) -> list[_Value]:
        parameters = trail[0].params
        if "ft_in" in parameters:  # as later versions of JAX describe the constants, the carry and the inputs
            start, size, _ = map(len, parameters["ft_in"].unpack())
        else:
            start, size = parameters["num_consts"], parameters["num_carry"]
        values = [_joined(value) for value in values]  # a term holds outside the loop only
        while True:
            results = self.through(parameters["jaxpr"], values, trail, trusted)
            carried = list(map(_joined, values[start : start + size], results[:size]))
            if _same(carried, values[start : start + size]):
                return carried + list(map(_joined, results[size:]))
            values[start : start + size] = carried

    def _while(self, values: list[_Value], trail: Trail, trusted: bool) -> list[_Value]:
        parameters = trail[0].params
        tests, start = parameters["cond_nconsts"], parameters["cond_nconsts"] + parameters["body_nconsts"]
        values = [_joined(value) for value in values]
        while True:
            results = self.through(parameters["body_jaxpr"], values[tests:], trail, trusted)
            carried = list(map(_joined, values[start:], results))
            if _same(carried, values[start:]):
                break
            values[start:] = carried
        (going,) = self.through(parameters["cond_jaxpr"], values[:tests] + carried, trail, trusted)
        going = going if trusted else going.stepped(trail)
        return [_joined(going, value._replace(loops=value.moves)) for value in carried]


def _operation(values: list[_Value], trail: Trail, trusted: bool) -> list[_Value]:
    equation = trail[0]
    name, terms, together = equation.primitive.name, [value.term for value in values], _joined(*values)
    if name == "is_finite" or (name in _COMPARISONS and _looks_for_a_fault(terms)):
        return [together._replace(moves=together.jumps)]
    if name == "select_n" and len(values) == 3 and values[0].compared is not None and branches_meet(*terms):
        return [_joined(values[0].compared, *values[1:])]
    # A count from a trusted block is still a count.
    counts = any(value.moves and not rules.is_real(one) for value, one in zip(values, equation.invars, strict=True))
    results = []
    for variable in equation.outvars:
        result = together
        if not trusted and together.moves & ~together.jumps:
            if not rules.is_real(variable) or rules.is_step(equation):
                result = together if rules.has_continuous_caller(equation) else together.stepped(trail)
            elif counts and not rules.has_continuous_caller(equation):
                pairs = zip(values, equation.invars, strict=True)
                result = _joined(*(value if rules.is_real(one) else value.stepped(trail) for value, one in pairs))
        results.append(result)
    if len(results) > 1:
        return results
    term = term_of(equation, terms)
    if name in _COMPARISONS:
        return [results[0]._replace(term=term, compared=together)]
    return [results[0]._replace(term=term, compared=values[0].compared if terms and term is terms[0] else None)]


def _looks_for_a_fault(terms: list[Term]) -> bool:
    """Whether a comparison is with infinity, or of a value with itself. A smooth change never turns those."""
    return terms[0] is terms[1] or any(isinstance(term, float) and math.isinf(term) for term in terms)
