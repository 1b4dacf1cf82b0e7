"""NumPy archives and safe writing."""

import io
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO

from numpy.lib import format as npy

from .._base.arrays import Array
from .._base.errors import ModelError
from .entry import Entry, PathLike, as_path


def write_atomically(path: PathLike, write: Callable[[BinaryIO], None]) -> None:
    """Let `write` fill a new file, which takes the place of `path` only once it is whole."""
    path = as_path(path)
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.parent / f".qbstab-{uuid.uuid4().hex}.part"
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise ModelError(f"{path} is not a file that may be replaced.", "Choose another path.")
        stream = open(draft, "x+b")  # noqa: SIM115
        try:
            with stream:
                write(stream)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(
            f"{path} cannot be written: {error.strerror or error}.",
            "Choose a path in a folder that exists, is writable and has room.",
        ) from None


def npz_entries(archive: zipfile.ZipFile, text: bool = False) -> dict[str, Entry]:
    """List an archive from the headers of its members. Strings can be read only if `text`."""
    if {x.compress_type for x in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        # Python unpacks the other kinds without regard to how much was asked for.
        raise ModelError("It is not compressed as NumPy does it.", "Save it with numpy.savez.")
    return {
        member.removesuffix(".npy"): npy_entry(partial(archive.open, member), text)
        if member.endswith(".npy")
        else Entry(problem="not a NumPy array")
        for member in archive.namelist()
    }


def npy_entry(opened: Callable[[], IO[bytes]], text: bool = False) -> Entry:
    """An .npy file or member, from its header."""

    def read() -> Array:
        with opened() as stream:
            return npy.read_array(stream, allow_pickle=False)

    with opened() as stream:
        head = io.BytesIO(stream.read(2**14))  # NumPy would read a header of any length first
    old = npy.read_magic(head) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(head)
    if dtype.hasobject:
        return Entry(problem="pickled")
    if dtype.kind in "biufc" or (text and dtype.kind in "SU"):
        return Entry(shape, read, math.prod(shape) * dtype.itemsize, numpy=True)
    return Entry(problem="text" if dtype.kind in "SU" else "not numbers")
