"""How much a region leaves on the table: the nearest state found that does not come back."""

import textwrap
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from .._base.arrays import Array, number
from .._base.progress import Clock, suitable_threads, timed
from .._model.simulation import simulate
from .._results.region import Region, require_region
from .bounds.normal_form import NormalForm
from .bounds.witness import ascend, contraction, random_directions
from .search.basin import RETURNS, Basin

_FARTHEST = 1e4  # times the certified ball's radius
_RUNG = 1.25
_CLIMBED_RAYS = 8
_POLISHED_RAYS = 3
_FALSE_ALARMS = 8
_SHRINK = 0.9
_PRECISION = 1e-4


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

    Rays through the witnesses, along the region's axes and at random are cut where their
    trajectories stop returning. The best are turned towards the largest overshoot, and then
    towards the basin's normal. `rounds` sets the number of turns, unless `time_limit` seconds run
    out first. The input is the nominal one, and `simulate` confirms the result. The search is
    local: with many states, a nearer one may well exist.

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
            climbed = [rays.climb(*ray, 2 * rounds) for ray in rays.scan()]
            for ray in sorted(climbed, key=lambda ray: ray[0])[:_POLISHED_RAYS]:
                rays.descend(*ray, rounds)
        timed_out, rays.clock = rays.clock.expired, clock
        with suppress(TimeoutError):
            for distance, direction in sorted(rays.found, key=lambda ray: ray[0]):
                for stretched in distance * np.array([1.0001, 1.001, 1.01]):
                    if stretched < rays.nearest.distance:
                        rays.confirm(stretched, direction)
        return replace(rays.nearest, timed_out=timed_out or clock.expired)


def basin_of(region: Region) -> Basin:
    setting = region.system, region.u, region.norm, region.center, region.P
    uniform = region.system.G is not None and not region.system.dt and region.rho == np.inf
    return Basin(NormalForm(*setting, uniform), region.rho)


class _Rays:
    """A unit direction z stands for the states center + r · unit_axes z, at distance r."""

    def __init__(self, region: Region, clock: Clock) -> None:
        self.region, self.clock, self.basin = region, clock, basin_of(region)
        self.form, self.rng = self.basin.form, np.random.default_rng(0)
        self.unit_axes = np.linalg.inv(la.cholesky(region.norm))
        self.found: list[tuple[float, Array]] = []  # distances and directions that are lost
        self.nearest = Divergence(None, np.inf, False, region.ball_radius)  # confirmed

    def confirm(self, distance: float, z: Array) -> bool:
        """Whether an accurate simulation of the user's own system loses the state too."""
        region, state = self.region, self.region.center + distance * self.unit_axes @ z

        def home(x: Array) -> bool:
            self._tick()
            return bool(region.contains(x))

        run = simulate(region.system, state, self.basin.horizon, region.u, until=home)
        lost = run.blew_up or not region.contains(run.x[:, -1])
        if lost and distance < self.nearest.distance:
            self.nearest = Divergence(state, float(distance), run.blew_up, region.ball_radius)
        return lost

    def scan(self) -> list[tuple[float, Array]]:
        """The rays that are lost soonest, on a coarse ladder of distances."""
        Z, distance, alarms = self._starts(), self.region.ball_radius, 0
        last = _FARTHEST * distance
        while Z.size and (distance := _RUNG * distance) < last:
            X = self.region.center[:, None] + distance * self.unit_axes @ Z
            lost = self.basin.fates(X, self._tick) != RETURNS
            # Far out, a trajectory may only seem lost, because it spins too fast to be followed.
            for z in Z.T[lost]:
                if self.confirm(distance, z):
                    self.found.append((distance, z))
                    last = min(last, 2 * distance)
                else:
                    alarms += 1
                if len(self.found) == _CLIMBED_RAYS or alarms == _FALSE_ALARMS:
                    return self.found.copy()
            Z = Z[:, ~lost]
        return self.found.copy()

    def climb(self, distance: float, z: Array, rounds: int) -> tuple[float, Array]:
        """From a little nearer than a lost ray, raise the overshoot until that start is lost too.

        The edge can be too rough for its normal to be of use. The overshoot is smoother.
        """
        lost, from_y = (distance, z), self.form.from_ball
        slope, height, share = z, 0.0, 0.5
        for _ in range(rounds):
            turned = _turned(z, slope, share)
            if (path := self._follow(_SHRINK * lost[0], turned)) is None:
                self.found.append(lost := (_SHRINK * lost[0], turned))
                z, slope, height, share = turned, turned, 0.0, 0.5
                continue
            times, Y = path
            sizes = la.norm(Y @ from_y.T, axis=1)
            if (k := sizes.argmax()) and sizes[k] > height:
                by_start = self.basin.sensitivity(times[: k + 1], Y[: k + 1]) @ self.form.to_ball
                slope = from_y @ Y[k] @ from_y @ by_start
                z, slope, height = turned, slope / la.norm(slope), sizes[k]
                share = min(1.5 * share, 1.0)
            elif (share := share / 3) < 1e-3:
                break
        return lost

    def descend(self, distance: float, z: Array, rounds: int) -> None:
        """The nearest point of the basin's edge is one whose ray is normal to the edge."""
        distance, normal = self._cut(distance, z)
        share = 0.5
        for _ in range(rounds):
            turned = _turned(z, normal, share)
            if self._follow(distance * (1 - 3 * _PRECISION), turned) is None:
                distance, normal = self._cut(distance, turned)
                z, share = turned, min(1.5 * share, 1.0)
            elif (share := share / 3) < 0.02:  # the edge is rough here: try another way
                kick = self.rng.standard_normal(len(z))
                normal, share = z + kick / la.norm(kick), 0.2

    def _starts(self) -> Array:
        form, rng = self.form, self.rng
        values, Y = ascend(form.q, contraction(form.C), random_directions(form.q, 60, rng), 40)
        Y = Y[:, np.argsort(-values)]
        Y = Y[:, ~np.triu(np.abs(Y.T @ Y) > 0.99, 1).any(axis=0)][:, :8]
        Y, witness = np.hstack([Y, -Y]), self.region.witness
        Y = Y if witness is None else np.c_[form.inverse @ (witness - form.center), Y]
        axes = np.linalg.svd(self.form.from_ball)[0][:, -30:]  # the region's shortest
        Z = np.hstack([form.from_ball @ Y, axes, -axes, rng.standard_normal((form.n, 16))])
        Z /= la.norm(Z, axis=0)
        return Z[:, ~np.triu(Z.T @ Z > 0.99, 1).any(axis=0)]

    def _cut(self, high: float, z: Array) -> tuple[float, Array]:
        """Bisect a ray that is lost at `high`. Returns where, and the edge's normal there."""
        low, path = self.region.ball_radius, None
        while high > low * (1 + _PRECISION):
            middle = max(np.sqrt(low * high), 0.9 * high)
            if (attempt := self._follow(middle, z)) is None:
                high = middle
            else:
                low, path = middle, attempt
        self.found.append((high, z))
        if path is None:
            return high, z
        # Just inside the edge, the end of the path is most sensitive to a step across it.
        normal = np.linalg.svd(self.basin.sensitivity(*path) @ self.form.to_ball)[2][0]
        return high, normal * np.copysign(1, normal @ z)

    def _follow(self, distance: float, z: Array) -> tuple[Array, Array] | None:
        self._tick()
        return self.basin.path_home(distance * self.form.to_ball @ z)

    def _tick(self) -> None:
        self.clock.bar.update()
        if self.clock.expired:
            raise TimeoutError


def _turned(z: Array, towards: Array, share: float) -> Array:
    between = z + share * (towards - z)
    return between / la.norm(between) if between.any() else z
