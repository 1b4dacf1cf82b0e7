"""Draw the paper's idea for the README: a larger proved ellipse from the same function v."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qbstab as qb
from qbstab import paper, plot
from qbstab.cases import small

FIGURE = Path(__file__).parents[1] / "figures" / "idea.png"
REACH = 9.0, 6.0  # half the picture's width and height
RETURNS, ESCAPES = (-3.0, 2.0), (5.0, 2.7)  # two starts


def main() -> None:
    plot.use_style()
    system, color = small.amato2(), plot.PALETTE
    region = qb.certify(system, Q=np.eye(2), method="paper")
    figure = Figure(figsize=(8.3, 3.9))
    ax = figure.subplots()
    plot.region_slice(
        region, reach=REACH, resolution=121, colors=["paper"], ax=ax
    )
    for line in list(ax.lines):  # only the basin stays
        line.remove()

    angles = np.linspace(0, 2 * np.pi, 400)
    circle = np.array([np.cos(angles), np.sin(angles)])
    unit = circle / np.sqrt(region.v(circle))
    ax.fill(*(region.rho * unit), color=color["paper"], lw=0)
    ax.fill(
        *(paper.analytic_radius(system) * unit), color=color["analytic"], lw=0
    )
    axes = [np.linspace(-side, side, 300) for side in REACH]
    grid = np.array(np.meshgrid(*axes))
    slopes = region.v_dot(grid.reshape(2, -1)).reshape(grid[0].shape)
    ax.contour(*grid, slopes, [0], colors="k", linewidths=1, linestyles="--")
    for start, concept in ((RETURNS, "run"), (ESCAPES, "failure")):
        run = qb.simulate(system, start, np.linspace(0, 1, 2001))
        ax.plot(*run.x, "o-", markevery=[0], color=color[concept], lw=1.4, ms=4)
    ax.plot(0, 0, "k+")

    keys = [
        *ax.fill(
            [],
            [],
            color=color["basin"],
            label="starts that return, by simulation",
        ),
        *ax.fill(
            [],
            [],
            color=color["analytic"],
            label="proved by a formula (Proposition 3.1)",
        ),
        *ax.fill(
            [],
            [],
            color=color["paper"],
            label="proved by optimising (Theorem 4.1, corrected)",
        ),
        *ax.plot([], [], "k--", lw=1, label="where $v$ stops falling"),
        *ax.plot(
            [], [], "o-", color=color["run"], ms=4, label="a run that returns"
        ),
        *ax.plot(
            [],
            [],
            "o-",
            color=color["failure"],
            ms=4,
            label="a run that blows up",
        ),
    ]
    ax.legend(
        handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=1
    )
    ax.set_aspect("equal")
    figure.savefig(
        FIGURE, dpi=160, bbox_inches="tight", metadata={"Software": None}
    )


if __name__ == "__main__":
    main()
