"""A run or a cycle in its tube. Bands and ellipses are shadows: they hold the whole ellipsoid."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType

from .._base.arrays import Array, Indices, number, real_array
from .._base.errors import ModelError
from .._base.palette import PALETTE
from .._results.region import Region
from .._results.tube import Tube, value_at
from ._style import DASHES

_ANGLES = np.linspace(0, 2 * np.pi, 48)
_SECTIONS = 10


def tube_history(
    tube: Tube, states: Sequence[int] | None = None, *, magnify: float = 1.0, ax: Axes | None = None
) -> Axes:
    """States against time, each in the band that the tube allows it.

    states: their indices; by default the three that move most.
    magnify: a factor on the bands' width, for a thin tube. The legend states it.
    """
    ax, t, factor = ax or plt.subplots()[1], _times(tube), number("magnify", magnify, positive=True)
    for index, state in enumerate(_chosen(tube, states, 3)):
        draw_band(ax, tube, state, factor, (_color(tube), 0.35))
        ax.collections[-1].set(label=None if index else _name(tube, factor))
        style = "." * bool(tube.system.dt and len(t) <= 100) + DASHES[index % len(DASHES)]
        x = tube.center(t)[state]
        ax.plot(t, x, style, color=PALETTE["run"], lw=1, label=state_label(state))
    ax.set(xlabel=_clock(tube), ylabel="state")
    ax.legend()
    return ax


def tube_width(tube: Tube, *, ax: Axes | None = None) -> Axes:
    """The longest and the shortest half-axis of the tube's ellipsoids, in its norm, over time."""
    ax, t = ax or plt.subplots()[1], _times(tube)
    axes = np.linalg.cholesky(tube.norm).T @ _shadows(tube, t, np.arange(tube.system.n))
    lengths = np.linalg.svd(axes, compute_uv=False)
    ax.fill_between(t, lengths[:, -1], lengths[:, 0], color=_color(tube), alpha=0.15, lw=0)
    ax.plot(t, lengths[:, 0], color=_color(tube), label="longest half-axis")
    ax.plot(t, lengths[:, -1], "--", color=_color(tube), label="shortest half-axis")
    ax.plot(0, tube.margin, "o", color=PALETTE["run"], label="margin")
    ax.set(yscale="log", xlabel=_clock(tube), ylabel=f"width of the {_name(tube, 1)}")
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
    ax, factor = ax or plt.subplots()[1], number("magnify", magnify, positive=True)
    tubes = [tube, tube.then] if isinstance(tube.then, Tube) else [tube]
    if len(which := _chosen(tubes[-1], plane, 2)) != 2:
        raise ModelError("A plane needs two different states. For one, use `tube_history`.")
    for part in tubes:
        t = _times(part)
        center = part.center(t)[which]
        outlines = _outlines(center.T, factor * _shadows(part, t, which))
        shapes = PolyCollection(list(outlines), color=tint(part), lw=0.5, rasterized=True)
        ax.add_collection(shapes)
        ax.fill([], [], color=tint(part), label=_name(part, factor))
        if part.period is None:
            ax.plot(*center, "o-", markevery=[0], color=PALETTE["run"], lw=0.7, label="run")
        else:
            ax.plot(*center, color=_color(part), lw=1.2, zorder=3)
    if isinstance(tube.then, Region):
        draw_shadow(ax, tube.then, which, 3 * float(np.ptp(outlines, axis=(0, 1)).max()))
    ax.set(xlabel=state_label(which[0]), ylabel=state_label(which[1]))
    ax.legend(loc="upper right")  # "best" takes seconds among so many ellipses
    return ax


def draw_shadow(ax: Axes, region: Region, which: Indices, most: float) -> None:
    """The region and its inner set on two states, unless larger than `most`, or far smaller."""
    ax.plot(*region.center[which], "+", color=PALETTE["region"], ms=9)
    shadow, fine = _axes(region.P[None], region.system.E)[:, which], np.linspace(0, 2 * np.pi, 300)
    for rho, style, name in ((region.rho, "-", "region"), (region.rho_inner, ":", "inner set")):
        if 3e-4 * most < rho * np.linalg.norm(shadow) < most:
            (edge,) = _outlines(region.center[None, which], rho * shadow, fine)
            ax.plot(*edge.T, style, color=PALETTE["region"], label=name)


def draw_band(ax: Axes, tube: Tube, state: int, factor: float, color: ColorType) -> None:
    t = _times(tube)
    x, half = tube.center(t)[state], np.linalg.norm(_shadows(tube, t, np.array(state)), axis=1)
    ax.fill_between(t, x - factor * half, x + factor * half, color=color, lw=0, label="tube")


def draw_sections(ax: Axes, tube: Tube, which: Indices, sides: Array) -> None:
    """A few of its ellipses, evenly spaced along its path in a picture with these sides."""
    t = _times(tube)
    path = tube.center(t)[which].T
    travelled = np.r_[0, np.linalg.norm(np.diff(path, axis=0) / sides, axis=1).cumsum()]
    kept = np.unique(np.searchsorted(travelled, np.linspace(0, travelled[-1], _SECTIONS)))
    outlines = list(_outlines(path[kept], _shadows(tube, t[kept], which)))
    color, name = _color(tube), f"sections of the {_name(tube, 1)}"
    ax.add_collection(PolyCollection(outlines, ec=color, fc=(color, 0.06), lw=0.9, label=name))
    if tube.period:
        ax.plot(*path.T, color=color, lw=1.6)


def tint(tube: Tube | None) -> tuple[float, float, float]:
    """Pale but opaque, for shapes that overlap."""
    red, green, blue = 0.55 + 0.45 * np.array(to_rgb(_color(tube)))
    return red, green, blue


def state_label(state: int) -> str:
    return f"$x_{{{state + 1}}}$"


def _require_tube(tube: object) -> None:
    if not isinstance(tube, Tube):
        raise ModelError(
            f"Expected a Tube, not {type(tube).__name__}. Get one from `certify_run` or "
            "`certify_orbit`."
        )


def _times(tube: Tube) -> Array:
    """Evenly spread over the pieces, which are short where the run is fast."""
    _require_tube(tube)
    pieces = len(tube.times) - 1
    count = min(max(8 * pieces, 1000), 5000, 4_000_000 // tube.system.n**2)
    places = np.linspace(0, pieces, count)
    places = np.unique(places.round()) if tube.system.dt else places
    t = np.interp(places, np.arange(pieces + 1), tube.times)
    return t if tube.period is None else np.minimum(t, np.nextafter(tube.period, 0))


def _chosen(tube: Tube, states: Sequence[int] | None, count: int) -> Indices:
    if states is None:
        return np.sort(np.argsort(-np.ptp(tube.curve, axis=0), kind="stable")[:count])
    given, n = real_array("the states' indices", states).ravel(), tube.system.n
    if not (np.isin(given, range(n)).all() and 0 < len(given) == len(set(given))):
        raise ModelError(f"{states!r} names no states. Pass different indices from 0 to {n - 1}.")
    return given.astype(int)


def _axes(P: Array, E: Array) -> Array:
    """For each P, the matrix that takes the unit ball to the ellipsoid xᵀEᵀPE x ≤ 1."""
    return np.linalg.inv(np.linalg.cholesky(P).mT @ E)


def _shadows(tube: Tube, t: Array, which: Indices) -> Array:
    return _axes(value_at(tube, tube.P, t), tube.system.E)[:, which]


def _outlines(centers: Array, shadows: Array, angles: Array = _ANGLES) -> Array:
    """The ellipses (k, points, 2) that the shadows (k, 2, n) of unit balls have."""
    circle = np.c_[np.cos(angles), np.sin(angles)]
    return centers[:, None] + circle @ np.linalg.qr(shadows.mT, mode="r")


def _color(tube: Tube | None) -> str:
    return PALETTE["cycle" if tube and tube.period else "tube"]


def _name(tube: Tube, factor: float) -> str:
    return "closed " * (tube.period is not None) + "tube" + f", widened {factor:g}×" * (factor != 1)


def _clock(tube: Tube) -> str:
    return "time $t$" if tube.period is None else r"phase $\tau$"
