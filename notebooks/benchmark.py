# %% [markdown]
# # Benchmark
#
# How fast are qbstab's public calls beside cvxpy, Drake, SciPy and codac?
# `make bench` runs this notebook; [docs/benchmarks.md](../docs/benchmarks.md) gives the method and
# the current figures. Leave the machine idle meanwhile.

# %% tags=["parameters"]
# Further parts: "limits" and "products".
parts = [
    "default",
    "cvxpy",
    "drake",
    "growth",
    "sparse",
    "radau",
    "codac",
    "sets",
    "import",
]
threads = 1  # for every solver
seconds = 900.0  # cap on each run
cvxpy_seconds = 90.0  # cap on each run of cvxpy
drake_seconds = 25.0  # cap on each run of Drake
codac_seconds = 6.0  # codac's steps are doubled until one try takes longer
max_states = 1000  # larger models are left out, for a quick trial
gigabytes = 6.0  # cap on each run's address space
output_dir = "../build/benchmark"

# %%
import importlib.metadata
import os
import platform
import subprocess
import sys
import timeit
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from companion import save_figure, table
from IPython.display import display

import qbstab as qb
from qbstab import plot
from qbstab.cases import burgers_lqg, burgers_opinf, fitzhugh_nagumo, small

sys.path.append("..")  # the machinery lives outside the notebooks
from tools.bench import Bench, sets

known = [
    "default",
    "cvxpy",
    "drake",
    "growth",
    "sparse",
    "limits",
    "radau",
    "codac",
    "sets",
    "import",
    "products",
]
if not set(parts) <= set(known):
    raise ValueError(f"parts is {parts}. Pass a list with some of {known}.")
plot.use_style()
bench = Bench(threads, seconds, gigabytes)


def report(name, rows, digits=3):
    """Show the table, and write it for `python -m tools.bench` to copy into the docs."""
    if not rows:
        return
    display(shown := table(rows, digits))
    Path(output_dir).mkdir(parents=True, exist_ok=True)
    (Path(output_dir) / f"{name}.md").write_text(shown.data + "\n", "utf-8")


def fitting(*models):
    return [(family, n) for family, n in models if n <= max_states]


def duration(run, key="seconds"):
    if key not in run:
        return run.get("failure")
    if run[key] > 86_400:
        return f"{run[key] / 86_400:.3g} days"
    return (
        f"{1e3 * run[key]:.3g} ms" if run[key] < 0.9995 else f"{run[key]:.3g} s"
    )


def gain(peer, ours):
    if "seconds" not in peer or "seconds" not in ours:
        return None
    factor = peer["seconds"] / ours["seconds"]
    return f"{float(f'{factor:.3g}'):,.0f}" if factor >= 10 else f"{factor:.2g}"


def quotient(run, key, other, other_key=None):
    found = run.get(key), other.get(other_key or key)
    return None if None in found else found[0] / found[1]


def nearest(ratio, decimals=2):
    """For ratios that flatter us when `table` cuts them off."""
    return ratio and f"{ratio:.{decimals}f}"


packages = "numpy", "scipy", "cvxpy", "scs", "clarabel", "drake", "codac"
installed = {
    each.name.lower(): each.version
    for each in importlib.metadata.distributions()
}
versions = {name: installed.get(name) for name in packages}
machine = {
    "Machine": f"{platform.machine()}, {os.cpu_count()} cores",
    "Threads": threads,
}
report("machine", [machine | {"Python": platform.python_version()} | versions])

# %% [markdown]
# Where $P$ is given, it is that of $Q = I$, or the paper's for its first test case.

# %%
burgers, neuron, learned = (
    burgers_lqg.build(),
    fitzhugh_nagumo.build(),
    burgers_opinf.build(),
)
families = {
    "Random": small.random_system,
    "Burgers LQG": lambda n: burgers.rom(n).closed_loop,
    "FitzHugh–Nagumo": lambda n: neuron.rom(n).system,
    "Burgers OpInf": lambda n: learned.rom(n).system,
    "WKH": lambda n: small.wkh(20),
}
RANDOM, LQG, NEURON, OPINF, WKH = families


def with_P(family, n):
    system = families[family](n)
    return system, burgers.rom(n).Sigma if family == LQG else qb.lyapunov_pair(
        system
    ).P


# %% [markdown]
# ## The default call
#
# `certify(system)` chooses $P$, computes the radius and proves it.


# %%
def default_call(family, n):
    run = bench.run("certify", families[family](n))
    return {
        "Model": f"{family}, {n}",
        "Ball": run.get("ball"),
        "`certify`": duration(run),
    }


if "default" in parts:
    models = (
        (WKH, 4),
        (OPINF, 11),
        (LQG, 21),
        (NEURON, 21),
        (RANDOM, 21),
        (RANDOM, 100),
    )
    report("default", [default_call(*model) for model in fitting(*models)], 4)

# %% [markdown]
# ## Theorem 4.1 against cvxpy
#
# A run of cvxpy counts if its valid radius is within $10^{-3}$ of the optimum. SCS gets ever
# tighter tolerances until one does. Clarabel then gets a second more than SCS took.


# %%
def against_cvxpy(family, n):
    model, capped = (
        with_P(family, n),
        replace(bench, seconds=min(seconds, cvxpy_seconds)),
    )
    optimum = qb.certify(model[0], P=model[1], method="paper", tol=1e-5).rho
    for eps in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5):
        scs = capped.run("cvxpy", *model, name="SCS", eps=eps)
        if scs.get("radius", np.inf) * 1.001 > optimum:
            break
    ours = bench.run("certify", *model, method="paper")
    capped = replace(bench, seconds=scs.get("seconds", cvxpy_seconds) + 1)
    clarabel = capped.run("cvxpy", *model, name="CLARABEL")
    counted = [
        run for run in (scs, clarabel) if run.get("radius", 0) * 1.001 > optimum
    ]
    fastest = min(counted, key=lambda run: run["seconds"], default={})
    times = {
        "SCS": duration(scs),
        "Clarabel": duration(clarabel),
        "`certify`": duration(ours),
    }
    row = {"Model": f"{family}, {n}", "Radius": ours.get("radius")}
    return row | times | {"Times faster": gain(fastest, ours)}


if "cvxpy" in parts:
    models = fitting(
        (OPINF, 11), (RANDOM, 12), (RANDOM, 21), (LQG, 21), (NEURON, 21)
    )
    report("cvxpy", [against_cvxpy(*model) for model in models], 4)

# %% [markdown]
# ## The exact radius against Drake
#
# Drake's radius is its solver's answer, unchecked. Above the witness it would be false.


# %%
def against_drake(family, n):
    model = with_P(family, n)
    ours = bench.run("certify", *model)
    drake = replace(bench, seconds=min(seconds, drake_seconds)).run(
        "drake", *model
    )
    row = {"Model": f"{family}, {n}", "Radius": ours.get("radius")}
    row["Drake's over the witness"] = quotient(drake, "radius", ours, "upper")
    times = {"Drake": duration(drake), "`certify`": duration(ours)}
    return row | times | {"Times faster": gain(drake, ours)}


if "drake" in parts:
    models = fitting((RANDOM, 5), (RANDOM, 8), (LQG, 7), (NEURON, 6))
    report("drake", [against_drake(*model) for model in models], 6)

# %% [markdown]
# ## Growth, and what the proof costs
#
# `certify(method="paper")` on the random family.


# %%
def measured(n):
    model = with_P(RANDOM, n)
    memory, times = (
        bench.run(job, *model, method="paper")
        for job in ("allocation", "proof")
    )
    return {"n": n} | memory | times


def proof_row(run):
    names = {
        "`prove=False`": "unproved",
        "Proved": "proved",
        "`verify`": "verify",
    }
    row = {"n": run["n"]} | {
        title: duration(run, key) for title, key in names.items()
    }
    row["Proved over unproved"] = nearest(
        quotient(run, "proved", run, "unproved")
    )
    row["`verify` over unproved"] = nearest(
        quotient(run, "verify", run, "unproved")
    )
    return row | {"Allocated, MB": run.get("allocated MB")}


if "growth" in parts:
    runs = [
        measured(n) for n in (5, 12, 21, 42, 70, 105) if n <= max(max_states, 5)
    ]
    report("growth", [proof_row(run) for run in runs])
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.5))
    n = np.array([run["n"] for run in runs])
    for ax, key, power in zip(
        axes, ("proved", "allocated MB"), (4, 3), strict=True
    ):
        values = np.array([run.get(key) for run in runs], dtype=float)
        ax.loglog(n, values, "o-", label="measured")
        last = n[-3:]
        ax.loglog(
            last,
            values[-1] * (last / n[-1]) ** power,
            "k--",
            lw=1,
            label=f"$n^{power}$",
        )
        ax.set(
            xlabel="state dimension $n$",
            ylabel=key.replace("proved", "seconds"),
        )
        ax.set_xticks(n, n)
        ax.set_xticks([], minor=True)
        ax.legend()
    save_figure(figure, output_dir, "growth", runs)

# %% [markdown]
# ## Large models
#
# `certify` with $Q = I$, its Lyapunov equation included. The region is then saved and loaded,
# which checks its proof again. "limits" has the largest dense and sparse sizes that are accepted.


# %%
def finite_differences(n, viscosity=0.05):
    """Burgers' equation on the unit interval, at rest at both ends."""
    h, i = 1 / (n + 1), np.arange(n - 1)
    A = viscosity / h**2 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    places = np.r_[i, i + 1], np.r_[i * n + i + 1, (i + 1) * n + i]
    return qb.QBSystem(
        A, sp.csr_array((np.repeat([-0.5, 0.5], n - 1) / h, places), (n, n * n))
    )


def large(name, system, **options):
    run = bench.run("saved", system, **options)
    row = {
        "Model": f"{name}, {system.n}",
        "`time_limit`": options.get("time_limit"),
    }
    row |= {
        "Radius": run.get("radius"),
        "Witness over radius": nearest(
            quotient(run, "upper", run, "radius"), 3
        ),
    }
    row |= {
        "`certify`": duration(run, "certify"),
        "`load_region`": duration(run, "load"),
    }
    return row | {
        "Verified": run.get("verified"),
        "Peak, MB": round(run.get("MB", 0)) or None,
    }


if "sparse" in parts and neuron.system.n <= max_states:
    report(
        "sparse",
        [large(NEURON, neuron.system, time_limit=limit) for limit in (None, 1)],
        4,
    )
if "limits" in parts:
    models = (
        (RANDOM, small.random_system(250)),
        ("Burgers", finite_differences(1000)),
    )
    report(
        "limits",
        [large(*model) for model in models if model[1].n <= max_states],
        4,
    )

# %% [markdown]
# ## A proved tube against SciPy's Radau
#
# The paper's second test case, from rest through the pulse.


# %%
def against_radau(n):
    system, run = families[NEURON](n), {"x0": [0.0] * n, "t_end": 12.0}
    ours = bench.run("tube", system, pulse=True, **run)
    radau = bench.run("radau", system, tol=1e-11, **run)
    apart = np.linalg.norm(
        np.subtract(ours.get("end", np.nan), radau.get("end", np.nan))
    )
    row = {"Model": f"{NEURON}, {n}", "Margin": ours.get("margin")}
    row |= {"error bound": ours.get("error"), "Ends apart": float(apart)}
    times = {"Radau": duration(radau), "`certify_run`": duration(ours)}
    return (
        row | times | {"Over Radau": nearest(quotient(ours, "seconds", radau))}
    )


if "radau" in parts:
    report("radau", [against_radau(n) for n in (9, 21) if n <= max_states])

# %% [markdown]
# ## A proved tube against codac's Lohner enclosure
#
# codac starts from the largest box inside our ball of starts, and its steps and its inflation are
# tuned for each run. On the stiff neuron it takes only two steps, from which its time is estimated.


# %%
def against_codac(name, system, x0, t_end, pulse=False):
    x0 = np.array(x0, dtype=float)
    ours = bench.run("tube", system, x0=x0.tolist(), t_end=t_end, pulse=pulse)
    row = {
        "Model": f"{name}, {system.n}",
        "Until": t_end,
        "`certify_run`": duration(ours),
    }
    if "failure" in ours:
        return row
    run = {
        "box": (
            x0[:, None] + ours["margin"] / system.n**0.5 * np.array([-1, 1])
        ).tolist()
    }
    run |= {"t_end": t_end} | (
        {} if pulse else {"goal": ours["width"], "cap": codac_seconds}
    )
    codac = bench.run("stiff_lohner" if pulse else "lohner", system, **run)
    hedge = (
        "about "
        if pulse
        else "over "
        if codac.get("width", 0) > ours["width"]
        else ""
    )
    row |= {
        "Margin": ours["margin"],
        "Our width": ours["width"],
        "codac's": codac.get("width"),
    }
    if "failure" in codac:
        return row | {"Its time": codac["failure"]}
    row |= {
        "Its steps": f"{codac['steps']:,}",
        "Its time": hedge + duration(codac),
    }
    return row | {"Times faster": hedge + gain(codac, ours)}


if "codac" in parts:
    runs = [
        ("Wake", small.mean_field_wake(), [0.1, 0, 0], 20),
        ("Lorenz", small.lorenz(), [1, 1, 1], 1),
    ]
    for rom in map(burgers.rom, (5, 9)):
        runs.append(
            (
                "Burgers, open loop",
                rom.system,
                rom.projector @ burgers.initial_state,
                1,
            )
        )
    runs.append((NEURON, families[NEURON](21), np.zeros(21), 12, True))
    report(
        "codac", [against_codac(*run) for run in runs if run[1].n <= max_states]
    )

# %% [markdown]
# ## A box of starts against SciPy's single runs
#
# The limits of ARCH-COMP, proved by `assess` with `forever=False`.


# %%
def against_samples(name, problem):
    ours, scipy = (
        bench.run(job, problem.system(), name=name)
        for job in ("limit", "sampled")
    )
    row = {
        "Problem": name,
        "Limit": problem.limit,
        "Proved": ours.get("proved"),
    }
    row |= {"Bound": nearest(ours.get("bound"), 3), "Cells": ours.get("cells")}
    row |= {"`assess`": duration(ours), "One SciPy run": duration(scipy)}
    return row | {"In SciPy runs": nearest(quotient(ours, "seconds", scipy), 0)}


if "sets" in parts:
    report("sets", [against_samples(*item) for item in sets.PROBLEMS.items()])

# %% [markdown]
# ## Import time


# %%
def children_time():
    return os.times().children_user + os.times().children_system


def seconds_to_import(module):
    command = [sys.executable, "-c", f"import {module}"]
    timer = timeit.Timer(
        lambda: subprocess.run(command, check=True), timer=children_time
    )
    return min(timer.repeat(3, number=1))


if "import" in parts:
    modules = "scipy.linalg", "qbstab", "cvxpy"
    report(
        "import",
        [
            {
                f"`{m}`": duration({"seconds": seconds_to_import(m)})
                for m in modules
            }
        ],
    )

# %% [markdown]
# ## Theorem 4.1 against its own matrix products
#
# For work on the solver: a step needs $J^\top J$ and one product of $J$ with an $n\times n$
# matrix. The normal form and the checks of the gap add a few more. All else is overhead.


# %%
def against_products(name, model):
    run = bench.run("solver", *model)
    products = bench.run("products", *model, steps=run["steps"])
    times = {"Products": duration(products), "Solver": duration(run)}
    return {"Model": name, "Steps": run["steps"]} | times


if "products" in parts:
    full = burgers.closed_loop, burgers.control_solution
    models = {"Random, 100": with_P(RANDOM, 100), "Burgers, 101": full}
    report(
        "products",
        [
            against_products(*item)
            for item in models.items()
            if max_states > 100
        ],
    )
