"""Small files that invite a proof about the wrong system, through the library and the command."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import qbstab as qb
from model_files import WRITERS, as_flag, write_npz, write_text, write_v5
from qbstab._cli import main

I = np.eye(2)
SQUARES = {"A": -I, "H": np.array([[1.0, 0, 0, 0], [0, 0, 0, 1]])}  # x_i' = −x_i + x_i²


@pytest.fixture(params=["library", "command"])
def verdict(request, capsys):
    """The proved ball at Q = I, or 0, and all that the user is told with it."""

    def library(path, **options):
        try:
            region = qb.certify(system := qb.load(path, **options), Q=np.eye(system.n))
        except (qb.ModelError, qb.NotCertifiable) as error:
            return 0, error.told(as_flag) + capsys.readouterr().err
        return region.ball_radius * region.proved, str(region.details())

    def command(path, names=None, **options):
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        flags += [f"--names={letter}={name}" for letter, name in (names or {}).items()]
        capsys.readouterr()
        code = main(["certify", str(path), "--Q", "identity", "--json", *flags])
        result = json.loads(capsys.readouterr().out)
        assert result["status"] != "error" and (code == 0) == result["proved"]
        return float(result.get("ball_radius", 0)) * result["proved"], str(result)

    return library if request.param == "library" else command


def just_below(radius):
    return pytest.approx(radius * 0.999, abs=radius * 0.001001)


@pytest.mark.parametrize("write", [write_npz, write_v5])
@pytest.mark.parametrize("name", ["A4", "A3", "D"])
@pytest.mark.parametrize("names", [None, {"H": None}])
def test_a_cubic_tensor_bounds_the_region(tmp_path, verdict, write, name, names):
    G = 4 * np.einsum("ij,ik,il->ijkl", I, I, I)  # −x + 4x³ rests at 1/2
    assert verdict(write(tmp_path, {"A": -I, name: G}), names=names)[0] == just_below(0.5)


def test_a_constant_named_a_is_asked_about(tmp_path, verdict):
    path = write_npz(tmp_path, SQUARES | {"a": [1, 0]})
    assert "--names c=a" in verdict(path)[1]
    assert "No equilibrium" in verdict(path, names={"c": "a"})[1]  # x² − x + 1 has no root


@pytest.mark.parametrize("name", ["x0", "mean"])
def test_a_start_or_a_mean_stands_beside_the_verdict(tmp_path, verdict, name):
    ball, told = verdict(write_npz(tmp_path, SQUARES | {name: [1, 0]}))
    assert ball == just_below(1) and f"{name} (2)" in told


def test_b_may_be_the_input_matrix_or_the_constant(tmp_path, verdict):
    ball, told = verdict(write_npz(tmp_path, SQUARES | {"b": [1, 0]}))
    assert not ball and "--names B=b" in told and "--names c=b" in told


def test_an_octave_sparse_matrix_is_no_table(tmp_path, verdict):
    folder = write_text(tmp_path, {"A": -I})
    shutil.copy(Path(__file__).parent / "octave" / "H.txt", folder)  # −x + 50x² rests at 0.02
    assert verdict(folder)[0] == just_below(0.02)


@pytest.mark.parametrize("write", WRITERS)
def test_every_format_gives_the_same_region(tmp_path, verdict, write):
    assert verdict(write(tmp_path, SQUARES))[0] == just_below(1)


MAP = SQUARES | {"A": 0.9 * I}  # 0.9x + x² rests at 0.1


def test_a_file_can_say_that_it_holds_a_map(tmp_path, verdict):
    assert verdict(write_npz(tmp_path, MAP | {"discrete": True}))[0] == just_below(0.1)


@pytest.mark.filterwarnings("ignore:Creating a dataset without")  # opinf's own
@pytest.mark.parametrize("source", ["plain", "with dt", "opinf"])
def test_where_it_cannot_the_refusal_offers_that_reading(tmp_path, verdict, source):
    path = write_npz(tmp_path, MAP | ({"dt": 0.01} if source == "with dt" else {}))
    if source == "opinf":
        opinf = pytest.importorskip("opinf")
        A, H = opinf.operators.LinearOperator, opinf.operators.QuadraticOperator
        opinf.models.DiscreteModel([A(MAP["A"]), H(MAP["H"])]).save(str(path := tmp_path / "m.h5"))
    ball, told = verdict(path)
    step = 0.01 if source == "with dt" else 1
    assert not ball and (f"dt={step}" in told or f"--dt {step}" in told)
    assert verdict(path, dt=1)[0] == just_below(0.1)


@pytest.mark.filterwarnings("ignore:Creating a dataset without")
def test_a_polynomial_operator_of_one_state(tmp_path, verdict):
    opinf = pytest.importorskip("opinf")
    ops = opinf.operators
    operators = [ops.LinearOperator(-np.eye(1)), ops.PolynomialOperator(2, 4 * np.eye(1))]
    opinf.models.ContinuousModel(operators).save(str(path := tmp_path / "rom.h5"))
    assert "--names H=operator_1" in verdict(path)[1]
    assert verdict(path, names={"H": "operator_1"})[0] == just_below(1 / 4)
    assert verdict(path, names={"G": "operator_1"})[0] == just_below(1 / 2)


def test_an_integer_that_would_be_rounded(tmp_path, verdict):
    assert "no double holds" in verdict(write_npz(tmp_path, {"A": -1, "H": 2**53 + 1}))[1]


def test_a_tampered_hint_changes_nothing_that_is_shown(tmp_path, capsys):
    region = qb.certify(qb.QBSystem(**SQUARES), I)
    region.save(path := tmp_path / "region.npz")
    np.savez(path, **dict(np.load(path)) | {"certificate_T": 1000 * region.certificate.T})
    assert qb.load_region(path).volume == region.volume
    code = main(["verify", str(path)])
    assert code == 1 or capsys.readouterr().out.strip() == str(region.details())


def test_a_far_centre_is_printed_whole(tmp_path, verdict):
    a = 101325.4  # x1' = −(x1 − a), x2' = −x2 + 1000 x2²
    ball, told = verdict(write_npz(tmp_path, {"A": -I, "H": [[0] * 3, [0, 0, 1e3]], "c": [a, 0]}))
    assert Fraction(ball) <= Fraction(1, 1000) and ball == just_below(1e-3) and str(a) in told
