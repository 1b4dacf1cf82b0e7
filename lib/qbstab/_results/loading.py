"""Open a saved claim. docs/certificates.md describes the format."""

from __future__ import annotations

from typing import cast

from .._base.errors import ModelError
from .._files.entry import PathLike
from .._files.stored import open_stored
from .claim import check
from .formats import read_claim
from .region import Region
from .tube import Tube

RESULTS = Region, Tube


def load_region(path: PathLike) -> Region | Tube:
    """Read what `Region.save` or `Tube.save` wrote.

    A file's word is not taken for it: `proved` is true only if the proof holds again now.

    >>> import qbstab as qb
    >>> qb.certify(qb.QBSystem(A=-1, H=1)).save("region.npz")
    >>> qb.load_region("region.npz").proved
    True
    """
    with open_stored(path) as stored:
        if "verdict" in stored:
            raise ModelError("It is a saved report.", "Open it with {}.", "load_report")
        claim, was_proved = read_claim(stored, RESULTS), stored.flag("proved")
    if was_proved:
        check(claim)
    return cast(Region | Tube, claim)
