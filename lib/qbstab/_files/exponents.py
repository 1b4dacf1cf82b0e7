"""A model that is stored as a matrix of coefficients beside a table of exponents."""

import re

import numpy as np

from .._base.errors import ModelError
from .._model.monomials import from_monomials
from .._model.system import QBSystem
from .entry import Entries, Entry, listing, naming
from .layouts import AS_IN_NUMPY, unknown_output_axis
from .names import TERMS, Item, Names
from .report import Report

PARTS = {
    "exponents": re.compile(r"exponents?|exps|powers|monomials", re.IGNORECASE),
    "coefficients": re.compile(r"coef|^xi", re.IGNORECASE),
}


def candidates(part: str, entries: Entries, names: Names, model: str | None) -> list[str]:
    """The entries that are named as the exponents, or as the coefficients."""
    if part in names or names.keys() & TERMS.keys():
        return [name for name in entries if names.get(part) == name.removeprefix(f"{model}.")]
    items = (x for x in map(Item, entries, entries.values()) if model in (None, x.struct))
    tables = (x for x in items if x.entry.size > 1 or x.entry.problem not in ("", "text"))
    return [x.name for x in tables if PARTS[part].search(x.leaf)]


def read_monomials(
    entries: Entries, names: Names, model: str | None, axis: str | None, report: Report
) -> tuple[QBSystem, list[str]]:
    """The system, and the names of its two arrays. `axis` counts the coefficients' equations."""
    used = [name for part in PARTS for name in candidates(part, entries, names, model)]
    if len(used) != 2 or entries.keys() & TERMS.keys() - set(used):
        raise ModelError(
            f"Among {listing(entries)}, no two arrays alone hold the model's monomials.",
            "Name them as in {}, and remove any other term. For a model without them, pass {}.",
            *(naming("coefficients", "NAME"), naming("A", "A")),
        )
    powers, values = (entries[name] for name in used)
    powers = powers.marks[0] if powers.marks else powers  # whole numbers have no decimal comma
    values = values.fitting(lambda entry: _axes(powers, entry) or _axes(powers.headless, entry))
    powers = powers.fitting(lambda entry: _axes(entry, values))
    P, C = (x.numbers(name) for name, x in zip(used, (powers, values), strict=True))
    axes, note = _axes(powers, values), None
    P, C = (array.reshape(len(array), -1) for array in (P, C))
    if not axes or (len(P) < P.shape[1] and P.shape[1] in C.shape and C.size > len(P) ** 2):
        raise ModelError(
            f"The shapes {P.shape} and {C.shape} of {' and '.join(used)} do not show the states.",
            "Store a row of exponents for each monomial, with the states and then the inputs in "
            "its columns, and a row of coefficients for each equation.",
        )
    if len(axes) == 2 and not np.array_equal(C, C.T):
        if not (axis or values.numpy):
            raise unknown_output_axis(used[1], "row i", "column i")
        axes, note = [axis or "first"], None if axis else AS_IN_NUMPY
    C = C.T if axes[0] == "last" else C
    report.read("exponents", f"of {len(C)} states and then any inputs", {used[0]: powers})
    report.read("coefficients", f"whose {axes[0]} axis counts equations", {used[1]: values}, note)
    if powers.headless and values.headless:
        report.doubt("Both tables start like column numbers, but were read whole.", "Use .npy.")
    return from_monomials(P, C, P.shape[1] - len(C)), used


def _axes(powers: Entry | None, values: Entry) -> list[str]:
    """The axes of the coefficients that could count the equations. A flat array is a column."""
    if not powers or max(len(powers.shape), len(values.shape)) > 2:
        return []
    (k, variables), shape = ((*x.shape, 1, 1)[:2] for x in (powers, values))
    readings = {"first": shape, "last": shape[::-1]}
    return [axis for axis, (n, width) in readings.items() if width == k and 0 < n <= variables]
