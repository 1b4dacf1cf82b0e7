"""The claims for all time about one run, in the order in which they are tried.

1. If the run settles: a quick region, and a tube into it unless x0 is deep inside. If it cycles:
   a closed tube, and a tube into it.
2. If it settles, and that left out the run or the states: a region that is shaped to hold them.
3. With no answer yet: any trapping region, a tube into it, or one that is shaped to hold the run.

Each step searches in the user's norm, and then, if need be, in the run's own units.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from math import inf
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._check.facts import Reading, Verdict
from .._check.ledger import admit
from .._check.matching import chain, restated
from .._model.level_set import LevelSet
from .._model.system import is_quadratic_flow
from .._regions import drafts
from .._regions.task import MODEST, Task
from .._results.region import Region
from .._results.tube import Tube
from .._tubes.backward import fields
from .._tubes.endless import leads_to, tube_into
from .._tubes.fate import Fate
from .._tubes.field import Field
from .._tubes.horizon import LONG
from .._tubes.orbit import closed_tube
from .._tubes.task import RunTask
from ..paper import analytic_radius, lyapunov_pair
from ..paper._stability import require_hurwitz
from .notes import Log

_DEEP = 0.5  # from a higher level in a region, a tube may give x0 a wider margin
_CHEAPER = 3  # a tube up to t_end goes before one for all time that is so many times as long
_MAIN, _SIDE = 3 * MODEST, MODEST / 8  # efforts: for the last hope of an answer, and beside one


class Options(NamedTuple):
    """The arguments of `assess` that steer the search, and are no part of the question."""

    near: Array | None = None
    method: str = "auto"
    objective: str = "ball"


class AllTime:
    """For the given model, or the one `on` a level set.

    `secure(pieces)` proves the run up to t_end first, if that takes no more pieces.
    """

    def __init__(
        self,
        log: Log,
        options: Options,
        secure: Callable[[float], None],
        on: LevelSet | None = None,
    ) -> None:
        self.log, self.secure, self.on, self.objective = log, secure, on, options.objective
        self.question = question = restated(log.question, on) if on else log.question
        self.near = (
            on.coordinates(options.near) if on and options.near is not None else options.near
        )
        system, signal = question.system, question.signal
        self.search = Task(
            system=system,
            u=signal.final,
            norm=question.norm,
            input_bound=question.bound(signal.tail),
            method=options.method,
            clock=log.clock,
            effort=MODEST,
        )
        self.fate, self.task = Fate("has not been simulated"), None
        if question.x0 is not None:
            setting = question.x0, signal, question.input_bound, question.norm, log.clock
            self.task = log.attempt("A tube around the run", lambda: RunTask(system, *setting))

    def watch(self) -> None:
        what, task = "Simulating the run" + " on its level set" * bool(self.on), self.task
        if task and (fate := self.log.attempt(what, lambda: task.fate)):
            self.log.note(what, f"It {fate.seen}.")
            self.fate = fate

    def prove(self, known: tuple[Region | Tube, ...] = ()) -> None:
        log, task, fate, question = self.log, self.task, self.fate, self.question
        X = np.c_[question.starts, question.states] if question.signal.steady else question.states
        cover, wanted = X if X.size else None, "the given states" if question.states.size else "x0"
        goal: Verdict = "bounded" if question.input_bound else "cycles"
        center = fate.equilibrium if task else self._stable()
        if fate.escape and fate.escape.reached:
            return
        for then in known:
            if task and leads_to(task, fate, then) and not log.reaches(goal):
                self._enter(log.add(then), None)
        if fate.cycle and task:
            for field in self._until(goal):
                self.secure(len(task.run.pieces) / _CHEAPER)
                make = partial(closed_tube, task, fate.cycle, field)
                self._enter(log.prove("A closed tube around the cycle", make, self.on), field)
        if center is not None:
            self._keep(center)
            for field in self._until(goal) if task else ():
                quick = self.search.method == "auto" and not question.input_bound
                find = drafts.quick_region if quick else drafts.best_region
                self._region("A region around the equilibrium", field, find, equilibrium=center)
            objective = self.objective if cover is None else "ball"
            what = f"A region shaped to hold {wanted}" if X.size else "A larger region"
            for field in self._until(goal):
                self.secure(LONG / 2)
                options = {"equilibrium": center, "objective": objective, "cover": cover}
                self._region(what, field, drafts.best_region, _MAIN, **options)
        for field in self._until("bounded"):
            self._region("A trapping region", field, drafts.trapping_region)
        for field in self._until("bounded") if question.signal.steady and X.size else ():
            self.secure(LONG / 2)
            what = f"A trapping region shaped to hold {wanted}"
            self._region(what, field, drafts.trapping_region, cover=cover)

    def side_results(self) -> None:
        """What adds to the answer, or stands in for one."""
        log, question, system = self.log, self.question, self.question.system
        center = self._stable() if self.fate.equilibrium is None else self.fate.equilibrium
        search, lasts = (
            replace(self.search, effort=_SIDE),
            [chain(r.claim)[-1] for r in log.readings],
        )
        is_global = any(isinstance(last, Region) and last.rho == inf for last in lasts)
        if log.reaches("cycles") and not is_global:  # that says what a small basin cannot
            log.prove("A trapping region", lambda: drafts.trapping_region(search), self.on)
        if center is not None and self.task and self.fate.equilibrium is None:
            own = partial(drafts.best_region, search, center, self.objective)
            log.prove("The equilibrium's own region", own, self.on)
        if question.x0 is None and center is not None and is_quadratic_flow(system) and not self.on:
            log.attempt("The paper's radii", lambda: self._classical(center))
        if question.input_bound and not (self.task and log.reaches("bounded")):
            largest = partial(drafts.largest_input, self.search, near=center)
            if found := log.attempt("The largest input bound", largest):
                log.keep(max_input=found[0])

    def _until(self, goal: Verdict) -> Iterator[Field | None]:
        """The model in each norm to search in, for as long as the goal is not reached."""
        each = fields(self.task) if self.task else [None]
        return takewhile(lambda _: not self.log.reaches(goal), each)

    def _region(
        self,
        what: str,
        field: Field | None,
        find: Callable[..., Region],
        effort: float = MODEST,
        **options: Any,
    ) -> None:
        own = field and self.task and field is not self.task.field
        search = replace(self.search, effort=effort, measure=field.norm if field and own else None)
        self._enter(self.log.prove(what, lambda: find(search, **options), self.on), field)

    def _enter(self, reading: Reading | None, field: Field | None) -> None:
        """A tube from x0 into the claim, where that can add to it."""
        if not (reading and (task := self.task)):
            return
        then, asked = reading.claim, self.log.question
        # Outputs are bounded well only once the run has had as long again to close in.
        earliest = 2 * task.run.t if asked.outputs and asked.t_end == inf else 0.0
        if isinstance(then, Region):
            end = task.run.x if self.fate.equilibrium is None else self.fate.equilibrium
            deep = reading.verdict != "not_certified" and then.level(task.x0) < _DEEP
            if not then.contains(end) or (
                deep and not (earliest and self.fate.equilibrium is not None)
            ):
                return
        what = f"A tube from x0 into the {'region' if isinstance(then, Region) else 'closed tube'}"
        self.log.prove(what, lambda: tube_into(task, then, field or task.field, earliest), self.on)

    def _stable(self) -> Array | None:
        """The equilibrium that Newton's method reaches from `near`, if it is stable."""

        def find() -> Array:
            self._keep(center := self.search.system.equilibrium(self.near, self.search.u))
            require_hurwitz(self.search.system.shifted(center, self.search.u))
            return center

        return self.log.attempt("A stable equilibrium", find)

    def _keep(self, center: Array) -> None:
        self.log.keep(equilibrium=self.on.states(center) if self.on else center)

    def _classical(self, center: Array) -> None:
        system, u, Q = self.search.system, self.search.u, np.eye(len(center))
        self.log.keep(analytic=analytic_radius(system, Q, near=center, u=u))
        search = replace(self.search, method="paper", input_bound=0.0, effort=_MAIN)
        paper = drafts.region_of(search, center, lyapunov_pair(system.shifted(center, u), Q).P)
        self.log.keep(paper=paper if admit(paper) else None)
