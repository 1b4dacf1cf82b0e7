# SHIM
from .._results.asking import Models, checked_models, checked_question
from .._results.asking import checked_norm as matrix_of

__all__ = ["Models", "checked_models", "checked_question", "matrix_of"]
