# %% [markdown]
# # 10. Learning a model with a guarantee
#
# Operator inference fits the data and promises nothing else: some models of test case 3 blow up.
# Can we ask for a proved region while learning, and what does it cost in accuracy?
#
# The paper proposes this as future work. The test case is its own, and the method is ours.

# %% tags=["parameters"]
dimensions = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]  # for the script reading
path_dimensions = [3, 8, 12]  # whose whole paths are drawn, for both readings
coarse_weights = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]  # for the other dimensions, to save time
input_bound = 1.0  # the training inputs lie in [0, 1), and the test input is 1
output_dir = "../figures"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
from companion import save_figure, save_numbers, table
from matplotlib.lines import Line2D

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_opinf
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
x, u = qb.simulate(truth, 0, t, lambda t: 0.2 * np.sin(t)).x, 0.2 * np.sin(t)[None]

toy = qb.learn(x, -x + x**2 + u, u, t=t, input_bound=0.5, weights=[1e-3, 0.1, 0.3, 0.5, 1, 3])
toy_path = [
    {"weight": point.weight, "H": point.system.H.item(), "training error": point.error}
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
cases = {reading: burgers_opinf.build(reading=reading) for reading in ("script", "literal")}
script = cases["script"]

states, derivatives, inputs = script.training_data(3)
model = qb.learn(states, derivatives, inputs, t=script.dt, input_bound=input_bound)
model

# %%
t, plain = script.solution.t[::20], script.rom(3).system
runaway = qb.simulate(plain, np.zeros(3), t, [1], limit=1e-2)
bounded = qb.simulate(model.system, np.zeros(3), t, [1])

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6, 3.4))
full = np.linalg.norm(script.solution.x[:, ::20], axis=0)
ax.plot(t, full, color=PALETTE["states"], alpha=0.45, lw=5, label="full model")
for label, run, concept in ("certified", bounded, "run"), ("least squares", runaway, "failure"):
    ax.plot(run.t, np.linalg.norm(run.x, axis=0), color=PALETTE[concept], label=label)
ax.set(xlabel="time $t$", ylabel=r"$\|x(t)\|$ for $u = 1$", ylim=(0, 2 * full.max()))
ax.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
_ = ax.legend(loc="upper right")

# %% [markdown]
# The certified model follows the full one. The least-squares model leaves the picture at once. The
# proof goes beyond this run: from any start in its region, the certified model stays bounded for
# every signal with $|u| \le 1$ and for all time.
#
# ## Along the path
#
# Now we learn at every dimension. To save time, only a few get all 19 weights.

# %%
wanted = {("script", n): coarse_weights for n in dimensions}
wanted |= {(reading, n): None for reading in cases for n in path_dimensions}

models = {}
for (reading, n), weights in wanted.items():
    data, dt = cases[reading].training_data(n), cases[reading].dt
    models[reading, n] = qb.learn(*data, t=dt, input_bound=input_bound, weights=weights)

# %% [markdown]
# `path` holds every model that was tried. We compute their test errors afterwards, for the picture
# only.

# %% tags=["hide-input"]
paths = {
    (reading, n): [
        {"reading": reading, "n": n, "weight": point.weight, "training_error": point.error}
        | {"test_error": cases[reading].error(point.system), "input_limit": point.input_limit}
        | {"certified": point.certified, "chosen": point.weight == models[reading, n].weight}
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
    for ax, key in zip(axes[:, list(cases).index(reading)], labels, strict=True):
        values = np.where((column[key] > 0) & (column[key] < np.inf), column[key], np.nan)
        ax.loglog(weight, values, "o-", color=color, mfc="w", ms=4, lw=1, label=f"$n = {n}$")
        ax.plot(weight[good], values[good], "o", color=color, ms=4)
        ax.plot(weight[best], values[best], "D", color=color, ms=9, mec="k", zorder=3)
for reading, (top, _, bottom) in zip(cases, axes.T, strict=True):
    top.set(title=f"{reading} reading")
    bottom.set(xlabel=r"weight $\lambda_H$")
    needed = bottom.axhline(input_bound, color="k", ls="--", lw=1, label="bound asked for")
for ax, label in zip(axes[:, 0], labels.values(), strict=True):
    ax.set(ylabel=label)
marks = [
    Line2D([], [], ls="", marker="o", color="k", mfc="w", ms=4, label="not certified"),
    Line2D([], [], ls="", marker="o", color="k", ms=4, label="certified"),
    Line2D([], [], ls="", marker="D", color="k", ms=7, label="chosen"),
]
handles = [*top.get_legend_handles_labels()[0], *marks, needed]
figure.legend(handles=handles, loc="outside lower center", ncols=7, columnspacing=1.2)
save_figure(figure, output_dir, "learning_path", [row for path in paths.values() for row in path])

# %% [markdown]
# A missing test error is a blow-up, and no certified model has one. At the smallest weight, none of
# these models is certified. As $\lambda_H$ grows, the certified bound rises through 1 and on past
# $10^4$, while the training error less than triples. The chosen model is the first that is
# certified.
#
# ## Every dimension, script reading
#
# Plain least squares blows up in the test for $n \le 3$, and its $A$ is not Hurwitz for $n \ge 12$.

# %% tags=["hide-input"]
summary = {reading: [] for reading in cases}
for (reading, n), learned in sorted(models.items()):
    case, fitted = cases[reading], cases[reading].rom(n).system
    row = {"n": n, "plain: Hurwitz": np.linalg.eigvals(fitted.A).real.max() < 0}
    row |= {"plain: test error": case.error(fitted), "weight": learned.weight}
    row |= {"training error": learned.error, "test error": case.error(learned.system)}
    summary[reading].append(row | {"proved": learned.region.proved})
table(summary["script"], digits=3)

# %% [markdown]
# Every $n$ from 1 to 15 gives a model that is proved bounded for $|u| \le 1$. The guarantee seldom
# costs accuracy: up to $n = 8$ and from $n = 12$, the certified model is the better one on the
# test. From $n = 12$ the plain fit is a weak rival, though: it fails because its solver drops
# columns ([notebook 6](06_burgers_opinf.ipynb)).
#
# ## The least training error is not the least test error
#
# In the middle row of the figure, the chosen model is not always the lowest point. Take the script
# reading at the largest $n$ drawn.

# %%
n = max(path_dimensions)
learned, projected = models["script", n], script.system.projected(script.basis(n))
rivals = {"chosen": learned.system, "largest weight": learned.path[-1].system}
rivals["projection of the full model"] = projected
sizes = [
    {"model": name, "‖H‖": np.linalg.norm(one.symmetrized().H), "test error": script.error(one)}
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
# ## Your own data
#
# `learn` takes one trajectory or a list, with even or uneven times. It can also fit a constant and
# bilinear terms; see the [interface](../docs/interface.md). It needs a stable equilibrium. For data
# from a limit cycle, fit a model by other means and call `assess`
# ([notebook 17](17_your_own_rom.ipynb)).
#
# ## What we learned
#
# - A ridge weight on $H$ alone trades the fit against the certified input bound.
# - On the script reading, every dimension from 1 to 15 has a model that is proved bounded for
#   $|u| \le 1$, including those at which plain least squares fails.
# - Where the nonlinearity is real, the guarantee costs some accuracy.
# - Bounded is not accurate: beyond the training data, the best fit need not be the best model.
#
# Next: [notebook 11](11_full_order_models.ipynb) certifies the full-order models.

# %% tags=["remove-cell"]
trained = {key: np.hstack(cases[key[0]].training_data(key[1]).states) for key in models}
save_numbers(
    output_dir,
    "10_certified_learning",
    toy=toy_path,
    toy_operators=[[p.system.A.item(), p.system.H.item(), p.system.B.item()] for p in toy.path],
    toy_weight=toy.weight,
    three=[runaway.blew_up, model.region.contains(bounded.x).all()],
    covering=[
        one.region.contains(np.c_[trained[key], np.zeros(key[1])]).all()
        and one.region.input_bound == input_bound
        for key, one in models.items()
    ],
    summary=summary,
    sizes=sizes,
    extrapolation=full.max() / np.linalg.norm(trained["script", n], axis=0).max(),
)
