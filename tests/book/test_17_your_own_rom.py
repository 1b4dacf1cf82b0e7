"""The template, filled in as a user would."""

from pathlib import Path

import jupytext
import pytest

import qbstab as qb

TEMPLATE = Path(__file__).parents[2] / "notebooks" / "17_your_own_rom.py"
FITTED = """
import numpy as np, opinf
x = np.array([[0.1, 0.2, 0.3, 0.4]])
model = opinf.models.ContinuousModel("AH").fit(x, -x + 2 * x**2)
rom = opinf.ROM(model)
system, x0 = qb.from_opinf(rom), 0.25
"""


def run(names, model=None, **parameters):
    for cell in jupytext.read(TEMPLATE).cells:
        tags = cell.metadata.get("tags", ())
        if cell.cell_type == "code":
            exec(model if model and "model" in tags else cell.source, names)
        names |= parameters if "parameters" in tags else {}
    return names["report"]


def test_it_runs_twice_with_an_opinf_object_called_rom(tmp_path):
    pytest.importorskip("opinf")
    names = {}
    for _ in range(2):
        assert run(names, FITTED, output_dir=tmp_path).verdict == "converges"
    assert qb.load_report(tmp_path / "report.npz").verdict == "converges"


def test_two_files_are_a_range_and_are_never_overwritten(tmp_path):
    files = tmp_path / "report.npz", tmp_path / "other.npz"
    for file, rate in zip(files, (1, 2), strict=True):
        qb.certify(qb.QBSystem(A=-rate, H=1)).save(file)
    before = files[0].read_bytes()
    question = {"x0": 0.3, "spread": 0.1, "t_end": 1, "forever": False, "limits": (0, 0.5)}
    report = run({}, rom=files[0], up_to=files[1], output_dir=tmp_path, **question)
    assert report.within_limits and report.ranges and files[0].read_bytes() == before
