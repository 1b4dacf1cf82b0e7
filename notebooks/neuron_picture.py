"""The picture of notebook 12 that is also the README's: the neuron in its tubes."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qbstab import Trajectory, Tube, plot

_RUN, _TUBE, _CYCLE = (
    plot.PALETTE[concept] for concept in ("run", "tube", "cycle")
)
_VOLTAGE = "voltage (first mode)"


def neuron_picture(tube: Tube, run: Trajectory) -> Figure:
    """For a tube that ends in a closed tube, and a longer simulation of the same run."""
    cycle = tube.then
    if not isinstance(cycle, Tube):
        raise ValueError("The tube does not end in a closed tube.")
    with plt.rc_context({"font.size": 10.5, "axes.grid": False}):
        figure, (left, right) = plt.subplots(
            1, 2, figsize=(9, 4), width_ratios=(6, 5)
        )
        _plane(tube, cycle, left)
        _history(tube, run, right)
        title = f"Proved: this {tube.system.n}-state model of a neuron keeps firing for ever"
        figure.suptitle(title, fontsize=13, weight="bold")
    return figure


def _plane(tube: Tube, cycle: Tube, ax: Axes) -> None:
    states = [0, tube.system.n // 3]
    plot.tube_plane(tube, states, ax=ax)
    handles, names = ax.get_legend_handles_labels()
    labels = {
        "run": "the simulated run",
        "tube": "a tube that no run can leave",
        "closed tube": "the closed tube that it ends in",
    }
    by_name = {
        name.split(",")[0]: handle
        for name, handle in zip(names, handles, strict=True)
    }
    entries = [by_name[name] for name in labels]
    ax.legend(
        entries, labels.values(), loc=(0.25, 0.5), frameon=False, fontsize=9.5
    )
    ax.annotate(
        "rest",
        (0, 0),
        (-8, 0),
        textcoords="offset points",
        ha="right",
        va="center",
    )
    for t in (0.1, 0.45):
        tail, head = (
            tuple(tube.center(min(s, tube.t_end))[states])
            for s in (t, t + 1e-3)
        )
        arrow = {
            "arrowstyle": "-|>",
            "color": _RUN,
            "lw": 0,
            "mutation_scale": 15,
        }
        ax.annotate("", head, tail, arrowprops=arrow)
    ax.set(xlabel=_VOLTAGE, ylabel="recovery (first mode)")
    ax.locator_params(nbins=5, steps=[1, 5, 10])


def _history(tube: Tube, run: Trajectory, ax: Axes) -> None:
    plot.tube_history(tube, [0], ax=ax)
    ax.legend(loc="upper right").remove()
    later, end = run.t > tube.t_end, max(run.t[-1], tube.t_end)
    voltage = [tube.center(tube.t_end)[0], *run.x[0, later]]
    ax.plot([tube.t_end, *run.t[later]], voltage, color=_CYCLE, lw=1.6)
    ax.margins(x=0, y=0.03)
    low, high = ax.get_ylim()
    for start, stop, color, text in (
        (0, tube.t_end, _TUBE, "in the tube"),
        (tube.t_end, end, _CYCLE, "then in the closed tube"),
    ):
        ax.axvspan(start, stop, 0.91, 1, color=color, alpha=0.45, lw=0)
        middle, top = (start + stop) / 2, ax.get_xaxis_transform()
        ax.text(middle, 0.953, text, ha="center", va="center", transform=top)
    ax.set(ylim=(low, high + 0.12 * (high - low)), ylabel=_VOLTAGE)
    ax.locator_params("y", nbins=6, steps=[1, 5, 10])
