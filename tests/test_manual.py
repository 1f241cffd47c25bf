"""Every Python snippet, docstring example and example script runs, and every link leads somewhere."""

import doctest
import importlib
import re
import runpy
from pathlib import Path

import jax
import pytest

import jaxsim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SNIPPET = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
SOURCES = {path for folder in ("jaxsim", "algorithms") for path in (ROOT / folder).rglob("*.py")}


@pytest.fixture(autouse=True)
def as_a_user(tmp_path, monkeypatch):
    """In a scratch folder that has the examples, with JAX's defaults. JAX is already configured."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jaxsim, "configure", lambda **_: None, raising=False)
    with jax.numpy_rank_promotion("allow"):
        yield


def module_name(source):
    parts = source.relative_to(ROOT).with_suffix("").parts
    return ".".join(["jaxsim", *(part for part in parts if part not in ("jaxsim", "__init__"))])


def name(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))], ids=name)
def test_snippets_run(page):
    exec(compile("\n".join(SNIPPET.findall(page.read_text("utf-8"))), str(page), "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_examples_run(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("source", sorted({p.resolve() for p in SOURCES if ">>> " in p.read_text("utf-8")}), ids=name)
def test_docstring_examples(source):
    results = doctest.testmod(importlib.import_module(module_name(source)))
    assert results.attempted and not results.failed


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", SNIPPET.sub("", page.read_text("utf-8"))):
            assert (page.parent / target).exists(), f"{name(page)} links to {target}"


def test_the_api_page_lists_exactly_what_is_exported():
    listed = {}
    for module, names in re.findall(r"^\| `(jaxsim[\w.]*)` \|([^|]+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M):
        listed.setdefault(module, set()).update(re.findall(r"`(\w+)`", names))
    for module, names in listed.items():
        loaded = importlib.import_module(module)
        assert all(hasattr(loaded, name) for name in names) and names == set(getattr(loaded, "__all__", names)), module
    for source in SOURCES:
        assert "__all__" not in source.read_text("utf-8") or module_name(source.resolve()) in listed, source
