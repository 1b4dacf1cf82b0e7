"""A report's pictures, scaled to the runs and not to their tubes. Only they need matplotlib."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plot
from .._base.arrays import Array
from .._base.errors import ModelError
from .._base.palette import PALETTE
from .._base.progress import suitable_threads
from .._check.judge import Part, Ruling
from .._check.matching import chain, is_open
from .._check.question import Outputs, Question
from .._model.family import Family
from .._model.simulation import Trajectory, simulate
from .._results.claim import Region, Tube
from ..plot._runs import band, draw_shadow, liveliest, tint, tube_times
from ..plot._style import state_label
from .account import Account
from .guarantees import along

Picture = tuple[str, str, Axes]  # a title, a caption, and one of the figure's panels

_MOST_PARTS, _MOST_PANELS = 40, 3  # more would hide each other
_ROOM = 0.3  # around the runs, as a share of their range
_FARTHEST_LIMIT, _FARTHEST_EDGE = 6, 16  # times that range; beyond, they would flatten the runs
_SAMPLES = 2000  # of an input
_SHADED_STATES = 20  # beyond, simulating a slice takes longer than the proof
_VAST = 1e6  # a region that is this many times its inner set cannot share a picture with it
_ONLY_ROUNDING = 1e9  # nothing else keeps a ball this large finite
_COLORS = {
    "converges": PALETTE["region"],
    "cycles": PALETTE["cycle"],
    "bounded": PALETTE["analytic"],
    "finite_time": PALETTE["tube"],
    "not_certified": PALETTE["failure"],
}


def drawn(account: Account) -> Iterator[tuple[str, str, bytes]]:
    """Each picture's title, caption and PNG."""
    with mpl.rc_context(), suitable_threads(account.question.system.n), np.errstate(all="ignore"):
        plot.use_style()
        for title, caption, panel in _pictures(account):
            figure = panel.figure
            assert isinstance(figure, Figure)
            entries: dict[str, Any] = {}  # one legend for all panels, with each label once
            for ax in figure.axes:
                entries |= zip(*ax.get_legend_handles_labels()[::-1], strict=True)
                ax.legend_ = None
            layout = {"ncols": 4 if len("".join(entries)) < 44 else 2, "frameon": False}
            figure.legend(entries.values(), entries, loc="outside upper center", **layout)
            png = io.BytesIO()
            figure.savefig(png, dpi=150, facecolor="white", metadata={"Software": None})
            yield title, caption, png.getvalue()


def _pictures(account: Account) -> Iterator[Picture]:
    question, notes, parts = account.question, account.notes, account.ruling.parts
    places = np.linspace(0, len(parts) - 1, min(len(parts), _MOST_PARTS))
    shown = [parts[round(place)] for place in places]
    runs = [_tame(run) for part in shown for run in _runs(account, part)]
    claims = list(dict.fromkeys(claim for part in shown for claim in _claims(part)))
    some = f" {len(shown)} of the {len(parts)} parts are drawn." if parts[len(shown) :] else ""
    if runs and question.outputs:
        caption = "At most three. Green is proved: the band covers what has a tube."
        yield "The outputs", caption, _outputs(question.outputs, account, runs)
    if isinstance(family := question.models[0], Family) and len(question.models) == 1:
        caption = "The weakest at each value, over all else that was asked."
        yield "The verdicts", caption, _verdicts(family, account.ruling)
    if runs:
        caption = "The states that move most. No run can leave its tube, if it has one." + some
        yield "Over time", caption, _states(runs, claims)
    if runs and not question.signal.steady:
        end = max(run.t[-1] for run in runs)
        yield "The input", "As it is stored. The proof is about this signal.", _input(question, end)
    if runs and question.system.n > 1:
        caption = (
            "The two states that move most. A circle marks a start, and a far edge is left out."
        )
        yield "In the plane", caption + some, _plane(runs, claims)
    if account.single and claims and isinstance(region := claims[0], Region):
        if not runs:
            yield _slice(account, region)
        if question.states.size and region.rho < np.inf:
            caption = "Their levels in the region, by column. Those above 1 are outside it."
            yield "The given states", caption, _levels(region, question)
    if account.single and notes.equilibrium is not None and not (account.answer and runs):
        side = "inside the unit circle" if question.system.dt else "left of the black line"
        caption = f"Of the Jacobian at the equilibrium, which is stable if all lie {side}."
        at = question.alone(account.part.cell).system, notes.equilibrium, question.signal.final
        yield "Eigenvalues", caption, plot.spectrum(*at, ax=_panels(1)[0])


def _claims(part: Part) -> list[Any]:
    """The answer or else the best try, and what it ends in. A level set has other coordinates."""
    reading = part.answer or max(part.readings, key=lambda reading: reading.held, default=None)
    return list(chain(reading.claim)) if reading and not reading.finding.level_set else []


def _runs(account: Account, part: Part) -> Iterator[Trajectory]:
    """From the part's middle, or else its longest tube's curve, and at a family's ends."""
    question, cell = account.question, part.cell
    n, family = question.system.n, question.models[cell.model]
    run = account.all_notes[cell].run
    tubes = [r.claim for r in part.readings if is_open(r.claim) and not r.finding.level_set]
    if tubes and not run:
        longest = max(tubes, key=lambda tube: tube.t_end)
        run = Trajectory(longest.times, longest.center(longest.times), False)
    if not run:
        return
    yield Trajectory(run.t, run.x[:n], run.blew_up)  # a family's weights follow the states
    for w in (cell.low[n:], cell.high[n:]):
        if isinstance(family, Family) and set(w) <= {0, 1}:
            u = question.signal.final if question.signal.steady else question.signal.at
            with suppress(ModelError):  # the integrator gave up
                yield simulate(family.at(w), run.x[:n, 0], run.t, u, rtol=1e-5)


def _tame(run: Trajectory) -> Trajectory:
    """Without the last steps of a blow-up, which would flatten all the others."""
    sizes = np.abs(run.x).max(axis=0)
    kept = sizes <= 3 * sizes[run.t <= 0.9 * run.t[-1]].max()
    return Trajectory(run.t[kept], run.x[:, kept], True) if run.blew_up else run


def _panels(count: int, height: float = 3.6) -> list[Axes]:
    return list(Figure(figsize=(4.8, height)).subplots(count, squeeze=False)[:, 0])


def _over_time(symbol: str, rows: Any) -> dict[int, Axes]:
    """A panel for each of the first few rows of x, y or u."""
    panels = dict(zip(rows, _panels(min(len(rows), _MOST_PANELS)), strict=False))
    for row, ax in panels.items():
        ax.set(xlabel="time $t$", ylabel=f"${symbol}_{{{row + 1}}}$")
        ax.sharex(panels[rows[0]])
        ax.label_outer()
    return panels


def _draw_runs(ax: Axes, runs: list[Trajectory], row: Array, offset: float = 0.0) -> None:
    for run in runs:
        color, name = ("failure", "blows up") if run.blew_up else ("run", "simulation")
        ax.plot(run.t, row @ run.x + offset, color=PALETTE[color], lw=0.8, label=name)


def _states(runs: list[Trajectory], claims: list[Region | Tube]) -> Axes:
    X = np.hstack([run.x for run in runs])
    for state, ax in _over_time("x", liveliest(X, _MOST_PANELS)).items():
        _draw_runs(ax, runs, np.eye(len(X))[state])
        ax.margins(y=_ROOM)
        ax.set_ylim(ax.get_ylim())
        for tube in (claim for claim in claims if isinstance(claim, Tube) and not claim.period):
            ax.fill_between(*band(tube, state), color=tint(PALETTE["tube"]), lw=0, label="tube")
    return ax


def _outputs(outputs: Outputs, account: Account, runs: list[Trajectory]) -> Axes:
    """Bounds and limits end with the horizon, although a run may be drawn further."""
    ruling, t_end = account.ruling, account.question.t_end
    span = [0, max(run.t[-1] for run in runs) if t_end == np.inf else t_end]
    bounds = np.full((len(outputs.C), 2), np.nan) if ruling.bounds is None else ruling.bounds
    for k, ax in _over_time("y", range(len(outputs.C))).items():
        _draw_runs(ax, runs, outputs.C[k], outputs.offset[k])
        middle, height = np.mean(ax.get_ylim()), np.ptp(ax.get_ylim())
        for bound in bounds[k]:
            if abs(bound - middle) < _FARTHEST_LIMIT * height:
                ax.plot(span, [bound, bound], color=PALETTE["tube"], ls="--", label="proved bound")
        for limit in (outputs.low[k], outputs.high[k]):
            if abs(limit - middle) < _FARTHEST_LIMIT * height:
                ax.plot(span, [limit, limit], color=PALETTE["failure"], label="limit")
        ax.set_ylim(ax.get_ylim())
        for part in ruling.parts:
            bands = [r.band for r in part.readings if r.band and r.band.starts.size]
            if bands:  # the longest, and of those the narrowest
                best = min(bands, key=lambda band: (-band.ends[-1], np.ptp(band.bounds[k])))
                t = np.c_[best.starts, best.ends].ravel()
                sides = best.low[:, k].repeat(2), best.high[:, k].repeat(2)
                ax.fill_between(t, *sides, color=tint(PALETTE["tube"]), lw=0.3, label="proved band")
    return ax


def _input(question: Question, end: float) -> Axes:
    signal, bound = question.signal, question.input_bound
    t = np.linspace(0, min(end, signal.horizon), _SAMPLES)
    t = np.union1d(t, signal.breaks[signal.breaks < t[-1]])
    u = np.transpose([signal.at(time) for time in t])
    for k, ax in _over_time("u", range(len(u))).items():
        ax.plot(t, u[k], color=PALETTE["run"], lw=1)
        if bound:
            ax.fill_between(t, u[k] - bound, u[k] + bound, fc=PALETTE["basin"], label="input bound")
    return ax


def _plane(runs: list[Trajectory], claims: list[Region | Tube]) -> Axes:
    """The runs on two states, and what they end in. Their tubes would hide them."""
    (ax,) = _panels(1)
    X = np.hstack([run.x for run in runs])
    which = liveliest(X, 2)
    for run in runs:
        ax.plot(*run.x[which], "o-k", markevery=[0], mfc="w", lw=0.6, zorder=3, label="simulation")
    ax.set(xlabel=state_label(which[0]), ylabel=state_label(which[1]))
    ax.locator_params(nbins=5)  # long numbers would touch
    for claim in claims:
        if isinstance(claim, Tube) and claim.period:
            cycle = claim.center(tube_times(claim))
            ax.plot(*cycle[which], color=PALETTE["cycle"], lw=3, label="cycle")
        elif isinstance(claim, Region) and len(claims) <= _MOST_PANELS:
            draw_shadow(ax, claim, which, _FARTHEST_EDGE * np.ptp(X, axis=1).max())
    return ax


def _verdicts(family: Family, ruling: Ruling) -> Axes:
    """A strip for each parameter."""
    count = len(family.names)
    for k, ax in enumerate(_panels(count, 0.6 + 0.75 * count)):
        for low, high, verdict in along(ruling, family.members[0].n + k):
            ends = np.interp([low, high], [0, 1], family.ends[k])
            ax.axvspan(*ends, fc=_COLORS[verdict], label=verdict.replace("_", " "))
        ax.set(xlim=family.ends[k], xlabel=family.names[k].replace("$", ""), yticks=[])
        ax.locator_params("x", nbins=6)
    return ax


def _levels(region: Region, question: Question) -> Axes:
    (ax,) = _panels(1)
    levels = region.level(question.states)
    ax.plot(levels, ".", color=PALETTE["states"], label="given state")
    if levels.max() > 1e-3:
        ax.axhline(1, color=PALETTE["region"], label="edge of the region")
    ax.set(xlabel="column", ylabel=r"level $\sqrt{v}\,/\,\rho$", ylim=(0, None))
    ax.locator_params("x", integer=True, min_n_ticks=1)
    return ax


def _slice(account: Account, region: Region) -> Picture:
    (ax,) = _panels(1)
    n, paper = region.system.n, account.notes.paper
    if n == 1:
        return "The region", "The model's rate over it.", plot.phase_line(region, ax=ax)
    regions, caption = {"region": region}, "Through the region's centre."
    if paper and paper.proved and np.allclose(paper.center, region.center):
        regions["paper, Q = I"] = paper
    options: dict[str, Any] = {"basin": False, "colors": ["region", "paper"][: len(regions)]}
    traps = account.part.verdict == "bounded"
    if region.ball_radius > (_VAST * region.inner_ball_radius if traps else _ONLY_ROUNDING):
        options |= {"plane": (0, 1), "reach": 1.3 * region.inner_ball_radius}
        caption += " Its outer edge, if any, lies far beyond the picture."
    elif n <= _SHADED_STATES:
        options |= {"basin": True, "resolution": 121 if n <= 3 else 41}
        caption += " Grey starts return in simulation, which is evidence and not proof."
    return "A slice", caption, plot.region_slice(regions, ax=ax, **options)
