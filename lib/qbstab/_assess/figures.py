"""Which pictures a report has, and their captions. Only this part of it needs matplotlib."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from .. import plot
from .._base.progress import suitable_threads
from .._check.facts import VERDICTS, Part
from .._check.matching import chain
from .._check.outputs import Band
from .._model.family import Family
from .._model.simulation import Trajectory
from .._results.region import Region
from .._results.tube import Tube
from ..plot import _panels as panels
from .account import Account
from .guarantees import along

Picture = tuple[str, str, Callable[[Figure], Any]]  # a title, a caption, and what draws it

_MOST_RUNS = 40  # of a report's parts; more would be one black band
_SHADED_STATES = 20  # beyond, simulating a slice takes longer than the proof
_VAST = 1e6  # a region that is this many times its inner set cannot share a picture with it
_ONLY_ROUNDING = 1e9  # nothing else keeps a ball this large finite
_INPUT_SAMPLES = 2000


def drawn(account: Account) -> list[tuple[str, str, bytes]]:
    """Each picture's title, caption and PNG."""
    found = []
    with mpl.rc_context(), suitable_threads(account.question.system.n), np.errstate(all="ignore"):
        plot.use_style()
        for title, caption, draw in _pictures(account):
            figure, png = Figure(figsize=(4.8, 3.6)), io.BytesIO()
            draw(figure)
            entries: dict[str, Any] = {}  # one legend for all panels, with each label once
            for ax in figure.axes:
                entries |= zip(*ax.get_legend_handles_labels()[::-1], strict=True)
                ax.legend_ = None
            if entries:
                layout = {"ncols": 4 if len("".join(entries)) < 44 else 2, "frameon": False}
                figure.legend(entries.values(), entries, loc="outside upper center", **layout)
            figure.savefig(png, dpi=150, facecolor="white", metadata={"Software": None})
            found.append((title, caption, png.getvalue()))
    return found


def _pictures(account: Account) -> Iterator[Picture]:
    question, parts = account.question, account.ruling.parts
    shown = parts[:: 1 + (len(parts) - 1) // _MOST_RUNS]
    runs = [panels.before_blow_up(run) for part in shown if (run := _run(account, part))]
    claims = list(dict.fromkeys(claim for part in shown for claim in _claims(part)))
    tubes = [claim for claim in claims if isinstance(claim, Tube) and claim.period is None]
    some = f" {len(shown)} of the {len(parts)} parts are drawn." * (len(shown) < len(parts))
    if runs and (outputs := question.outputs):
        bands = [band for part in parts if (band := _band(part))]
        proved = account.ruling.bounds
        bounds = np.full((len(outputs.C), 2), np.nan) if proved is None else proved
        caption = "Green is proved. The band covers the parts and times that have a tube."
        caption += " Only the first three are drawn." * (len(outputs.C) > panels.MOST_PANELS)
        draw = partial(panels.outputs_panel, outputs=outputs, runs=runs)
        yield "The outputs", caption, partial(draw, bands=bands, bounds=bounds)
    if sides := _sides(account):
        draw = partial(panels.verdicts_panel, sides=sides, counted={"column of x0", "model"})
        yield "The verdicts", "The weakest at each value, over all else that was asked.", draw
    if runs:
        caption = "The states that move most." + " No run can leave its tube." * bool(tubes) + some
        yield "Over time", caption, partial(panels.states_panel, runs=runs, tubes=tubes)
    if runs and not question.signal.steady:
        end = min(max(run.t[-1] for run in runs), question.signal.horizon)
        t = np.linspace(0, end, _INPUT_SAMPLES)
        t = np.union1d(t, question.signal.breaks[question.signal.breaks < end])
        inputs = np.transpose([question.signal.at(time) for time in t])
        draw = partial(panels.input_panel, t=t, inputs=inputs, bound=question.input_bound)
        yield "The input", "As it is stored. The proof is about this signal.", draw
    if runs and question.system.n > 1:
        caption = "Shadows on two states. A circle marks a start, and a far edge is left out."
        yield "In the plane", caption + some, partial(panels.plane_panel, runs=runs, claims=claims)
    if account.single:
        yield from _of_one_run(account, claims)


def _of_one_run(account: Account, claims: list[Region | Tube]) -> Iterator[Picture]:
    question, notes, first = account.question, account.notes, next(iter(claims), None)
    if isinstance(first, Tube):
        caption = "Its cross-section is an ellipsoid. A flare or neck at its end is chosen."
        yield "The tube's width", caption, _on_axes(plot.tube_width, first)
    elif first and notes.run:
        where = "Between the region's edge and its inner set" if first.rho_inner else "Inside"
        caption = f"The distance from the centre, in the region's measure. {where}, it only falls."
        yield "Its level over time", caption, _on_axes(plot.level_history, first, notes.run)
    elif first:
        yield _slice(first, notes.paper, traps=account.part.verdict == "bounded")
    if isinstance(first, Region) and question.states.size and first.rho < np.inf:
        caption = "Their levels in the region, by column. Those above 1 are outside it."
        draw = partial(panels.levels_panel, levels=first.level(question.states))
        yield "The given states", caption, partial(draw, outside=account.outside)
    if notes.equilibrium is not None and not (account.answer and notes.run):
        side = "inside the unit circle" if question.system.dt else "left of the black line"
        caption = f"Of the Jacobian at the equilibrium, which is stable if all lie {side}."
        at = question.alone(account.part.cell).system, notes.equilibrium, question.signal.final
        yield "Eigenvalues", caption, _on_axes(plot.spectrum, *at)


def _slice(region: Region, paper: Region | None, traps: bool) -> Picture:
    n, regions = region.system.n, {"region": region}
    if n == 1:
        return "The region", "The model's rate over it.", _on_axes(plot.phase_line, region)
    if paper and paper.proved and np.allclose(paper.center, region.center):
        regions["paper, Q = I"] = paper
    vast = region.ball_radius > (_VAST * region.inner_ball_radius if traps else _ONLY_ROUNDING)
    shaded = n <= _SHADED_STATES and not vast
    options = {"basin": shaded, "colors": ["region", "paper"][: len(regions)]}
    options |= {"resolution": 121 if n <= 3 else 41}
    caption = "Through the region's centre."
    caption += " Grey starts return in simulation, which is evidence and not proof." * shaded
    if vast:
        options |= {"plane": (0, 1), "reach": 1.3 * region.inner_ball_radius or 1}
        caption += " Its outer edge, if any, lies far beyond the picture."
    return "A slice", caption, _on_axes(plot.region_slice, regions, **options)


def _on_axes(draw: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[Figure], Any]:
    return lambda figure: draw(*arguments, ax=figure.subplots(), **options)


def _claims(part: Part) -> list[Any]:
    """The answer or else the last try, and what it ends in. A level set has other coordinates."""
    reading = part.answer or next((r for r in part.readings if r.held), None)
    reading = reading or next(iter(part.readings), None)
    return list(chain(reading.claim)) if reading and not reading.finding.level_set else []


def _band(part: Part) -> Band | None:
    """Of the tube that bounds the outputs best."""
    found = [r for r in part.readings if r.band and r.band.starts.size]
    widths = [np.inf if r.bounds is None else np.ptp(r.bounds, axis=1).sum() for r in found]
    return found[np.argmin(widths)].band if found else None


def _run(account: Account, part: Part) -> Trajectory | None:
    """The part's simulation, or in a loaded report its tube's curve. A family's weights are cut."""
    run, tube = account.all_notes[part.cell].run, next(iter(_claims(part)), None)
    if not run and isinstance(tube, Tube) and tube.period is None:
        run = Trajectory(tube.times, tube.center(tube.times), False)
    return run and Trajectory(run.t, run.x[: account.question.system.n], run.blew_up)


def _sides(account: Account) -> dict[str, panels.Stretches]:
    """The verdict along each parameter, and over the starts and the models where it varies."""
    question, ruling, sides = account.question, account.ruling, dict[str, panels.Stretches]()
    family, *others = question.models
    if isinstance(family, Family) and not others:
        for axis, (name, (a, b)) in enumerate(family.ranges.items(), question.system.n):
            shares = along(ruling, axis)
            sides[name] = [(a + (b - a) * low, a + (b - a) * high, v) for low, high, v in shares]
    strongest_first = sorted(ruling.parts, key=lambda part: -VERDICTS.index(part.verdict))
    for name, field in (("column of x0", "start"), ("model", "model")):
        weakest = {getattr(part.cell, field): part.verdict for part in strongest_first}
        if len(set(weakest.values())) > 1:
            gap = 0.45 if len(weakest) <= _MOST_RUNS else 0.5
            sides[name] = [(k - gap, k + gap, weakest[k]) for k in sorted(weakest)]
    return sides
