"""The order in which `assess` tries claims. It decides nothing: `verdict` reads what it finds.

1. Simulate, and see whether the run settles, cycles, blows up or does none of these.
2. If it settles: a quick region, and a tube into it unless x0 is deep inside. If that leaves out
   the run or the states, a region that is shaped to hold them.
3. A trapping region. It is cheap, and says something even beside a stronger claim.
4. If it cycles: a closed tube, and a tube into it.
5. With no answer yet: a tube into the trapping region, or one that is shaped to hold the run.
6. With still none: a tube up to t_end, or up to the blow-up.

A model with conserved quantities takes steps 1 to 5 on the run's level set first.

Each attempt may take a share of the time that is left, so the weaker claims still get their turn.
The share is large for the last step towards an answer, and small for what only adds to one.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.arrays import Array
from .._base.errors import ModelError, NotCertifiable
from .._base.progress import Clock
from .._check.facts import VERDICTS, Attempt, Finding, Reading
from .._check.judge import read
from .._check.matching import chain, restated
from .._check.question import Cell, Question
from .._model.level_set import LevelSet, level_set_through
from .._model.simulation import simulate
from .._regions.bounds.proposition_3_1 import analytic_radius
from .._regions.bounds.stability import instability
from .._regions.certify import certify
from .._regions.task import Task, analysis
from .._regions.trap import first_trap, max_input, trap
from .._results.region import Region
from .._results.tube import Tube
from .._tubes.curve import HUGE
from .._tubes.cycle import Cycle
from .._tubes.fate import Fate
from .._tubes.orbit import closed_tube
from .._tubes.passing import passing_times
from .._tubes.run import endless_tube, finite_tube, region_around, tube_into
from .._tubes.task import NoTube, OutOfTime, RunTask
from .notes import Notes, cause, outcome, sampled_run, seen

_Result = TypeVar("_Result")
_NO_TIME = "The time for this ran out."
_DEEP = 0.5  # from a higher level in a region, a tube may give x0 a wider margin


class Options(NamedTuple):
    """The arguments of `assess` that steer the search, and are no part of the question."""

    near: Array | None = None
    method: str = "auto"
    objective: str = "ball"


def inquire(
    question: Question, cell: Cell, options: Options, clock: Clock
) -> tuple[Attempt, Notes]:
    """What was found for a cell that is one model and at most one start."""
    question = question.alone(cell)
    given = _Inquiry(question, None, options, clock)
    given.for_all_time()
    findings, notes = [], given.notes
    if question.endless and given.notes.blow_up is None and (level_set := given.level_set()):
        inquiry = _Inquiry(question, level_set, options, clock)
        inquiry.for_all_time()
        findings = inquiry.findings
        notes = replace(inquiry.notes, tried=given.notes.tried + inquiry.notes.tried)
        given.notes = replace(given.notes, tried=notes.tried)
    if not given.answer or question.outputs:
        given.up_to_t_end()
    given.keep_run()
    return Attempt(cell, (*findings, *given.findings), given.notes.blow_up), given.notes


class _Inquiry:
    """Collects `findings` and `notes` for one question, on a level set if one is given."""

    def __init__(
        self, asked: Question, level_set: LevelSet | None, options: Options, clock: Clock
    ) -> None:
        self.asked, self.on, self.clock = asked, level_set, clock
        self.question = question = restated(asked, level_set) if level_set else asked
        self.near, self.method, self.objective = options
        if level_set and self.near is not None:
            self.near = level_set.coordinates(self.near)
        self.system, self.u = question.system, question.signal.final
        self.points = np.c_[question.starts, question.states]
        self.ubar = question.bound(question.signal.tail)
        self.findings: list[Finding] = []
        self.readings: list[Reading] = []
        self.notes = Notes()
        self.task: RunTask | None = None

    @property
    def answer(self) -> Reading | None:
        answers = (reading for reading in self.readings if reading.verdict != "not_certified")
        return max(answers, key=lambda r: (VERDICTS.index(r.verdict), r.margin), default=None)

    def level_set(self) -> LevelSet | None:
        anchor = np.c_[self.points, np.zeros(self.system.n) if self.near is None else self.near]
        return level_set_through(self.system, anchor[:, 0], self.task and self.task.run.x)

    def prepare(self) -> None:
        """Set `task`, if there is a run and it can have a tube."""
        question = self.question
        if question.x0 is not None:
            setting = question.x0, inf, None, question.input_bound, question.norm, self.clock
            try:
                self.task = replace(RunTask.checked(self.system, *setting), signal=question.signal)
            except NotCertifiable as error:
                self._note("A tube around the run", cause(error))

    def for_all_time(self) -> None:
        question, fate = self.question, self._simulate()
        kind = fate.kind if fate else None
        stable = self._equilibrium(fate) if question.endless else None
        if stable is not None and kind in ("settles", None):
            self._settle(stable)
        lasts = question.endless and self.notes.blow_up is None
        trapped = self._trap() if lasts else None  # cheaper than a closed tube
        if fate and fate.cycle:
            self._cycle(fate.cycle)
        if lasts and not self.answer:
            self._get_trapped(trapped)
        if stable is not None and kind not in ("settles", None):
            self._prove("The equilibrium's own region", 0.2, lambda s: self._basin(stable, None, s))
        if question.x0 is None and stable is not None:
            self._classical(stable)
        if question.input_bound and question.endless and not (self.answer and self.task):
            self._input_limit(stable)

    def up_to_t_end(self) -> None:
        if not (task := self.task):
            return
        if (t_end := self.question.t_end) < inf:
            self._prove(f"A tube up to t = {t_end:g}", 0.9, lambda _: finite_tube(task, t_end))
        elif task.run.blow_up is not None:
            self._prove("A tube for as long as the run lasts", 0.9, lambda _: endless_tube(task))
        self._note_escape(task)

    def _note_escape(self, task: RunTask) -> None:
        run = task.run
        if run.blow_up is not None and run.pieces:
            sudden = not self.system.dt and run.t - run.pieces[-1].t0 < 1e-6 * run.t
            grown = bool(self.system.dt) or np.abs(run.x).max() > 1e-5 * HUGE
            escape = f"grows beyond {HUGE:g}" if grown and not sudden else "blows up"
            self.notes = replace(self.notes, escape=escape)
        self.notes = replace(self.notes, blow_up=run.blow_up)

    def _simulate(self) -> Fate | None:
        question, what = self.question, "Simulating the run"
        self.prepare()
        if not (task := self.task):
            if question.x0 is not None and question.t_end < inf:
                self._attempt(what, 0.3, self._simulate_plainly)
            return None
        fate = self._attempt(what, 0.4, lambda _: task.fate) if question.endless else None
        self._note_escape(task)
        if fate:
            self._note(what, seen(fate, self.notes.escape))
        return fate

    def _simulate_plainly(self, seconds: float | None) -> None:
        question, clock = self.question, self.clock.share(0.3)
        u = self.u if question.signal.steady else lambda t: question.signal.on(t, t)[0]
        run = simulate(self.system, question.x0, question.t_end, u, until=lambda _: clock.expired)
        self.notes = replace(self.notes, run=run, blow_up=run.t[-1] if run.blew_up else None)

    def _equilibrium(self, fate: Fate | None) -> Array | None:
        """The one to describe, if it is stable."""
        found = fate.equilibrium if fate else None
        try:
            found = self.system.equilibrium(self.near, self.u) if found is None else found
            self.notes = replace(self.notes, equilibrium=found)
            if reason := instability(self.system.shifted(found, self.u)):
                raise NotCertifiable(f"The equilibrium is {reason}.")
        except NotCertifiable as error:
            self._note("A stable equilibrium", cause(error))
            return None
        return found

    def _settle(self, center: Array) -> None:
        question, task, what = self.question, self.task, "A region around the equilibrium"
        X = self.points if question.signal.steady else question.states
        if task:
            if self.method == "auto" and not question.input_bound:
                first = self._prove(what, 0.3, lambda _: region_around(task, center))
            else:
                first = self._prove(what, 0.3, lambda s: self._basin(center, None, s))
            deep = self.answer and isinstance(first, Region) and first.level(task.x0) < _DEEP
            if first and not deep and not self.readings[-1].outside.any():
                self._enter(first)
            what = f"A region shaped to hold {self._wanted}" if X.size else "A larger region"
        if not self.answer:
            second = self._prove(what, 0.4, lambda s: self._basin(center, X if X.size else None, s))
            if (last := second or (task and first)) and not self.answer:
                self._enter(last)

    @property
    def _wanted(self) -> str:
        return "the given states" if self.question.states.size else "x0"

    def _basin(self, center: Array, X: Array | None, seconds: float | None) -> Region:
        shared: dict[str, Any] = {
            "cover": X,
            "norm": self.question.norm,
            "near": center,
            "u": self.u,
        }
        shared |= {"method": self.method, "time_limit": seconds}
        if self.ubar:
            return trap(self.system, self.ubar, **shared)
        return certify(self.system, objective=self.objective if X is None else "ball", **shared)

    def _cycle(self, cycle: Cycle) -> None:
        task, what = self.task, "A closed tube around the cycle"
        assert task
        if orbit := self._prove(what, 0.5, lambda _: closed_tube(task, cycle)):
            self._enter(orbit)

    def _enter(self, then: Region | Tube) -> None:
        if task := self.task:
            kind = "region" if isinstance(then, Region) else "closed tube"
            share = 0.2 if self.answer and kind == "region" else 0.8
            self._prove(f"A tube from x0 into the {kind}", share, lambda _: tube_into(task, then))

    def _trap(self) -> Region | Tube | None:
        """Beside a stronger answer too: a global bound says what a small basin cannot."""
        answer = self.answer
        if answer and isinstance(last := chain(answer.claim)[-1], Region) and last.rho == inf:
            return None
        return self._prove("A trapping region", 0.1 if answer else 0.3, self._anywhere)

    def _get_trapped(self, region: Region | Tube | None) -> None:
        question = self.question
        if isinstance(region, Region) and self.task and region.contains(self.task.run.x):
            self._enter(region)
        if not self.answer and question.signal.steady and self.points.size:
            options: dict[str, Any] = {"cover": self.points, "norm": question.norm}
            options |= {"method": self.method}
            self._prove(
                f"A trapping region shaped to hold {self._wanted}",
                0.3,
                lambda s: trap(self.system, self.ubar, self.u, time_limit=s, **options),
            )

    def _anywhere(self, seconds: float | None) -> Region:
        setting = self.system, self.u, self.question.norm, self.ubar, self.method
        with analysis(self.system.n):
            return first_trap(Task.checked(*setting, time_limit=seconds))

    def _classical(self, center: Array) -> None:
        """The paper's two radii, where they apply."""
        system, Q, u, norm = self.system, np.eye(self.system.n), self.u, self.question.norm
        if system._is_quadratic_flow and not self.clock.expired:
            with suppress(NotCertifiable):
                self.notes = replace(
                    self.notes, analytic=analytic_radius(system, Q, near=center, u=u)
                )
                left = self.clock.share(0.5).left
                paper = certify(
                    system, Q, method="paper", near=center, u=u, norm=norm, time_limit=left
                )
                self.notes = replace(self.notes, paper=paper)

    def _input_limit(self, center: Array | None) -> None:
        limit = self._attempt(
            "The largest input bound",
            0.7,
            lambda s: max_input(self.system, self.u, near=center, time_limit=s),
        )
        self.notes = replace(self.notes, max_input=limit)

    def keep_run(self) -> None:
        """Up to t_end, or somewhat beyond the tube if that is longer."""
        if not (task := self.task):
            return
        tubes = (r.claim for r in self.readings if isinstance(r.claim, Tube) and r.margin)
        t_end = max([self.question.t_end, *(1.25 * tube.t_end for tube in tubes)])
        t_end = t_end if self.question.endless else self.question.t_end
        if t_end < inf:
            with suppress(NoTube), task.within(min(self.clock.share(0.2).left or inf, 1e9)):
                for _ in zip(range(1000), task.run.advance(t_end), strict=False):
                    pass
        self.notes = replace(self.notes, run=sampled_run(task, t_end) or self.notes.run)

    def _prove(
        self, what: str, share: float, make: Callable[[float | None], Region | Tube]
    ) -> Region | Tube | None:
        """An attempt at a claim, which joins the findings."""
        if (claim := self._attempt(what, share, make)) and (reading := self._add(claim)):
            self._note(what, outcome(self.question, reading))
            return claim
        return None

    def _attempt(
        self, what: str, share: float, make: Callable[[float | None], _Result]
    ) -> _Result | None:
        """The first region is tried even without time, as in `certify`."""
        clock, failure = self.clock.share(share), _NO_TIME
        self.clock.bar.set_description_str(what, refresh=False)
        if not (self.clock.expired and self.findings):
            if self.task:
                self.task.clock = clock
            try:
                return make(clock.left)
            except NotCertifiable as error:
                failure = _NO_TIME if isinstance(error, OutOfTime) else cause(error)
                if isinstance(error, NoTube) and error.blow_up is not None:
                    failure = f"The simulation ends near t = {error.blow_up:.4g}."
                if isinstance(error, NoTube) and error.tube:
                    self._add(error.tube)
            except (np.linalg.LinAlgError, ModelError) as error:  # the arguments were checked
                failure = f"The computation broke down ({cause(error)})."
            finally:
                if self.task:
                    self.task.clock = self.clock
                self.notes = replace(self.notes, timed_out=self.notes.timed_out or clock.expired)
        self.notes = replace(self.notes, timed_out=self.notes.timed_out or failure == _NO_TIME)
        self._note(what, failure)
        return None

    def _add(self, claim: Region | Tube) -> Reading | None:
        X, steps = self.question.states, self.system.dt is not None
        times = [
            passing_times(part.times, part.center, part.level, X, steps, lambda: self.clock.expired)
            for part in chain(claim)
            if isinstance(part, Tube) and X.size
        ]
        finding = Finding(claim, tuple(times), self.on)
        if reading := read(self.asked, self.asked.cells()[0], finding):
            self.findings.append(finding)
            self.readings.append(reading)
        return reading

    def _note(self, what: str, result: str) -> None:
        self.notes = replace(self.notes, tried=(*self.notes.tried, (what, result)))
