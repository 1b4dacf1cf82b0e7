"""How much work and memory the proof of a tube takes, and how much it may take."""

from math import prod

from .._base import limits
from .._base.errors import ModelError
from .._model.system import QBSystem
from .._model.terms import tensor_shape

_BATCH_WORK = 240_000  # keeps the arrays of the pieces that are checked at once near the cache
_BATCH_PIECES = 256


def piece_work(system: QBSystem) -> int:
    """The entries of the model's blocks around a curve, counted once for each power of time."""
    times: dict[tuple[int, int], int] = {}
    for term in system.terms:
        for d in range(term.degree + 1):
            for k in range(term.inputs + 1):
                count = 1 + limits.DEGREE * (term.degree - d + term.inputs - k)
                times[d, k] = max(times.get((d, k), 0), count)
    return sum(count * prod(tensor_shape(system.n, system.m, key)) for key, count in times.items())


def most_pieces(system: QBSystem) -> int:
    """Of one tube."""
    return min(limits.most_pieces(system.n), limits.TUBE_WORK // piece_work(system))


def pieces_at_once(system: QBSystem) -> int:
    return max(1, min(_BATCH_PIECES, _BATCH_WORK // piece_work(system)))


def require_checkable(system: QBSystem, pieces: int = 1) -> None:
    """Refuse a tube that is past the limits, before any work is done."""
    if (work := piece_work(system)) > limits.TUBE_PIECE_WORK:
        raise ModelError(
            f"With {system.n} states and {system.m} inputs, each piece of a tube takes {work:,} "
            f"numbers to prove, and the limit is {limits.TUBE_PIECE_WORK:,}.",
            "Reduce the model's states or inputs first.",
        )
    if pieces > (most := most_pieces(system)):
        raise ModelError(
            f"The tube has {pieces:,} pieces, and the limit for this model is {most:,}.",
            "Prove a shorter run.",
        )
