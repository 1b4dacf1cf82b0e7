"""No trajectory of an independent integrator leaves a proved tube.

`pytest --runs=1000` runs the full sweep.
"""

from dataclasses import replace

import numpy as np
import pytest

import qbstab as qb
import systems
from qbstab._check import tube as check
from qbstab._model.system import changed
from qbstab.cases.small import mean_field_wake
from tube_oracles import Model, Wave, judge_run, leaks

FAMILIES = ("stiff", "badly scaled", "forced", "near blow-up", "cubic", "map", "settling")
FAMILIES += ("cubic map",)


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("runs")))
    if "cycle" in metafunc.fixturenames:
        metafunc.parametrize("cycle", range(2 + metafunc.config.getoption("runs") // 25))


def random_run(family, rng):
    """The arguments of `certify_run`. Every model has E, N, c and an H that is not symmetric."""
    n, m = rng.integers(1 + (family == "stiff"), 5), rng.integers(1, 3)
    normal, t_end, dt, norm = rng.standard_normal, rng.uniform(0.5, 2), None, None
    A, H, G = normal((n, n)) / n**0.5 - np.eye(n), 0.4 * normal((n, n * n)) / n, None
    B, N, c, x0 = 0.3 * normal((n, m)), 0.2 * normal((m, n, n)), 0.1 * normal(n), 0.3 * normal(n)
    wave = Wave(0.3 * normal(m), 0.5 * normal(m), rng.uniform(0.5, 4))
    bound = rng.choice([0, 10 ** rng.uniform(-6, -3)])
    if "cubic" in family:
        G = 0.4 * normal((n, n**3)) / n**1.5
    if family == "stiff":
        turn, rates = np.linalg.qr(normal((n, n)))[0], np.geomspace(1, 10 ** rng.uniform(3, 7), n)
        A, t_end = A - turn * rates @ turn.T, t_end / 2
    if family == "forced":
        B, N, bound = 2 * B, 3 * N, 10 ** rng.uniform(-3, -1.5)
    if family == "settling":
        A, wave, t_end = systems.hurwitz(n, rng) - np.eye(n), Wave(wave.mean / 2), np.inf
        H, x0 = 3 * H, 3 * x0
    if family == "near blow-up":
        H, x0, bound = 0.1 * H + np.eye(n * n)[:: n + 1], 3 + x0, 1e-3 * bound
    if "map" in family:
        radius, dt = np.abs(np.linalg.eigvals(A + np.eye(n))).max(), rng.choice([1, 0.1])
        A, t_end = (A + np.eye(n)) / radius * rng.uniform(0.3, 0.8), dt * rng.integers(1, 30)
        B, c, x0, H, G = B / 3, c / 2, x0 / 2, H / 2, G if G is None else G / 2
    E = systems.invertible(n, rng)
    G = G if G is None else E @ G
    system = qb.QBSystem(E @ A, E @ H, E, E @ B, E @ N, E @ c, G, dt)
    if family == "near blow-up":
        t_end = qb.simulate(system, x0, 10, wave).t[-1] * (1 - 10 ** rng.uniform(-2.5, -1))
    if family == "badly scaled":
        units, rows = (np.diag(10 ** rng.uniform(-6, 6, n)) for _ in range(2))
        system, x0, norm = system.projected(units, rows), x0 / units.diagonal(), units**2
        pace = 10 ** rng.uniform(-6, 6)
        system = qb.QBSystem(system.A, system.H, pace * system.E, system.B, system.N, system.c)
        t_end, wave = pace * t_end, replace(wave, frequency=wave.frequency / pace)
    return system, x0, t_end, wave, bound, norm


def strained(tube, rng):
    """Copies that are wider, thinner, pushed harder or bent, until some of their pieces fail."""
    for factor in 10 ** rng.uniform([0.1, 0.4], [0.4, 1.5]):
        yield replace(tube, P=tube.P / factor**2)
    if tube.system.m:
        yield replace(tube, input_bound=tube.margin * 10 ** rng.uniform(-1.5, 0.5))
    scales = rng.uniform(0.97, 1.03, (len(tube.P), 1, 1))
    yield replace(tube, P=tube.P * scales)
    shift = tube.margin * 10 ** rng.uniform(-1.5, 0) * rng.standard_normal(tube.system.n)
    yield replace(tube, curve=tube.curve + shift / np.sqrt(tube.norm.diagonal()))


def judge_pieces(tube, rng):
    """The search leaves room, so a checker that is too lenient shows only on strained tubes."""
    model = Model(tube.system)
    for copy in (tube, *strained(tube, rng)):
        holds = check.bounds(copy).pieces_hold
        edges = np.flatnonzero(holds & ~(np.roll(holds, 1) & np.roll(holds, -1)))
        for piece in (*rng.permutation(edges)[:4], *rng.permutation(np.flatnonzero(holds))[:3]):
            assert not leaks(copy, model, piece, rng)


def test_no_trajectory_leaves_a_tube(seed):
    family, rng = FAMILIES[seed % len(FAMILIES)], np.random.default_rng(seed)
    system, x0, t_end, wave, bound, norm = random_run(family, rng)
    u = wave if wave.frequency else wave.mean
    try:
        tube = qb.certify_run(system, x0, t_end, u, bound, norm)
    except qb.NotCertifiable as refusal:
        if (tube := getattr(refusal, "tube", None)) is None:
            assert seed >= 24, "the first runs are known to have tubes"
            pytest.skip(f"{family}: {refusal}")
    assert tube.proved and (tube.center(0) == x0).all() and tube.input_bound >= bound
    judge_run(tube, wave, bound, rng, stiff=family == "stiff")
    judge_pieces(tube, rng)


def test_no_state_leaves_a_closed_tube(cycle):
    """A wake or a van der Pol oscillator, with inputs, in random coordinates."""
    rng = np.random.default_rng(cycle)
    normal, growth = rng.standard_normal, 10 ** rng.uniform(-1.5, 0.2)
    plain, x0 = mean_field_wake(growth), [growth**0.5, 0, growth]
    if cycle % 2:
        G = -growth * np.outer([0, 1], np.eye(8)[1])
        plain, x0 = qb.QBSystem([[0, 1], [-1, growth]], None, G=G), [2, 0]
    n, size = plain.n, 0.03 * growth
    forced = changed(plain, B=size * normal((n, 1)), N=size * normal((1, n, n)), c=size * normal(n))
    V, rows = systems.invertible(n, rng), systems.invertible(n, rng)
    tube = qb.certify_orbit(forced.projected(V, rows), np.linalg.solve(V, x0), 1, 1e-4)
    model = Model(tube.system)
    assert not any(leaks(tube, model, piece, rng) for piece in range(len(tube.times) - 1))
    judge_pieces(tube, rng)


@pytest.mark.parametrize("dt", [None, 1])
def test_the_judges_see_false_claims(dt):
    system, wave = qb.QBSystem(0.5 if dt else -1, 1, B=1, dt=dt), Wave(np.zeros(1))
    tube, rng = qb.certify_run(system, 0.2, 3, input_bound=1e-3), np.random.default_rng(0)
    judge_run(tube, wave, 1e-3, rng)
    for false in ({"margin": 1.01 * tube.margin}, {"error": 1e-4}):
        with pytest.raises(AssertionError):
            judge_run(replace(tube, **false), wave, 1e-3, rng)
    with pytest.raises(AssertionError, match="has left"):
        judge_run(replace(tube, error=np.inf), wave, 0.1, rng)
    assert leaks(replace(tube, P=tube.P / 1e6), Model(system), 0, rng)
    assert leaks(replace(tube, input_bound=1.0), Model(system), 0, rng)
