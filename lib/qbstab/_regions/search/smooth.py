"""Smooth stand-ins for the terms of a certificate, with their derivatives.

Each is a logarithm, so that they add. A maximum is softened to a p-norm. α, β and ν weigh the
nonlinear terms (H, …), the forcing (d, B) and the bilinear terms (N) against the decay q of v.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.linalg.lapack import dtrtri

from ..._base.arrays import EPS, Array, symmetric_part
from ..._check.against import pair_weights
from ..bounds.alpha import joint_alpha
from ..bounds.normal_form import NormalForm
from ..bounds.rays import diagonalize, dots

_DOUBLE_STATES = 15  # above it the tensors take most of the time, and single precision halves that
_SAMPLE = 200  # a step sees this many of the outermost states, and as many of the rest
_CORNER_P = 64  # a corner that is 5% better than the worst has a twentieth of its say


class Neighbour(NamedTuple):
    """v = (y − m)ᵀM(y − m) and its decay matrix Q, in the coordinates of `form`.

    `log_s` tunes the free weight s in the β of the drift, and in that of the inputs.
    """

    form: NormalForm
    M: Array
    Q: Array
    m: Array
    log_s: Array


def itself(form: NormalForm) -> Neighbour:
    return Neighbour(form, np.eye(form.n), np.diag(form.q), np.zeros(form.n), np.zeros(2))


@dataclass
class Smooth:
    """A value, and its partial derivatives by a neighbour's M, Q, m and log_s."""

    value: float
    by_M: Any = 0.0
    by_Q: Any = 0.0
    by_m: Any = 0.0
    by_log_s: Any = 0.0

    def __add__(self, other: "Smooth") -> "Smooth":
        return Smooth(*map(add, vars(self).values(), vars(other).values()))

    def __mul__(self, weight: float) -> "Smooth":
        return Smooth(*[part * weight for part in vars(self).values()])


Cost = Callable[[Neighbour], Smooth]


def mixture(value: float, parts: list[Smooth], shares: Array) -> Smooth:
    """A function of the parts, given its value and its derivatives by theirs."""
    total = reduce(add, map(Smooth.__mul__, parts, shares))
    total.value = value
    return total


def at_worst(corners: list[NormalForm], cost: Cost, at: Neighbour) -> Smooth:
    """The highest cost of the same v at those corners of a family, softened."""
    if corners == [at.form]:
        return cost(at)
    parts = []
    for corner in corners:
        turn, frame = at.form.inverse @ corner.T, corner.frame  # it is orthogonal
        M, m, (a, b) = turn.T @ at.M @ turn, at.m @ turn, frame.pair
        a = a + 2 * frame.H @ m
        part = cost(Neighbour(corner, M, -2 * symmetric_part(a.T @ M @ b), m, at.log_s))
        by_M = turn @ (part.by_M - 2 * symmetric_part(a @ part.by_Q @ b.T)) @ turn.T
        by_m = turn @ (part.by_m - 4 * np.tensordot(M @ part.by_Q, frame.H, 2))
        parts.append(Smooth(part.value, by_M, np.zeros_like(M), by_m, part.by_log_s))
    value, shares = soft_maximum(np.exp([part.value for part in parts]), _CORNER_P)
    return mixture(value, parts, shares)


def soft_maximum(values: Array, p: float) -> tuple[float, Array]:
    """The logarithm of the p-norm of `values`, and its derivatives by their logarithms."""
    top = values.max()
    powers = np.maximum(values / top, 1e-100 ** (1 / p)) ** p  # underflow is slow
    return np.log(top) + np.log(powers.sum()) / p, powers / powers.sum()


class Extent(NamedTuple):
    """What a region should hold: the columns of R, which are "states" or span the unit "ball"."""

    kind: str  # or "volume", which needs no R
    R: Array

    def sample(self) -> "Extent":
        """The longest columns, and an even sample of the rest."""
        order = np.argsort(-dots(self.R, self.R))
        rest = order[_SAMPLE :: len(order) // _SAMPLE or 1]
        return Extent(self.kind, self.R[:, np.r_[order[:_SAMPLE], rest]])

    def softened(self, M: Array, maximum: Callable) -> tuple[float, Array, Array, Array]:
        """The largest log √v on it, or for the volume its mean over the axes, for v = yᵀMy.
        `maximum` gives the logarithm of a soft maximum, and each value's share in it.

        Then come the columns that count, which for a ball are its axes, their v, and their shares.
        """
        if self.kind == "volume":
            root, ones = np.linalg.cholesky(M), np.ones(len(M))
            return np.log(np.diag(root)).mean(), np.linalg.inv(root).T, ones, ones / len(M)
        Y = self.R
        if self.kind == "ball":
            Y = Y @ np.linalg.eigh(Y.T @ M @ Y)[1]
        v = dots(Y, M @ Y)
        v = np.maximum(v, EPS * v.max())
        value, shares = maximum(v)
        return value / 2, Y, v, shares


def log_extent(at: Neighbour, extent: Extent, p: float) -> Smooth:
    """`Extent.softened` for a neighbour. A ball moves with the centre, and states do not."""
    stays = extent.kind == "states"
    if stays:
        extent = Extent("states", extent.R - at.m[:, None])
    value, Y, v, shares = extent.softened(at.M, partial(soft_maximum, p=p))
    pulls = Y * (shares / v)
    return Smooth(value, pulls @ Y.T / 2, by_m=-at.M @ pulls.sum(axis=1) if stays else 0.0)


def log_spread(at: Neighbour, p: float) -> Smooth:
    """The radius of the smallest ball around v < ρ², over ρ."""
    value, _, by_M = _log_ratio(at.form.from_ball.T @ at.form.from_ball, at.M, p)
    return Smooth(value, by_M) * 0.5


def barrier(at: Neighbour) -> Smooth:
    """The mean of −log q_i. It keeps Q from turning singular early, which would trap the search."""
    by_M, by_Q = np.linalg.inv([at.M, at.Q])
    log_M, log_Q = np.linalg.slogdet([at.M, at.Q])[1]
    return Smooth(log_M - log_Q, by_M, -by_Q) * (1 / at.form.n)


def log_alpha(at: Neighbour, p: float) -> Smooth:
    """One over the radius at which v stops falling. Norms stand for all but the H of a flow."""
    form, H = at.form, at.form.frame.H
    logs = {k: log_norm(at, term, p) * (1 / (k - 1)) for k, term in form.beyond_H.items()}
    if H.any():
        logs[2] = log_norm(at, H, p) if form.is_map else _log_spectral(at, p)
    if len(logs) == 1:
        return logs.popitem()[1]
    alphas = {k: np.exp(log.value) for k, log in logs.items()}
    alpha = joint_alpha(alphas)
    shares = np.array([(k - 1) * (alphas[k] / alpha) ** (k - 1) for k in logs])
    return mixture(np.log(alpha), list(logs.values()), shares / shares.sum())


def log_norm(at: Neighbour, term: Array, p: float, axes: int | None = None) -> Smooth:
    """‖term‖_F against the decay, in coordinates with v = |y|². `axes` of its axes are the states'.

    For a flow, 1 / √q weighs the last two of them. A map's norm is divided by the least q.
    """
    axes = axes or term.ndim
    weighed = 0 if at.form.is_map else 2
    T, S = (dtrtri(np.linalg.cholesky(X).T)[0] for X in (at.M, at.Q))
    factors = [at.M @ T, *[T] * (axes - 1 - weighed), *[S] * weighed]
    for axis, factor in enumerate(factors):
        term = np.moveaxis(np.tensordot(factor, term, (0, axis)), 0, axis)
    rows = (np.moveaxis(term, axis, 0).reshape(len(T), -1) / norm(term) for axis in range(axes))
    out, *ins = (row @ row.T / 2 for row in rows)
    by_M = T @ (out - sum(ins[: len(ins) - weighed])) @ T.T
    size = Smooth(np.log(2 * norm(term)), by_M)
    if at.form.is_map:
        return size + Smooth(*_log_ratio(at.M, at.Q, 8 * p))  # a true eigenvalue bears more
    return size + Smooth(0.0, by_Q=-S @ (ins[-2] + ins[-1]) @ S.T)


def _log_spectral(at: Neighbour, p: float) -> Smooth:
    """α for the H of a flow: the Schatten 2p-norm of the spectral bound's first iterate.

    That is J_ijk = √(q_j q_k) Λ_ijk, where Λ solves sym((M⊗Q⊗Q) Λ) = C, H's share of v'. In the
    neighbour's own normal coordinates this is diagonal, and so is its adjoint, which Γ solves.
    """
    n, (T, q) = at.form.n, diagonalize(at.M, at.Q)
    rate = np.sqrt(q[0] * q[-1])
    H, unit = at.form.single_H if n > _DOUBLE_STATES else (at.form.frame.H, 1.0)
    right, left, q = (part.astype(H.dtype) for part in (T, T.T @ at.M, q / rate))
    H = right.T @ ((left @ H.reshape(n, -1)).reshape(-1, n) @ right).reshape(n, n, n)
    by_weights, root = 1 / (3 * pair_weights(q)), np.sqrt(q)
    Lambda = _cycled(H, 2 * by_weights)
    J = (Lambda * root[:, None]).reshape(-1, n)
    squares, V = np.linalg.eigh(J.T @ J * np.outer(root, root))
    squares = np.maximum(squares.astype(float), EPS * squares[-1])
    value, shares = soft_maximum(squares, p)

    up, down = V * root[:, None], V / root[:, None]
    pull = ((up * (shares / squares)) @ up.T).astype(H.dtype)
    pulled = (Lambda.reshape(-1, n) @ pull).reshape(n, n, n)
    half = pulled * (q[:, None] / 2)
    Gamma = _cycled(half + half.swapaxes(1, 2), by_weights)

    def paired(X: Array, Y: Array) -> Array:
        return X.reshape(n, -1) @ Y.reshape(n, -1).T

    by_M = 2 * paired(Lambda, half - np.outer(q, q) * Gamma) + 4 * paired(Gamma, H)
    by_Q = (paired(Lambda, pulled - 4 * q * Gamma) + (down * shares) @ down.T) / rate
    value += 2 * np.log(unit / rate)
    return Smooth(value, *(T @ symmetric_part(part) @ T.T for part in (by_M, by_Q))) * 0.5


def _cycled(X: Array, factor: Array) -> Array:
    """factor · 3 sym(X), for an X that is symmetric in its last two indices."""
    total = X + X.transpose(1, 0, 2)
    total += X.transpose(1, 2, 0)
    total *= factor
    return total


def log_beta(at: Neighbour, inputs: bool, p: float) -> Smooth:
    """β = λmax(s M + M F FᵀM / s, Q), where F is the drift at the centre m, or B there."""
    form, A = at.form, at.form.frame.A
    if inputs:
        s = form.gain.t * norm(form.B)
        F, F_by_m = form.B + (form.N @ at.m).T, form.N
    else:
        Hm, s = form.frame.H @ at.m, form.drift.t * norm(form.d)
        F, F_by_m = (form.d + (A + Hm) @ at.m)[:, None], (A + 2 * Hm)[None]
    s *= np.exp(at.log_s[int(inputs)])
    MF = at.M @ F
    outer = MF @ MF.T / s
    value, by_S, by_Q = _log_ratio(s * at.M + outer, at.Q, p)
    by_MF = 2 * by_S @ MF / s
    by_m = np.einsum("ai,iab->b", at.M @ by_MF, F_by_m)
    by_log_s = np.eye(2)[int(inputs)] * np.vdot(by_S, s * at.M - outer)
    return Smooth(value, s * by_S + symmetric_part(by_MF @ F.T), by_Q, by_m, by_log_s)


def log_nu(at: Neighbour, p: float) -> Smooth:
    """From ν² = λmax(Σ S_i Q⁻¹ S_i, Q), with S_i = M N_i + N_iᵀ M."""
    half = at.M @ at.form.N
    S = half + half.mT
    solved = np.linalg.solve(at.Q, S)
    value, by_sum, by_Q = _log_ratio((S @ solved).sum(axis=0), at.Q, p)
    by_S = solved @ by_sum
    by_M = 2 * symmetric_part(((by_S + by_S.mT) @ at.form.N.mT).sum(axis=0))
    return Smooth(value, by_M, by_Q - (by_S @ solved.mT).sum(axis=0)) * 0.5


def _log_ratio(S: Array, D: Array, p: float) -> tuple[float, Array, Array]:
    """log max yᵀSy / yᵀDy for S ⪰ 0, softened, and its derivatives by S and by D."""
    basis = dtrtri(np.linalg.cholesky(D).T)[0]
    ratios, V = np.linalg.eigh(basis.T @ S @ basis)
    ratios, V = np.maximum(ratios, EPS * ratios[-1]), basis @ V
    value, shares = soft_maximum(ratios, p)
    return value, (V * (shares / ratios)) @ V.T, -(V * shares) @ V.T
