"""Convex regression on Luo's cases. Run as `python -m benchmarks.convex_fits [part ...]`."""

import json
import sys
import time
from typing import Any

import jax
import numpy as np

import jaxsim
from jaxsim.algorithms.regression import fit_convex
from jaxsim.models.continuous_review import ContinuousReview
from jaxsim.models.tandem import TandemQueue

from .harness import print_table, run_parts, run_python

# (dimension, points): the thesis's seconds for l1 by Dantzig-Wolfe
_THESIS = {(1, 10_000): 4178, (2, 625): 34, (2, 2500): 734, (2, 6400): 12_245, (3, 4096): 11_411}
# points: the thesis's mean error for l1 and l2
_TABLE_1 = {10: (0.31, 0.54), 20: (0.16, 0.36), 50: (0.10, 0.28), 100: (0.06, 0.20), 150: (0.06, 0.18)}
_TABLE_1 |= {200: (0.05, 0.17), 400: (0.04, 0.11)}
_TABLE_2 = {16: (0.63, 0.89), 64: (0.16, 0.54), 144: (0.11, 0.38), 225: (0.10, 0.33), 400: (0.03, 0.12)}


def _grid(dimension: int, count: int) -> np.ndarray:
    side = round(count ** (1 / dimension))
    return np.stack(np.meshgrid(*[np.arange(1, side + 1) / side] * dimension), -1).reshape(-1, dimension)


def _simulated(model: Any, points: np.ndarray, output: str, replications: int) -> np.ndarray:
    """Each point's average over replications of its own."""

    def average(point: Any) -> Any:
        decision, first = point
        return jaxsim.simulate(model, decision, 0, replications, first=first, devices=jax.devices()[:1])[output].mean()

    return np.asarray(jax.lax.map(average, (points, replications * np.arange(len(points)))), float)


def _case(dimension: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    grid = _grid(dimension, count)
    if dimension == 1:
        return grid, (grid[:, 0] - 0.5) ** 2 + np.random.default_rng(0).normal(0, 0.05, count)
    if dimension == 2:
        return 35 + 10 * grid, _simulated(ContinuousReview(), 35 + 10 * grid, "cost", 20)
    return 2.85 + 0.06 * grid, _simulated(TandemQueue(), 2.85 + 0.06 * grid, "last_sojourn", 30)


def fit_once(dimension: int, count: int, loss: str, method: str) -> None:
    x, y = _case(dimension, count)
    started = time.process_time()
    fit = fit_convex(x, y, loss=loss, method=method)
    figures = {"seconds": fit.seconds, "cpu": time.process_time() - started, "status": fit.status}
    print(json.dumps(figures | {"objective": fit.objective, "gap": fit.gap / fit.objective}))


def _timed(cases: list[tuple[int, int, str, str]]) -> None:
    """Each fit has a process to itself, so that its peak memory is its own."""
    rows = []
    for dimension, count, loss, method in cases:
        run = run_python("-c", f"import {__spec__.name} as b; b.fit_once{dimension, count, loss, method}")
        fit, thesis = run.data, _THESIS[dimension, count] if loss == "l1" else "-"
        quality = [f"{fit['objective']:.9g}", f"{fit['gap']:.0e}", fit["status"]]
        rows.append([dimension, count, loss, method, fit["seconds"], fit["cpu"], thesis, run.peak_gb, *quality])
        print(*rows[-1], file=sys.stderr, flush=True)
    headings = ["d", "n", "Loss", "Method", "Seconds", "CPU seconds", "Thesis (s)", "GB", "Objective", "Gap", "Status"]
    print_table("Fits (targets: a tenth of the thesis and of the full program; 10 s at d = 1; 4 GB)", headings, rows)


def methods() -> None:
    _timed([(2, 625, "l1", method) for method in ("interior-point", "dantzig-wolfe", "dual")])


def primal() -> None:
    _timed([(2, 625, "l1", "primal")])


def medium() -> None:
    _timed([(*size, loss, "interior-point") for size in ((1, 10_000), (2, 2500)) for loss in ("l1", "l2")])


def large_l1() -> None:
    _timed([(*size, "l1", "interior-point") for size in ((3, 4096), (2, 6400))])


def large_l2() -> None:
    _timed([(*size, "l2", "interior-point") for size in ((2, 625), (3, 4096), (2, 6400))])


def _consistency(title: str, dimension: int, repeats: int, published: dict[int, tuple[float, float]]) -> None:
    random, rows = np.random.default_rng(0), []
    for count, thesis in published.items():
        x = _grid(dimension, count)
        truth = ((x - [0.5, 1.0][:dimension]) ** 2).sum(1)
        middle = np.all(np.abs(x - 0.5) <= 0.3 + 1e-9, axis=1)
        noise = random.choice([-1, 1], (repeats, count)) * random.lognormal(-2, np.sqrt(2), (repeats, count))
        row: list[Any] = [count]
        for loss, theirs in zip(("l1", "l2"), thesis, strict=True):
            errors = [np.abs(fit_convex(x, y, loss=loss).fitted - truth)[middle].max() for y in truth + noise]
            row += [f"{np.mean(errors):.2f} ({np.std(errors, ddof=1):.2f})", f"{theirs:.2f}"]
        rows.append(row)
    print_table(f"{title}, {repeats} data sets", ["n", "l1: mean (s.d.)", "Thesis", "l2: mean (s.d.)", "Thesis"], rows)


def consistency_1d() -> None:
    _consistency("Largest error on [0.2, 0.8] (Table 4.1)", 1, 100, _TABLE_1)


def consistency_2d() -> None:
    _consistency("Largest error on [0.2, 0.8]^2 (Table 4.2)", 2, 30, _TABLE_2)


if __name__ == "__main__":
    run_parts(methods, primal, medium, large_l1, large_l2, consistency_1d, consistency_2d)
