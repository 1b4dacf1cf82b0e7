"""`load`: tell a file's format, hand it to its reader, and report what became of each array."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from typing import NamedTuple

from .._base.arrays import choice, number
from .._base.errors import ModelError, Option
from .._base.printable import printable_line
from .._model.system import QBSystem, changed, noted
from .entry import Entries, PathLike, naming, reading
from .exponents import PARTS, candidates, read_monomials
from .hdf5 import transposed, written_by_columns
from .layouts import Answers, assemble
from .names import MONOMIALS, TERMS, Item, Names, parsed_to_fit, refuse_terms, with_stacks
from .operators import opinf_models, read_opinf
from .report import Report
from .saving import read_saved
from .sources import ONE_MATRIX, listed
from .terms import choose_terms
from .time_base import assume_continuous, is_setting, time_step

CHOICES = {
    "ordering": ("lower", "upper"),
    "output_axis": ("first", "last"),
    "input_axis": ("first", "last"),
    "decimal": ("point", "comma"),
}


class _Reading(NamedTuple):
    """A system, the entries that were not read, and the struct that holds its terms."""

    system: QBSystem
    left: Entries
    struct: str = ""
    absent: str = ""  # the letters of the terms that `names` could still add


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
    _check_options(names := {} if names is None else names, model, given)
    dt = None if dt is None else number("dt", dt)
    report = Report(spell)
    with reading(path) as file, ExitStack() as stack:
        kind, entries = listed(file, given.get("decimal"), stack)
        kind = "opinf" if kind == "HDF5" and opinf_models(entries) else kind
        system, left, struct, absent = _interpret(kind, entries, names, model, given, report)
        if system.dt and dt == 0:
            raise ModelError("The system was saved as a map.", "Leave out {}.", "dt")
        step, stated_by = time_step(left, struct, system.dt if dt is None else dt)
        others = {k: v for k, v in left.items() if not (is_setting(k) and v.size == 1)}
        report.unread(others, system.n, absent)
        if stated_by:
            report.say(f"{'Discrete' if step else 'Continuous'} time, by {stated_by}.")
        else:
            assume_continuous(left, struct, kind == "opinf", report)
    system = changed(system, dt=step) if step else system
    lines = [printable_line(f"Read {file.name or file} ({kind}) as {system!r}"), *report.lines]
    return noted(system, doubts=tuple(report.doubts), account=tuple(lines)), lines


def _check_options(names: Names, model: str | None, given: Answers) -> None:
    for key, value in given.items():
        if value is not None:
            choice(key, value, CHOICES[key])
    if not isinstance(model, str | None):
        raise ModelError(f"model is {model!r}.", "Pass a name, as in {}.", Option("model", "rom"))
    pairs = names.items() if isinstance(names, Mapping) else [("", "")]
    used = [name for _, name in pairs if name is not None]
    known = all(term in (*TERMS, *PARTS) for term, _ in pairs)
    if not (known and all(isinstance(name, str) and used.count(name) == 1 for name in used)):
        raise ModelError(
            f"names is {names!r}.",
            "Give some of A, H, G, E, B, N and c, or exponents and coefficients, each its own "
            "name in the file, or none, as in {}.",
            naming("H", "Q"),
        )


def _interpret(
    kind: str, entries: Entries, names: Names, model: str | None, given: Answers, report: Report
) -> _Reading:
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
        if "proved" in left or "rho" in left:  # a claim's arrays are no terms, unless so named
            left = {name: entry for name, entry in left.items() if name in (*TERMS, "dt")}
    elif candidates("exponents", entries, names, model) or PARTS.keys() & names.keys():
        system, used = read_monomials(entries, names, model, given.get("output_axis"), report)
        return _Reading(system, _without(entries, used), used[0].rpartition(".")[0])
    else:
        return _read_terms(kind, entries, names, model, given, report)
    refuse_terms(left, system.n, lowest=3)
    return _Reading(system, left)


def _read_terms(
    kind: str, entries: Entries, names: Names, model: str | None, given: Answers, report: Report
) -> _Reading:
    """A file with an array for each term."""
    if "other_degrees" in entries:
        cause = "qbstab saved it with terms that have no letter."
        raise ModelError(cause, "Leave out {} and {}.", "names", "model")
    by_columns = written_by_columns(entries, names) if kind == "HDF5" else False
    if by_columns:
        entries = {name: transposed(entry) for name, entry in entries.items()}
    entries = with_stacks(parsed_to_fit(entries, names), names)
    n, terms = choose_terms(entries, names, model)
    system, notes = assemble(entries, terms, n, given)
    used = [name for name in entries if entries[name].parts]
    for letter in filter(terms.__contains__, TERMS):
        name, entry = terms[letter], entries[terms[letter]]
        parts = {part: entries[part] for part in entry.parts or [name]}
        report.read(letter, TERMS[letter][0], parts, notes.get(letter))
        used += parts
        if letter == "G" and letter not in names and Item(name, entry).stem not in ("G", "cubic"):
            advice = f"Confirm it with {report.spell(naming('G', name))}."
            report.doubt(f"{name} was taken for the cubic term by its shape alone.", advice)
    squares = system.A, system.E, *system.N
    if by_columns is not False and any((matrix != matrix.T).any() for matrix in squares):
        order = "columns, as by MATLAB or Julia" if by_columns else "rows, as by h5py"
        report.doubt(f"The matrices are taken as written by {order}.", "An .npz or .mat states it.")
    struct = next(iter(terms.values())).rpartition(".")[0]
    absent = "".join(letter for letter in "EcHGBN" if letter not in terms)
    return _Reading(system, _without(entries, used), struct, absent)


def _without(entries: Entries, names: Collection[str]) -> Entries:
    return {name: entry for name, entry in entries.items() if name not in names}
