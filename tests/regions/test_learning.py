"""Certified operator inference, on data from known models and on the third test case."""

from pathlib import Path

import numpy as np
import pytest

import qbstab as qb
from qbstab._regions.training import checked_runs, regress, replay_errors
from qbstab.cases import small

WORKLOADS = Path(__file__).parents[3] / "shared" / "workloads"

A = np.array([[-2.0, 1.0], [-1.0, -3.0]])
H = np.array([[0.2, 0.1, 0.1, -0.3], [0.0, 0.25, 0.25, 0.1]])
TERMS = {"B": [[1.0], [0.5]], "N": [[[0.1, 0.0], [0.2, -0.1]]], "c": [0.2, -0.1]}
EVEN = np.linspace(0, 2, 201)


def model(names=""):
    return qb.QBSystem(A, H, **{name: TERMS[name] for name in names})


def trajectory(system, x0, t=EVEN):
    """States, exact derivatives and inputs."""

    def signal(time):
        return 0.5 * np.sin([4 * time + x0[0]])[: system.m]

    x, u = qb.simulate(system, x0, t, signal, rtol=1e-10).x, np.array([signal(s) for s in t]).T
    return x, np.array([system.rhs(*pair) for pair in zip(x.T, u.T, strict=True)]).T, u


def data(system, times=(EVEN, EVEN, EVEN)):
    starts = [0.8, -0.4], [-0.5, 0.7], [0.3, 0.9]
    runs = [trajectory(system, x0, t) for x0, t in zip(starts, times, strict=True)]
    states, rates, inputs = (list(part) for part in zip(*runs, strict=True))
    return states, rates, inputs if system.m else None


def assert_same(learned, system):
    for name in "ABNc":
        assert getattr(learned, name) == pytest.approx(getattr(system, name), abs=1e-7), name
    assert pytest.approx(system.H, abs=1e-7) == learned.symmetrized().H


@pytest.mark.parametrize("names", ["", "c", "B", "BN", "BNc"])
def test_exact_data_give_back_the_model_with_a_proved_region(names):
    system = model(names)
    states, rates, inputs = data(system)
    options = {"constant": "c" in names, "bilinear": "N" in names}
    learned = qb.learn(states, rates, inputs, t=EVEN, weights=[0, 1], **options)
    assert_same(learned.system, system)
    assert learned.weight == 0 and learned.error < 1e-3
    region = learned.region
    assert region.system is learned.system and region.proved and region.verify()
    assert region.contains(np.hstack(states)).all()
    assert region.input_bound == (np.abs(inputs).max() if system.m else 0)


def test_one_trajectory_and_a_time_step():
    learned = qb.learn(*trajectory(model("B"), [0.8, -0.4]), t=0.01, weights=[0])
    assert_same(learned.system, model("B"))
    assert learned.error < 1e-3


def test_trajectories_with_their_own_uneven_times():
    times = [3 + end * np.linspace(0, 1, k) ** 1.5 for end, k in ((2, 150), (1, 90), (1.5, 200))]
    learned = qb.learn(*data(model("B"), times), t=times, weights=[0])
    assert_same(learned.system, model("B"))
    assert learned.error < 1e-3


def test_each_model_minimises_the_documented_cost():
    states, rates, _ = data(model())
    X, weight = np.hstack(states), 0.1
    learned = qb.learn(states, rates, t=EVEN, weights=[weight]).system.symmetrized()
    # Over all n² products, the ridge solution is symmetric by itself.
    scale = np.linalg.norm(X, axis=0).max()
    D = np.vstack([X / scale, (X[:, None] * X).reshape(4, -1) / scale**2]) / np.sqrt(X.shape[1])
    target = np.hstack(rates) / scale / np.sqrt(X.shape[1])
    expected = np.linalg.solve(D @ D.T + np.diag([0, 0, 1, 1, 1, 1]) * weight**2, D @ target.T).T
    assert np.hstack([learned.A, scale * learned.H]) == pytest.approx(expected, abs=1e-9)


def test_a_larger_input_bound_is_paid_for_in_accuracy():
    training, weights = data(model("B")), [0, 0.1, 1]
    free = qb.learn(*training, t=EVEN, weights=weights)
    bound = 1.1 * free.path[0].input_limit
    bounded = qb.learn(*training, t=EVEN, weights=weights, input_bound=bound)
    assert [point.weight for point in bounded.path] == weights
    assert free.weight == 0 and not bounded.path[0].certified
    assert bounded.error == min(point.error for point in bounded.path if point.certified)
    assert bounded.error > 2 * free.error and bounded.region.input_bound == bound
    assert "Of 3 weights" in repr(bounded)


def test_replay_error_is_that_of_a_simulation():
    states, rates, _ = data(model())
    other, exploding = qb.QBSystem(1.2 * A, H), qb.QBSystem(A, 100 * np.abs(H))
    X = np.hstack(states)
    replayed = np.hstack([qb.simulate(other, x[:, 0], EVEN).x for x in states])
    errors = replay_errors([other, exploding], checked_runs(states, rates, None, EVEN))
    assert errors[0] == pytest.approx(np.linalg.norm(replayed - X) / np.linalg.norm(X), rel=0.02)
    assert errors[1] == np.inf


def test_data_from_an_unstable_equilibrium_are_not_certified():
    growing = qb.QBSystem([[1.0]], [[0.0]])
    states, rates, _ = trajectory(growing, [0.1])
    with pytest.raises(qb.NotCertifiable, match="None of the 2 weights.*trap"):
        qb.learn(states, rates, t=EVEN, weights=[0, 1])


X = np.random.default_rng(0).standard_normal((2, 10))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"derivatives": X[:, 1:]}, "shapes"),
        ({"inputs": np.ones((10, 1))}, "shapes"),
        ({"states": X * np.nan}, "states"),
        ({"states": 0 * X}, "nothing to learn"),
        ({"states": [X, X], "derivatives": [X]}, "one of each per trajectory"),
        ({"states": [X, X[:1]], "derivatives": [X, X[:1]]}, "differ"),
        ({"states": X.T, "derivatives": X.T}, "each as a column"),
        ({"t": -0.1}, "t does not fit"),
        ({"t": np.arange(9)}, "t does not fit"),
        ({"weights": []}, "weights"),
        ({"guarantee": "stable"}, "guarantee"),
        ({"weights": [-1]}, "weights"),
        ({"input_bound": 1}, "no inputs"),
        ({"inputs": X[:1], "input_bound": -1}, "input_bound"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(qb.ModelError, match=message):
        qb.learn(**{"states": X, "derivatives": -X, "t": 0.1, **changes})


def test_the_certified_three_state_burgers_model_does_not_blow_up(opinf_case):
    training = opinf_case.training_data(3)
    learned = qb.learn(*training, t=opinf_case.dt, input_bound=1)
    assert opinf_case.error(opinf_case.rom(3).system) == np.inf
    assert opinf_case.error(learned.system) <= 0.05
    assert learned.region.input_bound == 1 and learned.region.verify()
    assert learned.region.contains(np.hstack(training.states)).all()
    # A model that blows up under u = 1 must not be certified for it.
    assert opinf_case.error(learned.path[0].system) == np.inf
    assert learned.path[0].input_limit < 1 and not learned.path[0].certified


def test_trajectories_side_by_side_draw_a_warning():
    states, rates, _ = data(model())
    with pytest.warns(UserWarning, match="pass them as a list"):
        qb.learn(np.hstack(states), np.hstack(rates), t=EVEN[1], weights=[1])


def noisy(system, x0, t, u=None):
    """States with noise of 0.1%, and their differenced rates."""
    x = qb.simulate(system, x0, t, u).x
    x = x + 1e-3 * np.abs(x).max() * np.random.default_rng(0).standard_normal(x.shape)
    return x, np.gradient(x, t, axis=1, edge_order=2)


def simulated_error(system, x, t):
    run = qb.simulate(system, x[:, 0], t, rtol=1e-6, limit=1e3 * np.abs(x).max())
    return np.inf if run.blew_up else np.linalg.norm(run.x - x) / np.linalg.norm(x)


def assert_bounded(learned, x):
    region, peak = learned.region, np.linalg.norm(x, axis=0).max()
    assert region.system is learned.system and region.proved and region.verify()
    assert region.rho == np.inf and region.inner_ball_radius < 10 * peak


WAKE_TIMES = np.linspace(0, 60, 601)
WAKE = noisy(small.mean_field_wake(), [0.05, 0, 0], WAKE_TIMES)


@pytest.mark.parametrize(
    ("state_unit", "time_unit"), [(1, 1), (1e-9, 1e6), (1e7, 1e-5), ([[1e3], [1e-3], [1]], 1)]
)
def test_a_cycle_is_learned_as_a_bounded_model_in_any_units(state_unit, time_unit):
    x, rate, t = WAKE[0] * state_unit, WAKE[1] * state_unit / time_unit, WAKE_TIMES * time_unit
    learned = qb.learn(x, rate, t=t, guarantee="bounded", weights=[1e-6, 1e-3, 0.1])
    assert_bounded(learned, x)
    assert learned.error == pytest.approx(simulated_error(learned.system, x, t), rel=0.1)
    assert learned.error < 0.1
    assert (np.diff([[p.inner_ball, -p.error] for p in learned.path], axis=0) >= 0).all()


@pytest.mark.parametrize("bilinear", [False, True])
def test_a_bounded_model_withstands_an_input_under_which_the_truth_blows_up(bilinear):
    truth, t = qb.QBSystem(A=-1, H=1, B=1), np.linspace(0, 20, 201)
    x, rate = noisy(truth, 0, t, lambda time: 0.2 * np.sin(time))
    options = {"input_bound": 1, "bilinear": bilinear, "guarantee": "bounded"}
    learned = qb.learn(x, rate, 0.2 * np.sin(t), t=t, weights=[1e-6, 0.1], **options)
    assert_bounded(learned, x)
    assert learned.region.input_bound == 1 and learned.error < 0.02
    assert qb.simulate(truth, 0, 20, [1]).blew_up
    for x0, u in ((0, 1), (100, 1), (-100, -1)):
        end = qb.simulate(learned.system, x0, 20, [u]).x[0, -1]
        assert abs(end) <= learned.region.inner_ball_radius * (1 + 1e-6)


@pytest.mark.filterwarnings("ignore:The model misses")
def test_chaotic_data_give_a_model_with_the_right_rates():
    t, lorenz = np.linspace(0, 25, 2501), small.lorenz()
    x = qb.simulate(lorenz, [1, 1, 20], t).x
    learned = qb.learn(x, lorenz.rhs(x), t=t, guarantee="bounded", weights=[1e-6, 1e-2, 0.1, 1])
    assert_bounded(learned, x)
    misfit = np.linalg.norm(learned.system.rhs(x) - lorenz.rhs(x))
    assert misfit < 0.01 * np.linalg.norm(lorenz.rhs(x))


def test_too_many_states_for_a_cubic_model_are_refused():
    with pytest.raises(qb.NotCertifiable, match="41 states"):
        qb.learn(np.eye(41), np.eye(41), t=1, guarantee="bounded")


@pytest.mark.skipif(not WORKLOADS.is_dir(), reason="needs the shared workloads")
@pytest.mark.parametrize("name", ["burgers", "driven", "kdv_burgers", "predation"])
def test_a_bounded_model_has_at_most_twice_the_error_of_the_best_plain_fit(name):
    with np.load(WORKLOADS / f"{name}.data.npz") as stored:
        x, rate, t = stored["states"], stored["rates"], stored["t"]
    learned = qb.learn(x, rate, t=t, guarantee="bounded")
    assert_bounded(learned, x)
    runs = checked_runs(x, rate, None, t)
    plain = regress(runs[0], np.logspace(-8, 1, 19), constant=True, bilinear=False)
    best = replay_errors(list(plain.values()), runs).min()
    assert simulated_error(learned.system, x, t) < 2 * best
