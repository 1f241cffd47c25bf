"""Runs one module of races/, and prints its figures as JSON."""

import json
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsim

from .harness import best_time, gigabytes
from .race import Race

_ROUNDS = 9


class Measured(NamedTuple):
    seconds: float
    compile_seconds: float
    program_bytes: int
    samples: np.ndarray
    again: Callable[[], Any]


def measure(race: Race, replications: int, horizon: int = 1, size: int = 1, repeats: int = 5) -> Measured:
    def run(model: Any, decision: Any, key: jax.Array) -> jax.Array:
        # Under `jit`, `simulate` stays on one device unless it is told otherwise. Numba uses every core.
        return jax.vmap(race.measure)(jaxsim.simulate(model, decision, key, replications, devices=jax.devices()))

    arguments = *race.build(horizon, size), jax.random.key(0)
    started = time.perf_counter()
    program = jax.jit(run).lower(*arguments).compile()
    compile_seconds = time.perf_counter() - started
    timing, memory = best_time(lambda: program(*arguments), repeats), program.memory_analysis()
    held = memory.temp_size_in_bytes + memory.output_size_in_bytes + memory.argument_size_in_bytes
    return Measured(timing.seconds, compile_seconds, held, np.asarray(timing.result), partial(program, *arguments))


def require_agreement(name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    """Under the hypothesis that both simulate one model, our larger sample gives the spread of both."""
    error = np.std(ours, ddof=1, dtype=float) * np.sqrt(1 / len(ours) + 1 / len(theirs))
    difference = np.mean(ours, dtype=float) - np.mean(theirs, dtype=float)
    if not abs(difference) <= 4.5 * error:
        raise SystemExit(f"{name} disagrees with jaxsim: the means differ by {difference:.4g} ± {error:.2g}")


def seconds_of(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - started


def run_race(race: Race, with_growth: bool) -> dict[str, Any]:
    ours = measure(race, race.replications)
    peak_gb = gigabytes(resource.getrusage(resource.RUSAGE_SELF))
    ratios = {}
    for name, peer in race.peers.items():
        theirs = partial(peer.run, peer.replications, 1)
        require_agreement(f"{race.name}: {name}", ours.samples, theirs())
        # In turn, since a shared machine's speed drifts. Only Numba is close enough to need several rounds.
        rounds = [seconds_of(theirs) / seconds_of(ours.again) for _ in range(_ROUNDS if name == "Numba" else 1)]
        ratios[name] = float(np.median(rounds)) * race.replications / peer.replications
    growth = []
    if with_growth:
        few = max(race.replications // 8, 2)
        base = measure(race, few, repeats=3)
        for scaled in ((10 * few, 1, 1), (few, 10, 1), (few, 1, 10) if race.has_size else None):
            grown = scaled and measure(race, *scaled, repeats=2)
            growth.append(grown and (grown.seconds / base.seconds, grown.program_bytes / base.program_bytes))
    return {
        "name": race.name,
        "unit": race.unit,
        "rate": float(race.events * race.replications / ours.seconds),
        "compile": ours.compile_seconds,
        "peak_gb": peak_gb,
        "ratios": ratios,
        "growth": growth,
        "devices": f"{len(jax.devices())} x {jax.devices()[0].device_kind}",
    }


if __name__ == "__main__":
    races = import_module(f"benchmarks.races.{sys.argv[1]}").races()
    print(json.dumps([run_race(race, "--no-growth" not in sys.argv) for race in races]))
