"""`load`: hand a file's entries to the reader of its kind, and report what became of each."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from .._base.arrays import choice, number
from .._base.errors import ModelError, Option
from .._base.printable import printable_line
from .._model.system import QBSystem, noted
from . import layouts
from .entry import Entries, PathLike, as_path, naming
from .layouts import TABLES, Answers, assemble, monomial_tables, read_monomials
from .libraries import opinf_models, read_opinf
from .report import Report, time_step
from .saving import read_saved
from .sources import ONE_MATRIX, listed
from .terms import CUBIC, MONOMIALS, TERMS, Item, Names, choose_terms, refuse_terms

CHOICES = {
    "ordering": ("lower", "upper"),
    "output_axis": ("first", "last"),
    "input_axis": ("first", "last"),
    "decimal": ("point", "comma"),
}


def load(
    path: PathLike,
    names: Mapping[str, str | None] | None = None,
    ordering: str | None = None,
    output_axis: str | None = None,
    *,
    input_axis: str | None = None,
    model: str | None = None,
    decimal: str | None = None,
    dt: float | None = None,
    quiet: bool = False,
) -> QBSystem:
    """Read E x' = A x + H (x⊗x) + G (x⊗x⊗x) + Σ u_i N_i x + B u + c from a file or a folder.

    The file is a MATLAB .mat (v5 to v7.3), Octave's text, an .npz, or HDF5, plain or opinf's. A
    folder has a text, .npy or Matrix Market file for each term. With n states and m inputs, A and
    E are (n, n), B is (n, m) and c is (n,). H is (n, n²), (n, n(n+1)/2) or (n, n, n), and G
    likewise. N is (n, n m), (m, n, n), (n, n, m), a cell array, or the arrays N1 … Nm. Any other
    polynomial is stored as `exponents` and `coefficients`, as for `from_monomials`.

    With a time step `dt`, the model is a map, E x⁺ = …. `dt=0` says that it is none. Without
    either, a flag `discrete` in the file decides, and else time is continuous.

    Where a file has two readings, a `ModelError` asks for one of these:

    names: the file's name for a letter, as in {"H": "rom.Q"}; None if there is no such term.
    ordering: the columns of a compressed H or G. "lower" is x1², x1x2, x2², x1x3, … and "upper" is
        x1², x1x2, x1x3, ….
    output_axis: "first" or "last", the axis of H, G or the coefficients that counts the equations.
    input_axis: "first" or "last", the axis of N that counts the inputs; for (n, n m), the place
        of u in the Kronecker product.
    model: the struct or HDF5 group to read, if there are several.
    decimal: "point" or "comma", in text files.

    What was read as what, and what was left, goes to standard error unless `quiet`. The limit
    is 250 states with a dense H, 1000 with a sparse one, and 40 with a cubic term.

    >>> import qbstab as qb
    >>> import scipy.io
    >>> scipy.io.savemat("model.mat", {"A": -1.0, "F2": 0.5})
    >>> qb.load("model.mat", names={"H": "F2"}, quiet=True).H.tolist()
    [[0.5]]
    """
    given = dict(zip(CHOICES, (ordering, output_axis, input_axis, decimal), strict=True))
    system, report = load_with_report(path, names, model, dt, str, **given)
    if not quiet:
        print(*report, sep="\n", file=sys.stderr)
    return system


def load_with_report(
    path: PathLike,
    names: Names | None = None,
    model: str | None = None,
    dt: float | None = None,
    spell: Callable[[Option], str] = str,
    **given: str | None,
) -> tuple[QBSystem, list[str]]:
    """As `load`, but the report is returned as lines, in which `spell` writes the options."""
    names = {} if names is None else names
    _check_options(names, given)
    dt = None if dt is None else number("dt", dt)
    report = Report(spell)
    with listed(path, given.get("decimal")) as (kind, entries):
        kind = "opinf" if kind == "HDF5" and opinf_models(entries) else kind
        system, left, struct = _interpret(kind, entries, names, model, given, report)
        if system.dt and dt == 0:
            raise ModelError("The system was saved as a map.", "Leave out {}.", "dt")
        step = time_step(left, struct, system.dt if dt is None else dt, kind == "opinf", report)
    system = replace(system, dt=step) if step else system
    title = printable_line(f"Read {as_path(path).name or path} ({kind}) as {system!r}")
    lines = [title, *report.lines]
    return noted(system, doubts=tuple(report.doubts), account=tuple(lines)), lines


def _check_options(names: Names, given: Answers) -> None:
    for key, value in given.items():
        if value is not None:
            choice(key, value, CHOICES[key])
    is_valid = isinstance(names, Mapping) and names.keys() <= {*TERMS, *TABLES}
    used = [name for name in names.values() if name is not None] if is_valid else []
    if not is_valid or any(not isinstance(name, str) or used.count(name) > 1 for name in used):
        remedy = "Give some of A, H, G, E, B, N and c each its own name, or none, as in {}."
        raise ModelError(f"names is {names!r}.", remedy, naming("H", "Q"))


def _interpret(
    kind: str, entries: Entries, names: Names, model: str | None, given: Answers, report: Report
) -> tuple[QBSystem, Entries, str]:
    """The system, the entries that were not read, and the struct that holds the model."""
    if kind == ONE_MATRIX:
        raise ModelError(
            "One matrix is not a model.",
            "Pass a folder with a file for each term, such as A.csv and H.csv, or an .npz file. If "
            "it holds all terms, as [A H G] does, give it and its exponents to {}.",
            MONOMIALS,
        )
    if kind == "opinf":
        if given.get("ordering") == "upper" or given.get("input_axis") == "last":
            cause = "An opinf file fixes its own layouts."
            raise ModelError(cause, "Leave out {} and {}.", "ordering", "input_axis")
        system, left = read_opinf(entries, names, model, report)
    elif "format_version" in entries and not names and model is None:
        system, used = read_saved(entries, "MATLAB" in kind or "Octave" in kind)
        report.say("  Its terms as qbstab saved them")
        left = _without(entries, used)
        if "doubts" in left:
            report.doubt("It was saved with assumptions, in the array doubts.", "Read them.")
        if "proved" in left or "rho" in left:  # a claim's arrays are no terms, unless so named
            left = {name: entry for name, entry in left.items() if name in (*TERMS, "dt")}
    elif used := monomial_tables(entries, names, model):
        system = read_monomials(entries, used, given, report)
        report.unread(left := _without(entries, used), system.n)
        return system, left, used[0].rpartition(".")[0]
    else:
        return _read_terms(kind, entries, names, model, given, report)
    refuse_terms(left, system.n, lowest=3)
    report.unread(left, system.n)
    return system, left, ""


def _read_terms(
    kind: str, entries: Entries, names: Names, model: str | None, given: Answers, report: Report
) -> tuple[QBSystem, Entries, str]:
    """The same for a file with an array for each term."""
    if "other_degrees" in entries:
        cause = "qbstab saved it with terms that have no letter."
        raise ModelError(cause, "Leave out {} and {}.", "names", "model")
    if kind == "HDF5":
        entries = layouts.by_rows(entries, names, report)
    entries = layouts.with_stacks(layouts.parsed_to_fit(entries, names), names)
    n, terms = choose_terms(entries, names, model)
    system, used = assemble(entries, terms, n, given, report)
    if (G := terms.get("G")) and "G" not in names and Item(G, entries[G]).stem not in CUBIC:
        advice = f"Confirm it with {report.spell(naming('G', G))}."
        report.doubt(f"{G} was taken for the cubic term by its shape alone.", advice)
    if (c := terms.get("c")) and "c" not in names and Item(c, entries[c]).stem == "C":
        advice = f"Confirm it with {report.spell(naming('c', c))}."
        report.doubt(f"{c} was taken for the constant term, and not for an output.", advice)
    # MATLAB and Julia reverse the axes in HDF5. Only an H or G that is a matrix shows it.
    is_wide = any(len(entries[terms[x]].shape) == 2 for x in "HG" if x in terms)
    squares = system.A, system.E, *system.N, *([system.B] if system.m == n else [])
    is_symmetric = all((matrix == matrix.T).all() for matrix in squares)
    if kind == "HDF5" and not (is_wide or is_symmetric):
        report.doubt("The matrices are taken as written by rows.", "An .npz or .mat states it.")
    left = _without(entries, used)
    report.unread(left, n, absent="".join(letter for letter in "EcHGBN" if letter not in terms))
    return system, left, next(iter(terms.values())).rpartition(".")[0]


def _without(entries: Entries, names: Collection[str]) -> Entries:
    return {name: entry for name, entry in entries.items() if name not in names}
