"""Saved systems come back bit for bit, and a failed write changes nothing."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from model_files import assert_same, cubic, example, refusal, terms, write_npz, write_v5, write_v73
from qbstab import ModelError, QBSystem
from qbstab._files import load, load_with_report, save_system
from qbstab._files.archive import write_atomically
from qbstab._files.stored import Stored, system_arrays

S = example()


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array, lambda H: sp.csr_array(H.shape)])
@pytest.mark.parametrize(("n", "m"), [(1, 0), (1, 1), (1, 2), (2, 1), (3, 0), (3, 2), (3, 3)])
@pytest.mark.parametrize("newer", [False, True])
def test_round_trip(tmp_path, suffix, layout, n, m, newer):
    arrays = terms(example(n, m)) | ({"G": cubic(n), "dt": 0.1} if newer else {})
    system = QBSystem(**arrays | {"H": layout(arrays["H"]), "c": np.r_[-0.0, [5e-324] * (n - 1)]})
    path = tmp_path / f"modèle réduit{suffix}"
    save_system(system, path)
    before, after = (
        {
            key: (np.shape(value), np.asarray(value, float).tobytes())
            for key, value in system_arrays(s).items()
        }
        for s in (system, load(path))
    )
    assert before == after


@pytest.mark.parametrize(("suffix", "read"), [(".npz", np.load), (".mat", scipy.io.loadmat)])
@pytest.mark.parametrize("newer", [{}, {"G": cubic()}, {"dt": 0.5}])
def test_only_G_and_dt_need_version_2(tmp_path, suffix, read, newer):
    """The first release reads version 1 alone, and would pass over both."""
    save_system(QBSystem(**terms(S), **newer), tmp_path / f"rom{suffix}")
    stored = {k: v for k, v in read(tmp_path / f"rom{suffix}").items() if k[0] != "_"}
    assert stored.keys() == {*"AHEBNc", "format_version", *newer}
    assert stored["format_version"] == 1 + len(newer)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_saved_map_stays_one(tmp_path, suffix):
    save_system(system := QBSystem(**terms(S), dt=0.5), path := tmp_path / f"rom{suffix}")
    assert_same(load(path, {"A": "A"}), system)
    assert "map" in refusal(path, dt=0) and "map" in refusal(path, names={"A": "A"}, dt=0)


@pytest.mark.parametrize("write", [write_npz, write_v5])
def test_version_1_has_no_place_for_a_cubic_term(tmp_path, write):
    path = write(tmp_path, {"format_version": 1, **terms(example(3, 1)), "G": cubic()})
    assert "G (3 × 27) looks like a term of degree 3" in refusal(path)


def test_the_stored_layouts_are_as_documented(tmp_path):
    arrays = {"format_version": 1, **terms(example(3, 3))}
    assert_same(load(write_npz(tmp_path, arrays)), example(3, 3))
    save_system(example(3, 3), tmp_path / "rom.mat")
    stored = scipy.io.loadmat(tmp_path / "rom.mat")
    assert np.array_equal(stored["N"][:, :, 1], arrays["N"][1])


@pytest.mark.parametrize("m", [0, 1, 3])
def test_a_saved_system_survives_being_saved_again_by_matlab(tmp_path, m):
    save_system(system := QBSystem(**terms(example(3, m)), G=cubic(), dt=2), tmp_path / "rom.mat")
    stored = {k: v for k, v in scipy.io.loadmat(tmp_path / "rom.mat").items() if k[0] != "_"}
    assert_same(load(write_v73(tmp_path, stored)), system)


@pytest.mark.parametrize("write", [write_npz, write_v5])
def test_a_later_version_is_refused_by_name(tmp_path, write):
    assert "has format_version 4" in refusal(write(tmp_path, {"format_version": 4, "tensor": S.H}))


def test_another_program_may_use_the_name_format_version(tmp_path):
    path = write_npz(tmp_path, {"format_version": 1, **terms(S, "AH")})
    assert "lacks B, E, N, c" in refusal(path)
    assert_same(load(path, {"A": "A"}), QBSystem(S.A, S.H))


def test_a_saved_region_gives_its_system(tmp_path):
    system = QBSystem(**terms(S) | {"H": sp.csr_array(S.H)})
    extra = {"center": S.c, "P": S.E, "rho": 1.0, "T": S.A, "C": S.H, "method": "sos"}
    path = write_npz(tmp_path, {"format_version": 1, **system_arrays(system), **extra})
    loaded, report = load_with_report(path)
    assert_same(loaded, system)
    assert "Warning" not in "".join(report)


def test_sparse_indices_are_checked():
    arrays = system_arrays(QBSystem(S.A, sp.csr_array(S.H)))
    with pytest.raises(ModelError, match="sparse H is damaged"):
        Stored.of(arrays | {"H_indices": arrays["H_indices"] + 1}).system()


@pytest.mark.parametrize(
    ("raised", "seen"),
    [(OSError(28, "No space left"), ModelError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path, raised, seen):
    def fail(stream):
        stream.write(b"half")
        raise raised

    (tmp_path / "rom.npz").write_bytes(b"old")
    with pytest.raises(seen):
        write_atomically(tmp_path / "rom.npz", fail)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_replacing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "rom.npz", tmp_path / "latest.npz"
    target.touch(0o600)
    link.symlink_to(target)
    save_system(S, link)
    assert target.stat().st_mode & 0o777 == 0o600
    assert_same(load(target), S)


@pytest.mark.parametrize(
    ("system", "name", "words"),
    [(S, "rom.h5", "end in .npz or .mat"), (S, "no/rom.npz", "folder"), (S.A, "a.npz", "QBSystem")],
)
def test_bad_arguments(tmp_path, system, name, words):
    with pytest.raises(ModelError, match=words):
        save_system(system, tmp_path / name)
    assert not list(tmp_path.iterdir())
