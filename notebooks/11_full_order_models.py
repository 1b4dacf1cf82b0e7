# %% [markdown]
# # 11. Full-order models
#
# A region is computed for the reduced model, but we care about the full one. What does the one
# radius say about the other?
#
# The paper asks this question, and finds the optimised radius of its full-order models out of
# reach. Here we compute and prove both. The conclusions are ours.

# %% tags=["parameters"]
burgers_nodes = 101
burgers_dimensions = [3, 5, 9, 13, 17, 21]
energy_dimensions = [5, 13]  # the Burgers models whose global stability we test
neuron_nodes = 200  # the model has three times as many states
neuron_dimensions = [3, 6, 12, 15, 21]
output_dir = "../figures"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_lqg, fitzhugh_nagumo
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## Two states, reduced to one
#
# Take $\dot x_1 = -x_1$ and $\dot x_2 = -x_2 + x_2^2$, and keep only $x_1$. The reduced model is
# linear, and stable from everywhere. The full one blows up from any $x_2 > 1$.

# %%
pair = qb.QBSystem(-np.eye(2), [[0, 0, 0, 0], [0, 0, 0, 1]])
toy = {
    "full": qb.certify(pair, P=np.eye(2)),
    "reduced": qb.certify(pair.projected([[1], [0]])),
}
table(
    [
        {"model": name, "ball": region.ball_radius}
        for name, region in toy.items()
    ]
)

# %% [markdown]
# A reduced model cannot see a danger that lies outside its basis. Does that happen to the paper's
# models? To find out, we need the regions of the full ones.
#
# ## Burgers flow, 101 states
#
# Theorem 4.1 has half a million unknowns here, which is too many for a general solver. The solver
# of [notebook 3](03_optimised_radius.ipynb) needs only a few copies of an $n\times n\times n$
# tensor, at 8 MB each. As in [notebook 4](04_burgers_lqg.ipynb), we certify the closed loop, and
# $P$ solves the control Riccati equation.

# %%
burgers = burgers_lqg.build(nodes=burgers_nodes)
loop, riccati = burgers.closed_loop, burgers.control_solution
full_burgers = qb.certify(loop, P=riccati)
theorem = qb.certify(loop, P=riccati, method="paper")

radii = {"analytic": qb.analytic_radius(loop, P=riccati), "paper": theorem.rho}
radii |= {"spectral": full_burgers.rho, "upper": full_burgers.rho_upper}
table([radii | {"proved": theorem.proved and full_burgers.proved}], digits=3)

# %% [markdown]
# Theorem 4.1 gives over 20 times the analytic radius, and the spectral bound of
# [notebook 7](07_exact_radius.ipynb) comes within 3% of the witness.
#
# ## FitzHugh–Nagumo, 600 states
#
# One dense tensor would now take 1.7 GB, and the solver needs several. So we must do without the
# solver, and without the tensor.
#
# **Without the solver.** Any $J$ with $(y\otimes z)^\top Jz = C(y)$ gives the valid radius
# $1/\|J\|_2$. The solver only finds the best. A term of $C$, such as $y_1y_2y_3$, may be put on any
# of the six entries $J_{123}, J_{132}, \dots, J_{321}$, or shared out among them. On $J_{ijk}$ it
# is divided by $\sqrt{q_jq_k}$, since $z_j = \sqrt{q_j}\,y_j$. So it weighs least where the modes
# $j$ and $k$ decay fast, and that is where most of it should go:
#
# $$
# J_{ijk} = \frac{s_{ijk}\,C_{ijk}}{\sqrt{q_jq_k}}, \qquad
# s_{ijk} = \frac{6\,q_jm_k}{\text{the sum of } q_jm_k \text{ over the six orders}}.
# $$
#
# The six shares add up rightly for any positive weights $m$. With $m = q$ this is the stand-in of
# [notebook 8](08_choosing_lyapunov_function.ipynb). A few rounds then lower $m_k$ where the column
# $k$ of $J$ is too heavy.
#
# **Without the tensor.** As a matrix, $J$ is a stack of $n$ square *slabs* $J_i$, one for each
# value of its first index. Its norm needs only the $n\times n$ matrix
#
# $$
# J^\top J = \sum_i J_i^\top J_i, \qquad \|J\|_2^2 = \lambda_{\max}(J^\top J).
# $$

# %%
slabs = np.random.default_rng(0).standard_normal((5, 5, 5))
gram = sum(slab.T @ slab for slab in slabs)
norms = la.norm(np.vstack(slabs), 2), np.sqrt(la.eigvalsh(gram)[-1])
print("All at once {:.10f}, and slab by slab {:.10f}".format(*norms))

# %% [markdown]
# So we form one slab from the sparse $H$, add it to the sum, and forget it. That takes 3 MB at a
# time. The $n$ weights are the whole certificate, since the checker forms the slabs again for
# itself. `certify` takes this route [above 250 states](../docs/interface.md#size-limits). As in
# [notebook 5](05_fitzhugh_nagumo.ipynb), $Q = I$ and both inputs are off.

# %%
neuron = fitzhugh_nagumo.build(nodes=neuron_nodes)
full_neuron = qb.certify(neuron.system, Q=np.eye(neuron.system.n))
full_neuron

# %%
gain = full_neuron.rho / qb.analytic_radius(neuron.system)
print(f"That is {gain:,.0f} times the analytic radius.")

# %% [markdown]
# The gap to the witness is wider here, since nothing was optimised to the end. But the radius is
# proved, like every other.
#
# ## When the reduced radius bounds the full one
#
# Approximate $x \approx Vx_r$ in a basis $V$, and multiply the equations by $V_L^\top$, with the
# particular left basis $V_L = PEV$. The reduced model then has $E_r = V^\top E^\top PEV$. With
# $P_r = E_r^{-1}$, its Lyapunov function obeys
#
# $$
# v_r(x_r) = v(Vx_r), \qquad
# \dot v_r(x_r) = 2\,x_r^\top V_L^\top\big(AVx_r + H(Vx_r\otimes Vx_r)\big) = \dot v(Vx_r).
# $$
#
# The reduced functions are the full ones, restricted to the span of $V$. So a reduced witness is
# also a witness of the full model. For nested bases, the largest valid radii are thus in order:
#
# $$
# \rho_\mathrm{full} \le \rho_{n+1} \le \rho_n.
# $$
#
# This is the unwelcome direction. A region of the full model holds for all these reduced ones, but
# not the other way round.
#
# LQG balancing is such a projection. To see it, we take a state just beyond each reduced witness,
# and ask the full model whether $v$ rises there.

# %%
balanced, lifts = {}, []
for n in sorted(burgers_dimensions):
    rom = burgers.rom(n)
    balanced[n] = region = qb.certify(
        rom.closed_loop, P=rom.Sigma, norm=rom.C.T @ rom.C
    )
    x_r = 1.001 * region.witness
    lift = {
        "n": n,
        "reduced v": region.v(x_r),
        "full v": full_burgers.v(rom.basis @ x_r),
    }
    lifts.append(
        lift | {"full v rises": full_burgers.v_dot(rom.basis @ x_r) > 0}
    )
table(lifts)

# %% [markdown]
# So the exact radius in the paper's Figure 1 cannot rise with $n$. The neuron's models are
# different. They are Galerkin projections, $V_L = V$, and each solves its own Lyapunov equation, so
# no inequality need hold. We add the projections with $V_L = PEV$ on the same bases.

# %%
galerkin, restricted = {}, {}
for n in sorted(neuron_dimensions):
    V = neuron.rom(n).basis
    galerkin[n] = qb.certify(neuron.rom(n).system, Q=np.eye(n))
    system = neuron.system.projected(V, full_neuron.P @ neuron.system.E @ V)
    restricted[n] = qb.certify(system, P=la.inv(system.E))

# %% [markdown]
# ## The radii side by side
#
# We compare the balls inside the regions, in the norm of the full state. For Burgers flow that is
# the $L^2$ norm. For the neuron it is the Euclidean norm of the 600 nodal values, which the
# orthonormal basis preserves. The band runs from the full model's proved ball to the largest that
# its witness allows.


# %% tags=["hide-input"]
def panel(ax, title, full, families):
    low, high = full.ball_radius, full.ball_radius * full.rho_upper / full.rho
    blue, label = PALETTE["region"], f"full model, {full.system.n} states"
    ax.axhspan(low, high, fc=(blue, 0.25), ec=(blue, 0.6), label=label)
    balls = {
        name.replace("W", "V_L"): [
            region.ball_radius for region in family.values()
        ]
        for name, family in families.items()
    }
    plot.radii(
        list(next(iter(families.values()))),
        balls,
        colors=len(balls) * [blue],
        ax=ax,
    )
    ax.set(title=title, ylabel="ball radius", ylim=(1e-3, 1))
    ax.legend(loc="upper right")
    return [
        {"case": title, "model": name, "n": n}
        | {
            "rho": region.rho,
            "upper": region.rho_upper,
            "ball": region.ball_radius,
        }
        for name, regions in {**families, "full": {full.system.n: full}}.items()
        for n, region in regions.items()
    ]


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.9))
rows = panel(left, "Burgers flow", full_burgers, {"balanced": balanced})
families = {"Galerkin": galerkin, "$W = PEV$": restricted}
rows += panel(right, "FitzHugh–Nagumo", full_neuron, families)
save_figure(figure, output_dir, "full_order", rows)

# %% [markdown]
# In both cases every reduced ball is larger than the full model's. With 21 states, the Burgers ball
# is twice as large, and the neuron's over eight times as large, although that model follows the
# training trajectory almost exactly. The reason is that of our first example.

# %%
V, witness = neuron.rom(max(neuron_dimensions)).basis, full_neuron.witness
captured = (la.norm(V.T @ witness) / la.norm(witness)) ** 2
print(f"The modes capture {captured:.0%} of the full witness's squared norm.")

# %% [markdown]
# All this compares Lyapunov functions, not basins. A small region does not make the full model
# unstable, as the last experiment shows.
#
# ## The full Burgers closed loop is globally stable
#
# Periodic convection moves energy about, and creates none: $x^\top H(x\otimes x) = 0$. The finite
# elements keep this property. With the energy $v = \|x\|^2$, only the linear part is left in
# $\dot v$, and in the closed loop that part is negative definite.

# %%
energy = qb.certify(loop, P=np.eye(burgers_nodes))
energy

# %% [markdown]
# In exact arithmetic the radius is infinite. But the stored $H$ conserves energy only up to
# rounding, which is why there is a witness at all, absurdly far out. The proved radius is lower
# still, since the checker must allow for its own rounding. Read both as "global, up to rounding".
#
# Balancing is an oblique projection, and loses the property. The Galerkin projection on the very
# same basis keeps it.

# %%
projections = []
for n in energy_dimensions:
    rom = burgers.rom(n)
    region = qb.certify(rom.closed_loop, P=rom.Sigma, norm=rom.C.T @ rom.C)
    escape = qb.nearest_divergence(region, rounds=0, time_limit=1e6)
    kept = qb.certify(loop.projected(la.orth(rom.basis)), P=np.eye(n))
    row = {
        "n": n,
        "balanced: lost from": escape.distance,
        "blows up": escape.blew_up,
    }
    projections.append(row | {"Galerkin: ball": kept.ball_radius})
table(projections, digits=2)

# %% [markdown]
# The balanced models blow up from flows of norm below 1, while the full model returns from
# anywhere. So the error can go either way. (This was a quick search. The longer one of
# [notebook 8](08_choosing_lyapunov_function.ipynb) finds nearer states.)
#
# ## What we learned
#
# - Both full-order models have a proved radius, far above the analytic one.
# - If the projection has $V_L = PEV$, as LQG balancing does, the reduced radius is an upper bound
#   on the full one for that $P$. Otherwise we know of no inequality.
# - A reduced model's region is a guarantee about the reduced model alone. The full model's region
#   can be smaller for the same kind of $P$, and its basin can be larger.
#
# ## Exercises
#
# **1.** Reduce the first example on the basis $(1, 1)/\sqrt2$, which sees half of the danger. What
# is the reduced ball?

# %% tags=["solution"]
# The model is z' = −z + z² / √8, so the ball is √8: still too large.
mixed = qb.certify(pair.projected(np.ones((2, 1)) / np.sqrt(2)))
print(f"{mixed.ball_radius:.2f}")

# %% [markdown]
# **2.** Project the Burgers closed loop on four *random* orthonormal vectors. Is the model stable?
# Is it any good?

# %% tags=["solution"]
# Every Galerkin projection inherits the falling energy, so it is globally
# stable. But this basis misses the flow. Stability says nothing of accuracy.
V = la.orth(np.random.default_rng(0).standard_normal((burgers_nodes, 4)))
ball = qb.certify(loop.projected(V), P=np.eye(4)).ball_radius
seen = la.norm(V.T @ burgers.initial_state) / la.norm(burgers.initial_state)
table([{"ball": ball, "share of the bump's energy": seen**2}], digits=2)

# %% [markdown]
# Next: [notebook 12](12_certified_runs.ipynb) turns from regions to the runs that you make.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "11_full_order_models",
    toy=[region.ball_radius for region in toy.values()],
    radii=radii,
    converged=theorem.converged,
    proved=[
        region.proved for region in (theorem, full_burgers, full_neuron, energy)
    ],
    gain=gain,
    lifts=lifts,
    neuron_rises=[
        full_neuron.v_dot(1.001 * neuron.rom(n).basis @ region.witness) > 0
        for n, region in restricted.items()
    ],
    captured=captured,
    energy=[energy.ball_radius, la.eigvalsh(loop.A + loop.A.T)[-1]],
    projections=projections,
    norms=norms,
    exercises=[mixed.ball_radius, ball, seen**2],
)
