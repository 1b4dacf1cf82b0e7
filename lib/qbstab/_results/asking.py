"""From a user's arguments to a `Question`, or to an error that says what is wrong."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import Any, TypeAlias

import numpy as np

from .._base import arrays
from .._base.arrays import Array, MatrixLike, definite, number, real_array, vector
from .._base.errors import ModelError, NotCertifiable, Option
from .._base.limits import CELLS, OUTPUTS, STARTS
from .._base.progress import UNTIMED, Budget, Clock
from .._check.question import Model, Outputs, Question, first_of
from .._check.tube import most_pieces
from .._model.family import Family
from .._model.inputs import Input, is_table, signal
from .._model.signal import Signal
from .._model.system import QBSystem, require_system

Models: TypeAlias = QBSystem | Family | Sequence[QBSystem | Family]
OutputsLike: TypeAlias = MatrixLike | tuple[MatrixLike, MatrixLike]
Limits: TypeAlias = tuple[MatrixLike, MatrixLike] | None

_PIECES_BEYOND = 2000  # that an input may take to settle, if only a horizon needs it


def checked_question(
    system: Models,
    clock: Clock = UNTIMED,
    *,
    x0: MatrixLike = None,
    spread: MatrixLike = None,
    states: MatrixLike = None,
    t_end: float | None = None,
    forever: bool = True,
    u: Input | Signal = None,
    period: float | None = None,
    input_bound: float = 0.0,
    norm: MatrixLike = None,
    outputs: OutputsLike = None,
    limits: Limits = None,
) -> Question:
    """The arguments are those of `assess`. A `Signal` as u is taken as it is."""
    models = checked_models(system)
    first = first_of(models[0])
    starts = _columns("x0", x0, first.n)
    box = _each("spread", 0.0 if spread is None else spread, first.n)
    if (box < 0).any():
        raise ModelError("spread has a negative entry.", "Pass half-widths as {}.", "spread")
    if (count := starts.shape[1]) > STARTS or len(models) * max(count, 1) > CELLS:
        raise ModelError(
            f"There are {len(models):,} models and {count:,} starts. The limits are {STARTS:,} "
            f"starts, and {CELLS:,} pairs of a model and a start.",
            "Ask about fewer at a time, or cover near ones by a box with {}.",
            "spread",
        )
    horizon = inf if t_end is None else checked_horizon(first, t_end, limits is not None)
    if not isinstance(forever, bool | np.bool_):
        raise ModelError(f"forever is {forever!r}.", "Set {} to True or False.", "forever")
    if not forever and horizon == inf:
        remedy = "Pass {}, or leave out {}."
        raise ModelError("The question has no horizon.", remedy, "t_end", "forever")
    varies = callable(u) or is_table(u)
    repeats = period is not None
    about_a_run = {"t_end": horizon < inf, "spread": box.any(), "period": repeats, "u": varies}
    for name, is_given in about_a_run.items():
        if is_given and not count:
            remedy = "Pass its start as {}, or leave out {}."
            raise ModelError("There is no run to follow in time.", remedy, "x0", name)
    has_outputs = outputs is not None or limits is not None
    return Question(
        models=models,
        starts=starts,
        spread=box,
        states=_columns("states", states, first.n),
        t_end=horizon,
        forever=bool(forever),
        input_bound=checked_bound(input_bound, first),
        norm=checked_norm(norm, *map(first_of, models)),
        outputs=checked_outputs(first.n, outputs, limits) if has_outputs else None,
        signal=u if isinstance(u, Signal) else _read(first, u, horizon, period, forever, clock),
    )


def checked_models(system: Any) -> tuple[Model, ...]:
    models = tuple(system) if isinstance(system, list | tuple) else (system,)
    if not models:
        raise ModelError("The list of models is empty.", "Pass at least one.")
    for model in models:
        first, one = first_of(models[0]), first_of(model)
        require_system(one)
        if (one.n, one.m, one.dt) != (first.n, first.m, first.dt):
            raise ModelError(
                f"The models differ in their states, inputs or time step: {first!r}, {one!r}.",
                "Assess them one at a time.",
            )
    return models


def checked_horizon(system: QBSystem, t_end: float, has_limits: bool = False) -> float:
    """For a map, the nearest time of a step; but no step after t_end may break a limit."""
    if isinstance(t_end, float | np.floating) and t_end == inf:
        return inf
    horizon, dt = number("t_end", t_end, positive=True), system.dt
    if dt is None:
        return horizon
    if horizon / dt > (most := most_pieces(system)):
        cause = f"Reaching t = {horizon:g} needs more than the limit of {most:,} pieces."
        remedy = "Pass a shorter {}, or {} if the run settles or cycles."
        raise NotCertifiable(cause, remedy, "t_end", Option("t_end", inf))
    steps = int(horizon / dt * (1 + 1e-9)) if has_limits else round(horizon / dt)
    if not steps:
        raise ModelError(f"t_end is {horizon:g}, less than one step.", f"Pass at least {dt:g}.")
    return dt * steps


def checked_bound(input_bound: float, system: QBSystem) -> float:
    if (bound := number("input_bound", input_bound)) and not system.m:
        cause = "The system has no inputs (no B and no N)."
        raise ModelError(cause, "Leave out {}.", "input_bound")
    return bound


def checked_norm(norm: MatrixLike, system: QBSystem, *others: QBSystem) -> Array:
    """The word "mass" stands for E."""
    if norm is not None and not isinstance(norm, str):
        return definite("norm", norm, system.n)
    if norm is None or arrays.choice("norm", norm, ("euclidean", "mass")) == "euclidean":
        return np.eye(system.n)
    if not all(np.array_equal(other.E, system.E) for other in others):
        raise ModelError("The models differ in E.", "Pass one matrix for all as {}.", "norm")
    try:
        return definite("E", system.E, system.n)
    except ModelError:
        raise ModelError("E is not symmetric positive definite.", "Leave out {}.", "norm") from None


def checked_outputs(n: int, outputs: OutputsLike, limits: Any = None) -> Outputs:
    """From C or (C, offset), and (low, high). Without C, the outputs are the states."""
    C: Any = np.eye(n) if outputs is None else outputs
    is_pair = isinstance(C, tuple) and len(C) == 2 and (n == 1 or real_array("C", C[0]).ndim > 0)
    if is_pair and n == 1 and all(real_array("outputs", x).ndim == 1 for x in C):
        remedy = "Pass two rows as a list, or C as a matrix beside its offset."
        raise ModelError("The outputs could be two rows, or C and an offset.", remedy)
    C, offset = C if is_pair else (C, 0.0)
    C = np.atleast_2d(real_array("C", C))
    if C.ndim != 2 or C.shape[1] != n or not 0 < len(C) <= OUTPUTS:
        remedy = f"Pass (q, {n}), with a row for each of 1 to {OUTPUTS:,} outputs."
        raise ModelError(f"The outputs' C has shape {C.shape}.", remedy)
    offset = _each("The outputs' offset", offset, len(C))
    try:
        low, high = (None, None) if limits is None else limits
    except (TypeError, ValueError):
        raise ModelError("limits is not a pair.", "Pass (low, high), with ±inf for none.") from None
    if isinstance(limits, list) and isinstance(low, tuple):
        raise ModelError("limits looks like a pair for each output.", "Pass ([lows], [highs]).")
    low, high = _limit(low, -np.inf, len(C)), _limit(high, np.inf, len(C))
    if not (low <= high).all():
        raise ModelError("A lower limit is above the upper.", "Give {} the lower first.", "limits")
    return Outputs(C, offset, low, high)


def _limit(given: Any, none: float, count: int) -> Array:
    try:
        values = np.asarray(none if given is None else given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError("A limit is not numeric.", "Pass numbers, with ±inf for none.") from None
    finite = _each("A limit", np.where(values == none, 0, values), count)
    return np.where(values.reshape(-1) == none, none, finite)


def _each(name: str, value: MatrixLike, count: int) -> Array:
    """One number serves for all."""
    array = real_array(name, value)
    return np.full(count, array.item()) if array.size == 1 else vector(name, array, count)


def _columns(name: str, value: MatrixLike, n: int) -> Array:
    X = np.zeros((n, 0)) if value is None else arrays.states(name, value, n)
    if value is not None and not X.size:
        raise ModelError(f"{name} is empty.", "Pass a state, or one in each column.")
    return X.reshape(n, -1)


def _read(
    system: QBSystem, u: Input, t_end: float, period: float | None, forever: bool, clock: Clock
) -> Signal:
    """The input for all time if that is asked and it settles or repeats, or else up to t_end."""
    if forever and t_end < inf and period is None:
        with suppress(Exception):  # it need not be defined beyond t_end; other faults come again
            return signal(system, u, inf, Budget(clock, _PIECES_BEYOND).tick, watched=t_end)
    try:
        return signal(system, u, t_end, clock.tick, period)
    except TimeoutError:
        cause = "The input was not read within the time limit."
        raise NotCertifiable(cause, "Raise {}.", "time_limit") from None
