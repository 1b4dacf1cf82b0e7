"""One array from a file, for the runner until it calls `tables.read_run`."""

from contextlib import ExitStack

from .._base.arrays import Array
from .entry import PathLike, reading
from .sources import listed


def load_array(path: PathLike, name: str, decimal: str | None = None) -> Array:
    with reading(path) as file, ExitStack() as stack:
        entries = listed(file, decimal, stack)[1]
        (entry,) = [entries[name]] if name in entries else entries.values()
        return entry.numbers(name)
