"""The notebook to copy, and `make rom`, which runs in a copy of the project."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import numpy as np
import pytest

import qbstab as qb
from model_files import write_npz
from pages import Page
from tools.runner import RunError, pairs, report

ROOT = Path(__file__).parents[2]
PAIR = pairs.Pair(ROOT / "notebooks", report.NOTEBOOK)
SQUARE = qb.QBSystem([[-1]], [[1]], B=[[1]])  # x' = −x + x² + u
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")


@pytest.fixture
def analyse(tmp_path, monkeypatch):
    """Run a copy's cells without a kernel, away from the companion. Returns the report."""

    def analyse(model_cell=None, **parameters):
        variables = {}
        for cell in jupytext.read(shutil.copy(PAIR.notebook, tmp_path)).cells:
            tags = cell.metadata.get("tags", [])
            if cell.cell_type == "code":
                exec(model_cell if model_cell and "model" in tags else cell.source, variables)
            if "parameters" in tags:
                variables.update(parameters)
        return variables["report"]

    monkeypatch.chdir(tmp_path)
    return analyse


@pytest.mark.parametrize(
    ("cell", "parameters", "verdict"),
    [
        ("system = qb.QBSystem(A=-1, H=1)", {}, "converges"),
        ("system = qb.QBSystem(A=-1, H=1); x0 = -5", {}, "converges"),
        ("system = qb.QBSystem(A=2.5, H=-2.5, dt=1)", {"x0": 0.1}, "converges"),
        ("system = qb.QBSystem(A=-1, H=1, B=1)", {"input_bound": 0.16}, "bounded"),
        ("system = qb.QBSystem(A=0, H=1)", {"x0": 1, "t_end": 0.5}, "finite_time"),
        ("system = qb.QBSystem(A=1, H=0)", {}, "not_certified"),
    ],
)
def test_the_template_with_another_model_cell(analyse, cell, parameters, verdict):
    assert analyse(cell, **parameters).verdict == verdict
    assert verdict.replace("_", " ") in Page(Path("build/report.html")).text
    certificate = Path("build/certificate.npz")
    assert (certificate.exists() and qb.load_region(certificate).proved) == ("not" not in verdict)


def test_the_example_reaches_its_cycle():
    cells = jupytext.read(PAIR.notebook).cells
    (shown,) = (c.outputs[0].data for c in cells if "result" in c.metadata.get("tags", []))
    assert "Verdict: cycles" in shown["text/plain"] and "period about 6.2832" in shown["text/html"]


def test_the_certificate_does_not_replace_the_model(analyse):
    qb.save_system(SQUARE, "certificate.npz")
    before = Path("certificate.npz").read_bytes()
    analyse(rom="certificate.npz", output_dir=".")
    assert Path("certificate.npz").read_bytes() == before
    assert qb.load_region("new_certificate.npz").proved


@pytest.fixture
def project(tmp_path):
    project = tmp_path / "project"
    shutil.copytree(ROOT / "tools" / "runner", project / "tools" / "runner")
    (project / "notebooks").mkdir()
    shutil.copy(PAIR.script, project / "notebooks")
    shutil.copy(ROOT / "Makefile", project)
    (project / "lib").mkdir()
    return project


def make_rom(project, *words):
    """As typed in the folder above the project."""
    kept = {k: v for k, v in os.environ.items() if k not in ("MAKEFLAGS", "PARAMS", "ROM")}
    return subprocess.run(
        ["make", "-C", "project", "ACTIVE_ENV=1", f"PYTHON={sys.executable}", "rom", *words],
        cwd=project.parent,
        env=kept | {"PWD": str(project.parent)},
        capture_output=True,
        text=True,
    )


@needs_make
def test_a_report_from_an_awkward_path_and_awkward_names(project, tmp_path):
    marked_up = "<u>notes & *more*<u>"
    arrays = {"A": [[-1]], "my H": [[1]], "B": [[1]], marked_up: np.ones((5, 7))}
    name = """-Zoë's "best" $HOME $(ROM) {1} <i>; #2.npz"""
    file = write_npz(tmp_path, arrays).rename(tmp_path / name)
    before = file.read_bytes()
    np.save(tmp_path / "start.npy", [-0.5])
    done = make_rom(project, f"ROM={name}", 'PARAMS=names={"H": "my H"} u=-2 x0=start.npy')
    assert done.returncode == 0, done.stderr
    (path,) = project.glob("build/rom/*/report.html")
    assert str(path.resolve()) in done.stdout
    page = Page(path)
    assert all(words in page.text for words in ("Proved: this run", "[-0.5]", name, marked_up))
    assert "Proved: this run" in done.stdout
    assert not page.tags & {"script", "link", "u", "i"}
    assert page.addresses and all(address.startswith("data:") for address in page.addresses)
    assert 2.99 < qb.load_region(path.with_name("certificate.npz")).ball_radius <= 3
    assert file.read_bytes() == before


@needs_make
def test_a_range_of_models_with_an_input_table_and_an_output_limit(project, tmp_path):
    for name, decay in (("slow", 2), ("fast", 3)):
        qb.save_system(qb.QBSystem(-decay, 0, B=1), tmp_path / f"{name}.npz")
    (tmp_path / "input.csv").write_text("t,u\n0,0\n1,1\n")
    (tmp_path / "probe.txt").write_text("10\n")
    options = "up_to=fast.npz u=input.csv outputs=probe.txt limits=-inf,6 x0=0 spread=0.01 t_end=5"
    done = make_rom(project, "ROM=slow.npz", f"PARAMS={options}")
    assert done.returncode == 0, done.stderr
    report = qb.load_report(*project.glob("build/rom/*/report.npz"))
    # With the last row held, the slow model's output rises to 10 u / 2.
    assert report.within_limits and 4.99 < report.bounds[0, 1] < 6


@needs_make
def test_a_doubt_about_a_table_stands_beside_the_verdict(project, tmp_path):
    qb.save_system(qb.QBSystem(-np.eye(2), None), tmp_path / "model.npz")
    (tmp_path / "starts.csv").write_text("a,b\n1.5,2.5\n3.5,4.5\n")
    done = make_rom(project, "ROM=model.npz", "PARAMS=x0=starts.csv")
    assert "was read with a state in each column" in " ".join(done.stdout.split())


@needs_make
def test_a_refused_file_leaves_its_reason_and_no_older_certificate(project, tmp_path):
    file = write_npz(tmp_path, {"A": -np.eye(3), "H": np.eye(3, 6)})
    folder = project / report._folder(file)
    folder.mkdir(parents=True)
    (folder / "certificate.npz").touch()
    done = make_rom(project, f"ROM={file}")
    assert done.returncode != 0
    assert "ordering='lower'" in done.stderr
    assert "ordering='lower'" in Page(folder / "report.html").text
    assert not (folder / "certificate.npz").exists()


@needs_make
def test_an_option_outside_PARAMS_is_not_ignored(project):
    assert "--strays='ordering'" in make_rom(project, "-n", "ROM=a.mat", "ordering=lower").stdout
    with pytest.raises(RunError, match="no variable ordering"):
        report.report(PAIR, "a.mat", "", ".", "ordering")


@pytest.mark.parametrize(
    ("rom", "options", "words"),
    [
        ("", "", "Name a model file"),
        ("missing.mat", "", "There is no file"),
        ("model.npz", "order=lower", "no parameter 'order'"),
        ("model.npz", "output_dir=.", "no parameter 'output_dir'"),
        ("model.npz", "x0=missing.npy", "Check x0"),
        ("model.npz", "--trap", "name=value"),
        ("model.npz", "names=Q", "Cannot use names=Q"),
        ("model.npz", "input_bound=large", "Pass a number"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tmp_path, monkeypatch, rom, options, words):
    monkeypatch.chdir(tmp_path)
    qb.save_system(SQUARE, "model.npz")
    with pytest.raises(RunError, match=words):
        report.report(PAIR, rom, options, ".", "")
    assert not Path("build").exists()


def test_options_are_read_as_the_notebook_needs_them():
    defaults = {"names": None, "model": None, "near": None}
    options = report._options("names=H=Q,c=none model=2024 near=-1,2e-3", defaults)
    assert options == {"names": {"H": "Q", "c": None}, "model": "2024", "near": [-1, 2e-3]}


def test_files_of_one_name_get_folders_of_their_own():
    assert report._folder(Path("run1/model.mat")) != report._folder(Path("run2/model.mat"))
