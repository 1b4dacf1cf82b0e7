"""What the linear model around a curve foretells of a forward tube. None of it depends on units.

S is an ellipsoid eᵀS⁻¹e ≤ 1 of offsets e from the curve, J the Jacobian, `ubar` the input's bound.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from .._base.arrays import EPS, Array
from .._model.field import Blocks
from .._model.terms import substituted
from .curve import HUGE, THINNEST, Piece, transition
from .field import Field

_AHEAD = 10  # pieces: a state is weighed by how wide it has been by then
_LAST = 0.2  # the weight of the last ellipsoid, beside 1 for all the others together
_BLUR = 0.03  # the share of the widths' squares that may come from a start wider than was asked
_ROOM = 1.002  # so that the box is proved to lie in the first ellipsoid, in spite of rounding


@dataclass(frozen=True, eq=False)
class Outlook:
    """The curve, for as long as a tube around it has a chance, and three things at each joint.

    sides: the half-sides of the box of starts, as columns, carried along by the linear model.
    weights: W, where tr(W S) is the harm that an ellipsoid S does from then on. That is the mean
        of the squares of the later widths, each relative to what its state is bound to have.
    """

    curve: list[Piece]
    sides: Array
    weights: Array
    first: Array  # S at t = 0

    @property
    def t_end(self) -> float:
        return self.curve[-1].t1 if self.curve else 0.0

    def feeds(self, field: Field) -> Array:
        """How much each side of the box adds to the nonlinear terms, or else to the widths."""
        fed = np.zeros(field.n)
        for piece, Z, W in zip(self.curve, self.sides[1:], self.weights[1:], strict=True):
            for (degree, _), block in field.around(piece.x[-1:], piece.u[-1:], 0.0)[1].items():
                X = substituted(block[0], *[Z] * degree)
                harm = (X * (W @ X)).reshape(-1, field.n).sum(0) / (Z * (W @ Z)).sum()
                fed += np.nan_to_num((piece.t1 - piece.t0) * harm / np.sqrt(harm.sum()), posinf=0)
        return fed if fed.any() else (self.sides * (self.weights @ self.sides)).sum((0, 1))

    def extremes(self, C: Array, t_end: float) -> tuple[Array, Array]:
        """The least and greatest C x (q, 2) over the box, and each side's share (2 q, n) in them.

        Rows 2i and 2i + 1 of the shares belong to output i's least and greatest value. Their signs
        pick the corners to simulate, and their sizes the side to halve.
        """
        curve = [piece for piece in self.curve if piece.t0 < t_end]
        X = [*(piece.x[0] for piece in curve), curve[-1].x[-1]]
        y = np.array(X) @ C.T
        effects = C @ self.sides[: len(X)]
        reach = np.abs(effects).sum(-1)
        rows = np.arange(len(C))
        low = (y - reach).argmin(0)
        high = (y + reach).argmax(0)
        extremes = np.c_[(y - reach)[low, rows], (y + reach)[high, rows]]
        return extremes, np.c_[-effects[low, rows], effects[high, rows]].reshape(2 * len(C), -1)


def outlook(
    field: Field,
    ubar: float,
    pieces: Iterable[Piece],
    spread: Array,
    enough: Callable[[Piece, Array], bool] | None,
) -> Outlook:
    """Carry the box of half-sides `spread` forward until `enough`, then the weights backward.

    The ellipsoids here add up their errors as if those were random, so a tube's are wider.
    """
    box = _ROOM * np.count_nonzero(spread) * spread**2
    S = np.diag(box)
    sides = [np.diag(spread)]
    widths = [box]
    curve, transitions = [], []
    for piece in pieces:
        A, added = _linear_step(field, ubar, piece, S)
        S = A @ S @ A.T + added
        if not np.abs(S).max() < HUGE**2:
            break
        curve.append(piece)
        transitions.append(A)
        sides.append(A @ sides[-1])
        widths.append(np.maximum(widths[-1], S.diagonal()))
        if enough and enough(piece, S):
            break
    ahead = np.array(widths)[np.minimum(np.arange(len(widths)) + _AHEAD, len(curve))]
    harms = 1 / (ahead + EPS**2 * ahead.max(1, keepdims=True) + HUGE**-4)
    weights = [_LAST * np.diag(harms[-1])]
    for piece, A, harm in zip(curve[::-1], transitions[::-1], harms[:0:-1], strict=True):
        # By time alone, a short transient would hardly count, and its tube would be too round.
        half = np.diag(harm) * (1 / len(curve) + (piece.t1 - piece.t0) / curve[-1].t1) / 4
        weights.append(A.T @ (weights[-1] + half) @ A + half)
    first = np.diag(np.maximum(box, _BLUR / weights[-1].diagonal()))
    return Outlook(curve, np.array(sides), np.array(weights[::-1]), first)


def errors_on(remainder: Blocks, defects: Array, F: Array) -> list[Array]:
    """For each term that the linear model leaves out on the ellipsoids S = F Fᵀ, a stack of X.

    The term lies in the ellipsoid X Xᵀ. The curve's own defect comes first.
    """
    n = F.shape[-1]
    terms = (substituted(block, *[F] * degree) for (degree, _), block in remainder.items())
    return [np.sqrt(n) * defects[..., None] * np.eye(n), *terms]


def _linear_step(field: Field, ubar: float, piece: Piece, S: Array) -> tuple[Array, Array]:
    """The derivative of the piece's last offset by its first, and what the errors add to S."""
    x = piece.x[:1]
    u = piece.u[:1]
    h = piece.t1 - piece.t0
    n = field.n
    units = np.sqrt(S.diagonal()) + HUGE**-2
    values, axes = np.linalg.eigh(S / units / units[:, None])
    F = units[:, None] * axes * np.sqrt(np.abs(values))
    (J,), remainder = field.around(x, u, ubar)
    errors = np.concatenate(errors_on(remainder, piece.defect[None], F[None]), axis=-1)[0]
    if field.system.dt is not None:
        return J, errors @ errors.T
    effects = errors / (1 / h + np.abs(J.diagonal()))[:, None]
    added = effects @ effects.T + np.diag(THINNEST * np.abs(piece.x).max(0)) ** 2
    if (0, 1) in remainder and np.isfinite(added + J).all():  # it may swing with the fast modes
        B = remainder[0, 1][0]
        damping = 1 / (2 * h) + np.linalg.eigvals(J).real.max(initial=0)
        added += piece.t1 * solve_continuous_lyapunov(J - damping * np.eye(n), -B @ B.T)
    return transition(field, piece), added
