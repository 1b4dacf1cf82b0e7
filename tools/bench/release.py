"""Time public calls beside those of a commit, in turns: python -m tools.bench.release [COMMIT]."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import qbstab as qb
from qbstab.cases import burgers_lqg, burgers_opinf, fitzhugh_nagumo, small

from . import ROOT, Bench

RELEASE = "92923e0"
_ROUNDS = 3  # of which the quickest counts: on a shared machine, noise only adds time


def calls() -> Iterator[tuple[str, str, qb.QBSystem, dict[str, Any]]]:
    """A title, the job, its system and its options."""
    burgers, neuron = burgers_lqg.build(), fitzhugh_nagumo.build()
    systems = {f"Random, {n}": small.random_system(n) for n in (8, 21, 50)}
    systems["Burgers LQG, 21"] = burgers.rom(21).closed_loop
    systems["FitzHugh–Nagumo, 21"] = neuron.rom(21).system
    systems["Burgers OpInf, 11"] = burgers_opinf.build().rom(11).system
    systems["WKH, 4"] = small.wkh(20)
    for name, system in systems.items():
        given = {"P": qb.lyapunov_pair(system).P}
        yield f"certify: {name}", "certify", system, {}
        yield f"certify(P): {name}", "certify", system, given
        yield f"certify(P, method='paper'): {name}", "certify", system, given | {"method": "paper"}
    rom = burgers.rom(9)
    runs = [
        ("Wake", small.mean_field_wake(), [0.1, 0, 0], 20, False),
        ("Lorenz", small.lorenz(), [1, 1, 1], 1, False),
        ("Burgers, 9", rom.system, (rom.projector @ burgers.initial_state).tolist(), 1, False),
        ("FitzHugh–Nagumo, 9", neuron.rom(9).system, [0.0] * 9, 12, True),
    ]
    for name, system, x0, t_end, pulse in runs:
        yield f"certify_run: {name}", "tube", system, {"x0": x0, "t_end": t_end, "pulse": pulse}


def compare(library: Path) -> None:
    """The net ratio leaves out the judge's own check of a region, which 92923e0 does not make."""
    ours = Bench(threads=1, seconds=900, gigabytes=6)
    theirs = replace(ours, library=library)
    print(f"{'Call':<52}{'Then, s':>9}{'Ours, s':>9}{'Ratio':>7}{'Net':>7}{'Ball or margin':>16}")
    for title, job, system, options in calls():
        turns = [(theirs, options), (ours, options)]
        if job == "certify":
            turns.append((ours, options | {"prove": False}))
        rounds = [[by.run(job, system, **given) for by, given in turns] for _ in range(_ROUNDS)]
        if failures := [run["failure"] for runs in rounds for run in runs if run.get("failure")]:
            print(f"{title:<52}{failures[0]}")
            continue
        times = np.min([[run["seconds"] for run in runs] for runs in rounds], axis=0)
        old, new, *_ = rounds[0]
        size = "ball" if "ball" in old else "margin"
        ratios = f"{times[1] / times[0]:7.2f}{times[-1] / times[0]:7.2f}"
        gain = f"{new[size] / old[size]:16.4f}"
        print(f"{title:<52}{times[0]:9.3f}{times[1]:9.3f}{ratios}{gain}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "archive", sys.argv[1] if sys.argv[1:] else RELEASE, "lib"]
        packed = subprocess.run(archive, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=packed, check=True)
        compare(Path(folder) / "lib")
