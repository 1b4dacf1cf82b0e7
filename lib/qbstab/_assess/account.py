"""The findings in words. A guarantee comes from a proved claim, rounded to the safe side."""

import textwrap
from dataclasses import dataclass
from decimal import Decimal
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.printable import printable
from .._regions.bounds.stability import map_hint
from .._results.claim import down, exactly, up
from .._results.region import Region
from .._results.remarks import global_in_effect
from .._results.tube import Tube
from .notes import Notes
from .question import Question
from .verdict import VERDICTS, Finding, Reading, Verdict, chain, read, strongest

_RESTRICTED = "for the model restricted to a level set of what it conserves"


@dataclass(frozen=True)
class Section:
    """Sentences, and then rows of a name and its value."""

    title: str
    sentences: tuple[str, ...] = ()
    rows: tuple[tuple[str, str], ...] = ()

    def text(self) -> str:
        lines = [*self.sentences, *(f"{name}: {value}" for name, value in self.rows)]
        return "\n".join([f"{self.title}:", *(_wrapped(line, "  - ", "    ") for line in lines)])


class Account:
    """`answer` is the reading behind the verdict, and `others` are those that add to it.

    `shown` are all of these, and `drawn` those in the coordinates of `question`.
    """

    def __init__(self, question: Question, findings: tuple[Finding, ...], notes: Notes) -> None:
        self.given, self.question, self.notes = question.given or question, question, notes
        with np.errstate(all="ignore"):
            self.readings = [r for finding in findings if (r := read(question, finding))]
            exact = [r for f in findings if question.given and (r := read(question.given, f))]
        self.answer = strongest(self.readings)
        self.verdict: Verdict = self.answer.verdict if self.answer else "not_certified"
        self.others = _worth_telling(self.answer, self.readings)
        self.drawn = [self.answer, *self.others] if self.answer else self.others
        self.others, self.shown = self.others + exact, self.drawn + exact
        none_inside = np.ones(self.question.states.shape[1], dtype=bool)
        best = [self.answer] if self.answer else self.readings
        self.outside = min((r.outside for r in best), key=np.sum, default=none_inside)
        self.doubts = list(self.given.system._doubts)

    def text(self) -> str:
        sections = [self.also_proved()]
        sections += [self.equilibrium()] if self.given.x0 is None else []
        sections += [self.tried()] if self.verdict not in ("converges", "cycles") else []
        verdict = f"Verdict: {self.verdict}."
        if self.answer:
            verdict += f" Its claim is {kind_of(self.answer)}."
        lines = map(_wrapped, [self.headline(), *self.doubts, *self.remarks(), verdict])
        return printable(
            "\n".join([*lines, *(s.text() for s in sections if s.sentences or s.rows)])
        )

    def headline(self) -> str:
        if not self.answer:
            return f"Not certified: {self._obstacle()}."
        terms = [_RESTRICTED] if self.question.level_set else []
        if bound := self.question.input_bound:
            nominal = (
                "zero" if self.question.steady and not self.question.signal.final.any() else "u"
            )
            terms += [f"for every input within {_as_given(bound)} of {nominal}"]
        proved = f"Proved, {' and '.join(terms)}" if terms else "Proved"
        return f"{proved}: {self._statement(self.answer)}."

    def remarks(self) -> list[str]:
        """What a reader of the headline must also know."""
        question, notes, found = self.question, self.notes, []
        count = question.states.shape[1]
        claim = self.answer and self.answer.claim
        if isinstance(claim, Region) and global_in_effect(claim._claim()):
            found += ["In effect that is every start: only rounding keeps the distance finite."]
        if question.x0 is None:
            found += ["No run was checked, since no start x0 was given."]
        elif self.answer and count:
            timed = isinstance(self.answer.claim, Tube)
            found += [
                f"The claim also holds {_the_states(count)}"
                + ", each from the time at which the tube passes it, or in what follows" * timed
                + "."
            ]
        if level_set := question.level_set:
            drift = f", which here is about {level_set.drift:.1g} per unit of time"
            found += [
                f"The level set is {level_set}, and only starts on it are covered. The restricted "
                "model equals the given one there up to rounding, but has none of its drift off "
                f"the set{drift * bool(level_set.drift)}."
            ]
        if off := question.off_level.sum():
            found += [f"That set leaves out {off} of {_the_states(count)}. Assess them separately."]
        if question.sampled and self.shown:
            found += [
                "That the input function stays close to the stored input is sampled, not proved."
            ]
        if self.verdict == "finite_time":
            found += [f"Nothing is proved of it after t = {_as_given(question.t_end)}."]
            found += ["The input does not settle to a constant."] * (not question.endless)
        if notes.blow_up is not None and not self.blows_up:
            found += [f"Later, in simulation, it {notes.escape} near t = {notes.blow_up:.4g}."]
        if not (self.answer or self.blows_up):
            found += ["This is no proof of blow-up: the conditions are only sufficient."]
            if question.x0 is not None and question.t_end == inf and not self._run_tube():
                found += ["With a horizon t_end, a finite time may be proved."]
        if self.blows_up and self.given.system.n > 1 and (hint := map_hint(self.given.system)):
            found += [hint.strip()]
        if question.system.m and question.steady and not question.input_bound:
            found += ["The input is held at zero."] * (not question.signal.final.any())
        if question.x0 is None and notes.max_input is not None:
            found += [input_limit(notes.max_input)]
        elif question.x0 is not None and question.input_bound and not self.blows_up:
            found += self._about_input_bound()
        if notes.timed_out and self.verdict not in ("converges", "cycles"):
            found += ["An attempt ran out of time. A longer time limit may prove more."]
        return found

    def _about_input_bound(self) -> list[str]:
        if self.verdict not in ("finite_time", "not_certified"):
            return []
        advice = "A smaller input bound may prove more, and give a thinner tube."
        if 0 < (limit := self.notes.max_input or 0) < inf:
            advice += f" A region admits up to {down(limit)}, but this run may need far less."
        return [advice]

    @property
    def blows_up(self) -> bool:
        return self.notes.blow_up is not None and self.notes.blow_up <= self.question.t_end

    def also_proved(self) -> Section:
        statements = (self._about(reading) + self._statement(reading) for reading in self.others)
        return Section("Also proved", tuple(f"{s[0].upper()}{s[1:]}." for s in statements))

    def tried(self) -> Section:
        return Section("What was tried", rows=tuple(dict.fromkeys(self.notes.tried)))

    def equilibrium(self) -> Section:
        system, notes, u = self.question.system, self.notes, self.question.signal.final
        if notes.equilibrium is None:
            return Section("The equilibrium")
        values = np.linalg.eigvals(system.jacobian(notes.equilibrium, u))
        rows = [("Place", self._place(notes.equilibrium, ""))]
        if system.dt:
            rows += [("Spectral radius of the Jacobian", f"{np.abs(values).max():.5g}")]
        else:
            rows += [("Largest real part of an eigenvalue", f"{values.real.max():.4g}")]
        if notes.analytic is not None:
            name = "The paper's analytic radius for Q = I (Proposition 3.1)"
            rows += [(name, f"ρ = {down(notes.analytic)}, in floating point")]
        if (paper := notes.paper) and paper.proved:
            name = "Its optimised radius for Q = I (Theorem 4.1, corrected)"
            rows += [(name, f"ρ = {down(paper.rho)}, a ball of radius {down(paper.ball_radius)}")]
        return Section("The equilibrium", rows=tuple(rows))

    def asked(self) -> Section:
        given, n = self.given, self.given.system.n
        rows = [("Model", repr(given.system))]
        rows += [] if given.x0 is None else [("x0", _listed(given.x0))]
        rows += [("t_end", _as_given(given.t_end))] * (given.t_end < inf)
        if given.system.m:
            varying = (
                "a function of time" if given.sampled else "samples, of which the last is held"
            )
            steady = given.steady and not given.sampled
            rows += [("u", _listed(given.signal.final) if steady else varying)]
        rows += [("input_bound", _as_given(given.input_bound))] * bool(given.input_bound)
        rows += [("states", f"{given.states.shape[1]} given")] * bool(given.states.size)
        rows += [] if given.near is None else [("near", _listed(given.near))]
        plain = np.array_equal(given.norm, np.eye(n))
        rows += [("Distances", "Euclidean" if plain else "√(xᵀWx), with the given W")]
        caveat = "Nothing is proved about a full-order model behind this one."
        return Section("The question", (caveat,), tuple(rows))

    def _about(self, reading: Reading) -> str:
        if not self.question.level_set:
            return ""
        exact = reading.claim.system is self.given.system
        return "for the model exactly as given, " if exact else "on the level set, "

    def _statement(self, reading: Reading) -> str:
        last = chain(reading.claim)[-1]
        subject = self._subject(reading)
        if isinstance(last, Tube):
            if last.period is None:
                return (
                    f"{subject} stays in a tube up to t = {_as_given(last.t_end)}, and the true "
                    f"run stays within {up(last.error)} of the tube's centre"
                )
            return (
                f"{subject} comes within {up(last.error)} of a closed curve of period about "
                f"{last.period:.5g}, and goes round it for ever"
            )
        place, inner = self._place(last.center, "a point"), up(last.inner_ball_radius)
        if not reading.margin and subject.endswith(" of the centre"):
            subject, place = subject.removesuffix("the centre") + place, "that point"
        if reading.fate == "bounded":
            return (
                f"{subject} stays bounded, and approaches the ball of radius {inner} around {place}"
            )
        if last.rho_inner:
            return (
                f"{subject} converges to within {inner} of {place}, an equilibrium up to rounding"
            )
        if last.input_bound:
            return f"{subject} converges to {place}"
        if place == "that point":
            return f"{subject} converges to that point, an equilibrium"
        there = self._place(last.center, "the equilibrium")
        return f"{subject} converges to {'the equilibrium at ' * (there == 'the origin')}{there}"

    def _subject(self, reading: Reading) -> str:
        claim, count = reading.claim, reading.outside.size
        if reading.margin == inf:
            return "this run, like every other,"
        if reading.margin:
            return f"this run, and every start within {down(reading.margin)} of it,"
        later = "" if self.question.steady else "once the input has settled, "
        if isinstance(claim, Tube):
            return f"{later}every run that enters the closed tube"
        if claim.rho == inf:
            return f"{later}every run"
        if reading is self.answer and count:
            return f"every run from {_the_states(count)}"
        return f"{later}every run that starts within {down(claim.ball_radius)} of the centre"

    def _place(self, center: Array, noun: str) -> str:
        x = self.question.level_set.states(center) if self.question.level_set else center
        if not x.any():
            return "the origin"
        if len(x) <= 4:
            digits = [f"{e:.4g}" if abs(e) > 1e-9 * np.abs(x).max() else "0" for e in x]
            listed = f"[{', '.join(digits)}]"
            if list(map(Decimal, digits)) != list(map(Decimal, x)):
                return f"{noun} near {listed}".strip()
            return f"{noun} at {listed}" if noun == "the equilibrium" else listed
        return f"{noun or 'a point'} of norm about {np.sqrt(x @ self.given.norm @ x):.4g}"

    def _obstacle(self) -> str:
        question, run = self.question, self._run_tube()
        reach = ""
        if run and isinstance(run.claim, Tube) and run.fate == "finite_time":
            reach = f", and a proved tube reaches t = {_as_given(run.claim.t_end)}"
        if self.blows_up:
            notes = self.notes
            return f"the run {notes.escape} near t = {notes.blow_up:.4g} in simulation{reach}"
        short = run and reach and isinstance(run.claim, Tube) and run.claim.t_end < question.t_end
        if self.readings and self.outside.any() and (question.x0 is None or (run and not short)):
            count, size = self.outside.sum(), self.outside.size
            some = f"{count} of " * int(size > 1)
            return f"the best claim that was proved leaves out {some}{_the_states(size)}"
        if question.x0 is None:
            return "no region was found"
        if run and not short:
            return "no one claim was found that holds both the run and the states"
        horizon = (
            f"up to t = {_as_given(question.t_end)}" if question.t_end < inf else "for all time"
        )
        return f"no claim was found that holds this run {horizon}{reach.replace('and', 'but', 1)}"

    def _run_tube(self) -> Reading | None:
        return next((reading for reading in self.drawn if reading.margin), None)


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


def _worth_telling(answer: Reading | None, readings: list[Reading]) -> list[Reading]:
    """The best about the run alone, a closed tube, a basin and a wider trap, if untold."""

    def reach(reading: Reading) -> float:
        claim = reading.claim
        return claim.ball_radius if isinstance(claim, Region) else claim.t_end

    def strength(reading: Reading) -> tuple[int, float]:
        return VERDICTS.index(reading.fate), reach(reading) if reading.fate == "finite_time" else 0

    shown = [answer] if answer else []
    run = max((r for r in readings if r.margin), key=strength, default=None)
    if run and not (answer and strength(answer) >= strength(run)):
        shown.append(run)
    for fate in ("cycles", "converges", "bounded"):
        alone = [r for r in readings if r.fate == fate and len(chain(r.claim)) == 1]
        if best := max(alone, key=reach, default=None):
            ends = [(r.fate, chain(r.claim)[-1]) for r in shown]
            balls = [end.ball_radius for _, end in ends if isinstance(end, Region)]
            is_wider = reach(best) > 2 * max(balls, default=0)
            if is_wider if fate == "bounded" else all(told != fate for told, _ in ends):
                shown.append(best)
    return shown[bool(answer) :]


def _the_states(count: int) -> str:
    return "the given state" if count == 1 else f"the {count} given states"


def _as_given(value: float) -> str:
    """A user's 0.3 as typed, and not as the 0.29999 that its float exceeds."""
    return short if float(short := f"{value:.6g}") == value else down(value)


def _listed(x: Array) -> str:
    return exactly(x) if len(x) <= 12 else f"{exactly(x[:6])[:-1]}, …], with {len(x)} entries"


def _wrapped(text: str, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        text, 96, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
