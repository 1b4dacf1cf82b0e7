# SHIM
from .tube import most_pieces as most_pieces
from .tube import piece_work as piece_work
from .tube import require_checkable as require_checkable
