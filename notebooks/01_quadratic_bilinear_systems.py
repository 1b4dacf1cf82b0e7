# %% [markdown]
# # 1. Quadratic-bilinear systems
#
# A nonlinear model can be stable near an equilibrium and blow up a little further out. From which
# starting states can we *guarantee* that it returns?
#
# This is the question of [Kramer 2020](../docs/references.md#kramer-2020), "the paper" from here
# on. Notebooks 1 to 3 work through its theory, and 4 to 6 recompute its three figures. They assume
# only linear algebra and differential equations. The model class and Theorem 2.1 are from its
# Section 2, and the examples are ours. All notebooks share one [notation](../docs/notation.md).

# %% tags=["parameters"]
growth = 3.0  # of the prey; above 1, so that predators survive
resolution = 80  # simulated starts along each side of the picture
output_dir = "../figures"

# %%
import matplotlib.pyplot as plt
import numpy as np
from companion import save_numbers, table

import qbstab as qb
from qbstab import paper, plot

plot.use_style()

# %% [markdown]
# ## One state
#
# The whole problem is already in
#
# $$
# \dot x = -x + x^2.
# $$
#
# Near zero the linear term wins, and the state decays. Beyond $x = 1$ the quadratic term wins, and
# it blows up. We can see this without solving the equation, by watching $v = x^2$:
#
# $$
# \dot v = 2x\dot x = -2x^2(1 - x).
# $$
#
# So $v$ falls wherever $0 < |x| < 1$, and every start in that interval returns. `certify` makes the
# same argument, for any number of states. Here it is given $v = Px^2$ with $P = 1$, and returns the
# radius $\rho$ of the interval.

# %%
scalar = qb.certify(qb.QBSystem(A=[[-1]], H=[[1]]), P=[[1]])
scalar.rho

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(5.5, 2.8))
ax.axhline(0, color="k", lw=0.6)
_ = plot.phase_line(scalar, ax=ax).set(ylim=(-0.6, 2.5))

# %% [markdown]
# The radius is a hair below 1, because the proof leaves room for rounding. Note also what the
# argument gives away: every negative start returns too, but the region is symmetric and stops at
# $-1$.
#
# ## The model
#
# A quadratic-bilinear system with $n$ states $x$ and $m$ inputs $u$ is
#
# $$
# E\dot x = Ax + H(x\otimes x) + \sum_{i=1}^m u_i N_i x + Bu + c.
# $$
#
# | Symbol | Shape | Role |
# |---|---|---|
# | $E$ | n × n | mass matrix, invertible |
# | $A$ | n × n | linear term |
# | $H$ | n × n² | quadratic term; $x\otimes x$ lists the products $x_1x_1, x_1x_2, \dots$ |
# | $N_i$ | n × n | bilinear term of input $i$ |
# | $B$ | n × m | input matrix |
# | $c$ | n | constant, which the paper treats as an input that is always 1 |
#
# Flow equations have this form, and many other models can be given it by adding variables. A
# projection keeps the form, so their reduced-order models (ROMs) have it too.
#
# Our example has prey $x_1$ and predators $x_2$. The input $u_1$ adds prey, and $u_2$ is the rate
# at which predators are culled. With the growth rate $g$,
#
# $$
# \dot x_1 = g x_1 - x_1^2 - x_1x_2 + u_1, \qquad \dot x_2 = -x_2 + x_1x_2 - u_2x_2.
# $$

# %%
A = [[growth, 0], [0, -1]]
H = [[-1, -1, 0, 0], [0, 1, 0, 0]]  # columns: x1 x1, x1 x2, x2 x1, x2 x2
B = [[1, 0], [0, 0]]
N = [np.zeros((2, 2)), [[0, 0], [0, -1]]]
system = qb.QBSystem(A, H, B=B, N=N)
system

# %% [markdown]
# It is easy to misplace an entry of $H$. So compare `rhs`, which returns $\dot x$, with the
# equations at some state and input.

# %%
x, u = np.array([2.0, 5.0]), np.array([0.5, 0.25])
prey = growth * x[0] - x[0] ** 2 - x[0] * x[1] + u[0]
predators = -x[1] + x[0] * x[1] - u[1] * x[1]
print(system.rhs(x, u), np.array([prey, predators]))

# %% [markdown]
# ### $H$ is not unique
#
# The product $x_1x_2$ appears twice in $x\otimes x$, so its coefficient can be split between two
# columns in any way without changing the dynamics. An even split makes $H$ *symmetric*:
# $H(a\otimes b) = H(b\otimes a)$ for all vectors $a$ and $b$.
# [Notebook 3](03_optimised_radius.ipynb) puts this freedom to work.

# %%
system.symmetrized().H

# %% [markdown]
# ### Feedback
#
# The feedback $u = Fx$ gives a system of the same kind. The input term becomes linear in $x$, and
# the bilinear term quadratic. With $F_i$ for row $i$ of $F$,
#
# $$
# A \to A + BF, \qquad H \to H + \sum_i F_i\otimes N_i.
# $$

# %%
closed = system.closed_loop([[-0.5, 0], [0, 0.25]])
closed.H

# %% [markdown]
# Culling in proportion to the number of predators has added the term $-x_2^2/4$. So a theory of
# systems without inputs covers closed loops too. From here on $u = 0$, as in the paper.
#
# ### Equilibria and shifting
#
# At an equilibrium, $\dot x = 0$. It is locally stable if the Jacobian there is *Hurwitz*: all its
# eigenvalues have negative real parts. `equilibrium` runs Newton's method from a guess.

# %%
equilibria = []
for guess in ([0.1, -0.1], [growth + 0.1, 0], [1.1, growth - 1]):
    x_c = system.equilibrium(near=guess)
    rate = np.linalg.eigvals(system.jacobian(x_c)).real.max()
    place = {"prey": x_c[0], "predators": x_c[1]}
    equilibria.append(place | {"largest real part": rate})
table(equilibria)

# %% [markdown]
# Only the equilibrium $x_c$ at which both species live is stable. The deviation $e = x - x_c$ obeys
# a quadratic system with the same $H$, and with the Jacobian $\tilde A$ as its linear term:
#
# $$
# E\dot e = \tilde Ae + H(e\otimes e), \qquad \tilde A = A + H(I\otimes x_c + x_c\otimes I).
# $$

# %%
center = np.array([1, growth - 1])
local = system.shifted(center)
local.A

# %% [markdown]
# So we may always take the equilibrium to be the origin. Like the paper, the formulas below do, and
# study $E\dot x = Ax + H(x\otimes x)$ with $E^{-1}A$ Hurwitz.
#
# ## Theorem 2.1
#
# The *domain of attraction*, or basin, is the set of starting states whose trajectories converge
# to the equilibrium. It rarely has a formula. Lyapunov's method finds a simple set inside it. We
# state the paper's theorem in our own form, and return to the difference below.
#
# > **Theorem 2.1.** Let $v$ be a smooth function with $v(0) = 0$ that is positive elsewhere, and
# > let the set $v \le \rho^2$ be bounded. If the derivative $\dot v$ along trajectories is negative
# > wherever $0 < v < \rho^2$, then every trajectory that starts in the region $v < \rho^2$ stays
# > there and converges to the origin.
#
# *Why.* Inside the region $v$ can only fall, so the trajectory cannot leave. If $v$ levelled off
# above zero, the trajectory would stay in a closed, bounded shell. There $\dot v$ is below some
# negative constant, so $v$ could not level off after all.
#
# We call such a $\rho$ a **valid radius**. The paper is about finding large ones.
#
# ## Lyapunov pairs
#
# We use quadratic functions, whose regions are ellipsoids. With
#
# $$
# v(x) = x^\top E^\top P E x, \qquad Q = -(A^\top P E + E^\top P A),
# $$
#
# the derivative has a quadratic part and a cubic part:
#
# $$
# \dot v(x) = -x^\top Q x + 2\,x^\top E^\top P H(x\otimes x).
# $$
#
# If $P$ and $Q$ are both positive definite, they are a **Lyapunov pair**. Then the quadratic part
# wins near the origin, and some radius is valid. For a Hurwitz system, every definite $Q$ gives a
# definite $P$. The usual choice is $Q = I$.

# %%
pair = paper.lyapunov_pair(local, Q=np.eye(2))
P, Q, E = pair.P, pair.Q, local.E
P

# %% [markdown]
# One matrix fixes the other. So does a factor, $P = P_f^\top P_f$ or $Q = Q_f^\top Q_f$. A factor
# may be tall, as the output matrix of [notebook 4](04_burgers_lqg.ipynb) is. This one has
# orthonormal columns, so it gives $Q = I$ and the same $P$ again.

# %%
from_factor = paper.lyapunov_pair(local, Q_f=[[0.6, 0], [0, 1], [0.8, 0]])
from_factor.P

# %% [markdown]
# Starting from $P$ needs care: a definite $P$ need not give a definite $Q$.

# %%
try:
    paper.lyapunov_pair(local, P=np.diag([1.0, 10.0]))
except qb.ModelError as error:
    print(error)

# %% [markdown]
# ## The largest valid radius, and its witness
#
# Walk out from the origin along a direction $s$ with $v(s) = 1$. At $x = rs$ we have $v = r^2$ and
#
# $$
# \dot v = -r^2\, s^\top Qs + r^3\, 2s^\top E^\top PH(s\otimes s).
# $$
#
# Along each ray, this is our scalar example again. If the cubic part is positive, $\dot v$ changes
# sign where $r$ is the ratio of the two coefficients. The largest valid radius is the least such
# $r$ over all directions. With two states we can simply try them.

# %%
angles = np.linspace(0, 2 * np.pi, 3600)
rays = np.linalg.solve(pair.P_f @ E, [np.cos(angles), np.sin(angles)]).T
cubic = np.array([2 * s @ E.T @ P @ local.H @ np.kron(s, s) for s in rays])
quadratic = np.array([s @ Q @ s for s in rays])
scanned = 1 / np.max(cubic / quadratic)
print(f"v first stops falling at r = {scanned:.4f}")

# %% [markdown]
# A state $x \ne 0$ with $\dot v \ge 0$ is a **witness**: no radius beyond it is valid for this
# $P$. We call its $\sqrt v$ the **upper** radius, $\rho_\mathrm{upper}$. A search can only ever
# give such upper bounds, since it may miss the worst direction, and with 20 states it easily does.
# A guarantee needs a bound from below that covers all directions at once.
#
# `certify` returns both. It finds the equilibrium and shifts to it by itself.

# %%
region = qb.certify(system, Q=np.eye(2), near=center)
table([{"valid": region.rho, "upper": region.rho_upper}])

# %% [markdown]
# The two bounds meet, so we call this radius **exact**: no larger one is valid for this $P$. The
# paper's two lower bounds are the subject of notebooks [2](02_analytic_radius.ipynb) and
# [3](03_optimised_radius.ipynb). Throughout Part I, the exact radius is our yardstick for them.
# (Our tables cut radii off and round upper bounds up, so that neither claims too much.)
#
# Let us follow eight trajectories from just inside the boundary.

# %%
starts = center + 0.999 * region.rho * rays[::450]
times = np.linspace(0, 10, 501)
runs = [qb.simulate(system, x0, times, rtol=1e-10) for x0 in starts]

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2))
reach = (1.6, 1.3 * center[1])
plot.region_slice(
    region, reach=reach, resolution=resolution, colors=["region"], ax=left
)
grid = np.array(
    np.meshgrid(
        np.linspace(*left.get_xlim(), 200), np.linspace(*left.get_ylim(), 200)
    )
)
slopes = region.v_dot(grid.reshape(2, -1)).reshape(200, 200)
left.contour(
    *grid,
    slopes,
    [0],
    colors=plot.PALETTE["failure"],
    linewidths=1,
    linestyles="--",
)
left.plot(
    [], [], "--", color=plot.PALETTE["failure"], lw=1, label=r"$\dot v = 0$"
)
for run in runs:
    left.plot(*run.x, color=plot.PALETTE["run"], lw=0.4)
    right.semilogy(
        run.t, region.level(run.x), color=plot.PALETTE["run"], lw=0.6
    )
left.set(xlabel="prey $x_1$", ylabel="predators $x_2$")
left.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2)
right.axhline(1, color=plot.PALETTE["region"], label="edge of the region")
right.set(xlabel="time $t$", ylabel=r"level $\sqrt{v}\,/\,\rho$")
_ = right.legend(loc="lower left")

# %% [markdown]
# The basin, in grey, is the positive quadrant: the axes are invariant, so no trajectory crosses
# them. The ellipse grows until it touches the curve $\dot v = 0$, at the witness. On the right is
# each trajectory's **level** $\sqrt v/\rho$, from `region.level(x)`. It is below 1 inside the
# region, and there it can only fall.
#
# The ellipse is far smaller than the basin. The witness limits this *Lyapunov function*, not the
# model: the trajectory from the witness returns as well. Another $P$ may certify more, as
# exercise 2 shows.

# %%
from_witness = qb.simulate(system, region.witness, 500).x[:, -1]
print("from the witness, the run ends at", from_witness.round(4))

# %% [markdown]
# ## Two conditions that cannot be dropped
#
# Both are places [where we differ from the printed paper](../docs/differences.md).
#
# ### $v$ must fall in the whole region
#
# As printed, the theorem's set is $\{v \le \rho^2,\ \dot v < 0\}$. That could be read as allowing
# any $\rho$, and keeping the states at which $v$ falls. But $v$ also falls at states that never
# return, such as $(2g, 0)$, which has no predators.

# %%
no_predators = [2 * growth, 0]
stranded = qb.simulate(system, no_predators, 50).x[:, -1]
print(f"v' = {region.v_dot(no_predators):.1f}")
print("and yet the run ends at", stranded.round(4))

# %% [markdown]
# ### $P$ must have full rank
#
# Solvers for large Lyapunov equations return a factor $P_f$ with fewer rows than columns, and a
# footnote of the paper suggests using it through a pseudo-inverse. But then $P_fEx = 0$ on a whole
# line, so $v = 0$ there. Every set $v < \rho^2$ contains that line: it is an unbounded slab, and
# Theorem 2.1 does not apply. On the line $x^\top Qx = -2x^\top A^\top PEx = 0$ too, so $Q$ is not
# definite either.
#
# Take the best rank-one approximation of our $P$, and start on its line.

# %%
values, vectors = np.linalg.eigh(P)
low_rank = np.sqrt(values[1]) * vectors[:, [1]].T
on_line = -2 * vectors[:, 0] / vectors[0, 0]
v_on_line = np.sum((low_rank @ E @ on_line) ** 2)
escape = qb.simulate(local, on_line, 50)
print(f"v = {v_on_line:.6f}, and the run blows up: {escape.blew_up}")

# %% [markdown]
# So the library refuses such a factor.

# %%
try:
    paper.lyapunov_pair(local, P_f=low_rank)
except qb.ModelError as error:
    print(error)

# %% [markdown]
# ## $\rho$ alone is not a size
#
# Replacing $P$ by $4P$ doubles $\rho$ and leaves the region as it was. So radii for different $P$,
# and hence for different models, cannot be compared. What can be compared is the **ball radius**
# $R$, that of the largest ball inside the region. It is measured in a norm $\sqrt{x^\top Wx}$ that
# has a physical meaning. For $W = I$,
#
# $$
# R = \frac{\rho}{\sqrt{\lambda_{\max}(E^\top PE)}}.
# $$

# %%
scalings = []
for factor in (1, 4, 100):
    scaled = qb.certify(system, P=factor * P, near=center)
    sizes = {r"$\rho$": scaled.rho, "$R$": scaled.ball_radius}
    scalings.append({"factor on $P$": factor} | sizes)
table(scalings, digits=3)

# %% [markdown]
# The radius grows tenfold and the ball stays put: any disturbance of the two populations that is
# shorter than $R$ dies out. `certify(..., norm=W)` measures the ball in another norm.

# %% [markdown]
# ## What we learned
#
# - Feedback and a shift to an equilibrium keep the quadratic form. It is enough to study
#   $E\dot x = Ax + H(x\otimes x)$ around the origin.
# - A Lyapunov pair $(P, Q)$ gives ellipsoids $v < \rho^2$. Both matrices must be definite.
# - A radius is valid if $\dot v < 0$ throughout its region. A witness bounds it from above.
# - To compare regions, use the ball radius in a physical norm, not $\rho$.
#
# ## Exercises
#
# **1.** For $\dot x = -3x + 2x^2$ and $Q = 1$, find $P$, the largest valid radius and the ball
# radius by hand. Then check them.

# %% tags=["solution"]
# −6P + 1 = 0, so P = 1/6. v falls up to the equilibrium x = 3/2. So R = 3/2,
# and ρ = √P R = 0.612.
by_hand = qb.certify(qb.QBSystem(A=[[-3]], H=[[2]]), Q=[[1]])
table([{r"$\rho$": by_hand.rho, "$R$": by_hand.ball_radius}], digits=3)

# %% [markdown]
# **2.** Try $Q = \mathrm{diag}(1, q)$ on the predators and prey, for $q$ from 0.01 to 100. Which
# $q$ gives the largest ball?

# %% tags=["solution"]
# q = 0.1, whose ball is twice that of Q = I. The choice of Q matters.
choices = []
for q in (0.01, 0.1, 1, 10, 100):
    trial = qb.certify(system, Q=np.diag([1, q]), near=center)
    choices.append({"$q$": q, r"$\rho$": trial.rho, "$R$": trial.ball_radius})
table(choices, digits=3)

# %% [markdown]
# **3.** Cull the predators at the constant rate $u_2 = 1/2$. Where do both species then live? Shift
# the system there, and find a ball of disturbances that die out.

# %% tags=["solution"]
# The second equation gives x1 = 1 + u2, and then the first x2 = g − 1 − u2.
# Both species survive if g > 3/2.
if growth > 1.5:
    culled = system.shifted([1.5, growth - 1.5], u=[0, 0.5])
    print("drift:", culled.c)
    print("R =", qb.certify(culled, Q=np.eye(2)).ball_radius)

# %% [markdown]
# Next: [notebook 2](02_analytic_radius.ipynb) gets a valid radius from a one-line formula.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "01_quadratic_bilinear_systems",
    scalar_radius=scalar.rho,
    sides=[system.rhs(x, u), [prey, predators]],
    matrices={
        "symmetric": system.symmetrized().H,
        "closed": closed.H,
        "jacobian": local.A,
    },
    equilibria=[list(row.values()) for row in equilibria],
    P=[P, from_factor.P],
    radii=[region.rho, scanned, region.rho_upper],
    proved=region.proved,
    slopes=[region.v_dot(region.witness), region.v_dot(no_predators)],
    first_levels=[region.level(run.x[:, 0]) for run in runs],
    largest_rise=max(np.diff(region.level(run.x)).max() for run in runs),
    ends=[from_witness, stranded],
    on_line=[v_on_line, escape.blew_up],
    scalings=[list(row.values()) for row in scalings],
    exercises=[
        [by_hand.rho, by_hand.ball_radius],
        [list(row.values()) for row in choices],
    ],
    culled_drift=system.rhs([1.5, growth - 1.5], [0, 0.5]),
)
