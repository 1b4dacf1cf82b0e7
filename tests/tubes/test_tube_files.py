"""Saved tubes, and what `verify` makes of changed ones.

`pytest --mutations=10000` runs the full sweep of mutations.
"""

import copy
import json
import pickle
import tracemalloc
from collections import Counter
from dataclasses import FrozenInstanceError, replace
from functools import cache

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from tqdm import tqdm

import qbstab as qb
import saved_claims
from qbstab._base.progress import Clock
from qbstab._check import tube as check
from qbstab._check.ledger import entry
from qbstab._cli import main
from qbstab._results.asking import checked_question
from qbstab._tubes.horizon import finite_tube
from qbstab._tubes.task import RunTask
from tube_oracles import Model, Section, leaks

FORCED = qb.QBSystem(-2, 2, E=2, B=2, N=0.2, c=0.02)
KINDS = ("finite", "into a region", "closed", "into a closed tube", "map")


@cache
def made(kind):
    if kind == "closed":
        return made("into a closed tube").then
    if kind == "into a closed tube":  # a circle that attracts by a cubic term
        G = -np.kron(np.eye(2), np.eye(2).ravel()) / 8
        system = qb.QBSystem([[0.5, -1], [1, 0.5]], None, B=[0, 1], G=G)
        return qb.certify_run(system, [2, 0], np.inf, input_bound=1e-4)
    if kind == "map":
        system = qb.QBSystem(0.5, sp.csr_array([[1.0]]), B=1, dt=0.1)
        return qb.certify_run(system, 0.3, np.inf, ([0, 0.2], [[0.01, 0]]), 1e-4)
    t_end = 1 if kind == "finite" else np.inf
    return qb.certify_run(FORCED, 0.5, t_end, ([0, 1], [[0.1, 0]]), 1e-4)


def changed(array, index, factor=1, shift=0):
    array = array.copy()
    array[index] = factor * array[index] + shift
    return array


def joint(tube, joined):
    """The place of a middle joint's coefficient."""
    count = len(tube.times) - 1
    return (len(joined) - 1) // count * (count // 2)


def test_a_saved_tube_comes_back_proved_and_the_same(tmp_path, capsys):
    for tube in map(made, KINDS):
        tube.save(path := tmp_path / "tube.npz")
        loaded = qb.load_region(path)
        assert isinstance(loaded, qb.Tube) and loaded.proved and str(loaded) == str(tube)
        assert entry(loaded).digest == entry(tube).digest and type(loaded.then) is type(tube.then)
        assert np.load(path)["format_version"] == 2  # which the first release refuses
        assert main(["verify", str(path)]) == 0 and str(tube) in capsys.readouterr().out


@pytest.mark.parametrize(
    "copied", [lambda t: t, copy.copy, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t))]
)
def test_a_tube_and_its_copies_are_read_only(copied):
    tube = copied(made("into a closed tube"))
    assert tube.proved
    with pytest.raises(FrozenInstanceError):
        tube.margin = 1
    for part in (tube, tube.then, tube.system, tube.then.system):
        for array in (a for a in vars(part).values() if isinstance(a, np.ndarray)):
            with pytest.raises(ValueError, match="read-only"):
                array[...] = 0


def test_a_changed_tube_is_not_proved(tmp_path):
    tube = made("into a region")
    modest = replace(tube, margin=tube.margin / 2)
    assert not modest.proved and "Not proved" in str(modest) and modest.verify()
    modest.save(tmp_path / "tube.npz")
    assert not qb.load_region(tmp_path / "tube.npz").proved
    for part in (lambda t: t.curve, lambda t: t.then.P, lambda t: t.system.A):
        forced = copy.deepcopy(tube)
        part(forced).setflags(write=True)
        part(forced)[0] *= -1
        assert not forced.proved and not forced.verify()


def test_a_tube_keeps_none_of_the_callers_arrays():
    x0, norm, t, samples = np.array([0.1]), np.eye(1), np.array([0.0, 1]), np.zeros((1, 2))
    tube = qb.certify_run(FORCED, x0, 1, (t, samples), norm=norm)
    for array in (x0, norm, t, samples):
        array += 1
    assert tube.proved


TAMPERINGS = {
    "a joint of the curve": lambda t: {
        "curve": changed(t.curve, joint(t, t.curve), shift=3 * t.radius(t.times).max())
    },
    "a joint of P": lambda t: {"P": changed(t.P, joint(t, t.P), 1e-2)},
    "one P negative": lambda t: {"P": changed(t.P, -1, -1)},
    "all P negative": lambda t: {"P": -t.P},
    "too wide": lambda t: {"P": t.P / 1e6},
    "a time": lambda t: {"times": changed(t.times, -1, 5)},
    "time runs back": lambda t: {"times": -t.times},
    "an input": lambda t: {"inputs": changed(t.inputs, (-1, 0), shift=30)},
    "the input bound": lambda t: {"input_bound": 1.0},
    "a negative input bound": lambda t: {"input_bound": -1e-4},
    "the margin": lambda t: {"margin": t.margin * 1.001},
    "the error": lambda t: {"error": t.error / 2},
    "no error": lambda t: {"error": np.nan},
    "the norm": lambda t: {"norm": t.norm / 2},
    "an indefinite norm": lambda t: {"norm": -t.norm},
    "the model": lambda t: {"system": replace(t.system, c=t.system.c + 1)},
}


@pytest.mark.parametrize("kind", ["finite", "closed", "map"])
@pytest.mark.parametrize("what", TAMPERINGS)
def test_a_tampered_tube_fails(kind, what):
    assert not replace(made(kind), **TAMPERINGS[what](made(kind))).verify()


@pytest.mark.parametrize("name", ["curve", "P", "inputs"])
def test_every_coefficient_of_a_piece_is_checked(name):
    tube = replace(made("finite"), margin=1e-9, error=np.inf)
    array = getattr(tube, name)
    first = joint(tube, array)
    places = [(1, 0), (1, 1)] if name == "inputs" else range(first, first + 8)
    change = {"factor": 0.01} if name == "P" else {"shift": 0.5}
    assert tube.verify()
    assert not any(replace(tube, **{name: changed(array, i, **change)}).verify() for i in places)


def test_a_closed_tube_must_close():
    """Each change is too small for the check of a piece to notice."""
    tube = replace(made("closed"), error=np.inf, lap=(0, np.inf))
    assert tube.verify()
    for change in (
        {"curve": changed(tube.curve, -1, shift=1e-12)},
        {"inputs": changed(tube.inputs, 3, shift=1e-12)},
        {"lap": (tube.period, np.inf)},
        {"lap": (0, tube.period)},
        {"lap": None},
        {"phase": None},
        {"then": tube},
    ):
        assert not replace(tube, **change).verify()
    # A lap may widen the ellipsoid, as a run's tube does, but then it cannot start again.
    last = 0.999 * la.eigvalsh(tube.P[0], tube.P[-1])[-1]
    opened = replace(tube, P=tube.P * np.linspace(1, last, len(tube.P))[:, None, None])
    assert check.bounds(opened).pieces_hold.all() and not opened.verify()
    assert not replace(tube, phase=0 * tube.phase).verify()  # nothing else contracts the phase


def test_a_hand_over_needs_a_true_claim_about_the_same_system_that_holds_the_last_ellipsoid():
    tube, region = made("into a region"), made("into a region").then
    smaller = replace(region, rho=0.9 * region.rho, ball_radius=0.0)
    nearly = replace(FORCED, c=np.nextafter(FORCED.c, 1))
    for then in (smaller, replace(region, system=nearly), made("finite"), made("map").then):
        assert then.verify() and not replace(tube, then=then).verify()
    assert not replace(tube, then=replace(region, rho=10 * region.rho)).verify()

    run, orbit = made("into a closed tube"), made("closed")
    thinner = replace(orbit, P=1.2 * orbit.P, margin=1e-9, error=np.inf)
    assert thinner.verify() and not replace(run, then=thinner).verify()
    assert not replace(run, then=replace(orbit, input_bound=1.0)).verify()


@pytest.mark.parametrize("kind", KINDS)
def test_an_accepted_mutation_is_still_true(kind, request, tmp_path, capsys):
    made(kind).save(path := tmp_path / "tube.npz")
    original, rng, outcomes = saved_claims.members(path), np.random.default_rng(0), Counter()
    for _ in range(request.config.getoption("mutations") // 20):
        saved_claims.write(path, saved_claims.mutated(original, rng))
        code, result = main(["verify", str(path), "--json"]), json.loads(capsys.readouterr().out)
        outcomes[code, result["proved"]] += 1
        if result["proved"]:
            tube = qb.load_region(path)
            model, start = Model(tube.system), Section(tube, 0, 0)
            assert not any(leaks(tube, model, i, rng, 8) for i in range(len(tube.times) - 1))
            assert np.linalg.eigvalsh(tube.norm - tube.margin**2 * start.M.astype(float))[0] >= 0
    assert outcomes.keys() == {(0, True), (1, False), (2, False)}


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "shape"),
    [("times", (100_002,)), ("A", (101, 101)), ("P", (10**5, 1, 1)), ("inputs", (5, 10**5, 1))],
)
def test_sizes_beyond_the_limits_are_refused_unread(name, shape, tmp_path):
    made("finite").save(path := tmp_path / "tube.npz")
    np.savez_compressed(path, **dict(np.load(path)) | {name: np.zeros(shape)})

    def load():
        with pytest.raises(qb.ModelError, match="limit"):
            qb.load_region(path)

    assert peak_memory(load) < 5e5


def test_a_large_sparse_system_after_a_small_tube_is_never_made_dense():
    n, tube = 300, made("into a region")
    system, I = qb.QBSystem(-np.eye(n), sp.csr_array((n, n * n))), np.eye(n)
    hint = replace(tube.then.certificate, T=I, q=np.ones(n), kind="zero", factor=np.zeros(0))
    large = replace(tube.then, system=system, center=I[0], u=I[0, :0], P=I, norm=I, witness=None)
    mixed = replace(tube, then=replace(large, certificate=hint))
    assert mixed._as_stored().then.system.n == n
    assert peak_memory(mixed.verify) < n**3 and not mixed.verify()


def test_memory_grows_no_faster_than_the_horizon():
    system, clock = qb.QBSystem([[0, 1], [-1, 0]], None), Clock(tqdm(disable=True), np.inf)

    def prove(t_end):  # not `certify_run`, whose one fixed allocation would hide the rest
        task = RunTask(checked_question(system, x0=[0, 1], t_end=t_end), clock)
        with np.errstate(all="ignore"):
            finite_tube(task, t_end)

    assert peak_memory(lambda: prove(30)) < 12 * peak_memory(lambda: prove(3))
