"""The result of `certify` and `trap`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Array, MatrixLike, states
from .._base.errors import ModelError
from .._check.claims import RegionClaim
from .claim import Result
from .outputs import OutputsLike, proved_bounds


@dataclass(frozen=True, eq=False, repr=False)
class Region(Result, RegionClaim):
    """The ellipsoid v(x) = (x − center)ᵀ EᵀPE (x − center) < rho².

    Every trajectory that starts in it stays there and approaches the set v ≤ rho_inner², for
    every input signal within `input_bound` of u. Balls are measured by √(xᵀ norm x).

    center, witness: (n,).  P, norm: (n, n).  u: (m,).
    ball_radius: the largest ball inside the region.
    inner_ball_radius: the smallest ball around the inner set.
    rho_upper, witness: v' ≥ 0 at the witness, so no radius above rho_upper is valid for this P.
        They are ∞ and None if no such state was found.
    method, converged: the bound that gave rho, and whether its solver reached `tol`.
    family, weights: if it holds for a Family, that family and the (2, p) least and greatest
        weights. `system` is then the middle member.
    proved: whether these very numbers passed the checker, which bounds every rounding error.

    >>> import qbstab as qb
    >>> region = qb.certify(qb.QBSystem(A=-1, H=1), P=1)  # x' = −x + x², with v = x²
    >>> region.level([[0.5, 2]]).round(2).tolist()
    [0.5, 2.0]
    >>> region.verify()
    True
    """

    # A search's draft has defaults for these. A result has none.
    rho: float = field()
    rho_inner: float = field()
    ball_radius: float = field()
    inner_ball_radius: float = field()
    rho_upper: float = field()
    witness: Array | None = field()
    method: str = field()
    converged: bool = field()

    def v(self, x: MatrixLike) -> Array:
        """The Lyapunov function at x (n,), or at each column of x (n, k)."""
        z = self._weighted(x)
        return np.sum(z * (self.P @ z), axis=0)

    def v_dot(self, x: MatrixLike, u: MatrixLike = None) -> Array:
        """v' at x (n,), or at each column of x (n, k), under u (m,) or the nominal input.

        For a map, it is the change of v in one step.
        """
        if self.system.dt:
            return self.v(self.system.rhs(x, self.u if u is None else u)) - self.v(x)
        forcing = self.system.E @ self.system.rhs(x, self.u if u is None else u)
        return 2 * np.sum(self._weighted(x) * (self.P @ forcing), axis=0)

    def level(self, x: MatrixLike) -> Array:
        """√v / ρ at x (n,), or at each column of x (n, k). Below 1 is inside."""
        return np.sqrt(np.abs(self.v(x))) / self.rho

    def contains(self, x: MatrixLike) -> bool | NDArray[np.bool_]:
        """Whether v(x) < rho², for x (n,) or for each column of x (n, k)."""
        inside = np.sqrt(np.abs(self.v(x))) < self.rho
        return inside if inside.ndim else bool(inside)

    @property
    def volume(self) -> float:
        """The ellipsoid's volume in the model's own coordinates."""
        n, log_scale = self.system.n, -np.linalg.slogdet(self.system.E)[1]
        log_scale -= np.log(np.diag(np.linalg.cholesky(self.P))).sum()
        log_unit_ball = n / 2 * math.log(math.pi) - math.lgamma(n / 2 + 1)
        with np.errstate(over="ignore"):
            return float(np.exp(log_unit_ball + log_scale + n * math.log(self.rho)))

    def bounds(self, C: OutputsLike) -> Array:
        """(q, 2): proved least and greatest y = C x in it, for C (q, n) or (C, offset)."""
        return proved_bounds(self, C, self.rho)

    def _weighted(self, x: MatrixLike) -> Array:
        return self.system.E @ (states("x", x, self.system.n).T - self.center).T


def require_region(region: object) -> None:
    if not isinstance(region, Region):
        raise ModelError(
            f"Expected a Region, not {type(region).__name__}.",
            "Get one from {} or {}.",
            *("certify", "trap"),
        )
