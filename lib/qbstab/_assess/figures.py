"""Which pictures a report has, and their captions. Only this part of it needs matplotlib."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plot
from .._base.errors import ModelError
from .._base.progress import deadline_in, passed, suitable_threads
from .._check.matching import chain
from .._model.simulation import Trajectory, simulate
from .._results.region import Region
from .._results.tube import Tube
from ..plot._style import DASHES
from ..plot._tubes import draw_shadow, visible_factor
from .account import Account

Picture: TypeAlias = tuple[str, str, Callable[..., Any]]  # a title, a caption, and draw(ax=…)
_SHADED_STATES = 20
_VAST = 1e9  # a region this large is finite only through rounding, and no slice shows it
_TRIAL_SECONDS = 3.0  # for each simulation from a region's edge


def drawn(account: Account) -> list[tuple[str, str, bytes]]:
    """Each picture's title, caption and PNG."""
    found = []
    with mpl.rc_context(), suitable_threads(account.question.system.n), np.errstate(all="ignore"):
        plot.use_style()
        for title, caption, draw in _pictures(account):
            figure, png = Figure(figsize=(4.8, 3.6)), io.BytesIO()
            draw(ax=(ax := figure.subplots()))
            if legend := ax.get_legend():
                letters = sum(len(text.get_text()) for text in legend.get_texts())
                legend.remove()
                figure.legend(
                    loc="outside upper center", ncols=4 if letters < 50 else 2, frameon=False
                )
            figure.savefig(png, dpi=150, facecolor="white", metadata={"Software": None})
            found.append((title, caption, png.getvalue()))
    return found


def _pictures(account: Account) -> Iterator[Picture]:
    question, notes = account.question.alone(account.part.cell), account.notes
    claims = [reading.claim for reading in account.shown if not reading.finding.level_set]
    tube = next((claim for claim in claims if isinstance(claim, Tube)), None)
    regions = [part for claim in claims for part in chain(claim) if isinstance(part, Region)]
    region = next(iter(regions), None)
    if notes.run and not (tube and tube.period is None and not account.blows_up):
        caption = "The states that move most, in simulation."
        yield "The run", caption, partial(_run, notes.run)
    if tube:
        yield from _of_tube(tube)
    if region and notes.run:
        where = "Between the region's edge and its inner set" if region.rho_inner else "Inside"
        caption = f"The distance from the centre, in the region's measure. {where}, it only falls."
        caption += " That holds once the input has settled." * (not question.signal.steady)
        yield (
            "Its level over time",
            caption,
            partial(plot.level_history, region, {"run": notes.run}),
        )
    if region and question.states.size and region.rho < np.inf:
        caption = "Their levels in the region, by column. Those above 1 are outside it."
        yield "The given states", caption, partial(_levels, account, region)
    if region and not tube:
        yield from _of_region(account, region)
    if notes.equilibrium is not None and not (account.answer and tube):
        side = "inside the unit circle" if question.system.dt else "left of the black line"
        caption = f"Of the Jacobian at the equilibrium, which is stable if all lie {side}."
        at = question.system, notes.equilibrium, question.signal.final
        yield "Eigenvalues", caption, partial(plot.spectrum, *at)


def _of_tube(tube: Tube) -> Iterator[Picture]:
    factor, last = visible_factor(tube), chain(tube)[-1]
    closed = isinstance(last, Tube) and last.period is not None
    if tube.period is None:
        caption = "The states that move most. No run that starts in the tube can leave it."
        yield "The run in its tube", caption, partial(plot.tube_history, tube, magnify=factor)
    if tube.system.n > 1:
        title = "The cycle" if closed else "In the plane"
        caption = "The tube's shadow on two states"
        caption += "." if last is tube else ", and the shadow of what it ends in."
        if isinstance(last, Tube):
            factor = min(factor, visible_factor(last))
        yield title, caption, partial(plot.tube_plane, tube, magnify=factor)
    caption = (
        "Its cross-section is an ellipsoid. The shortest half-axis at the start is the margin."
    )
    caption += " The last width is chosen, so a flare or neck there is no sign of instability." * (
        tube.then is None and tube.period is None
    )
    yield "The tube's width", caption, partial(plot.tube_width, tube)
    if isinstance(last, Tube) and last is not tube:
        yield "The closed tube's width", "Over one lap.", partial(plot.tube_width, last)


def _of_region(account: Account, region: Region) -> Iterator[Picture]:
    n, paper = region.system.n, account.notes.paper
    if n == 1:
        yield "The region", "The model's rate over it.", partial(plot.phase_line, region)
    elif run := account.notes.run:
        caption = "The run and the region's shadow, on two states."
        caption += " An edge far beyond the run is left out."
        yield "In the plane", caption, partial(_plane, region, run)
    elif _is_trap(account, region) or (region.ball_radius < _VAST):
        yield _slice(account, region, paper if paper and paper.proved else None)
    if account.question.x0 is None and (runs := _trials(region)):
        stayed = sum(not run.blew_up and np.all(region.contains(run.x)) for run in runs.values())
        caption = (
            f"A check that does not rest on the proof: {stayed} of {len(runs)} runs from the edge, "
            "or from far out, stayed in the region."
        )
        yield "Simulations", caption, partial(plot.level_history, region, runs)


def _slice(account: Account, region: Region, paper: Region | None) -> Picture:
    n, regions, options = region.system.n, {"region": region}, dict[str, Any]()
    if paper and np.allclose(paper.center, region.center):
        regions["paper, Q = I"] = paper
    caption, shaded = "Through the region's centre.", False
    if region.rho_inner and region.rho > 1e6 * region.rho_inner and _is_trap(account, region):
        options = {"plane": (0, 1), "reach": 1.3 * _extent(region)}
        caption += " Its outer edge, if any, lies far beyond the picture."
    elif n <= _SHADED_STATES and region.rho < np.inf:
        shaded = True
        caption += " Grey starts return in simulation, which is evidence and not proof."
    options |= {"basin": shaded, "colors": ["region", "paper"][: len(regions)]}
    options["resolution"] = 121 if n <= 3 else 41
    return "A slice", caption, partial(plot.region_slice, regions, **options)


def _is_trap(account: Account, region: Region) -> bool:
    return any(reading.claim is region and reading.fate == "bounded" for reading in account.shown)


def _extent(region: Region) -> Any:
    """Of the inner set, along the first two states."""
    E = region.system.E[:, :2]
    return region.rho_inner * np.sqrt(np.diag(np.linalg.inv(E.T @ region.P @ E)))


def _run(run: Trajectory, ax: Axes) -> None:
    sizes = np.abs(run.x).max(axis=0)
    if run.blew_up:  # the last steps would flatten all the others
        shown = sizes <= 3 * sizes[run.t <= 0.97 * run.t[-1]].max()
        ax.axvline(run.t[-1], color=plot.PALETTE["failure"], label="blow-up")
    t, x = (run.t[shown], run.x[:, shown]) if run.blew_up else (run.t, run.x)
    for state, dashes in zip(np.sort(np.argsort(-np.ptp(x, axis=1))[:3]), DASHES, strict=False):
        ax.plot(t, x[state], dashes, color=plot.PALETTE["run"], lw=1, label=f"$x_{{{state + 1}}}$")
    ax.set(xlabel="time $t$", ylabel="state")
    ax.legend()


def _plane(region: Region, run: Trajectory, ax: Axes) -> None:
    which = np.sort(np.argsort(-np.ptp(run.x, axis=1))[:2])
    ax.plot(*run.x[which], "o-", markevery=[0], color=plot.PALETTE["run"], lw=0.7, label="run")
    draw_shadow(ax, region, which, np.abs(run.x.T - region.center)[:, which].max() * 10)
    ax.set(xlabel=f"$x_{{{which[0] + 1}}}$", ylabel=f"$x_{{{which[1] + 1}}}$")
    ax.legend()


def _levels(account: Account, region: Region, ax: Axes) -> None:
    levels, outside = region.level(account.question.states), account.outside
    for side, mark, concept, name in (
        (~outside, ".", "states", "covered"),
        (outside, "x", "failure", "not covered"),
    ):
        if side.any():
            ax.plot(
                np.flatnonzero(side), levels[side], mark, color=plot.PALETTE[concept], label=name
            )
    if levels.max() > 1e-3:
        ax.axhline(1, color=plot.PALETTE["region"], label="edge of the region")
    ax.set(xlabel="column", ylabel=r"level $\sqrt{v}\,/\,\rho$", ylim=(0, None))
    ax.legend()


def _trials(region: Region) -> dict[str, Trajectory]:
    """Three runs from just inside the edge, one towards the witness, under the largest input."""
    system, runs = region.system, {}
    directions = np.random.default_rng(0).standard_normal((3, system.n))
    if region.witness is not None:
        directions[0] = region.witness - region.center
    far = 1.0 if region.rho_inner < 1e-9 else 3 * region.rho_inner
    size = 0.99 * region.rho if region.rho < 1e6 * far else far
    starts = [region.center + d * size / np.sqrt(region.v(region.center + d)) for d in directions]

    # Long enough for the slowest mode to decay, but no more than 500 turns of the fastest.
    modes = np.array(
        [np.linalg.eigvals(system.jacobian(x, region.u)) for x in (region.center, *starts)]
    )
    if system.dt:
        duration = system.dt * np.clip(np.ceil(-6 / np.log(np.abs(modes[0]).max())), 5, 10_000)
    else:
        duration = 1 / max(abs(modes[0].real.max()) / 6, np.abs(modes.imag).max() / (1000 * np.pi))
    swing = region.input_bound * np.ones(system.m) / np.sqrt(system.m or 1)

    def swinging(t: float) -> Any:
        return region.u + swing * np.cos(10 * np.pi * t / duration)

    for number, x0 in enumerate(starts, 1):
        u, late = swinging if region.input_bound else region.u, deadline_in(_TRIAL_SECONDS)
        with suppress(ModelError):  # the integrator gave up
            runs[f"start {number}"] = simulate(system, x0, duration, u, until=partial(_after, late))
    return runs


def _after(deadline: float, state: object) -> bool:
    return passed(deadline)
