"""Closed tubes that follow a periodic input."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qbstab as qb
from workloads import arrays

DECAY = qb.QBSystem(-1, 0, B=1)  # x' = −x + u
PERIOD = 2 * np.pi / 1.2


def duffing(force):
    """x'' + 0.3 x' − x + x³ = force · u. Under cos 1.2 t its period doubles on the way to chaos."""
    return qb.QBSystem([[0, 1], [1, -0.3]], None, B=[0, force], G=-np.outer([0, 1], np.eye(8)[0]))


def shaken(t):
    return np.cos(1.2 * t)


def test_the_closed_tube_holds_the_steady_response():
    report = qb.assess(DECAY, 3, u=np.sin, period=2 * np.pi)
    orbit, t = report.claim.then, np.linspace(0, 30, 200)
    assert report.verdict == "cycles" and orbit.period == 2 * np.pi and not orbit.phase.any()
    assert np.abs(orbit.center(t) - (np.sin(t) - np.cos(t)) / 2).max() <= orbit.error < 1e-7
    laps = report.claim.t_end / (2 * np.pi)
    assert laps == pytest.approx(round(laps), abs=1e-14)


def test_outputs_for_all_time_reach_the_amplitude_and_no_further():
    report = qb.assess(DECAY, -0.5, u=np.sin, period=2 * np.pi, outputs=[[1]])
    assert 0.5**0.5 <= report.bounds[0, 1] < 1.001 * 0.5**0.5


def test_a_square_wave_from_a_table():
    """The response swings between 1 / (1 + e) and e / (1 + e)."""
    tube = qb.certify_run(DECAY, 0, np.inf, ([0, 1, 1, 2], [1, 1, 0, 0]), 1e-4, period=2)
    swing = tube.then.center([0, 1])[0]
    assert tube.proved and swing == pytest.approx(np.array([1, np.e]) / (1 + np.e))
    assert tube.then.input_bound >= 1e-4 and tube.then.error >= 1e-4


def test_a_box_of_starts_enters_the_closed_tube():
    tube = qb.certify_run(DECAY, 0, np.inf, np.sin, spread=0.5, period=2 * np.pi)
    assert tube.proved and tube.contains([[-0.5, 0.5]], 0).all() and tube.then.period


def test_a_response_that_dies_out_does_not_cycle():
    fading = qb.QBSystem(-1, 0, N=1)  # x' = (u − 1) x
    report = qb.assess(fading, 1, u=lambda t: 2 * np.sin(t), period=2 * np.pi)
    assert report.verdict in ("bounded", "converges")


@pytest.mark.parametrize(("force", "laps"), [(0.2, 1), (0.28, 2)])
def test_a_forced_duffing_oscillator_cycles(force, laps):
    system = duffing(force)
    report = qb.assess(system, [1, 0], u=shaken, period=PERIOD, time_limit=None)
    orbit, t = report.claim.then, PERIOD * np.linspace(60, 62, 11)
    assert report.verdict == "cycles" and orbit.period == laps * PERIOD
    run = solve_ivp(
        lambda t, x: system.rhs(x, shaken(t)), (0, t[-1]), [1, 0], "DOP853", t, rtol=1e-9
    )
    assert np.abs(run.y - orbit.center(t - report.claim.t_end)).max() < 1e-4


def test_a_chaotic_forced_run_does_not(monkeypatch):
    monkeypatch.setattr("qbstab._tubes.fate._PATIENCE", 1500)
    report = qb.assess(duffing(0.5), [1, 0], PERIOD, shaken, period=PERIOD, time_limit=None)
    assert report.verdict == "finite_time"


def test_a_learned_flow_cycles_under_its_sinusoid():
    low, high, run = (arrays(f"burgers_nu{name}") for name in ("_low", "_high", ".run"))
    system = qb.Family(qb.QBSystem(**low), qb.QBSystem(**high)).at([2 / 7])  # ν = 0.05
    options = {"u": lambda t: 0.5 + 0.2 * np.sin(2 * np.pi * t), "period": 1, "time_limit": None}
    assert qb.assess(system, run["starts"][:, 15], 3, **options).verdict == "cycles"
