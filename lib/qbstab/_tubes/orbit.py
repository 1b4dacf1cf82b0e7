"""A closed tube around a limit cycle."""

from contextlib import suppress
from math import inf

from .._base.arrays import MatrixLike
from .._base.errors import NotCertifiable
from .._model.system import QBSystem, require_system
from .._results.tube import Tube
from .cycle import Cycle, closed_shape
from .load import Collapse
from .task import NoTube, RunTask, tube_work

_TURNS = (1.0, 0.2, 5.0)  # κ times the period, in the order in which they are tried


def certify_orbit(
    system: QBSystem,
    x0: MatrixLike,
    u: MatrixLike = None,
    input_bound: float = 0.0,
    norm: MatrixLike = None,
    *,
    time_limit: float | None = None,
) -> Tube:
    """A closed tube around the limit cycle that the simulation from x0 (n,) reaches.

    Trajectories in it stay in it for ever, go round it, and approach a thin inner tube, for
    every input within `input_bound` of the constant u (m,). That a periodic orbit exists is not
    claimed, nor that the run from x0 enters the tube: `certify_run` with t_end=inf proves that.

    The other arguments are those of `certify_run`. The system must be continuous in time.

    >>> import qbstab as qb
    >>> from qbstab.cases import small
    >>> orbit = qb.certify_orbit(small.mean_field_wake(growth=1), x0=[1, 0, 1])
    >>> orbit.proved, round(orbit.period, 3)  # 2π
    (True, 6.283)
    """
    require_system(system)
    if system.dt is not None:
        raise NotCertifiable(
            "Closed tubes are for continuous time only, and this system is a map (it has dt). "
            "Call `certify_run` with a finite t_end, or `trap`."
        )
    with tube_work("Certifying the cycle", system, time_limit) as clock:
        task = RunTask.checked(system, x0, inf, u, input_bound, norm, clock)
        fate = task.fate
        if fate.cycle:
            return closed_tube(task, fate.cycle)
    seen = {
        "settles": "settles at an equilibrium. Call `certify_run` with t_end=inf",
        "blows_up": f"blows up near t = {fate.t:.4g}. Try another x0",
        "neither": f"reaches no attracting cycle by t = {fate.t:.4g}: it may be chaotic, or "
        "nothing contracts. Call `certify_run` with a finite t_end, or `trap`",
    }
    raise NoTube(f"No closed tube found: the run {seen[fate.kind]}.", task.run.blow_up)


def closed_tube(task: RunTask, cycle: Cycle) -> Tube:
    """Around a cycle that `watch` found. Raises `NoTube`."""
    ubar = task.bound(task.signal.tail)
    for turn in _TURNS:
        with suppress(Collapse):
            return task.proved(closed_shape(task.field, ubar, task.tick, cycle, turn), ubar)
    remedy = "Lower input_bound" if task.input_bound else "Try another norm"
    raise NoTube(
        f"No closed tube found: the run reaches a cycle of period {cycle.period:.6g}, but no "
        f"ellipsoids close around it (a lap shrinks offsets to {cycle.multiplier:.3g}). {remedy}."
    )
