"""What is timed for regions. Each job imports what it needs, and returns the work as a function."""

import itertools
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray

import qbstab as qb

Array = NDArray[np.float64]
Figures = dict[str, Any]
Work = Callable[[], Figures]


def certify(system: qb.QBSystem, P: Array | None, identity: bool = False, **options: Any) -> Work:
    """The whole public call, with Q = I if `identity`."""

    def work() -> Figures:
        region = qb.certify(system, np.eye(system.n) if identity else None, P, **options)
        return {"radius": region.rho, "upper": region.rho_upper, "ball": region.ball_radius}

    return work


def saved(system: qb.QBSystem, P: None, **options: Any) -> Work:
    """`certify` with Q = I, and then `load_region`, which checks the saved proof."""

    def work() -> Figures:
        start = time.process_time()
        region = qb.certify(system, np.eye(system.n), **options)
        with tempfile.TemporaryDirectory() as folder:
            region.save(path := Path(folder) / "region.npz")
            middle, verified = time.process_time(), qb.load_region(path).proved
        times = {"certify": middle - start, "load": time.process_time() - middle}
        return times | {"radius": region.rho, "upper": region.rho_upper, "verified": verified}

    return work


def proof(system: qb.QBSystem, P: Array, **options: Any) -> Work:
    """The call with and without its proof, and `verify`, in turns so that noise hits all alike."""
    calls = {
        "proved": certify(system, P, **options),
        "unproved": certify(system, P, prove=False, **options),
        "verify": qb.certify(system, P=P, **options).verify,
    }
    times: dict[str, list[float]] = {name: [] for name in calls}

    def work() -> Figures:
        for name, call in calls.items():
            start = time.process_time()
            call()
            times[name].append(time.process_time() - start)
        return {name: float(np.median(spent)) for name, spent in times.items()}

    return work


def allocation(system: qb.QBSystem, P: Array, **options: Any) -> Work:
    """The peak of what `certify` allocates, without the interpreter and its libraries."""
    certify(system, P, max_steps=1, **options)()

    def work() -> Figures:
        tracemalloc.start()
        certify(system, P, **options)()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return {"allocated MB": peak / 1e6}

    return work


def solver(system: qb.QBSystem, P: Array) -> Work:
    """Theorem 4.1 alone: the normal form and the minimisation, to a gap of 1e-3."""
    from qbstab._regions.bounds.normal_form import Model, NormalForm
    from qbstab._regions.bounds.theorem_4_1 import spectral_bound

    def work() -> Figures:
        form = NormalForm(
            Model(system, np.zeros(system.m), np.eye(system.n)), np.zeros(system.n), P
        )
        bound = spectral_bound(form.q, form.frame.C, "paper", 1e-3, 5000)
        return {"radius": 1 / bound.alpha, "steps": bound.steps}

    return work


def products(system: qb.QBSystem, P: Array, steps: int) -> Work:
    """The solver's products of order n⁴, and nothing else.

    The normal form takes three, each step two, and each check of the gap two Gram matrices.
    """
    from qbstab._regions.bounds.theorem_4_1 import _CHECK_EVERY

    J = np.random.default_rng(0).standard_normal((system.n**2, system.n))
    product = np.empty_like(J)

    def work() -> Figures:
        for _ in range(steps + 2 * (steps // _CHECK_EVERY + 1)):
            gram = J.T @ J
        for _ in range(steps + 3):
            np.matmul(J, gram, out=product)
        return {}

    return work


def cvxpy(system: qb.QBSystem, P: Array, name: str, **options: Any) -> Work:
    """Theorem 4.1 in the normal form, with one sparse equality of unit rows.

    `qbstab.reference` states the same program in the paper's notation, but its dense map from μ
    to J makes it far slower, and so a poor opponent.
    """
    import cvxpy as cp

    def work() -> Figures:
        n, A, E = system.n, system.A, system.E
        q, T = la.eigh(-(A.T @ P @ E + E.T @ P @ A), E.T @ P @ E)
        C = (2 * T.T @ E.T @ P @ system.H @ np.kron(T, T)).ravel()
        i, j, k = np.array(list(itertools.product(range(n), repeat=3))).T
        monomial = np.unique(np.sort([i, j, k], axis=0), axis=1, return_inverse=True)[1].ravel()
        entry = np.unique([i, np.minimum(j, k), np.maximum(j, k)], axis=1, return_inverse=True)[1]
        place, w = np.arange(n**3), np.sqrt(q[j] * q[k])
        to_J = sp.csr_array((np.ones(n**3), (place, entry.ravel())))  # so that J_ijk = J_ikj
        lengths = np.sqrt(np.bincount(monomial, w * w))
        rows = sp.csr_array((w / lengths[monomial], (monomial, place)))
        target = np.bincount(monomial, C) / lengths
        scale = la.norm((rows.T @ target).reshape(n * n, n), 2)

        free = cp.Variable(to_J.shape[1])
        J = cp.reshape(to_J @ free, (n * n, n), order="C")
        equations = [rows @ to_J @ free == target / scale]
        cp.Problem(cp.Minimize(cp.sigma_max(J)), equations).solve(name, **options)
        # Only a J that satisfies the equations gives a valid radius.
        found = scale * J.value.ravel()
        feasible = found + rows.T @ (target - rows @ found)
        return {"radius": 1 / la.norm(feasible.reshape(n * n, n), 2)}

    return work


def drake(system: qb.QBSystem, P: Array, eps: float = 1e-8) -> Work:
    """Drake's RegionOfAttraction for the same Lyapunov function, with SCS."""
    from pydrake.solvers import ScsSolver, SolverOptions
    from pydrake.symbolic import MakeVectorVariable
    from pydrake.systems.analysis import RegionOfAttraction, RegionOfAttractionOptions
    from pydrake.systems.primitives import SymbolicVectorSystem

    def work() -> Figures:
        x, M = MakeVectorVariable(system.n, "x"), system.E.T @ P @ system.E
        A, H = (la.solve(system.E, term) for term in (system.A, system.H))
        model = SymbolicVectorSystem(state=x, dynamics=A @ x + H @ np.kron(x, x))
        options, settings = RegionOfAttractionOptions(), SolverOptions()
        for tolerance in ("eps_abs", "eps_rel"):
            settings.SetOption(ScsSolver.id(), tolerance, eps)
        options.lyapunov_candidate, options.state_variables = x @ M @ x, x
        options.solver_id, options.solver_options = ScsSolver.id(), settings
        V = RegionOfAttraction(model, model.CreateDefaultContext(), options)  # v / ρ²
        ones = np.ones(system.n)
        return {"radius": np.sqrt(ones @ M @ ones / V.Evaluate(dict(zip(x, ones, strict=True))))}

    return work
