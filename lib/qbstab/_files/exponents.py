"""A model that is stored as a matrix of coefficients beside a table of exponents."""

import re
from itertools import product

import numpy as np

from .._base.errors import ModelError
from .._model.monomials import from_monomials
from .._model.system import QBSystem
from .entry import Entries, Entry, listing, naming
from .layouts import AS_IN_NUMPY, unknown_output_axis
from .names import MONOMIALS, TERMS, Item, Names
from .report import Note, Report

PARTS = {
    "exponents": re.compile(r"exponents?|exps|powers|monomials", re.IGNORECASE),
    "coefficients": re.compile(r"coef(f?s?|ficients?)|xi", re.IGNORECASE),
}


def candidates(part: str, entries: Entries, names: Names, model: str | None) -> list[str]:
    """The entries that are named as the exponents, or as the coefficients."""
    if part in names or names.keys() & TERMS.keys():
        name = names.get(part) or ""
        return [x for x in (f"{model}.{name}", name) if x in entries][:1]
    items = (x for x in map(Item, entries, entries.values()) if model in (None, x.struct))
    tables = (x for x in items if x.entry.size > 1 or x.entry.problem not in ("", "text"))
    return [x.name for x in tables if PARTS[part].search(x.leaf)]


def read_monomials(
    entries: Entries, names: Names, model: str | None, axis: str | None, report: Report
) -> tuple[QBSystem, list[str]]:
    """The system, and the names of its two arrays. `axis` counts the coefficients' equations."""
    used = [_only(part, candidates(part, entries, names, model), entries) for part in PARTS]
    for x in map(Item, entries, entries.values()):
        if x.leaf in TERMS and x.name not in used and x.struct == used[0].rpartition(".")[0]:
            cause = f"The file holds both {used[0]} and {x.name} ({x.entry})."
            remedy = "Store all terms as monomials, or without those name the linear term: {}."
            raise ModelError(cause, remedy, naming("A", "A"))
    exponents, coefficients = entries[used[0]], entries[used[1]]
    exponents = exponents.marks[0] if exponents.marks else exponents  # whole numbers
    for name, entry in zip(used, (exponents, coefficients), strict=True):
        entry.value(name)  # refuses one that cannot be read
    # Numbers are a header only where the shapes leave no other reading.
    pairs = product(*([x for x in (y, y.headless) if x] for y in (exponents, coefficients)))
    exponents, coefficients = next((x for x in pairs if _axes(*x)), (exponents, coefficients))
    axes, (k, variables) = _axes(exponents, coefficients), _matrix(exponents)
    if not axes or (
        k < variables and variables in coefficients.shape and coefficients.size > k * k
    ):
        raise ModelError(
            f"{listing({name: entries[name] for name in used})} do not show the number of states.",
            "Store a row of exponents for each monomial, with the states and then the inputs in "
            "its columns, and a row of coefficients for each equation. Or give them to {}.",
            MONOMIALS,
        )
    C, note = coefficients.numbers(used[1]).reshape(_matrix(coefficients)), None
    if len(axes) == 2 and not np.array_equal(C, C.T):
        if not (axis or coefficients.numpy):
            raise unknown_output_axis(used[1], "row i", "column i")
        axes, note = [axis or "first"], None if axis else AS_IN_NUMPY
    C = C.T if axes[0] == "last" else C
    layout = f"a column for each of {len(C)} states and then {variables - len(C)} inputs"
    report.read("exponents", "a row for each monomial", {used[0]: exponents}, Note(layout))
    per_equation = f"a {'column' if axes[0] == 'last' else 'row'} for each equation"
    report.read("coefficients", per_equation, {used[1]: coefficients}, note)
    if exponents.headless and coefficients.headless:
        report.doubt("Both tables start like column numbers, but were read whole.", "Use .npy.")
    powers = exponents.numbers(used[0]).reshape(k, variables)
    return from_monomials(powers, C, variables - len(C)), used


def _only(part: str, found: list[str], entries: Entries) -> str:
    if len(found) != 1:
        cause = f"The {part} are not known among {listing(entries)}."
        raise ModelError(cause, "Name them with {}.", naming(part, found[0] if found else "NAME"))
    return found[0]


def _matrix(entry: Entry) -> tuple[int, ...]:
    """A flat array is a column."""
    return (*entry.shape, 1, 1)[:2] if len(entry.shape) < 3 else (0, 0)


def _axes(exponents: Entry, coefficients: Entry) -> list[str]:
    """The axes of the coefficients that could count the equations."""
    (k, variables), shape = _matrix(exponents), _matrix(coefficients)
    readings = {"first": shape, "last": shape[::-1]}
    return [axis for axis, (n, width) in readings.items() if width == k and 0 < n <= variables]
