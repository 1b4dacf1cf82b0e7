# %% [markdown]
# # 4. Burgers flow, reduced by LQG balancing
#
# As a reduced model gains states, does its certified region grow or shrink? And does it hold the
# flow that the model was built for?
#
# This is test case 1, from Section 5.1 of [the paper](../docs/references.md#kramer-2020), which
# takes the flow from Borggaard and Zietsman.
# We recompute its Figure 1. The closed loop and the exact radius are ours.

# %% tags=["parameters"]
dimensions = [3, 5, 7, 9, 11, 13, 15, 17, 19, 21]  # odd: modes come in pairs
nodes = 101  # finite elements
viscosity = 1e-3
inputs = 3  # equal stretches of the domain, each with its own forcing
output_dir = "../figures"

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table
from paper_cases import Radii, changes, span, statement

import qbstab as qb
from qbstab import paper, plot
from qbstab.cases import burgers_lqg

plot.use_style()
dimensions = sorted(dimensions)

# %% [markdown]
# ## The model
#
# The velocity $\phi(\xi, t)$ on the periodic interval $0 \le \xi \le 1$ obeys Burgers' equation,
#
# $$
# \phi_t = \varepsilon\phi_{\xi\xi} - \tfrac12(\phi^2)_\xi + \sum_{k=1}^m \chi_k(\xi)\,u_k(t).
# $$
#
# The function $\chi_k$ is 1 on the $k$-th of $m$ equal stretches, and 0 elsewhere. The viscosity
# $\varepsilon$ is small, so convection dominates. Linear finite elements give a quadratic system
# for the nodal values, with a mass matrix.
#
# The paper's Riccati equations have no mass matrix, and it does not say how that was removed. We
# multiply the nodal values by its square root, and take that as the state. Then $E = I$, and
# $\|x\|$ is the $L^2$ norm of the flow.

# %%
case = burgers_lqg.build(nodes=nodes, viscosity=viscosity, inputs=inputs)
full, flow = case.system, case.to_nodes @ case.solution.x
full

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3))
image = left.pcolormesh(case.grid, case.solution.t, flow.T)
figure.colorbar(image, label=r"velocity $\phi$")
left.set(xlabel=r"position $\xi$", ylabel="time $t$")
for k, dashes in zip((0, 30, 60, 100), (":", "-.", "--", "-"), strict=True):
    label = f"$t = {case.solution.t[k]:g}$"
    right.plot(
        case.grid,
        flow[:, k],
        dashes,
        color=plot.PALETTE["run"],
        lw=1.2,
        label=label,
    )
right.set(xlabel=r"position $\xi$", ylabel=r"velocity $\phi$")
_ = right.legend()

# %% [markdown]
# The flow starts as the bump $\tfrac12\sin^2(2\pi\xi)$ on the left half, and zero on the right.
# Without input, the bump moves to the right and steepens into a front. The mean velocity never
# changes, which will matter below.
#
# ## LQG balanced truncation
#
# This reduction, which the paper credits to Jonckheere and Silverman, looks only at the
# linear part, here with the whole state as output. It solves the filter and control Riccati
# equations of linear-quadratic-Gaussian (LQG) control,
#
# $$
# \begin{aligned}
# A\Pi_f + \Pi_fA^\top - \Pi_f\Pi_f + BB^\top &= 0, \\
# A^\top\Pi_c + \Pi_cA - \Pi_cBB^\top\Pi_c + I &= 0.
# \end{aligned}
# $$
#
# $\Pi_f$ is large in the directions that the inputs can reach, and $\Pi_c$ in those that are
# costly to leave alone. A state is worth keeping if it counts in both.

# %%
A, B, I = full.A, full.B, np.eye(nodes)
Pi_f = la.solve_continuous_are(A.T, I, B @ B.T, I)
Pi_c = la.solve_continuous_are(A, B, I, np.eye(inputs))

# %% [markdown]
# Factor $\Pi_f = L_fL_f^\top$ and $\Pi_c = L_cL_c^\top$. Cholesky's method would fail, because
# rounding makes the smallest eigenvalues of $\Pi_f$ negative. The singular values in
# $L_c^\top L_f = U\Sigma Z^\top$ then rank the directions.


# %%
def factor(Pi):
    values, vectors = la.eigh(Pi)
    return vectors * np.sqrt(values.clip(min=0))


L_f, L_c = factor(Pi_f), factor(Pi_c)
U, sigma, Z_transposed = la.svd(L_c.T @ L_f)
sigma[:7].round(4)

# %% [markdown]
# The first $n$ columns give the basis $V = L_fZ_n\Sigma_n^{-1/2}$ and the left basis
# $V_L = L_cU_n\Sigma_n^{-1/2}$, with $V_L^\top V = I$. Put $x \approx Vx_r$ into the model, and
# multiply by $V_L^\top$. That is what `projected` does: the reduced matrices are $V_L^\top AV$,
# $V_L^\top H(V\otimes V)$ and $V_L^\top B$.

# %%
V, V_L, roms = {}, {}, {}
for n in dimensions:
    V[n] = L_f @ Z_transposed[:n].T / np.sqrt(sigma[:n])
    V_L[n] = L_c @ U[:, :n] / np.sqrt(sigma[:n])
    roms[n] = full.projected(V[n], V_L[n])

# %% [markdown]
# (Later notebooks get the same models from `case.rom(n)`.) In these coordinates both Riccati
# solutions equal the diagonal matrix $\Sigma_n$, hence the name "balanced".
#
# From here on, $A$, $B$ and $H$ are the reduced matrices. The output is the full state $Vx_r$, so
# $W = V^\top V$ measures the $L^2$ norm of the flow, and the control equation reads
#
# $$
# A^\top\Sigma_n + \Sigma_nA - \Sigma_nBB^\top\Sigma_n + W = 0.
# $$

# %%
Sigma = {n: np.diag(sigma[:n]) for n in dimensions}
W = {n: V[n].T @ V[n] for n in dimensions}

# %% [markdown]
# ## Which system does the Lyapunov pair belong to?
#
# The paper takes $P = \Sigma_n$ and $Q = W$. The Riccati equation has one term more than a Lyapunov
# equation, so this is not a pair for $A$. No pair is: every constant flow is an equilibrium, so $A$
# has the eigenvalue zero and the origin does not attract its neighbours.

# %%
open_loop_rates = [la.eigvals(rom.A).real.max() for rom in roms.values()]
distance = np.abs(open_loop_rates).max()
print(f"the rightmost eigenvalue of A is within {distance:.0e} of zero")

# %% [markdown]
# Split the extra term in two, and the equation becomes a Lyapunov equation after all:
#
# $$
# A_\mathrm{cl}^\top\Sigma_n + \Sigma_nA_\mathrm{cl} + W = 0, \qquad
# A_\mathrm{cl} = A - \tfrac12BB^\top\Sigma_n.
# $$
#
# So the paper's pair belongs to the **closed loop** with $u = -\tfrac12B^\top\Sigma_nx$, half the
# optimal gain. Both radii depend only on $P$, $Q$ and $H$. The paper's recipe thus gives radii for
# this closed loop, and it is the system that we certify.

# %%
closed, mismatch = {}, 0
for n, rom in roms.items():
    closed[n] = rom.closed_loop(-rom.B.T @ Sigma[n] / 2)
    Q = paper.lyapunov_pair(closed[n], P=Sigma[n]).Q
    mismatch = max(mismatch, la.norm(Q - W[n]) / la.norm(W[n]))
print(f"in the closed loop, Q equals W to {mismatch:.0e}")

# %% [markdown]
# ## The radii
#
# Three calls give a model's [analytic radius](02_analytic_radius.ipynb), its
# [paper radius](03_optimised_radius.ipynb) by the fast solver, and the exact radius of
# [notebook 1](01_quadratic_bilinear_systems.ipynb). With `norm=W` the ball is measured in the $L^2$
# norm of the flow.

# %%
analytic, optimised, exact = {}, {}, {}
for n, system in closed.items():
    analytic[n] = paper.analytic_radius(system, P=Sigma[n])
    optimised[n] = qb.certify(system, P=Sigma[n], method="paper")
    exact[n] = qb.certify(system, P=Sigma[n], norm=W[n])
radii = Radii(dimensions, analytic, optimised, exact)
radii.table()

# %% [markdown]
# "Ball" is the radius $R$ of the largest ball in the exact region. It falls with $n$, and so does
# every radius. The exact radius is 15% to 50% above the paper radius, and within 0.2% of "upper",
# beyond which no radius is valid.
#
# ### The full-order model
#
# The paper gives $9.81\times10^{-4}$ as the analytic radius of the full model, without naming $P$.
# There are two candidates, $\Pi_c$ and $\Pi_f$. For each we put $\lambda_{\min}(Q) = 1$, from the
# output matrix $I$, into the formula. We also compute the true $\lambda_{\min}(Q)$ in the open loop
# and in the closed loop $u = -\tfrac12B^\top\Pi_cx$.

# %%
full_closed = full.closed_loop(-full.B.T @ Pi_c / 2)
candidates, H_norm = [], la.norm(full.H, 2)
for name, P in ((r"$\Pi_c$", Pi_c), (r"$\Pi_f$", Pi_f)):
    row = {"$P$": name, "formula": 1 / (2 * H_norm * np.sqrt(la.norm(P, 2)))}
    for loop, A in (("open", full.A), ("closed", full_closed.A)):
        smallest = la.eigvalsh(-(A.T @ P + P @ A))[0]
        row[rf"$\lambda_{{\min}}(Q)$, {loop} loop"] = round(smallest, 8) + 0
    candidates.append(row)
table(candidates)

# %% [markdown]
# The filter solution comes within 4% of the printed number. But its $Q$ is indefinite in both
# loops, so the formula does not apply to it. The control solution does form a pair with the closed
# loop, and gives a smaller, valid radius.

# %%
full_order = paper.analytic_radius(full_closed, P=Pi_c)
print(f"{full_order:.3e}")

# %% [markdown]
# ## Figure 1

# %% tags=["hide-input"]
shown = np.arange(1, min(35, nodes) + 1)  # later values are lost in rounding
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
left.semilogy(shown, sigma[shown - 1], "ko", mfc="none")
left.set(
    xlabel="index $i$", ylabel=r"singular value $\sigma_i$ of $L_c^\top L_f$"
)
radii.draw(right)
right.axhline(
    full_order,
    color=plot.PALETTE["analytic"],
    ls=":",
    label="analytic, full order",
)
right.legend(loc="lower left")
rows = [
    {"n": n, **radii.row(n), "singular_value": sigma[n - 1]} for n in dimensions
]
save_figure(figure, output_dir, "fig1_burgers_lqg", rows)

# %% [markdown]
# **Left:** the singular values fall steadily. After the first, which belongs to the mean flow, they
# come in close pairs. **Right:** the analytic radius loses over four orders of magnitude,
# and passes below that of the full model. The paper and exact radii level off.
#
# The analytic radius suffers from the coordinates, as [notebook 2](02_analytic_radius.ipynb)
# warned. In balanced coordinates the later states weigh ever less in the output, so the smallest
# eigenvalue of $Q = W$ falls more than a hundredfold across the figure.
#
# ## The paper's statements
#
# Here $\rho^*$ is the paper radius. The last column is computed. "Partly" means that a statement
# holds for some of the models that it covers.

# %% tags=["hide-input"]
first, last, from_filter = (
    dimensions[0],
    dimensions[-1],
    candidates[1]["formula"],
)
gains = {n: radii.paper[n] / analytic[n] for n in dimensions}
early, late = changes(radii.paper, last=13), changes(radii.paper, first=13)
distances = [
    abs(np.log10(radius[last] / full_order))
    for radius in (radii.paper, analytic)
]
statements = [
    statement(
        r"$P = \Sigma_n$ gives a Lyapunov function",
        "for the closed loop; the open loop has the eigenvalue 0",
        [all(radii.proved.values()), max(open_loop_rates) < -1e-10],
    ),
    statement(
        "The singular values drop to machine zero after the 20th",
        f"numbers 21 to 31 are {span(sigma[20:31], '.1e')}",
        sigma[20:31] < 1e-14,
    ),
    statement(
        "The analytic radius appears to tend to zero",
        f"{analytic[first]:.1e} at n = {first}, "
        f"{analytic[last]:.1e} at n = {last}",
        [change < 1 for change in changes(analytic)],
    ),
    statement(
        r"$\rho^*$ is several orders of magnitude larger",
        f"{gains[first]:.1f} times at n = {first}, "
        f"{gains[last]:.1e} times at n = {last}",
        [gain > 100 for gain in gains.values()],
    ),
    statement(
        r"$\rho^*$ falls until n = 13",
        f"each step multiplies it by {span(early, '.2f')}",
        [change < 1 for change in early],
    ),
    statement(
        r"$\rho^*$ then rises until n = 21",
        f"each step multiplies it by {span(late, '.2f')}",
        [change > 1 for change in late],
    ),
    statement(
        "The full model's analytic radius is 9.81e-04",
        f"{full_order:.2e}, or {from_filter:.2e} from the filter solution",
        [np.isclose(full_order, 9.81e-4, rtol=0.01)],
    ),
    statement(
        r"$\rho^*$ is much closer to that radius than the analytic one is",
        f"{distances[0]:.1f} against {distances[1]:.1f} "
        f"orders of magnitude away, at n = {last}",
        [distances[0] < distances[1] - 0.5],
    ),
]
table(statements)

# %% [markdown]
# The main finding holds: from $n = 11$ on, optimisation gains more than two orders of magnitude.
# We see neither the drop in the singular values nor the rise of $\rho^*$. The filter solution is
# singular to working precision, so we factor it by its eigenvalues; a Cholesky factorisation that
# stops early could produce such a drop. Without the paper's code we cannot tell.
#
# ## Is the paper's flow inside the region?
#
# A radius matters only if the states that we use lie within it. So we start each closed-loop model
# from the projection of the paper's bump.
#
# A state is inside if its level $\sqrt v/\rho$ is below 1. We give the paper's $P$ the benefit of
# the exact radius, and follow the level along a simulation.

# %%
times, runs = np.linspace(0, 20, 401), {}
for n, system in closed.items():
    runs[n] = qb.simulate(system, V_L[n].T @ case.initial_state, times)
levels = {n: exact[n].level(run.x) for n, run in runs.items()}

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
for n, dashes in zip(
    dimensions[::3], (":", "-.", "--", "-") * len(dimensions), strict=False
):
    left.semilogy(
        runs[n].t,
        levels[n],
        dashes,
        color=plot.PALETTE["run"],
        lw=1,
        label=f"$n = {n}$",
    )
left.axhspan(
    0, 1, color=plot.PALETTE["region"], alpha=0.15, lw=0, label="exact region"
)
left.set(xlabel="time $t$", ylabel=r"level $\sqrt{v}\,/\,\rho$")
left.legend()
bump, balls = la.norm(case.initial_state), list(radii.ball.values())
right.semilogy(
    dimensions,
    balls,
    "o-",
    color=plot.PALETTE["region"],
    label="ball radius $R$",
)
right.axhline(
    bump, color=plot.PALETTE["states"], ls="--", label="norm of the bump"
)
right.set(
    xlabel="state dimension $n$",
    ylabel="$L^2$ norm of the flow",
    xticks=dimensions,
)
_ = right.legend(loc="center right")

# %% [markdown]
# Only the three-state model starts inside its region. At $n = 21$ the bump is over 20 times the
# size of the certified ball. All runs have entered by $t = 11$, and from then on they must
# converge. But up to that time only the simulation vouches for them.
# ([Notebook 12](12_certified_runs.ipynb) closes that gap, with means that go beyond the paper.)

# %% [markdown]
# ## What we learned
#
# - LQG balancing takes two Riccati equations and one singular value decomposition.
# - The pair $P = \Sigma_n$, $Q = W$ certifies the closed loop. The open loop has a line of
#   equilibria, and no region. See also
#   [where we differ from the printed paper](../docs/differences.md).
# - The analytic radius collapses as $n$ grows. The paper and exact radii fall, then level off.
# - With 21 states, the paper's $P$ proves that every flow of $L^2$ norm up to 0.009 decays. The
#   bump is far larger.
#
# ## Exercises
#
# **1.** Check that the largest model is balanced: carry $\Pi_f$ and $\Pi_c$ into its coordinates,
# and compare them with $\Sigma_n$.

# %% tags=["solution"]
# Π_c is a quadratic form in x, and transforms with V. Π_f is one in the dual
# variable, and transforms with V_L.
n = dimensions[-1]
balanced = [V[n].T @ Pi_c @ V[n], V_L[n].T @ Pi_f @ V_L[n]]
imbalance = np.abs(balanced - Sigma[n]).max()
print(f"both equal Σ to {imbalance:.0e}")

# %% [markdown]
# **2.** The optimal control has twice our gain: $u = -B^\top\Sigma_nx$. Show that $P = \Sigma_n$
# is a Lyapunov matrix for that loop too. Can its exact radius be smaller? Compute it.

# %% tags=["solution"]
# The Riccati equation gives Q = W + Σ B Bᵀ Σ, which is at least W. The cubic
# term is the same, so v falls wherever it did: the radius cannot shrink. It
# hardly grows, since the feedback barely acts in the worst direction.
optimal = roms[n].closed_loop(-roms[n].B.T @ Sigma[n])
full_gain = qb.certify(optimal, P=Sigma[n]).rho
table([{"half the gain": exact[n].rho, "the full gain": full_gain}])

# %% [markdown]
# Next: [notebook 5](05_fitzhugh_nagumo.ipynb) turns to a neuron with a limit cycle.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "04_burgers_lqg",
    radii=vars(radii),
    mean_flow=flow.mean(axis=0)[::20],
    constant_drift=la.norm(full.rhs(la.solve(case.to_nodes, np.ones(nodes)))),
    open_loop_rates=open_loop_rates,
    mismatch=mismatch,
    candidates=[list(row.values())[1:] for row in candidates],
    full_order=full_order,
    sigma=sigma[:31],
    first_mode_range=np.ptp(case.to_nodes @ V[last][:, 0]),
    least_in_Q={n: la.eigvalsh(W[n])[0] for n in dimensions},
    least_in_filter=la.eigvalsh(Pi_f)[0],
    verdicts=[row["agrees"] for row in statements],
    bump=bump,
    outside={
        n: [np.sum(v >= 1), np.argmax(v < 1), runs[n].t[-1]]
        for n, v in levels.items()
    },
    time_step=times[1],
    reduced_rates={
        n: (
            V[n]
            @ closed[n].rhs(V_L[n].T @ case.initial_state, np.arange(inputs))
        )[::20]
        for n in dimensions
    },
    exercises=[imbalance, full_gain],
)
