"""Put a question to `assess`, or in files to the command line, and collect the answer."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field

import h5py
import numpy as np
import scipy.io

import qbstab as qb
from qbstab._cli import main

_LETTERS = {(0, 0): "c", (1, 0): "A", (2, 0): "H", (3, 0): "G", (0, 1): "B", (1, 1): "N"}
_TIME_LIMIT = 60


@dataclass
class Answer:
    """`level_set` is the origin and the basis of the claim's coordinates, if it has its own."""

    verdict: str
    text: str = ""
    claim: object = None
    margin: float | None = None
    blow_up: float | None = None
    level_set: tuple | None = None
    bounds: np.ndarray | None = None
    within_limits: bool | None = None
    parts: list = field(default_factory=list)
    faults: list = field(default_factory=list)


def arrays(question, C):
    """A, H, …, or the exponents and coefficients of a model that those cannot hold."""
    n, m = question.n, question.m
    shapes = {"c": (n,), "A": (n, n), "H": (n, n, n), "G": (n,) * 4, "B": (n, m), "N": (n, m, n)}
    found = {"H": np.zeros(shapes["H"])}
    for powers, column in zip(question.exponents, C.T, strict=True):
        if not (letter := _LETTERS.get((powers[:n].sum(), powers[n:].sum()))):
            return {"exponents": question.exponents, "coefficients": C}
        place = *np.repeat(np.arange(m), powers[n:]), *np.repeat(np.arange(n), powers[:n])
        found.setdefault(letter, np.zeros(shapes[letter]))[:, *place] = column
    found = {letter: term.reshape(n, -1) for letter, term in found.items()}
    return found if question.E is None else found | {"E": question.E}


def system(question, C):
    found = arrays(question, C)
    if "exponents" in found:
        return qb.from_monomials(**found, inputs=question.m, dt=question.dt)
    if "N" in found:
        found["N"] = found["N"].reshape(question.n, -1, question.n).swapaxes(0, 1)
    return qb.QBSystem(**found, dt=question.dt)


def fits_in_files(question):
    return not callable(question.u.given) and "norm" not in question.options


def ask_library(question):
    systems = [system(question, C) for C in question.members]
    model = qb.Family(*systems) if question.is_family else systems if systems[1:] else systems[0]
    options = question.options | {"u": question.u.given, "time_limit": _TIME_LIMIT}
    try:
        report = qb.assess(model, question.x0, **options)
    except qb.NotCertifiable as error:
        return Answer("not_certified", str(error))
    return _of_report(report, str(report))


def _of_report(report, text):
    level_set = report.level_set and (report.level_set.origin, report.level_set.basis)
    found = {name: getattr(report, name, None) for name in ("bounds", "within_limits")}
    keys = "verdict", "x0", "spread", "ranges", "bounds", "within_limits"
    found["parts"] = [{key: getattr(x, key) for key in keys} for x in getattr(report, "parts", ())]
    told = report.verdict, text, report.claim
    return Answer(*told, blow_up=report.blow_up, level_set=level_set, **found)


def command(*words):
    """The exit code and the JSON."""
    with redirect_stdout(out := io.StringIO()), redirect_stderr(io.StringIO()):
        code = main([*map(str, words), "--json"])
    return code, json.loads(out.getvalue())


def ask_command(question, rng, folder):
    words, may_refuse = _words(question, rng, folder)
    saves_report = hasattr(qb, "load_report")
    words += ["--save-report", folder / "report.npz"] * saves_report
    code, facts = command("assess", *words, "--save", folder / "claim.npz")
    if "verdict" not in facts:
        return Answer("refused", faults=[] if may_refuse and code == 2 else [facts["message"]])
    answer = Answer(facts["verdict"], facts["message"], blow_up=facts.get("blow_up"))
    answer.margin = facts.get("margin") and float(facts["margin"])
    answer.bounds = facts.get("bounds") and np.array(facts["bounds"], float)
    answer.within_limits, answer.parts = facts.get("within_limits"), facts.get("parts")
    if level_set := facts.get("level_set"):
        answer.level_set = np.array(level_set["origin"]), np.array(level_set["basis"])
    if facts.get("claim"):
        answer.claim = qb.load_region(folder / "claim.npz")
    kept = answer.within_limits or "limits" not in question.options
    if code != (0 if kept and answer.verdict != "not_certified" else 1):
        answer.faults.append(f"exit code {code}")
    if saves_report and "summary" in facts:
        again = command("verify", folder / "report.npz")
        keys = "verdict", "bounds", "within_limits"
        if (again[0], *map(again[1].get, keys)) != (code, *map(facts.get, keys)):
            answer.faults.append(f"verify says: {again[1]['message']}")
    return answer


def _words(question, rng, folder):
    """The command line, and whether it has a spelling that may be refused."""
    files = [
        _model_file(rng, folder / f"model{i}", arrays(question, C))
        for i, C in enumerate(question.members)
    ]
    words = files[:1] + [x for file in files[1:] for x in ["--up-to"] * question.is_family + [file]]
    words += ["--dt", question.dt or 0, "--time-limit", _TIME_LIMIT, "--ordering", "lower"]
    words += ["--output-axis", "first", "--decimal", "point"]
    words += ["--names", "G=G"] * ("G" in arrays(question, question.members[0]))
    options, may_refuse = dict(question.options, x0=question.x0), False
    if isinstance(outputs := options.get("outputs"), tuple):
        options["outputs"] = np.c_[outputs]
    for low, high in zip(*options.pop("limits", ()), strict=True):
        words += ["--limits", f"{low},{high}"]
    words += ["--finite"] * (not options.pop("forever", True))
    if isinstance(u := question.u.given, tuple):
        order = rng.permutation(question.m)
        may_refuse = bool((order != np.arange(question.m)).any())
        header = ["t", *(f"u{j + 1}" for j in order)] if may_refuse or rng.random() < 0.5 else []
        words += ["--u", _text(rng, folder / "u.csv", np.c_[u[0], u[1][order].T], header)]
    elif u is not None:
        options["u"] = u
    for name, value in options.items():
        typed = np.ndim(value) == 0 or (np.ndim(value) == 1 and rng.random() < 0.4)
        value = _typed(value) if typed else _array_file(rng, folder / name, value)
        words += [f"--{name.replace('_', '-')}", value]
    return words, may_refuse


def _typed(values, separator=","):
    return separator.join(repr(float(x)).removesuffix(".0") for x in np.ravel(values))


def _text(rng, path, table, header=()):
    separator, end = rng.choice([",", ";", "\t", " ", ", "]), rng.choice(["\n", "\r\n"])
    lines = [separator.join(header)] * bool(header) + [_typed(row, separator) for row in table]
    path.write_bytes(end.join([*lines, ""]).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return path


def _octave(path, named):
    head = "# name: {}\n# type: matrix\n# rows: {}\n# columns: {}\n"
    parts = (
        head.format(name, *value.shape) + "".join(f" {_typed(row, ' ')}\n" for row in value)
        for name, value in named.items()
    )
    path.write_text("\n\n".join(parts), "utf-8")
    return path


def _array_file(rng, stem, value):
    table, way = value.reshape(len(value), -1), rng.choice(["csv", "csv", "npy", "mtx", "txt"])
    path = stem.with_suffix(f".{way}")
    if way == "csv":
        return _text(rng, path, table)
    if way == "txt":
        return _octave(path, {stem.name: table})
    np.save(path, value) if way == "npy" else scipy.io.mmwrite(path, table, precision=17)
    return path


def _model_file(rng, stem, named):
    way = rng.choice(["npz", "mat", "h5", "txt", "folder", "folder"])
    path = stem.with_suffix(f".{way}")
    if way == "npz":
        np.savez(path, **named)
    elif way == "mat":
        scipy.io.savemat(path, named)
    elif way == "h5":
        with h5py.File(path, "w") as file:
            file.update(named)
    elif way == "txt":
        _octave(path, named)
    else:
        path.mkdir()
        for name, value in named.items():
            _array_file(rng, path / name, value)
    return path
