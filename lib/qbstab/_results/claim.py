"""What users hold: `Region` and `Tube`, the checker's claims with methods."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .._base import bernstein
from .._base.arrays import Array, MatrixLike, freeze, real_array, states
from .._base.errors import ModelError, NotCertifiable
from .._base.progress import progress, suitable_threads
from .._check import ledger
from .._check.claims import RegionClaim, TubeClaim
from .._check.inside import Box, box_distance, entrance
from .._check.judge import Attempt, Finding, judge
from .._check.matching import chain
from .._check.outputs import outputs_of
from .._check.question import Question
from .._files.entry import PathLike
from .._files.stored import Stored, open_stored, write_stored
from . import statements
from .asking import OutputsLike, checked_outputs
from .formats import claim_arrays, read_claim
from .words import Text

_Claim = TypeVar("_Claim", "Region", "Tube")


class Result:
    """The methods of a claim that users hold."""

    @property
    def proved(self) -> bool:
        """Whether exactly these numbers have passed the check. A changed copy has not."""
        return ledger.entry(self._numbers) is not None

    def verify(self) -> bool:
        """Redo the proof from scratch, and return whether it holds for exactly these numbers."""
        try:
            return check(self._as_stored())
        except ModelError:
            return False

    def save(self, path: PathLike) -> None:
        """Write the system, the claim and its certificate to one .npz file, or write nothing."""
        self._as_stored()  # what could not be read back is not written
        write_stored(path, claim_arrays(self._numbers) | {"proved": self.proved})

    def details(self) -> Text:
        """The whole statement, with its radii and its centre."""
        return Text.of(statements.details(self._numbers))

    def __repr__(self) -> str:
        return str(Text.of(statements.summary(self._numbers)))

    def _repr_html_(self) -> str:
        return Text.of(statements.summary(self._numbers))._repr_html_()

    def __post_init__(self) -> None:
        freeze(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"entry": ledger.entry(self._numbers)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name in state.keys() - {"entry"}:
            object.__setattr__(self, name, state[name])
        freeze(self)
        ledger.carry(self._numbers, state.get("entry"))

    @property
    def _numbers(self) -> ledger.Claim:
        return cast(ledger.Claim, self)

    def _as_stored(self) -> ledger.Claim:
        """A fresh copy. Live objects get the same one reading as files."""
        stored = Stored.of(claim_arrays(self._numbers))
        claim = read_claim(stored, (Region, Tube))
        stored.require_all_read()
        return claim

    def _bounds(self, C: OutputsLike, distance: float, t_end: float = math.inf) -> Array:
        """For the runs that start within that √v."""
        outputs = checked_outputs(chain(self._numbers)[-1].system.n, C)
        with np.errstate(all="ignore"):
            bounds, _ = outputs_of(self._numbers, outputs, distance, t_end)
        if bounds is None:
            raise NotCertifiable("The claim does not pass the check.", "Certify the model again.")
        return bounds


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
        return self._bounds(C, self.rho)

    def _weighted(self, x: MatrixLike) -> Array:
        return self.system.E @ (states("x", x, self.system.n).T - self.center).T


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
        If `then` is for a family, they hold for its `weights`, and C has no columns for those.
        """
        box = Box.around(self.curve[0], self.spread)
        distance = 1.0 if self.period else box_distance(entrance(self), box)
        return self._bounds(C, distance, math.inf if self.then else self.t_end)


def load_region(path: PathLike) -> Region | Tube:
    """Read what `Region.save` or `Tube.save` wrote.

    A file's word is not taken for it: `proved` is true only if the proof holds again now.

    >>> import qbstab as qb
    >>> qb.certify(qb.QBSystem(A=-1, H=1)).save("region.npz")
    >>> qb.load_region("region.npz").proved
    True
    """
    with open_stored(path) as stored:
        if "verdict" in stored:
            raise ModelError("It is a saved report.", "Open it with {}.", "load_report")
        claim, was_proved = read_claim(stored, (Region, Tube)), stored.flag("proved")
    if was_proved:
        check(claim)
    return claim


def answer(question: Question, claim: _Claim) -> _Claim:
    """The claim, once the judge finds it proved, and an answer to this very question."""
    attempts = [Attempt(cell, (Finding(claim),)) for cell in question.cells()]
    if judge(question, attempts).verdict == "not_certified":
        fault = "is not about what was asked" if claim.proved else "did not pass the check"
        cause = f"The {type(claim).__name__.lower()} that was found {fault}."
        raise NotCertifiable(cause, "Rescale the states, so that they are of like size.")
    return claim


def check(claim: ledger.Claim) -> bool:
    """Let the checker admit the claim, with a progress bar for a long tube."""
    with suitable_threads(claim.system.n), progress("Checking") as bar:
        return ledger.admit(claim, bar.update) is not None


def require_region(region: object) -> None:
    if not isinstance(region, Region):
        cause = f"Expected a Region, not {type(region).__name__}."
        raise ModelError(cause, "Get one from {} or {}.", "certify", "trap")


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
