"""Layouts and names: what is unambiguous is read, and everything else is asked."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from model_files import (
    WRITERS,
    as_flag,
    assert_same,
    cell,
    example,
    refusal,
    terms,
    write_npz,
    write_v5,
    write_v73,
)
from qbstab import ModelError, QBSystem
from qbstab._files import load, load_with_report
from qbstab.cases.small import liao3

matlab = pytest.mark.parametrize("write", [write_v5, write_v73])
every_format = pytest.mark.parametrize("write", WRITERS)
S = example()
AH = terms(S, "AH")


def report(path, **options):
    return "\n".join(load_with_report(path, spell=as_flag, **options)[1])


@every_format
def test_every_term_is_read(tmp_path, write):
    assert_same(load(write(tmp_path, terms(S) | {"N": np.hstack(S.N)})), S)


@every_format
@pytest.mark.parametrize(
    ("ordering", "F"),
    [
        ("lower", [[0, 1, 0, 0, 0, 1], [0, 0, 0, -6, -4, 0], [0, 0, 0, 0, 2, -1]]),
        ("upper", [[0, 1, 0, 0, 0, 1], [0, 0, -6, 0, -4, 0], [0, 0, 0, 0, 2, -1]]),
    ],
)
def test_liao3_in_both_compressed_orders(tmp_path, write, ordering, F):
    path = write(tmp_path, {"A": liao3().A, "F": F})
    assert "--ordering upper" in refusal(path)
    assert_same(load(path, ordering=ordering), liao3())


def test_two_states_have_one_ordering(tmp_path):
    system = load(write_npz(tmp_path, {"A": np.zeros((2, 2)), "H": [[1, 2, 3], [4, 5, 6]]}))
    assert system.rhs([1, 10]).tolist() == [321, 654]


def test_a_numpy_tensor_has_its_output_axis_first_and_says_so(tmp_path):
    path = write_npz(tmp_path, {"L": S.A, "Q": S.H.reshape(3, 3, 3)})
    assert_same(load(path), QBSystem(**AH))
    assert "output axis first" in report(path)


@matlab
@pytest.mark.parametrize(("axis", "product"), [("first", "ijk,j,k"), ("last", "jki,j,k")])
def test_a_matlab_tensor_needs_its_output_axis(tmp_path, write, axis, product):
    Q, x = S.H.reshape(3, 3, 3), np.array([1.0, -2.0, 5.0])
    Q = Q + Q.transpose(1, 0, 2)  # symmetric like a Lotka–Volterra tensor, which must not decide
    for stored in (Q, cell(*np.moveaxis(Q, 2, 0))):
        path = write(tmp_path, {"L": S.A, "Q": stored})
        assert f"--output-axis {axis}" in refusal(path)
        expected = S.A @ x + np.einsum(product, Q, x, x)
        np.testing.assert_allclose(load(path, output_axis=axis).rhs(x), expected)


@matlab
def test_a_tensor_with_one_reading_needs_no_option(tmp_path, write):
    Q = sum(np.arange(27.0).reshape(3, 3, 3).transpose(p) for p in itertools.permutations(range(3)))
    assert_same(load(write(tmp_path, {"L": S.A, "Q": Q})), QBSystem(S.A, Q))


@matlab
def test_small_integers_do_not_overflow_and_lost_axes_return(tmp_path, write):
    A, H, N = np.int16([[-300, 1], [2, -300]]), np.full((2, 4), 200, np.uint8), np.eye(2, k=1)
    system = load(write(tmp_path, {"A": A, "H": H, "N": N[:, :, None]}))
    assert_same(system.symmetrized(), QBSystem(A, np.full((2, 4), 200.0), N=[N]))


def test_the_v73_files_of_these_tests_are_what_another_reader_expects(tmp_path):
    pymatreader = pytest.importorskip("pymatreader")
    arrays = {"rom": {"Q": S.H.reshape(3, 3, 3), "N": cell(*S.N)}, "H": sp.csc_array(S.H)}
    found = pymatreader.read_mat(write_v73(tmp_path, arrays))
    assert np.array_equal(found["rom"]["Q"], S.H.reshape(3, 3, 3))
    assert np.array_equal(found["rom"]["N"], S.N)
    assert np.array_equal(found["H"].toarray(), S.H)


@matlab
@pytest.mark.parametrize(
    "stored",
    [
        {"N": S.N},
        {"N": np.moveaxis(S.N, 0, 2)},
        {"N": sp.csc_array(np.hstack(S.N))},
        {"N": cell(S.N[0], sp.csc_array(S.N[1]))},
        {"N1": S.N[0], "N2": S.N[1]},
        {"N_0": S.N[0], "N_1": S.N[1]},
    ],
)
def test_layouts_of_N(tmp_path, write, stored):
    assert_same(load(write(tmp_path, terms(S, "AHEBc") | stored)), S)


@matlab
def test_an_empty_matrix_is_an_absent_term(tmp_path, write):
    nothing = np.zeros((0, 0))
    path = write(tmp_path, AH | {"E": nothing, "B": S.B, "N": cell(nothing, S.N[1])})
    assert_same(load(path), QBSystem(**AH, B=S.B, N=[0 * S.A, S.N[1]]))


def test_N_acting_on_x_kron_u(tmp_path):
    N, x, u = np.hstack(S.N), np.array([1.0, -2.0, 5.0]), np.array([3.0, 7.0])
    path = write_npz(tmp_path, {"A": 0 * S.A, "H": 0 * S.H, "N": N})
    assert "u⊗x, else pass --input-axis last" in report(path)
    np.testing.assert_allclose(load(path).rhs(x, u), N @ np.kron(u, x))
    np.testing.assert_allclose(load(path, input_axis="last").rhs(x, u), N @ np.kron(x, u))


@pytest.mark.parametrize("write", [write_npz, write_v5, write_v73])
@pytest.mark.parametrize(("axis", "position"), [("first", 0), ("last", 2)])
def test_as_many_inputs_as_states_need_the_input_axis(tmp_path, write, axis, position):
    system = example(3, 3)
    path = write(tmp_path, terms(system) | {"N": np.moveaxis(system.N, 0, position)})
    assert f"--input-axis {axis}" in refusal(path)
    assert_same(load(path, input_axis=axis), system)


@pytest.mark.parametrize(
    "stored",
    [
        "L Q M B c",
        "Ahat Hhat Ehat Bhat chat",
        "Ar Fr Mr Br Cr",
        "A_OpInf H_OpInf E_OpInf B_OpInf C_OpInf",
        "rom_A rom_N rom_E rom_B rom_c",
    ],
)
def test_usual_names(tmp_path, stored):
    path = write_npz(tmp_path, dict(zip(stored.split(), terms(S, "AHEBc").values(), strict=True)))
    assert_same(load(path), QBSystem(**terms(S, "AHEBc")))


def test_shape_tells_a_term_from_its_namesakes(tmp_path):
    path = write_npz(tmp_path, AH | {"Q": np.eye(3), "C": np.ones((2, 3)), "L": 2.0, "N": 100})
    assert_same(load(path), QBSystem(**AH))
    assert "possibly terms of the model: Q (3 × 3)." in report(path)
    assert "Not read: C (2 × 3), L (a number), N (a number)." in report(path)


@pytest.mark.parametrize(
    ("extra", "letter", "name"),
    [
        ({"C": S.c[None]}, "c", "C"),
        ({"f": S.c}, "c", "f"),
        ({"B_u": S.B}, "B", "B_u"),
        ({"M": S.E, "K": S.A}, "E", "M"),
    ],
)
def test_a_doubtful_term_is_asked_for(tmp_path, extra, letter, name):
    path = write_npz(tmp_path, AH | extra)
    assert f"--names {letter}={name}" in refusal(path)
    assert_same(load(path, {letter: name}), QBSystem(**AH, **terms(S, letter)))
    assert_same(load(path, {letter: None}), QBSystem(**AH))
    assert f"possibly terms of the model: {name}" in report(path, names={letter: None})


@pytest.mark.parametrize(
    ("extra", "flag"), [({"L1": S.E}, "A=A"), ({"Q": 2 * S.H}, "H=H"), ({"H_mu": S.H}, "H=H")]
)
def test_two_candidates_for_a_term_are_asked_for(tmp_path, extra, flag):
    assert f"--names {flag}" in refusal(write_npz(tmp_path, AH | extra))


def test_N_alone_may_be_either_term(tmp_path):
    system = example(3, 3)
    path = write_npz(tmp_path, {"A": system.A, "B": system.B, "N": np.hstack(system.N)})
    assert "or the bilinear term" in refusal(path)
    assert_same(load(path, {"H": None}), QBSystem(system.A, 0 * S.H, B=system.B, N=system.N))


def test_a_missing_term_must_be_declared(tmp_path):
    path = write_npz(tmp_path, {"A": S.A, "convection": S.H})
    assert "convection (3 × 9)" in refusal(path)
    assert_same(load(path, {"H": "convection"}), QBSystem(**AH))
    assert_same(load(path, {"A": None, "H": "convection"}), QBSystem(0 * S.A, S.H))
    assert "holds A (3 × 3), convection" in refusal(path, names={"H": "Q"})


@matlab
def test_a_workspace_with_several_models(tmp_path, write):
    small = example(2, 1)
    arrays = {"run": {"rom": terms(small, "AHB"), "title": "cavity"}, "fom": AH, "t": np.ones(9)}
    path = write(tmp_path, arrays)
    assert "--model " in refusal(path)
    assert_same(load(path, model="fom"), QBSystem(**AH))
    for options in ({"model": "run.rom"}, {"names": {"H": "run.rom.H"}}):
        assert_same(load(path, **options), QBSystem(**terms(small, "AHB")))
    assert "It has: fom, run, run.rom" in refusal(path, model="rom")


@matlab
def test_models_in_struct_arrays_and_cells(tmp_path, write):
    models = [terms(example(2), "AH"), AH]
    records = np.array([tuple(m.values()) for m in models], [("A", object), ("H", object)])
    path = write(tmp_path, {"s": models if write is write_v73 else records, "k": cell(*models)})
    for model in ("s(2)", "k{2}"):
        assert_same(load(path, model=model), QBSystem(**AH))


def test_models_side_by_side_do_not_mix(tmp_path):
    path = write_npz(tmp_path, AH | {"A1": S.E, "H1": -S.H, "N1": S.N[0]})
    assert "--names A=A" in refusal(path)
    assert_same(load(path, {"A": "A"}), QBSystem(**AH))
    assert_same(load(path, {"A": "A1"}), QBSystem(S.E, -S.H, N=S.N[:1]))


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    junk = np.array({"scale": 2}, dtype=object)
    monkeypatch.setattr(pickle, "load", lambda *a, **k: pytest.fail("unpickled"))
    assert "settings (pickled)" in report(write_npz(tmp_path, AH | {"settings": junk}))
    assert "B, cannot be read (pickled)" in refusal(write_npz(tmp_path, AH | {"B": junk}))


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        (AH | {"W": np.ones((3,) * 5)}, "W (3 × 3 × 3 × 3 × 3) looks like a term of degree 4"),
        ({"M": S.E, "D": S.A, "K": S.A, "H": S.H}, "qbstab.from_second_order"),
        ({"M": S.E, "C": S.A, "K": S.A, "G": np.ones((3, 27))}, "qbstab.from_second_order"),
        ({"Mr": S.E, "Kr": S.A}, "qbstab.from_second_order"),
        ({"A_0": S.A, "A_1": S.E, "H": S.H}, "as with a parameter"),
        ({"L1": S.A, "L2": S.E, "C1": S.c, "C2": S.c, "Q": S.H}, "qbstab.Family"),
        ({"A": S.A, "H_1": S.H, "H_2": S.H}, "qbstab.Family"),
        *(({name: np.c_[S.A, S.H]}, "qbstab.from_monomials") for name in ("A", "O", "AH")),
        (AH | {"W": np.ones((3, 15))}, "qbstab.from_monomials"),
        (AH | {"E": np.diag([1, 1, 0])}, "E is singular"),
    ],
)
def test_other_kinds_of_model_are_refused(tmp_path, arrays, words):
    assert words in refusal(write_npz(tmp_path, arrays))


@matlab
def test_a_large_sparse_H_stays_sparse(tmp_path, write):
    n = 722
    H = sp.csc_array(([2.0, 3.0], ([0, n - 1], [1, n * n - 1])), shape=(n, n * n))
    system = load(write(tmp_path, {"A": -sp.eye_array(n, format="csc"), "H": H}))
    assert sp.issparse(system.H)
    assert (system.H != H).nnz == 0


def test_the_report_goes_to_standard_error_unless_quiet(tmp_path, capsys):
    path = write_npz(tmp_path, {"L": S.A, "Q": S.H, "x0": S.c})
    load(path)
    assert capsys.readouterr() == ("", "\n".join([*load_with_report(path)[1], ""]))
    assert "A = L (3 × 3)" in report(path)
    load(path, quiet=True)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"ordering": "row"}, "--ordering"),
        ({"output_axis": 0}, "--output-axis"),
        ({"names": {"Q": "H"}}, "--names"),
        ({"names": "H=Q"}, "--names"),
        ({"names": {"A": "A", "E": "A"}}, "--names"),
        ({"model": 1}, "--model"),
        ({"dt": -1}, "--dt"),
        ({"dt": "fast"}, "--dt"),
    ],
)
def test_bad_options(tmp_path, options, flag):
    with pytest.raises(ModelError) as caught:
        load(write_npz(tmp_path, AH), **options)
    assert flag in caught.value.told(as_flag)


@pytest.mark.parametrize("names", [None, {"H": "Quad"}])
def test_a_length_is_not_taken_for_the_linear_term(tmp_path, names):
    path = write_v5(tmp_path, {"Lin": S.A, "Quad": S.H, "Mass": S.E, "L": 2.9})
    assert "--names A=NAME" in refusal(path, names=names)
    assert "--names E=Mass" in report(path, names={"A": "Lin", "H": "Quad"})
