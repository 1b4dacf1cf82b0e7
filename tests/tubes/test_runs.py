"""Tubes around runs whose solutions are known in closed form."""

import re

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import qbstab as qb
from qbstab.cases import small

DECAY = qb.QBSystem(-1, 0, B=1)  # x' = −x + u
ROTATION = qb.QBSystem([[0, 1], [-1, 0]], np.zeros((2, 4)))


def assert_follows(tube, solution, error=1e-7):
    """The proved error holds the solution, but for the rounding of this comparison."""
    t = tube.times if tube.system.dt else np.linspace(0, tube.t_end, 101)
    x = np.atleast_2d(solution(t))
    assert tube.proved and tube.error < error
    assert (np.linalg.norm(x - tube.center(t), axis=0) <= tube.error + 1e-14).all()


def refusal(*arguments, **options):
    with pytest.raises(qb.NotCertifiable) as caught:
        qb.certify_run(*arguments, **options)
    return str(caught.value)


def test_the_tube_holds_a_run_up_to_just_before_its_blow_up():
    tube = qb.certify_run(qb.QBSystem(0, 1), 1, 0.9)
    assert_follows(tube, lambda t: 1 / (1 - t))
    assert tube.radius(0.9) == pytest.approx(0.1) and tube.then is tube.lap is tube.period is None
    # Exactly the starts up to 1 / (0.9 + 1 / 10.1) end within 0.1.
    assert 0.7 < tube.margin / (1 / (0.9 + 1 / 10.1) - 1) < 1
    t = np.linspace(0, 0.9, 50)
    for start in 1 + tube.margin * np.array([-1, 1]):
        assert tube.contains([1 / (1 / start - t)], t).all()


@pytest.mark.parametrize("t_end", [2, np.inf])
def test_a_blow_up_is_refused_with_its_time_and_the_longest_tube(t_end):
    text = refusal(qb.QBSystem(0, 1), 1, t_end)
    assert "blows up near t = 1." in text
    assert 0.98 < float(re.search(r"reaches t = (\d\.\d+)", text)[1]) < 1


def test_the_logistic_run_ends_in_the_region_around_one():
    tube = qb.certify_run(qb.QBSystem(1, -1), 0.01, np.inf)
    assert_follows(tube, lambda t: 1 / (1 + 99 * np.exp(-t)))
    assert 0.001 < tube.margin < 0.01  # the start 0 stays there
    assert tube.then.proved and tube.then.center == pytest.approx(1)


def test_the_margin_stops_short_of_the_basins_edge():
    system = qb.QBSystem(-1, 1)
    assert 0.001 < qb.certify_run(system, 0.99, np.inf).margin < 0.01
    assert f"blows up near t = {np.log(101):.4g}" in refusal(system, 1.01, np.inf)


@pytest.mark.parametrize("t_end", [1e-9, 1, 1e9, np.inf])
def test_a_run_that_rests(t_end):
    assert_follows(qb.certify_run(qb.QBSystem(-1, 1), 0, t_end), np.zeros_like)


def test_a_rotation_has_a_tube_for_a_finite_time_only(monkeypatch):
    monkeypatch.setattr("qbstab._tubes.fate._PATIENCE", 200)
    assert_follows(qb.certify_run(ROTATION, [0, 1], 30), lambda t: [np.sin(t), np.cos(t)])
    assert "neither rest nor an attracting cycle" in refusal(ROTATION, [0, 1], np.inf)
    with pytest.raises(qb.NotCertifiable, match="nothing contracts"):
        qb.certify_orbit(ROTATION, [0, 1])


def test_an_unstable_run_says_how_far_its_tube_reaches():
    """Offsets grow like e^t here, as in chaos, while the run rests on the saddle."""
    saddle = qb.QBSystem(1, 0, c=-1)
    reach = float(re.search(r"reaches t = (\d+\.?\d*)", refusal(saddle, 1, 60))[1])
    assert 15 < reach < np.log(0.01 / 1e-16) and qb.certify_run(saddle, 1, reach).proved


def test_a_forced_run_and_the_inputs_around_it():
    def solution(t):
        return (np.sin(t) - np.cos(t) + np.exp(-t)) / 2

    assert_follows(qb.certify_run(DECAY, 0, 10, np.sin), solution)
    tube, t = qb.certify_run(DECAY, 0, 10, np.sin, input_bound=1e-3), np.linspace(0, 10, 101)
    assert tube.input_bound > 1e-3 and tube.input(t)[0] == pytest.approx(np.sin(t), abs=1e-9)
    for side in (-1, 1):
        offset = side * (1e-3 * (1 - np.exp(-t)) + tube.margin * np.exp(-t))
        assert tube.contains([solution(t) + offset], t).all()
    assert 1e-3 * (1 - np.exp(-10)) < tube.error < 4e-3
    assert "That was sampled" in " ".join(str(tube).split())


@pytest.mark.parametrize(
    "u", [lambda t: float(t >= 1), lambda t: float(t > 1), ([0, 1, 1], [[0, 0, 1]])]
)
@pytest.mark.parametrize("t_end", [3, np.inf])
def test_an_input_that_jumps(u, t_end):
    tube = qb.certify_run(DECAY, 0, t_end, u)
    assert_follows(tube, lambda t: -np.expm1(-np.maximum(t - 1, 0)))
    assert t_end == 3 or (tube.t_end > 1 and tube.then.u == 1)


def test_samples_are_joined_by_lines_and_the_last_is_held():
    def solution(t):
        return np.where(t < 1, t + np.expm1(-t), 1 + (np.exp(-1) - 1) * np.exp(1 - t))

    assert_follows(qb.certify_run(DECAY, 0, 3, ([0, 1], [[0, 1]])), solution)


def test_a_tube_for_all_time_starts_its_region_only_after_a_late_pulse():
    tube = qb.certify_run(DECAY, 0, np.inf, lambda t: np.exp(-((t - 50) ** 2)), 1e-3)
    assert tube.t_end > 54 and tube.then.u == 0 and tube.then.input_bound >= 1e-3


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_every_term_at_once(form):
    """z1' = (u − 1) z1 − z1³ and z2' = −z2² + u + 1/2, with x = V z and the rows mixed."""
    H, G = np.zeros((2, 4)), np.zeros((2, 8))
    H[1, 3] = G[0, 0] = -1
    V, rows = np.array([[1, 2], [-1, 2.0]]), np.array([[2, 0], [1, 0.5]])
    plain = qb.QBSystem(np.diag([-1, 0]), H, None, [0, 1], np.diag([1, 0]), [0, 0.5], G)
    s = plain.projected(la.inv(V), rows)
    system = qb.QBSystem(s.A, form(s.H), s.E, s.B, s.N, s.c, s.G)

    def solution(t):
        return V @ [(3 * np.exp(t) - 2) ** -0.5, np.tanh(t)]

    assert_follows(qb.certify_run(system, V[:, 0], 2, u=0.5), solution)
    tube = qb.certify_run(system, V[:, 0], np.inf, u=0.5)
    assert_follows(tube, solution)
    assert tube.then.center == pytest.approx(V[:, 1])


def test_a_stiff_run_takes_few_pieces():
    system = qb.QBSystem([[-1, 0], [0, -1e9]], [[0] * 4, [1e9 - 2, 0, 0, 0]])
    tube = qb.certify_run(system, [1, 1], 3)
    assert_follows(tube, lambda t: [np.exp(-t), np.exp(-2 * t)], error=1e-2)
    assert len(tube.times) < 500


def test_balls_are_measured_in_the_norm():
    system, W = qb.QBSystem(-np.eye(2), np.zeros((2, 4))), np.diag([1e6, 1e-2])
    tube = qb.certify_run(system, [1e-3, 10], 1, norm=W, width=0.01)
    assert tube.radius(1) == pytest.approx(0.01) and 0.7 < tube.margin / (0.01 * np.e) < 1
    for axis in np.diag(tube.margin * W.diagonal() ** -0.5):
        assert tube.contains(tube.center(0) + axis, 0)
        assert not tube.contains(tube.center(0) + 1.01 * axis, 0)


def test_a_map_has_a_tube_at_its_steps():
    """x⁺ = 2 x (1 − x), so that 1 − 2 x is squared in each step."""
    system = qb.QBSystem(4, -4, E=2, dt=0.1)

    def solution(t):
        return (1 - 0.9 ** (2 ** np.round(t / 0.1))) / 2

    tube = qb.certify_run(system, 0.05, 0.8)
    assert_follows(tube, solution)
    assert len(tube.times) == 9
    with pytest.raises(qb.ModelError, match="between two steps"):
        tube.center(0.05)
    tube = qb.certify_run(system, 0.05, np.inf)
    assert_follows(tube, solution)
    assert tube.margin < 0.05 and tube.then.center == 0.5
    assert "grows beyond 1e+50" in refusal(system, -0.05, 10)  # no map ends in a finite time


def test_a_map_grows_beyond_the_limit_at_the_step_that_passes_it():
    growing = qb.QBSystem(1e20, 0, dt=1)  # 1, 1e20, 1e40, 1e60
    assert "grows beyond 1e+50 near t = 3." in refusal(growing, 1, 10)
    assert qb.assess(growing, 1, 10).blow_up == 3


@pytest.mark.parametrize("u", [lambda t: t, ([0, 6], [[0, 6]])])
def test_a_map_reads_its_input_at_the_start_of_each_step(u):
    tube = qb.certify_run(qb.QBSystem(1, 0, B=1, dt=1), 0, 6, u)
    assert_follows(tube, lambda t: t * (t - 1) / 2)


@pytest.mark.parametrize("t_end", [5, np.inf])
def test_a_tube_holds_a_box_of_starts(t_end):
    tube = qb.certify_run(qb.QBSystem(1, -1), 0.5, t_end, spread=0.1)
    t = np.linspace(0, tube.t_end, 50)
    assert tube.proved and (tube.then is None) == (t_end == 5)
    for x0 in (0.4, 0.6):
        assert tube.contains([1 / (1 + (1 / x0 - 1) * np.exp(-t))], t).all()


def test_a_box_with_a_start_that_blows_up_is_refused():
    assert "spread" in refusal(qb.QBSystem(-1, 1), 0.9, 10, spread=0.2)


def test_a_map_has_no_closed_tube():
    with pytest.raises(qb.NotCertifiable, match="continuous time only"):
        qb.certify_orbit(qb.QBSystem(3.2, -3.2, dt=1), 0.3)


def test_the_wake_circles_in_its_closed_tube():
    run = qb.certify_run(small.mean_field_wake(0.5), [0.1, 0, 0], np.inf)
    orbit = run.then
    assert run.proved and orbit.proved and orbit.then is None and run.margin < 0.1
    assert orbit.lap[0] < 2 * np.pi < orbit.lap[1] and orbit.period == pytest.approx(2 * np.pi)
    x = orbit.center(np.linspace(0, 20, 101))
    assert np.hypot(np.hypot(*x[:2]) - 0.5**0.5, x[2] - 0.5).max() <= orbit.error < 1e-6


def test_a_cycle_that_barely_attracts_has_a_closed_tube():
    orbit = qb.certify_orbit(small.mean_field_wake(0.002), [0.045, 0, 0.002])
    assert orbit.proved and orbit.lap[0] < 2 * np.pi < orbit.lap[1]


@pytest.mark.parametrize(("x0", "seen"), [(0.5, "settles"), (2, "blows up near t = 0.693")])
def test_a_run_without_a_cycle_is_refused_with_what_it_does(x0, seen):
    with pytest.raises(qb.NotCertifiable, match=seen):
        qb.certify_orbit(qb.QBSystem(-1, 1), x0)
