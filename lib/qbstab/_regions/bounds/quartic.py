"""The radius of a cubic model or a map, for which v changes by −q(y) + C(y) + D(y).

Along a unit y, v stops falling at the first root of −q + r C + r² D. The least such root is the
witness, and the `reach` at which a sum of squares bounds C + reach · D. With the bound α on C
alone, that settles every smaller radius. Where there is no root, D is bounded by itself.
"""

from dataclasses import replace
from math import inf

import numpy as np

from ..._check.claims import Joint
from .bound import UNDERFLOW, AlphaRange, Bound, Settings
from .frame import Frame
from .normal_form import NormalForm
from .rays import larger_root
from .sos import SumOfSquares

_REACHES = 5  # the first nearly always serves; the others bisect where the squares fall short
_GROWTH = 4  # of the reach, while no root caps it
_LEAST_BOUND = 1e-3  # that the solver is asked for, relative to the size of D


def with_quartic(form: NormalForm, alpha: AlphaRange, settings: Settings) -> AlphaRange:
    """From the range for C alone. Without the sum of squares, by its least-squares start."""
    frame, tol, exact = form.frame, settings.tol, settings.uses_squares(form.n)
    settings = settings if exact else replace(settings, max_steps=None, effort=0)
    local = form.decay > 0 and not form.uniform  # a uniform form looks far out
    lower, direction = frame.rays.best() if local else (0.0, alpha.direction)
    reach = high = 1 / lower if lower > 0 else inf
    low, attempts = 0.0, []
    for _ in range(_REACHES):
        bound = _bounded(frame, reach, settings)
        proved = min(_first_root(frame, alpha.upper, bound.alpha, reach), reach)
        attempts.append((proved, bound, reach))
        if not (local and exact) or proved >= (1 - 2 * tol) * high or settings.clock.expired:
            break
        low, high = max(low, proved), high if proved >= (1 - 2 * tol) * reach else reach
        if (1 - tol) * (nearer := frame.rays.best(bound.seeds))[0] > max(lower, 0):
            lower, direction = nearer
            reach = high = 1 / lower
        else:
            reach = _GROWTH * low if high == inf else float(np.sqrt(low * high))
    _, bound, reach = max(attempts, key=lambda attempt: attempt[0])
    method, converged = ("sos", bound.converged) if exact else ("spectral", True)
    on_C, quartic = alpha.bound, Joint(bound.factor, bound.alpha, reach)
    on_C = replace(on_C, method=method, converged=converged)
    return replace(alpha, bound=on_C, lower=lower, direction=direction, quartic=quartic)


def _bounded(frame: Frame, reach: float, settings: Settings) -> Bound:
    """The bound on (C + reach D) / q, or on D / q at reach = ∞."""
    q, D, lower = frame.q, np.asarray(frame.D), frame.rays.best(reach=reach)[0]
    C, D = (0 * frame.C, D) if reach == inf else (frame.C, reach * D)
    # The solver wants a bound that is well above 0, and adding shift · |y|² q(y) to D makes it so.
    size = np.abs(D / np.sqrt(np.kron(q, q))).max() + abs(lower) or UNDERFLOW
    shift = max(0.0, -2 * lower, _LEAST_BOUND * size - lower)
    solver = SumOfSquares(q, C, lower + shift, D + shift * np.outer(np.eye(len(q)), np.diag(q)))
    best = min(solver.rounds(settings, settings.tol / 4), key=lambda bound: bound.alpha)
    return replace(best, alpha=best.alpha - shift)


def _first_root(frame: Frame, alpha: float, bound: float, reach: float) -> float:
    """Of the checker's −1 + α r + γ r². It takes no γ below 0 from a map."""
    gamma = bound if reach == inf else (bound - alpha) / reach
    if frame.is_map and gamma < 0:
        alpha, gamma = min(alpha, bound), 0.0
    return 1 / inverse if (inverse := larger_root(1, alpha, gamma)) > 0 else inf
