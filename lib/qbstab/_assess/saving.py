"""A report's file, of format 3: the question and the claims. docs/certificates.md describes it.

A claim is stored without its model, and is read as a claim about the question's. The stored
verdict is never believed: it is only compared with the one that the judge derives.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from .._base.arrays import number, real_array
from .._base.errors import ModelError
from .._base.limits import CELLS, DEGREE
from .._check.judge import VERDICTS, Attempt, Finding, Ruling
from .._check.ledger import claim_digest
from .._check.matching import chain
from .._check.question import Cell, Model, Question, first_of
from .._files.stored import Schema, Stored, named, prefixed, require
from .._model.level_set import LevelSet
from .._model.signal import Signal
from .._results.asking import checked_question
from .._results.claim import Region, Tube
from .._results.formats import model_arrays, own_arrays, read_model, read_own

MOST_ENTRIES = 200 * CELLS
_OUTCOME: Schema = {"verdict": VERDICTS, "limits": ("hold", "broken", "open")}
_QUESTION: Schema = {
    **{"starts": "n k", "spread": "n", "states": "n j", "norm": "n n"},
    **{"input_bound": "", "t_end": "", "forever": bool},
}
_SIGNAL: Schema = {
    **{"breaks": "joints", "coefficients": "K r m", "final": "m"},
    **{"sampled_misfit": "", "sampled_tail": "", "horizon": "", "period": "?"},
    "source": ("constant", "table", "function"),
}
_OUTPUTS: Schema = {"C": "q n", "offset": "q", "low": "q", "high": "q"}
_CELL: Schema = {"model": "", "start": "?", "low": "sides", "high": "sides"}
_LEVEL_SET: Schema = {"conserved": "k n", "pivots": "k", "anchor": "n"}


def outcome(ruling: Ruling) -> dict[str, Any]:
    limits = {True: "hold", False: "broken", None: "open"}[ruling.within_limits]
    return {"verdict": ruling.verdict, "limits": limits}


def as_arrays(question: Question, attempts: Sequence[Attempt], ruling: Ruling) -> dict[str, Any]:
    """Only claims that the judge has read are kept, and one that serves many cells only once."""
    arrays = outcome(ruling) | named(question, _QUESTION)
    arrays |= named(question.signal, _SIGNAL, "signal_")
    arrays |= named(question.outputs, _OUTPUTS, "outputs_") if question.outputs else {}
    arrays |= named(question.only, _CELL, "only_") if question.only else {}
    for index, model in enumerate(question.models):
        arrays |= prefixed(f"model{index}_", model_arrays(model))
    parts = {part.cell: part for part in (*ruling.parts, *ruling.probes)}
    numbers: dict[bytes, int] = {}

    def number_of(claim: Any) -> int:
        if (key := claim_digest(claim)) not in numbers:
            then = number_of(claim.then) if chain(claim)[1:] else None
            numbers[key] = len(numbers)
            arrays.update(prefixed(f"claim{numbers[key]}_", own_arrays(claim) | {"then": then}))
        return numbers[key]

    for index, attempt in enumerate(attempts):
        findings = [reading.finding for reading in parts[attempt.cell].readings]
        own = named(attempt.cell, _CELL) | {"blow_up": attempt.blow_up}
        own["claims"] = [number_of(finding.claim) for finding in findings]
        for k, finding in enumerate(findings):
            own |= {f"{k}_times": np.array(finding.times)} if finding.times else {}
            own |= named(finding.level_set, _LEVEL_SET, f"{k}_") if finding.level_set else {}
        arrays |= prefixed(f"cell{index}_", own)
    return arrays


class Reader:
    """The inverse of `as_arrays`. What is shared is read once, and so is checked once."""

    def __init__(self, stored: Stored) -> None:
        if "verdict" not in stored:
            raise ModelError("It is no report.", "Open a region or tube with {}.", "load_region")
        self.stored, self.outcome = stored, stored.fields(_OUTCOME)
        self.claims: dict[tuple[int, Model], Any] = {}
        self.level_sets: dict[bytes, LevelSet] = {}
        self.question = _question(stored)
        self.attempts = tuple(map(self._attempt, _numbered(stored, "cell", "low")))
        distinct = len({attempt.cell for attempt in self.attempts})
        require(0 < distinct == len(self.attempts), "It has no cell, or has one twice.")

    def _attempt(self, stored: Stored) -> Attempt:
        cell, findings = _cell(stored, self.question), []
        model = self.question.models[cell.model]
        blow_up, numbers = stored.fields({"blow_up": "?", "claims": "k"}).values()
        for k, index in enumerate(real_array("claims", numbers)):
            part = stored.under(f"{k}_")
            level_set = self._level_set(part, model) if "pivots" in part else None
            times = part.fields({"times": "? tubes j"})["times"]
            claim = self._claim(int(index), level_set.restricted if level_set else model)
            findings.append(Finding(claim, () if times is None else tuple(times), level_set))
        return Attempt(cell, tuple(findings), blow_up)

    def _claim(self, index: int, model: Model, last: bool = False) -> Any:
        if (index, model) not in self.claims:
            part, then = self.stored.under(f"claim{index}_"), None
            if "then" in part and "times" in part and not last:
                then = self._claim(int(number("then", part.number("then"))), model, last=True)
            self.claims[index, model] = read_own(part, model, then, (Region, Tube))
        return self.claims[index, model]

    def _level_set(self, stored: Stored, model: Model) -> LevelSet:
        system = first_of(model)
        found = stored.fields(_LEVEL_SET, n=system.n)
        rows, pivots, anchor = (real_array(*entry) for entry in found.items())
        valid = 0 < len(pivots) < system.n and np.isin(pivots, range(system.n)).all()
        require(valid and np.linalg.det(rows[:, pivots.astype(int)]), "Its level set is damaged.")
        level_set = LevelSet(system, rows, pivots.astype(int), anchor)
        return self.level_sets.setdefault(claim_digest(level_set), level_set)


def _numbered(stored: Stored, kind: str, *keys: str) -> list[Stored]:
    """Views of kind0_, kind1_, …, for as long as they hold one of the keys. Others stay unread."""
    views = (stored.under(f"{kind}{index}_") for index in range(2 * CELLS))
    return list(takewhile(lambda view: any(key in view for key in keys), views))


def _question(stored: Stored) -> Question:
    """It passes the checks of a user's arguments."""
    models = [read_model(part) for part in _numbered(stored, "model", "A", "parameters")]
    require(models, "It has no model.")
    first = first_of(models[0])
    given = stored.fields(_QUESTION, n=first.n)
    given["x0"] = given.pop("starts")
    given |= {name: None for name in ("x0", "states") if not given[name].size}
    if "outputs_C" in stored:
        C, offset, *limits = stored.under("outputs_").fields(_OUTPUTS, n=first.n).values()
        given |= {"outputs": (C, offset), "limits": limits}
    question = checked_question(models, u=_signal(stored.under("signal_"), first.m), **given)
    only = _cell(stored.under("only_"), question) if "only_low" in stored else None
    require(not (only and question.cells()[1:]), "It is a part, yet has several models or starts.")
    return replace(question, only=only)


def _signal(stored: Stored, m: int) -> Signal:
    u = stored.fields(_SIGNAL, m=m)
    u |= {name: real_array(name, u[name]) for name in ("breaks", "coefficients", "final")}
    u |= {name: number(name, u[name]) for name in ("sampled_misfit", "sampled_tail")}
    breaks, (count, terms, _) = u["breaks"], u["coefficients"].shape
    rising = len(breaks) == count + 1 and breaks[0] == 0 and (np.diff(breaks) > 0).all()
    repeats = rising and (u["period"] is None or 0 < u["period"] == breaks[-1])
    repeats &= u["source"] != "constant" or not count
    require(repeats and 0 < terms <= DEGREE + 1 and u["horizon"] > 0, "Its input is damaged.")
    return Signal(**u)


def _cell(stored: Stored, question: Question) -> Cell:
    model, start, low, high = stored.fields(_CELL).values()
    cell = Cell(model, start, tuple(low.tolist()), tuple(high.tolist()))
    require(question.includes(cell), "One of its cells is no part of its question.")
    return Cell(int(model), None if start is None else int(start), cell.low, cell.high)
