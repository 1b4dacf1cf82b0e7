"""The one call for a new model."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Indices, MatrixLike
from .._files.archive import write_atomically
from .._model.system import QBSystem
from .._regions.task import Task
from .._results.region import Region
from .._results.tube import Tube
from .._tubes.task import tube_work
from . import page
from .account import Account
from .inquiry import inquire
from .level_set import LevelSet
from .notes import Notes
from .question import Question
from .verdict import Finding, Verdict


def assess(
    system: QBSystem,
    x0: MatrixLike = None,
    t_end: float | None = None,
    u: MatrixLike = None,
    states: MatrixLike = None,
    input_bound: float = 0.0,
    norm: MatrixLike = None,
    near: MatrixLike = None,
    time_limit: float | None = 60,
    *,
    method: str = "auto",
    objective: str = "ball",
) -> "Report":
    """Simulate from x0 (n,), see where the run goes, and report the strongest claim that is proved.

    t_end: the horizon that matters. If the input is constant, or settles, all time is tried first.
    u: a constant (m,), a function of time, or a tuple of times (k,) and samples (m, k).
    states: further states (n, k) that the claim must hold, such as the training data.
    input_bound: the claim must hold for every input within this distance of u.
    norm: the (n, n) matrix W of distances √(xᵀWx), or "mass" for E; the identity by default.
    near: a guess (n,) of the equilibrium to describe, unless the run settles at one.
    time_limit: seconds for all attempts together, or None. A proof that has begun is finished.
    method, objective: as in `certify`, for the regions that are tried.

    Without x0 it describes the equilibrium and its region. Raises `ModelError` for bad input, and
    `NotCertifiable` for a model or input beyond the limits. Any other failure is a report.

    >>> import qbstab as qb
    >>> logistic = qb.QBSystem(A=1, H=-1)  # x' = x − x²
    >>> report = qb.assess(logistic, x0=0.5)
    >>> report.verdict, report.claim.center.tolist()
    ('converges', [1.0])
    >>> report = qb.assess(logistic, x0=-1, t_end=5)  # x = 1 / (1 − 2 exp(−t))
    >>> report.verdict, round(report.blow_up, 4)
    ('not_certified', 0.6931)
    >>> qb.assess(logistic, x0=-1, t_end=0.5).verdict
    'finite_time'
    """
    with tube_work("Assessing", system, time_limit) as clock:
        Task.checked(system, method=method).goal(None, objective)
        question = Question.checked(system, x0, t_end, u, states, input_bound, norm, near, clock)
        return Report(*inquire(question, method, objective, clock.share(0.97)))


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `assess` found. It prints as a few sentences, and shows with pictures in Jupyter.

    The verdict is not stored. It is read off the proved claims whenever it is asked for.
    """

    _question: Question
    _findings: tuple[Finding, ...]
    _notes: Notes

    @property
    def verdict(self) -> Verdict:
        """The strongest that is proved of x0 and all the states. From the strongest:

        "converges": to an equilibrium, or to within rounding of one.
        "cycles": trajectories end in a closed tube, and go round it for ever.
        "bounded": they stay bounded for ever, and approach a known set.
        "finite_time": they stay in a tube up to t_end.
        "not_certified": none of these is proved, which is no proof of the opposite.
        """
        return self._account().verdict

    @property
    def claim(self) -> Region | Tube | None:
        """The proved Region or Tube behind the verdict. It holds x0 and the states."""
        answer = self._account().answer
        return answer.claim if answer else None

    @property
    def others(self) -> tuple[Region | Tube, ...]:
        """What else is proved, such as a basin beside a trapping region, or a shorter tube."""
        return tuple(reading.claim for reading in self._account().others)

    @property
    def outside(self) -> Indices:
        """The columns of `states` that the best claim leaves out."""
        return np.flatnonzero(self._account().outside)

    @property
    def blow_up(self) -> float | None:
        """None, or the time near which the simulation blew up or passed 1e50. It is not proved."""
        return None if self._notes.blow_up is None else float(self._notes.blow_up)

    @property
    def level_set(self) -> LevelSet | None:
        """None, or the level set of the model's conserved quantities that `claim` is about.

        Its system then has the states z of x = origin + basis @ z. `coordinates(x)` and
        `states(z)` convert, and `conserved` has a quantity in each row.
        """
        return self._question.level_set

    def save_html(self, path: str | os.PathLike[str]) -> None:
        """Write one file that needs no other, and no network. Its pictures need matplotlib."""
        data = page.document(self._body()).encode(errors="replace")
        write_atomically(path, lambda stream: stream.writelines([data]))

    def __repr__(self) -> str:
        return self._account().text()

    def _repr_html_(self) -> str:
        return self._body()

    def _account(self) -> Account:
        return Account(self._question, self._findings, self._notes)

    def _body(self) -> str:
        account = self._account()
        key = tuple(id(reading.claim) for reading in account.shown)
        if key not in self._drawn:
            self._drawn[key] = page.pictures(account)
        return page.body(account, self._drawn[key])

    @cached_property
    def _drawn(self) -> dict[Any, str]:
        """Pictures are slow, and a notebook both shows and saves them."""
        return {}
