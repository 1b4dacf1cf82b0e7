"""Weighted energies, states in any units, counted effort, and a BLAS that raises false flags."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qbstab as qb
import systems
from qbstab._regions import drafts
from qbstab._regions.task import MODEST, Task
from qbstab.cases import small
from systems import rescaled

WORKLOADS = Path(__file__).parents[3] / "shared" / "workloads"


def powers_of_two(n, seed):
    return 2.0 ** np.random.default_rng(seed).integers(-10, 11, n)


@cache
def weighted(seed, n=8, digits=6):
    """A driven model with fast and slow states, lossless in Σ (x_i / unit_i)² until it is rounded.
    Returns it with that P."""
    rng = np.random.default_rng(seed)
    units, turn = 10 ** rng.uniform(-3, 3, n), rng.standard_normal((n, n))
    A = (turn - turn.T) / 10 - np.diag(np.geomspace(1, 1e-3, n))
    plain = qb.QBSystem(A, systems.lossless_tensor(n, rng), c=np.eye(n)[0] / 2)
    short = np.vectorize(lambda x: float(f"{x:.{digits - 1}e}"))
    terms = plain.A / units, plain.H / np.kron(units, units)
    A, H = (short(units[:, None] * term) for term in terms)
    return qb.QBSystem(A, H, c=short(units * plain.c)), np.diag(units**-2)


def holds_the_known_inner_set(region, known):
    """Whether the region has points of the known one's inner boundary inside it."""
    axes = np.linalg.inv(np.linalg.cholesky(known.P)).T * known.rho_inner
    return region.contains(np.c_[axes, -axes]).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_weighted_energy_is_found_in_a_rounded_model(seed):
    system, P = weighted(seed)
    known = qb.trap(system, center=np.zeros(system.n), P=P)
    region = qb.trap(system, cover=np.zeros(system.n) + 1 / np.sqrt(np.diag(P)))
    assert known.rho < np.inf and region.proved and holds_the_known_inner_set(region, known)


@pytest.mark.parametrize("seed", range(3))
def test_a_free_centre_ends_no_worse_than_the_origin(seed):
    system, P = weighted(seed)
    known = qb.trap(system, center=np.zeros(system.n), P=P)
    assert qb.trap(system, P=P).inner_ball_radius <= known.inner_ball_radius


@pytest.mark.skipif(not WORKLOADS.is_dir(), reason="the workloads are not here")
@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_two_scales_is_bounded_in_any_units(seed):
    scales = np.ones(12) if seed is None else powers_of_two(12, seed)
    system = rescaled(qb.QBSystem(**np.load(WORKLOADS / "two_scales.npz")), scales)
    x0 = np.load(WORKLOADS / "two_scales.run.npz")["x0"] / scales
    assert drafts.trapping_region(Task.checked(system, effort=MODEST)).contains(x0)
    if seed is None:
        region = qb.trap(system)
        assert region.proved and region.contains(x0)


SEARCHES = {
    "quick": (small.liao3(), lambda task, _: drafts.quick_region(task, np.zeros(3))),
    "cover": (small.liao3(), lambda task, x: drafts.best_region(task, np.zeros(3), cover=x)),
    "trap": (small.lorenz(), lambda task, _: drafts.trapping_region(task)),
    "wake": (small.mean_field_wake(), lambda task, _: drafts.trapping_region(task)),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_in_a_measure_does_not_depend_on_the_units(name, seed):
    (system, search), scales, x = SEARCHES[name], powers_of_two(3, seed), np.array([1.0, -2, 1])
    plain = search(Task.checked(system), x)
    moved = search(Task.checked(rescaled(system, scales), measure=np.diag(scales**2)), x / scales)
    assert moved.verify() and np.array_equal(moved.norm, np.eye(3))
    for radius in ("rho", "rho_inner"):
        with np.errstate(divide="ignore"):
            levels = [
                np.sqrt(r.v(z)) / getattr(r, radius) for r, z in ((plain, x), (moved, x / scales))
            ]
        assert levels[1] == pytest.approx(levels[0], rel=0.02)


def test_effort_is_counted_and_not_timed(monkeypatch):
    task = Task.checked(small.wkh(15), effort=20)
    first = drafts.best_region(task, np.zeros(4))
    monkeypatch.setattr("qbstab._base.progress.monotonic", iter(range(0, 10**9, 1000)).__next__)
    assert_array_equal(drafts.best_region(task, np.zeros(4)).P, first.P)
    full = drafts.best_region(replace(task, effort=MODEST), np.zeros(4))
    assert first.verify() and first.ball_radius < 0.95 * full.ball_radius


@pytest.mark.filterwarnings("error")
def test_false_floating_point_flags_change_nothing(monkeypatch):
    """Each factorisation raises the flags that some BLAS raise in a harmless product."""
    system, cholesky = small.random_system(16), np.linalg.cholesky

    def flagged(matrix, **options):
        np.array([1e308, 1, 0]) / np.array([1e-308, 0, 0])
        return cholesky(matrix, **options)

    plain = qb.certify(system, np.eye(16)), qb.trap(small.lorenz())
    monkeypatch.setattr(np.linalg, "cholesky", flagged)
    again = qb.certify(system, np.eye(16)), qb.trap(small.lorenz())
    assert [(r.proved, r.rho, r.rho_inner) for r in again] == [
        (True, r.rho, r.rho_inner) for r in plain
    ]


def test_numbers_whose_squares_leave_the_floats_get_an_answer_or_a_refusal(capfd):
    assert 1e100 < qb.certify(qb.QBSystem(-1, 1e-200)).ball_radius <= 1e200
    tiny = qb.QBSystem(-1e-200, 1e-200, E=1e-200)  # x' = −x + x²
    assert qb.assess(tiny, 1.01).verdict == "not_certified"
    with pytest.raises(qb.NotCertifiable):
        qb.trap(qb.QBSystem(-np.eye(2), np.full((2, 4), 1e300), E=1e-150 * np.eye(2)))
    assert not capfd.readouterr().out
