"""A report's file, of format 3: the question and the claims. docs/certificates.md describes it.

A claim is stored without its model, and is read as a claim about the question's. The stored
verdict is never believed: it is only compared with the one that the judge derives.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from .._base.arrays import definite, real_array
from .._base.errors import ModelError
from .._base.limits import CELLS, DEGREE, OUTPUTS, STARTS, TUBE_PIECES
from .._check.facts import VERDICTS, Attempt, Finding, Ruling
from .._check.matching import chain
from .._check.question import Cell, Model, Outputs, Question, first_of
from .._files.stored import Stored
from .._model.family import Family
from .._model.level_set import LevelSet, restricted
from .._model.signal import Signal
from .._results.formats import (
    model_arrays,
    own_arrays,
    prefixed,
    read_model,
    read_own,
    read_texts,
    section,
)
from .._results.loading import RESULTS

MOST_ENTRIES = 200 * CELLS
_MOST_STATES = 10**7  # columns of `states`
_MOST_FINDINGS = 16  # of one cell
_SOURCES = ("constant", "table", "function")


def outcome(ruling: Ruling) -> dict[str, Any]:
    limits = {True: "hold", False: "broken", None: "open"}[ruling.within_limits]
    return {"verdict": ruling.verdict, "limits": limits}


def report_arrays(
    question: Question, attempts: Sequence[Attempt], ruling: Ruling
) -> dict[str, Any]:
    """Only claims that the judge has read are kept, and one that serves many cells only once."""
    arrays = outcome(ruling) | _question_arrays(question) | {"cells": len(attempts)}
    parts = {part.cell: part for part in (*ruling.parts, *ruling.probes)}
    numbers: dict[Any, int] = {}

    def number(claim: Any) -> int:
        if claim not in numbers:
            then = {"then": number(chain(claim)[1])} if chain(claim)[1:] else {}
            numbers[claim] = len(numbers)
            arrays.update(prefixed(f"claim{numbers[claim]}_", own_arrays(claim) | then))
        return numbers[claim]

    for index, attempt in enumerate(attempts):
        findings = [reading.finding for reading in parts[attempt.cell].readings]
        own = _cell_arrays(attempt.cell) | {"claims": [number(f.claim) for f in findings]}
        own |= {} if attempt.blow_up is None else {"blow_up": attempt.blow_up}
        for k, finding in enumerate(findings):
            own |= {f"times{k}": np.array(finding.times)} if finding.times else {}
            if level_set := finding.level_set:
                own |= {
                    f"{name}{k}": getattr(level_set, name)
                    for name in ("conserved", "pivots", "anchor")
                }
        arrays |= prefixed(f"cell{index}_", own)
    return arrays


class Reader:
    """The inverse of `report_arrays`."""

    def __init__(self, stored: Stored) -> None:
        if "verdict" not in stored:
            raise ModelError(
                "It is no saved report.", "Open a region or tube with {}.", "load_region"
            )
        self.stored, self.names = stored, defaultdict[str, list[str]](list)
        for name in stored.entries:
            self.names[name.partition("_")[0]].append(name)
        self.claims: dict[tuple[int, Model], Any] = {}
        self.level_sets: dict[tuple[Any, ...], LevelSet] = {}
        self.outcome = {"verdict": stored.word("verdict", VERDICTS)}
        self.outcome["limits"] = stored.word("limits", ("hold", "broken", "open"))
        self.models = tuple(map(self._model, range(_whole(stored, "models", CELLS))))
        self.question = self._question()
        self.attempts = tuple(map(self._attempt, range(_whole(stored, "cells", 2 * CELLS))))

    def _section(self, name: str) -> Any:
        return section(self.stored, f"{name}_", self.names[name])

    def _model(self, index: int) -> Model:
        with self._section(f"model{index}") as part:
            return read_model(part, read_texts(part, "doubts", 100))

    def _question(self) -> Question:
        stored, sizes = self.stored, {(s.n, s.m, s.dt) for s in map(first_of, self.models)}
        if len(sizes) != 1:
            raise ModelError("Its models differ in their sizes, or it has none.", "Save it again.")
        n, m, _ = sizes.pop()
        starts = stored.length("starts", min(STARTS, CELLS // len(self.models)), axis=1)
        spread, bound = _finite(stored, "spread", n), stored.number("input_bound")
        t_end, forever = stored.number("t_end"), stored.flag("forever")
        if not ((spread >= 0).all() and 0 <= bound < np.inf and t_end > 0):
            raise ModelError("Its spread, input_bound or t_end is out of range.", "Save it again.")
        only = None
        if "only_low" in stored:
            with self._section("only") as part:
                only = self._cell(part, starts)
        return Question(
            models=self.models,
            starts=_finite(stored, "starts", n, starts),
            spread=spread,
            signal=self._signal(m),
            input_bound=bound,
            t_end=t_end,
            forever=forever or t_end == np.inf,
            states=_finite(stored, "states", n, stored.length("states", _MOST_STATES, axis=1)),
            norm=definite("norm", stored.array("norm", n, n), n),
            outputs=self._outputs(n) if "outputs_C" in stored else None,
            only=only,
        )

    def _signal(self, m: int) -> Signal:
        with self._section("input") as part:
            count = max(part.length("breaks", 100 * TUBE_PIECES) - 1, 0)
            terms = part.length("coefficients", DEGREE + 1, axis=1)
            found = Signal(
                breaks=(breaks := _finite(part, "breaks", count + 1)),
                coefficients=_finite(part, "coefficients", count, terms, m),
                final=_finite(part, "final", m),
                source=part.word("source", _SOURCES),
                period=part.number("period") if "period" in part else None,
                **{
                    name: part.number(name)
                    for name in ("sampled_misfit", "sampled_tail", "horizon")
                },
            )
        rising = terms and breaks[0] == 0 and (np.diff(breaks) > 0).all()
        repeats = found.period is None or 0 < found.period == breaks[-1]
        if not (rising and repeats and found.sampled_misfit >= 0 <= found.sampled_tail):
            raise ModelError("Its input is damaged.", "Save it again.")
        return found

    def _outputs(self, n: int) -> Outputs:
        with self._section("outputs") as part:
            q = max(part.length("C", OUTPUTS), 1)
            low, high = part.array("low", q), part.array("high", q)
            if not (low <= high).all():
                raise ModelError("Its limits are out of order.", "Save it again.")
            return Outputs(_finite(part, "C", q, n), _finite(part, "offset", q), low, high)

    def _cell(self, part: Stored, starts: int) -> Cell:
        index = _whole(part, "model", len(self.models) - 1)
        model = self.models[index]
        sides = first_of(model).n + (len(model.names) if isinstance(model, Family) else 0)
        low, high = part.array("low", sides), part.array("high", sides)
        if not ((low >= 0) & (low <= high) & (high <= 1)).all():
            raise ModelError("One of its cells is no part of the question.", "Save it again.")
        start = _whole(part, "start", starts - 1) if starts else None
        return Cell(index, start, tuple(low.tolist()), tuple(high.tolist()))

    def _attempt(self, index: int) -> Attempt:
        with self._section(f"cell{index}") as part:
            cell, findings = self._cell(part, self.question.starts.shape[1]), []
            numbers = _finite(part, "claims", part.length("claims", _MOST_FINDINGS))
            for k, number in enumerate(map(int, numbers)):
                model, times = self.models[cell.model], ()
                level_set = self._level_set(part, k, model) if f"pivots{k}" in part else None
                if f"times{k}" in part:
                    shape = part.length(f"times{k}", 2), self.question.states.shape[1]
                    times = tuple(part.array(f"times{k}", *shape))
                claim = self._claim(number, restricted(level_set) if level_set else model)
                findings.append(Finding(claim, times, level_set))
            blow_up = part.number("blow_up") if "blow_up" in part else None
        return Attempt(cell, tuple(findings), blow_up)

    def _claim(self, number: int, model: Model, last: bool = False) -> Any:
        if (number, model) not in self.claims:
            with self._section(f"claim{number}") as part:
                follows = "then" in part and "times" in part and not last
                then = (
                    self._claim(int(_finite(part, "then")), model, last=True) if follows else None
                )
                self.claims[number, model] = read_own(part, model, then, RESULTS)
        return self.claims[number, model]

    def _level_set(self, part: Stored, k: int, model: Model) -> LevelSet:
        system = first_of(model)
        count = part.length(f"pivots{k}", system.n - 1)
        rows, pivots = (
            _finite(part, f"conserved{k}", count, system.n),
            _finite(part, f"pivots{k}", count),
        )
        anchor = _finite(part, f"anchor{k}", system.n)
        valid = count and np.isin(pivots, range(system.n)).all() and (np.diff(pivots) > 0).all()
        if not (valid and np.linalg.det(rows[:, pivots.astype(int)])):
            raise ModelError("Its level set is damaged.", "Save it again.")
        key = system, rows.tobytes(), pivots.tobytes(), anchor.tobytes()
        return self.level_sets.setdefault(key, LevelSet(system, rows, pivots.astype(int), anchor))


def _question_arrays(question: Question) -> dict[str, Any]:
    names = ("starts", "spread", "input_bound", "t_end", "forever", "states", "norm")
    arrays = {name: getattr(question, name) for name in names} | {"models": len(question.models)}
    for index, model in enumerate(question.models):
        systems = model.members if isinstance(model, Family) else (model,)
        doubts = np.array([doubt for system in systems for doubt in system.notes.doubts], dtype=str)
        arrays |= prefixed(f"model{index}_", model_arrays(model) | {"doubts": doubts})
    for prefix, record in ("input_", question.signal), ("outputs_", question.outputs):
        given = {f.name: getattr(record, f.name) for f in fields(record)} if record else {}
        arrays |= prefixed(prefix, {name: x for name, x in given.items() if x is not None})
    return arrays | (prefixed("only_", _cell_arrays(question.only)) if question.only else {})


def _cell_arrays(cell: Cell) -> dict[str, Any]:
    return {name: value for name, value in vars(cell).items() if value is not None}


def _finite(stored: Stored, name: str, *shape: int) -> Any:
    return real_array(name, stored.array(name, *shape))


def _whole(stored: Stored, name: str, most: int) -> int:
    if (value := stored.number(name)) not in range(most + 1):
        raise ModelError(f"Its {name} is {value:g}, and the limit is {most}.", "Save it again.")
    return int(value)
