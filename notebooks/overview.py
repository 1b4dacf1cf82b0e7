"""Draw the radii of Figures 1 to 3 side by side, from their numbers."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from paper_cases import CONCEPTS, LABELS

from qbstab import plot

FIGURES = Path(__file__).parents[1] / "figures"
TITLES = {
    "fig1_burgers_lqg": "Figure 1: Burgers, LQG balancing",
    "fig2_fitzhugh_nagumo": "Figure 2: FitzHugh–Nagumo, POD",
    "fig3_burgers_opinf": "Figure 3: Burgers, operator inference",
}


def main() -> None:
    plot.use_style()
    figure = Figure(figsize=(10.5, 3.1))
    for ax, (name, title) in zip(
        figure.subplots(1, 3), TITLES.items(), strict=True
    ):
        rows = np.genfromtxt(
            FIGURES / f"{name}.csv", delimiter=",", names=True, ndmin=1
        )
        curves = {LABELS[key]: rows[key].tolist() for key in LABELS}
        plot.radii(rows["n"].tolist(), curves, colors=CONCEPTS, ax=ax)
        ax.set(title=title, xticks=rows["n"][:: 1 + len(rows) // 12])
        ax.legend().remove()
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=4
    )
    figure.savefig(
        FIGURES / "overview.png", dpi=160, metadata={"Software": None}
    )


if __name__ == "__main__":
    main()
