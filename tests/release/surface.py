"""What programs can rely on, read off the installed qbstab and a checkout.

`record.py` stores this for a release, and `test_release.py` compares today's with it.
"""

import dataclasses
import importlib
import inspect
import re
import subprocess
import sys

import jupytext

MODULES = ["qbstab", "qbstab.plot", "qbstab.reference"] + [
    f"qbstab.cases.{name}" for name in ("small", "burgers_lqg", "burgers_opinf", "fitzhugh_nagumo")
]


def parameters(function):
    """[name, kind, default] for each argument."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Each public name and member, with its arguments if it can be called."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        own = (
            name
            for name, value in vars(module).items()
            if name[0] != "_" and getattr(value, "__module__", None) == module.__name__
        )
        for name in getattr(module, "__all__", None) or own:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = parameters(value) if callable(value) and not error else None
            if inspect.isclass(value) and not error:
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                found |= {f"{path}.{field.name}": None for field in fields}
                for key, member in inspect.getmembers(value):
                    if key[0] != "_":
                        is_method = inspect.isfunction(member)
                        found[f"{path}.{key}"] = parameters(member) if is_method else None
    return found


def flags(*command, cwd=None):
    text = subprocess.check_output([sys.executable, "-m", *command, "--help"], text=True, cwd=cwd)
    return sorted(set(re.findall(r"(?<![\w-])--[A-Za-z][\w-]*", text)))


def all_flags(root):
    commands = [("qbstab",), *(("qbstab", name) for name in ("assess", "certify", "verify"))]
    commands += [("notebooks.runner", name) for name in ("refresh", "run", "rom")]
    return {" ".join(command): flags(*command, cwd=root) for command in commands}


def make_targets(root):
    return sorted(re.findall(r"^([a-z][a-z-]*):", (root / "Makefile").read_text("utf-8"), re.M))


def notebook_parameters(root):
    found = {}
    for path in [*sorted(root.glob("notebooks/[0-9][0-9]_*.py")), root / "notebooks/benchmark.py"]:
        tags = {"parameters", "more-parameters"}
        cells = [c for c in jupytext.read(path).cells if tags & set(c.metadata.get("tags", ()))]
        found[path.stem] = [x for cell in cells for x in re.findall(r"^(\w+) =", cell.source, re.M)]
    return found


def manual_examples(root):
    """The Python blocks of each page, joined. Those of one page build on each other."""
    found = {}
    for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]:
        if blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
            found[page.name] = "\n".join(blocks)
    return found
