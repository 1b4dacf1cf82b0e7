"""Execute a notebook with papermill, so that the same cells give the same bytes."""

import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

import papermill
from nbformat import NotebookNode, from_dict
from papermill.exceptions import PapermillExecutionError
from papermill.translators import PythonTranslator, papermill_translators

from . import BUILD, NOTEBOOKS, RunError

_KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
_THREADS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")


class CellError(RunError):
    """`name` and `message` are those of the exception in the cell."""

    def __init__(self, text: str, name: str, message: str) -> None:
        super().__init__(text)
        self.name, self.message = name, message


class _Translator(PythonTranslator):
    """papermill's own would pass a tuple as text."""

    @classmethod
    def translate(cls, value: Any) -> str:
        if isinstance(value, tuple):
            return f"tuple({cls.translate(list(value))})"
        return str(super().translate(value))


def execute(notebook: NotebookNode, overrides: dict[str, Any], path: Path) -> NotebookNode:
    """Run in notebooks/, as JupyterLab does, and save to `path` even if a cell fails."""
    _prepare_environment()
    papermill_translators.register("python", _Translator)
    notebook.metadata = from_dict({"kernelspec": _KERNEL})
    logging.getLogger("papermill").setLevel(logging.ERROR)  # it misreads `=` in a comment
    try:
        return papermill.execute_notebook(
            notebook,
            str(path),
            overrides,
            cwd=NOTEBOOKS,
            progress_bar=False,
            # Below this level, the kernel may log its own shutdown as an error.
            extra_arguments=["--log-level=CRITICAL", "--HistoryManager.enabled=False"],
        )
    except PapermillExecutionError as error:
        traceback = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
        text = f"A cell failed. The run so far is in {path}.\n{traceback}"
        raise CellError(text, error.ename, error.evalue) from None
    except RuntimeError as error:
        raise RunError(f"The kernel stopped ({error}). The run so far is in {path}.") from None


def normalize(notebook: NotebookNode) -> None:
    """Remove the injected parameters, and all that differs between runs or machines."""
    notebook.metadata = from_dict({"kernelspec": _KERNEL, "language_info": {"name": "python"}})
    notebook.cells = [
        cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.tags
    ]
    executed = 0
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        tags = cell.metadata.tags
        cell.metadata = from_dict({"tags": tags} if tags else {})
        if {"solution", "hide-cell"} & set(tags):  # JupyterLab folds it until it is clicked
            cell.metadata.jupyter = from_dict({"source_hidden": True, "outputs_hidden": True})
        if cell.get("execution_count"):
            executed += 1
            cell.outputs = _merged_streams(cell.outputs)
            for part in (cell, *cell.outputs):
                if "execution_count" in part:
                    part.execution_count = executed


def _merged_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """The kernel cuts printed text into pieces by the clock."""
    merged: list[NotebookNode] = []
    for output in outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged


def _prepare_environment() -> None:
    os.environ.pop("MPLBACKEND", None)  # any but the kernel's own drops the figures
    os.environ.update(
        {f"{library}_THREADS": "1" for library in _THREADS},  # threads reorder sums
        JUPYTER_PATH=str(Path(sys.prefix, "share", "jupyter")),  # this environment's kernel
        IPYTHONDIR=str((BUILD / "ipython").resolve()),  # not the user's start-up files
        PYTHONHASHSEED="0",
        SOURCE_DATE_EPOCH="0",  # the date that matplotlib writes into a PDF
        TQDM_DISABLE="1",
    )
    (BUILD / "ipython" / "profile_default").mkdir(parents=True, exist_ok=True)
    # On a new machine this builds the font cache, which would otherwise warn inside a cell.
    import matplotlib.font_manager  # noqa: F401
