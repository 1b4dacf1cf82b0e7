"""Tell the format of a file by its content, and list it, or list a folder with a file a term."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from .._base.errors import ModelError
from .archive import npy_entry, npz_entries
from .entry import MAX_ENTRIES, Entries, Entry, PathLike, reading
from .market import BANNER, market_entry
from .matlab import hdf5_entries, v5_entries, v73_entries
from .octave import HEADER, octave_entries
from .text import decoded, table_entry, with_shared_mark

MAX_FILE_BYTES = 2**25
MAX_FOLDER_BYTES = 2**27
TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".prn")
SUFFIXES = (*TABLES, ".npy", ".mtx", ".mm")
ONE_MATRIX = "one matrix"


@contextmanager
def listed(path: PathLike, decimal: str | None = None) -> Iterator[tuple[str, Entries]]:
    """The format's name and the entries. Meanwhile the file is open, and refusals name it."""
    with reading(path) as file, ExitStack() as stack:
        kind, listing = _opened(file, decimal, stack)
        entries = dict(islice(listing, MAX_ENTRIES + 1))
        if len(entries) > MAX_ENTRIES:
            raise ModelError(f"It is beyond the limit of {MAX_ENTRIES} arrays.", "Save fewer.")
        yield kind, entries


def _opened(
    file: Path, decimal: str | None, stack: ExitStack
) -> tuple[str, Iterable[tuple[str, Entry]]]:
    import h5py

    if file.is_dir():
        files = [x for x in file.iterdir() if not x.name.startswith((".", "~$"))]
        return "folder", _matrices(files, decimal).items()
    stream = stack.enter_context(file.open("rb"))
    head = stream.read(4096)
    if head.startswith(b"PK"):
        return "NumPy archive", npz_entries(stack.enter_context(zipfile.ZipFile(stream))).items()
    if head.startswith(b"\x89HDF"):
        return "HDF5", hdf5_entries(stack.enter_context(h5py.File(stream, "r")))
    if head[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        return "MATLAB v5", v5_entries(stream)
    if head.startswith(b"MATLAB 7.3") or head[512:516] == b"\x89HDF":
        return "MATLAB v7.3", v73_entries(stack.enter_context(h5py.File(stream, "r")))
    if HEADER.search(decoded(head)):
        return "Octave text", octave_entries(_text(file, MAX_FILE_BYTES))
    if file.suffix.lower() in SUFFIXES:
        return ONE_MATRIX, _matrices([file], decimal).items()
    raise ModelError(
        "The file is truncated, or is no .mat, .npz, Octave or HDF5 file.",
        "Save it again: in MATLAB or Octave with save -v7, in Python with numpy.savez.",
    )


def _matrices(files: list[Path], decimal: str | None) -> dict[str, Entry]:
    """One entry for each text, Matrix Market or .npy file, named without its suffix."""
    entries: dict[str, Entry] = {}
    budget = MAX_FOLDER_BYTES
    for file in sorted(files, key=_rank)[: MAX_ENTRIES + 1]:
        suffix = file.suffix.lower()
        # Under its first word, a term in an unknown form such as E.mtx.gz is not passed over.
        name = file.stem if suffix in SUFFIXES else file.name.partition(".")[0]
        if copy := name in entries:
            name = file.name.replace(".", "_")
        try:
            if suffix not in SUFFIXES or not file.is_file():
                raise ValueError(f"it is no {', '.join(TABLES[:4])}, .npy or .mtx file")
            if copy and suffix not in TABLES:
                raise ValueError("another file of this name is read")
            if suffix == ".npy":
                entries[name] = npy_entry(partial(io.FileIO, file))
                continue
            budget -= len(text := _text(file, min(budget, MAX_FILE_BYTES)))
            if HEADER.search(text):
                found = dict(octave_entries(text + "\n"))
                for key, entry in found.items():  # several are like the fields of a struct
                    entries[name if len(found) == 1 else f"{name}.{key}"] = entry
            elif BANNER.match(text):
                entries[name] = market_entry(text)
            elif suffix in TABLES:
                entries[name] = table_entry(text, decimal)
            else:
                raise ValueError("its first line is not %%MatrixMarket")
        except Exception as error:  # a damaged file does no harm unless it is a term
            entries[name] = Entry(problem=f"{file.name}: {getattr(error, 'strerror', 0) or error}")
    return with_shared_mark(dict(sorted(entries.items())))


def _text(file: Path, most: int) -> str:
    if file.stat().st_size > most:
        limits = f"{MAX_FILE_BYTES >> 20} MiB a file and {MAX_FOLDER_BYTES >> 20} MiB in all"
        raise ModelError(f"it is beyond the limit for text, {limits}")
    return decoded(file.read_bytes())


def _rank(file: Path) -> tuple[bool, bool, int, Path]:
    """Short names first: they are the likely terms, and must not wait behind large snapshots."""
    suffix = file.suffix.lower()
    return suffix not in SUFFIXES, suffix not in TABLES, len(file.stem), file
