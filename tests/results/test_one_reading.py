"""The numbers that are checked are the numbers that are stored and shown."""

import copy
import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import flint
import numpy as np
import pytest
import scipy.sparse as sp

import qbstab as qb
from qbstab._cli import main
from qbstab._results.words import down, up
from qbstab.cases import small


def saved(path, region, compress=False, **changes):
    region.save(path)
    with np.load(path) as archive:
        arrays = {name: v for name, v in (dict(archive) | changes).items() if v is not None}
    (np.savez_compressed if compress else np.savez)(path, **arrays)
    return path


def refusal(path, capsys):
    with pytest.raises(qb.ModelError):
        qb.load_region(path)
    assert main(["verify", str(path), "--json"]) == 2
    result = json.loads(capsys.readouterr().out)
    assert result["proved"] is False
    return result["message"]


def sparse_H(*data):
    return {"H_data": data, "H_indices": [0] * len(data), "H_indptr": [0, len(data)]}


def square_of(n):
    """Entries for x' = −x with n states, as large as a region of kind J makes them."""
    identities = {name: np.eye(n) for name in ("E", "P", "norm", "certificate_T")}
    return identities | {
        **{"A": -np.eye(n), "B": np.zeros((n, 0)), "N": np.zeros((0, n, n)), "H": None},
        **{"c": np.zeros(n), "center": np.zeros(n), "certificate_q": np.ones(n)},
        **{"H_data": [], "H_indices": np.zeros(0, int), "H_indptr": np.zeros(n + 1, int)},
    }


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"H": None, **sparse_H(1e20, 1, -1e20)}, "repeated"),
        ({"H": None, **sparse_H(1e308, 1e308)}, "repeated"),
        (sparse_H(1.0), "also holds 'H_data'"),
        ({"G": np.ones((1, 1))}, "also holds 'G'"),
        ({"A": np.array([[-(2**53) - 1]])}, "no doubles"),
        ({"A": -1 - np.full((1, 1), np.finfo(np.longdouble).eps, "g")}, "no doubles"),
        ({"method": "sos). Also safe for ever (sic"}, "method is none of"),
        ({"certificate_kind": "sos", "certificate_factor": np.zeros((20000, 1))}, "shape"),
        ({**square_of(400), "certificate_kind": "J"}, "400 states"),
        ({"certificate_factor": np.zeros(2**22)}, "would unpack"),
        ({f"spare{k}": 0 for k in range(200)}, "limit of 200 arrays"),
    ],
)
def test_a_file_with_two_readings_or_past_a_limit_is_refused(changes, cause, tmp_path, capsys):
    if "A" in changes and changes["A"].dtype == float and changes["A"].size == 1:
        pytest.skip("a long double is a double here")
    region = qb.certify(qb.QBSystem(-1, 0))
    assert cause in refusal(saved(tmp_path / "region.npz", region, True, **changes), capsys)


def test_a_sum_of_sparse_entries_that_overflows_is_refused():
    with pytest.raises(qb.ModelError, match="infinite"):
        qb.QBSystem(-1, sp.csr_array(([1e308, 1e308], [0, 0], [0, 2]), (1, 1)))


def test_the_volume_depends_on_the_claim_alone():
    region = qb.certify(qb.QBSystem(-np.eye(2), np.eye(2, 4), E=np.diag([1, 3])), P=4 * np.eye(2))
    stretched = replace(region.certificate, T=1000 * region.certificate.T)
    expected = np.pi * (region.rho / 2) * (region.rho / 6)
    assert replace(region, certificate=stretched).volume == pytest.approx(expected)


def test_only_a_known_method_is_printed_or_saved(tmp_path):
    region = replace(qb.certify(qb.QBSystem(-1, 1)), method="anything")
    assert "anything" not in str(region) and not region.verify()
    with pytest.raises(qb.ModelError, match="method"):
        region.save(tmp_path / "region.npz")
    assert not list(tmp_path.iterdir())


def force_P(region):
    region.P.setflags(write=True)
    region.P[0, 0] *= 2


CHANGES = {
    "write": lambda region: region.P.__setitem__((0, 0), 5.0),
    "forced write": force_P,
    "setdiag": lambda region: region.system.H.setdiag(50.0, 1),
    "new data": lambda region: setattr(region.system.H, "data", 50 * region.system.H.data),
    "new type": lambda region: setattr(region.system.A, "dtype", np.int64),
    "attribute": lambda region: object.__setattr__(region, "rho", 1e3),
}
COPIES = {
    "itself": lambda region: region,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda region: pickle.loads(pickle.dumps(region)),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("copier", COPIES)
def test_a_region_cannot_be_changed_and_stay_proved(copier, change):
    def numbers(r):
        return r.rho, r.P.tolist(), r.system.A.tolist(), r.system.H.toarray().tolist()

    region = COPIES[copier](qb.certify(qb.QBSystem(-np.eye(2), sp.eye_array(2, 4)), P=np.eye(2)))
    before = numbers(region)
    assert region.proved and not region.P.flags.writeable
    with suppress(ValueError):
        CHANGES[change](region)
    assert numbers(region) == before or not (region.proved or "Proved" in str(region))


def test_the_printed_centre_is_the_centre():
    a = 101325.4  # x1' = −(x1 − a) + 1000 x2², x2' = −x2
    system = qb.QBSystem(-np.eye(2), [[0, 0, 0, 1000], [0, 0, 0, 0]], c=[a, 0])
    printed = re.search(r"center = (\[.*\])", qb.certify(system, Q=np.eye(2)).details())
    assert json.loads(printed[1]) == [a, 0]


@pytest.mark.parametrize(
    "value", [0.3, 0.1, 1 / 3, 99999.5, 5e-324, 3e-322, 1.7976931348623157e308]
)
def test_printed_numbers_are_rounded_to_their_safe_side(value):
    assert (
        Fraction(value) * 9999 / 10000
        <= Fraction(down(value))
        <= Fraction(value)
        <= Fraction(up(value))
    )


def test_a_dense_region_past_250_states_is_read_back(tmp_path):
    n = 251
    region = qb.certify(qb.QBSystem(-1, 1), prove=False)
    shaped = replace(
        region,
        system=qb.QBSystem(-np.eye(n), np.zeros((n, n * n))),
        certificate=replace(
            region.certificate, T=np.eye(n), q=np.ones(n), kind="none", factor=np.empty(0)
        ),
        **{"P": np.eye(n), "norm": np.eye(n), "center": np.zeros(n), "witness": None},
    )
    shaped.save(tmp_path / "region.npz")
    assert qb.load_region(tmp_path / "region.npz").system.H.shape == (n, n * n)


def test_threads_leave_the_global_precision_alone():
    before, region = flint.ctx.prec, qb.certify(small.lorenz(r=0.5))
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: region.verify(), range(200)))
    assert flint.ctx.prec == before
