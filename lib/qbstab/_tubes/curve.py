"""The curve x̂: Radau collocation, whose polynomials are the tube's own.

f is the model's right side, J its Jacobian, u the input, and h a piece's length in time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import chain
from math import inf
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._base import bernstein
from .._base.arrays import EPS, Array
from .._base.limits import DEGREE
from .._model.signal import Signal
from .field import Field

TOLERANCE = 1e-11  # of each state's size, for the defect's effect over one piece
HUGE = 1e50  # a run that passes this counts as blown up
NEVER = 1e100  # a time that only a run at rest can reach
THINNEST = 3e-12  # of a state: far more than the rounding of a piece's stored coefficients
_ROUNDING = 200  # the checker's allowance, in units of a piece's noise
_SHORTER, _LONGER = 0.2, 3.0  # the most that the step changes at once
_ONWARD = 1.5  # times its length: so far a piece guesses the next, which halves Newton's steps
_FOLDS = 2  # offsets grow by at most e to this power in a piece, so that `transition` is accurate
_SAMPLED = 32  # pieces whose Jacobians set the units
_BY_SIZE = 1e-4  # the weight of a state's size, against that of its strongest coupling
_AT_REST = 1e-4  # the weight of the user's unit for a state that has no size, against a size
_FLOOR = 1e-2  # of the largest state: a smaller one needs no more digits than one of this size


@dataclass(frozen=True, eq=False)
class Piece:
    """Bernstein coefficients from t0 to t1. A search for a tube eᵀMe ≤ 1 fills in M and k."""

    t0: float
    t1: float
    x: Array
    u: Array
    noise: Array  # what rounding may add to each entry of f
    defect: Array  # the size of each entry of f − x̂', as the checker will see it
    drift: Array  # what the linear model makes of all errors so far, by t1
    M: Any = None
    k: Array | None = None  # the phase of a closed tube follows kᵀe

    def at(self, s: Array) -> tuple[Array, Array]:
        """The states and the inputs, at these shares of the piece."""
        return bernstein.values(self.x, s), bernstein.values(self.u, s)

    def part(self, t0: float, t1: float) -> "Piece":
        ends = [(t - self.t0) / (self.t1 - self.t0) for t in (t0, t1)]
        x = bernstein.restricted(self.x, *ends)
        u = bernstein.restricted(self.u, *ends)
        M = None if self.M is None else bernstein.restricted(self.M, *ends)
        return replace(self, t0=t0, t1=t1, x=x, u=u, M=M)

    def halves(self) -> list["Piece"]:
        middle = (self.t0 + self.t1) / 2
        return [self.part(self.t0, middle), self.part(middle, self.t1)]


@cache
def radau_nodes(stages: int) -> Array:
    """The last is 1, which damps stiff modes."""
    roots = np.polynomial.legendre.legroots([0] * (stages - 1) + [-1, 1]).real  # NumPy 2.5: complex
    return np.r_[(np.sort(roots)[:-1] + 1) / 2, 1.0]


_NODES = radau_nodes(DEGREE)
_PROBES = np.r_[0, (_NODES[:-1] + _NODES[1:]) / 2]
_VALUES, _SLOPES = (f(DEGREE, _NODES)[:, 1:] for f in (bernstein.basis, bernstein.slopes))
_AT_PROBES = tuple(f(DEGREE, _PROBES)[:, 1:] for f in (bernstein.basis, bernstein.slopes))


class Run:
    """The pieces of one run so far. `blow_up` is when it passed `HUGE`, or could not go on.

    Its tolerances and distances are in its own `units`, so that the user's do not count.
    """

    def __init__(self, field: Field, x0: Array, signal: Signal, tick: Callable[[], object]) -> None:
        self.field, self.x0, self.signal, self.tick = field, x0, signal, tick
        self.pieces: list[Piece] = []
        self.t, self.x, self.tolerance = 0.0, x0, TOLERANCE
        self.blow_up: float | None = None
        self._peaks = np.abs(x0)
        self._drift: Array = np.zeros(field.n)
        self.units = self.units_until(0.0)
        J = field(x0[None], signal.at(0)[None])[1][0]
        self._step = 1 / (np.abs(J * self.units / self.units[:, None]).max() or 1.0)

    @property
    def joints(self) -> Array:
        """x0 and the end of each piece, in rows."""
        return np.array([self.x0, *(piece.x[-1] for piece in self.pieces)])

    def size(self, X: Array) -> Array:
        """The length of a state, or of each row, in the run's units."""
        return np.linalg.norm(X / self.units, axis=-1)

    def units_until(self, t_end: float) -> Array:
        """Those of `balanced_units`, for the pieces that start before t_end."""
        pieces = [piece for piece in self.pieces if piece.t0 < t_end]
        X = np.array([self.x0, *(piece.x[-1] for piece in pieces)])
        U = np.array([self.signal.at(0), *(piece.u[-1] for piece in pieces)])
        some = slice(None, None, 1 + len(X) // _SAMPLED)
        given = self.field.norm.diagonal() ** -0.5
        return balanced_units(self.field(X[some], U[some])[1], np.abs(X).max(0), given)

    def until(self, t_end: float) -> list[Piece]:
        """The pieces up to a time that the run has reached."""
        *curve, last = (piece for piece in self.pieces if piece.t0 < t_end)
        return [*curve, last.part(last.t0, t_end)]

    def follow(self, t_end: float = NEVER) -> Iterator[Piece]:
        """The pieces that start before t_end, which are simulated only when they are needed."""
        return chain([piece for piece in self.pieces if piece.t0 < t_end], self.advance(t_end))

    def advance(self, t_end: float = NEVER) -> Iterator[Piece]:
        """Add pieces until t_end or a blow-up."""
        assert t_end <= self.signal.horizon, "the input has not been read that far"
        while self.t < t_end and self.blow_up is None:
            self.tick()
            with np.errstate(all="ignore"):
                dt = self.field.system.dt
                piece = self._flow(t_end) if dt is None else self._map(dt)
            if piece is None or not np.abs(piece.x).max() < HUGE:
                self.blow_up = piece.t1 if piece else self.t
                return
            self.pieces.append(piece)
            self.t = piece.t1
            self.x = piece.x[-1]
            self._drift = piece.drift
            if len(self.pieces).bit_count() == 1:  # whenever the run has doubled
                self.units = self.units_until(self.t)
            yield piece

    def _map(self, dt: float) -> Piece:
        """The next piece of a discrete-time run: one step of the map."""
        t1 = dt * (len(self.pieces) + 1)
        u = self.signal.on(self.t, t1)
        (x,), (J,) = self.field(self.x[None], u)
        noise = self.field.noise(np.abs(self.x), np.abs(u[0])) + EPS * np.abs(x)
        defect = _ROUNDING * noise
        drift = _pushed(J @ self._drift, defect)
        return Piece(self.t, t1, np.array([self.x, x]), u, noise, defect, drift)

    def _flow(self, t_end: float) -> Piece | None:
        """The next piece of a continuous-time run, or None if its length falls to rounding."""
        stop = min(t_end, self.signal.next_break(self.t))
        while self._step > 16 * EPS * self.t:
            left = stop - self.t
            t1 = stop if left <= self._step else self.t + min(self._step, left / 2)
            piece, error = self._collocated(t1)
            factor = np.clip(0.85 * (error + 1e-30) ** (-1 / (DEGREE + 1)), _SHORTER, _LONGER)
            if error <= 1:
                cut_short = factor > 1 or t1 - self.t < self._step / 4
                self._step = max((t1 - self.t) * factor, self._step * cut_short)
                if factor == _LONGER:  # a run may rest where its neighbours do not
                    rates = np.linalg.eigvals(self.field(piece.x[-1:], piece.u[-1:])[1][0])
                    self._step /= max(self._step * rates.real.max() / _FOLDS, 1.0)
                self._peaks = np.maximum(self._peaks, np.abs(piece.x).max(0))
                return piece
            self._step = (t1 - self.t) * (factor if error < inf else _SHORTER)
        return None

    def _collocated(self, t1: float) -> tuple[Piece, float]:
        """Newton's method for the coefficients, and the defect's effect against the tolerance.

        (I / h − J)⁻¹ turns a defect into an error of the state. A result up to 1 is accepted.
        """
        field = self.field
        x0 = self.x
        h = t1 - self.t
        u = self.signal.on(self.t, t1)
        U = bernstein.values(u, _NODES)
        moved = inf
        changes: Array = np.zeros((DEGREE, field.n))
        if self.pieces and (stretch := h / (self.t - self.pieces[-1].t0)) < _ONWARD:
            changes = bernstein.restricted(self.pieces[-1].x - x0, 1, 1 + stretch)[1:].copy()
        for _ in range(10):
            f, J = field(x0 + _VALUES @ changes, U)
            if moved > 1e-3:
                solve = _collocation_solver(J, h)
            step = solve((f - _SLOPES @ changes / h).ravel()).reshape(changes.shape)
            changes += step
            scale = floored(np.maximum(self._peaks, np.abs(x0 + changes).max(0)), self.units)
            before = moved
            moved = np.abs(step / scale).max()
            if not 1e-3 * self.tolerance < moved < before:
                break
        carried = self._drift + solve((J @ self._drift).ravel())[-field.n :]
        values, slopes = _AT_PROBES
        f, J = field(x0 + values @ changes, bernstein.values(u, _PROBES))
        defects = f - slopes @ changes / h
        x = np.vstack([x0, x0 + changes])
        size = np.abs(x).max(0)
        noise = field.noise(size, np.abs(u).max(0))
        effect = lapack.dgesv(np.eye(field.n) / h - J[-1], np.eye(field.n))[2]
        allowed = self.tolerance * scale + 16 * np.abs(effect) @ (noise + EPS * size / h)
        errors = np.abs(defects @ effect.T / allowed).max(1)
        defect = defects[errors.argmax()]
        drift = _pushed(carried, np.abs(effect @ defect) + THINNEST * size)
        piece = Piece(self.t, t1, x, u, noise, np.abs(defect) + _ROUNDING * noise, drift)
        return piece, float(errors.max())


def _pushed(drift: Array, error: Array) -> Array:
    """With a further error of these sizes, added as if it were random."""
    return np.copysign(np.hypot(drift, error), drift)


def balanced_units(jacobians: Array, sizes: Array, given: Array) -> Array:
    """A unit for each state, from Jacobians (k, n, n) along a run and the states' peak `sizes`.

    In these units, two states that drive each other do so about equally. So a model whose
    couplings only pass an energy around gets the units of that energy. What this leaves open is
    settled by the sizes, or else by the `given` units. The largest size is 1 in the result.
    """
    coupling = np.abs(jacobians).mean(0)
    mutual = np.sqrt(coupling) * np.sqrt(coupling.T) * (1 - np.eye(len(sizes)))
    if not (np.isfinite(mutual).all() and sizes.any()):
        return given
    # Least squares for the logarithms: d_i / d_j = √(coupling_ij / coupling_ji), and d_i = size_i.
    strength = np.log(np.where(mutual > 0, coupling, 1.0))
    weights = mutual / (mutual.max() or 1.0)
    pull = _BY_SIZE * np.where(sizes > 0, 1.0, _AT_REST)
    wanted = np.log(np.where(sizes > 0, sizes, given * (sizes / given).max()))
    laplacian = np.diag(weights.sum(1) + pull) - weights
    imbalance = (weights * (strength - strength.T)).sum(1) / 2
    logs = np.linalg.solve(laplacian, imbalance + pull * wanted)
    return np.exp(logs + (wanted - logs)[sizes > 0].max())


def floored(sizes: Array, units: Array) -> Array:
    """Each state's size, but not far below the others' in these units, and never 0."""
    return np.maximum(sizes, _FLOOR * (sizes / units).max() * units + 1e-280)


def transition(field: Field, piece: Piece) -> Array:
    """The derivative of the piece's last offset by its first. With k, the phase follows."""
    f, J = field(*piece.at(_NODES))
    J = J if piece.k is None else J - f[:, :, None] * piece.k
    changes = _collocation_solver(J, piece.t1 - piece.t0)(J.reshape(-1, field.n))
    return np.eye(field.n) + changes[-field.n :]


def monodromy(field: Field, pieces: list[Piece]) -> Array:
    """The derivative of the last offset by the first."""
    return reduce(lambda total, piece: transition(field, piece) @ total, pieces, np.eye(field.n))


def _collocation_solver(J: Array, h: float) -> Callable[[Array], Array]:
    """Solves with the collocation's Newton matrix, for the Jacobians J at the nodes."""
    n = J.shape[-1]
    matrix = -_VALUES[:, None, :, None] * J[:, :, None, :]
    matrix[:, range(n), :, range(n)] += _SLOPES / h
    factors, pivots, _ = lapack.dgetrf(matrix.reshape(DEGREE * n, DEGREE * n))
    return lambda right: lapack.dgetrs(factors, pivots, right)[0]
