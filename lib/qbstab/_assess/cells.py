"""Halve a question until each cell has a claim. It decides nothing: the judge reads the claims.

The work goes in rounds of independent cells. What a round does depends only on the rounds before,
so the result is the same for any number of processes.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf, log2
from time import time
from typing import Any, TypeVar

import numpy as np

from .._base.arrays import Array
from .._base.limits import CELLS
from .._base.progress import UNTIMED, Clock, deadline_in, progress, suitable_threads
from .._check.facts import VERDICTS, Attempt
from .._check.inside import entrance
from .._check.matching import chain, is_open
from .._check.question import Cell, Question
from .._model.family import Family
from .boxes import BoxSearch, Leaf
from .inquiry import Options, inquire
from .notes import Notes

_HALVINGS = 128  # of one box, for its verdict and its limits: a minute or two for a small ROM
_SHARPENINGS = 32  # of one question, for its bounds alone
_SHARP = 0.01  # of an output's peak: how far its bound may lie beyond the runs that were sampled
_BLIND = 2  # halvings in which to look for good runs, in a box whose middle has none
_WAVE = 8  # each round takes so many times as many of a model's cells as the one before
_KNOWN = 4  # regions and closed tubes of a model that are offered to its other cells
_DRAWN = 32  # single runs whose simulations are kept for pictures

_Result = TypeVar("_Result")


def answer(
    question: Question, options: Options, clock: Clock, jobs: int
) -> list[tuple[Attempt, Notes]]:
    """Attempts whose cells cover the question, and last a run that breaks a limit, if one does."""
    wholes = question.cells()
    if len(wholes) == 1 and question.is_run(wholes[0]):
        return [inquire(question, wholes[0], options, clock)]
    with progress("Cells") as bar:
        rounds = _Rounds(question, options, clock, jobs, bar)
        found = rounds.runs([cell for cell in wholes if question.is_run(cell)])
        found += rounds.boxes([cell for cell in wholes if not question.is_run(cell)])
    found.sort(key=lambda pair: (pair[0].cell.model, pair[0].cell.start or 0, pair[0].cell.low))
    return found + ([(rounds.witness, Notes())] if rounds.witness else [])


@dataclass
class _Rounds:
    """The `leaves` cover the boxes after each round. `known` has each model's proved goals."""

    question: Question
    options: Options
    clock: Clock
    jobs: int
    bar: Any
    leaves: dict[Cell, Leaf] = field(default_factory=dict)
    known: dict[int, tuple[Any, ...]] = field(default_factory=dict)
    witness: Attempt | None = None
    spent: Counter[object] = field(default_factory=Counter)  # halvings, by box or for the bounds

    def runs(self, cells: list[Cell]) -> list[tuple[Attempt, Notes]]:
        found: list[tuple[Attempt, Notes]] = []
        for wave in self._waves(cells):
            work = [partial(_run, *self._setting(cell)) for cell in wave]
            for attempt, notes in self._done(work):
                found.append((attempt, notes if len(found) < _DRAWN else replace(notes, run=None)))
                self._remember(attempt)
        return found

    def boxes(self, cells: list[Cell]) -> list[tuple[Attempt, Notes]]:
        """Up to t_end first, so that a time limit costs only what comes after."""
        finite = self.question.t_end < inf and self.question.x0 is not None
        self._prove(cells, forever=not finite)
        if finite and self.question.endless:
            secured = [c for c, leaf in self.leaves.items() if leaf.part.verdict == "finite_time"]
            self._prove(secured, forever=True)
        return [(leaf.attempt, leaf.notes) for leaf in self.leaves.values()]

    def _prove(self, cells: list[Cell], forever: bool) -> None:
        for wave in self._waves(cells) if forever else [cells]:
            self._replace({cell: (cell,) for cell in wave}, forever)
        while plan := dict(self._halvings()):
            self._replace(plan, forever)

    def _waves(self, cells: list[Cell]) -> Iterator[list[Cell]]:
        """Few of a model's cells at first, since their goals may serve the others."""
        waves: dict[int, list[Cell]] = {}
        ranks = Counter[int]()
        for cell in cells:
            ranks[cell.model] += not isinstance(self.question.models[cell.model], Family)
            wave = int(np.ceil(log2(max(ranks[cell.model], 1)) / log2(_WAVE)))
            waves.setdefault(wave, []).append(cell)
        return iter(waves.values())

    def _halvings(self) -> Iterator[tuple[Cell, tuple[Cell, ...]]]:
        """Of the cells that need one, the largest first, while the budgets last."""
        aims, outputs = self._aims(), self.question.outputs
        good = [cell for cell, leaf in self.leaves.items() if not leaf.middle_fails]
        for cell, leaf in sorted(self.leaves.items(), key=lambda item: _depth(item[0])):
            side, purpose, most = leaf.to_prove, (cell.model, cell.start), _HALVINGS
            bounds = leaf.part.bounds
            blind = _depth(cell) < _BLIND and not leaf.part.answer
            if leaf.middle_fails and not blind:  # look only for the edge of the good runs
                side = side if any(_touch(cell, other) for other in good) else None
            if side is None and aims is not None and bounds is not None:
                side = leaf.to_sharpen if ((bounds - aims) * [-1, 1] > 0).any() else None
                if not (outputs and outputs.limited):
                    purpose, most = None, _SHARPENINGS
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
        work = [
            partial(_box, *self._setting(part), self.leaves.get(cell), forever)
            for cell, parts in plan.items()
            for part in parts
        ]
        results = iter(list(self._done(work)))
        for cell, parts in plan.items():
            before, found = self.leaves.pop(cell, None), [next(results) for _ in parts]
            late = any(leaf.notes.timed_out for leaf in found)
            for leaf in found:
                self._remember(leaf.attempt)
                self.witness = self.witness or leaf.witness
            if before and any(_is_weaker(leaf, before) for leaf in found):
                notes = replace(before.notes, timed_out=late)
                found = [replace(before, notes=notes, to_prove=None, to_sharpen=None)]
            self.leaves |= {leaf.attempt.cell: replace(leaf, witness=None) for leaf in found}

    def _setting(self, cell: Cell) -> tuple[Any, ...]:
        return self.question, cell, self.options, self.known.get(cell.model, ())

    def _remember(self, attempt: Attempt) -> None:
        """The claims for all time that are about the whole of a model, and are new."""
        if isinstance(self.question.models[model := attempt.cell.model], Family):
            return
        for finding in attempt.findings:
            goal, known = chain(finding.claim)[-1], self.known.get(model, ())
            new = not any(np.array_equal(entrance(goal).P, entrance(old).P) for old in known)
            if new and len(known) < _KNOWN and not (is_open(goal) or finding.level_set):
                self.known[model] = (*known, goal)

    def _done(self, work: Sequence[Callable[[Clock], _Result]]) -> Iterator[_Result]:
        """The results in order. Another machine has a clock of its own, so it is given a date."""
        from joblib import Parallel, delayed

        date = time() + self.clock.deadline - deadline_in(0)
        self.bar.total = self.bar.n + len(work)
        parallel = Parallel(self.jobs, return_as="generator", batch_size=1, max_nbytes=None)
        for result in parallel(delayed(_until)(date, job) for job in work):
            self.bar.update()
            yield result


def _until(date: float, job: Callable[[Clock], _Result]) -> _Result:
    """With one thread, as the rounding of a product may depend on their number."""
    with suitable_threads(1), np.errstate(all="ignore"):
        return job(Clock(UNTIMED.bar, deadline_in(date - time())))


def _run(question: Question, cell: Cell, options: Options, known: Any, clock: Clock) -> Any:
    return inquire(question, cell, options, clock, known)


def _box(
    question: Question,
    cell: Cell,
    options: Options,
    known: Any,
    before: Any,
    forever: bool,
    clock: Clock,
) -> Leaf:
    lasts = before is not None and before.part.verdict in VERDICTS[2:]  # and so must its halves
    return BoxSearch(question, cell, before, clock).leaf(options, known, forever or lasts)


def _depth(cell: Cell) -> float:
    """How often the cell's box has been halved."""
    return -sum(log2(high - low) for low, high in zip(cell.low, cell.high, strict=True))


def _touch(one: Cell, other: Cell) -> bool:
    alike = (one.model, one.start) == (other.model, other.start)
    return alike and (np.maximum(one.low, other.low) <= np.minimum(one.high, other.high)).all()


def _is_weaker(leaf: Leaf, before: Leaf) -> bool:
    ours, theirs = leaf.part, before.part
    lost = theirs.within_limits and not ours.within_limits
    return bool(lost) or VERDICTS.index(ours.verdict) < VERDICTS.index(theirs.verdict)
