# %% [markdown]
# # 5. A FitzHugh–Nagumo neuron, reduced by POD
#
# A cubic model of a firing neuron becomes quadratic with one more variable. What does a stability
# radius say about a model that is meant to oscillate?
#
# This is test case 2, from Section 5.2 of [the paper](../docs/references.md#kramer-2020), which
# follows Benner and Breiten, and Kramer and Willcox. We recompute its Figure 2.
# The exact radius and the study of the inputs are ours.

# %% tags=["parameters"]
dimensions = [3, 6, 9, 12, 15, 18, 21]  # multiples of 3, for 3 variables
nodes = 200  # grid points for each variable
quadratic_coefficient = 1.1  # a below; the paper prints 0.1
output_dir = "../figures"

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table
from paper_cases import Radii, changes, span, statement

import qbstab as qb
from qbstab import paper, plot
from qbstab.cases import fitzhugh_nagumo

plot.use_style()
dimensions = sorted(dimensions)

# %% [markdown]
# ## The model
#
# The neuron has a voltage $\phi$ and a recovery variable $\psi$ on $0 \le \xi \le 0.1$. (The paper
# calls them $v$ and $w$.) With $\varepsilon = 0.015$,
#
# $$
# \begin{aligned}
# \varepsilon\phi_t &= \varepsilon^2\phi_{\xi\xi} - \phi^3 + a\phi^2 - 0.1\phi - \psi + 0.05, \\
# \psi_t &= 0.5\phi - 2\psi + 0.05.
# \end{aligned}
# $$
#
# It starts at rest. A pulse of current enters at the left end,
# $-\phi_\xi(0, t) = 5\times10^4\,t^3e^{-15t}$, and nothing flows through the right end. (The paper
# prints the opposite sign here, but its input matrix has ours.)
#
# The *lifting* $\zeta = \phi^2$ removes the cubic term. It turns $\phi^3$ into $\phi\zeta$, and the
# chain rule gives
#
# $$
# \varepsilon\zeta_t = 2\big(\varepsilon^2\phi\phi_{\xi\xi} - \zeta^2 + a\phi\zeta - 0.1\zeta
#   - \phi\psi + 0.05\phi\big).
# $$
#
# The factor $\varepsilon$ on the left is missing as printed. Finite differences then give a
# quadratic-bilinear system for $x = [\phi; \psi; \zeta]$ with $E = \varepsilon I$. It has **two
# inputs**: the pulse, and a constant 1 that carries all the terms with 0.05.

# %%
case = fitzhugh_nagumo.build(
    nodes=nodes, quadratic_coefficient=quadratic_coefficient
)
times, X = case.solution.t, case.solution.x
case.system

# %% [markdown]
# The paper prints $a = 0.1$. The usual cubic $\phi(\phi - 0.1)(1 - \phi)$ has $a = 1.1$. We
# simulate both.

# %%
printed_case = fitzhugh_nagumo.build(nodes=nodes, quadratic_coefficient=0.1)
as_printed = printed_case.solution.x

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(
    1, 2, figsize=(9, 3.3), width_ratios=(3, 2)
)
for x, a, dashes in ((X, quadratic_coefficient, "-"), (as_printed, 0.1, "--")):
    left.plot(
        times,
        x[0],
        dashes,
        color=plot.PALETTE["run"],
        lw=1,
        label=f"$a = {a:g}$",
    )
    right.plot(x[0], x[nodes], dashes, color=plot.PALETTE["run"], lw=1)
left.set(xlabel="time $t$", ylabel=r"voltage $\phi$ at $\xi = 0$")
right.set(
    xlabel=r"voltage $\phi$ at $\xi = 0$",
    ylabel=r"recovery $\psi$ at $\xi = 0$",
)
_ = left.legend(loc="upper right", ncols=2)

# %% [markdown]
# With $a = 1.1$ the neuron keeps firing long after the pulse, on the limit cycle seen on the right.
# With $a = 0.1$ it answers the pulse once and comes to rest. The paper describes a spiking neuron,
# so we take 1.1.
#
# ## Proper orthogonal decomposition
#
# Proper orthogonal decomposition (POD) finds the few shapes that make up most of a run. We keep a
# snapshot every 0.1 time units, 120 in all, as the columns of one matrix for each of $\phi$, $\psi$
# and $\zeta$. Its left singular vectors are that variable's *modes*, and its singular values say
# how much of the run each one carries.

# %%
snapshots = np.split(X[:, 10::10], 3)
modes, sigma, _ = np.linalg.svd(snapshots, full_matrices=False)
modes.shape  # variables, nodes, modes

# %% [markdown]
# Each variable gets its first $n/3$ modes. Together they form a block-diagonal, orthonormal basis
# $V$. Put $x \approx Vx_r$ into the model, and multiply by $V^\top$: this is *Galerkin projection*.
# The reduced matrices are $V^\top EV$, $V^\top AV$, $V^\top H(V\otimes V)$, $V^\top N_iV$ and
# $V^\top B$.

# %%
if any(n % 3 for n in dimensions):
    raise ValueError("Each dimension must be a multiple of 3.")
V = {n: la.block_diag(*modes[:, :, : n // 3]) for n in dimensions}
roms = {n: case.system.projected(V[n]) for n in dimensions}
roms[dimensions[0]]

# %% [markdown]
# (Later notebooks get the same models from `case.rom(n)`.) To test each one we run it with the same
# inputs, and compare $Vx_r$ with the full run. The error is the root of the summed squares, over
# all nodes and times, relative to that of the run.

# %%
runs, errors = {}, dict.fromkeys(dimensions, np.inf)
for n, rom in roms.items():
    runs[n] = qb.simulate(rom, np.zeros(n), times, u=case.input)
    if not runs[n].blew_up:
        errors[n] = la.norm(V[n] @ runs[n].x - X) / la.norm(X)
table([{"$n$": n, "relative error": f"{errors[n]:.1e}"} for n in dimensions])

# %% [markdown]
# Three states already follow the neuron to 4%. With 21 the error is below $10^{-5}$.
#
# ## The radii
#
# As in the paper, we take $Q = I$ and the equilibrium at the origin. The origin is an equilibrium
# only when **both inputs are off**, the constant one included. So that is the neuron that every
# radius here describes.
#
# The basis is orthonormal, so the ball is in the Euclidean norm of all nodal values.

# %%
analytic, optimised, exact = {}, {}, {}
for n, rom in roms.items():
    analytic[n] = paper.analytic_radius(rom, Q=np.eye(n))
    optimised[n] = qb.certify(rom, Q=np.eye(n), method="paper")
    exact[n] = qb.certify(rom, Q=np.eye(n))
radii = Radii(dimensions, analytic, optimised, exact)
radii.table()

# %% [markdown]
# Up to $n = 9$ the paper radius already meets "upper", so it is exact. At $n = 12$ the exact radius
# is over 10% larger. The ball shrinks with $n$ as the radii do, so the decline is not an effect of
# scaling.
#
# The analytic radius is cheap enough for the full model too.

# %%
full_order = paper.analytic_radius(case.system, Q=np.eye(case.system.n))
print(f"{full_order:.3e}")

# %% [markdown]
# ## Figure 2

# %% tags=["hide-input"]
names = (r"$\phi$", r"$\psi$", r"$\zeta$")
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
for values, name, style in zip(
    sigma[:, :20], names, ("ko-", "ks--", "k^:"), strict=True
):
    left.semilogy(
        np.arange(len(values)) + 1,
        values,
        style,
        mfc="none",
        lw=0.8,
        label=name,
    )
left.set(
    xlabel="index $i$",
    ylabel=r"singular value $\sigma_i$",
    xticks=range(2, 21, 2),
)
left.legend(title="snapshots of")
radii.draw(right)
right.axhline(
    full_order,
    color=plot.PALETTE["analytic"],
    ls=":",
    label="analytic, full order",
)
right.legend(loc="center right")
rows = [{"n": n, **radii.row(n), "error": errors[n]} for n in dimensions]
save_figure(figure, output_dir, "fig2_fitzhugh_nagumo", rows)

# %% [markdown]
# **Left:** the singular values fall by over eleven orders of magnitude in twelve modes, and soon
# after reach the level of rounding. **Right:** the analytic radius approaches that of the full
# model from above. The paper and exact radii are more than four orders of magnitude larger, and
# fall slowly.
#
# ## The paper's statements
#
# Here $\rho^*$ is the paper radius, and the last column is computed as in
# [notebook 4](04_burgers_lqg.ipynb).

# %% tags=["hide-input"]
swing, printed_swing = np.ptp(X[0, times > 6]), np.ptp(as_printed[0, times > 6])
orders = [np.log10(radii.paper[n] / analytic[n]) for n in dimensions]
plateau = [radii.paper[n] for n in dimensions if n >= 6]
drops = np.log10(sigma[:, 0] / sigma[:, :12].min(axis=1))
ratios = [radius / full_order for radius in analytic.values()]
statements = [
    statement(
        "The spiking neuron has the coefficient $a = 0.1$",
        f"after t = 6 the voltage swings by {printed_swing:.2f}, "
        f"against {swing:.2f} for a = {quadratic_coefficient:g}",
        [printed_swing > 0.1],
    ),
    statement(
        "The singular values drop steeply until the 12th",
        f"by {span(drops, '.1f')} orders of magnitude",
        drops > 6,
    ),
    statement(
        "Up to there, more modes should give a more accurate model",
        f"each step multiplies the error by {span(changes(errors), '.1f')}",
        [change < 1 for change in changes(errors)],
    ),
    statement(
        r"$\rho^*$ is roughly three orders above the analytic radius",
        f"{span(orders, '.1f')} orders",
        [2.5 < order < 3.5 for order in orders],
    ),
    statement(
        r"$\rho^*$ stays about the same after six modes",
        f"from n = 6 on it takes the values {span(plateau, '.2g')}",
        [0.5 < radius / plateau[0] < 2 for radius in plateau[1:]],
    ),
    statement(
        "The full model's analytic radius is 2.27e-06",
        f"{full_order:.2e}",
        [np.isclose(full_order, 2.27e-6, rtol=0.01, atol=0)],
    ),
    statement(
        "The reduced models' analytic radii are of its order of magnitude",
        f"{span(ratios, '.1f')} times as large",
        [abs(np.log10(ratio)) < 1 for ratio in ratios],
    ),
]
table(statements)

# %% [markdown]
# Optimisation gains even more than the paper reports. The paper radius is not quite flat: it falls
# by a factor of over four across the figure. If "six modes" means six for each variable, $n = 18$,
# only one step remains, and that loses under 30%.
#
# The full-order radius has the printed order of magnitude but not its digits. It depends on
# $\|H\|$, and so on details of the lifting that the text leaves open. From $n = 6$ on, the reduced
# models are within a factor of five of it.
#
# ## Is the firing neuron inside the region?
#
# We follow the level $\sqrt v/\rho$ in the largest model's exact region: along the paper's run, and
# with both inputs off from just inside the region.

# %%
largest = dimensions[-1]
system, region = roms[largest], exact[largest]
quiet = qb.simulate(system, 0.99 * region.witness, times, rtol=1e-10)

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(8, 3.4))
firing, color = runs[largest], plot.PALETTE
ax.semilogy(
    firing.t,
    region.level(firing.x),
    color=color["failure"],
    label="both inputs on",
)
ax.semilogy(
    quiet.t,
    region.level(quiet.x),
    "--",
    color=color["run"],
    label="both inputs off",
)
ax.axhspan(0, 1, color=color["region"], alpha=0.15, lw=0, label="exact region")
ax.set(xlabel="time $t$", ylabel=r"level $\sqrt{v}\,/\,\rho$", ylim=(1e-3, 1e3))
_ = ax.legend(loc="lower right")

# %% [markdown]
# With the inputs off the state decays, as proved. The firing neuron leaves the region within 0.05
# time units and never comes back; the same holds for every $n$. At its peak it is over 500 times
# the size of the largest model's ball. So the radius is a true statement about a different regime
# from the one the model was built for.
#
# Could we move the region? With the constant input on, the equilibrium is uniform in space, and for
# $a = 1.1$ it is $(\phi, \psi, \zeta) = (0.1, 0.05, 0.01)$. Is it stable?

# %%
uniform = np.repeat([0.1, 0.05, 0.01], nodes)
near = V[largest].T @ uniform
steady = system.equilibrium(near=near, u=[0, 1])
eigenvalues = la.eigvals(system.jacobian(steady, u=[0, 1]))
print(f"rightmost eigenvalue: {max(eigenvalues, key=np.real):.2f}")

# %% [markdown]
# **This equilibrium is unstable.** That is why the neuron fires, and no region of attraction exists
# around it. (A proof that the neuron keeps firing needs a set that goes round with it, as in
# [notebook 12](12_certified_runs.ipynb).)

# %% [markdown]
# ## What we learned
#
# - Lifting makes the cubic neuron quadratic-bilinear, and a few POD modes reproduce its firing. We
#   need $a = 1.1$ for that; see [where we differ from the printed paper](../docs/differences.md).
# - Optimisation gains over four orders of magnitude on the analytic radius.
# - The radii describe a neuron without input. The simulated one circles an unstable equilibrium,
#   far outside the region.
#
# ## Exercises
#
# **1.** How much of the snapshots does the smallest basis miss? Find
# $\lVert X - VV^\top X\rVert$, in the root of the summed squares, from the singular values alone.

# %% tags=["solution"]
# Each mode that is left out contributes its singular value.
n, kept = dimensions[0], np.vstack(snapshots)
missed = [la.norm(kept - V[n] @ V[n].T @ kept), la.norm(sigma[:, n // 3 :])]
print(np.round(missed, 6))

# %% [markdown]
# **2.** Here $E = 0.015\,I$, so fault 2 of [notebook 3](03_optimised_radius.ipynb) matters. What
# radius would $J$ give if it were built from $P_f$, as printed? Find a state in that region at
# which $v$ grows.

# %% tags=["solution"]
# J would be 0.015 times ours, and the radius 67 times as large. Twice the
# witness lies well inside that, and beyond the witness v' is positive.
false_radius, beyond = optimised[n].rho / 0.015, 2 * exact[n].witness
false_level = np.sqrt(exact[n].v(beyond)) / false_radius
slope = exact[n].v_dot(beyond)
print(f"at the level {false_level:.2f}, v' = {slope:.1f}")

# %% [markdown]
# Next: [notebook 6](06_burgers_opinf.ipynb) certifies models that were learned from data.

# %% tags=["remove-cell"]
rates = np.split(case.system.rhs(X[:, 20], case.input(times[20])), 3)
save_numbers(
    output_dir,
    "05_fitzhugh_nagumo",
    radii=vars(radii),
    inputs=[each.u for each in exact.values()],
    chain_rule=np.abs(rates[2] - 2 * X[:nodes, 20] * rates[0]).max(),
    swings=[swing, printed_swing],
    errors=errors,
    full_order=full_order,
    sigma=sigma[:, :16],
    verdicts=[row["agrees"] for row in statements],
    quiet=region.level(quiet.x).max(),
    least_level={
        n: exact[n].level(r.x)[r.t > 0.05].min(initial=np.inf)
        for n, r in runs.items()
    },
    peak=la.norm(X, axis=0).max(),
    uniform_drift=np.abs(case.system.rhs(uniform, [0, 1])).max(),
    steady_offset=np.abs(V[largest] @ steady - uniform).max(),
    growth=eigenvalues.real.max(),
    reduced_rates={
        n: (V[n] @ roms[n].rhs(V[n].T @ X[:, 20], [3, 1]))[::100]
        for n in dimensions
    },
    exercises=[missed, false_level, slope],
)
