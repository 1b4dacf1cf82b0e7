"""An equilibrium and its region, in the state space."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._base.arrays import Array, MatrixLike, number, real_array
from .._base.errors import ModelError
from .._base.palette import PALETTE
from .._base.progress import progress, suitable_threads
from .._model.system import QBSystem, require_system
from .._regions.divergence import basin_of
from .._regions.search.basin import RETURNS, UNDECIDED
from .._results.region import Region, require_region
from ._style import DASHES, colors_for
from ._tubes import state_label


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
    extents, shades = [np.zeros(2)], colors_for(len(named), colors)
    rising = r"$v^+ \geq v$" if first.system.dt else r"$\dot v \geq 0$"
    for index, (label, region) in enumerate(named.items()):
        color, dashes = shades[index], DASHES[index % len(DASHES)]
        inner = "inner set" if len(named) == 1 else f"{label}, inner set"
        for rho, name, style in ((region.rho, label, dashes), (region.rho_inner, inner, ":")):
            curve = _ellipse(region, rho, first.center, D)
            if curve.size and np.abs(curve).max() > 1e-9 * np.max(extents):
                ax.plot(*(curve + origin[:, None]), style, color=color, label=name)
                extents.append(np.abs(curve).max(axis=1))
        if region.witness is not None:
            offset = region.witness - first.center
            place = np.linalg.lstsq(D, offset)[0]
            if np.linalg.norm(D @ place - offset) <= 1e-6 * np.linalg.norm(offset):
                name = f"witness, {rising}" if len(named) == 1 else f"{label}, witness"
                ax.plot(*(place + origin), "*", color=color, ms=12, mec="w", label=name, zorder=4)
    half = 2 * np.max(extents, axis=0) if reach is None else real_array("reach", reach) * np.ones(2)
    half[half <= 0] = 1
    if basin:
        _shade_basin(
            ax, first, D, origin, half, int(number("resolution", resolution, positive=True))
        )
    ax.plot(*origin, "k+")
    ax.set(xlim=origin[0] + half[0] * np.r_[-1, 1], ylim=origin[1] + half[1] * np.r_[-1, 1])
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.ticklabel_format(scilimits=(-3, 4))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def phase_line(region: Region, *, ax: Axes | None = None) -> Axes:
    """For one state: x' against x, or x⁺ − x for a map, over the region and its inner set."""
    require_region(region)
    if (system := region.system).n > 1:
        raise ModelError(f"The system has {system.n} states, not one. Use `region_slice`.")
    ax, unit = ax or plt.subplots()[1], float(region.v(region.center + 1)) ** -0.5
    half = unit * (region.rho if region.rho < np.inf else region.rho_inner or 1)
    x = region.center + half * np.linspace(-2, 2, 200)
    ax.plot(x, system.rhs(x[None], region.u)[0] - bool(system.dt) * x, color=PALETTE["run"])
    for rho, name, alpha in ((region.rho, "region", 0.15), (region.rho_inner, "inner set", 0.4)):
        if rho * unit > 1e-9 * half:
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
        circle, stable = np.exp(2j * np.pi * np.linspace(0, 1, 400)), np.abs(values) < 1
        ax.plot(circle.real, circle.imag, "k", lw=1)
        ax.set_aspect("equal", "datalim")
    else:
        rates, stable = np.abs(values.real), values.real < 0
        ax.axvline(0, color="k", lw=1)
        if 0 < 1e3 * rates.min() < rates.max() < 1e12 * rates.min():
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(rates.min())))
    for side, mark, concept, name in (
        (stable, "o", "region", "stable"),
        (~stable, "X", "failure", "not stable"),
    ):
        if side.any():
            ax.plot(values[side].real, values[side].imag, mark, color=PALETTE[concept], label=name)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.legend()
    return ax


def _plane(region: Region, plane: MatrixLike) -> tuple[Array, Array, list[str]]:
    """The plane's directions (n, 2), the centre's place in the picture, and the axis labels."""
    n = region.system.n
    if n < 2:
        raise ModelError("A system with one state has no plane. Use `phase_line`.")
    if plane is None and n > 2 and region.witness is not None:
        root = np.linalg.cholesky(region.norm).T
        axes = np.linalg.svd(basin_of(region).form.from_ball)[0][:, ::-1]  # the shortest first
        along = root @ (region.witness - region.center)
        other = axes[:, np.argmax(np.abs(along @ axes) < 0.9 * np.linalg.norm(along))]
        unit, signs = np.linalg.qr(np.c_[along, other])
        D = np.linalg.solve(root, unit * np.sign(np.diag(signs)))
        return D, np.zeros(2), ["distance towards the witness", "distance across"]
    given = real_array("plane", (0, 1) if plane is None else plane)
    if given.shape == (2,) and np.isin(given, range(n)).all() and given[0] != given[1]:
        states = given.astype(int)
        return np.eye(n)[:, states], region.center[states], list(map(state_label, states))
    if given.shape == (n, 2) and np.linalg.matrix_rank(given) == 2:
        return given, np.zeros(2), ["along the first direction", "along the second direction"]
    raise ModelError(
        f"plane is not a plane. Pass two different indices from 0 to {n - 1}, or an ({n}, 2) "
        "matrix with independent columns."
    )


def _ellipse(region: Region, rho: float, through: Array, D: Array) -> Array:
    """The points s (2, k) with v(through + D s) = rho², if there are any."""
    root = np.linalg.cholesky(region.P).T @ region.system.E
    middle = np.linalg.lstsq(root @ D, root @ (region.center - through))[0]
    room = rho**2 - region.v(through + D @ middle)
    if not 0 < room < np.inf:
        return np.empty((2, 0))
    angle, R = np.linspace(0, 2 * np.pi, 400), np.linalg.qr(root @ D, mode="r")
    return middle[:, None] + np.linalg.solve(
        R, np.sqrt(room) * np.array([np.cos(angle), np.sin(angle)])
    )


def _shade_basin(
    ax: Axes, region: Region, D: Array, origin: Array, half: Array, count: int
) -> None:
    grid = np.array(np.meshgrid(*(np.linspace(-side, side, max(count, 2)) for side in half)))
    X = region.center[:, None] + D @ grid.reshape(2, -1)
    with suitable_threads(len(D)), progress("Simulating") as bar:
        fates = basin_of(region).fates(X, bar.update).reshape(grid[0].shape)
    places, grey = grid + origin[:, None, None], PALETTE["basin"]
    ax.contourf(*places, (fates == RETURNS) * 1.0, [0.5, 1.5], colors=grey, zorder=0)
    if (fates == UNDECIDED).any():
        ax.contourf(
            *places, (fates == UNDECIDED) * 1.0, [0.5, 1.5], colors=PALETTE["undecided"], zorder=0
        )
        ax.fill([], [], color=PALETTE["undecided"], label="undecided in simulation")
    # The region itself needs no simulation, however coarse the grid.
    inside = _ellipse(region, region.rho, region.center, D) + origin[:, None]
    ax.fill(*inside, color=grey, lw=0, zorder=0.5, label="returns in simulation")
    ax.grid(False)
