# %% [markdown]
# # 10. Learning a model with a guarantee
#
# Operator inference fits the data and promises nothing else: some models of test case 3 blow up.
# Can we ask for a proved region while learning, and what does it cost in accuracy?
#
# The paper proposes this as future work. The test case is its own, and the methods are ours. The
# first needs data that settle at a stable equilibrium. The second takes any data.

# %% tags=["parameters"]
dimensions = [1, 2, 3, 5, 8, 12, 15]  # for the script reading
path_dimensions = [3, 8, 12]  # whose paths are drawn, for both readings
coarse_weights = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]  # for the others
input_bound = 1.0  # the training inputs lie in [0, 1), and the test's is 1
output_dir = "../figures"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table
from matplotlib.lines import Line2D

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_lqg, burgers_opinf
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## The idea, in one equation
#
# By [notebook 9](09_trapping_regions.ipynb), the model $\dot x = Ax + Hx^2 + Bu$ with $A < 0$ is
# bounded for inputs up to
#
# $$
# \bar u = \frac{A^2}{4\,|HB|}.
# $$
#
# Halve $H$, and the bound doubles. A stable linear model tolerates any input. So we can buy a
# guarantee by shrinking $H$, and $H$ alone. From $K$ snapshots, scaled so that the largest state
# has the norm 1, we solve the ridge regression
#
# $$
# \min_{A, H, B}\ \frac1K\sum_k \big\|Ax_k + H(x_k\otimes x_k) + Bu_k - \dot x_k\big\|^2
#   + \lambda_H^2\,\|H\|_F^2.
# $$
#
# Let us learn from a run of $\dot x = -x + x^2 + u$, and ask for a model that withstands
# $|u| \le 0.5$.

# %%
truth, t = qb.QBSystem(A=-1, H=1, B=1), np.linspace(0, 20, 201)
x = qb.simulate(truth, 0, t, lambda t: 0.2 * np.sin(t)).x
u = 0.2 * np.sin(t)[None]

toy = qb.learn(
    x,
    -x + x**2 + u,
    u,
    t=t,
    input_bound=0.5,
    weights=[1e-3, 0.1, 0.3, 0.5, 1, 3],
)
toy_path = [
    {
        "weight": point.weight,
        "H": point.system.H.item(),
        "training error": point.error,
    }
    | {"input bound": point.input_limit, "certified": point.certified}
    for point in toy.path
]
table(toy_path, digits=3)

# %% [markdown]
# The smallest weight recovers the true model, and its bound of $1/4$. As the weight grows, $H$
# shrinks, the error rises, and so does the bound. `learn` returns the most accurate model that is
# certified.
#
# This example also carries a warning. The true system blows up under $u = 0.5$, and the learned one
# provably does not. **The guarantee is about the model.** Ask only for what you know to be true of
# the physics.
#
# ## The method
#
# With more states, `learn` takes the same three steps.
#
# 1. It solves the regression for each weight, by default 19 from $10^{-8}$ to 10.
# 2. For each model with a stable equilibrium, it chooses $P$ to admit a large input. If that region
#    misses a training state, it shapes $P$ to cover them
#    ([notebook 8](08_choosing_lyapunov_function.ipynb)). The model is *certified* if a proved
#    region holds all training states, for every input with $\|u\| \le \bar u$.
# 3. It replays the training trajectories with each model. Of the certified ones, it returns the one
#    with the least error. It never sees test data.
#
# Regularised operator inference commonly picks its weight among the models whose *simulations* stay
# bounded (see [opinf](../docs/references.md#opinf)). We put
# a proof in place of that test. Trapping SINDy instead builds a stability theorem into the
# regression (see [PySINDy](../docs/references.md#pysindy)).
#
# ## Test case 3 with three states
#
# [Notebook 6](06_burgers_opinf.ipynb) explains the data, the test error, and the two readings of
# the set-up: *script*, whose boundary values are tiny, and *literal*. With three states, plain
# least squares gives a model that runs away under the test input $u = 1$.

# %%
cases = {
    reading: burgers_opinf.build(reading=reading)
    for reading in ("script", "literal")
}
script = cases["script"]

states, derivatives, inputs = script.training_data(3)
model = qb.learn(
    states, derivatives, inputs, t=script.dt, input_bound=input_bound
)
model

# %%
t, plain = script.solution.t[::20], script.rom(3).system
runaway = qb.simulate(plain, np.zeros(3), t, [1], limit=1e-2)
bounded = qb.simulate(model.system, np.zeros(3), t, [1])

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6, 3.4))
full = np.linalg.norm(script.solution.x[:, ::20], axis=0)
ax.plot(t, full, color=PALETTE["states"], alpha=0.45, lw=5, label="full model")
for label, run, concept in (
    ("certified", bounded, "run"),
    ("least squares", runaway, "failure"),
):
    ax.plot(
        run.t,
        np.linalg.norm(run.x, axis=0),
        color=PALETTE[concept],
        label=label,
    )
ax.set(
    xlabel="time $t$",
    ylabel=r"$\|x(t)\|$ for $u = 1$",
    ylim=(0, 2 * full.max()),
)
ax.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
_ = ax.legend(loc="upper right")

# %% [markdown]
# The certified model follows the full one. The least-squares model leaves the picture at once. The
# proof goes beyond this run: from any start in its region, the certified model stays bounded for
# every signal with $|u| \le 1$ and for all time.
#
# ## Along the path
#
# Now we learn at several dimensions. To save time, only a few get all 19 weights.

# %%
wanted = {("script", n): coarse_weights for n in dimensions}
wanted |= {(key, n): None for key in cases for n in path_dimensions}

models = {}
for (reading, n), weights in wanted.items():
    data, dt = cases[reading].training_data(n), cases[reading].dt
    models[reading, n] = qb.learn(
        *data, t=dt, input_bound=input_bound, weights=weights
    )

# %% [markdown]
# `path` holds every model that was tried. We compute their test errors afterwards, for the picture
# only.

# %% tags=["hide-input"]
paths = {
    (reading, n): [
        {
            "reading": reading,
            "n": n,
            "weight": point.weight,
            "training_error": point.error,
        }
        | {
            "test_error": cases[reading].error(point.system),
            "input_limit": point.input_limit,
        }
        | {
            "certified": point.certified,
            "chosen": point.weight == models[reading, n].weight,
        }
        for point in models[reading, n].path
    ]
    for reading in cases
    for n in path_dimensions
}

# %% tags=["hide-input"]
labels = {
    "training_error": "training error",
    "test_error": "test error, $u = 1$",
    "input_limit": r"certified input bound $\bar u$",
}
shades = plt.get_cmap("Blues")(np.linspace(0.45, 1, len(path_dimensions)))
figure, axes = plt.subplots(3, 2, figsize=(8.6, 7.8), sharex=True, sharey="row")
for (reading, n), path in paths.items():
    color = shades[path_dimensions.index(n)]
    column = {key: np.array([point[key] for point in path]) for key in path[0]}
    weight, good, best = column["weight"], column["certified"], column["chosen"]
    for ax, key in zip(
        axes[:, list(cases).index(reading)], labels, strict=True
    ):
        values = np.where(
            (column[key] > 0) & (column[key] < np.inf), column[key], np.nan
        )
        ax.loglog(
            weight,
            values,
            "o-",
            color=color,
            mfc="w",
            ms=4,
            lw=1,
            label=f"$n = {n}$",
        )
        ax.plot(weight[good], values[good], "o", color=color, ms=4)
        ax.plot(
            weight[best],
            values[best],
            "D",
            color=color,
            ms=9,
            mec="k",
            zorder=3,
        )
for reading, (top, _, bottom) in zip(cases, axes.T, strict=True):
    top.set(title=f"{reading} reading")
    bottom.set(xlabel=r"weight $\lambda_H$")
    needed = bottom.axhline(
        input_bound, color="k", ls="--", lw=1, label="bound asked for"
    )
for ax, label in zip(axes[:, 0], labels.values(), strict=True):
    ax.set(ylabel=label)
marks = [
    Line2D(
        [],
        [],
        ls="",
        marker="o",
        color="k",
        mfc="w",
        ms=4,
        label="not certified",
    ),
    Line2D([], [], ls="", marker="o", color="k", ms=4, label="certified"),
    Line2D([], [], ls="", marker="D", color="k", ms=7, label="chosen"),
]
handles = [*top.get_legend_handles_labels()[0], *marks, needed]
figure.legend(
    handles=handles, loc="outside lower center", ncols=7, columnspacing=1.2
)
save_figure(
    figure,
    output_dir,
    "learning_path",
    [row for path in paths.values() for row in path],
)

# %% [markdown]
# A missing test error is a blow-up, and no certified model has one. At the smallest weight, none of
# these models is certified. As $\lambda_H$ grows, the certified bound rises through 1 and on past
# $10^4$, while the training error less than triples. The chosen model is the first that is
# certified.
#
# ## From 1 to 15 states, script reading
#
# Plain least squares blows up in the test for $n \le 3$, and its $A$ is not Hurwitz for $n \ge 12$.

# %% tags=["hide-input"]
summary = {reading: [] for reading in cases}
for (reading, n), learned in sorted(models.items()):
    case, fitted = cases[reading], cases[reading].rom(n).system
    row = {"n": n, "plain: Hurwitz": np.linalg.eigvals(fitted.A).real.max() < 0}
    row |= {"plain: test error": case.error(fitted), "weight": learned.weight}
    row |= {
        "training error": learned.error,
        "test error": case.error(learned.system),
    }
    summary[reading].append(row | {"proved": learned.region.proved})
table(summary["script"], digits=3)

# %% [markdown]
# Each of these dimensions gives a model that is proved bounded for $|u| \le 1$. The guarantee costs
# no accuracy here: the certified model is always the better one on the test.
# From $n = 12$ the plain fit is a weak rival, though: it fails because its solver drops
# columns ([notebook 6](06_burgers_opinf.ipynb)).
#
# ## The least training error is not the least test error
#
# In the middle row of the figure, the chosen model is not always the lowest point. Take the script
# reading at the largest $n$ drawn.

# %%
n = max(path_dimensions)
learned = models["script", n]
projected = script.system.projected(script.basis(n))
rivals = {"chosen": learned.system, "largest weight": learned.path[-1].system}
rivals["projection of the full model"] = projected
sizes = [
    {
        "model": name,
        "‖H‖": np.linalg.norm(one.symmetrized().H),
        "test error": script.error(one),
    }
    for name, one in rivals.items()
]
table(sizes, digits=3)

# %% [markdown]
# The states of this reading are so small that the flow is all but linear. The chosen $H$ is over a
# million times the projected one, so it is not convection: it imitates the discarded modes along
# the training trajectories. There it does lower the error. But the training inputs average one
# half, and the test input is 1. The test drives the state almost twice as far, where the imitation
# is wrong. The nearly linear model at the largest weight is more than five times better on the
# test.
#
# No split of these training data would show this, as all ten trajectories have the same mean input.
# Choosing $\lambda_H$ by the test would hide it. The remedy is data that cover the intended use.
# The certificate promises that a model is bounded, not that it is accurate.
#
# ## The literal reading
#
# Here the boundary values are of order 1, and the convection matters.

# %%
table(summary["literal"], digits=3)

# %% [markdown]
# The certified models beat the plain ones, but their errors are far above those of the script
# reading: 16% with three states, and 3% to 5% with 8 or 12. The nearly linear models are poor, so
# $H$ is needed, and the guarantee has a price. At $n = 8$ and 12, a smaller weight would cut the
# test error by a third or so, but that model is not certified for $|u| \le 1$.
#
# ## A model that cannot blow up
#
# All this needs a stable equilibrium. But data may cycle or wander, and a model that is fitted to
# them often blows up some time after they end. `guarantee="bounded"` cures that, by a term that is
# not learned:
#
# $$
# \dot x = c + Ax + H(x\otimes x) + Bu - \varepsilon\,\|x\|^2x.
# $$
#
# Far from the origin the cubic damping outgrows all else, whatever $A$ and $H$ are. So every
# trajectory is trapped. For a fixed $\varepsilon$ the fit is still linear: we add
# $\varepsilon\|x\|^2x$ to the measured rates, and solve the same regression. On the data, $A$ and
# $H$ then make up for the damping. Here is our first example again.

# %%
t = np.linspace(0, 20, 201)
rates = -x + x**2 + u
damped = qb.learn(x, rates, u, t=t, input_bound=0.5, guarantee="bounded")
damped

# %% tags=["hide-input"]
line = np.linspace(-0.5, 1.5, 200)[None]
_, ax = plt.subplots(figsize=(6, 3.2))
ax.axvspan(x.min(), x.max(), color=PALETTE["basin"], lw=0, label="data")
ax.axhline(0, color="0.6", lw=0.8)
ax.plot(*line, *truth.rhs(line), color=PALETTE["run"], label="truth")
ax.plot(*line, *damped.system.rhs(line), "--", label="learned")
ax.set(xlabel="$x$", ylabel=r"$\dot x$ for $u = 0$")
_ = ax.legend()

# %% [markdown]
# On the data the two cannot be told apart. Beyond $x = 1$ the truth runs away, and the model pulls
# back.
#
# ### Noisy snapshots of a flow
#
# We record four time units of the uncontrolled Burgers flow of [notebook 4](04_burgers_lqg.ipynb),
# in four POD modes. As in a measurement, the states are noisy and the rates are their differences.

# %%
burgers, t = burgers_lqg.build(), np.linspace(0, 4, 401)
flow = qb.simulate(burgers.system, burgers.initial_state, t).x
V = np.linalg.svd(flow, full_matrices=False)[0][:, :4]
peak = np.linalg.norm(flow, axis=0).max()

noise = 1e-3 * peak * np.random.default_rng(0).standard_normal((4, len(t)))
X = V.T @ flow + noise
X_dot = np.gradient(X, t, axis=1, edge_order=2)

# %% [markdown]
# First comes plain least squares, and then the bounded fit.

# %%
terms = np.vstack([np.ones(len(t)), X, la.khatri_rao(X, X)])
c, A, H = np.hsplit(la.lstsq(terms.T, X_dot.T, cond=1e-12)[0].T, [1, 5])
unguarded = qb.QBSystem(A, H, c=c)

safe = qb.learn(X, X_dot, t=t, guarantee="bounded")
safe

# %% tags=["hide-input"]
later = np.linspace(0, 12, 601)
whole = qb.simulate(burgers.system, burgers.initial_state, later).x
replays = {
    "least squares": qb.simulate(unguarded, X[:, 0], later),
    "bounded": qb.simulate(safe.system, X[:, 0], later),
}
front = [
    {"inner ball": point.inner_ball / peak, "training error": point.error}
    for point in safe.path
]

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
left.axvspan(0, t[-1], color=PALETTE["basin"], lw=0, label="training")
norms = la.norm(V.T @ whole, axis=0) / peak
left.plot(later, norms, color=PALETTE["states"], lw=4, label="flow")
for name, run in replays.items():
    color = PALETTE["failure" if run.blew_up else "region"]
    left.plot(run.t, la.norm(run.x, axis=0) / peak, color=color, label=name)
left.set(xlabel="time $t$", ylabel="norm / peak of the data", ylim=(0, 2))
left.legend(loc="upper right")
balls, errors = np.transpose([list(row.values()) for row in front])
right.loglog(balls, errors, "o-", color=PALETTE["region"], mfc="w")
best = errors == safe.error
right.plot(balls[best], errors[best], "kD", label="chosen")
right.axvline(10, color="k", ls="--", lw=1, label="largest ball accepted")
right.set(xlabel="inner ball / peak of the data", ylabel="training error")
right.set_xticks([1, 2, 3, 5, 10], ["1", "2", "3", "5", "10"])
right.set_xticks([], minor=True)
right.legend()
save_figure(figure, output_dir, "learning_bounded", front)

# %% [markdown]
# **Left:** the plain fit blows up before its own data end. The bounded one follows them to within
# 1%, and is proved never to blow up, from any start.
#
# **Right:** the trade. `learn` tries many $\varepsilon$ and $\lambda_H$, and `safe.path` keeps the
# models that no other beats in both ball and error. A strong damping gives a small ball, but it
# bends the field on the data too, by more than $A$ and $H$ can make up for. A ball of twice the
# data costs over ten times the error. A larger ball soon buys little. `learn` returns the most
# accurate model whose ball is within ten times the data.
#
# ### Bounded is not accurate
#
# The proof says that every run ends in a ball several times the size of the data. It says nothing
# of what a run does in there. Let us leave the data, by starting from a bump twice as high.

# %%
twice = qb.simulate(burgers.system, 2 * burgers.initial_state, t).x
guess = qb.simulate(safe.system, V.T @ twice[:, 0], t).x
miss = la.norm(guess - V.T @ twice) / la.norm(V.T @ twice)
print(f"The model stays bounded, and is wrong by {miss:.0%}.")

# %% [markdown]
# A blow-up at least announces that the model has left its data. This model fails in silence. Use
# the guarantee where a run must not crash, and test the accuracy as you would without it.
#
# ## Your own data
#
# `learn` takes one trajectory or a list, with even or uneven times and in any units. It can also
# fit bilinear terms; see the [interface](../docs/interface.md). To prove something of a model that
# you fitted by other means, call `assess` ([notebook 16](16_worked_example.ipynb)).
#
# ## What we learned
#
# - A ridge weight on $H$ alone trades the fit against the certified input bound. It gives a proved
#   model even at the dimensions where plain least squares fails.
# - Where the nonlinearity is real, that guarantee costs some accuracy.
# - A cubic damping makes any fit bounded from every start. It trades the fit against the size of
#   the ball in which the runs end.
# - Bounded is not accurate. Beyond the training data, neither guarantee says that a model is right.
#
# ## Exercises
#
# **1.** Ask the first example for $|u| \le 0.2$ only, which the true system withstands. Which model
# does `learn` return?

# %% tags=["solution"]
# The true one. A guarantee that the physics has can be had for nothing.
modest = qb.learn(x, rates, u, t=0.1, input_bound=0.2, weights=[1e-3, 0.3, 1])
table([{"weight": modest.weight, "H": modest.system.H.item()}], digits=3)

# %% [markdown]
# **2.** You need every run of the flow model to end within three times the peak of the data. Pick a
# model from `safe.path`, and prove it. What does it cost?

# %% tags=["solution"]
# The path runs from the smallest ball to the least error.
tight = [point for point in safe.path if point.inner_ball < 3 * peak][-1]
proof = qb.trap(tight.system, center=np.zeros(4), P=np.diag(tight.damping))
price = {"ρ": proof.rho, "inner ball": proof.inner_ball_radius / peak}
table([price | {"error, times the best": tight.error / safe.error}], digits=3)

# %% [markdown]
# Next: [notebook 11](11_full_order_models.ipynb) certifies the full-order models.

# %% tags=["remove-cell"]
trained = {
    key: np.hstack(cases[key[0]].training_data(key[1]).states) for key in models
}
save_numbers(
    output_dir,
    "10_certified_learning",
    toy=toy_path,
    toy_operators=[
        [p.system.A.item(), p.system.H.item(), p.system.B.item()]
        for p in toy.path
    ],
    toy_weight=toy.weight,
    three=[runaway.blew_up, model.region.contains(bounded.x).all()],
    covering=[
        one.region.contains(np.c_[trained[key], np.zeros(key[1])]).all()
        and one.region.input_bound == input_bound
        for key, one in models.items()
    ],
    summary=summary,
    sizes=sizes,
    extrapolation=full.max()
    / np.linalg.norm(trained["script", n], axis=0).max(),
    damped=[damped.region.rho, damped.error, damped.system.rhs([1.5])[0]],
    replays=[[run.blew_up, run.t[-1]] for run in replays.values()],
    safe=[
        safe.region.proved,
        safe.region.rho,
        safe.region.inner_ball_radius / peak,
        safe.error,
    ],
    miss=miss,
    exercises=[
        modest.system.H.item(),
        list(price.values()),
        tight.error / safe.error,
    ],
)
