"""A report's text: what is proved, then what is assumed, what was only seen, and advice."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.version import VERSION
from .._check.facts import VERDICTS, Part, Reading, Ruling
from .._check.ledger import model_digest
from .._check.matching import chain
from .._check.question import Cell, Question
from .._results.region import Region
from .._results.tube import Tube
from .._results.words import as_given, counted, down, exactly
from . import guarantees
from .notes import Notes

DIGEST_DIGITS = 16  # of a model's digest, that are printed


@dataclass(frozen=True)
class Seen:
    """A sentence that rests on a simulation or an estimate."""

    statement: str

    def __str__(self) -> str:
        return f"Seen, not proved: {self.statement}."


@dataclass(frozen=True, eq=False)
class Account:
    """The judge's `ruling` on a question, with the `all_notes` of each cell's search.

    `part`, `notes`, `answer` and `others` are about a report of one part. Of several, they are
    about the first of the weakest.
    """

    question: Question
    ruling: Ruling
    all_notes: dict[Cell, Notes]
    period: float | None = None  # that the input function seems to have

    @property
    def single(self) -> bool:
        """Whether it is about one model and one start, or none."""
        return len(self.ruling.parts) == 1 and self.question.is_run(self.part.cell)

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
        return _worth_telling(self.part) if self.single else []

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

    @property
    def blows_up(self) -> bool:
        return self.blow_up is not None and self.blow_up <= self.question.t_end

    def headline(self) -> str:
        """The limits, if there are any, and otherwise the verdict."""
        return self._leads[0]

    def outcome(self) -> str:
        """The verdict, and what became of the limits."""
        limits = {True: "kept", False: "broken", None: "undecided"}[self.ruling.within_limits]
        limited = bool(self.question.outputs and self.question.outputs.limited)
        return f"Verdict: {self.ruling.verdict}." + f" Limits: {limits}." * limited

    def assumptions(self) -> list[str]:
        return guarantees.assumptions(self.question, self.ruling)

    def remarks(self) -> list[str]:
        """What a reader of the headline must also know."""
        assumed = [f"Assumed: {text}" for text in self.assumptions()]
        escape = guarantees.of_escape(self.question, self.part) if self.single else None
        proved = [escape] if escape else guarantees.of_some(self.question, self.ruling)
        later = [*proved, *self._seen(), *self._scope(), *self._advice()]
        return [*self._leads[1:], *assumed, *map(str, later)]

    def citation(self) -> str:
        """One paragraph that stands by itself, beside the saved report."""
        digests = ", ".join(model_digest(m)[:DIGEST_DIGITS] for m in self.question.models[:3])
        digests += ", …" * (len(self.question.models) > 3)
        assumed = [f"Assumed: {text}" for text in self.assumptions()]
        signal = self.question.signal
        if signal.steady and signal.final.any():
            assumed.insert(0, f"The input is u = {exactly(signal.final)}.")
        source = (
            f"Checked in interval arithmetic by qbstab {VERSION}, for the model with digest "
            f"{digests}. The saved report holds the question and the proof: `qbstab verify` "
            "derives this again from that file alone."
        )
        return " ".join([*self._leads, *assumed, source])

    @cached_property
    def _leads(self) -> list[str]:
        question, ruling = self.question, self.ruling
        verdict = guarantees.of_verdict(question, ruling) or f"Not certified: {self._obstacle()}."
        leads = [verdict, guarantees.of_outputs(question, ruling)]
        if question.outputs and question.outputs.limited:
            undecided = "Not certified: the limits are neither proved to hold nor to break."
            leads = [undecided * (ruling.within_limits is None), *reversed(leads)]
        return [str(lead) for lead in leads if lead]

    def _seen(self) -> Iterator[Seen | str]:
        if self.blow_up is not None and not (self.blows_up and self.single and not self.answer):
            cell = next(c for c, notes in self.all_notes.items() if notes.blow_up == self.blow_up)
            run = "it" if self.single else f"a run with {guarantees.where(self.question, cell)}"
            escape = f"{self.all_notes[cell].escape} near t = {self.blow_up:.4g}"
            yield Seen(f"{'later, ' * (not self.blows_up)}in simulation, {run} {escape}")
        if any(part.withdrawn for part in self.ruling.parts):
            yield "A claim was withdrawn, since a simulation of the given model contradicts it."
        if self.period:
            yield Seen(f"the input seems to repeat with a period near {self.period:.6g}")
            yield "Pass that exactly as `period`, to ask about all time."

    def _scope(self) -> Iterator[str]:
        """What the verdict does and does not cover."""
        question, signal, count = self.question, self.question.signal, self.outside.size
        if question.x0 is None:
            yield "No run was checked, since no start x0 was given."
        elif self.answer and count:
            timed = signal.steady and isinstance(self.answer.claim, Tube)
            how = ", each from the time at which the tube passes it, or in what follows" * timed
            yield f"The claim also holds {counted(count, 'given state')}{how}."
        if self.outside.any() and signal.settled > 0:
            yield "The input varies, so a given state counts only as a start at t = 0."
        if self.ruling.verdict == "finite_time" and question.forever:
            why = ", since the input does not settle" * (not question.endless)
            yield f"For all that was asked, the proof ends at t = {as_given(question.t_end)}{why}."
        if signal.final.size and signal.steady and not (question.input_bound or signal.final.any()):
            yield "The input is held at zero."

    def _advice(self) -> Iterator[str]:
        question, limit, verdict = self.question, self.notes.max_input, self.ruling.verdict
        if self.blow_up is not None and not question.system.dt:
            yield 'If it was learned, learn(guarantee="bounded") fits one that cannot blow up.'
        if verdict == "not_certified" and not self.blows_up:
            yield "This is no proof of blow-up: the conditions are only sufficient."
            if question.x0 is not None and question.t_end == inf:
                yield "With a horizon t_end, a finite time may be proved."
        if question.x0 is None and limit is not None:
            yield input_limit(limit)
        elif question.input_bound and verdict in VERDICTS[:2] and not self.blows_up:
            yield "A smaller input bound may prove more, and give a thinner tube."
            if limit and limit < inf:
                yield f"A region admits up to {down(limit)}, but this run may need far less."
        if any(notes.timed_out for notes in self.all_notes.values()):
            yield "The search ran out of time. A longer time limit may prove more."

    def _obstacle(self) -> str:
        question, parts, outside = self.question, self.ruling.parts, self.outside
        if not self.single:
            failed = sum(part.verdict == "not_certified" for part in parts)
            return f"no claim was found for {failed} of {counted(len(parts), 'part')}"
        run = next((reading for reading in self.shown if reading.held), None)
        short = run and run.fate == "finite_time" and run.claim.t_end < question.t_end
        reach = f" A proved tube reaches t = {as_given(run.claim.t_end)}" if run and short else ""
        if self.blows_up:
            cause = f"in simulation, the run {self.notes.escape} near t = {self.blow_up:.4g}"
        elif question.x0 is not None and (short or not run):
            until = f"up to t = {as_given(question.t_end)}" if question.t_end < inf else "for ever"
            cause = f"no claim was found that holds this run {until}"
        elif not self.part.readings:
            cause = "no region was found"
        elif outside.any():
            some = f"{outside.sum()} of " * (outside.size > 1) + counted(
                outside.size, "given state"
            )
            cause = f"the best claim that was proved leaves out {some}"
        else:
            cause = "no one claim was found that holds both the run and the states"
        return cause + f".{reach}" * bool(reach)


def kind_of(reading: Reading) -> str:
    last = chain(reading.claim)[-1]
    if isinstance(last, Tube):
        kind = "a tube" if last.period is None else "a closed tube"
    else:
        kind = "a region of attraction" if reading.fate == "converges" else "a trapping region"
    return kind if last is reading.claim else f"a tube that ends in {kind}"


def input_limit(limit: float | None) -> str:
    if limit is None:
        return "No input bound could be certified."
    if limit == inf:
        return "Every input bound can be certified."
    return f"The largest input bound that could be certified is {down(limit)}."


def _worth_telling(part: Part) -> list[Reading]:
    """Beside the answer: the best about the run, a closed tube, a basin and a wider trap.

    Beside one on a level set, also the best about the model exactly as given.
    """

    def reach(reading: Reading) -> float:
        claim = reading.claim
        return claim.ball_radius if isinstance(claim, Region) else claim.t_end

    def strength(reading: Reading) -> tuple[int, float]:
        return VERDICTS.index(reading.fate), reach(reading) if reading.fate == "finite_time" else 0

    answer, runs = part.answer, [reading for reading in part.readings if reading.held]
    shown = [answer] if answer else []
    run = max(runs, key=strength, default=None)
    if run and not (answer and strength(answer) >= strength(run)):
        shown.append(run)
    for fate in ("cycles", "converges", "bounded"):
        alone = [r for r in part.readings if r.fate == fate and len(chain(r.claim)) == 1]
        if best := max(alone, key=reach, default=None):
            ends = [(r.fate, chain(r.claim)[-1]) for r in shown]
            balls = [end.ball_radius for _, end in ends if isinstance(end, Region)]
            is_wider = reach(best) > 2 * max(balls, default=0)
            if is_wider if fate == "bounded" else all(told != fate for told, _ in ends):
                shown.append(best)
    exact = max((r for r in runs if not r.finding.level_set), key=strength, default=None)
    if exact and shown[0].finding.level_set and exact not in shown:
        shown.append(exact)
    return shown[bool(answer) :]
