"""What the notebooks share and the library does not need: tables, figures and numbers."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_DOWN, ROUND_UP, Context
from pathlib import Path

import numpy as np
from IPython.display import Markdown
from matplotlib.figure import Figure

Row = Mapping[str, object]


def table(rows: Sequence[Row], digits: int = 4) -> Markdown:
    """A table with a column for each key. None and NaN show as a dash.

    Numbers are cut off, so that no radius shows too large. The columns "upper" and "error bound"
    are rounded up.
    """

    def cell(column: str, value: object) -> str:
        if _is_missing(value):
            return "–"
        if isinstance(value, float):
            rounding = (
                ROUND_UP if column in ("upper", "error bound") else ROUND_DOWN
            )
            context = Context(prec=digits, rounding=rounding)
            shown = float(
                context.create_decimal(f"{value:.13g}")
            )  # so that 0.3 is not 0.2999
            return f"{shown:.{digits}g}".replace("inf", "∞")
        return {"True": "yes", "False": "no"}.get(
            str(value), str(value).replace("|", r"\|")
        )

    columns = _columns(rows)
    lines = [
        columns,
        ["---"] * len(columns),
        *([cell(c, row.get(c)) for c in columns] for row in rows),
    ]
    return Markdown("\n".join(f"| {' | '.join(line)} |" for line in lines))


def save_figure(
    figure: Figure, output_dir: str, name: str, rows: Sequence[Row] = ()
) -> None:
    """Write name.png and name.pdf, and the numbers behind them as name.csv."""
    folder = Path(output_dir)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", metadata={"Software": None})
    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    if rows:
        with open(
            folder / f"{name}.csv", "w", newline="", encoding="utf-8"
        ) as stream:
            writer = csv.DictWriter(stream, _columns(rows), lineterminator="\n")
            writer.writeheader()
            writer.writerows(
                {key: _stored(value) for key, value in row.items()}
                for row in rows
            )


def save_numbers(output_dir: str, name: str, /, **numbers: object) -> None:
    """Write numbers/name.json, against which tests/book/ checks the notebook's prose."""
    folder = Path(output_dir, "numbers")
    folder.mkdir(parents=True, exist_ok=True)
    lines = (
        f" {json.dumps(key)}: {json.dumps(_plain(value))}"
        for key, value in numbers.items()
    )
    (folder / f"{name}.json").write_bytes(
        ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    )


def _plain(value: object) -> object:
    """Lists, dictionaries and Python's own numbers in place of NumPy's."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    return value


def _columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _stored(value: object) -> object:
    # All digits are kept, because rounding could push a radius beyond what was proved.
    return (
        ""
        if _is_missing(value)
        else float(value)
        if isinstance(value, float)
        else value
    )


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))
