# %% [markdown]
# # 2. The analytic radius
#
# Can three matrix norms give a valid radius? They can, at any size of model. How much do they give
# away?
#
# The formula is Proposition 3.1 of [the paper](../docs/references.md#kramer-2020). The last step of
# its proof and the examples are ours.

# %% tags=["parameters"]
coupling = 0.1  # ε in the example with a singular Q; below 0.4
unit_factors = [0.001, 0.01, 0.1, 1, 10, 100, 1000]  # on the second state
output_dir = "../figures"

# %%
import matplotlib.pyplot as plt
import numpy as np
from companion import save_numbers, table

import qbstab as qb
from qbstab import paper, plot
from qbstab.cases import small

plot.use_style()

# %% [markdown]
# ## The statement
#
# Take $E\dot x = Ax + H(x\otimes x)$ and $v(x) = x^\top E^\top PEx$, as in
# [notebook 1](01_quadratic_bilinear_systems.ipynb). The norm of a vector is its length, and that of
# a matrix its largest singular value.
#
# > **Proposition 3.1.** If $(P, Q)$ is a Lyapunov pair, then this radius is valid:
# >
# > $$
# > \rho_\mathrm{an} = \frac{\lambda_{\min}(Q)}{2\,\|H\|\sqrt{\|P\|}}.
# > $$
#
# The paper writes $\sigma_{\min}^2(Q_f)$ for $\lambda_{\min}(Q)$, where $Q = Q_f^\top Q_f$. Strong
# decay makes the radius large, and a strong nonlinearity makes it small.


# %%
def formula(H, P, decay):
    return decay / (2 * np.linalg.norm(H, 2) * np.sqrt(np.linalg.norm(P, 2)))


# %% [markdown]
# With one state it is sharp. The system $\dot x = -x + x^2$ has a second equilibrium at $x = 1$.
# For $P = 1$ we have $v = x^2$ and $Q = 2$, and the formula gives exactly 1. Without a quadratic
# term it gives $\infty$, as it should for a stable linear system.

# %%
scalar = paper.analytic_radius(qb.QBSystem(A=[[-1]], H=[[1]]), P=[[1]])
linear = paper.analytic_radius(qb.QBSystem(A=[[-1]], H=[[0]]), P=[[1]])
print(f"{scalar:g} and {linear:g}")

# %% [markdown]
# ## The proof
#
# Write $P = P_f^\top P_f$, so that $\|P_fEx\| = \sqrt v$ and $\|P_f\| = \sqrt{\|P\|}$. Start from
#
# $$
# \dot v = -x^\top Qx + 2\,(P_fEx)^\top P_f H(x\otimes x).
# $$
#
# The first term is at most $-\lambda_{\min}(Q)\|x\|^2$. For the second, use the Cauchy–Schwarz
# inequality and $\|x\otimes x\| = \|x\|^2$. Then
#
# $$
# \begin{aligned}
# \dot v &\le -\|x\|^2\Big(\lambda_{\min}(Q) - 2\sqrt v\,\sqrt{\|P\|}\,\|H\|\Big) \\
#   &= -\lambda_{\min}(Q)\,\|x\|^2\Big(1 - \frac{\sqrt v}{\rho_\mathrm{an}}\Big).
# \end{aligned}
# $$
#
# This is negative wherever $0 < v < \rho_\mathrm{an}^2$, which is the claim.
#
# ## Two states
#
# We try it with $Q = I$ on a benchmark from
# [Liao, Hemati and Seiler 2022](../docs/references.md#liao-hemati-and-seiler-2022):
#
# $$
# \begin{aligned}
# \dot x_1 &= -50x_1 - 16x_2 + 13.8\,x_1x_2, \\
# \dot x_2 &= 13x_1 - 9x_2 + 5.5\,x_1x_2.
# \end{aligned}
# $$

# %%
system = small.amato2()
P = paper.lyapunov_pair(system, Q=np.eye(2)).P
analytic = paper.analytic_radius(system, P=P)
exact = qb.certify(system, P=P)

# %% [markdown]
# The proof's inequality holds at every state, inside the region or not. Here are ten thousand.

# %%
X = 3 * np.random.default_rng(0).standard_normal((2, 10_000))
bound = -np.sum(X**2, axis=0) * (1 - np.sqrt(exact.v(X)) / analytic)
violations = np.sum(exact.v_dot(X) > bound)
print(f"{violations} states break the inequality")

# %% [markdown]
# The proof works for every way of writing $H$. The symmetric one is the mean of $H$ and a copy with
# its columns permuted, so it has the least norm and gives the largest radius. `analytic_radius`
# always uses it.

# %%
H = system.symmetrized().H
radii = {
    "formula, $H$ as written": formula(system.H, P, decay=1),
    "formula, $H$ symmetric": formula(H, P, decay=1),
    "`analytic_radius`": analytic,
    "exact": exact.rho,
}
table([radii], digits=3)

# %% [markdown]
# Symmetrising gains a factor $\sqrt 2$ here. The exact radius is still more than twice as large.
#
# ## The step that differs from the printed proof
#
# The printed proof bounds all three factors of $x$ by $\|x\|$. That shows $\dot v < 0$ in the ball
#
# $$
# \|x\| < R = \frac{\lambda_{\min}(Q)}{2\,\|E\|\,\|P\|\,\|H\|}.
# $$
#
# It then notes that $v < \rho_\mathrm{an}^2$ in this ball. So the ball lies inside the ellipsoid,
# whereas the argument needs the ellipsoid inside the ball. The states in between are not covered.

# %%
R = 1 / (2 * np.prod([np.linalg.norm(M, 2) for M in (system.E, P, H)]))
angles = np.linspace(0, 2 * np.pi, 400)
circle = np.array([np.cos(angles), np.sin(angles)])
ellipse = analytic * circle / np.sqrt(exact.v(circle))

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(7.5, 3.9))
plot.region_slice(
    {"exact": exact}, reach=(9, 6), resolution=91, colors=["region"], ax=ax
)
ax.plot(*ellipse, color=plot.PALETTE["analytic"], label="analytic")
ax.fill(
    *(R * circle), color="k", alpha=0.3, lw=0, label="ball of the printed proof"
)
ax.set_aspect("equal")
_ = ax.legend(loc="upper left", bbox_to_anchor=(1, 1))

# %% [markdown]
# The dark ball touches the analytic ellipse from inside, and leaves its two ends uncovered. The
# proof above keeps one factor of $x$ as $\sqrt v$, and so covers the whole ellipse. The printed
# *formula* is therefore right. Both ellipses lie in the simulated basin.
#
# ## Why $Q$ must be definite
#
# The proposition assumes a definite $Q$. The paper also describes $\sigma_{\min}(Q_f)$ as the
# smallest *non-zero* singular value, which may suggest that a singular $Q$ would do. It would not.
# In a direction with $Qx = 0$ nothing holds the cubic term back. Take
#
# $$
# \dot x_1 = -\tfrac12 x_1 + \varepsilon x_2, \qquad \dot x_2 = -\varepsilon x_1 + x_2^2.
# $$
#
# Its linear part is Hurwitz, and $P = I$ gives $Q = \mathrm{diag}(1, 0)$. The smallest non-zero
# singular value of $Q_f$ is 1, so the formula would promise the radius $1/2$.

# %%
A = [[-0.5, coupling], [-coupling, 0]]
weak = qb.QBSystem(A, H=[[0, 0, 0, 0], [0, 0, 0, 1]])
promised = formula(weak.H, np.eye(2), decay=1)
print(promised)

# %% [markdown]
# But $\dot v = -x_1^2 + 2x_2^3$ is positive on the whole upper half of the $x_2$ axis, so no radius
# is valid. Worse, the promised disc holds a second equilibrium, $(4\varepsilon^3, 2\varepsilon^2)$.
# Start just beyond it:

# %%
second = np.array([4 * coupling**3, 2 * coupling**2])
escape = qb.simulate(weak, 1.2 * second, 100 / coupling**2)
distance = np.linalg.norm(1.2 * second)
print(f"from |x| = {distance:.3f}, the run blows up: {escape.blew_up}")

# %% [markdown]
# The library refuses such a pair.

# %%
try:
    paper.analytic_radius(weak, Q=np.diag([1, 0]))
except qb.ModelError as error:
    print(error)

# %% [markdown]
# ## Why the formula is conservative
#
# It takes the weakest decay, the strongest nonlinearity and the largest weight in $P$, as if they
# all acted in one direction. How far that is from the truth depends even on the units. Measure the
# benchmark's second state in another unit, $x = Vx_r$ with $V = \mathrm{diag}(1, s)$, and carry $P$
# along. The function $v$, its regions and the valid radii all stay the same.

# %%
analytic_radii, exact_radii = [], []
for s in unit_factors:
    V = np.diag([1, s])
    rescaled = system.projected(V, np.linalg.inv(V))
    analytic_radii.append(paper.analytic_radius(rescaled, P=V @ P @ V))
    exact_radii.append(qb.certify(rescaled, P=V @ P @ V).rho)

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6, 3.4))
ax.loglog(
    unit_factors,
    exact_radii,
    "^-.",
    color=plot.PALETTE["region"],
    label="exact",
)
ax.loglog(
    unit_factors,
    analytic_radii,
    "o-",
    color=plot.PALETTE["analytic"],
    label="analytic",
)
ax.set(xlabel="factor $s$ on the unit of $x_2$", ylabel=r"radius $\rho$")
_ = ax.legend(loc="lower center")

# %% [markdown]
# The exact radius does not move. The analytic one ends up more than five orders of magnitude below
# it when the unit changes by a factor of a thousand. The states of a reduced model often differ in
# size by that much, so a tiny analytic radius says little about its stability.

# %% [markdown]
# ## What we learned
#
# - Proposition 3.1 gives a valid radius for the price of a Lyapunov equation and three norms.
# - Its proof must bound the cubic term by $\sqrt v\,\|x\|^2$, not by $\|x\|^3$. This is one of the
#   places [where we differ from the printed paper](../docs/differences.md).
# - $Q$ must be definite. With a singular $Q$ the formula promises states that blow up.
# - The radius is sharp for one state. Otherwise it depends on the units, and can be far too small.
#
# ## Exercises
#
# **1.** Replace $Q$ by $100\,Q$. What happens to $P$, to $\rho_\mathrm{an}$, and to the region?

# %% tags=["solution"]
# P grows a hundredfold too, and the radius by 100 / √100 = 10. So v and ρ²
# grow alike, and the region stays as it is.
tenfold = paper.analytic_radius(system, Q=100 * np.eye(2)) / analytic
print(f"{tenfold:.6f}")

# %% [markdown]
# **2.** Take $\dot x_1 = -x_1 + x_1x_2$ and $\dot x_2 = -x_2 - x_1^2$, with $P = I$. Work out
# $\dot v$. Which radii are valid, and what does the formula give?

# %% tags=["solution"]
# The cubic terms cancel, so v' = −2v and every radius is valid. The formula
# sees only ‖H‖ = 1, not the cancellation, and gives 2 / (2 · 1 · 1) = 1.
lossless = qb.QBSystem(-np.eye(2), [[0, 1, 0, 0], [-1, 0, 0, 0]])
blind = paper.analytic_radius(lossless, P=np.eye(2))
everywhere = qb.certify(lossless, P=np.eye(2)).rho
table([{"analytic": blind, "exact": everywhere}])

# %% [markdown]
# Next: [notebook 3](03_optimised_radius.ipynb) finds a radius that does not depend on the units.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "02_analytic_radius",
    one_state=[scalar, linear],
    violations=violations,
    radii=list(radii.values()),
    ellipse_over_ball=np.sort(np.linalg.norm(ellipse, axis=0))[[0, -1]] / R,
    slope_on_ellipse=exact.v_dot(ellipse).max(),
    weak={"A": weak.A, "promised": promised, "drift": weak.rhs(second)},
    escape=[distance, escape.blew_up],
    units={"analytic": analytic_radii, "exact": exact_radii},
    exercises=[tenfold, blind, everywhere],
)
