"""What one proved claim says about a question. It is read off the claim anew each time."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from .._base import bernstein
from .._base.arrays import EPS, Array
from .._check.enclosure import Enclosure
from .._check.inside import region_levels, tube_levels
from .._results.region import Region
from .._results.remarks import rests
from .._results.tube import Tube, entrance
from .question import Question

Verdict: TypeAlias = Literal["not_certified", "finite_time", "bounded", "cycles", "converges"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)  # from the weakest


@dataclass(frozen=True, eq=False)
class Finding:
    """A claim. For each tube of its `chain`, `times` (k,) guess when it holds each state."""

    claim: Region | Tube
    times: tuple[Array, ...] = ()


@dataclass(frozen=True, eq=False)
class Reading:
    """`fate` is what the claim proves of its trajectories, and `verdict` of those asked about.

    margin: the radius of a covered ball around x0. It is 0 if the run is not covered.
    outside: which of the states are not proved to be inside.
    """

    claim: Region | Tube
    fate: Verdict
    verdict: Verdict
    margin: float
    outside: NDArray[np.bool_]


def chain(claim: Region | Tube) -> list[Region | Tube]:
    """The claim, and the one that it ends in."""
    return [claim, claim.then] if isinstance(claim, Tube) and claim.then else [claim]


def read(question: Question, finding: Finding) -> Reading | None:
    """None unless the claim is proved, and is about this model, norm and input."""
    claim, parts = finding.claim, chain(finding.claim)
    if not (claim.proved and all(_is_about(question, part, claim) for part in parts)):
        return None
    fate, margin = _fate(question, claim), _margin(question, claim)
    X, times = question.states, iter(finding.times)
    outside = np.ones(X.shape[1], dtype=bool)
    for part in parts if X.size else ():
        if isinstance(part, Region):
            outside &= ~(region_levels(entrance(part), X) < 1)
        elif (t := next(times, None)) is not None and t.shape == outside.shape:
            outside &= ~(tube_levels(part._claim(), X, *part._located(t)) < 1)
    outside |= question.off_level
    short = isinstance(claim, Tube) and fate == "finite_time" and claim.t_end < question.t_end
    answers = (question.x0 is None or margin > 0) and not outside.any() and not short
    return Reading(claim, fate, fate if answers else "not_certified", margin, outside)


def strongest(readings: list[Reading]) -> Reading | None:
    """The strongest verdict, and then the widest margin, if any reading certifies."""
    answers = [reading for reading in readings if reading.verdict != "not_certified"]
    return max(answers, key=lambda r: (VERDICTS.index(r.verdict), r.margin), default=None)


def _is_about(question: Question, part: Region | Tube, whole: Region | Tube) -> bool:
    signal = question.signal
    if part.system is not question.system or not np.array_equal(part.norm, question.norm):
        return False
    if isinstance(part, Tube) and part.period is None:
        known = question.endless or part.t_end <= question.t_end
        return (
            known and part.input_bound >= question.bound(signal.misfit) and _follows(question, part)
        )
    u = part.u if isinstance(part, Region) else part.inputs[0, 0]
    in_time = part is whole or (isinstance(whole, Tube) and whole.t_end >= signal.breaks[-1])
    final = question.endless and np.array_equal(u, signal.final)
    return bool(final and in_time and part.input_bound >= question.bound(signal.tail))


def _follows(question: Question, tube: Tube) -> bool:
    """Whether the stored input is the signal. Cutting a polynomial rounds it; `misfit` has room."""
    signal, times = question.signal, tube.times
    size = np.abs(signal.coefficients).max(initial=0)
    if not np.isin(signal.breaks[signal.breaks < tube.t_end], times).all():
        return False
    s = np.linspace(0, 1, 9)
    for start, end, stored in zip(times, times[1:], tube.inputs, strict=False):
        gaps = bernstein.values(stored, s) - bernstein.values(signal.on(start, end), s)
        if not np.abs(gaps).max(initial=0) <= min(signal.misfit, 64 * EPS * size):
            return False
    return True


def _fate(question: Question, claim: Region | Tube) -> Verdict:
    last = chain(claim)[-1]
    if isinstance(last, Tube):
        return "finite_time" if last.period is None else "cycles"
    settles = not last.rho_inner or (not question.input_bound and rests(last._claim()))
    return "converges" if settles else "bounded"


def _margin(question: Question, claim: Region | Tube) -> float:
    if question.x0 is None:
        return 0.0
    if isinstance(claim, Tube):
        return claim.margin * (claim.period is None and np.array_equal(claim.curve[0], question.x0))
    level = region_levels(entrance(claim), question.x0[:, None])
    if not (question.steady and level.item() < 1):
        return 0.0
    if claim.ball_radius == np.inf:
        return np.inf
    # A step of this length adds less than (1 − level) ρ to √v.
    return max(((1 - Enclosure(level)) * claim.ball_radius).lower().item(), 0.0)
