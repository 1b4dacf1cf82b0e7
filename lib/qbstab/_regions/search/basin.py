"""Which initial states come back to a region, by simulating many at once, and roughly."""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import Array
from ..bounds.normal_form import NormalForm

LOST, UNDECIDED, RETURNS = range(3)

ESCAPED = 1e4  # times the starting distance
_DECAYS = 30  # the horizon lets the slowest linear mode shrink by e⁻³⁰
_MOST_STEPS, _MOST_JUMPS = 2000, 100_000  # of a flow, and of a map
_TOLERANCE, _FAR, _FAR_TOLERANCE = 1e-4, 10, 1e-2  # far out, only the fact of escape matters
_FIRST_STEP, _SAFETY, _STEP_CHANGE = 1e-3, 0.8, (0.1, 5)  # the usual control of a step's length
_ENTRIES_AT_ONCE = 4_000_000  # of the stacked Jacobians


class Basin:
    """The system at its nominal input, in the normal form of the region |y| < rho."""

    def __init__(self, form: NormalForm, rho: float) -> None:
        self.form, self.rho, self.dt = form, rho, form.system.dt
        self.terms = {2: form.frame.H} | form.beyond_H
        modes = np.linalg.eigvals(form.frame.A)
        if self.dt:
            self.horizon = self.dt * min(np.ceil(_DECAYS / (1 - abs(modes).max())), _MOST_JUMPS)
        else:
            self.horizon = _DECAYS / (abs(modes.real.max()) or 1e-300)

    def fates(self, X: Array, tick: Callable[[], None]) -> Array:
        """For each column of X (n, k): RETURNS, LOST, or UNDECIDED if the steps ran out first."""
        Y = (X.T - self.form.center) @ self.form.inverse.T
        entries = len(Y) * self.terms[max(self.terms)][0].size
        parts = np.array_split(Y, 1 + entries // _ENTRIES_AT_ONCE)
        with np.errstate(all="ignore"):
            return np.concatenate([self._fates(part, tick) for part in parts])

    def rate(self, Y: Array) -> tuple[Array, Array]:
        """y', or a map's y⁺, and its Jacobian, for each row y."""
        secant = J = self.form.frame.A
        for degree, term in self.terms.items():
            part = Y @ term.reshape(-1, self.form.n).T
            for _ in range(degree - 2):
                part = part.reshape(len(Y), -1, self.form.n) @ Y[:, :, None]
            part = part.reshape(len(Y), self.form.n, self.form.n)
            secant, J = secant + part, J + degree * part
        return self.form.d + (secant @ Y[:, :, None])[:, :, 0], J

    def _fates(self, Y: Array, tick: Callable[[], None]) -> Array:
        start = size = np.linalg.norm(Y, axis=1)
        fates, which = np.full(len(Y), UNDECIDED), np.arange(len(Y))
        t, h = np.zeros(len(Y)), _FIRST_STEP * size / np.linalg.norm(self.rate(Y)[0], axis=1)
        for _ in range(_MOST_JUMPS + 1 if self.dt else _MOST_STEPS):
            going = (size >= self.rho) & (size < ESCAPED * start) & (t < self.horizon)
            fates[which[~going]] = np.where(size[~going] < self.rho, RETURNS, LOST)
            Y, t, h, size, start, which = (part[going] for part in (Y, t, h, size, start, which))
            if not len(Y):
                break
            tick()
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
        inverse = np.linalg.inv(np.eye(self.form.n) - h[:, None] * J / (2 + np.sqrt(2)))

        def solve(right: Array) -> Array:
            return np.einsum("kij,kj->ki", inverse, right)

        k1 = solve(f0)
        f1 = self.rate(Y + h * k1 / 2)[0]
        k2 = solve(f1 - k1) + k1
        new_Y = Y + h * k2
        k3 = solve(self.rate(new_Y)[0] - (6 + np.sqrt(2)) * (k2 - f1) - 2 * (k1 - f0))
        return new_Y, np.linalg.norm(h * (k1 - 2 * k2 + k3), axis=1) / 6
