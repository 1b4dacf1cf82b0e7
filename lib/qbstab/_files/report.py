"""The account of what was read as what, of the time base, and of the doubts that remain."""

import re
from collections.abc import Callable

from .._base.errors import ModelError, Option
from .._base.printable import printable_line
from .entry import MAX_ENTRIES, Entries, Entry, listing, naming
from .terms import TERMS, degree, fits

EXPONENTS = re.compile(r"exponents?|exps|powers|monomials", re.IGNORECASE)
_FLAG = re.compile(r"(is_?)?(discrete|continuous)(_?time)?", re.IGNORECASE)
_KIND = re.compile(r"time|type|kind|domain", re.IGNORECASE)  # of a text that may say "discrete"
_VERSION = re.compile("format_version")
_STEP = re.compile(r"dt|Dt|DT|Ts|(?i:delta_?t|(time|t)_?step|sampl(e|ing)_?time)")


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

    def read(self, symbol: str, parts: Entries, *notes: str) -> None:
        """That these entries were read as `symbol`."""
        words = listing(parts), *notes, *{entry.note for entry in parts.values()}
        self.say(f"  {symbol} = {', '.join(filter(None, words))}")
        for name, entry in parts.items():
            if entry.doubt:
                self.doubt(f"{name} {entry.doubt}.", "An .npy or .mtx file has only one reading.")

    def unread(self, left: Entries, n: int, absent: str = "") -> None:
        """The entries that were left, and how to read one as a term of the `absent` letters."""
        left = {k: v for k, v in left.items() if not (_is_setting(k) and v.size == 1)}
        doubtful = {k: v for k, v in left.items() if _could_be_term(v, n) or EXPONENTS.search(k)}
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


def time_step(left: Entries, struct: str, dt: float | None, opinf: bool, report: Report) -> float:
    """The time step, or 0 in continuous time. A mere sign of a map leaves a doubt.

    `dt` is the user's word. A flag such as `discrete` decides if it stands in the model's `struct`
    or at the top. A step alone does not: continuous models keep their snapshots' spacing so.
    """
    flag, step, version = (_setting(left, struct, x) for x in (_FLAG, _STEP, _VERSION))
    discrete = flag and bool(left[flag].numbers(flag).item()) == _says_discrete(flag)
    if not flag and step and version and left[version].numbers(version).item() > 1:
        flag, discrete = step, True  # qbstab saves dt only for a map
    if flag and dt is not None and bool(dt) != discrete:
        cause = f"By its {flag}, the model is {'a' if discrete else 'no'} map."
        raise ModelError(cause, "Correct the file, or leave out {}.", "dt")
    if dt is None and discrete:
        dt = max(left[step].numbers(step).item() if step else 0.0, 0.0) or 1.0
    if flag or dt is not None:
        report.say(f"{'Discrete' if dt else 'Continuous'} time, by {flag or 'dt'}.")
        return dt or 0.0
    stored = left[step].value(step).item().real if step else 1
    as_map, as_flow = (report.spell(Option("dt", x)) for x in (stored if stored > 0 else 1, 0))
    if (hints := [name for name in left if _hints_at_a_map(name, left[name])]) or opinf:
        sign = f"The file holds {', '.join(hints[:5])}" if hints else "An opinf file may hold a map"
        report.doubt(f"{sign}, but results are for continuous time.", f"{as_flow} confirms that.")
    report.say(f"Continuous time is assumed. If the model is a map, pass {as_map}.")
    return 0.0


def _hints_at_a_map(name: str, entry: Entry) -> bool:
    if entry.problem == "text" and _KIND.search(name):
        return True
    return (
        _says_discrete(name) or "is_map" in name or any(map(_is_setting, [name, *name.split("_")]))
    )


def _is_setting(name: str) -> bool:
    return any(pattern.fullmatch(name.rpartition(".")[2]) for pattern in (_FLAG, _STEP))


def _says_discrete(name: str) -> bool:
    return "discrete" in name.rpartition(".")[2].lower()


def _setting(left: Entries, struct: str, pattern: re.Pattern[str]) -> str:
    """The name of the one number with such a name beside the model, or ""."""
    for place in (f"{struct}.", ""):
        near = [k for k in left if k.startswith(place) and pattern.fullmatch(k[len(place) :])]
        if len(near) == 1 and left[near[0]].read and left[near[0]].size == 1:
            return near[0]
    return ""
