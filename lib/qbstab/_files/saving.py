"""Write a system to a file, and recognise such a file again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.errors import ModelError
from .._model.system import QBSystem, changed, require_system
from .archive import write_atomically
from .entry import AGAIN, Entry, PathLike, as_path, check_size, naming
from .layouts import assemble
from .stored import OTHER_KEYS, SPARSE_KEYS, Stored, check_version, system_arrays, version_for
from .terms import choose_terms


def save_system(system: QBSystem, path: PathLike) -> None:
    """Write `system` to an .npz or .mat file that `load` reads back bit for bit.

    The file holds `format_version`, A and E (n, n), H (n, n²), B (n, m), c and N. In .npz, c is
    (n,) and N is (m, n, n); in .mat, c is (n, 1) and N is (n, n, m). A sparse H stays sparse. With
    G (n, n³) or dt the version is 2, which a reader that knows neither refuses. With terms of any
    other degree it is 3, and `other_degrees` and `other_entries` hold them. `doubts` keeps those
    of the loader. An existing file is replaced only once the new one is whole.

    >>> import qbstab as qb
    >>> qb.save_system(qb.QBSystem(A=-0.1, H=1), "model.npz")
    >>> qb.load("model.npz", quiet=True).A.tolist()
    [[-0.1]]
    """
    require_system(system)
    check_size(system.n, system.m, sp.issparse(system.H))
    suffix = as_path(path).suffix.lower()
    arrays: dict[str, Any] = system_arrays(system)
    version = version_for(arrays)
    doubts = {"doubts": np.array(system.notes.doubts)} if system.notes.doubts else {}
    if suffix == ".npz":
        arrays = {"format_version": version, **arrays, **doubts}
        write_atomically(path, lambda stream: np.savez_compressed(stream, **arrays))
    elif suffix == ".mat":
        from scipy.io import savemat

        arrays = {name: arrays[name] for name in ("G", "dt", *OTHER_KEYS) if name in arrays}
        arrays |= {"format_version": float(version), **doubts}
        arrays |= {letter: getattr(system, letter) for letter in "AHEB"}
        arrays |= {"N": np.moveaxis(system.N, 0, 2), "c": system.c[:, None]}
        write_atomically(path, lambda stream: savemat(stream, arrays, do_compression=True))
    else:
        raise ModelError(f"{path} has no known suffix.", "Let the name end in .npz or .mat.")


def read_saved(entries: Mapping[str, Entry], matlab: bool) -> tuple[QBSystem, list[str]]:
    """The system in a file that has a `format_version`, and the names that were read."""
    try:
        version = check_version(entries["format_version"].value("format_version"))
        known = (*"AHEBNc", *SPARSE_KEYS, *OTHER_KEYS, *(("G", "dt") if version > 1 else ()))
        keys = [key for key in known if key in entries]
        if missing := set("AEBNc") - set(keys):
            raise ModelError(f"The saved system lacks {', '.join(sorted(missing))}.", AGAIN)
    except ModelError as error:
        remedy = f"{error.remedy} If qbstab did not write the file, pass {{}}."
        raise ModelError(error.cause, remedy.strip(), naming("A", "NAME")) from None
    if matlab:  # MATLAB may have saved it again, without its empty and trailing axes
        terms = {letter: letter for letter in "AHEBNcG" if letter in (*keys, "H")}
        n, terms = choose_terms(entries, {"G": None, **terms}, None)
        system = assemble(entries, terms, n, {"input_axis": "last"})[0]
        system = changed(system, dt=entries["dt"].numbers("dt")) if "dt" in keys else system
        if tables := {key: entries[key].value(key) for key in OTHER_KEYS if key in keys}:
            system = changed(system, others=Stored.of(tables).others(n, system.m))
    else:
        check_size(max(entries["A"].shape, default=1), 0, sparse="H" not in keys)
        stored = Stored.of({key: entries[key].value(key) for key in keys})
        system = stored.system()
        stored.require_all_read()
    return system, [*keys, "format_version"]
