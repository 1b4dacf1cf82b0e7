"""What people call each term, and the shapes in which they store it.

A name is a stem in a family: rom.Ahat and rom.Hhat have the stems A and H, and the same family.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import ModelError, Option
from .entry import Entries, Entry

Names = Mapping[str, str | None]

TERMS = {  # what each is, and its shapes
    "A": ("linear term", "n × n"),
    "H": ("quadratic term", "n × n², n × n(n+1)/2 or n × n × n"),
    "G": ("cubic term", "n × n³, n × n(n+1)(n+2)/6 or n × n × n × n"),
    "E": ("mass matrix", "n × n"),
    "B": ("input matrix", "n × m"),
    "N": ("bilinear term", "n × nm, n × n × m or m × n × n"),
    "c": ("constant term", "n × 1"),
}
MONOMIALS = Option("qbstab.from_monomials")
FAMILY = Option("qbstab.Family")
STEMS = {
    "A": ("A", "L", "linear"),
    "H": ("H", "Q", "F", "N", "quadratic"),
    "G": ("G", "cubic", "C", "K", "T"),
    "E": ("E", "M", "mass", "e"),
    "B": ("B", "b"),
    "N": ("N", "bilinear"),
    "c": ("c", "C", "constant", "const", "A", "b", "d", "f", "F", "bias", "force", "forcing"),
    "damping": ("D", "damping"),  # no term, but a name that belongs to its model's family
    "stiffness": ("K", "stiffness"),  # beside it, M may be of second order
}
_NAME = re.compile(
    rf"([^.]*?_)??({'|'.join(stem for stems in STEMS.values() for stem in stems)})"
    r"((?:hat|tilde|til|red|rom|r)?\d*(?:[_ -].*)?(?:\{\d+\})*)"
)
_DATA = re.compile(r"^d?[tuxyz]s?(dot|hat|r)?(\d|_|$)|state|snap|data|traj|mode(?!l)|basis", re.I)


class Item:
    """An entry, with its name taken apart."""

    def __init__(self, name: str, entry: Entry) -> None:
        self.name, self.entry, self.n = name, entry, (entry.shape or (1,))[0]
        self.struct, _, self.leaf = name.rpartition(".")
        match = _NAME.fullmatch(self.leaf)
        prefix, self.stem, self.suffix = match.groups("") if match else ("", "", "")
        self.family = self.struct, prefix, self.suffix

    def suits(self, letter: str, n: int) -> bool:
        return self.stem in STEMS[letter] and fits(letter, self.entry, n)

    @property
    def is_data(self) -> bool:
        """Snapshots may have any number of columns, so under such a name a width is chance."""
        return bool(_DATA.search(self.leaf)) and self.stem != "T" and len(self.entry.shape) == 2


def fits(letter: str, entry: Entry, n: int) -> bool:
    """Whether an array has a shape that the term may have with n states."""
    if entry.read is None or not entry.size:
        return False
    if n == 1:
        return max(entry.shape, default=1) == entry.size and (letter in "BN" or entry.size == 1)
    if letter in ("H", "G"):
        return entry.shape in _shapes(n, 2 if letter == "H" else 3)
    m = entry.size // n**2
    return entry.shape in {
        "B": ((n,), (1, n), (n, entry.size // n)),
        "N": ((n, n * m), (n, n, m), (m, n, n)),
        "c": ((n,), (n, 1), (1, n)),
    }.get(letter, [(n, n)])


def _shapes(n: int, degree: int) -> list[tuple[int, ...]]:
    """A nonlinear term is stored whole, flat, or with a column for each distinct product."""
    return [(n,) * (degree + 1), (n, n**degree), (n, math.comb(n + degree - 1, degree))]


def degree(shape: tuple[int, ...], n: int) -> int:
    """The highest degree of a nonlinear term that may have this shape, or 0."""
    if len(shape) > 2 and set(shape) == {n}:
        return len(shape) - 1
    return next((d for d in (4, 3, 2) if n > 1 and shape in _shapes(n, d)), 0)


def refuse_terms(entries: Entries, n: int, lowest: int) -> None:
    """Refuse an unread term of this degree or more, whatever its name."""
    for x in map(Item, entries, entries.values()):
        if (found := degree(x.entry.shape, n)) >= lowest and not x.is_data:
            raise ModelError(
                f"{x.name} ({x.entry}) looks like a term of degree {found}, for which the file's "
                "format has no place.",
                "Build the model with {}. If the array is no term, save the model without it.",
                MONOMIALS,
            )


def squares(items: list[Item]) -> list[Item]:
    """The arrays that could be A."""
    found = [x for x in items if x.suits("A", x.n)]
    return [x for x in found if x.n > 1] or found  # L is often a length


def parsed_to_fit(entries: Entries, names: Names) -> Entries:
    """Each table in the reading that suits its term, where its text has several."""

    def suits(name: str, n: int, entry: Entry, letters: str = "AHGEBNc") -> bool:
        stem = Item(name, entry).stem
        meant = [x for x in TERMS if stem in STEMS[x] or names.get(x) == name]
        meant = ["A"] if name == "A" else meant  # unlike A0, it is never the constant
        return any(fits(x, entry, n) for x in meant or "HGEBc" if x in letters)

    readings = [Item(k, x) for k, v in entries.items() for x in (v, v.headless, *v.marks) if x]
    n = max((x.n for x in readings if suits(x.name, x.n, x.entry, "AH")), default=1)
    found = {name: entry.fitting(partial(suits, name, n)) for name, entry in entries.items()}
    if any(found[name] is entry.headless for name, entry in entries.items()):
        doubt = "was read without its first row, which numbers the columns as in another table"
        shorter = {name: entry.headless for name, entry in found.items() if entry.headless}
        found |= {k: replace(x, doubt=doubt) for k, x in shorter.items() if suits(k, n, x)}
    return found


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
