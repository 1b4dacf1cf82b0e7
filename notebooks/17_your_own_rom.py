# %% [markdown]
# # 17. Your own ROM
#
# Is *your* model provably well-behaved? This is the skeleton of
# [notebook 16](16_worked_example.ipynb). Copy it anywhere, fill in the question and the model, and
# run all cells. From a terminal, [`qbstab assess` and `make rom`](../docs/command-line.md) do the
# same.

# %% tags=["more-parameters", "hide-cell"]
# How to read a model file. Leave these alone until a message asks for one.
names = None  # which array is which term, as in {"H": "Q", "c": None}
model = None  # the struct or HDF5 group
dt = None  # the time step, if the model is a map
ordering = None  # the columns of a compressed H or G: "lower" or "upper"
output_axis = None  # which axis counts the equations: "first" or "last"
input_axis = None  # which axis of N counts the inputs: "first" or "last"
decimal = None  # the decimal mark in text files: "point" or "comma"

# How to search. The defaults nearly always serve.
near = None  # a guess of the equilibrium
method = "auto"  # for regions; or "paper", "spectral", "sos"
objective = "ball"  # what the choice of P maximises; or "volume"

# %% [markdown]
# ## The question

# %% tags=["parameters"]
rom = None  # your model's file or folder; None takes the example below
up_to = None  # a second file: also prove every model between the two

x0 = None  # a start, or one in each column; None describes the equilibrium
spread = None  # the half-widths of a box around each start
states = None  # further states to cover, one in each column
t_end = None  # the horizon that matters
forever = True  # whether to look beyond it

u = None  # the input: a constant, a function of time, or (times, samples)
period = None  # if u repeats
input_bound = 0.0  # also cover every input within this distance of u

outputs = None  # C or (C, offset), for the outputs y = C x + offset
limits = None  # (low, high), for y
norm = None  # the matrix W of distances √(xᵀWx), or "mass" for E

time_limit = 60  # seconds
jobs = 1  # processes
output_dir = "build"

# %% tags=["hide-input"]
from pathlib import Path

import qbstab as qb

files = [Path(one).expanduser() for one in (rom, up_to) if one is not None]
layout = {"names": names, "model": model, "dt": dt, "ordering": ordering}
layout |= {"output_axis": output_axis, "input_axis": input_axis}
layout |= {"decimal": decimal}
search = {"near": near, "method": method, "objective": objective}

# %% [markdown]
# ## The model
#
# Name [a file](../docs/model-files.md) above, or replace the next cell with one that sets `system`.
#
# | You have | `system =` |
# |---|---|
# | Arrays | `qb.QBSystem(A, H, E, B, N, c, G, dt)` |
# | A fit by opinf or PySINDy | `qb.from_opinf(rom)`, `qb.from_pysindy(model)` |
# | Any polynomial | `qb.from_monomials(exponents, coefficients)` |
# | The models at two ends of a parameter's range | `qb.Family(low, high)` |
# | An ensemble | A list of systems |
#
# Starts, outputs and the norm are in the model's own coordinates. Notebook 16 shows how to get them
# [from physical units](16_worked_example.ipynb#physical-units). The example here is a three-state
# model of vortex shedding, started near rest.

# %% tags=["model"]
if files:
    first, *others = (qb.load(file, **layout) for file in files)
    system = qb.Family(first, *others) if others else first
else:
    from qbstab.cases import small

    system, x0 = small.mean_field_wake(), [0.05, 0, 0] if x0 is None else x0

# %% [markdown]
# ## The verdict
#
# [`assess`](../docs/interface.md#assess) simulates, sees where the runs go, and reports the
# strongest claim that it can prove: `converges`, `cycles`, `bounded` or `finite_time`. The claim is
# about this model, not about a full-order model behind it.

# %% tags=["result"]
report = qb.assess(
    system, x0, t_end, u, states, input_bound, norm,
    spread=spread, outputs=outputs, limits=limits, period=period,
    forever=forever, time_limit=time_limit, jobs=jobs, **search,
)  # fmt: skip
report

# %% [markdown]
# ## Keep it
#
# `report.html` is one web page. `report.npz` holds the question and the claims, and anyone can redo
# [the proof](../docs/certificates.md) with `qbstab verify report.npz`. If one claim answers the
# whole question, `certificate.npz` holds it alone.


# %%
def place(name):
    """In the output folder, and never over a model file."""
    path = Path(output_dir, name)
    taken = path.exists() and any(map(path.samefile, files))
    return path.with_name(f"new_{name}") if taken else path


# %%
Path(output_dir).mkdir(parents=True, exist_ok=True)
report.save_html(place("report.html"))
report.save(place("report.npz"))
if report.claim:
    report.claim.save(place("certificate.npz"))
