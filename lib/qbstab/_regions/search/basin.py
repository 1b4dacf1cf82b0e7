"""Which initial states come back to a region, by simulating many at once."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from ..._base.arrays import Array
from ..._model.terms import Term
from ..bounds.normal_form import NormalForm

LOST, UNDECIDED, RETURNS = range(3)

_ESCAPED = 1e4  # times the starting distance
_TOLERANCE = 1e-4
_MOST_STEPS = 2000
_MOST_JUMPS = 100_000  # of a map
_ENTRIES_AT_ONCE = 4_000_000  # of the stacked Jacobians


class Basin:
    """The system at its nominal input, in the normal form of the region |y| < rho."""

    def __init__(self, form: NormalForm, rho: float) -> None:
        self.form, self.rho, self.A, self.d = form, rho, form.A, form.d
        self.H = form.H.reshape(-1, form.n).T
        self.G = None if form.G is None else Term(form.G.reshape(form.n, -1), 3).symmetrized()
        self.dt, modes = form.system.dt, np.linalg.eigvals(self.A)
        # Long enough for the slowest linear mode to decay by e⁻³⁰.
        if self.dt:
            self.horizon = self.dt * min(np.ceil(30 / (1 - abs(modes).max())), _MOST_JUMPS)
        else:
            self.horizon = 30 / max(abs(modes.real.max()), 1e-300)

    def fates(self, X: Array, tick: Callable[[], None]) -> Array:
        """For each column of X (n, k): RETURNS, LOST, or UNDECIDED if the steps ran out first."""
        Y = (X.T - self.form.center) @ self.form.inverse.T
        parts = np.array_split(Y, 1 + Y.size * self.form.n // _ENTRIES_AT_ONCE)
        with np.errstate(all="ignore"):
            return np.concatenate([self._fates(part, tick) for part in parts])

    def path_home(self, y: Array) -> tuple[Array, Array] | None:
        """One accurate trajectory into the region, as times (k,) and rows y, or None if lost."""
        from scipy.integrate import LSODA

        if self.dt:
            return self._jumps_home(y)
        solver = LSODA(
            lambda _, y: self._rate(y[None])[0][0],
            0.0,
            y.copy(),
            self.horizon,
            rtol=1e-6,
            atol=1e-7 * self.rho,
            jac=lambda _, y: self._rate(y[None])[1][0],
        )
        times, states, far = [0.0], [y], _ESCAPED * np.linalg.norm(y)
        while (size := np.linalg.norm(solver.y)) >= self.rho:
            if not size < far or solver.status != "running" or len(times) > 5 * _MOST_STEPS:
                return None
            solver.step()
            times.append(solver.t)
            states.append(solver.y.copy())
        return np.array(times), np.array(states)

    def sensitivity(self, times: Array, Y: Array) -> Array:
        """The derivative (n, n) of a path's end by its start, up to scale."""
        result = np.eye(len(self.A))
        for h, y in zip(np.diff(times), Y[:-1] if self.dt else (Y[1:] + Y[:-1]) / 2, strict=True):
            J = self._rate(y[None])[1][0]
            result = (J if self.dt else la.expm(h * J)) @ result
            result /= np.abs(result).max() or 1.0
        return result

    def _jumps_home(self, y: Array) -> tuple[Array, Array] | None:
        states, far, dt = [y], _ESCAPED * np.linalg.norm(y), self.dt or 1.0
        while (size := np.linalg.norm(states[-1])) >= self.rho:
            if not size < far or len(states) * dt > self.horizon:
                return None
            states.append(self._rate(states[-1][None])[0][0])
        return dt * np.arange(len(states)), np.array(states)

    def _fates(self, Y: Array, tick: Callable[[], None]) -> Array:
        start = size = np.linalg.norm(Y, axis=1)
        fates, which = np.full(len(Y), UNDECIDED), np.arange(len(Y))
        t, h = np.zeros(len(Y)), 1e-3 * size / np.linalg.norm(self._rate(Y)[0], axis=1)
        for _ in range(_MOST_JUMPS + 1 if self.dt else _MOST_STEPS):
            going = (size >= self.rho) & (size < _ESCAPED * start) & (t < self.horizon)
            fates[which[~going]] = np.where(size[~going] < self.rho, RETURNS, LOST)
            Y, t, h, size, start, which = (part[going] for part in (Y, t, h, size, start, which))
            if not len(Y):
                break
            tick()
            if self.dt:
                Y, t = self._rate(Y)[0], t + self.dt
                size = np.linalg.norm(Y, axis=1)
                continue
            new_Y, error = self._step(Y, h)
            # Far out, only the fact of escape matters.
            allowed = np.minimum(_TOLERANCE * np.maximum(size / (10 * start), 1), 1e-2) * size
            excess = np.nan_to_num(error / allowed, nan=1e9)
            Y, t = np.where(excess[:, None] <= 1, new_Y, Y), t + h * (excess <= 1)
            h, size = h * np.clip(0.8 * excess ** (-1 / 3), 0.1, 5), np.linalg.norm(Y, axis=1)
        return fates

    def _rate(self, Y: Array) -> tuple[Array, Array]:
        """y', or a map's y⁺, and its Jacobian, for each row y."""
        half = (Y @ self.H).reshape(len(Y), *self.A.shape)
        secant, J = self.A + half, self.A + 2 * half
        if self.G:
            squares = (Y[:, :, None] * Y[:, None]).reshape(len(Y), -1)
            third = (squares @ self.G.matrix.reshape(self.A.size, -1).T).reshape(half.shape)
            secant, J = secant + third, J + 3 * third
        return self.d + (secant @ Y[:, :, None])[:, :, 0], J

    def _step(self, Y: Array, h: Array) -> tuple[Array, Array]:
        """A step of the L-stable Rosenbrock pair of orders 2 and 3, and its error estimate."""
        (f0, J), h = self._rate(Y), h[:, None]
        inverse = np.linalg.inv(np.eye(len(self.A)) - h[:, None] * J / (2 + np.sqrt(2)))

        def solve(right: Array) -> Array:
            return np.einsum("kij,kj->ki", inverse, right)

        k1 = solve(f0)
        f1 = self._rate(Y + h * k1 / 2)[0]
        k2 = solve(f1 - k1) + k1
        new_Y = Y + h * k2
        k3 = solve(self._rate(new_Y)[0] - (6 + np.sqrt(2)) * (k2 - f1) - 2 * (k1 - f0))
        return new_Y, np.linalg.norm(h * (k1 - 2 * k2 + k3), axis=1) / 6
