"""What the user asked for, checked, and the limits on what can be asked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, MatrixLike, choice, definite, number, states
from .._base.errors import ModelError, NotCertifiable
from .._base.limits import (
    DENSE_STATES,
    MAP_STATES,
    SOS_STATES,
    SPARSE_STATES,
    SPARSE_TERMS_PER_STATE,
)
from .._base.progress import Clock, deadline_in, progress, suitable_threads
from .._model.system import QBSystem, require_quadratic_flow, require_system
from .bounds.normal_form import NormalForm
from .search.goal import Goal


@dataclass(frozen=True, eq=False)
class Task:
    """Everything but the centre and P."""

    system: QBSystem
    u: Array
    norm: Array
    input_bound: float
    method: str
    tol: float
    max_steps: int | None
    prove: bool
    deadline: float

    @classmethod
    def checked(
        cls,
        system: QBSystem,
        u: MatrixLike = None,
        norm: MatrixLike = None,
        input_bound: float = 0.0,
        method: str = "auto",
        tol: float = 1e-3,
        max_steps: int | None = None,
        prove: bool = True,
        time_limit: float | None = None,
    ) -> "Task":
        require_system(system)
        _require_manageable(system, choice("method", method, ("auto", "paper", "spectral", "sos")))
        if (input_bound := number("input_bound", input_bound)) and not system.m:
            raise ModelError("The system has no inputs (no B and no N). Leave out `input_bound`.")
        if max_steps is not None and not (
            isinstance(max_steps, int | np.integer) and max_steps > 0
        ):
            raise ModelError(f"max_steps is {max_steps!r}. Pass a positive whole number.")
        return cls(
            system,
            system._input(u),
            np.eye(system.n) if norm is None else definite("norm", norm, system.n),
            input_bound,
            method,
            number("tol", tol, positive=True),
            max_steps,
            bool(prove),
            deadline_in(None if time_limit is None else number("time_limit", time_limit)),
        )

    @contextmanager
    def search(self, description: str) -> Iterator[Clock]:
        """A clock with three quarters of the time that is left. The rest is for the bound on α."""
        with progress(description) as bar:
            yield Clock(bar, 0.75 * self.deadline + 0.25 * deadline_in(0))

    def goal(self, cover: MatrixLike = None, objective: str = "ball") -> Goal:
        choice("objective", objective, ("ball", "volume"))
        if cover is None:
            return Goal(objective, None, self.method)
        if objective != "ball":
            raise ModelError("Got `cover` and `objective`. Pass only one: each chooses P.")
        if not (X := states("cover", cover, self.system.n)).size:
            raise ModelError("cover is empty. Pass a state, or one in each column.")
        return Goal(objective, X.reshape(self.system.n, -1), self.method)

    def form(self, center: Array, P: Array, uniform: bool = False) -> NormalForm:
        return NormalForm(self.system, self.u, self.norm, center, P, uniform)


@contextmanager
def analysis(n: int) -> Iterator[None]:
    """Suitable threads, and a clear error in place of an overflow."""
    try:
        with suitable_threads(n), np.errstate(over="raise"):
            yield
    except (FloatingPointError, OverflowError):
        raise NotCertifiable(
            "No region found: the numbers overflow double precision. Rescale the states, the "
            "inputs or time, so that the model's entries are closer to 1."
        ) from None


def _require_manageable(system: QBSystem, method: str) -> None:
    """Refuse at once what would run out of memory or time."""
    n = system.n
    if method == "paper":
        require_quadratic_flow(system, "method='paper' (Theorem 4.1)")
    if system.dt and n > MAP_STATES:
        raise NotCertifiable(
            f"The map has {n} states, and the limit for maps is {MAP_STATES}. Reduce it first."
        )
    if method == "sos" and n > SOS_STATES:
        raise NotCertifiable(
            f"method='sos' takes at most {SOS_STATES} states; {n} would need about "
            f"{400 * n**4 / 1e9:,.1f} GB. Use method='auto'."
        )
    if n <= DENSE_STATES:
        return
    sparse = n <= SPARSE_STATES and system._quadratic.count <= SPARSE_TERMS_PER_STATE * n
    if not (sparse and method == "auto"):
        remedy = "Use method='auto'" if sparse else "Reduce the model first"
        raise NotCertifiable(
            f"The model is too large: {n} states would need about {100 * n**3 / 1e9:,.1f} GB of "
            f"memory. The limit is {DENSE_STATES} states, or {SPARSE_STATES} with method='auto' "
            f"if H has at most {SPARSE_TERMS_PER_STATE} entries per state. {remedy}."
        )
