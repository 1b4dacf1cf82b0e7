"""Blocks that no letter names come back from a file exactly, or the file is refused."""

import numpy as np
import pytest

import qbstab as qb
from qbstab._model.family import member
from qbstab._model.field import digest

TABLE = [[1, 0, 0], [0, 1, 0], [4, 1, 0], [1, 1, 1], [0, 0, 2], [0, 1, 0]]
SYSTEM = qb.from_monomials(TABLE, [[-1, 0, 2, 3, 0, 0], [0, -1, 0, 4, 5, 1e-30]], inputs=1)


def with_a_sparse_remainder():
    ends = (qb.from_monomials([[2] + [0] * 49], np.full((50, 1), a)) for a in (0.1, 0.7))
    return member(qb.Family(*ends), np.array([0.3]))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "system", [SYSTEM, qb.from_monomials([4], [1], dt=2), with_a_sparse_remainder()]
)
def test_round_trip(tmp_path, suffix, system):
    qb.save_system(system, path := tmp_path / f"model{suffix}")
    assert system.others and digest(qb.load(path, quiet=True)) == digest(system)
    assert suffix == ".mat" or np.load(path)["format_version"] == 3


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("other_entries", lambda x: x[::-1]),
        ("other_entries", lambda x: x[[0, 0]]),
        ("other_entries", lambda x: x + [0.5, 0]),
        ("other_entries", lambda x: x + [1e6, 0]),
        ("other_entries", lambda x: x * [1, np.nan]),
        ("other_entries", None),
        ("other_degrees", lambda x: x[:0]),
        ("other_degrees", lambda x: x - 1),
        ("other_degrees", lambda x: x + 1e9),
        ("other_degrees", None),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, name, change):
    qb.save_system(SYSTEM, path := tmp_path / "model.npz")
    arrays = dict(np.load(path))
    old = arrays.pop(name)
    np.savez(path, **arrays | ({name: change(old)} if change else {}))
    with pytest.raises(qb.ModelError):
        qb.load(path, quiet=True)
