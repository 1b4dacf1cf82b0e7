"""What the releases 150ede8 and 92923e0 offered still works, and what they wrote still opens."""

import json
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import record
import scipy.io
import surface
from numpy.testing import assert_array_equal

import oracles
import qbstab as qb
from tools.runner.__main__ import main as runner

FIRST, SECOND = (Path(__file__).parent / name for name in ("version1", "version2"))
ROOT = Path(__file__).parents[2]
RELEASED = {x: json.loads((x / "surface.json").read_text("utf-8")) for x in (FIRST, SECOND)}
each_release = pytest.mark.parametrize("released", RELEASED.values(), ids=["150ede8", "92923e0"])


@each_release
def test_every_call_of_the_release_is_still_a_valid_call(released):
    today = surface.public_names()
    public = {name: value for name, value in released["names"].items() if "._" not in name}
    assert public.keys() <= today.keys()
    for name, before in public.items():
        if before is None:
            continue
        positional = [p for p in before if p[1] != "KEYWORD_ONLY"]
        assert [p for p in positional if p[1] != "VAR_KEYWORD"] == [
            p for p in today[name][: len(positional)] if p[1] != "VAR_KEYWORD"
        ], name
        now = {p[0]: p for p in today[name]}
        assert all(now[p[0]][2] == p[2] for p in before), name
        added = now.keys() - {p[0] for p in before}
        assert all(now[key][2] is not None for key in added), name


def test_the_errors_keep_their_bases():
    assert issubclass(qb.ModelError, ValueError) and not issubclass(qb.NotCertifiable, ValueError)


def test_the_flags_stay():
    today = surface.all_flags(ROOT)
    for released in RELEASED.values():
        for command, flags in released["flags"].items():
            assert set(flags) <= set(today[command]), command


@each_release
def test_the_make_targets_stay(released):
    assert set(released["targets"]) <= set(surface.make_targets(ROOT))


@each_release
def test_the_runner_knows_each_notebook_with_its_parameters(released, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for notebook, names in released["parameters"].items():
        # Given a parameter that does not exist, the runner lists those that do, and runs nothing.
        monkeypatch.setattr(sys, "argv", ["runner", "run", notebook, "no_such_name=1"])
        assert runner() == 1
        listed = capsys.readouterr().err.partition("This notebook has:")[2]
        assert set(names) <= set(re.findall(r"\w+", listed)), notebook


@pytest.mark.parametrize(
    ("folder", "name"),
    [(folder, name) for folder in RELEASED for name in RELEASED[folder]["commands"]],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_exit_codes_and_json_keys_stay(folder, name):
    before = RELEASED[folder]["commands"][name]
    now = record.json_keys(*record.commands(folder)[name])
    assert now["exit"] == before["exit"] and set(before["keys"]) <= set(now["keys"])


@pytest.mark.parametrize("page", RELEASED[SECOND]["examples"])
def test_the_examples_of_the_released_manual_still_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = _what_a_reader_brings() if page == "model-files.md" else {}
    with plt.rc_context({"backend": "agg"}):
        exec(compile(RELEASED[SECOND]["examples"][page], page, "exec"), namespace)
    plt.close("all")
    assert namespace.keys() > {"__builtins__"}


def _what_a_reader_brings():
    import opinf
    import pysindy

    x, rates = np.random.default_rng(0).standard_normal((2, 2, 30))
    scipy.io.savemat("wake.mat", {"L": -np.eye(3), "Q": np.arange(27.0).reshape(3, 3, 3)})
    return {
        "learned": opinf.models.ContinuousModel("AH").fit(x, rates),
        "sindy": pysindy.SINDy().fit(x.T, t=0.1, x_dot=-x.T),
    }


@pytest.mark.parametrize("name", record.REGIONS)
def test_a_saved_region_opens_whole_and_verifies(name):
    region = qb.load_region(FIRST / f"{name}.npz")
    assert region.proved == (name != "unproved") and region.verify()
    with np.load(FIRST / f"{name}.npz") as stored:
        for key, value in stored.items():
            if key.startswith("certificate_"):
                found = getattr(region.certificate, key.removeprefix("certificate_"))
            elif key.startswith("H_"):
                found = getattr(region.system.H, key.removeprefix("H_"))
            elif key in "AHEBNc":
                found = getattr(region.system, key)
            else:
                found = 1 if key == "format_version" else getattr(region, key)
            assert_array_equal([] if found is None else found, value, key)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize("name", ["system", "sparse_system"])
def test_a_saved_system_opens_whole(name, suffix):
    loaded, system = qb.load(FIRST / f"{name}.{suffix}"), record.full_system(name != "system")
    assert type(loaded.H) is type(system.H)
    for letter in "AHEBNc":
        assert_array_equal(*(oracles.dense(getattr(s, letter)) for s in (loaded, system)))


@pytest.mark.parametrize("name", record.CLAIMS)
def test_a_saved_claim_verifies_and_is_written_again_as_it_was(name, tmp_path):
    claim = qb.load_region(SECOND / f"{name}.npz")
    assert claim.proved and claim.verify()
    claim.save(tmp_path / "again.npz")
    with np.load(SECOND / f"{name}.npz") as before, np.load(tmp_path / "again.npz") as now:
        assert set(before) == set(now)
        for key, value in before.items():
            assert_array_equal(now[key], value, key)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize("name", record.SYSTEMS)
def test_a_saved_cubic_system_or_map_opens_whole(name, suffix):
    loaded, system = qb.load(SECOND / f"{name}.{suffix}"), record.SYSTEMS[name]()
    for letter in (*"AHEBNcG", "dt"):
        assert_array_equal(getattr(loaded, letter), getattr(system, letter))
