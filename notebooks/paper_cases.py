"""What notebooks 4 to 6 share: their tables, and the panels of the paper's figures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from companion import Row, table
from IPython.display import Markdown
from matplotlib.axes import Axes

from qbstab import Region, plot

LABELS = {
    "analytic": "analytic (Proposition 3.1)",
    "paper": "paper (Theorem 4.1, corrected)",
    "exact": "exact",
}
CONCEPTS = ["analytic", "paper", "region"]  # the curves' colours


class Radii:
    """The results for several models, as numbers by dimension. A model may have none."""

    def __init__(
        self,
        dimensions: Iterable[int],
        analytic: Mapping[int, float],
        paper: Mapping[int, Region],
        exact: Mapping[int, Region],
    ) -> None:
        self.dimensions, self.analytic = list(dimensions), analytic
        self.paper = {n: region.rho for n, region in paper.items()}
        self.exact = {n: region.rho for n, region in exact.items()}
        self.upper = {n: region.rho_upper for n, region in exact.items()}
        self.ball = {n: region.ball_radius for n, region in exact.items()}
        self.proved = {n: paper[n].proved and exact[n].proved for n in exact}
        self.converged = {n: region.converged for n, region in paper.items()}

    def row(self, n: int) -> dict[str, float]:
        return {
            name: getattr(self, name).get(n, math.nan)
            for name in (*LABELS, "upper", "ball")
        }

    def table(self) -> Markdown:
        rows = [
            {"$n$": n, **self.row(n), "proved": self.proved.get(n)}
            for n in self.dimensions
        ]
        return table(rows)

    def draw(self, ax: Axes) -> None:
        curves = {
            LABELS[key]: [self.row(n)[key] for n in self.dimensions]
            for key in LABELS
        }
        plot.radii(self.dimensions, curves, colors=CONCEPTS, ax=ax)


def draw_errors(errors: Mapping[int, float], ax: Axes) -> None:
    """The left panel of Figure 3. An infinite error is marked at the top."""
    n, blown_up = (
        list(errors),
        [n for n, error in errors.items() if error == math.inf],
    )
    finite = [
        math.nan if error == math.inf else error for error in errors.values()
    ]
    ax.plot(
        n, finite, "o-", color=plot.PALETTE["run"], mfc="none", label="error"
    )
    if blown_up:
        color, top = plot.PALETTE["failure"], ax.get_xaxis_transform()
        heights = [0.96] * len(blown_up)
        ax.plot(
            blown_up,
            heights,
            "x",
            color=color,
            transform=top,
            label="run blows up",
        )
    ax.set(
        yscale="log",
        xlabel="state dimension $n$",
        ylabel="relative state error",
    )
    ax.margins(y=0.15)
    ax.set(xticks=n, xlim=(n[0] - 0.6, n[-1] + 0.6))
    ax.legend(loc="lower left")


def statement(printed: str, computed: str, checks: Iterable[object]) -> Row:
    """One of the paper's statements. It agrees if all checks hold, and partly if some do."""
    held = {bool(check) for check in checks}
    agrees = (
        "not tested" if not held else "partly" if len(held) == 2 else held.pop()
    )
    return {"the paper says": printed, "we compute": computed, "agrees": agrees}


def changes(
    values: Mapping[int, float], first: float = 0, last: float = math.inf
) -> list[float]:
    """The ratio of each value to the one before, for the dimensions from `first` to `last`."""
    kept = [
        values[n]
        for n in sorted(values)
        if first <= n <= last and math.isfinite(values[n])
    ]
    return [after / before for before, after in pairwise(kept)]


def span(values: Iterable[float], spec: str = ".3g") -> str:
    """The range of some numbers, in words."""
    ordered = sorted(values)
    ends = dict.fromkeys(
        format(value, spec) for value in ordered[:1] + ordered[-1:]
    )
    return " to ".join(ends) or "–"


def listed(dimensions: Sequence[int]) -> str:
    return f"n = {', '.join(map(str, dimensions))}" if dimensions else "no n"
