"""A report's details, as sections of sentences and rows that text and page both show."""

from dataclasses import dataclass
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.version import VERSION
from .._check.facts import VERDICTS, Part
from .._check.ledger import model_digest
from .._results.words import as_given, down, exactly, place, up
from . import guarantees
from .account import DIGEST_DIGITS, Account, kind_of

_LISTED = 12  # entries of a vector, models or outputs that are spelled out


@dataclass(frozen=True)
class Section:
    """Sentences, and then rows of a name and its value."""

    title: str
    sentences: tuple[str, ...] = ()
    rows: tuple[tuple[str, str], ...] = ()

    def lines(self) -> list[str]:
        lines = [*self.sentences, *(f"{name}: {value}" for name, value in self.rows)]
        return [f"{self.title}:", *(f"  - {line}" for line in lines)] if lines else []


def in_brief(account: Account) -> list[str]:
    """The sentences. Where the verdict falls short, also what stands in the way."""
    shown = []
    if _falls_short(account, account.part):
        shown = [also_proved(account), tried(account), parts(account, _LISTED)]
    elif account.question.x0 is None:
        shown = [also_proved(account), equilibrium(account)]
    return _lines(account, shown)


def in_full(account: Account) -> list[str]:
    shown = [also_proved(account), outputs(account), parts(account, len(account.ruling.parts))]
    shown += [tried(account), equilibrium(account), asked(account), *claims(account)]
    return _lines(account, shown)


def also_proved(account: Account) -> Section:
    exact = "For the model exactly as given. " * any(r.finding.level_set for r in account.shown)
    sentences = (
        exact * (not reading.finding.level_set)
        + str(guarantees.of_reading(account.question, reading))
        for reading in account.others
    )
    return Section("Other claims", tuple(sentences))


def claims(account: Account) -> list[Section]:
    """Of a report of one part."""
    shown = account.shown if len(account.ruling.parts) == 1 else []
    return [Section(f"In full, {kind_of(r)}", r.claim.details().paragraphs) for r in shown]


def tried(account: Account) -> Section:
    rows = tuple(dict.fromkeys(account.notes.tried)) if account.single else ()
    return Section("What was tried", rows=rows)


def parts(account: Account, most: int) -> Section:
    """The weakest first."""
    ranked = sorted(account.ruling.parts, key=lambda part: VERDICTS.index(part.verdict))
    ranked, most = [] if account.single else ranked, most + (len(ranked) == most + 1)
    rows = [
        (guarantees.where(account.question, p.cell), _outcome(account, p)) for p in ranked[:most]
    ]
    more = [(f"{len(ranked) - most} more", "see `parts`.")] * (len(ranked) > most)
    return Section("The parts", rows=(*rows, *more))


def outputs(account: Account) -> Section:
    given, bounds = account.question.outputs, account.ruling.bounds
    rows = [] if bounds is None else [f"between {down(a)} and {up(b)}" for a, b in bounds]
    if given and given.limited:
        limits = zip(rows, given.low.tolist(), given.high.tolist(), strict=False)
        rows = [f"{row}, with the limits {low!r} and {high!r}" for row, low, high in limits]
    return Section(
        "The outputs, as proved", rows=tuple((f"y{i}", r) for i, r in enumerate(rows, 1))
    )


def equilibrium(account: Account) -> Section:
    notes, u = account.notes, account.question.signal.final
    system = account.question.alone(account.part.cell).system
    if notes.equilibrium is None or not account.single:
        return Section("The equilibrium")
    values = np.linalg.eigvals(system.jacobian(notes.equilibrium, u))
    size = np.sqrt(notes.equilibrium @ account.question.norm @ notes.equilibrium)
    rows = [("Place", place(notes.equilibrium) or f"of norm about {size:.4g}")]
    if system.dt:
        rows += [("Spectral radius of the Jacobian", f"{np.abs(values).max():.5g}")]
    else:
        rows += [("Largest real part of an eigenvalue", f"{values.real.max():.4g}")]
    if notes.analytic is not None:
        name = "The paper's analytic radius for Q = I (Proposition 3.1)"
        rows += [(name, f"ρ = {down(notes.analytic)}")]
    if (paper := notes.paper) and paper.proved:
        name = "Its optimised radius for Q = I (Theorem 4.1, corrected), which is proved"
        rows += [(name, f"ρ = {down(paper.rho)}, a ball of radius {down(paper.ball_radius)}")]
    return Section("The equilibrium, in floating point", rows=tuple(rows))


def asked(account: Account) -> Section:
    question, signal = account.question, account.question.signal
    models = question.models[:_LISTED]
    rows = [("Model", f"{m!r}, digest {model_digest(m)[:DIGEST_DIGITS]}") for m in models]
    count, states = question.starts.shape[1], question.states.shape[1]
    if question.x0 is not None:
        rows += [("x0", _listed(question.x0) if count == 1 else f"{count} starts")]
    rows += [("spread", _listed(question.spread))] * bool(question.spread.any())
    rows += [("t_end", as_given(question.t_end))] if question.t_end < inf else []
    if question.system.m:
        varying = {"function": "a function of time", "table": "a table of samples"}
        rows += [("u", varying.get(signal.source) or _listed(signal.final))]
    rows += [("input_bound", as_given(question.input_bound))] * bool(question.input_bound)
    rows += [("states", f"{states} given")] * bool(states)
    plain = np.array_equal(question.norm, np.eye(len(question.norm)))
    rows += [("Distances", "Euclidean" if plain else "√(xᵀWx), with the given W")]
    rows += [("Checked by", f"qbstab {VERSION}")]
    caveat = "Nothing is proved about a full-order model behind this one."
    return Section("The question", (caveat,), tuple(rows))


def _lines(account: Account, shown: list[Section]) -> list[str]:
    lead = [account.headline(), *account.remarks(), account.outcome()]
    return lead + [line for section in shown for line in section.lines()]


def _outcome(account: Account, part: Part) -> str:
    notes, text = account.all_notes[part.cell], part.verdict.replace("_", " ")
    if part.bounds is not None and len(part.bounds) == 1:
        text += f", with the output between {down(part.bounds[0, 0])} and {up(part.bounds[0, 1])}"
    if part.breach:
        text += ", and it breaks a limit"
    if notes.blow_up is not None:
        return f"{text}. In simulation a run {notes.escape} near t = {notes.blow_up:.4g}."
    reason = ": ".join(notes.tried[-1]) if notes.tried and _falls_short(account, part) else ""
    return f"{text}. {reason}".strip()


def _falls_short(account: Account, part: Part) -> bool:
    return part.verdict in VERDICTS[: 1 + account.question.endless]


def _listed(x: Array) -> str:
    return exactly(x) if len(x) <= _LISTED else f"{exactly(x[:6])[:-1]}, …], with {len(x)} entries"


def details(account: Account, most: float = inf) -> dict[str, list[tuple[str, str]]]:
    """Rows by title. A row without a name is a sentence."""
    shown = [also_proved(account), outputs(account)]
    shown += [parts(account, int(min(most, len(account.ruling.parts))))]
    shown += [tried(account), equilibrium(account), asked(account), *claims(account)]
    found = {s.title: [*(("", x) for x in s.sentences), *s.rows] for s in shown}
    return {title: rows for title, rows in found.items() if rows}


PARTS, TRIED = "The parts", "What was tried"
