"""A report's text: what is proved, then what is assumed, what was only seen, and advice."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.version import VERSION
from .._check.claims import RegionClaim
from .._check.judge import VERDICTS, Part, Reading, Ruling
from .._check.ledger import model_digest
from .._check.matching import chain
from .._check.question import Cell, Question
from .._results.claim import Tube
from .._results.statements import measure
from .._results.words import as_given, counted, down, exactly
from . import guarantees
from .notes import Notes

DIGEST_DIGITS = 16  # of a model's digest, that are printed
_WIDER = 2  # a trapping region is worth telling if its ball is so many times the answer's


@dataclass(frozen=True, eq=False)
class Account:
    """The judge's `ruling` on a question, with the `all_notes` of each cell's search.

    `part`, `notes` and `answer` are about the first of the weakest parts.
    """

    question: Question
    ruling: Ruling
    all_notes: dict[Cell, Notes]
    period: float | None = None  # that the input function seems to have

    @cached_property
    def single(self) -> bool:
        return guarantees.is_single(self.question)

    @cached_property
    def part(self) -> Part:
        return min(self.ruling.parts, key=lambda part: VERDICTS.index(part.verdict))

    @property
    def notes(self) -> Notes:
        return self.all_notes[self.part.cell]

    @property
    def answer(self) -> Reading | None:
        return self.part.answer

    @cached_property
    def others(self) -> list[Reading]:
        """Of a single run: the best claim of each kind, if it adds to the answer."""
        best: dict[object, Reading] = {}
        for reading in sorted(self.part.readings, key=_strength, reverse=True):
            best.setdefault((reading.fate, bool(reading.finding.level_set)), reading)
        return [r for r in best.values() if self.single and _adds(r, self.answer)]

    @property
    def shown(self) -> list[Reading]:
        return [self.answer, *self.others] if self.answer else self.others

    @property
    def outside(self) -> Array:
        """Which states the best claim of some part leaves out."""
        none_inside = np.ones(self.question.states.shape[1], dtype=bool)
        bests = ([part.answer] if part.answer else part.readings for part in self.ruling.parts)
        each = [min((r.outside for r in best), key=np.sum, default=none_inside) for best in bests]
        return np.any(each, axis=0)

    @property
    def blow_up(self) -> float | None:
        times = [notes.blow_up for notes in self.all_notes.values() if notes.blow_up is not None]
        return float(min(times)) if times else None

    def headline(self) -> str:
        """The limits, if there are any, and otherwise the verdict."""
        return self._leads[0]

    def outcome(self) -> str:
        """The verdict, and what became of the limits."""
        limits = {True: "kept", False: "broken", None: "undecided"}[self.ruling.within_limits]
        verdict = f"Verdict: {self.ruling.verdict}."
        return f"{verdict} Limits: {limits}." if self._is_limited else verdict

    def assumptions(self) -> list[str]:
        return guarantees.assumptions(self.question, self.ruling)

    def remarks(self) -> list[str]:
        """What a reader of the headline must also know."""
        proved = guarantees.of_some(self.question, self.ruling)
        if self.single and self.part.escape:
            proved += [guarantees.of_escape(self.question, self.part.escape)]
        return [*self._leads[1:], *proved, *self._seen(), *self._scope(), *self._advice()]

    def citation(self) -> str:
        """One paragraph that stands by itself, beside the saved report."""
        models, signal = self.question.models, self.question.signal
        digests = [model_digest(model)[:DIGEST_DIGITS] for model in models[:3]]
        digests += ["…"] if models[3:] else []
        is_constant = signal.steady and signal.final.size
        u = [f"The input is u = {exactly(signal.final)}."] if is_constant else []
        source = (
            f"What is proved was checked in interval arithmetic by qbstab {VERSION}, for the "
            f"model with digest {', '.join(digests)}. The saved report holds the question and the "
            "proof, which `qbstab verify` checks again from that file alone."
        )
        return " ".join([*self._leads, *u, source])

    @property
    def _is_limited(self) -> bool:
        return bool(self.question.outputs and self.question.outputs.limited)

    @property
    def _blows_up(self) -> bool:
        """Within the horizon."""
        return self.blow_up is not None and self.blow_up <= self.question.t_end

    @cached_property
    def _leads(self) -> list[str]:
        """The answer, with all that it cannot be quoted without."""
        question, ruling = self.question, self.ruling
        verdict = guarantees.of_verdict(question, ruling) or f"Not certified: {self._obstacle()}."
        outputs = guarantees.of_outputs(question, ruling)
        leads = [outputs, verdict] if self._is_limited else [verdict, outputs]
        if self._is_limited and ruling.within_limits is None:
            leads.insert(0, "Not certified: the limits are neither proved to hold nor to break.")
        assumed = [f"Assumed: {text}" for text in self.assumptions()]
        return [*filter(None, leads), *measure(question.norm), *assumed]

    def _seen(self) -> Iterator[str]:
        """What rests on a simulation or an estimate."""
        is_headline = self._blows_up and self.single and not self.answer
        if self.blow_up is not None and not is_headline:
            cell = next(c for c, notes in self.all_notes.items() if notes.blow_up == self.blow_up)
            run = "it" if self.single else f"a run with {guarantees.where(self.question, cell)}"
            when = "in simulation" if self._blows_up else "later, in simulation"
            yield f"Seen, not proved: {when}, {run} {escape(self.all_notes[cell])}."
        if any(part.withdrawn for part in self.ruling.parts):
            yield "A claim was withdrawn, since a simulation of the given model contradicts it."
        if self.period:
            yield f"Seen, not proved: the input seems to have a period near {self.period:.6g}."
            yield "Pass that exactly as `period`, to ask about all time."

    def _scope(self) -> Iterator[str]:
        """What the verdict does and does not cover."""
        question, signal = self.question, self.question.signal
        if question.x0 is None:
            yield "No run was checked, since no start x0 was given."
        if self.answer and self.outside.size:
            states = counted(self.outside.size, "given state")
            timed = signal.steady and isinstance(self.answer.claim, Tube)
            how = ", each from the time at which the tube passes it, or in what follows"
            moved = ", moved onto the level set" if self.answer.finding.level_set else ""
            yield f"The claim also holds {states}{moved}{how if timed else ''}."
        if self.outside.size and question.outputs and question.x0 is not None:
            yield "The outputs are those of the runs from x0, and not from the given states."
        if self.outside.size and not signal.steady:
            yield "The input varies, so a given state counts only as a start at t = 0."
        if self.ruling.verdict == "finite_time" and question.forever:
            why = "" if question.endless else ", since the input was not seen to settle"
            yield f"For all that was asked, the proof ends at t = {as_given(question.t_end)}{why}."
        is_zero = signal.final.size and signal.steady and not signal.final.any()
        if is_zero and not (question.input_bound or signal.source == "function"):
            yield "The input is held at zero."

    def _advice(self) -> Iterator[str]:
        question, verdict = self.question, self.ruling.verdict
        # The limit is that of any region of one model, around a constant input.
        is_plain = self.single and not (question.states.size or self._is_limited)
        limit = self.notes.max_input if is_plain and question.signal.steady else None
        if self.blow_up is not None and not question.system.dt:
            yield 'If it was learned, learn(guarantee="bounded") fits one that cannot blow up.'
        if verdict == "not_certified" and not self._blows_up:
            yield "This is no proof of blow-up: the conditions are only sufficient."
            if question.x0 is not None and question.t_end == inf:
                yield "With a horizon t_end, a finite time may be proved."
        if question.x0 is None and limit is not None:
            yield input_limit(max(limit, question.input_bound) if self.answer else limit)
        elif question.input_bound and verdict in VERDICTS[:2] and not self._blows_up:
            yield "A smaller input bound may prove more, and give a thinner tube."
            if limit and limit < inf:
                yield f"A region admits up to {down(limit)}, but this run may need far less."
        if any(notes.timed_out for notes in self.all_notes.values()):
            yield "The search ran out of time. A longer time limit may prove more."

    def _obstacle(self) -> str:
        question, outside = self.question, self.outside
        if not self.single:
            parts = self.ruling.parts
            failed = sum(part.verdict == "not_certified" for part in parts)
            some = f"{failed} of the {len(parts)} parts" if parts[1:] else "all that was asked"
            return f"no claim was found for {some}"
        held = [r for r in self.part.readings if r.held]
        end = max((r.claim.t_end if r.fate == "finite_time" else inf for r in held), default=0)
        reach = f". A proved tube reaches t = {as_given(end)}" if 0 < end < question.t_end else ""
        if self._blows_up:
            return f"in simulation, the run {escape(self.notes)}{reach}"
        if question.x0 is not None and end < question.t_end:
            return f"no claim was found that holds this run {guarantees.horizon(question)}{reach}"
        if not self.part.readings:
            return "no region was found"
        if outside.any():
            states = counted(outside.size, "given state")
            some = f"{outside.sum()} of {states}" if outside.size > 1 else states
            return f"the best claim that was proved leaves out {some}"
        return "no one claim was found that holds both the run and the states"


def escape(notes: Notes) -> str:
    return f"{notes.escape} near t = {notes.blow_up:.4g}"


def input_limit(limit: float | None) -> str:
    if limit is None:
        return "No input bound could be certified."
    if limit == inf:
        return "Every input bound can be certified."
    return f"The largest input bound that could be certified is {down(limit)}."


def _strength(reading: Reading) -> tuple[bool, int, float]:
    """Whether it holds the run, its fate, and then a tube's length or the last region's ball."""
    last = chain(reading.claim)[-1]
    size = last.ball_radius if isinstance(last, RegionClaim) else last.times[-1]
    return reading.held, VERDICTS.index(reading.fate), size


def _adds(reading: Reading, answer: Reading | None) -> bool:
    if not answer or (answer.finding.level_set and not reading.finding.level_set):
        return True
    if reading.fate == "finite_time":
        return answer.fate == "finite_time" and reading.claim.t_end > answer.claim.t_end
    end = chain(answer.claim)[-1]
    if reading.fate == "bounded" and isinstance(end, RegionClaim):
        return _strength(reading)[2] > _WIDER * end.ball_radius
    return reading.fate != answer.fate
