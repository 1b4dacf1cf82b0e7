"""How much a region leaves on the table: the nearest state found that does not come back."""

from __future__ import annotations

import textwrap
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, number
from .._base.progress import Clock, suitable_threads, timed
from .._model.simulation import Trajectory, simulate
from .._results.region import Region, require_region
from .bounds.normal_form import Model, NormalForm
from .search.basin import ESCAPED, RETURNS, Basin

_RUNG, _FARTHEST = 1.25, 1e4  # of the ladder of distances, from the certified ball's radius
_AXES, _RANDOM_RAYS, _SAME = 30, 16, 0.99  # the rays that climb it; the cosine of two alike
_LOST_RAYS, _FALSE_ALARMS = 8, 8  # the ladder ends after that many of either
_TURNED_RAYS = 2  # the nearest ones; more seldom lead to another part of the edge
_PRECISION = 1e-4  # of a distance
_FIRST_TURN, _WIDER, _NARROWER = 0.5, 1.5, 1 / 3  # shares of the way to the edge's normal
_LEAST_TURN, _KICK = 0.02, 0.2  # where the edge is too rough for the one, the other is at random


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
        found += " The search ran out of time." * self.timed_out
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
            for ray in rays.scan()[:_TURNED_RAYS]:
                rays.descend(*ray, rounds)
        return replace(rays.nearest, timed_out=clock.expired)


def basin_of(region: Region) -> Basin:
    setting = Model(region.system, region.u, region.norm), region.center, region.P
    try:
        return Basin(NormalForm(*setting), region.rho)
    except np.linalg.LinAlgError:  # the cubic term alone makes v fall
        return Basin(NormalForm(*setting, uniform=True), region.rho)


class _Rays:
    """A unit direction z stands for the states center + r · unit_axes z, at distance r."""

    def __init__(self, region: Region, clock: Clock) -> None:
        self.region, self.clock, self.basin = region, clock, basin_of(region)
        self.form, self.rng = self.basin.form, np.random.default_rng(0)
        self.unit_axes = np.linalg.inv(la.cholesky(region.norm))
        self.nearest = Divergence(None, np.inf, False, region.ball_radius)

    def path_home(self, distance: float, z: Array) -> Trajectory | None:
        """An accurate run of the user's own system into the region, or None if it is lost."""
        region, state = self.region, self.region.center + distance * self.unit_axes @ z

        def home(x: Array) -> bool:
            self.clock.tick()
            return bool(np.linalg.norm(self.form.inverse @ (x - region.center)) < region.rho)

        far = ESCAPED * np.abs(np.r_[state, region.center]).max()
        setting = region.system, state, self.basin.horizon, region.u
        run = simulate(*setting, rtol=_PRECISION / 100, limit=far, until=home)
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
            X = self.region.center[:, None] + distance * self.unit_axes @ Z
            lost = self.basin.fates(X, self.clock.tick) != RETURNS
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
            between = z + share * (normal - z)
            turned = between / la.norm(between) if between.any() else z
            if not self.path_home(nearer := distance * (1 - 3 * _PRECISION), turned):
                distance, normal = self._cut(nearer, turned)
                z, share = turned, min(_WIDER * share, 1.0)
            elif (share := _NARROWER * share) < _LEAST_TURN:
                kick = self.rng.standard_normal(len(z))
                normal, share = z + kick / la.norm(kick), _KICK

    def _starts(self) -> Array:
        """Through the witness and opposite, along the region's shortest axes, and at random."""
        form, witness = self.form, self.region.witness
        Z = np.linalg.svd(form.from_ball)[0][:, -_AXES:]
        if witness is not None:
            Z = np.c_[form.from_ball @ form.inverse @ (witness - form.center), Z]
        Z = np.c_[Z, -Z, self.rng.standard_normal((form.n, _RANDOM_RAYS))]
        Z /= la.norm(Z, axis=0)
        return Z[:, ~np.triu(Z.T @ Z > _SAME, 1).any(axis=0)]

    def _cut(self, high: float, z: Array) -> tuple[float, Array]:
        """Where a ray that is lost at `high` meets the edge, mostly close by, and its normal."""
        low, path, stride = self.region.ball_radius, None, _PRECISION
        while high > low * (1 + _PRECISION):
            middle, stride = (
                max(np.sqrt(low * high), high / (1 + stride)),
                min(8 * stride, _RUNG - 1),
            )
            if attempt := self.path_home(middle, z):
                low, path = middle, attempt
            else:
                high = middle
        if path is None:
            return high, z
        # Just inside the edge, the end of the path is most sensitive to a step across it.
        Y, by_start = (path.x.T - self.region.center) @ self.form.inverse.T, self.form.to_ball
        is_map = self.form.is_map
        for h, y in zip(np.diff(path.t), Y[:-1] if is_map else (Y[1:] + Y[:-1]) / 2, strict=True):
            J = self.basin.rate(y[None])[1][0]
            by_start = (J if is_map else la.expm(h * J)) @ by_start
            by_start /= np.abs(by_start).max() or 1.0
        normal = np.linalg.svd(by_start)[2][0]
        return high, normal * np.copysign(1, normal @ z)
