"""Radii against the state dimension, as in the paper's figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.arrays import real_array
from .._base.errors import ModelError
from ._style import DASHES, MARKERS, colors_for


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
        name = None if index else "no radius"
        ax.axvspan(
            gap - spacing / 2,
            gap + spacing / 2,
            fc="none",
            ec="0.75",
            lw=0,
            hatch="///",
            label=name,
        )
    ax.set(yscale="log", xlabel="state dimension $n$", ylabel=r"radius $\rho$")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(n) <= 15:
        ax.set_xticks(n)
    ax.legend()
    return ax
