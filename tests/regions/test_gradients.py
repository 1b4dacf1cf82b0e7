"""The hand-derived gradients of the search, against central differences."""

from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qbstab as qb
import systems
from qbstab._model.family import corners
from qbstab._regions.bounds.bound import Settings
from qbstab._regions.bounds.normal_form import Model, NormalForm
from qbstab._regions.search import improve, newton, smooth
from qbstab._regions.search.descent import Neighbourhood
from qbstab._regions.search.directions import Directions
from qbstab._regions.search.estimate import Estimate, Goal


@pytest.fixture(scope="module")
def form():
    system = systems.with_everything(4, 2, seed=2, forcing=0.02)
    root = systems.invertible(4, np.random.default_rng(0), 2)
    return NormalForm(
        Model(system, np.zeros(2), root.T @ root), np.zeros(4), qb.lyapunov_pair(system).P
    )


@cache
def estimate(form):
    return Estimate(form, Goal(Settings()))


def of_terms(formula):
    return lambda at: estimate(at.form).cost(formula, 2)(at)


def extent(kind, columns=4):
    R = np.random.default_rng(2).normal(size=(4, columns))
    return partial(smooth.log_extent, extent=smooth.Extent(kind, R), p=5)


COSTS = {
    "alpha, p = 1": partial(smooth.log_alpha, p=1),
    "alpha, p = 8": partial(smooth.log_alpha, p=8),
    "ball": extent("ball"),
    "volume": extent("volume"),
    "cover": extent("states", 6),
    "spread": partial(smooth.log_spread, p=5),
    "drift": partial(smooth.log_beta, inputs=False, p=5),
    "gain": partial(smooth.log_beta, inputs=True, p=5),
    "bilinear": partial(smooth.log_nu, p=5),
    "load": of_terms(partial(improve._log_load, 0.02)),
    "input limit": of_terms(improve._log_narrowness),
    "inner ball": of_terms(partial(improve._log_inner_ball, 0.02, 10.0)),
}


@pytest.mark.parametrize(("reach", "keep_P"), [(0.0, False), (0.3, False), (0.3, True)])
@pytest.mark.parametrize("name", COSTS)
def test_gradient(form, name, reach, keep_P):
    assert_gradient(Neighbourhood(form, reach, keep_P), COSTS[name])


def assert_gradient(around, cost, h=1e-6):
    evaluate = partial(around.evaluate, lambda at: cost(at) + smooth.barrier(at) * 0.1)
    point = 0.03 * np.random.default_rng(1).standard_normal(around.size)
    steps = h * np.eye(around.size)
    differences = [(evaluate(point + e)[0] - evaluate(point - e)[0]) / (2 * h) for e in steps]
    assert np.isfinite(differences).all()
    assert_allclose(evaluate(point)[1], differences, rtol=1e-5, atol=1e-7)


def form_of(system, members=()):
    model = Model(system, np.zeros(system.m), np.eye(system.n), tuple(members))
    return NormalForm(model, np.zeros(system.n), qb.lyapunov_pair(system).P)


@pytest.mark.parametrize("kind", ["flow", "map"])
def test_gradient_at_the_worst_corner_of_a_family(kind):
    rng, first = np.random.default_rng(0), systems.with_everything(3, 2, seed=2, forcing=0.02)
    first = first if kind == "flow" else systems.of_another_class(kind, 3, rng, inputs=2)
    terms = {name: getattr(first, name) for name in "AHBNc"}
    terms = {name: X * rng.uniform(0.999, 1.001, X.shape) for name, X in terms.items()}
    family = qb.Family(first, qb.QBSystem(E=first.E, dt=first.dt, **terms))
    form = form_of(family.at(0.5), corners(family, np.zeros(1), np.ones(1)))
    assert_gradient(Neighbourhood(form, reach=0.3 * (kind == "flow")), COSTS["load"])


@pytest.mark.parametrize("kind", ["cubic", "map", "cubic map"])
def test_gradient_for_the_other_classes(kind):
    form = form_of(systems.of_another_class(kind, 3, np.random.default_rng(0), inputs=2))
    assert_gradient(Neighbourhood(form), COSTS["load"])


def test_gradient_for_terms_of_every_degree():
    exponents = [(i, j) for i in range(6) for j in range(6 - i) if i + j]
    coefficients = np.random.default_rng(0).standard_normal((2, len(exponents)))
    coefficients[:, [exponents.index((1, 0)), exponents.index((0, 1))]] = [[-1, 3], [0, -2]]
    form = form_of(qb.from_monomials(exponents, coefficients))
    assert_gradient(Neighbourhood(form), COSTS["alpha, p = 8"])


def test_single_precision_changes_the_stand_in_only_by_rounding(monkeypatch):
    at = smooth.itself(form_of(systems.awkward("stiff", 6)))
    double = smooth.log_alpha(at, 2)
    monkeypatch.setattr(smooth, "_DOUBLE_STATES", 0)
    single = smooth.log_alpha(at, 2)
    assert single.value != double.value == pytest.approx(single.value, abs=1e-5)
    assert_allclose(single.by_M, double.by_M, atol=1e-5)


@pytest.mark.parametrize("kind", ["cubic", "map"])
def test_the_polish_follows_the_root_along_each_direction(kind):
    rng = np.random.default_rng(0)
    form = form_of(systems.of_another_class(kind, 3, rng, inputs=2))
    pool, x = Directions(form.frame, rng.normal(size=(3, 20))), rng.normal(size=6)
    y, alpha = pool.Y[:, pool.alpha.argmax()], pool.alpha.max()
    region = qb.certify(form.system, P=form.P, prove=False)
    before, after = (
        region.v_dot(form.T @ np.c_[y, -y] * r / alpha).max() for r in (1 - 1e-6, 1 + 1e-6)
    )
    assert before < 0 < after
    along, slopes = pool.along(newton.unpacked(x, 3)), x @ pool.gradients()
    assert_allclose(slopes, np.log(along(1e-7) / along(-1e-7)) / 2e-7, rtol=1e-4, atol=1e-6)
