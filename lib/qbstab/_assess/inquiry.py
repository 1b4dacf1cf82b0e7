"""The order in which `assess` tries claims about one run. It decides nothing: the judge does.

1. Simulate, and see whether the run settles, cycles, escapes or does none of these.
2. Unless it escapes, the claims for all time that `all_time.py` lists. A model with conserved
   quantities gets them on the run's level set first.
3. A tube up to t_end, if there is no answer yet or it adds to one. Where it is the cheaper claim,
   it is secured in the course of step 2.
4. Side results.

Each attempt is bounded by counted work, so the order and the results are the same on any machine.
The clock only ends the whole.
"""

from itertools import islice
from math import inf

import numpy as np

from .._base.progress import Clock
from .._check.facts import Attempt
from .._check.matching import is_open
from .._check.question import Cell, Question
from .._model.level_set import LevelSet, level_set_through
from .._model.simulation import simulate
from .._results.region import Region
from .._results.tube import Tube
from .._tubes.fate import escape
from .._tubes.forward import forward_tube
from .._tubes.horizon import LONG, SHORT, escaping_tube, finite_tube, longest_tube, reached
from .._tubes.task import RunTask
from .all_time import AllTime, Options
from .notes import Log, Notes, sampled_run

__all__ = ["Options", "inquire"]

_LARGE = 30  # states, beyond which a simulation may take longer than a short run's tube
_BEYOND = 1.25  # times a tube's length: the pictures show the run go on in what follows


def inquire(
    question: Question,
    cell: Cell,
    options: Options,
    clock: Clock,
    known: tuple[Region | Tube, ...] = (),
) -> tuple[Attempt, Notes]:
    """What was found for a cell that is one model and at most one start.

    `known` are regions and closed tubes from other starts. With them, side results are left out.
    """
    log = Log(question.alone(cell), clock)
    if not _is_known(log, known):
        _Inquiry(log, options, known).pursue()
    findings = tuple(reading.finding for reading in log.readings)
    return Attempt(cell, findings, log.notes.blow_up), log.notes


def _is_known(log: Log, known: tuple[Region | Tube, ...]) -> bool:
    """Whether one of the regions leaves nothing to ask."""
    for region in known if not log.question.outputs else ():
        if isinstance(region, Region) and log.add(region) and log.reaches("converges"):
            return True
        log.readings.clear()
    return False


class _Inquiry:
    def __init__(self, log: Log, options: Options, known: tuple[Region | Tube, ...]) -> None:
        self.log, self.question, self.options, self.known = log, log.question, options, known
        self.given = AllTime(log, options, self.secure)
        self.task, self.is_secured = self.given.task, False

    def pursue(self) -> None:
        log, question, given = self.log, self.question, self.given
        if not self.task and question.x0 is not None and question.t_end < inf:
            log.attempt("Simulating the run", self._simulate_plainly)
        if question.system.n > _LARGE:
            self.secure(inf)
        last = self._for_all_time() if question.endless else given
        if not log.reaches("finite_time") or question.outputs or last is not given:
            self.secure(inf)
        if self.task:
            self._note_run(self.task)
        if question.endless and not self.known:
            last.side_results()

    def secure(self, most: float) -> None:
        """A tube up to t_end, unless the run takes more than so many pieces to get there."""
        log, task, t_end = self.log, self.task, self.question.t_end
        if not task or self.is_secured or t_end == inf:
            return
        curve = [piece for piece in task.run.pieces if piece.t0 < t_end]
        if most < inf and (len(curve) > most or task.run.t < t_end):
            return
        self.is_secured, what = True, f"A tube up to t = {t_end:g}"
        if len(curve) > LONG // 2 and not log.reaches("finite_time"):
            log.prove("A tube for the run's start", lambda: longest_tube(task, curve[:SHORT]))
        proved = log.prove(what, lambda: finite_tube(task, t_end))
        if proved and self.question.outputs and task.input_bound:
            log.prove(f"{what} that is thinner", lambda: reached(forward_tube(task, t_end)))

    def _for_all_time(self) -> AllTime:
        """Returns the search that the answer is from."""
        log, given = self.log, self.given
        given.watch()
        if not given.fate.escape and (level_set := self._level_set()):
            restricted = AllTime(log, self.options, self.secure, level_set)
            restricted.watch()
            restricted.prove()
            if any(r.fate != "finite_time" and (r.held or not self.task) for r in log.readings):
                return restricted
        given.prove(self.known)
        return given

    def _level_set(self) -> LevelSet | None:
        question, near = self.question, self.options.near
        near = np.zeros(question.system.n) if near is None else near
        anchor = np.c_[question.starts, question.states, near][:, 0]
        return level_set_through(question.system, anchor, self.task.run.x if self.task else None)

    def _simulate_plainly(self) -> None:
        """For a model that is too large for tubes."""
        question, signal, clock = self.question, self.question.signal, self.log.clock
        u = signal.final if signal.steady else signal.at
        run = simulate(
            question.system, question.x0, question.t_end, u, until=lambda _: clock.expired
        )
        self.log.keep(run=run, blow_up=run.t[-1] if run.blew_up else None)

    def _note_run(self, task: RunTask) -> None:
        """Keep what the simulation shows. If it escapes, prove how far the model itself goes."""
        log, run, t_end = self.log, task.run, self.question.t_end
        if self.question.endless:
            tubes = (r.claim for r in log.readings if is_open(r.claim))
            t_end = max([t_end, *(_BEYOND * tube.t_end for tube in tubes)])
        if t_end < inf and not self.known:
            log.attempt("Simulating the run", lambda: list(islice(run.advance(t_end), LONG // 2)))
        log.keep(run=sampled_run(task, t_end))
        if (found := escape(run)) and (found.reached or not log.reaches("bounded")):
            log.keep(blow_up=found.t, escape=found.what)
            if not (self.is_secured and run.t < t_end or self.known):  # or that has given it
                log.prove("A tube for as long as the run lasts", lambda: escaping_tube(task))
