# %% [markdown]
# # 3. The optimised radius
#
# The same dynamics can be written with many different matrices $H$. Which one gives the largest
# radius, and how do we find it quickly?
#
# Theorem 4.1 of [the paper](../docs/references.md#kramer-2020) answers with a convex program. The
# idea is sound, but the theorem as printed has three faults, and two of them can certify states
# that blow up. We derive it, break it three times on examples that fit on a napkin, and mend it.
# Then we solve the mended program in a dozen lines.
#
# The paper credits the theorem to Tesi, Villoresi and Genesio. Our
# corrections concern the preprint's statement, not that original. The examples and the solver are
# ours.

# %% tags=["parameters"]
dimensions = [1, 2, 3, 4, 5, 6, 7, 8]  # cvxpy is slow beyond 12
states = 8  # of the system on which we watch the fast solver; at least 2
tol = 1e-3  # the relative duality gap at which the fast solver stops
step_limits = [1, 2, 5, 10, 20, 1000]  # for the early stops
output_dir = "../figures"

# %%
from itertools import permutations

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_numbers, table

import qbstab as qb
from qbstab import paper, plot
from qbstab.cases import small

plot.use_style()
rng = np.random.default_rng(0)

# %% [markdown]
# ## From $\dot v$ to a matrix norm
#
# We study $E\dot x = Ax + H(x\otimes x)$ with $v = x^\top E^\top PEx$. As in
# [notebook 1](01_quadratic_bilinear_systems.ipynb), $P = P_f^\top P_f$ and
# $Q = -(A^\top PE + E^\top PA) = Q_f^\top Q_f$ are positive definite. A radius $\rho$ is *valid* if
# $\dot v < 0$ wherever $0 < v < \rho^2$. Then every trajectory from that ellipsoid converges to the
# origin.
#
# For $\dot x = -x + x^2$ and $v = x^2$, we read the radius 1 off $\dot v = -2x^2(1 - x)$: a decay,
# times a bracket that is positive near the origin. We want the same form for $n$ states.
#
# Cut $H$ into square blocks, $H = [K_1\ \cdots\ K_n]$, so that $H(x\otimes x) = \sum_i x_iK_ix$.
# Let $M_i$ be any matrices that **give the same sum**, for instance the $K_i$ themselves. Then
# $\dot v = -x^\top Qx + \sum_i x_i\,x^\top(M_i^\top PE + E^\top PM_i)\,x$. Stack those $n$
# matrices:
#
# $$
# \dot v = -x^\top Qx + (x\otimes x)^\top \Gamma x, \qquad
# \Gamma = \begin{bmatrix} M_1^\top PE + E^\top PM_1 \\ \vdots \\
#   M_n^\top PE + E^\top PM_n \end{bmatrix}.
# $$
#
# (The paper writes $G$ for $\Gamma$.) Two vectors measure the state: $y = P_fEx$ has the length
# $\sqrt v$, and $z = Q_fx$ has the squared length $x^\top Qx$. Both factors are taken square. In
# the cubic term, express one factor of $x$ by $y$ and the other two by $z$, so that
# $x\otimes x = \big((P_fE)^{-1}\otimes Q_f^{-1}\big)(y\otimes z)$. That leaves an $n^2\times n$
# matrix $J$:
#
# $$
# \dot v = -\|z\|^2 + (y\otimes z)^\top Jz, \qquad
# J = \big((P_fE)^\top\otimes Q_f^\top\big)^{-1} \Gamma\,Q_f^{-1}.
# $$


# %%
def J_matrix(system, pair, S, y_factor, stack=np.vstack):
    """J for the blocks M_i = K_i + S_i, where y = y_factor x."""
    K, P, E = np.split(system.H, system.n, axis=1), pair.P, system.E
    M = [K_i + S_i for K_i, S_i in zip(K, S, strict=True)]
    Gamma = stack([M_i.T @ P @ E + E.T @ P @ M_i for M_i in M])
    return la.inv(np.kron(y_factor.T, pair.Q_f.T)) @ Gamma @ la.inv(pair.Q_f)


# %% [markdown]
# We try the identity on a random system with a mass matrix, at a random state.

# %%
plain = small.random_system(3)
E = np.eye(3) + 0.3 * rng.standard_normal((3, 3))
system = qb.QBSystem(E @ plain.A, E @ plain.H, E)
pair = paper.lyapunov_pair(system, Q=np.diag([1, 2, 3]))
J_0 = J_matrix(system, pair, S=[0, 0, 0], y_factor=pair.P_f @ E)

x = rng.standard_normal(3)
y, z = pair.P_f @ E @ x, pair.Q_f @ x
by_chain_rule = 2 * x @ E.T @ pair.P @ E @ system.rhs(x)
by_J = -z @ z + np.kron(y, z) @ J_0 @ z
print(f"v' = {by_chain_rule:.8f} by the chain rule, and {by_J:.8f} from J")

# %% [markdown]
# Since $\|y\otimes z\| = \|y\|\,\|z\|$, the identity gives the form that we wanted:
#
# $$
# \dot v \le -\|z\|^2\big(1 - \sqrt v\,\|J\|_2\big).
# $$
#
# Here $\|J\|_2$ is the largest singular value. So $1/\|J\|_2$ is a valid radius.
# Different blocks $M_i = K_i + S_i$ give different $J$, and we
# may as well take the best. $J$ is affine in the $S_i$ and a norm is convex, so that is a convex
# program.


# %%
def least_norm(system, pair, S, y_factor):
    """min ‖J‖₂ over the cvxpy variables in S."""
    J = J_matrix(system, pair, S, y_factor, cp.vstack)
    cp.Problem(cp.Minimize(cp.sigma_max(J))).solve("CLARABEL")
    return la.norm(J.value, 2)


# %% [markdown]
# ## The theorem as printed
#
# Here is the paper's version, in our words. The numbers mark the faults.
#
# > **Theorem 4.1, as printed.** Let $M_i = K_i + S_i$, where the $S_i$ are **(1)** any
# > skew-symmetric matrices. Let $J$ be as above, but **(2)** with $P_f$ in place of $P_fE$. Then
# > $\rho^* = 1/\min\|J\|_2$ is a valid radius, and **(3)** no larger radius is valid.
#
# ## Fault 1: skew matrices change the dynamics
#
# The derivation needs the $M_i$ to give the same sum as the $K_i$, that is
#
# $$
# \sum_i x_iS_ix = 0 \quad\text{for all } x.
# $$
#
# A skew matrix makes the *number* $x^\top S_ix$ vanish. But the dynamics contain the *vector*
# $S_ix$, which does not vanish: it is only perpendicular to $x$. So the printed program searches
# among different systems, and reports the radius of the most stable one that it finds.
#
# Let it loose on
#
# $$
# \dot x_1 = -x_1 + x_2^2, \qquad \dot x_2 = -2x_2 + 2x_1^2,
# $$
#
# with $Q = I$, which gives $v = x_1^2/2 + x_2^2/4$. Here $E = I$, so fault 2 plays no part.

# %%
first = qb.QBSystem(np.diag([-1, -2]), [[0, 0, 0, 1], [2, 0, 0, 0]])
first_pair = paper.lyapunov_pair(first, Q=np.eye(2))
skew = [cp.Variable() * np.array([[0, -1], [1, 0]]) for _ in range(2)]
printed_norm = least_norm(first, first_pair, skew, first_pair.P_f)
S_1, S_2 = (S_i.value.round(4) + 0 for S_i in skew)
print(f"min ‖J‖ = {printed_norm:.4f}")
print(f"at S_1 = {S_1.tolist()} and S_2 = {S_2.tolist()}")

# %% [markdown]
# The least norm is zero, so $\rho^* = \infty$: every trajectory should converge to the origin. Yet
# $(1, 1)$ is an equilibrium, and a start just beyond it blows up.

# %%
escape = qb.simulate(first, [1.1, 1.1], 20)
print(f"at (1, 1): x' = {first.rhs([1, 1])}")
print(f"from (1.1, 1.1): the run blows up: {escape.blew_up}")

# %% [markdown]
# We can see by hand what happened. These $S_i$ add $(x_1 + x_2)\,(-2x_2,\ 2x_1)$ to the right side,
# and turn the system into
#
# $$
# \begin{aligned}
# \dot x_1 &= -x_1 - x_2^2 - 2x_1x_2, \\
# \dot x_2 &= -2x_2 + 4x_1^2 + 2x_1x_2.
# \end{aligned}
# $$
#
# In $\dot v = x_1\dot x_1 + x_2\dot x_2/2$ all cubic terms now cancel, and leave $-x_1^2 - x_2^2$.
# The promise is true, but of this altered system.

# %%
altered = qb.QBSystem(first.A, first.H + np.hstack([S_1, S_2]))
altered_run = qb.simulate(altered, [1.1, 1.1], np.linspace(0, 20, 2001))

# %% [markdown]
# ### The true freedom
#
# Which $S_i$ do leave the dynamics alone? In $\sum_i x_iS_ix$, the product $x_ix_j$ multiplies
# column $j$ of $S_i$ plus column $i$ of $S_j$. So the sum vanishes exactly when
#
# $$
# \text{column } j \text{ of } S_i = -\,\text{column } i \text{ of } S_j
# \quad\text{for all } i, j.
# $$
#
# In words: in each equation, we may move weight from $x_ix_j$ to $x_jx_i$. That is one number for
# each equation and each pair $i < j$. These $n^2(n-1)/2$ numbers form the vector $\mu$. The printed
# freedom has just as many, which makes the slip easy to miss: it is skew in the wrong two indices.


# %%
def true_freedom(mu, n):
    """The matrices S_i, as S[i], for mu of shape (n, n(n − 1)/2)."""
    S, (i, j) = np.zeros((n, n, n)), np.triu_indices(n, 1)
    S[i, :, j], S[j, :, i] = mu.T, -mu.T
    return S


# %% [markdown]
# With two states, $\mu$ is one column: $S_1 = [0\ \ \mu]$ and $S_2 = [-\mu\ \ 0]$. The same program
# now gives a finite radius, and so does the library.

# %%
mu, zero = cp.Variable((2, 1)), np.zeros((2, 1))
S_mu = [cp.hstack([zero, mu]), cp.hstack([-mu, zero])]
mended = 1 / least_norm(first, first_pair, S_mu, first_pair.P_f)
corrected = qb.certify(first, Q=np.eye(2), method="paper", tol=1e-5)
print(f"ρ* = {mended:.4f} from the program above")
print(f"ρ* = {corrected.rho:.4f} from certify")

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.9), sharey=True)
plot.region_slice(
    {"corrected": corrected}, reach=3, resolution=121, colors=["paper"], ax=left
)
left.plot(1, 1, "ko", mfc="none", ms=11, label="second equilibrium")
in_view = escape.x[:, escape.x.max(axis=0) < 4]
left.plot(
    *in_view, color=plot.PALETTE["failure"], label="from (1.1, 1.1), blows up"
)
axis = np.linspace(-3, 3, 40)
grid = np.array(np.meshgrid(axis, axis))
flow = altered.rhs(grid.reshape(2, -1)).reshape(grid.shape)
right.set_facecolor(plot.PALETTE["basin"])
right.streamplot(*grid, *flow, color="w", linewidth=0.7, density=0.8)
right.plot(*altered_run.x, "o-", markevery=[0], color=plot.PALETTE["run"])
right.plot(0, 0, "k+")
left.plot([], [], color=plot.PALETTE["run"], label="from (1.1, 1.1), returns")
left.set(title="The real system", aspect="equal")
right.set(
    title="What the printed program certifies",
    xlabel="$x_1$",
    xlim=(-3, 3),
    aspect="equal",
)
right.grid(False)
figure.legend(
    *left.get_legend_handles_labels(), loc="outside lower center", ncols=3
)
left.get_legend().remove()

# %% [markdown]
# On the left is the real system. Its basin is only part of the plane, and the corrected region lies
# inside it. On the right is the altered system, in which the same start returns, like every other.
#
# ## Fault 2: the mass matrix belongs in $J$
#
# The bound needs $\|y\| = \sqrt v$, and that holds for $y = P_fEx$. As printed, $J$ is built from
# $P_f$ alone. One state shows the harm. Multiply both sides of our scalar example by a number $E$:
#
# $$
# E\dot x = -Ex + Ex^2.
# $$
#
# The trajectories are the same, so with $v = x^2$ the largest valid radius is still 1. We have
# $P_f = 1/E$ and $Q = \Gamma = 2$. Our $J$ is 1. The printed one is $E$, and gives the radius
# $1/E$. For $E = 0.1$ it certifies $|x| < 10$, although every $x > 1$ blows up.
#
# The two-state system does the same. We use the true freedom in both columns, to test this point
# alone. "Upper" is the radius of a *witness*, a state with $\dot v \ge 0$: nothing beyond it is
# valid.

# %%
masses = []
for factor in (0.1, 1, 10):
    scaled = qb.QBSystem(
        factor * first.A, factor * first.H, E=factor * np.eye(2)
    )
    its_pair = paper.lyapunov_pair(scaled, Q=np.eye(2))
    ours = 1 / least_norm(scaled, its_pair, S_mu, its_pair.P_f @ scaled.E)
    printed = 1 / least_norm(scaled, its_pair, S_mu, its_pair.P_f)
    upper = qb.certify(scaled, Q=np.eye(2)).rho_upper
    row = {"factor": factor, "with $P_fE$": ours, "with $P_f$": printed}
    masses.append(row | {"upper": upper})
table(masses, digits=3)

# %% [markdown]
# With $P_f$ alone the radius is divided by the factor. For a small $E$ it lies far beyond the
# witness, so it is false. This matters in [notebook 5](05_fitzhugh_nagumo.ipynb), where
# $E = 0.015\,I$.
#
# ## Fault 3: the radius need not be the largest
#
# With faults 1 and 2 mended, $\rho^*$ is valid. But it is only a lower bound on the largest valid
# radius. The norm $\|J\|_2$ allows for every vector of length $n^2$ on the left of $J$. In $\dot v$
# only $y\otimes z$ ever stands there, with $y$ and $z$ tied to the same $x$. Take $P = I$ and
#
# $$
# \dot x_1 = -x_1 + x_1^2 - x_2^2, \qquad \dot x_2 = -x_2 - 2x_1x_2.
# $$
#
# In polar coordinates $v = r^2$ and $\dot v = -2r^2(1 - r\cos 3\varphi)$, so the largest valid
# radius is 1. But the program gives $1/\sqrt 2$. Here $y = x$ and $z = \sqrt2\,x$, and the best $J$
# is
#
# $$
# J^\top = \begin{pmatrix} 1 & 0 & 0 & -1 \\ 0 & -1 & -1 & 0 \end{pmatrix},
# \qquad J^\top J = 2I, \qquad \|J\|_2 = \sqrt2.
# $$
#
# It spreads each term evenly over its places, so no other $J$ has a smaller sum of squares than its
# 4. With two columns, $\|J\|_2^2$ is at least half of that sum.

# %%
second = qb.QBSystem(-np.eye(2), [[1, 0, 0, -1], [0, -1, -1, 0]])
program = qb.certify(second, P=np.eye(2), method="paper")
exact = qb.certify(second, P=np.eye(2))
print(f"ρ* = {program.rho:.3f}, and yet {exact.rho:.3f} is valid")

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6.6, 4.2))
both = {"exact": exact, r"paper, $\rho^*$": program}
plot.region_slice(
    both, reach=1.8, resolution=121, colors=["region", "paper"], ax=ax
)
for mark in [line for line in ax.lines if "witness" in line.get_label()]:
    mark.remove()  # we mark all three witnesses instead
corners = np.array([[1, -0.5, -0.5], [0, np.sqrt(0.75), -np.sqrt(0.75)]])
star = {"color": plot.PALETTE["region"], "ms": 12, "mec": "w"}
ax.plot(*corners, "*", label=r"equilibria, $\dot v = 0$", **star)
ax.set_aspect("equal")
_ = ax.legend(loc="upper left", bbox_to_anchor=(1, 1))

# %% [markdown]
# The unit circle touches the edge of the basin at three equilibria, so no larger disc could be
# certified. The disc of radius $\rho^*$ covers half its area. This fault costs size, never safety,
# and [notebook 7](07_exact_radius.ipynb) closes the gap.
#
# ## The theorem, corrected
#
# > **Theorem 4.1, corrected.** Let $M_i = K_i + S_i(\mu)$, where column $j$ of $S_i$ is minus
# > column $i$ of $S_j$, and let $J$ be built from $P_fE$. Then this radius is valid:
# >
# > $$
# > \rho^* = \frac{1}{\alpha^*}, \qquad \alpha^* = \min_\mu \|J(\mu)\|_2.
# > $$
#
# From here on $\rho^*$, or the **paper** radius, always means this form. The printed one is nowhere
# in the library. [`paper.optimal_radius`](../lib/qbstab/paper/__init__.py) states the program
# for cvxpy, at any $n$. `certify(method="paper")` solves it with the fast solver that we derive
# next. On our random system, both improve on $\mu = 0$ and on the analytic radius of
# [notebook 2](02_analytic_radius.ipynb).

# %%
fast = qb.certify(system, P=pair.P, method="paper", tol=1e-5)
radii = {
    "analytic": paper.analytic_radius(system, P=pair.P),
    r"$1/\lVert J(0)\rVert_2$": 1 / la.norm(J_0, 2),
    "paper, fast solver": fast.rho,
    "paper, cvxpy": paper.optimal_radius(system, P=pair.P),
}
table([radii])

# %% [markdown]
# ## Solving it quickly
#
# The theorem is now complete. This section only speeds it up, and the rest of Part I can be read
# without it.
#
# ### The normal form
#
# A general solver treats the program as a *semidefinite* one: it keeps a matrix of order $n^2 + n$
# free of negative eigenvalues. That is slow by 20 states. The right coordinates make it much
# simpler. Two definite matrices can be diagonalised together: there is a $T$ with
# $T^\top E^\top PET = I$ and $T^\top QT = \mathrm{diag}(q_i)$. With $x = Ty$, which only rotates
# the $y$ from above, we have $v = \|y\|^2$ and $\dot v = -q(y) + C(y)$, where
#
# $$
# q(y) = \sum_i q_iy_i^2, \qquad C(y) = \sum_{i,j,k} C_{ijk}\,y_iy_jy_k.
# $$
#
# We make the tensor $C$ unique by averaging it over the six orders of its indices, an operation we
# write as $\mathrm{sym}$.


# %%
def sym(tensor):
    return sum(tensor.transpose(order) for order in permutations(range(3))) / 6


model = small.random_system(states)
n, E = model.n, model.E
P = paper.lyapunov_pair(model, Q=np.eye(n)).P
q, T = la.eigh(np.eye(n), E.T @ P @ E)
C = sym((2 * T.T @ E.T @ P @ model.H @ np.kron(T, T)).reshape(n, n, n))

# %% [markdown]
# The pair $(q, C)$ holds all that matters about the radius. A change of the model's units or
# coordinates, with $v$ carried along, at most rotates $y$. The largest valid radius is
# $1/\max C(y)/q(y)$ over the unit vectors $y$.
#
# In these coordinates $z_j = \sqrt{q_j}\,y_j$. Read $J$ as a tensor, with $J_{ijk}$ in row $(i, j)$
# and column $k$, and let $w_{ijk} = \sqrt{q_jq_k}$. Then $(y\otimes z)^\top Jz$ is the cubic form
# of $w\circ J$, the entrywise product. The program becomes
#
# $$
# \begin{gathered}
# \text{minimise } \|J\|_2 \quad\text{subject to} \\
# \mathrm{sym}(w\circ J) = C, \qquad J_{ijk} = J_{ikj}.
# \end{gathered}
# $$
#
# The first constraint says that $J$ reproduces the cubic term, and the second that the blocks of
# $\Gamma$ are symmetric. So $J$ has $n^2(n+1)/2$ unknowns, less one equation for each of the
# $n(n+1)(n+2)/6$ cubic monomials, which leaves $(n^3 - n)/3$ free directions. For our three-state
# system that makes 8, and we can check that varying $\mu$ reaches them all:

# %%
units = [true_freedom(unit, 3) for unit in np.eye(9).reshape(9, 3, 3)]
y_factor = pair.P_f @ system.E
effects = [(J_matrix(system, pair, S, y_factor) - J_0).ravel() for S in units]
rank = np.linalg.matrix_rank(effects, rtol=1e-10)
print(f"the 9 entries of μ move J in {rank} directions")

# %% [markdown]
# ### Two cheap steps
#
# We alternate between a step towards the constraint and one that lowers the objective. The method
# is called Douglas–Rachford splitting, and both steps are cheap here. No two monomials share an
# entry of $J$. So after symmetrising in $j$ and $k$, the nearest feasible tensor is given entry by
# entry:
#
# $$
# J + w\circ\frac{C - \mathrm{sym}(w\circ J)}{\mathrm{sym}(w\circ w)}.
# $$

# %%
w = np.broadcast_to(np.sqrt(np.outer(q, q)), C.shape)


def nearest_feasible(Z):
    J = Z.reshape(C.shape)
    J = (J + J.transpose(0, 2, 1)) / 2
    return (J + w * (C - sym(w * J)) / sym(w * w)).reshape(n * n, n)


# %% [markdown]
# The step for the objective cuts the largest singular values down to a common
# height, so that they lose a given amount in total.


# %%
def cut_peak(J, amount):
    left, values, right = la.svd(J, full_matrices=False)
    height = max(0, ((np.cumsum(values) - amount) / np.arange(1, n + 1)).max())
    return left * np.minimum(values, height) @ right


# %% [markdown]
# ### When to stop
#
# The iteration is $J = \text{feasible}(Z)$, and then $Z \leftarrow Z + \text{cut}(2J - Z) - J$. Any
# amount of cutting converges, and the 0.4 below only sets the pace.
#
# Each feasible $J$ bounds $\alpha^*$ from above. The solver's $J$ is the feasible tensor nearest to
# its iterate $Z$. The step $\Lambda = J - Z$ is orthogonal to the constraint set, so
# $\langle\Lambda, J\rangle = \sum\Lambda_{ij}J_{ij}$ is the same for all feasible $J$, the best one
# included. With the nuclear norm $\|\Lambda\|_*$, the sum of the singular values, this bounds
# $\alpha^*$ from below:
#
# $$
# \frac{|\langle\Lambda, J\rangle|}{\|\Lambda\|_*} \le \alpha^* \le \|J\|_2.
# $$
#
# The distance between the two sides is the **duality gap**. We stop when it is below `tol`.

# %%
Z = np.zeros((n * n, n))
step_size, history = 0.4 * la.norm(nearest_feasible(Z), "nuc"), []
for _ in range(10_000):
    J = nearest_feasible(Z)
    low, high = abs(np.vdot(J - Z, J)) / la.norm(J - Z, "nuc"), la.norm(J, 2)
    history.append((low, high))
    if high <= (1 + tol) * low:
        break
    Z += cut_peak(2 * J - Z, step_size) - J

# %%
below, above = np.transpose(history)
optimum = paper.optimal_radius(model, P=P)
print(f"after {len(history)} steps: {1 / high:.5f} ≤ ρ* ≤ {1 / low:.5f}")
print(f"cvxpy: ρ* = {optimum:.5f}")

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3))
left.plot(
    1 / below,
    "--",
    color=plot.PALETTE["paper"],
    label=r"dual bound on $\rho^*$",
)
left.plot(
    1 / above,
    color=plot.PALETTE["paper"],
    label=r"valid radius $1/\Vert J\Vert_2$",
)
left.axhline(optimum, color="k", ls=":", lw=1, label="cvxpy")
left.set(xlabel="step", ylabel=r"radius $\rho$")
left.legend()
right.semilogy(
    np.maximum(above / below - 1, 1e-16),
    color=plot.PALETTE["paper"],
    label="gap",
)
right.axhline(tol, color="k", ls=":", lw=1, label="tol")
right.set(xlabel="step", ylabel="relative duality gap")
_ = right.legend()

# %% [markdown]
# The two bounds hold cvxpy's answer between them at every step, and close in on it. A step costs
# $O(n^4)$ operations. The library runs a faster variant of this iteration. It then checks the
# result with every rounding error accounted for, which is what "proved" means in our tables.
# Here it is beside cvxpy, on random systems with $Q = I$.

# %%
solvers = []
for size in dimensions:
    sample, Q = small.random_system(size), np.eye(size)
    region = qb.certify(sample, Q=Q, method="paper", tol=tol)
    row = {"$n$": size, "analytic": paper.analytic_radius(sample, Q)}
    row["paper, fast solver"] = region.rho
    row["paper, cvxpy"] = paper.optimal_radius(sample, Q)
    solvers.append(row | {"upper": region.rho_upper, "proved": region.proved})
table(solvers)

# %% [markdown]
# The fast solver is within `tol` of cvxpy in every row. The column "upper" shows that fault 3 is no
# freak: on some of these systems the witness lies over 5% further out. Run times are in the
# [benchmarks](../docs/benchmarks.md).
#
# ### Stopping early is safe
#
# Every step has a feasible $J$, and so a valid radius. A solver that runs out of steps loses some
# radius, and no certainty.

# %%
early = []
for limit in step_limits:
    stop = qb.certify(model, P=P, method="paper", tol=tol, max_steps=limit)
    row = {"`max_steps`": limit, r"$\rho$": stop.rho}
    early.append(row | {"converged": stop.converged, "proved": stop.proved})
table(early)

# %% [markdown]
# A single step already gives over 80% of the radius here.

# %% [markdown]
# ## What we learned
#
# Every way of writing the quadratic term gives a valid radius $1/\|J\|_2$, and finding the best is
# a convex program. The printed theorem needs three corrections:
#
# | | As printed | What goes wrong | Corrected |
# |---|---|---|---|
# | 1 | Any skew $S_i$ | They change the dynamics: **false radii** | Trade $x_ix_j$ for $x_jx_i$ |
# | 2 | $J$ from $P_f$ | $\lVert y\rVert \ne \sqrt v$: **can be false** if $E \ne I$ | Use $P_fE$ |
# | 3 | $\rho^*$ is the largest | It can be too small, but is safe | It is a lower bound |
#
# In the normal form $(q, C)$ a dozen lines solve the corrected program. The duality gap says when
# to stop, and stopping sooner is safe. One page lists all the places
# [where we differ from the printed paper](../docs/differences.md).
#
# ## Exercises
#
# **1.** For $\dot x_1 = -x_1 + x_1x_2$, $\dot x_2 = -x_2 - x_1^2$ and $P = I$, the analytic radius
# is 1 although every radius is valid. Start from the symmetric $H$, and find by hand the $\mu$ that
# makes $J$ vanish.

# %% tags=["solution"]
# μ = (1/2, 0) puts all of x1 x2 into M_1 = [[0, 1], [−1, 0]], and leaves
# M_2 = 0. Then each block M_iᵀ + M_i of Γ is zero, and ρ* = ∞.
lossless = qb.QBSystem(-np.eye(2), [[0, 0.5, 0.5, 0], [-1, 0, 0, 0]])
identity = paper.lyapunov_pair(lossless, P=np.eye(2))
S = true_freedom(np.array([[0.5], [0]]), 2)
vanishing = la.norm(J_matrix(lossless, identity, S, identity.P_f), 2)
print(vanishing)

# %% [markdown]
# **2.** In notebook 2, a unit a thousand times larger cost the analytic radius of `small.amato2()`
# five orders of magnitude. What does it cost $\rho^*$?

# %% tags=["solution"]
# Nothing. y and z are the same vectors in any units, up to a rotation.
benchmark, V = small.amato2(), np.diag([1, 1000])
rescaled = benchmark.projected(V, la.inv(V))
in_both_units = [
    paper.optimal_radius(benchmark, Q=np.eye(2)),
    paper.optimal_radius(rescaled, Q=V @ V),
]
print(np.round(in_both_units, 5))

# %% [markdown]
# **3.** With three states, the printed freedom and the true one both have nine dimensions. How many
# do they share? That is, which skew $S_i$ do leave the dynamics alone?

# %% tags=["solution"]
# One. The entries must change sign under every swap of two indices, so the
# sum Σ x_i S_i x is a multiple of the cross product x × x = 0.
S = np.array(units)  # a basis of the true freedom
shared = 9 - np.linalg.matrix_rank((S + S.swapaxes(2, 3)).reshape(9, -1))
print(shared)

# %% [markdown]
# Next: [notebook 4](04_burgers_lqg.ipynb) applies both radii to the paper's first test case.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "03_optimised_radius",
    v_dot=[by_chain_rule, by_J],
    printed={"norm": printed_norm, "S": [S_1, S_2], "P": first_pair.P},
    first={"H": first.H, "drift": first.rhs([1, 1]), "blew_up": escape.blew_up},
    altered={"H": altered.H, "end": altered_run.x[:, -1]},
    true_freedom=units,
    mended={
        "cvxpy": mended,
        "certify": corrected.rho,
        "level": corrected.level([1, 1]),
    },
    masses=[list(row.values()) for row in masses],
    second={
        "paper": program.rho,
        "exact": exact.rho,
        "drift": second.rhs(corners),
    },
    radii=list(radii.values()),
    rank=rank,
    iteration={"below": below, "above": above, "optimum": optimum, "tol": tol},
    solvers=[list(row.values()) for row in solvers],
    early=[list(row.values()) for row in early],
    exercises=[vanishing, in_both_units, shared],
)
