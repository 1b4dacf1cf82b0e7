# %% [markdown]
# # 17. Your own ROM
#
# Is *your* run provably well-behaved? Copy this notebook anywhere, give it your model and your run,
# and run all cells. From a terminal, [`qbstab assess` and `make rom`](../docs/command-line.md) do
# the same.

# %% tags=["parameters"]
rom = None  # your model's file or folder; None uses the next cell's example
x0 = None  # the run's start; without one, the equilibrium is described
t_end = None  # the horizon that matters, in case all time cannot be proved
u = None  # the input: a constant, a function of time, or (times, samples)
input_bound = 0.0  # also cover every input within this distance of u
states = None  # further states to cover, one in each column
near = None  # a guess of the equilibrium
norm = None  # the matrix W of distances √(xᵀWx), or "mass" for E
time_limit = 60  # seconds
method = "auto"  # for regions; or "paper", "spectral", "sos"
objective = "ball"  # what the choice of P maximises; or "volume"
output_dir = "build"

# How to read the file. Leave these alone until a message asks for one.
names = None  # which array is which term, as in {"H": "Q", "c": None}
model = None  # the struct or HDF5 group
dt = None  # the time step, if the model is a map
ordering = None  # the columns of a compressed H or G: "lower" or "upper"
output_axis = None  # the axis of a tensor that counts the equations: "first" or "last"
input_axis = None  # the axis of N that counts the inputs: "first" or "last"
decimal = None  # the decimal mark in text files: "point" or "comma"

# %%
from pathlib import Path

import qbstab as qb

# %% [markdown]
# ## The model
#
# Set `rom` to [a file](../docs/model-files.md), or replace this cell with one that sets `system`:
# `qb.QBSystem(A, H, E, B, N, c, G, dt)` takes arrays, and `qb.from_opinf` and `qb.from_pysindy`
# take fitted models. The example is a three-state model of vortex shedding, started near rest.

# %% tags=["model"]
if rom is None:
    from qbstab.cases import small

    system, x0 = small.mean_field_wake(), [0.05, 0, 0] if x0 is None else x0
else:
    layout = {"input_axis": input_axis, "model": model, "decimal": decimal, "dt": dt}
    system = qb.load(rom, names, ordering, output_axis, **layout)

# %% [markdown]
# ## The verdict
#
# [`assess`](../docs/interface.md#assess) simulates the run, sees where it goes, and reports the
# strongest claim that it can prove: `converges`, `cycles`, `bounded` or `finite_time`. The claim is
# about the model as it was read, not about a full-order model behind it.

# %% tags=["result"]
options = {"method": method, "objective": objective}
report = qb.assess(system, x0, t_end, u, states, input_bound, norm, near, time_limit, **options)
report

# %% [markdown]
# ## Keep it
#
# The report is one web page. The certificate holds the model and the claim, and anyone can redo
# [its proof](../docs/certificates.md) with `qbstab verify certificate.npz`.

# %%
Path(output_dir).mkdir(parents=True, exist_ok=True)
report.save_html(Path(output_dir, "report.html"))
certificate = Path(output_dir, "certificate.npz")
if rom and certificate.exists() and certificate.samefile(Path(rom).expanduser()):
    certificate = certificate.with_name("new_certificate.npz")  # never over the model
if report.claim:
    report.claim.save(certificate)
