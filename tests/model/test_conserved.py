"""Conserved linear quantities, of systems that are built to have known ones."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qbstab as qb
from qbstab._model.level_set import level_set_through

W = np.array([[1, 0, 2, -1, 0.5], [0, 1, -3, 1, 1]])
draw = np.random.default_rng(0).standard_normal
E = np.eye(5) + draw((5, 5)) / 5
SHAPES = {"A": (5,), "H": (25,), "G": (125,), "B": (1,), "N": (5,), "c": (1,)}
TERMS = {x: E @ la.null_space(W) @ draw((3, *shape)) for x, shape in SHAPES.items()}  # W x' = 0


def assert_spans(rows, expected):
    assert len(rows) == len(expected)
    assert_allclose(rows @ la.null_space(expected), 0, atol=1e-6)


def euler(terms, dt):
    return {x: dt * term for x, term in terms.items()} | {"A": E + dt * terms["A"], "dt": dt}


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("rate", [1e-8, 1, 1e8])
def test_the_quantities_are_found_in_any_unit_of_time(layout, rate):
    terms = {x: rate * term for x, term in TERMS.items()}
    assert_spans(qb.QBSystem(**terms | {"H": layout(terms["H"])}, E=E).conserved(), W)


@pytest.mark.parametrize("dt", [1, 1e-3, 1e-6])
def test_a_map_conserves_them_however_short_its_step(dt):
    assert_spans(qb.QBSystem(**euler(TERMS, dt), E=E).conserved(), W)


@pytest.mark.parametrize("dt", [None, 1e-3])
@pytest.mark.parametrize("letter", SHAPES)
def test_any_term_can_break_a_conservation(letter, dt):
    leak = E[:, :1] @ draw((1, *SHAPES[letter]))  # into x1, which only the first row of W counts
    terms = TERMS | {letter: TERMS[letter] + 1e-6 * leak}
    assert_spans(qb.QBSystem(**euler(terms, dt) if dt else terms, E=E).conserved(), W[1:])


def test_a_zero_eigenvalue_or_a_small_unit_conserves_nothing():
    assert qb.QBSystem(0, 1).conserved().shape == (0, 1)
    assert qb.QBSystem([[-1, 1e20], [0, -1]], None).conserved().shape == (0, 2)


def test_a_level_set_carries_the_same_dynamics():
    system, x, u = qb.QBSystem(**TERMS, E=E), draw(5), [0.3]
    level_set = level_set_through(system, x)
    model, z = level_set.restricted, level_set.coordinates(x)
    assert model.n == 3
    assert_allclose(level_set.states(z), x)
    assert_allclose(level_set.basis @ model.rhs(z, u), system.rhs(x, u))


def test_a_failed_newton_names_the_quantity():
    exchange = qb.QBSystem([[-1, 2], [2, -4]], None, c=[1, -2])
    with pytest.raises(qb.NotCertifiable, match=r"conserves x1 \+ 0.5 x2.*`assess`"):
        exchange.equilibrium()


def test_a_refusal_advises_only_the_level_set():
    with pytest.raises(qb.NotCertifiable, match=r"conserves x1 \+ x2.*`assess`") as caught:
        qb.certify(qb.QBSystem([[-1, 1], [1, -1]], None))
    assert "`trap`" not in str(caught.value)


@pytest.mark.parametrize("k", [1e4, 1e7, 1e10])
@pytest.mark.parametrize("mass", [1, 3])
def test_a_stiff_model_that_conserves_exactly_has_exact_weights(k, mass):
    A = [[-k, k, 0, 0], [k, -k - 1, 1, 0], [0, 1, -k - 1, k], [0, 0, k, -k]]  # columns sum to 0
    chain = qb.QBSystem(A, None, E=np.diag([mass, 1, 1, 1]))
    (w,) = chain.conserved()
    assert_allclose(w / w[1], [mass, 1, 1, 1], rtol=4e-16)
    report = qb.assess(chain, [1e7, 1, 0, -mass * 1e7])
    assert_allclose(report.level_set.states(report.claim.center), 1 / (mass + 3), rtol=1e-5)
