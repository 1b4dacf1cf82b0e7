"""Run one notebook, from the repository's root: python -m tools.runner COMMAND NAME."""

import argparse
import io
import os
import shutil
import sys
import time
from pathlib import Path
from typing import Any

import nbformat

from . import BUILD, NOTEBOOKS, RENAMED, RunError, parameters
from .execution import execute, normalize
from .pairs import Pair, save, write
from .report import NOTEBOOK, report


def refresh(pair: Pair) -> Path:
    """Execute with the defaults; only then replace the .ipynb and the notebook's figures."""
    pair.sync()
    before, notebook = pair.contents(), pair.current()
    known = parameters.defaults(notebook)
    scratch = BUILD / "scratch" / pair.name
    shutil.rmtree(scratch, ignore_errors=True)
    # A folder of its own also tells which files are this notebook's, when several run at once.
    staging = scratch / "output"
    staging.mkdir(parents=True)
    overrides = _redirect(known, staging)
    if overrides and not isinstance(known["output_dir"], str):
        raise RunError('output_dir is not a string. Write output_dir = "../figures".')
    notebook = execute(notebook, overrides, scratch / pair.notebook.name)
    if pair.contents() != before:
        raise RunError("The notebook was edited while it ran. Your edits are kept: run again.")

    files = [pair.script, pair.notebook]
    for source in sorted(path for path in staging.rglob("*") if path.is_file()):
        target = NOTEBOOKS / known["output_dir"] / source.relative_to(staging)
        files.append(Path(os.path.normpath(target)))
        write(files[-1], source.read_bytes())
    normalize(notebook)
    if overrides:  # a cell may have printed where it wrote
        text = nbformat.writes(notebook).replace(overrides["output_dir"], known["output_dir"])
        notebook = nbformat.reads(text, 4)
    save(pair.notebook, notebook, "synced", "executed")
    pair.script.touch()  # JupyterLab may refuse a pair whose .py is the older half

    # For make: the stamp is out of date once one of these files is edited or deleted.
    stamp = BUILD / "stamps" / f"{pair.name}.done"
    names = " ".join(path.as_posix().replace(" ", r"\ ") for path in files)
    write(stamp.with_suffix(".mk"), f"{stamp.as_posix()}: {names}\n{names}:\n".encode())
    stamp.touch()
    return pair.notebook


def run(pair: Pair, assignments: list[str], folder: Path, html: bool) -> Path:
    """Execute with overrides into a folder, and leave the pair and its figures alone."""
    notebook = pair.current()
    if folder.resolve() == pair.folder.resolve():
        raise RunError(f"This would overwrite {pair.notebook}. Pass another folder as --into.")
    known = parameters.defaults(notebook)
    overrides = _redirect(known, folder)
    for text in assignments:
        overrides |= parameters.parse(text, known)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / pair.notebook.name
    page = path.with_suffix(".html")
    page.unlink(missing_ok=True)  # an old page must not pass for this run's
    notebook = execute(notebook, overrides, path)
    if not html:
        return path
    from nbconvert import HTMLExporter

    body, _ = HTMLExporter().from_notebook_node(notebook, {"metadata": {"name": pair.name}})
    write(page, body.encode())
    return page


def _redirect(known: dict[str, Any], folder: Path) -> dict[str, Any]:
    return {"output_dir": os.path.relpath(folder, NOTEBOOKS)} if "output_dir" in known else {}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.runner", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("refresh", help=refresh.__doc__).add_argument("name")
    command = commands.add_parser("run", help=run.__doc__)
    command.add_argument("name")
    command.add_argument("assignments", nargs="*", metavar="name=value")
    command.add_argument("--into", type=Path, help="the folder; build/NAME by default")
    command.add_argument("--html", action="store_true", help="also export a web page")
    command = commands.add_parser("rom", help="Write the report on a model file.")
    command.add_argument("file")
    command.add_argument("assignments", nargs="*", metavar="name=value")
    command.add_argument("--start", default=".", help="the folder where a relative path starts")
    command.add_argument("--strays", default="", help=argparse.SUPPRESS)
    command.set_defaults(name=NOTEBOOK)
    arguments = parser.parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack ρ, or a path's letters
        sys.stdout.reconfigure(errors="backslashreplace")

    name, start = Path(arguments.name).stem, time.monotonic()
    pair = Pair(NOTEBOOKS, RENAMED.get(name, name))
    print(f"{pair.name}: running", flush=True)
    try:
        if arguments.command == "refresh":
            result = refresh(pair)
        elif arguments.command == "rom":
            options = " ".join(arguments.assignments)
            result = report(pair, arguments.file, options, arguments.start, arguments.strays)
        else:
            result = run(
                pair, arguments.assignments, arguments.into or BUILD / name, arguments.html
            )
    except RunError as error:
        print(f"{pair.name}: failed\n{error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{pair.name}: interrupted", file=sys.stderr)
        return 130
    print(f"{pair.name}: done in {time.monotonic() - start:.0f} s, see {result}", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
