"""Saved regions."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import oracles
import qbstab as qb
import systems
from qbstab.cases import small

NAMES = "center u input_bound P norm rho rho_inner rho_upper ball_radius inner_ball_radius"
REGIONS = {
    "sos": lambda: qb.certify(small.liao3(), Q=np.eye(3), norm=np.diag([1, 2, 3])),
    "paper": lambda: qb.certify(small.amato2(), Q=np.eye(2), method="paper", max_steps=1),
    "sparse": lambda: qb.certify(qb.QBSystem(-np.eye(2), sp.eye_array(2, 4)), P=np.eye(2)),
    "scalar": lambda: qb.certify(qb.QBSystem(1, -1), near=1),
    "global": lambda: qb.certify(small.lorenz(r=0.5)),
    "unproved": lambda: qb.certify(small.amato2(), Q=np.eye(2), prove=False),
    "trap": lambda: qb.trap(systems.with_everything(2, 2, seed=1), 0.05, u=[0.01, 0]),
}


@pytest.fixture
def path(tmp_path):
    REGIONS["sos"]().save(tmp_path / "region.npz")
    return tmp_path / "region.npz"


def rewrite(path, **changes):
    with np.load(path) as archive:
        arrays = dict(archive) | changes
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})


@pytest.mark.parametrize("kind", REGIONS)
def test_a_region_comes_back_bit_for_bit(kind, tmp_path):
    region = REGIONS[kind]()
    region.save(tmp_path / "région 1")
    loaded = qb.load_region(tmp_path / "région 1")
    for name in [*NAMES.split(), "witness", "method", "converged", "proved"]:
        assert_array_equal(getattr(loaded, name), getattr(region, name))
    for name in "AHEBNc":
        assert_array_equal(*(oracles.dense(getattr(r.system, name)) for r in (loaded, region)))
    assert str(loaded) == str(region) and loaded.verify() == region.verify()


def test_numpy_alone_reads_the_attributes_under_their_own_names(path):
    region = qb.load_region(path)
    with np.load(path, allow_pickle=False) as archive:
        assert archive["format_version"] == 1
        for name in NAMES.split():
            assert_array_equal(archive[name], getattr(region, name))


@pytest.mark.parametrize("changes", [{"rho": 1e3}, {"rho": np.nan}, {"H": np.ones((3, 9))}])
def test_an_altered_file_is_not_proved(path, changes):
    rewrite(path, **changes)
    region = qb.load_region(path)
    assert not region.proved and not region.verify()
    assert "Proved" not in str(region)


def test_a_later_version_is_refused_by_name(path):
    rewrite(path, format_version=4, rho=None)
    with pytest.raises(qb.ModelError, match="region.npz.*version 4"):
        qb.load_region(path)


@pytest.mark.parametrize(
    "changes", [{"P": None}, {"center": np.zeros(2)}, {"rho": "big"}, {"format_version": None}]
)
def test_a_missing_or_misshapen_entry_is_named(path, changes):
    rewrite(path, **changes)
    with pytest.raises(qb.ModelError, match=f"region.npz.*{next(iter(changes))}"):
        qb.load_region(path)


@pytest.mark.parametrize("size", [0, 100, -30])
def test_a_truncated_file_is_named(path, size):
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(qb.ModelError, match="region.npz"):
        qb.load_region(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    before, region = path.read_bytes(), REGIONS["scalar"]()

    def disk_full(stream, **arrays):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", disk_full)
    with pytest.raises((OSError, qb.ModelError), match="No space"):
        region.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
