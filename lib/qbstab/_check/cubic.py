"""Old names. Import from `quadratic` and `against`."""

from .against import pair_weights
from .quadratic import QuadraticTerm as CubicForm
from .quadratic import is_lossless, symmetrized

__all__ = ["CubicForm", "is_lossless", "pair_weights", "symmetrized"]
