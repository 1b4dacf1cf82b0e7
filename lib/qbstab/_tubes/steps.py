"""The ellipsoids of a map: backward from the last one, or forward from the first.

Backward, M = (1 + σ) JᵀM⁺J + θ W. Forward, S⁺ = J S Jᵀ + R, with the R of `growth`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.arrays import Array, symmetric_part
from .curve import Piece
from .field import Field, substituted
from .growth import slack, widening
from .load import Collapse, defect, least_theta, spectral, whitening
from .outlook import Outlook, errors_on

_TARGET = 0.9  # nothing changes within a step, so the load may use most of the decay
_SIGMA = 1e-4  # outweighs the rounding of M


@np.errstate(all="ignore")
def backward_steps(
    field: Field,
    ubar: float,
    widest: float,
    tick: Callable[[], object],
    curve: list[Piece],
    M: Array,
) -> list[Piece]:
    """The steps, each with M before and after it. Raises `Collapse`."""
    shaped, floor = [], 1 / (len(curve) * widest**2)
    theta = floor
    for piece in reversed(curve):
        tick()
        step = _Step(field, ubar, piece)
        try:
            load = step.load(M, field.norm)
            theta = least_theta(load, _TARGET, theta, floor)
            if not load(theta) < 1:
                raise Collapse(piece.t1)
        except np.linalg.LinAlgError:
            raise Collapse(piece.t1) from None
        before = step.pulled(M) + theta * field.norm
        shaped.append(replace(piece, M=np.array([before, M])))
        M = before
    return shaped[::-1]


def forward_steps(
    field: Field, ubar: float, outlook: Outlook, tick: Callable[[], object]
) -> Iterator[Piece]:
    """The steps, each with M before and after it, until it raises `Collapse`."""
    M, theta = np.linalg.inv(outlook.first), 1.0
    for count, (piece, W) in enumerate(zip(outlook.curve, outlook.weights[1:], strict=True)):
        tick()
        step = _Step(field, ubar, piece)
        try:
            pushed = step.pushed(M, W, slack(count) + 2 * _SIGMA)
            load = partial(step.load_between, M, pushed)
            theta = least_theta(load, _TARGET, theta, 1.0)
            if not load(theta) < 1:
                raise Collapse(piece.t0)
        except np.linalg.LinAlgError:
            raise Collapse(piece.t0) from None
        yield replace(piece, M=np.array([M, M := pushed(theta)]))


class _Step:
    """The model around one step of the curve."""

    def __init__(self, field: Field, ubar: float, piece: Piece) -> None:
        (self.J,), self.remainder = field.around(piece.x[:1], piece.u, ubar)
        self.defect = defect(piece)

    def pulled(self, following: Array) -> Array:
        return (1 + _SIGMA) * symmetric_part(self.J.T @ following @ self.J)

    def pushed(self, M: Array, W: Array, sigma: float) -> Callable[[float], Array]:
        """M⁺ as a function of θ. The errors count as part of the image, which J may flatten."""
        F = whitening(M)
        errors, image = errors_on(self.remainder, self.defect[None], F[None]), self.J @ F
        S = image @ image.T + sum(X[0] @ X[0].T for X in errors)
        (pairs,), _, (rounding,) = widening(errors, S[None], W[None])
        S = S + sigma * (S + rounding)
        return lambda theta: symmetric_part(np.linalg.inv(S + theta * pairs))

    def load_between(self, M: Array, pushed: Callable[[float], Array], theta: float) -> float:
        following = pushed(theta)
        return self.load(following, M - self.pulled(following))(1.0)

    def load(self, following: Array, W: Array) -> Callable[[float], float]:
        """α + γ + β + ν ū as a function of θ, if M = the pulled M⁺ + θ W."""
        n, R, V = len(W), 2 * np.linalg.cholesky(following).T, whitening(W)
        sizes, rotation = np.linalg.eigh(V.T @ self.pulled(following) @ V)
        sizes, T = np.abs(sizes), V @ rotation  # Q and M are diagonal in this basis, and W = I
        terms = [(i, R @ substituted(b, i, T[None])[0]) for (i, _), b in self.remainder.items()]
        terms.append((0, np.abs(R) @ self.defect[:, None]))

        def load(theta: float) -> float:
            Q, M = np.sqrt(_SIGMA * sizes + theta), np.sqrt(sizes + theta)
            total = 0.0
            for degree, term in terms:  # two factors x go to q(y), and the others to r
                weights = np.ones(1) if degree > 1 else (Q / M).min(keepdims=True) ** 2
                for scale in [M] * (degree - 2) + [Q, Q] if degree > 1 else [M] * degree:
                    weights = np.outer(weights, scale).ravel()
                total += spectral(
                    (term.reshape(n, -1, weights.size) / weights).reshape(n, -1)
                ).item()
            return total

        return load
