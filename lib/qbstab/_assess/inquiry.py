"""The order in which `assess` tries claims about one run. It decides nothing: the judge does.

1. Simulate, and see whether the run settles, cycles, escapes or does none of these.
2. If it cycles: a closed tube. If it settles: a quick region, and then one that is shaped to hold
   x0 and the states. With no answer yet: a trapping region, likewise. Each gets a tube into it.
3. A tube up to t_end, if there is no answer yet or it adds to one. Where it is the cheaper claim,
   it is secured in the course of step 2.
4. Side results.

A model with conserved quantities takes steps 1 and 2 on the run's level set first. Each attempt is
bounded by counted work, so the results are the same on any machine. The clock only ends the whole.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile
from math import inf
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.progress import Clock
from .._check.facts import Attempt, Reading, Verdict
from .._check.ledger import admit
from .._check.matching import chain, is_open, restated
from .._check.question import Cell, Question
from .._model.level_set import LevelSet, level_set_through
from .._model.simulation import simulate
from .._model.system import is_quadratic_flow
from .._regions import drafts
from .._regions.task import MODEST, Task
from .._results.region import Region
from .._results.tube import Tube
from .._tubes.backward import fields, leads_to, tube_into
from .._tubes.fate import Fate, escape
from .._tubes.field import Field
from .._tubes.forward import forward_tube, kind_of
from .._tubes.horizon import LONG, SHORT, escaping_tube, finite_tube, longest_tube, reached
from .._tubes.orbit import closed_tube
from .._tubes.task import RunTask
from ..paper import analytic_radius, lyapunov_pair
from ..paper._stability import require_hurwitz
from .notes import Log, Notes, sampled_run

Known = tuple[Region | Tube, ...]

_MAIN, _SIDE = 3 * MODEST, MODEST / 16  # efforts: for the best hope of an answer, and beside one
_ASIDE = 600  # pieces: the work that an escape after the horizon is worth
_DEEP = 0.5  # from a higher level in a region, a tube may give x0 a wider margin
_CHEAPER = 3  # a tube up to t_end goes before one for all time that is so many times as long
_LARGE = 30  # states, beyond which it also goes before the simulation of all time
_BEYOND = 1.25  # times a tube's length: the pictures show the run go on in what follows


class Options(NamedTuple):
    """The arguments of `assess` that steer the search, and are no part of the question."""

    near: Array | None = None
    method: str = "auto"
    objective: str = "ball"
    refuted: bool = False  # whether a run is known to break a limit, so that none is looked for


def inquire(
    question: Question, cell: Cell, options: Options, clock: Clock, known: Known = ()
) -> tuple[Attempt, Notes]:
    """What was found for a cell that is one model and at most one start.

    `known` are regions and closed tubes from other starts. With them, side results are left out.
    """
    log = Log(question.alone(cell), clock)
    for claim in known if not question.outputs else ():
        log.add(claim)
    log.readings = [reading for reading in log.readings if reading.verdict == "converges"]
    if not log.readings:
        _Inquiry(log, options).pursue(known)
    findings = tuple(reading.finding for reading in log.readings)
    return Attempt(cell, findings, log.notes.blow_up), log.notes


class _Inquiry:
    """About the given model, or about the one `on` a level set of the `given` inquiry's."""

    def __init__(
        self,
        log: Log,
        options: Options,
        on: LevelSet | None = None,
        given: "_Inquiry | None" = None,
    ) -> None:
        self.log, self.options, self.on, self.given = log, options, on, given or self
        self.question = question = restated(log.question, on) if on else log.question
        system, signal, norm = question.system, question.signal, question.norm
        setting = signal.final, norm, question.bound(signal.tail), options.method
        self.search = Task.checked(system, *setting, clock=log.clock, effort=MODEST)
        self.fate, self.task, self.is_secured = Fate("was not simulated"), None, False
        if (x0 := question.x0) is not None:
            make = partial(RunTask, system, x0, signal, question.input_bound, norm, log.clock)
            self.task = log.attempt("A tube around the run", make)

    def pursue(self, known: Known) -> None:
        log, question, last = self.log, self.question, self
        if question.system.n > _LARGE:
            self.secure()
        if question.endless:
            self.watch()
            if not self.fate.escape and (restricted := self._on_level_set()):
                restricted.watch()
                restricted.for_all_time(())
                lasting = (r for r in log.readings if r.fate != "finite_time")
                last = restricted if any(r.held or not self.task for r in lasting) else self
            if last is self and not (self.fate.escape and self.fate.escape.reached):
                self.for_all_time(known)
        if not log.reaches("finite_time") or question.outputs or last is not self:
            self.secure()
        self._keep_run(bool(known))
        if question.endless and not known:
            last.side_results()

    def watch(self) -> None:
        what, task = "Simulating the run" + " on its level set" * bool(self.on), self.task
        if task and (fate := self.log.attempt(what, lambda: task.fate)):
            self.log.note(what, f"It {fate.seen}.")
            self.fate = fate

    def secure(self, most: float = inf) -> None:
        """A tube up to t_end, unless the run takes more than so many pieces to get there."""
        log, task, t_end = self.log, self.task, self.question.t_end
        if not task or self.is_secured or t_end == inf:
            return
        curve = [piece for piece in task.run.pieces if piece.t0 < t_end]
        if most < (len(curve) if task.run.t >= t_end else inf):
            return
        self.is_secured, what = True, f"A tube up to t = {t_end:g}"
        if len(curve) > LONG and not log.reaches("finite_time"):  # in case the time runs out
            log.prove(
                "A tube for the run's start",
                partial(longest_tube, task, curve[:SHORT]),
            )
        proved = log.prove(what, partial(finite_tube, task, t_end))
        if proved and self.question.outputs and task.input_bound:
            log.prove(f"{what} that is thinner", lambda: reached(forward_tube(task, t_end)))

    def for_all_time(self, known: Known) -> None:
        log, task, fate, question = self.log, self.task, self.fate, self.question
        X = np.c_[question.starts, question.states] if question.signal.steady else question.states
        wanted = "the given states" if question.states.size else "x0"
        goal: Verdict = "bounded" if question.input_bound else "cycles"
        for then in known:
            if task and not log.reaches(goal) and leads_to(task, fate, then):
                self._enter(log.add(then), task.field)
        if task and fate.cycle:
            for field in takewhile(lambda _: not log.reaches(goal), fields(task)):
                self.given.secure(len(task.run.pieces) / _CHEAPER)
                make = partial(closed_tube, task, fate.cycle, field)
                self._enter(log.prove("A closed tube around the cycle", make, self.on), field)
        if (center := fate.equilibrium if task else self._stable()) is not None:
            log.keep(equilibrium=self.on.states(center) if self.on else center)
            best = partial(drafts.best_region, equilibrium=center)
            if task:
                cheap = self.options.method == "auto" and not question.input_bound
                first = partial(drafts.quick_region, equilibrium=center) if cheap else best
                self._regions("A region around the equilibrium", goal, first)
            aim = (
                partial(best, cover=X)
                if X.size
                else partial(best, objective=self.options.objective)
            )
            what = f"A region shaped to hold {wanted}" if X.size else "The largest region"
            self._regions(what, goal, aim, _MAIN)
        self._regions("A trapping region", "bounded", drafts.trapping_region)
        if question.signal.steady and X.size and not fate.escape:
            shaped = partial(drafts.trapping_region, cover=X)
            self._regions(f"A trapping region shaped to hold {wanted}", "bounded", shaped)

    def side_results(self) -> None:
        log, question, settles = self.log, self.question, self.fate.equilibrium is not None
        center = self.fate.equilibrium if settles else self._stable()
        search, ends = (
            replace(self.search, effort=_SIDE),
            [chain(r.claim)[-1] for r in log.readings],
        )
        if log.reaches("cycles") and all(getattr(end, "rho", 0) < inf for end in ends):
            log.prove("A trapping region", partial(drafts.trapping_region, search), self.on)
        if center is not None and self.task and not settles:
            own = partial(drafts.best_region, search, center, self.options.objective)
            log.prove("The equilibrium's own region", own, self.on)
        if center is not None and question.x0 is None and is_quadratic_flow(question.system):
            log.attempt("The paper's radii", partial(self._classical, center))
        if question.input_bound and not (self.task and log.reaches("bounded")):
            largest = partial(drafts.largest_input, self.search, near=center)
            log.keep(max_input=log.attempt("The largest input bound", lambda: largest()[0]))

    def _regions(
        self, what: str, goal: Verdict, find: Callable[[Task], Region], effort: float = MODEST
    ) -> None:
        """A region and a tube into it, in each norm to search in, until the goal is reached."""
        each: Iterator[Field | None] = fields(self.task) if self.task else iter([None])
        for index, field in enumerate(takewhile(lambda _: not self.log.reaches(goal), each)):
            if effort > MODEST:
                self.given.secure(LONG / 2)
            measure = field.norm if field and index else None
            make = partial(find, replace(self.search, effort=effort, measure=measure))
            self._enter(self.log.prove(what, make, self.on), field)

    def _enter(self, reading: Reading | None, field: Field | None) -> None:
        """A tube from x0 into the claim, where that can add to it."""
        if not (reading and field and (task := self.task)):
            return
        then, asked, center = reading.claim, self.log.question, self.fate.equilibrium
        # Outputs are bounded well only once the run has had as long again to close in.
        closes_in = asked.outputs and asked.t_end == inf and (center is not None or self.fate.cycle)
        if isinstance(then, Region):
            deep = reading.verdict != "not_certified" and then.level(task.x0) < _DEEP
            if not then.contains(task.run.x if center is None else center) or (
                deep and not closes_in
            ):
                return
        make = partial(tube_into, task, then, field, 2 * task.run.t if closes_in else 0.0)
        self.log.prove(f"A tube from x0 into the {kind_of(then)}", make, self.on)

    def _on_level_set(self) -> "_Inquiry | None":
        question, near = self.question, self.options.near
        guess = np.zeros(question.system.n) if near is None else near
        anchor = np.c_[question.starts, question.states, guess][:, 0]
        on = level_set_through(question.system, anchor, self.task.run.x if self.task else None)
        near = on.coordinates(near) if on and near is not None else None
        return _Inquiry(self.log, self.options._replace(near=near), on, self) if on else None

    def _stable(self) -> Array | None:
        """The equilibrium that Newton's method reaches from `near`, if it is stable."""

        def find() -> Array:
            center = self.search.system.equilibrium(self.options.near, self.search.u)
            self.log.keep(equilibrium=self.on.states(center) if self.on else center)
            require_hurwitz(self.search.system.shifted(center, self.search.u))
            return center

        return self.log.attempt("A stable equilibrium", find)

    def _classical(self, center: Array) -> None:
        system, u, Q = self.search.system, self.search.u, np.eye(len(center))
        self.log.keep(analytic=analytic_radius(system, Q, near=center, u=u))
        search = replace(self.search, method="paper", input_bound=0.0, effort=_MAIN)
        paper = drafts.region_of(search, center, lyapunov_pair(system.shifted(center, u), Q).P)
        self.log.keep(paper=paper if admit(paper) else None)

    def _keep_run(self, briefly: bool) -> None:
        """What the simulation shows. If it escapes, prove how far the model itself goes."""
        log, question, task, t_end = self.log, self.question, self.task, self.question.t_end
        if not task:
            if question.x0 is not None and t_end < inf:  # the model is too large for tubes
                u = question.signal.final if question.signal.steady else question.signal.at
                make = partial(simulate, question.system, question.x0, t_end, u)
                if plain := log.attempt(
                    "Simulating", lambda: make(until=lambda _: log.clock.expired)
                ):
                    log.keep(run=plain, blow_up=plain.t[-1] if plain.blew_up else None)
            return
        lasting = (r.claim for r in log.readings if is_open(r.claim) and r.fate != "finite_time")
        drawn = max([t_end, *(_BEYOND * tube.t_end for tube in lasting if question.endless)])
        if drawn < inf and not briefly:
            log.attempt("Simulating", lambda: list(islice(task.run.advance(drawn), LONG // 2)))
        log.keep(run=sampled_run(task, drawn))
        if (found := escape(task.run)) and (found.reached or not log.reaches("bounded")):
            log.keep(blow_up=found.t, escape=found.what)
            if not (briefly or task.run.t < t_end < inf):  # the attempt at t_end has given it
                most = _ASIDE if log.reaches("finite_time") else inf
                log.prove("A tube for as long as the run lasts", partial(escaping_tube, task, most))
