"""Runs in their tubes and regions. Bands and ellipses are shadows of whole ellipsoids."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType

from .._base.arrays import Array, Indices, number, real_array
from .._base.errors import ModelError
from .._base.palette import PALETTE
from .._model.simulation import Trajectory
from .._results.claim import Region, Tube, require_region, value_at
from ._style import DASHES, ROUNDING, ellipse, state_label

Runs = Trajectory | Mapping[str, Trajectory]


def tube_history(
    tube: Tube, states: Sequence[int] | None = None, *, magnify: float = 1.0, ax: Axes | None = None
) -> Axes:
    """States against time, each in the band that the tube allows it.

    states: their indices; by default the three that move most.
    magnify: a factor on the bands' width, for a thin tube. The legend states it.
    """
    t, factor = tube_times(tube), number("magnify", magnify, positive=True)
    ax = ax or plt.subplots()[1]
    for index, state in enumerate(_chosen(tube, states, 3)):
        name = None if index else _name(tube, factor)
        ax.fill_between(*band(tube, state, factor), color=(_color(tube), 0.35), lw=0, label=name)
        style = _line_style(tube, t, index)
        ax.plot(t, tube.center(t)[state], style, c=PALETTE["run"], lw=1, label=state_label(state))
    ax.set(xlabel=_clock(tube), ylabel="state")
    ax.legend()
    return ax


def tube_width(tube: Tube, *, ax: Axes | None = None) -> Axes:
    """The longest and the shortest half-axis of the tube's ellipsoids, in its norm, over time."""
    ax, t = ax or plt.subplots()[1], tube_times(tube)
    lengths = np.linalg.svd(np.linalg.cholesky(tube.norm).T @ _axes(tube, t), compute_uv=False)
    ax.fill_between(t, lengths[:, -1], lengths[:, 0], color=_color(tube), alpha=0.15, lw=0)
    ax.plot(t, lengths[:, 0], color=_color(tube), label="longest half-axis")
    ax.plot(t, lengths[:, -1], "--", color=_color(tube), label="shortest half-axis")
    ax.plot(0, tube.margin, "o", color=PALETTE["run"], label="margin")
    ax.set(yscale="log", xlabel=_clock(tube), ylabel=f"width of the {_name(tube)}")
    ax.legend()
    return ax


def tube_plane(
    tube: Tube, plane: Sequence[int] | None = None, *, magnify: float = 1.0, ax: Axes | None = None
) -> Axes:
    """The tube, and the region or closed tube that it ends in, projected on two states.

    plane: their indices; by default the two that move most, on the cycle if there is one.
    magnify: a factor on the tubes' width. The legend states it.
    """
    _require_tube(tube)
    tubes = [tube, tube.then] if isinstance(tube.then, Tube) else [tube]
    ax, factor = ax or plt.subplots()[1], number("magnify", magnify, positive=True)
    if len(which := _chosen(tubes[-1], plane, 2)) != 2:
        raise ModelError("A plane needs two different states.", "For one, use `tube_history`.")
    for part in tubes:
        t, color = tube_times(part), tint(_color(part))
        center = part.center(t)[which]
        outlines = center.T[:, None] + factor * ellipse(_axes(part, t)[:, which], points=48)
        ax.add_collection(PolyCollection(list(outlines), color=color, lw=0.5, rasterized=True))
        ax.fill([], [], color=color, label=_name(part, factor))
        if part.period is None:
            ax.plot(*center, "o-", markevery=[0], color=PALETTE["run"], lw=0.7, label="run")
        else:
            ax.plot(*center, color=_color(part), lw=1.2, zorder=3)
    if isinstance(tube.then, Region) and max(which) < tube.then.system.n:  # and not a weight
        draw_shadow(ax, tube.then, which, 3 * float(np.ptp(outlines, axis=(0, 1)).max()))
    ax.set(xlabel=state_label(which[0]), ylabel=state_label(which[1]))
    ax.legend(loc="upper right")  # "best" takes seconds among so many ellipses
    return ax


def lyapunov_history(region: Region, trajectories: Runs, *, ax: Axes | None = None) -> Axes:
    """v(x(t)) along a trajectory, or several by label, against the levels ρ² and ρ_inner²."""
    require_region(region)
    curves = {name: (run.t, region.v(run.x)) for name, run in _named(trajectories).items()}
    peak = max(v.max() for _, v in curves.values())
    inner = region.rho_inner**2 if region.rho_inner**2 > ROUNDING**2 * peak else 0
    edges = {r"$\rho^2$": region.rho**2, r"$\rho_\mathrm{inner}^2$": inner}
    return _history(region, curves, edges, "Lyapunov function $v(x(t))$", ax)


def level_history(claim: Region | Tube, trajectories: Runs, *, ax: Axes | None = None) -> Axes:
    """`claim.level` along a trajectory, or several by label. Below 1 is inside.

    A tube is followed up to its `t_end`. Where a region has no boundary, or one that is far beyond
    the trajectories, the level is that of its inner set: √v / ρ_inner.
    """
    runs = _named(trajectories)
    if isinstance(claim, Tube):
        if claim.period is not None:
            raise ModelError("A closed tube is followed by phase, not time.", "Use `tube_plane`.")
        spans = {name: (run.t[run.t <= claim.t_end], run.x) for name, run in runs.items()}
        curves = {name: (t, claim.level(x[:, : len(t)], t)) for name, (t, x) in spans.items()}
        return _history(claim, curves, {"edge of the tube": 1}, r"level $\sqrt{v}$", ax)
    require_region(claim)
    roots = {name: np.sqrt(np.abs(claim.v(run.x))) for name, run in runs.items()}
    peak = max(root.max() for root in roots.values())
    inner = claim.rho_inner if claim.rho_inner > ROUNDING * peak else 0
    unit, edge, label = claim.rho, 1.0, r"level $\sqrt{v}\,/\,\rho$"
    if claim.rho > 1e6 * peak:  # the edge would flatten the runs
        unit, edge = inner or 1, np.inf
        label = r"$\sqrt{v}\,/\,\rho_\mathrm{inner}$" if inner else r"$\sqrt{v}$"
    curves = {name: (runs[name].t, root / unit) for name, root in roots.items()}
    edges = {"edge of the region": edge, "edge of the inner set": inner / unit}
    return _history(claim, curves, edges, label, ax)


def tube_times(tube: Tube) -> Array:
    """Evenly spread over the pieces, which are short where the run is fast."""
    _require_tube(tube)
    pieces = len(tube.times) - 1
    count = min(max(8 * pieces, 1000), 5000, 4_000_000 // tube.system.n**2)
    places = np.linspace(0, pieces, count)
    places = np.unique(places.round()) if tube.system.dt else places
    t = np.interp(places, np.arange(pieces + 1), tube.times)
    return t if tube.period is None else np.minimum(t, np.nextafter(tube.period, 0))


def band(tube: Tube, state: int, factor: float = 1.0) -> tuple[Array, Array, Array]:
    """Times, and the least and the greatest value that the tube allows the state then."""
    t = tube_times(tube)
    x, half = tube.center(t)[state], factor * np.linalg.norm(_axes(tube, t)[:, state], axis=1)
    return t, x - half, x + half


def draw_shadow(ax: Axes, region: Region, which: Indices, most: float) -> None:
    """The region and its inner set on two states, unless larger than `most`, or far smaller."""
    ax.plot(*region.center[which], "+", color=PALETTE["region"], ms=9)
    axes = np.linalg.inv(np.linalg.cholesky(region.P).T @ region.system.E)[which]
    for rho, style, name in ((region.rho, "-", "region"), (region.rho_inner, ":", "inner set")):
        if 3e-4 * most < rho * np.linalg.norm(axes) < most:
            edge = region.center[which] + ellipse(rho * axes)
            ax.plot(*edge.T, style, color=PALETTE["region"], label=name)


def liveliest(X: Array, count: int) -> Indices:
    """The rows of X that move most, in their order."""
    return np.sort(np.argsort(-np.ptp(X, axis=1), kind="stable")[:count])


def tint(color: str) -> ColorType:
    """Pale but opaque, for shapes that overlap."""
    return tuple(0.55 + 0.45 * np.array(to_rgb(color)))


def _named(runs: Runs) -> Mapping[str, Trajectory]:
    named = runs if isinstance(runs, Mapping) else {"trajectory": runs}
    if not (named and all(isinstance(run, Trajectory) for run in named.values())):
        raise ModelError("Expected a Trajectory, or several by label.", "Get one from `simulate`.")
    return named


def _history(
    claim: Region | Tube,
    curves: Mapping[str, tuple[Array, Array]],
    edges: Mapping[str, float],
    ylabel: str,
    ax: Axes | None,
) -> Axes:
    """Curves on a logarithmic scale. One that ends above the first of the edges has failed."""
    ax = ax or plt.subplots()[1]
    for index, (label, (t, values)) in enumerate(curves.items()):
        color = PALETTE["failure" if values[-1] > next(iter(edges.values())) else "run"]
        style = _line_style(claim, t, index)
        ax.plot(t, np.where(values > 0, values, np.nan), style, color=color, lw=1.1, label=label)
    color = PALETTE["tube" if isinstance(claim, Tube) else "region"]
    for (label, edge), style in zip(edges.items(), "-:", strict=False):
        if 0 < edge < np.inf:
            ax.axhline(edge, color=color, ls=style, label=label)
    ax.set(yscale="log", xlabel="time $t$", ylabel=ylabel)
    ax.legend()
    return ax


def _require_tube(tube: object) -> None:
    if not isinstance(tube, Tube):
        cause = f"Expected a Tube, not {type(tube).__name__}."
        raise ModelError(cause, "Get one from `certify_run` or `certify_orbit`.")


def _chosen(tube: Tube, states: Sequence[int] | None, count: int) -> Indices:
    if states is None:
        return liveliest(tube.curve.T, count)
    given, n = real_array("the states' indices", states).ravel(), tube.system.n
    if not (np.isin(given, range(n)).all() and 0 < len(given) == len(set(given))):
        raise ModelError(f"{states!r} names no states.", f"Pass different indices below {n}.")
    return given.astype(int)


def _axes(tube: Tube, t: Array) -> Array:
    """For each time, the matrix that takes the unit ball to the tube's ellipsoid."""
    return np.linalg.inv(np.linalg.cholesky(value_at(tube, tube.P, t)).mT @ tube.system.E)


def _line_style(claim: Region | Tube, t: Array, index: int) -> str:
    """A map's steps are marked, if they are few."""
    return ("." if claim.system.dt and len(t) <= 100 else "") + DASHES[index % len(DASHES)]


def _color(tube: Tube) -> str:
    return PALETTE["cycle" if tube.period else "tube"]


def _name(tube: Tube, factor: float = 1.0) -> str:
    name = "closed tube" if tube.period else "tube"
    return name if factor == 1 else f"{name}, widened {factor:g}×"


def _clock(tube: Tube) -> str:
    return r"phase $\tau$" if tube.period else "time $t$"
