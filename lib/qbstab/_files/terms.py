"""Decide which array of a file is which term, from its name and its shape together.

A fixes the number of states and the family of names, and the other terms are sought there.
Whatever has a second reading becomes a question to the user.
"""

from collections.abc import Iterable

from .._base.errors import ModelError, Option
from .entry import Entries, listing, naming
from .names import FAMILY, MONOMIALS, STEMS, TERMS, Item, Names, degree, fits, refuse_terms, squares

_PARTS = "If they are parts of one term, as with a parameter, save their sum, or make a {}."
_STACKED = "If one matrix holds all terms, as [A H G] does, give it and its exponents to {}."


def _listing(items: Iterable[Item]) -> str:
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
    nonlinear = [(x, "G" if x.stem in ("G", "cubic") else "H") for x in items]
    partners = {(x.n, x.family) for x, term in nonlinear if x.suits(term, x.n)}
    models, sizes = [a for a in linear if (a.n, a.family) in partners], {n for n, _ in partners}
    suitable = [a for a in linear if (fits("H", H.entry, a.n) if H else a.n in sizes)]
    pool = [a for a in suitable if a.family == H.family] if H else models
    # A lone number L is a length, unless there is a quadratic term for one state too.
    pool = pool or suitable or [a for a in linear if a.n > 1 or a.stem != "L"]
    if len(pool) == 1:  # a second linear term beside it may have to be added
        place, placed = (pool[0].n, pool[0].struct), {*pool, *models}
        pool = pool + [a for a in linear if a not in placed and (a.n, a.struct) == place]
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
    n, named = lead.n, [x for x in free if x.suits(letter, lead.n)]
    if letter == "G" and n == 1:  # every number fits
        named = [x for x in named if x.stem in ("G", "cubic")]
    near = [x for x in named if x.family == lead.family]
    for x in [] if near else [x for x in free if x.family == lead.family]:
        if _is_damaged(letter, x, n):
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
    if not (found := found + others):
        return None
    # Every reading of the array, since a wrong one is no better than none.
    x, may_lack = found[0], not (sure or letter == "G" or (letter == "H" and others))
    ways = [naming(term, x.name) for term in TERMS if term == letter or x.suits(term, n)]
    ways += [naming("H", x.name)] * (letter == "G" and n > 1 and fits("H", x.entry, n))
    remedy = f"To read one array, pass {' or '.join(['{}'] * len(ways))}. "
    remedy += "If there is no such term, pass {}." if may_lack else "Remove any that is no term."
    several, rival = len(found) > 1, _rival(letter, x, siblings, n)
    raise ModelError(
        f"{'Each of ' * several}{_listing(found)} could be the {TERMS[letter][0]} {letter}"
        + (f", or {rival}." if rival else "."),
        f"{_PARTS} " * several + remedy,
        *[FAMILY] * several + ways + [naming(letter, None)] * may_lack,
    )


def _is_damaged(letter: str, x: Item, n: int) -> bool:
    """Whether an array that does not fit the term is meant for it all the same."""
    if letter == "G":  # also a usual name for a Gramian or a transfer function
        return x.stem in ("G", "cubic") and degree(x.entry.shape[::-1], n) == 3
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
        return "something else" * (x.stem not in ("G", "cubic"))
    if x.stem in ("b", "e") or (letter == "c" and x.stem[:1] not in ("c", "C")):
        return "something else"
    if x.stem == "C" and (n == 1 or x.entry.shape == (1, n)) and x.entry.read:
        return "an output matrix"
    if x.stem in ("M", "mass") and any(K.suits("stiffness", n) for K in siblings.values()):
        return "part of a second-order model"
    bilinear = x.stem == "N" and "B" in siblings and siblings["B"].entry.size * n == x.entry.size
    return "the bilinear term N" * (letter == "H" and bilinear)


def _misfit(letter: str, x: Item, n: int) -> ModelError:
    (meaning, shapes), entry = TERMS[letter], x.entry
    how = f" ({entry.note})" * bool(entry.note)
    fault = f"has shape {entry.shape}{how}, but that term has shape {shapes} with n = {n}"
    fault = fault if entry.read else f"cannot be read ({entry})"
    cause = f"{x.name}, taken for the {meaning} {letter}, {fault}."
    remedy, other = "Correct or remove it, or name another array with {}. ", naming(letter, "NAME")
    if entry.marks:
        entry.value(x.name)  # which asks for the decimal mark
    if letter in "AH" and entry.read:
        return ModelError(cause, remedy + _STACKED, other, MONOMIALS)
    if entry.read and n not in entry.shape and letter != "G":  # a namesake, such as a wave speed c
        remedy += "If the model has no such term, pass {}."
        return ModelError(cause, remedy, other, naming(letter, None))
    return ModelError(cause, remedy, other)
