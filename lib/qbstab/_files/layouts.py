"""Bring arrays from the layouts in which people store them into a system."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import EPS, Array
from .._base.errors import ModelError, Option
from .._model.forms import from_monomials
from .._model.system import QBSystem
from .._model.terms import symmetric, uncompressed
from .entry import Entries, Entry, check_size, listing, naming
from .report import EXPONENTS, Report
from .terms import STEMS, TERMS, Item, Names, degree, fits, squares

Answers = Mapping[str, str | None]  # `load`'s ordering, output_axis and input_axis, where given

TABLES = "exponents", "coefficients"  # of a model that is stored by its monomials
_COEFFICIENTS = re.compile(r"coef|^xi", re.IGNORECASE)
_HEADED = "was read without its first row, which numbers the columns as in another table"
_WAYS = {  # what the two values of each option mean
    "ordering": "Pass {} for the columns x1², x1x2, x2², x1x3, … as in opinf, or {} for x1², x1x2, "
    "x1x3, … as in pysindy and MATLAB's operator-inference. Cubes are ordered likewise.",
    "output_axis": "Pass {} if its first index counts the equations, as i in H(i,j,k) x_j x_k, or "
    "{} if its last does, as in xᵀ H(:,:,i) x.",
    "input_axis": "Pass {} if N(i,:,:) belongs to input i, or {} if N(:,:,i) does.",
}


def parsed_to_fit(entries: Entries, names: Names) -> Entries:
    """Each table in the reading that suits its term, where its text has several."""
    meant, sizes = {}, [1]
    lead = "A" if names.get("A", "A") else "H"  # a header leaves a square matrix one reading
    for name, entry in entries.items():
        stem = Item(name, entry).stem
        letters = [x for x in TERMS if stem in STEMS[x] or names.get(x) == name]
        meant[name] = "A" if name == "A" else "".join(letters)  # unlike A0, it is no constant
        parses = [Item(name, x) for x in (entry, entry.headless, *entry.marks.values()) if x]
        sizes += [x.n for x in parses if lead in letters and fits(lead, x.entry, x.n)]
    suits = partial(_fits_any, max(sizes))
    found = {k: v.fitting(partial(suits, meant[k] or "HGEBc")) for k, v in entries.items()}
    if any(found[name] is entry.headless for name, entry in entries.items()):
        for name, entry in found.items():  # the others have a header too, unless that cannot be
            shorter = entry.headless
            if shorter and (suits(meant[name], shorter) or not suits(meant[name], entry)):
                found[name] = replace(shorter, doubt=_HEADED)
    return found


def _fits_any(n: int, letters: str, entry: Entry) -> bool:
    return any(fits(letter, entry, n) for letter in letters)


def by_rows(entries: Entries, names: Names, report: Report) -> Entries:
    """Of an HDF5 file. MATLAB and Julia reverse every axis there, which a tall H or G shows."""
    meant = {names.get("H"), names.get("G")}
    for x in map(Item, entries, entries.values()):
        shape = x.entry.shape
        is_term = x.name in meant or x.stem in ("H", "Q", "F", "G", "quadratic", "cubic")
        if is_term and len(shape) == 2 and degree(shape, shape[0]):
            break
        if is_term and len(shape) == 2 and degree(shape[::-1], shape[1]):
            report.doubt("The arrays are taken as written by columns.", "A .mat file states it.")
            return {name: _transposed(entry) for name, entry in entries.items()}
    return entries


def _transposed(entry: Entry) -> Entry:
    read = entry.read
    return replace(entry, shape=entry.shape[::-1], read=read and (lambda: np.transpose(read())))


def with_stacks(entries: Entries, names: Names) -> dict[str, Entry]:
    """Add N, of shape (n, n, m), for the matrices N{1} … N{m} or N1 … Nm. So too for H and G."""
    items = list(map(Item, entries, entries.values()))
    taken = {a.family for a in squares(items)}  # A2 and N2 are a second model
    runs: dict[str, dict[int, Item]] = {}
    for x in items:
        match = re.fullmatch(r"(.+?)(?:\{(\d+)\}|_?(\d+))", x.name)
        wanted = x.stem in ("H", "Q", "N", "G") and x.family not in taken
        if match and match[1] not in entries and (wanted or match[1] in names.values()):
            runs.setdefault(match[1], {})[int(match[2] or match[3])] = x
    stacks = {}
    for base, run in runs.items():
        parts, n = [run[i] for i in sorted(run)], max(x.n for x in run.values())
        whole = min(run) <= 1 and max(run) - min(run) + 1 == len(run)
        shapes = {x.entry.shape for x in parts if x.entry.size}
        cubes = shapes == {(n, n, n)} and len(parts) == n and parts[0].stem not in STEMS["H"]
        square = all(fits("A", x.entry, n) or not x.entry.size for x in parts)
        if whole and (cubes or (square and (parts[0].stem != "G" or base in names.values()))):
            shape, members = (n,) * (2 + cubes), tuple(x.name for x in parts)
            read = partial(_stack, parts, shape)
            stacks[base] = Entry((*shape, len(parts)), read, parts=members)
    return {**entries, **stacks}


def _stack(parts: list[Item], shape: tuple[int, ...]) -> Array:
    zero = np.zeros(shape)  # an empty cell is MATLAB's way to say so
    arrays = [x.entry.numbers(x.name).reshape(shape) if x.entry.size else zero for x in parts]
    return np.stack(arrays, axis=-1)


def assemble(
    entries: Entries, terms: Mapping[str, str], n: int, given: Answers, report: Report | None = None
) -> tuple[QBSystem, list[str]]:
    """The system of n states from the entry that each term names, and all the names it read."""
    found = {letter: entries[name] for letter, name in terms.items()}
    inputs = [found[x].size // size for x, size in (("B", n), ("N", n * n)) if x in found]
    check_size(n, max([0, *inputs]), "H" not in found or found["H"].sparse, cubic="G" in found)
    values: dict[str, Any] = {"A": np.zeros((n, n)), "H": sp.csr_array((n, n * n))}
    report = report or Report()
    used = [name for name in entries if entries[name].parts]
    for letter in filter(terms.__contains__, TERMS):
        name, entry = terms[letter], found[letter]
        value = entry.numbers(name, dense=letter not in "HG")
        if letter in "HG":
            layout = _nonlinear(value, n, 2 if letter == "H" else 3, entry.numpy)
        elif letter == "N":
            layout = _bilinear(value, n, is_stack=bool(entry.parts))
        else:
            layout = _Layout({"": value.reshape(n, -1)})
        values[letter], note = layout.settled(name, given, report)
        parts = {part: entries[part] for part in entry.parts or [name]}
        report.read(letter, parts, TERMS[letter][0], note)
        used += parts
    return QBSystem(**values), used


class _Layout(NamedTuple):
    """An array in each way to read it, by the value of `option`. The first may be the `usual`."""

    readings: dict[str, Any]
    option: str = ""
    usual: str = ""

    def settled(self, name: str, given: Answers, report: Report) -> tuple[Any, str]:
        """The user's reading, or the only one, or the usual one; and a note on it."""
        first, *others = self.readings
        word = given.get(self.option) or first
        if word not in self.readings:
            raise ModelError(f"The shape of {name} rules that out.", "Leave out {}.", self.option)
        note = f"{self.option.replace('_', ' ')} {word}".strip()
        if others and not given.get(self.option):
            ways = [Option(self.option, way) for way in self.readings]
            if self.usual:
                note += f" {self.usual}, else pass {report.spell(ways[1])}"
            elif abs(self.readings[first] - self.readings[others[0]]).max():
                raise ModelError(f"{name} has two readings.", _WAYS[self.option], *ways)
        return self.readings[word], note


def _nonlinear(term: Any, n: int, degree: int, numpy: bool) -> _Layout:
    """H or G, in shape (n, n ** degree)."""
    if n == 1 or term.shape == (n, n**degree):
        return _Layout({"": term.reshape((n, n**degree))})
    if term.ndim == 2:
        return _Layout({x: uncompressed(term, degree, x) for x in ("lower", "upper")}, "ordering")
    readings = {"first": term.reshape(n, -1), "last": np.moveaxis(term, -1, 0).reshape(n, -1)}
    if numpy:
        return _Layout(readings, "output_axis", "as in NumPy")
    first, last = (symmetric(reading, n, degree) for reading in readings.values())
    alike = np.allclose(first, last, rtol=2 * degree * EPS, atol=0)
    return _Layout(readings, "output_axis", "since both agree up to rounding" if alike else "")


def _bilinear(N: Array, n: int, is_stack: bool) -> _Layout:
    """N, in shape (m, n, n)."""
    if n == 1 or N.size == n * n:
        return _Layout({"": N.reshape(-1, n, n)})
    last = np.moveaxis(N.reshape(n, n, -1), 2, 0)
    if is_stack:
        return _Layout({"": last})
    if N.ndim == 2:
        first = N.reshape(n, -1, n).swapaxes(0, 1)
        return _Layout({"first": first, "last": last}, "input_axis", "for [N_1 … N_m] on u⊗x")
    readings = {"first": N, "last": np.moveaxis(N, 2, 0)}
    return _Layout({k: v for k, v in readings.items() if v.shape[1:] == (n, n)}, "input_axis")


def monomial_tables(entries: Entries, names: Names, model: str | None) -> list[str]:
    """The names of the exponents and then the coefficients, if the model is stored so."""
    if names.keys() & set(TABLES):
        used = [str(names.get(table, table)) for table in TABLES]
        if not (entries.keys() >= set(used) and names.keys() <= set(TABLES)):
            ways = (naming(table, "NAME") for table in TABLES)
            raise ModelError(f"It holds {listing(entries)}.", "Pass only {} and {}.", *ways)
        return used
    items = [x for x in map(Item, entries, entries.values()) if model in (None, x.struct)]
    tables = [x for x in items if x.entry.size > 1 or x.entry.problem not in ("", "text")]
    powers = [x.name for x in tables if EXPONENTS.search(x.leaf)]
    values = [x.name for x in tables if _COEFFICIENTS.search(x.leaf)]
    return powers + values if powers and values and not (names or squares(items)) else []


def read_monomials(entries: Entries, used: list[str], given: Answers, report: Report) -> QBSystem:
    """The system in the two tables that `monomial_tables` names."""
    if len(used) > 2 or entries.keys() & TERMS.keys() - set(used):
        cause = f"Among {listing(entries)}, no two arrays alone hold the model's monomials."
        raise ModelError(cause, "Keep one of exponents and one of coefficients, and no other term.")
    powers, values = (entries[name] for name in used)
    powers = powers.marks.get("point", powers)  # whole numbers have no decimal comma
    P = powers.numbers(used[0]).reshape(powers.shape[0], -1)
    C = values.numbers(used[1]).reshape(values.shape[0], -1)
    count, variables = P.shape
    readings = {"first": C, "last": C.T}
    readings = {k: v for k, v in readings.items() if v.shape[1] == count and len(v) <= variables}
    transposed = count < variables and variables in C.shape and C.size > count**2  # or P may be
    if not readings or transposed or max(len(powers.shape), len(values.shape)) > 2:
        raise ModelError(
            f"The shapes of {listing({name: entries[name] for name in used})} show no states.",
            "Store a row of exponents for each monomial, with the states and then the inputs in "
            "its columns, and a row of coefficients for each equation. Remove any column numbers.",
        )
    C, note = _Layout(readings, "output_axis").settled(used[1], given, report)
    report.read("exponents", {used[0]: powers}, f"of {len(C)} states and then any inputs")
    report.read("coefficients", {used[1]: values}, note)
    if values.headless:
        report.doubt(f"{used[1]} starts like column numbers, but was read whole.", "Use .npy.")
    return from_monomials(P, C, variables - len(C))
