"""Tubes that are built forward, against closed forms and independent simulations."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qbstab as qb
from qbstab._base.progress import UNTIMED
from qbstab._model.terms import Term
from qbstab._results.asking import checked_question
from qbstab._tubes.field import Field
from qbstab._tubes.forward import forward_tube
from qbstab._tubes.task import RunTask
from qbstab.cases import small
from systems import rescaled
from tools.bench import sets

LOGISTIC = qb.QBSystem(A=1, H=-1)
LAUB_LOOMIS = sets.PROBLEMS["Laub-Loomis, ±0.01"]


def forward(system, x0, t_end, spread=None, u=None, input_bound=0.0, **options):
    given = {"x0": x0, "t_end": t_end, "spread": spread, "u": u, "input_bound": input_bound}
    task = RunTask(checked_question(system, forever=False, **given), UNTIMED)
    return forward_tube(task, t_end, **options)


def obstacle(*arguments, **options):
    with pytest.raises(qb.NotCertifiable) as refusal:
        forward(*arguments, **options)
    return refusal.value


def assert_holds_corners(tube, rate, x0, spread):
    t = np.linspace(0, tube.t_end, 50)
    for signs in product([-1, 1], repeat=len(x0)):
        start = np.add(x0, np.multiply(signs, spread))
        run = solve_ivp(rate, (0, t[-1]), start, "DOP853", t, rtol=1e-11, atol=1e-13)
        assert tube.contains(run.y, t).all()


def test_a_box_shrinks_with_the_flow():
    tube = forward(LOGISTIC, 0.5, 8, 0.1)
    t = np.linspace(0, 8, 100)
    low, high = (1 / (1 + (1 / x0 - 1) * np.exp(-t)) for x0 in (0.4, 0.6))
    assert tube.proved and tube.contains(low[None], t).all() and tube.contains(high[None], t).all()
    assert tube.radius(8) < 2 * (high - low)[-1]


@pytest.mark.parametrize("degree", [3, 4, 5])
def test_any_degree_with_a_product_of_inputs(degree):
    exponents = [[1, 0, 0], [0, 1, 0], [degree - 1, 1, 0], [0, 0, 2], [2, 0, 1]]
    system = qb.from_monomials(exponents, [[-1, 1, 0, 1, 0], [-1, -0.2, -1, 0, 0.3]], inputs=1)
    tube = forward(system, [0.8, 0.2], 3, 0.02, u=0.5, input_bound=0.01)
    for u in 0.49, 0.51:

        def rate(t, x, u=u):
            pull = x[0] ** (degree - 1) * x[1] - 0.3 * x[0] ** 2 * u
            return [x[1] - x[0] + u**2, -x[0] - 0.2 * x[1] - pull]

        assert_holds_corners(tube, rate, [0.8, 0.2], 0.02)


def test_a_map_holds_the_corners_of_its_box():
    henon = qb.from_monomials(
        [[0, 0], [1, 0], [0, 1], [2, 0]], [[1, 0, 1, -0.2], [0, 0.3, 0, 0]], dt=1
    )
    tube = forward(henon, [0.5, 0.1], 40, 0.02)
    x, y = np.array(list(product([0.48, 0.52], [0.08, 0.12]))).T
    for step in range(41):
        assert tube.contains([x, y], step).all()
        x, y = 1 + y - 0.2 * x**2, 0.3 * x


def test_an_input_that_jumps():
    system, u = qb.QBSystem(A=-1, H=0, B=1), ([0, 1, 1, 2], [0, 0, 1, 1])
    for given in u, lambda t: float(t > 1):
        tube = forward(system, 1, 2, 0.1, u=given)
        assert tube.contains([[1 - np.exp(-1) + x0 * np.exp(-2) for x0 in (0.9, 1.1)]], 2).all()


def test_a_state_that_only_a_product_reaches():
    """x = x0 e⁻ᵗ and y = x0² (e⁻ᵗ − e⁻²ᵗ), which the linear model around 0 takes to stay 0."""
    system = qb.from_monomials([[1, 0], [0, 1], [2, 0]], [[-1, 0, 0], [0, -1, 1]])
    tube = forward(system, [0, 0], 4, [0.3, 0])
    assert_holds_corners(tube, lambda t, x: [-x[0], x[0] ** 2 - x[1]], [0, 0], [0.3, 0])
    assert tube.bounds([[0, 1]])[0, 1] < 4 * 0.3**2 / 4


def test_the_units_of_the_states_do_not_count():
    system, x0 = LAUB_LOOMIS.system(), np.array(LAUB_LOOMIS.x0)
    scales = 2.0 ** np.array([10, -10, 3, 0, -7, 8, -2])
    plain = forward(system, x0, 5, 0.05)
    scaled = forward(rescaled(system, scales), x0 / scales, 5, 0.05 / scales)
    assert scaled.bounds(np.diag(scales)) == pytest.approx(plain.bounds(np.eye(7)), abs=5e-3)


def test_laub_loomis_ends_nearly_as_narrow_as_its_runs():
    """Its runs end within 0.0025 of each other in x4."""
    tube = qb.certify_run(LAUB_LOOMIS.system(), LAUB_LOOMIS.x0, 20, spread=0.01)
    assert 0.0025 < 2 * np.linalg.inv(tube.P[-1])[3, 3] ** 0.5 < 0.005


def test_the_obstacle_is_named_beside_the_longest_tube():
    square = qb.QBSystem(A=0, H=1)  # x = x0 / (1 − x0 t)
    blown = obstacle(square, 1, 2)
    assert 0.999 < blown.tube.t_end < 1 and "blows up near t = 1" in blown.cause
    wide = obstacle(square, 1, 0.9, 0.25)
    assert 0.4 < wide.tube.t_end < 0.8 and "all starts" in wide.cause
    assert wide.tube.contains(1.25 / (1 - 1.25 * wide.tube.t_end), wide.tube.t_end)
    long = obstacle(qb.QBSystem([[0, 1], [-1, 0]], None), [1, 0], 1e6, most=50)
    assert long.tube.proved and "50 pieces" in long.cause


def test_the_searches_see_the_model_s_own_taylor_blocks():
    rng = np.random.default_rng(0)
    exponents = [powers for powers in product(range(4), repeat=4) if sum(powers) <= 4]
    system = qb.from_monomials(exponents, rng.standard_normal((2, len(exponents))), inputs=2)
    (x, u, e, du), field = rng.standard_normal((4, 2)), Field(system, np.eye(2))
    (J,), remainder = field.around(x[None], u[None], 0.5)
    rest = sum(Term(block[0], *degrees)(e, du) for degrees, block in remainder.items())
    total = field(x[None], u[None])[0][0] + J @ e + rest
    assert total == pytest.approx(system.rhs(x + e, u + 0.5 * du), rel=1e-12)


def test_a_transient_far_shorter_than_the_horizon():
    """Its short pieces magnify the rounding of the slow state, y = eᵗ."""
    tube = forward(qb.QBSystem(np.diag([-1e14, 1]), None), [1, 1], 1)
    assert tube.t_end == 1 and abs(tube.center(1)[1] - np.e) <= tube.error < 1e-6


@pytest.mark.parametrize("n", [4, 8])
def test_a_single_start_has_an_error_near_the_curve_s_tolerance(n):
    system = small.random_system(n)
    x0 = 0.3 * 0.5 ** np.arange(n)
    tube = forward(system, x0, 1)
    run = solve_ivp(lambda t, x: system.rhs(x), (0, 1), x0, "DOP853", rtol=1e-13, atol=1e-15)
    assert np.linalg.norm(tube.center(1) - run.y[:, -1]) <= tube.error < 1e-10
