"""What `certify_run` and `certify_orbit` share: their checked arguments, and the last step."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Array, MatrixLike, number, vector
from .._base.errors import NotCertifiable, Option
from .._base.limits import CUBIC_TUBE_STATES, TUBE_STATES, most_pieces
from .._base.progress import Clock, deadline_in, suitable_threads, timed
from .._check import tube as check
from .._model.inputs import Input, Signal, signal
from .._model.system import QBSystem, require_system
from .._regions.task import Task
from .._results.region import Region
from .._results.tube import Tube
from .curve import HUGE, Piece, Run
from .fate import Fate, watch
from .field import Field
from .load import Collapse

_SPLITS = 6  # how often a piece that fails its check is halved


class NoTube(NotCertifiable):
    """`blow_up` is the time at which the simulation did, and `tube` the longest proved one."""

    blow_up: float | None = None
    tube: Tube | None = None

    def __init__(self, cause: str, *rest: Any, tube: Tube | None = None) -> None:  # SHIM
        if rest and not isinstance(rest[0], str):
            self.blow_up, tube, rest = rest[0], rest[1] if rest[1:] else None, ()
        super().__init__(cause, *rest)
        self.tube = tube


class OutOfTime(NoTube):
    """The clock has expired."""


@dataclass(eq=False)
class RunTask:
    """One start and one input. Every tube that is tried for them shares the simulation, `run`."""

    system: QBSystem
    x0: Array
    signal: Signal
    input_bound: float
    norm: Array
    clock: Clock

    @classmethod
    def checked(
        cls,
        system: QBSystem,
        x0: MatrixLike,
        t_end: float,
        u: Input,
        input_bound: float,
        norm: MatrixLike,
        clock: Clock,
    ) -> "RunTask":
        """An input that varies is read up to t_end, or until it settles if that is ∞."""
        require_system(system)
        if system.n > (most := TUBE_STATES if system._cubic is None else CUBIC_TUBE_STATES):
            raise NotCertifiable(
                f"The model is too large for a tube: it has {system.n} states, and the limit is "
                f"{most}. Reduce the model first."
            )
        start, task = vector("x0", x0, system.n), Task.checked(system, None, norm, input_bound)
        if np.abs(start).max() > 1e-10 * HUGE:
            raise NotCertifiable("No tube found: x0 is too large for floats. Rescale the states.")
        fitted = signal(system, u, t_end, lambda: _tick(clock))
        return cls(system, start, fitted, task.input_bound, task.norm, clock)

    @cached_property
    def field(self) -> Field:
        return Field(self.system, self.norm)

    @cached_property
    def run(self) -> Run:
        return Run(self.field, self.x0, self.signal, self.tick)

    @cached_property
    def fate(self) -> Fate:
        """Where the run seems to go. For a task whose input was read up to t_end = ∞."""
        return watch(self.run)

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """A nearer deadline for one attempt. The simulation so far is kept after `OutOfTime`."""
        whole = self.clock
        self.clock = replace(whole, deadline=min(whole.deadline, deadline_in(seconds)))
        try:
            yield
        finally:
            self.clock = whole

    def tick(self, steps: int = 1) -> None:
        """Show progress, and raise `OutOfTime` after the deadline."""
        _tick(self.clock, steps)

    def bound(self, misfit: float) -> float:
        return widened(self.input_bound, misfit)

    def proved(
        self,
        pieces: list[Piece],
        ubar: float,
        then: Region | Tube | None = None,
        partial: bool = False,
    ) -> Tube:
        """The tube of these pieces, of which those that fail are halved. Raises `Collapse`.

        If `partial`, it ends before the first that still fails.
        """
        memo: check.Memo = {}
        for splits in range(_SPLITS + 1):
            if len(pieces) > most_pieces(self.system.n):
                raise too_many_pieces(self.system.n, pieces[-1].t1)
            draft = self._assembled(pieces, ubar, then)
            if not check.well_formed(draft._claim()):
                raise Collapse(0.0)
            best = check.bounds(draft._claim(), self.tick, memo)
            failed = np.flatnonzero(~best.pieces_hold)
            if not failed.size:
                break
            if not splits:
                patience = 2 * failed.size + 8
            if splits == _SPLITS or failed.size > patience or self.system.dt is not None:
                if not (partial and failed[0]):
                    raise Collapse(pieces[failed[-1]].t1)
                return self.proved(pieces[: failed[0]], ubar)
            pieces = [
                part
                for piece, holds in zip(pieces, best.pieces_hold, strict=True)
                for part in ([piece] if holds else _halves(piece))
            ]
        # The slack lets another machine, whose eigenvectors differ in rounding, redo the proof.
        lap = best.lap and (best.lap[0] * (1 - 1e-6), best.lap[1] * (1 + 1e-6))
        tube = replace(draft, margin=best.margin * (1 - 1e-9), error=best.error * 1.1, lap=lap)
        if not (check.holds(tube._claim(), memo=memo) and (then is None or then.proved)):
            raise Collapse(tube.t_end)
        return tube._seal()

    def _assembled(self, pieces: list[Piece], ubar: float, then: Region | Tube | None) -> Tube:
        def joined(parts: list[Array]) -> Array:
            return np.concatenate([*(part[:-1] for part in parts), parts[-1][-1:]])

        inverse, closed = self.system._solve(np.eye(self.system.n)), pieces[0].k is not None
        P = joined([piece.shape for piece in pieces])
        for block in np.array_split(P, 1 + len(P) // 256):  # in place: P is most of the memory
            product = inverse.T @ block @ inverse
            block[:] = (product + product.mT) / 2
        return Tube(
            system=self.system,
            norm=self.norm,
            input_bound=ubar,
            times=np.array([0.0, *(piece.t1 for piece in pieces)]),
            curve=joined([piece.x for piece in pieces]),
            inputs=np.array([piece.u for piece in pieces]),
            P=P,
            phase=np.array([piece.k for piece in pieces]) if closed else None,
            then=then,
            margin=0.0,
            error=np.inf,
            lap=(0.0, np.inf) if closed else None,
        )


@contextmanager
def tube_work(title: str, system: QBSystem, time_limit: float | None) -> Iterator[Clock]:
    """A clock and suitable threads. Overflow is left to the checker, where it fails the proof."""
    require_system(system)
    limit = None if time_limit is None else number("time_limit", time_limit)
    with suitable_threads(system.n), np.errstate(all="ignore"), timed(title, limit) as clock:
        yield clock


def too_many_pieces(n: int, t_end: float, most: int | None = None) -> NoTube:
    return NoTube(
        f"Reaching t = {t_end:g} needs more than the limit of {most or most_pieces(n):,} pieces.",
        "Pass a shorter {}, or {} if the run settles or cycles.",
        "t_end",
        Option("t_end", np.inf),
    )


def widened(input_bound: float, misfit: float) -> float:
    """The user's input bound, plus the misfit of the stored input."""
    return float(np.nextafter(input_bound + misfit, np.inf)) if misfit else input_bound


def _tick(clock: Clock, steps: int = 1) -> None:
    if clock.expired:
        raise OutOfTime("No tube found within the time limit. Raise time_limit, or shorten t_end.")
    clock.bar.update(steps)


def _halves(piece: Piece) -> list[Piece]:
    middle = (piece.t0 + piece.t1) / 2
    return [piece.part(piece.t0, middle), piece.part(middle, piece.t1)]
