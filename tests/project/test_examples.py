"""What `help()` and the API reference show: the signatures, and the docstrings' examples."""

import doctest
import importlib
import inspect
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import qbstab as qb
from qbstab import paper, plot

LIB = Path(qb.__file__).parents[1]
WITH_EXAMPLES = [
    ".".join(path.relative_to(LIB).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(LIB.glob("qbstab/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_of_a_module_print_what_they_say(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with plt.rc_context({"backend": "agg"}):
        # Empty globals, so that an example has to import what it uses, as a reader must.
        failed, attempted = doctest.testmod(importlib.import_module(module), globs={})
    plt.close("all")
    assert attempted and not failed


def test_every_public_function_has_an_example():
    functions = [getattr(qb, name) for name in qb.__all__ if name.islower()]
    documented = [*functions, qb.QBSystem, qb.Region, qb.Tube]
    assert [item.__name__ for item in documented if ">>> " not in inspect.getdoc(item)] == []


def public_callables():
    for module in (qb, paper, plot):
        for item in filter(callable, (getattr(module, name) for name in module.__all__)):
            if not (inspect.isclass(item) and issubclass(item, Exception)):
                yield item
            if inspect.isclass(item):
                methods = inspect.getmembers(item, inspect.isfunction)
                yield from (method for name, method in methods if not name.startswith("_"))


def test_help_shows_each_type_by_a_short_name():
    long = set()
    for item in public_callables():
        signature = inspect.signature(item)
        types = [
            signature.return_annotation,
            *(p.annotation for p in signature.parameters.values()),
        ]
        if max(len(inspect.formatannotation(each)) for each in types) > 70:
            long.add(f"{item.__module__}.{item.__qualname__}")
    assert sorted(long) == []  # `from __future__ import annotations` keeps an alias's name
