"""Who may import whom, and what importing costs."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["algorithms", "errors", "runtime", "text", "random", "engine", "gradients", "models", "tables", "planning"]
LAYERS += ["problems", "report", "cli"]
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


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(parts[:-1]) for parts in SOURCES.values()}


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
