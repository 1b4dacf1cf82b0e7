"""The one reading of the files that qbstab writes. docs/certificates.md describes them.

Every entry is asked for by name, type and shape, and is read only if it has them. Nothing is
rounded, added up or passed over, so the numbers that are checked are the numbers in the file.
"""

import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import partial
from math import prod
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.arrays import Array
from .._base.errors import ModelError
from .._base.limits import CUBIC_STATES, MODEL_BLOCKS, MODEL_ENTRIES, SPARSE_STATES
from .._model.system import QBSystem
from .._model.terms import Term, from_places, require_room, tensor_shape
from .archive import npz_entries, write_atomically
from .entry import AGAIN, MAX_ENTRIES, Entry, PathLike, reading

# For each entry: its shape, in names for sizes and with a ? if it may be missing. Or the words
# that it may be, or `bool`.
Schema: TypeAlias = Mapping[str, str | tuple[str, ...] | type[bool]]

FORMAT_VERSION = 3  # the newest
SPARSE_KEYS = ("H_data", "H_indices", "H_indptr")
OTHER_KEYS = ("other_degrees", "other_entries")
_SINCE_2 = {"G", "dt", "times"}  # entries that an earlier reader does not know
_SINCE_3 = {"verdict", "parameters", "doubts", "spread", *OTHER_KEYS}
_MOST_ENTRIES = 200
_FREE_BYTES = 2**24  # what any file may unpack to
_EXPANSION = 100  # and how many times its own size a larger one may
_ANY_LENGTH = 2**31  # so an axis needs no limit of its own


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ModelError(fault, AGAIN)


class Stored:
    """The entries of a file, and which of them are still unread."""

    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self.entries, self.unread = entries, set(entries)
        self.prefix = ""
        self.version = FORMAT_VERSION
        if "format_version" in entries:
            self.version = check_version(self.array("format_version"))

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Stored":
        arrays = {name: np.asarray(value) for name, value in values.items()}
        return cls({k: Entry(a.shape, partial(np.asarray, a), a.nbytes) for k, a in arrays.items()})

    def under(self, prefix: str) -> "Stored":
        """A view in which each name is read with that prefix. It shares what is `unread`."""
        view = copy(self)
        view.prefix += prefix
        return view

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self.entries

    def shape(self, name: str) -> tuple[int, ...]:
        require(name in self, f"It has no {self.prefix}{name}, so it is no saved region or report.")
        return self.entries[self.prefix + name].shape

    def length(self, name: str, most: int = _ANY_LENGTH, axis: int = 0) -> int:
        """The length of an axis of an entry, which later shapes depend on."""
        if not len(shape := self.shape(name)) > axis or not 0 <= shape[axis] <= most:
            raise ModelError(f"Its {self.prefix}{name} has shape {shape}, and the limit is {most}.")
        return shape[axis]

    def fields(self, schema: Schema, **sizes: int) -> dict[str, Any]:
        """A size that is not given is that of the first entry to have it."""
        sizes |= {"0": 0, "2": 2}
        found: dict[str, Any] = dict.fromkeys(schema)
        for name, kind in schema.items():
            if not isinstance(kind, str):
                found[name] = self.word(name, kind) if isinstance(kind, tuple) else self.flag(name)
            elif name in self or "?" not in kind:
                shape = [
                    sizes.setdefault(size, self.length(name, axis=axis))
                    for axis, size in enumerate(kind.strip("?").split())
                ]
                found[name] = self.array(name, *shape) if shape else self.number(name)
        return found

    def array(self, name: str, *shape: int) -> Array:
        value = self._take(name, shape, "fiu")
        doubles = np.asarray(value, dtype=float)
        exact = value.dtype == float or np.array_equal(doubles.astype(object), value.astype(object))
        require(exact, f"Its {self.prefix}{name} holds numbers that are no doubles.")
        return doubles

    def number(self, name: str) -> float:
        return float(self.array(name))

    def flag(self, name: str) -> bool:
        return bool(self._take(name, (), "b"))

    def word(self, name: str, allowed: tuple[str, ...]) -> str:
        word = str(self._take(name, (), "U"))
        require(word in allowed, f"Its {self.prefix}{name} is none of {', '.join(allowed)}.")
        return word

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(self._take(name, (self.length(name, MAX_ENTRIES),), "U").tolist())

    def system(self) -> QBSystem:
        """What `system_arrays` stored."""
        n = self.length("A", SPARSE_STATES)
        m = self.length("B", 2**25 // max(n, 1) ** 2, axis=1)
        H = self.array("H", n, n * n) if "H" in self else self._sparse_quadratic(n)
        A, E, B = self.array("A", n, n), self.array("E", n, n), self.array("B", n, m)
        N, c, G, dt = self.array("N", m, n, n), self.array("c", n), None, None
        if self.version > 1 and "G" in self:
            G = self.array("G", self.length("G", CUBIC_STATES), n**3)
        if self.version > 1 and "dt" in self:
            dt = self.number("dt")
            require(dt > 0, "Its dt is not positive.")
        others = self.others(n, m) if self.version > 2 and "other_degrees" in self else []
        return QBSystem(A, H, E, B, N, c, G, dt, others=others)

    def others(self, n: int, m: int) -> list[Term]:
        """The blocks that no letter names. `system_arrays` describes their two tables."""
        degrees = self.array("other_degrees", self.length("other_degrees", MODEL_BLOCKS), 2)
        count = self.length("other_entries", MODEL_ENTRIES)
        places, values = self.array("other_entries", count, 2).T
        if not all(((x >= 0) & (x < 2**53) & (x % 1 == 0)).all() for x in (degrees, places)):
            raise ModelError("An index of its other terms is not a whole number.", AGAIN)
        kinds = [(int(d), int(k)) for d, k in degrees]
        require_room(n, m, *kinds)
        starts = np.cumsum([0] + [prod(tensor_shape(n, m, kind)) for kind in kinds])
        if (np.diff(np.r_[places, starts[-1]]) <= 0).any():
            raise ModelError("An index of its other terms is out of order or range.", AGAIN)
        owners = np.split(np.arange(count), np.searchsorted(places, starts[1:-1]))
        return [
            from_places(n, m, kind, places[own].astype(np.int64) - start, values[own])
            for kind, start, own in zip(kinds, starts, owners, strict=False)
        ]

    def require_all_read(self) -> None:
        if self.unread:
            raise ModelError(f"It also holds {min(self.unread)!a:.40}, which no proof covers.")

    def _take(self, name: str, shape: tuple[int, ...], kinds: str) -> NDArray[Any]:
        fits, read = self.shape(name) == shape, self.entries[self.prefix + name].read
        if not (fits and read and (value := read()).dtype.kind in kinds):
            raise ModelError(f"Its {self.prefix}{name} has the wrong type or shape.", AGAIN)
        self.unread.discard(self.prefix + name)
        return value

    def _sparse_quadratic(self, n: int) -> sp.csr_array:
        count = self.length("H_data" if "H_data" in self else "H", SPARSE_STATES**3)
        indices = self._take("H_indices", (count,), "iu"), self._take("H_indptr", (n + 1,), "iu")
        columns, starts = (part.astype(np.int64) for part in indices)
        in_range = ((columns >= 0) & (columns < n * n)).all() and 0 <= min(starts) <= count
        if in_range and (starts[0], starts[-1]) == (0, count) and (np.diff(starts) >= 0).all():
            places = np.repeat(np.arange(n), np.diff(starts)) * n * n + columns
            if (np.diff(places) > 0).all():
                return sp.csr_array((self.array("H_data", count), *indices), (n, n * n))
        fault = "The saved sparse H is damaged: an index is repeated, out of order or out of range."
        raise ModelError(fault, AGAIN)


def named(record: object, names: Iterable[str], prefix: str = "") -> dict[str, Any]:
    """The inverse of `Stored.fields`."""
    return prefixed(prefix, {name: getattr(record, name) for name in names})


def prefixed(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `Stored.under`. What is None is left out."""
    return {prefix + name: value for name, value in arrays.items() if value is not None}


def system_arrays(system: QBSystem) -> dict[str, Array]:
    """The terms by name, with G and dt only if present. A sparse H goes by compressed rows.

    Any other blocks are flattened and laid end to end. `other_degrees` has a row for each, with
    its degrees in x and u. `other_entries` has a row for each entry, with its place and its value.
    """
    arrays = named(system, (*"AHEBNcG", "dt"))
    if sp.issparse(arrays["H"]):
        H = arrays.pop("H")
        arrays.update(zip(SPARSE_KEYS, (H.data, H.indices, H.indptr), strict=True))
    rows, start = [], 0
    for term in system.others:
        places, values = term.places()
        rows.append(np.c_[start + places, values])
        start += prod(term.shape)
    if rows:
        degrees = np.array([term.degrees for term in system.others], dtype=float)
        arrays.update(zip(OTHER_KEYS, (degrees, np.vstack(rows)), strict=True))
    return arrays


def version_for(arrays: Mapping[str, Any]) -> int:
    """The oldest version whose reader takes in all the entries, and knows that kind of claim."""
    periodic = "phase" in arrays and (arrays["inputs"] != arrays["inputs"][0, 0]).any()
    G_by_norm = {"G", "rho"} <= arrays.keys() and not {"dt", "quartic_factor"} & arrays.keys()
    if _SINCE_3 & arrays.keys() or periodic or G_by_norm:
        return 3
    then = {k.removeprefix("then_"): arrays[k] for k in arrays if k.startswith("then_")}
    if then:
        return max(2, version_for(then))
    return 2 if _SINCE_2 & arrays.keys() or arrays.get("certificate_kind") == "slabs" else 1


def write_stored(path: PathLike, arrays: Mapping[str, Any]) -> None:
    """Uncompressed, so that `open_stored` never takes it for a file that unpacks without end."""
    version = version_for(arrays)
    write_atomically(path, lambda stream: np.savez(stream, format_version=version, **arrays))


@contextmanager
def open_stored(path: PathLike, most_entries: int = _MOST_ENTRIES) -> Iterator[Stored]:
    """An .npz file, all of which the caller must read."""
    with reading(path) as file, file.open("rb") as stream:
        if stream.read(2) != b"PK":
            raise ModelError("It is no .npz file, so it is no saved region.", "Use `Region.save`.")
        archive = zipfile.ZipFile(stream)
        names = [member.removesuffix(".npy") for member in archive.namelist()]
        require(len(names) <= most_entries, f"It is beyond the limit of {most_entries} arrays.")
        require(len(set(names)) == len(names), "It holds two arrays of the same name.")
        entries = npz_entries(archive, text=True)
        unpacked = sum(abs(entry.nbytes) for entry in entries.values())
        if unpacked > max(_FREE_BYTES, _EXPANSION * file.stat().st_size):
            fault = f"It would unpack to beyond the limit of {_EXPANSION} times its size."
            raise ModelError(fault, "Save it without compression.")
        stored = Stored(entries)
        stored.shape("format_version")  # it must be there
        yield stored
        stored.require_all_read()


def check_version(version: Array) -> int:
    """Refuse a `format_version`, of shape () or (1, 1), that this release does not know."""
    if np.size(version) != 1 or np.asarray(version).item() not in range(1, FORMAT_VERSION + 1):
        raise ModelError(
            f"The file has format_version {' '.join(f'{x:g}' for x in np.ravel(version)[:3])}, "
            f"and this qbstab reads up to format_version {FORMAT_VERSION}.",
            "Upgrade qbstab.",
        )
    return int(np.asarray(version).item())
