"""A report's file, of format 3: the question and the claims. docs/certificates.md describes it.

A claim is stored without its model, and is read as a claim about the question's. The stored
verdict is never believed: it is only compared with the one that the judge derives.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import definite, number, real_array
from .._base.errors import ModelError
from .._base.limits import CELLS, DEGREE
from .._check.facts import VERDICTS, Attempt, Finding, Ruling
from .._check.ledger import claim_digest
from .._check.matching import chain
from .._check.question import Cell, Model, Question, first_of
from .._files.stored import Stored
from .._model.level_set import LevelSet, restricted
from .._model.signal import Signal
from .._results import formats
from .._results.formats import Schema, entries, fields, prefixed, require
from .._results.loading import RESULTS
from .._results.outputs import checked_outputs
from .._tubes.run import checked_spread
from .asking import checked_models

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


def report_arrays(
    question: Question, attempts: Sequence[Attempt], ruling: Ruling
) -> dict[str, Any]:
    """Only claims that the judge has read are kept, and one that serves many cells only once."""
    arrays = outcome(ruling) | entries(question, _QUESTION)
    arrays |= entries(question.signal, _SIGNAL, "signal_")
    arrays |= entries(question.outputs, _OUTPUTS, "outputs_") if question.outputs else {}
    arrays |= entries(question.only, _CELL, "only_") if question.only else {}
    for index, model in enumerate(question.models):
        arrays |= prefixed(f"model{index}_", formats.model_arrays(model))
    parts = {part.cell: part for part in (*ruling.parts, *ruling.probes)}
    numbers: dict[bytes, int] = {}

    def number_of(claim: Any) -> int:
        if (key := claim_digest(claim)) not in numbers:
            then = {"then": number_of(claim.then)} if chain(claim)[1:] else {}
            numbers[key] = len(numbers)
            arrays.update(prefixed(f"claim{numbers[key]}_", formats.own_arrays(claim) | then))
        return numbers[key]

    for index, attempt in enumerate(attempts):
        findings = [reading.finding for reading in parts[attempt.cell].readings]
        own = entries(attempt.cell, _CELL) | entries(attempt, {"blow_up": "?"})
        own["claims"] = [number_of(finding.claim) for finding in findings]
        for k, finding in enumerate(findings):
            own |= {f"{k}_times": np.array(finding.times)} if finding.times else {}
            own |= entries(finding.level_set, _LEVEL_SET, f"{k}_") if finding.level_set else {}
        arrays |= prefixed(f"cell{index}_", own)
    return arrays


class Reader:
    """The inverse of `report_arrays`. The question passes the checks of a user's arguments."""

    def __init__(self, stored: Stored) -> None:
        if "verdict" not in stored:
            raise ModelError("It is no report.", "Open a region or tube with {}.", "load_region")
        self.stored, self.names = stored, defaultdict[str, list[str]](list)
        for name in stored.entries:
            self.names[name.partition("_")[0]].append(name)
        self.claims: dict[tuple[int, Model], Any] = {}
        self.level_sets: dict[object, LevelSet] = {}
        self.outcome = fields(stored, _OUTCOME)
        self.models = checked_models([self._model(i) for i in self._numbered("model")])
        self.question = self._question()
        self.attempts = tuple(self._attempt(i) for i in self._numbered("cell"))
        distinct = len({attempt.cell for attempt in self.attempts})
        require(0 < distinct == len(self.attempts), "It has no cell, or has one twice.")

    def _numbered(self, kind: str) -> range:
        count = sum(name.startswith(kind) for name in self.names)
        require(count <= 2 * CELLS, f"It has {count:,} {kind}s, which is beyond the limit.")
        return range(count)

    def _section(self, name: str) -> Any:
        return formats.section(self.stored, f"{name}_", self.names[name])

    def _model(self, index: int) -> Model:
        with self._section(f"model{index}") as part:
            return formats.read_model(part)

    def _question(self) -> Question:
        stored, n, m = self.stored, first_of(self.models[0]).n, first_of(self.models[0]).m
        given, u = fields(stored, _QUESTION, n=n), fields(stored, _SIGNAL, "signal_", m=m)
        require(len(self.models) * given["starts"].shape[1] <= CELLS, "It has too many starts.")
        t_end = given["t_end"]
        require(t_end > 0 and (t_end < np.inf or given["forever"]), "Its t_end is out of range.")
        given |= {name: real_array(name, given[name]) for name in ("starts", "states")}
        given |= {"spread": checked_spread(given["spread"], n)}
        given |= {"norm": definite("norm", given["norm"], n)}
        given |= {"input_bound": number("input_bound", given["input_bound"])}
        u |= {name: real_array(name, u[name]) for name in ("breaks", "coefficients", "final")}
        u |= {name: number(name, u[name]) for name in ("sampled_misfit", "sampled_tail")}
        breaks, (count, terms, _) = u["breaks"], u["coefficients"].shape
        rising = len(breaks) == count + 1 and breaks[0] == 0 and (np.diff(breaks) > 0).all()
        repeats = rising and (u["period"] is None or 0 < u["period"] == breaks[-1])
        repeats &= u["source"] != "constant" or not count
        require(repeats and 0 < terms <= DEGREE + 1 and u["horizon"] > 0, "Its input is damaged.")
        if "outputs_C" in stored:
            C, offset, *limits = fields(stored, _OUTPUTS, "outputs_", n=n).values()
            given["outputs"] = checked_outputs(n, (C, offset), limits)
        question = Question(models=self.models, signal=Signal(**u), **given)
        if "only_low" not in stored:
            return question
        return replace(question, only=_cell(question, stored, "only_"))

    def _attempt(self, index: int) -> Attempt:
        with self._section(f"cell{index}") as part:
            cell, findings = _cell(self.question, part), []
            blow_up, numbers = fields(part, {"blow_up": "?", "claims": "k"}).values()
            for k, claim in enumerate(real_array("claims", numbers)):
                model = self.models[cell.model]
                level_set = self._level_set(part, f"{k}_", model) if f"{k}_pivots" in part else None
                times = fields(part, {"times": "? tubes j"}, f"{k}_")["times"]
                found = self._claim(int(claim), restricted(level_set) if level_set else model)
                findings.append(Finding(found, () if times is None else tuple(times), level_set))
        return Attempt(cell, tuple(findings), blow_up)

    def _claim(self, index: int, model: Model, last: bool = False) -> Any:
        if (index, model) not in self.claims:
            with self._section(f"claim{index}") as part:
                then = None
                if "then" in part and "times" in part and not last:
                    then = self._claim(int(number("then", part.number("then"))), model, last=True)
                self.claims[index, model] = formats.read_own(part, model, then, RESULTS)
        return self.claims[index, model]

    def _level_set(self, part: Stored, prefix: str, model: Model) -> LevelSet:
        system = first_of(model)
        found = fields(part, _LEVEL_SET, prefix, n=system.n)
        rows, pivots, anchor = (real_array(*entry) for entry in found.items())
        valid = 0 < len(pivots) < system.n and np.isin(pivots, range(system.n)).all()
        require(valid and np.linalg.det(rows[:, pivots.astype(int)]), "Its level set is damaged.")
        key = system, rows.tobytes(), pivots.tobytes(), anchor.tobytes()
        return self.level_sets.setdefault(key, LevelSet(system, rows, pivots.astype(int), anchor))


def _cell(question: Question, stored: Stored, prefix: str = "") -> Cell:
    model, start, low, high = fields(stored, _CELL, prefix).values()
    cell = Cell(model, start, tuple(low.tolist()), tuple(high.tolist()))
    require(question.includes(cell), "One of its cells is no part of its question.")
    return Cell(int(model), None if start is None else int(start), cell.low, cell.high)
