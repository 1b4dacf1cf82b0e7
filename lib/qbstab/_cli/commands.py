"""`qbstab assess`, `qbstab certify` and `qbstab verify`."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from .._assess.account import input_limit
from .._assess.question import matrix_of
from .._assess.report import assess
from .._base.errors import ModelError, NotCertifiable
from .._files.folder import SUFFIXES
from .._files.loading import CHOICES, load_with_report
from .._files.lone import load_array
from .._model.system import QBSystem
from .._regions.certify import certify
from .._regions.trap import max_input, trap
from .._results.loading import load_region
from . import arguments, wording
from .facts import Facts, of_claim, of_report, plain
from .streams import Stream

_EXIT_CODES = {"certified": 0, "not_certified": 1, "error": 1, "bad_input": 2, "interrupted": 130}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    out, err = Stream(sys.stdout), Stream(sys.stderr)
    facts: Facts = {"proved": False, "doubts": []}  # filled as the work goes: a failure keeps it
    result = None
    try:
        with redirect_stdout(out):
            given = arguments.parse(words)
        command = {"assess": _assess, "certify": _certify, "verify": _verify}[given.command]
        # Nothing that a solver prints may get into the JSON.
        with redirect_stdout(err), redirect_stderr(err):
            message = result = command(given, facts, err)
        status = "certified" if facts["proved"] else "not_certified"
    except SystemExit:  # --help and --version
        return 0
    except NotCertifiable as error:
        status, message = "not_certified", f"Not certified. {error}"
    except ModelError as error:
        status, message = "bad_input", str(error)
    except KeyboardInterrupt:
        status, message = "interrupted", "Interrupted."
    except MemoryError:
        status, message = "error", "Out of memory. Try --method spectral, or reduce the model."
    except Exception as error:
        status = "error"
        message = f"Internal error ({type(error).__name__}: {error}). Please report it."

    if result is None:
        message = wording.with_flags(message, about_file="report" not in facts)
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


def _assess(given: Namespace, facts: Facts, err: Stream) -> str:
    run = {name: vars(given)[name] for name in ("x0", "states", "u")}
    files = {name: value for name, value in run.items() if isinstance(value, str)}
    _require_safe_targets({"--save": given.save, "--html": given.html}, given.file, *files.values())
    run |= {name: load_array(file, name, given.decimal) for name, file in files.items()}
    system = _model(given, facts, err)
    if "u" in files:
        run["u"] = _samples(run["u"], system.m)
    options = ("t_end", "input_bound", "norm", "near", "time_limit", "method", "objective")
    try:
        report = assess(system, **run, **{name: vars(given)[name] for name in options})
    except NotCertifiable:
        facts["verdict"] = "not_certified"
        raise
    if given.html is not None:
        report.save_html(given.html)
        err.say(f"Saved {given.html}")
    if given.save is not None:
        if claim := report.claim:
            claim.save(given.save)
        about = ", which holds the restricted model" * bool(report.level_set)
        err.say(f"Saved {given.save}{about}" if claim else f"No claim to save in {given.save}")
    facts |= of_report(report)
    return repr(report)


def _certify(given: Namespace, facts: Facts, err: Stream) -> str:
    _require_safe_targets({"--save": given.save}, given.file)
    system = _model(given, facts, err)
    norm = matrix_of(given.norm, system)
    shared = {"u": given.u, "near": given.near, "time_limit": given.time_limit}
    center = np.zeros(system.n) if given.center == [0] else given.center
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
    if given.save is not None:
        region.save(given.save)
        err.say(f"Saved {given.save}")
    facts |= of_claim(region)
    return repr(region)


def _verify(given: Namespace, facts: Facts, err: Stream) -> str:
    claim = load_region(given.file)  # which redoes the proof if the file claims one
    facts.update(n=claim.system.n, m=claim.system.m, dt=claim.system.dt)
    err.say(f"Read a {type(claim).__name__.lower()} of {claim.system!r}")
    if not (claim.proved or claim.verify()):
        raise NotCertifiable(
            f"The proof does not hold for the numbers in {given.file}. The file was altered, or "
            "never had a proof. qbstab assess and certify read the model from it and start anew."
        )
    facts |= of_claim(claim._seal())
    return repr(claim)


def _model(given: Namespace, facts: Facts, err: Stream) -> QBSystem:
    options = {key: vars(given)[key] for key in ("names", "model", "dt", *CHOICES)}
    system, report = load_with_report(given.file, **options)
    report = [wording.with_flags(line, about_file=True) for line in report]
    facts.update(n=system.n, m=system.m, dt=system.dt, report=report, doubts=list(system._doubts))
    err.say("\n".join(report))
    return system


def _samples(table: Any, m: int) -> Any:
    """A constant input as it is, or else the times and the samples."""
    if table.size == m or not m:
        return table
    if table.ndim != 2 or table.shape[1] != m + 1:
        raise ModelError(
            f"The file for `u` has shape {table.shape}. Give it a row for each time, with "
            f"{m + 1} columns: the time, and then each input."
        )
    return table[:, 0], table[:, 1:].T


def _require_safe_targets(targets: dict[str, str | None], model: str, *data: str) -> None:
    """Fail before the long work if a result could not, or must not, be written there."""
    sources = [Path(os.path.expanduser(name)) for name in (model, *data)]
    sources += [p for source in sources for p in source.glob("*") if p.suffix.lower() in SUFFIXES]
    taken = set()
    for flag, name in targets.items():
        if name is None:
            continue
        # The path as it will be written: realpath also resolves missing/../model.npz.
        target, asked = os.path.realpath(os.path.expanduser(name)), f"{flag} {name}"
        for source in sources:
            with suppress(OSError):
                if source.samefile(target):
                    raise ModelError(f"{asked} would overwrite an input. Choose another path.")
        if target in taken:
            raise ModelError(f"{asked} would overwrite the other result. Choose another path.")
        taken.add(target)
        if not os.path.basename(name) or (os.path.exists(target) and not os.path.isfile(target)):
            example = "report.html" if flag == "--html" else "region.npz"
            raise ModelError(f"{asked} names no file. Pass a name such as {example}.")
        try:
            TemporaryFile(dir=os.path.dirname(target)).close()
            with suppress(FileNotFoundError):
                open(target, "r+b").close()
        except OSError as error:
            raise ModelError(f"{asked}: {error.strerror}. Choose a writable path.") from None
