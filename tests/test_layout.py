"""Who may import whom, and what importing costs."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["algorithms", "errors", "runtime", "forms", "indexing", "text", "gaps", "random", "engine", "events"]
LAYERS += ["gradients", "optimization", "models", "tables", "planning", "problems", "doctor", "report", "jobs", "cli"]
SOURCES = {
    **{path: ("jaxsim", *path.relative_to(ROOT).parts) for path in ROOT.glob("algorithms/**/*.py")},
    **{path: path.relative_to(ROOT).parts for path in ROOT.glob("jaxsim/**/*.py") if "algorithms" not in path.parts},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = (*SOURCES[path][: -node.level], *(node.module.split(".") if node.module else ()))
            yield from ((*module, alias.name) for alias in node.names)


def test_each_folder_imports_only_those_before_it():
    for path, parts in SOURCES.items():
        if not parts[1].startswith("__"):
            allowed = LAYERS[: LAYERS.index(parts[1].removesuffix(".py")) + 1]
            for target in imported(path):
                assert target[0] != "jaxsim" or target[1] in allowed, f"{path} imports {'.'.join(target)}"
                assert target[0] not in ("algorithms", "numba", "simpy", "ciw"), f"{path} imports {target[0]}"


def imports_in(*folder):
    paths = [path for path, parts in SOURCES.items() if parts[1 : 1 + len(folder)] == folder]
    assert paths
    return [(path, target) for path in paths for target in imported(path)]


def calls_in(folder):
    for path in ROOT.glob(f"jaxsim/{folder}/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                yield path, getattr(node.func, "attr", None) or getattr(node.func, "id", "")


def test_the_command_line_only_parses():
    for path, target in imports_in("cli"):
        is_options = target[1:2] == ("tables",) and "options" in target
        is_light = target[1:2] in [("errors",), ("text",), ("problems",), ("jobs",), ("cli",)] or is_options
        assert is_light or target[0] in {"typer", *sys.stdlib_module_names}, f"{path} imports {'.'.join(target)}"


def test_planning_opens_no_file():
    for path, target in imports_in("planning"):
        assert target[0] not in ("pathlib", "os", "io", "polars", "tomllib", "csv", "json"), path
        assert target[1:2] != ("tables",) or (target[-1][0].isupper() and "reader" not in target), (path, target)
    assert not [(path, name) for path, name in calls_in("planning") if name in ("open", "load", "loadtxt")]


def test_reports_compute_nothing():
    """They may import the records and constants of the layers that compute, and none of their functions."""
    for path, target in imports_in("report"):
        assert target[0] not in ("jax", "scipy", "highspy", "clarabel", "cvxpy"), path
        if target[0] == "jaxsim" and target[1] not in ("report", "text") and target[-1] != "is_leader":
            assert target[-1][0].isupper() and target[1] != "engine", f"{path} imports {'.'.join(target)}"
    heavy = ("minimize", "maximize", "solve", "evaluate", "sample", "run", "advance", "is_short")
    assert not [(path, name) for path, name in calls_in("report") if name in heavy]


def test_the_reader_knows_no_subject():
    for path, target in imports_in("tables", "reader"):
        assert target[0] != "jaxsim" or target[1] in ("errors", "text") or target[2] == "reader", (path, target)
    assert not [target for target in imported(ROOT / "jaxsim/tables/reader/moments.py") if "table" in target]


def test_every_command_has_a_job_laid_out_alike():
    for path, target in imports_in("cli"):
        if target[1:2] == ("jobs",) and len(target) == 3:
            body = ast.parse((ROOT / "jaxsim" / "jobs" / f"{target[2]}.py").read_text(encoding="utf-8")).body
            assert {"Request", "run"} <= {getattr(node, "name", "") for node in body}, (path, target)


@pytest.mark.parametrize(
    ("code", "also_unloaded"),
    [
        ("import jaxsim; jaxsim.simulate, jaxsim.estimate, jaxsim.random", ["typer", "charset_normalizer"]),
        ("from jaxsim import *", ["typer"]),  # SciPy loads charset_normalizer by itself
        ("from jaxsim.cli import main; main(['--help'])", ["jax", "numpy", "charset_normalizer"]),
    ],
)
def test_importing_is_light_and_changes_nothing(code, also_unloaded):
    heavy = ["highspy", "cvxpy", "clarabel", "polars", "fastexcel", "matplotlib", *also_unloaded]
    script = f"""
import os, sys
flags = os.environ.pop("XLA_FLAGS", None)
{code}
assert not (loaded := [name for name in {heavy} if name in sys.modules]), loaded
import jax
assert not jax._src.xla_bridge.backends_are_initialized() and "XLA_FLAGS" not in os.environ
assert jax.config.jax_num_cpu_devices == -1 and not jax.config.jax_enable_x64
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
