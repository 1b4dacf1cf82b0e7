"""The Makefile and the notebook runner, on throwaway notebooks in a copy of the project."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
import pytest
from test_notebooks import problems

from tools.runner import RENAMED, RunError, pairs, parameters

ROOT = Path(__file__).parents[2]
SCRIPT = """\
# %% tags=["parameters"]
sizes = list(range(1, 3))
loud = True
output_dir = "../figures"

# %%
from pathlib import Path

Path(output_dir, "sizes.csv").write_text(f"{sizes} {loud}")
print("first draft", output_dir)
"""
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")


@pytest.fixture
def pair(tmp_path):
    shutil.copytree(ROOT / "tools" / "runner", tmp_path / "tools" / "runner")
    (tmp_path / "notebooks").mkdir()
    shutil.copy(ROOT / "notebooks" / "runner.py", tmp_path / "notebooks")
    (tmp_path / "lib").mkdir()
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    pair = pairs.Pair(tmp_path / "notebooks", "01_try")
    pair.script.write_text(SCRIPT)
    return pair


@pytest.fixture
def synced(pair):
    notebook = pairs.read(pair.script)
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    pairs.save(pair.notebook, notebook, "synced")
    return pair


def make(pair, *arguments):
    inherited = {k: v for k, v in os.environ.items() if k not in ("MAKEFLAGS", "PARAMS")}
    command = ["make", "ACTIVE_ENV=1", f"PYTHON={sys.executable}", *arguments]
    return subprocess.run(
        command, cwd=pair.folder.parent, env=inherited, capture_output=True, text=True
    )


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@needs_make
def test_figures_are_made_once_repeatably_and_survive_a_failure(pair):
    figure = pair.folder.parent / "figures" / "sizes.csv"
    assert "01_try: done" in make(pair, "figures").stdout
    assert figure.read_text() == "[1, 2] True"
    assert pairs.read(pair.notebook).cells[1].outputs[0].text == "first draft ../figures\n"
    assert problems(pair) == []
    first = pair.contents()
    assert "01_try" not in make(pair, "figures").stdout

    figure.unlink()
    assert make(pair, "figures").returncode == 0
    assert figure.read_text() == "[1, 2] True"
    assert pair.contents() == first

    pair.script.write_text(SCRIPT.replace("True", "False") + "\n# %%\n1 / 0\n")
    failed = make(pair, "figures")
    assert failed.returncode != 0
    assert "ZeroDivisionError" in failed.stderr
    assert figure.read_text() == "[1, 2] True"
    assert pair.notebook.read_bytes() == first[1]
    assert problems(pair) == ["the halves differ"]


@needs_make
def test_an_edit_during_a_run_is_kept(synced):
    synced.script.write_text(SCRIPT + 'with open("01_try.ipynb", "a") as f:\n    f.write(" ")\n')
    assert "edited while it ran" in make(synced, "figures").stderr
    assert synced.notebook.read_text().endswith(" ")


@needs_make
def test_overrides_run_into_build(pair):
    done = make(pair, "notebook", "NB=01_try", """PARAMS=loud=false sizes=([3], "a")""")
    assert done.returncode == 0, done.stderr
    root = pair.folder.parent
    assert (root / "build" / "01_try" / "sizes.csv").read_text() == "([3], 'a') False"
    assert pair.contents() == [SCRIPT.encode(), None]
    assert not (root / "figures").exists()


@needs_make
def test_a_released_name_runs_its_chapter_into_the_folder_of_that_name(pair):
    pair.script.rename(pair.folder / "13_limit_cycles.py")
    done = make(pair, "notebook", "NB=14_limit_cycles")
    assert done.returncode == 0, done.stderr
    assert (pair.folder.parent / "build/14_limit_cycles/sizes.csv").read_text() == "[1, 2] True"


def test_each_released_name_leads_to_the_chapter_with_its_title():
    for released, name in RENAMED.items():
        assert released[2:] == name[2:]
        assert (ROOT / "notebooks" / f"{name}.py").exists()
        assert not (ROOT / "notebooks" / f"{released}.py").exists()


@needs_make
def test_a_missing_python_is_explained(pair):
    failed = make(pair, "figures", "ACTIVE_ENV=0", "PYTHON=false")
    assert "needs Python 3.11 or newer" in failed.stderr
    assert not (pair.folder.parent / ".venv").exists()


def test_a_warning_a_path_and_stale_outputs_are_noticed(synced):
    notebook = pairs.read(synced.notebook)
    warning = nbformat.v4.new_output("stream", name="stderr", text="/home/me/a.py: Warning")
    notebook.cells[1].outputs = [warning]
    pairs.save(synced.notebook, notebook)
    assert problems(synced) == [
        "not executed since its last edit",
        "holds a warning or other stderr",
        "holds a path of a machine",
    ]


@pytest.mark.parametrize("half", ["script", "notebook"])
def test_the_edited_half_wins_whatever_the_timestamps(synced, half):
    edit(getattr(synced, half), "first draft", "second draft")
    os.utime(getattr(synced, half), (1e9, 1e9))
    synced.sync()
    assert "second draft" in synced.script.read_text()
    edit(synced.script, "second draft", "third draft")
    assert "third draft" in synced.current().cells[1].source


def test_edits_of_both_halves_stop_the_run_until_one_is_deleted(synced):
    edit(synced.script, "first draft", "mine")
    edit(synced.notebook, "first draft", "yours")
    before = synced.contents()
    with pytest.raises(RunError, match=r"(?s)mine.*yours.*both were edited"):
        synced.sync()
    assert synced.contents() == before
    synced.script.unlink()
    synced.sync()
    assert synced.script.read_text() == SCRIPT.replace("first draft", "yours")


def test_jupyterlab_opens_and_saves_a_pair(synced):
    os.utime(synced.script, (1e9, 1e9))
    lab = jupytext.TextFileContentsManager(root_dir=str(synced.folder.parent))
    lab.notary = nbformat.sign.NotebookNotary(db_file=":memory:", secret=b"test")
    model = lab.get("notebooks/01_try.ipynb")
    model["content"].cells[1].source += "  # edited"
    lab.save(model, "notebooks/01_try.ipynb")
    assert synced.script.read_text() == SCRIPT.rstrip() + "  # edited\n"
    assert pairs.recorded(pairs.read(synced.notebook), "synced")


KNOWN = {"flag": True, "n": 3, "sizes": [1], "word": "a", "free": None}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", {}),
        ("flag=false n=-1e-3", {"flag": False, "n": -0.001}),
        ("free=-inf,0.5 n=inf", {"free": [-float("inf"), 0.5], "n": float("inf")}),
        ("sizes=[3, 5] word=literal", {"sizes": [3, 5], "word": "literal"}),
        ("sizes=3,5 free=[sos,True]", {"sizes": [3, 5], "free": ["sos", True]}),
        ("word=12 free=../my model.mat", {"word": "12", "free": "../my model.mat"}),
        ("word='a b' n=none free={'H': 'Q'}", {"word": "a b", "n": None, "free": {"H": "Q"}}),
    ],
)
def test_parameter_values(text, expected):
    assert parameters.parse(text, KNOWN) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size=3", "no parameter 'size'. This notebook has: flag, n, sizes"),
        ("flag", "name=value"),
        ("flag=no", "true or false"),
        ("n=3 5", "a number"),
        ("sizes=[3,", "a list"),
    ],
)
def test_bad_parameters(text, message):
    with pytest.raises(RunError, match=message):
        parameters.parse(text, KNOWN)


def test_missing_notebook_and_missing_parameters_cell(pair):
    with pytest.raises(RunError, match="Choose from: 01_try"):
        pairs.Pair(pair.folder, "02_other").current()
    edit(pair.script, ' tags=["parameters"]', "")
    with pytest.raises(RunError, match="0 parameters cells"):
        parameters.defaults(pair.current())


def test_only_a_cell_before_the_overrides_adds_parameters(pair):
    more = '# %% tags=["more-parameters"]\n{} = 1\n\n'
    pair.script.write_text(more.format("early") + SCRIPT + "\n" + more.format("late"))
    assert list(parameters.defaults(pair.current())) == ["early", "sizes", "loud", "output_dir"]


@needs_make
def test_make_paper_runs_only_the_chapters_of_the_three_figures(pair):
    for name in ("04_first", "05_second", "06_third", "07_beyond"):
        shutil.copy(pair.script, pair.folder / f"{name}.py")
    planned = re.findall(r"refresh (\w+)", make(pair, "--dry-run", "paper").stdout)
    assert sorted(planned) == ["04_first", "05_second", "06_third"]
