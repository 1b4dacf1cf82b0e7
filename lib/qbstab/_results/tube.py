# SHIM
from .claim import Tube, value_at

__all__ = ["Tube", "value_at"]
