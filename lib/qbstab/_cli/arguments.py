"""The flags. Help is in ASCII, for any terminal."""

import argparse
import os
import re
import shlex
from collections.abc import Callable, Sequence
from functools import cache
from importlib import metadata
from typing import Any, NoReturn

from .._base.errors import ModelError, Option
from .._files.loading import CHOICES

_EXITS = "Exit code: 0 if proved, with --limits too if given; 1 if not; 2 for bad input."
_NUMBERS = re.compile(r"[\s\[]*[-+]?(\.?\d|inf)([-+.,;\deE\s\]]|inf)*", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"([AHEBNcG]|exponents|coefficients)=.*")
_VECTORS = "--x0", "--near", "--center", "--u", "--spread", "--outputs", "--limits"
_LISTS = dict.fromkeys(_VECTORS, _NUMBERS) | {"--names": _ASSIGNMENT}
_COMMANDS = "assess", "certify", "verify"
_INPUT_BOUND = "cover every input signal within this distance of --u"
_READING = {
    "ordering": "columns of a compressed H or G: lower is x1x1, x1x2, x2x2, ... (opinf) and upper "
    "is x1x1, x1x2, x1x3, ...",
    "output_axis": "the axis of a tensor H or G that counts the equations",
    "input_axis": "the axis of N that counts the inputs",
    "decimal": "the decimal mark in text files",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Without abbreviations, a new flag cannot break a script that works today.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message.rstrip('.')}.", f"See {self.prog} --help.")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Raises `ModelError` for a bad command line, and `SystemExit` after --help or --version."""
    given, unknown = _parser().parse_known_args(_joined(words))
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
    name, value = option
    name, value = ("finite", None) if name == "forever" else (name, value)
    if name in _COMMANDS:
        return f"qbstab {name}"
    owners = [x for x in (command, *_COMMANDS) if name in vars(_parser().parse_args([x, "FILE"]))]
    if not owners:
        return f"{name} (in Python)"
    if isinstance(value, dict):
        value = ",".join(f"{term}={'none' if x is None else x}" for term, x in value.items())
    words = ["qbstab", owners[0]] * (owners[0] != command) + [f"--{name.replace('_', '-')}"]
    return shlex.join(words if value is None or value is True else [*words, str(value)])


def names(text: str) -> dict[str, str | None]:
    """{"H": "Q", "c": None} from "H=Q,c=none". A name may hold commas, as runs(1,2).H does."""
    found: dict[str, str | None] = {}
    for item in re.split(r"[,\s]+(?=\w+=)", text.strip(", ")):
        letter, _, name = item.partition("=")
        if not _ASSIGNMENT.fullmatch(item) or not name or letter in found:
            raise ModelError(
                f"Cannot use --names {item}.",
                "Give each of A, H, G, E, B, N and c at most one name, as in H=Q,c=none.",
            )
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


def _vector(text: str) -> list[float]:
    try:
        return [float(item) for item in re.split(r"\s*[,;]\s*|\s+", text.strip("[] \t\n"))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of numbers such as 1,-0.5") from None


def _vector_or_file(text: str) -> list[float] | str:
    try:
        return _vector(text)
    except argparse.ArgumentTypeError:
        if os.path.exists(os.path.expanduser(text)):
            return text
        message = f"{text!r} is neither a file nor a list of numbers such as 1,-0.5"
        raise argparse.ArgumentTypeError(message) from None


def _ends(text: str) -> list[float]:
    if len(ends := _vector(text)) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is no pair of numbers such as -inf,0.5")
    return ends


def _range(text: str) -> tuple[str, list[float]]:
    name, _, ends = text.rpartition("=")
    return name, _ends(ends)


def _version() -> str:
    try:
        return metadata.version("qbstab")
    except metadata.PackageNotFoundError:
        return "(not installed)"


@cache
def _parser() -> _Parser:
    purpose = "Proved stability of quadratic-bilinear models. Start with qbstab assess."
    parser = _Parser(prog="qbstab", description=purpose, epilog=_EXITS)
    parser.add_argument("--version", action="version", version=f"qbstab {_version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    purposes = (
        "say what can be proved about the runs of the model in a file",
        "find and prove a region of attraction, or a trapping region, for the model in a file",
        "redo the proof of a saved report, region or tube, without a solver",
    )
    assess, certify, verify = (
        commands.add_parser(
            x, help=y, description=y, usage="%(prog)s FILE [options]", epilog=_EXITS
        )
        for x, y in zip(_COMMANDS, purposes, strict=True)
    )
    kinds = "a .mat, .npz, Octave or HDF5 file, or a folder of matrices"
    assess.add_argument("files", metavar="FILE", nargs="+", help=f"{kinds}; several: an ensemble")
    certify.add_argument("file", metavar="FILE", help=kinds)
    verify.add_argument("file", metavar="FILE", help="a file that --save or --save-report wrote")
    for command in (assess, certify, verify):
        command.add_argument("--json", action="store_true", help="print one JSON object")
    for command in (assess, verify):
        command.add_argument("--details", action="store_true", help="print all of a report")
    assess.add_argument("--html", metavar="OUT", help="write the report, with pictures")
    assess.add_argument("--save-report", metavar="OUT", help="write the question and its proof")
    for command, add_question in ((assess, _add_run), (certify, _add_region)):
        command.add_argument("--save", metavar="OUT", help="write the claim and its proof as .npz")
        add_question(command)
        _add_reading(command)
    return parser


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading the file (an error asks for these)").add_argument
    add("--names", action="append", metavar="TERM=NAME", help="which array is which: H=Q,c=none")
    add("--model", metavar="NAME", help="the struct or HDF5 group to read")
    add("--dt", type=float, metavar="STEP", help="the model is a map with this step; 0 if not")
    for key, words in CHOICES.items():
        add(f"--{key.replace('_', '-')}", choices=words, help=_READING[key])


def _add_run(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the run").add_argument
    add("--x0", type=_vector_or_file, metavar="X1,X2,...", help="its start, or a file of starts")
    add(
        "--spread", type=_vector_or_file, metavar="H1,H2,...", help="half-widths of a box of starts"
    )
    add("--t-end", type=float, metavar="T", help="the horizon, if all time cannot be proved")
    add("--finite", action="store_true", help="ask only about the time up to --t-end")
    add(
        "--u",
        type=_vector_or_file,
        metavar="U1,U2,...",
        help="the constant input (default: 0), or a file with rows t, u1, u2, ...",
    )
    add("--period", type=float, metavar="T", help="the input repeats with this period")
    add("--input-bound", type=float, default=0.0, metavar="BOUND", help=_INPUT_BOUND)
    add("--states", metavar="FILE", help="further states to cover, one in each column")
    _add_near(add)
    add = command.add_argument_group(
        "parameters and outputs (all but --outputs repeat)"
    ).add_argument
    add("--up-to", action="append", metavar="FILE", help="the model at a parameter's other end")
    add(
        "--range", action="append", type=_range, metavar="NAME=FROM,TO", help="names that parameter"
    )
    add("--outputs", type=_vector_or_file, metavar="FILE", help="the rows of C in y = C x")
    add("--limits", action="append", type=_ends, metavar="LOW,HIGH", help="of y, or of each row")
    add = _add_choices(command)
    add("--jobs", type=int, default=1, metavar="COUNT", help="processes (default: 1)")
    add("--time-limit", type=float, default=60.0, metavar="SECONDS", help="in all (default: 60)")
    command.set_defaults(objective="ball")


def _add_region(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("what to certify").add_argument
    _add_near(add)
    add("--u", type=_vector, metavar="U1,U2,...", help="the constant input (default: 0)")
    add(
        "--trap",
        action="store_true",
        help="accept a region that only keeps trajectories bounded; it needs no stable equilibrium",
    )
    add(
        "--center",
        type=_vector,
        metavar="X1,X2,...",
        help="the region's centre, or 0 for the origin; implies --trap",
    )
    bound = f"{_INPUT_BOUND}; implies --trap"
    add("--input-bound", type=float, default=0.0, metavar="BOUND", help=bound)
    add("--max-input", action="store_true", help="also find the largest bound that works")
    add = _add_choices(command)
    add("--Q", choices=("identity",), help="take P from Q = I instead of searching for it")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for the search for P; the radius and its proof come on top",
    )


def _add_near(add: Callable[..., argparse.Action]) -> None:
    add("--near", type=_vector, metavar="X1,X2,...", help="a guess of the equilibrium (default: 0)")


def _add_choices(command: argparse.ArgumentParser) -> Callable[..., argparse.Action]:
    """Returns the means to add more flags to this group."""
    add = command.add_argument_group("how").add_argument
    add(
        "--method",
        choices=("auto", "paper", "spectral", "sos"),
        default="auto",
        help="the bound on a region's radius; paper is Theorem 4.1 (default: auto)",
    )
    add("--objective", choices=("ball", "volume"), help="what P maximises (default: ball)")
    add(
        "--norm",
        choices=("euclidean", "mass"),
        default="euclidean",
        help="the norm of the balls; mass is sqrt(x' E x) (default: euclidean)",
    )
    return add
