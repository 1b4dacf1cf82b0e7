"""An equilibrium, its region, and the region's radius."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.arrays import Array, MatrixLike, number, real_array
from .._base.errors import ModelError
from .._base.palette import PALETTE
from .._base.progress import suitable_threads, timed
from .._model.system import QBSystem, require_system
from .._regions.divergence import RETURNS, UNDECIDED, Basin, principal_axes
from .._results.claim import Region, require_region
from ._style import DASHES, MARKERS, ROUNDING, colors_for, ellipse, state_label


def region_slice(
    regions: Region | Mapping[str, Region],
    plane: MatrixLike = None,
    *,
    basin: bool = True,
    reach: MatrixLike = None,
    resolution: int = 61,
    colors: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A region, or several by label, cut by a plane through the first one's centre.

    plane: two state indices, or two directions as the columns of an (n, 2) matrix. By default
        it is the whole plane for n = 2, and otherwise passes through the witness.
    basin: whether to shade the states, on a grid of `resolution`², that simulation brings back.
        Those that it cannot follow to the end are pale yellow.
    reach: half the picture's width, or (half its width, half its height).
    colors: one for each region, such as ["region", "paper"]; see `PALETTE`.

    An inner set is drawn dotted, and a witness is marked if it lies in the plane.
    """
    named = dict(regions) if isinstance(regions, Mapping) else {"certified region": regions}
    for region in named.values() or [regions]:
        require_region(region)
    first, ax = next(iter(named.values())), ax or plt.subplots()[1]
    D, origin, labels = _plane(first, plane)
    extent, shades = np.zeros(2), colors_for(len(named), colors)
    rising = r"$v^+ \geq v$" if first.system.dt else r"$\dot v \geq 0$"
    for index, (label, region) in enumerate(named.items()):
        color, dashes = shades[index], DASHES[index % len(DASHES)]
        inner = "inner set" if len(named) == 1 else f"{label}, inner set"
        for rho, name, style in ((region.rho, label, dashes), (region.rho_inner, inner, ":")):
            curve = _cut(region, rho, first.center, D)
            if np.abs(curve).max(initial=0) > ROUNDING * extent.max():
                ax.plot(*(curve + origin).T, style, color=color, label=name)
                extent = np.maximum(extent, np.abs(curve).max(axis=0))
        if region.witness is not None:
            offset = region.witness - first.center
            place = np.linalg.lstsq(D, offset)[0]
            if np.linalg.norm(D @ place - offset) <= 1e-6 * np.linalg.norm(offset):
                name = f"witness, {rising}" if len(named) == 1 else f"{label}, witness"
                ax.plot(*(place + origin), "*", color=color, ms=12, mec="w", label=name, zorder=4)
    half = 2 * extent if reach is None else real_array("reach", reach) * np.ones(2)
    half[half <= 0] = 1
    if basin:
        count = max(int(number("resolution", resolution, positive=True)), 2)
        _shade_basin(ax, first, D, origin, np.linspace(-half, half, count).T)
    ax.plot(*origin, "k+")
    xlim, ylim = np.c_[origin - half, origin + half]
    ax.set(xlim=xlim, ylim=ylim, xlabel=labels[0], ylabel=labels[1])
    ax.ticklabel_format(scilimits=(-3, 4))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def phase_line(region: Region, *, ax: Axes | None = None) -> Axes:
    """For one state: x' against x, or x⁺ − x for a map, over the region and its inner set."""
    require_region(region)
    if (system := region.system).n > 1:
        raise ModelError(f"The system has {system.n} states, not one.", "Use `region_slice`.")
    ax, unit = ax or plt.subplots()[1], float(region.v(region.center + 1)) ** -0.5
    half = unit * (region.rho if region.rho < np.inf else region.rho_inner or 1)
    x = region.center + half * np.linspace(-2, 2, 200)
    ax.plot(x, system.rhs(x[None], region.u)[0] - (x if system.dt else 0), color=PALETTE["run"])
    for rho, name, alpha in ((region.rho, "region", 0.15), (region.rho_inner, "inner set", 0.4)):
        if rho * unit > ROUNDING * half:
            low, high = np.clip(region.center + rho * unit * np.r_[-1, 1], x[0], x[-1])
            ax.axvspan(low, high, color=PALETTE["region"], alpha=alpha, lw=0, label=name)
    ax.set(xlabel="state $x$", ylabel="$x^+ - x$" if system.dt else r"$\dot x$")
    ax.legend()
    return ax


def spectrum(
    system: QBSystem, x: MatrixLike, u: MatrixLike = None, *, ax: Axes | None = None
) -> Axes:
    """The Jacobian's eigenvalues at x (n,), with the imaginary axis, or a map's unit circle."""
    require_system(system)
    ax, values = ax or plt.subplots()[1], np.linalg.eigvals(system.jacobian(x, u))
    if system.dt:
        ax.plot(*ellipse(np.eye(2)).T, "k", lw=1)
        ax.set_aspect("equal", "datalim")
    else:
        ax.axvline(0, color="k", lw=1)
        rates = np.abs(values.real)
        if 0 < 1e3 * rates.min() < rates.max() < 1e12 * rates.min():  # stiff, and not by rounding
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(rates.min())))
    stable = np.abs(values) < 1 if system.dt else values.real < 0
    if (good := values[stable]).size:
        ax.plot(good.real, good.imag, "o", color=PALETTE["region"], label="stable")
    if (bad := values[~stable]).size:
        ax.plot(bad.real, bad.imag, "X", color=PALETTE["failure"], label="not stable")
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.legend()
    return ax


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
            raise ModelError(f"{label!r} has {radius.size} radii.", "Pass one for each dimension.")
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


def _plane(region: Region, plane: MatrixLike) -> tuple[Array, Array, list[str]]:
    """The plane's directions (n, 2), the centre's place in the picture, and the axis labels."""
    if (n := region.system.n) < 2:
        raise ModelError("A system with one state has no plane.", "Use `phase_line`.")
    if plane is None and n > 2 and region.witness is not None:
        axes = principal_axes(region)[0]
        along = np.linalg.solve(axes, region.witness - region.center)
        across = np.eye(n)[np.argmax(np.abs(along) < 0.9 * np.linalg.norm(along))]  # a short axis
        unit, signs = np.linalg.qr(np.c_[along, across])
        D = axes @ unit * np.sign(np.diag(signs))
        return D, np.zeros(2), ["distance towards the witness", "distance across"]
    given = real_array("plane", (0, 1) if plane is None else plane)
    if given.shape == (2,) and np.isin(given, range(n)).all() and given[0] != given[1]:
        states = given.astype(int)
        return np.eye(n)[:, states], region.center[states], list(map(state_label, states))
    if given.shape == (n, 2) and np.linalg.matrix_rank(given) == 2:
        return given, np.zeros(2), ["along the first direction", "along the second direction"]
    remedy = f"Pass two different indices from 0 to {n - 1}, or two independent columns ({n}, 2)."
    raise ModelError("plane is not a plane.", remedy)


def _cut(region: Region, rho: float, through: Array, D: Array) -> Array:
    """The points s (k, 2) with v(through + D s) = rho², if there are any."""
    root = np.linalg.cholesky(region.P).T @ region.system.E
    axes = np.linalg.pinv(root @ D)
    middle = axes @ root @ (region.center - through)
    room = rho**2 - region.v(through + D @ middle)
    return middle + ellipse(np.sqrt(room) * axes) if 0 < room < np.inf else np.empty((0, 2))


def _shade_basin(ax: Axes, region: Region, D: Array, origin: Array, sides: Array) -> None:
    grid = np.array(np.meshgrid(*sides))
    with suitable_threads(len(D)), timed("Simulating", None) as clock:
        fates = Basin(region, clock).fates(D @ grid.reshape(2, -1)).reshape(grid[0].shape)
    places = grid + origin[:, None, None]
    for fate, concept in ((RETURNS, "basin"), (UNDECIDED, "undecided")):
        ax.contourf(*places, 1.0 * (fates == fate), [0.5, 1.5], colors=PALETTE[concept], zorder=0)
    if UNDECIDED in fates:
        ax.fill([], [], color=PALETTE["undecided"], label="undecided in simulation")
    # The region itself needs no simulation, however coarse the grid.
    inside = _cut(region, region.rho, region.center, D) + origin
    ax.fill(*inside.T, color=PALETTE["basin"], lw=0, zorder=0.5, label="returns in simulation")
    ax.grid(False)
