"""The order in which `assess` tries claims about one cell. It decides nothing: the judge does.

1. Simulate, and see whether the run settles, cycles, escapes or does none of these.
2. Look for a goal, and a tube into it. If the run cycles: a closed tube. If it settles: a quick
   region, then one shaped to hold x0 and the states. With no answer yet: a trapping region.
3. A tube up to t_end, if there is no answer yet or it adds to one. Where it is the cheaper claim,
   it is secured in the course of step 2.
4. Side results.

Each attempt is bounded by counted work, so the results are the same on any machine. The clock only
ends the whole.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._check.judge import Reading, Verdict
from .._check.ledger import admit
from .._check.matching import chain, is_open, restated
from .._check.question import Question
from .._model.level_set import LevelSet, level_set_through
from .._model.simulation import simulate
from .._model.system import is_quadratic_flow
from .._regions import drafts
from .._regions.task import MODEST, Task
from .._results.claim import Region, Tube
from .._results.words import as_given
from .._tubes.backward import closed_tube, fields, leads_to, tube_into
from .._tubes.fate import Fate, escape
from .._tubes.field import Field
from .._tubes.forward import forward_tube, kind_of
from .._tubes.horizon import LONG, SHORT, escaping_tube, finite_tube, longest_tube
from .._tubes.task import RunTask
from ..paper import analytic_radius, lyapunov_pair
from ..paper._lyapunov import require_hurwitz
from .notes import Log, sampled_run

Goals = tuple[Region | Tube, ...]  # regions and closed tubes that the model's other cells end in

_MAIN, _SIDE = 3 * MODEST, MODEST / 16  # efforts: for the best hope of an answer, and a faint one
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


def inquire(log: Log, options: Options, known: Goals = ()) -> None:
    """For a cell that is one model and at most one start. With `known` goals, no side results."""
    question = log.question.alone(log.cell)
    for goal in () if question.outputs else known:
        log.add(goal)
    log.readings = [reading for reading in log.readings if reading.verdict == "converges"]
    if log.readings:
        return
    given = Inquiry(log, question, options)
    if question.system.n > _LARGE:
        given.secure()
    restricted = given.on_level_set() if question.endless else None
    if question.endless and not restricted:
        given.for_all_time(known)
    if restricted or question.outputs or not log.reaches("finite_time"):
        given.secure()
    given.keep_run(briefly=bool(known))
    if question.endless and not known:
        (restricted or given).side_results()


class Inquiry:
    """The `question` is about one run: the cell's own, its middle, or that `on` its level set."""

    def __init__(
        self, log: Log, question: Question, options: Options, on: LevelSet | None = None
    ) -> None:
        """`search` is the task for regions, and `task` that for tubes, if the run can have any."""
        self.log, self.question, self.options, self.on = log, question, options, on
        signal = question.signal
        setting = signal.final, question.norm, question.bound(signal.tail), options.method
        self.search = Task.checked(question.system, *setting, clock=log.clock, effort=MODEST)
        self.task = None
        if question.x0 is not None:
            self.task = log.attempt("A tube around the run", partial(RunTask, question, log.clock))
        self.lacks_horizon = question.t_end < inf and not on  # that tube is about the given model

    @cached_property
    def fate(self) -> Fate:
        what = "Simulating the run on its level set" if self.on else "Simulating the run"
        task = self.task
        if task and (fate := self.log.attempt(what, lambda: task.fate)):
            self.log.note(what, f"It {fate.seen}.")
            return fate
        return Fate("was not simulated")

    def secure(self, most: float = inf) -> None:
        """Prove a tube up to t_end, once, unless the run takes over `most` pieces to get there."""
        log, task, t_end = self.log, self.task, self.question.t_end
        if not (task and self.lacks_horizon):
            return
        curve = [piece for piece in task.run.pieces if piece.t0 < t_end]
        if most < (len(curve) if task.run.t >= t_end else inf):
            return
        self.lacks_horizon, what = False, f"A tube up to t = {as_given(t_end)}"
        if len(curve) > LONG and not log.reaches("finite_time"):  # in case the time runs out
            log.prove("A tube for the run's start", partial(longest_tube, task, curve[:SHORT]))
        proved = log.prove(what, partial(finite_tube, task, t_end))
        if proved and self.question.outputs and task.input_bound:
            log.prove(f"{what} that is thinner", partial(forward_tube, task, t_end))

    def for_all_time(self, known: Goals) -> None:
        """Step 2, with the `known` goals first. X holds the states that a region should cover."""
        task, fate, question = self.task, self.fate, self.question
        if fate.escape and fate.escape.reached:
            return
        X = np.c_[question.starts, question.states] if question.signal.steady else question.states
        wanted = "the given states" if question.states.size else "x0"
        aim: Verdict = "bounded" if question.input_bound else "cycles"
        for goal in known:
            if task and not self.is_done(aim) and leads_to(task, fate, goal):
                self.enter(self.log.add(goal))
        if task and fate.cycle:
            for field in fields(task):
                if not self.is_done(aim):
                    self.secure(len(task.run.pieces) / _CHEAPER)
                    make = partial(closed_tube, task, fate.cycle, field)
                    self.enter(self.log.prove("A closed tube", make, self.on), field)
        if (center := fate.equilibrium if task else self._stable()) is not None:
            self._keep_equilibrium(center)
            best = partial(drafts.best_region, equilibrium=center)
            if task:
                quick = partial(drafts.quick_region, equilibrium=center)
                cheap = self.options.method == "auto" and not question.input_bound
                self._regions("A region around the equilibrium", aim, quick if cheap else best)
            if X.size:
                self._regions(f"A region to hold {wanted}", aim, partial(best, cover=X), _MAIN)
            else:
                largest = partial(best, objective=self.options.objective)
                self._regions("The largest region", aim, largest, _MAIN)
        effort = _SIDE if fate.escape else MODEST
        self._regions("A trapping region", "bounded", drafts.trapping_region, effort)
        if question.signal.steady and X.size and not fate.escape:
            shaped = partial(drafts.trapping_region, cover=X)
            self._regions(f"A trapping region to hold {wanted}", "bounded", shaped)

    def is_done(self, aim: Verdict) -> bool:
        return self.log.reaches(aim)

    def enter(self, goal: Reading | None, field: Field | None = None) -> None:
        """A tube from x0 into the goal, if the run seems to end there."""
        if goal and (task := self.task):
            end = task.run.x if self.fate.equilibrium is None else self.fate.equilibrium
            if isinstance(goal.claim, Tube) or goal.claim.contains(end):
                self.lead_into(goal, task, field or task.field)

    def lead_into(self, goal: Reading, task: RunTask, field: Field) -> None:
        """Prove a tube into the goal, unless x0 is deep in it.

        Outputs are bounded well only once the run has had as long again to close in.
        """
        then, asked, fate = goal.claim, self.log.question, self.fate
        is_attracted = fate.equilibrium is not None or fate.cycle
        closes_in = asked.outputs and asked.t_end == inf and is_attracted
        answers = isinstance(then, Region) and goal.verdict != "not_certified"
        if closes_in or not (answers and then.level(task.x0) < _DEEP):
            make = partial(tube_into, task, then, field, 2 * task.run.t if closes_in else 0.0)
            self.log.prove(f"A tube from x0 into the {kind_of(then)}", make, self.on)

    def on_level_set(self) -> "Inquiry | None":
        """Step 2 on the level set of what the model conserves: that inquiry, if it succeeds."""
        log, question, near = self.log, self.question, self.options.near
        if self.fate.escape:
            return None
        guess = np.zeros(question.system.n) if near is None else near
        anchor = np.c_[question.starts, question.states, guess][:, 0]
        end = self.task.run.x if self.task else None
        if not (on := level_set_through(question.system, anchor, end)):
            return None
        self.secure(LONG / 2)
        options = self.options._replace(near=None if near is None else on.coordinates(near))
        restricted = Inquiry(log, restated(question, on), options, on)
        restricted.for_all_time(())
        lasting = (r for r in log.readings if r.fate != "finite_time")
        return restricted if any(r.held or not self.task for r in lasting) else None

    def aside(self, what: str, find: Callable[[Task], Region]) -> Reading | None:
        """A region that is worth only a little work."""
        return self.log.prove(what, partial(find, replace(self.search, effort=_SIDE)), self.on)

    def side_results(self) -> None:
        """Step 4: a wider region, the equilibrium's own, the paper's radii, the largest input."""
        log, question, settles = self.log, self.question, self.fate.equilibrium is not None
        center = self.fate.equilibrium if settles else self._stable()
        is_global = any(getattr(chain(r.claim)[-1], "rho", 0) == inf for r in log.readings)
        can_widen = log.reaches("cycles") and not is_global
        if can_widen:
            self.aside("Another trapping region", drafts.wider_region)
        if center is not None and self.task and (can_widen or not settles):
            own = partial(drafts.best_region, equilibrium=center, objective=self.options.objective)
            self.aside("The equilibrium's own region", own)
        is_papers = is_quadratic_flow(question.system) and not self.on
        if center is not None and question.x0 is None and is_papers:
            log.attempt("The paper's radii", partial(self._keep_radii, center))
        if question.input_bound and not (self.task and log.reaches("bounded")):
            largest = partial(drafts.largest_input, self.search, near=center)
            log.notes.max_input = log.attempt("The largest input bound", lambda: largest()[0])

    def keep_run(self, briefly: bool) -> None:
        """What the simulation shows. If it escapes, prove how far the model itself goes."""
        log, question, task, t_end = self.log, self.question, self.task, self.question.t_end
        if not task:
            if question.x0 is not None and t_end < inf:  # the model is too large for tubes
                u = question.signal.final if question.signal.steady else question.signal.at
                make = partial(simulate, question.system, question.x0, t_end, u)
                run = log.attempt("Simulating", partial(make, until=lambda _: log.clock.expired))
                log.notes.run = run
                log.notes.blow_up = run.t[-1] if run and run.blew_up else None
            return
        lasting = (r.claim for r in log.readings if is_open(r.claim) and r.fate != "finite_time")
        drawn = max([t_end, *(_BEYOND * tube.t_end for tube in lasting)])
        if drawn < inf and not briefly:
            log.attempt("Simulating", lambda: list(islice(task.run.advance(drawn), LONG // 2)))
        log.notes.run = sampled_run(task, drawn) if task.run.pieces else None
        if (found := escape(task.run)) and (found.reached or not log.reaches("bounded")):
            log.notes.blow_up, log.notes.escape = found.t, found.what
            if not (briefly or task.run.t < t_end < inf):  # the attempt at t_end has given it
                most = _ASIDE if log.reaches("finite_time") else inf
                log.prove("A tube along the escape", partial(escaping_tube, task, most))

    def _regions(
        self, what: str, aim: Verdict, find: Callable[[Task], Region], effort: float = MODEST
    ) -> None:
        """A region and a tube into it, in each norm to search in, until the aim is reached.

        The user's norm comes first. The run's own units follow as the search's `measure`, so that
        a poor choice of units costs no proof.
        """
        for index, field in enumerate(fields(self.task) if self.task else [None]):
            if self.is_done(aim):
                return
            if effort > MODEST:
                self.secure(LONG / 2)
            measure = field.norm if field and index else None
            search = replace(self.search, effort=effort, measure=measure)
            self.enter(self.log.prove(what, partial(find, search), self.on), field)

    def _stable(self) -> Array | None:
        """The equilibrium that Newton's method reaches from `near`, if it is stable."""

        def find() -> Array:
            center = self.search.system.equilibrium(self.options.near, self.search.u)
            self._keep_equilibrium(center)
            require_hurwitz(self.search.system.shifted(center, self.search.u))
            return center

        return self.log.attempt("A stable equilibrium", find)

    def _keep_equilibrium(self, center: Array) -> None:
        self.log.notes.equilibrium = self.on.states(center) if self.on else center

    def _keep_radii(self, center: Array) -> None:
        system, u, Q = self.search.system, self.search.u, np.eye(len(center))
        self.log.notes.analytic = analytic_radius(system, Q, near=center, u=u)
        search = replace(self.search, method="paper", input_bound=0.0, effort=_MAIN)
        paper = drafts.region_of(search, center, lyapunov_pair(system.shifted(center, u), Q).P)
        self.log.notes.paper = paper if admit(paper) else None
