"""Pictures of regions, tubes and radii. Needs matplotlib (the extra `plot`).

Each function draws into `ax`, or into a new figure, and returns the axes. `PALETTE` gives the
colour of each concept, and `COLORS` are for curves that stand for none.
"""

from .._base.palette import COLORS, PALETTE
from ._regions import phase_line, radii, region_slice, spectrum
from ._runs import level_history, lyapunov_history, tube_history, tube_plane, tube_width
from ._style import use_style

__all__ = [
    "COLORS",
    "PALETTE",
    "level_history",
    "lyapunov_history",
    "phase_line",
    "radii",
    "region_slice",
    "spectrum",
    "tube_history",
    "tube_plane",
    "tube_width",
    "use_style",
]
