# %% [markdown]
# # 12. Is my run certified?
#
# You have a model, a start $x_0$ and an input. The simulation looks fine. Is it? Does the true
# solution follow it, would a start nearby do the same, and what happens after the simulation ends?
#
# A region answers this only if the run begins inside it, and often it does not. Then we prove a
# *tube* around the run instead. This notebook builds one up from a single equation.

# %% tags=["parameters"]
lorenz_horizons = [1, 2, 4, 6, 8]
lqg_dimensions = [3, 5, 9, 21]  # test case 1
fhn_dimension = 6  # test case 2: a multiple of 3
opinf_dimensions = [2, 3, 5, 8, 11, 12]  # test case 3
output_dir = "../figures"

# %% tags=["hide-input"]
import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from companion import save_figure, save_numbers, table
from neuron_picture import neuron_picture
from sketches import hide_witnesses, refusal, shadow, side_legend

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_lqg, burgers_opinf, fitzhugh_nagumo, small
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## A good run outside its region
#
# The logistic equation $\dot x = x - x^2$ has the solution
#
# $$
# x(t) = \frac{1}{1 + (1/x_0 - 1)\,\mathrm e^{-t}},
# $$
#
# which converges to 1 from every $x_0 > 0$. Does the region around 1 know that of $x_0 = 3$? We ask
# for the *level* $\sqrt v/\rho$ of that state. Below 1 is inside.

# %%
logistic = qb.QBSystem(A=1, H=-1)
region = qb.certify(logistic, near=1)
print(f"The ball has the radius {region.ball_radius:.2f}.")
print(f"x0 = 3 has the level {region.level(3):.2f}.")

# %% [markdown]
# It does not, and no region could. An ellipsoid is symmetric about its centre. It must stop at the
# equilibrium 0 on the left, so it stops at 2 on the right.
#
# ## First remedy: shape the region
#
# With more states there is more freedom. By default $P$ makes the region's ball large. With
# `cover=`, it makes the level of your states small instead
# ([notebook 8](08_choosing_lyapunov_function.ipynb)). We try two starts of a two-state benchmark.

# %%
system, near, far = small.amato2(), [6, -2], [-10, 10]
default = qb.certify(system)
shaped = qb.certify(system, cover=near)
best_try = qb.certify(system, cover=far)

levels = [
    {
        "start": "near",
        "default": default.level(near),
        "with cover": shaped.level(near),
    },
    {
        "start": "far",
        "default": default.level(far),
        "with cover": best_try.level(far),
    },
]
table(levels, digits=3)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(7.6, 4))
shown = {"cover=near": shaped, "default": default}
plot.region_slice(
    shown, reach=(17, 12), resolution=121, colors=2 * ["region"], ax=ax
)
hide_witnesses(ax)
for name, start in {"near": near, "far": far}.items():
    x = qb.simulate(system, start, np.linspace(0, 1, 500)).x
    ax.plot(*x, "o-", color=PALETTE["run"], lw=1, markevery=[0])
    ax.annotate(name, start, xytext=(6, 4), textcoords="offset points")
ax.set(aspect="equal")
side_legend(ax)

# %% [markdown]
# The near start is now inside, and its run is certified for all time. The far one also converges,
# but the search finds no region that holds it. Note that `certify` then returns its best try, so
# always look at the level.
#
# ## Second remedy: move with the run
#
# A region measures the distance from a fixed point. Let us measure it from the simulated curve
# $\hat x(t)$ instead. For the logistic equation, the deviation $e = x - \hat x$ of any true
# solution obeys
#
# $$
# \dot e = (1 - 2\hat x)\,e \;-\; e^2 \;+\; d, \qquad d = \hat x - \hat x^2 - \dot{\hat x}.
# $$
#
# Nothing was dropped. There is a linear term, a quadratic one, and the *defect* $d$, by which the
# curve fails to solve the equation. Now put up two walls, at $e = \pm w(t)$. Suppose that at all
# times
#
# $$
# (1 - 2\hat x)\,w + w^2 + |d| < \dot w.
# $$
#
# The left side bounds how fast a solution on a wall moves outwards, and the right side is how fast
# the wall does. So no solution can cross. The space between the walls is a tube, and `certify_run`
# finds one. `width` is its radius at the end.

# %%
tube = qb.certify_run(logistic, x0=3, t_end=2, width=0.1)
tube

# %% [markdown]
# Here we can test that against the closed form.


# %%
def solution(x0, t):
    return 1 / (1 + (1 / x0 - 1) * np.exp(-t))


t = np.linspace(0, 2, 401)
true_error = abs(solution(3, t) - tube.center(t)[0]).max()
print(f"The curve is off by {true_error:.0e}.")
print(f"The proved bound is {tube.error:.0e}.")

# %% tags=["hide-input"]
ax = plot.tube_history(tube)
ax.get_lines()[0].set(label=r"the curve $\hat x$", lw=1.6)
edges = [solution(3 + side * tube.margin, t) for side in (-1, 1)]
ax.plot(t, edges[0], ":", t, edges[1], ":", color=PALETTE["run"])
ax.get_lines()[-1].set(label="true solutions from its edge")
ax.annotate("", (0, 3), (0, 3 + tube.margin), arrowprops={"arrowstyle": "<->"})
ax.annotate(
    "margin",
    (-0.07, 3 + tube.margin / 2),
    rotation=90,
    ha="center",
    va="center",
)
ax.set(ylabel="$x$", xlim=(-0.14, 2))
_ = ax.legend()

# %% [markdown]
# ## What a tube proves
#
# With $n$ states, the walls become an ellipsoid that moves and changes its shape:
#
# $$
# v = e^\top M(t)\,e \le 1, \qquad e = x - \hat x(t).
# $$
#
# The checker proves that $\dot v < 0$ wherever $v = 1$, at every time from 0 to $t_\mathrm{end}$.
# So **a true solution that is in the tube stays in it until $t_\mathrm{end}$.** In particular it
# does not blow up. Two numbers sum the tube up, and they answer different questions.
#
# - **`tube.margin`: how wrong may my start be?** Every start within this distance of $x_0$ is in
#   the tube. Its solution then stays within `tube.radius(t)` of the curve.
# - **`tube.error`: how wrong is my simulation?** The true solution from $x_0$ itself stays within
#   this distance of the curve.
#
# The error comes from the same argument: $v$ also falls on a far thinner tube inside, until the
# defect matters. Nothing is assumed of the integrator. A poor curve has a large defect, and gets a
# large error or no tube.
#
# Three things are *not* claimed. A start beyond the margin need not misbehave. The tube says
# nothing after $t_\mathrm{end}$. And it is about this model, not about the physics behind it. The
# [manual](../docs/certificates.md#what-a-tube-proves) has the claim in full.
#
# ## For all time
#
# The limit in time can be lifted. Follow the run until it is deep inside a proved region, and let
# the checker prove that the last ellipsoid lies in that region. Ask for this with `t_end=np.inf`.
# Here is the far start, which no region held.

# %%
forever = qb.certify_run(system, far, t_end=np.inf)
forever

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(7.2, 4.2))
plot.tube_plane(forever, (0, 1), ax=ax).set(aspect="equal")
for end, style, name in (
    (0, ":", "first ellipsoid"),
    (-1, "--", "last ellipsoid"),
):
    outline = shadow(forever.curve[end], forever.P[end], 0, 1)
    ax.plot(*outline, style, color="k", lw=1, label=name)
side_legend(ax)

# %% [markdown]
# It is a relay. The tube carries every start within the margin into the region, `forever.then`, and
# the region takes it to the equilibrium. Any region will do, so this is the cheap one for $Q = I$.
#
# ## Inputs
#
# Take $\dot x = -x + x^2 + u$ with $u = 0.4\sin t$. No region can hold for all inputs of that size,
# because a constant above $1/4$ makes every solution blow up
# ([notebook 9](09_trapping_regions.ipynb)). A tube knows *when* the input is large. It stores an
# input $\hat u(t)$, and holds for every signal within `input_bound` of it.

# %%
driven = qb.QBSystem(A=-1, H=1, B=1)
forced = qb.certify_run(
    driven, 0, t_end=20, u=lambda t: 0.4 * np.sin(t), input_bound=0.01
)
forced

# %% [markdown]
# The error is now far larger, since it covers all those inputs. Let us attack the tube: we start on
# its upper edge, and push upwards as hard as the bound allows.

# %%
times = np.linspace(0, 20, 801)
pushed = qb.simulate(
    driven, forced.margin, times, lambda t: 0.4 * np.sin(t) + 0.01
)

ax = plot.tube_history(forced)
ax.plot(
    pushed.t,
    pushed.x[0],
    ":",
    color=PALETTE["run"],
    label="from the edge, pushed",
)
ax.set(ylabel="$x$", ylim=(-1, 1.3))
_ = ax.legend(ncols=3, loc="upper center")

# %% [markdown]
# The run stays inside. The tube narrows at the end only because it has to finish in a small ball.
#
# ### The one step that is not proved
#
# Nobody can prove anything about a Python function by calling it. The proof is about the stored
# polynomial $\hat u$. To connect the two, `certify_run` fits $\hat u$ to your function, *samples*
# the misfit, and adds a multiple of it to the bound. That serves for a smooth input. But a spike
# that lasts less than [about 0.1% of the horizon](../docs/runs.md#inputs) can slip between the
# samples.


# %%
def spiky(t):
    return 0.4 * np.sin(t) + (1e6 if abs(t - 7.3) < 1e-6 else 0)


fooled = qb.certify_run(driven, 0, t_end=20, u=spiky)
print(f"At t = 7.3 the function is {spiky(7.3):.0f}.")
print(f"The stored input is {fooled.input(7.3)[0]:.2f}.")

# %% [markdown]
# This tube is a true statement about its stored input, which is not the one we meant. If your input
# has such features, pass it as a table, `u=(times, samples)`. Straight lines join the samples, and
# no function has to be probed.
#
# ## How a tube is found
#
# Write $\tilde A(t)$ for the Jacobian along the curve, and take $E = I$ and no inputs for brevity.
# As in the scalar case, the expansion is exact:
#
# $$
# \dot v = -e^\top Q(t)\,e + 2\,e^\top M\,H(e\otimes e) + 2\,e^\top M d,
# \qquad Q = -\big(\dot M + \tilde A^\top M + M\tilde A\big).
# $$
#
# This is the $\dot v$ of a trapping region, with the defect as its drift. The one new term is
# $\dot M$, and it changes everything: $Q$ can be positive even where $\tilde A$ is unstable, if the
# tube widens fast enough. So we *choose* $Q = \theta(t)\,W + \sigma M$, and solve for $M$ backward
# from the last ellipsoid:
#
# $$
# -\dot M = \tilde A^\top M + M\tilde A + \theta(t)\,W + \sigma M.
# $$
#
# Here $W$ is the norm, and $\sigma$ a small constant rate. The weight $\theta$ buys decay at the
# price of width, so at each time we take just enough to outweigh the other two terms. Whatever
# ellipsoid arrives at $t = 0$ gives the margin.
#
# ## How it is checked
#
# None of that is trusted. The tube is stored in *pieces*, on each of which $\hat x$, $\hat u$ and
# $M$ are polynomials in time. On a piece, the checker takes coordinates $y$ in which, halfway
# through it, $v = \|y\|^2 = r^2$ and $e^\top Qe = q(y) = \sum_i q_iy_i^2$. It then bounds the three
# terms of $\dot v$ as in [notebook 9](09_trapping_regions.ipynb):
#
# $$
# \dot v \le q(y)\,\big(-\eta + \alpha r + \beta/r\big).
# $$
#
# Here $\eta$ is the least share of that decay which is left at any time of the piece. $\alpha$
# bounds the quadratic term of the model, and $\beta$ the defect and the inputs. This *bracket* must
# be negative on the wall, where $r$ is near 1.
#
# How can it cover every time, and not just samples? The polynomials are stored in Bernstein form,
# so each is at all times a weighted mean of its few coefficients. The worst coefficient therefore
# bounds $\eta$, $\alpha$ or $\beta$ on the whole piece. If the bracket is not negative, the piece
# is halved. Neighbours share their end coefficients, so there is no gap at a joint. All of this
# runs in the enclosures of [notebook 7](07_exact_radius.ipynb).
#
# Control engineers call such a set a *funnel*, and usually find it by sums of squares
# (see [Tedrake 2024](../docs/references.md#tedrake-2024)).
# Our models are simple enough for matrix norms, and so we need no semidefinite program.
# [Validated integrators](../docs/references.md#validated-integration) also bound a simulation's
# error. They carry a given set forward, as [notebook 15](15_many_runs.ipynb) does. Here we work
# backward, and find the set.
#
# ## When the run blows up
#
# $\dot x = x^2$ from $x_0 = 1$ has the solution $1/(1 - t)$. No tube can reach $t = 2$.

# %%
with refusal() as blow_up:
    qb.certify_run(qb.QBSystem(A=0, H=1), x0=1, t_end=2)

# %% [markdown]
# The time of the blow-up comes from the simulation. That the solution exists until shortly before
# is proved.
#
# ## When the run is chaotic
#
# On the Lorenz attractor, neighbours drift apart exponentially. A tube that ends at a given width
# must then begin exponentially thin.

# %%
lorenz = {
    t_end: qb.certify_run(small.lorenz(), [-8, 7, 27], t_end)
    for t_end in lorenz_horizons
}
margins, errors = (
    [getattr(one, name) for one in lorenz.values()]
    for name in ("margin", "error")
)

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(9.2, 3.6))
plot.tube_plane(lorenz[max(lorenz)], (0, 2), ax=left).legend(loc="upper center")
right.semilogy(
    lorenz_horizons, margins, "o-", color=PALETTE["tube"], label="margin"
)
right.semilogy(
    lorenz_horizons,
    errors,
    "s--",
    color=PALETTE["tube"],
    mfc="w",
    label="error",
)
right.set(xlabel=r"horizon $t_\mathrm{end}$", ylabel="distance")
_ = right.legend()

# %% [markdown]
# The margin falls, and the error rises, by orders of magnitude. They may cross, as the margin is a
# distance at the start and the error one at the worst time. At some horizon the tube's beginning
# gets too thin for the defect, and `certify_run` reports how far it can reach. That limit is real:
# no simulation in double precision follows a chaotic solution for long. That the run stays
# *bounded* for ever is another claim, which `trap` proves in notebook 9.
#
# ## The paper's simulations
#
# The paper simulates each of its test cases, but its regions do not cover those runs. Tubes do.
#
# ### Test case 1: the bump comes to rest
#
# [The closed loop](04_burgers_lqg.ipynb) starts from a bump, and we measure in the $L^2$ norm of
# the flow. We set the paper's region beside a tube.

# %%
lqg, first = burgers_lqg.build(), {}
for n in lqg_dimensions:
    rom = lqg.rom(n)
    x0, W = rom.projector @ lqg.initial_state, rom.C.T @ rom.C
    papers = qb.certify(rom.closed_loop, P=rom.Sigma, method="paper")
    run = qb.certify_run(rom.closed_loop, x0, np.inf, norm=W)
    first[n] = {"level in the paper's region": papers.level(x0)}
    first[n] |= {"margin": run.margin, "error bound": run.error}
    first[n] |= {"ends at rest": not run.then.center.any()}
table([{"n": n} | row for n, row in first.items()], digits=3)

# %% [markdown]
# The bump lies outside the region of Theorem 4.1, and ever farther as $n$ grows. Yet each of these
# models is proved to bring it to rest, and with it every flow within the margin.
#
# ### Test case 3: some settle, and some blow up
#
# [The learned models](06_burgers_opinf.ipynb) start from rest, under $u = 1$.

# %%
opinf, settled = burgers_opinf.build(), {}
for n in opinf_dimensions:
    learned, rest = opinf.rom(n).system, np.zeros(n)
    with refusal(f"n = {n}"):
        settled[n] = qb.certify_run(learned, rest, np.inf, u=[1])

# %% tags=["hide-input"]
third = []
for n, run in settled.items():
    x = np.c_[run.center(run.times), run.then.center]
    sizes = np.linalg.norm(x, axis=0)
    third.append({"n": n, "margin": run.margin, "final norm": sizes[-1]})
    third[-1]["largest norm"] = sizes.max()
table(third, digits=2)

# %% [markdown]
# The models with 2 and 12 states blow up. The others are proved to settle. Their margins look tiny,
# but so is the flow, whose norm stays below $7\times10^{-4}$.
#
# Note the model with three states. It shoots up to over a hundred times that, and comes back. The
# fixed time step behind the paper's Figure 3 does not survive the excursion, so that blow-up
# belongs to the time stepping. The tube proves that the differential equation has none. The model
# is useless all the same: a proof vouches for stability, not for accuracy.
#
# ### Test case 2: the neuron fires for ever
#
# [The neuron](05_fitzhugh_nagumo.ipynb) starts at rest, and a pulse of current sets it firing. It
# never settles, so its tube has no region to end in. It ends in a *closed* tube instead, a ring
# that no run can leave. [Notebook 13](13_limit_cycles.ipynb) explains those. The call is the same.

# %%
fhn = fitzhugh_nagumo.build()
neuron = fhn.rom(fhn_dimension).system
firing = qb.certify_run(neuron, np.zeros(neuron.n), np.inf, u=fhn.input)
firing

# %% tags=["hide-input"]
spiking = qb.simulate(neuron, np.zeros(neuron.n), fhn.solution.t, fhn.input)
save_figure(neuron_picture(firing, spiking), output_dir, "neuron_tube")

# %% [markdown]
# **Left:** the pulse drives the neuron round a wide first spike, and its green tube then slips
# inside the purple one. **Right:** the same run against time. Up to the hand-over the tube says
# where the neuron is at each moment. After it, the closed tube says that it stays near the cycle
# and goes round. The bands are the ellipsoids' shadows.
#
# ## Saving and verifying
#
# A tube goes to one file, with the model and the region that it ends in. Loading it redoes the
# whole proof, as `qbstab verify` does on the [command line](../docs/command-line.md).

# %%
with tempfile.TemporaryDirectory() as folder:
    forever.save(Path(folder, "run.npz"))
    loaded = qb.load_region(Path(folder, "run.npz"))
loaded.proved

# %% [markdown]
# Let us claim more than was proved, in three ways.

# %%
bent = np.array(forever.curve)
bent[len(bent) // 2] += 1
changes = {
    "margin 1% larger": {"margin": 1.01 * forever.margin},
    "one coefficient of the curve moved": {"curve": bent},
    "a smaller region at the end": {
        "then": replace(default, rho=default.rho / 9, ball_radius=0)
    },
}
verdicts = {
    name: replace(forever, **change).verify()
    for name, change in changes.items()
}
table(
    [{"change": name, "proof holds": holds} for name, holds in verdicts.items()]
)

# %% [markdown]
# ## The one call
#
# You need not choose among these tools. `assess` simulates, sees where the run goes, tries the
# cheapest claim first, and reports the strongest one that it proves.

# %%
report = qb.assess(system, x0=far)
print(report)

# %% [markdown]
# `report.verdict` is one word, and `report.claim` is the region or tube behind it.
#
# | Verdict | What is proved of the run |
# |---|---|
# | `converges` | It approaches an equilibrium, or a tiny ball around it if no float is one |
# | `cycles` | It ends in a closed tube, and goes round it for ever |
# | `bounded` | It stays in a trapping region for ever |
# | `finite_time` | It stays in a tube up to $t_\mathrm{end}$ |
# | `not_certified` | Nothing. The report says what was tried |
#
# ## What we learned
#
# - A region certifies a run only if the start has a level below 1. `cover=` shapes it to that end.
# - A tube is an ellipsoid that moves with the simulation, and that no true solution can leave. Its
#   *margin* is how far the start may be off, and its *error* is how far the simulation can be.
# - It holds for every input near a stored one. That a Python function is near it is only sampled.
# - A tube that ends inside a region certifies the run for all time. On a run that blows up or is
#   chaotic, it reaches only so far, and says how far.
#
# ## Exercises
#
# **1.** The logistic equation converges to 1 from $x_0 = 0.01$ too. How large can the margin be at
# most? Find a tube for all time.

# %% tags=["solution"]
# At most 0.01, since the start 0 stays where it is.
seedling = qb.certify_run(logistic, x0=0.01, t_end=np.inf)
print(f"{seedling.margin:.4f}")

# %% [markdown]
# **2.** Give the spike that fooled us as a table. What does `certify_run` say then?

# %% tags=["solution"]
# The spike lifts x by about 1, which is over the edge. Now it is seen.
knots = np.sort([*np.linspace(0, 20, 41), 7.3 - 1e-6, 7.3, 7.3 + 1e-6])
samples = [
    [spiky(time) if time == 7.3 else 0.4 * np.sin(time) for time in knots]
]
with refusal() as seen:
    qb.certify_run(driven, 0, t_end=20, u=(knots, samples))

# %% [markdown]
# Next: [notebook 13](13_limit_cycles.ipynb) certifies runs that oscillate for ever.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "12_certified_runs",
    logistic=[region.ball_radius, region.level(3)],
    levels=levels,
    errors=[true_error, tube.error],
    edge_levels=[tube.level(edge[None], t).max() for edge in edges],
    forever=[
        forever.margin,
        forever.then.rho_inner,
        forever.proved,
        loaded.proved,
    ],
    forced=[
        forced.error,
        forced.input_bound,
        forced.level(pushed.x, pushed.t).max(),
    ],
    fooled=[fooled.input(7.3)[0], fooled.input_bound],
    blow_up=blow_up,
    lorenz={"margins": margins, "errors": errors},
    first=first,
    third=third,
    firing=[firing.proved, firing.then.period],
    verdicts=list(verdicts.values()),
    verdict=report.verdict,
    exercises=[seedling.margin, seen],
)
