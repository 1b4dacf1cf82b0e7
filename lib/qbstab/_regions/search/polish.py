"""Newton's method on the exact size, for models that the sum of squares certifies:

    minimise   max over y of log α(y)  +  log extent  +  3μ (log det M − log det Q)

over the matrix M of v. Both maxima are softened by a barrier of weight μ, which falls as the steps
shrink. The first runs over a pool of directions, which the peaks at each new M join. The pool
stands for α only nearby, so steps are damped by a bound on the change in all other directions.

α(y) is one over the radius at which v stops falling along y, and the extent is the √v that the goal
asks to hold. v' has the quadratic part −yᵀQy, and the cubic part C(y) from the model's term H.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
import scipy.linalg as la

from ..._base.arrays import EPS, Array
from ..._base.progress import Budget
from ..._check.against import pair_weights
from ..bounds.normal_form import NormalForm
from .descent import with_matrix
from .directions import Directions, explored
from .estimate import Goal
from .newton import barrier_maximum, packed, packed_products, quadratic_model, unpacked
from .smooth import Extent

_FIRST_MU, _LAST_MU = 1e-2, 1e-5  # the last costs about a thousandth of the size
_BARRIER = 3.0  # the weight of the determinants, against that of a direction
_MOST_PULL = 0.2  # μ times the pool's size. With more, lowering the harmless directions would pay
_MOST_STEPS, _STEP_EFFORT = 100, 5
_CALM, _CALM_STEPS = 3e-4, 4  # it ends after that many steps in a row that promise less
_ON_C, _EVERYWHERE = 1.5, 0.03  # the damping's weights: on the change of C, and outside the pool
_FIRST_DAMPING, _FLOOR, _RISE = 2.0, 1e-3, 1.1  # the floor rises with each step, and ends a zigzag
_EASED, _DRIFT = 0.4, 0.95  # μ and the damping after a good step, and μ after any other
_LONGEST, _HALVINGS = 2.0, 12  # of a Newton step
_ROOM = 0.8  # the share of the way to a singular M or Q that a step may go


def polished(form: NormalForm, goal: Goal, budget: Budget) -> NormalForm:
    """The form with the best M that is found, at the same centre and for one system. As in a trust
    region, a step that keeps its promise eases the damping."""
    rng = np.random.default_rng(0)
    kind, R = goal.seen_from(form)
    frame, mu, damping, calm = form.frame, _FIRST_MU, _FIRST_DAMPING, 0
    with suppress(np.linalg.LinAlgError, TimeoutError):
        budget.tick()
        pool = explored(frame, np.empty((form.n, 0)), rng)
        for step in range(_MOST_STEPS):
            if not pool.Y.size or (mu <= 2 * _LAST_MU and calm >= _CALM_STEPS):
                break
            budget.tick(_STEP_EFFORT)
            mu = min(mu, _MOST_PULL / len(pool.alpha))
            extent = Extent(kind, frame.inverse @ R).sample()
            X = _newton_step(pool, extent, mu, damping)
            cost, longest = _along(pool, extent, X, mu)
            length, expected = _line_search(cost, min(longest, _LONGEST))
            pool, gain = _moved(pool, extent, X, length, mu, rng)
            frame, unrest = pool.frame, max(expected, expected - gain)
            damping *= 2 if gain < expected / 4 else _EASED if gain > expected / 2 else 1
            damping = max(damping, _FLOOR * _RISE**step)
            calm = calm + 1 if unrest < _CALM else 0
            if length < min(longest, 1) / 3:  # the maxima are too sharp for the model
                mu *= 3
            centred = unrest < _BARRIER * mu * form.n  # within the barrier's own gap
            mu = max(_LAST_MU, mu * (_EASED if centred else _DRIFT))
    if frame is form.frame:
        return form
    return with_matrix(form, frame.inverse.T @ frame.inverse, np.zeros(form.n))


def _moved(
    pool: Directions, extent: Extent, X: Array, length: float, mu: float, rng: np.random.Generator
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


def _newton_step(pool: Directions, extent: Extent, mu: float, damping: float) -> Array:
    """The damped step X, for M = I + X. A pair (L, R) stands for the curvature ⟨X, L X Rᵀ⟩."""
    frame, Y, n = pool.frame, pool.Y, len(pool.Y)
    identity, Q_inverse, (a, b) = np.eye(n), np.diag(1 / frame.q), frame.pair
    shares = barrier_maximum(pool.alpha, mu)[1]
    gradient, hessian = quadratic_model(pool.gradients(), shares, mu)
    gradient += _BARRIER * mu * packed(identity + 2 * a @ Q_inverse @ b.T)
    # Damp the changes of M and Q most along the directions that count, since their peaks will move.
    for_M = damping * ((Y * shares) @ Y.T + _EVERYWHERE / n * identity)
    for_Q = damping * ((Y * (shares / pool.decay)) @ Y.T + _EVERYWHERE / n * Q_inverse)
    for_Q += _BARRIER * mu * Q_inverse
    pairs = [(for_M, identity)]
    for (left, right), (other_left, other_right) in product([(a, b), (b, a)], repeat=2):
        pairs.append((left @ for_Q @ other_left.T, right @ Q_inverse @ other_right.T))

    _, Y, v, shares = extent.softened(identity, partial(barrier_maximum, mu=2 * mu))
    Y = Y / np.sqrt(2 * v)
    U, mean = (Y * shares) @ Y.T, packed((Y * shares**2) @ Y.T)
    gradient += packed(U)
    if extent.kind == "states":
        hessian += quadratic_model(packed_products(Y, Y), shares, mu)[1]
    elif extent.kind == "ball":  # its axes turn as well
        hessian -= np.outer(mean, mean / (mu * shares @ shares))
        pairs.append((U / mu, U))

    L, R = np.swapaxes(pairs, 0, 1)
    Z = np.tensordot(L, R, (0, 0))
    _add_change_of_C(Z, pool, _ON_C * damping)
    hessian += packed(packed(Z.swapaxes(1, 2)).T.swapaxes(0, 1))
    hessian[np.diag_indices_from(hessian)] *= 1 + 1e-12
    factor = la.cho_factor(hessian, check_finite=False)
    return unpacked(-la.cho_solve(factor, gradient, check_finite=False), n)


def _add_change_of_C(Z: Array, pool: Directions, weight: float) -> None:
    """Σ Z_acbd X_ab X_cd gains weight · ‖ΔC / √pair_weights‖², relative to that of C. This bounds
    the change of α(y) in every direction, known or not."""
    n, H, C = len(pool.Y), pool.frame.H, pool.frame.C
    inverse = 1 / pair_weights(pool.frame.q)
    inverse *= weight / np.maximum(np.vdot(C * inverse, C), pool.alpha.max() ** 2)
    turned, rows = np.ascontiguousarray(H.swapaxes(0, 1)), H.reshape(n, -1)
    for a in range(n):  # a slab at a time stays in the cache
        weighted = (turned * inverse[a][:, None]).reshape(-1, n)
        Z[a] += (weighted @ (2 * turned[a].T)).reshape(n, n, n)
        Z[a, a] += (rows * inverse[a].ravel()) @ rows.T


def _along(
    pool: Directions, extent: Extent, X: Array, mu: float
) -> tuple[Callable[[float], float], float]:
    """s ↦ the cost at M = I + s X, and a length up to which M and Q stay well definite."""
    frame, root = pool.frame, np.sqrt(pool.frame.q)
    alpha, maximum = pool.along(X), partial(barrier_maximum, mu=2 * mu)  # of v, which is a square
    identity = np.eye(len(X))
    rates = np.linalg.eigvalsh([X, frame.decay(X) / np.outer(root, root)])

    def cost(s: float) -> float:
        log_M, log_Q = _BARRIER * mu * np.log1p(s * rates).sum(axis=1)
        log_extent = extent.softened(identity + s * X, maximum)[0]
        return barrier_maximum(alpha(s), mu)[0] + log_extent + log_M - log_Q

    return cost, _ROOM / max(-rates.min(), EPS)


def _line_search(cost: Callable[[float], float], length: float) -> tuple[float, float]:
    """Halve the length while that helps. Returns it, and the fall of the cost."""
    start, value = cost(0), cost(length)
    for _ in range(_HALVINGS):
        if value < min(start, shorter := cost(length / 2)):
            break
        length, value = length / 2, shorter
    return length, start - value
