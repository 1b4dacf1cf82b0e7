"""Record a release: PYTHONPATH=ITS/lib python tests/release/record.py ITS FOLDER.

ITS is a checkout of the release. The files in FOLDER are then never written again. version1 is
release 150ede8, and version2 is 92923e0.
"""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import surface

import qbstab as qb
from qbstab.cases import small


def full_system(sparse=False):
    """Every term is there, and the states are badly scaled."""
    A, E = [[-2.0, 300.0], [-0.001, -3.0]], [[1.0, 0.1], [0.0, 2.0]]
    H = np.array([[0.3, 0.0, 7.0, 0.0], [0.001, 0.0, 0.0, -0.7]])
    N = [[[0.1, 0.0], [0.0, 0.2]], [[0.0, 0.3], [0.0, 0.0]]]
    return qb.QBSystem(A, sp.csr_array(H) if sparse else H, E, [[1, 0], [0, 0.01]], N, [0.01, 0])


REGIONS = {
    "paper": lambda: qb.certify(small.amato2(), Q=np.eye(2), method="paper"),
    "spectral": lambda: qb.certify(small.random_system(4), Q=np.eye(4), method="spectral"),
    "sos": lambda: qb.certify(small.liao3(), Q=np.eye(3), norm=np.diag([1, 2, 3]), method="sos"),
    "lossless": lambda: qb.certify(small.lorenz(r=0.5)),
    "shifted": lambda: qb.certify(qb.QBSystem(0.3, -0.3), near=1),
    "sparse": lambda: qb.certify(full_system(sparse=True), Q=np.eye(2)),
    "trapping": lambda: qb.trap(full_system(), 0.05, u=[0.01, 0]),
    "lorenz": lambda: qb.trap(small.lorenz()),
    "unproved": lambda: qb.certify(small.amato2(), Q=np.eye(2), prove=False),
}


def cubic_system(dt=None):
    """Every term, G included. With a step, A is that of a stable map."""
    flow, G = full_system(), np.zeros((2, 8))
    G[0, 0], G[1, 7], G[1, 1] = -0.5, -0.25, 0.125
    A = [[0.5, 0.1], [0.0, -0.4]] if dt else [[-2.0, 1.0], [-0.5, -3.0]]
    return qb.QBSystem(A, flow.H, flow.E, flow.B, flow.N, flow.c, G, dt)


def many_states(n=251):
    """x_i' = −x_i + x_i², just too large for the dense bounds."""
    i = np.arange(n)
    return qb.QBSystem(-np.eye(n), sp.csr_array((np.ones(n), (i, i * (n + 1))), (n, n * n)))


FORCED, LOGISTIC = qb.QBSystem(A=-1, H=0.1, B=1), qb.QBSystem(A=1, H=-1)
CLAIMS = {
    "cubic": lambda: qb.certify(cubic_system(), Q=np.eye(2)),
    "cubic_global": lambda: qb.trap(qb.QBSystem(A=1, H=0, G=-1), center=0),
    "cubic_trapping": lambda: qb.trap(cubic_system(), 0.05),
    "map": lambda: qb.certify(qb.QBSystem(A=2.5, H=-2.5, dt=1), near=0.6),
    "cubic_map": lambda: qb.certify(cubic_system(dt=0.5), Q=np.eye(2)),
    "slabs": lambda: qb.certify(many_states(), Q=np.eye(251)),
    "tube": lambda: qb.certify_run(small.lorenz(), [1, 1, 1], 0.1, norm=np.diag([1, 2, 3])),
    "tube_with_input": lambda: qb.certify_run(FORCED, 0, 2, u=np.sin, input_bound=1e-3),
    "tube_into_region": lambda: qb.certify_run(LOGISTIC, 0.2, np.inf),
    "tube_after_pulse": lambda: qb.certify_run(FORCED, 0, np.inf, u=([0, 1, 1], [[1, 1, 0]])),
    "tube_into_closed": lambda: qb.certify_run(small.mean_field_wake(1), [1, 0, 0.8], np.inf),
    "closed_tube": lambda: qb.certify_orbit(small.mean_field_wake(1), [1, 0, 1]),
    "tube_of_map": lambda: qb.certify_run(qb.QBSystem(A=2.5, H=-2.5, dt=0.5), 0.1, np.inf),
    "cubic_tube": lambda: qb.certify_run(cubic_system(), [0.3, -0.2], 0.5, u=[0.1, 0]),
}
SYSTEMS = {"cubic_system": cubic_system, "map_system": lambda: cubic_system(dt=0.5)}


def json_keys(*words):
    """The exit code, and the keys of the object and of the claim in it."""
    command = [sys.executable, "-m", "qbstab", *map(str, words), "--json"]
    run = subprocess.run(command, capture_output=True, text=True)
    found = json.loads(run.stdout)
    inner = [f"{key}.{x}" for key in found if isinstance(found[key], dict) for x in found[key]]
    return {"exit": run.returncode, "keys": sorted([*found, *inner])}


def commands(folder):
    if folder.name == "version1":
        return {
            "certify": ["certify", folder / "system.npz", "--Q", "identity"],
            "max-input": ["certify", folder / "system.mat", "--max-input", "--input-bound", "0.01"],
            "unstable": ["certify", folder / "lorenz.npz"],
            "missing": ["certify", folder / "missing.npz"],
            "verify": ["verify", folder / "sos.npz"],
            "no region": ["verify", folder / "system.npz"],
        }
    logistic, forced = folder / "tube_into_region.npz", folder / "tube_with_input.npz"
    return {
        "assess": ["assess", logistic, "--x0", "0.2"],
        "assess, no run": ["assess", folder / "cubic_system.mat"],
        "assess, input": ["assess", forced, "--x0", "0", "--u", "1", "--input-bound", "0.01"],
        "assess, blow-up": ["assess", logistic, "--x0", "-1", "--t-end", "5"],
        "assess, level set": ["assess", folder / "exchange.npz", "--x0", "3,1"],
        "assess, bad start": ["assess", logistic, "--x0", "1,2"],
        "certify a map": ["certify", folder / "map_system.npz", "--Q", "identity"],
        "verify a region": ["verify", folder / "cubic.npz"],
        "verify a tube": ["verify", logistic],
        "verify a closed tube": ["verify", folder / "closed_tube.npz"],
    }


def deflate(path):
    """The same members, byte for byte, in a smaller file."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def save_files(folder):
    if folder.name == "version1":
        claims, systems = REGIONS, {"system": full_system}
        systems["sparse_system"] = lambda: full_system(sparse=True)
    else:
        claims, systems = CLAIMS, SYSTEMS
        qb.save_system(qb.QBSystem([[-1, 1], [1, -1]], np.zeros((2, 4))), folder / "exchange.npz")
    for name, find in claims.items():
        find().save(folder / f"{name}.npz")
        deflate(folder / f"{name}.npz")
    for name, system in systems.items():
        for suffix in ("npz", "mat"):
            qb.save_system(system(), folder / f"{name}.{suffix}")


if __name__ == "__main__":
    root, folder = map(Path, sys.argv[1:])
    save_files(folder)
    record = {
        "names": surface.public_names(),
        "flags": surface.all_flags(root),
        "targets": surface.make_targets(root),
        "parameters": surface.notebook_parameters(root),
        "examples": surface.manual_examples(root),
        "commands": {name: json_keys(*words) for name, words in commands(folder).items()},
    }
    sections = (
        f'"{section}": '
        + (
            "{\n"
            + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
            + "\n}"
            if isinstance(part, dict)
            else json.dumps(part)
        )
        for section, part in record.items()
    )
    (folder / "surface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
