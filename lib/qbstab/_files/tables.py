"""The arrays of a question from files: starts, states, an input and outputs.

They go through the readers of a model's matrices, and the model's sizes tell their layout.
"""

import os
import re
from typing import Any

import numpy as np

from .._base.errors import ModelError
from .._model.system import QBSystem
from .entry import Entries, Entry, listing
from .report import Report
from .sources import listed

_TIME = re.compile(r"(t|times?)(\W.*)?", re.IGNORECASE)
_SURELY_TIME = re.compile(r"t\b|(?i:time)")  # T may be a temperature
_COMPANIONS = {"u": "t", "outputs": "offset"}  # arrays that may stand beside these
_AXES = {
    "x0": "a state in each column",
    "states": "a state in each column",
    "u": "a time in each column",
    "outputs": "an output in each row",
}
_LAYOUTS = {
    "x0": "a state in each column, with {n} rows",
    "states": "a state in each column, with {n} rows",
    "spread": "one half-width, or {n}",
    "u": "a value for each of {m} inputs, or rows with a time and those values, from time 0",
    "outputs": "a row for each output, with {n} columns and perhaps one more for an offset",
}


def read_run(system: QBSystem, decimal: str | None, report: Report, **given: Any) -> dict[str, Any]:
    """The arguments for `assess`, where each path for x0, states, spread, u or outputs is read."""
    paths = {k: v for k, v in given.items() if k in _LAYOUTS and isinstance(v, str | os.PathLike)}
    for name, path in paths.items():
        with listed(path, decimal) as (_, entries):
            given[name] = _argument(name, entries, system, report)
        readers = [other for other in paths if paths[other] == path]
        known = {key for x in readers for key in (*_keys(x), _COMPANIONS.get(x))}
        left = {k: v for k, v in entries.items() if k not in known and len(entries) > 1}
        unread = f"Beside {name}, {listing(left)} was not read."
        if left and (name in _COMPANIONS or left.keys() & _LAYOUTS.keys()):  # D, times or a spread
            report.doubt(unread, "Pass it by its own option, or remove it.")
        elif left:
            report.say(unread)
    return given


def _keys(name: str) -> list[str]:
    return ["outputs", "C"] if name == "outputs" else [name]


def _argument(name: str, entries: Entries, system: QBSystem, report: Report) -> Any:
    """From the file's only array, or the one of that name."""
    found = [key for key in _keys(name) if key in entries] or list(entries)
    if len(found) != 1:
        remedy = f"Save the array for {{}} alone, or as {name}."
        raise ModelError(f"It holds {listing(entries)}.", remedy, name)
    key, whole = found[0], entries[found[0]]
    beside = entries.get(_COMPANIONS.get(name, "")) if len(entries) > 1 else None

    def fits(entry: Entry) -> bool:
        return _shaped(name, entry, beside, system) is not None

    entry = whole.fitting(fits)
    layout = _LAYOUTS[name].format(n=system.n, m=system.m)
    if (value := _shaped(name, entry, beside, system)) is None:
        raise ModelError(f"{key} has shape {whole.shape}.", f"For {{}}, store {layout}.", name)
    report.read(name, {key: entry}, layout)
    # Wherever the shapes allow another reading, the verdict must say which was taken.
    if any(entry is x.headless for x in (whole, *whole.marks.values())):
        report.doubt(f"The first row of {key} was taken for column numbers.", "Check its size.")
    elif entry.headless and fits(entry.headless):
        report.doubt(f"The first row of {key} was taken for data.", "If it is a header, remove it.")
    array, header = entry.numbers(key), entry.header
    is_square = array.ndim == 2 and array.shape == array.T.shape and (array != array.T).any()
    if name == "u" and isinstance(value, tuple) and not beside:
        if not _SURELY_TIME.match(header[0]) if header else is_square:
            report.doubt(f"The first column of {key} was taken for the times.", "Head it with t.")
    elif name == "outputs" and isinstance(value, tuple) and not beside:
        if header[-1:] != ("offset",):
            report.doubt(f"The last column of {key} was taken for offsets.", "Head it with offset.")
    elif name == "u" and beside and not isinstance(value, tuple):
        report.doubt("u was read as a constant, without the times t.", "Check its size.")
    elif is_square or (header and name in ("x0", "states") and min(array.shape) > 1):
        report.doubt(f"{key} was read with {_AXES[name]}.", "Check it.")
    return value


def _shaped(name: str, entry: Entry, beside: Entry | None, system: QBSystem) -> Any:
    """The argument as `assess` takes it, or None if the shape allows none."""
    n, m, array = system.n, system.m, entry.numbers(name)
    vector_sizes = {"u": [m], "spread": [1, n], "outputs": []}.get(name, [n])
    has_time = name == "u" and entry.header and _SURELY_TIME.match(entry.header[0])
    if np.squeeze(array).ndim < 2 and array.size in vector_sizes and not has_time:
        return array.ravel()
    if name == "spread" or array.ndim > 2:
        return None
    if name == "outputs":
        C = np.atleast_2d(array.T if array.shape == (n, 1) else array)
        if C.shape[1] == n and "offset" not in entry.header:
            return (C, beside.numbers("offset").ravel()) if beside else C
        return (C[:, :n], C[:, n]) if C.shape[1] == n + 1 and not beside else None
    if name != "u":
        states = np.atleast_2d(array.T if n == 1 and array.shape[1:] == (1,) else array)
        return states if len(states) == n else None
    if beside and beside.size * m == array.size:
        return beside.numbers("t").ravel(), np.atleast_2d(array if len(array) == m else array.T)
    by_rows = "row labels" in entry.note and not entry.header
    if by_rows or any(map(_TIME.fullmatch, entry.header[1:])):
        raise ModelError("Its first column is not the time.", "Move the time there for {}.", "u")
    is_table = m and array.shape[1:] == (m + 1,) and array[0, 0] == 0
    return (array[:, 0], array[:, 1:].T) if is_table else None
