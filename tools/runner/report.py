"""`make rom`: run the notebook to copy on a user's file, and leave a report."""

import hashlib
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from . import BUILD, NOTEBOOKS, RunError, parameters
from .execution import CellError, execute
from .pairs import Pair, write

NOTEBOOK = "17_your_own_rom"
_EXAMPLE = "make rom ROM=model.mat PARAMS='output_axis=first near=[1, -2]'"
_HINT = "With make rom, options go in PARAMS, as in PARAMS='name=value name=value'."
_REFUSALS = {"ModelError": "Bad input", "NotCertifiable": "Not certified"}
_TEXT_OPTIONS = ("up_to", "model", "ordering", "output_axis", "input_axis", "decimal")
_FILE_OPTIONS = ("up_to", "x0", "spread", "states", "u", "outputs")  # where text names a file
_RESULTS = ("report.html", "report.npz", "certificate.npz")
# The model's sizes tell a table's layout, so this cell goes in after the one that loads the model.
_READ_TABLES = """\
from qbstab._files.report import Report
from qbstab._files.tables import read_run
from qbstab._model.system import noted

first, *others = system.members if isinstance(system, qb.Family) else [system]
given = {"x0": x0, "spread": spread, "states": states, "u": u, "outputs": outputs}
x0, spread, states, u, outputs = read_run(first, decimal, tables := Report(), **given).values()
first = noted(
    first,
    doubts=(*first.notes.doubts, *tables.doubts),
    account=(*first.notes.account, *tables.lines),
)
system = qb.Family(first, *others) if others else first"""


def report(pair: Pair, rom: str, assignments: str, start: str, strays: str) -> Path:
    """Analyse the file `rom`, relative to `start`. `strays` are variables that make cannot use."""
    from qbstab._assess import page
    from qbstab._base.printable import printable

    if strays:
        raise RunError(f"make rom has no variable {strays}. Options go in PARAMS: {_EXAMPLE}")
    if not rom:
        raise RunError(f"Name a model file, as in: {_EXAMPLE}")
    notebook = pair.current()
    options = _options(assignments, parameters.defaults(notebook))
    file = _located(rom, start, "ROM")
    named = [name for name in _FILE_OPTIONS if isinstance(options.get(name), str)]
    files = {"rom": file} | {name: _located(options[name], start, name) for name in named}
    folder = _folder(file)
    folder.mkdir(parents=True, exist_ok=True)
    result = folder / "report.html"
    stale = [folder / name for name in _RESULTS if (folder / name).exists()]
    if needed := [path for path in files.values() if any(map(path.samefile, stale))]:
        raise RunError(f"This would overwrite {needed[0]}. Copy it elsewhere first.")
    for old in stale:  # they must not pass for this run's
        old.unlink()

    tags = [cell.metadata.get("tags", ()) for cell in notebook.cells]
    if named:
        loaded = next(index for index, own in enumerate(tags) if "model" in own)
        notebook.cells.insert(loaded + 1, new_code_cell(_READ_TABLES))
    places = {name: str(path) for name, path in files.items()}
    places["output_dir"] = os.path.relpath(folder, NOTEBOOKS)
    try:
        text = _result(execute(notebook, options | places, folder / pair.notebook.name))
    except CellError as error:
        if error.name not in _REFUSALS:
            raise
        text = f"{_REFUSALS[error.name]}. {printable(error.message)}\n{_HINT}"
        write(result, page.refusal(_REFUSALS[error.name], text).encode(errors="replace"))
        if error.name == "ModelError":
            raise RunError(f"{text}\nThe report is {result.resolve()}") from None
    print(text)
    return result.resolve()


def _options(assignments: str, defaults: dict[str, Any]) -> dict[str, Any]:
    from qbstab import ModelError
    from qbstab._cli.arguments import names

    known = {name: value for name, value in defaults.items() if name not in ("rom", "output_dir")}
    options = parameters.parse(assignments, known | dict.fromkeys(_TEXT_OPTIONS, ""))
    if isinstance(options.get("names"), str):  # written as for --names
        try:
            options["names"] = names(options["names"])
        except ModelError as error:
            raise RunError(f"Cannot use names={options['names']}. {error.remedy}") from None
    if options.get("input_bound", 0) is None:
        del options["input_bound"]
    return options


def _located(rom: str, start: str, name: str) -> Path:
    # A program that starts make without a shell may hand down a PWD of its own.
    places = [Path(folder, os.path.expanduser(rom)).absolute() for folder in (start, ".")]
    for place in places:
        if os.path.exists(place):
            return place
    raise RunError(f"There is no file {places[0]}. Check {name}.")


def _folder(file: Path) -> Path:
    """A plain name, with a digest that keeps run1/model.mat apart from run2/model.mat."""
    file = file.resolve()
    letters = unicodedata.normalize("NFKD", file.stem).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", letters).strip("_")[:40] or "model"
    return BUILD / "rom" / f"{name}-{hashlib.sha256(os.fsencode(file)).hexdigest()[:6]}"


def _result(notebook: NotebookNode) -> str:
    for cell in notebook.cells:
        for output in cell.outputs if "result" in cell.metadata.tags else ():
            if "data" in output:
                return str(output.data["text/plain"])
    raise RunError(f'{NOTEBOOK} needs a cell with the tag "result" that shows the report.')
