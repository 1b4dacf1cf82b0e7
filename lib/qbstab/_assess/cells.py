"""Halve a question until each cell has a claim. It decides nothing: the judge reads the claims.

The work goes in rounds of independent cells. What a round does depends only on the rounds before,
so the result is the same for any number of processes.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from math import ceil, inf, log2
from time import time

import numpy as np

from .._base.arrays import Array
from .._base.limits import CELLS
from .._base.progress import UNTIMED, Clock, deadline_in, suitable_threads
from .._check.judge import VERDICTS, Attempt, Part, rule
from .._check.question import Cell, Question
from .._model.family import Family
from .boxes import BoxInquiry, Leaf
from .inquiry import Goals, Options, inquire
from .notes import Log, Notes

_HALVINGS = 128  # of one box, for its verdict and its limits: a minute or two for a small ROM
_REFINEMENTS = 32  # for a question's bounds alone, or in a box that some run is known to fail
_SHARP = 0.01  # of an output's peak: how far its bound may lie beyond the runs that were sampled
_BLIND = 2  # halvings in which to look for good runs, in a box whose middle has none
_KNOWN = 4  # regions and closed tubes of a model that are offered to its other cells
_DRAWN = 32  # starts, beyond which their simulations are not kept for pictures


def answer(
    question: Question, options: Options, clock: Clock, jobs: int
) -> list[tuple[Attempt, Notes]]:
    """Attempts whose cells cover the question, and last a run that breaks a limit, if one does."""
    wholes = question.cells()
    if len(wholes) == 1 and question.is_run(wholes[0]):
        log = Log(question, wholes[0], clock)
        inquire(log, options)
        return [(log.found(), log.notes)]
    # Boxes go up to t_end first, so that a time limit costs only what comes after.
    rounds, leaves = _Rounds(question, options, clock, jobs), {}
    if question.t_end < inf:
        leaves = rounds.prove([cell for cell in wholes if not question.is_run(cell)], forever=False)
    rest = [cell for cell in wholes if question.t_end == inf or question.is_run(cell)]
    if question.endless:
        rest += [cell for cell in leaves if leaves[cell].part.verdict == "finite_time"]
    leaves = rounds.prove(rest, question.endless)
    cells = sorted(leaves, key=lambda cell: (cell.model, cell.start or 0, cell.low))
    found = [(leaves[cell].attempt, leaves[cell].notes) for cell in cells]
    return [*found, (rounds.witness, Notes())] if rounds.witness else found


class _Rounds:
    """The `leaves` cover the cells after each round. `known` has each model's proved goals."""

    def __init__(self, question: Question, options: Options, clock: Clock, jobs: int) -> None:
        self.question, self.options, self.clock, self.jobs = question, options, clock, jobs
        self.leaves: dict[Cell, Leaf] = {}
        self.known: dict[int, Goals] = defaultdict(tuple)
        self.witness: Attempt | None = None
        self.spent = Counter[object]()  # halvings: by box, and under None those for bounds alone

    def prove(self, cells: list[Cell], forever: bool) -> dict[Cell, Leaf]:
        """Search and halve. A system's cells go in waves of 1, 7, 56, … to share lasting goals."""
        waves, ranks = defaultdict(list), Counter[int]()
        for cell in cells:
            waves[ceil(ranks[cell.model].bit_length() / 3)].append(cell)
            if forever and not isinstance(self.question.models[cell.model], Family):
                ranks[cell.model] += 1
        for wave in waves.values():
            self._replace({cell: (cell,) for cell in wave}, forever)
        while plan := self._halvings():
            self._replace(plan, forever)
        return self.leaves

    def _halvings(self) -> dict[Cell, tuple[Cell, ...]]:
        """The halves of each cell that needs halving, largest first, while the budgets last."""
        plan: dict[Cell, tuple[Cell, ...]] = {}
        aims, outputs = self._aims(), self.question.outputs
        good = [cell for cell, leaf in self.leaves.items() if not leaf.middle_fails]
        lost = {_box(cell) for cell, leaf in self.leaves.items() if leaf.middle_fails}
        for cell in sorted(self.leaves, key=_depth):
            leaf, budget = self.leaves[cell], _box(cell)
            side, bounds = leaf.to_prove, leaf.part.bounds
            is_blind = _depth(cell) < _BLIND and not leaf.part.answer
            if leaf.middle_fails and not is_blind and not any(_touch(cell, c) for c in good):
                side = None  # only the edge of the good runs is looked for
            if side is None and aims is not None and bounds is not None:
                side = leaf.to_sharpen if ((bounds - aims) * [-1, 1] > 0).any() else None
                budget = budget if outputs and outputs.limited else None
            most = _REFINEMENTS if budget is None or budget in lost else _HALVINGS
            has_room = len(self.question.cells()) + self.spent.total() < CELLS
            if side is not None and has_room and self.spent[budget] < most:
                self.spent[budget] += 1
                plan[cell] = cell.halves(side)
        return plan

    def _aims(self) -> Array | None:
        """The (low, high) that each output's bounds should reach, or None if halving is no use."""
        outputs = self.question.outputs
        if outputs and outputs.limited:
            return None if self.witness else np.c_[outputs.low, outputs.high]
        seen = np.array([y for leaf in self.leaves.values() for y in leaf.sampled])
        if not seen.size or self.question.input_bound:  # no halving shrinks an input's share
            return None
        slack = _SHARP * np.abs(seen).max(0)
        return np.c_[seen.min(0) - slack, seen.max(0) + slack]

    def _replace(self, plan: dict[Cell, tuple[Cell, ...]], forever: bool) -> None:
        """Search each cell's parts, which take its place unless one of them proves less."""
        from joblib import Parallel, delayed

        date = time() + self.clock.deadline - deadline_in(0)  # each machine has its own clock
        search = delayed(partial(_leaf, self.question, self.options, forever, date))
        calls = [
            search(part, self.leaves.get(cell), self.known[cell.model], bool(self.witness))
            for cell, parts in plan.items()
            for part in parts
        ]
        self.clock.bar.total = self.clock.bar.n + len(calls)
        results = Parallel(self.jobs, return_as="generator", batch_size=1, max_nbytes=None)(calls)
        found = {leaf.attempt.cell: self._noted(leaf) for leaf in results}
        for cell, parts in plan.items():
            before, after = self.leaves.pop(cell, None), [found[part] for part in parts]
            late = [leaf.notes.timed_out for leaf in after]
            if before and (all(late) or any(_is_weaker(leaf.part, before.part) for leaf in after)):
                before.notes.timed_out = any(late)
                after = [replace(before, to_prove=None, to_sharpen=None)]
            self.leaves |= {leaf.attempt.cell: leaf for leaf in after}

    def _noted(self, leaf: Leaf) -> Leaf:
        """Take what a leaf has for the other cells: a new goal, and the first broken limit."""
        self.clock.bar.update()
        model, goal = leaf.attempt.cell.model, leaf.goal
        if goal and not any(np.array_equal(goal.P, old.P) for old in self.known[model]):
            self.known[model] = (*self.known[model], goal)[:_KNOWN]
        self.witness = self.witness or leaf.witness
        if self.question.starts.shape[1] > _DRAWN:
            leaf.notes.run = None
        return replace(leaf, goal=None, witness=None)


def _leaf(
    question: Question,
    options: Options,
    forever: bool,
    date: float,
    cell: Cell,
    before: Leaf | None,
    known: Goals,
    is_refuted: bool,
) -> Leaf:
    """Search one cell until the wall-clock `date`. One thread keeps the rounding reproducible."""
    log = Log(question, cell, Clock(UNTIMED.bar, deadline_in(date - time())))
    with suitable_threads(1), np.errstate(all="ignore"):
        if not question.is_run(cell):
            return BoxInquiry(log, options, before).leaf(known, forever, is_refuted)
        inquire(log, options, known)
        leaf = Leaf(log.found(), rule(question, log.found()), log.notes)
    if (best := leaf.part.answer) and best.verdict != "finite_time" and not best.finding.level_set:
        leaf.goal = getattr(best.claim, "then", None) or best.claim
    return leaf


def _box(cell: Cell) -> object:
    return cell.model, cell.start


def _depth(cell: Cell) -> float:
    """How often the cell's box has been halved."""
    return -sum(log2(high - low) for low, high in zip(cell.low, cell.high, strict=True))


def _touch(one: Cell, other: Cell) -> bool:
    alike = _box(one) == _box(other)
    return alike and all(np.maximum(one.low, other.low) <= np.minimum(one.high, other.high))


def _is_weaker(ours: Part, theirs: Part) -> bool:
    lost = theirs.within_limits and not ours.within_limits
    return bool(lost) or VERDICTS.index(ours.verdict) < VERDICTS.index(theirs.verdict)
