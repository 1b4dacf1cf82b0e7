"""The judge, offered true claims about other questions, and cells that leave something out."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import qbstab as qb
from qbstab._check.judge import Attempt, Finding, judge
from qbstab._check.question import Cell, Outputs, Question, is_covered
from qbstab._model.inputs import signal
from qbstab._model.level_set import level_set_through
from qbstab._model.signal import Signal

SQUARE = qb.QBSystem(A=-1, H=1, B=1)  # at u = 0 the basin of 0 is x < 1
DECAY = qb.QBSystem(A=-1, H=0)
ONE = np.ones(1)


def ruling(question, *claims, blow_up=None):
    findings = tuple(map(Finding, claims))
    return judge(question, [Attempt(cell, findings, blow_up) for cell in question.cells()])


def table(times, values):
    return signal(SQUARE, (times, values), np.inf, int)


def output(low=-np.inf, high=np.inf):
    return Outputs(np.ones((1, 1)), np.zeros(1), low * ONE, high * ONE)


@pytest.fixture(scope="module")
def basin():
    return qb.certify(SQUARE)


@pytest.fixture(scope="module")
def tube():
    return qb.certify_run(SQUARE, 0.5, 2, u=([0, 1], [0.1, 0.2]))


@pytest.mark.parametrize(
    "change",
    [
        {"models": (qb.QBSystem(A=-1, H=np.nextafter(1, 2), B=1),)},
        {"models": (qb.QBSystem(A=-1, H=1, B=1, dt=1),)},
        {"models": (SQUARE, qb.QBSystem(A=-1, H=3, B=1))},
        {"models": (qb.Family(SQUARE, qb.QBSystem(A=-1, H=3, B=1)),)},
        {"starts": np.array([[1.001]])},
        {"starts": np.array([[0.5, 1.001]])},
        {"spread": 0.501 * ONE},
        {"states": np.array([[0, 1.001]])},
        {"input_bound": 1e-300},
        {"signal": Signal.constant(1e-9 * ONE)},
        {"signal": table([0, 1, 1], [5, 5, 0])},
        {"norm": 2 * np.eye(1)},
    ],
)
def test_a_region_answers_no_other_question(basin, change):
    question = Question.about(SQUARE, 0.5 * ONE)
    assert ruling(question, basin).verdict == "converges"
    assert ruling(replace(question, **change), basin).verdict == "not_certified"


@pytest.mark.parametrize(
    "change",
    [
        {"t_end": 2.000001},
        {"t_end": np.inf},
        {"starts": np.array([[2.0]])},
        {"signal": table([0, 1], [0.1, 0.2000001])},
        {"signal": table([0, 1.000001], [0.1, 0.2])},
        {"signal": table([0, 1, 1.5, 1.5], [0.1, 0.2, 0.2, 0.3])},
        {"signal": replace(table([0, 1], [0.1, 0.2]), horizon=1.5)},
        {"signal": replace(table([0, 1], [0.1, 0.2]), period=1.0)},
        {"input_bound": 1e-6},
    ],
)
def test_a_tube_answers_no_other_question(tube, change):
    question = Question.about(SQUARE, 0.5 * ONE, t_end=2.0, signal=table([0, 1], [0.1, 0.2]))
    assert ruling(question, tube).verdict == "finite_time"
    assert ruling(replace(question, **change), tube).verdict == "not_certified"


def test_the_judge_checks_what_it_is_given(basin):
    question = Question.about(SQUARE, 1.5 * ONE)
    assert ruling(question, replace(basin, rho=2 * basin.rho)).verdict == "not_certified"
    draft = qb.certify(SQUARE, prove=False)
    assert not draft.proved
    assert ruling(Question.about(SQUARE, 0.5 * ONE), draft).verdict == "converges"


def test_only_an_unchanged_copy_stays_proved(basin):
    copy = pickle.loads(pickle.dumps(basin))
    assert copy.proved
    object.__setattr__(copy, "rho", 2 * copy.rho)
    assert not copy.proved and not pickle.loads(pickle.dumps(copy)).proved


def test_a_blow_up_in_simulation_withdraws_the_verdict(basin, tube):
    (part,) = ruling(Question.about(SQUARE, 0.5 * ONE), basin, blow_up=7.0).parts
    assert part.verdict == "not_certified" and part.withdrawn
    question = Question.about(SQUARE, 0.5 * ONE, t_end=2.0, signal=table([0, 1], [0.1, 0.2]))
    assert ruling(question, tube, blow_up=1.9).verdict == "not_certified"
    assert ruling(question, tube, blow_up=2.1).verdict == "finite_time"


@pytest.mark.parametrize(
    ("system", "bound", "options"),
    [
        (qb.QBSystem(A=-1, H=0, B=1), 1, {"center": 0}),
        (qb.QBSystem(A=1, H=0, G=-1), 0, {"center": 0}),  # rests at 0 and ±1
        (qb.QBSystem(A=-2, H=3, G=-1), 0, {"center": 0, "P": 1, "cover": 1e9}),  # at 0, 1 and 2
    ],
)
def test_a_small_attractor_seen_from_afar_is_no_equilibrium(system, bound, options):
    question = Question.about(system, 1e9 * ONE, input_bound=bound)
    assert ruling(question, qb.trap(system, bound, **options)).verdict == "bounded"


def test_a_contraction_converges_but_not_to_the_regions_centre():
    region = qb.trap(DECAY, center=1)  # every run goes to 0
    assert ruling(Question.about(DECAY, 1e9 * ONE), region).verdict == "converges"
    assert "converges to an equilibrium." in repr(region) and "[1]" not in repr(region)


def cell(low, high):
    return Cell(0, 0, tuple(low), tuple(high))


SQUARES = [cell([0, 0], [0.5, 1]), cell([0.5, 0], [1, 0.25]), cell([0.5, 0.25], [1, 1])]


@pytest.mark.parametrize(
    ("cells", "covered"),
    [
        (SQUARES, True),
        (SQUARES[:2], False),
        ([], False),
        ([*SQUARES[:2], cell([0.5, np.nextafter(0.25, 1)], [1, 1])], False),
        ([SQUARES[0], SQUARES[0]], False),  # the volumes add up
        ([cell([0, 0], [0.1, 1]), cell([0.1, 0], [1, 1])], True),  # no volume is a float
    ],
)
def test_the_cells_must_leave_nothing_out(cells, covered):
    assert is_covered(cell([0, 0], [1, 1]), cells) == covered


def test_a_cells_box_loses_nothing_at_its_faces():
    x0, spread = 0.1, 1e-17  # the box is narrower than the floats around its middle
    question = Question.about(DECAY, x0 * ONE, spread=spread * ONE)
    middle, half = question.box(cell([0.75], [1]))
    centre = Fraction(middle.hi[0]) + Fraction(middle.lo.mid[0])
    reach = Fraction(half[0]) + Fraction(middle.lo.rad[0])
    assert centre - reach <= Fraction(x0) + Fraction(spread) / 2
    assert centre + reach >= Fraction(x0) + Fraction(spread)


def test_one_cell_does_not_answer_for_its_neighbour(basin):
    question = Question.about(SQUARE, 0.6 * ONE, spread=0.6 * ONE)
    inner, outer = question.cells()[0].halves(0)
    attempts = [Attempt(half, (Finding(basin),)) for half in (inner, outer)]
    assert [p.verdict for p in judge(question, attempts).parts] == ["converges", "not_certified"]
    assert judge(question, attempts[:1]).verdict == "not_certified"


def test_a_familys_region_holds_only_for_its_own_weights():
    family = qb.Family(SQUARE, qb.QBSystem(A=-1, H=2, B=1))  # the basins end at 1 and 1/2
    region = qb.certify(family)
    assert ruling(Question.about(family, 0.49 * ONE), region).verdict == "converges"
    assert 0.499 < region.ball_radius <= 0.5
    narrow = replace(region, weights=np.array([[0.0], [0.5]]))
    assert ruling(Question.about(family, 0.1 * ONE), narrow).verdict == "not_certified"
    assert ruling(Question.about(region.system, 0.1 * ONE), region).verdict == "not_certified"
    middle = replace(qb.certify(region.system), family=family, weights=region.weights)
    assert not replace(middle, corners=(middle.certificate,) * 2).verify()


@pytest.mark.parametrize("t_end", [0.7, 2])
def test_the_outputs_of_one_run_are_sharp(t_end):
    tube = qb.certify_run(DECAY, 1, 2)
    question = Question.about(DECAY, ONE, t_end=t_end, outputs=output())
    ((low, high),) = ruling(question, tube).bounds
    assert np.exp(-t_end) * 0.9 < low <= np.exp(-t_end) and 1 <= high < 1 + 1e-6


def test_a_peak_within_a_piece_is_bounded():
    swing = qb.QBSystem([[0, 1], [-1, 0]], None)  # x = (sin t, cos t)
    bounds = qb.certify_run(swing, [0, 1], 6).bounds(([[3, 4]], 10))
    assert bounds[0, 0] <= 5 and bounds[0, 1] >= 15
    assert bounds[0] == pytest.approx([5, 15], abs=0.01)


def test_a_regions_bounds_are_its_shadow():
    system = qb.QBSystem(-np.eye(2), [[1, 0, 0, 0], [0, 0, 0, 0]], E=np.diag([1, 2]))
    region = qb.certify(system, P=np.diag([1, 4]))  # v = x1² + 16 x2²
    reach = region.rho * np.array([1, 1 / 4, (1 + 1 / 16) ** 0.5])
    bounds = region.bounds([[1, 0], [0, 1], [1, 1]])
    assert (bounds[:, 1] >= reach).all() and bounds == pytest.approx(np.c_[-reach, reach], rel=1e-9)


@pytest.mark.parametrize(
    ("limits", "t_end", "holds"),
    [
        ({"low": 0.13}, 2, True),  # x = exp(−t) ends at 0.135
        ({"low": 0.14}, 2, False),
        ({"low": 0.14}, 1.5, True),
        ({"high": 0.999}, 2, False),
        ({"low": np.exp(-2)}, 2, None),
    ],
)
def test_a_limit_is_broken_only_within_the_horizon(limits, t_end, holds):
    question = Question.about(DECAY, ONE, t_end=t_end, outputs=output(**limits))
    assert ruling(question, qb.certify_run(DECAY, 1, 2)).within_limits is holds


def test_a_limit_is_broken_in_the_end_by_the_equilibrium(basin):
    question = Question.about(SQUARE, 0.5 * ONE, outputs=output(low=1e-9))
    assert ruling(question, basin).breach.time == np.inf


def test_a_blow_up_comes_with_a_proved_norm():
    blows_up = qb.QBSystem(A=0, H=1)  # x = 1 / (1 − t)
    tube = qb.certify_run(blows_up, 1, 0.99)
    (part,) = ruling(Question.about(blows_up, ONE), tube, blow_up=1.0).parts
    assert part.escape.time == 0.99 and 99.9 < part.escape.norm <= 100


def test_a_closed_tube_that_lies_beyond_a_limit_breaks_it():
    wheel = qb.from_monomials(  # r' = r (1 − r²) and θ' = 1
        [[1, 0], [0, 1], [3, 0], [1, 2], [2, 1], [0, 3]],
        [[1, -1, -1, -1, 0, 0], [1, 1, 0, 0, -1, -1]],
    )
    cycle = qb.certify_run(wheel, [1, 0], np.inf).then
    for high, holds in (-2, False), (0, None), (2, True):
        outputs = replace(output(high=high), C=np.array([[0.0, 1.0]]))
        start = cycle.curve[0]
        (part,) = ruling(Question.about(wheel, start, outputs=outputs), cycle).parts
        breach = part.readings[0].breach
        assert bool(breach) == (holds is False) and (part.within_limits is True) == bool(holds)


def test_a_band_that_is_kept_answers_no_other_question():
    tube = qb.certify_run(DECAY, 1, 2)
    first = Question.about(DECAY, ONE, t_end=1.0, outputs=output())
    changes = [
        {"t_end": 2.0},
        {"starts": np.array([[1 + tube.margin / 2]])},
        {"outputs": replace(output(), C=2 * np.ones((1, 1)))},
        {"outputs": replace(output(), offset=ONE)},
    ]
    for question in (replace(first, **change) for change in changes):
        before = ruling(first, tube).bounds
        found, fresh = (ruling(question, claim).bounds for claim in (tube, replace(tube)))
        assert (found == fresh).all() and (found != before).any()


def test_a_claim_on_a_level_set_answers_no_other_question():
    exchange = qb.QBSystem([[-1, 1], [1, -1]], None)  # x1 + x2 stays
    start = np.array([1.0, 0.0])
    report, question = qb.assess(exchange, start), Question.about(exchange, start)

    def verdict(question, level_set=report.level_set):
        attempt = Attempt(question.cells()[0], (Finding(report.claim, (), level_set),), None)
        return judge(question, [attempt]).verdict

    assert verdict(question) == "converges"
    for change in [
        {"models": (qb.QBSystem([[1, -1], [-1, 1]], None),)},
        {"starts": np.array([[2.0], [0.0]])},
        {"spread": np.full(2, 1e-9)},
    ]:
        assert verdict(replace(question, **change)) == "not_certified"
    unconserved = replace(report.level_set, conserved=np.array([[1.0, 1.001]]))
    assert verdict(question, unconserved) == "not_certified"


def test_a_range_or_a_box_of_the_wrong_shape_proves_nothing(tube):
    region = qb.certify(qb.Family(SQUARE, qb.QBSystem(A=-1, H=2, B=1)))
    for weights in None, np.array([0.0, 1.0]), np.array([[0.0], [2.0]]):
        assert not replace(region, weights=weights).verify()
    assert replace(tube, spread=0 * ONE).verify()
    for spread in -ONE, np.zeros(2):
        assert not replace(tube, spread=spread).verify()


@pytest.mark.parametrize(("leak", "verdict"), [(0, "bounded"), (1, "not_certified")])
def test_a_drift_that_an_input_drives_is_no_conservation(leak, verdict):
    k, start = 1e14, np.full(2, 2.0)  # (x1 + x2)' = leak · u
    system = qb.QBSystem([[-k, k], [k, -k]], None, B=[k, leak - k])
    on = level_set_through(system, start)
    region = qb.trap(on.restricted, 1, norm=on.basis.T @ on.basis)
    question = Question.about(system, start, input_bound=1.0, t_end=10.0, forever=True)
    attempt = Attempt(question.cells()[0], (Finding(region, (), on),), None)
    assert judge(question, [attempt]).verdict == verdict
