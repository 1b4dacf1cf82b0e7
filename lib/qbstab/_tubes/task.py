"""What `certify_run` and `certify_orbit` share: their checked arguments, and the last step."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count

import numpy as np

from .._base.arrays import Array, MatrixLike, number, vector
from .._base.errors import ModelError, NotCertifiable, Option
from .._base.limits import TUBE_STATES
from .._base.progress import Clock, suitable_threads, timed
from .._check import tube as check
from .._check import tube_work as work
from .._check.ledger import admit
from .._model.field import solve
from .._model.inputs import Input, signal
from .._model.signal import Signal, widened
from .._model.system import QBSystem, require_system
from .._regions.task import Task
from .._results.region import Region
from .._results.tube import Tube
from .curve import HUGE, Piece, Run
from .fate import Fate, watch
from .field import Field
from .load import Collapse, Crowded

_SPLITS = 6  # how often a piece that fails its check is halved
_FAILURES = 8  # with twice those of the first round: where halving is taken to have no effect
_LARGEST_START = 1e-10 * HUGE  # leaves a run room to grow before it counts as blown up
_COEFFICIENTS = 256  # of P, transformed at once and in place: P is most of a tube's memory


class NoTube(NotCertifiable):
    """`tube` is the longest that was proved instead."""

    tube: Tube | None = None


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

    def __post_init__(self) -> None:
        """Raises `NoTube` for a model or a start beyond the limits."""
        if (n := self.system.n) > TUBE_STATES:
            cause = f"The model is too large for a tube: it has {n} states, and the limit is "
            raise NoTube(f"{cause}{TUBE_STATES}.", "Reduce the model first.")
        try:
            work.require_checkable(self.system)
        except ModelError as error:
            raise NoTube(
                f"The model is too large for a tube. {error.cause}", error.remedy
            ) from None
        if np.abs(self.x0).max() > _LARGEST_START:
            raise NoTube("x0 is too large for floats.", "Rescale the states.")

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
        period: float | None = None,
    ) -> "RunTask":
        """An input that varies is read up to t_end, or until it settles if that is ∞."""
        require_system(system)
        start, idle = vector("x0", x0, system.n), Signal.constant(np.zeros(system.m))
        task = cls(system, start, idle, 0.0, np.eye(system.n), clock)  # sizes first, and at once
        given = Task.checked(system, None, norm, input_bound)
        fitted = signal(system, u, t_end, task.tick, period)
        return replace(task, signal=fitted, input_bound=given.input_bound, norm=given.norm)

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

    def tick(self, steps: int = 1) -> None:
        """Show progress, and raise `OutOfTime` after the deadline."""
        if self.clock.expired:
            remedy = "Raise {}, or shorten {}."
            raise OutOfTime("No tube found within the time limit.", remedy, "time_limit", "t_end")
        self.clock.bar.update(steps)

    def bound(self, misfit: float) -> float:
        return widened(self.input_bound, misfit)

    def proved(
        self,
        pieces: list[Piece],
        ubar: float,
        then: Region | Tube | None = None,
        *,
        spread: Array | None = None,
        partial: bool = False,
    ) -> Tube:
        """The tube of these pieces, of which those that fail are halved. Raises `Collapse`.

        If `partial`, it ends before the first that still fails.
        """
        memo: check.Memo = {}
        for splits in count():
            if len(pieces) > work.most_pieces(self.system):
                raise Crowded(pieces[-1].t1)
            draft = replace(self._assembled(pieces, ubar), then=then, spread=spread)
            if not check.well_formed(draft):
                raise Collapse(0.0)
            best = check.bounds(draft, self.tick, memo)
            if not (failed := np.flatnonzero(~best.pieces_hold)).size:
                break
            if not splits:
                patience = 2 * failed.size + _FAILURES
            if splits < _SPLITS and failed.size <= patience and self.system.dt is None:
                halved = (
                    _halves(p, holds) for p, holds in zip(pieces, best.pieces_hold, strict=True)
                )
                pieces = list(chain.from_iterable(halved))
            elif partial and failed[0]:
                pieces = pieces[: failed[0]]
            else:
                raise Collapse(pieces[failed[-1]].t1)
        # The slack lets another machine, whose eigenvectors differ in rounding, redo the proof.
        lap = best.lap and (best.lap[0] * (1 - 1e-6), best.lap[1] * (1 + 1e-6))
        tube = replace(draft, margin=best.margin * (1 - 1e-9), error=best.error * 1.1, lap=lap)
        if not admit(tube, memo=memo):
            raise Collapse(tube.t_end)
        return tube

    def _assembled(self, pieces: list[Piece], ubar: float) -> Tube:
        def joined(parts: list[Array]) -> Array:
            return np.concatenate([*(part[:-1] for part in parts), parts[-1][-1:]])

        inverse, closed = solve(self.system, np.eye(self.system.n)), pieces[0].k is not None
        P = joined([piece.shape for piece in pieces])
        for block in np.array_split(P, 1 + len(P) // _COEFFICIENTS):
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
            then=None,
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


def too_many_pieces(t_end: float, most: int) -> NoTube:
    return NoTube(
        f"Reaching t = {t_end:g} needs more than the limit of {most:,} pieces.",
        "Pass a shorter {}, or {} if the run settles or cycles.",
        "t_end",
        Option("t_end", np.inf),
    )


def _halves(piece: Piece, holds: bool) -> list[Piece]:
    middle = (piece.t0 + piece.t1) / 2
    return [piece] if holds else [piece.part(piece.t0, middle), piece.part(middle, piece.t1)]
