# %% [markdown]
# # 8. Choosing the Lyapunov function
#
# How large a disturbance does a model survive? The exact radius is the best answer for one $P$, but
# another $P$ may prove far more.
#
# The paper fixes $P$ in advance. Here we search for it, and then measure how much is left to gain.

# %% tags=["parameters"]
lqg_dimensions = [3, 5, 9, 13, 21]  # test case 1
fhn_dimensions = [3, 6, 12, 15, 21]  # test case 2: multiples of 3
opinf_dimensions = [4, 6, 8, 11]  # test case 3: at most 11
rounds = 20  # the effort of the search for a state that does not return
resolution = 161  # simulated states along each side of a picture of a basin
output_dir = "../figures"

# %% tags=["hide-input"]
from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table
from sketches import CIRCLE, hide_witnesses, side_legend

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_lqg, burgers_opinf, fitzhugh_nagumo, small
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## What to maximise
#
# Not $\rho$: four times $P$ doubles it, and describes the same set. We want the largest ball inside
# the region, whose radius $R$ is the ellipsoid's shortest half-axis. Take $E = I$ and the Euclidean
# norm for brevity. With the worst ray of [notebook 7](07_exact_radius.ipynb) written out,
#
# $$
# \frac1{R(P)} = \underbrace{\max_x\ \frac{2\,x^\top PH(x\otimes x)}
#   {\sqrt{x^\top Px}\ \ x^\top Qx}}_{\alpha\ =\ 1/\rho}\ \cdot\ \sqrt{\lambda_{\max}(P)},
# \qquad Q = -(A^\top P + PA) \succ 0.
# $$
#
# The last factor asks for a round region. The first asks for one that is short in the directions
# where the quadratic term pushes outwards, and for much decay there. $Q = I$ serves neither wish,
# since it was chosen without a look at $H$.
#
# With two states we can try every $P$. Its scale does not matter, so
# $P = \begin{pmatrix} 1 + a & b \\ b & 1 - a\end{pmatrix}$ with $a^2 + b^2 < 1$ covers them all. We
# take the benchmark of [notebook 2](02_analytic_radius.ipynb), and let $x$ run round a circle.

# %%
amato, x = small.amato2(), CIRCLE
linear, quadratic = amato.A @ x, amato.rhs(x) - amato.A @ x


def ball(a, b):
    Px = np.array([[1 + a, b], [b, 1 - a]]) @ x
    v, q, C = np.sum(Px * [x, -2 * linear, 2 * quadratic], axis=1)
    if min(v.min(), q.min()) <= 0:
        return np.nan  # not a Lyapunov function
    return 1 / (np.max(C / (np.sqrt(v) * q)) * np.sqrt(1 + np.hypot(a, b)))


# %% [markdown]
# `certify` searches this landscape when it is given neither $P$ nor $Q$.

# %%
grid = np.linspace(-1, 1, 161)
landscape = np.array([[ball(a, b) for a in grid] for b in grid])

fixed, searched = qb.certify(amato, Q=np.eye(2)), qb.certify(amato)
first = {"Q = I": fixed.ball_radius, "best on the grid": np.nanmax(landscape)}
table([first | {"chosen P": searched.ball_radius}])

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(5.6, 4.3))
shades = ax.contourf(grid, grid, landscape, 18, cmap="Blues")
ax.plot(*CIRCLE, color="0.6", lw=0.8)
for name, region in {"$Q = I$": fixed, "chosen": searched}.items():
    P = 2 * region.P / np.trace(region.P)
    ax.plot(P[0, 0] - 1, P[0, 1], "o", color="w", mec="k", ms=7)
    box = {"boxstyle": "round,pad=0.2", "fc": "w", "ec": "none", "alpha": 0.85}
    ax.annotate(
        name,
        (P[0, 0] - 1, P[0, 1]),
        (8, -13),
        textcoords="offset points",
        bbox=box,
    )
ax.set(
    xlabel="$a$",
    ylabel="$b$",
    aspect="equal",
    xticks=grid[::40],
    yticks=grid[::40],
)
ax.grid(False)
_ = plt.colorbar(shades, label="radius $R$ of the ball")

# %% [markdown]
# Where the disc is blank, $Q$ is not definite. $Q = I$ sits well down the slope, and the summit has
# nearly twice its ball. Note the ridges. They are where two directions tie for the worst, so $R$
# has no gradient there, and the summit lies on one.
#
# ## The search, for many states
#
# With 21 states $P$ has 231 entries, so a grid is out of the question. We minimise
# $\log\alpha + \frac12\log\lambda_{\max}(P)$ by a local search, from the best of $Q = I$, the
# energy and a few other natural choices.
#
# **First, look for a global result.** $C$ is linear in $P$, so the $P$ with $C = 0$ form a linear
# space. If one of them is a Lyapunov matrix, there is nothing more to gain.
#
# **Up to 30 states, climb the ridges.** For one fixed direction $x$, the quotient in $\alpha$ is a
# smooth function of $P$. So we collect the directions that are worst, and take a Newton step in $P$
# against all of them together. Then we look for the new worst ones, and repeat.
#
# **With more states, descend on a stand-in.** A Newton step in $n^2/2$ unknowns becomes too dear,
# and so does finding $\alpha$ at every step. We want a stand-in for $\alpha$ that is cheap, smooth,
# and small when $\alpha$ is small.
#
# Notebook 7 offers one. In the normal form, $\alpha \le \|J\|_2$ for *every* $J$ that reproduces
# the cubic form. The best $J$ needs a solver, but the one with the least sum of squared entries has
# a closed form:
#
# $$
# J_{ijk} = \frac{3\sqrt{q_jq_k}\ C_{ijk}}{q_iq_j + q_jq_k + q_kq_i}.
# $$
#
# Read it as a ratio: the strength with which three modes are coupled, over the rate at which they
# decay. Put $\|J\|_2$ in place of $\alpha$, and the ball takes a few lines and no solver.


# %%
def stand_in(P):
    q, T = la.eigh(-amato.A.T @ P - P @ amato.A, P)  # the normal form
    C = 2 * (T.T @ P @ amato.H @ np.kron(T, T)).reshape(2, 2, 2)
    C = np.mean([C.transpose(order) for order in permutations(range(3))], 0)
    qi, qj, qk = np.ix_(q, q, q)
    J = 3 * np.sqrt(qj * qk) * C / (qi * qj + qj * qk + qk * qi)
    return 1 / (la.norm(J.reshape(4, 2), 2) * np.sqrt(la.eigvalsh(P)[-1]))


# %%
stand_ins = [
    {"P": name, "stand-in": stand_in(one.P), "exact ball": one.ball_radius}
    for name, one in {"Q = I": fixed, "chosen": searched}.items()
]
table(stand_ins, digits=3)

# %% [markdown]
# The stand-in is too small, but it ranks the two choices as the exact ball does. That is all that a
# search needs. Three details make a descent of it.
#
# 1. A largest singular value or eigenvalue has a kink where two tie. We replace it by a smooth mean
#    of them all, in which the largest count most.
# 2. The variable is not $P$, but a factor $F$ of $Q = F^\top F$. The Lyapunov equation then gives
#    $P$, so no step can leave the Lyapunov pairs.
# 3. The cost depends on $Q$ directly, and through $P$. Call its partial derivatives $\partial_Q$
#    and $\partial_P$. The whole gradient is $\partial_Q + Z$, where
#    $AZ + ZA^\top + \partial_P = 0$. So one more Lyapunov equation gives all $n^2$ derivatives at
#    once.
#
# **Last, prove.** The result competes with the starts, so it is never worse than those. The winner
# goes through the proof of notebook 7.
#
# The problem is not convex, so the search may miss the best $P$. That can cost size, but never
# validity. The [usual method](../docs/references.md#sum-of-squares-regions-of-attraction) instead
# alternates between two semidefinite programs, many times over. We need one only for the proof.
#
# ## How much is left?
#
# A witness caps the radius for one $P$. To cap it for *every* Lyapunov function, we need a state
# that does not return. `nearest_divergence` looks for the nearest one by simulation: it finds where
# rays leave the basin, and turns the best rays towards the basin's nearest edge.

# %%
effort = {
    "rounds": rounds,
    "time_limit": 1e6,
}  # so that the result does not depend on the clock
qb.nearest_divergence(searched, **effort)

# %% [markdown]
# [Liao, Hemati and Seiler](../docs/references.md#liao-hemati-and-seiler-2022) certify balls for
# this model, `amato2`, and for one with three states, `liao3`. They fix the shape of their region,
# and note that iterating on it would improve their figures. So the comparison shows what the choice
# of shape is worth, and is no verdict on their method. We add the four-state WKH model of a shear
# flow, at three Reynolds numbers. The equations are in [`small.py`](../lib/qbstab/cases/small.py).

# %%
systems = {"amato2": amato, "liao3": small.liao3()}
systems |= {
    f"WKH, Re = {reynolds}": small.wkh(reynolds) for reynolds in (5, 10, 15)
}
published = {"amato2": 3.5224, "liao3": 1.3365}

given = {
    name: qb.certify(system, Q=np.eye(system.n))
    for name, system in systems.items()
}
chosen = {name: qb.certify(system) for name, system in systems.items()}
lost = {
    name: qb.nearest_divergence(region, **effort)
    for name, region in chosen.items()
}

# %% tags=["hide-input"]
benchmarks = [
    {
        "model": name,
        "Q = I": given[name].ball_radius,
        "Liao et al.": published.get(name),
    }
    | {
        "chosen P": chosen[name].ball_radius,
        "nearest divergence": lost[name].distance,
    }
    for name in systems
]
table(benchmarks)

# %% [markdown]
# All entries are radii of balls. The chosen $P$ proves more than 80% of the distance to the nearest
# divergence in every row. Here are the first two models over their simulated basins. For `liao3` we
# cut along the plane that holds the diverging state and the longest axis of the chosen region.


# %% tags=["hide-input"]
def draw(ax, name, plane, reach):
    shown = {"$P$ chosen": chosen[name], "$Q = I$": given[name]}
    blue = PALETTE["region"]
    plot.region_slice(
        shown,
        plane,
        reach=reach,
        resolution=resolution,
        colors=2 * [blue],
        ax=ax,
    )
    hide_witnesses(ax)
    ax.get_legend().remove()
    ax.fill(
        *chosen[name].ball_radius * CIRCLE,
        fc=(blue, 0.18),
        label="ball for the chosen $P$",
    )
    ax.plot(
        *published[name] * CIRCLE,
        "-.",
        color="0.35",
        lw=1,
        label="ball of Liao et al.",
    )
    cross = {
        "color": PALETTE["failure"],
        "ms": 10,
        "mec": "w",
        "label": "nearest divergence found",
    }
    ax.plot(*lost[name].state @ plane, "X", zorder=5, **cross)
    proved = np.floor(100 * chosen[name].ball_radius) / 100
    title = f"{name}: proved up to {proved:.2f}, "
    title += f"diverges at {lost[name].distance:.2f}"
    ax.set(title=title, aspect="equal")


longest = np.linalg.eigh(chosen["liao3"].P)[1][:, 0]
plane, triangle = np.linalg.qr(
    np.c_[lost["liao3"].state, longest * np.sign(longest.sum())]
)
figure, (left, right) = plt.subplots(1, 2, figsize=(9.2, 5.3))
draw(left, "amato2", np.eye(2), reach=8)
draw(right, "liao3", plane * np.sign(np.diag(triangle)), reach=4.4)
left.set(xlabel="$x_1$", ylabel="$x_2$")
right.set(xlabel="towards the nearest divergence", ylabel="across")
figure.legend(
    *left.get_legend_handles_labels(),
    loc="outside lower center",
    ncols=3,
    frameon=False,
)
save_figure(figure, output_dir, "chosen_p_benchmarks", benchmarks)

# %% [markdown]
# The region for $Q = I$ is thin in a direction where there is plenty of room. The chosen one is
# rounder, and comes close to the basin's edge. Some gap remains: $v$ must fall everywhere in the
# region, and that asks more than that trajectories return.
#
# The search in Liao, Hemati and Seiler's repository puts the divergence of `liao3` nearer, at
# 2.4283. It stops a run when the norm passes 100. We start just beyond their state, and wait.

# %%
direction = np.array([-0.9082, 0.3322, 0.2546])
excursion = qb.simulate(
    systems["liao3"], 2.43 * direction / la.norm(direction), 100, rtol=1e-10
)
norms = la.norm(excursion.x, axis=0)
print(f"The norm peaks above {norms.max():.0f}, and ends at {norms[-1]:.0e}.")

# %% [markdown]
# The trajectory does shoot far out, but then it returns.
#
# ## Other goals
#
# Only the last factor of our formula says what "large" means. Replace it, and the same search
# serves another goal.
#
# | Call | In place of $\sqrt{\lambda_{\max}(P)}$ | What it seeks |
# |---|---|---|
# | `norm=W` | $\sqrt{\lambda_{\max}(W^{-1}P)}$ | The largest ball in your own norm |
# | `objective="volume"` | $(\det P)^{1/(2n)}$ | The largest volume |
# | `cover=X` | $\max_k \sqrt{x_k^\top Px_k}$ | The least level of your states $x_k$ |

# %%
start = [6, -2]
goals = {
    "ball": {},
    "volume": {"objective": "volume"},
    "cover": {"cover": start},
}
aimed = {name: qb.certify(amato, **goal) for name, goal in goals.items()}
scores = [
    {
        "goal": name,
        "ball": one.ball_radius,
        "volume": one.volume,
        "level": one.level(start),
    }
    for name, one in aimed.items()
]
table(scores, digits=3)

# %% [markdown]
# Each wins by its own measure. The ball is the default, because a large volume can hide one very
# short axis. [Notebook 12](12_certified_runs.ipynb) uses `cover` to certify a run.
#
# ## Global stability
#
# The Lorenz system, whose equations are in [notebook 9](09_trapping_regions.ipynb), is globally
# stable when its Rayleigh number is below 1. With $Q = I$ we prove only a small region.

# %%
calm = small.lorenz(r=0.5)
local, everywhere = qb.certify(calm, Q=np.eye(3)), qb.certify(calm)
print(f"The chosen P has the diagonal {np.diag(everywhere.P)}.")
table(
    [{"ball for Q = I": local.ball_radius, "chosen P": everywhere.ball_radius}],
    digits=2,
)

# %% [markdown]
# This is the first step at work. It finds a diagonal $P$ that weighs $x_2$ and $x_3$ equally, so
# that the terms $x_1x_2x_3$ cancel. We report $\rho = \infty$ only if the checker finds that they
# cancel exactly.
#
# ## The three test cases
#
# The paper takes $Q = I$ for [test case 2](05_fitzhugh_nagumo.ipynb) and
# [test case 3](06_burgers_opinf.ipynb). Their bases are orthonormal, so the ball is measured in the
# Euclidean norm of the full state. For [test case 1](04_burgers_lqg.ipynb) it takes $P = \Sigma$,
# and we measure in the $L^2$ norm of the flow.

# %%
lqg = burgers_lqg.build()
fhn = fitzhugh_nagumo.build()
opinf = burgers_opinf.build()
LQG, FHN, OPINF = "Burgers, LQG", "FitzHugh–Nagumo", "Burgers, OpInf"
models = {}
for n in lqg_dimensions:
    rom = lqg.rom(n)
    models[LQG, n] = rom.closed_loop, rom.C.T @ rom.C, {"P": rom.Sigma}
models |= {
    (FHN, n): (fhn.rom(n).system, None, {"Q": np.eye(n)})
    for n in fhn_dimensions
}
models |= {
    (OPINF, n): (opinf.rom(n).system, None, {"Q": np.eye(n)})
    for n in opinf_dimensions
}

# %% [markdown]
# Both columns of balls use the exact radius, so the gain is due to $P$ alone. We seek no divergence
# for the neuron, whose ball has another limit.

# %%
papers, ours, results = {}, {}, []
for (case, n), (system, W, pair) in models.items():
    papers[case, n] = before = qb.certify(system, **pair, norm=W)
    ours[case, n] = after = qb.certify(system, norm=W)
    row = {
        "case": case,
        "n": n,
        "paper's P": before.ball_radius,
        "chosen P": after.ball_radius,
    }
    row["gain"] = after.ball_radius / before.ball_radius
    distance = (
        None if case == FHN else qb.nearest_divergence(after, **effort).distance
    )
    results.append(row | {"nearest divergence": distance})
table(results, digits=3)

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 3, figsize=(10, 3.8))
for ax, case in zip(axes, (LQG, FHN, OPINF), strict=True):
    column = {
        key: [row[key] for row in results if row["case"] == case]
        for key in results[0]
    }
    curves = {key: column[key] for key in ("chosen P", "paper's P")}
    plot.radii(
        column["n"], curves, colors=2 * ["region"], ax=ax
    ).get_legend().remove()
    distances = np.array(column["nearest divergence"], dtype=float)
    ax.plot(
        column["n"],
        distances,
        "X",
        color=PALETTE["failure"],
        label="nearest divergence found",
    )
    ax.set(
        title=case,
        ylabel="",
        ylim=(5e-5, 0.5) if case == OPINF else (5e-3, 0.7),
    )
axes[0].set(ylabel="radius of the proved ball")
figure.legend(
    *ax.get_legend_handles_labels(),
    loc="outside lower center",
    ncols=3,
    frameon=False,
)
save_figure(figure, output_dir, "chosen_p_cases", results)

# %% [markdown]
# The same figure tells three different stories about the dependence on $n$.
#
# - **Burgers, LQG: most of the decline comes from $P$.** With the paper's $P$ the ball shrinks more
#   than twentyfold. With ours it drops from $n = 3$ to 5, and then *grows*, to over 30 times the
#   other. The first drop is real: up to $n = 13$ a state diverges only just outside our ball, which
#   is thus within 10% of the best that any method could prove.
# - **FitzHugh–Nagumo: all of it comes from $P$.** With the paper's $P$ the ball shrinks more than
#   fourfold. With ours it is the same at every $n$, to half a per cent.
# - **Burgers, OpInf: the rise is real.** Our ball and the nearest divergence both grow over a
#   hundredfold, and stay within a factor of two of each other. These larger models really are more
#   stable, as the paper concludes. But they come from the solver that drops columns
#   ([notebook 6](06_burgers_opinf.ipynb)), and another fit of the same data need not share the
#   trend.
#
# ## Why the neuron's ball does not depend on $n$
#
# The witness shows what limits a region. Each of the three variables has $n/3$ POD modes, ordered
# from smooth to oscillating. We draw the share of the witness's squared length in each mode, summed
# over the variables.

# %% tags=["hide-input"]
n = max(fhn_dimensions)
witnesses = {
    "chosen $P$": ours[FHN, n].witness,
    "$Q = I$": papers[FHN, n].witness,
}
shares = {
    name: (w.reshape(3, -1) ** 2).sum(axis=0) / (w @ w)
    for name, w in witnesses.items()
}

_, ax = plt.subplots(figsize=(6, 3))
for (name, share), offset, alpha in zip(
    shares.items(), (-0.2, 0.2), (1, 0.35), strict=True
):
    ax.bar(
        np.arange(len(share)) + 1 + offset,
        share,
        0.4,
        fc=(PALETTE["region"], alpha),
        label=name,
    )
ax.set(xlabel="POD mode", ylabel="share of the witness", title=f"$n = {n}$")
side_legend(ax)

# %% [markdown]
# With $Q = I$ the witness lies in the higher modes. A mode that decays at the rate $\lambda$ then
# gets a weight of about $1/(2\lambda)$ in $v$. The slowest mode sets the region's shortest axis,
# and the fast modes get very long ones. Far out along those, the quadratic term is large. Each new
# mode offers a new such direction, and lowers $\rho$ for all.

# %%
reach = [
    {
        "n": n,
        "ball": region.ball_radius,
        "length of the witness": la.norm(region.witness),
    }
    for (case, n), region in papers.items()
    if case == FHN
]
table(reach, digits=3)

# %% [markdown]
# At $n = 21$ the ball is limited by a state over 300 times its own radius away. The chosen $P$
# gives up that useless reach. What remains is the first mode of each variable, which every ROM has,
# and which is almost uniform in space. So we should get the same ball from a neuron with no spatial
# structure at all.

# %%
nodes = len(fhn.grid)
uniform = np.kron(np.eye(3), np.ones((nodes, 1))) / np.sqrt(nodes)
point = qb.certify(fhn.system.projected(uniform))
voltage = point.witness[0] / np.sqrt(nodes)
table(
    [{"ball": point.ball_radius, "voltage at the witness": voltage}], digits=3
)

# %% [markdown]
# We do. And the witness has a meaning: its voltage is just above 0.1, the root of the neuron's
# cubic at which it starts to fire. Let us kick the recovery variable downwards, which is the
# region's shortest direction, by multiples of the ball's radius.

# %%
t = np.linspace(0, 3, 601)
kicks = {
    k: qb.simulate(point.system, [0, -k * point.ball_radius, 0], t)
    for k in (1, 1.25, 1.5)
}

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6, 3.2))
for (kick, run), style in zip(kicks.items(), ("-", "--", ":"), strict=True):
    ax.plot(
        t,
        run.x[0] / np.sqrt(nodes),
        style,
        color=PALETTE["run"],
        label=f"{kick} × ball",
    )
ax.set(xlabel="time $t$", ylabel=r"voltage $\phi$", xlim=(0, 2))
_ = ax.legend()

# %% [markdown]
# A kick of one radius dies away. One that is a quarter larger fires a spike, which makes a long
# detour and then returns. So the ball is not near the edge of the basin; it is near the firing
# threshold. A region on which a quadratic $v$ falls would have to hold the whole detour.
#
# ## What we learned
#
# - The ball's radius is $1/(\alpha\sqrt{\lambda_{\max}(P)})$, and a local search can raise it a
#   long way: over 30 times on the largest balanced Burgers model. Going from the paper's radius to
#   the exact one, in notebook 7, never gained 1.5 times.
# - On the small benchmarks and on both Burgers cases, the proved ball is within a factor of two of
#   a state that diverges, and within 10% on the smaller balanced models.
# - A radius that falls with $n$ for the paper's $P$ need not mean that the ROMs get less stable. In
#   test cases 1 and 2 it mostly describes the Lyapunov function.
#
# ## Exercises
#
# **1.** Multiply the chosen $P$ of `amato2` by 4. What happens to $\rho$, and what to the ball?

# %% tags=["solution"]
# ρ doubles, as √v does. The set is the same, and so is its ball.
fourfold = qb.certify(amato, P=4 * searched.P)
ratios = {"ρ": fourfold.rho / searched.rho}
ratios["ball"] = fourfold.ball_radius / searched.ball_radius
table([ratios])

# %% [markdown]
# **2.** Suppose that a disturbance of $x_2$ counts ten times as much as one of $x_1$. Does it pay
# to search again in that norm?

# %% tags=["solution"]
# Yes. The region may then be thin in x2, and grows along x1.
W = np.diag([1, 100])
kept = qb.certify(amato, P=searched.P, norm=W).ball_radius
renewed = qb.certify(amato, norm=W).ball_radius
table([{"same P": kept, "searched again": renewed}], digits=3)

# %% [markdown]
# Next: [notebook 9](09_trapping_regions.ipynb) allows inputs and unstable equilibria.

# %% tags=["remove-cell"]
regions = (
    *given.values(),
    *chosen.values(),
    *aimed.values(),
    *papers.values(),
    *ours.values(),
)
v, q, C = np.sum(searched.P @ x * [x, -2 * linear, 2 * quadratic], axis=1)[
    :, 1:
]
ratio = C / (np.sqrt(v) * q)
peaks = ratio[(ratio > np.roll(ratio, 1)) & (ratio > np.roll(ratio, -1))]
save_numbers(
    output_dir,
    "08_choosing_lyapunov_function",
    landscape=[*first.values(), searched.ball_radius],
    worst_directions=np.sort(peaks),
    proved=[region.proved for region in (*regions, everywhere, point)],
    excursion=[excursion.blew_up, norms.max(), norms[-1]],
    scores=scores,
    lorenz={
        "balls": [local.ball_radius, everywhere.ball_radius],
        "P": everywhere.P,
    },
    first_mode=[share[0] for share in shares.values()],
    reach=reach,
    uniformity=abs(np.diag(fhn.rom(3).basis.T @ uniform)),
    point=[point.ball_radius, voltage, abs(np.linalg.eigh(point.P)[1][1, -1])],
    peaks=[run.x[0].max() / np.sqrt(nodes) for run in kicks.values()],
    returned=[point.contains(run.x[:, -1]) for run in kicks.values()],
    stand_ins=stand_ins,
    exercises=[list(ratios.values()), renewed / kept],
)
