"""The reports of `solve` and `evaluate`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..algorithms.statistics import Estimate
from ..problems.problem import Problem, Solved
from .charts import progress_chart
from .document import Report, Table, plain, show

_LONGEST_SOLUTION_SHOWN = 100


def solution_report(problem: Problem, method: str, solved: Solved, seed: int) -> Report:
    result = solved.result
    values = [] if result.solution is None else np.ravel(result.solution).tolist()
    return Report(
        title=f"{problem.name}, solved by {method}",
        decision=f"Solution {_listed(values)}: objective {show(plain(result.objective))} ({result.status}).",
        data={
            "problem": problem.name,
            "method": method,
            "solution": result.solution,
            "objective": result.objective,
            "status": result.status,
            "message": result.message,
            "outputs": solved.outputs,
            "replications": result.replications,
            "seconds": result.seconds,
            "seed": seed,
            **solved.details,
        },
        plan=Table("Solution", {"variable": range(1, len(values) + 1), "value": values}),
        summary=_output_tables(solved.outputs),
        charts=[progress_chart(result.history, "objective")] if len(result.history) > 1 else [],
        assumptions=[*filter(None, [result.message]), "Outputs come from fresh draws, with 95% intervals."],
    )


def evaluation_report(name: str, decision: Sequence[float], outputs: Mapping[str, Estimate], seed: int) -> Report:
    replications = max(estimate.replications for estimate in outputs.values())
    return Report(
        title=f"{name} at {_listed(decision)}",
        decision=f"Means of {replications:,} replications, with 95% intervals.",
        data={"problem": name, "at": decision, "outputs": outputs, "replications": replications, "seed": seed},
        summary=_output_tables(outputs),
    )


def _listed(values: Sequence[float]) -> str:
    if len(values) > _LONGEST_SOLUTION_SHOWN:
        return f"of {len(values):,} numbers (see --json or --out)"
    return "[" + ", ".join(f"{value:.6g}" for value in values) + "]"


def _output_tables(outputs: Mapping[str, Estimate]) -> list[Table]:
    """One table of the scalar outputs, and one for the lists of each length."""
    scalars = {name: value for name, value in outputs.items() if np.ndim(value.mean) == 0}
    lists: dict[int, dict[str, Any]] = {}
    for name, value in outputs.items():
        if name not in scalars:
            size = np.size(value.mean)
            columns = lists.setdefault(size, {"entry": range(1, size + 1)})
            pairs = zip(plain(np.ravel(value.mean)), plain(np.ravel(value.half_width)), strict=True)
            columns[name] = ["-" if mean is None else f"{show(mean)} ± {half or 0:.2g}" for mean, half in pairs]
    tables = [Table("Outputs by entry", columns) for columns in lists.values()]
    if scalars:
        means, widths = zip(*((value.mean, value.half_width) for value in scalars.values()), strict=True)
        tables.append(Table("Outputs", {"output": list(scalars), "mean": means, "± (95%)": widths}))
    return tables
