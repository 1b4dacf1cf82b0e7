"""What `assess` was asked, checked, and restated on a level set if there is one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import arrays
from .._base.arrays import Array, MatrixLike, definite, freeze, symmetric_part, vector
from .._base.errors import ModelError
from .._base.progress import Clock
from .._model.inputs import Signal, is_table, signal
from .._model.system import QBSystem
from .._regions.task import Task
from .._tubes.run import checked_horizon
from .._tubes.task import OutOfTime, widened
from .level_set import LevelSet

_ON_LEVEL = 1e-12  # of the states' size: what a simulation's rounding adds to a conserved quantity
_DRIFT = 1e-6  # of their size: a quantity that drifts more by t_end is not taken as conserved
_PROBES = 1009


@dataclass(frozen=True, eq=False)
class Question:
    """The user's arguments. Without states, `states` is (n, 0); without a horizon, t_end is ∞.

    endless: whether `signal` is the input for all time, and not only up to t_end.
    sampled: whether the input is a function, of which `signal` is a fit.
    level_set, given: where a question was `restricted` to, and from.
    off_level: which of the states were moved, by more than rounding, to get on the level set.
    """

    system: QBSystem
    x0: Array | None
    t_end: float
    signal: Signal
    endless: bool
    sampled: bool
    states: Array
    off_level: NDArray[np.bool_]
    input_bound: float
    norm: Array
    near: Array | None
    level_set: LevelSet | None = None
    given: "Question | None" = None

    @classmethod
    def checked(
        cls,
        system: QBSystem,
        x0: MatrixLike,
        t_end: float | None,
        u: MatrixLike,
        states: MatrixLike,
        input_bound: float,
        norm: MatrixLike,
        near: MatrixLike,
        clock: Clock,
    ) -> "Question":
        task, n = Task.checked(system, None, matrix_of(norm, system), input_bound), system.n
        X = np.zeros((n, 0)) if states is None else arrays.states("states", states, n)
        if states is not None and not X.size:
            raise ModelError("states is empty. Pass a state, or one in each column.")
        if x0 is None and (callable(u) or is_table(u) or t_end is not None):
            given = "an input that varies" if t_end is None else "`t_end`"
            raise ModelError(f"Got {given}, but no run. Pass its start as `x0`.")
        start = None if x0 is None else vector("x0", x0, n)
        guess = None if near is None else vector("near", near, n)
        horizon, X = inf if t_end is None else checked_horizon(system, t_end), X.reshape(n, -1)
        fitted, endless = _input(system, u, horizon, clock)
        run = start, horizon, fitted, endless, callable(u)
        return cls(system, *run, X, np.zeros(X.shape[1], bool), task.input_bound, task.norm, guess)

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def steady(self) -> bool:
        """Whether the input is `signal.final` from the start."""
        return self.endless and len(self.signal.breaks) == 1

    def bound(self, misfit: float) -> float:
        return widened(self.input_bound, misfit)

    @property
    def points(self) -> Array:
        """x0, if there is one, and the states."""
        return self.states if self.x0 is None else np.c_[self.x0, self.states]

    def restricted(self) -> "Question | None":
        """The same question on the level set of its run, if the model conserves something."""
        system, X = self.system, np.c_[self.points, self._anchor]
        if not (self.endless and 0 < len(rows := system.conserved()) < system.n):
            return None
        rates = system.rhs(X, self.signal.final)
        drift = np.abs(rows @ ((rates - X) / system.dt if system.dt else rates)).max()
        size = np.linalg.norm(X, axis=0).max()
        if not np.isfinite(drift) or (self.t_end < inf and drift * self.t_end > _DRIFT * size):
            return None
        model, origin, V = system._on_level_set(self._anchor)
        level_set = LevelSet(rows, origin, V, float(drift))
        note = (
            f"This is about the model restricted to the level set {level_set}, in {model.n} "
            "coordinates of its own."
        )
        vars(model)["_doubts"] = (*system._doubts, note)
        x0, near = (x if x is None else level_set.coordinates(x) for x in (self.x0, self.near))
        Z = level_set.coordinates(self.states)
        off = np.linalg.norm(level_set.states(Z) - self.states, axis=0) > _ON_LEVEL * size
        norm = symmetric_part(V.T @ self.norm @ V)
        norm = np.eye(model.n) if np.array_equal(self.norm, np.eye(system.n)) else norm
        changes: dict[str, Any] = {"x0": x0, "near": near, "states": Z, "off_level": off}
        return replace(self, system=model, norm=norm, level_set=level_set, given=self, **changes)

    @property
    def _anchor(self) -> Array:
        return np.c_[self.points, np.zeros(self.system.n) if self.near is None else self.near][:, 0]


def matrix_of(norm: MatrixLike, system: QBSystem) -> MatrixLike:
    """The word "mass" stands for E."""
    if not isinstance(norm, str):
        return norm
    if arrays.choice("norm", norm, ("euclidean", "mass")) == "euclidean":
        return None
    try:
        return definite("E", system.E, system.n)
    except ModelError:
        raise ModelError("E is not symmetric positive definite. Leave out `norm`.") from None


def _input(system: QBSystem, u: MatrixLike, t_end: float, clock: Clock) -> tuple[Signal, bool]:
    """The input for all time if it settles, and otherwise up to t_end."""

    def ticks(clock: Clock) -> Callable[[], None]:
        def tick() -> None:
            if clock.expired:
                raise OutOfTime("The input was not read within the time limit. Raise `time_limit`.")
            clock.bar.update()

        return tick

    if t_end == inf:
        return signal(system, u, inf, ticks(clock)), True
    try:
        whole = signal(system, u, inf, ticks(clock.share(0.25)))
        if not callable(u) or _matches(whole, system, u, t_end):
            return whole, True
    except Exception:  # a function need not be defined beyond t_end; other faults come up again
        pass
    return signal(system, u, t_end, ticks(clock)), False


def _matches(fit: Signal, system: QBSystem, u: Callable[[float], MatrixLike], t_end: float) -> bool:
    """The samples that show where an input settles are sparse, and can miss a late pulse."""
    times: Array = t_end * (np.arange(_PROBES) + 0.5) / _PROBES
    times = times if system.dt is None else system.dt * np.arange(round(t_end / system.dt))
    gaps = (np.linalg.norm(system._input(u(float(t))) - fit.on(t, t)[0]) for t in times)
    return all(gap <= fit.misfit for gap in gaps)
