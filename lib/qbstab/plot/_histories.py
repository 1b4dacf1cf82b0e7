"""How deep inside a region or tube trajectories are, over time."""

from __future__ import annotations

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._base.arrays import Array
from .._base.errors import ModelError
from .._base.palette import PALETTE
from .._model.simulation import Trajectory
from .._results.region import Region, require_region
from .._results.tube import Tube
from ._style import DASHES

Runs = Trajectory | Mapping[str, Trajectory]
_ROUNDING = 1e-9  # an inner set this much smaller than the rest of the picture is left out


def lyapunov_history(region: Region, trajectories: Runs, *, ax: Axes | None = None) -> Axes:
    """v(x(t)) along a trajectory, or several by label, against the levels ρ² and ρ_inner²."""
    require_region(region)
    ax = ax or plt.subplots()[1]
    curves = {label: (run.t, region.v(run.x)) for label, run in _named(trajectories).items()}
    edges = {r"$\rho^2$": region.rho**2, r"$\rho_\mathrm{inner}^2$": region.rho_inner**2}
    _draw(ax, region, curves, edges, _ROUNDING**2)
    ax.set(ylabel="Lyapunov function $v(x(t))$")
    return ax


def level_history(claim: Region | Tube, trajectories: Runs, *, ax: Axes | None = None) -> Axes:
    """`claim.level` along a trajectory, or several by label. Below 1 is inside.

    A tube is followed up to its `t_end`. Where a region has no boundary, or one that is far beyond
    the trajectories, the level is that of its inner set: √v / ρ_inner.
    """
    ax, runs, label = ax or plt.subplots()[1], _named(trajectories), r"level $\sqrt{v}\,/\,\rho$"
    if isinstance(claim, Tube):
        if claim.period is not None:
            raise ModelError("A closed tube is followed by phase, not by time. Use `tube_plane`.")
        spans = {name: (run.t[run.t <= claim.t_end], run.x) for name, run in runs.items()}
        curves = {name: (t, claim.level(x[:, : len(t)], t)) for name, (t, x) in spans.items()}
        edges, label = {"edge of the tube": 1.0}, r"level $\sqrt{v}$"
    else:
        require_region(claim)
        curves = {name: (run.t, np.sqrt(np.abs(claim.v(run.x)))) for name, run in runs.items()}
        unit, peak = claim.rho, max(root.max() for _, root in curves.values())
        if unit > 1e6 * peak and claim.rho_inner > _ROUNDING * peak:
            unit, label = claim.rho_inner, r"$\sqrt{v}\,/\,\rho_\mathrm{inner}$"
        elif unit > 1e9 * peak:
            unit, label = 1.0, r"$\sqrt{v}$"
        curves = {name: (t, root / unit) for name, (t, root) in curves.items()}
        edge = 1.0 if unit == claim.rho else np.inf
        edges = {"edge of the region": edge, "edge of the inner set": claim.rho_inner / unit}
    _draw(ax, claim, curves, edges, _ROUNDING)
    ax.set(ylabel=label)
    return ax


def _named(runs: Runs) -> Mapping[str, Trajectory]:
    named = runs if isinstance(runs, Mapping) else {"trajectory": runs}
    if not (named and all(isinstance(run, Trajectory) for run in named.values())):
        raise ModelError("Expected a Trajectory, or several by label. Get one from `simulate`.")
    return named


def _draw(
    ax: Axes,
    claim: Region | Tube,
    curves: Mapping[str, tuple[Array, Array]],
    edges: Mapping[str, float],
    negligible: float,
) -> None:
    for index, (label, (t, values)) in enumerate(curves.items()):
        steps = "." if claim.system.dt and len(t) <= 100 else ""
        color = PALETTE["failure" if values[-1] > next(iter(edges.values())) else "run"]
        style = steps + DASHES[index % len(DASHES)]
        ax.plot(t, np.where(values > 0, values, np.nan), style, color=color, lw=1.1, label=label)
    peak = max(values.max() for _, values in curves.values())
    color = PALETTE["tube" if isinstance(claim, Tube) else "region"]
    for (label, edge), style in zip(edges.items(), "-:", strict=False):
        if negligible * peak < edge < np.inf:
            ax.axhline(edge, color=color, ls=style, label=label)
    ax.set(yscale="log", xlabel="time $t$")
    ax.legend()
