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


def test_other_names_are_asked_for(tmp_path):
    path = write_npz(tmp_path, {"powers": POWERS, "W": C})
    assert "--names coefficients=NAME" in refusal(path)
    path = write_npz(tmp_path, {"P": POWERS, "W": C, "dt": 0.5, "discrete": True})
    assert "from_monomials" in refusal(path)
    system = qb.load(path, {"exponents": "P", "coefficients": "W"})
    assert (system.rhs(X, U).tolist(), system.dt) == (RATES, 0.5)


def test_square_coefficients_need_their_output_axis(tmp_path):
    path = write_v5(tmp_path, {"powers": [[1, 0], [0, 4]], "coef": [[1, 2], [3, 4]]})
    assert "--output-axis" in refusal(path)
    assert qb.load(path, output_axis="first").rhs([1, 2]).tolist() == [33, 67]
    assert qb.load(path, output_axis="last").rhs([1, 2]).tolist() == [49, 66]


@pytest.mark.parametrize("write", [write_npz, write_text])
def test_one_state(tmp_path, write):
    path = write(tmp_path, {"exponents": [1, 5], "coefficients": [-1, 1]})
    assert qb.load(path).rhs(2).tolist() == [30]


def test_column_numbers_are_a_header_only_if_the_shapes_say_so(tmp_path):
    (tmp_path / "exponents.csv").write_text("0,1\n1,0\n2,2")
    for header in ("", "0,1,2\n"):
        (tmp_path / "coefficients.csv").write_text(f"{header}1.0,2,3\n4,5,6")
        assert qb.load(tmp_path).rhs([2, 3]).tolist() == [115, 238]
    (tmp_path / "exponents.csv").write_text("0,1\n0,1\n1,0\n2,2")
    assert qb.load(tmp_path).rhs([2, 3]).tolist() == [115, 238]


def test_exponents_as_text_beside_binary_coefficients(tmp_path):
    np.save(tmp_path / "coefficients.npy", [[1, 2, 3], [4, 5, 6]])
    (tmp_path / "exponents.csv").write_text("0,1\n1,0\n2,2")
    assert qb.load(tmp_path).rhs([2, 3]).tolist() == [115, 238]
    (tmp_path / "exponents.csv").write_text("0,1\n1,0\n2,n/a")
    assert "exponents.csv, line 3" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"exponents": POWERS.T, "coefficients": C}, "a row of exponents for each monomial"),
        ({"exponents": POWERS[:, :2].T, "coefficients": C}, "a row of exponents for each"),
        ({"exponents": POWERS / 2, "coefficients": C}, "not a whole number"),
        ({"exponents": POWERS, "coefficients": C, "E": 2 * np.eye(2)}, "remove any other term"),
        ({"exponents": POWERS, "coefficients": C, "coefficients_std": C}, "--names coefficients"),
    ],
)
def test_what_has_no_single_reading_is_refused(tmp_path, arrays, words):
    assert words in refusal(write_npz(tmp_path, arrays))
