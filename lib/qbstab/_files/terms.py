"""Decide which array of a file is which term, from its name and its shape together.

A name is a stem in a family: rom.Ahat and rom.Hhat have the stems A and H, and the same family.
A fixes the number of states and the family, and the other terms are sought there. Whatever has a
second reading becomes a question to the user.
"""

import math
import re
from collections.abc import Mapping

from .._base.errors import ModelError, Option
from .entry import Entries, Entry, listing, naming

Names = Mapping[str, str | None]

MONOMIALS, FAMILY = "qbstab.from_monomials", "qbstab.Family"
TERMS = {  # what each is, and its shapes
    "A": ("linear term", "n × n"),
    "H": ("quadratic term", "n × n², n × n(n+1)/2 or n × n × n"),
    "G": ("cubic term", "n × n³, n × n(n+1)(n+2)/6 or n × n × n × n"),
    "E": ("mass matrix", "n × n"),
    "B": ("input matrix", "n × m"),
    "N": ("bilinear term", "n × nm, n × n × m or m × n × n"),
    "c": ("constant term", "n × 1"),
}
CUBIC = "G", "cubic"  # the stems that say so; the others that G has mean much else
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
_PARTS = "If they are parts of one term, as with a parameter, save their sum, or make a {}."
_STACKED = "If one matrix holds all terms, as [A H G] does, give it and its exponents to {}."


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
                f"{x.name} ({x.entry}) looks like a term of degree {found} that has no place here.",
                "Build the model with {}. If the array is no term, save the model without it.",
                MONOMIALS,
            )


def squares(items: list[Item]) -> list[Item]:
    """The arrays that could be A."""
    found = [x for x in items if x.suits("A", x.n)]
    return [x for x in found if x.n > 1] or found  # L is often a length


def _listing(items: list[Item]) -> str:
    return listing({x.name: x.entry for x in items})


def choose_terms(entries: Entries, names: Names, model: str | None) -> tuple[int, dict[str, str]]:
    """The number of states, and the name in the file of each term that the model has."""
    items = {name: Item(name, entry) for name, entry in entries.items()}
    scope = [x for x in items.values() if model in (None, x.struct)]
    if model is not None and not scope:
        structs = ", ".join(sorted({x.struct for x in items.values()} - {""})) or "none"
        raise ModelError(f"There is no struct {model}. It has: {structs}.", "Correct {}.", "model")
    chosen, choices = {}, f"The file holds {listing(entries)}."
    for letter, name in names.items():
        if name is not None:
            if not (item := items.get(f"{model}.{name}") or items.get(name)):
                raise ModelError(f"There is no array {name}. {choices}", "Correct {}.", "names")
            chosen[letter] = item
    if "A" not in names:
        chosen["A"] = _find_linear(scope, chosen.get("H"))
    if not (lead := chosen.get("A") or chosen.get("H") or chosen.get("G")):
        raise ModelError("No term is named.", "Without A, name another: {}.", naming("H", "NAME"))
    for letter, x in chosen.items():
        if not fits(letter, x.entry, lead.n) and (x.entry.size or letter in "AH"):
            raise _misfit(letter, x, lead.n)
    slices = {part for entry in entries.values() if len(entry.shape) == 4 for part in entry.parts}
    beside = _beside([x for x in items.values() if x.name not in slices], lead)
    for letter in "HBNEGc":
        free = _free(beside, chosen)
        if letter not in names and (found := _find(letter, free, beside, lead)):
            chosen[letter] = found
    denied = names.get("G", "") is None  # then a matrix's width is chance, but a tensor is not
    left = {x.name: x.entry for x in _free(beside, chosen) if len(x.entry.shape) > 2 or not denied}
    refuse_terms(left, lead.n, lowest=4)
    if not ("H" in chosen or "G" in chosen or "H" in names):
        raise ModelError(
            f"No quadratic term is found, of shape {TERMS['H'][1]} with n = {lead.n}. {choices}",
            "Name it with {}, or pass {} if there is none.",
            *(naming("H", name) for name in ("NAME", None)),
        )
    return lead.n, {letter: x.name for letter, x in chosen.items() if x.entry.size}


def _free(items: list[Item], chosen: dict[str, Item]) -> list[Item]:
    used = {part for x in chosen.values() for part in (x.name, *x.entry.parts)}
    return [x for x in items if x.name not in used]


def _beside(items: list[Item], lead: Item) -> list[Item]:
    """The arrays that do not belong to another model, as its family or in its struct."""
    families = {a.family for a in squares(items)} - {lead.family}
    structs = {family[0] for family in families} - {lead.struct, ""}
    return [x for x in items if x.struct not in structs and not (x.stem and x.family in families)]


def _find_linear(items: list[Item], H: Item | None) -> Item:
    linear = squares(items)
    nonlinear = [(x, "G" if x.stem in CUBIC else "H") for x in items]
    partners = {(x.n, x.family) for x, term in nonlinear if x.suits(term, x.n)}
    models, sizes = [a for a in linear if (a.n, a.family) in partners], {n for n, _ in partners}
    suitable = [a for a in linear if (fits("H", H.entry, a.n) if H else a.n in sizes)]
    pool = [a for a in suitable if a.family == H.family] if H else models
    # A lone number L is a length, unless there is a quadratic term for one state too.
    pool = pool or suitable or [a for a in linear if a.n > 1 or a.stem != "L"]
    if len(pool) == 1:  # a second linear term beside it may have to be added
        place = pool[0].n, pool[0].struct
        pool = pool + [a for a in linear if a not in pool + models and (a.n, a.struct) == place]
    if len(pool) == 1:
        return pool[0]
    if pool:
        by_struct = len({a.struct for a in pool} - {""}) == len(pool)
        way = Option("model", pool[0].struct) if by_struct else naming("A", pool[0].name)
        cause = f"Each of {_listing(pool)} could be the linear term A."
        raise ModelError(cause, _PARTS + " Else choose a model, as in {}.", FAMILY, way)
    if damaged := [x for x in items if x.stem == "A"]:
        raise _misfit("A", damaged[0], damaged[0].n)
    raise ModelError(
        f"No linear term is found among {_listing(items)}.",
        f"Name it with {{}}, or pass {{}} without one. {_STACKED} Give M, D and K to {{}}.",
        *(naming("A", "NAME"), naming("A", None), MONOMIALS, "qbstab.from_second_order"),
    )


def _find(letter: str, free: list[Item], beside: list[Item], lead: Item) -> Item | None:
    """The free array that is surely this term, or None if there is no sign of one."""
    n = lead.n
    named = [x for x in free if x.suits(letter, n)]
    if letter == "G" and n == 1:  # every number fits
        named = [x for x in named if x.stem in CUBIC]
    near = [x for x in named if x.family == lead.family]
    for x in free:
        if not near and x.family == lead.family and _is_damaged(letter, x, n):
            raise _misfit(letter, x, n)
    found = near or named
    if letter in "HG":  # as with A, a second one beside it may have to be added
        found = [x for x in named if x in found or x.struct == lead.struct]
        found = [x for x in found if x.stem != "N"] or found
    others = [x for x in free if x not in named and _looks_like(letter, x, free, lead)]
    siblings = {x.stem: x for x in beside if x.family == lead.family}
    sure = [x for x in found if not _rival(letter, x, siblings, n) and (near or letter == "H")]
    if letter == "G":  # nothing else has four axes of length n
        sure = [x for x in found + others if x in sure or len(x.entry.shape) == 4]
    if len(sure) == 1 and (letter not in "HG" or set(others) <= set(sure)):
        return sure[0]
    if found or others:
        may_lack = not (sure or letter == "G" or (letter == "H" and others))
        raise _question(letter, found + others, siblings, n, may_lack)
    return None


def _question(
    letter: str, found: list[Item], siblings: dict[str, Item], n: int, may_lack: bool
) -> ModelError:
    """It offers every reading of an array, since a wrong one is no better than none."""
    x, rival = found[0], _rival(letter, found[0], siblings, n)
    meant = [term for term in TERMS if x.suits(term, n) or TERMS[term][0] in rival]
    ways = [naming(term, x.name) for term in dict.fromkeys([letter, *meant])]
    if may_lack:
        ways.append(naming(letter, None))
    cause = f"{_listing(found)} could be the {TERMS[letter][0]} {letter}"
    cause += f", or {rival}." if rival else "."
    remedy = f"Pass {' or '.join('{}' for _ in ways)}, or remove any array that is no term."
    if len(found) > 1:
        return ModelError(f"Each of {cause}", f"{remedy} {_PARTS}", *ways, FAMILY)
    return ModelError(cause, remedy, *ways)


def _is_damaged(letter: str, x: Item, n: int) -> bool:
    """Whether an array that does not fit the term is meant for it all the same."""
    if letter == "G":  # also a usual name for a Gramian or a transfer function
        return x.stem in CUBIC and degree(x.entry.shape[::-1], n) == 3
    if x.entry.read is None:
        return x.stem in STEMS[letter] and not _rival(letter, x, {}, n)
    grid = letter == "N" and x.entry.size == 1  # a lone N counts grid points
    return x.stem == letter and x.entry.size > 0 and not grid


def _looks_like(letter: str, x: Item, free: list[Item], lead: Item) -> bool:
    """Whether an array is very likely the term, though it has none of the term's names."""
    if letter not in "cHG" or not fits(letter, x.entry, lead.n):
        return False
    if letter == "c":  # a or ahat, but not x0
        return x.leaf[:1].isalpha() and x.leaf[1:] in ("", lead.suffix.strip("0"))
    twin = any(a.leaf == f"A{x.leaf[1:]}" and fits("A", a.entry, lead.n) for a in free)  # Atrue
    other = x.is_data or (letter == "H" and (x.stem == "B" or x.suits("N", lead.n)))
    return degree(x.entry.shape, lead.n) == 2 + (letter == "G") and not (twin or other)


def _rival(letter: str, x: Item, siblings: dict[str, Item], n: int) -> str:
    """What else an array that could be the term may be, or ""."""
    if letter == "G":
        full = fits("H", x.entry, n) and n > 1 and x.stem != "cubic"  # 2 × 4, with two states
        if full and not any(h.suits("H", n) and h.entry.shape == (2, 3) for h in siblings.values()):
            return "the quadratic term"
        return "" if x.stem in CUBIC else "something else"
    if x.stem in ("b", "e") or (letter == "c" and x.stem[:1] not in ("c", "C")):
        return "something else"
    if x.stem == "C" and (n == 1 or x.entry.shape == (1, n)) and x.entry.read:
        return "an output matrix"
    if x.stem in ("M", "mass") and any(K.suits("stiffness", n) for K in siblings.values()):
        return "part of a second-order model"
    bilinear = x.stem == "N" and "B" in siblings and siblings["B"].entry.size * n == x.entry.size
    return "the bilinear term N" if letter == "H" and bilinear else ""


def _misfit(letter: str, x: Item, n: int) -> ModelError:
    meaning, shapes = TERMS[letter]
    cause = f"{x.name}, taken for the {meaning} {letter},"
    remedy, other = "Correct or remove it, or name another array with {}.", naming(letter, "NAME")
    if x.entry.read is None:
        return x.entry.unreadable(cause, remedy, other)
    shape = f"{x.entry.shape} ({x.entry.note})" if x.entry.note else x.entry.shape
    cause += f" has shape {shape}, but that term has shape {shapes} with n = {n}."
    if letter in "AH":
        return ModelError(cause, f"{remedy} {_STACKED}", other, MONOMIALS)
    if n not in x.entry.shape and letter != "G":  # a namesake, such as a wave speed c
        remedy += " If the model has no such term, pass {}."
        return ModelError(cause, remedy, other, naming(letter, None))
    return ModelError(cause, remedy, other)
