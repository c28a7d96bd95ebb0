"""No file imports itself by way of others, not even inside a function or for types alone."""

from pathlib import Path

import grimp
import networkx as nx
import pytest


def imports_of(*packages):
    found = grimp.build_graph(*packages, cache_dir=None)
    return nx.DiGraph(
        {name: found.find_modules_directly_imported_by(name) for name in found.modules}
    )


def circles(imports):
    return [sorted(group) for group in nx.strongly_connected_components(imports) if len(group) > 1]


@pytest.fixture(scope="module")
def imports():
    return imports_of("fleetsim", "studies", "benchmarks")


def test_no_files_import_each_other(imports):
    assert {"fleetsim.network.graph", "studies.harness", "benchmarks.measure"} <= set(imports)
    assert circles(imports) == []


def test_benchmarks_may_import_studies_and_both_the_package_but_never_the_reverse(imports):
    packages = {tuple(name.partition(".")[0] for name in edge) for edge in imports.edges}
    assert {(one, other) for one, other in packages if one != other} == {
        ("benchmarks", "studies"),
        ("benchmarks", "fleetsim"),
        ("studies", "fleetsim"),
    }


def test_a_long_circle_of_hidden_imports_is_found(tmp_path, monkeypatch):
    files = {
        "__init__": "from tangled import one",
        "one": "def late():\n    from tangled.two import NAME",
        "two": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import tangled",
        "apart": "from . import one",
    }
    (tmp_path / "tangled").mkdir()
    for name, text in files.items():
        Path(tmp_path, "tangled", f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert circles(imports_of("tangled")) == [["tangled", "tangled.one", "tangled.two"]]
