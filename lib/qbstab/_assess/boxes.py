"""The inquiry into a cell that is a box of starts, a range of a family, or both.

The run from its middle chooses the goals, as a single run does. But its tubes go forward, to hold
all of the cell, and where they fail or are too wide, it guesses which side is best halved.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from math import inf

import numpy as np

from .._base.arrays import Array
from .._check.enclosure import TINY
from .._check.judge import Attempt, Part, Reading, Verdict, rule
from .._check.matching import is_open
from .._check.question import Outputs
from .._model.family import Family, lifted, lifted_norm
from .._regions.drafts import family_region, trapping_region
from .._results.claim import Region, Tube
from .._results.words import as_given
from .._tubes.backward import fields
from .._tubes.curve import TOLERANCE
from .._tubes.fate import Escape, escape
from .._tubes.field import Field
from .._tubes.forward import forward_tube, kind_of
from .._tubes.task import RunTask
from .inquiry import Goals, Inquiry, Options
from .notes import Log, Notes, sampled_run

_THINNEST = 2.0**-10  # of a side: no cell is halved beyond
_IN_PHASE = 2.0**-3  # of a box: if that misses a closed tube, halving would take too many cells
_MOST_PIECES = 20_000  # of a cell's tube
_COARSEST, _OF_SIDES = 1e-7, 1e-5  # a curve's tolerance, against its states and its box's sides
_CORNERS = 4  # of a cell that are simulated, for the bounds that seem most in excess


@dataclass(eq=False)
class Leaf:
    """What was found for a cell, what the judge says of it, and guesses for further work.

    goal: a region or closed tube that may serve the model's other cells.
    to_prove, to_sharpen: the side to halve for a stronger verdict or bounds, if that may help.
    middle_fails: whether even a thin box around the cell's middle has no claim.
    sampled, witness: the outputs' extremes (q,) in some runs, and a run that breaks a limit.
    """

    attempt: Attempt
    part: Part
    notes: Notes
    goal: Region | Tube | None = None
    to_prove: int | None = None
    middle_fails: bool = False
    to_sharpen: int | None = None
    sampled: tuple[Array, ...] = ()
    witness: Attempt | None = None


class BoxInquiry(Inquiry):
    """`before` was found for this cell, or for the one that it is half of."""

    def __init__(self, log: Log, options: Options, before: Leaf | None) -> None:
        """The inherited `task` is the middle run; `box_task` is the cell, weights as states."""
        whole = log.question.alone(log.cell)
        self.model, self.before = whole.models[0], before
        self.box, n = log.question.box(log.cell), whole.system.n
        x0, w = np.split(self.box.middle.mid, [n])
        system = self.model.at(w) if isinstance(self.model, Family) else self.model
        starts = x0[:, None] if whole.starts.size else whole.starts
        if before and before.attempt.cell == log.cell:
            log.readings, log.notes = list(before.part.readings), replace(before.notes)
        middle = replace(whole, models=(system,), starts=starts, spread=np.zeros(n))
        super().__init__(log, middle, options)
        self.lacks_horizon = False  # `leaf` sees to it, before all else
        self.goal: Region | Tube | None = None
        make = partial(self._task, self.box.middle.mid, self.box.half)
        self.box_task = self.task and log.attempt("A tube around the box", make)
        self.scores: Array = np.zeros(len(self.box.half))  # of the sides, after a failure
        self.middle_fails = False
        self.is_too_wide = False  # whether a tube has failed that a thinner cell may have

    def leaf(self, known: Goals, forever: bool, is_refuted: bool) -> Leaf:
        """Search up to t_end, or `forever`. Once an output limit `is_refuted`, sample no run."""
        log, t_end = self.log, self.question.t_end
        if self.before and self.before.part.verdict not in ("not_certified", "finite_time"):
            forever = True
        if t_end < inf and not log.reaches("finite_time"):
            self._tube(f"A tube up to t = {as_given(t_end)}", t_end)
        if forever and known and (log.readings or not self.question.outputs):
            log.add(known[0])
        # One region may hold all of a box that would need many tubes.
        is_stuck = self.question.endless and not self.before and not log.readings
        if (forever or is_stuck) and not log.reaches("bounded"):
            self.for_all_time(known)
        log.readings = [reading for reading in log.readings if reading.verdict != "not_certified"]
        part = rule(log.question, log.found())
        side = None if log.reaches("bounded") else self._side(self.scores)
        leaf = Leaf(log.found(), part, log.notes, self.goal, side, self.middle_fails)
        if (outputs := self.question.outputs) and not (part.within_limits or is_refuted):
            log.attempt("Sampling the outputs", partial(self._sample, leaf, outputs))
        return leaf

    def for_all_time(self, known: Goals) -> None:
        """Find a goal and a tube into it: as for one run, or for a family's range of weights."""
        self.is_too_wide = False
        if not isinstance(self.model, Family):
            super().for_all_time(known)
            if self.is_too_wide and not known:
                self.enter(self.aside("A trapping region", trapping_region))
        elif not self.fate.escape:
            self._for_range(self.model)
        if self.fate.escape and not self.log.reaches("bounded"):
            self._note_escape(self.fate.escape)

    def is_done(self, aim: Verdict) -> bool:
        """Halving is cheaper than another goal."""
        return self.log.reaches("bounded") or self.is_too_wide

    def lead_into(self, goal: Reading, task: RunTask, field: Field) -> None:
        """A region bounds outputs over a whole ellipsoid, so a tube follows them to their rest."""
        log, what = self.log, f"A tube into the {kind_of(goal.claim)}"
        if goal.fate == "converges" or not self.is_too_wide:
            self.goal = goal.claim
        lacks_bounds = self.question.outputs and not any(is_open(r.claim) for r in log.readings)
        if lacks_bounds and self.fate.equilibrium is not None:
            self._tube(what, min(2 * task.run.t, self.question.t_end), goal.claim)
        if not log.reaches("bounded"):
            self._tube(what, 0.0, goal.claim)

    def _for_range(self, family: Family) -> None:
        """A region for all of the cell's weights. If only the middle has one, they are too many."""
        log, task = self.log, self.task
        states, n = self.question.states, self.question.system.n
        center = self.fate.equilibrium if task else self.options.near
        measure = [*fields(task)][-1].norm if task else None
        search = replace(self.search, method="auto", measure=measure)

        def region(weights: Array) -> Region:
            if states.size or (task and center is None):
                cover = states if states.size else None
                return trapping_region(search.over(family, weights), near=center, cover=cover)
            return family_region(search, family, weights, center)

        low, high, middle = np.array([log.cell.low, log.cell.high, self.box.middle.mid])[:, n:]
        if goal := log.prove("A region for the range", partial(region, np.array([low, high]))):
            self.enter(goal)
        elif log.attempt("A region for its middle", partial(region, np.array([middle, middle]))):
            self.scores = np.r_[np.zeros(n), high - low]

    def _tube(self, what: str, t_end: float, then: Region | Tube | None = None) -> None:
        """Prove the cell's tube, or else score the sides and see if a thin box fails too."""
        tube = partial(forward_tube, t_end=t_end, then=then, most=_MOST_PIECES, partial=False)
        box_task = self.box_task
        if not box_task or self.log.prove(what, partial(tube, box_task)) or not box_task.outlook:
            return
        self.scores = box_task.outlook.feeds(box_task.field)
        if box_task.run.blow_up is not None and (found := escape(box_task.run)):
            self._note_escape(found)
        elif not self.before or self.before.middle_fails:
            share = _IN_PHASE if isinstance(then, Tube) else _THINNEST
            thin = partial(tube, self._task(box_task.x0, share * self.box.half))
            self.middle_fails = not self.log.attempt(f"{what}, from the middle alone", thin)
        self.is_too_wide = not self.middle_fails

    def _note_escape(self, found: Escape) -> None:
        """The cell's other runs may fare better, unless they have a tube up to t_end already."""
        log = self.log
        log.notes.blow_up, log.notes.escape = found.t, found.what
        if not log.reaches("finite_time"):
            self.middle_fails = True
            if not self.scores.any():
                self.scores = np.subtract(log.cell.high, log.cell.low)

    def _sample(self, leaf: Leaf, outputs: Outputs) -> None:
        """Simulate the middle, and the corners at which the linear model expects the extremes."""
        box_task, box = self.box_task, self.box
        if not (box_task and (view := box_task.outlook) and view.curve):
            return
        horizon = self.question.t_end if self.question.t_end < inf else view.t_end
        C = np.pad(outputs.C, ((0, 0), (0, len(box.half) - outputs.C.shape[1])))
        extremes, effects = view.extremes(C, horizon)
        extremes += outputs.offset[:, None]
        aims = np.c_[outputs.low, outputs.high] if outputs.limited else extremes
        excess = ((extremes if leaf.part.bounds is None else leaf.part.bounds) - aims) * [-1, 1]
        excess = (excess / (np.abs(extremes).max(1, keepdims=True) + TINY)).ravel()
        doubted = outputs.limited and not self.before  # the linear model may miss a whole's peak
        effects = effects[[i for i in np.argsort(-excess)[:_CORNERS] if excess[i] > 0 or doubted]]
        scores = np.array([view.feeds(box_task.field), (effects[:1] ** 2).sum(0)])
        leaf.to_sharpen = self._side((scores / (scores.sum(1, keepdims=True) + TINY)).sum(0))
        for signs in np.unique(np.vstack([np.sign(effects), 0 * box.half]), axis=0):
            task = self._task(box_task.x0 + signs * box.half, box.half) if signs.any() else box_task
            list(islice(task.run.follow(horizon), _MOST_PIECES))
            y = (C @ sampled_run(task, horizon).x).T + outputs.offset
            leaf.sampled += (y.min(0), y.max(0))
            if not leaf.witness and ((y < outputs.low) | (y > outputs.high)).any():
                leaf.witness = self._witness(signs, horizon)

    def _witness(self, signs: Array, horizon: float) -> Attempt | None:
        """The run from the middle or a corner, if it is proved to break a limit."""
        question, cell = self.log.question, self.log.cell
        point = cell.point(list(cell.low + np.subtract(cell.high, cell.low) * (1 + signs) / 2))
        box, log = question.box(point), Log(question, point, self.log.clock)
        task = self._task(box.middle.mid, box.half)
        log.prove("A tube", partial(forward_tube, task, horizon, most=_MOST_PIECES))
        return log.found() if rule(question, log.found()).breach else None

    def _task(self, x0: Array, half: Array) -> RunTask:
        """For x0 ± half, with a family's weights as states. A wider box gets a coarser curve."""
        question = replace(self.question, starts=x0[:, None], spread=half)
        if isinstance(self.model, Family):
            norm = lifted_norm(question.norm, len(x0))
            question = replace(question, models=(lifted(self.model),), norm=norm)
        task = RunTask(question, self.log.clock)
        width = (half / (half + np.abs(x0) + TINY)).max()
        task.run.tolerance = float(np.clip(_OF_SIDES * width, TOLERANCE, _COARSEST))
        return task

    def _side(self, scores: Array) -> int | None:
        """The one with the best score, unless that is 0 or it is too thin to halve."""
        scores = scores * (self.box.half > 0)
        side = int(np.argmax(scores))
        is_wide = self.log.cell.high[side] - self.log.cell.low[side] > _THINNEST
        return side if is_wide and scores[side] > 0 else None
