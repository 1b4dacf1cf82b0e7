"""Plain HDF5 files, whose writers differ in the order of the axes."""

import h5py
import numpy as np
import pytest

import qbstab as qb
from model_files import assert_same, example, refusal, terms, write_hdf5

S = example()
AH = terms(S, "AH")


@pytest.mark.parametrize("group", ["", "runs/rom/"])
def test_a_file_of_h5py(tmp_path, group):
    system = qb.load(write_hdf5(tmp_path, {group + k: v for k, v in terms(S).items()}))
    assert_same(system, S)
    assert system.notes.doubts == ()


def test_a_tall_H_shows_that_all_axes_are_reversed(tmp_path):
    system = qb.load(write_hdf5(tmp_path, {name: x.T for name, x in terms(S).items()}))
    assert_same(system, S)
    assert "written by columns" in system.notes.doubts[0]


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_tensor_shows_neither_its_output_axis_nor_the_order_of_A(tmp_path, symmetric):
    A = S.A + symmetric * S.A.T
    path = write_hdf5(tmp_path, {"lin": A, "quad": S.H.reshape(3, 3, 3)})
    names = {"A": "lin", "H": "quad"}
    assert "--output-axis" in refusal(path, names=names)
    assert_same(system := qb.load(path, names, output_axis="first"), qb.QBSystem(A, S.H))
    assert ("written by rows" in "".join(system.notes.doubts)) != symmetric


def test_attributes_can_make_it_a_map(tmp_path):
    with h5py.File(path := write_hdf5(tmp_path, AH), "r+") as file:
        file.attrs.update(dt=0.25, discrete=True, title="cavity")
    assert qb.load(path).dt == 0.25


def test_a_term_that_cannot_be_read_is_not_passed_over(tmp_path):
    parts = {"E/data": np.ones(3), "E/indices": np.arange(3), "E/indptr": np.arange(4)}
    assert refusal(write_hdf5(tmp_path, AH | parts)).startswith("E, taken for the mass matrix")
    link = h5py.ExternalLink("other.h5", "E")
    assert "E is a link" in refusal(write_hdf5(tmp_path, AH | {"E": link}))


def test_a_group_that_holds_itself_ends(tmp_path):
    with h5py.File(path := write_hdf5(tmp_path, AH), "r+") as file:
        file["loop/again"] = file.create_group("loop")
    assert_same(qb.load(path), qb.QBSystem(**AH))


def test_a_square_B_does_not_show_the_order_of_its_axes(tmp_path):
    arrays = {"A": -np.eye(2), "H": np.ones((2, 2, 2)), "B": np.array([[0, 1.0], [0, 0]])}
    assert "written by rows" in "".join(qb.load(write_hdf5(tmp_path, arrays)).notes.doubts)
