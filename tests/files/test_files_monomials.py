"""A matrix of coefficients beside a table of exponents."""

import numpy as np
import pytest

import qbstab as qb
from model_files import WRITERS, refusal, write_hdf5, write_npz, write_text, write_v5

POWERS = np.array([[0, 1, 0], [1, 0, 0], [3, 2, 0], [1, 0, 2]])  # of x1, x2 and u
C = np.array([[1, -2, 0, 3], [-1, 0, 0.5, 0]])
X, U, RATES = [2, 3], 5, [3 - 4 + 3 * 2 * 25, -3 + 0.5 * 8 * 9]


@pytest.mark.parametrize("write", [*WRITERS, write_hdf5])
@pytest.mark.parametrize("stored", [{"coefficients": C}, {"Xi": C.T}])
def test_every_format_and_either_axis(tmp_path, write, stored):
    system = qb.load(write(tmp_path, {"exponents": POWERS, **stored}))
    assert system.rhs(X, U).tolist() == RATES and system.notes.doubts == ()


def test_names_cannot_drop_the_higher_terms_of_a_saved_system(tmp_path):
    qb.save_system(qb.from_monomials(POWERS, C, inputs=1), path := tmp_path / "saved.npz")
    assert qb.load(path).rhs(X, U).tolist() == RATES
    assert "Leave out --names" in refusal(path, names={"A": "A"})


def test_other_names_lead_to_from_monomials(tmp_path):
    for arrays in ({"powers": POWERS, "W": C}, {"P": POWERS, "W": C}):
        assert "from_monomials" in refusal(write_npz(tmp_path, arrays))


def test_other_names_can_be_given(tmp_path):
    path = write_npz(tmp_path, {"P": POWERS, "W": C})
    system = qb.load(path, {"exponents": "P", "coefficients": "W"})
    assert system.rhs(X, U).tolist() == RATES
    assert "--names coefficients=NAME" in refusal(path, names={"exponents": "P"})


def test_a_flag_makes_it_a_map(tmp_path):
    system = qb.load(write_npz(tmp_path, {"exps": POWERS, "Xi": C, "dt": 0.5, "discrete": True}))
    assert (system.rhs(X, U).tolist(), system.dt) == (RATES, 0.5)


@pytest.mark.parametrize("extra", [{}, {"coefficients": C}])
def test_exponents_beside_a_model_of_matrices_leave_a_doubt(tmp_path, extra):
    arrays = {"A": -np.eye(2), "H": np.eye(2, 4), "exponents": POWERS}
    system = qb.load(write_npz(tmp_path, arrays | {k: v[:, :2] for k, v in extra.items()}))
    assert system.rhs([1, 2]).tolist() == [0, 0] and "exponents (4 × 3)" in system.notes.doubts[0]


def test_square_coefficients_need_their_output_axis(tmp_path):
    path = write_v5(tmp_path, {"powers": [[1, 0], [0, 4]], "coef": [[1, 2], [3, 4]]})
    assert "--output-axis" in refusal(path)
    assert qb.load(path, output_axis="first").rhs([1, 2]).tolist() == [33, 67]
    assert qb.load(path, output_axis="last").rhs([1, 2]).tolist() == [49, 66]


@pytest.mark.parametrize("write", [write_npz, write_text])
def test_one_state(tmp_path, write):
    path = write(tmp_path, {"exponents": [1, 5], "coefficients": [-1, 1]})
    assert qb.load(path).rhs(2).tolist() == [30]


def test_column_numbers_are_never_dropped(tmp_path):
    (tmp_path / "exponents.csv").write_text("0,1\n1,0\n2,2")
    (tmp_path / "coefficients.csv").write_text("1.0,2,3\n4,5,6")
    assert qb.load(tmp_path).rhs([2, 3]).tolist() == [115, 238]
    (tmp_path / "coefficients.csv").write_text("0,1,2\n1.0,2,3\n4,5,6")
    assert "Remove any column numbers" in refusal(tmp_path)
    (tmp_path / "exponents.csv").write_text("0,1,0\n1,0,0\n2,2,1")  # an input, or a third state
    assert "starts like column numbers" in qb.load(tmp_path, output_axis="first").notes.doubts[0]


def test_exponents_as_text_beside_binary_coefficients(tmp_path):
    np.save(tmp_path / "coefficients.npy", [[1, 2, 3], [4, 5, 6]])
    (tmp_path / "exponents.csv").write_text("0,1\n1,0\n2,2")
    assert qb.load(tmp_path).rhs([2, 3]).tolist() == [115, 238]
    (tmp_path / "exponents.csv").write_text("0,1\n1,0\n2,n/a")
    assert "exponents.csv: line 3" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"exponents": POWERS.T, "coefficients": C}, "a row of exponents for each monomial"),
        ({"exponents": POWERS[:, :2].T, "coefficients": C}, "a row of exponents for each"),
        ({"exponents": POWERS / 2, "coefficients": C}, "not a whole number"),
        ({"exponents": POWERS, "coefficients": C, "E": 2 * np.eye(2)}, "no other term"),
        ({"exponents": POWERS, "coefficients": C, "coefficients_std": C}, "one of coefficients"),
    ],
)
def test_what_has_no_single_reading_is_refused(tmp_path, arrays, words):
    assert words in refusal(write_npz(tmp_path, arrays))
