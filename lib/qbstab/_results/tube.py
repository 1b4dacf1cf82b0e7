"""The result of `certify_run` and `certify_orbit`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base import bernstein
from .._base.arrays import Array, MatrixLike, real_array, states
from .._base.errors import ModelError
from .._check.inside import Box, box_distance, entrance
from .._check.tube_claim import TubeClaim
from .claim import Result
from .outputs import OutputsLike, proved_bounds
from .region import Region


@dataclass(frozen=True, eq=False, repr=False)
class Tube(Result, TubeClaim):
    """The ellipsoids v = (x − center(t))ᵀ EᵀP(t)E (x − center(t)) ≤ 1, for 0 ≤ t ≤ t_end.

    A trajectory that is in the tube stays in it, for every input within `input_bound` of
    `input(t)`. Balls are measured by √(xᵀ norm x).

    margin: the ball of this radius around center(0) is in the tube.
    spread: None, or the half-widths (n,) of a box around center(0) that is in the tube too.
    error: the trajectory from center(0) stays this close to the curve.
    then: the Region or closed Tube that holds the last ellipsoid, or None.
    lap: for a closed tube, the least and the most time that one lap can take; otherwise None.
        There t is the phase of a trajectory, and all trajectories approach the `error` tube.
    times, curve, inputs, P, phase: the stored polynomials; see docs/certificates.md.

    >>> import qbstab as qb
    >>> tube = qb.certify_run(qb.QBSystem(A=0, H=1), x0=1, t_end=0.5)  # x = 1 / (1 − t)
    >>> bool(abs(tube.center(0.5)[0] - 2) <= tube.error)
    True
    >>> bool(tube.contains(1 + tube.margin / 2, t=0))
    True
    """

    then: Region | Tube | None

    @property
    def t_end(self) -> float:
        """Where the pieces end."""
        return float(self.times[-1])

    @property
    def period(self) -> float | None:
        """That of a closed tube's stored curve. None for a run."""
        return None if self.phase is None else self.t_end

    def center(self, t: MatrixLike) -> Array:
        """The stored curve: (n,) at one time, or (n, k) at k times."""
        return value_at(self, self.curve, t).T

    def input(self, t: MatrixLike) -> Array:
        """The stored input: (m,) at one time, or (m, k) at k times."""
        index, s = _located(self, t)
        weights = bernstein.basis(self.inputs.shape[1] - 1, s)
        return np.einsum("...i,...im->m...", weights, self.inputs[index])

    def radius(self, t: MatrixLike) -> Array:
        """The smallest ball around center(t) that holds the ellipsoid, for one time or several."""
        factor = np.linalg.cholesky(value_at(self, self.P, t)).mT @ self.system.E
        axes = np.linalg.cholesky(self.norm).T @ np.linalg.inv(factor)
        return np.linalg.norm(axes, 2, axis=(-2, -1))

    def level(self, x: MatrixLike, t: MatrixLike) -> Array:
        """√v, at most 1 inside. x is (n,) or (n, k), and t is one time, or one for each column."""
        X, center = states("x", x, self.system.n).T, value_at(self, self.curve, t)
        if X.ndim == center.ndim == 2 and len(X) != len(center):
            raise ModelError(f"x has {len(X)} columns and t has {len(center)} times. Match them.")
        z = (X - center) @ self.system.E.T
        return np.sqrt(np.abs(np.einsum("...i,...ij,...j", z, value_at(self, self.P, t), z)))

    def contains(self, x: MatrixLike, t: MatrixLike) -> bool | NDArray[np.bool_]:
        """Whether `level(x, t)` is at most 1."""
        inside = self.level(x, t) <= 1
        return inside if inside.ndim else bool(inside)

    def bounds(self, C: OutputsLike) -> Array:
        """(q, 2): proved least and greatest y = C x, for C (q, n) or (C, offset).

        They hold for the run from center(0), and for all runs from its box if there is a `spread`:
        up to t_end, or for ever if the tube has a `then`. Of a closed tube they hold all over.
        """
        box = Box.around(self.curve[0], self.spread)
        return proved_bounds(self, C, 1.0 if self.period else box_distance(entrance(self), box))


def value_at(tube: Tube, joined: Array, t: MatrixLike) -> Array:
    """The tube's `curve` or `P` at one time or several."""
    (index, s), degree = _located(tube, t), (len(joined) - 1) // (len(tube.times) - 1)
    weights = bernstein.basis(degree, s)
    weights = weights.reshape(weights.shape + (1,) * (joined.ndim - 1))
    return np.sum(weights * joined[degree * index[..., None] + range(degree + 1)], s.ndim)


def _located(tube: Tube, t: MatrixLike) -> tuple[NDArray[np.intp], Array]:
    """The piece that holds each time, and how far into it that is."""
    at, dt = real_array("t", t), tube.system.dt
    if dt is not None:
        if (np.abs(at / dt - np.round(at / dt)) > 1e-6).any():
            raise ModelError(f"t falls between two steps. Pass multiples of dt = {dt:g}.")
        at = dt * np.round(at / dt)
    at = at if tube.period is None else at % tube.period
    if at.ndim > 1 or (at < 0).any() or (at > tube.t_end).any():
        later = "" if tube.then is None else " Later states are in `then`."
        raise ModelError(f"Pass one time or a list of times from 0 to {tube.t_end!r}.{later}")
    index = np.asarray(np.searchsorted(tube.times[:-1], at, side="right") - 1)
    return index, np.asarray((at - tube.times[index]) / np.diff(tube.times)[index])
