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
    "exponents": re.compile(r"exponents?|exps|powers|monomials|degrees", re.IGNORECASE),
    "coefficients": re.compile(r"coef(f?s?|ficients?)|xi", re.IGNORECASE),
}


def candidates(part: str, entries: Entries, names: Names, model: str | None) -> list[str]:
    """The entries that are named as the exponents, or as the coefficients."""
    if part in names or "A" in names:
        name = names.get(part) or ""
        return [x for x in (f"{model}.{name}", name) if x in entries][:1]
    items = (x for x in map(Item, entries, entries.values()) if model in (None, x.struct))
    return [x.name for x in items if PARTS[part].search(x.leaf) and x.entry.size > 1]


def read_monomials(
    entries: Entries, names: Names, model: str | None, axis: str | None, report: Report
) -> tuple[QBSystem, list[str]]:
    """The system, and the names of its two arrays. `axis` counts the coefficients' equations."""
    used = [_only(part, candidates(part, entries, names, model), entries) for part in PARTS]
    for x in map(Item, entries, entries.values()):
        if x.stem in TERMS and x.name not in used and x.struct == used[0].rpartition(".")[0]:
            _refuse_beside(x, used[0])
    tables = list(product(*([x for x in (entries[k], entries[k].headless) if x] for k in used)))
    # Numbers are a header only where the shapes leave no other reading.
    exponents, coefficients = next((pair for pair in tables if _axes(*pair)), tables[0])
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


def _refuse_beside(x: Item, exponents: str) -> None:
    if x.entry.size > 1 and x.leaf == x.stem:
        raise ModelError(
            f"The file holds both {exponents} and {x.name} ({x.entry}).",
            "Store all terms as monomials. If the model has none, name its linear term: {}.",
            naming("A", "A"),
        )


def _matrix(entry: Entry) -> tuple[int, ...]:
    """A flat array is a column."""
    return (*entry.shape, 1, 1)[:2] if len(entry.shape) < 3 else (0, 0)


def _axes(exponents: Entry, coefficients: Entry) -> list[str]:
    """The axes of the coefficients that could count the equations."""
    (k, variables), shape = _matrix(exponents), _matrix(coefficients)
    readings = {"first": shape, "last": shape[::-1]}
    return [axis for axis, (n, width) in readings.items() if width == k and 0 < n <= variables]
