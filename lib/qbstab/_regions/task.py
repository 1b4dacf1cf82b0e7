"""What the user asked for, checked, and the limits on what can be asked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import limits
from .._base.arrays import Array, MatrixLike, choice, definite, number, states
from .._base.errors import ModelError, NotCertifiable, Option
from .._base.progress import Budget, suitable_threads
from .._check.question import Question
from .._model.family import Family, corners
from .._model.field import input_vector
from .._model.signal import Signal
from .._model.system import QBSystem, is_quadratic_flow, require_quadratic_flow, require_system
from .._model.terms import Term
from .._results.asking import checked_bound
from .._results.claim import Region, answer
from .bounds.bound import Settings
from .bounds.normal_form import Model
from .search.estimate import Goal

MODEST = 2000.0  # an effort at which searches on a ROM of 20 states have most of their gain
_STEP_STATES = 30  # up to here a step's cost is mostly Python's; beyond, it grows as n⁴


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(Settings):
    """Everything but the centre and P. The names are those of `certify` and `trap`.

    `measure` stands in for `norm` during the search, and `norm` then only measures the result.
    One that is taken from a run makes the search independent of the states' units.
    With a `family`, the rows of `weights` (2, p) span the range, and `system` is its middle.
    """

    system: QBSystem
    u: Array
    norm: Array
    measure: Array | None = None
    input_bound: float = 0.0
    family: Family | None = None
    weights: Array | None = None

    @classmethod
    def checked(
        cls,
        system: QBSystem | Family,
        u: MatrixLike = None,
        norm: MatrixLike = None,
        input_bound: float = 0.0,
        method: str = "auto",
        **options: Any,
    ) -> "Task":
        """From the user's arguments. The `options` are the remaining fields."""
        if isinstance(system, Family):
            for member in reversed(system.members):
                task = cls.checked(member, u, norm, input_bound, method, **options)
            return task.over(system, np.outer([0, 1], np.ones(len(system.names))))
        require_system(system)
        _require_manageable(system, choice("method", method, ("auto", "paper", "spectral", "sos")))
        input_bound = checked_bound(input_bound, system)
        u = input_vector(system, u)
        norm = np.eye(system.n) if norm is None else definite("norm", norm, system.n)
        task = cls(system=system, u=u, norm=norm, input_bound=input_bound, method=method, **options)
        steps = task.max_steps
        if steps is not None and not (isinstance(steps, int | np.integer) and steps > 0):
            raise ModelError(f"max_steps is {steps!r}.", "Pass a positive whole number.")
        return replace(task, tol=number("tol", task.tol, positive=True))

    def over(self, family: Family, weights: MatrixLike) -> "Task":
        """The same for that range of a family."""
        box = np.array(weights, dtype=float)
        return replace(self, system=family.at(box.mean(axis=0)), family=family, weights=box)

    @cached_property
    def model(self) -> Model:
        """As the searches see it."""
        members = corners(self.family, *np.asarray(self.weights)) if self.family else []
        for member in members:  # one with a rounding remainder has the limits of any degree
            _require_manageable(member, "auto")
        norm = self.norm if self.measure is None else self.measure
        return Model(self.system, self.u, norm, tuple(members))

    def answered(self, draft: Region) -> Region:
        """The draft, once the judge finds that it is proved, and about this very task."""
        asked = {"input_bound": self.input_bound, "norm": self.norm}
        model, signal = self.family or self.system, Signal.constant(self.u)
        return answer(Question.about(model, None, signal=signal, **asked), draft)

    def budget(self) -> Budget:
        """For one search."""
        cost = (1 + (self.system.n / _STEP_STATES) ** 4) * max(len(self.model.corners), 1)
        return Budget(self.clock, self.effort / cost)

    def goal(self, cover: MatrixLike = None, objective: str = "ball") -> Goal:
        choice("objective", objective, ("ball", "volume"))
        if cover is None:
            return Goal(self, objective)
        if objective != "ball":
            cause = "The states to cover and the objective would each choose P."
            raise ModelError(cause, "Pass only one of {} and {}.", "cover", "objective")
        if not (X := states("cover", cover, self.system.n)).size:
            raise ModelError("cover is empty.", "Pass a state, or one in each column.")
        return Goal(self, objective, X.reshape(self.system.n, -1))


@contextmanager
def analysis(n: int) -> Iterator[None]:
    """Suitable threads, and a refusal in place of a numerical breakdown."""
    try:
        with suitable_threads(n), np.errstate(all="ignore"):
            yield
    except (np.linalg.LinAlgError, ArithmeticError):
        raise NotCertifiable(
            "No region found: the numbers overflow double precision, or are lost in its rounding.",
            "Rescale the states, the inputs or time, so that the model's entries are closer to 1.",
        ) from None


def _require_manageable(system: QBSystem, method: str) -> None:
    """Refuse at once what would run out of memory or time."""
    n = system.n
    if method == "paper":
        require_quadratic_flow(system, "method='paper' (Theorem 4.1)")
    if n > limits.MAP_STATES and not is_quadratic_flow(system):
        kind = "maps" if system.dt else "terms beyond the quadratic one"
        cause = f"The model has {n} states, and the limit for {kind} is {limits.MAP_STATES}."
        raise NotCertifiable(cause, "Reduce it first.")
    most = limits.SOS_STATES if method == "sos" else limits.DENSE_STATES
    if method == "auto" and Term(system.H).count <= limits.SPARSE_TERMS_PER_STATE * n:
        most = limits.SPARSE_STATES
    if n > most:
        memory = 400 * n**4 if method == "sos" else 100 * n**3
        raise NotCertifiable(
            f"The model is too large: {n} states would need about {memory / 1e9:,.1f} GB.",
            f"Reduce it to {most}. {{}} takes {limits.DENSE_STATES}, or {limits.SPARSE_STATES} "
            f"if H has at most {limits.SPARSE_TERMS_PER_STATE} entries per state.",
            Option("method", "auto"),
        )
