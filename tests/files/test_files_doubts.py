"""A possible term is read, refused, asked about or named beside the verdict, but never lost."""

import json
import re

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

import qbstab as qb
from model_files import (
    WRITERS,
    as_flag,
    assert_same,
    refusal,
    write_npz,
    write_text,
    write_v5,
    write_v73,
)
from qbstab._cli import main
from qbstab._files import load_with_report

binary = pytest.mark.parametrize("write", [write_npz, write_v5, write_v73])
every_format = pytest.mark.parametrize("write", WRITERS)
SQUARES = {"A": -np.eye(2), "H": np.array([[1.0, 0, 0, 0], [0, 0, 0, 1]])}  # x_i' = −x_i + x_i²
THREE = {"A": -np.eye(3), "H": np.ones((3, 9))}


@pytest.mark.parametrize("shape", [(3, 27), (3, 10), (3, 81), (3, 15), (3,) * 5, (3,) * 6])
@pytest.mark.parametrize("saved", [{}, {"format_version": 1, **vars(qb.QBSystem(**THREE))}])
def test_higher_terms_in_every_layout(tmp_path, shape, saved):
    message = refusal(write_npz(tmp_path, THREE | saved | {"W": np.ones(shape)}))
    assert message.startswith("W (3 × ") and "none" not in message


@pytest.mark.parametrize("arrays", [THREE, {"A": THREE["A"]}])
@pytest.mark.parametrize("shape", [(3, 9), (3, 6), (3, 3, 3)])
def test_a_quadratic_array_is_asked_about_under_any_name(tmp_path, arrays, shape):
    message = refusal(write_npz(tmp_path, arrays | {"advection": np.ones(shape)}))
    assert "advection" in message and "none" not in message


@every_format
@pytest.mark.parametrize("name", ["a", "b", "g", "k", "A0", "forcing"])
def test_a_likely_constant_is_asked_about(tmp_path, write, name):
    path = write(tmp_path, SQUARES | {name: [1.0, 0.0]})
    assert f"--names c={name}" in refusal(path)
    with pytest.raises(qb.NotCertifiable, match="No equilibrium"):  # x² − x + 1 has no root
        qb.certify(qb.load(path, {"c": name}))
    assert f"{name} (" in qb.load(path, {"c": None, "B": None}).notes.doubts[0]


def test_a_one_letter_vector_takes_the_suffix_of_its_model(tmp_path):
    path = write_npz(tmp_path, {"Ahat": SQUARES["A"], "Hhat": SQUARES["H"], "ghat": [1, 0]})
    assert "--names c=ghat" in refusal(path)


@pytest.mark.parametrize(
    "extra",
    [
        {"x0": np.ones(3)},
        {"mean": np.ones(3)},
        {"X": np.ones((3, 10))},
        {"snapshots": np.ones((3, 27))},
        {"Atrue": np.eye(3), "Htrue": np.ones((3, 9))},
        {"a": np.ones(3), "c": np.zeros(3)},
    ],
)
def test_an_ordinary_workspace_loads_with_its_doubt(tmp_path, extra):
    system = qb.load(write_npz(tmp_path, THREE | extra))
    assert_same(system, qb.QBSystem(**THREE))
    assert f"{next(iter(extra))} (3" in system.notes.doubts[0]


def test_a_plain_file_leaves_no_doubt(tmp_path):
    assert qb.load(write_npz(tmp_path, THREE | {"t": np.arange(50), "Re": 100})).notes.doubts == ()


@pytest.mark.parametrize(
    "extra",
    [
        {"E": np.diag([1, 1, 0])},
        {"B": np.ones((3, 2)), "N": np.eye(3)},
        {"Q": np.ones((3, 9))},
        {"B": np.ones((2, 3))},
        {"c": np.array({}, dtype=object)},
    ],
)
def test_no_advice_drops_a_term(tmp_path, extra):
    assert "=none" not in refusal(write_npz(tmp_path, THREE | extra))


@pytest.mark.parametrize(("sign", "code"), [(1, 0), (-1, 1)])
def test_a_doubt_stands_beside_the_verdict(tmp_path, capsys, sign, code):
    path = str(write_npz(tmp_path, SQUARES | {"A": sign * SQUARES["A"], "mean": [1, 0]}))
    assert main(["certify", path, "--Q", "identity"]) == code
    assert capsys.readouterr().out.count("mean (2)") == 1
    main(["certify", path, "--Q", "identity", "--json"])
    assert json.loads(capsys.readouterr().out)["doubts"] == list(qb.load(path).notes.doubts)


def test_a_table_that_may_be_triplets_leaves_a_doubt(tmp_path):
    folder = write_text(tmp_path, {"A": -np.eye(2), "H": [[1, 1, 50], [2, 4, 1]]})
    assert "(i, j, value) of a sparse matrix" in qb.load(folder).notes.doubts[0]


def elsewhere(group, name, way, folder):
    """Replace a dataset by one whose numbers are in another file."""
    value, attributes = group[name][()], dict(group[name].attrs)
    del group[name]
    with h5py.File(folder / "other.h5", "w") as other:
        other["x"] = value
    if way == "link":
        group[name] = h5py.ExternalLink(str(folder / "other.h5"), "x")
        return
    if way == "virtual":
        layout = h5py.VirtualLayout(value.shape, value.dtype)
        layout[...] = h5py.VirtualSource(folder / "other.h5", "x", value.shape)
        group.create_virtual_dataset(name, layout)
    else:
        value.tofile(folder / "raw")
        group.create_dataset(name, value.shape, value.dtype, external=str(folder / "raw"))
    group[name].attrs.update(attributes)


@pytest.mark.parametrize("way", ["link", "virtual", "external"])
@pytest.mark.parametrize("name", ["A", "H/data", "H/jc", "rom/c", "operator_0/entries"])
def test_numbers_in_another_file_are_refused(tmp_path, capsys, way, name):
    path = write_v73(tmp_path, THREE | {"H": sp.csc_array(THREE["H"]), "rom": {"c": np.ones(3)}})
    if "operator" in name:
        with h5py.File(path := tmp_path / "rom.h5", "w") as file:
            file.create_dataset("meta", (0,), float).attrs["num_operators"] = 1
            file.create_dataset("operator_0/meta", (0,), float).attrs["class"] = "LinearOperator"
            file[name] = THREE["A"]
    with h5py.File(path, "r+") as file:
        elsewhere(file, name, way, tmp_path)
    assert "stored in another file" in refusal(path)
    assert main(["certify", str(path)]) == 2 and "another file" in capsys.readouterr().err


@binary
@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_integers_are_not_rounded(tmp_path, write, dtype):
    assert qb.load(write(tmp_path, {"A": -1, "H": dtype(2**53 + 2)})).H.item() == 2**53 + 2
    for value in (2**53 + 1, np.iinfo(dtype).max):
        assert "no double holds" in refusal(write(tmp_path, {"A": -1, "H": dtype(value)}))


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="long doubles are doubles here")
def test_long_doubles_are_not_rounded(tmp_path):
    assert qb.load(write_npz(tmp_path, {"A": -1, "H": np.longdouble(0.1)})).H.item() == 0.1
    assert "no double holds" in refusal(write_npz(tmp_path, {"A": -1, "H": np.longdouble(1) / 3}))


@pytest.mark.parametrize(("name", "columns"), [("A", 2), ("H", 4)])
def test_repeated_sparse_entries_are_refused(tmp_path, name, columns):
    repeated = sp.csc_array(([1e20, 1, -1e20], [0, 0, 0], [0] + [3] * columns), (2, columns))
    assert "several entries at one index" in refusal(
        write_v73(tmp_path, SQUARES | {name: repeated})
    )


def test_a_doubt_offers_every_free_term_and_no_taken_one(tmp_path):
    arrays = {"A": -np.eye(3), "H": np.ones((3, 9)), "Bin": np.ones((3, 1))}
    for more, offered in ({}, ["c", "B"]), ({"c": np.ones(3)}, ["B"]):
        _, lines = load_with_report(write_npz(tmp_path, arrays | more), spell=as_flag)
        assert re.findall(r"--names (\w)=Bin", " ".join(lines)) == offered


def test_a_model_file_is_not_called_a_damaged_claim(tmp_path):
    with pytest.raises(qb.ModelError, match="no saved region"):
        qb.load_region(write_v73(tmp_path, THREE))


@pytest.mark.parametrize("terms", [{"B": [1, 0], "C": [0, 1]}, {"C": [0, 1]}, {"C": [[0], [1]]}])
def test_a_C_may_be_an_output(tmp_path, terms):
    np.savez(path := tmp_path / "rom.npz", A=-np.eye(2), H=np.ones((2, 4)), **terms)
    assert "not for an output" in qb.load(path, quiet=True).notes.doubts[0]
    assert not qb.load(path, {"c": "C"}, quiet=True).notes.doubts


@pytest.mark.parametrize(
    ("H", "words"),
    [
        ("1.000;0;0;0\n0;0;0;0", "decimal point in 1.000"),
        *[
            (f"{title}\n1 0 0 0\n0 0 0 0", "may scale it")
            for title in ("H (×10³)", "H (x1e3)", "H over 1000", "% 1.0e+03 *", "H in 10⁻²")
        ],
    ],
)
def test_a_table_that_may_mean_other_magnitudes(tmp_path, H, words):
    (tmp_path / "A.csv").write_text("-1,5;0\n0;-1,5")
    (tmp_path / "H.csv").write_text(H, "utf-8")
    assert words in qb.load(tmp_path, quiet=True).notes.doubts[0]


@pytest.mark.parametrize("sign", [{"Ts": 0.1}, {"model_type": "discrete"}])
@pytest.mark.parametrize("name", ["again.npz", "again.mat"])
def test_a_saved_system_stays_in_doubt(tmp_path, sign, name):
    np.savez(path := tmp_path / "rom.npz", A=-1.5, H=0, **sign)
    qb.save_system(qb.load(path, quiet=True), tmp_path / name)
    again = qb.load(tmp_path / name, quiet=True)
    assert again.A == -1.5 and "saved with assumptions" in again.notes.doubts[0]


def test_square_coefficients_are_asked_about(tmp_path):
    np.savez(path := tmp_path / "rom.npz", exponents=np.eye(2), Xi=[[-1, 100], [0, -1]])
    with pytest.raises(qb.ModelError, match="two readings"):
        qb.load(path)
    assert qb.load(path, output_axis="last", quiet=True).A.tolist() == [[-1, 0], [100, -1]]


@pytest.mark.parametrize("step", ["rom_dt", "Ts_r", "is_map"])
def test_a_time_step_with_an_affix_may_mean_a_map(tmp_path, step):
    np.savez(path := tmp_path / "rom.npz", A=-np.eye(2), H=np.ones((2, 4)), **{step: 0.1})
    assert step in qb.load(path, quiet=True).notes.doubts[0]
