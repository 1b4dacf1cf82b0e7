"""What all pictures share: their look, and the ellipse."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from cycler import cycler

from .._base.arrays import Array
from .._base.errors import ModelError
from .._base.palette import COLORS, PALETTE

MARKERS, DASHES = "os^Dv<>", ("-", "--", "-.", ":")
ROUNDING = 1e-9  # an inner set this much smaller than the rest of the picture is left out


def use_style() -> None:
    """Set matplotlib's defaults to the style of the companion's figures."""
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=COLORS),
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": "medium",
            "figure.constrained_layout.use": True,
            "figure.dpi": 100,
            "figure.figsize": (6, 4),
            "font.size": 10,
            "grid.color": "0.92",
            "image.cmap": "cividis",
            "legend.edgecolor": "0.85",
            "legend.fontsize": 8.5,
            "legend.framealpha": 0.9,
            "lines.markersize": 5,
            "pdf.fonttype": 42,
            "savefig.dpi": 200,
        }
    )


def colors_for(count: int, colors: Sequence[str] | None) -> list[str]:
    """A colour for each curve, from names in `PALETTE` or matplotlib's; `COLORS` by default."""
    if colors is None:
        return [COLORS[index % len(COLORS)] for index in range(count)]
    if isinstance(colors, str) or len(colors) != count:
        raise ModelError(f"colors is {colors!r}.", f"Pass a list of {count}, one for each label.")
    return [PALETTE.get(color, color) for color in colors]


def state_label(state: int) -> str:
    return f"$x_{{{state + 1}}}$"


def ellipse(axes: Array, points: int = 400) -> Array:
    """The outline (points, 2) of the unit ball's image under axes (2, n), or one for each."""
    angles = np.linspace(0, 2 * np.pi, points)
    return np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.qr(axes.mT, mode="r")
