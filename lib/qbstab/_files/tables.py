"""The arrays of a question from files: starts, states, an input and outputs.

They go through the readers of a model's matrices, and the model's sizes tell their layout.
"""

import os
import re
import sys
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import ModelError
from .._model.system import QBSystem
from .entry import Entries, Entry, listing, reading
from .report import Report
from .sources import listed

_TIME = re.compile(r"(t|times?)(\W.*)?", re.IGNORECASE)
_COMPANIONS = {"u": "t", "outputs": "offset"}  # arrays that may stand beside these
_LAYOUTS = {
    "x0": "a state in each column, with {n} rows",
    "states": "a state in each column, with {n} rows",
    "spread": "one half-width, or {n}",
    "u": "a value for each of {m} inputs, or rows with a time and those values, from time 0",
    "outputs": "a row for each output, with {n} columns and perhaps one more for an offset",
}


def read_run(
    system: QBSystem, decimal: str | None = None, report: Report | None = None, **given: Any
) -> dict[str, Any]:
    """The arguments for `assess`, where each path for x0, states, spread, u or outputs is read.

    What was read goes into `report`, or without one to standard error.
    """
    told = report or Report()
    for name, path in given.items():
        if name in _LAYOUTS and isinstance(path, str | os.PathLike):
            with reading(path) as file, ExitStack() as stack:
                entries = listed(file, decimal, stack)[1]
                given[name] = _argument(name, entries, system, told)
    if told.lines and not report:
        print(*told.lines, sep="\n", file=sys.stderr)
    return given


def _argument(name: str, entries: Entries, system: QBSystem, report: Report) -> Any:
    """From the file's only array, or the one of that name."""
    found = [key for key in (name, "C" * (name == "outputs")) if key in entries] or list(entries)
    if len(found) != 1:
        remedy = f"Save the array for {{}} alone, or as {name}."
        raise ModelError(f"It holds {listing(entries)}.", remedy, name)
    key, whole = found[0], entries[found[0]]
    beside = entries.get(_COMPANIONS.get(name, "")) if len(entries) > 1 else None

    def argument(entry: Entry) -> Any:
        """Or None, if the shape allows none."""
        if name == "u":
            return _input(entry.numbers(key), entry, beside, system.m)
        if name == "outputs":
            return _outputs(entry.numbers(key), beside, system.n)
        return _states(entry.numbers(key), system.n, name == "spread")

    entry = whole.fitting(lambda entry: argument(entry) is not None)
    layout = _LAYOUTS[name].format(n=system.n, m=system.m)
    if (value := argument(entry)) is None:
        raise ModelError(f"{key} has shape {whole.shape}.", f"For {{}}, store {layout}.", name)
    report.read(name, layout, {key: entry})
    if any(entry is x.headless for x in (whole, *whole.marks)):
        report.doubt(f"The first row of {key} was taken for column numbers.", "Check its size.")
    elif name in ("x0", "states") and entry.header and entry.shape == (system.n,) * 2 != (1, 1):
        report.doubt(f"{key} is square, and was read with a state in each column.", "Check it.")
    return value


def _states(array: Array, n: int, is_spread: bool) -> Array | None:
    if np.squeeze(array).ndim < 2 and array.size in (n, 1 if is_spread else n):
        return array.ravel()
    array = np.atleast_2d(array.T if n == 1 and array.shape[1:] == (1,) else array)
    return array if array.ndim == 2 and len(array) == n and not is_spread else None


def _input(array: Array, entry: Entry, times: Entry | None, m: int) -> Any:
    """A constant, or the times and the samples."""
    if array.size == m and np.squeeze(array).ndim < 2:
        return array.ravel()
    if times and times.size * m == array.size:
        return times.numbers("t").ravel(), np.atleast_2d(array if len(array) == m else array.T)
    if (
        any(map(_TIME.fullmatch, entry.header[1:]))
        or "row labels" in entry.note
        and not entry.header
    ):
        raise ModelError("Its first column is not the time.", "Move the time there for {}.", "u")
    is_table = m and array.ndim == 2 and array.shape[1] == m + 1 and array[0, 0] == 0
    return (array[:, 0], array[:, 1:].T) if is_table else None


def _outputs(array: Array, offset: Entry | None, n: int) -> Any:
    """C, or C and the offsets."""
    C = np.atleast_2d(array.T if array.shape == (n, 1) else array)
    if C.ndim == 2 and C.shape[1] == n:
        return (C, offset.numbers("offset").ravel()) if offset else C
    return (C[:, :n], C[:, n]) if C.shape[1:] == (n + 1,) and not offset else None
