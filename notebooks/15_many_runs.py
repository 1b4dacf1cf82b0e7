# %% [markdown]
# # 15. Many runs at once
#
# Nobody runs a ROM only once. Is it well-behaved from *all* my starts, and for *all* my
# viscosities? Does my probe stay below its limit? Sampling can only say "so far". Here we prove it
# for the infinitely many runs in between too.
#
# One idea serves for all three: a tube that holds a whole box, and halving the box when it does
# not.

# %% tags=["parameters"]
modes = 6  # of the Burgers model
viscosities = [0.05, 0.1]  # the ends of its range
output_dir = "../figures"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
from companion import save_figure, save_numbers, table
from sketches import refusal

import qbstab as qb
from qbstab import plot
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## An interval of starts
#
# Take the logistic equation $\dot x = x - x^2$ again, now from every start in $0.5 \pm 0.1$. In
# [notebook 12](12_certified_runs.ipynb) we put walls at the distance $w(t)$ from a simulated curve
# $\hat x$. No solution crosses them if
#
# $$
# \dot w > (1 - 2\hat x)\,w + w^2 + |d|.
# $$
#
# There we chose the last width and solved backward, so the first width was whatever came out. Now
# the first width is given. So we solve *forward* from $w(0) = 0.1$. That is what `spread` asks for.

# %%
logistic = qb.QBSystem(A=1, H=-1)
tube = qb.certify_run(logistic, x0=0.5, t_end=6, spread=0.1)
tube.bounds([[1]])

# %% [markdown]
# `bounds(C)` gives the least and the greatest value that $Cx$ can take in the tube. The closed form
# says 0.4 and 0.998.


# %% tags=["hide-input"]
def solution(x0, t):
    return 1 / (1 + (1 / x0 - 1) * np.exp(-t))


t = np.linspace(0, 6, 301)
edges = solution(np.array([0.4, 0.6]), t[:, None])
ax = plot.tube_history(tube)
ax.get_lines()[0].set(label=r"the curve $\hat x$")
ax.plot(t, edges, ":", color=PALETTE["run"])
ax.get_lines()[-1].set(label="true solutions from 0.4 and 0.6")
ax.set(ylabel="$x$")
_ = ax.legend()

# %% [markdown]
# The tube shrinks as the solutions draw together. It is a little wider than they are, because of
# the term $w^2$. That term pushes outwards on one wall only, but we charge it to both.
#
# ## Too wide? Halve it
#
# For a wide interval, $w^2$ feeds on itself, and the walls blow up although no solution does.

# %%
with refusal() as too_wide:
    qb.certify_run(logistic, x0=0.5, t_end=6, spread=0.45)

# %% [markdown]
# But half the width has a quarter of that term. So `assess` halves the interval, and goes on
# halving where it must, until each *cell* has a tube of its own.

# %%
wide = qb.assess(logistic, x0=0.5, t_end=6, spread=0.45, forever=False)
print(wide)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6, 3.6))
for part in wide.parts:
    plot.tube_history(part.claim, ax=ax).get_legend().remove()
_ = ax.set(ylabel="$x$")

# %% [markdown]
# The cells are narrow near the unstable equilibrium 0, where neighbours part ways. The search that
# cut them is not trusted. The checker proves each tube, and also that the cells leave out no start,
# not even by a rounding error where two of them meet.
#
# ## A box, and a limit
#
# With $n$ states the interval is a box, and the walls are an ellipsoid $e^\top S^{-1}e \le 1$ that
# starts around it. The linear part $\tilde A$ of the flow carries an ellipsoid exactly. What the
# nonlinear terms add is held in a second ellipsoid $\Gamma$, and the sum of the two in a third:
#
# $$
# \dot S = \tilde AS + S\tilde A^\top + \kappa S + \Gamma/\kappa.
# $$
#
# That holds for any $\kappa > 0$, by the inequality $2ab \le \kappa a^2 + b^2/\kappa$ of
# [notebook 9](09_trapping_regions.ipynb). An output $y = c^\top x$ is then at most
# $c^\top\hat x + \sqrt{c^\top Sc}$.
#
# We try a benchmark of ARCH-COMP, the yearly competition of reachability tools. Van der Pol's
# oscillator starts in the box $(1.4 \pm 0.15,\ 2.4 \pm 0.05)$. Does $x_2$ stay below 2.75 up to
# $t = 7$?

# %%
exponents = [[1, 0], [0, 1], [2, 1]]
van_der_pol = qb.from_monomials(exponents, [[0, 1, 0], [-1, 1, -1]])

box = {"x0": [1.4, 2.4], "spread": [0.15, 0.05], "t_end": 7, "forever": False}
safe = qb.assess(van_der_pol, **box, outputs=[[0, 1]], limits=(-np.inf, 2.75))
print(safe)

# %% tags=["hide-input"]
corners = [[x1, x2] for x1 in (1.25, 1.55) for x2 in (2.35, 2.45)]
times = np.linspace(0, 7, 1401)
samples = [qb.simulate(van_der_pol, x0, times).x for x0 in corners]

figure, axes = plt.subplots(1, 2, figsize=(9, 3.9), width_ratios=(2, 3))
for ax in axes:
    for part in safe.parts:
        plot.tube_plane(part.claim, (0, 1), ax=ax).get_legend().remove()
    ax.axhline(2.75, color=PALETTE["failure"])
    ax.add_patch(
        plt.Rectangle((1.25, 2.35), 0.3, 0.1, fc="w", ec="k", zorder=4)
    )
axes[1].set(xlim=(0, 1.9), ylim=(2, 2.85), ylabel="")
axes[1].annotate("limit", (1.7, 2.77), color=PALETTE["failure"])
axes[1].annotate("starts", (1.57, 2.38))
save_figure(figure, output_dir, "many_starts")

# %% [markdown]
# It does. With `limits`, a cell is also halved when its tube reaches over the limit. So the bound
# is only as sharp as the question needs: simulations peak at 2.68.
#
# A tube that reaches over a limit proves nothing against it. For that, a whole cross-section of a
# tube must lie beyond. We lower the limit to 2.6.

# %%
unsafe = qb.assess(van_der_pol, **box, outputs=[[0, 1]], limits=(-np.inf, 2.6))
print(unsafe)

# %% [markdown]
# So `within_limits` has three values. `True` and `False` are both proved, and `None` means that
# neither is.
#
# ## A parameter is a state that stands still
#
# Take $\dot x = 1 - a\,x^2$, for every $a$ from 1 to 4. Write $a = 1 + 3w$, and call the weight $w$
# a second state:
#
# $$
# \dot x = 1 - (1 + 3w)\,x^2, \qquad \dot w = 0.
# $$
#
# This is one polynomial system, of one degree more, and the range of $a$ is an interval of starts
# for $w$. We know what to do with those. A `Family` is given by the models at the ends of the
# range.

# %%
slow, fast = (qb.QBSystem(A=0, H=-a, c=1) for a in (1, 4))
drag = qb.Family(slow, fast, ranges={"a": (1, 4)})

falling = qb.assess(drag, x0=0)
print(falling)

# %% [markdown]
# We gave no horizon, so this is for all time. Each cell's tube ends in a region that serves all of
# the cell's models. Since $\dot v$ is affine in $w$, it is enough to prove the region at the cell's
# two ends.
#
# Each run converges, to $1/\sqrt a$. Yet the verdict is `bounded`. The equilibrium moves with $a$,
# and so one region can only bring the runs into a set that holds all those equilibria.
#
# ## A range of viscosities
#
# Now for a ROM. Burgers' equation on $0 < z < 1$, with fixed ends and a force $u$, is
#
# $$
# \partial_t\phi = \nu\,\partial_z^2\phi - \phi\,\partial_z\phi + u\,\sqrt2\sin\pi z.
# $$
#
# We project it on the modes $\sqrt2\sin k\pi z$. The viscosity $\nu$ multiplies $A$ and nothing
# else, so the model is affine in it.

# %%
z, k = (np.arange(200) + 0.5) / 200, np.pi * np.arange(1, modes + 1)
sines = 2**0.5 * np.sin(np.outer(z, k))
slopes = 2**0.5 * k * np.cos(np.outer(z, k))
H = -np.einsum("zi,zj,zk->ijk", sines, sines, slopes) / len(z)


def burgers(nu):
    return qb.QBSystem(-nu * np.diag(k**2), H, B=np.eye(modes)[0])


# %% [markdown]
# The flow starts at rest, under the force $u = 0.5$. A probe at $z = 0.75$ must stay below 0.85 up
# to $t = 10$. The verdict looks beyond that time.

# %%
family = qb.Family(*map(burgers, viscosities), ranges={"ν": viscosities})
probe, rest = 2**0.5 * np.sin(0.75 * k)[None], np.zeros(modes)

limited = {"outputs": probe, "limits": (-np.inf, 0.85), "time_limit": None}
report = qb.assess(family, rest, t_end=10, u=0.5, **limited)
report

# %% [markdown]
# As a check that does not rest on the proof, we sample the range.

# %%
members = map(burgers, np.linspace(*viscosities, 11))
runs = [qb.simulate(one, rest, np.linspace(0, 10, 801), 0.5) for one in members]
sampled = max((probe @ run.x).max() for run in runs)
table([{"sampled peak": sampled, "upper": report.bounds[0, 1]}])

# %% [markdown]
# The cells are independent of each other. With `jobs=`, they are proved on several cores or
# machines, with the same result. The [manual](../docs/sets.md) has that, and the limits on sizes.
#
# ## What we learned
#
# - A tube that is built forward holds a given box of starts. Its excess width is of second order,
#   so halving the box always helps.
# - A parameter is a state that stands still, and a range is one more side of the box.
# - An output's bounds are read off the ellipsoids. A limit can be proved to hold, or to be broken.
# - The checker proves each cell, and that together they leave nothing out.
#
# ## Exercises
#
# **1.** Columns of `x0` are separate starts. Ask about the logistic equation from $-0.1$, 0.5 and
# 3. What is the verdict, and what can still be said?

# %% tags=["solution"]
# The verdict is the weakest of the parts, and the first run blows up.
# But a partial answer is an answer: the other two are proved.
mixed = qb.assess(logistic, x0=[[-0.1, 0.5, 3]])
mixed.verdict, [part.verdict for part in mixed.parts]

# %% [markdown]
# **2.** Every model $\dot x = -a\,x + x^2$ with $1 \le a \le 2$ rests at 0. Find one region for
# them all. How large can its ball be?

# %% tags=["solution"]
# The weakest member decides: for a = 1 the basin ends at 1.
ends = qb.QBSystem(A=-1, H=1), qb.QBSystem(A=-2, H=1)
common = qb.certify(qb.Family(*ends))
table([{"ball": common.ball_radius}])

# %% [markdown]
# Next: [notebook 16](16_worked_example.ipynb) goes all the way, from snapshots to such a verdict.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "15_many_runs",
    bounds=tube.bounds([[1]])[0],
    true=[edges.min(), edges.max()],
    levels=[tube.level(edge[None], t).max() for edge in edges.T],
    radii=tube.radius([0, 6]),
    too_wide=too_wide,
    wide=wide.verdict,
    cells=sorted([part.x0[0], part.spread[0]] for part in wide.parts),
    van_der_pol=[safe.within_limits, unsafe.within_limits, safe.bounds[0, 1]],
    peak=max(x[1].max() for x in samples),
    falling=falling.verdict,
    burgers=[report.verdict, report.within_limits, report.bounds[0, 1]],
    sampled=sampled,
    mixed=[mixed.verdict, *(part.verdict for part in mixed.parts)],
    common=common.ball_radius,
)
