"""The radius of a cubic model or a map, for which v changes by −q(y) + C(y) + D(y).

Along a unit y, v stops falling at the first root of −q + r C + r² D. The least such root is the
witness, and the `reach` at which a sum of squares bounds C + reach · D. With the bound α on C
alone, that settles every smaller radius. Where there is no root, D is bounded by itself.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from ..._base.arrays import Array
from ..._base.progress import passed, progress
from ..._check.claims import Quartic
from .normal_form import NormalForm
from .sos import SumOfSquares
from .witness import best_of, climb, contraction, random_directions

_MORE_REACHES = 4


@dataclass(frozen=True, eq=False)
class Radius:
    """v falls up to `proved`, as `quartic` shows, and stops at `witness` along `direction`."""

    quartic: Quartic
    proved: float
    witness: float
    direction: Array
    converged: bool


def quartic_radius(
    form: NormalForm, alpha: float, tol: float, max_steps: int, deadline: float
) -> Radius:
    """Given that C(y) ≤ alpha |y| q(y). With max_steps = 0, from the least-squares certificate."""
    rays, local = Rays(form), form.decay > 0 and not form.uniform  # a uniform form looks far out
    witness, direction = rays.first_root() if local else (inf, np.empty(0))
    reach, low, high, attempts = witness, 0.0, witness, []
    for _ in range(1 + _MORE_REACHES):
        quartic, seeds, converged = _bounded(rays, reach, tol, max_steps, deadline)
        gamma = quartic.bound if reach == inf else (quartic.bound - alpha) / reach
        slope = min(alpha, quartic.bound) if form.system.dt and gamma < 0 else alpha
        root = _first_root(slope, max(gamma, 0) if form.system.dt else gamma)
        attempts.append((proved := min(root, reach), converged, quartic))
        if not local or proved >= (1 - 2 * tol) * high or passed(deadline) or not max_steps:
            break
        low, high = max(low, proved), high if proved >= (1 - 2 * tol) * reach else reach
        if (nearer := rays.first_root(seeds))[0] < (1 - tol) * witness:
            reach = high = nearer[0]
            witness, direction = nearer
        else:
            reach = 4 * low if high == inf else float(np.sqrt(low * high))
    proved, converged, quartic = max(attempts, key=lambda attempt: attempt[0])
    return Radius(quartic, proved, witness, direction, converged)


class Rays:
    """Searches over the directions y."""

    def __init__(self, form: NormalForm) -> None:
        self.q, self.C, self.D = form.q, form.C, form.D
        self.starts = random_directions(form.q, 100, np.random.default_rng(0))

    def first_root(self, *seeds: Array) -> tuple[float, Array]:
        """The least radius found at which v stops falling, or ∞, and its direction."""
        value, y = self.best(None, *seeds)
        return 1 / value if value > 0 else inf, y

    def best(self, reach: float | None, *seeds: Array) -> tuple[float, Array]:
        """The largest (C + reach D) / q, or D / q at reach = ∞, or 1 / root at reach = None."""
        q, n, contract = self.q[:, None], len(self.q), contraction(self.C)

        def measure(Y: Array) -> tuple[Array, Array, Array]:
            Y = Y / np.linalg.norm(Y, axis=0)
            squares, by_C = (Y[:, None] * Y).reshape(n * n, -1), contract(Y) * (reach != inf)
            by_D = np.sum((self.D.reshape(n * n, n * n) @ squares).reshape(n, n, -1) * Y, axis=1)
            sign = np.where(np.sum(by_C * Y, axis=0) < 0, -1.0, 1.0)
            Y, by_D = Y * sign, by_D * sign
            c, d, decay = (np.sum(part * Y, axis=0) for part in (by_C, by_D, q * Y))
            if reach is None:  # without a root, raise the peak of r C + r² D towards q
                square = c * c + 4 * decay * d
                r = np.where(square >= 0, 2 * decay / (c + np.sqrt(abs(square))), -c / (2 * d))
                values = np.where(square >= 0, 1 / r, r * c / (2 * decay) - 1)
            else:
                r = np.array(1.0 if reach == inf else reach)
                values = (c + r * d) / decay
            slope = 3 * by_C + 4 * r * by_D - 2 * (c + r * d) / decay * q * Y
            slope -= Y * np.sum(slope * Y, axis=0)
            return values, Y, slope / ((c + r * abs(d)) * (1 + 2 * q / decay))

        return best_of(lambda Y, steps: climb(measure, Y, steps), np.hstack([*seeds, self.starts]))


def _bounded(
    rays: Rays, reach: float, tol: float, max_steps: int, deadline: float
) -> tuple[Quartic, Array, bool]:
    """A certificate at that reach, seeds for a nearer witness, and whether it is tight."""
    q, identity, lower = rays.q, np.eye(len(rays.q)), rays.best(reach)[0]
    C, D = (0 * rays.C, rays.D) if reach == inf else (rays.C, reach * rays.D)
    # The solver wants a bound that is well above 0, and adding shift · |y|² q(y) to D makes it so.
    size = np.abs(D / np.sqrt(np.outer(q, q))).max() + abs(lower) or 1e-140
    shift = max(0.0, -2 * lower, 1e-3 * size - lower)
    solver = SumOfSquares(q, C, lower + shift, D + shift * np.multiply.outer(identity, np.diag(q)))
    with progress("Sum of squares") as bar:
        best = bound = solver.advance(lower + shift, tol / 4, max_steps)
        while not (bound.converged or bound.steps >= max_steps or passed(deadline)):
            bound = solver.advance(lower + shift, tol / 4, max_steps)
            best = min(best, bound, key=lambda bound: bound.alpha)
            bar.update(bound.steps - bar.n)
    return Quartic(best.factor, best.alpha - shift, reach), bound.seeds, bound.converged


def _first_root(alpha: float, gamma: float) -> float:
    """Of −1 + α r + γ r²."""
    square = alpha * alpha + 4 * gamma
    return 2 / (alpha + square**0.5) if square > 0 else inf
