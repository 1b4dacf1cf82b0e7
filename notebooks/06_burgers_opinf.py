# %% [markdown]
# # 6. Burgers flow, learned by operator inference
#
# A model that is fitted to data inherits no stability from the equations behind the data. How large
# a region can we certify for it? When is there none?
#
# This is test case 3, from Section 5.3 of [the paper](../docs/references.md#kramer-2020), and we
# recompute its Figure 3. The two readings of its set-up, the exact radius and the study of the
# least-squares solver are ours.

# %% tags=["parameters"]
dimensions = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
reading = "script"  # behind Figure 3; or "literal". The other is shown too
nodes = 129  # 128 intervals, and both ends
viscosity = 0.1
steps = 10_000  # time steps from t = 0 to t = 1
trajectories = 10  # training runs, each with its own random input
seed = 5489  # gives the numbers of MATLAB's `rng default`
output_dir = "../figures"

# %%
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg as la
from companion import save_figure, save_numbers, table
from paper_cases import Radii, draw_errors, listed, span, statement

import qbstab as qb
from qbstab import paper, plot
from qbstab.cases import burgers_opinf

plot.use_style()
dimensions = sorted(dimensions)

# %% [markdown]
# ## The model, in two readings
#
# The data come from Burgers' equation on $0 \le \xi \le 1$, started at rest and driven at its ends:
#
# $$
# \phi_t = \varepsilon\phi_{\xi\xi} - \phi\phi_\xi, \qquad
# \phi(0, t) = -\phi(1, t) = g\,u(t).
# $$
#
# The simulation uses central differences, with implicit diffusion and explicit convection. For
# training, $u$ is a new random number between 0 and 1 at every time step. The test input is
# $u = 1$.
#
# The paper's text and the MATLAB script that it cites differ in three choices. We implement both
# as we understand them; we have not run MATLAB.
#
# | Reading | Gain $g$ | Time derivative | Least squares |
# |---|---|---|---|
# | "script" | the time step, $10^{-4}$ | first-order backward | drops columns that look dependent |
# | "literal" | 1 | fourth-order backward | keeps every column |

# %%
setup = {"nodes": nodes, "viscosity": viscosity, "steps": steps}
setup |= {"trajectories": trajectories, "seed": seed}
other = "literal" if reading == "script" else "script"
cases = {r: burgers_opinf.build(reading=r, **setup) for r in (reading, other)}
case = cases[reading]

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(9, 3.3))
for ax, (name, each) in zip(axes, cases.items(), strict=True):
    for t, dashes in zip(
        (0.01, 0.1, 0.3, 1), (":", "-.", "--", "-"), strict=True
    ):
        profile = each.solution.x[:, round(t * steps)]
        ax.plot(
            each.grid,
            profile,
            dashes,
            color=plot.PALETTE["run"],
            lw=1.2,
            label=f"$t = {t:g}$",
        )
    ax.set(
        title=f'"{name}", $u = 1$',
        xlabel=r"position $\xi$",
        ylabel=r"velocity $\phi$",
    )
    ax.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
_ = axes[0].legend()

# %% [markdown]
# Mind the scales. In the script reading the flow is so weak that it only diffuses: at $t = 1$
# convection is below 2% of diffusion. In the literal reading the two are comparable, and a front
# forms in the middle.
#
# ## Operator inference
#
# This method, which the paper credits to Peherstorfer and Willcox, needs only
# snapshots. `case.training_data(n)` gives them in the coordinates of their first $n$
# [POD modes](05_fitzhugh_nagumo.ipynb), with their time derivatives by differences and the inputs.
# The model $\dot x = Ax + H(x\otimes x) + Bu$ is linear in its unknown matrices, so
# they follow from least squares:
#
# $$
# \min_{A, H, B}\ \sum_k \big\|Ax_k + H(x_k\otimes x_k) + Bu_k - \dot x_k\big\|^2.
# $$
#
# Write this as $\min\|DO - Y\|$. The data matrix $D$ has a row for each snapshot, and a column for
# each $x_i$, each product $x_ix_j$ with $i \le j$, and $u$. $Y$ holds the derivatives, and the
# unknown is $O = [A\ H\ B]^\top$.


# %%
def data_matrices(case, n):
    x, derivatives, u = map(np.hstack, case.training_data(n))
    i, j = np.triu_indices(n)
    return np.vstack([x, x[i] * x[j], u]).T, derivatives.T


D, Y = data_matrices(case, dimensions[-1])
D.shape, Y.shape

# %% [markdown]
# An orthogonal map of the rows changes no residual's length. So we may replace the tall $[D\ Y]$ by
# the small triangle of its QR factorisation. We do that once, for the largest model: every smaller
# one uses some of the same columns.


# %%
def small_problems(D, Y):
    """For each n, a short (D, Y) with the same least-squares solution."""
    triangle = np.linalg.qr(np.hstack([D, Y]), mode="r")
    D, Y = np.hsplit(triangle, [D.shape[1]])
    states = np.arange(Y.shape[1])
    last_state = np.r_[states, np.triu_indices(len(states))[1], 0]  # by column
    return {n: (D[:, last_state < n], Y[:, :n]) for n in dimensions}


problems = small_problems(D, Y)

# %% [markdown]
# The script solves with MATLAB's backslash. We read that as QR with column pivoting. It takes the
# columns in the order of how much each adds to those before, its *pivot*. Once the pivots fall
# below a cutoff at the level of rounding, the remaining columns get the coefficient zero.


# %%
def fit(D, Y, cutoff):
    Q, R, order = la.qr(D, mode="economic", pivoting=True)
    k = np.sum(np.abs(np.diag(R)) > cutoff * abs(R[0, 0]))
    O = np.zeros((D.shape[1], Y.shape[1]))
    O[order[:k]] = la.solve_triangular(R[:k, :k], Q[:, :k].T @ Y)
    A, H, B = np.hsplit(O.T, [Y.shape[1], -1])
    return qb.QBSystem(A, qb.expand_compressed(H, "upper"), B=B)


# %%
cutoffs = {"script": len(D) * np.finfo(float).eps, "literal": 0}
roms = {n: fit(*problems[n], cutoffs[reading]) for n in dimensions}
errors = {n: case.error(rom) for n, rom in roms.items()}

# %% [markdown]
# (Later notebooks get the same models from `case.rom(n)`.) `case.error` runs a model on the test
# input, with the same time stepping as the data, and measures its error as in
# [notebook 5](05_fitzhugh_nagumo.ipynb). An error of ∞ means that the run blows up.

# %% tags=["hide-input"]
fits = [
    {
        "$n$": n,
        "columns": n + n * (n + 1) // 2 + 1,
        "kept": int(np.hstack([rom.A, rom.H, rom.B]).any(axis=0).sum()),
        "linear columns dropped": int(np.sum(~rom.A.any(axis=0))),
        "error": errors[n],
        "largest real part in $A$": np.linalg.eigvals(rom.A).real.max(),
        "learned $H$": la.norm(rom.symmetrized().H, 2),
        "projected $H$": la.norm(
            case.system.projected(case.basis(n)).symmetrized().H, 2
        ),
    }
    for n, rom in roms.items()
]
table(fits, digits=3)

# %% [markdown]
# Three things stand out.
#
# - The models with 4 to 11 states can be simulated, and improve steadily. The others blow up.
# - From $n = 6$ the solver drops columns. From $n = 12$ it drops a *linear* one, and in just those
#   models $A$ is not Hurwitz.
# - The last two columns are the norms $\|H\|$. The learned $H$ is over a million times larger than
#   the projection of the true one. The data hold almost no convection, so the fit uses the tiny
#   quadratic columns to absorb other errors.
#
# ## The radii
#
# As in the paper, $Q = I$ and the input is off. The basis is orthonormal, so the ball is in the
# Euclidean norm of the nodal velocities. This time some models have no radius, and the library
# says so by raising `NotCertifiable`.

# %%
analytic, optimised, exact, refusals = {}, {}, {}, {}
for n, rom in roms.items():
    try:
        analytic[n] = paper.analytic_radius(rom, Q=np.eye(n))
        optimised[n] = qb.certify(rom, Q=np.eye(n), method="paper")
        exact[n] = qb.certify(rom, Q=np.eye(n))
    except qb.NotCertifiable as error:
        refusals[n] = error
radii = Radii(dimensions, analytic, optimised, exact)
radii.table()

# %% [markdown]
# The models with $n \le 3$ have a radius although their test runs blow up. There is no conflict:
# the radius is for $u = 0$, and the test input drives them out of their regions. The empty rows
# all have the same cause. Around an unstable equilibrium no method can find a region of
# attraction, because there is none.

# %%
if refusals:
    print(f"n = {min(refusals)}: {refusals[min(refusals)].cause}")

# %% [markdown]
# ## Figure 3

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
draw_errors(errors, left)
radii.draw(right)
right.set_xlim(left.get_xlim())
right.legend(loc="center", bbox_to_anchor=(0.44, 0.42))
finite_errors = {n: error for n, error in errors.items() if error < np.inf}
rows = [
    {"n": n, **radii.row(n), "error": finite_errors.get(n)} for n in dimensions
]
save_figure(figure, output_dir, "fig3_burgers_opinf", rows)

# %% [markdown]
# **Left:** the error falls by almost four orders of magnitude from $n = 4$ to $n = 11$. **Right:**
# the analytic radius has its minimum at $n = 8$. The paper and exact radii stay within a factor of
# ten until then, and rise over thirtyfold by $n = 11$. The hatched dimensions have no radius.
#
# ## Why do the radii rise?
#
# The paper takes the rise after $n = 8$ as a sign that larger models are more stable. But the
# solver also drops more and more quadratic columns, which shrinks the spurious $H$. To separate the
# two effects we fit the same data again, and drop no column.

# %%
refits = {n: fit(*problems[n], cutoff=0) for n in dimensions}
hurwitz = [n for n in dimensions if la.eigvals(refits[n].A).real.max() < 0]
refit_radii = {n: paper.analytic_radius(refits[n]) for n in hurwitz}

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6.5, 3.4))
curves = {"the solver of Figure 3": analytic, "every column kept": refit_radii}
curves = {
    name: [curve.get(n) for n in dimensions] for name, curve in curves.items()
}
plot.radii(dimensions, curves, colors=["analytic", "analytic"], ax=ax)
_ = ax.set(ylabel=r"analytic radius $\rho_\mathrm{an}$")

# %% [markdown]
# With every column kept, the analytic radius falls all the way. Also, $A$ stays Hurwitz up to
# $n = 15$, and the models beyond $n = 11$ have errors below $10^{-3}$. So the rise of the analytic
# radius and the missing radii in Figure 3 both come from the least-squares solver. Dropping
# quadratic columns acts as an accidental regularisation.
#
# This experiment tests the analytic radius only, and does not dispute the paper's conclusion. The
# models of Figure 3 do become more stable, whatever the cause: their exact radii grow too.
#
# ## The other reading
#
# Here is Figure 3 again, from the same calls on the literal reading.

# %% tags=["hide-input"]
other_problems = small_problems(*data_matrices(cases[other], dimensions[-1]))
other_systems = {n: fit(*other_problems[n], cutoffs[other]) for n in dimensions}
other_errors = {
    n: cases[other].error(system) for n, system in other_systems.items()
}
other_rates = {
    n: np.linalg.eigvals(system.A).real.max()
    for n, system in other_systems.items()
}
stable = {
    n: system for n, system in other_systems.items() if other_rates[n] < 0
}
other_radii = Radii(
    dimensions,
    {
        n: paper.analytic_radius(system, Q=np.eye(n))
        for n, system in stable.items()
    },
    {
        n: qb.certify(system, Q=np.eye(n), method="paper")
        for n, system in stable.items()
    },
    {n: qb.certify(system, Q=np.eye(n)) for n, system in stable.items()},
)

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.9))
draw_errors(other_errors, left)
other_radii.draw(right)
_ = figure.suptitle(f'The "{other}" reading', fontsize="medium")

# %% [markdown]
# This does not look like what the paper describes. No error is below 5%, and several models beyond
# $n = 3$ blow up. Every $A$ is Hurwitz, and from $n = 4$ the radii only fall. That is why we draw
# Figure 3 from the script reading.
#
# ## The paper's statements
#
# Here $\rho^*$ is the paper radius. The verdicts are computed as in
# [notebook 4](04_burgers_lqg.ipynb), for both readings.


# %% tags=["hide-input"]
def statements(rates, errors, radii):
    analytic, optimised = radii.analytic, radii.paper
    orders = [
        np.log10(optimised[n] / analytic[n]) for n in optimised if 4 <= n <= 11
    ]
    middle = [n for n in dimensions if 4 <= n <= 11]
    late = [n for n in dimensions if n > 12]
    unstable = [n for n in dimensions if rates[n] >= 0]
    late_errors = span([errors[n] for n in late], ".2g").replace("inf", "∞")
    late_rates = span([rates[n] for n in late], ".2g")
    blown_up = [n for n in dimensions if errors[n] == np.inf]
    finite = [errors[n] for n in middle if n not in blown_up]

    def trend(name, radii, first, last, rises):
        ends = [radii[n] for n in (first, last) if n in radii]
        return statement(
            f"{name} {'rises after' if rises else 'falls until'} n = 8",
            ", ".join(
                f"{radii[n]:.1e} at n = {n}"
                for n in (first, last)
                if n in radii
            ),
            [(after > before) == rises for before, after in pairwise(ends)],
        )

    return [
        statement(
            "The models with n = 1, 2, 3 are unstable",
            f"the test run blows up for {listed(blown_up)}",
            [n in blown_up for n in dimensions if n <= 3],
        ),
        statement(
            "The error then decays monotonically",
            f"the finite errors for n = 4 to 11 are {span(finite, '.2g')}",
            [errors[b] < errors[a] < np.inf for a, b in pairwise(middle)],
        ),
        statement(
            "Beyond n = 12 the accuracy keeps improving",
            f"the errors there are {late_errors}",
            [errors[n] < min(finite, default=np.inf) for n in late],
        ),
        statement(
            "Beyond n = 12, $A$ has positive eigenvalues",
            f"$A$ fails to be Hurwitz for {listed(unstable)}",
            [rates[n] > 0 for n in late],
        ),
        statement(
            "They are of the order 1e-08",
            f"the largest real parts there are {late_rates}",
            [0 < rates[n] < 1e-6 for n in late],
        ),
        statement(
            r"$\rho^*$ is two to four orders above the analytic radius",
            f"{span(orders, '.1f')} orders for n = 4 to 11",
            [1.5 < order < 4.5 for order in orders],
        ),
        trend("The analytic radius", analytic, 4, 8, rises=False),
        trend("The analytic radius", analytic, 8, 11, rises=True),
        trend(r"$\rho^*$", optimised, 4, 8, rises=False),
        trend(r"$\rho^*$", optimised, 8, 11, rises=True),
    ]


rates = {row["$n$"]: row["largest real part in $A$"] for row in fits}
ours, theirs = (
    statements(rates, errors, radii),
    statements(other_rates, other_errors, other_radii),
)
table(
    [
        {**a, f'"{other}" agrees': b["agrees"]}
        for a, b in zip(ours, theirs, strict=True)
    ]
)

# %% [markdown]
# The script reading reproduces six of these ten statements, more than the literal one. Its paper
# radius does not fall at first, and gains more than the paper reports. The largest difference comes
# where the solver drops a linear column: our models lose stability one dimension sooner, and by far
# more. That depends on the exact rule for dropping a column, which we could not check against
# MATLAB.
#
# ## Is the test run inside the region?
#
# The test run starts at rest, with $u = 1$. We follow it in each model that has a region, now with
# an adaptive solver, and record its largest level $\sqrt v/\rho$. Below 1 is inside.

# %%
times, peaks = np.r_[0, np.geomspace(1e-6, 10, 1000)], {}
for n, region in exact.items():
    run = qb.simulate(roms[n], np.zeros(n), times, u=[1], rtol=1e-6)
    peaks[n] = np.inf if run.blew_up else region.level(run.x).max()
table(
    [{"$n$": n, "largest level": peak} for n, peak in peaks.items()], digits=3
)

# %% [markdown]
# Only the models with 9 to 11 states stay inside. Even for them this is no proof of the run, since
# the region is for $u = 0$. It says that the state decays once the input is switched off.
# ([Notebook 12](12_certified_runs.ipynb) proves runs with the input on.)
#
# With three states the run strays far, and yet stays finite. So that blow-up in Figure 3 belongs to
# its fixed time step, not to the differential equation.

# %% [markdown]
# ## What we learned
#
# - Operator inference is one least-squares problem.
# - The radii need only the learned matrices, so they apply to a model without equations behind it.
# - An accurate fit can have a spurious quadratic term, or an unstable linear one. Then the radius
#   is tiny, or there is none.
# - In Figure 3 the rise of the analytic radius, and the missing radii, come from the least-squares
#   solver. See also [where we differ from the printed paper](../docs/differences.md).
#
# ## Exercises
#
# **1.** The one-state model is $\dot x = ax + hx^2 + bu$. Up to which constant input does it have
# an equilibrium? Why does its test run blow up?

# %% tags=["solution"]
# The right side has a root as long as a² ≥ 4 h b u. The test input u = 1 is
# beyond that, so x' keeps one sign and x runs away.
single = fit(*data_matrices(case, 1), cutoffs[reading])
a, h, b = single.A.item(), single.H.item(), single.B.item()
largest_input = a**2 / (4 * h * b)
print(f"{largest_input:.3f}")

# %% [markdown]
# **2.** How much of Figure 3 hangs on the solver's cutoff? Make it a hundred times larger, and a
# hundred times smaller. Which models then have an $A$ that is not Hurwitz?

# %% tags=["solution"]
# The larger the cutoff, the sooner a linear column is dropped.
unstable = {}
for factor in (100, 1, 0.01):
    trials = [fit(*problems[n], factor * cutoffs["script"]) for n in dimensions]
    unstable[factor] = [t.n for t in trials if la.eigvals(t.A).real.max() >= 0]
    print(f"cutoff × {factor}: {listed(unstable[factor])}")

# %% [markdown]
# That completes the paper. Next: [notebook 7](07_exact_radius.ipynb) opens Part II, and explains
# how the exact radius is proved.

# %% tags=["remove-cell"]
x = case.solution.x[:, -1]
ends = {
    name: (each.system, each.solution.x[:, -1]) for name, each in cases.items()
}
save_numbers(
    output_dir,
    "06_burgers_opinf",
    convection={
        name: la.norm(full.H @ np.kron(x, x)) / la.norm((full.A @ x)[1:-1])
        for name, (full, x) in ends.items()
    },
    fits=[list(row.values()) for row in fits],
    radii=vars(radii),
    refusals={n: str(error) for n, error in refusals.items()},
    refit_radii=refit_radii,
    refit_errors={
        n: case.error(refit) for n, refit in refits.items() if n > 11
    },
    other_errors=other_errors,
    other_radii=vars(other_radii),
    verdicts=[row["agrees"] for row in ours],
    other_verdicts=[row["agrees"] for row in theirs],
    peaks=peaks,
    reduced_rates={
        n: (case.basis(n) @ roms[n].rhs(case.basis(n).T @ x, [1]))[8::24]
        for n in dimensions
    },
    exercises=[largest_input, list(unstable.values())],
)
