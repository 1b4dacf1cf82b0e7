"""What `assess` tries for one run, and what it says where no claim reaches."""

import itertools
import re

import numpy as np
import pytest

import qbstab as qb
from qbstab._assess.inquiry import Options, inquire
from qbstab._assess.notes import Log
from qbstab._base import progress
from qbstab._check.judge import VERDICTS
from qbstab.cases import small
from workloads import workload

SQUARE = qb.QBSystem(A=-1, H=1, B=1)  # x' = −x + x² + u


def text(report):
    return " ".join(repr(report).split())


def longest(report):
    return max(claim.t_end for claim in report.others if isinstance(claim, qb.Tube))


def test_more_time_never_gives_less_and_enough_gives_the_same(monkeypatch, tmp_path):
    """On a clock that advances by a second whenever it is read."""
    clock = itertools.count()
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))

    def assessed(limit):
        report = qb.assess(small.mean_field_wake(1), [0.8, 0, 0.8], 0.5, time_limit=limit)
        report.save(path := tmp_path / "report.npz")
        return report.verdict, path.read_bytes()

    unlimited, whole = assessed(1e9), next(clock)
    assert assessed(1.01 * whole) == unlimited
    verdicts = [assessed(share * whole)[0] for share in (0, 0.15, 0.3, 0.5, 0.7)] + [unlimited[0]]
    assert verdicts == sorted(verdicts, key=VERDICTS.index)
    assert list(dict.fromkeys(verdicts)) == ["not_certified", "finite_time", "cycles"]


def test_a_time_limit_gives_a_report_wherever_it_falls(monkeypatch):
    clock = itertools.count()
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    question = qb.assess(SQUARE, 0.9, 1, states=[[0.5]], outputs=[[1]], time_limit=0)._question
    known = (qb.certify(SQUARE),)
    for limit in range(0, 200, 9):
        for goals in ((), known):
            with progress.timed("", limit) as timer:
                inquire(log := Log(question, question.cells()[0], timer), Options(), goals)
            assert log.notes.timed_out or limit > 20


def test_a_question_that_ends_at_its_horizon_looks_no_further():
    report = qb.assess(qb.QBSystem(0, 1), 1, 0.5, forever=False)
    assert (report.verdict, report.blow_up, report.others) == ("finite_time", None, ())
    assert qb.assess(SQUARE, 0.1, 2, forever=False).claim.t_end == 2


@pytest.mark.parametrize("t_end", [None, 50])
def test_outputs_get_a_tube_although_a_region_holds_the_run(t_end):
    """x = 1 / (1 + 4 exp(t)) falls from 0.2 to 0. The region around 0 only gives ±0.2."""
    (low, high), *_ = qb.assess(SQUARE, 0.2, t_end, outputs=[[1]]).bounds
    assert -1e-3 < low <= 1e-20 and 0.2 <= high < 0.2001


def test_outputs_under_an_input_bound_get_a_thin_tube():
    """Under u = ±0.05 the run from 0 tends to a root of x² − x + u."""
    (low, high), *_ = qb.assess(
        SQUARE, 0, 20, input_bound=0.05, outputs=[[1]], forever=False
    ).bounds
    assert -0.1 < low <= 0.5 - 0.3**0.5 + 1e-6 and 0.5 - 0.2**0.5 - 1e-6 <= high < 0.1


@pytest.mark.parametrize("t_end", [0.5, 2, None])
def test_a_run_that_escapes_is_proved_to_pass_a_large_norm(t_end):
    told = text(qb.assess(qb.QBSystem(0, 1), 1, t_end))  # x = 1 / (1 − t)
    norm, t = map(float, re.search(r"passes the norm (\S+) by t = (\S+\d)", told).groups())
    assert 100 < norm <= 1 / (1 - t)


def test_a_blow_up_that_spirals():
    report = qb.assess(*workload("spiral_blow_up"), time_limit=None)
    assert report.blow_up == pytest.approx(np.log(2), rel=0.01)
    assert "grows ever faster" in text(report) and "passes the norm" in text(report)


def test_a_run_that_leaves_its_focus_slowly_is_followed_to_its_cycle():
    system, x0, _ = workload("burgers_shock")
    assert qb.certify_orbit(system, x0).period == pytest.approx(0.254, abs=1e-3)


def test_steady_growth_is_told_but_not_taken_for_a_blow_up(monkeypatch):
    monkeypatch.setattr("qbstab._tubes.fate._PATIENCE", 400)
    report = qb.assess(qb.QBSystem([[0.05, 1], [-1, 0.05]], None), [1, 0])
    factor, start, end = re.search(
        r"grown (\S+)-fold since t = (\S+), .* by t = (\S+\d)", text(report)
    ).groups()
    assert report.blow_up is None
    assert float(factor) == pytest.approx(np.exp(0.05 * (float(end) - float(start))), rel=0.05)


def test_a_run_that_rests_on_a_circle_of_states():
    circle = qb.QBSystem(np.eye(2), None, G=-np.kron(np.eye(2), np.eye(2).ravel()))
    assert qb.assess(circle, [0.3, 0.1]).verdict == "bounded"
    with pytest.raises(qb.NotCertifiable, match=r"^The run comes to rest, but [^\d]*$"):
        qb.certify_run(circle, [0.3, 0.1], np.inf)


def test_rounding_is_not_simulated_until_it_blows_up():
    """A + B ⇌ C in mixed states, where its two conserved sums hold only to rounding."""
    kinetics = qb.from_monomials([[1, 1, 0], [0, 0, 1]], np.outer([1, 1, -1], [-0.7, 0.3]))
    V = np.random.default_rng(1).standard_normal((3, 3))
    report = qb.assess(kinetics.projected(V, np.linalg.inv(V).T), np.linalg.solve(V, [1, 2, 0]))
    assert (report.verdict, report.blow_up) == ("converges", None)


def test_chaos_is_named_as_the_obstacle_beside_the_longest_tube():
    """At the rate 0.906, an error of 1e-11 needs 20 units of time to grow to 1e-3."""
    with pytest.raises(qb.NotCertifiable, match="too sensitive") as refusal:
        qb.certify_run(small.lorenz(), [1, 1, 1], 50)
    assert refusal.value.tube.proved and 15 < refusal.value.tube.t_end < 35


def test_the_limit_on_pieces_is_named_as_the_obstacle_beside_a_tube():
    report = qb.assess(*workload("light_damping"), time_limit=None)
    assert report.verdict == "not_certified" and longest(report) > 5
    assert "limit of 100,000 pieces" in text(report) and "time limit" not in text(report)


def test_the_quintic_oscillator_cycles():
    """r' = r (−0.1 + r² − r⁴) and θ' = 1."""
    monomials = [[1, 0], [0, 1], [3, 0], [1, 2], [2, 1], [0, 3]]
    monomials += [[5, 0], [3, 2], [1, 4], [4, 1], [2, 3], [0, 5]]
    rows = [[-0.1, -1, 1, 1, 0, 0, -1, -2, -1, 0, 0, 0], [1, -0.1, 0, 0, 1, 1, 0, 0, 0, -1, -2, -1]]
    report = qb.assess(qb.from_monomials(monomials, rows), [1, 0])
    orbit = report.claim.then
    assert report.verdict == "cycles" and orbit.lap[0] < 2 * np.pi < orbit.lap[1]
    assert np.hypot(*orbit.center(1)) == pytest.approx((0.5 + 0.15**0.5) ** 0.5, abs=1e-8)


def test_a_squared_input():
    report = qb.assess(qb.from_monomials([[1, 0], [0, 2]], [[-1, 1]], inputs=1), 0, u=2)
    last = getattr(report.claim, "then", report.claim)
    assert report.verdict == "converges" and last.center == pytest.approx([4])
