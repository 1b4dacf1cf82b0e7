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
from .._check.facts import Attempt, Finding, Part, Reading, Verdict
from .._check.judge import rule
from .._check.matching import is_open
from .._model.family import Family, lifted
from .._regions.drafts import family_region, trapping_region
from .._results.region import Region
from .._results.tube import Tube
from .._tubes.backward import fields
from .._tubes.curve import TOLERANCE
from .._tubes.fate import Escape, escape
from .._tubes.field import Field
from .._tubes.forward import forward_tube, kind_of
from .._tubes.horizon import reached
from .._tubes.outlook import Outlook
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
        whole, n = log.question.alone(log.cell), len(log.question.spread)
        self.model, self.box, self.before = whole.models[0], log.question.box(log.cell), before
        x0, w = np.split(self.box.middle.mid, [n])
        system = self.model.at(w) if isinstance(self.model, Family) else self.model
        starts = x0[:, None] if whole.starts.size else whole.starts
        if before and before.attempt.cell == log.cell:
            log.readings, log.notes = list(before.part.readings), replace(before.notes)
        middle = replace(whole, models=(system,), starts=starts, spread=np.zeros(n))
        super().__init__(log, middle, options)
        self.lacks_horizon = False  # `leaf` sees to it, before all else
        self.goal: Region | Tube | None = None
        self.outlook: Outlook | None = None  # of the latest tube
        self.scores: Array = np.zeros(len(self.box.half))  # of the sides, after a failure
        self.is_too_wide = self.middle_fails = False

    def leaf(self, known: Goals, forever: bool, is_refuted: bool) -> Leaf:
        """For the horizon, or `forever`. Once a limit `is_refuted`, no run is sampled."""
        log, t_end = self.log, self.question.t_end
        if self.before and self.before.part.verdict not in ("not_certified", "finite_time"):
            forever = True
        if self.task and t_end < inf and not log.reaches("finite_time"):
            self._tube(f"A tube up to t = {t_end:g}", t_end)
        if forever and known and (log.readings or not self.question.outputs):
            log.add(known[0])
        # One region may hold all of a box that would need many tubes.
        is_stuck = self.question.endless and not self.before and not log.readings
        if (forever or is_stuck) and not log.reaches("bounded"):
            self.for_all_time(known)
        findings = tuple(r.finding for r in log.readings if r.verdict != "not_certified")
        attempt = Attempt(log.cell, findings, log.notes.blow_up)
        part = rule(log.question, attempt)
        side = None if log.reaches("bounded") else self._side(self.scores)
        leaf = Leaf(attempt, part, log.notes, self.goal, side, self.middle_fails)
        if self.question.outputs and self.outlook and not (part.within_limits or is_refuted):
            log.attempt("Sampling the outputs", partial(self._sample, leaf))
        return leaf

    def for_all_time(self, known: Goals) -> None:
        self.is_too_wide = False
        if not isinstance(self.model, Family):
            super().for_all_time(known)
            if self.is_too_wide and not known:
                self.enter(self.side_trap())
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
        log, task, states, n = self.log, self.task, self.question.states, self.question.system.n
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
        """If it fails, a thin one is tried too, unless that of a larger cell has held."""

        def reach(half: Array) -> Tube:
            self.lifted = self._task(self.box.middle.mid, half)
            found = forward_tube(self.lifted, t_end, half, then, most=_MOST_PIECES, partial=False)
            self.outlook = found.outlook if half is self.box.half else self.outlook
            return reached(found)

        if self.log.prove(what, lambda: reach(self.box.half)) or not self.outlook:
            return
        self.scores = self.outlook.feeds(self.lifted.field)
        if self.lifted.run.blow_up is not None and (found := escape(self.lifted.run)):
            self._note_escape(found)
        elif not self.before or self.before.middle_fails:
            thin = (_IN_PHASE if isinstance(then, Tube) else _THINNEST) * self.box.half
            held = self.log.attempt(f"{what}, from the middle alone", partial(reach, thin))
            self.middle_fails = not held
        self.is_too_wide = not self.middle_fails

    def _note_escape(self, found: Escape) -> None:
        """The cell's other runs may fare better, unless they have a tube up to t_end already."""
        log = self.log
        log.notes.blow_up, log.notes.escape = found.t, found.what
        if not log.reaches("finite_time"):
            self.middle_fails = True
            if not self.scores.any():
                self.scores = np.subtract(log.cell.high, log.cell.low)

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
        wide = outputs.limited and not self.before  # the linear model may miss its extremes
        effects = effects[[i for i in np.argsort(-excess)[:_CORNERS] if excess[i] > 0 or wide]]
        scores = np.array([view.feeds(self.lifted.field), (effects[:1] ** 2).sum(0)])
        leaf.to_sharpen = self._side((scores / (scores.sum(1, keepdims=True) + TINY)).sum(0))
        for signs in np.unique(np.vstack([np.sign(effects), 0 * box.half]), axis=0):
            x0 = box.middle.mid + signs * box.half
            task = self._task(x0, box.half) if signs.any() else self.lifted
            list(islice(task.run.follow(horizon), _MOST_PIECES))
            y = (C @ sampled_run(task, horizon).x).T + outputs.offset
            leaf.sampled += (y.min(0), y.max(0))
            if not leaf.witness and ((y < outputs.low) | (y > outputs.high)).any():
                leaf.witness = self._witness(signs, horizon)

    def _witness(self, signs: Array, horizon: float) -> Attempt | None:
        """The run from the middle or a corner, if it is proved to break a limit."""
        question, cell = self.log.question, self.log.cell
        point = cell.point(cell.low + np.subtract(cell.high, cell.low) * (1 + signs) / 2)
        box = question.box(point)
        tube = forward_tube(self._task(box.middle.mid, box.half), horizon, most=_MOST_PIECES).tube
        attempt = Attempt(point, (Finding(tube),) if tube else ())
        return attempt if rule(question, attempt).breach else None

    def _task(self, x0: Array, half: Array) -> RunTask:
        """A family's weights are further states. The curve of a wide box need not be accurate."""
        question, system, norm = self.question, self.question.system, self.question.norm
        if isinstance(self.model, Family):
            system, norm = lifted(self.model), np.eye(len(x0))
        task = RunTask(system, x0, question.signal, question.input_bound, norm, self.log.clock)
        width = (half / (half + np.abs(x0) + TINY)).max()
        task.run.tolerance = float(np.clip(_OF_SIDES * width, TOLERANCE, _COARSEST))
        return task

    def _side(self, scores: Array) -> int | None:
        """The one with the best score, unless that is 0 or it is too thin to halve."""
        scores = scores * (self.box.half > 0)
        side = int(np.argmax(scores))
        is_wide = self.log.cell.high[side] - self.log.cell.low[side] > _THINNEST
        return side if is_wide and scores[side] > 0 else None
