"""The checker's bounds on H's share of v', and its model, against fractions."""

from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
import scipy.sparse as sp
from flint import ctx

import oracles
import qbstab as qb
import systems
from oracles import fractions
from qbstab._check.model import around, coefficients, exact_drift
from qbstab._check.nonlinear import QuadraticTerm, is_lossless
from qbstab._check.precise import precise, rounded
from qbstab._check.slabs import Slabs
from qbstab._model.terms import Term
from qbstab.cases import small


def exact_cubic(system, P, T):
    E, P, H, T = map(fractions, (system.E, P, oracles.dense(system.H), T))
    C = (2 * T.T @ E.T @ P @ H @ np.kron(T, T)).reshape((system.n,) * 3)
    return sum(C.transpose(order) for order in permutations(range(3))) / 6


def fixed(system, **options):
    return qb.certify(system, P=np.eye(system.n), **options)


@pytest.mark.parametrize("tolerance", [np.inf, 1e-11, 0])
@pytest.mark.parametrize("family", systems.FAMILIES)
def test_the_error_of_the_tensor_is_within_its_bound(family, tolerance):
    system = next(s for seed in range(99) if 1 < (s := systems.awkward(family, seed)).n < 5)
    region = fixed(system) if family == "nearly lossless" else qb.certify(system, np.eye(system.n))
    T, q = region.certificate.T, region.certificate.q
    C, bound = QuadraticTerm(system, region.P, T, q, tolerance).tensor
    error = (fractions(C) - exact_cubic(system, region.P, T)).astype(float)
    Y = np.random.default_rng(0).standard_normal((system.n, 999)) / np.sqrt(q)[:, None]
    seen = np.einsum("ijk,ia,ja,ka->a", error, Y, Y, Y) / (np.linalg.norm(Y, axis=0) * (q @ Y**2))
    assert np.abs(seen).max() <= bound and (tolerance > 1 or bound * region.rho < 1e-10)


@pytest.mark.parametrize("leak", [1e-17, 1e-40])
def test_what_conserves_v_cancels_however_little_is_left(leak):
    H = systems.lossless_tensor(4, np.random.default_rng(0))
    H[0, 0, 0] = leak  # C(y) = 2 leak y_0³ and q(y) = 2 |y|²
    region = fixed(qb.QBSystem(-np.eye(4), H))
    assert region.verify() and 0.998 < region.rho * leak <= 1 <= region.rho_upper * leak < 1.001


@pytest.mark.parametrize("density", [1, 0.1])
def test_any_weights_give_the_norm_of_a_J_that_reproduces_C(density):
    rng, n = np.random.default_rng(1), 7
    W, T = rng.standard_normal((2, n, n))
    H = rng.standard_normal((n, n * n)) * (rng.random((n, n * n)) < density)
    H[2] = 0
    q, m = 10 ** rng.uniform(-3, 3, (2, n))
    C = (W @ H @ np.kron(T, T)).reshape(n, n, n)
    shares, orders = np.ones((n, 1, 1)) * np.outer(q, m), list(permutations(range(3)))
    J = sum(map(C.transpose, orders)) * shares / sum(map(shares.transpose, orders))
    J /= np.sqrt(np.outer(q, q))
    y = rng.standard_normal(n)
    assert y @ (J @ (q**0.5 * y)) @ (q**0.5 * y) == pytest.approx(y @ (C @ y) @ y)
    found = Slabs(W, Term(sp.csr_array(H)), T, q).bound(m)
    assert 1 < found / np.linalg.norm(J.reshape(-1, n), 2) < 1 + 1e-11


def test_a_certificate_by_slabs_is_formed_once_saved_and_checked(monkeypatch, tmp_path):
    monkeypatch.setattr("qbstab._regions.bounds.alpha.DENSE_STATES", 1)
    passes, form = [], Slabs._slabs
    monkeypatch.setattr(Slabs, "_slabs", lambda self, m: passes.append(m) or form(self, m))
    system = small.random_system(6)
    qb.certify(system, np.eye(6), prove=False)
    unproved = len(passes)
    qb.certify(system, np.eye(6)).save(tmp_path / "region.npz")
    assert len(passes) == 2 * unproved + 1  # the checker forms the best one again, for itself
    region = qb.load_region(tmp_path / "region.npz")
    assert region.proved and not replace(region, rho=1.000001 * region.rho).verify()
    q, m = region.certificate.q, region.certificate.factor
    for wrong in (-m, 0 * m, m * np.nan, m * 1e200, m[1:], q**9):
        assert not replace(region, certificate=replace(region.certificate, factor=wrong)).verify()


@pytest.mark.parametrize("number", [precise, rounded])
@pytest.mark.parametrize("density", [1, 0.01])
def test_the_model_around_a_state_holds_the_exact_one(number, density, monkeypatch):
    monkeypatch.setattr("qbstab._check.model._AT_ONCE", 99)
    rng, full, n = np.random.default_rng(2), systems.with_everything(8, 2, seed=2), 8
    H = full.H * (rng.random(full.H.shape) < density)
    system = qb.QBSystem(full.A, sp.csr_array(H), full.E, full.B, full.N, full.c)
    state, inputs = rng.standard_normal(n), rng.standard_normal(2)
    A, H, B, N, c, x, u = map(fractions, (full.A, H, full.B, full.N, full.c, state, inputs))
    H, A = H.reshape(n, n, n), A + u[0] * N[0] + u[1] * N[1]
    truth = A + H @ x + x @ H, A @ x + H @ x @ x + B @ u + c, B + (N @ x).T
    blocks = around(system, state, inputs, number=number)
    for degrees, value in zip([(1, 0), (0, 0), (0, 1)], truth, strict=True):
        found = precise(blocks[degrees]).reshape(*value.shape)
        error = fractions(found.hi) + fractions(found.lo.mid) - value
        assert (abs(error) <= fractions(found.lo.rad)).all()
        assert found.lo.rad.max() < (1e-26 if number is precise else 1e-12)
    rows = exact_drift(system, state, inputs, np.array([1, 6]))
    assert [Fraction(int(row.p), int(row.q)) for row in rows] == list(truth[1][[1, 6]])


def test_only_a_drift_that_is_exactly_zero_gives_convergence():
    # x' = −(x − a) + (x − a)² at a = 1 + 2⁻²⁰, whose coefficients are exact.
    a = 1 + 2.0**-20
    region = qb.trap(qb.QBSystem(-1 - 2 * a, 1, c=a + a * a), center=a, P=1)
    assert region.rho_inner == 0 and region.verify()
    nudged = qb.QBSystem(-1 - 2 * a, 1, B=1, c=a + a * a)
    assert replace(region, system=nudged, u=np.zeros(1)).verify()
    assert not replace(region, system=nudged, u=np.array([5e-324])).verify()


@pytest.mark.parametrize("n", [3, 9])
def test_losslessness_and_skewness_are_exact(n):
    rng = np.random.default_rng(n)
    L = np.tril(rng.integers(-2, 3, (n, n)), -1) + np.eye(n)
    inverse, H = np.round(np.linalg.inv(L)), np.round(9 * systems.lossless_tensor(n, rng))
    P, mixed = inverse.T @ inverse, L @ H.reshape(n, -1)
    assert is_lossless(qb.QBSystem(-L, mixed, L), P)
    assert not coefficients(L.T, P, L @ H[..., 0], degree=2)
    assert coefficients(L.T, P, L @ H[0], degree=2)
    H[0, 0, 0] = 5e-324
    assert not is_lossless(qb.QBSystem(-np.eye(n), H), np.eye(n))


def test_no_proof_depends_on_the_precision_of_flint():
    with ctx.workprec(2):
        assert qb.certify(small.liao3(), np.eye(3)).verify() and ctx.prec == 2
