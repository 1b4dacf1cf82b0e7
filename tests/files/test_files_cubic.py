"""A cubic term is read in every layout and format, or asked about, and never dropped."""

from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qbstab as qb
from model_files import (
    SPARSE_WRITERS,
    TENSOR_WRITERS,
    WRITERS,
    assert_same,
    cell,
    cubic,
    example,
    refusal,
    terms,
    write_npy,
    write_npz,
    write_v5,
    write_v73,
)

AH, G, x = terms(example(), "AH"), cubic(), np.array([1.0, -2.0, 5.0])
CUBIC = qb.QBSystem(**AH, G=G)
TRIPLES = list(product(range(3), repeat=3))
PRODUCTS = {
    "upper": [x[i] * x[j] * x[k] for i, j, k in TRIPLES if i <= j <= k],
    "lower": [x[i] * x[j] * x[k] for i, j, k in TRIPLES if i >= j >= k],
}


def cubic_part(system):
    return system.G @ np.kron(x, np.kron(x, x))


@pytest.mark.parametrize("write", WRITERS)
def test_a_flat_G(tmp_path, write):
    assert_same(system := qb.load(write(tmp_path, AH | {"G": G})), CUBIC)
    assert system.notes.doubts == ()


@pytest.mark.parametrize("write", SPARSE_WRITERS)
def test_a_sparse_G(tmp_path, write):
    assert_same(qb.load(write(tmp_path, AH | {"G": sp.csc_array(G)})), CUBIC)
    path = write(tmp_path, AH | {"G": sp.csc_array(G[:, :10])})
    assert_allclose(cubic_part(qb.load(path, ordering="lower")), G[:, :10] @ PRODUCTS["lower"])


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("ordering", PRODUCTS)
def test_a_compressed_G_needs_its_ordering(tmp_path, write, ordering):
    path = write(tmp_path, AH | {"G": G[:, :10]})
    assert f"--ordering {ordering}" in refusal(path)
    assert_allclose(cubic_part(qb.load(path, ordering=ordering)), G[:, :10] @ PRODUCTS[ordering])


@pytest.mark.parametrize("write", TENSOR_WRITERS)
@pytest.mark.parametrize("name", ["G", "A4", "A3", "D", "X", "nonlinearity"])
def test_four_axes_are_the_cubic_term_under_any_name(tmp_path, write, name):
    path = write(tmp_path, AH | {name: (T := G.reshape(3, 3, 3, 3))})
    for axis, indices in (("first", "ijkl,j,k,l"), ("last", "jkli,j,k,l")):
        system = qb.load(path, output_axis=axis)
        assert_allclose(cubic_part(system), np.einsum(indices, T, x, x, x))
    assert ("by its shape alone" in "".join(system.notes.doubts)) == (name != "G")
    if write in (write_npz, write_npy):
        assert_same(qb.load(path), CUBIC)
    else:
        assert "--output-axis" in refusal(path)


@pytest.mark.parametrize("write", [write_v5, write_v73])
def test_a_cell_with_a_tensor_for_each_equation(tmp_path, write):
    path = write(tmp_path, AH | {"G": cell(*G.reshape(3, 3, 3, 3))})
    assert_same(qb.load(path, output_axis="last"), CUBIC)


@pytest.mark.parametrize("name", ["K", "T", "W", "nonlinear"])
def test_a_cubic_width_under_another_name_is_asked_about(tmp_path, name):
    path = write_npz(tmp_path, AH | {name: G})
    assert f"--names G={name}" in refusal(path) and "none" not in refusal(path)
    assert_same(qb.load(path, {"G": name}), CUBIC)


@pytest.mark.parametrize(
    "extra", [{"G": G.T}, {"G": G, "cubic": G}, {"G": G, "D": np.ones((3,) * 4)}]
)
def test_a_transposed_or_second_G_is_not_passed_over(tmp_path, extra):
    assert "none" not in refusal(write_npz(tmp_path, AH | extra))


def test_with_two_states_a_compressed_G_has_the_shape_of_H(tmp_path):
    A, wide, z = np.zeros((2, 2)), [[1, 2, 3, 4], [0, 0, 0, 1]], [1, 10]
    path = write_npz(tmp_path, {"A": A, "G": wide})
    assert "--names G=G" in refusal(path) and "--names H=G" in refusal(path)
    assert qb.load(path, {"G": "G"}).rhs(z).tolist() == [4321, 1000]
    assert qb.load(path, {"H": "G"}).rhs(z).tolist() == [451, 100]
    path = write_npz(tmp_path, {"A": A, "H": np.eye(2, 3), "G": wide})
    assert qb.load(path).rhs(z).tolist() == [4322, 1010]


@pytest.mark.parametrize("write", WRITERS)
def test_one_state_and_no_quadratic_term(tmp_path, write):
    assert qb.load(write(tmp_path, {"A": -1, "G": 4})).rhs(2).tolist() == [30]


def test_a_cubic_term_belongs_to_its_own_model(tmp_path):
    path = write_v5(tmp_path, {"rom": AH, "other": AH | {"G": G}})
    assert_same(qb.load(path, model="other"), CUBIC)
    assert_same(system := qb.load(path, model="rom"), qb.QBSystem(**AH))
    assert "other.G" in system.notes.doubts[0]


def test_a_gramian_is_no_cubic_term(tmp_path):
    assert_same(qb.load(write_npz(tmp_path, AH | {"G": np.eye(3)})), qb.QBSystem(**AH))


def test_the_limit_with_a_cubic_term(tmp_path):
    path = write_v5(tmp_path, {"A": np.eye(41), "G": sp.csc_array((41, 41**3))})
    assert "40 with a cubic term" in refusal(path)
