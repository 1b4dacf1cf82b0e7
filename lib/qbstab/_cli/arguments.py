"""The flags. Help is in ASCII, for any terminal."""

import argparse
import os
import re
import shlex
from collections.abc import Sequence
from typing import Any, NoReturn

from .._base.errors import ModelError, Option
from .._base.version import VERSION
from .._files.loading import CHOICES

_EXITS = "Exit code: 0 if proved, with --limits too if given; 1 if not; 2 for bad input."
_NUMBERS = re.compile(r"[\s\[]*[-+]?(\.?\d|inf)([-+.,;\deE\s\]]|inf)*", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"([AHEBNcG]|exponents|coefficients)=.*")
_VECTORS = "--x0", "--near", "--center", "--u", "--spread", "--outputs", "--limits"
_ONCE = "--x0", "--states", "--spread", "--u", "--outputs"  # argparse would drop all but the last
_LISTS = dict.fromkeys(_VECTORS, _NUMBERS) | {"--names": _ASSIGNMENT}


def _vector(text: str, fault: str = "no") -> list[float]:
    try:
        return [float(item) for item in re.split(r"\s*[,;]\s*|\s+", text.strip("[] \t\n"))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is {fault} list such as 1,-0.5") from None


def _vector_or_file(text: str) -> list[float] | str:
    if _NUMBERS.fullmatch(text) or not os.path.exists(os.path.expanduser(text)):
        return _vector(text, "neither a file nor a")
    return text


def _pair(text: str) -> list[float]:
    if len(ends := _vector(text)) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is no pair of numbers such as -inf,0.5")
    return ends


def _named_pair(text: str) -> tuple[str, list[float]]:
    name, _, ends = text.rpartition("=")
    return name, _pair(ends)


# What a flag takes, in argparse's words.
_SWITCH = {"action": "store_true"}
_NUMBER = {"type": float, "metavar": "NUMBER"}
_VECTOR = {"type": _vector, "metavar": "X1,X2,..."}
_ARRAY = {"type": _vector_or_file, "metavar": "X1,X2,...|FILE"}
_FILE = {"metavar": "FILE"}
_REPEATED = {"action": "append"}

Flags = dict[str, tuple[dict[str, Any], str]]
_RUNS: Flags = {
    "x0": (_ARRAY, "the start, or a file with a start in each column"),
    "spread": (_ARRAY, "the half-widths of a box around each start"),
    "t_end": (_NUMBER, "the horizon, if all time cannot be proved"),
    "finite": (_SWITCH, "ask only about the time up to --t-end"),
    "u": (_ARRAY, "the constant input (default: 0), or a file with rows t, u1, u2, ..."),
    "period": (_NUMBER, "the input repeats with this period"),
    "states": (_FILE, "further states to cover, one in each column"),
    "up_to": (_FILE | _REPEATED, "the model at the other end of a parameter's range"),
    "range": (_REPEATED | {"type": _named_pair}, "names that parameter, as in nu=0.03,0.1"),
    "outputs": (_ARRAY, "the matrix C of y = C x"),
    "limits": (_REPEATED | {"type": _pair}, "LOW,HIGH for all outputs, or once for each"),
    "jobs": ({"type": int, "default": 1}, "processes (default: 1)"),
    "time_limit": (_NUMBER | {"default": 60.0}, "seconds in all (default: 60)"),
    "html": (_FILE, "write the report, with pictures"),
    "save_report": (_FILE, "write the question and its proof, for qbstab verify"),
}
_REGION: Flags = {
    "u": (_VECTOR, "the constant input (default: 0)"),
    "trap": (_SWITCH, "accept a region that only keeps trajectories bounded"),
    "center": (_VECTOR, "the region's centre, or 0 for the origin; implies --trap"),
    "max_input": (_SWITCH, "also find the largest input bound that works"),
    "Q": ({"choices": ["identity"]}, "take P from Q = I instead of searching for it"),
    "time_limit": (_NUMBER, "seconds for the search for P"),
}
_SEARCH: Flags = {
    "input_bound": (_NUMBER | {"default": 0.0}, "cover every input within this distance of --u"),
    "near": (_VECTOR, "a guess of the equilibrium (default: 0)"),
    "method": (
        {"choices": ["auto", "paper", "spectral", "sos"], "default": "auto"},
        "the bound on a region's radius; paper is Theorem 4.1",
    ),
    "objective": ({"choices": ["ball", "volume"]}, "what P maximises (default: ball)"),
    "norm": ({"choices": ["euclidean", "mass"]}, "of the balls; mass is sqrt(x' E x)"),
    "save": (_FILE, "write the claim and its proof as .npz"),
}
READING: Flags = {
    "names": (_REPEATED, "which array is which, as in H=Q,c=none"),
    "model": ({}, "the struct or HDF5 group to read"),
    "dt": (_NUMBER, "the model is a map with this step; 0 if not"),
    "ordering": ({}, "of a compressed H: x1x1, x1x2, and then x2x2 (lower) or x1x3 (upper)"),
    "output_axis": ({}, "the axis of a tensor H or G that counts the equations"),
    "input_axis": ({}, "the axis of N that counts the inputs"),
    "decimal": ({}, "the decimal mark in text files"),
}
_JSON: Flags = {"json": (_SWITCH, "print one JSON object")}
_REPORT: Flags = _JSON | {"details": (_SWITCH, "print all of a report")}
_COMMANDS = {  # the purpose, and the flags
    "assess": ("prove the runs of a model, or of several", _RUNS | _SEARCH | _REPORT | READING),
    "certify": ("find and prove a region for a model", _REGION | _SEARCH | _JSON | READING),
    "verify": ("redo the proof in a file that --save or --save-report wrote", _REPORT),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message.rstrip('.')}.", f"See {self.prog} --help.")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Raises `ModelError` for a bad command line, and `SystemExit` after --help or --version."""
    words = _joined(words)
    flags = [word.partition("=")[0] for word in words]
    for flag in _ONCE:
        if flags.count(flag) > 1:
            raise ModelError(f"{flag} is given twice.", "Pass it once, with all of it in one file.")
    given, unknown = _parser().parse_known_args(words)
    if unknown:
        raise ModelError(f"Cannot use {' '.join(unknown)}.", f"See qbstab {given.command} --help.")
    if given.command != "verify":
        given.names = names(",".join(given.names)) if given.names else None
    if given.command == "certify":
        traps = {"--trap": given.trap, "--center": given.center, "--input-bound": given.input_bound}
        choosers = {"--Q": given.Q, "--objective": given.objective}
        clash = [flag for flag, value in traps.items() if value][:1]
        if len(clash := clash + [flag for flag, value in choosers.items() if value]) > 1:
            raise ModelError(f"{' and '.join(clash)} each say how P is chosen.", "Pass only one.")
    return given


def spell(option: Option, command: str) -> str:
    """An option of the library as the user of `command` types it."""
    name, value = ("finite", None) if option.name == "forever" else option
    if name in _COMMANDS:
        return f"qbstab {name}"
    if not (owners := [x for x in (command, *_COMMANDS) if name in _COMMANDS[x][1]]):
        return f"{name} (in Python)"
    if isinstance(value, dict):
        value = ",".join(f"{term}={'none' if x is None else x}" for term, x in value.items())
    words = ["qbstab", owners[0]] * (owners[0] != command) + [_flag(name)]
    return shlex.join(words if value is None else [*words, str(value)])


def names(text: str) -> dict[str, str | None]:
    """{"H": "Q", "c": None} from "H=Q,c=none". A name may hold commas, as runs(1,2).H does."""
    found: dict[str, str | None] = {}
    for item in re.split(r"[,\s]+(?=\w+=)", text.strip(", ")):
        letter, _, name = item.partition("=")
        if not _ASSIGNMENT.fullmatch(item) or not name or letter in found:
            remedy = "Give each of A, H, G, E, B, N and c at most one name, as in H=Q,c=none."
            raise ModelError(f"Cannot use --names {item}.", remedy)
        found[letter] = None if name in ("none", "None") else name
    return found


def _joined(words: Sequence[str]) -> list[str]:
    """--near -1 2 as --near=-1,2, since argparse takes a word such as -1e-3 for a flag."""
    joined: list[str] = []
    for word in words:
        flag, _, values = joined[-1].partition("=") if joined else ("", "", "")
        if flag in _LISTS and "--" not in joined and _LISTS[flag].fullmatch(word):
            joined[-1] = f"{flag}={values} {word}" if values else f"{flag}={word}"
        else:
            joined.append(word)
    return joined


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _parser() -> _Parser:
    """Without abbreviations, so that a new flag cannot break a script that works today."""
    purpose = "Proved stability of polynomial models. Start with qbstab assess."
    parser = _Parser(prog="qbstab", description=purpose, epilog=_EXITS, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"qbstab {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    shared: dict[str, Any] = {"usage": "%(prog)s FILE [options]", "allow_abbrev": False}
    for name, (purpose, flags) in _COMMANDS.items():
        add = commands.add_parser(name, help=purpose, description=purpose, **shared).add_argument
        add("files", metavar="FILE", nargs="+" if name == "assess" else 1)
        for key, (takes, meaning) in flags.items():
            takes = takes | {"choices": CHOICES[key]} if key in CHOICES else takes
            add(_flag(key), help=meaning, **takes)
    return parser
