"""Which states come back to a region in simulation, and the nearest one found that does not."""

from __future__ import annotations

import textwrap
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, number
from .._base.progress import Clock, suitable_threads, timed
from .._model.field import summed
from .._model.simulation import Trajectory, simulate
from .._results.claim import Region, require_region

LOST, UNDECIDED, RETURNS = range(3)

_ESCAPED = 1e4  # times the starting distance
_DECAYS = 30  # the horizon lets the slowest linear mode shrink by e⁻³⁰
_MOST_STEPS, _MOST_JUMPS = 2000, 100_000  # of a flow, and of a map
_TOLERANCE, _FAR, _FAR_TOLERANCE = 1e-4, 10, 1e-2  # far out, only the fact of escape matters
_FIRST_STEP, _SAFETY, _STEP_CHANGE = 1e-3, 0.8, (0.1, 5)  # the usual control of a step's length
_ENTRIES_AT_ONCE = 4_000_000  # of the stacked Jacobians

_RUNG, _FARTHEST = 1.25, 1e4  # of the ladder of distances, from the certified ball's radius
_AXES, _RANDOM_RAYS, _SAME = 30, 16, 0.99  # the rays that climb it; the cosine of two alike
_LOST_RAYS, _FALSE_ALARMS = 2, 8  # that end the ladder; more rays seldom lead to a nearer edge
_PRECISION, _RTOL = 3e-4, 1e-5  # of a distance, and of the runs that decide it
_FIRST_TURN, _WIDER, _NARROWER, _LEAST_TURN = 0.5, 1.5, 1 / 3, 0.02  # of the way to the normal


@dataclass(frozen=True, eq=False, repr=False)
class Divergence:
    """A `state` (n,) that did not return to the region, at `distance` from its centre.

    This is evidence from simulation, not proof. If none was found, `state` is None and
    `distance` is ∞. `blew_up` is false for a trajectory that stayed bounded elsewhere.
    `timed_out` says that the time limit cut the search short.
    """

    state: Array | None
    distance: float
    blew_up: bool
    ball_radius: float
    timed_out: bool = False

    def __repr__(self) -> str:
        found = "No state was found that fails to return."
        if self.state is not None:
            found = (
                f"A state at distance {self.distance:.4g} "
                f"{'blew up' if self.blew_up else 'did not return'}; that is "
                f"{self.distance / self.ball_radius:.3g} times the certified ball's radius."
            )
        if self.timed_out:
            found += " The search ran out of time."
        return textwrap.fill(f"{found} This is evidence from simulation, not proof.", 96)


def nearest_divergence(region: Region, *, rounds: int = 30, time_limit: float = 60.0) -> Divergence:
    """Search for the state nearest the centre, in the region's norm, that does not return to it.

    Rays through the witness, along the region's axes and at random are cut where their
    trajectories stop returning. The best are turned towards the normal of the basin's edge.
    `rounds` sets the number of turns, unless `time_limit` seconds run out first. The input is the
    nominal one, and the result is a run of `simulate`. The search is local: with many states, a
    nearer one may well exist.

    >>> import qbstab as qb
    >>> region = qb.certify(qb.QBSystem(A=-1, H=1))  # x' = −x + x² blows up from x > 1
    >>> round(qb.nearest_divergence(region, rounds=1).distance, 1)
    1.0
    """
    require_region(region)
    rounds, time_limit = int(number("rounds", rounds)), number("time_limit", time_limit)
    if region.rho == np.inf:
        return Divergence(None, np.inf, False, region.ball_radius)
    with suitable_threads(region.system.n), timed("Simulating", time_limit) as clock:
        rays = _Rays(region, clock)
        with suppress(TimeoutError):
            for ray in rays.scan():
                rays.descend(*ray, rounds)
        return replace(rays.nearest, timed_out=clock.expired)


def principal_axes(region: Region) -> tuple[Array, Array]:
    """The region's axes (n, n), of length 1 in its norm, and √v along each. The shortest first."""
    unit = np.linalg.inv(la.cholesky(region.norm))
    _, slopes, turn = np.linalg.svd(la.cholesky(region.P) @ region.system.E @ unit)
    return unit @ turn.T, slopes


class Basin:
    """Rough runs from many states at once, at the nominal input. In their coordinates, v = |y|²."""

    def __init__(self, region: Region, clock: Clock) -> None:
        self.rho, self.dt, self.clock = region.rho, region.system.dt, clock
        self.axes, slopes = principal_axes(region)
        T = self.axes / slopes
        self.to_y = np.linalg.inv(T)
        local = region.system.shifted(region.center, region.u)
        local = local.projected(T, np.linalg.inv(local.E @ T).T).symmetrized()  # so E = I
        self.terms = summed(term for term in local.terms if not term.inputs)
        self.c = self.terms.pop((0, 0))[:, 0]
        self.A = self.terms.pop((1, 0))
        modes = np.linalg.eigvals(self.A)
        if self.dt:
            self.horizon = self.dt * min(np.ceil(_DECAYS / (1 - abs(modes).max())), _MOST_JUMPS)
        else:
            self.horizon = _DECAYS / (abs(modes.real.max()) or 1e-300)

    def fates(self, X: Array) -> Array:
        """For offsets X (n, k) from the centre: RETURNS, LOST, or UNDECIDED if steps ran out."""
        entries = X.shape[1] * self.terms[max(self.terms)].shape[1]
        parts = np.array_split((self.to_y @ X).T, 1 + entries // _ENTRIES_AT_ONCE)
        with np.errstate(all="ignore"):
            return np.concatenate([self._fates(part) for part in parts])

    def rate(self, Y: Array) -> tuple[Array, Array]:
        """y', or a map's y⁺, and its Jacobian, for each row y."""
        k, n = Y.shape
        secant = J = self.A
        for (degree, _), term in self.terms.items():
            part = Y @ term.reshape(-1, n).T
            for _ in range(degree - 2):
                part = part.reshape(k, -1, n) @ Y[:, :, None]
            part = part.reshape(k, n, n)
            secant, J = secant + part, J + degree * part
        return self.c + (secant @ Y[:, :, None])[:, :, 0], J

    def _fates(self, Y: Array) -> Array:
        start = size = np.linalg.norm(Y, axis=1)
        fates, which = np.full(len(Y), UNDECIDED), np.arange(len(Y))
        t, h = np.zeros(len(Y)), _FIRST_STEP * size / np.linalg.norm(self.rate(Y)[0], axis=1)
        for _ in range(_MOST_JUMPS + 1 if self.dt else _MOST_STEPS):
            going = (size >= self.rho) & (size < _ESCAPED * start) & (t < self.horizon)
            fates[which[~going]] = np.where(size[~going] < self.rho, RETURNS, LOST)
            Y, t, h, size, start, which = (part[going] for part in (Y, t, h, size, start, which))
            if not len(Y):
                break
            self.clock.tick()
            if self.dt:
                Y, t = self.rate(Y)[0], t + self.dt
            else:
                new_Y, error = self._step(Y, h)
                allowed = np.clip(_TOLERANCE * size / (_FAR * start), _TOLERANCE, _FAR_TOLERANCE)
                excess = np.nan_to_num(error / (allowed * size), nan=np.inf)
                Y, t = np.where(excess[:, None] <= 1, new_Y, Y), t + h * (excess <= 1)
                h = h * np.clip(_SAFETY * excess ** (-1 / 3), *_STEP_CHANGE)
            size = np.linalg.norm(Y, axis=1)
        return fates

    def _step(self, Y: Array, h: Array) -> tuple[Array, Array]:
        """A step of the L-stable Rosenbrock pair of orders 2 and 3, and its error estimate."""
        (f0, J), h = self.rate(Y), h[:, None]
        inverse = np.linalg.inv(np.eye(Y.shape[1]) - h[:, None] * J / (2 + np.sqrt(2)))

        def solve(right: Array) -> Array:
            return np.einsum("kij,kj->ki", inverse, right)

        k1 = solve(f0)
        f1 = self.rate(Y + h * k1 / 2)[0]
        k2 = solve(f1 - k1) + k1
        new_Y = Y + h * k2
        k3 = solve(self.rate(new_Y)[0] - (6 + np.sqrt(2)) * (k2 - f1) - 2 * (k1 - f0))
        return new_Y, np.linalg.norm(h * (k1 - 2 * k2 + k3), axis=1) / 6


class _Rays:
    """A unit direction z stands for the states center + r · axes z, at distance r."""

    def __init__(self, region: Region, clock: Clock) -> None:
        self.region, self.clock, self.basin = region, clock, Basin(region, clock)
        self.nearest = Divergence(None, np.inf, False, region.ball_radius)

    def path_home(self, distance: float, z: Array) -> Trajectory | None:
        """An accurate run of the user's own system into the region, or None if it is lost."""
        region, state = self.region, self.region.center + distance * self.basin.axes @ z

        def home(x: Array) -> bool:
            self.clock.tick()
            return bool(np.linalg.norm(self.basin.to_y @ (x - region.center)) < region.rho)

        far = _ESCAPED * np.abs(np.r_[state, region.center]).max()
        setting = region.system, state, self.basin.horizon, region.u
        run = simulate(*setting, rtol=_RTOL, limit=far, until=home)
        if not run.blew_up and home(run.x[:, -1]):
            return run
        if distance < self.nearest.distance:
            self.nearest = Divergence(state, float(distance), run.blew_up, region.ball_radius)
        return None

    def scan(self) -> list[tuple[float, Array]]:
        """The distances and rays that are lost soonest, on a coarse ladder."""
        Z, distance, alarms = self._starts(), self.region.ball_radius, 0
        last, found = _FARTHEST * distance, []
        while Z.size and (distance := _RUNG * distance) < last:
            lost = self.basin.fates(distance * self.basin.axes @ Z) != RETURNS
            # Far out, a trajectory may only seem lost, because it spins too fast to be followed.
            for z in Z.T[lost]:
                if self.path_home(distance, z):
                    alarms += 1
                else:
                    found.append((distance, z))
                    last = min(last, 2 * distance)
                if len(found) == _LOST_RAYS or alarms == _FALSE_ALARMS:
                    return found
            Z = Z[:, ~lost]
        return found

    def descend(self, distance: float, z: Array, rounds: int) -> None:
        """The nearest point of the basin's edge is one whose ray is normal to the edge."""
        (distance, normal), share = self._cut(distance, z), _FIRST_TURN
        for _ in range(rounds):
            turned = z + share * (normal - z)
            turned /= la.norm(turned)
            if not self.path_home(nearer := distance * (1 - _PRECISION), turned):
                distance, normal = self._cut(nearer, turned)
                z, share = turned, min(_WIDER * share, 1.0)
            elif (share := _NARROWER * share) < _LEAST_TURN:
                return

    def _starts(self) -> Array:
        """Through the witness and opposite, along the region's shortest axes, and at random."""
        region, n = self.region, self.region.system.n
        Z = np.eye(n)[:, :_AXES]
        if region.witness is not None:
            Z = np.c_[np.linalg.solve(self.basin.axes, region.witness - region.center), Z]
        Z = np.c_[Z, -Z, np.random.default_rng(0).standard_normal((n, _RANDOM_RAYS))]
        Z /= la.norm(Z, axis=0)
        return Z[:, ~np.triu(Z.T @ Z > _SAME, 1).any(axis=0)]

    def _cut(self, high: float, z: Array) -> tuple[float, Array]:
        """Where a ray that is lost at `high` meets the edge, mostly close by, and its normal."""
        low, path, stride = self.region.ball_radius, None, _PRECISION
        while high > low * (1 + _PRECISION):
            middle = max(np.sqrt(low * high), high / (1 + stride))
            stride = min(8 * stride, _RUNG - 1)
            if attempt := self.path_home(middle, z):
                low, path = middle, attempt
            else:
                high = middle
        if path is None:
            return high, z
        # Just inside the edge, the end of the path is most sensitive to a step across it.
        basin = self.basin
        Y, by_start = (path.x.T - self.region.center) @ basin.to_y.T, basin.to_y @ basin.axes
        for h, y in zip(np.diff(path.t), Y[:-1] if basin.dt else (Y[1:] + Y[:-1]) / 2, strict=True):
            J = basin.rate(y[None])[1][0]
            by_start = (J if basin.dt else la.expm(h * J)) @ by_start
            by_start /= np.abs(by_start).max() or 1.0
        normal = np.linalg.svd(by_start)[2][0]
        return high, normal * np.copysign(1, normal @ z)
