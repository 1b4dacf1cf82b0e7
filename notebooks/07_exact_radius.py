# %% [markdown]
# # 7. The exact radius, with a proof
#
# What is the largest valid radius for a given Lyapunov function? And why should anyone believe a
# number that came out of an iterative solver?
#
# The analytic radius and Theorem 4.1 are the paper's. Here we leave it: we add two tighter bounds,
# a witness that caps them all, and a proof.

# %% tags=["parameters"]
lqg_dimensions = [3, 5, 9, 13, 21]  # test case 1
fhn_dimensions = [3, 6, 12, 15, 21]  # test case 2: multiples of 3
opinf_dimensions = [4, 5, 6, 8, 11]  # test case 3: at most 11
tol = 1e-3  # how near to its own optimum each solver stops
output_dir = "../figures"

# %% tags=["hide-input"]
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from companion import save_numbers, table
from sketches import CIRCLE, side_legend

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_lqg, burgers_opinf, fitzhugh_nagumo, small
from qbstab.plot import PALETTE

plot.use_style()

# %% [markdown]
# ## The radius is a maximum over a sphere
#
# Start with $\dot x = -x + x^2$ and $v = x^2$. Then $\dot v = -2x^2 + 2x^3$. The quadratic part
# wins up to $x = 1$, and the cubic part from there on. So the largest valid radius is 1.

# %%
scalar = qb.certify(qb.QBSystem(A=-1, H=1), P=1)
scalar

# %% [markdown]
# With more states, the same happens along every ray. In the normal form of
# [notebook 3](03_optimised_radius.ipynb), $v = \|y\|^2$ and $\dot v = -q(y) + C(y)$, with
# $q(y) = \sum_i q_iy_i^2$ and a cubic form $C$. Along the ray through a unit vector $y$, $\dot v$
# changes sign at the distance $q(y)/C(y)$. The worst ray decides:
#
# $$
# \frac1\rho = \max_{\|y\| = 1} \frac{C(y)}{q(y)}.
# $$
#
# This is not a convex problem, so we close in from both sides.
#
# - **Any direction caps the radius.** It leads to a *witness*, a state at which $\dot v \ge 0$. We
#   climb $C/q$ on the sphere from many starts, and call the least cap $\rho_\mathrm{upper}$.
# - **Any inequality $C(y) \le \alpha\,\|y\|\,q(y)$ gives a valid radius,** $\rho = 1/\alpha$.
#
# When the two meet, we know the answer, although neither side could be sure of it alone.
#
# ## Three ways to get the inequality
#
# **paper.** As in notebook 3, put $z_i = \sqrt{q_i}\,y_i$. Any $J$ that reproduces the cubic form
# gives
#
# $$
# C(y) = (y \otimes z)^\top Jz \le \|J\|_2\,\|y\|\,q(y).
# $$
#
# Theorem 4.1, corrected, minimises $\|J\|_2$ over those $J$ that also have $J_{ijk} = J_{ikj}$.
#
# **spectral.** The inequality never used that symmetry. Dropping it leaves more $J$ to choose from,
# so the minimum can only fall. The solver is the same.
#
# **sos** (sum of squares). A square cannot be negative. So one way to prove an inequality is to
# write the difference of its two sides as a square. With $r = \|y\|$, we try to write
#
# $$
# r\,\big(\alpha\,r\,q(y) - C(y)\big) = \|r\,a - b\|^2
#   = r^2\|a\|^2 + \|b\|^2 - 2\,r\,a^\top b.
# $$
#
# The left side has degree four. So $a$ must be a vector of linear forms in $y$, and $b$ a vector of
# quadratic forms. Now $r^2$ is a polynomial in $y$, but $r$ is not. The terms with an odd power of
# $r$ must therefore match by themselves, and so must the others:
#
# $$
# 2\,a^\top b = C(y), \qquad r^2\|a\|^2 + \|b\|^2 = \alpha\,r^2q(y).
# $$
#
# Every $J$ gives such a pair: take $a$ proportional to $z$ and $b$ to $J^\top(y\otimes z)$, and pad
# $b$ with the squares that are left over. So this bound is the tightest of the three.
#
# ## Two states, where the bounds differ
#
# In the second counterexample of notebook 3, $\dot x_1 = -x_1 + x_1^2 - x_2^2$ and
# $\dot x_2 = -x_2 - 2x_1x_2$. For $P = I$ we have $y = x$, $q = 2r^2$ and $C = 2y_1^3 - 6y_1y_2^2$.
# Here the squares can be found by hand: $a = (y_1, -y_2)$ and $b = (y_1^2 - y_2^2,\ 2y_1y_2)$ meet
# both conditions, with $\alpha = 1$. We check that at a state picked at will.

# %%
y1, y2 = 0.3, -1.7
r, C = np.hypot(y1, y2), 2 * y1**3 - 6 * y1 * y2**2
a, b = np.array([y1, -y2]), np.array([y1**2 - y2**2, 2 * y1 * y2])

sides = r * (r * 2 * r**2 - C), np.sum((r * a - b) ** 2)
print("The two sides are {:.10f} and {:.10f}.".format(*sides))

# %% [markdown]
# So the radius 1 is valid. Does a solver find it?

# %%
example = qb.QBSystem(-np.eye(2), [[1, 0, 0, -1], [0, -1, -1, 0]])
methods = "paper", "spectral", "sos"
found = {
    method: qb.certify(example, P=np.eye(2), method=method, tol=tol)
    for method in methods
}

chain = {"analytic": qb.analytic_radius(example, P=np.eye(2))}
chain |= {method: region.rho for method, region in found.items()}
chain["upper"] = found["sos"].rho_upper
table([chain])

# %% tags=["hide-input"]
grid = np.array(np.meshgrid(*2 * [np.linspace(-1.7, 1.7, 300)]))
v_dot = found["sos"].v_dot(grid.reshape(2, -1)).reshape(grid[0].shape)

_, ax = plt.subplots(figsize=(6.4, 4))
ax.contourf(
    *grid, v_dot, [0, v_dot.max()], colors=PALETTE["failure"], alpha=0.2
)
ax.fill([], [], color=PALETTE["failure"], alpha=0.2, label=r"$\dot v \geq 0$")
ax.plot(*chain["sos"] * CIRCLE, color=PALETTE["region"], label="sos")
ax.plot(
    *chain["paper"] * CIRCLE,
    "--",
    color=PALETTE["paper"],
    label="paper, analytic, spectral",
)
ax.plot(
    *found["sos"].witness,
    "*",
    color=PALETTE["region"],
    ms=14,
    mec="w",
    label="witness",
)
ax.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
side_legend(ax)

# %% [markdown]
# The three cheaper bounds all stop at $1/\sqrt2$. The sos circle touches the set where
# $\dot v \ge 0$, so no larger circle is valid. We call such a radius *exact*.
#
# ### How the squares are found
#
# The two conditions are quadratic in the unknown coefficients of $a$ and $b$, which looks hard. But
# collect those coefficients in a matrix $F$, so that $r\,a - b = F\,w$, where $w$ lists the
# $n(n+3)/2$ monomials $ry_i$ and $y_iy_j$. Then
#
# $$
# \|r\,a - b\|^2 = w^\top F^\top F\,w.
# $$
#
# The conditions are *linear* in the Gram matrix $F^\top F$, and every positive semidefinite matrix
# is the Gram matrix of some $F$. So we seek a semidefinite matrix that meets linear equations: a
# semidefinite program. This is the standard way to a region of attraction (see
# [Tedrake 2024](../docs/references.md#tedrake-2024)), cut down to a quadratic model.
#
# We take one short cut. The witness nearly always knows the best $\alpha$ already, so we fix
# $\alpha$ just above it and ask only for *some* Gram matrix. That takes far fewer steps than to
# optimise. If there is none, the solver's iterates point to a better witness.
#
# ## The three test cases
#
# We use the paper's Lyapunov functions: $P = \Sigma$ for the closed loop of
# [test case 1](04_burgers_lqg.ipynb), and $Q = I$ for [test case 2](05_fitzhugh_nagumo.ipynb) and
# [test case 3](06_burgers_opinf.ipynb).

# %%
lqg = burgers_lqg.build()
fhn = fitzhugh_nagumo.build()
opinf = burgers_opinf.build()
models = {}
for n in lqg_dimensions:
    models["Burgers, LQG", n] = lqg.rom(n).closed_loop, {"P": lqg.rom(n).Sigma}
for n in fhn_dimensions:
    models["FitzHugh–Nagumo", n] = fhn.rom(n).system, {"Q": np.eye(n)}
for n in opinf_dimensions:
    models["Burgers, OpInf", n] = opinf.rom(n).system, {"Q": np.eye(n)}

# %%
rows = []
for (case, n), (system, pair) in models.items():
    row = {"case": case, "n": n, "analytic": qb.analytic_radius(system, **pair)}
    for method in methods:
        region = qb.certify(system, **pair, method=method, tol=tol)
        row[method] = region.rho
    rows.append(row | {"upper": region.rho_upper})
table(rows)

# %% [markdown]
# Every row rises from left to right, up to the solvers' tolerance. The analytic radius is too small
# to share an axis with the others, so we draw those three as shares of the witness's cap.

# %% tags=["hide-input"]
cases = {
    case: [row for row in rows if row["case"] == case] for case, _ in models
}
styles = {
    "sos": ("^-", "region"),
    "spectral": ("s:", "region"),
    "paper": ("o--", "paper"),
}
_, axes = plt.subplots(1, 3, figsize=(9.5, 3.2), sharey=True)
for ax, (case, mine) in zip(axes, cases.items(), strict=False):
    sizes = [row["n"] for row in mine]
    for method, (style, concept) in styles.items():
        shares = [row[method] / row["upper"] for row in mine]
        ax.plot(
            sizes,
            shares,
            style,
            color=PALETTE[concept],
            mfc="none",
            label=method,
        )
    ax.set(title=case, xlabel="state dimension $n$", xticks=sizes)
axes[0].set(ylabel=r"$\rho\,/\,\rho_\mathrm{upper}$", ylim=(0.6, 1.02))
_ = axes[1].legend(loc="lower center")

# %% [markdown]
# Theorem 4.1 leaves up to 30% of the radius unused, most on the balanced Burgers models. There the
# spectral bound helps only at the larger $n$. On the smaller models of the other two cases it
# recovers everything. The sos bound meets the witness every time. No theorem promises this: a
# polynomial can be positive without being a sum of squares. The witness is how we know, model by
# model.
#
# ## The default: only as much work as needed
#
# Without `method`, `certify` computes the spectral bound and a witness. It goes on to sos only if
# they are more than `tol` apart, and if the model is within the
# [size limit](../docs/interface.md#size-limits) for that.

# %%
auto = {
    key: qb.certify(system, **pair, tol=tol)
    for key, (system, pair) in models.items()
}
gaps = [region.rho_upper / region.rho - 1 for region in auto.values()]
needs_sos = [key for key, region in auto.items() if region.method == "sos"]
print(f"{len(needs_sos)} of {len(auto)} models need sos.")
print(f"The largest gap is {max(gaps):.2%}.")

# %% [markdown]
# So each radius is within 0.2% of the best possible for its $P$. One more check comes from outside
# the library: the radii that Drake's sum-of-squares routine gives for seeded random systems with
# $Q = I$. The [benchmark](../docs/benchmarks.md) shows how to get them.

# %%
drake = {
    2: 0.855481,
    3: 0.350799,
    4: 0.825277,
    5: 1.085609,
    6: 0.967297,
    8: 1.017465,
}
drake |= {10: 1.640653, 12: 1.126680}

ours = {
    n: qb.certify(small.random_system(n), Q=np.eye(n), tol=tol).rho
    for n in drake
}
table([{"n": n, "Drake": drake[n], "exact": ours[n]} for n in drake], digits=5)

# %% [markdown]
# Ours are at most 0.1% below Drake's, which is the tolerance that we asked for, and never above.
#
# ### The first link of the chain is not a theorem
#
# paper ≤ spectral ≤ sos ≤ upper holds by construction. That analytic ≤ paper is only what we
# observe on these models. The two bounds flatten the tensor in different ways, and a sparse model
# can favour the analytic one. Take $\dot x_1 = -x_1$ and $\dot x_i = -x_i + x_1x_i$ for
# $i = 2, \dots, 40$.

# %%
H, I = np.zeros((40, 40, 40)), np.eye(40)
H[1:, 0] = I[1:]  # H[i, j, k] multiplies x_j x_k in equation i
star = qb.QBSystem(-I, H)

sparse = {"analytic": qb.analytic_radius(star, P=I)}
sparse |= {
    method: qb.certify(star, P=I, method=method).rho
    for method in ("paper", "spectral")
}
table([sparse])

# %% [markdown]
# Here Theorem 4.1 gives less than Proposition 3.1. Both are valid, and the spectral bound beats
# both.
#
# ## From a number to a proof
#
# A solver meets its constraints only up to a tolerance, so its "optimal" radius can lie just
# beyond the true one. We therefore trust no solver. Its output is a *certificate*: the basis $T$,
# the weights $q_i$, and either $J$ or the coefficients of $a$ and $b$. A small checker takes every
# floating-point number in it as exact, and redoes the argument.
#
# But the checker computes in floating point too. So it carries each quantity as an *enclosure*: a
# midpoint, and a radius that bounds the error. This is called *ball arithmetic*
# (see [INTLAB](../docs/references.md#intlab)). One classical fact does most of the work. With
# $\epsilon = 2^{-53}$, a sum of $n$ products, added in any order, has
#
# $$
# \Big|\,\text{computed} - \sum_i a_ib_i\,\Big| \le
# \frac{n\epsilon}{1 - n\epsilon} \sum_i |a_i|\,|b_i|.
# $$

# %%
a, b = np.array([0.1, 0.2, -0.3]), np.full(3, 7.0)
midpoint, radius = a @ b, 3 * 2**-53 / (1 - 3 * 2**-53) * (abs(a) @ abs(b))
true = float(
    sum(
        Fraction(left) * Fraction(right)
        for left, right in zip(a, b, strict=True)
    )
)
print(f"The enclosure is {midpoint:.1e} ± {radius:.1e}.")
print(f"The true value is {true:.1e}.")

# %% [markdown]
# The enclosure holds the true value. It also holds zero, so the checker would call this sum neither
# positive nor negative. Doubt can make a proof fail, but never succeed. And the radius is just
# another matrix product, so a proof runs at the speed of ordinary linear algebra. (The real
# checker also allows for underflow, and for the rounding of the radius itself.)
#
# The checker of regions, [`region.py`](../lib/qbstab/_check/region.py), starts from your own $E$,
# $A$, $H$ and $P$, and takes five steps.
#
# 1. It forms $v$ and the quadratic part of $\dot v$ in the basis $T$. They are only nearly
#    $\|y\|^2$ and $-q(y)$, and Gershgorin's discs bound by how much they differ. This also proves
#    that $P$ and $Q$ are definite. A stiff model cancels many digits here, so these products carry
#    extra ones.
# 2. It forms $C$, and subtracts the cubic that the certificate represents. Whatever is left over is
#    bounded and **added to $\alpha$**. A poor certificate thus gives a smaller radius, never a
#    false one.
# 3. It evaluates the model at the centre. An equilibrium that was rounded leaves a tiny drift, and
#    the proof then covers the shell outside a tiny $\rho_\mathrm{inner}$
#    ([notebook 9](09_trapping_regions.ipynb)).
# 4. It decides, in exact fractions, whether the resulting bound on $\dot v$ is negative on the
#    whole shell. It also checks that the reported ball lies inside the region.
# 5. It evaluates $\dot v$ at the witness, and checks that it is not negative.
#
# `certify` does all this by default. A region says what it guarantees, rounded in the safe
# direction, and whether it was proved.

# %%
rom = lqg.rom(5)
region = qb.certify(rom.closed_loop, P=rom.Sigma, norm=rom.C.T @ rom.C)
region

# %% [markdown]
# With `prove=False` you get the solver's word alone, and the result says so.

# %%
unproved = qb.certify(rom.closed_loop, P=rom.Sigma, prove=False)
unproved.proved

# %% [markdown]
# ## The checker can fail
#
# A check that always passes is worth nothing. `dataclasses.replace` makes an altered copy of a
# region, and `verify` runs the whole proof on it. The first copy makes a weaker claim, which is
# still true. Each of the others changes one number for the worse.


# %%
def nudged(array, factor):
    """A copy in which the largest entry is multiplied by `factor`."""
    copy = np.array(array)
    copy.flat[np.abs(copy).argmax()] *= factor
    return copy


# %%
system, hints = region.system, region.certificate
changes = {
    "radius and ball halved": {
        "rho": region.rho / 2,
        "ball_radius": region.ball_radius / 2,
    },
    "radius 0.01% above the witness": {"rho": 1.0001 * region.rho_upper},
    "ball 0.01% larger": {"ball_radius": 1.0001 * region.ball_radius},
    "an entry of H 1% larger": {
        "system": qb.QBSystem(system.A, nudged(system.H, 1.01), B=system.B)
    },
    "an entry of P 1% smaller": {"P": nudged(region.P, 0.99)},
    "certificate 1% off": {
        "certificate": replace(hints, factor=nudged(hints.factor, 1.01))
    },
    "a NaN in it": {
        "certificate": replace(hints, factor=nudged(hints.factor, np.nan))
    },
    "witness moved 1% inwards": {"witness": 0.99 * region.witness},
}

# %%
copies = {name: replace(region, **change) for name, change in changes.items()}
verdicts = {name: copy.verify() for name, copy in copies.items()}
table(
    [{"change": name, "proof holds": holds} for name, holds in verdicts.items()]
)

# %% [markdown]
# Only the weaker claim passes. A rejection means that this certificate does not prove this claim;
# the claim itself may or may not be false. No copy inherits the mark `proved`.
#
# ## Saving a proof for someone else
#
# `save` writes the model, the region and the certificate to one `.npz` file, whose
# [format](../docs/certificates.md) is documented. `load_region` does not take the file's word: it
# runs the proof again. We save our region, and then edit the radius in a copy of the file.

# %%
with tempfile.TemporaryDirectory() as folder:
    honest, edited = Path(folder, "honest.npz"), Path(folder, "edited.npz")
    region.save(honest)
    with np.load(honest) as arrays:
        np.savez(edited, **{**arrays, "rho": 1.01 * region.rho})
    loaded = {path.stem: qb.load_region(path) for path in (honest, edited)}

table(
    [
        {"file": name, "ρ": claim.rho, "proved": claim.proved}
        for name, claim in loaded.items()
    ]
)

# %% [markdown]
# The edited file still says that it is proved, and is not believed. `qbstab verify` makes the same
# check from the [command line](../docs/command-line.md).
#
# The proof is about the model as it is stored. It says nothing about the full-order model behind a
# ROM ([notebook 11](11_full_order_models.ipynb)), or about the errors of a time-stepping scheme
# ([notebook 14](14_more_model_classes.ipynb)).
#
# ## What we learned
#
# - The largest valid radius is the inverse of a maximum over a sphere. The paper, spectral and sos
#   bounds approach it from below, in that order, and a witness caps it from above.
# - On the three test cases Theorem 4.1 leaves up to 30% of the radius unused. The exact radius
#   leaves less than 0.2%.
# - Solvers only guess. A small checker proves each radius against the model's own numbers, with a
#   bound on every rounding error. The proof can be saved and checked again.
#
# ## Exercises
#
# **1.** Find the exact radius and the ball of $\dot x = -x + 4x^2$ for $P = 9$, first on paper.

# %% tags=["solution"]
# v falls up to the equilibrium x = 1/4. There √v = 3/4.
steep = qb.certify(qb.QBSystem(A=-1, H=4), P=9)
table([{"ρ": steep.rho, "ball": steep.ball_radius}])

# %% [markdown]
# **2.** With two states the sphere is a circle. Find the radius of `small.amato2()` for $Q = I$ by
# trying many rays, and compare with `certify`.

# %% tags=["solution"]
# Along the ray s·x, the rate of v is −s²|x|² + s³C. It is zero at s = 1/C.
exact = qb.certify(small.amato2(), Q=np.eye(2))
C = exact.v_dot(CIRCLE) + 1
by_rays = 1 / np.max(C / np.sqrt(exact.v(CIRCLE)))
table([{"certify": exact.rho, "by rays": by_rays}], digits=6)

# %% [markdown]
# **3.** Starve the solver with `max_steps=1`, on the Burgers model with five states. Is the result
# wrong, unproved, or only small?

# %% tags=["solution"]
# Only small: the checker charges whatever the solver left undone to α.
hasty = qb.certify(rom.closed_loop, P=rom.Sigma, max_steps=1)
table([{"share of the radius": hasty.rho / region.rho, "proved": hasty.proved}])

# %% [markdown]
# Next: [notebook 8](08_choosing_lyapunov_function.ipynb) gains more, by changing $P$.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "07_exact_radius",
    scalar=scalar.rho,
    chain=chain,
    rows=rows,
    gaps=gaps,
    proved=[
        r.proved for r in (scalar, region, *found.values(), *auto.values())
    ],
    drake=drake,
    ours=ours,
    sparse=sparse,
    enclosure=[midpoint, radius, true],
    unproved=unproved.proved,
    verdicts=list(verdicts.values()),
    inherited=[copy.proved for copy in copies.values()],
    loaded={
        name: [claim.rho / region.rho, claim.proved]
        for name, claim in loaded.items()
    },
    sides=sides,
    exercises=[
        [steep.rho, steep.ball_radius],
        exact.rho / by_rays,
        [hasty.rho / region.rho, hasty.proved],
    ],
)
