"""The committed notebooks. `make figures` mends most failures here."""

import ast
import json
import re
from pathlib import Path
from statistics import median

import pytest

from notebooks.companion import table
from tools.runner import pairs, parameters

FOLDER = Path(__file__).parents[2] / "notebooks"
SCRIPTS = sorted(FOLDER.glob("[0-9][0-9]_*.py"))
MACHINE_PATH = re.compile(
    r"(?<![\w./])/(?:home|Users|root|tmp|var|private|opt|usr)/|site-packages|ipykernel_\d"
    r"|\b[A-Z]:\\\\Users|" + re.escape(f"{FOLDER.parent}/")
)


def problems(pair):
    script, notebook = pairs.read(pair.script), pairs.read(pair.notebook)
    if script is None or notebook is None:
        return ["one half is missing"]
    parameters.defaults(script)  # raises unless there is exactly one parameters cell
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    outputs = [output for cell in code for output in cell.outputs]
    text = [
        value
        for output in outputs
        for kind, value in output.get("data", {"text": output.get("text")}).items()
        if kind.startswith("text")
    ]
    checks = {
        "the halves differ": pairs.cells_as_text(script) == pairs.cells_as_text(notebook),
        "not executed since its last edit": (
            pairs.recorded(notebook, "executed") == pairs.digest(notebook)
            and [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
        ),
        "holds an error": all(output.output_type != "error" for output in outputs),
        "holds a warning or other stderr": all(part.get("name") != "stderr" for part in outputs),
        "holds a path of a machine": not MACHINE_PATH.search(
            json.dumps([text, notebook.metadata, [cell.source for cell in notebook.cells]])
        ),
    }
    return [problem for problem, passed in checks.items() if not passed]


def test_notebooks_are_paired_executed_and_clean():
    names = {path.stem for path in [*FOLDER.glob("[0-9][0-9]_*.py"), *FOLDER.glob("*.ipynb")]}
    found = {name: problems(pairs.Pair(FOLDER, name)) for name in sorted(names)}
    assert {name: listed for name, listed in found.items() if listed} == {}


def only_asserts(source):
    """Whether a cell asserts, and only prepares for that: it shows and defines nothing."""
    statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.stmt)]
    preparing = ast.Assert, ast.Assign, ast.AugAssign, ast.For, ast.If
    asserts = any(isinstance(node, ast.Assert) for node in statements)
    return asserts and all(isinstance(node, preparing) for node in statements)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("assert x", True),
        ("for row in rows:\n    gap = row - 1\n    assert gap < 0", True),
        ("assert region.proved\nregion", False),
        ("x = 1", False),
    ],
)
def test_a_cell_that_only_asserts_is_recognised(source, expected):
    assert only_asserts(source) == expected


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_notebook_reads_like_a_book_and_not_like_a_test(script):
    cells = [cell.source for cell in pairs.read(script).cells if cell.cell_type == "code"]
    assert median(len(cell.splitlines()) for cell in cells if cell.strip()) <= 10
    assert list(filter(only_asserts, cells)) == []
    assert not any("as_shipped" in cell for cell in cells)


@pytest.mark.parametrize("script", SCRIPTS[:-1], ids=lambda script: script.stem)
def test_a_chapter_ends_with_two_or_three_solved_exercises(script):
    cells = pairs.read(script).cells
    solutions = [cell for cell in cells if "solution" in cell.metadata.get("tags", ())]
    assert len(solutions) in (2, 3) and all(cell.cell_type == "code" for cell in solutions)


@pytest.mark.parametrize("script", SCRIPTS[:6], ids=lambda script: script.stem)
def test_part_one_needs_only_the_model_the_paper_and_the_fast_solver(script):
    text = script.read_text("utf-8")
    model = {"QBSystem", "simulate", "expand_compressed", "ModelError", "NotCertifiable"}
    assert set(re.findall(r"\bqb\.(\w+)", text)) <= model | {"certify"}
    for call in ast.walk(ast.parse(text)):
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "qb.certify":
            assert {"P", "Q"} & {keyword.arg for keyword in call.keywords}, ast.unparse(call)
    shown = script.with_suffix(".ipynb").read_text("utf-8")
    assert not re.findall(r"\b(?:spectral|ball arithmetic|tubes?|cover=)", shown)


def test_a_table_never_shows_a_radius_too_large_or_its_cap_too_small():
    rows = [{"exact": 2 / 3, "upper": 1 / 3}, {"exact": 0.3, "upper": float("inf")}, {"upper": 0.1}]
    lines = table(rows, digits=3).data.splitlines()[2:]
    assert lines == ["| 0.666 | 0.334 |", "| 0.3 | ∞ |", "| – | 0.1 |"]
