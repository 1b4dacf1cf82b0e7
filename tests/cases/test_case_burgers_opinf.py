from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

from case_checks import analytic_radius, order, relative_error
from qbstab import ModelError, QBSystem
from qbstab.cases import burgers_opinf


def small(reading, **changes):
    arguments = {"nodes": 17, "steps": 500, "trajectories": 2} | changes
    return burgers_opinf.build(reading=reading, **arguments)


def test_differences_converge_to_the_equation_at_second_order():
    sizes, errors = np.array([16, 32, 64]), []
    for nodes in sizes + 1:
        case = small("literal", nodes=nodes)
        z = np.exp(case.grid)
        errors.append(relative_error(case.system.rhs(z)[1:-1], (0.1 * z - z * z)[1:-1]))
    assert order(sizes, errors) == pytest.approx(2, abs=0.1)


def test_time_stepping_converges_at_first_order():
    sizes = [200, 400, 800, 1600]
    halfway = [small("literal", steps=steps).solution.x[:, steps // 2] for steps in sizes]
    assert order(sizes[:-1], la.norm(np.diff(halfway, axis=0), axis=1)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("reading", "gain"), [("script", 1 / 500), ("literal", 1)])
def test_solution_satisfies_the_scheme(reading, gain):
    case = small(reading)
    old, new = case.solution.x[:, :-1], case.solution.x[:, 1:]
    rates = case.system.A @ new + case.system.H @ la.khatri_rao(old, old)
    assert relative_error((new - old)[1:-1] / case.dt, rates[1:-1]) < 1e-10
    assert new[0] == pytest.approx(gain)
    assert new[-1] == pytest.approx(-gain)
    assert case.system.rhs(new[:, -1], 1)[[0, -1]] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("reading", "gain"), [("script", 1 / 500), ("literal", 1)])
def test_each_state_comes_with_the_input_that_produced_it(reading, gain):
    case = small(reading)
    states, _, inputs = case.training_data(17)
    assert len(states) == 2
    for x, u in zip(states, inputs, strict=True):
        assert relative_error(case.basis(17)[:1] @ x, gain * u) < 1e-12


@pytest.mark.parametrize(("reading", "degree"), [("script", 1), ("literal", 4)])
def test_derivatives_are_exact_for_polynomials_of_their_order(reading, degree):
    case = small(reading)
    t = 1 + case.solution.t
    states, derivatives, _ = replace(case, _states=t[None, None] ** degree).training_data(1)
    assert derivatives[0] == pytest.approx(degree * states[0] ** (1 - 1 / degree), rel=1e-11)


def test_default_inputs_are_those_of_matlab(opinf_case):
    # The well-known first three numbers of `rng default; rand`.
    first = opinf_case.training_data(1).inputs[0][0, :3]
    assert first == pytest.approx([0.8147, 0.9058, 0.1270], abs=5e-5)


def test_basis_is_that_of_the_plain_svd():
    case = small("literal")
    # The literal reading's training data omit three columns; the script's hold all snapshots.
    X = case.basis(17) @ np.hstack(replace(case, reading="script").training_data(17).states)
    V, sigma, _ = la.svd(X, full_matrices=False)
    assert case.singular_values[:5] == pytest.approx(sigma[:5])
    assert relative_error(case.basis(5), V[:, :5] * np.sign(V[0, :5] * case.basis(5)[0])) < 1e-9


def test_literal_rom_is_the_least_squares_solution():
    case = small("literal")
    x, rates, u = map(np.hstack, case.training_data(3))
    D = np.vstack([x, np.array([np.kron(column, column) for column in x.T]).T, u])
    expected = la.lstsq(D.T, rates.T, cond=1e-12)[0].T  # the least norm makes H symmetric
    rom = case.rom(3)
    assert relative_error(np.hstack([rom.system.A, rom.system.H, rom.system.B]), expected) < 1e-8
    assert small("literal").rom(8).rank == 8 + 36 + 1


def test_error_of_a_system_with_every_term():
    case, rng = small("literal"), np.random.default_rng(0)
    A, E, N = 0.2 * rng.standard_normal((3, 2, 2)) + np.multiply.outer([-3, 1, 0], np.eye(2))
    H, (b, c) = 0.2 * rng.standard_normal((2, 4)), rng.standard_normal((2, 2))
    G = 0.2 * rng.standard_normal((2, 8))
    states, dt = [np.zeros(2)], case.dt
    for _ in range(500):
        x = states[-1]
        explicit = H @ np.kron(x, x) + G @ np.kron(x, np.kron(x, x)) + N @ x + b + c
        states.append(la.solve(E - dt * A, E @ x + dt * explicit))
    expected = relative_error(case.basis(2) @ np.array(states).T, case.solution.x)
    assert case.error(QBSystem(A, H, E, b, N, c, G)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.filterwarnings("error")
def test_error_of_a_blow_up_is_infinite():
    # x' = x² + 4 from rest is 2 tan 2t, which ends at t = π/4.
    assert small("script").error(QBSystem(0, 1, B=4)) == np.inf


def test_singular_values(opinf_case):
    sigma = [9.03243e-2, 1.47713e-2, 9.97218e-3, 3.13586e-3]
    assert opinf_case.singular_values[:4] == pytest.approx(sigma, rel=1e-4)


@pytest.mark.parametrize(
    ("n", "rank", "error", "radius"),
    [
        (4, 15, 1.04, 7.195e-9),
        (5, 21, 0.198, 3.680e-9),
        (6, 26, 0.0887, 2.112e-9),
        (8, 33, 0.0188, 9.544e-10),
        (11, 36, 1.17e-4, 6.001e-9),
    ],
)
def test_rom_check_values(opinf_case, n, rank, error, radius):
    rom = opinf_case.rom(n)
    assert rom.rank == rank
    assert opinf_case.error(rom.system) == pytest.approx(error, rel=0.01)
    assert analytic_radius(rom.system) == pytest.approx(radius, rel=0.01)


@pytest.mark.parametrize(("n", "hurwitz"), [(1, True), (2, True), (3, True), (12, False)])
def test_roms_that_blow_up(opinf_case, n, hurwitz):
    system = opinf_case.rom(n).system
    assert opinf_case.error(system) == np.inf
    assert (la.eigvals(system.A).real.max() < 0) == hurwitz


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: small("printed"), "Choose from 'script', 'literal'"),
        (lambda: small("script", seed=-1), "seed is -1"),
        (lambda: small("literal", nodes=65, viscosity=1e-4, steps=30), "Raise `steps`"),
        (lambda: small("script").rom(18), "from 1 to 17"),
        (lambda: small("script", steps=10).rom(8), "20 samples cannot determine 45"),
        (lambda: small("script").error(QBSystem(-1, 1)), "single input"),
        (lambda: small("script").error(small("script").rom(2)), "Expected a QBSystem"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ModelError, match=message):
        call()
