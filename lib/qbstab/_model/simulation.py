"""Time integration that notices blow-up."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np

from .._base.arrays import Array, Indices, MatrixLike, number, real_array, vector
from .._base.errors import ModelError
from .._base.progress import progress
from .field import forcing, input_vector, linear_part, solve
from .inputs import Input, is_table, signal
from .system import QBSystem, require_system

_MOST_STEPS = 10**7
_LEAST_STEPS = 200  # under an input function
_SLIVER = 1e-14  # LSODA refuses a stretch that is shorter, as a share of the time


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States x (n, k) at times t (k,). If `blew_up`, the last column is where it was stopped."""

    t: Array
    x: Array
    blew_up: bool


def simulate(
    system: QBSystem,
    x0: MatrixLike,
    t: MatrixLike,
    u: Input = None,
    *,
    rtol: float = 1e-8,
    atol: float | None = None,
    limit: float | None = None,
    until: Callable[[Array], object] | None = None,
) -> Trajectory:
    """Solve x' = system.rhs(x, u) from x0 (n,), by LSODA with the analytic Jacobian.

    t is either the end time, for the solver's own steps from 0, or increasing times (k,) that
    begin at x0. u is a constant (m,), a function of time that returns one, or a pair of times (j,)
    and samples (m, j), with straight lines between them and the last held. The run counts as
    a blow-up once an entry of x passes `limit`, by default 1e8 max(1, |x0|), or the time step
    collapses. `atol` defaults to 1e-2 rtol |x0|, or 1e-2 rtol from x0 = 0. The run ends early,
    with the state reached as its last column, once `until` is true of that state.

    A map is iterated instead. Its times are whole multiples of `system.dt`, an end time is rounded
    down to one, and the step from time t uses u(t).

    >>> import qbstab as qb
    >>> system = qb.QBSystem(A=0, H=1)  # x' = x², so x = 1 / (1 − t)
    >>> qb.simulate(system, x0=1, t=[0, 0.5, 0.75]).x.round(4).tolist()
    [[1.0, 2.0, 4.0]]
    >>> qb.simulate(system, x0=1, t=2).blew_up
    True
    """
    require_system(system)
    x0, times = vector("x0", x0, system.n), real_array("t", t).ravel()
    own_steps = times.size == 1
    times = np.r_[0.0, times] if own_steps else times
    if times.size < 2 or (np.diff(times) <= 0).any():
        raise ModelError("t does not increase.", "Pass a positive end time, or increasing times.")
    size = np.abs(x0).max()
    limit = 1e8 * max(1.0, size) if limit is None else number("limit", limit, positive=True)
    if system.dt:
        steps = _step_numbers(times, system.dt, own_steps)
        return _iterate(system, x0, steps, _reader(system, u, times)[0], limit, until)
    tolerances = {"rtol": rtol, "atol": 1e-2 * rtol * (size or 1.0) if atol is None else atol}
    reached, states, blew_up = [times[0]], [x0], False
    for solver in _stepped(system, x0, times, u, tolerances):
        blew_up = solver.t == solver.t_old or not np.abs(solver.y).max() < limit
        ended = blew_up or bool(until and until(solver.y))
        due = times[len(reached) : np.searchsorted(times, solver.t, side="right")]
        if not own_steps and due.size:
            reached.extend(due)
            states.extend(solver.dense_output()(due).T)
        if own_steps or blew_up or (ended and reached[-1] < solver.t):
            reached.append(solver.t)
            states.append(solver.y.copy())
        if ended:
            break
    return Trajectory(np.array(reached), np.array(states).T, blew_up)


def _reader(system: QBSystem, u: Input, times: Array) -> tuple[Callable[[float], Array], Array]:
    """The input as a function of time, and the times at which it may jump or bend."""
    if not is_table(u):
        if callable(u):
            return lambda time: input_vector(system, u(time)), np.empty(0)
        constant = input_vector(system, cast(MatrixLike, u))
        return lambda _: constant, np.empty(0)
    if times[0] < 0:
        raise ModelError("The input's samples start at t = 0.", "Start the run no earlier.")
    table = signal(system, u, times[-1] + (system.dt or 0), int)
    return table.at, table.breaks


def _stepped(
    system: QBSystem, x: Array, times: Array, u: Input, tolerances: dict[str, float]
) -> Iterator[Any]:
    """The solver after each of its steps. It starts afresh at each row of a table."""
    from scipy.integrate import LSODA

    (input_at, breaks), start, end = _reader(system, u, times), times[0], times[-1]
    # A system at rest would otherwise step over a pulse in its input.
    longest = (end - start) / max(len(times), _LEAST_STEPS) if callable(u) else np.inf
    apart = np.diff(np.r_[breaks.clip(start, end), end]) > _SLIVER * breaks
    stops = np.r_[start, breaks[apart & (breaks - start > _SLIVER * breaks)], end]

    def solved(part: Callable[..., Array], last: float, time: float, x: Array) -> Array:
        return solve(system, part(system, x, input_at(min(time, last))))

    with progress("Integrating", len(stops) - 1) as bar:
        for start, end in pairwise(stops):
            last = (
                np.nextafter(end, start) if breaks.size else end
            )  # a jump belongs to what follows
            rhs, jac = (partial(solved, part, last) for part in (forcing, linear_part))
            solver = LSODA(rhs, start, x.copy(), end, max_step=longest, jac=jac, **tolerances)
            while solver.status == "running":
                with np.errstate(all="ignore"):
                    message = solver.step()
                if solver.status == "failed":
                    cause = f"The integrator failed at t = {solver.t:g} ({message})."
                    raise ModelError(cause, "Try another {}.", "rtol")
                yield solver
            x = solver.y
            bar.update()


def _step_numbers(times: Array, dt: float, every: bool) -> Indices:
    if (times[-1] - times[0]) / dt > _MOST_STEPS:
        raise ModelError(f"t spans more than {_MOST_STEPS:,} steps of {dt:g}.", "End earlier.")
    if every:
        return np.arange(int(times[-1] / dt * (1 + 1e-9)) + 1)
    steps = np.rint(times / dt)
    if np.abs(times / dt - steps).max() > 1e-6:
        raise ModelError(f"The system is a map with dt = {dt:g}.", "Pass multiples of that as t.")
    return steps.astype(int)


def _iterate(
    system: QBSystem,
    x: Array,
    steps: Indices,
    input_at: Callable[[float], Array],
    limit: float,
    until: Callable[[Array], object] | None,
) -> Trajectory:
    dt, wanted, states, blew_up = system.dt or 1.0, set(steps.tolist()), {steps[0]: x}, False
    with np.errstate(all="ignore"), progress("Iterating", steps[-1] - steps[0]) as bar:
        for k in range(steps[0], steps[-1]):
            x = solve(system, forcing(system, x, input_at(k * dt)))
            blew_up = not np.abs(x).max() < limit
            if (ended := blew_up or bool(until and until(x))) or k + 1 in wanted:
                states[k + 1] = x
            if ended:
                break
            bar.update()
    return Trajectory(dt * np.array(list(states)), np.array(list(states.values())).T, blew_up)
