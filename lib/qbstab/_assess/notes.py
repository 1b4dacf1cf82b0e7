"""What `assess` saw and tried on the way, for the report's words and pictures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .._base import bernstein
from .._base.arrays import Array
from .._base.errors import Refusal
from .._base.progress import Clock
from .._check.judge import VERDICTS, Attempt, Finding, Reading, Verdict, read
from .._check.matching import chain, is_open
from .._check.question import Cell, Question
from .._model.level_set import LevelSet
from .._model.simulation import Trajectory
from .._results.claim import Region, Tube
from .._tubes.passing import times_in
from .._tubes.task import NoTube, RunTask

_Result = TypeVar("_Result")
_SAMPLES, _PER_PIECE = 6000, 16  # the most states that are kept of a run, and of one piece


@dataclass(eq=False)
class Notes:
    """No verdict rests on these. They are about the given model, also if a claim is not.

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


@dataclass(eq=False)
class Log:
    """Makes the attempts at one cell, and keeps what the judge reads in each claim."""

    question: Question
    cell: Cell
    clock: Clock
    readings: list[Reading] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)

    def reaches(self, verdict: Verdict) -> bool:
        """Whether the cell has an answer that is at least so strong."""
        return any(VERDICTS.index(r.verdict) >= VERDICTS.index(verdict) for r in self.readings)

    def found(self) -> Attempt:
        return Attempt(self.cell, tuple(r.finding for r in self.readings), self.notes.blow_up)

    def note(self, what: str, result: str) -> None:
        self.notes.tried += ((what, result),)

    def prove(
        self, what: str, make: Callable[[], Region | Tube | None], on: LevelSet | None = None
    ) -> Reading | None:
        """An attempt at a claim, about the given model or the one `on` a level set."""
        if not (claim := self.attempt(what, make)):
            return None
        reading = self.add(claim, on)
        self.note(what, self._outcome(reading) if reading else "It failed the check.")
        return reading

    def attempt(self, what: str, make: Callable[[], _Result]) -> _Result | None:
        """What `make` returns, unless it fails or the time is up.

        A search that the clock cut short may be lucky, so that more time would give less. Its
        result is dropped, except for the first region without a run: `certify` gives that too.
        """
        spared = self.cell.start is None and not self.readings
        self.clock.bar.set_description_str(what, refresh=False)
        try:
            if spared or not self.clock.expired:
                found = make()
                if spared or isinstance(found, Tube) or not self.clock.expired:
                    return found
        except Refusal as error:  # its remedy is for those who call that function themselves
            failure = error.cause
            if isinstance(error, NoTube) and error.tube:
                self.add(error.tube)
        except (np.linalg.LinAlgError, TimeoutError) as error:
            failure = f"The computation broke down ({error})."
        if not self.notes.timed_out:
            self.notes.timed_out = self.clock.expired
            self.note(what, "The time ran out." if self.notes.timed_out else failure)
        return None

    def add(self, claim: Region | Tube, on: LevelSet | None = None) -> Reading | None:
        """Have the judge read the claim, with guesses of when it passes the states X. Keep it."""
        X = self.question.states
        times = times_in(claim, on.coordinates(X) if on else X, self.clock)
        if is_open(claim) and not chain(claim)[1:]:  # a state counts only within the horizon
            times = tuple(np.minimum(t, self.question.t_end) for t in times)
        if reading := read(self.question, self.cell, Finding(claim, times, on)):
            self.readings.append(reading)
        return reading

    def _outcome(self, reading: Reading) -> str:
        """The report's sentence on a proved claim, with what it leaves out."""
        if count := reading.outside.sum():
            return f"Proved, but it leaves out {count} of the {reading.outside.size} states."
        if reading.held or self.cell.start is None or isinstance(reading.claim, Tube):
            return "Proved."
        if self.question.signal.settled > 0:
            return "Proved, for the input's final value."
        return "Proved, but it leaves out x0."


def sampled_run(task: RunTask, t_end: float) -> Trajectory:
    """What has been simulated up to t_end."""
    pieces = [piece for piece in task.run.pieces if piece.t0 < t_end]
    each = 1 if task.system.dt else np.clip(_SAMPLES // (1 + len(pieces)), 1, _PER_PIECE)
    s, kept = np.arange(1, each + 1) / each, pieces[:: 1 + len(pieces) // _SAMPLES]
    t = np.concatenate([[0], *(p.t0 + s * (p.t1 - p.t0) for p in kept)])
    x = np.vstack([task.x0, *(bernstein.values(p.x, s) for p in kept)])
    blew_up = task.run.blow_up is not None and task.run.blow_up <= t_end
    return Trajectory(t[t <= t_end], x[t <= t_end].T, blew_up)
