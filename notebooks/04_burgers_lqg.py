# %% [markdown]
# # 4. Burgers flow, reduced by LQG balancing
#
# As a reduced model gains states, does its certified region grow or shrink? And can we prove that
# the flow that the model was built for dies out?
#
# This is test case 1, from Section 5.1 of [the paper](../docs/references.md#kramer-2020), which
# takes the flow from Borggaard and Zietsman.
# We recompute its Figure 1. The closed loop, the exact radius and the proof of the run are ours.

# %% tags=["parameters"]
dimensions = [3, 5, 7, 9, 11, 13, 15, 17, 19, 21]  # odd, so as not to split pairs of modes
nodes = 101  # finite elements
viscosity = 1e-3
inputs = 3  # equal stretches of the domain, each with its own forcing
output_dir = "../figures"

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table
from paper_cases import Radii, changes, span, statement, tube_rows

import qbstab as qb
from qbstab import plot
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
flow = case.to_nodes @ case.solution.x
case.system

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3))
image = left.pcolormesh(case.grid, case.solution.t, flow.T)
figure.colorbar(image, label=r"velocity $\phi$")
left.set(xlabel=r"position $\xi$", ylabel="time $t$")
for k, dashes in zip((0, 30, 60, 100), (":", "-.", "--", "-"), strict=True):
    label = f"$t = {case.solution.t[k]:g}$"
    right.plot(case.grid, flow[:, k], dashes, color=plot.PALETTE["run"], lw=1.2, label=label)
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
# Factor $\Pi_f = L_fL_f^\top$ and $\Pi_c = L_cL_c^\top$, and take the singular value decomposition
# $L_c^\top L_f = U\Sigma Z^\top$. Its first $n$ columns give the basis
# $V = L_fZ_n\Sigma_n^{-1/2}$ and the left basis $V_L = L_cU_n\Sigma_n^{-1/2}$. In these coordinates
# both Riccati solutions equal the diagonal matrix $\Sigma_n$.
#
# From here on, $A$, $B$ and $H$ are the reduced matrices. The output matrix is
# $C_\mathrm{out} = V$, so $W = C_\mathrm{out}^\top C_\mathrm{out}$ measures the $L^2$ norm of the
# flow, and the control equation reads
#
# $$
# A^\top\Sigma_n + \Sigma_nA - \Sigma_nBB^\top\Sigma_n + W = 0.
# $$

# %%
roms = {n: case.rom(n) for n in dimensions}
W = {n: rom.C.T @ rom.C for n, rom in roms.items()}

# %% [markdown]
# ## Which system does the Lyapunov pair belong to?
#
# The paper takes $P = \Sigma_n$ and $Q = W$. The Riccati equation has one term more than a Lyapunov
# equation, so this is not a pair for $A$. No pair is: every constant flow is an equilibrium, so $A$
# has the eigenvalue zero and the origin does not attract its neighbours.

# %%
open_loop_rates = [np.linalg.eigvals(rom.system.A).real.max() for rom in roms.values()]
print(f"the rightmost eigenvalue of A is within {np.abs(open_loop_rates).max():.0e} of zero")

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
pairs = {n: qb.lyapunov_pair(rom.closed_loop, P=rom.Sigma) for n, rom in roms.items()}
mismatch = max(la.norm(pairs[n].Q - W[n]) / la.norm(W[n]) for n in dimensions)
print(f"in the closed loop, Q equals W to {mismatch:.0e}")

# %% [markdown]
# ## The radii
#
# Three calls give the [analytic](02_analytic_radius.ipynb), [paper](03_optimised_radius.ipynb) and
# [exact](07_exact_radius.ipynb) radii of a model. With `norm=W` the ball is measured in the $L^2$
# norm of the flow.

# %%
analytic, paper, exact = {}, {}, {}
for n, rom in roms.items():
    analytic[n] = qb.analytic_radius(rom.closed_loop, P=rom.Sigma)
    paper[n] = qb.certify(rom.closed_loop, P=rom.Sigma, method="paper", norm=W[n])
    exact[n] = qb.certify(rom.closed_loop, P=rom.Sigma, norm=W[n])
radii = Radii(dimensions, analytic, paper, exact)
radii.table()

# %% [markdown]
# Every radius falls with $n$, and so does the ball in the exact region. The exact radius is 15% to
# 50% above the paper radius, and within 0.2% of the witness, "upper".
#
# ### The full-order model
#
# The paper gives $9.81\times10^{-4}$ as the analytic radius of the full model, without naming $P$.
# There are two candidates, $\Pi_c$ and $\Pi_f$. For each we put $\lambda_{\min}(Q) = 1$, from the
# output matrix $I$, into the formula. We also compute the true $\lambda_{\min}(Q)$ in the open loop
# and in the closed loop $u = -\tfrac12B^\top\Pi_cx$.

# %%
candidates, H_norm = [], la.norm(case.system.H, 2)
for name, P in ((r"$\Pi_c$", case.control_solution), (r"$\Pi_f$", case.filter_solution)):
    row = {"$P$": name, "formula": 1 / (2 * H_norm * np.sqrt(la.norm(P, 2)))}
    for loop, A in (("open", case.system.A), ("closed", case.closed_loop.A)):
        smallest = la.eigvalsh(-(A.T @ P + P @ A))[0]
        row[rf"$\lambda_{{\min}}(Q)$, {loop} loop"] = round(smallest, 8) + 0
    candidates.append(row)
table(candidates)

# %% [markdown]
# The filter solution comes within 4% of the printed number. But its $Q$ is indefinite in both
# loops, so the formula does not apply to it. The control solution does form a pair with the closed
# loop, and gives a smaller, valid radius. [Notebook 11](11_full_order_models.ipynb) computes the
# paper radius of the full model.

# %%
full_order = qb.analytic_radius(case.closed_loop, P=case.control_solution)
print(f"{full_order:.3e}")

# %% [markdown]
# ## Figure 1

# %% tags=["hide-input"]
sigma = case.singular_values
shown = np.arange(1, min(35, nodes) + 1)  # later values are lost in rounding
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
left.semilogy(shown, sigma[shown - 1], "ko", mfc="none")
left.set(xlabel="index $i$", ylabel=r"singular value $\sigma_i$ of $L_c^\top L_f$")
radii.draw(right)
right.axhline(full_order, color=plot.PALETTE["analytic"], ls=":", label="analytic, full order")
right.legend(loc="lower left")
rows = [{"n": n, **radii.row(n), "singular_value": sigma[n - 1]} for n in dimensions]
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
first, last, from_filter = dimensions[0], dimensions[-1], candidates[1]["formula"]
gains = {n: radii.paper[n] / analytic[n] for n in dimensions}
early, late = changes(radii.paper, last=13), changes(radii.paper, first=13)
distances = [abs(np.log10(radius[last] / full_order)) for radius in (radii.paper, analytic)]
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
        f"{analytic[first]:.1e} at n = {first}, {analytic[last]:.1e} at n = {last}",
        [change < 1 for change in changes(analytic)],
    ),
    statement(
        r"$\rho^*$ is several orders of magnitude larger",
        f"{gains[first]:.1f} times at n = {first}, {gains[last]:.1e} times at n = {last}",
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
        f"{full_order:.2e}; the formula gives {from_filter:.2e} for the filter solution",
        [np.isclose(full_order, 9.81e-4, rtol=0.01)],
    ),
    statement(
        r"$\rho^*$ is much closer to that radius than the analytic one is",
        f"{distances[0]:.1f} against {distances[1]:.1f} orders of magnitude away, at n = {last}",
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
# ## Is the paper's simulation certified?
#
# A radius matters only if the states that we use lie within it. So we start each closed-loop model
# from the projection of the paper's bump, and try three proofs that it dies out.
#
# ### First try: the paper's region
#
# A state is inside if its level $\sqrt v/\rho$ is below 1. We give the paper's $P$ the benefit of
# the exact radius, and follow the level along a simulation.

# %%
x0 = {n: rom.projector @ case.initial_state for n, rom in roms.items()}
times = np.linspace(0, 20, 401)
runs = {n: qb.simulate(rom.closed_loop, x0[n], times) for n, rom in roms.items()}
levels = {n: exact[n].level(run.x) for n, run in runs.items()}

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
for n, dashes in zip(dimensions[::3], (":", "-.", "--", "-") * len(dimensions), strict=False):
    left.semilogy(runs[n].t, levels[n], dashes, color=plot.PALETTE["run"], lw=1, label=f"$n = {n}$")
left.axhspan(0, 1, color=plot.PALETTE["region"], alpha=0.15, lw=0, label="exact region")
left.set(xlabel="time $t$", ylabel=r"level $\sqrt{v}\,/\,\rho$")
left.legend()
bump, balls = la.norm(case.initial_state), list(radii.ball.values())
right.semilogy(dimensions, balls, "o-", color=plot.PALETTE["region"], label="ball radius $R$")
right.axhline(bump, color=plot.PALETTE["states"], ls="--", label="norm of the bump")
right.set(xlabel="state dimension $n$", ylabel="$L^2$ norm of the flow", xticks=dimensions)
_ = right.legend(loc="center right")

# %% [markdown]
# Only the three-state model starts inside its region. At $n = 21$ the bump is over 20 times the
# size of the certified ball. All runs have entered by $t = 11$, and from then on they must
# converge. But up to that time only the simulation vouches for them.
#
# ### Second try: another $P$
#
# Since the radius is exact, only another ellipsoid can do better. With `cover=`, `certify` chooses
# the $P$ that makes the level of the given states least
# ([notebook 8](08_choosing_lyapunov_function.ipynb)).

# %%
covers = []
for n, rom in roms.items():
    region = qb.certify(rom.closed_loop, cover=x0[n], norm=W[n])
    row = {"$n$": n, "level, the paper's $P$": levels[n][0], "level, `cover=`": region.level(x0[n])}
    covers.append(row | {"covered": region.proved and region.contains(x0[n])})
table(covers, digits=3)

# %% [markdown]
# That settles most of the models, but not all. With five states the bump lies far outside the best
# ellipsoid that the search finds.
#
# ### Third try: a tube
#
# One fixed ellipsoid for the whole run is more than we need. It is enough to have an ellipsoid that
# *moves with the run*, and that no trajectory can leave. This is a **tube**
# ([notebook 12](12_certified_runs.ipynb)). With `t_end=np.inf` it follows the run until it lies
# inside a proved region, which takes over.

# %%
tubes = {}
for n, rom in roms.items():
    try:
        tubes[n] = qb.certify_run(rom.closed_loop, x0[n], t_end=np.inf, norm=W[n])
    except qb.NotCertifiable as error:
        print(f"n = {n}: {error}")
table(tube_rows(tubes), digits=3)

# %% [markdown]
# **Yes: at every $n$ of Figure 1, the closed loop is proved to bring the paper's bump to rest.**
# The same holds for every start within the *margin* of the bump, which is over 0.001 in the $L^2$
# norm. The *error bound* is on the distance between the computed run and the true solution of the
# reduced model, until the region takes over. None of this is a claim about Burgers' equation
# itself.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "04_burgers_lqg",
    radii=vars(radii),
    mean_flow=flow.mean(axis=0)[::20],
    constant_drift=la.norm(case.system.rhs(la.solve(case.to_nodes, np.ones(nodes)))),
    open_loop_rates=open_loop_rates,
    mismatch=mismatch,
    candidates=[list(row.values())[1:] for row in candidates],
    full_order=full_order,
    sigma=sigma[:31],
    first_mode_range=np.ptp(case.to_nodes @ roms[last].basis[:, 0]),
    least_in_Q={n: la.eigvalsh(W[n])[0] for n in dimensions},
    least_in_filter=la.eigvalsh(case.filter_solution)[0],
    verdicts=[row["agrees"] for row in statements],
    bump=bump,
    outside={n: [np.sum(v >= 1), np.argmax(v < 1), runs[n].t[-1]] for n, v in levels.items()},
    time_step=times[1],
    covers={row["$n$"]: list(row.values())[1:] for row in covers},
    tubes=tube_rows(tubes),
    rest={n: la.norm(tube.then.center) for n, tube in tubes.items()},
    inner_balls=[tube.then.inner_ball_radius for tube in tubes.values()],
)

# %% [markdown]
# ## What we learned
#
# - The pair $P = \Sigma_n$, $Q = W$ certifies the closed loop. The open loop has a line of
#   equilibria, and no region. See also
#   [where we differ from the printed paper](../docs/differences.md).
# - The analytic radius collapses as $n$ grows. The paper and exact radii fall, then level off.
# - With 21 states, the paper's $P$ proves that every flow of $L^2$ norm up to 0.009 decays. The
#   bump is far larger.
# - Ask about the states that you use. `cover=` finds a region that holds the bump for most $n$,
#   and `certify_run` proves its run for all of them.
#
# Next: [notebook 5](05_fitzhugh_nagumo.ipynb) turns to a neuron with a limit cycle.
