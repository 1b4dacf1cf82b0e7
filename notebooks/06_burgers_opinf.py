# %% [markdown]
# # 6. Burgers flow, learned by operator inference
#
# A model that is fitted to data inherits no stability from the equations behind the data. How large
# a region can we certify for it? When is there none? And is its test run safe?
#
# This is test case 3, from Section 5.3 of [the paper](../docs/references.md#kramer-2020), and we
# recompute its Figure 3. The two readings of its set-up, the exact radius, the study of the
# least-squares solver and the proof of the run are ours.

# %% tags=["parameters"]
dimensions = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
reading = "script"  # the set-up behind Figure 3, "script" or "literal"; the other is shown too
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
from paper_cases import Radii, draw_errors, listed, span, statement, tube_rows

import qbstab as qb
from qbstab import plot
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
setup = {"nodes": nodes, "viscosity": viscosity, "steps": steps, "trajectories": trajectories}
other = "literal" if reading == "script" else "script"
cases = {name: burgers_opinf.build(reading=name, seed=seed, **setup) for name in (reading, other)}
case = cases[reading]

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(9, 3.3))
for ax, (name, each) in zip(axes, cases.items(), strict=True):
    for t, dashes in zip((0.01, 0.1, 0.3, 1), (":", "-.", "--", "-"), strict=True):
        profile = each.solution.x[:, round(t * steps)]
        ax.plot(each.grid, profile, dashes, color=plot.PALETTE["run"], lw=1.2, label=f"$t = {t:g}$")
    ax.set(title=f'"{name}", $u = 1$', xlabel=r"position $\xi$", ylabel=r"velocity $\phi$")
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
# snapshots. We project them on their first $n$ POD modes, and estimate their time derivatives by
# differences. The model $\dot x = Ax + H(x\otimes x) + Bu$ is linear in its unknown matrices, so
# they follow from least squares:
#
# $$
# \min_{A, H, B}\ \sum_k \big\|Ax_k + H(x_k\otimes x_k) + Bu_k - \dot x_k\big\|^2.
# $$
#
# Counting each product once, the data matrix has $n + n(n+1)/2 + 1$ columns. The script solves this
# with MATLAB's backslash. We read that as QR with column pivoting, which sets the coefficient of a
# column to zero if its pivot is at the level of rounding.
#
# We run each model on the test input, with the same time stepping as the data, and measure its
# error as in [notebook 5](05_fitzhugh_nagumo.ipynb). An error of ∞ means that the run blows up.

# %%
roms = {n: case.rom(n) for n in dimensions}
errors = {n: case.error(rom.system) for n, rom in roms.items()}

# %% tags=["hide-input"]
fits = [
    {
        "$n$": n,
        "columns": n + n * (n + 1) // 2 + 1,
        "kept": rom.rank,
        "linear columns dropped": int(np.sum(~rom.system.A.any(axis=0))),
        "error": errors[n],
        "largest real part in $A$": np.linalg.eigvals(rom.system.A).real.max(),
        "learned $H$": la.norm(rom.system.H, 2),
        "projected $H$": la.norm(case.system.projected(rom.basis).symmetrized().H, 2),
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
# - The last two columns are spectral norms. The learned $H$ is over a million times larger than the
#   projection of the true one. The data hold almost no convection, so the fit uses the tiny
#   quadratic columns to absorb other errors.
#
# ## The radii
#
# As in the paper, $Q = I$ and the input is off. The basis is orthonormal, so the ball is in the
# Euclidean norm of the nodal velocities. This time some models have no radius, and the library
# says so by raising `NotCertifiable`.

# %%
analytic, paper, exact, refusals = {}, {}, {}, {}
for n, rom in roms.items():
    try:
        analytic[n] = qb.analytic_radius(rom.system, Q=np.eye(n))
        paper[n] = qb.certify(rom.system, Q=np.eye(n), method="paper")
        exact[n] = qb.certify(rom.system, Q=np.eye(n))
    except qb.NotCertifiable as error:
        refusals[n] = error
radii = Radii(dimensions, analytic, paper, exact)
radii.table()

# %% [markdown]
# The models with $n \le 3$ have a radius although their test runs blow up. There is no conflict:
# the radius is for $u = 0$, and the test input drives them out of their regions. The empty rows
# all have the same cause. Around an unstable equilibrium no method can find a region of
# attraction, because there is none.

# %%
if refusals:
    print(f"n = {min(refusals)}: {refusals[min(refusals)]}")

# %% [markdown]
# ## Figure 3

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
draw_errors(errors, left)
radii.draw(right)
right.set_xlim(left.get_xlim())
right.legend(loc="center", bbox_to_anchor=(0.44, 0.42))
finite_errors = {n: error for n, error in errors.items() if error < np.inf}
rows = [{"n": n, **radii.row(n), "error": finite_errors.get(n)} for n in dimensions]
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
# two effects we fit the same data again, with the columns scaled to unit length and none dropped.


# %%
def full_rank_fit(n):
    x, derivatives, u = (np.hstack(part) for part in case.training_data(n))
    i, j = np.triu_indices(n)
    columns = np.vstack([x, x[i] * x[j], u]).T
    lengths = la.norm(columns, axis=0)
    operators = np.linalg.lstsq(columns / lengths, derivatives.T, rcond=1e-15)[0].T / lengths
    A, H, B = np.split(operators, [n, -1], axis=1)
    return qb.QBSystem(A, qb.expand_compressed(H, "upper"), B=B)


# %%
refits = {n: full_rank_fit(n) for n in dimensions}
hurwitz = [n for n, refit in refits.items() if np.linalg.eigvals(refit.A).real.max() < 0]
refit_radii = {n: qb.analytic_radius(refits[n], Q=np.eye(n)) for n in hurwitz}

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6.5, 3.4))
curves = {"the solver of Figure 3": analytic, "every column kept": refit_radii}
curves = {name: [curve.get(n) for n in dimensions] for name, curve in curves.items()}
plot.radii(dimensions, curves, colors=["analytic", "analytic"], ax=ax)
_ = ax.set(ylabel=r"analytic radius $\rho_\mathrm{an}$")

# %% [markdown]
# With every column kept, the analytic radius falls all the way. Also, $A$ stays Hurwitz up to
# $n = 15$, and the models beyond $n = 11$ have errors below $10^{-3}$. So the rise of the analytic
# radius and the missing radii in Figure 3 both come from the least-squares solver. Dropping
# quadratic columns acts as an accidental regularisation;
# [notebook 10](10_certified_learning.ipynb) regularises on purpose.
#
# This experiment tests the analytic radius only. The models of Figure 3 do become more stable,
# whatever the cause: [notebook 8](08_choosing_lyapunov_function.ipynb) finds that their basins
# grow.
#
# ## The other reading
#
# Here is Figure 3 again, from the same calls on the literal reading.

# %% tags=["hide-input"]
other_systems = {n: cases[other].rom(n).system for n in dimensions}
other_errors = {n: cases[other].error(system) for n, system in other_systems.items()}
other_rates = {n: np.linalg.eigvals(system.A).real.max() for n, system in other_systems.items()}
stable = {n: system for n, system in other_systems.items() if other_rates[n] < 0}
other_radii = Radii(
    dimensions,
    {n: qb.analytic_radius(system, Q=np.eye(n)) for n, system in stable.items()},
    {n: qb.certify(system, Q=np.eye(n), method="paper") for n, system in stable.items()},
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
    analytic, paper = radii.analytic, radii.paper
    orders = [np.log10(paper[n] / analytic[n]) for n in paper if 4 <= n <= 11]
    middle, late = [n for n in dimensions if 4 <= n <= 11], [n for n in dimensions if n > 12]
    blown_up = [n for n in dimensions if errors[n] == np.inf]
    finite = [errors[n] for n in middle if n not in blown_up]

    def trend(name, radii, first, last, rises):
        ends = [radii[n] for n in (first, last) if n in radii]
        return statement(
            f"{name} {'rises after' if rises else 'falls until'} n = 8",
            ", ".join(f"{radii[n]:.1e} at n = {n}" for n in (first, last) if n in radii),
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
            f"the errors there are {span([errors[n] for n in late], '.2g').replace('inf', '∞')}",
            [errors[n] < min(finite, default=np.inf) for n in late],
        ),
        statement(
            "Beyond n = 12, $A$ has positive eigenvalues",
            f"$A$ fails to be Hurwitz for {listed([n for n in dimensions if rates[n] >= 0])}",
            [rates[n] > 0 for n in late],
        ),
        statement(
            "They are of the order 1e-08",
            f"the largest real parts there are {span([rates[n] for n in late], '.2g')}",
            [0 < rates[n] < 1e-6 for n in late],
        ),
        statement(
            r"$\rho^*$ is two to four orders of magnitude above the analytic radius",
            f"{span(orders, '.1f')} orders for n = 4 to 11",
            [1.5 < order < 4.5 for order in orders],
        ),
        trend("The analytic radius", analytic, 4, 8, rises=False),
        trend("The analytic radius", analytic, 8, 11, rises=True),
        trend(r"$\rho^*$", paper, 4, 8, rises=False),
        trend(r"$\rho^*$", paper, 8, 11, rises=True),
    ]


rates = {fit["$n$"]: fit["largest real part in $A$"] for fit in fits}
ours, theirs = statements(rates, errors, radii), statements(other_rates, other_errors, other_radii)
table([{**a, f'"{other}" agrees': b["agrees"]} for a, b in zip(ours, theirs, strict=True)])

# %% [markdown]
# The script reading reproduces six of these ten statements, more than the literal one. Its paper
# radius does not fall at first, and gains more than the paper reports. The largest difference comes
# where the solver drops a linear column: our models lose stability one dimension sooner, and by far
# more. That depends on the exact rule for dropping a column, which we could not check against
# MATLAB.
#
# ## Is the paper's simulation certified?
#
# ### Not by the radius
#
# The test run starts at rest, with $u = 1$. We follow it in each model that has a region, now with
# an adaptive solver, and record its largest level $\sqrt v/\rho$. Below 1 is inside.

# %%
times = np.r_[0, np.geomspace(1e-6, 10, 1000)]
runs = {n: qb.simulate(roms[n].system, np.zeros(n), times, u=[1], rtol=1e-6) for n in exact}
peaks = {n: np.inf if run.blew_up else exact[n].level(run.x).max() for n, run in runs.items()}
table([{"$n$": n, "largest level": peak} for n, peak in peaks.items()], digits=3)

# %% [markdown]
# Only the models with 9 to 11 states stay inside. Even for them this is no proof of the run, since
# the region is for $u = 0$. It says that the state decays once the input is switched off.
#
# ### By a tube
#
# A **tube** is an ellipsoid that moves with the run, and that no trajectory can leave
# ([notebook 12](12_certified_runs.ipynb)). We hold $u = 1$ for ever, and ask for a tube that ends
# in a proved region around the steady flow.

# %%
tubes, failures = {}, {}
for n, rom in roms.items():
    try:
        tubes[n] = qb.certify_run(rom.system, np.zeros(n), t_end=np.inf, u=[1])
    except qb.NotCertifiable as error:
        failures[n] = str(error)
table(tube_rows(tubes), digits=3)

# %% [markdown]
# **Yes: from $n = 3$ to $n = 11$, the test run is proved to stay bounded for all time, and to
# settle at a steady flow.** The same holds for every start within the *margin* of rest. For scale,
# the norm of the true flow stays below $7\times10^{-4}$. At $n = 11$ hardly any tube is needed,
# because the region around the steady flow already holds the start. The other models are refused:

# %%
for n, reason in failures.items():
    print(f"n = {n}: {reason}")

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.7))
sizes = {n: la.norm(run.x, axis=0) for n, run in runs.items()}
flow_sizes = la.norm(case.solution.x, axis=0)
full_model = {"color": plot.PALETTE["states"], "lw": 5, "alpha": 0.4}
left.loglog(case.solution.t[1:], flow_sizes[1:], label="full model", **full_model)
for n, dashes in {1: ":", 2: "--", 3: "-", max(runs, default=1): "--"}.items():
    if n in runs:
        color = plot.PALETTE["failure" if runs[n].blew_up else "run"]
        left.loglog(runs[n].t[1:], sizes[n][1:], dashes, color=color, lw=1.2, label=f"$n = {n}$")
left.set(xlabel="time $t$", ylabel=r"norm $\Vert x\Vert$", xlim=(1e-4, 10))
left.set_ylim(flow_sizes[1] / 3, 1e3 * flow_sizes.max())
left.legend(loc="upper left")
margins = [tube.margin for tube in tubes.values()]
right.semilogy(list(tubes), margins, "o-", color=plot.PALETTE["tube"], label="margin of the tube")
right.axhline(flow_sizes.max(), label="largest norm of the full model", **full_model)
right.set(xlabel="state dimension $n$", ylabel="distance from rest", xticks=list(tubes))
_ = right.legend(loc="lower right")

# %% [markdown]
# **Left:** the runs with one and two states blow up, so there is nothing to prove. With three
# states the run shoots up to over a hundred times the size of the flow, and then comes back. The
# fixed time step of Figure 3 does not survive that excursion. So the blow-up at $n = 3$ belongs to
# the time stepping, and the tube proves that the differential equation has none. The model is still
# useless: a certificate vouches for stability, not for accuracy. **Right:** the margin grows with
# $n$, from under 1% of the size of the flow to more than that size.

# %% tags=["remove-cell"]
ends = {name: (each.system, each.solution.x[:, -1]) for name, each in cases.items()}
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
    refit_errors={n: case.error(refit) for n, refit in refits.items() if n > 11},
    other_errors=other_errors,
    other_radii=vars(other_radii),
    verdicts=[row["agrees"] for row in ours],
    other_verdicts=[row["agrees"] for row in theirs],
    peaks=peaks,
    flow_size=flow_sizes.max(),
    run_sizes={n: size.max() for n, size in sizes.items()},
    tubes=tube_rows(tubes),
    inner_balls=[getattr(tube.then, "inner_ball_radius", None) for tube in tubes.values()],
    start_inside=[
        n
        for n, tube in tubes.items()
        if isinstance(tube.then, qb.Region) and tube.then.contains(np.zeros(n))
    ],
    failures=failures,
    smallest=[getattr(roms[dimensions[0]].system, name) for name in "AHB"],
)

# %% [markdown]
# ## What we learned
#
# - The radii need only the learned matrices, so they apply to a model without equations behind it.
# - An accurate fit can have a spurious quadratic term, or an unstable linear one. Then the radius
#   is tiny, or there is none.
# - In Figure 3 the rise of the analytic radius, and the missing radii, come from the least-squares
#   solver. See also [where we differ from the printed paper](../docs/differences.md).
# - `certify_run` proves the test run for $n = 3$ to $11$. At all other $n$ the simulation blows up.
#
# That completes the paper. Next: [notebook 7](07_exact_radius.ipynb) explains the exact radius, and
# its proof.
