"""The account of what was read as what, and of the doubts that remain."""

from collections.abc import Callable
from typing import NamedTuple

from .._base.errors import Option
from .._base.printable import printable_line
from .entry import MAX_ENTRIES, Entries, Entry, listing, naming
from .names import TERMS, degree, fits


class Note(NamedTuple):
    """How an array was read, and if that was a default, the option for the other reading."""

    text: str = ""
    otherwise: Option | None = None


class Report:
    """`lines` go to standard error, and `doubts` stay with the system.

    `spell` writes an option as the reader types it.
    """

    def __init__(self, spell: Callable[[Option], str] = str) -> None:
        self.spell = spell
        self.lines: list[str] = []
        self.doubts: list[str] = []

    def say(self, line: str) -> None:
        self.lines.append(printable_line(line))

    def doubt(self, sentence: str, advice: str) -> None:
        self.doubts.append(printable_line(sentence))
        self.say(f"Warning: {sentence} {advice}")

    def read(self, symbol: str, meaning: str, parts: Entries, note: Note | None = None) -> None:
        """That these entries were read as `symbol`."""
        text, otherwise = note or Note()
        other = otherwise and f"else pass {self.spell(otherwise)}"
        words = listing(parts), meaning, text, other, *{entry.note for entry in parts.values()}
        self.say(f"  {symbol} = {', '.join(filter(None, words))}")
        for name, entry in parts.items():
            if entry.doubt:
                self.doubt(f"{name} {entry.doubt}.", "An .npy or .mtx file has only one reading.")

    def unread(self, left: Entries, n: int, absent: str) -> None:
        """The entries that were left, and how to read one as a term of the `absent` letters."""
        doubtful = {name: entry for name, entry in left.items() if _could_be_term(entry, n)}
        if harmless := {name: entry for name, entry in left.items() if name not in doubtful}:
            self.say(f"Not read: {listing(harmless)}.")
        advice = "If one is part of a term, add it to that term and save the model again."
        for name, entry in reversed(doubtful.items()):
            # Every reading of one array, since a wrong one is no better than none.
            if free := [x for x in absent if fits(x, entry, n)]:
                ways = (f"{self.spell(naming(x, name))} if it is the {TERMS[x][0]}" for x in free)
                advice = f"To read {name}, pass {', or '.join(ways)}."
        if doubtful:
            self.doubt(
                "Arrays not read, but possibly terms of the model: "
                f"{listing(doubtful, MAX_ENTRIES)}. Results hold for the system without them.",
                advice,
            )


def _could_be_term(entry: Entry, n: int) -> bool:
    """Whether its shape, or the lack of one, allows an array to be part of the equation."""
    if entry.read is None:
        return entry.problem not in ("text", "another model")
    nonlinear = degree(entry.shape, n) or degree(entry.shape[::-1], n)
    return nonlinear > 0 or any(fits(letter, entry, n) for letter in TERMS)
