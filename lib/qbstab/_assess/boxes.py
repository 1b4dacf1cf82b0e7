"""The search for one cell that is a box of starts, a range of a family, or both.

It also guesses which side is best halved, if the cell fails or its bounds are too wide.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from math import inf
from typing import Any

import numpy as np

from .._base import bernstein
from .._base.arrays import Array
from .._base.progress import Clock
from .._check.enclosure import TINY
from .._check.facts import VERDICTS, Attempt, Finding, Part
from .._check.judge import rule
from .._check.matching import chain
from .._check.question import Cell, Question
from .._model.family import Family, lifted
from .._model.system import QBSystem
from .._regions.drafts import family_region, trapping_region
from .._regions.task import MODEST, Task
from .._results.region import Region
from .._results.tube import Tube
from .._tubes.backward import fields
from .._tubes.curve import TOLERANCE
from .._tubes.fate import escape
from .._tubes.forward import forward_tube, kind_of
from .._tubes.horizon import reached
from .._tubes.outlook import Outlook
from .._tubes.task import RunTask
from .inquiry import Options, inquire
from .notes import Log, Notes

_THINNEST = 2.0**-10  # of a side: no cell is halved beyond
_IN_PHASE = 2.0**-3  # of a box: if that misses a closed tube, halving would take too many cells
_MOST_PIECES = 20_000  # of a cell's tube
_COARSEST, _OF_SIDES = 1e-7, 1e-5  # a curve's tolerance, against its states and its box's sides
_DECAYS = 5  # times the slowest mode's time: offsets from an equilibrium are then below 1%
_CORNERS = 4  # of a cell that are simulated, for the bounds that seem most in excess
_SAMPLES = np.linspace(0, 1, 33)  # of each piece of a run


@dataclass(eq=False)
class Leaf:
    """What was found for a cell, what the judge says of it, and guesses for further work.

    to_prove, to_sharpen: the side to halve for a stronger verdict or bounds, if that may help.
    middle_fails: whether even a thin box around the cell's middle has no claim.
    sampled (q, 2), witness: the outputs' extremes in some runs, and a run that breaks a limit.
    goals: regions and closed tubes that may serve the model's other cells.
    """

    attempt: Attempt
    part: Part
    notes: Notes
    to_prove: int | None = None
    to_sharpen: int | None = None
    middle_fails: bool = False
    sampled: Array | None = None
    witness: Attempt | None = None
    goals: tuple[Region | Tube, ...] = ()


def goals_in(part: Part) -> tuple[Any, ...]:
    """What the cell's runs end in on the model itself, from the strongest."""
    lasting = [r for r in part.readings if r.verdict in VERDICTS[2:] and not r.finding.level_set]
    lasting.sort(key=lambda reading: -VERDICTS.index(reading.verdict))
    return tuple(dict.fromkeys(chain(reading.claim)[-1] for reading in lasting))


class BoxSearch:
    """`before` was found for this cell, or for the one that it is half of."""

    def __init__(self, question: Question, cell: Cell, before: Leaf | None, clock: Clock) -> None:
        self.question, self.cell, self.box = question, cell, question.box(cell)
        self.model, self.log = question.models[cell.model], Log(replace(question, only=cell), clock)
        self.is_whole, self.is_doubted = not before, not before or before.middle_fails
        self.lasts = before is not None and before.part.verdict in VERDICTS[2:]
        if before and before.attempt.cell == cell:
            self.log.readings, self.log.notes = list(before.part.readings), before.notes
        self.outlook: Outlook | None = None  # of the latest tube
        self.goals: tuple[Region | Tube, ...] = ()
        self.settled = 0.0  # when the runs are at rest, if the one from the middle settles
        self.scores: Array = np.zeros(len(cell.low))  # of the sides, for halving after a failure
        self.middle_fails = False

    def leaf(self, options: Options, known: tuple[Region | Tube, ...], forever: bool) -> Leaf:
        """For the horizon, or `forever`. `known` are the goals of the model's other cells."""
        log, t_end, forever = self.log, self.question.t_end, forever or self.lasts
        if self.cell.start is not None and t_end < inf and not log.reaches("finite_time"):
            self._tube(f"A tube up to t = {t_end:g}", t_end)
        if forever and known and (log.readings or not self.question.outputs):
            log.add(known[0])  # the strongest of the first cell's goals, which may hold this one
        # One region may hold all of a box that would need many tubes.
        stuck = self.question.endless and self.is_whole and not log.readings
        if (forever or stuck) and not log.reaches("bounded"):
            find = self._goal_of_range if isinstance(self.model, Family) else self._goals_of_middle
            for goal in log.attempt("A claim for all time", lambda: find(options, known)) or ():
                self._enter(goal)
        attempt = Attempt(
            self.cell,
            tuple(r.finding for r in log.readings if r.verdict != VERDICTS[0]),
            log.notes.blow_up,
        )
        part = rule(self.question, attempt)
        side = None if log.reaches("bounded") else self._side(self.scores)
        leaf = Leaf(
            attempt, part, log.notes, side, middle_fails=self.middle_fails, goals=self.goals
        )
        if self.question.outputs and self.outlook and not (part.within_limits or options.refuted):
            log.attempt("Sampling the outputs", lambda: self._sample(leaf))
        return leaf

    def _goals_of_middle(self, options: Options, known: tuple[Region | Tube, ...]) -> list[Any]:
        """What the run from the middle of the box ends in, from the strongest."""
        alone, x0 = self.question.alone(self.cell), self.box.middle.mid[:, None]
        middle = replace(alone, starts=x0, spread=0 * alone.spread, t_end=inf, outputs=None)
        attempt, notes = inquire(middle, middle.cells()[0], options, self.log.clock, known)
        part = rule(middle, attempt)
        if part.verdict == "converges" and notes.run:
            self._note_rest(middle.system, notes.equilibrium, notes.run.t[-1])
        self.goals = goals_in(part)
        if not self.goals:
            self.log.note("The run from the middle", "".join(text for _, text in notes.tried[:1]))
            self._note_blow_up(notes.blow_up, notes.escape)
        return list(self.goals)

    def _goal_of_range(self, options: Options, known: object) -> list[Any]:
        """A region for all of the cell's weights. If only the middle has one, they are too many."""
        question, family, log, n = self.question, self.model, self.log, len(self.question.spread)
        assert isinstance(family, Family)
        center, measure, (x0, w) = options.near, None, np.split(self.box.middle.mid, [n])
        if self.cell.start is not None:
            task = RunTask(family.at(w), x0, question.signal, 0.0, question.norm, log.clock)
            log.note("The run from the middle", f"It {task.fate.seen}.")
            if found := task.fate.escape:
                self._note_blow_up(found.t, found.what)
                return []
            center, measure = task.fate.equilibrium, [*fields(task)][-1].norm
            self._note_rest(task.system, center, task.run.t)
        setting = question.signal.final, question.norm, question.bound(question.signal.tail)
        search = Task.checked(family, *setting, clock=log.clock, effort=MODEST, measure=measure)

        def region(weights: Array) -> Region:
            if (center is not None or self.cell.start is None) and not question.states.size:
                return family_region(search, family, weights, center)
            cover = question.states if question.states.size else None
            return trapping_region(search.over(family, weights), near=center, cover=cover)

        weights = np.array([self.cell.low, self.cell.high])[:, n:]
        if goal := log.attempt("A region for the whole range", lambda: region(weights)):
            return [goal]
        if log.attempt("A region for its middle", lambda: region(np.array([w, w]))):
            self.scores = np.r_[np.zeros(n), weights[1] - weights[0]]
        return []

    def _enter(self, goal: Region | Tube) -> None:
        """A region bounds outputs over a whole ellipsoid, so a tube follows them to their rest."""
        log, what = self.log, f"A tube into the {kind_of(goal)}"
        if log.reaches("bounded"):
            return
        unbounded = self.question.outputs and not log.reaches("finite_time")
        log.add(goal)
        if unbounded and self.settled:
            self._tube(what, min(self.settled, self.question.t_end), goal)
        if self.cell.start is not None and not log.reaches("bounded"):
            self._tube(what, 0.0, goal)

    def _tube(self, what: str, t_end: float, then: Region | Tube | None = None) -> None:
        """If it fails, a thin one is tried too, unless that of a larger cell has held."""

        def reach(half: Array) -> Tube:
            self.task = self._task(self.box.middle.mid, half)
            found = forward_tube(self.task, t_end, half, then, most=_MOST_PIECES, partial=False)
            self.outlook = found.outlook if half is self.box.half else self.outlook
            return reached(found)

        if self.log.prove(what, lambda: reach(self.box.half)) or not self.outlook:
            return
        self.scores = self.outlook.feeds(self.task.field)
        if self.task.run.blow_up is not None and (found := escape(self.task.run)):
            self._note_blow_up(found.t, found.what)
        elif self.is_doubted:
            thin = partial(
                reach, (_IN_PHASE if isinstance(then, Tube) else _THINNEST) * self.box.half
            )
            self.middle_fails = not self.log.attempt(f"{what}, from the middle alone", thin)

    def _note_rest(self, system: QBSystem, equilibrium: Array | None, reached: float) -> None:
        if equilibrium is not None:
            rates = np.linalg.eigvals(system.jacobian(equilibrium, self.question.signal.final))
            slowest = np.log(np.abs(rates).max()) / system.dt if system.dt else rates.real.max()
            self.settled = reached + _DECAYS / abs(slowest)

    def _note_blow_up(self, t: float | None, what: str) -> None:
        """The cell's other runs may fare better, unless they have a tube up to t_end already."""
        self.log.keep(blow_up=t, escape=what)
        if t is not None and not self.log.reaches("finite_time"):
            widths, self.middle_fails = np.subtract(self.cell.high, self.cell.low), True
            self.scores = self.scores if self.scores.any() else widths

    def _sample(self, leaf: Leaf) -> None:
        """Simulate the middle, and the corners at which the linear model expects the extremes."""
        outputs, view, box = self.question.outputs, self.outlook, self.box
        assert outputs and view
        horizon = self.question.t_end if self.question.t_end < inf else view.t_end
        C = np.pad(outputs.C, ((0, 0), (0, len(box.half) - outputs.C.shape[1])))
        extremes, effects = view.extremes(C, horizon)
        extremes += outputs.offset[:, None]
        aims = np.c_[outputs.low, outputs.high] if outputs.limited else extremes
        excess = ((extremes if leaf.part.bounds is None else leaf.part.bounds) - aims) * [-1, 1]
        excess = (excess / (np.abs(extremes).max(1, keepdims=True) + TINY)).ravel()
        wide = self.is_whole and outputs.limited  # the linear model may miss a wide box's extremes
        effects = effects[[i for i in np.argsort(-excess)[:_CORNERS] if excess[i] > 0 or wide]]
        scores = np.array([view.feeds(self.task.field), (effects[:1] ** 2).sum(0)])
        leaf.to_sharpen = self._side((scores / (scores.sum(1, keepdims=True) + TINY)).sum(0))
        seen = []
        for signs in np.unique(np.vstack([np.sign(effects), 0 * box.half]), axis=0):
            run = self._task(box.middle.mid + signs * box.half, box.half).run
            pieces = islice((run if signs.any() else self.task.run).follow(horizon), _MOST_PIECES)
            s = _SAMPLES if run.field.system.dt is None else np.ones(1)
            X = np.vstack([run.x0, *(bernstein.values(p.x, s) for p in pieces if p.t1 <= horizon)])
            seen.append(y := X @ C.T + outputs.offset)
            if not leaf.witness and ((y < outputs.low) | (y > outputs.high)).any():
                leaf.witness = self._witness(signs, horizon)
        leaf.sampled = np.c_[np.vstack(seen).min(0), np.vstack(seen).max(0)]

    def _witness(self, signs: Array, horizon: float) -> Attempt | None:
        """The run from the middle or a corner, if it is proved to break a limit."""
        low, high = np.array(self.cell.low), np.array(self.cell.high)
        point = self.cell.point(low + (high - low) * (1 + signs) / 2)
        box = self.question.box(point)
        tube = forward_tube(self._task(box.middle.mid, box.half), horizon, most=_MOST_PIECES).tube
        attempt = Attempt(point, (Finding(tube),) if tube else ())
        return attempt if rule(self.question, attempt).breach else None

    def _task(self, x0: Array, half: Array) -> RunTask:
        """The curve of a wide box need not be accurate."""
        question, model = self.question, self.model
        system, norm = (
            (lifted(model), np.eye(len(x0)))
            if isinstance(model, Family)
            else (model, question.norm)
        )
        task = RunTask(system, x0, question.signal, question.input_bound, norm, self.log.clock)
        width = (half / (half + np.abs(x0) + TINY)).max()
        task.run.tolerance = float(np.clip(_OF_SIDES * width, TOLERANCE, _COARSEST))
        return task

    def _side(self, scores: Array) -> int | None:
        """The one with the best score, unless that is 0 or it is too thin to halve."""
        side = int(np.argmax(scores := scores * (self.box.half > 0)))
        wide = self.cell.high[side] - self.cell.low[side] > _THINNEST
        return side if wide and scores[side] > 0 else None
