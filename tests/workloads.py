"""Typical models from a folder beside the project. Tests that read them skip without it."""

from pathlib import Path

import numpy as np
import pytest

import qbstab as qb

SHARED = Path(__file__).parents[2] / "shared"


def arrays(name):
    if not (found := sorted(SHARED.glob(f"*/{name}.npz"))):
        pytest.skip("needs the shared workloads")
    return dict(np.load(found[0]))


def workload(name):
    """The system, its start and its horizon."""
    run = arrays(f"{name}.run")
    return qb.QBSystem(**arrays(name)), run["x0"], float(run["T"])
