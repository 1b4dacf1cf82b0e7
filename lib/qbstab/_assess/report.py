"""The one call for a new model, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Indices, MatrixLike, number, vector
from .._base.errors import ModelError, NotCertifiable
from .._base.progress import suitable_threads, timed
from .._check.judge import Attempt, Verdict, judge
from .._check.ledger import claim_digest
from .._check.question import Cell, Question
from .._files.archive import write_atomically
from .._files.entry import PathLike
from .._files.stored import open_stored, write_stored
from .._model.family import Family, values_within
from .._model.inputs import Input, checked_function
from .._model.level_set import LevelSet
from .._regions.task import Task
from .._results.asking import Limits, Models, OutputsLike, checked_question
from .._results.claim import Region, Tube
from .._results.words import Text
from . import cells, page, saving, sections
from .account import Account
from .inquiry import Options
from .notes import Notes
from .periods import apparent_period


def assess(
    system: Models,
    x0: MatrixLike = None,
    t_end: float | None = None,
    u: Input = None,
    states: MatrixLike = None,
    input_bound: float = 0.0,
    norm: MatrixLike = None,
    near: MatrixLike = None,
    time_limit: float | None = 60,
    *,
    method: str = "auto",
    objective: str = "ball",
    spread: MatrixLike = None,
    outputs: OutputsLike = None,
    limits: Limits = None,
    period: float | None = None,
    forever: bool = True,
    jobs: int = 1,
) -> Report:
    """Simulate, see where the runs go, and report the strongest claim that is proved of them all.

    system: a QBSystem, a list of them, or a Family for a range of parameters.
    x0: a start (n,), or one in each column (n, k). Without it, the equilibrium is described.
    t_end: the horizon that matters. If the input settles or repeats, all time is tried too.
    u: a constant (m,), a function of time, or a tuple of times (k,) and samples (m, k).
    states: further states (n, k) that the claim must hold, such as the training data.
    input_bound: the claim must hold for every input within this distance of u.
    norm: the (n, n) matrix W of distances √(xᵀWx), or "mass" for E; the identity by default.
    near: a guess (n,) of the equilibrium to describe, unless the run settles at one.
    time_limit: seconds, or None. It stops the search, which then reports its best so far.
    method, objective: as in `certify`, for the regions that are tried.
    spread: half-widths (n,), or one number: the box of starts around each x0.
    outputs: C (q, n) or (C, offset), for proved bounds on y = C x + offset.
    limits: (low, high), numbers or (q,), that y must keep; ±inf for none.
    period: the period with which u repeats.
    forever: False asks only about the times up to t_end.
    jobs: how many processes share the work. The result does not depend on it.

    Raises `ModelError` for bad input, and `NotCertifiable` for a model or input beyond the
    limits. Any other failure is a report.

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
    is_whole = isinstance(jobs, int | np.integer) and not isinstance(jobs, bool)
    if not (is_whole and (jobs > 0 or jobs == -1)):
        raise ModelError(f"jobs is {jobs!r}.", "Set {} to 1 or more, or to −1 for all.", "jobs")
    seconds = None if time_limit is None else number("time_limit", time_limit)
    with timed("Assessing", seconds) as clock, np.errstate(all="ignore"):
        question = checked_question(
            system,
            clock,
            x0=x0,
            spread=spread,
            states=states,
            t_end=t_end,
            forever=forever,
            u=u,
            period=period,
            input_bound=input_bound,
            norm=norm,
            outputs=outputs,
            limits=limits,
        )
        first = question.system
        Task.checked(first, method=method).goal(None, objective)
        guess = None if near is None else vector("near", near, first.n)
        options = Options(guess, method, objective)
        with suitable_threads(first.n):
            attempts, notes = zip(*cells.answer(question, options, clock, int(jobs)), strict=True)
        seems = None
        if callable(u) and forever and not (question.endless or first.dt):
            seems = apparent_period(checked_function(first, u), question.t_end)
    return Report(question, attempts, notes, seems)


def load_report(path: PathLike) -> Report:
    """Read what `Report.save` wrote, and derive its verdict again from that file alone.

    Raises `NotCertifiable` if the file states more than its claims prove of its question.

    >>> import qbstab as qb
    >>> qb.assess(qb.QBSystem(A=-1, H=1), x0=0.5).save("report.npz")
    >>> qb.load_report("report.npz").verdict
    'converges'
    """
    with open_stored(path, saving.MOST_ENTRIES) as stored:
        file = saving.Reader(stored)
    notes = tuple(
        Notes(blow_up=attempt.blow_up, escape="was recorded to escape") for attempt in file.attempts
    )
    report = Report(file.question, file.attempts, notes)
    ruling = account_of(report).ruling
    if not ruling.complete or saving.outcome(ruling) != file.outcome:
        fault = "do not bear out what it states" if ruling.complete else "leave part of it out"
        cause = f"The claims in this report {fault}, and prove {ruling.verdict}. It was altered."
        raise NotCertifiable(cause, "Assess the model again.")
    return report


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `assess` found. It prints as a few sentences, and shows with pictures in Jupyter.

    It holds the question and the claims. The verdict, and every proved number, is the judge's.
    """

    _question: Question
    _findings: tuple[Attempt, ...]
    _notes: tuple[Notes, ...]
    _period: float | None = None

    @property
    def verdict(self) -> Verdict:
        """The strongest that is proved of all the models, starts and states. From the strongest:

        "converges": to an equilibrium.
        "cycles": trajectories end in a closed tube, and go round it for ever.
        "bounded": they stay bounded for ever, and approach a known set.
        "finite_time": they stay in a tube up to t_end; a given state, from when it is passed.
        "not_certified": none of these is proved, which is no proof of the opposite.
        """
        return self._account.ruling.verdict

    @property
    def bounds(self) -> Array | None:
        """(q, 2): the proved least and greatest outputs, up to t_end or for ever. Or None."""
        return None if (bounds := self._account.ruling.bounds) is None else bounds.copy()

    @property
    def within_limits(self) -> bool | None:
        """True if the limits are proved to hold, False if a run is proved to break them."""
        return self._account.ruling.within_limits

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the verdict takes for granted, since it cannot be proved."""
        return tuple(self._account.assumptions())

    @property
    def citation(self) -> Text:
        """What is proved, with the version and the model's digest, to quote beside its file."""
        return Text.of([self._account.citation()])

    @cached_property
    def parts(self) -> tuple[Report, ...]:
        """A report for each model, start and cell of a box or range. A single run has one."""
        ruling, whole = self._account.ruling, self._question
        if len(ruling.parts) == 1:
            return (self,)
        by_cell = {attempt.cell: attempt for attempt in self._findings}
        found = []
        for part in ruling.parts:
            within = replace(whole, only=part.cell)
            own = [part.cell, *(p.cell for p in ruling.probes if within.includes(p.cell))]
            attempts = tuple(replace(by_cell[cell], cell=_renumbered(cell)) for cell in own)
            notes = tuple(self._account.all_notes[cell] for cell in own)
            only = None if whole.is_run(part.cell) else _renumbered(part.cell)
            found.append(Report(replace(whole.alone(part.cell), only=only), attempts, notes))
        return tuple(found)

    @property
    def x0(self) -> Array | None:
        """The start (n,) or starts (n, k) asked about. Of a part, the middle of its box."""
        question = self._question
        if question.only and question.x0 is not None:
            return question.box(question.only).middle.mid[: len(question.spread)]
        return question.starts if question.starts.shape[1] > 1 else question.x0

    @property
    def spread(self) -> Array:
        """The half-widths (n,) of the box around x0."""
        return self._question.box(self._question.cells()[0]).half[: len(self._question.spread)]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The values of a family's parameters that were asked about; of the first, in a list."""
        cell, n = self._question.cells()[0], len(self._question.spread)
        if not isinstance(family := self._question.models[cell.model], Family):
            return {}
        ends = values_within(family, cell.low[n:], cell.high[n:]).tolist()
        return dict(zip(family.names, map(tuple, ends), strict=True))

    @property
    def claim(self) -> Region | Tube | None:
        """The proved Region or Tube behind the verdict, if one serves for all the parts."""
        answers = [part.answer for part in self._account.ruling.parts if part.answer]
        if any(answer.finding.level_set for answer in answers) and not self._account.single:
            return None  # its coordinates differ from part to part
        claims = {claim_digest(answer.claim): answer.claim for answer in answers}
        return claims.popitem()[1] if len(claims) == 1 and self.verdict != "not_certified" else None

    @property
    def others(self) -> tuple[Region | Tube, ...]:
        """What else is proved of one run, such as a basin beside a trapping region."""
        return tuple(reading.claim for reading in self._account.others)

    @property
    def outside(self) -> Indices:
        """The columns of `states` that the best claim leaves out."""
        return np.flatnonzero(self._account.outside)

    @property
    def blow_up(self) -> float | None:
        """None, or the time near which a simulation blew up or passed 1e50. It is not proved."""
        return self._account.blow_up

    @property
    def level_set(self) -> LevelSet | None:
        """None, or the level set of the model's conserved quantities that `claim` is about.

        Its system then has the states z of x = origin + basis @ z. `coordinates(x)` and
        `states(z)` convert, and `conserved` has a quantity in each row.
        """
        shown = self._account.shown if self._account.single else []
        return shown[0].finding.level_set if shown else None

    def details(self) -> Text:
        """All that is known: the other claims, the parts, what was tried, and the question."""
        return Text.of(sections.lines(self._account, sections.details(self._account)))

    def save(self, path: PathLike) -> None:
        """Write the question, the claims and the verdict to one .npz file, for `load_report`."""
        write_stored(path, saving.as_arrays(self._question, self._findings, self._account.ruling))

    def save_html(self, path: PathLike) -> None:
        """Write one file that needs no other, and no network. Its pictures need matplotlib."""
        data = page.document(self._repr_html_()).encode(errors="replace")
        write_atomically(path, lambda stream: stream.writelines([data]))

    def __repr__(self) -> str:
        return str(Text.of(sections.in_brief(self._account)))

    def _repr_html_(self) -> str:
        return page.body(self._account, self._pictures)

    @cached_property
    def _account(self) -> Account:
        notes = {each.cell: seen for each, seen in zip(self._findings, self._notes, strict=True)}
        with suitable_threads(len(self._question.spread)):
            ruling = judge(self._question, self._findings)
        return Account(self._question, ruling, notes, self._period)

    @cached_property
    def _pictures(self) -> str:
        """They are slow, and a notebook both shows and saves them."""
        return page.pictures(self._account)


def account_of(report: Report) -> Account:
    """For the command line, which prints the same facts in other forms."""
    return report._account  # noqa: SLF001


def _renumbered(cell: Cell) -> Cell:
    """A part's question has only its own model and start."""
    return replace(cell, model=0, start=None if cell.start is None else 0)
