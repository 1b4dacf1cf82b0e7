"""`qbstab assess`, `qbstab certify` and `qbstab verify`."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from .._assess.account import input_limit
from .._assess.report import account_of, assess, load_report
from .._base.errors import ModelError, NotCertifiable
from .._base.printable import printable
from .._check.question import first_of
from .._files.loading import load_with_report
from .._files.report import Report
from .._files.sources import SUFFIXES, listed
from .._files.tables import read_run
from .._model.family import Family
from .._model.system import QBSystem, noted
from .._regions.verbs import certify, max_input, trap
from .._results.asking import checked_norm
from .._results.claim import check, load_region
from . import arguments
from .output import Facts, Stream, of_claim, of_report, plain

_EXIT_CODES = {"certified": 0, "not_certified": 1, "error": 1, "bad_input": 2, "interrupted": 130}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    out, err = Stream(sys.stdout), Stream(sys.stderr)
    facts: Facts = {"proved": False, "doubts": []}  # filled as the work goes: a failure keeps it
    result, spell = None, partial(arguments.spell, command="assess")
    try:
        with redirect_stdout(out):
            given = arguments.parse(words)
        given.spell = spell = partial(arguments.spell, command=given.command)
        command = {"assess": _assess, "certify": _certify, "verify": _verify}[given.command]
        # What the commands or a solver print meanwhile must not get into the JSON.
        with redirect_stdout(err), redirect_stderr(err):
            message = result = command(given, facts)
        status = "certified" if facts["proved"] else "not_certified"
    except SystemExit:  # --help and --version
        return 0
    except NotCertifiable as error:
        status, message = "not_certified", f"Not certified. {error.told(spell)}"
    except ModelError as error:
        status, message = "bad_input", error.told(spell)
    except KeyboardInterrupt:
        status, message = "interrupted", "Interrupted."
    except MemoryError:
        status, message = "error", "Out of memory. Try --method spectral, or reduce the model."
    except Exception as error:
        status = "error"
        message = f"Internal error ({type(error).__name__}: {error}). Please report it."

    if result is None:
        err.say(f"qbstab: {message}")
    if "--json" in words:
        out.say(json.dumps(plain({"status": status, "message": message, **facts}), allow_nan=False))
    else:
        for line in facts["doubts"] if result is None else [result]:  # a result holds the doubts
            out.say(line)
        if "max_input" in facts:
            out.say(input_limit(facts["max_input"]))
    if out.error:
        err.say(f"qbstab: The result cannot be written: {out.error.strerror}.")
        return 2
    return _EXIT_CODES[status]


def _assess(given: Namespace, facts: Facts) -> str:
    run = {name: vars(given)[name] for name in ("x0", "spread", "states", "u", "outputs")}
    models = [*given.files, *(given.up_to or ())]
    targets = {"--save": given.save, "--save-report": given.save_report, "--html": given.html}
    _require_safe_targets(targets, *models, *(x for x in run.values() if isinstance(x, str)))
    first, *others = (_model(file, given, facts) for file in models)
    run = read_run(first, given.decimal, tables := Report(given.spell), **run)
    _tell(tables.lines, tables.doubts, facts)
    first = noted(first, doubts=(*first.notes.doubts, *tables.doubts))
    options = "t_end", "input_bound", "norm", "near", "time_limit", "method", "period", "jobs"
    run |= {name: vars(given)[name] for name in options}
    run |= {"forever": not given.finite, "objective": given.objective or "ball"}
    if given.limits:  # a lone pair is for all outputs
        run["limits"] = tuple(np.squeeze(np.transpose(given.limits)))
    try:
        report = assess(_models(first, others, given), **run)
    except NotCertifiable:
        facts["verdict"] = "not_certified"
        raise
    _write(report.save_html, given.html)
    _write(report.save, given.save_report)
    _write(report.claim.save if report.claim else None, given.save)
    facts |= of_report(report)
    return str(report.details() if given.details else report)


def _models(first: QBSystem, others: list[QBSystem], given: Namespace) -> Any:
    """One system, an ensemble or a family."""
    if not (given.up_to or given.range):
        return [first, *others] if others else first
    if len(given.files) > 1 or not given.up_to:
        raise ModelError("It is no family.", "Pass one FILE, and {} for each {}.", "up_to", "range")
    return Family(first, *others, ranges=given.range and dict(given.range))


def _certify(given: Namespace, facts: Facts) -> str:
    _require_safe_targets({"--save": given.save}, *given.files)
    system = _model(given.files[0], given, facts)
    norm = checked_norm(given.norm, system)
    shared = {"u": given.u, "near": given.near, "time_limit": given.time_limit}
    center = np.zeros(system.n) if given.center == [0] else given.center
    if given.max_input and not system.m:
        raise ModelError("The system has no inputs.", "Leave out {}.", "max_input")
    if given.max_input:
        try:
            facts["max_input"] = max_input(system, center=center, **shared)
        except NotCertifiable:
            facts["max_input"] = None
    shared |= {"method": given.method, "norm": norm}
    if given.trap or given.input_bound or given.center:
        region = trap(system, given.input_bound, center=center, **shared)
    else:
        Q, objective = np.eye(system.n) if given.Q else None, given.objective or "ball"
        region = certify(system, Q, objective=objective, **shared)
    if given.max_input and given.input_bound:  # its local search may have ended lower
        facts["max_input"] = max(facts["max_input"] or 0.0, given.input_bound)
    _write(region.save, given.save)
    facts |= of_claim(region)
    return str(region.details())


def _verify(given: Namespace, facts: Facts) -> str:
    with listed(path := given.files[0]) as (_, keys):
        if "verdict" not in keys and "proved" not in keys:
            raise ModelError("It is no saved report or claim.", "Write one with {}.", "save_report")
    if "verdict" in keys:
        report = load_report(path)  # which derives the verdict again
        models, found = account_of(report).question.models, of_report(report)
        system, about = first_of(models[0]), ", ".join(map(repr, models[:3]))
        text = report.details() if given.details else report
    elif check(claim := load_region(path)):  # whatever the file says of its own proof
        system, found, text = claim.system, of_claim(claim), claim.details()
        about = repr(system)
    else:
        cause = f"The proof does not hold for the numbers in {path}: it was altered, or had none."
        raise NotCertifiable(cause, "To start anew from its model, give it to {}.", "assess")
    print(printable(f"Read a {found.get('kind', 'report').replace('_', ' ')} of {about}"))
    facts.update(found, n=system.n, m=system.m, dt=system.dt, doubts=system.notes.doubts)
    return str(text)


def _model(file: str, given: Namespace, facts: Facts) -> QBSystem:
    options = {key: vars(given)[key] for key in arguments.READING}
    system, lines = load_with_report(file, spell=given.spell, **options)
    facts.update(n=system.n, m=system.m, dt=system.dt)
    _tell(lines, system.notes.doubts, facts)
    return system


def _tell(lines: Sequence[str], doubts: Sequence[str], facts: Facts) -> None:
    """What was read as what."""
    facts["report"] = [*facts.get("report", ()), *lines]
    facts["doubts"] = list(dict.fromkeys([*facts["doubts"], *doubts]))
    for line in lines:
        print(line)


def _write(save: Callable[[str], None] | None, path: str | None) -> None:
    if path and save:
        save(path)
        print(printable(f"Saved {path}"))
    elif path:
        print(printable(f"No one claim to save in {path}"))


def _require_safe_targets(targets: dict[str, str | None], *inputs: str) -> None:
    """Fail before the long work if a result could not, or must not, be written there."""
    taken = [Path(os.path.expanduser(name)) for name in inputs]
    taken += [file for path in taken for file in path.glob("*") if file.suffix.lower() in SUFFIXES]
    for flag, name in targets.items():
        if name is None:
            continue
        # The path as it will be written: realpath also resolves missing/../model.npz.
        target, asked = os.path.realpath(os.path.expanduser(name)), f"{flag} {name}"
        exists = os.path.exists(target)
        if any(str(x) == target or (exists and x.exists() and x.samefile(target)) for x in taken):
            raise ModelError(f"{asked} would overwrite an input or a result.", "Choose another.")
        taken.append(Path(target))
        if not os.path.basename(name) or (exists and not os.path.isfile(target)):
            raise ModelError(f"{asked} names no file.", "Add a file's name.")
        try:
            TemporaryFile(dir=os.path.dirname(target)).close()
            with suppress(FileNotFoundError):
                open(target, "r+b").close()
        except OSError as error:
            raise ModelError(f"{asked}: {error.strerror}.", "Choose a writable path.") from None
