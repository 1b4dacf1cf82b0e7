"""List the arrays of a MATLAB file, or of a plain HDF5 file such as v7.3 is built on.

Names are MATLAB's: rom.A, N{2}, runs(3).H. So are its shapes, and v5 and v7.3 list the same.
"""

import io
import math
import re
import struct
import warnings
import zlib
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.errors import ModelError
from .entry import MAX_ARRAY_BYTES, MAX_TOTAL_BYTES, Entry, Listing

_NUMERIC = re.compile(r"double|single|logical|sparse|u?int\d+|canonical empty")
_MATRIX, _COMPRESSED = 14, 15  # types of element
_ELEMENTS = {*range(1, 8), 9, 12, 13, 16, 17, 18}  # those of numbers and of text
_SPARSE, _COMPLEX = 5, 0x800  # in an array's flags, whose low byte is its class
_MAX_MEMBERS = 1000  # of one cell or struct array
_MAX_DEPTH = 16  # an HDF5 group may hold itself
_TEXT = Entry(problem="text")
_OBJECT = Entry(problem="a MATLAB object")
_EMPTY = Entry((0, 0), lambda: np.zeros((0, 0)))
_TOO_LARGE = Entry(problem="a struct or cell beyond the size limits")


def v5_entries(stream: BinaryIO) -> Listing:
    """Arrays stay on disk. SciPy reads a struct or cell only whole, so its size is checked.

    SciPy's own listing gives no sizes, fails on objects, and does not notice a file cut short.
    """
    from scipy.io import whosmat

    end, position, budget = stream.seek(0, io.SEEK_END), stream.seek(0) + 128, MAX_TOTAL_BYTES
    tag = _tag(header := stream.read(128))
    while (start := stream.seek(position)) < end:
        element, length = tag.unpack_from(head := stream.read(4096))
        if (position := start + 8 + length) > end:
            raise EOFError("it ends inside a variable")
        head = zlib.decompressobj().decompress(head[8:], 1024) if element == _COMPRESSED else head
        nbytes = tag.unpack_from(head)[1]
        head = head[: 8 + nbytes]
        try:
            name, shape, kind = whosmat(io.BytesIO(header + head), chars_as_strings=False)[0]
        except TypeError:  # a string, table or other object has no shape; its name comes first
            yield re.findall(rb"[A-Za-z]\w*", head[24:])[0].decode(), _OBJECT
            continue
        read = partial(_read_variable, stream, header, start, position, name)
        if name == "__function_workspace__":
            continue
        if _NUMERIC.fullmatch(kind):
            yield name, Entry(shape, read, nbytes, kind == "sparse")
        elif kind not in ("struct", "cell"):
            yield name, _TEXT if kind == "char" else _OBJECT
        elif nbytes > min(budget, MAX_ARRAY_BYTES) or math.prod(shape) > _MAX_MEMBERS:
            yield name, _TOO_LARGE
        else:
            budget -= nbytes
            yield from _v5_members(name, read())


def _read_variable(stream: BinaryIO, header: bytes, start: int, stop: int, name: str) -> Any:
    from scipy.io import loadmat

    stream.seek(start)
    data, tag = stream.read(stop - start), _tag(header)
    if tag.unpack_from(data)[0] == _COMPRESSED:
        data = zlib.decompressobj().decompress(data[8:], 8 + MAX_ARRAY_BYTES)
    _check_elements(data, tag)
    with warnings.catch_warnings(action="ignore"):
        return loadmat(io.BytesIO(header + data), spmatrix=False)[name]


def _tag(header: bytes) -> struct.Struct:
    return struct.Struct("<II" if header[126:] == b"IM" else ">II")


def _check_elements(data: bytes, tag: struct.Struct) -> None:
    """SciPy trusts the types and sizes in a variable, and a wrong one ends the interpreter."""
    position = owed = 0  # how many elements the current array still needs
    while position + 8 <= len(data):
        element, length = tag.unpack_from(data, position)
        if element >> 16:  # a small element lies within its tag
            element, length = element & 0xFFFF, 0
        position += 8
        if element == _MATRIX and not owed and length:
            flags = tag.unpack_from(data, position + 8)[0]
            kind, position = flags & 0xFF, position + 16
            owed = (5 if kind == _SPARSE else 3) + bool(flags & _COMPLEX) if 4 <= kind < 16 else 0
            axes = tag.unpack_from(data, position)[1] // 4 if kind < 4 else 0  # a cell or struct
            if math.prod(struct.unpack_from(f"{tag.format[0]}{axes}I", data, position + 8)) > max(
                len(data), _MAX_MEMBERS
            ):
                raise ValueError("a cell or struct has fewer members than it announces")
        elif element in _ELEMENTS and position + length <= len(data):
            position, owed = position + length + -length % 8, max(owed - 1, 0)
        elif element != _MATRIX or owed:
            raise ValueError("an element has a wrong type or length")


def _v5_members(name: str, value: Any) -> Listing:
    if value is None:  # what SciPy makes of a struct without fields
        yield name, _EMPTY
    elif sp.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc"):
        yield name, Entry(value.shape, lambda: value, sparse=sp.issparse(value))
    elif type(value) is not np.ndarray:
        yield name, _OBJECT
    elif value.dtype.kind in "SU":
        yield name, _TEXT
    elif value.size > _MAX_MEMBERS:
        yield name, _TOO_LARGE
    else:
        for i, item in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _v5_members(name if item is None else f"{name}{{{i}}}", item)
            for field in value.dtype.names or ():
                element = name if value.size == 1 else f"{name}({i})"
                yield from _v5_members(f"{element}.{field}", item[field])


def v73_entries(file: Any) -> Listing:
    """From an open `h5py.File`. Nothing is read but shapes."""
    for name in file:
        if not name.startswith("#"):  # MATLAB's store for the contents of cells and objects
            yield from _v73_members(name, _member(file, name), 0)


def _v73_members(name: str, node: Any, depth: int) -> Listing:
    kind = _attribute(node, "MATLAB_class")
    if kind not in ("struct", "cell") and not _NUMERIC.fullmatch(kind):
        yield name, _TEXT if kind == "char" else _OBJECT
    elif depth > _MAX_DEPTH:
        yield name, _TOO_LARGE
    elif node.attrs.get("MATLAB_empty"):
        yield name, _EMPTY
    elif "MATLAB_sparse" in node.attrs:
        node, rows = {key: _member(node, key) for key in node}, int(node.attrs["MATLAB_sparse"])
        shape = (rows, node["jc"].size - 1)
        nbytes = sum(part.nbytes for part in node.values())
        yield name, Entry(shape, partial(_v73_sparse, node, shape), nbytes, sparse=True)
    elif kind == "cell":
        yield from _v73_references(name, "{%d}", node, depth)
    elif kind == "struct":
        for field in node:
            if "MATLAB_class" not in (child := _member(node, field)).attrs:  # a struct array
                yield from _v73_references(name, f"(%d).{field}", child, depth)
            else:
                yield from _v73_members(f"{name}.{field}", child, depth + 1)
    else:  # HDF5 stores rows where MATLAB stores columns, so every axis is reversed
        yield name, Entry(node.shape[::-1], lambda: _v73_numbers(node).T, node.nbytes)


def _v73_references(name: str, index: str, node: Any, depth: int) -> Listing:
    if node.size > _MAX_MEMBERS:
        yield name, _TOO_LARGE
        return
    for i, reference in enumerate(node[()].ravel(), 1):
        yield from _v73_members(name + index % i, _member(node.file, reference), depth + 1)


def _v73_numbers(node: Any) -> Array:
    array = node[()]
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _v73_sparse(node: Any, shape: tuple[int, int]) -> sp.csc_array:
    if "data" not in node:  # all zero
        return sp.csc_array(shape)
    rows, starts = (node[key][()].astype(np.int64).ravel() for key in ("ir", "jc"))
    return sp.csc_array((_v73_numbers(node["data"]).ravel(), rows, starts), shape=shape)


def _member(group: Any, key: Any) -> Any:
    """What a name or a reference leads to in an HDF5 group, provided that this file holds it."""
    linked = isinstance(key, str) and hasattr(group.get(key, getlink=True), "path")
    node = None if linked else group[key]
    if linked or getattr(node, "external", None) or getattr(node, "is_virtual", False):
        cause = f"{key} is a link, or is stored in another file."
        raise ModelError(cause, "Copy it into this one.")
    return node


def _attribute(node: Any, key: str) -> str:
    """A text attribute of an HDF5 node, or "" without one."""
    value = node.attrs.get(key, "")
    return value.decode() if isinstance(value, bytes) else str(value)


def hdf5_entries(node: Any, prefix: str = "") -> Listing:
    """The datasets and attributes with their axes as h5py shows them. Text is in the note."""
    for key in node.attrs:
        entry = _dataset(np.asarray(node.attrs[key]))
        yield prefix + key, entry if entry.read else replace(entry, note=_attribute(node, key))
    for key in node if hasattr(node, "keys") else ():
        child = _member(node, key)
        if not hasattr(child, "keys"):
            yield prefix + key, _dataset(child)
        elif "indptr" in child or "row" in child or prefix.count(".") > _MAX_DEPTH:
            yield prefix + key, Entry(problem="a group")  # such as the parts of a sparse term
            continue
        yield from hdf5_entries(child, f"{prefix}{key}.")


def _dataset(node: Any) -> Entry:
    if node.dtype.kind not in "biufc":
        return _TEXT if node.dtype.kind in "OSU" else Entry(problem="not numbers")
    return _EMPTY if node.shape is None else Entry(node.shape, lambda: node[()], node.nbytes)
