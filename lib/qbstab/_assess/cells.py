"""Halve a question until each cell has a claim. It decides nothing: the judge reads the claims.

The work goes in rounds of independent cells. What a round does depends only on the rounds before,
so the result is the same for any number of processes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil, inf, log2
from time import time
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.limits import CELLS
from .._base.progress import UNTIMED, Clock, deadline_in, progress, suitable_threads
from .._check.facts import VERDICTS, Attempt, Part
from .._check.judge import rule
from .._check.question import Cell, Question
from .._model.family import Family
from .boxes import BoxSearch, Leaf, goals_in
from .inquiry import Options, inquire
from .notes import Notes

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
        return [inquire(question, wholes[0], options, clock)]
    with progress("Cells") as bar:
        rounds = _Rounds(question, options, clock, jobs, bar)
        # Up to t_end first, so that a time limit costs only what comes after.
        finite = question.t_end < inf and question.x0 is not None
        boxes = [cell for cell in wholes if finite and not question.is_run(cell)]
        rounds.prove(boxes, forever=False)
        secured = [c for c, leaf in rounds.leaves.items() if leaf.part.verdict == "finite_time"]
        others = [cell for cell in wholes if not finite or question.is_run(cell)]
        rounds.prove(others + secured * question.endless, forever=question.endless)
    cells = sorted(rounds.leaves, key=lambda cell: (cell.model, cell.start or 0, cell.low))
    found = [(rounds.leaves[cell].attempt, rounds.leaves[cell].notes) for cell in cells]
    return found + ([(rounds.witness, Notes())] if rounds.witness else [])


@dataclass
class _Rounds:
    """The `leaves` cover the cells after each round. `known` has each model's proved goals."""

    question: Question
    options: Options
    clock: Clock
    jobs: int
    bar: Any
    leaves: dict[Cell, Leaf] = field(default_factory=dict)
    known: dict[int, tuple[Any, ...]] = field(default_factory=dict)
    witness: Attempt | None = None
    spent: Counter[object] = field(default_factory=Counter)  # halvings, by box or for the bounds

    def prove(self, cells: list[Cell], forever: bool) -> None:
        """For all time, a model's cells go in waves of 1, 7, 56, …, to share their goals."""
        waves, ranks = defaultdict(list), Counter[int]()
        for cell in cells:
            waves[ceil(ranks[cell.model].bit_length() / 3)].append(cell)
            ranks[cell.model] += forever and not isinstance(
                self.question.models[cell.model], Family
            )
        for wave in waves.values():
            self._replace({cell: (cell,) for cell in wave}, forever)
        while plan := dict(self._halvings()):
            self._replace(plan, forever)

    def _halvings(self) -> Iterator[tuple[Cell, tuple[Cell, ...]]]:
        """Of the cells that need one, the largest first, while the budgets last."""
        aims, outputs = self._aims(), self.question.outputs
        good = [cell for cell, leaf in self.leaves.items() if not leaf.middle_fails]
        lost = {(c.model, c.start) for c, leaf in self.leaves.items() if leaf.middle_fails}
        for cell, leaf in sorted(self.leaves.items(), key=lambda item: _depth(item[0])):
            purpose: object = cell.model, cell.start
            side, most, bounds = leaf.to_prove, _HALVINGS, leaf.part.bounds
            most = _REFINEMENTS if purpose in lost else most
            blind = _depth(cell) < _BLIND and not leaf.part.answer
            if leaf.middle_fails and not blind:  # look only for the edge of the good runs
                side = side if any(_touch(cell, other) for other in good) else None
            if side is None and aims is not None and bounds is not None:
                side = leaf.to_sharpen if ((bounds - aims) * [-1, 1] > 0).any() else None
                if not (outputs and outputs.limited):
                    purpose, most = None, _REFINEMENTS
            room = len(self.question.cells()) + self.spent.total() < CELLS
            if side is not None and room and self.spent[purpose] < most:
                self.spent[purpose] += 1
                yield cell, cell.halves(side)

    def _aims(self) -> Array | None:
        """What the bounds (q, 2) should stay within. No halving makes an input's share smaller."""
        outputs = self.question.outputs
        if outputs and outputs.limited:
            return None if self.witness else np.c_[outputs.low, outputs.high]
        seen = [leaf.sampled for leaf in self.leaves.values() if leaf.sampled is not None]
        if not seen or self.question.input_bound:
            return None
        extremes = np.c_[np.min(seen, axis=0)[:, 0], np.max(seen, axis=0)[:, 1]]
        return extremes + _SHARP * np.abs(extremes).max(1, keepdims=True) * [-1, 1]

    def _replace(self, plan: dict[Cell, tuple[Cell, ...]], forever: bool) -> None:
        """Search each cell's parts, which take its place unless one of them proves less."""
        from joblib import Parallel, delayed

        date = time() + self.clock.deadline - deadline_in(0)  # each machine has its own clock
        options = self.options._replace(refuted=bool(self.witness))
        search = delayed(partial(_leaf, self.question, options, forever, date))
        calls = [
            search(part, self.leaves.get(cell), self.known.get(cell.model, ()))
            for cell, parts in plan.items()
            for part in parts
        ]
        self.bar.total = self.bar.n + len(calls)
        results = Parallel(self.jobs, return_as="generator", batch_size=1, max_nbytes=None)(calls)
        found = {leaf.attempt.cell: self._noted(leaf) for leaf in results}
        for cell, parts in plan.items():
            before, after = self.leaves.pop(cell, None), [found[part] for part in parts]
            late = [leaf.notes.timed_out for leaf in after]
            if before and (all(late) or any(_is_weaker(leaf.part, before.part) for leaf in after)):
                notes = replace(before.notes, timed_out=any(late))
                after = [replace(before, notes=notes, to_prove=None, to_sharpen=None)]
            self.leaves |= {leaf.attempt.cell: leaf for leaf in after}

    def _noted(self, leaf: Leaf) -> Leaf:
        """Take what a leaf has for the other cells: new goals, and the first broken limit."""
        self.bar.update()
        for goal in leaf.goals:
            known = self.known.get(model := leaf.attempt.cell.model, ())
            if not any(np.array_equal(goal.P, old.P) for old in known):
                self.known[model] = (*known, goal)[:_KNOWN]
        self.witness = self.witness or leaf.witness
        notes = (
            leaf.notes if self.question.starts.shape[1] <= _DRAWN else replace(leaf.notes, run=None)
        )
        return replace(leaf, notes=notes, goals=(), witness=None)


def _leaf(
    question: Question,
    options: Options,
    forever: bool,
    date: float,
    cell: Cell,
    before: Leaf | None,
    known: tuple[Any, ...],
) -> Leaf:
    """With one thread, as the rounding of a product may depend on their number."""
    clock = Clock(UNTIMED.bar, deadline_in(date - time()))
    with suitable_threads(1), np.errstate(all="ignore"):
        if not question.is_run(cell):
            return BoxSearch(question, cell, before, clock).leaf(options, known, forever)
        attempt, notes = inquire(question, cell, options, clock, known)
        return Leaf(attempt, part := rule(question, attempt), notes, goals=goals_in(part))


def _depth(cell: Cell) -> float:
    """How often the cell's box has been halved."""
    return -sum(log2(high - low) for low, high in zip(cell.low, cell.high, strict=True))


def _touch(one: Cell, other: Cell) -> bool:
    alike = (one.model, one.start) == (other.model, other.start)
    return alike and all(np.maximum(one.low, other.low) <= np.minimum(one.high, other.high))


def _is_weaker(ours: Part, theirs: Part) -> bool:
    lost = theirs.within_limits and not ours.within_limits
    return bool(lost) or VERDICTS.index(ours.verdict) < VERDICTS.index(theirs.verdict)
