"""`make rom`: run the notebook to copy on a user's file, and leave a report."""

import hashlib
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from . import BUILD, NOTEBOOKS, RunError, parameters
from .execution import CellError, execute
from .pairs import Pair, write

NOTEBOOK = "17_your_own_rom"
_EXAMPLE = "make rom ROM=model.mat PARAMS='output_axis=first near=[1, -2]'"
_HINT = "With make rom, options go in PARAMS, as in PARAMS='name=value name=value'."
_REFUSALS = {"ModelError": "Bad input", "NotCertifiable": "Not certified"}
_TEXT_OPTIONS = ("model", "ordering", "output_axis", "input_axis", "decimal")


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
    options |= {name: _array(options, name, start) for name in ("x0", "states") if name in options}
    folder = _folder(file)
    folder.mkdir(parents=True, exist_ok=True)
    result = folder / "report.html"
    for old in (result, folder / "certificate.npz"):  # they must not pass for this run's
        if old.exists() and old.samefile(file):
            raise RunError(f"This would overwrite {file}. Copy it elsewhere first.")
        old.unlink(missing_ok=True)

    places = {"rom": str(file), "output_dir": os.path.relpath(folder, NOTEBOOKS)}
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
            raise RunError(str(error).replace("--names ", "names=")) from None
    if options.get("input_bound", 0) is None:
        del options["input_bound"]
    return options


def _array(options: dict[str, Any], name: str, start: str) -> Any:
    """As it was typed, or from the file that it names."""
    from qbstab import ModelError
    from qbstab._files.lone import load_array

    if not isinstance(value := options[name], str):
        return value
    try:
        return load_array(_located(value, start, name), name, options.get("decimal")).tolist()
    except ModelError as error:
        raise RunError(str(error)) from None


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
