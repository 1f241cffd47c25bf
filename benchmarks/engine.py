"""What the engine and the command line cost or save: `python -m benchmarks.engine`."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsim

from .harness import ENVIRONMENT, best_time, print_table, run_python


class Queue:
    """A user's own model, written with JAX alone."""

    def sample(self, key: jax.Array) -> jax.Array:
        return jax.random.exponential(key, (1000, 2))

    def run(self, rate: Any, draws: jax.Array) -> dict[str, jax.Array]:
        def step(wait: jax.Array, draw: jax.Array) -> tuple[jax.Array, jax.Array]:
            return jnp.maximum(wait + draw[0] / rate - draw[1], 0.0), wait

        return {"wait": jax.lax.scan(step, 0.0, draws)[1].mean()}


@partial(jax.jit, static_argnums=2)
def by_hand(rate: float, key: jax.Array, replications: int) -> dict[str, jax.Array]:
    keys = jax.vmap(partial(jax.random.fold_in, key))(jnp.arange(replications))
    return jax.vmap(lambda key: Queue().run(rate, Queue().sample(key)))(keys)


def against_hand_written(replications: int) -> float:
    key, repeats = jax.random.key(0), max(3, 20_000 // replications)
    ours = best_time(lambda: jaxsim.simulate(Queue(), 1.25, key, replications), repeats)
    theirs = best_time(lambda: by_hand(1.25, key, replications), repeats)
    np.testing.assert_allclose(ours.result["wait"], theirs.result["wait"], rtol=1e-3)
    return theirs.seconds / ours.seconds


def command_seconds(*arguments: Any, **environment: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "jaxsim", *map(str, arguments)]
    subprocess.run(command, env=ENVIRONMENT | environment, capture_output=True, text=True, check=True)
    return time.perf_counter() - started


def main() -> None:
    code = "from benchmarks.engine import *; print(jaxsim.simulate(Queue(), 1.25, 0, 10**6)['wait'].mean())"
    million = run_python("-c", code)  # first, because a child process starts from its parent's peak memory
    rows = [
        [f"`simulate` against `jit(vmap(...))`, {count:,} replications", f"{against_hand_written(count):.2f} times"]
        for count in (256, 2_048, 65_536)
    ]
    rows.append(["a million replications of it", f"{million.seconds:.1f} s, {million.peak_gb:.2f} GB"])
    rows.append(["`jaxsim --help`", f"{min(command_seconds('--help') for _ in range(3)):.2f} s"])
    calls = Path(__file__).parents[1] / "examples" / "data" / "generated-calls.csv"
    with tempfile.TemporaryDirectory() as cache:
        for name in ("the example day, first run", "the same again"):
            before = len(list(Path(cache).glob("*-cache")))
            seconds = command_seconds("staff", calls, JAXSIM_CACHE=cache)
            compiled = len(list(Path(cache).glob("*-cache"))) - before
            rows.append([name, f"{seconds:.1f} s, {compiled} programs compiled"])
    print_table("Engine and command line", ["figure", "measured"], rows)


if __name__ == "__main__":
    main()
