"""Write model files as other programs do, for the tests of `load`."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from qbstab import ModelError, QBSystem
from qbstab._cli.arguments import spell
from qbstab._files import load


def example(n=3, m=2):
    """A system with every term and no symmetry, so that any mixed-up axis shows."""
    draw = np.random.default_rng([n, m]).standard_normal
    E = np.eye(n) + draw((n, n)) / 10
    return QBSystem(draw((n, n)), draw((n, n * n)), E, draw((n, m)), draw((m, n, n)), draw(n))


def cubic(n=3):
    return np.random.default_rng(n).standard_normal((n, n**3))


def terms(system, letters="AHEBNc"):
    return {letter: getattr(system, letter) for letter in letters}


def assert_same(system, expected):
    """Equal in every number."""
    for letter in (*"AHEBNcG", "dt"):
        one, other = (getattr(s, letter) for s in (system, expected))
        one, other = (x.toarray() if sp.issparse(x) else x for x in (one, other))
        np.testing.assert_array_equal(one, other, strict=True, err_msg=letter)


def refusal(path, **options):
    """The message with which the command refuses, without the path, which holds the test's name."""
    with pytest.raises(ModelError) as caught:
        load(path, **options)
    assert str(caught.value).startswith(f"{path}: ")
    return caught.value.told(as_flag).removeprefix(f"{path}: ")


def as_flag(option):
    return spell(option, "certify")


def cell(*items):
    array = np.empty((1, len(items)), dtype=object)
    for i, item in enumerate(items):
        array[0, i] = item
    return array


def write_npz(folder, arrays):
    np.savez(folder / "model.npz", **arrays)
    return folder / "model.npz"


def write_v5(folder, arrays, compress=True):
    scipy.io.savemat(folder / "v5.mat", arrays, do_compression=compress)
    return folder / "v5.mat"


def write_v73(folder, arrays):
    """Dicts become structs, lists of dicts struct arrays, and object arrays cells."""
    path = folder / "v73.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in arrays.items():
            _put(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path


def write_hdf5(folder, arrays):
    with h5py.File(folder / "plain.h5", "w") as file:
        file.update(arrays)
    return folder / "plain.h5"


def write_text(folder, arrays):
    folder = folder / "text"
    folder.mkdir(exist_ok=True)
    for name, value in arrays.items():
        np.savetxt(folder / f"{name}.txt", np.atleast_1d(value))
    return folder


def write_npy(folder, arrays):
    (folder := folder / "npy").mkdir(exist_ok=True)
    for name, value in arrays.items():
        np.save(folder / f"{name}.npy", value)
    return folder


def write_market(folder, arrays):
    (folder := folder / "market").mkdir(exist_ok=True)
    for name, value in arrays.items():
        matrix = value if sp.issparse(value) else np.atleast_2d(value).astype(float)
        scipy.io.mmwrite(folder / f"{name}.mtx", matrix)
    return folder


def write_octave(folder, arrays):
    """In the layouts of tests/files/octave/, which Octave itself wrote."""
    lines = ["# Created by Octave"]
    for name, value in arrays.items():
        lines += [f"# name: {name}", f"# type: {'sparse ' * sp.issparse(value)}matrix"]
        if sp.issparse(value):
            value = sp.coo_array(sp.csc_array(value))
            lines.append(f"# nnz: {value.nnz}")
            rows = zip(value.row + 1, value.col + 1, value.data, strict=True)
        else:
            rows = value = np.atleast_2d(value).astype(float)
        if value.ndim == 2:
            lines += [f"# rows: {value.shape[0]}", f"# columns: {value.shape[1]}"]
        else:
            lines.append(f"# ndims: {value.ndim}")
            rows = [value.shape, *value.reshape((-1, 1), order="F")]
        lines += [*(" ".join(map(str, row)) for row in rows), "", ""]
    (folder / "octave.txt").write_text("\n".join(lines))
    return folder / "octave.txt"


SPARSE_WRITERS = [write_v5, write_v73, write_octave, write_market]
TENSOR_WRITERS = [write_npz, write_npy, write_v5, write_v73, write_octave]
WRITERS = [*TENSOR_WRITERS, write_market, write_text]


def _put(group, name, value):
    kind = "double"
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            _put(node, field, item)
    elif isinstance(value, list) and isinstance(value[0], dict):
        node, kind = group.create_group(name), "struct"
        for field in value[0]:
            _references(node, field, [item[field] for item in value])
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
    elif sp.issparse(value):
        node, value = group.create_group(name), sp.csc_array(value)
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            node["data"], node["ir"] = value.data, value.indices.astype(np.uint64)
    elif (value := np.atleast_2d(value)).dtype == object:
        node, kind = _references(group, name, value.ravel()), "cell"
    elif not value.size:
        node = group.create_dataset(name, data=np.uint64(value.shape))
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        while value.ndim > 2 and value.shape[-1] == 1:
            value = value[..., 0]
        if value.dtype.kind == "c":
            value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
        node = group.create_dataset(name, data=value.T)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def _references(group, name, items):
    store = group.file["#refs#"]
    references = [[_put(store, str(len(store)), item).ref] for item in items]
    return group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
