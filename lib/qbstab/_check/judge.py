"""The one judge. From a question and some claims, to the verdict and every number that is proved.

It believes nothing that a search or a file says. Each claim passes the checker (`ledger`), is
matched to the question's model, norm and input (`matching`), and must hold its cell's starts and
the given states (`inside`). The cells must leave nothing out (`question`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Array
from .._model.level_set import LevelSet, are_off
from .claims import RegionClaim, TubeClaim
from .enclosure import Enclosure, quietly
from .inside import box_distance, distances, entrance, tube_levels
from .ledger import Claim, admit, entry
from .matching import chain, is_about, is_open, on_level_set
from .outputs import Band, Breach, breach_at_start, breach_in, outputs_of, within
from .question import Cell, Question, is_covered
from .region import contracts

Verdict: TypeAlias = Literal["not_certified", "finite_time", "bounded", "cycles", "converges"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)  # from the weakest


@dataclass(frozen=True, eq=False)
class Finding:
    """A region or tube that is offered as an answer. Nothing in it is believed.

    times: for each tube of its chain, guesses (j,) of when it holds each of the given states.
    level_set: where the model was restricted to, if the claim is about the restricted one.
    """

    claim: Any
    times: tuple[Array, ...] = ()
    level_set: LevelSet | None = None


@dataclass(frozen=True, eq=False)
class Attempt:
    """All that was found for one cell, and when a simulation of one of its runs blew up."""

    cell: Cell
    findings: tuple[Finding, ...] = ()
    blow_up: float | None = None


class Escape(NamedTuple):
    """The run's norm is at least `norm` at that time."""

    time: float
    norm: float


@dataclass(frozen=True, eq=False)
class Reading:
    """What one proved claim says. `fate` is about its own runs, `verdict` about those asked for.

    held: whether the cell's starts are in the claim at t = 0.
    margin: for a single run, the radius of a ball of starts around it that is held too.
    error: for a single run, how close it stays to a tube's centre.
    outside: which of the given states are not proved to be inside.
    bounds (q, 2), band: of the outputs, over the whole horizon and along an open tube.
    """

    finding: Finding
    fate: Verdict
    verdict: Verdict
    held: bool
    margin: float
    error: float | None
    outside: NDArray[np.bool_]
    bounds: Array | None = None
    band: Band | None = None
    breach: Breach | None = None

    @property
    def claim(self) -> Any:
        return self.finding.claim


@dataclass(frozen=True, eq=False)
class Part:
    """What is proved of one cell. `answer` is the strongest of the `readings` that answer it.

    withdrawn: whether a claim was set aside, since a simulation contradicts it.
    """

    cell: Cell
    verdict: Verdict
    answer: Reading | None
    readings: tuple[Reading, ...]
    withdrawn: bool
    bounds: Array | None
    within_limits: bool | None
    breach: Breach | None
    escape: Escape | None


@dataclass(frozen=True, eq=False)
class Ruling:
    """What is proved of the whole question: the weakest of its `parts`, if they are `complete`.

    probes: the parts that cover nothing, being single runs within a box.
    """

    verdict: Verdict
    parts: tuple[Part, ...]
    probes: tuple[Part, ...]
    complete: bool
    bounds: Array | None
    within_limits: bool | None
    breach: Breach | None


def judge(question: Question, attempts: Sequence[Attempt]) -> Ruling:
    """The weakest verdict over all that was asked, and the facts behind it."""
    wholes = {(whole.model, whole.start): whole for whole in question.cells()}
    covers: dict[Cell, list[Part]] = {whole: [] for whole in wholes.values()}
    probes: list[Part] = []
    for attempt in attempts:
        whole = wholes.get((attempt.cell.model, attempt.cell.start))
        if whole and whole.holds(attempt.cell):
            group = covers[whole] if attempt.cell.sides == whole.sides else probes
            group.append(rule(question, attempt))
    parts = tuple(part for group in covers.values() for part in group)
    complete = all(is_covered(whole, [p.cell for p in group]) for whole, group in covers.items())

    verdicts = [part.verdict for part in parts] if complete else VERDICTS[:1]
    found = [part.bounds for part in parts if part.bounds is not None]
    bounds = None
    if complete and len(found) == len(parts):
        bounds = np.c_[np.min(found, axis=0)[:, 0], np.max(found, axis=0)[:, 1]]
    breach = next((part.breach for part in (*probes, *parts) if part.breach), None)
    verdict, holds = min(verdicts, key=VERDICTS.index), within(question, bounds, breach)
    return Ruling(verdict, parts, tuple(probes), complete, bounds, holds, breach)


@quietly
def rule(question: Question, attempt: Attempt) -> Part:
    """The same for one cell. A search may ask for this, to see whether the cell needs more work."""
    cell = attempt.cell
    proved = [r for finding in attempt.findings if (r := read(question, cell, finding))]
    readings = tuple(r for r in proved if not _is_contradicted(r, attempt.blow_up))
    answers = (r for r in readings if r.verdict != "not_certified")
    answer = max(answers, key=lambda r: (VERDICTS.index(r.verdict), r.margin), default=None)
    # Without starts or states, each region bounds runs of its own.
    alike = readings if cell.start is not None or question.states.size else filter(None, [answer])
    found = [r.bounds for r in alike if r.bounds is not None]
    bounds = np.c_[np.max(found, axis=0)[:, 0], np.min(found, axis=0)[:, 1]] if found else None
    breach = breach_at_start(question, cell) or next((r.breach for r in readings if r.breach), None)
    escapes = (_escape(r) for r in readings if attempt.blow_up is not None and r.error is not None)
    return Part(
        cell=cell,
        verdict=answer.verdict if answer else "not_certified",
        answer=answer,
        readings=readings,
        withdrawn=len(readings) < len(proved),
        bounds=bounds,
        within_limits=within(question, bounds, breach),
        breach=breach,
        escape=max(filter(None, escapes), key=lambda escape: escape.norm, default=None),
    )


@quietly
def read(question: Question, cell: Cell, finding: Finding) -> Reading | None:
    """What one claim says of a cell. None unless it is proved, and is about this question."""
    claim, off_level = finding.claim, np.zeros(question.states.shape[1], dtype=bool)
    if not admit(claim):
        return None
    if level_set := finding.level_set:
        off_level = are_off(level_set, question.states)
        if not (restricted := on_level_set(question.alone(cell), level_set, claim)):
            return None
        question, cell = restricted, restricted.cells()[0]
    if not is_about(question, cell, claim):
        return None

    distance, rho = _start_distance(question, cell, claim), entrance(claim).rho
    held = distance is not None and (distance < rho or rho == inf)
    single = held and question.is_run(cell)
    on_curve = single and is_open(claim) and (claim.curve[0] == question.alone(cell).x0).all()
    fate = fate_of(claim, settles=not (question.input_bound or question.signal.period))
    outside = _outside(question, finding) | off_level
    lasts = fate != "finite_time" or claim.times[-1] >= question.t_end
    needs_no_start = cell.start is None and question.signal.steady and not is_open(claim)
    answers = lasts and (held or needs_no_start) and not outside.any()
    reading = Reading(
        finding=finding,
        fate=fate,
        verdict="not_certified" if not answers else fate if question.endless else "finite_time",
        held=held,
        margin=_margin(claim, distance or 0.0) if single else 0.0,
        error=claim.error if on_curve else None,
        outside=outside,
    )
    if question.outputs and cell.start is None and answers and isinstance(claim, RegionClaim):
        distance = max(distances(entrance(claim), question.states), default=rho)
    elif not (question.outputs and held):
        return reading
    bounds, band = outputs_of(claim, question.outputs, distance or 0.0, question.t_end)
    assert band
    finite = band.first(np.isfinite(band.ends).sum())  # a time says more than the limit does
    reading = replace(reading, bounds=bounds, band=finite if is_open(claim) else None)
    breach = breach_in(question, cell, finite) or breach_in(question, cell, band)
    return replace(reading, breach=breach) if held else reading


def fate_of(claim: Claim, settles: bool) -> Verdict:
    """What becomes of the runs in a proved claim, given whether their input `settles`."""
    last = chain(claim)[-1]
    if isinstance(last, TubeClaim):
        moves = (found := entry(last)) and found.bounds and found.bounds.moves
        return "finite_time" if is_open(last) else "cycles" if moves else "bounded"
    rests = not last.rho_inner or (settles and not last.family and contracts(last))
    return "converges" if rests else "bounded"


def _start_distance(question: Question, cell: Cell, claim: Claim) -> float | None:
    """√v over the cell's starts. Only an open tube can start before the input has settled."""
    if cell.start is None or not (is_open(claim) or question.signal.settled == 0):
        return None
    return box_distance(entrance(claim), question.box(cell).first(claim.system.n))


def _margin(claim: Claim, distance: float) -> float:
    """A step of this length adds less to √v than what is left of ρ."""
    ball = claim.ball_radius if isinstance(claim, RegionClaim) else claim.margin
    rho = entrance(claim).rho
    if inf in (ball, rho) or not distance:
        return ball
    return max(((1 - Enclosure(distance) / rho) * ball).lower().item(), 0.0)


def _outside(question: Question, finding: Finding) -> Any:
    """Under an input that varies, a state counts only as a start at t = 0."""
    X, signal, times = question.states, question.signal, iter(finding.times)
    outside = np.ones(X.shape[1], dtype=bool)
    for part in chain(finding.claim) if X.size else ():
        if len(X) != part.system.n:  # a family's tube, which has the weights as states too
            continue
        if is_open(part) or signal.settled == 0:
            first = entrance(part)
            outside &= ~((distances(first, X) < first.rho) | (first.rho == inf))
        t = next(times, None) if isinstance(part, TubeClaim) and signal.steady else None
        if isinstance(part, TubeClaim) and t is not None and t.shape == outside.shape:
            places = np.interp(t, part.times, np.arange(len(part.times)))
            outside &= ~(tube_levels(part, X, places.round() if part.system.dt else places) < 1)
    return outside


def _is_contradicted(reading: Reading, blow_up: float | None) -> bool:
    end = reading.claim.times[-1] if reading.fate == "finite_time" else inf
    return reading.held and blow_up is not None and blow_up < end


def _escape(reading: Reading) -> Escape | None:
    """Worth telling only if the run has grown."""
    tube, x = reading.claim, reading.claim.curve[[0, -1]]
    first, last = (x * (Enclosure(x) @ tube.norm)).sum(-1).sqrt()
    norm = (last - tube.error).lower().item()
    grown = norm > 2 * first.upper() and not reading.finding.level_set
    return Escape(float(tube.times[-1]), norm) if grown else None
