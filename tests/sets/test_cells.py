"""`assess` on many starts, boxes and ranges, against closed forms and sampled runs."""

from itertools import count
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import qbstab as qb
from qbstab import plot
from qbstab._assess import cells
from qbstab._base.progress import Clock
from tools.bench import sets

WORKLOADS = Path(__file__).parents[3] / "shared" / "workloads"
LOGISTIC = qb.QBSystem(A=1, H=-1)  # x = 1 / (1 + (1 / x0 − 1) e⁻ᵗ)
THRESHOLD = qb.QBSystem(A=-1, H=1)  # it returns from x < 1, and blows up from x > 1
TANH = qb.Family(qb.QBSystem(0, -1, c=1), qb.QBSystem(0, -4, c=1), ranges={"a": (1, 4)})


def logistic(x0, t):
    return 1 / (1 + (1 / x0 - 1) * np.exp(-t))


@pytest.mark.parametrize(
    "name, sampled", list(zip(sets.PROBLEMS, [4.252, 4.369, 4.518, 2.678], strict=True))
)
def test_the_limits_of_arch_comp(name, sampled):
    problem = sets.PROBLEMS[name]
    report = problem.assessed(system := problem.system())
    assert system.rhs(problem.x0) == pytest.approx(problem.rate(0, problem.x0))
    assert report.within_limits and sampled < report.bounds[0, 1] <= problem.limit
    assert len(report.parts) <= 12  # or its proof costs more than a thousand runs


def test_bounds_come_within_a_percent_of_the_extremes():
    report = qb.assess(LOGISTIC, 0.2, 2, spread=0.15, outputs=[[1]], forever=False)
    (low, high), peak = report.bounds[0], logistic(0.35, 2)
    assert 0.05 - 0.01 * peak <= low <= 0.05 and peak <= high <= 1.01 * peak


def test_a_limit_is_proved_or_broken_by_a_named_run():
    peak = logistic(0.3, 1)
    kept, broken = (
        qb.assess(LOGISTIC, 0.2, 1, spread=0.1, limits=(0, share * peak), forever=False)
        for share in (1.002, 0.998)
    )
    assert kept.within_limits is True
    assert broken.within_limits is False and "x0 ≈ [0.3]" in " ".join(str(broken).split())


def test_a_range_is_bounded_for_ever_near_its_peak():
    """x = tanh(√a t) / √a."""
    report = qb.assess(TANH, 0, outputs=[[1]])
    assert report.verdict == "bounded" and 1 <= report.bounds[0, 1] <= 1.01


def test_a_region_that_holds_the_box_does_not_end_the_search_for_its_limits():
    family = qb.Family(*(qb.QBSystem(A=-a, H=1, c=0.5) for a in (2, 3)))
    report = qb.assess(family, 0, 10, spread=0.1, limits=(-0.2, 0.35))
    assert report.within_limits and report.bounds[0, 1] >= 1 - 0.5**0.5  # the largest equilibrium


@pytest.mark.parametrize("t_end", [10, None])
def test_the_good_starts_are_told_from_those_that_blow_up(t_end, monkeypatch):
    monkeypatch.setattr("qbstab._assess.boxes._THINNEST", 2.0**-5)
    report = qb.assess(THRESHOLD, 0.9, t_end, spread=0.5)
    proved = [part for part in report.parts if part.verdict != "not_certified"]
    assert report.verdict == "not_certified" and len(report.parts) < 12
    assert 0.95 < max(part.x0[0] + part.spread[0] for part in proved) < 1
    assert sum(2 * part.spread[0] for part in proved) > 0.55


def test_a_box_that_blows_up_is_hardly_halved():
    report = qb.assess(qb.QBSystem(A=0, H=1), 2, 3, spread=0.5)
    assert len(report.parts) == 4 and 0.4 < report.blow_up < 2 / 3


def test_a_box_of_a_map_converges():
    """The logistic map rises to 0.625 at most, and settles at 0.6."""
    report = qb.assess(qb.QBSystem(2.5, -2.5, dt=1), 0.3, 20, spread=0.1, outputs=[[1]])
    assert report.verdict == "converges" and 0.625 <= report.bounds[0, 1] <= 0.632


def test_a_small_box_enters_a_closed_tube():
    system = sets.PROBLEMS["Van der Pol"].system()
    assert qb.assess(system, [1.4, 2.4], spread=0.004).verdict == "cycles"


def test_one_region_serves_the_starts_that_it_holds():
    report = qb.assess(THRESHOLD, np.linspace(-0.3, 0.3, 40)[None])
    assert report.verdict == "converges" and len({id(part.claim) for part in report.parts}) <= 2


def test_the_horizon_is_secured_before_all_time(monkeypatch):
    """The time runs out as soon as the first cell turns to all time."""
    search = cells._leaf

    def hurried(question, options, forever, date, *cell):
        return search(question, options, forever, 0.0 if forever else date, *cell)

    monkeypatch.setattr(cells, "_leaf", hurried)
    report = qb.assess(LOGISTIC, [[0.02, 0.04]], 1, spread=0.01)
    assert report.verdict == "finite_time" and "ran out of time" in " ".join(str(report).split())


def test_any_number_of_jobs_saves_the_same_bytes(tmp_path):
    for jobs in 1, 2:
        models, asked = [TANH, LOGISTIC], {"spread": 0.05, "limits": (0, 1.1), "jobs": jobs}
        qb.assess(models, [[0.2, 0.3]], 0.5, time_limit=None, **asked).save(
            tmp_path / f"{jobs}.npz"
        )
    assert (tmp_path / "1.npz").read_bytes() == (tmp_path / "2.npz").read_bytes()


@pytest.fixture(scope="module")
def burgers():
    if not WORKLOADS.exists():
        pytest.skip("needs ../shared")
    ends = (qb.load(WORKLOADS / f"burgers_nu_{end}.npz", quiet=True) for end in ("low", "high"))
    return qb.Family(*ends, ranges={"nu": (0.03, 0.1)}), np.load(WORKLOADS / "burgers_nu.run.npz")


def test_burgers_over_its_range_of_viscosities(burgers):
    family, run = burgers
    probe, x0 = (run["C"], run["offset"]), run["starts"][:, 15]
    report = qb.assess(family, x0, 3, 0.5, outputs=probe, time_limit=None)
    runs = (qb.simulate(family.at(w), x0, 3, 0.5) for w in np.linspace(0, 1, 11))
    peak = max((run["C"] @ each.x).max() for each in runs) + run["offset"][0]
    assert report.verdict == "bounded" and peak <= report.bounds[0, 1] <= 1.01 * peak


def test_burgers_bears_an_input_bound(burgers):
    family, run = burgers
    assert qb.certify_run(family.at(2 / 7), run["starts"][:, 15], 3, 0.5, 0.005).proved


def test_burgers_under_a_sinusoid_from_several_starts(burgers):
    family, run = burgers
    system, starts = family.at(2 / 7), run["starts"][:, ::7]
    report = qb.assess(system, starts, 3, lambda t: 0.5 + 0.2 * np.sin(2 * np.pi * t))
    assert [part.verdict for part in report.parts] == ["finite_time"] * 3


@pytest.mark.parametrize("spread", [None, 0.01])
def test_the_time_may_run_out_at_any_moment(spread, monkeypatch):
    models = [qb.Family(THRESHOLD, qb.QBSystem(-2, 1)), THRESHOLD]
    for last in np.unique(np.geomspace(1, 400, 14).astype(int)):
        readings = count()
        monkeypatch.setattr(Clock, "expired", property(lambda _: next(readings) >= last))  # noqa: B023
        report = qb.assess(models, [[0.1, 0.2]], states=[[0.3]], spread=spread, outputs=1)
        assert last > 10 or "ran out of time" in " ".join(str(report).split())


def test_a_familys_tube_bounds_its_outputs_for_ever_and_can_be_drawn():
    tube = qb.assess(qb.Family(qb.QBSystem(1, -1), qb.QBSystem(1.1, -1)), 0.1).claim
    ((low, high),) = tube.bounds([[1]])  # x' = a x − x² rises from 0.1 to a
    assert low <= 0.1 and 1.1 <= high < 2
    assert plot.tube_plane(tube, ax=Figure().subplots()).collections
