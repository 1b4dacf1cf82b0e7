"""Models of any degree and families of them, against their tables of monomials in fractions."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qbstab as qb
from qbstab._model.family import corners, family_digest, lifted, member
from qbstab._model.field import digest
from qbstab._model.system import changed, is_quadratic_flow, noted

N, M = 3, 2
EXPONENTS = np.array([e for e in product(range(6), repeat=N + M) if sum(e) <= 5])
rng = np.random.default_rng(0)
draw = rng.standard_normal
COEFFICIENTS = [draw((N, len(EXPONENTS))) for _ in range(3)]
X, U = draw(N) / 2, draw(M) / 2


def model(which=0, dt=None):
    return qb.from_monomials(EXPONENTS, COEFFICIENTS[which], M, dt)


def literal(x, u):
    return COEFFICIENTS[0] @ np.prod(np.r_[x, u] ** EXPONENTS, axis=1)


def fractions(values):
    return np.array([Fraction(v) for v in values], dtype=object)


def exact(system, x, u):
    """E x', by Kronecker products of fractions."""
    total = fractions(np.zeros(system.n))
    for term in system.terms:
        products = fractions([1.0])
        for factor in [u] * term.inputs + [x] * term.degree:
            products = np.kron(products, fractions(factor))
        matrix = term.tensor().reshape(system.n, -1)
        for i, j in zip(*np.nonzero(matrix), strict=True):
            total[i] += Fraction(matrix[i, j]) * products[j]
    return total


def test_the_right_side_and_its_jacobian_are_those_of_the_table():
    assert_allclose(model().rhs(X, U), literal(X, U))
    assert_allclose(model().rhs(np.c_[X, -X], U), np.c_[literal(X, U), literal(-X, U)])
    steps = [literal(X + 1e-30j * e, U).imag * 1e30 for e in np.eye(N)]
    assert_allclose(model().jacobian(X, U), np.transpose(steps))


@pytest.mark.parametrize("dt", [None, 0.5])
def test_derived_systems_keep_every_term(dt):
    system, e, du, K, V = model(dt=dt), draw(N) / 2, draw(M) / 2, draw((M, N)), draw((N, 2))
    assert_allclose(system.shifted(X, U).rhs(e, du), literal(X + e, U + du) - bool(dt) * X)
    assert_allclose(system.symmetrized().rhs(X, U), literal(X, U))
    assert_allclose(system.closed_loop(K).rhs(X, U), literal(X, U + K @ X))
    assert_allclose(system.projected(V).rhs(e[:2], U), np.linalg.pinv(V) @ literal(V @ e[:2], U))


def test_a_repeated_monomial_is_not_rounded():
    system = qb.from_monomials([[1], [1], [2]], [[-1, 1e-30, 1]])
    assert exact(system, [1.0], [])[0] == Fraction(1e-30)


def test_a_quadratic_table_is_an_ordinary_system():
    system = qb.from_monomials([[1, 0], [2, 0], [1, 1], [0, 1], [0, 0]], [1, 2, 3, 4, 5], 1)
    assert digest(system) == digest(qb.QBSystem(A=1, H=2, N=3, B=4, c=5))


@pytest.mark.parametrize(
    ("exponents", "coefficients", "inputs", "message"),
    [
        ([[0.5]], [[1]], 0, "not a polynomial"),
        ([[-1]], [[1]], 0, "not a polynomial"),
        ([[1, 1]], [[1]], 0, "count the inputs"),
        ([[1]], [[1]], 0.5, "number of inputs"),
        ([[10**9]], [[1]], 0, "limit is 16"),
        (5 * np.eye(12), np.eye(12), 0, "2,985,984 entries"),
        ([[1]], [], 0, "row for each state"),
    ],
)
def test_a_bad_or_oversized_table_is_refused(exponents, coefficients, inputs, message):
    with pytest.raises(qb.ModelError, match=message):
        qb.from_monomials(exponents, coefficients, inputs)


def test_the_digest_follows_the_numbers_and_not_their_storage():
    H = np.array([[0, 1, 0, 0], [-0.0, 0, 0, 2]])
    system = qb.QBSystem(-np.eye(2), H, B=[1, 0])
    same = [qb.QBSystem(-np.eye(2), sp.csr_array(H), B=[1, 0]), noted(system, doubts=("a",))]
    assert {digest(system)} == set(map(digest, same))
    changes = {"dt": 1, "E": 2 * np.eye(2), "c": [0, 5e-324], "H": H[::-1], "N": np.eye(2)}
    assert (
        len({digest(system), *(digest(changed(system, **{k: changes[k]})) for k in changes)}) == 6
    )


@pytest.mark.parametrize("dt", [None, 0.5])
def test_members_corners_and_the_lifted_system_are_exact(dt):
    family, w = qb.Family(*(model(i, dt) for i in range(3))), np.array([0.1, 0.7])
    first, *others = (exact(system, X, U) for system in family.members)
    expected = first + sum(s * (x - first) for s, x in zip(fractions(w), others, strict=True))
    assert (exact(member(family, w), X, U) == expected).all()
    assert (exact(corners(family, np.r_[0, 0.7], np.r_[0.1, 1])[2], X, U) == expected).all()
    assert (exact(lifted(family), np.r_[X, w], U) == np.r_[expected, fractions(bool(dt) * w)]).all()
    assert_allclose(family.at(w).rhs(X, U), expected.astype(float))


def test_a_family_that_varies_only_its_linear_part_stays_quadratic():
    H = sp.csr_array(draw((2, 4)))
    family = qb.Family(qb.QBSystem(draw((2, 2)), H), qb.QBSystem(draw((2, 2)), H))
    assert is_quadratic_flow(member(family, np.array([0.3]))) and not family.at(0.3).others
    assert list(map(digest, corners(family, np.zeros(1), np.ones(1)))) == [
        digest(system) for system in family.members
    ]
    assert family_digest(family) != family_digest(qb.Family(*family.members, ranges={"w": (0, 2)}))


ONE = qb.QBSystem(-1, 1)


@pytest.mark.parametrize(
    ("others", "ranges", "message"),
    [
        ([], None, "0 parameters"),
        ([ONE] * 7, None, "1 to 6"),
        ([qb.QBSystem(-1, 1, E=2)], None, "differ in E"),
        ([qb.QBSystem(-1, 1, dt=1)], None, "time step"),
        ([qb.QBSystem(-1, 1, B=1)], None, "inputs"),
        ([ONE], {"a": (0, 1), "b": (0, 1)}, "a name and a pair"),
        ([ONE], {"a": (0, np.nan)}, "NaN"),
        ([ONE], {"a": (1, 1)}, "equal ends"),
        ([[ONE]], None, "Expected a QBSystem"),
    ],
)
def test_a_bad_family_is_refused(others, ranges, message):
    with pytest.raises(qb.ModelError, match=message):
        qb.Family(ONE, *others, ranges=ranges)


def test_simulate_follows_a_table_through_a_short_pulse():
    times, samples = [0, 5, 5, 5.001, 5.001, np.nextafter(5.001, 6)], [0, 0, 1e3, 1e3, 0, 0]
    run = qb.simulate(qb.QBSystem(-1, 0, B=1), 0, [0, 5, 6], (times, samples))
    assert_allclose(run.x[0], [0, 0, 1e3 * np.expm1(1e-3) / np.e], rtol=1e-6, atol=1e-9)
    ramp = qb.simulate(qb.QBSystem(0, 0, B=1), 0, 3, ([0, 2], [0, 2]))
    assert ramp.x[0, -1] == pytest.approx(4) and not ramp.blew_up
    steps = qb.simulate(qb.QBSystem(0, 0, B=1, dt=0.3), 0, 1.5, ([0, 0.9, 0.9], [0, 3, 7]))
    assert_allclose(steps.x[0], [0, 0, 1, 2, 7, 7])
