# %% [markdown]
# # 9. Trapping regions
#
# What can still be guaranteed when a model is driven by inputs, or when its equilibrium is
# unstable? Trajectories no longer converge, but they may be provably bounded.
#
# The paper treats unforced models at a stable equilibrium, and names the unstable case as an open
# problem. One inequality covers both gaps.

# %% tags=["parameters"]
lqg_dimensions = [3, 9, 15]  # test case 1
fhn_dimensions = [3, 9, 15]  # test case 2: multiples of 3
opinf_dimensions = [1, 2, 4, 6, 8, 9, 11]  # test case 3: at most 11
growth = 0.1  # the wake's linear growth rate, between 0 and 1
output_dir = "../figures"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table
from scipy.integrate import solve_ivp
from sketches import inner_shadow, refusal, side_legend

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_lqg, burgers_opinf, fitzhugh_nagumo, small
from qbstab.plot import PALETTE

plot.use_style()
BLUE = PALETTE["region"]

# %% [markdown]
# ## One equation
#
# Take $\dot x = -x + x^2 + u$, with any signal $|u(t)| \le \bar u$. At the distance $r = |x|$, the
# function $v = x^2$ obeys
#
# $$
# \dot v \le 2r\,(r^2 - r + \bar u).
# $$
#
# Close to the origin the input wins, and far away the quadratic term does. In between, the decay
# wins: $v$ falls between the roots $\tfrac12\big(1 \mp \sqrt{1 - 4\bar u}\big)$. So **a trajectory
# that starts within the outer root stays there, and approaches the set within the inner root**,
# whatever the input does. For $\bar u = 0.16$ the roots are 0.2 and 0.8.

# %%
scalar = qb.QBSystem(A=-1, H=1, B=1)
region = qb.trap(scalar, input_bound=0.16, center=0, P=1)
region

# %% tags=["hide-input"]
bounds, r = np.linspace(0.01, 0.249, 14), np.linspace(0, 1, 200)
shells = [qb.trap(scalar, bound, center=0, P=1) for bound in bounds]
runs = [qb.simulate(scalar, x0, 15, [0.16]) for x0 in (0, 0.5, 0.79, 0.81)]

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
left.fill_betweenx(
    r, 0, r - r**2, fc=(BLUE, 0.15), label=r"$\dot v < 0$, closed form"
)
left.plot(
    bounds, [shell.rho for shell in shells], "o", color=BLUE, label=r"$\rho$"
)
inner = [shell.rho_inner for shell in shells]
left.plot(
    bounds, inner, "o", color=BLUE, mfc="w", label=r"$\rho_\mathrm{inner}$"
)
left.set(
    xlabel=r"input bound $\bar u$", ylabel="$x$", xlim=(0, 0.27), ylim=(0, 1.1)
)
left.legend(loc="center left")
for run in runs:
    right.plot(
        run.t,
        run.x[0],
        color=PALETTE["failure" if run.blew_up else "run"],
        lw=1,
    )
right.axhline(region.rho, color=BLUE, label=r"$\rho$")
right.axhline(
    region.rho_inner, color=BLUE, ls=":", label=r"$\rho_\mathrm{inner}$"
)
right.set(xlabel="time $t$", title=r"trajectories for $u = \bar u = 0.16$")
_ = right.legend(loc="center right")

# %% [markdown]
# The proved radii (left) lie on the closed form. Here nothing is lost: under the constant input
# 0.16 both radii are equilibria (right). A start at 0.79 falls to 0.2, and one at 0.81 blows up.
#
# ## One inequality
#
# With $n$ states we argue in the same way. Choose any centre $x_c$ at which the Jacobian is
# Hurwitz. It need not be an equilibrium. Write the input as $u = u_0 + \delta u$, with a constant
# $u_0$ and $\|\delta u(t)\| \le \bar u$. Shift the model to $x_c$ and $u_0$
# ([notebook 1](01_quadratic_bilinear_systems.ipynb)), and go to the normal form
# ([notebook 3](03_optimised_radius.ipynb)), where $r = \|y\| = \sqrt v$. Then
#
# $$
# \dot v = -q(y) + C(y) + 2\,y^\top(d + \tilde B\,\delta u)
#   + 2\sum_i \delta u_i\,y^\top\tilde N_iy.
# $$
#
# The *drift* $d$ is what remains of $\dot x$ at the centre, $c$ included. We bound each term by a
# multiple of the decay $q(y)$.
#
# - The cubic term is at most $\alpha\,r\,q(y)$, as in [notebook 7](07_exact_radius.ipynb).
# - The bilinear term is at most $\nu\,\bar u\,q(y)$, where $\nu$ is the norm of the stacked
#   $\tilde N_i + \tilde N_i^\top$, scaled by $q$. It eats into the decay, and leaves
#   $\eta = 1 - \nu\bar u$.
# - Drift and input give at most $(\beta/r)\,q(y)$, with $\beta = \beta_d + \bar u\beta_B$.
#
# The last takes some care. For the drift we want $2\,y^\top d \le (\beta_d/r)\,q(y)$, which is
#
# $$
# 2\,\|y\|\,|d^\top y| \le \beta_d\,q(y).
# $$
#
# The crude way is to bound the left side by $2\|d\|\,r^2$, and $q(y)$ from below by
# $q_\mathrm{min}r^2$. That charges the whole drift to the slowest mode, even if it pushes on a fast
# one. To keep the directions, we would like a quadratic form on the left too, since the largest
# ratio of two quadratic forms is just an eigenvalue. What we have is a product of two lengths. But
# $2ab \le sa^2 + b^2/s$ for every $s > 0$, so
#
# $$
# 2\,\|y\|\,|d^\top y| \le y^\top\big(sI + dd^\top\!/s\big)\,y.
# $$
#
# Each $s$ thus gives a valid $\beta_d$, and we take the best. We shall do it by hand for the Lorenz
# system below. With $\tilde B$ in place of $d$, the same steps give $\beta_B$. In all,
#
# $$
# \dot v \le q(y)\,\Big(-\eta + \alpha r + \frac\beta r\Big).
# $$
#
# We call the last factor the *bracket*. It is negative between the two roots
#
# $$
# \rho_\mathrm{inner},\ \rho = \frac{\eta \mp \sqrt{\eta^2 - 4\alpha\beta}}{2\alpha}.
# $$
#
# Without forcing, these are 0 and the familiar $1/\alpha$. The idea comes from the
# [trapping regions](../docs/references.md#trapping-regions) of Galerkin flow models, where $v$ is
# the energy. We allow any ellipsoid, any quadratic term, and inputs.
#
# ## The largest input
#
# The roots meet when $\nu\bar u + 2\sqrt{\alpha\beta} = 1$. `max_input` solves this for $\bar u$.
# Our scalar model has $\alpha = 1$ and $\beta = \bar u$, which gives $1/4$. A bilinear term $xu$
# adds $\nu = 1$, and lowers that to $3 - 2\sqrt2 \approx 0.17$.

# %%
bilinear = qb.QBSystem(A=-1, H=1, B=1, N=1)
limits = [qb.max_input(system, center=0, P=1) for system in (scalar, bilinear)]
table([{"additive input": limits[0], "with the bilinear term": limits[1]}])

# %% [markdown]
# The guarantee covers every signal, even one that watches the state. Let us build such an
# adversary. As $\dot v$ is affine in $u$, the worst input has full size, and points along the
# gradient of $\dot v$ by $u$. We set it on a random model with four states, two inputs and bilinear
# terms, at 90% of the certified limit.

# %%
rng, base = np.random.default_rng(0), small.random_system(4)
forced = qb.QBSystem(
    base.A, base.H, B=rng.normal(size=(4, 2)), N=rng.normal(size=(2, 4, 4)) / 2
)
shell = qb.trap(forced, input_bound=0.9 * qb.max_input(forced))


def attacked(_, x):
    slope = np.array(
        [shell.v_dot(x, unit) for unit in np.eye(2)]
    ) - shell.v_dot(x)
    return forced.rhs(x, shell.input_bound * slope / np.linalg.norm(slope))


# %%
attacks, t = {}, np.linspace(0, 12, 200)
for index, e in enumerate(
    [shell.witness - shell.center, *rng.normal(size=(7, 4))]
):
    x0 = shell.center + 0.999 * e / shell.level(
        shell.center + e
    )  # just inside the boundary
    attacks[index] = shell.level(
        solve_ivp(attacked, (0, 12), x0, t_eval=t, rtol=1e-7).y
    )

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(7, 3.2))
ax.plot(t, np.transpose(list(attacks.values())), color=PALETTE["run"], lw=0.8)
ax.axhline(1, color=BLUE, label="edge of the region")
ax.axhline(
    shell.rho_inner / shell.rho,
    color=BLUE,
    ls=":",
    label="edge of the inner set",
)
ax.set(xlabel="time $t$", ylabel=r"level $\sqrt{v}\,/\,\rho$", ylim=(0, 1.08))
side_legend(ax)

# %% [markdown]
# No run leaves the region, and all end in the inner set.
#
# ## An unstable equilibrium: Lorenz
#
# $$
# \dot x_1 = 10\,(x_2 - x_1), \qquad \dot x_2 = 28x_1 - x_2 - x_1x_3, \qquad
# \dot x_3 = x_1x_2 - \tfrac83x_3.
# $$
#
# At this Rayleigh number, 28, no equilibrium is stable. `certify` says so.

# %%
lorenz = small.lorenz()
with refusal() as unstable:
    qb.certify(lorenz)

# %% [markdown]
# But moving the centre changes the linear part. At $(0, 0, 38)$ its symmetric part is
# $-\mathrm{diag}(10, 1, 8/3)$. With $P = I$ the cubic term vanishes, so $\alpha = 0$ and
# $\rho = \infty$. The price is a drift, and it gives the classical radius
#
# $$
# \rho_\mathrm{inner} = \frac\beta\eta = \frac{38\cdot 8/3}{2\sqrt{8/3 - 1}} \approx 39.25.
# $$
#
# We can get it from the bound on the drift. Here $d$ pushes on the third mode, and not on
# the slowest, so the crude bound is far too large.

# %%
q, d = 2 * np.array([10, 1, 8 / 3]), lorenz.rhs([0, 0, 38])
forms = [s * np.eye(3) + np.outer(d, d) / s for s in np.arange(1, 200, 0.1)]
beta = min(la.eigvalsh(form, np.diag(q))[-1] for form in forms)
crude = 2 * la.norm(d) / q.min()
table([{"crude": crude, "with the best s": beta}])

# %%
classical = qb.trap(lorenz, center=[0, 0, 38], P=np.eye(3))
classical

# %% [markdown]
# Without these hints, `trap` searches. It starts from the energy, and from any $P$ for which the
# cubic term vanishes. For each it looks for centres that make $Q$ definite. That is a convex
# problem, because $Q$ is affine in the centre. It then moves the centre and $P$ downhill, as in
# [notebook 8](08_choosing_lyapunov_function.ipynb), to shrink the ball around the inner set. It
# never gives up a $P$ with $\alpha = 0$. The search is local; its result is proved like any other.

# %%
found = qb.trap(lorenz)
choices = [
    {"choice": name, **{f"center_{i + 1}": x for i, x in enumerate(one.center)}}
    | {
        "rho_inner": one.rho_inner,
        "inner_ball": one.inner_ball_radius,
        "rho": one.rho,
    }
    for name, one in {"classical": classical, "searched": found}.items()
]
found

# %% tags=["hide-input"]
attractor = qb.simulate(lorenz, [1, 1, 20], np.linspace(0, 40, 12001)).x[
    :, 600:
]
visitor = qb.simulate(lorenz, [-10, 48, 75], np.linspace(0, 4, 2001)).x

figure, axes = plt.subplots(1, 2, figsize=(8.4, 4.9), sharey=True)
for i, ax in enumerate(axes):
    ax.fill(*inner_shadow(found, i, 2), fc=(BLUE, 0.12))
    ax.plot(
        *inner_shadow(found, i, 2),
        ":",
        color=BLUE,
        lw=2,
        label="inner set, searched",
    )
    ax.plot(
        *inner_shadow(classical, i, 2),
        ":",
        color=BLUE,
        lw=0.9,
        label="inner set, classical",
    )
    ax.plot(
        *attractor[[i, 2]], color=PALETTE["states"], lw=0.35, label="attractor"
    )
    path = visitor[[i, 2], :400]
    ax.plot(
        *path,
        "o-",
        markevery=[0],
        color=PALETTE["run"],
        lw=1.2,
        label="a start outside",
    )
    ax.set(
        xlabel=f"$x_{i + 1}$", aspect="equal", xlim=(-55, 55), ylim=(-15, 95)
    )
    ax.grid(False)
axes[0].set(ylabel="$x_3$")
figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=4
)
save_figure(figure, output_dir, "lorenz_trapping", choices)

# %% [markdown]
# Both views show the attractor inside the inner set, and a trajectory from outside falling into it.
# The search lowers the centre a little, and improves the classical 39.25 to less than 38.2. The
# ball must hold the equilibrium at the origin, about 36 from this centre, so it is nearly tight.
#
# ## A limit cycle: the mean-field wake
#
# Behind a cylinder, an oscillation $(x_1, x_2)$ grows at the rate $g$. It changes the mean flow
# $x_3$, which in turn damps it:
#
# $$
# \dot x_1 = gx_1 - x_2 - x_1x_3, \qquad \dot x_2 = x_1 + gx_2 - x_2x_3, \qquad
# \dot x_3 = -x_3 + x_1^2 + x_2^2.
# $$
#
# The origin is unstable, and the limit cycle is $x_1^2 + x_2^2 = x_3 = g$.

# %%
H = np.zeros((3, 3, 3))  # H[i, j, k] multiplies x_j x_k in equation i
H[0, 0, 2] = H[1, 1, 2] = -1
H[2, 0, 0] = H[2, 1, 1] = 1
wake = qb.QBSystem([[growth, -1, 0], [1, growth, 0], [0, 0, -1]], H)

trapped = qb.trap(wake)
trapped

# %% tags=["hide-input"]
size, t = np.sqrt(growth), np.linspace(0, 10 / growth, 3000)
starts = {
    "from the unstable origin": [0.03 * size, 0, 0],
    "from outside": [1.6 * size, 0, -size],
}
paths = {label: qb.simulate(wake, x0, t).x for label, x0 in starts.items()}

_, ax = plt.subplots(figsize=(7, 3.8))
ax.fill(
    *inner_shadow(trapped, 0, 2),
    fc=(BLUE, 0.12),
    ec=BLUE,
    ls=":",
    lw=2,
    label="inner set",
)
for (label, x), style in zip(paths.items(), ("-", "--"), strict=True):
    ax.plot(
        x[0],
        x[2],
        style,
        marker="o",
        markevery=[0],
        color=PALETTE["run"],
        lw=0.6,
        label=label,
    )
ax.plot(
    [-size, size],
    [growth, growth],
    color=PALETTE["cycle"],
    lw=3,
    label="the cycle, edge on",
)
ax.set(xlabel="$x_1$", ylabel="$x_3$", aspect="equal")
side_legend(ax)

# %% [markdown]
# Every trajectory is bounded, and approaches a ball of radius 0.332. The limit cycle itself has the
# radius $\sqrt{0.1} = 0.316$, so no ball could be more than 5% smaller. That the wake really
# oscillates is a stronger claim, which [notebook 13](13_limit_cycles.ipynb) proves.
#
# ## The paper's test cases and their inputs
#
# How large an input can we certify for each ROM, and how does that compare with the paper's own?
#
# - [Test case 1](04_burgers_lqg.ipynb) has no input signal. Our bound is on a disturbance added to
#   the feedback.
# - [Test case 2](05_fitzhugh_nagumo.ipynb) has the input $[u(t), 1]$: a pulse, and a constant.
# - [Test case 3](06_burgers_opinf.ipynb) is trained with $0 \le u < 1$, and tested with $u = 1$.

# %%
lqg = burgers_lqg.build()
fhn = fitzhugh_nagumo.build()
opinf = burgers_opinf.build()
pulse = max(np.linalg.norm(fhn.input(time)) for time in fhn.solution.t)

models = [
    ("Burgers, LQG", rom.closed_loop, rom.Sigma)
    for rom in map(lqg.rom, lqg_dimensions)
]
models += [("FitzHugh–Nagumo", fhn.rom(n).system, None) for n in fhn_dimensions]
models += [
    ("Burgers, OpInf", opinf.rom(n).system, None) for n in opinf_dimensions
]
applied = {
    "Burgers, LQG": None,
    "FitzHugh–Nagumo": pulse,
    "Burgers, OpInf": 1.0,
}

# %% [markdown]
# We keep the centre at the origin, as the paper does, and take $u_0 = 0$. `max_input` runs once
# with the paper's $P$, and once with $P$ chosen to make $\bar u$ large.

# %%
inputs = []
for case, system, Sigma in models:
    origin = np.zeros(system.n)
    P = qb.lyapunov_pair(system, P=Sigma).P  # Q = I without Sigma
    row = {"case": case, "n": system.n}
    row["paper's P"] = qb.max_input(system, P=P, center=origin)
    row["chosen P"] = qb.max_input(system, center=origin)
    inputs.append(
        row | {"covered": applied[case] and row["chosen P"] >= applied[case]}
    )
table(inputs, digits=3)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 3, figsize=(9.5, 3.4), sharey=True)
for ax, (case, peak) in zip(axes, applied.items(), strict=True):
    rows = [row for row in inputs if row["case"] == case]
    curves = {
        name: [row[name] for row in rows] for name in ("chosen P", "paper's P")
    }
    plot.radii(
        [row["n"] for row in rows], curves, colors=2 * [BLUE], ax=ax
    ).get_legend().remove()
    if peak:
        ax.axhline(
            peak, color=PALETTE["run"], lw=1, label="peak of the applied input"
        )
    ax.set(title=case, ylabel="")
axes[0].set(ylabel=r"certified input bound $\bar u$")
_ = axes[0].legend(*ax.get_legend_handles_labels(), loc="upper left")

# %% [markdown]
# - **Test case 1** tolerates a disturbance of a few hundredths, with the chosen $P$.
# - **Test case 2 is not covered** around the origin. The bound is below 0.05, and the input peaks
#   near 20. Even its constant part, 1, is far too large.
# - **Test case 3 is covered only for $n \ge 9$.** For $n \le 2$ no sound certificate could do it,
#   since these models blow up under $u = 1$.
#
# For the neuron there is one more thing to try. We move the constant into the nominal input $u_0$,
# so that $\bar u$ need only cover the pulse, and let the centre move. With three states this works.

# %%
neuron = qb.trap(fhn.rom(3).system, input_bound=pulse, u=[0, 1])
peak = np.linalg.norm(fhn.solution.x, axis=0).max()
holds_rest = neuron.contains(np.zeros(3))
row = {"holds the start": holds_rest, "inner ball": neuron.inner_ball_radius}
table([row | {"run's peak": peak}])

# %% [markdown]
# It proves boundedness and little else, since the ball around the inner set is many times the size
# of the trajectory. With six states the search fails, even with no pulse at all.

# %%
with refusal() as six_states:
    qb.trap(fhn.rom(6).system, u=[0, 1])

# %% [markdown]
# The neuron is bounded because of its cubic term. The lifted model has that term only while its
# third variable equals the square of its first, and an ellipsoid knows nothing of this relation.
#
# We have also asked for a great deal: one fixed ellipsoid, for *every* input of that size. The
# paper simulates just one. [Notebook 12](12_certified_runs.ipynb) lets the ellipsoid follow that
# run, and so certifies runs that are out of reach here.
#
# ## What we learned
#
# - One bracket, $-\eta + \alpha r + \beta/r$, covers inputs, constants and unstable equilibria.
#   Between its roots $v$ falls, for every input within $\bar u$.
# - It loses nothing on the scalar example. It traps the Lorenz attractor and the wake's limit cycle
#   from every initial state, with no hints.
# - Its conditions are only sufficient. It covers the input of test case 2 only for the smallest
#   model, and that of test case 3 only for the largest ones.
#
# ## Exercises
#
# **1.** Find the two radii of $\dot x = -2x + x^2 + u$ for $|u| \le 0.75$, and the largest input
# bound.

# %% tags=["solution"]
# The roots of r² − 2r + 0.75 are 0.5 and 1.5. They meet when ū = 1.
faster = qb.QBSystem(A=-2, H=1, B=1)
ring = qb.trap(faster, input_bound=0.75, center=0, P=1)
most = qb.max_input(faster, center=0, P=1)
table([{"inner": ring.rho_inner, "outer": ring.rho, "largest input": most}])

# %% [markdown]
# **2.** The input of $\dot x = -x + x^2 + u$ lies between $-0.5$ and $0.1$. No region admits $\bar
# u = 0.5$. Prove it bounded all the same.

# %% tags=["solution"]
# Only positive inputs are dangerous. Centre the range: u = −0.2 ± 0.3.
lopsided = qb.trap(scalar, input_bound=0.3, u=-0.2)
lopsided

# %% [markdown]
# **3.** For $P = I$, which centres $(0, 0, z)$ trap the Lorenz system? What happens near the ends
# of that range?

# %% tags=["solution"]
# Q is definite if its leading 2 × 2 block is: |38 − z| < 2√10 ≈ 6.32.
# Near the ends one mode hardly decays, and the inner set grows without bound.
edge = qb.trap(lorenz, center=[0, 0, 32], P=np.eye(3))
print(f"For z = 32 the inner ball is {edge.inner_ball_radius:.0f}.")

# %% [markdown]
# Next: [notebook 10](10_certified_learning.ipynb) asks for the guarantee while learning a model.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "09_trapping_regions",
    proved=[
        one.proved
        for one in (region, *shells, shell, classical, found, trapped, neuron)
    ],
    shells=[
        [one.input_bound, one.rho_inner, one.rho] for one in (region, *shells)
    ],
    runs=[None if run.blew_up else run.x[0, -1] for run in runs],
    limits=limits,
    attacks=[
        [one.max(), one[-1] * shell.rho / shell.rho_inner]
        for one in attacks.values()
    ],
    refusals=unstable + six_states,
    lorenz=[
        np.sqrt(found.v(x).max()) / found.rho_inner
        for x in (attractor, *visitor.T[[0, -1]])
    ],
    wake=[trapped.rho, trapped.inner_ball_radius],
    wake_ends=[
        np.sqrt(trapped.v(x[:, -1])) / trapped.rho_inner for x in paths.values()
    ],
    pulse=pulse,
    inputs=inputs,
    blow_up=[
        qb.simulate(opinf.rom(n).system, np.zeros(n), 1, [1]).blew_up
        for n in (1, 2)
    ],
    neuron=[holds_rest, neuron.inner_ball_radius / peak],
    beta=[crude, beta],
    exercises=[
        [ring.rho_inner, ring.rho, most],
        [lopsided.proved, edge.proved],
        edge.inner_ball_radius,
    ],
)
