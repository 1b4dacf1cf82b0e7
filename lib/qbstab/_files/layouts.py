"""Bring arrays from the layouts in which people store them into the system's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.arrays import EPS, Array
from .._base.errors import ModelError, Option
from .._model.system import QBSystem
from .._model.terms import Term, expand_compressed
from .entry import Entries, check_size
from .report import Note

Answers = Mapping[str, str | None]  # `load`'s ordering, output_axis and input_axis, where given

AS_IN_NUMPY = Note("output axis first as in NumPy", Option("output_axis", "last"))
_WAYS = {  # by degree: the two orders of the columns, and the two places of the output axis
    2: ("x1², x1x2, x2², x1x3", "x1², x1x2, x1x3", "{}(i,j,k) x_j x_k", "xᵀ {}(:,:,i) x"),
    3: (
        "x1³, x1²x2, x1x2², x2³",
        "x1³, x1²x2, x1²x3",
        "{}(i,j,k,l) x_j x_k x_l",
        "{}(j,k,l,i) x_j x_k x_l",
    ),
}


def assemble(
    entries: Entries, terms: Mapping[str, str], n: int, given: Answers
) -> tuple[QBSystem, dict[str, Note]]:
    """The system of n states from the named entries, and for H, G and N how they were read."""
    found = {letter: entries[name] for letter, name in terms.items()}
    inputs = {x: found[x].size // size for x, size in (("B", n), ("N", n * n)) if x in found}
    sparse = "H" not in found or found["H"].sparse
    check_size(n, max(inputs.values(), default=0), sparse, cubic="G" in found)
    if len(set(inputs.values())) > 1:
        raise ModelError(
            f"{terms['B']} has {inputs['B']} inputs but {terms['N']} has {inputs['N']}.",
            "Store a column of B and a matrix of N for each input, with zeros for absent terms.",
        )
    values: dict[str, Any] = {"A": np.zeros((n, n)), "H": sp.csr_array((n, n * n))}
    notes = {}
    for letter, name in terms.items():
        entry = found[letter]
        value = entry.numbers(name, dense=letter not in "HG")
        if letter in "HG":
            degree, ask = 2 + (letter == "G"), not entry.numpy
            values[letter], notes[letter] = _nonlinear(name, value, n, degree, given, ask)
        elif letter == "N":
            axis = "last" if entry.parts else given.get("input_axis")
            values["N"], notes["N"] = _bilinear(name, value, n, axis)
        else:
            values[letter] = value.reshape(n, -1)
    return QBSystem(**values), notes


def _nonlinear(
    name: str, term: Any, n: int, degree: int, given: Answers, ask: bool
) -> tuple[Any, Note]:
    """H or G in shape (n, n ** degree), and how it was read."""
    if n == 1 or term.shape == (n, n**degree):
        return term.reshape((n, n**degree)), Note(f"acting on {'⊗'.join('x' * degree)}")
    lower, upper, first_axis, last_axis = (way.format("HG"[degree - 2]) for way in _WAYS[degree])
    if term.ndim == 2:
        readings = {word: expand_compressed(term, word) for word in ("lower", "upper")}
        if ordering := given.get("ordering"):
            return readings[ordering], Note(f"compressed, ordering {ordering}")
        if not abs(readings["lower"] - readings["upper"]).max():
            return readings["lower"], Note("compressed, the same in both orderings")
        raise ModelError(
            f"{name} has one column for each distinct product, in an order that is not stated.",
            f"Pass {{}} for {lower}, … as in opinf, or {{}} for {upper}, … as in pysindy and "
            "MATLAB's operator-inference.",
            *(Option("ordering", word) for word in readings),
        )
    first, last = term.reshape(n, -1), np.moveaxis(term, -1, 0).reshape(n, -1)
    if axis := given.get("output_axis"):
        return last if axis == "last" else first, Note(f"output axis {axis}")
    if not ask:
        return first, AS_IN_NUMPY
    one, other = (Term(reading, degree).symmetrized().matrix for reading in (first, last))
    if np.allclose(one, other, rtol=2 * degree * EPS, atol=0):
        return first, Note("the same with the output axis first or last")
    raise unknown_output_axis(name, f"the terms {first_axis}", last_axis)


def unknown_output_axis(name: str, first: str, last: str) -> ModelError:
    """The question which axis counts the equations, with what equation i has in each case."""
    return ModelError(
        f"The file does not state which axis of {name} counts the equations.",
        f"Pass {{}} if equation i has {first}, or {{}} if it has {last}.",
        *(Option("output_axis", word) for word in ("first", "last")),
    )


def _bilinear(name: str, N: Array, n: int, axis: str | None) -> tuple[Array, Note]:
    if n == 1 or N.size == n * n:
        return N.reshape(-1, n, n), Note("one matrix for each input")
    if N.ndim == 2 and axis == "last":
        return np.moveaxis(N.reshape(n, n, -1), 2, 0), Note("acting on x⊗u")
    if N.ndim == 2:
        note = Note("[N_1 … N_m] acting on u⊗x", None if axis else Option("input_axis", "last"))
        return N.reshape(n, -1, n).swapaxes(0, 1), note
    readings = {"first": N, "last": np.moveaxis(N, 2, 0)}
    readings = {word: array for word, array in readings.items() if array.shape[1:] == (n, n)}
    if axis is None and len(readings) == 2 and not np.array_equal(N, readings["last"]):
        raise ModelError(
            f"{name} has three axes of the same length, so either end may count the inputs.",
            "Pass {} if N(i,:,:) belongs to input i, or {} if N(:,:,i) does.",
            *(Option("input_axis", word) for word in readings),
        )
    axis = axis or next(iter(readings))
    if axis not in readings:
        raise ModelError(f"{name} has shape {N.shape}.", "Leave out {}.", "input_axis")
    return readings[axis], Note(f"input axis {axis}")
