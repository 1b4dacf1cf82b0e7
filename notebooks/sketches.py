"""What the notebooks beyond the paper share: showing a refusal, and parts of pictures."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import qbstab as qb

Array = NDArray[np.floating]
_ANGLES = np.linspace(0, 2 * np.pi, 361)
CIRCLE = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@contextmanager
def refusal(label: str = "NotCertifiable") -> Iterator[list[str]]:
    """Print the message of a `NotCertifiable` in place of its traceback, and keep it in a list."""
    messages: list[str] = []
    try:
        yield messages
    except qb.NotCertifiable as error:
        messages.append(str(error))
        print(textwrap.fill(f"{label}: {error}", 80))


def side_legend(ax: Axes) -> None:
    """Put the legend to the right of the picture."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def hide_witnesses(ax: Axes) -> None:
    """Remove the stars that `plot.region_slice` draws."""
    for line in list(ax.get_lines()):
        if "witness" in str(line.get_label()):
            line.remove()


def shadow(center: Array, M: Array, i: int, j: int) -> Array:
    """The outline (2, k) of the ellipsoid eᵀMe = 1, projected on the states i and j."""
    return (
        center[[i, j], None]
        + np.linalg.cholesky(np.linalg.inv(M)[np.ix_([i, j], [i, j])]) @ CIRCLE
    )


def long_axis_share(tube: qb.Tube, states: slice) -> float:
    """The share of some states in the squared length of a tube's longest axis."""
    weights, axes = np.linalg.eigh(tube.system.E.T @ tube.P @ tube.system.E)
    return float(np.sum(axes[weights[:, 0].argmin(), states, 0] ** 2))


def inner_shadow(region: qb.Region, i: int, j: int) -> Array:
    """The outline (2, k) of the inner set, projected on the states i and j."""
    E = region.system.E
    return shadow(region.center, E.T @ region.P @ E / region.rho_inner**2, i, j)
