"""The result of `certify_run` and `certify_orbit`."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._base import bernstein
from .._base.arrays import Array, MatrixLike, real_array, states
from .._base.errors import ModelError
from .._base.limits import CUBIC_TUBE_STATES, DEGREE, TUBE_STATES, most_pieces
from .._base.progress import progress, suitable_threads
from .._check import tube as check
from .._check.tube_claim import Ellipsoid, TubeClaim
from .._files.stored import Stored, system_arrays
from .._model.system import QBSystem
from .claim import Claim, down, exactly, up
from .region import Region

_NUMBERS = ("input_bound", "margin", "error")
_THEN = "then_"


@dataclass(frozen=True, eq=False, repr=False)
class Tube(Claim):
    """The ellipsoids v = (x − center(t))ᵀ EᵀP(t)E (x − center(t)) ≤ 1, for 0 ≤ t ≤ t_end.

    A trajectory that is in the tube stays in it, for every input within `input_bound` of
    `input(t)`. Balls are measured by √(xᵀ norm x).

    margin: the ball of this radius around center(0) is in the tube.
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

    system: QBSystem
    norm: Array
    input_bound: float
    times: Array
    curve: Array
    inputs: Array
    P: Array
    phase: Array | None
    then: "Region | Tube | None"
    margin: float
    error: float
    lap: tuple[float, float] | None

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
        return self._at(self.curve, t).T

    def input(self, t: MatrixLike) -> Array:
        """The stored input: (m,) at one time, or (m, k) at k times."""
        index, s = self._located(t)
        weights = bernstein.basis(self.inputs.shape[1] - 1, s)
        return np.einsum("...i,...im->m...", weights, self.inputs[index])

    def radius(self, t: MatrixLike) -> Array:
        """The smallest ball around center(t) that holds the ellipsoid, for one time or several."""
        factor = np.linalg.cholesky(self._at(self.P, t)).mT @ self.system.E
        axes = np.linalg.cholesky(self.norm).T @ np.linalg.inv(factor)
        return np.linalg.norm(axes, 2, axis=(-2, -1))

    def level(self, x: MatrixLike, t: MatrixLike) -> Array:
        """√v, at most 1 inside. x is (n,) or (n, k), and t is one time, or one for each column."""
        X, center = states("x", x, self.system.n).T, self._at(self.curve, t)
        if X.ndim == center.ndim == 2 and len(X) != len(center):
            raise ModelError(f"x has {len(X)} columns and t has {len(center)} times. Match them.")
        z = (X - center) @ self.system.E.T
        return np.sqrt(np.abs(np.einsum("...i,...ij,...j", z, self._at(self.P, t), z)))

    def contains(self, x: MatrixLike, t: MatrixLike) -> bool | NDArray[np.bool_]:
        """Whether `level(x, t)` is at most 1."""
        inside = self.level(x, t) <= 1
        return inside if inside.ndim else bool(inside)

    def _at(self, joined: Array, t: MatrixLike) -> Array:
        (index, s), degree = self._located(t), (len(joined) - 1) // (len(self.times) - 1)
        weights = bernstein.basis(degree, s)
        weights = weights.reshape(weights.shape + (1,) * (joined.ndim - 1))
        return np.sum(weights * joined[degree * index[..., None] + range(degree + 1)], s.ndim)

    def _located(self, t: MatrixLike) -> tuple[NDArray[np.intp], Array]:
        """The piece that holds each time, and how far into it that is."""
        at, dt = real_array("t", t), self.system.dt
        if dt is not None:
            if (np.abs(at / dt - np.round(at / dt)) > 1e-6).any():
                raise ModelError(f"t falls between two steps. Pass multiples of dt = {dt:g}.")
            at = dt * np.round(at / dt)
        at = at if self.period is None else at % self.period
        if at.ndim > 1 or (at < 0).any() or (at > self.t_end).any():
            later = "" if self.then is None else " Later states are in `then`."
            raise ModelError(f"Pass one time or a list of times from 0 to {self.t_end!r}.{later}")
        index = np.asarray(np.searchsorted(self.times[:-1], at, side="right") - 1)
        return index, np.asarray((at - self.times[index]) / np.diff(self.times)[index])

    def _claim(self) -> TubeClaim:
        shared = {f.name: getattr(self, f.name) for f in fields(TubeClaim) if f.name != "goal"}
        return TubeClaim(**shared, goal=None if self.then is None else entrance(self.then))

    def _holds(self) -> bool:
        with suitable_threads(self.system.n), progress("Checking", len(self.times) - 1) as bar:
            ours = check.holds(self._claim(), bar.update)
        return ours and (self.then is None or self.then._holds())

    def _seal(self) -> Self:
        if self.then is not None:
            self.then._seal()  # the whole proof includes its proof
        return super()._seal()

    def _arrays(self) -> dict[str, Any]:
        names = (*_NUMBERS, "norm", "times", "curve", "inputs", "P", "phase", "lap")
        ours = {name: value for name in names if (value := getattr(self, name)) is not None}
        following = {} if self.then is None else self.then._arrays()
        return system_arrays(self.system) | ours | {_THEN + k: v for k, v in following.items()}

    @classmethod
    def _read(cls, stored: Stored) -> Self:
        n = stored.length("A", CUBIC_TUBE_STATES if "G" in stored else TUBE_STATES)
        count = stored.length("times", most_pieces(n) + 1) - 1
        if count < 1 or stored.version < 2:
            raise ModelError("Its tube has no pieces, or a format_version below 2. Save it again.")
        system, closed = stored.system(), "phase" in stored
        points, shapes = (stored.length(name, DEGREE * count + 1) for name in ("curve", "P"))
        terms = stored.length("inputs", DEGREE + 1, axis=1)
        if not terms or any(k <= count or (k - 1) % count for k in (points, shapes)):
            raise ModelError("Its polynomials do not match its times. Save it again.")
        low, high = stored.array("lap", 2).tolist() if closed else (0, 0)
        return cls(
            system=system,
            norm=stored.array("norm", n, n),
            times=stored.array("times", count + 1),
            curve=stored.array("curve", points, n),
            inputs=stored.array("inputs", count, terms, system.m),
            P=stored.array("P", shapes, n, n),
            phase=stored.array("phase", count, n) if closed else None,
            then=None if closed else _read_then(stored),
            lap=(low, high) if closed else None,
            **{name: stored.number(name) for name in _NUMBERS},
        )

    def _sentences(self) -> list[str]:
        norm = "Euclidean" if np.array_equal(self.norm, np.eye(self.system.n)) else "given"
        start = (
            f"{self._condition()} trajectory that starts within {down(self.margin)} ({norm} norm) "
            f"of center(0) stays in the tube"
        )
        if self.lap is None:
            text = (
                f"{start} until t = {down(self.t_end)}. The one from center(0) stays within "
                f"{up(self.error)} of center(t)."
            )
        else:
            text = (
                f"{start} for ever, goes round it in a time between {down(self.lap[0])} and "
                f"{up(self.lap[1])} each lap, and ends up within {up(self.error)} of its closed "
                f"curve, whose period is about {self.t_end:.6g}."
            )
        sentences = [text, f"center(0) = {exactly(self.curve[0])}"]
        if not self._steady:
            sentences += [
                "If u was a function, its distance from input(t) was sampled, not proved."
            ]
        if self.then is not None:
            kind = "region" if isinstance(self.then, Region) else "closed tube"
            sentences += [f"The tube ends inside a {kind}, of which this holds from then on:"]
            sentences += self.then._sentences()
        return sentences

    @property
    def _steady(self) -> bool:
        return bool((self.inputs == self.inputs[0, 0]).all())

    def _condition(self) -> str:
        if not self.system.m:
            return "Every"
        nominal = f"u = {exactly(self.inputs[0, 0])}" if self._steady else "the stored input(t)"
        if self.input_bound:
            return f"For every input within {down(self.input_bound)} of {nominal}, every"
        return f"Under {nominal}, every"


def entrance(claim: "Region | Tube") -> Ellipsoid:
    """Where a run may end: anywhere in a region, or in a closed tube's first ellipsoid."""
    if isinstance(claim, Region):
        return Ellipsoid(claim.system, claim.center, claim.P, claim.rho)
    return Ellipsoid(claim.system, claim.curve[0], claim.P[0], 1.0)


def _read_then(stored: Stored) -> "Region | Tube | None":
    names = {name for name in stored.entries if name.startswith(_THEN)}
    names -= {_THEN + "format_version"}  # a file has one version
    if not names:
        return None
    part = Stored({name.removeprefix(_THEN): stored.entries[name] for name in names})
    then = (Tube if "phase" in part else Region)._read(part)  # a tube that follows is closed
    part.require_all_read()
    stored.unread -= names
    return then
