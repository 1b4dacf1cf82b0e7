"""Time integration that notices blow-up."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias, cast

import numpy as np

from .._base.arrays import Array, MatrixLike, number, real_array, vector
from .._base.errors import ModelError
from .._base.progress import progress
from .field import forcing, input_vector, linear_part, solve
from .inputs import Input, is_table, signal
from .system import QBSystem, require_system

# The time and the state after a step, and a way to get its interpolant, which a map lacks.
_Steps: TypeAlias = Iterator[tuple[float, Array, Any]]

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
        times = _on_steps(times, system.dt, own_steps)
        steps = _iterated(system, x0, times, u)
    else:
        atol = 1e-2 * rtol * (size or 1.0) if atol is None else atol
        steps = _integrated(system, x0, times, u, rtol, atol)
    wanted = [] if own_steps else times.tolist()
    reached, states = [times[0]], [x0]
    previous, blew_up = times[0], False
    with np.errstate(all="ignore"):
        for time, x, interpolant in steps:
            blew_up = time == previous or not np.abs(x).max() < limit
            ended = blew_up or bool(until and until(x))
            if due := wanted[len(reached) : bisect_right(wanted, time)]:
                reached.extend(due)
                states.extend(interpolant()(due).T if interpolant else [x])
            if own_steps or (ended and reached[-1] < time):
                reached.append(time)
                states.append(x)
            if ended:
                break
            previous = time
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


def _integrated(
    system: QBSystem, x: Array, times: Array, u: Input, rtol: float, atol: float
) -> _Steps:
    """The solver starts afresh at each row of a table."""
    from scipy.integrate import LSODA

    input_at, breaks = _reader(system, u, times)
    start, end = times[0], times[-1]
    # A system at rest would otherwise step over a pulse in its input.
    longest = (end - start) / max(len(times), _LEAST_STEPS) if callable(u) else np.inf
    apart = np.diff(np.r_[breaks.clip(start, end), end]) > _SLIVER * breaks
    stops = np.r_[start, breaks[apart & (breaks - start > _SLIVER * breaks)], end]

    def solved(part: Callable[..., Array], last: float, time: float, x: Array) -> Array:
        return solve(system, part(system, x, input_at(min(time, last))))

    with progress("Integrating", len(stops) - 1) as bar:
        for start, end in pairwise(stops):
            last = np.nextafter(end, start) if breaks.size else end  # a jump belongs to the next
            f, jac = (partial(solved, part, last) for part in (forcing, linear_part))
            solver = LSODA(f, start, x.copy(), end, max_step=longest, rtol=rtol, atol=atol, jac=jac)
            while solver.status == "running":
                message = solver.step()
                if solver.status == "failed":
                    cause = f"The integrator failed at t = {solver.t:g} ({message})."
                    raise ModelError(cause, "Try another {}.", "rtol")
                x = solver.y.copy()
                yield solver.t, x, solver.dense_output
            bar.update()


def _on_steps(times: Array, dt: float, own_steps: bool) -> Array:
    """The times as exact multiples of a map's step."""
    if (times[-1] - times[0]) / dt > _MOST_STEPS:
        raise ModelError(f"t spans more than {_MOST_STEPS:,} steps of {dt:g}.", "End earlier.")
    if own_steps:
        return dt * np.floor(times / dt * (1 + 1e-9))
    steps = np.rint(times / dt)
    if np.abs(times / dt - steps).max() > 1e-6:
        raise ModelError(f"The system is a map with dt = {dt:g}.", "Pass multiples of that as t.")
    return dt * np.unique(steps)


def _iterated(system: QBSystem, x: Array, times: Array, u: Input) -> _Steps:
    dt, input_at = cast(float, system.dt), _reader(system, u, times)[0]
    steps = range(round(times[0] / dt), round(times[-1] / dt))
    with progress("Iterating", len(steps)) as bar:
        for k in steps:
            x = solve(system, forcing(system, x, input_at(k * dt)))
            yield (k + 1) * dt, x, None
            bar.update()
