"""The pictures that only a report has. Each is scaled to the runs, and not to their tubes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .._base.arrays import Array, Indices
from .._base.palette import PALETTE
from .._check.outputs import Band
from .._check.question import Outputs
from .._model.simulation import Trajectory
from .._results.region import Region
from .._results.tube import Tube
from ._tubes import draw_band, draw_sections, draw_shadow, state_label, tint

Stretches = Sequence[tuple[float, float, str]]  # from, to, and the verdict there

MOST_PANELS = 3
_ROOM = 0.3  # around the runs, as a share of their range
_FARTHEST = 4  # times that range: a limit beyond would flatten the runs, and is left out
_BAND_STEPS = 400
_VERDICT_CONCEPTS = {"converges": "region", "cycles": "cycle", "bounded": "analytic"}
_VERDICT_CONCEPTS |= {"finite_time": "tube", "not_certified": "failure"}


def states_panel(figure: Figure, runs: list[Trajectory], tubes: list[Tube]) -> None:
    """The states that move most, each on its own axis, in the tubes' shadows."""
    which = _moving(runs, MOST_PANELS)
    for ax, state in zip(_stacked(figure, len(which)), which, strict=True):
        for tube in tubes:
            draw_band(ax, tube, state, 1.0, tint(tube))
        _draw_runs(ax, runs, np.eye(len(runs[0].x))[state])
        ax.set(ylabel=state_label(state), ylim=_range(runs, state))


def outputs_panel(
    figure: Figure, outputs: Outputs, runs: list[Trajectory], bands: list[Band], bounds: Array
) -> None:
    """bounds (q, 2) are NaN where none is proved."""
    for k, ax in enumerate(_stacked(figure, min(len(outputs.C), MOST_PANELS))):
        _draw_runs(ax, runs, outputs.C[k], outputs.offset[k])
        middle, height = np.mean(ax.get_ylim()), np.ptp(ax.get_ylim())
        for name, levels, color, dashes in (
            ("proved bound", bounds[k], PALETTE["tube"], "--"),
            ("limit", (outputs.low[k], outputs.high[k]), PALETTE["failure"], "-"),
        ):
            for level in levels:
                if abs(level - middle) < _FARTHEST * height:
                    ax.axhline(level, color=color, ls=dashes, lw=1.2, label=name)
        ax.set(ylabel=f"output $y_{{{k + 1}}}$", ylim=ax.get_ylim())
        for band in bands:
            cuts = np.arange(0, len(band.starts), 1 + len(band.starts) // _BAND_STEPS)
            low = np.minimum.reduceat(band.low[:, k], cuts).repeat(2)
            high = np.maximum.reduceat(band.high[:, k], cuts).repeat(2)
            t = np.c_[band.starts[cuts], np.maximum.reduceat(band.ends, cuts)].ravel()
            ax.fill_between(t, low, high, color=tint(None), lw=0.3, label="proved band")


def input_panel(figure: Figure, t: Array, inputs: Array, bound: float) -> None:
    for k, ax in enumerate(_stacked(figure, min(len(inputs), MOST_PANELS))):
        if bound:
            sides = inputs[k] - bound, inputs[k] + bound
            ax.fill_between(t, *sides, color=PALETTE["basin"], lw=0, label="input bound")
        ax.plot(t, inputs[k], color=PALETTE["run"], lw=1)
        ax.set(ylabel=f"input $u_{{{k + 1}}}$")


def plane_panel(figure: Figure, runs: list[Trajectory], claims: list[Region | Tube]) -> None:
    """The runs on two states, with a few cross-sections of each tube, and the regions' shadows."""
    ax, which = figure.subplots(), _moving(runs, 2)
    for run in runs:
        ax.plot(*run.x[which], color=PALETTE["run"], lw=0.6, label="simulation")
        ax.plot(*run.x[which, 0], "o", color=PALETTE["run"], mfc="w", zorder=3)
    ranges = np.array([_range(runs, state) for state in which])
    regions = [claim for claim in claims if isinstance(claim, Region)]
    for tube in (claim for claim in claims if isinstance(claim, Tube)):
        draw_sections(ax, tube, which, np.ptp(ranges, axis=1))
    ax.set(xlim=ranges[0], ylim=ranges[1], xlabel=state_label(which[0]))
    ax.set(ylabel=state_label(which[1]))
    ax.locator_params(nbins=5)  # long numbers would touch
    for region in regions if len(regions) <= MOST_PANELS else ():  # more would hide the runs
        draw_shadow(ax, region, which, 10 * np.ptp(ranges, axis=1).max())
    if len(regions) == len(claims):
        ax.autoscale()


def verdicts_panel(figure: Figure, sides: Mapping[str, Stretches], counted: set[str]) -> None:
    """A strip for each side of the question. Those that are `counted` have whole numbers."""
    figure.set_figheight(0.6 + 0.75 * len(sides))
    for (ax,), (name, stretches) in zip(
        figure.subplots(len(sides), squeeze=False), sides.items(), strict=True
    ):
        for low, high, verdict in stretches:
            color = PALETTE[_VERDICT_CONCEPTS[verdict]]
            ax.axvspan(low, high, color=color, lw=0, label=verdict.replace("_", " "))
        ax.set(xlim=(stretches[0][0], stretches[-1][1]), xlabel=name.replace("$", ""), yticks=[])
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=name in counted, min_n_ticks=1))


def levels_panel(figure: Figure, levels: Array, outside: NDArray[Any]) -> None:
    ax = figure.subplots()
    for side, mark, concept in ((~outside, ".", "states"), (outside, "x", "failure")):
        if side.any():
            name = "covered" if concept == "states" else "not covered"
            ax.plot(np.flatnonzero(side), levels[side], mark, color=PALETTE[concept], label=name)
    if levels.max() > 1e-3:
        ax.axhline(1, color=PALETTE["region"], label="edge of the region")
    ax.set(xlabel="column", ylabel=r"level $\sqrt{v}\,/\,\rho$", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def before_blow_up(run: Trajectory) -> Trajectory:
    """Without the last steps, which would flatten all the others. They become NaN."""
    sizes = np.abs(run.x).max(axis=0)
    tame = sizes <= 3 * sizes[run.t <= 0.9 * run.t[-1]].max()
    return Trajectory(run.t, np.where(tame, run.x, np.nan), True) if run.blew_up else run


def _stacked(figure: Figure, count: int) -> list[Axes]:
    axes = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    axes[-1].set(xlabel="time $t$")
    return list(axes)


def _draw_runs(ax: Axes, runs: list[Trajectory], row: Array, offset: float = 0.0) -> None:
    for run in runs:
        color, name = ("failure", "blows up") if run.blew_up else ("run", "simulation")
        width = 1.1 if len(runs) == 1 else 0.6
        ax.plot(run.t, row @ run.x + offset, color=PALETTE[color], lw=width, label=name)


def _moving(runs: list[Trajectory], count: int) -> Indices:
    ranges = [np.ptp(_range(runs, state)) for state in range(len(runs[0].x))]
    return np.sort(np.argsort(-np.array(ranges), kind="stable")[:count])


def _range(runs: list[Trajectory], state: int) -> tuple[float, float]:
    values = np.concatenate([run.x[state] for run in runs])
    low, high = np.nanmin(values), np.nanmax(values)
    room = max(_ROOM * (high - low), 1e-6 * abs(high)) or 1e-12
    return low - room, high + room
