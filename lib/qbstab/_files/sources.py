"""Tell the format of a file by its content, and list it, or list a folder with a file a term."""

import gzip
import io
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path

from .._base.errors import ModelError
from .archive import npy_entry, npz_entries
from .entry import MAX_ENTRIES, Entries, Entry
from .hdf5 import hdf5_entries
from .market import BANNER, market_entry
from .matlab import v5_entries, v73_entries
from .octave import HEADER, octave_entries
from .text import decoded, table_entries

MAX_FILE_BYTES = 2**25
MAX_FOLDER_BYTES = 2**27
TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".prn")
SUFFIXES = (*TABLES, ".npy", ".mtx", ".mm")
ONE_MATRIX = "one matrix"


def listed(file: Path, decimal: str | None, stack: ExitStack) -> tuple[str, Entries]:
    """The format's name and the entries. The file stays open in `stack`."""
    kind, listing = _opened(file, decimal, stack)
    if len(entries := dict(islice(listing, MAX_ENTRIES + 1))) > MAX_ENTRIES:
        raise ModelError(f"It is beyond the limit of {MAX_ENTRIES} arrays.", "Save fewer.")
    return kind, entries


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
    if suffix_of(file) in SUFFIXES:
        return ONE_MATRIX, _matrices([file], decimal).items()
    raise ModelError(
        "The file is truncated, or is no .mat, .npz, Octave or HDF5 file.",
        "Save it again: in MATLAB or Octave with save -v7, in Python with numpy.savez.",
    )


def suffix_of(file: Path) -> str:
    """In lower case, and before a last .gz."""
    return Path(file.name.lower().removesuffix(".gz")).suffix


def _matrices(files: list[Path], decimal: str | None) -> dict[str, Entry]:
    """One entry for each text, Matrix Market or .npy file, named without its suffixes."""
    entries: dict[str, Entry] = {}
    tables: dict[str, tuple[str, str]] = {}
    budget = MAX_FOLDER_BYTES
    for file in sorted(files, key=_rank)[: MAX_ENTRIES + 1]:
        suffix = suffix_of(file)
        # Under its first word, a term in an unknown form such as E.mtx.bz2 is not passed over.
        name = file.name[: file.name.lower().rindex(suffix)]
        name = name if suffix in SUFFIXES else file.name.partition(".")[0]
        if copy := name in entries or name in tables:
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
                entries |= _variables(name, dict(octave_entries(text + "\n")))
            elif BANNER.match(text):
                entries[name] = market_entry(text)
            elif suffix in TABLES:
                tables[name] = file.name, text
            else:
                raise ValueError("its first line is not %%MatrixMarket")
        except Exception as error:  # a damaged file does no harm unless it is a term
            entries[name] = Entry(problem=f"{file.name}: {getattr(error, 'strerror', 0) or error}")
    return dict(sorted((entries | table_entries(tables, decimal)).items()))


def _text(file: Path, most: int) -> str:
    with gzip.open(file) if file.suffix.lower() == ".gz" else file.open("rb") as stream:
        if file.stat().st_size > most or len(data := stream.read(most + 1)) > most:
            limits = f"{MAX_FILE_BYTES >> 20} MiB a file and {MAX_FOLDER_BYTES >> 20} MiB in all"
            raise ModelError(f"it is beyond the limit for text, {limits}")
    return decoded(data)


def _rank(file: Path) -> tuple[bool, bool, int, Path]:
    """Short names first: they are the likely terms, and must not wait behind large snapshots."""
    return suffix_of(file) not in SUFFIXES, suffix_of(file) not in TABLES, len(file.stem), file


def _variables(name: str, found: dict[str, Entry]) -> dict[str, Entry]:
    """A lone variable takes the file's name. Several are like the fields of a struct."""
    if len(found) == 1:
        return dict.fromkeys([name], *found.values())
    return {f"{name}.{key}": entry for key, entry in found.items()}
