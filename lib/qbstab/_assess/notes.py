"""What `assess` saw and tried on the way, for the report's words and pictures."""

import re
from dataclasses import dataclass

import numpy as np

from .._base import bernstein
from .._base.arrays import Array
from .._check.facts import Reading
from .._check.question import Question
from .._model.simulation import Trajectory
from .._results.region import Region
from .._results.tube import Tube
from .._results.words import down
from .._tubes.fate import Fate
from .._tubes.task import RunTask

_DRAWN = 6000  # states of the simulation that are kept for pictures


@dataclass(frozen=True, eq=False)
class Notes:
    """No verdict rests on these.

    escape: what the run does at the time `blow_up`. Mere growth ends a simulation too.
    equilibrium: where the run settles, or else what Newton's method reaches from `near`.
    paper, analytic: the paper's two radii for Q = I. They are computed only without a run.
    """

    tried: tuple[tuple[str, str], ...] = ()
    timed_out: bool = False
    run: Trajectory | None = None
    blow_up: float | None = None
    escape: str = "blows up"
    equilibrium: Array | None = None
    paper: Region | None = None
    analytic: float | None = None
    max_input: float | None = None


def sampled_run(task: RunTask, t_end: float) -> Trajectory | None:
    if not (pieces := [piece for piece in task.run.pieces if piece.t0 < t_end]):
        return None
    each = 1 if task.system.dt else max(1, min(_DRAWN // len(pieces), 16))
    s, kept = np.arange(1, each + 1) / each, pieces[:: 1 + len(pieces) // _DRAWN]
    t = np.concatenate([[0], *(p.t0 + s * (p.t1 - p.t0) for p in kept)])
    x = np.vstack([task.x0, *(bernstein.values(p.x, s) for p in kept)])
    blew_up = task.run.blow_up is not None and task.run.blow_up <= t_end
    return Trajectory(t[t <= t_end], x[t <= t_end].T, blew_up)


def cause(error: Exception) -> str:
    """A refusal's first sentence. Its advice is for those who called that function themselves."""
    sentence = re.split(r"(?<=\.) (?=[A-Z])", str(error))[0]
    sentence = re.sub(r"^No (region|tube|closed tube) (found|for all time): ", "", sentence)
    return sentence[0].upper() + sentence[1:]


def seen(fate: Fate, escape: str) -> str:
    if fate.cycle:
        return f"It seems to reach a cycle of period {fate.cycle.period:.5g}."
    return {
        "settles": "It seems to settle at an equilibrium.",
        "blows_up": f"It {escape} near t = {fate.t:.4g}.",
        "neither": f"By t = {fate.t:.4g} it has neither settled nor reached a closed curve.",
    }[fate.kind]


def outcome(question: Question, reading: Reading) -> str:
    claim, missed = reading.claim, []
    if question.x0 is not None and not reading.held:
        if isinstance(claim, Tube):
            return "Proved."
        if question.signal.settled > 0:
            return "Proved, for the input's final value."
        missed.append(f"x0 (level {float(claim.level(question.x0)):.3g})")
    if count := reading.outside.sum():
        missed.append(f"{count} of the {reading.outside.size} states")
    if isinstance(claim, Tube) and not missed:
        return f"Proved, up to t = {down(claim.t_end)}."
    return f"Proved, but it leaves out {' and '.join(missed)}." if missed else "Proved."
