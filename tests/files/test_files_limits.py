"""Small, odd, damaged and oversized files."""

import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

from model_files import (
    WRITERS,
    assert_same,
    example,
    refusal,
    terms,
    write_npz,
    write_text,
    write_v5,
    write_v73,
)
from qbstab import ModelError, QBSystem, load_region
from qbstab._files import load, load_with_report, matlab

binary = pytest.mark.parametrize("write", [write_npz, write_v5, write_v73])
every_format = pytest.mark.parametrize("write", WRITERS)
S = example()
AH = terms(S, "AH")


@every_format
def test_one_state(tmp_path, write):
    path = write(tmp_path, {"A": -1, "H": 2, "B": [3, 4], "N": [5, 6], "c": 7})
    assert_same(load(path), QBSystem(-1, 2, B=[[3, 4]], N=[[[5]], [[6]]], c=7))


@binary
@pytest.mark.parametrize("dtype", [np.int32, np.float32])
@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
def test_other_number_types_and_shapes_of_the_constant(tmp_path, write, dtype, shape):
    arrays = {key: (10 * value).astype(dtype) for key, value in terms(S, "AHc").items()}
    path = write(tmp_path, arrays | {"c": arrays["c"].reshape(shape)})
    assert_same(load(path), QBSystem(**arrays))


@pytest.mark.parametrize("write", [write_npz, write_v5, write_v73, write_text])
@pytest.mark.parametrize(("value", "words"), [(np.nan, "NaN"), (np.inf, "infinite"), (1j, "real")])
def test_numbers_that_are_not_real_name_the_array(tmp_path, write, value, words):
    message = refusal(write(tmp_path, {"A": S.A, "Q": S.H + value}))
    assert message.startswith("Q")
    assert words in message


@every_format
@pytest.mark.parametrize(
    ("letter", "value"),
    [
        ("A", S.A[:2]),
        ("H", S.H.T),
        ("E", np.eye(2)),
        ("B", S.B.T),
        ("N", S.H[:, :4]),
        ("c", [1, 2]),
        ("E", 2.0),
    ],
)
def test_a_wrong_shape_is_not_passed_over(tmp_path, write, letter, value):
    message = refusal(write(tmp_path, AH | {letter: value}))
    assert message.startswith(f"{letter}, taken for")
    namesake = 3 not in np.shape(value)  # else it is likely the term, which must not be dropped
    assert (f"--names {letter}=none" in message) == namesake


def test_B_and_N_must_agree(tmp_path):
    assert "B has 2 columns but N has 1" in refusal(write_npz(tmp_path, terms(S) | {"N": S.A}))


@pytest.mark.parametrize("read", [load, load_region])
def test_missing_empty_and_foreign_files(tmp_path, read):
    path = tmp_path / "rom.npz"
    foreign = "truncated" if read is load else "no saved region"
    files = (
        (None, "no such file"),
        (b"", "is empty"),
        (b"PKhello", "truncated"),
        (b"hello", foreign),
    )
    for content, words in files:
        if content is not None:
            path.write_bytes(content)
        with pytest.raises(ModelError, match=f"rom.npz: .*{words}"):
            read(path)
    with pytest.raises(ModelError, match="Pass the name of a file"):
        read(None)


@pytest.mark.parametrize(
    "write", [write_npz, write_v5, write_v73, lambda *args: write_v5(*args, compress=False)]
)
def test_a_truncated_file_is_refused_even_if_A_and_H_survive(tmp_path, write):
    path = write(tmp_path, AH | {"snapshots": example(8).H, "c": S.c})
    whole = path.read_bytes()
    for length in (3, 100, 130, len(whole) // 2, len(whole) - 5):
        path.write_bytes(whole[:length])
        assert "truncated" in refusal(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(((9, 72), (kind, 72)) for kind in (0, 8, 14, 15, 19, 300)),  # the type of A's numbers
        ((9, 72), (9, 2**31)),
        ((6, 8, 6), (6, 8, 0x806)),  # complex, without an imaginary part
        ((5, 8, 1, 1), (5, 8, 2**15, 2**15)),  # the shape of the struct
    ],
)
def test_damage_that_would_crash_scipy(tmp_path, old, new):
    path = write_v5(tmp_path, {"rom": AH}, compress=False)
    path.write_bytes(path.read_bytes().replace(*(np.uint32(x).tobytes() for x in (old, new)), 1))
    assert re.search("wrong type or length|beyond the size limits", refusal(path))


@pytest.mark.parametrize("read", [load, load_region])
@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_header_cannot_unpack_without_end(tmp_path, read, method):
    with zipfile.ZipFile(tmp_path / "model.npz", "w", method) as archive:
        archive.writestr("A.npy", b"\x93NUMPY\x02\0" + struct.pack("<I", 2**23) + b" " * 2**23)
    tracemalloc.start()
    try:
        with pytest.raises(ModelError):
            read(tmp_path / "model.npz")
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_name_cannot_steer_the_terminal(tmp_path):
    assert "?[2J" in refusal(write_npz(tmp_path, {"\x1b[2J": S.A}))


def test_a_matlab_object_does_not_hide_the_model(tmp_path):
    def text(word):
        return struct.pack("<II", 1, len(word)) + word.ljust(8, b"\0")

    # The header of a string variable: flags of class 17, then three names in place of a shape.
    body = struct.pack("<4I", 6, 8, 17, 0) + text(b"label") + text(b"MCOS") + text(b"string")
    path = write_v5(tmp_path, AH)
    path.write_bytes(path.read_bytes() + struct.pack("<II", 14, len(body)) + body)
    system, report = load_with_report(path)
    assert_same(system, QBSystem(**AH))
    assert "label (a MATLAB object)" in "".join(report)


def declare_npz(folder, shapes):
    with zipfile.ZipFile(folder / "model.npz", "w") as archive:
        for name, shape in shapes.items():
            with archive.open(f"{name}.npy", "w") as stream:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(stream, header)
    return folder / "model.npz"


def declare_v5(folder, shapes):
    path = write_v5(folder, {name: np.ones((7, 11)) for name in shapes}, compress=False)
    data = path.read_bytes()
    for shape in shapes.values():
        data = data.replace(struct.pack("<ii", 7, 11), struct.pack("<ii", *shape), 1)
    path.write_bytes(data)
    return path


def declare_v73(folder, shapes):
    path = write_v73(folder, {})
    with h5py.File(path, "r+") as file:
        for name, shape in shapes.items():
            file.create_dataset(name, shape[::-1], float).attrs["MATLAB_class"] = b"double"
    return path


@pytest.mark.parametrize("declare", [declare_npz, declare_v5, declare_v73])
@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ({"A": (251, 251), "H": (251, 251**2)}, "251 states. The limit is 250"),
        ({"A": (40_000, 40_000), "H": (40_000, 40_000**2)}, "40000 states"),
        ({"A": (3, 3), "H": (3, 9), "B": (3, 10**9)}, "1000000000 inputs"),
    ],
)
def test_a_huge_shape_is_refused_before_memory_is_taken(tmp_path, declare, shapes, words):
    path = declare(tmp_path, shapes)
    tracemalloc.start()
    try:
        assert words in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_load_region_checks_declared_sizes(tmp_path):
    for shape in ((10**6, 10**6), (2**26,)):
        with pytest.raises(ModelError, match="model.npz: .*beyond the limit"):
            load_region(declare_npz(tmp_path, {"P": shape}))


def test_a_sparse_model_has_a_limit_too(tmp_path):
    arrays = {"A": sp.eye_array(1001, format="csc"), "H": sp.csc_array((1001, 1001**2))}
    assert "1000 with a sparse H" in refusal(write_v5(tmp_path, arrays))


def test_huge_arrays_beside_the_model_stay_on_disk(tmp_path):
    path = write_v73(tmp_path, {"rom": AH})
    with h5py.File(path, "r+") as file:
        file["rom"].create_dataset("X", (10**6, 10**6), float).attrs["MATLAB_class"] = b"double"
    assert_same(load(path), QBSystem(**AH))


def test_a_v5_struct_is_measured_before_it_is_inflated(tmp_path, monkeypatch):
    path = write_v5(tmp_path, {"rom": AH | {"X": np.zeros(20_000)}})
    monkeypatch.setattr(matlab, "MAX_ARRAY_BYTES", 100_000)
    assert path.stat().st_size < 1000
    assert "rom (a struct or cell beyond the size limits)" in refusal(path)


@binary
def test_the_file_is_left_as_it_was(tmp_path, write):
    path = write(tmp_path, AH)
    before = path.read_bytes(), path.stat().st_mtime_ns
    load(path)
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before


def test_importing_loads_no_library_for_a_format():
    heavy = "{'h5py', 'opinf', 'pysindy', 'scipy.io'}"
    code = f"import sys, qbstab._files; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
