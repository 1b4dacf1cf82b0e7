"""A report's details, as titled rows that text and page both show."""

from collections.abc import Iterator
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.version import VERSION
from .._check.judge import VERDICTS, Part
from .._check.ledger import model_digest
from .._results import statements
from .._results.words import as_given, down, exactly, place, up
from . import guarantees
from .account import DIGEST_DIGITS, Account, escape

Row = tuple[str, str]  # a name and its value, or no name and a sentence

OTHERS, PARTS, TRIED = "Other claims", "The parts", "What was tried"
EQUILIBRIUM = "The equilibrium, in floating point"
_LISTED = 12  # parts, models or entries of a vector that are spelled out


def in_brief(account: Account) -> list[str]:
    """The sentences. Where the verdict falls short, also what stands in the way."""
    shown = {}
    if _falls_short(account, account.part):
        shown = {OTHERS: _others(account), TRIED: _tried(account), PARTS: _parts(account, _LISTED)}
    elif account.question.x0 is None:
        shown = {OTHERS: _others(account), EQUILIBRIUM: list(_equilibrium(account))}
    return lines(account, shown)


def lines(account: Account, sections: dict[str, list[Row]]) -> list[str]:
    found = [account.headline(), *account.remarks(), account.outcome()]
    for title, rows in sections.items():
        found += [f"{title}:"] if rows else []
        found += [f"  - {name}: {value}" if name else f"  - {value}" for name, value in rows]
    return found


def details(account: Account, most_parts: int | None = None) -> dict[str, list[Row]]:
    """Every section that has a row, by its title."""
    found = {
        OTHERS: _others(account),
        PARTS: _parts(account, most_parts),
        TRIED: _tried(account),
        EQUILIBRIUM: list(_equilibrium(account)),
        "The question": list(_question(account)),
    }
    for index, reading in enumerate(account.shown if len(account.ruling.parts) == 1 else [], 1):
        found[f"Claim {index} in full"] = [("", x) for x in statements.details(reading.claim)]
    return {title: rows for title, rows in found.items() if rows}


def _others(account: Account) -> list[Row]:
    """Beside a claim on a level set, one that needs none says so."""
    restricted = any(reading.finding.level_set for reading in account.shown)
    exact = "For the model exactly as given" if restricted else ""
    return [
        ("" if r.finding.level_set else exact, guarantees.of_reading(account.question, r))
        for r in account.others
    ]


def _tried(account: Account) -> list[Row]:
    return list(dict.fromkeys(account.notes.tried)) if account.single else []


def _parts(account: Account, most: int | None) -> list[Row]:
    """The weakest first."""
    parts = () if account.single else account.ruling.parts
    shown = sorted(parts, key=lambda part: VERDICTS.index(part.verdict))[:most]
    rows = [(guarantees.where(account.question, p.cell), _outcome(account, p)) for p in shown]
    more = len(parts) - len(shown)
    return [*rows, (f"{more} more", "see `parts`.")] if more else rows


def _equilibrium(account: Account) -> Iterator[Row]:
    question, notes = account.question, account.notes
    x = notes.equilibrium
    if x is None or not account.single:
        return
    yield "Place", place(x) or f"of norm about {np.sqrt(x @ question.norm @ x):.4g}"
    system = question.alone(account.part.cell).system
    values = np.linalg.eigvals(system.jacobian(x, question.signal.final))
    if system.dt:
        yield "Spectral radius of the Jacobian", f"{np.abs(values).max():.5g}"
    else:
        yield "Largest real part of an eigenvalue", f"{values.real.max():.4g}"
    if notes.analytic is not None:
        yield (
            "The paper's analytic radius for Q = I (Proposition 3.1)",
            f"ρ = {down(notes.analytic)}",
        )
    if notes.paper:
        radii = f"ρ = {down(notes.paper.rho)}, a ball of radius {down(notes.paper.ball_radius)}"
        yield "Its optimised radius for Q = I (Theorem 4.1, corrected)", radii


def _question(account: Account) -> Iterator[Row]:
    question, signal = account.question, account.question.signal
    yield "", "Nothing is proved about a full-order model behind this one."
    for model in question.models[:_LISTED]:
        yield "Model", f"{model!r}, digest {model_digest(model)[:DIGEST_DIGITS]}"
    if count := question.starts.shape[1]:
        yield "x0", _listed(question.starts[:, 0]) if count == 1 else f"{count} starts"
    if question.spread.any():
        yield "spread", _listed(question.spread)
    if question.only:
        yield "Only this part", guarantees.where(question, question.only)
    if question.outputs and question.outputs.limited:
        yield "limits", guarantees.limits_of(question.outputs)
    if question.t_end < inf:
        yield "t_end", as_given(question.t_end)
    if question.system.m:
        yield "u", _listed(signal.final) if signal.source == "constant" else f"a {signal.source}"
    if question.input_bound:
        yield "input_bound", as_given(question.input_bound)
    yield "Checked by", f"qbstab {VERSION}"


def _outcome(account: Account, part: Part) -> str:
    notes, text = account.all_notes[part.cell], part.verdict.replace("_", " ")
    if part.bounds is not None and len(part.bounds) == 1:
        low, high = part.bounds[0]
        text += f", with the output between {down(low)} and {up(high)}"
        text += f" {guarantees.horizon(account.question)}"
    if part.breach:
        text += ", and it breaks a limit"
    if notes.blow_up is not None:
        return f"{text}. In simulation a run {escape(notes)}."
    reason = ": ".join(notes.tried[-1]) if notes.tried and _falls_short(account, part) else ""
    return f"{text}. {reason}".strip()


def _falls_short(account: Account, part: Part) -> bool:
    return part.verdict in VERDICTS[: 1 + account.question.endless]


def _listed(x: Array) -> str:
    return exactly(x) if len(x) <= _LISTED else f"{exactly(x[:6])[:-1]}, …], with {len(x)} entries"
