"""What the readers share: an array that is listed before it is read, limits, and wording."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._base.arrays import real_array
from .._base.errors import ModelError, Option
from .._base.limits import CUBIC_STATES, DENSE_STATES, SPARSE_STATES
from .._base.printable import printable_line

PathLike: TypeAlias = str | os.PathLike[str]
Entries: TypeAlias = Mapping[str, "Entry"]
Listing: TypeAlias = Iterator[tuple[str, "Entry"]]

MAX_ARRAY_BYTES = 2**28
MAX_TOTAL_BYTES = 2**30
MAX_ENTRIES = 10_000
AGAIN = "Save or copy it again."


@dataclass(frozen=True)
class Entry:
    """One item of a file. If it is no numeric array, `read` is None and `problem` says why."""

    shape: tuple[int, ...] = ()
    read: Callable[[], Any] | None = None
    nbytes: int = 0
    sparse: bool = False
    problem: str = ""
    note: str = ""  # how it was parsed, if that is worth telling
    parts: tuple[str, ...] = ()  # the entries that this one stacks
    numpy: bool = False  # NumPy wrote it, whose users put a tensor's output axis first
    doubt: str = ""  # another way to parse it
    header: tuple[str, ...] = ()  # the names of a table's columns
    headless: "Entry | None" = None  # the table without a first row that may number the columns
    marks: "Entries" = field(default_factory=dict)  # the table by decimal mark, if both parse

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        shape = " × ".join(map(str, self.shape)) or "a number"
        return self.problem or shape + ", sparse" * self.sparse

    def fitting(self, fits: Callable[["Entry"], object]) -> "Entry":
        """The table as it stands, unless only another way to parse it has a shape that `fits`."""
        point, comma = [x.fitting(fits) for x in self.marks.values()] or (self.headless, self)
        return point if point and fits(point) and not (comma.read and fits(comma)) else self

    def unreadable(self, name: str, remedy: str, *options: Option) -> ModelError:
        """Why it has no value. If only the decimal mark is in doubt, that is the remedy."""
        if self.marks:
            remedy, options = "Pass {} or {}.", tuple(Option("decimal", x) for x in self.marks)
        return ModelError(f"{name} cannot be read ({self}).", remedy, *options)

    def value(self, name: str) -> Any:
        """The array, unless it is beyond the limit."""
        if self.read is None:
            raise self.unreadable(name, "Store it as an array of numbers.")
        if max(self.nbytes, 0 if self.sparse else 8 * self.size) > MAX_ARRAY_BYTES:
            limit = f"the limit of {MAX_ARRAY_BYTES >> 20} MiB for one array"
            raise ModelError(f"{name} ({self}) is beyond {limit}.", "Reduce the model first.")
        try:
            value = self.read()
            if sp.issparse(value) and value.format != "coo":
                value.check_format(full_check=True)  # SciPy trusts indices from here on
        except ModelError:
            raise
        except ValueError as error:
            raise ModelError(f"{name} is truncated or damaged ({error}).", AGAIN) from None
        return value

    def numbers(self, name: str, dense: bool = True) -> Any:
        """The array as doubles, which are exactly the stored numbers."""
        value = self.value(name)
        stored = value.data if sp.issparse(value) else np.asarray(value)
        doubles = real_array(name, stored)
        wide = stored.dtype.kind in "iu" and stored.itemsize == 8  # NumPy would compare as floats
        if ((stored.astype(object) if wide else stored) != doubles).any():
            raise ModelError(f"{name} has entries that no double holds.", "Round it to float64.")
        if not sp.issparse(value):
            return doubles
        merged = sp.coo_array((doubles, value.tocoo().coords), value.shape)
        merged.sum_duplicates()
        if merged.nnz != value.nnz:
            raise ModelError(f"{name} stores several entries at one index.", "Add them up first.")
        return merged.toarray() if dense else sp.csr_array(merged)


def check_size(n: int, m: int, sparse: bool, cubic: bool = False) -> None:
    """Refuse a system of n states and m inputs that is beyond the limits."""
    most = CUBIC_STATES if cubic else SPARSE_STATES if sparse else DENSE_STATES
    if n > most or 8 * m * n * n > MAX_ARRAY_BYTES:
        raise ModelError(
            f"The model has {m} inputs and {n} states. The limit is {DENSE_STATES} states with a "
            f"dense H, {SPARSE_STATES} with a sparse H and {CUBIC_STATES} with a cubic term, and "
            f"{MAX_ARRAY_BYTES // 8:,} for inputs × states².",
            "Reduce the model first.",
        )


def listing(entries: Entries, most: int = 12) -> str:
    """The names with their shapes, cut off after `most`."""
    items = [f"{name} ({entry})" for name, entry in entries.items()] or ["nothing"]
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def naming(term: str, name: str | None) -> Option:
    """One item of `load`'s argument `names`."""
    return Option("names", {term: name})


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        given = repr(path) if isinstance(path, str) else f"of type {type(path).__name__}"
        raise ModelError(f"path is {given}.", "Pass the name of a file.")
    return Path(os.path.expanduser(path))


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Make whatever goes wrong while `path` is read a ModelError that names it."""
    path = as_path(path)
    try:
        if not path.exists():
            raise ModelError("There is no such file.", "Check the path.")
        if not path.is_dir() and not path.stat().st_size:
            raise ModelError("The file is empty.", AGAIN)
        with np.errstate(all="ignore"):
            yield path
    except ModelError as error:
        cause = f"{path}: {printable_line(error.cause)}"
        raise ModelError(cause, error.remedy, *error.options) from None
    except (PermissionError, IsADirectoryError) as error:
        raise ModelError(f"{path}: {error.strerror}.", "Pass a file that you may read.") from None
    except Exception as error:  # the libraries for the formats raise a dozen types on damage
        kind = f"{type(error).__name__}: {printable_line(str(error))}"
        cause = f"{path}: The file is truncated, damaged or of another format ({kind})."
        raise ModelError(cause, AGAIN) from None
