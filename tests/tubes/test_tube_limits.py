"""Bad input, the limits, the clock and progress."""

import itertools

import numpy as np
import pytest

import qbstab as qb
from qbstab._base import progress
from qbstab.cases import small

DECAY = qb.QBSystem(-1, 1, B=1)
ROTATION = qb.QBSystem([[0, 1], [-1, 0]], np.zeros((2, 4)))
HALVING = qb.QBSystem(0.5, 0, B=1, dt=1)


@pytest.fixture
def bar(monkeypatch):
    """Counts the steps of the work, so that "quickly" needs no clock."""

    class Bar:
        steps = 0

        def __init__(self, **options):
            pass

        def __enter__(self):
            return self

        def __exit__(self, *error):
            pass

        def update(self, steps=1):
            Bar.steps += steps

    monkeypatch.setattr(progress, "tqdm", Bar)
    return Bar


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"system": np.eye(1)}, "QBSystem"),
        ({"x0": [0, 0]}, "x0 has shape .* length 1"),
        ({"x0": np.nan}, "x0 has a NaN"),
        ({"t_end": 0}, "t_end is 0"),
        ({"t_end": -np.inf}, "t_end"),
        ({"t_end": np.nan}, "t_end has a NaN"),
        ({"t_end": None}, "t_end"),
        ({"t_end": [0, 1]}, "t_end .* one number"),
        ({"u": [1, 2]}, "u has shape"),
        ({"u": lambda t: np.nan if t > 0.5 else 0}, r"fails at t = 0\.5.*NaN"),
        ({"u": lambda t: [t, t]}, "fails at t = 0: u has shape"),
        ({"u": lambda t: None}, "fails at t = 0: .*None"),
        ({"u": ([1, 2], [[0, 0]])}, "start at 0"),
        ({"u": ([0, 2, 1], [[0, 0, 0]])}, "never fall"),
        ({"u": ([0, 1], [[0, 0, 0]])}, r"Pass \(1, 2\)"),
        ({"u": ([0, [1, 2]], [[0, 0]])}, "ragged"),
        ({"u": ([0, 1], [[0, np.nan]])}, "NaN"),
        ({"input_bound": -1}, "input_bound is -1"),
        ({"norm": -1}, "not positive definite"),
        ({"width": 0}, "width is 0"),
        ({"width": 1e300}, "width is 1e.300"),
        ({"width": 1, "t_end": np.inf}, "Leave out `width`"),
        ({"width": 1, "spread": 0.1}, "Leave out `width`"),
        ({"spread": -1}, "spread has a negative"),
        ({"u": np.sin, "period": 0}, "period is 0"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"system": qb.QBSystem(-1, 1), "u": np.sin}, "no inputs"),
        ({"system": qb.QBSystem(-1, 1), "input_bound": 1}, "no inputs"),
        ({"system": HALVING, "t_end": 0.3}, "less than one step"),
    ],
)
def test_bad_input_is_refused_before_any_work(change, message, bar):
    with pytest.raises(qb.ModelError, match=message):
        qb.certify_run(**{"system": DECAY, "x0": 0.1, "t_end": 1} | change)
    assert bar.steps == 0


@pytest.mark.parametrize(
    ("arguments", "message", "steps"),
    [
        ((ROTATION, [0, 1], 1e7), "more than the limit of 100,000 pieces. A proved tube", 1500),
        ((HALVING, 1, 1e7), "more than the limit of 100,000 pieces", 0),
        ((DECAY, 0, 1e7, np.sin), "input needs too many pieces", 500),
        ((DECAY, 0, 1, lambda t: hash(str(t)) % 2), "input needs too many pieces", 500),
        ((DECAY, 0, 5, 0, 1, None, 0.1), "too thin for the input bound", 1000),
        ((DECAY, 0, np.inf, np.sin), "does not settle", 0),
        ((HALVING, 0, np.inf, lambda t: float(t < 1e6)), "input needs too many pieces", 0),
        ((qb.QBSystem(-np.eye(101), None), np.ones(101), 1), "limit is 100", 0),
    ],
)
def test_what_passes_a_limit_is_refused_early(arguments, message, steps, bar):
    with pytest.raises(qb.NotCertifiable, match=message):
        qb.certify_run(*arguments)
    assert bar.steps <= steps


@pytest.mark.parametrize("size", [1e-300, 1e-150, 1e150, 1e300])
@pytest.mark.parametrize("t_end", [1, np.inf])
@pytest.mark.parametrize("dt", [None, 1])
def test_extreme_starts_give_a_true_tube_or_a_refusal(size, t_end, dt):
    try:
        tube = qb.certify_run(qb.QBSystem(-0.5, 0, dt=dt), size, t_end)
    except qb.NotCertifiable as refusal:
        assert "blows up" not in str(refusal)
    else:
        end = size * ((-0.5) ** tube.t_end if dt else np.exp(-0.5 * tube.t_end))
        assert tube.verify() and tube.contains(end, tube.t_end)


def test_extreme_terms_are_refused():
    with pytest.raises(qb.NotCertifiable, match="blows up"):
        qb.certify_run(qb.QBSystem(-1, 1e300), 0.1, 1)


CALLS = {
    "run": lambda **limit: qb.certify_run(DECAY, 0, 1, lambda t: t / 10, **limit),
    "map": lambda **limit: qb.certify_run(HALVING, 1, 50, **limit),
    "orbit": lambda **limit: qb.certify_orbit(small.mean_field_wake(1), [1, 0, 1], **limit),
}


@pytest.mark.parametrize("name", CALLS)
def test_every_stage_shows_progress_and_reads_the_clock(name, bar, monkeypatch):
    """On a clock that advances by a second whenever it is read."""
    clock = itertools.count()
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    tube = CALLS[name](time_limit=1e6)
    whole = next(clock)
    assert bar.steps >= 2 * (len(tube.times) - 1)  # each piece is shaped and checked
    for share in (0, 0.3, 0.7):
        start = next(clock)
        with pytest.raises(qb.NotCertifiable, match="within the time limit"):
            CALLS[name](time_limit=share * whole)
        assert next(clock) - start < share * whole + 5


def test_a_tube_refuses_times_and_states_that_do_not_fit():
    tube = qb.certify_run(ROTATION, [0, 1], 1)
    assert tube.center([0, 0.5, 1]).shape == (2, 3) and tube.radius([0, 1]).shape == (2,)
    assert tube.input([0, 1]).shape == (0, 2)
    for t in (-0.1, 1.1, [[0]], np.nan):
        with pytest.raises(qb.ModelError):
            tube.center(t)
    for x, t in (([0, 0, 0], 0), (np.zeros((2, 3)), [0, 1])):
        with pytest.raises(qb.ModelError):
            tube.contains(x, t)
