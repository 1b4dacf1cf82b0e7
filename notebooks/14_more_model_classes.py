# %% [markdown]
# # 14. Higher degrees, maps, conservation laws and second order
#
# The paper's models are quadratic, continuous in time and of first order, with an isolated
# equilibrium. What if yours is not? We drop these four assumptions one by one. The calls stay the
# same, and the mathematics gains a single term.
#
# That lets us answer a question that the paper raises. It *lifts* its cubic neuron to a quadratic
# model with more states. Would it have proved more without lifting?

# %% tags=["parameters"]
modes = [1, 2, 4, 7]  # of each variable of the neuron, at most 10
euler_steps = [0.001, 0.01, 0.02, 0.03, 0.04, 0.045, 0.05]
output_dir = "../figures"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
from companion import save_figure, save_numbers, table
from sketches import hide_witnesses, refusal, side_legend

import qbstab as qb
from qbstab import plot
from qbstab.cases import fitzhugh_nagumo, small
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## A cubic term
#
# Add $G(x\otimes x\otimes x)$ to the model. In the normal form, $\dot v$ gains a quartic form
# $D(y)$. Along the ray through a unit vector $y$, at the distance $r$,
#
# $$
# \dot v = r^2\,\big(-q(y) + r\,C(y) + r^2D(y)\big).
# $$
#
# The ray is good up to the first positive root of this parabola, and the worst ray decides, as in
# [notebook 7](07_exact_radius.ipynb). The sum of squares takes $D$ as it is. The bracket of
# [notebook 9](09_trapping_regions.ipynb) takes a bound $D(y) \le \gamma\,r^2q(y)$, and becomes
#
# $$
# -\eta + \alpha r + \gamma r^2 + \beta/r.
# $$
#
# Unlike $\alpha$, the new coefficient can be negative: a cubic term can damp in every direction.
# Three equations show what follows.

# %%
scalars = {
    "$-x + 3x^2 - x^3$": qb.certify(qb.QBSystem(A=-1, H=3, G=-1)),
    "$-x + x^2 - x^3$": qb.certify(qb.QBSystem(A=-1, H=1, G=-1)),
    "$x - x^3$": qb.trap(qb.QBSystem(A=1, H=None, G=-1), center=0),
}
balls = {
    name: [one.inner_ball_radius, one.ball_radius]
    for name, one in scalars.items()
}
table(
    [
        {r"$\dot x$": name, "inner ball": a, "ball": b}
        for name, (a, b) in balls.items()
    ]
)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 3, figsize=(9.6, 2.9), sharey=True)
for ax, (name, region), ends in zip(
    axes, scalars.items(), [(-1, 3), (-2, 2), (-2, 2)], strict=True
):
    x = np.linspace(*ends, 300)
    ax.axhline(0, color="0.6", lw=0.8)
    ax.plot(x, region.system.rhs(x[None])[0], color=PALETTE["run"])
    for radius, label, alpha in zip(
        balls[name], ("inner set", "region"), (0.3, 0.15), strict=True
    ):
        ax.axvspan(
            *np.clip([-radius, radius], *ends),
            fc=(PALETTE["region"], alpha),
            label=label,
        )
    ax.set(
        title=rf"$\dot x = {name[1:]}",
        xlabel="$x$",
        xlim=ends,
        ylim=(-2.4, 2.4),
    )
axes[0].set(ylabel=r"$\dot x$")
side_legend(ax)

# %% [markdown]
# - On the left the region ends at the equilibrium $(3 - \sqrt5)/2 = 0.382$. Beyond 2.618, $v$ falls
#   again, but those states go elsewhere. So it is no longer enough to test the region's boundary,
#   and the checker proves that the bracket is negative all the way in.
# - In the middle the cubic term takes over before the quadratic one wins, and $\rho = \infty$.
# - On the right the origin is unstable. Yet the cubic term brings every trajectory to $[-1, 1]$.
#
# The usual test in two dimensions is van der Pol's oscillator, run backward in time:
# $\dot x_1 = -x_2$ and $\dot x_2 = x_1 + (x_1^2 - 1)\,x_2$. The edge of its basin is a cycle.

# %%
G = np.zeros((2, 2, 2, 2))
G[1, 0, 0, 1] = 1  # G[i, j, k, l] multiplies x_j x_k x_l in equation i
backward = qb.QBSystem([[0, -1], [1, -1]], H=None, G=G)

van_der_pol = {
    "chosen P": qb.certify(backward),
    "Q = I": qb.certify(backward, Q=np.eye(2)),
}
table(
    [
        {"pair": name, "ball": region.ball_radius}
        for name, region in van_der_pol.items()
    ]
)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6.4, 4))
plot.region_slice(
    van_der_pol, reach=3, resolution=121, colors=2 * ["region"], ax=ax
)
hide_witnesses(ax)
ax.set(aspect="equal")
side_legend(ax)

# %% [markdown]
# Choosing $P$ gains only a little here. The basin is no ellipse, so no quadratic $v$ can fill it.
#
# ## To lift or not to lift
#
# The neuron of [test case 2](05_fitzhugh_nagumo.ipynb) has a voltage $\phi$, a recovery $\psi$, and
# the term $-\phi^3$. The paper adds the variable $\zeta = \phi^2$, which makes that term the
# quadratic $-\phi\zeta$.
# But a region of the lifted model must also hold states with $\zeta \ne \phi^2$, which no neuron
# can have. That might cost size. So we project the cubic equations on the very same modes.

# %%
fhn = fitzhugh_nagumo.build()
lifted = {k: fhn.rom(3 * k) for k in modes}
cubic = {k: fhn.cubic_rom(2 * k) for k in modes}
cubic[modes[-1]].system

# %% [markdown]
# A fair comparison needs one norm, that of the physical state $(\phi, \psi)$. The cubic model's
# ball is already measured in it. A lifted start also has $\zeta_r = V_\zeta^\top(V_\phi\phi_r)^2$,
# which is a matrix times $\phi_r\otimes\phi_r$. With $\kappa$ the norm of that matrix, the physical
# ball of radius $R$ lies in the lifted ball as long as
#
# $$
# R^2 + \kappa^2R^4 \le R_\mathrm{lifted}^2.
# $$


# %%
def physical_ball(region, basis):
    nodes, k = len(basis) // 3, region.system.n // 3
    V_phi, V_zeta = basis[:nodes, :k], basis[-nodes:, -k:]
    kappa = np.linalg.norm(
        np.einsum("pi,pj,pl->ijl", V_zeta, V_phi, V_phi).reshape(k, -1), 2
    )
    return (
        np.sqrt((np.sqrt(1 + (2 * kappa * region.ball_radius) ** 2) - 1) / 2)
        / kappa
    )


# %%
neuron, regions = [{"modes": k} for k in modes], {}
for k, row in zip(modes, neuron, strict=True):
    for name, rom in {"lifted": lifted[k], "cubic": cubic[k]}.items():
        for pair, Q in {
            "Q = I": np.eye(rom.system.n),
            "chosen P": None,
        }.items():
            regions[k, name, pair] = region = qb.certify(rom.system, Q)
            ball = (
                physical_ball(region, rom.basis)
                if name == "lifted"
                else region.ball_radius
            )
            row[f"{name}, {pair}"] = ball
table(neuron, digits=3)

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(7, 3.4))
styles = {"cubic, chosen P": "o-", "lifted, chosen P": "x--"}
styles |= {"cubic, Q = I": "s-", "lifted, Q = I": "^--"}
for (name, style), color in zip(styles.items(), plot.COLORS, strict=False):
    values = [row[name] for row in neuron]
    ax.plot(modes, values, style, color=color, mfc="w", ms=7, label=name)
ax.set(
    xlabel="modes of each variable",
    ylabel=r"ball in $(\phi, \psi)$",
    xticks=modes,
)
ax.set_ylim(0, 0.21)
side_legend(ax)
save_figure(figure, output_dir, "lifted_or_cubic", neuron)

# %% [markdown]
# The answer depends on the Lyapunov function.
#
# - **With the paper's $Q = I$, lifting costs.** The cubic model's ball is the larger at every size,
#   by a factor of 1.2 to 2.1. Both shrink as modes are added.
# - **With $P$ chosen, it costs nothing.** The two balls agree to within 1%, at every size. Both
#   are stopped by the same thing, the threshold at which the neuron fires
#   ([notebook 8](08_choosing_lyapunov_function.ipynb)). That belongs to the neuron, and not to the
#   way in which we write it down.
#
# So what holds the paper's region back is the fixed $Q$, and not the lifting. The cubic model has a
# third fewer states, but its $G$ has $n^4$ entries. It is thus held to a lower
# [size limit](../docs/interface.md#size-limits), and the paper's own bounds do not apply to it.
#
# ## Any degree
#
# Sparse regression often returns terms of degree four or five, or products of inputs.
# `from_monomials` takes any polynomial: a row of exponents for each monomial, and a row of
# coefficients for each equation. For $\dot x = -x + x^5$, the ball should end at the equilibrium 1.

# %%
quintic = qb.from_monomials(exponents=[[1], [5]], coefficients=[[-1, 1]])
fifth = qb.certify(quintic)
print(f"The ball has the radius {fifth.ball_radius:.3f}.")

# %% [markdown]
# Each further degree adds one power of $r$ to the bracket. The sums of squares serve $H$ and $G$,
# and any higher term is bounded by its norm. That is sharp for one state, and loses some size with
# more.
#
# Degree five is where a model can both rest and oscillate. In polar coordinates, take
#
# $$
# \dot r = r\,(-0.1 + r^2 - r^4), \qquad \dot\theta = 1.
# $$
#
# The origin is stable. An unstable cycle at $r = 0.336$ bounds its basin, and a stable one lies at
# $r = 0.942$. In Cartesian states, $\dot x = (-0.1 + r^2 - r^4)\,x + (-x_2, x_1)$. We multiply that
# out, and list each monomial with its coefficients in the two equations.

# %%
terms = {
    (1, 0): (-0.1, 1), (0, 1): (-1, -0.1),
    (3, 0): (1, 0), (1, 2): (1, 0), (2, 1): (0, 1), (0, 3): (0, 1),
    (5, 0): (-1, 0), (3, 2): (-2, 0), (1, 4): (-1, 0),
    (4, 1): (0, -1), (2, 3): (0, -2), (0, 5): (0, -1),
}  # fmt: skip
flutter = qb.from_monomials(list(terms), np.transpose(list(terms.values())))

# %%
calm = qb.certify(flutter)
kicked = qb.certify_run(flutter, x0=[0.5, 0], t_end=np.inf)
ring = {"ball at rest": calm.ball_radius, "period": kicked.then.period}
ring["radius of the cycle"] = np.hypot(*kicked.then.center(0))
table([ring])

# %% [markdown]
# A small kick dies away, and a kick of 0.5 sets off an oscillation for ever. Both are proved.
#
# ## Discrete time
#
# Models are often learned as maps, $x^+ = Ax + H(x\otimes x)$. A time step `dt` says so. In place
# of $\dot v$ we need the change of $v$ in one step, and in normal coordinates that is
#
# $$
# v^+ - v = -q(y) + \underbrace{2\,(Ay)^\top H(y\otimes y)}_{C(y)}
#   + \underbrace{\|H(y\otimes y)\|^2}_{D(y)}.
# $$
#
# Now $q$ comes from $Q = P - A^\top PA$. The rest is the form that a cubic term gave us, so the
# same solvers apply. Take the logistic map $x^+ = 2.5\,x\,(1 - x)$, which rests at 0.6.

# %%
logistic = qb.QBSystem(A=2.5, H=-2.5, dt=1)
fixed_point = qb.certify(logistic, near=0.7)
fixed_point

# %% [markdown]
# The ball has the radius 0.2, because 0.8 is mapped to 0.4, which is no nearer.
#
# One thing is new. A flow cannot leave a set without crossing its boundary, but a map can jump. So
# the checker also proves that the inner set is mapped into itself. Likewise it proves of a tube
# that each whole ellipsoid is mapped into the next.

# %%
steps = qb.certify_run(logistic, x0=0.05, t_end=10, width=0.05)
ax = plot.tube_history(steps)
ax.set(xlabel="step", ylabel="$x$")
_ = ax.legend(loc="lower right")

# %% [markdown]
# Maps also answer a question about time stepping. A region of the differential equation says
# nothing about its discretisation. But Euler's method with the step $h$ is itself a quadratic map,
# $x^+ = (I + hA)\,x + hH(x\otimes x)$, so we can certify the scheme.

# %%
flow = small.amato2()
euler = {0: qb.certify(flow).ball_radius}
for h in euler_steps:
    with refusal():
        euler[h] = qb.certify(
            qb.QBSystem(np.eye(2) + h * flow.A, h * flow.H, dt=h)
        ).ball_radius
table(
    [{"step h": h or "exact flow", "ball": ball} for h, ball in euler.items()],
    digits=3,
)

# %% [markdown]
# A small step keeps nearly all of the flow's ball. The ball collapses as $h$ nears 0.0454, where
# the scheme turns linearly unstable, and the step 0.05 is refused.
#
# ## Conserved quantities
#
# In an epidemic, the susceptible $x_1$ are infected ($x_2$), recover ($x_3$), and in time lose
# their immunity:
#
# $$
# \dot x_1 = -3x_1x_2 + \tfrac12x_3, \qquad \dot x_2 = 3x_1x_2 - x_2, \qquad
# \dot x_3 = x_2 - \tfrac12x_3.
# $$

# %%
H = np.zeros((3, 3, 3))
H[0, 0, 1], H[1, 0, 1] = -3, 3
epidemic = qb.QBSystem([[0, 0, 0.5], [0, -1, 0], [0, 1, -0.5]], H)

with refusal() as conserving:
    qb.certify(epidemic, near=[0.3, 0.2, 0.4])

# %% [markdown]
# The refusal is right. Nobody is born or dies, so each size of the population has its own
# equilibrium, and none attracts its neighbours. A periodic flow, whose mean is conserved, has the
# same trouble. In general $w^\top x$ is conserved if $w^\top$ annihilates every term of $\dot x$,
# and `conserved` finds these $w$ as a null space.

# %%
epidemic.conserved()

# %% [markdown]
# The remedy is to stay on the level set of the start. There the model has one state fewer, and an
# ordinary stable equilibrium. `assess` does this by itself, and says so.

# %%
outbreak = qb.assess(epidemic, x0=[0.99, 0.01, 0])
print(outbreak)

# %% [markdown]
# The claim is in the coordinates of the level set, and `level_set` leads back to ours.

# %%
plane, tube = outbreak.level_set, outbreak.claim
endemic = plane.origin + plane.basis @ tube.then.center
print(f"The claim has {tube.system.n} states.")
print(f"The run ends at x = {endemic.round(4)}.")

# %% [markdown]
# That is the closed form $(1/3, 2/9, 4/9)$. Mind two limits. Nothing is claimed of a start with
# another population. And in floating point a model conserves only up to rounding, so the proof is
# about the restricted model, in which the conservation is exact.
#
# ## Second order
#
# A structure obeys $M\ddot z + D\dot z + Kz + H(z\otimes z) + G(z\otimes z\otimes z) = Bu$, where
# $M$, $D$ and $K$ are its mass, damping and stiffness. `from_second_order` rewrites this for the
# state $x = (z, \dot z)$. It puts $M$ into $E$, so that no number is rounded on the way.
#
# A buckled beam, $\ddot z + \dot z/2 - z + z^3 = 0$, can come to rest on either side. We give it a
# push from the middle. Where does it end?

# %%
beam = qb.from_second_order(M=1, D=0.5, K=-1, G=1)
pushes = {
    speed: qb.certify_run(beam, x0=[0, speed], t_end=np.inf) for speed in (1, 2)
}
ends = [
    {
        "speed": speed,
        "margin": tube.margin,
        "rests at z =": round(tube.then.center[0]),
    }
    for speed, tube in pushes.items()
]
table(ends, digits=2)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9.4, 3.7), sharex=True, sharey=True)
for ax, (speed, tube) in zip(axes, pushes.items(), strict=True):
    plot.tube_plane(tube, (0, 1), ax=ax).get_legend().remove()
    ax.set(title=f"speed {speed}", xlabel="position $z$", ylabel="")
axes[0].set(ylabel=r"velocity $\dot z$")
side_legend(ax)

# %% [markdown]
# The gentle push leaves the beam on the right, and the strong one swings it back to the left. Each
# outcome is proved, for a whole ball of starts. The second ball is far smaller, because that run
# only just clears the hump at $z = 0$, where neighbours part ways.
#
# ## What we learned
#
# - A cubic term and a time step both add a quartic form $D$ to the change of $v$. Regions,
#   trapping regions and tubes carry over. Only closed tubes need continuous time.
# - `from_monomials` takes a polynomial of any degree, and the same calls work on it.
# - Without lifting, the neuron's ROM gets a larger ball for $Q = I$, and the same ball once $P$ is
#   chosen.
# - A model that conserves something is certified on the level set of its start.
# - A second-order model is a first-order one with its mass in $E$.
#
# ## Exercises
#
# **1.** Build $\dot x = -x + u^2$ with `from_monomials`. Where does it go under $u = 2$?

# %% tags=["solution"]
# The last column of the exponents belongs to the input. It goes to 4.
squared = qb.from_monomials([[1, 0], [0, 2]], [[-1, 1]], inputs=1)
rest = qb.certify(squared, u=[2])
rest.center

# %% [markdown]
# **2.** Show that the logistic map $x^+ = a\,x\,(1 - x)$ has the ball $(3 - a)/a$ around its fixed
# point, for $2 < a < 3$. Check it for $a = 2.8$.

# %% tags=["solution"]
# The deviation obeys e⁺ = (2 − a − a e) e, and shrinks while a − 2 + a e < 1.
narrow = qb.certify(qb.QBSystem(A=2.8, H=-2.8, dt=1), near=0.7)
table([{"ball": narrow.ball_radius, "(3 − a) / a": 0.2 / 2.8}])

# %% [markdown]
# **3.** Start the epidemic in a population of 0.3, with 0.01 infected. How does it end?

# %% tags=["solution"]
# Infections grow only while x1 > 1/3, so the disease dies out.
village = qb.assess(epidemic, x0=[0.29, 0.01, 0])
end = (
    village.claim.then if isinstance(village.claim, qb.Tube) else village.claim
)
healthy = village.level_set.states(end.center)
print(village.verdict, abs(healthy).round(4))

# %% [markdown]
# Next: [notebook 15](15_many_runs.ipynb) proves many starts and a range of parameters at once.

# %% tags=["remove-cell"]
# With no voltage a lifted state is physical, so the edge there caps the ball.
caps = []
for (k, name, _), region in regions.items():
    if name == "lifted":
        M = (region.system.E.T @ region.P @ region.system.E)[
            k : 2 * k, k : 2 * k
        ]
        cap = region.rho / np.sqrt(np.linalg.eigvalsh(M)[-1])
        caps.append(cap / physical_ball(region, lifted[k].basis))
claims = (
    *scalars.values(),
    *van_der_pol.values(),
    *regions.values(),
    *pushes.values(),
)
save_numbers(
    output_dir,
    "14_more_model_classes",
    scalars=list(balls.values()),
    van_der_pol=[[one.rho, one.ball_radius] for one in van_der_pol.values()],
    caps=caps,
    logistic=[fixed_point.center[0], fixed_point.ball_radius],
    euler=list(euler.items()),
    conserving=conserving,
    conserved=epidemic.conserved(),
    outbreak={
        "verdict": outbreak.verdict,
        "end": endemic,
        "n": outbreak.claim.system.n,
    },
    beam=ends,
    proved=[
        claim.proved
        for claim in (*claims, fixed_point, steps, fifth, calm, kicked)
    ],
    fifth=fifth.ball_radius,
    ring=list(ring.values()),
    exercises=[rest.center[0], narrow.ball_radius, village.verdict, healthy],
)
