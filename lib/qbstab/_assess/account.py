"""A report's text: what is proved, then what is assumed, what was only seen, and advice."""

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
from .._results.words import as_given, counted, down
from . import guarantees
from .guarantees import Proved
from .notes import Notes

_DIGEST = 16  # hex digits that are printed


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

    def assumptions(self) -> list[str]:
        return guarantees.assumptions(self.question, self.ruling)

    def remarks(self) -> list[str]:
        """What a reader of the headline must also know."""
        assumed = [f"Assumed: {text}" for text in self.assumptions()]
        later = [*self._more_proved(), *self._seen(), *self._scope(), *self._advice()]
        return [*self._leads[1:], *assumed, *map(str, later)]

    def citation(self) -> str:
        """One paragraph that stands by itself, beside the saved report."""
        digests = ", ".join(model_digest(m)[:_DIGEST] for m in self.question.models[:3])
        digests += ", …" * (len(self.question.models) > 3)
        assumed = [f"Assumed: {text}" for text in self.assumptions()]
        source = (
            f"Checked in interval arithmetic by qbstab {VERSION}, for the model with digest "
            f"{digests}. The saved report holds the question and the proof: `qbstab verify` "
            "derives this again from that file alone."
        )
        return " ".join([*self._leads, *assumed, source])

    @cached_property
    def _leads(self) -> list[str]:
        question, ruling = self.question, self.ruling
        verdict = str(
            guarantees.of_verdict(question, ruling) or f"Not certified: {self._obstacle()}."
        )
        outputs = [str(proved)] if (proved := guarantees.of_outputs(question, ruling)) else []
        if not (question.outputs and question.outputs.limited):
            return [verdict, *outputs]
        if ruling.within_limits is None:
            return [
                "Not certified: the limits are neither proved to hold nor to break.",
                *outputs,
                verdict,
            ]
        return [*outputs, verdict]

    def _more_proved(self) -> list[Proved]:
        if not self.single:
            return guarantees.of_some(self.question, self.ruling)
        return [escape] if (escape := guarantees.of_escape(self.question, self.part)) else []

    def _seen(self) -> list[Seen | str]:
        found: list[Seen | str] = []
        cells = [cell for cell, notes in self.all_notes.items() if notes.blow_up == self.blow_up]
        if self.blow_up is not None and not (self.blows_up and self.single and not self.answer):
            run = "it" if self.single else f"a run with {guarantees.where(self.question, cells[0])}"
            escape = f"{self.all_notes[cells[0]].escape} near t = {self.blow_up:.4g}"
            found += [Seen(f"{'later, ' * (not self.blows_up)}in simulation, {run} {escape}")]
        if any(part.withdrawn for part in self.ruling.parts):
            found += [
                "A claim was withdrawn, since a simulation of the given model contradicts it."
            ]
        if self.period:
            looks = f"the input seems to repeat with a period near {self.period:.6g}"
            found += [Seen(f"{looks}. Pass it exactly as `period`, to ask about all time")]
        return found

    def _scope(self) -> list[str]:
        """What the verdict does and does not cover."""
        question, count, found = self.question, self.question.states.shape[1], []
        proved = self.ruling.verdict != "not_certified"
        if question.x0 is None:
            found += ["No run was checked, since no start x0 was given."]
        elif proved and count:
            timed = question.signal.steady and any(
                isinstance(r.claim, Tube) for r in self.shown[:1]
            )
            how = ", each from the time at which the tube passes it, or in what follows" * timed
            found += [f"The claim also holds {counted(count, 'given state')}{how}."]
        if self.outside.any() and question.signal.settled > 0:
            found += ["The input varies, so a given state counts only as a start at t = 0."]
        if self.ruling.verdict == "finite_time" and question.forever:
            found += [f"Nothing is proved of all of it after t = {as_given(question.t_end)}."]
            found += ["The input does not settle to a constant."] * (not question.endless)
        if question.system.m and question.signal.steady and not question.input_bound:
            found += ["The input is held at zero."] * (not question.signal.final.any())
        return found

    def _advice(self) -> list[str]:
        question, notes, verdict, found = self.question, self.notes, self.ruling.verdict, []
        weak = verdict in ("finite_time", "not_certified")
        if self.blow_up is not None and not question.system.dt:
            found += ['If it was learned, learn(guarantee="bounded") fits one that cannot blow up.']
        if verdict == "not_certified" and not self.blows_up:
            found += ["This is no proof of blow-up: the conditions are only sufficient."]
            if question.x0 is not None and question.t_end == inf and not self._run_tube():
                found += ["With a horizon t_end, a finite time may be proved."]
        if question.x0 is None and notes.max_input is not None:
            found += [input_limit(notes.max_input)]
        elif question.input_bound and weak and not self.blows_up:
            found += ["A smaller input bound may prove more, and give a thinner tube."]
            if 0 < (limit := notes.max_input or 0) < inf:
                found[-1] += (
                    f" A region admits up to {down(limit)}, but this run may need far less."
                )
        if any(notes.timed_out for notes in self.all_notes.values()):
            found += ["The search ran out of time. A longer time limit may prove more."]
        return found

    def _obstacle(self) -> str:
        question, parts, run = self.question, self.ruling.parts, self._run_tube()
        if not self.ruling.complete:
            return "the parts do not cover all that was asked"
        if not self.single:
            failed = sum(part.verdict == "not_certified" for part in parts)
            return (
                f"no claim was found for {failed} of {counted(len(parts), 'part')} of the question"
            )
        short = run and run.fate == "finite_time" and run.claim.t_end < question.t_end
        reach = f" a proved tube reaches t = {as_given(run.claim.t_end)}" if run and short else ""
        if self.blows_up:
            seen = f"the run {self.notes.escape} near t = {self.blow_up:.4g} in simulation"
            return seen + f", and{reach}" * bool(reach)
        if (
            self.part.readings
            and self.outside.any()
            and (question.x0 is None or (run and not short))
        ):
            some = f"{self.outside.sum()} of " * (self.outside.size > 1)
            states = counted(self.outside.size, "given state")
            return f"the best claim that was proved leaves out {some}{states}"
        if question.x0 is None:
            return "no region was found"
        if run and not short:
            return "no one claim was found that holds both the run and the states"
        horizon = (
            f"up to t = {as_given(question.t_end)}" if question.t_end < inf else "for all time"
        )
        return f"no claim was found that holds this run {horizon}" + f", but{reach}" * bool(reach)

    def _run_tube(self) -> Reading | None:
        return next((reading for reading in self.shown if reading.held), None)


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
