"""List an HDF5 file: opinf's, or a plain one with an array for each term."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import ModelError
from .entry import Entries, Entry, Listing
from .names import Item, Names, degree

MAX_DEPTH = 16


def member(group: Any, key: Any) -> Any:
    """What a name or a reference leads to in an HDF5 group, provided that this file holds it."""
    linked = isinstance(key, str) and hasattr(group.get(key, getlink=True), "path")
    node = None if linked else group[key]
    if linked or getattr(node, "external", None) or getattr(node, "is_virtual", False):
        cause = f"{key} is a link, or is stored in another file."
        raise ModelError(cause, "Copy it into this one.")
    return node


def attribute(node: Any, key: str) -> str:
    """A text attribute of an HDF5 node, or "" without one."""
    value = node.attrs.get(key, "")
    return value.decode() if isinstance(value, bytes) else str(value)


def hdf5_entries(group: Any, prefix: str = "") -> Listing:
    """The datasets and attributes under dotted names, with their axes as h5py shows them."""
    yield from _attributes(group, prefix)
    for key in group:
        if not hasattr(node := member(group, key), "keys"):
            yield prefix + key, _entry(node)
            yield from _attributes(node, f"{prefix}{key}.")
        elif "indptr" in node or "row" in node or prefix.count(".") > MAX_DEPTH:
            yield prefix + key, Entry(problem="a group")  # such as the parts of a sparse term
        else:
            yield from hdf5_entries(node, f"{prefix}{key}.")


def _attributes(node: Any, prefix: str) -> Listing:
    """The note of a text attribute is its text."""
    for key in node.attrs:
        entry = _entry(np.asarray(node.attrs[key]))
        yield prefix + key, entry if entry.read else replace(entry, note=attribute(node, key))


def _entry(node: Any) -> Entry:
    if node.dtype.kind not in "biufc":
        return Entry(problem="text" if node.dtype.kind in "OSU" else "not numbers")
    if node.shape is None:  # a dataset without a shape
        return Entry((0,), partial(np.zeros, 0))
    return Entry(node.shape, lambda: node[()], node.nbytes)


def written_by_columns(entries: Entries, names: Names) -> bool | None:
    """Whether the axes are reversed, as MATLAB, Julia and Fortran write them; None if unknown.

    A nonlinear term that is stored as a matrix shows it, since that is wider than it is tall.
    """
    for x in map(Item, entries, entries.values()):
        shape, named = x.entry.shape, x.name in (names.get("H"), names.get("G"))
        if (named or x.stem in ("H", "Q", "F", "G", "quadratic", "cubic")) and len(shape) == 2:
            tall = shape[0] > shape[1]
            if degree(shape[::-1] if tall else shape, min(shape)):
                return tall
    return None


def transposed(entry: Entry) -> Entry:
    """With every axis reversed."""
    read = entry.read
    return replace(entry, shape=entry.shape[::-1], read=read and (lambda: np.transpose(read())))
