"""What all tubes for one start share: the question, its simulation, and the last step."""

from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from .._base.arrays import Array, symmetric_part
from .._base.errors import ModelError, NotCertifiable, Option
from .._base.limits import TUBE_STATES
from .._base.progress import Clock
from .._check import tube as check
from .._check.ledger import admit
from .._check.question import Question
from .._check.tube import most_pieces, require_checkable
from .._model.field import solve
from .._results.claim import Tube
from .._results.words import down
from .curve import HUGE, Piece, Run
from .fate import Fate, watch
from .field import Field
from .load import Collapse
from .outlook import Outlook

_SPLITS = 6  # how often a piece that fails its check is halved
_FAILURES = 8  # with twice those of the first round: where halving is taken to have no effect
_LARGEST_START = 1e-10 * HUGE  # leaves a run room to grow before it counts as blown up


class NoTube(NotCertifiable):
    """`tube` is the longest that was proved instead."""

    tube: Tube | None = None

    def beside(self, tube: Tube | None) -> "NoTube":
        reach = f" A proved tube reaches t = {down(tube.t_end)}." if tube else ""
        refusal = NoTube(self.cause + reach, self.remedy, *self.options)
        refusal.tube = tube
        return refusal


def too_many_pieces(t_end: float, most: int) -> NoTube:
    cause = f"Reaching t = {t_end:g} needs more than the limit of {most:,} pieces."
    remedy = "Pass a shorter {}, or {} if the run settles or cycles."
    return NoTube(cause, remedy, "t_end", Option("t_end", np.inf))


class RunTask:
    """A question about one system and one start. Its tubes share the simulation, `run`."""

    def __init__(self, question: Question, clock: Clock) -> None:
        """Raises `NoTube` for a model or a start beyond the limits."""
        self.question = question
        self.clock = clock
        self.system = question.system
        self.signal = question.signal
        self.x0 = question.starts[:, 0]
        self.input_bound = question.input_bound
        self.ubar = question.bound(self.signal.misfit)  # input_bound + the stored input's error
        if (n := self.system.n) > TUBE_STATES:
            cause = f"The model is too large for a tube: it has {n} states, and the limit is "
            raise NoTube(f"{cause}{TUBE_STATES}.", "Reduce the model first.")
        try:
            require_checkable(self.system)
        except ModelError as error:
            cause = f"The model is too large for a tube. {error.cause}"
            raise NoTube(cause, error.remedy) from None
        if np.abs(self.x0).max() > _LARGEST_START:
            raise NoTube("x0 is too large for floats.", "Rescale the states.")
        self.field = Field(self.system, question.norm)
        self.most = most_pieces(self.system)  # of one tube
        self.outlook: Outlook | None = None  # of the latest forward tube

    @cached_property
    def run(self) -> Run:
        return Run(self.field, self.x0, self.signal, self.clock.tick)

    @cached_property
    def fate(self) -> Fate:
        """Where the run seems to go. For a task whose input was read up to t_end = ∞."""
        return watch(self.run)

    def proved(self, pieces: list[Piece], partial: bool = False, **claims: Any) -> Tube:
        """The tube of these pieces, with these further fields. Pieces that fail are halved.

        Raises `Collapse` if one still fails, unless a `partial` tube can end before it.
        """
        memo: check.Memo = {}
        for splits in count():
            if len(pieces) > self.most:
                raise too_many_pieces(pieces[-1].t1, self.most)
            draft = replace(self._assembled(pieces), **claims)
            if not check.well_formed(draft):
                raise Collapse(0.0)
            best = check.bounds(draft, self._tick, memo)
            if not (failed := np.flatnonzero(~best.pieces_hold)).size:
                break
            if not splits:
                patience = 2 * failed.size + _FAILURES
            if splits < _SPLITS and failed.size <= patience and self.system.dt is None:
                pieces = list(pieces)
                for index in reversed(failed):
                    pieces[index : index + 1] = pieces[index].halves()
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

    def _tick(self, pieces: int) -> None:
        self.clock.tick()
        self.clock.bar.update(pieces - 1)

    def _assembled(self, pieces: list[Piece]) -> Tube:
        """An unchecked tube of the pieces, with P = E⁻ᵀM E⁻¹ for the model's mass matrix E."""
        inverse = solve(self.system, np.eye(self.system.n))
        closed = pieces[0].k is not None
        P = _joined([piece.M for piece in pieces])
        for M in P:  # in place, since P is most of a tube's memory
            M[:] = symmetric_part(inverse.T @ M @ inverse)
        return Tube(
            system=self.system,
            norm=self.question.norm,
            input_bound=self.ubar,
            times=np.array([0.0, *(piece.t1 for piece in pieces)]),
            curve=_joined([piece.x for piece in pieces]),
            inputs=np.array([piece.u for piece in pieces]),
            P=P,
            phase=np.array([piece.k for piece in pieces]) if closed else None,
            then=None,
            margin=0.0,
            error=np.inf,
            lap=(0.0, np.inf) if closed else None,
        )


def _joined(parts: list[Array]) -> Array:
    """The coefficients of neighbouring pieces, which share the one at their joint."""
    return np.concatenate([*(part[:-1] for part in parts), parts[-1][-1:]])
