"""Newton's method on the exact size, for models that the sum of squares certifies:

    minimise   max over y of log α(y)  +  log extent  +  μ (log det M − log det Q)

over the matrix M of v. Both maxima are softened by a barrier of weight μ, which falls as the steps
shrink. The first runs over a pool of directions, which the peaks at each new M join. The pool
stands for α only nearby, so steps are damped by a bound on the change in all other directions.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np

from ..._base.arrays import Array
from ..._base.progress import Budget
from ..bounds.normal_form import NormalForm
from .descent import with_matrix
from .directions import Directions, Frame, explored
from .goal import Goal, outermost
from .newton import Model, barrier_maximum, kronecker_sum

_FIRST_MU, _LAST_MU, _BARRIER = 1e-2, 1e-5, 3.0
_MOST_PULL = 0.2  # μ times the pool's size. With more, lowering the harmless directions would pay
_MOST_STEPS = 100
_STEP_COST = 30  # a Newton step takes as long as that many steps of a descent
_CALM, _CALM_STEPS = 3e-4, 4  # it ends after that many steps in a row that promise less
_CUBIC, _EVERYWHERE = 1.5, 0.03  # the damping's weights: on the change of C, and outside the pool


def polished(form: NormalForm, goal: Goal, budget: Budget) -> NormalForm:
    rng, start, extent = np.random.default_rng(0), Frame.of(form), _Extent(form, goal)
    frame, mu, damping, calm = start, _FIRST_MU, 2.0, 0
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, TimeoutError):
        budget.tick()
        pool = explored(frame, np.empty((form.n, 0)), rng)
        for step in range(_MOST_STEPS):
            if not pool.Y.size or (mu <= 2 * _LAST_MU and calm >= _CALM_STEPS):
                break
            budget.tick(_STEP_COST)
            mu = min(mu, _MOST_PULL / len(pool.alpha))
            X = _newton_step(pool, extent, mu, damping)
            cost, longest = _along(pool, extent, X, mu)
            length, expected = _line_search(cost, min(longest, 2.0))
            pool, gain = _moved(pool, extent, X, length, mu, rng)
            frame, unrest = pool.frame, max(expected, expected - gain)
            damping *= 2 if gain < expected / 4 else 0.4 if gain > expected / 2 else 1
            damping = max(damping, 1e-3 * 1.1**step)  # a rising floor ends any zigzag
            calm = calm + 1 if unrest < _CALM else 0
            if length < min(longest, 1) / 3:  # the maxima are too sharp for the model
                mu *= 3
            mu = max(_LAST_MU, mu * (0.4 if unrest < 3 * mu * form.n else 0.95))
    if frame is start:
        return form
    return with_matrix(form, frame.inverse.T @ frame.inverse, np.zeros(form.n))


def _moved(
    pool: Directions,
    extent: "_Extent",
    X: Array,
    length: float,
    mu: float,
    rng: np.random.Generator,
) -> tuple[Directions, float]:
    """The pool after the step, and what the step gains once the peaks at its end are known.

    A step that loses is cut short. Peaks that were missed before count against the gain.
    """
    frame, back = pool.frame.moved(length * X)
    if not (found := explored(frame, back @ pool.Y, rng)).Y.size:
        return found, 0.0
    wiser = Directions(pool.frame, np.linalg.solve(back, found.Y))
    cost = _along(wiser, extent, X, mu)[0]
    if not (gain := cost(0) - cost(length)) >= 0:
        frame, back = pool.frame.moved(_line_search(cost, length / 2)[0] * X)
        found = Directions(frame, back @ wiser.Y)
    return found, gain - max(np.log(wiser.alpha.max() / pool.alpha.max()), 0)


class _Extent:
    """The goal's log extent in a frame: over the axes of the unit ball, or over the states."""

    def __init__(self, form: NormalForm, goal: Goal) -> None:
        self.states, self.to_ball = goal.offsets(form), form.to_ball
        self.volume = goal.objective == "volume"

    def along(self, frame: Frame, X: Array, mu: float) -> Callable[[float], float]:
        """s ↦ its value at M = I + s X, up to a constant."""
        if self.volume:
            rates = np.linalg.eigvalsh(X)
            return lambda s: np.log1p(s * rates).mean() / 2
        if self.states is not None:
            Y = outermost(frame.inverse @ self.states)
            v, rise = np.vecdot(Y.T, Y.T), np.vecdot(Y.T, Y.T @ X)
            return lambda s: _log_largest(v + s * rise, mu)[0]
        R = frame.inverse @ self.to_ball
        now, change = R.T @ R, R.T @ X @ R
        return lambda s: _log_largest(np.linalg.eigvalsh(now + s * change), mu)[0]

    def add_to(self, model: Model, frame: Frame, mu: float) -> list[tuple[Array, Array]]:
        """Returns the part of the curvature that is a sum of Kronecker products."""
        if self.volume:
            model.gradient += model.packed(np.eye(model.n)) / (2 * model.n)
            return []
        if self.states is not None:
            Y = outermost(frame.inverse @ self.states)
            v = np.vecdot(Y.T, Y.T)
            model.add_maximum(model.packed_products(Y, Y / (2 * v)), _log_largest(v, mu)[1], mu)
            return []
        Y, roots, _ = np.linalg.svd(frame.inverse @ self.to_ball)
        shares = _log_largest(roots**2, mu)[1]
        U, mean = (Y * shares) @ Y.T / 2, model.packed((Y * shares**2) @ Y.T / 2)
        model.gradient += model.packed(U)
        model.hessian -= np.outer(mean, mean / (mu * shares @ shares))
        return [(U / mu, U)]


def _log_largest(v: Array, mu: float) -> tuple[float, Array]:
    return barrier_maximum(np.log(v.clip(1e-16 * v.max())) / 2, mu)


def _newton_step(pool: Directions, extent: _Extent, mu: float, damping: float) -> Array:
    frame, Y, n = pool.frame, pool.Y, len(pool.Y)
    model, identity, (a, b) = Model(n), np.eye(n), frame.pair
    shares = barrier_maximum(np.log(pool.alpha), mu)[1]
    model.add_maximum(pool.gradients(model), shares, mu)
    pairs, Q_inverse = extent.add_to(model, frame, mu), np.diag(1 / frame.q)
    model.gradient += _BARRIER * mu * model.packed(identity + 2 * a @ Q_inverse @ b.T)
    # Damp the changes of M and Q most along the directions that count, since their peaks will move.
    for_M = damping * ((Y * shares) @ Y.T + _EVERYWHERE / n * identity)
    for_Q = damping * ((Y * (shares / pool.decay)) @ Y.T + _EVERYWHERE / n * Q_inverse)
    for_Q += _BARRIER * mu * Q_inverse
    pairs.append((for_M, identity))
    for (left, right), (other_left, other_right) in product([(a, b), (b, a)], repeat=2):
        pairs.append((left @ for_Q @ other_left.T, right @ Q_inverse @ other_right.T))
    model.add_curvature(
        kronecker_sum(pairs) + _CUBIC * damping * frame.cubic_metric(float(pool.alpha.max()))
    )
    return model.minimiser()


def _along(
    pool: Directions, extent: _Extent, X: Array, mu: float
) -> tuple[Callable[[float], float], float]:
    """s ↦ the cost at M = I + s X, and a length up to which M and Q stay well definite."""
    frame, root = pool.frame, np.sqrt(pool.frame.q)
    log_alpha, log_extent = pool.along(X), extent.along(frame, X, mu)
    rates = np.linalg.eigvalsh([X, frame.decay(X) / np.outer(root, root)])

    def cost(s: float) -> float:
        log_M, log_Q = np.log1p(s * rates).sum(axis=1)
        return (
            barrier_maximum(log_alpha(s), mu)[0] + log_extent(s) + _BARRIER * mu * (log_M - log_Q)
        )

    return cost, 0.8 / max(-rates.min(), 1e-9)


def _line_search(cost: Callable[[float], float], length: float) -> tuple[float, float]:
    """Halve the length while that helps. Returns it, and the fall of the cost."""
    start, value = cost(0), cost(length)
    for _ in range(12):
        if value < min(start, shorter := cost(length / 2)):
            break
        length, value = length / 2, shorter
    return length, start - value
