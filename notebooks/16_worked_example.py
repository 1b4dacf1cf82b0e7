# %% [markdown]
# # 16. From snapshots to a verdict
#
# How does all this fit into the making of a real ROM? We go the whole way: from snapshots of a PDE,
# through operator inference with [opinf](../docs/references.md#opinf), to a sentence that can be
# cited. The question is an engineer's. **Does the outlet of this reactor stay below 350 K during a
# batch, from each of our starts and at every flow speed?**

# %% tags=["parameters"]
dimensions = [2, 4, 6, 8]  # the sweep over the number of POD modes
weights = [1e-4, 0.1, 3]  # and over the regularisation
chosen = [6, 1e-4]  # the dimension and the weight that go on
hottest = 350  # the limit on the outlet's temperature, in K
output_dir = "../figures"

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import opinf
import pysindy
from companion import save_figure, save_numbers, table
from scipy.integrate import solve_ivp

import qbstab as qb
from qbstab.plot import PALETTE, use_style

use_style()

# %% [markdown]
# ## The full model
#
# A fluid enters a tube of 1 m at 300 K, and flows through it at the speed $s$. A heater of power
# $u$ warms it near $z = 0.3$. A reaction then releases heat of its own, the more the warmer it is:
#
# $$
# \partial_tT = 0.05\,\partial_z^2T - s\,\partial_zT + 0.015\,(T - 300)^2 + b(z)\,u(t).
# $$
#
# Times are in minutes, and $u$ is in kW. The last but one term can run away, if the flow does not
# carry the heat off fast enough. So the question is a real one. We take finite differences on 100
# nodes. In your own work, this cell is your solver.

# %%
z, dz = np.linspace(0.01, 1, 100, retstep=True)
heater, t = 150 * np.exp(-(((z - 0.3) / 0.08) ** 2)), np.linspace(0, 3, 301)


def reactor(speed, start, power):
    def rate(time, T):
        padded = np.r_[300, T, T[-2]]  # the inlet, and no flux at the outlet
        diffusion = 0.05 * np.diff(padded, 2) / dz**2
        flow = speed * (padded[2:] - padded[:-2]) / (2 * dz)
        return diffusion - flow + 0.015 * (T - 300) ** 2 + heater * power(time)

    options = {"rtol": 1e-8, "lband": 1, "uband": 1}
    return solve_ivp(rate, t[[0, -1]], start, "LSODA", t, **options).y


# %% [markdown]
# ## Snapshots
#
# We train on nine runs: three speeds from 0.8 to 1.2 m/min, and a cold, a warm and a hot start. The
# power swings at another pace in each run. The thermometers have a noise of 0.05 K.

# %%
rng = np.random.default_rng(0)
starts = 300 + np.outer(np.sin(np.pi * z / 2) ** 2, [0, 15, 30])
speeds, paces = np.repeat([0.8, 1.0, 1.2], 3), rng.uniform(2, 7, 9)
powers = [lambda t, pace=pace: 0.8 + 0.4 * np.sin(pace * t) for pace in paces]

clean = map(reactor, speeds, np.tile(starts.T, (3, 1)), powers)
snapshots = [T + 0.05 * rng.standard_normal(T.shape) for T in clean]
inputs = [power(t) for power in powers]

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 3, figsize=(9, 2.7), sharey=True)
for ax, k in zip(axes, (0, 4, 8), strict=True):
    shades = ax.pcolormesh(t, z, snapshots[k], vmin=300, vmax=340)
    ax.set(xlabel="time (min)", title=f"speed {speeds[k]} m/min")
axes[0].set(ylabel="position $z$ (m)")
_ = figure.colorbar(shades, label="temperature (K)", extend="max")

# %% [markdown]
# ## The reduced model
#
# opinf takes three steps. It subtracts the mean snapshot and scales the rest to at most 1. It keeps
# the leading $n$ POD modes. And it fits their rates, by least squares with a ridge weight, to
#
# $$
# \dot x = (c_0 + s\,c_1) + (A_0 + s\,A_1)\,x + H(x\otimes x) + Bu.
# $$
#
# That is the form of the PDE, which is affine in the speed. The constants come from the centring.


# %%
def fit(n, weight):
    terms = [
        opinf.operators.AffineConstantOperator(lambda s: [1, *s], nterms=2),
        opinf.operators.AffineLinearOperator(lambda s: [1, *s], nterms=2),
        opinf.operators.QuadraticOperator(),
        opinf.operators.InputOperator(),
    ]
    solver = opinf.lstsq.L2Solver(weight)
    return opinf.ParametricROM(
        opinf.models.ParametricContinuousModel(terms, solver),
        transformer=opinf.pre.ShiftScaleTransformer(True, "maxabs"),
        basis=opinf.basis.PODBasis(num_vectors=n),
        ddt_estimator=opinf.ddt.UniformFiniteDifferencer(t, "ord4"),
    ).fit(speeds[:, None], snapshots, inputs=inputs)


# %% [markdown]
# At a given speed, `from_opinf` reads off the operators.


# %%
def at(rom, speed):
    return qb.from_opinf(rom.model.evaluate([speed]))


at(fit(4, 0.1), speed=1.0)

# %% [markdown]
# ## Which dimension, and which weight?
#
# One usually chooses by the error on a run that was held out. We put the verdict on that run beside
# it. The test has a new speed, the hot start, and a steady 1 kW.

# %%
test = reactor(0.9, starts[:, 2], lambda t: 1)


def trial(n, weight):
    rom = fit(n, weight)
    system, x0 = at(rom, 0.9), rom.encode(starts[:, 2])
    run = qb.simulate(system, x0, t, u=1)
    error = np.inf if run.blew_up else abs(rom.decode(run.x) - test).max()
    report = qb.assess(system, x0, t_end=3, u=1, time_limit=None)
    return {"error (K)": error, "verdict": report.verdict}


# %%
sweep = [
    {"n": n, "weight": weight} | trial(n, weight)
    for n in dimensions
    for weight in weights
]
table(sweep, digits=2)

# %% [markdown]
# The two columns tell different things, and we need both. With two modes the model is proved to
# converge, and is off by several kelvin. With eight, the last modes are mostly noise, and the model
# can blow up. A little regularisation cures that, and too much spoils the fit at every size. We go
# on with six modes: the error is a fraction of a kelvin, and the run is proved to converge.

# %%
rom = fit(*chosen)

# %% [markdown]
# ## Physical units
#
# The ROM's states are scaled POD coefficients, but our question is in kelvin. Centring, scaling and
# POD are all affine, so the temperatures are
#
# $$
# T = \bar T + Dx.
# $$
#
# There is no need to work out $\bar T$ and $D$ from opinf's settings. Decode the origin, and then
# the unit vectors.

# %%
n = rom.basis.reduced_state_dimension
mean = rom.decode(np.zeros(n))
D = rom.decode(np.eye(n)) - mean[:, None]

# %% [markdown]
# All else follows. A probe is a row of $D$, with its entry of $\bar T$ as the offset. The mean
# square of a difference of temperatures is $x^\top Wx$ with $W = D^\top D/100$, so with that `norm`
# every distance in a report is in kelvin, as a root mean square along the tube. A start is encoded.

# %%
outlet = D[[-1]], mean[[-1]]
W = D.T @ D / len(z)
x0 = rom.encode(starts)

# %% [markdown]
# ## All starts, at one speed
#
# `x0` has a start in each column. A batch takes three minutes, with the heater held at 1 kW. The
# limit is asked of that time, and the verdict looks beyond it.

# %%
question = {"t_end": 3, "u": 1, "norm": W}
question |= {"outputs": outlet, "limits": (-np.inf, hottest)}
nominal = qb.assess(at(rom, 1.0), x0, **question)
print(nominal)

# %% [markdown]
# ## The whole range
#
# The model is affine in the speed. So the models at 0.8 and at 1.2 span all the others, and they
# make a `Family` ([notebook 15](15_many_runs.ipynb)).

# %%
family = qb.Family(at(rom, 0.8), at(rom, 1.2), ranges={"speed": (0.8, 1.2)})
report = qb.assess(family, x0, **question, time_limit=None)
report

# %% [markdown]
# That answers the question, for the ROM. From each start and at every speed, the outlet stays below
# the limit during the batch, and the reactor never runs away after it. The verdict is `bounded`,
# since each speed has an equilibrium of its own.
#
# The green band is wider than the runs in it. The range is halved only until the limit is proved,
# so a lower limit would get a sharper bound, and take longer.
#
# ## What is not proved
#
# The proof is about the reduced model. **Nothing is proved of its distance to the reactor.** That
# we can only sample, as one always has. We run both from each start at five speeds, of which two
# are new.

# %%
checks = []
for speed in np.linspace(0.8, 1.2, 5):
    for start in starts.T:
        full = reactor(speed, start, lambda t: 1)
        run = qb.simulate(at(rom, speed), rom.encode(start), t, u=1)
        checks.append((full[-1], abs(rom.decode(run.x) - full).max(axis=0)))
outlets, distances = np.transpose(checks, (1, 2, 0))

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9.2, 3.6))
left.axhspan(*report.bounds[0], fc=(PALETTE["tube"], 0.2), label="ROM, proved")
left.plot(t, outlets, color=PALETTE["run"], lw=0.6)
left.get_lines()[0].set(label="full model, sampled")
left.axhline(hottest, color=PALETTE["failure"], label="limit")
left.set(xlabel="time (min)", ylabel="outlet temperature (K)")
left.legend(loc="lower right")
right.plot(t, distances, color=PALETTE["run"], lw=0.6)
right.set(xlabel="time (min)", ylabel="largest error along the tube (K)")
right.set(title="sampled, not proved", ylim=(0, None))
save_figure(figure, output_dir, "worked_example")

# %% [markdown]
# The ROM is within 1 K of the reactor in these runs, and the reactor stays several kelvin below the
# limit. That is good evidence, and no proof. To allow for the ROM's error, lower the limit by it.
#
# ## Keep it, and cite it
#
# The saved report holds the model, the question and every claim. Loading it redoes the whole proof,
# and so does `qbstab verify reactor.npz`. A reader needs neither the snapshots nor opinf.

# %%
with tempfile.TemporaryDirectory() as folder:
    report.save(Path(folder, "reactor.npz"))
    loaded = qb.load_report(Path(folder, "reactor.npz"))
print(loaded.citation)

# %% [markdown]
# ## An ensemble from PySINDy
#
# Other noise would have given another model. [PySINDy](../docs/references.md#pysindy) shows by how
# much: it fits several models, each to a resampling of the data. We give it the runs at 1 m/min, in
# the leading four coordinates.

# %%
# PySINDy resamples with the global generator.
np.random.seed(0)  # noqa: NPY002
optimizer = pysindy.EnsembleOptimizer(
    pysindy.STLSQ(threshold=0.01, alpha=0), bagging=True, n_models=5
)
data = [rom.encode(T)[:4].T for T in snapshots[3:6]]
sindy = pysindy.SINDy(optimizer).fit(data, t=t[1], u=inputs[3:6])

# %% [markdown]
# A list of systems is an ensemble, and the verdict is then the weakest of its members'.

# %%
members = [qb.from_pysindy(sindy, one) for one in optimizer.coef_list]
probe = D[[-1], :4], mean[[-1]]
ensemble = qb.assess(members, x0[:4, 0], u=1, outputs=probe)
peaks = [part.bounds[0, 1] for part in ensemble.parts]
table([{"verdict": ensemble.verdict, "spread of the bounds": np.ptp(peaks)}], 2)

# %% [markdown]
# Each member is proved to settle, and has a bound on its outlet temperature from the cold start.
# These agree to a tenth of a kelvin, so the noise matters little here. A model between two members
# is not covered; for that, make them a `Family`.
#
# ## What we learned
#
# - Choose a ROM by its error *and* its verdict. Neither implies the other.
# - Decoding the origin and the unit vectors gives the physical norm and each probe's row, whatever
#   the centring and scaling.
# - One call proves a limit for all starts and over a range of a parameter. The saved
#   report can be checked by anyone.
# - The proof ends at the ROM. Its distance to the full model is sampled, not proved.
#
# ## Exercises
#
# **1.** At 1 m/min, bound the *mean* temperature in the tube, from all three starts.

# %% tags=["solution"]
# A mean is linear too: average the rows of D, and the offsets.
average = D.mean(axis=0, keepdims=True), mean.mean(keepdims=True)
bulk = qb.assess(at(rom, 1.0), x0, u=1, outputs=average).bounds[0]
table([{"lower": bulk[0], "upper": bulk[1]}])

# %% [markdown]
# **2.** May the heater run at 1.3 kW, from the cold start and at the lowest speed? Ask the ROM, and
# then the full model.

# %% tags=["solution"]
# No. A run is proved to break the limit, and the reactor agrees.
hot = qb.assess(at(rom, 0.8), x0[:, 0], **question | {"u": 1.3})
peak = reactor(0.8, starts[:, 0], lambda t: 1.3)[-1].max()
table([{"ROM within the limit": hot.within_limits, "full model's peak": peak}])

# %% [markdown]
# Next: [notebook 17](17_your_own_rom.ipynb) is this one's skeleton, to copy for your own model.

# %% tags=["remove-cell"]
save_numbers(
    output_dir,
    "16_worked_example",
    sweep=sweep,
    affine=abs(mean[:, None] + D @ x0 - rom.decode(x0)).max(),
    reports=[
        [one.verdict, one.within_limits, one.bounds[0, 1]]
        for one in (nominal, report, loaded)
    ],
    sampled=[outlets.max(), distances.max()],
    peaks=peaks,
    members=[part.verdict for part in ensemble.parts],
    exercises=[bulk, hot.within_limits, peak],
)
