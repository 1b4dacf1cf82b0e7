"""Curves on a logarithmic scale: radii against the dimension, and levels against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.arrays import Array, real_array
from .._base.errors import ModelError
from .._base.palette import PALETTE
from .._model.simulation import Trajectory
from .._results.region import Region, require_region
from .._results.tube import Tube
from ._style import DASHES, MARKERS, colors_for

Runs = Trajectory | Mapping[str, Trajectory]
_ROUNDING = 1e-9  # an inner set this much smaller than the rest of the picture is left out


def radii(
    dimensions: Sequence[int],
    curves: Mapping[str, Sequence[float | None]],
    *,
    colors: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Radii against the state dimension, a curve per label, on a logarithmic scale.

    None or NaN stands for no radius. A dimension that has none at all is marked as a gap.
    colors: one for each curve, such as ["analytic", "paper", "region"]; see `PALETTE`.
    """
    n, ax = real_array("dimensions", dimensions), ax or plt.subplots()[1]
    missing, shades = np.ones(len(n), dtype=bool), colors_for(len(curves), colors)
    for index, (label, values) in enumerate(curves.items()):
        radius = np.array(values, dtype=float)
        if radius.shape != n.shape:
            raise ModelError(f"{label!r} has {radius.size} radii. Pass one for each dimension.")
        style = MARKERS[index % len(MARKERS)] + DASHES[index % len(DASHES)]
        ax.plot(n, radius, style, color=shades[index], mfc="none", label=label)
        missing &= np.isnan(radius)
    spacing = np.diff(np.sort(n)).min() if len(n) > 1 else 1
    for index, gap in enumerate(n[missing]):
        ends, name = (gap - spacing / 2, gap + spacing / 2), None if index else "no radius"
        ax.axvspan(*ends, fc="none", ec="0.75", lw=0, hatch="///", label=name)
    ax.set(yscale="log", xlabel="state dimension $n$", ylabel=r"radius $\rho$")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(n) <= 15:
        ax.set_xticks(n)
    ax.legend()
    return ax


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
