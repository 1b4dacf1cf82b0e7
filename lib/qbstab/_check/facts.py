"""What a search hands to the judge, and what the judge returns. No code here."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Array
from .._model.level_set import LevelSet
from .outputs import Band
from .question import Cell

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


class Breach(NamedTuple):
    """Every run of the cell has this output beyond `value` at about that time, or in the limit."""

    cell: Cell
    output: int
    time: float
    value: float
    limit: float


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
