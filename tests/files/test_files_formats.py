"""Octave's text and Matrix Market, against files that Octave and SciPy write."""

import gzip
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import qbstab as qb
from model_files import (
    assert_same,
    example,
    refusal,
    terms,
    write_market,
    write_npy,
    write_octave,
    write_text,
)

OCTAVE = Path(__file__).parent / "octave"
S = example()
AH = terms(S, "AH")


def counting(*shape):
    return np.arange(1, np.prod(shape) + 1).reshape(shape, order="F") / 8


@pytest.mark.parametrize("end", ["\n", "\r\n", "  \n\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_workspace_that_octave_wrote(tmp_path, end, encoding):
    text = (OCTAVE / "workspace.txt").read_text().replace("\n", end)
    (tmp_path / "rom.mat").write_bytes(text.encode(encoding))
    expected = qb.QBSystem(  # as in write.m
        A=counting(2, 2),
        H=[[0, 50, 0, 0], [0, 0, 0, 0.1]],
        G=counting(2, 2, 2, 2),
        E=np.diag([2, 3]),
        B=[[1, -2], [300, 4]],
        N=[np.float32([[0.1, 2], [3, 4]]), np.zeros((2, 2))],
        c=[0.5, 0.75],
        dt=0.25,
    )
    assert_same(system := qb.load(tmp_path / "rom.mat", output_axis="first"), expected)
    assert "f (an Octave function handle)" in system.notes.doubts[0]


def test_a_struct_that_is_cut_short_is_refused(tmp_path):
    whole = (OCTAVE / "workspace.txt").read_text()
    for end in range(whole.index("# name: rom"), whole.index("# name: title"), 3):
        (tmp_path / "rom.txt").write_text(whole[:end])
        refusal(tmp_path / "rom.txt", output_axis="first")


@pytest.mark.parametrize("start", ["# Created", "# name", "# type"])
def test_an_octave_matrix_in_a_folder(tmp_path, start):
    text, folder = (OCTAVE / "H.txt").read_text(), write_text(tmp_path, {"A": -np.eye(2)})
    (folder / "H.txt").write_text(text[text.index(start) :].rstrip())
    assert_same(qb.load(folder), qb.QBSystem(-np.eye(2), [[50, 0, 0, 0], [0, 0, 0, 1]]))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("# nnz: 2\n", "", "'# nnz:' is missing"), ("50", "5,0", "5,0"), ("2 4 1", "", "3 numbers")],
)
def test_a_damaged_variable_is_named(tmp_path, old, new, words):
    (path := tmp_path / "rom.txt").write_text((OCTAVE / "H.txt").read_text().replace(old, new))
    assert refusal(path).startswith("H is truncated or damaged") and words in refusal(path)


@pytest.mark.parametrize(
    ("first", "step"), [("0", "0.1"), ("1.8", "0.05"), ("-0.3", "0.1"), ("1000.3", "-0.01")]
)
@pytest.mark.parametrize("n", [3, 4, 7])
def test_a_range_ends_on_its_limit(tmp_path, first, step, n):
    entries = [float(Decimal(first) + i * Decimal(step)) for i in range(n)]
    path = write_octave(tmp_path, {"A": -np.eye(n), "H": np.eye(n, n * n)})
    start = f"{path.read_text()}# name: c\n# type: range\n# base, limit\n{first}"
    for limit in (entries[-1], entries[-1] + 0.999 * float(step)):
        path.write_text(f"{start} {limit} {step}\n")
        assert (c := qb.load(path).c).tolist() == pytest.approx(entries, rel=1e-15, abs=1e-16)
        assert min(entries[0], limit) <= c[-1] <= max(entries[0], limit)


@pytest.mark.parametrize("layout", [np.asarray, sp.coo_array])
@pytest.mark.parametrize(("symmetry", "sign"), [("general", 2), ("symmetric", 1), ("skew", -1)])
def test_matrix_market_stores_one_triangle(tmp_path, layout, symmetry, sign):
    folder, A = write_market(tmp_path, AH), S.A + sign * S.A.T
    scipy.io.mmwrite(folder / "A.mtx", layout(A), symmetry=symmetry + "-symmetric" * (sign < 0))
    assert_same(qb.load(folder), qb.QBSystem(A, S.H))


@pytest.mark.parametrize(
    ("kind", "body", "words"),
    [
        ("coordinate real general", "3 9 2\n1 1 5\n", "the 2 entries"),
        ("coordinate real general", "3 9 1\n1 1 5\n1 2 5\n", "the 1 entries"),
        ("coordinate real general", "3 9 1\n1 1 1,5\n", "'1,5'"),  # SciPy reads 1
        ("coordinate real general", "3 9 1\n0 1 5\n", "from 1 to the size"),
        ("coordinate real general", "3 9 1\n1 1.5 5\n", "from 1 to the size"),
        ("coordinate real general", "3 9 2\n1 1 5\n1 1 5\n", "several entries at one index"),
        ("coordinate real symmetric", "3 9 1\n1 1 5\n", "line of sizes"),
        ("coordinate pattern general", "3 9 1\n1 1\n", "no matrix of real numbers"),
        ("coordinate complex general", "3 9 1\n1 1 5 5\n", "no matrix of real numbers"),
        ("array real general", "", "line of sizes"),
    ],
)
def test_a_bad_matrix_market_file_is_named(tmp_path, kind, body, words):
    folder = write_market(tmp_path, AH)
    (folder / "H.mtx").write_text(f"%%MatrixMarket matrix {kind}\n{body}")
    assert refusal(folder).startswith("H") and words in refusal(folder)


def test_formats_mix_in_a_folder(tmp_path):
    folder = write_npy(tmp_path, terms(S, "AN"))
    scipy.io.mmwrite(folder / "H.mtx", sp.coo_array(S.H))
    np.savetxt(folder / "B.csv", S.B, delimiter=",")
    write_octave(folder, {"anything": S.c}).rename(folder / "c.txt")
    assert_same(system := qb.load(folder), qb.QBSystem(**terms(S, "AHBNc")))
    assert sp.issparse(system.H)


def test_a_compressed_term_is_refused(tmp_path):
    folder = write_market(tmp_path, terms(S, "AHE"))
    (packed := folder / "E.mtx.gz").write_bytes(gzip.compress((folder / "E.mtx").read_bytes()))
    (folder / "E.mtx").unlink()
    for name in ("E.mtx.gz", "E.mtx.bz2", "E.csv.zip", "E.npy.gz"):
        packed = packed.rename(folder / name)
        assert refusal(folder).startswith("E, taken for the mass matrix")


def test_a_pickled_or_truncated_npy_is_refused(tmp_path):
    folder = write_npy(tmp_path, AH | {"c": np.array({}, dtype=object)})
    assert "pickled" in refusal(folder)
    (folder / "c.npy").write_bytes((write_npy(tmp_path, terms(S, "c")) / "c.npy").read_bytes()[:-4])
    assert "c is truncated" in refusal(folder)
    (folder / "c.npy").unlink()
    (folder / "junk.npy").write_bytes(b"\x93NUMPY\x01\0\x03\0{'\n")
    assert "junk.npy" in qb.load(folder).notes.doubts[0]
