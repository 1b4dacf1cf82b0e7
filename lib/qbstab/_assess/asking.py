"""From the arguments of `assess` to a `Question`, or to an error that says what is wrong."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import Any, TypeAlias

import numpy as np

from .._base import arrays
from .._base.arrays import Array, MatrixLike, definite
from .._base.errors import ModelError, NotCertifiable
from .._base.limits import CELLS, STARTS
from .._base.progress import Budget, Clock
from .._check.question import Model, Question, first_of
from .._model.family import Family
from .._model.inputs import Input, is_table, signal
from .._model.signal import Signal
from .._model.system import QBSystem, require_system
from .._regions.task import Task
from .._results.outputs import checked_outputs
from .._tubes.run import checked_horizon, checked_spread

Models: TypeAlias = QBSystem | Family | Sequence[QBSystem | Family]

_PIECES_BEYOND = 2000  # that an input may take to settle, if only a horizon needs it


def checked_question(system: Models, clock: Clock, **given: Any) -> Question:
    """`given` has the other arguments of `assess` that belong to the question, by name."""
    models = checked_models(system)
    first, u, t_end = first_of(models[0]), given["u"], given["t_end"]
    task = Task.checked(first, None, matrix_of(given["norm"], first), given["input_bound"])
    starts, states = (_columns(name, given[name], first.n) for name in ("x0", "states"))
    if (count := starts.shape[1]) > STARTS or len(models) * max(count, 1) > CELLS:
        raise ModelError(
            f"There are {len(models):,} models and {count:,} starts. The limits are {STARTS:,} "
            f"starts, and {CELLS:,} pairs of a model and a start.",
            "Ask about fewer at a time, or cover near ones by a box with {}.",
            "spread",
        )
    if not count:
        _require_no_run(given)
    horizon = inf if t_end is None else checked_horizon(first, t_end)
    if first.dt and given["limits"] is not None and horizon > (1 + 1e-9) * (t_end or inf):
        horizon = checked_horizon(first, horizon - first.dt)  # no later step may break a limit
    if not isinstance(forever := given["forever"], bool | np.bool_):
        raise ModelError(f"forever is {forever!r}.", "Set {} to True or False.", "forever")
    if not forever and horizon == inf:
        raise ModelError(
            "The question has no horizon.", "Pass {}, or leave out {}.", "t_end", "forever"
        )
    wanted = given["outputs"] is not None or given["limits"] is not None
    return Question(
        models=models,
        starts=starts,
        spread=checked_spread(given["spread"], first.n),
        signal=_input(first, u, horizon, given["period"], bool(forever), clock),
        input_bound=task.input_bound,
        t_end=horizon,
        forever=bool(forever),
        states=states,
        norm=task.norm,
        outputs=checked_outputs(first.n, given["outputs"], given["limits"]) if wanted else None,
    )


def matrix_of(norm: MatrixLike, system: QBSystem) -> MatrixLike:
    """The word "mass" stands for E."""
    if not isinstance(norm, str):
        return norm
    if arrays.choice("norm", norm, ("euclidean", "mass")) == "euclidean":
        return None
    try:
        return definite("E", system.E, system.n)
    except ModelError:
        raise ModelError("E is not symmetric positive definite.", "Leave out {}.", "norm") from None


def checked_models(system: Any) -> tuple[Model, ...]:
    models = tuple(system) if isinstance(system, list | tuple) else (system,)
    if not models:
        raise ModelError("The list of models is empty.", "Pass at least one.")
    for model in models:
        require_system(one := first_of(model))
        first = first_of(models[0])
        if (one.n, one.m, one.dt) != (first.n, first.m, first.dt):
            raise ModelError(
                f"The models differ in their states, inputs or time step: {first!r}, {one!r}.",
                "Assess them one at a time.",
            )
    return models


def _columns(name: str, value: MatrixLike, n: int) -> Array:
    X = np.zeros((n, 0)) if value is None else arrays.states(name, value, n)
    if value is not None and not X.size:
        raise ModelError(f"{name} is empty.", "Pass a state, or one in each column.")
    return X.reshape(n, -1)


def _require_no_run(given: dict[str, Any]) -> None:
    about_runs = [name for name in ("t_end", "spread", "period") if given[name] is not None]
    if about_runs := about_runs + ["u"] * (callable(given["u"]) or is_table(given["u"])):
        remedy = "Pass its start as {}, or leave out {}."
        raise ModelError("There is no run to follow in time.", remedy, "x0", about_runs[0])


def _input(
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
