# %% [markdown]
# # 13. Limit cycles
#
# A wake sheds vortices, and a neuron fires. Such a run never settles, so no region of attraction
# can certify it. Can we prove that it keeps oscillating, for ever and at about the right pace?
#
# A trapping region ([notebook 9](09_trapping_regions.ipynb)) proves only that the run is bounded.
# A tube ([notebook 12](12_certified_runs.ipynb)) follows it closely, but comes to an end. Here we
# bend the tube into a ring.

# %% tags=["parameters"]
growth = 0.1  # the wake's linear growth rate, between 0 and 1
fhn_dimension = 6  # test case 2: a multiple of 3
output_dir = "../figures"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
from companion import save_figure, save_numbers, table
from scipy.integrate import solve_ivp
from sketches import CIRCLE, long_axis_share, refusal, side_legend

import qbstab as qb
from qbstab import plot
from qbstab.cases import fitzhugh_nagumo, small
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## A cycle in one equation
#
# The simplest model of a wake is an oscillation of amplitude $a$, whose angle advances at unit
# rate. The amplitude grows at the rate $g$ until it saturates: $\dot a = ga - a^3$. For the
# amplitude alone, the cycle is just the equilibrium $\sqrt g$, and it has a region.

# %%
size = np.sqrt(growth)
amplitude = qb.certify(qb.QBSystem(A=growth, H=None, G=-1), near=size)
row = {"√g": size, "centre": amplitude.center[0], "ball": amplitude.ball_radius}
table([row], digits=3)

# %% [markdown]
# The region is the interval from 0 to $2\sqrt g$. Swept round by the angle, it is a ring that no
# trajectory leaves. This worked because we could split off the angle, and a ROM does not come in
# polar coordinates. We need a way to find the ring without them.
#
# Our test is the mean-field wake of notebook 9. There the oscillation is $(x_1, x_2)$, and it is
# the mean flow $x_3$ that stops its growth:
#
# $$
# \dot x_1 = gx_1 - x_2 - x_1x_3, \qquad \dot x_2 = x_1 + gx_2 - x_2x_3, \qquad
# \dot x_3 = -x_3 + x_1^2 + x_2^2.
# $$
#
# Its limit cycle is the circle $\hat x(t) = (\sqrt g\cos t,\ \sqrt g\sin t,\ g)$, with the period
# $2\pi$.

# %%
wake = small.mean_field_wake(growth)


def cycle(t):
    return np.array([size * np.cos(t), size * np.sin(t), growth + 0 * t])


# %% [markdown]
# ## Why a plain tube cannot close
#
# Take two runs on the cycle itself, one a little ahead of the other. It stays ahead for ever. The
# cycle attracts from the sides, but **along it nothing contracts**. So no function
# $v = e^\top M(t)\,e$ of the deviation $e = x - \hat x(t)$ can fall at all times and yet be the
# same after a lap.
#
# The fault lies with the comparison. We do not mind that a run is early, yet we measure it against
# where the curve is *now*. So give the curve a clock of its own, the *phase* $\tau$, which runs
# faster when the state is ahead and slower when it is behind:
#
# $$
# e = x - \hat x(\tau), \qquad \dot\tau = 1 + k^\top e, \qquad
# k = \kappa\,\frac{\hat x'(\tau)}{\|\hat x'(\tau)\|^2}.
# $$
#
# A prime is a derivative by $\tau$, so $\hat x'$ is the curve's tangent. With this $k$, the product
# $k^\top e$ is $\kappa$ times the state's lead, in units of time. The constant $\kappa > 0$ is ours
# to choose: it is the rate at which the clock catches up. The clock is only a device of the proof,
# and does not act on $x$. Let us run one, with $\kappa = 1$.


# %%
def with_clock(_, state):
    x, tau = state[:3], state[3]
    k = np.array([-np.sin(tau), np.cos(tau), 0]) / size
    return [*wake.rhs(x), 1 + k @ (x - cycle(tau))]


t = np.linspace(0, 40, 400)
*x, tau = solve_ivp(
    with_clock,
    (0, 40),
    [*1.2 * cycle(0.3), 0],
    t_eval=t,
    rtol=1e-11,
    atol=1e-13,
).y
by_time, by_phase = (
    np.linalg.norm(x - cycle(clock), axis=0) for clock in (t, tau)
)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6, 3.2))
ax.semilogy(t, by_time, "--", color=PALETTE["run"], label=r"from $\hat x(t)$")
ax.semilogy(t, by_phase, color=PALETTE["cycle"], label=r"from $\hat x(\tau)$")
ax.set(xlabel="time $t$", ylabel="distance of the same run")
_ = ax.legend()

# %% [markdown]
# Against the fixed clock the distance stalls. Against the moving one it decays, as it would near a
# stable equilibrium. The reason is one extra term in the deviation's equation:
#
# $$
# \dot e = \big(\tilde A - \hat x'k^\top\big)\,e + H(e\otimes e) + d.
# $$
#
# As in notebook 12, $\tilde A$ is the Jacobian along the curve and $d$ the curve's defect.
# The new term damps exactly the direction $\hat x'$ that was neutral. The classical way is to
# remove that direction, by $n - 1$ coordinates across the cycle
# (see [Tedrake 2024](../docs/references.md#tedrake-2024)). The clock keeps all $n$, so the tubes
# of notebook 12 and their checker apply almost unchanged.
#
# ## A closed tube
#
# `certify_orbit` simulates from a start of your choice, and sharpens the cycle that it reaches by
# Newton's method. It then solves for $M(\tau)$ backward, lap after lap, until the ellipsoids fit.

# %%
orbit = qb.certify_orbit(wake, x0=[0.01, 0, 0])
orbit

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6.4, 4))
plot.tube_plane(orbit, (0, 1), ax=ax).set(aspect="equal")
ax.plot(*size * CIRCLE[:, ::15], ".", color=PALETTE["run"], label="closed form")
side_legend(ax)

# %% [markdown]
# The bulge is the seam, where the last ellipsoid fits into the first with room to spare. The
# checker proves three things about the ellipsoids $v = e^\top M(\tau)\,e \le 1$.
#
# 1. **$v$ falls** everywhere between the tube's wall and a thin inner tube. As $M$ is read at the
#    phase, $\dot v$ gains one more cubic term, $(e^\top M'e)(k^\top e)$.
# 2. **The ring closes.** The curve ends exactly where it began, and the last ellipsoid lies inside
#    the first: $M(0) \preceq M(t_\mathrm{period})$.
# 3. **The clock never stops:** $|k^\top e| \le s(\tau) < 1$ throughout the tube.
#
# By the first two, a trajectory in the tube **stays in it for ever**, and approaches the inner
# tube, which is within `orbit.error` of the curve. By the third it **keeps going round**. Its phase
# advances at a rate between $1 - s$ and $1 + s$, so every lap takes a time between
#
# $$
# \int_0^{t_\mathrm{period}} \frac{\mathrm d\tau}{1 + s(\tau)}
# \qquad\text{and}\qquad
# \int_0^{t_\mathrm{period}} \frac{\mathrm d\tau}{1 - s(\tau)}.
# $$
#
# That is `orbit.lap`. We compare with the closed form.

# %%
curve = orbit.center(np.linspace(0, orbit.period, 500))
off_circle = np.hypot(
    np.hypot(curve[0], curve[1]) - size, curve[2] - growth
).max()
print("A lap takes {:.2f} to {:.2f}, and 2π is 6.28.".format(*orbit.lap))
print(f"The curve is {off_circle:.0e} off the true circle.")
print(f"The proved bound is {orbit.error:.0e}.")

# %% [markdown]
# The bracket is wide, because it holds for every trajectory in the tube, even on its first lap.
# `orbit.period` is far closer to $2\pi$. But that is the period of the stored curve, and only the
# bracket is proved.
#
# ## What a closed tube does not prove
#
# - **That a periodic orbit exists, or only one.** Inside the inner tube the proof is blind. A
#   trajectory may do anything there, as long as it goes round.
# - **Where on the ring a run is** at a late time. The uncertainty of each lap adds up.
# - **That your run gets there.** The `x0` above only served to find the cycle.
#
# The last gap is closed by the relay of notebook 12. With `t_end=np.inf`, a run that reaches a
# cycle gets a tube that ends inside the closed one.

# %%
run = qb.certify_run(wake, [0.01, 0, 0], t_end=np.inf)
table(
    [{"margin": run.margin, "in the closed tube by t =": run.t_end}], digits=3
)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6.4, 4))
plot.tube_plane(run, (0, 1), ax=ax).set(aspect="equal")
side_legend(ax)

# %% [markdown]
# The tube's turns overlap in this picture, but each ellipsoid holds at its own time only. The
# margin has to be below 0.01, because a start at the origin would stay there.
#
# ## Van der Pol, with a disturbance
#
# The best-known limit cycle has no closed form:
#
# $$
# \dot x_1 = x_2, \qquad \dot x_2 = -x_1 + (1 - x_1^2)\,x_2 + u.
# $$
#
# Its term $x_1^2x_2$ is cubic, and goes into `G` ([notebook 14](14_more_model_classes.ipynb)). We
# ask for a closed tube without input, and for one that withstands every $|u(t)| \le 10^{-4}$.

# %%
G = np.zeros((2, 2, 2, 2))
G[1, 0, 0, 1] = -1  # the coefficient of x1 x1 x2 in the second equation
van_der_pol = qb.QBSystem([[0, 1], [-1, 1]], H=None, B=[0, 1], G=G)

orbits = [
    qb.certify_orbit(van_der_pol, [2, 0], input_bound=bound)
    for bound in (0, 1e-4)
]

# %% tags=["hide-input"]
rows = [
    {"input bound": one.input_bound, "margin": one.margin, "error": one.error}
    | {
        "shortest lap": one.lap[0],
        "period": one.period,
        "longest lap": one.lap[1],
    }
    for one in orbits
]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), width_ratios=(2, 3))
plot.tube_plane(orbits[1], (0, 1), ax=left).set(aspect="equal")
left.legend(loc="center")
side_legend(plot.tube_width(orbits[1], ax=right))
table(rows)

# %% [markdown]
# Under a disturbance there need be no periodic orbit at all. This is why the claim is worded as it
# is: the run still stays near the curve, and still keeps its pace. The `error` grows to allow for
# the disturbance. It is measured where the tube is widest, and the margin only at $\tau = 0$.
#
# A cycle has to *attract* for any of this to work. The undamped oscillator $\ddot x + x = 0$ is
# periodic from every start, but a run that is pushed off its circle never comes back.

# %%
with refusal() as undamped:
    qb.certify_orbit(qb.QBSystem([[0, 1], [-1, 0]], H=None), x0=[1, 0])

# %% [markdown]
# ## A periodic input
#
# The commonest input of all is a sinusoid, and under it no run settles. The solutions of
# $\dot x = -x + \sin t$ all approach the oscillation $\sin(t - \pi/4)/\sqrt2$. Nobody can tell from
# samples that a function repeats for ever, so we say so, with `period=`.

# %%
lag = qb.QBSystem(A=-1, H=None, B=1)
driven = qb.certify_run(lag, 2, np.inf, u=np.sin, period=2 * np.pi)
driven

# %% [markdown]
# This ring is simpler than the wake's. The input is a clock that all runs share, so a run that is
# early is pulled back, and *every* direction contracts. We need no phase: $k = 0$ and $\tau = t$.
# The ring closes after exactly one period of the input, or a few, and the run's tube enters it at a
# whole multiple of the period. So we also know where the run is at any late time.
#
# A spring that stiffens is the classical test, Duffing's oscillator:
#
# $$
# \ddot z + 0.3\,\dot z + z + z^3 = 0.5\cos t.
# $$

# %%
duffing = qb.from_second_order(M=1, D=0.3, K=1, G=1, B=0.5)
shaken = qb.assess(duffing, [0, 0], u=np.cos, period=2 * np.pi)
shaken.verdict

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(9.4, 3.6))
t = np.linspace(0, 25, 500)
exact = np.sin(t - np.pi / 4) / np.sqrt(2)
left.plot(t, exact, color=PALETTE["states"], lw=4, label="closed form")
left.plot(t, *qb.simulate(lag, 2, t, np.sin).x, "k", lw=1, label="run")
laps = driven.then.center(t % driven.then.period)[0]
left.plot(t, laps, "--", color=PALETTE["cycle"], label="closed tube's curve")
left.set(xlabel="time $t$", ylabel="$x$", title=r"$\dot x = -x + \sin t$")
left.legend()
plot.tube_plane(shaken.claim, (0, 1), ax=right)
right.set(xlabel="position $z$", ylabel=r"velocity $\dot z$", title="Duffing")
side_legend(right)

# %% [markdown]
# Both runs are proved to follow their input for ever. That the function really has this period is
# an assumption, and the report lists it. A forced run can also be chaotic. It then has no closed
# tube, and gets a weaker verdict.
#
# ## The paper's neuron
#
# [Notebook 12](12_certified_runs.ipynb) led the neuron of [test case 2](05_fitzhugh_nagumo.ipynb)
# from rest into a closed tube. What does that ring look like from inside? We ask for it alone,
# under the constant input that remains after the pulse.

# %%
fhn = fitzhugh_nagumo.build()
neuron = fhn.rom(fhn_dimension).system
firing = qb.certify_orbit(neuron, np.zeros(neuron.n), u=[0, 1])
firing

# %% tags=["hide-input"]
figure, (top, bottom) = plt.subplots(2, figsize=(7.5, 4.8), sharex=True)
phases = np.linspace(0, firing.period, 1000, endpoint=False)
top.plot(phases, firing.center(phases)[0], color=PALETTE["run"])
top.set(ylabel="voltage (first mode)")
side_legend(plot.tube_width(firing, ax=bottom))
save_figure(figure, output_dir, "neuron_cycle")

# %% [markdown]
# The tube breathes with the spike, and is far from round. Along a direction that is strongly damped
# it can be wide, since a deviation there soon dies out. Along one that is about to be amplified it
# must be thin. Its axes differ more than a hundredfold, which is why we use ellipsoids and not
# balls. The longest lies along the modes of the lifted variable $\zeta$, which decay fastest.
#
# The lap time is proved to better than one per cent. As a test, we simulate many laps, and time the
# spikes.

# %%
long = qb.simulate(neuron, firing.center(0), np.linspace(0, 30, 30001), [0, 1])
voltage = long.x[0] - long.x[0].mean()
intervals = np.diff(long.t[1:][(voltage[:-1] < 0) & (voltage[1:] >= 0)])
print(f"Simulated: {intervals.min():.3f} to {intervals.max():.3f}")
print(f"Proved:    {firing.lap[0]:.3f} to {firing.lap[1]:.3f}")

# %% [markdown]
# ## What we learned
#
# - Along a cycle nothing contracts. A clock that follows the state repairs that, and lets a tube
#   close on itself.
# - A closed tube proves that trajectories stay in it for ever, approach its curve up to `error`,
#   and go round in a time within `lap`. It does not prove that a periodic orbit exists.
# - A run's tube can end in a closed tube. `assess` calls that verdict `cycles`.
# - Under a periodic input, pass `period=`. The input is then the clock.
#
# ## Exercises
#
# **1.** The wake's cycle has the period $2\pi$ for every growth rate $g$. Bracket the lap for $g =
# 0.5$, and read off the cycle's radius.

# %% tags=["solution"]
# The radius is √g ≈ 0.7071.
strong = qb.certify_orbit(small.mean_field_wake(0.5), x0=[0.5, 0, 0])
radius = np.hypot(*strong.center(0)[:2])
table(
    [{"shortest lap": strong.lap[0], "upper": strong.lap[1], "radius": radius}]
)

# %% [markdown]
# **2.** Notebook 12 followed $\dot x = -x + x^2 + 0.4\sin t$ from 0, but only up to $t = 20$. Prove
# it for all time.

# %% tags=["solution"]
# No region admits an input of this size, but a closed tube follows it.
quadratic = qb.QBSystem(A=-1, H=1, B=0.4)
endless = qb.assess(quadratic, x0=0, u=np.sin, period=2 * np.pi)
endless.verdict

# %% [markdown]
# Next: [notebook 14](14_more_model_classes.ipynb) takes models outside the paper's class.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "13_limit_cycles",
    amplitude=[amplitude.center[0] / size, amplitude.ball_radius / size],
    distances={"time": by_time[[0, 200, -1]], "phase": by_phase[[0, 200, -1]]},
    wake={
        "lap": orbit.lap,
        "period": orbit.period,
        "error": orbit.error,
        "off": off_circle,
    },
    run=[run.margin, run.then.period],
    van_der_pol=rows,
    undamped=undamped,
    driven=[
        driven.then.period,
        driven.t_end,
        abs(laps - exact).max(),
        driven.then.error,
    ],
    shaken=[shaken.verdict, shaken.claim.then.period],
    axes=firing.radius(0) / firing.margin,
    along_zeta=long_axis_share(firing, slice(-neuron.n // 3, None)),
    neuron={"lap": firing.lap, "intervals": intervals},
    proved=[
        one.proved for one in (amplitude, orbit, run, *orbits, driven, firing)
    ],
    exercises=[strong.lap, radius, endless.verdict],
)
